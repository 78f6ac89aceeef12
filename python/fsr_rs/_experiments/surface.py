"""The objective over a box, as the solver gives it: its value and its gradient at a point."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._measuring.choice import unsolvable
from .._measuring.race import solver_is_next
from .._measuring.refining import Reading, Refiner
from .._measuring.request import recorded_row
from .._measuring.slopes import Differences, Slopes
from .._measuring.task import Task, Work
from .._model.model import Model
from .._model.nearby import STEP, Neighbour
from .._running.solves import NearbyNumbers, Resolution, Unsolved
from .._statistics.noisy import Noisy
from .._statistics.refinement import Stencil
from .._tables.columns import TARGETS, Array
from .box import Box
from .objective import Objective

# A search on trajectories takes about as long as this many measurements at its precision.
RUNS = 10

Row = dict[str, Any]


class Point(NamedTuple):
    place: Array
    row: Row
    """With its `objective`, if it is allowed."""
    gradient: list[Noisy]
    slopes: Slopes | None
    grid: Resolution = ()

    @property
    def value(self) -> float:
        return float(self.row.get("objective", -np.inf))

    @property
    def surely(self) -> float:
        """What it is worth even if its error is against it."""
        return self.value - 2 * float(self.row.get("objective_se", 0.0))

    @property
    def direction(self) -> Array:
        return np.array([each.value for each in self.gradient])


class Surface:
    def __init__(
        self, box: Box, objective: Objective, task_of: Callable[[Model], Task], alone: bool
    ) -> None:
        """The solver is `alone` if trajectories could not take over."""
        self.box, self.objective, self.task_of = box, objective, task_of
        self.runs = np.inf if alone else RUNS

    def _differences(self, place: Array, sloped: bool) -> Differences | None:
        if not (ratchet := self.box.at(place)):
            return None
        if unsolvable(ratchet, (task := self.task_of(ratchet)).settings):
            return None
        neighbours = []
        for unit in np.eye(len(place)) if sloped else ():
            steps = (step for step in (STEP, -STEP) if 0 <= place @ unit + step <= 1)
            found = ((self.box.at(place + step * unit), step) for step in steps)
            first = next((Neighbour(other, step) for other, step in found if other), None)
            neighbours.append([first] if first else [])
        return Differences(task, neighbours)

    def _point(self, place: Array, task: Task, slopes: Slopes, grid: Resolution) -> Point:
        row = recorded_row(slopes.estimate, task.settings) | {"converged": False}
        fields = self.box.fields(place)
        row = fields | row
        # The objective's own slope in each column and in each field, by differences.
        columns = [name for name in TARGETS if name in self.objective.targets and name in row]
        steps = [STEP * (abs(row[name]) or 1.0) for name in columns]
        moved = [row | {name: row[name] + step} for name, step in zip(columns, steps, strict=True)]
        for unit in np.eye(len(place)) if slopes.derivatives else ():
            moved.append(row | self.box.fields(place + STEP * unit))
        (value, *others), (error, *_) = self.objective.values([row, *moved])
        if not np.isfinite(value):
            return Point(place, row, [], None, grid)
        row |= {"objective": float(value), "objective_se": float(error)}
        rises = np.nan_to_num(
            (np.array(others) - value) / [*steps, *[STEP] * len(slopes.derivatives)]
        )
        gradient = []
        for derivatives, plain in zip(slopes.derivatives, rises[len(columns) :], strict=True):
            terms = (
                derivatives[n] * by
                for n, by in zip(columns, rises, strict=False)
                if n in derivatives
            )
            gradient.append(sum(terms, Noisy(plain)))
        return Point(place, row, gradient, slopes, grid)

    def on_one_grid(
        self, places: list[Array], finer: Mapping[str, int], sloped: bool
    ) -> Work[list[Point | None]]:
        """With no errors, on a grid that has at least these steps. None where the solver fails."""
        asked = []
        for place in places:
            if differences := self._differences(place, sloped):
                steps = (
                    min(
                        max(each.first, finer.get(each.name, 0)),
                        np.inf if each.last is None else each.last,
                    )
                    for each in differences.equation.directions()
                )
                asked.append((place, differences, tuple(map(int, steps))))
        answers = (yield [own.question(grid) for _, own, grid in asked]) if asked else []
        found = {
            id(place): self._point(
                place, own.task, own.read(Stencil.alone(grid), {grid: answer}), grid
            )
            for (place, own, grid), answer in zip(asked, answers, strict=True)
            if not isinstance(answer, Unsolved)
        }
        return [found.get(id(place)) for place in places]

    def checked(self, place: Array, precision: float, sloped: bool = True) -> Work[Point | None]:
        """On finer and finer grids, until the objective has this precision."""
        if not (differences := self._differences(place, sloped)):
            return None
        task = differences.task

        def read(stencil: Stencil, answers: Mapping[Resolution, NearbyNumbers]) -> Reading[Point]:
            slopes = differences.read(stencil, answers)
            point, found = self._point(place, task, slopes, stencil.base), slopes.estimate
            error = task.error(found)
            if "objective" in point.row:
                error = max(error, point.row["objective_se"] / (abs(point.value) or np.inf))
            elif found.regime and error < 1:
                # It is surely not allowed.
                error = 0.0
            return Reading(point, error, task.worst_shifts(found), found)

        refiner = Refiner(differences.equation, precision, read)
        while (yield from solver_is_next(task, refiner, self.runs)):
            yield from refiner.turn(differences.question)
        if refiner.best and refiner.converged and refiner.best.found.slopes:
            refiner.best.found.row["converged"] = task.converged(
                refiner.best.found.slopes.estimate
            ).facts["converged"]
        return refiner.best.found if refiner.best else None
