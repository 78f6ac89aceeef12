"""The surface that noisy trials give, by regression. This is response-surface methodology."""

import math
from typing import Any

import numpy as np

from .._measuring.task import Work
from .._tables.columns import Array
from .quadratic import Quadratic
from .search import MEASURED_SHARE, ROUGH, race
from .surface import REACH, Surface, Trial

# A regression on more fields than this would need too many trials.
MOST_SAMPLED_FIELDS = 6
# Work is counted in modelled seconds, not by the clock, so that a seed repeats a search. The winner
# may take half of it, and a round this share, unless that leaves some trials with no value.
ROUND_SHARE = 0.05
# Trials lie where the objective is about this many of their errors under the centre's. Nearer ones
# say less of the slope, and further ones more of the cubic terms.
DROP = 4.0


class Sampled(Surface):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.precision, self.spent = max(ROUGH, self.wanted), 0.0
        self.work = self.run.settings.max_seconds * self.run.workers.count_slots()
        self.count = 2 * math.comb(self.box.size + 2, 2)  # A round has two trials for each term.
        self.budget = ROUND_SHARE * self.work / self.count
        self.axes = REACH * np.eye(self.box.size)  # Of the ellipsoid that holds a round's trials.

    def _run(self, place: Array, budget: float, precision: float, **more: Any) -> Work[Trial]:
        if not (ratchet := self.box.at(place)):
            return Trial(place, {})
        measuring = race(self.run, self.rounds, ratchet, budget, precision=precision, **more)
        found = yield from measuring.run()
        self.spent += measuring.spent
        self.exhausted = self.spent > self.work / 2
        self.budget = self.budget if "hop_rate" in found.values else max(self.budget, 2 * budget)
        return Trial(place, self.row(place, found, measuring.task), found.doubts)

    def survey(self, places: list[Array]) -> Work[Trial | None]:
        yield from self.round([self._run(at, self.budget, self.precision) for at in places])
        return next(iter(self.ranked()), None)

    def measure(self, place: Array, centre: Trial) -> Work[Trial]:
        """Where a column is far smaller than at the centre, it needs no smaller error."""
        names = filter(centre.row.get, self.objective.targets)
        enough = {name: self.precision * abs(centre.row[name]) for name in names} or None
        return self._run(place, self.budget, self.precision, tolerance=enough)

    def _noise(self, centre: Trial, name: str) -> float:
        """A column's error in the latest trials. One that is exact counts as very sharp."""
        errors = [each.row[f"{name}_se"] for each in self.tried if f"{name}_se" in each.row]
        least = ROUGH * self.precision * (abs(centre.row[name]) or 1.0)
        return max(float(np.median(errors[-self.count :] or [0.0])), least)

    def explore(self, centre: Trial) -> Work[bool]:
        """An axis changes at most twofold, since a narrow ellipsoid sees bends that are noise."""
        model, drop = self.quadratic(centre, "objective"), DROP * self._noise(centre, "objective")
        slopes = np.outer(model.gradient, model.gradient) - model.shifts.T @ model.shifts
        bends = slopes / drop**2 - model.hessian / (2 * drop)
        falls, turn = np.linalg.eigh(self.axes @ bends @ self.axes.T)
        _, lengths, ways = np.linalg.svd(falls.clip(1 / 4, 4)[:, None] ** -0.5 * turn.T @ self.axes)
        self.axes = lengths.clip(max=REACH)[:, None] * ways
        ways = self.random.standard_normal((self.count, self.box.size))
        ways *= (self.random.uniform(0.5, 1, self.count) / np.linalg.norm(ways, axis=1))[:, None]
        # Opposite pairs part the slope from the bend.
        steps = np.hstack([ways, -ways]).reshape(-1, self.box.size) @ self.axes
        places = self.box.fitting(centre.place + steps, self.count)
        trials = yield from self.round([self.measure(each, centre) for each in places])
        far_below = centre.value - 2 * max(drop, DROP * centre.error)  # As a null or a plateau is.
        near = any(each.value > far_below for each in trials)
        self.axes /= 1 if near else 4
        return not near or falls.max() > 4

    def quadratic(self, centre: Trial, name: str) -> Quadratic:
        known = [each for each in self.tried if each.row.get(name) is not None]
        places, noise = np.array([each.place for each in known]), self._noise(centre, name)
        data = np.array([(each.row[name], each.row.get(f"{name}_se", 0.0)) for each in known])
        return Quadratic.fitted(centre.place, self.axes, places, data, noise)

    def sharpen(self, centre: Trial) -> Work[Trial | None]:
        """A round with nothing allowed was too wide rather than too rough."""
        yield from ()
        self.precision /= math.sqrt(2) if any(t.allowed for t in self.tried[-self.count :]) else 1
        return centre

    def winner(self, place: Array, centre: Trial) -> Work[Trial | None]:
        """With fresh noise, so that it is not the luckiest. At an edge, that noise may bar it."""
        precision = MEASURED_SHARE * self.wanted / self.objective.roughness(centre.row)
        for _ in range(self.count):
            (trial,) = yield from self.round([self._run(place, self.work / 2, precision)])
            if trial.allowed:
                return self.tried.pop()
        return None
