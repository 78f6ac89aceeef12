"""One ratchet's way to an estimate, and the one rule by which "auto" leaves the solver.

The method with the smaller forecast of its whole work takes the next step. That of the solver is
its work up to the end of that step, times the factor by which its error is still too large.

The rule reads nothing but the ratchet's state, so any machine and any resumed run choose alike.
"""

import dataclasses
import math
from typing import Any

from .._model.model import describe
from .._statistics.estimate import Estimate
from .._statistics.noisy import Noisy
from . import choice, cost, evidence, sampling
from .refining import Refiner
from .solving import RateSolver
from .task import Task, Work

# That factor counts up to this, since an error can collapse in one step. So the solver always gets
# a tenth of what trajectories need.
MOST_EXCESS = 10.0
# No trajectories are quicker than these modelled seconds, so the solver has them unasked.
LEAST_SECONDS = 0.05
# Work is hopeless if it would take this many times the limit.
HOPELESS = 5.0
# Grids fall short if after these modelled seconds they are still this many times too rough.
FAIR_SECONDS, TOO_ROUGH = 1.0, 100.0
NEAR_ZERO = "a target near zero needs a tolerance"


def solver_is_next(task: Task, solver: Refiner[Any], runs: float = 1) -> Work[bool]:
    """For a question that would take trajectories as long as this many `runs` of the task."""
    if not solver.stencil:
        return False
    seconds = solver.spent_after_turn
    if not solver.best or task.settings.method == "solve" or seconds < LEAST_SECONDS:
        return True
    need = yield from choice.sampling_need(task, solver.best.estimate)
    excess = min(MOST_EXCESS, solver.best.error / solver.precision)
    return not need or seconds * excess < runs * need.seconds


class Race:
    def __init__(self, task: Task) -> None:
        self.task, state, settings = task, task.state, task.settings
        # Trajectories that were stored with no grids go on alone.
        solves = "solve" in state.methods or not state.levels or settings.method == "solve"
        self.solves = solves and choice.is_solved(state.ratchet, settings)
        self.solver: RateSolver | None = None

    @property
    def spent(self) -> float:
        """In modelled seconds."""
        return cost.spent(self.task.state) + (self.solver.spent if self.solver else 0.0)

    def run(self) -> Work[Estimate]:
        task = self.task
        if not self.solves:
            yield from choice.begin_sampling(task, None)
            while not (found := (yield from sampling.turn(task))):
                pass
            return found
        solver = self.solver = RateSolver(task)
        while not solver.converged:
            solves, need = (yield from solver_is_next(task, solver)), None
            error = task.error(solver.so_far)
            short = solver.spent > FAIR_SECONDS and error > TOO_ROUGH * solver.precision
            if task.settings.method == "auto" and (short or not solves):
                need = yield from choice.sampling_need(task, solver.so_far)
            # Grids that give any value at all are worth refining.
            lost = not solver.stencil or (short and error > 1)
            if (lost and need and self._is_hopeless(need, error)) or not (solves or need):
                why = solver.why or "the grids gained too little"
                if need:
                    why += f", and trajectories would not serve either, as {need.cause},"
                remedy = f"ask for less, or for another target ({NEAR_ZERO})"
                return task.unconverged(self._so_far(), why, remedy)
            if need:
                self._forewarn(need)
            if solves:
                yield from solver.solve()
                continue
            yield from choice.begin_sampling(task, need)
            if found := (yield from sampling.turn(task)):
                return found if found.facts["converged"] else self._completed(found)
        return task.converged(solver.so_far)

    def _forewarn(self, need: cost.Need) -> None:
        task = self.task
        if need.seconds > HOPELESS * task.seconds:
            task.forewarn(
                f"{describe(task.state.ratchet)} is unlikely to converge in time: the solver's "
                "grids fall short, and trajectories need "
                f"{cost.in_words(need.seconds / task.slots)}, as {need.cause}; ask for less, or "
                "for another target, or raise max_seconds"
            )

    def _is_hopeless(self, need: cost.Need, error: float) -> bool:
        """Whether trajectories could not even match this error. A checkpoint loses no work."""
        task, limit = self.task, HOPELESS * min(self.task.seconds, self.task.budget)
        reachable = task.settings.precision * math.sqrt(need.seconds / limit)
        in_vain = reachable > min(error, 1.0) or need.burn_in_seconds > limit
        return in_vain and not task.settings.checkpoint

    def _completed(self, sampled: Estimate) -> Estimate:
        """With every column that only the solver has."""
        solved = self.solver.so_far.values if self.solver else {}
        if not (added := [name for name in solved if name not in sampled.values]):
            return sampled
        values = sampled.values | {n: Noisy(solved[n].value, solved[n].error) for n in added}
        doubts = [*sampled.doubts, "what trajectories left null is the solver's, where it had it"]
        return dataclasses.replace(sampled, values=values, doubts=doubts)

    def _so_far(self) -> Estimate:
        task, solved = self.task, self.solver and self.solver.so_far
        if not task.state.schedule or task.settings.method == "solve":
            return solved or task.blank("it had not begun")
        sampled = task.remember(evidence.so_far(task))
        if solved and solved.values and task.error(solved) <= task.error(sampled):
            return solved
        return self._completed(sampled)

    def cut_short(self, why: str) -> Estimate:
        """The best that there is, since `why` has ended the work, with the time that it needs."""
        task, found, remedy = self.task, self._so_far(), f"raise max_seconds ({NEAR_ZERO})"
        if task.state.schedule and found.facts.get("method") != "solve":
            excess = task.error(found) / task.settings.precision
            need = cost.extrapolated(task.state, found.facts["simulated_time"], excess)
            if need.seconds > cost.spent(task.state):
                about, time = "about" if need.time else "over", need.seconds / task.slots
                remedy += f": it needs {about} {cost.in_words(time)}, as {need.cause}"
        return task.unconverged(found, why, remedy)
