"""The surface that the solver gives: gradients on one coarse grid, and then on refined ones."""

import math
from typing import Any

import numpy as np

from .._measuring.choice import unsolvable
from .._measuring.race import solver_is_next
from .._measuring.refining import Reading, Refiner
from .._measuring.slopes import Differences, Slopes
from .._measuring.task import Task, Work
from .._model.nearby import STEP
from .._running.state import State
from .._statistics.refinement import Stencil
from .._tables.columns import Array
from .quadratic import Quadratic
from .search import MEASURED_SHARE, ROUGH, SHARPENING
from .surface import REACH, SURELY, Surface, Trial

# Trajectories take about this many measurements for each field, so the solver may take as long.
RUNS = 5
# The length of the secants that give the Hessian. An efficiency near stall bends over no more.
BEND_STEP = 1e-4
# The precision of the coarse grid, which has no errors.
COARSE = math.inf


class Solved(Surface):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.precision, self.explored = COARSE, set[Trial]()
        self.steps: dict[str, int] = {}  # The coarse grid's, in each direction.

    def _solve(self, place: Array, precision: float, sloped: bool = True) -> Work[Trial]:
        if not (ratchet := self.box.at(place)) or unsolvable(ratchet, self.run.settings):
            return Trial(place, {})
        task = Task(State(ratchet), self.run.settings, slots=self.run.workers.slots)
        near = Differences(task, self.box.neighbours(place) if sloped else [])

        def read(stencil: Stencil, answers: Any) -> Reading[Slopes]:
            found = (slopes := near.read(stencil, answers)).estimate
            row, error = self.row(place, found, task), task.error(found)
            if row.get("objective"):
                error = max(error, row["objective_se"] / abs(row["objective"]))
            elif found.regime and error < ROUGH:
                error = 0.0  # A finer grid would not allow it either.
            return Reading(slopes, error, task.worst_shifts(found), found)

        refiner, directions = Refiner(task.equation, precision, read), task.equation.directions()
        if precision == COARSE:
            refiner.stencil = Stencil.alone(tuple(d.at_least(self.steps) for d in directions))
        while (yield from solver_is_next(task, refiner, RUNS * self.box.size)):
            yield from refiner.turn(near.question)
        if not (refiner.best and refiner.solved):
            return Trial(place, {})
        found, sharp = refiner.best.found.estimate, refiner.converged and precision != COARSE
        row = self.row(place, task.converged(found) if sharp else found, task)
        if precision == COARSE:
            row.pop("objective_se", None)
        elif not sloped or precision < MEASURED_SHARE * self.wanted:
            self.steps = dict(zip((d.name for d in directions), refiner.solved.base, strict=False))
        if (trial := Trial(place, row, found.doubts)).allowed and sloped:
            self._keep_tangents(trial, refiner.best.found, near)
        return trial

    def _keep_tangents(self, trial: Trial, slopes: Slopes, near: Differences) -> None:
        for name in {*self.objective.inputs(trial.row), *slopes.estimate.values} & trial.row.keys():
            value, error = trial.row[name], trial.row.get(f"{name}_se", 0.0)
            slope, shifts = near.gradient(slopes, name, value)
            flat = np.diag(0 * slope)
            trial.models[name] = Quadratic(trial.place, value, slope, flat, error, shifts)

    def survey(self, places: list[Array]) -> Work[Trial | None]:
        """The coarse grid becomes that on which the best, or else any, has a rough value."""
        yield from self.round([self._solve(at, COARSE, sloped=False) for at in places])
        for best in self.ranked()[: self.box.size + 2] or self.tried[-1:]:
            (checked,) = yield from self.round([self._solve(best.place, ROUGH, sloped=False)])
            if checked.allowed and checked.row["converged"]:
                (self.start,) = yield from self.round([self._solve(best.place, COARSE)])
                return self.start if self.start.allowed else None
        return None

    def measure(self, place: Array, centre: Trial) -> Work[Trial]:
        trial = yield from self._solve(place, self.precision)
        for name in trial.models.keys() & centre.models.keys():
            trial.models[name].hessian = centre.models[name].hessian_towards([trial.models[name]])
            if self.box.size == 1:  # With no ridge to bend it, a long secant suits the centre too.
                centre.models[name].hessian = trial.models[name].hessian
        return trial

    def explore(self, centre: Trial) -> Work[None]:
        """The steps' secants serve until a step fails, or until there are errors to find."""
        if centre in self.explored or (centre is self.tried[-1] and not centre.checked):
            return
        self.explored.add(centre)
        steps = BEND_STEP * np.kron([[1], [-1]], np.eye(self.box.size))
        # The gradient at a twin, which is a hair away, differs only by rounding.
        places = [centre.place, centre.place + STEP * BEND_STEP * (0.5 - centre.place)]
        places += self.box.fitting(centre.place + steps, len(steps))
        trials = yield from self.round([self._solve(at, COARSE) for at in places])
        for name in centre.models.keys() & trials[0].models.keys() & trials[1].models.keys():
            here, twin, *others = (each.models[name] for each in trials if name in each.models)
            bends, turn = np.linalg.eigh(here.hessian_towards([twin, *others]))
            # Rounding blurs a bend, and so does a coarse grid that has a curved ridge to one side.
            blur = SURELY * math.dist(here.gradient, twin.gradient) / BEND_STEP
            offset = math.dist(here.gradient, centre.models[name].gradient)
            blur += offset / REACH if offset > ROUGH * math.hypot(*here.gradient) else 0.0
            centre.models[name].hessian = bends * (abs(bends) > SURELY * blur) * turn @ turn.T

    def sharpen(self, centre: Trial) -> Work[Trial | None]:
        """Finer grids move an edge, so it may have to go back towards the start."""
        if centre.checked and self.precision < self.wanted / SHARPENING**2:
            return None
        self.precision = min(self.precision / SHARPENING, MEASURED_SHARE * self.wanted)
        for share in (0, *SHARPENING ** np.arange(-3, 1)):
            place = centre.place + share * (self.start.place - centre.place)
            (trial,) = yield from self.round([self._solve(place, self.precision)])
            if trial.allowed:
                return trial if trial.row["converged"] or not centre.checked else None
        return None
