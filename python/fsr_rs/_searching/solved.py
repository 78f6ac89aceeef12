"""The surface that the solver gives: gradients on one coarse grid, and then on refined ones."""

import dataclasses
import math
from collections import defaultdict
from typing import Any

import numpy as np

from .._measuring.choice import unsolvable
from .._measuring.race import solver_is_next
from .._measuring.refining import Reading, Refiner
from .._measuring.slopes import Differences, Slopes
from .._measuring.task import Task, Work
from .._running.state import State
from .._statistics.refinement import Stencil
from .._tables.columns import Array
from .quadratic import Quadratic
from .search import MEASURED_SHARE, ROUGH, SHARPENING
from .surface import Surface, Trial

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
        self.steps: dict[str, int] = {}
        """The coarse grid's, in each direction."""
        self.models: dict[Trial, dict[str, Quadratic]] = defaultdict(dict)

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
        elif not sloped:
            self.steps = dict(zip((d.name for d in directions), refiner.solved.base, strict=False))
        if (trial := Trial(place, row, found.doubts)).allowed and sloped:
            self._keep_tangents(trial, refiner.best.found, near)
        return trial

    def _keep_tangents(self, trial: Trial, slopes: Slopes, near: Differences) -> None:
        copies = near.copies(trial.row, slopes, self.objective.inputs(trial.row))
        values = self.objective.near(trial.row, {n: each.ravel() for n, each in copies.items()})
        copies["objective"] = values.reshape(-1, 1 + self.box.size)
        for name, each in copies.items():
            (slope, shifts), error = near.gradient(each), trial.row.get(f"{name}_se", 0.0)
            tangent = Quadratic(trial.place, each[0, 0], slope, np.diag(0 * slope), error, shifts)
            self.models[trial][name] = tangent

    def _learn(self, learner: Trial, one: Trial, others: list[Trial]) -> None:
        """Gives the learner the Hessians of one trial, changed to suit the others' gradients."""
        own, here, *there = (self.models[each] for each in (learner, one, *others))
        for name in own.keys() & here.keys():
            hessian = here[name].hessian_towards([each.get(name, here[name]) for each in there])
            own[name] = dataclasses.replace(own[name], hessian=hessian)

    def survey(self, places: list[Array]) -> Work[Trial | None]:
        """On the first grid. The coarse one is that on which the best has a rough value."""
        yield from self.round([self._solve(at, COARSE, sloped=False) for at in places])
        for best in self.ranked()[: self.box.size + 2]:
            (checked,) = yield from self.round([self._solve(best.place, ROUGH, sloped=False)])
            if checked.allowed and checked.row["converged"]:
                (self.start,) = yield from self.round([self._solve(best.place, COARSE)])
                return self.start if self.start.allowed else None
        return None

    def measure(self, place: Array, centre: Trial) -> Work[Trial]:
        trial = yield from self._solve(place, self.precision)
        self._learn(trial, centre, [trial])
        return trial

    def explore(self, centre: Trial) -> Work[None]:
        """The steps' secants serve until a step fails, or until there are errors to find."""
        if centre not in self.explored and (centre.checked or centre is not self.tried[-1]):
            self.explored.add(centre)
            # Downhill, since at an edge the other way is not allowed.
            steps = np.copysign(BEND_STEP, -self.quadratic(centre, "objective").gradient)
            places = [centre.place, *self.box.beside(centre.place, steps)]
            here, *near = yield from self.round([self._solve(at, COARSE) for at in places])
            self._learn(centre, here, near)

    def quadratic(self, centre: Trial, name: str) -> Quadratic:
        return self.models[centre][name]

    def sharpen(self, centre: Trial) -> Work[Trial | None]:
        """Finer grids move an edge, so it may have to go back towards the start."""
        finest = self.precision < self.wanted / SHARPENING**2 or not centre.row["converged"]
        if centre.checked and finest:
            return None
        self.precision = min(self.precision / SHARPENING, MEASURED_SHARE * self.wanted)
        for share in (0, *SHARPENING ** np.arange(-3, 1)):
            place = centre.place + share * (self.start.place - centre.place)
            (trial,) = yield from self.round([self._solve(place, self.precision)])
            if trial.allowed:
                return trial if trial.row["converged"] or not centre.checked else None
        return None
