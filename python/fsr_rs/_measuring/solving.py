"""A ratchet's rates from its Kramers equation."""

from collections.abc import Mapping

from .._running.solves import Numbers, Rates, Resolution
from .._statistics.estimate import Estimate
from .._statistics.refinement import Stencil
from .._statistics.solved import noisy_numbers, solved_estimate
from .refining import Reading, Refiner
from .task import Task, Work


class RateSolver(Refiner[Estimate]):
    """Its answers are those of the task's state."""

    def __init__(self, task: Task) -> None:
        self.task, self.rounding = task, task.equation.core.rounding()
        super().__init__(task.equation, task.settings.precision, self._read, task.state.grids)

    def _read(self, stencil: Stencil, grids: Mapping[Resolution, Numbers]) -> Reading[Estimate]:
        task, numbers = self.task, noisy_numbers(stencil, grids, self.rounding)
        found = solved_estimate(task.state.ratchet, numbers, self.rounding)
        found.facts |= task.solved_facts
        return Reading(found, task.error(found), task.worst_shifts(found), found)

    def solve(self) -> Work[None]:
        """The next grids, if the task's budget allows them."""
        if self.spent_after_turn > 2 * self.task.budget:
            self.end("a finer grid would take too long")
        else:
            yield from self.turn(lambda grid: Rates(self.equation, grid, self.task.variances))

    @property
    def so_far(self) -> Estimate:
        if self.best:
            return self.best.found
        found = self.task.blank("too few grids were solved for an error")
        found.facts |= self.task.solved_facts
        return found
