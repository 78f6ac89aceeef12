"""One ratchet's way to an estimate: the solver and trajectories take turns, by their progress.

All that a choice reads is in the ratchet's state, so a run that is resumed chooses as before.
"""

import dataclasses

from .._model.model import describe
from .._running.state import Progress
from .._statistics.estimate import Estimate
from .._statistics.noisy import Noisy
from . import choice, cost, evidence, sampling
from .refining import LOOKING_BACK, POWERS
from .solving import RateSolver
from .task import Task, Work

# The method that seems slower still gets this share of the other's work, since forecasts err.
TRIAL_SHARE = 0.15
# Work is hopeless if it would take this many times the limit.
HOPELESS = 5.0
# A method has this share of the limit to show that it is not,
GRACE_SHARE = 0.02
# and goes on even so while it could cut the error by this factor.
WORTHWHILE = 2.0
# The error of trajectories falls as this power of their work.
SAMPLING_POWER = 0.5
NEAR_ZERO = "a target near zero needs a tolerance"


def solver_is_next(solving: Progress, sampling: Progress) -> bool:
    """The one with less work left goes next, unless the other is owed a trial."""
    if solving.left < sampling.left:
        # The solver's forecast is the rougher, so only its work so far counts.
        return sampling.spent + sampling.turn >= TRIAL_SHARE * (solving.spent + solving.turn)
    return solving.spent + solving.turn < TRIAL_SHARE * (sampling.spent + sampling.left)


class Race:
    def __init__(self, task: Task) -> None:
        self.task, state, settings = task, task.state, task.settings
        # Trajectories that were stored with no grids go on alone.
        solves = state.grids or not state.levels or settings.method == "solve"
        self.solves = bool(solves) and choice.is_solved(state.ratchet, settings)
        self.solver: RateSolver | None = None

    @property
    def spent(self) -> float:
        """In modelled seconds."""
        return cost.spent(self.task.state) + (self.solver.spent if self.solver else 0.0)

    def run(self) -> Work[Estimate]:
        task, state = self.task, self.task.state
        if not self.solves:
            yield from choice.begin_sampling(task, None)
            while not (found := (yield from sampling.turn(task))):
                pass
            return found
        solver = self.solver = RateSolver(task)
        while not solver.converged:
            if solver.stencil and (task.settings.method == "solve" or not solver.best):
                yield from solver.solve()
                continue
            need = None
            if task.settings.method == "auto":
                need = yield from choice.sampling_need(task, solver.so_far)
            sampled = need and (state.progress or need.progress)
            if need and sampled:
                self._forewarn(solver, sampled, need.cause)
            samples = sampled and not self._is_hopeless(sampled, SAMPLING_POWER)
            solves = solver.stencil and (
                samples or not self._is_hopeless(solver.progress, POWERS[0])
            )
            if solves and not (
                sampled and samples and not solver_is_next(solver.progress, sampled)
            ):
                yield from solver.solve()
            elif samples:
                yield from choice.begin_sampling(task, need)
                if found := (yield from sampling.turn(task)):
                    return found if found.facts["converged"] else self._completed(found)
            else:
                why = solver.why or "the grids gained too little"
                if need:
                    why += f", and trajectories would not serve either, as {need.cause},"
                remedy = f"ask for less, or for another target ({NEAR_ZERO})"
                return task.unconverged(self._so_far(), why, remedy)
        return task.converged(solver.so_far)

    def _forewarn(self, solver: RateSolver, sampled: Progress, cause: str) -> None:
        task, limit = self.task, HOPELESS * self.task.seconds
        shown = len(solver.history) > LOOKING_BACK and solver.progress.left > limit
        if sampled.left > limit and (shown or not solver.stencil):
            task.forewarn(
                f"{describe(task.state.ratchet)} is unlikely to converge in time: the solver's "
                "grids fall short, and trajectories need "
                f"{cost.in_words(sampled.left / task.slots)}, as {cause}; ask for less, or for "
                "another target, or raise max_seconds"
            )

    def _is_hopeless(self, progress: Progress, power: float) -> bool:
        """Of a method whose error falls as this power of its work. A checkpoint loses no work."""
        task, whole = self.task, progress.spent + progress.left
        limit = min(task.seconds, task.budget)
        if task.settings.checkpoint or whole < HOPELESS * limit:
            return False
        if progress.turn > HOPELESS * limit:
            return True
        reachable: float = task.settings.precision * (whole / limit) ** power
        solved = min(task.error(self.solver.so_far), 1.0) if self.solver else 1.0
        shown = progress.spent > GRACE_SHARE * limit
        return WORTHWHILE * reachable > solved if shown else reachable > HOPELESS * solved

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
