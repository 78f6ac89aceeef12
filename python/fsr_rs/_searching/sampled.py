"""The surface that noisy trials give, by regression. This is response-surface methodology."""

import math
from typing import Any

import numpy as np

from .._measuring.task import Work
from .._tables.columns import Array
from .quadratic import Quadratic
from .search import MEASURED_SHARE, MOST_ROUNDS, ROUGH, race
from .surface import REACH, SURELY, Surface, Trial
from .surrogate import Surrogate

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

    def _ways(self, count: int) -> Array:
        """Random unit vectors, in opposite pairs, which part a slope from a bend."""
        ways = self.random.standard_normal((count, self.box.size))
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        return np.stack([ways, -ways], axis=1)

    def _reshape(self, centre: Trial, drop: float) -> bool:
        """Fits the ellipsoid to where the surrogate surely changed by `drop`. True if too wide.

        An axis changes at most twofold, since a narrow ellipsoid sees bends that are noise.
        """
        ways = self._ways(MOST_ROUNDS)
        ends = centre.place + np.concatenate(ways) @ self.axes
        rises, errors = Surrogate(self, centre).rises(centre.place, ends)
        # The gentler of a pair counts, as the other may lie over a jump or an edge.
        changes = np.fmin.reduce((abs(rises) - SURELY * errors).clip(0).reshape(-1, 2), axis=1)
        terms = [np.outer(way, way).ravel() for way, _ in ways]
        form = np.linalg.lstsq(terms, np.nan_to_num(changes / drop, nan=1.0))[0]
        falls, turn = np.linalg.eigh(form.reshape(self.axes.shape))
        _, lengths, ways = np.linalg.svd(falls.clip(1 / 4, 4)[:, None] ** -0.5 * turn.T @ self.axes)
        self.axes = lengths.clip(max=2 * REACH)[:, None] * ways
        return bool(falls.max() > 4)

    def explore(self, centre: Trial) -> Work[bool]:
        drop = DROP * self._noise(centre, "objective")
        wide = self._reshape(centre, drop)
        steps = self._ways(self.count) * self.random.uniform(0.5, 1, (self.count, 1, 1))
        places = self.box.fitting(centre.place + np.concatenate(steps) @ self.axes, self.count)
        trials = yield from self.round([self.measure(each, centre) for each in places])
        far_below = centre.value - 2 * max(drop, DROP * centre.error)  # As a null or a plateau is.
        near = any(each.value > far_below or self._is_like(each, centre) for each in trials)
        self.axes /= 1 if near else 4
        return wide or not near

    def _is_like(self, trial: Trial, centre: Trial) -> bool:
        """Whether noise alone could have made one into the other."""
        return all(
            abs(trial.row.get(name, np.inf) - centre.row[name]) < DROP * centre.row[f"{name}_se"]
            for name in centre.row.keys() & self.objective.targets
        )

    def quadratic(self, centre: Trial, name: str) -> Quadratic:
        known = [each for each in self.tried if each.row.get(name) is not None]
        places, noise = np.array([each.place for each in known]), self._noise(centre, name)
        data = np.array([(each.row[name], each.row.get(f"{name}_se", 0.0)) for each in known])
        return Quadratic.fitted(centre.place, self.axes, places, data, noise)

    def sharpen(self, centre: Trial) -> Work[Trial | None]:
        yield from ()
        self.precision /= math.sqrt(2)
        return centre

    def winner(self, place: Array, centre: Trial) -> Work[Trial]:
        """With fresh noise, so that it is not the luckiest."""
        precision = MEASURED_SHARE * self.wanted / self.objective.roughness(centre.row)
        yield from self.round([self._run(place, self.work / 2, precision)])
        return self.tried.pop()
