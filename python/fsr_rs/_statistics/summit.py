"""Where the top of a noisy function lies, and how well that is known.

This is response-surface methodology. A cubic is fitted to the points nearest the top, over nearly
the widest neighbourhood that it describes within their errors.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._tables.columns import Array
from .polynomial import Polynomial, powers

# Each neighbourhood has this share of the points of the one before.
SHRINKING = 0.8
# The top's error is widened by this for what a cubic that passes its test can still miss.
CAUTION = 1.3
# A fit may be off, and a point may lie under the best, by this many errors.
TIED = 2.0
DRAWS = 400


class Tried(NamedTuple):
    """Points of the unit cube. Those that are not allowed have NaN for their value."""

    points: Array
    values: Array
    errors: Array

    @property
    def allowed(self) -> "Tried":
        known = np.isfinite(self.values)
        return Tried(self.points[known], self.values[known], self.errors[known])

    def fitted(self, centre: Array, spread: Array, degree: int) -> Polynomial:
        """In the offsets from `centre`, over `spread`."""
        least = 1e-9 * float(np.abs(self.values).max()) or 1.0
        errors = np.maximum(self.errors, least)
        return Polynomial.fitted((self.points - centre) / spread, self.values, errors, degree)

    def only(self, chosen: NDArray[np.intp]) -> "Tried":
        return Tried(*(each[chosen] for each in self))


@dataclasses.dataclass(frozen=True)
class Summit:
    place: Array
    covariance: Array
    near: NDArray[np.intp]
    """The numbers of the points that describe its surroundings."""
    at_edge: bool = False
    """Whether it lies beside points that are not allowed."""

    def shift_error(self, tried: Tried) -> float:
        """What the doubt about the place adds to the error of any function of the same points."""
        near = tried.only(self.near).allowed
        count, dimensions = near.points.shape
        degrees = (n for n in (1, 2, 3) if 1.5 * len(powers(dimensions, n)) <= count)
        if not (degree := max(degrees, default=0)):
            return float(np.ptp(near.values)) if count else 0.0
        spread = np.sqrt(np.diag(self.covariance)) + np.std(near.points, axis=0) + 1e-12
        fit = near.fitted(self.place, spread, degree)
        draws = np.random.default_rng(0).multivariate_normal(0 * spread, self.covariance, DRAWS)
        scale = float(np.abs(near.values).max()) or 1.0
        changes = (fit(draws / spread) - fit.coefficients[0]) / scale
        # Points that lie along a ridge say nothing of the fit across it, which may be wild.
        return min(scale * math.sqrt(np.square(changes).mean()), float(np.ptp(near.values)))


def _top_of_fit(
    tried: Tried, near: NDArray[np.intp], centre: Array, free: list[int]
) -> Summit | None:
    """The top of a cubic through the `near` points, if that fits and has a top among them."""
    own = tried.only(near)
    spread, top = np.std(own.points, axis=0) + 1e-12, np.zeros(len(centre))
    if (fit := own.fitted(centre, spread, 3)).misfit > TIED:
        return None
    for _ in range(12):
        slopes = [fit.derivative(top, a) for a in free]
        bends = np.array([[fit.derivative(top, a, b).value for a in free] for b in free])
        if not np.linalg.eigvalsh(bends).max() < 0:
            return None
        top[free] -= (step := np.linalg.solve(bends, [each.value for each in slopes]))
        if np.abs(step).max() < 1e-6:
            break
    place = centre + top * spread
    if ((place < own.points.min(axis=0)) | (place > own.points.max(axis=0)))[free].any():
        return None
    # The delta method: noise tilts the fit, which moves its top.
    shifts = np.zeros((len(centre), len(near)))
    shifts[free] = CAUTION * np.linalg.solve(bends, [each.shifts for each in slopes])
    return Summit(place, shifts @ shifts.T * np.outer(spread, spread), near)


def locate(tried: Tried, best: int, shape: Array) -> Summit:
    """The top beside the `best` point. `shape` is the covariance of the last points tried.

    A dimension in which that point lies on a face of the cube stays there.
    """
    centre, known = tried.points[best], np.isfinite(tried.values)
    free, offsets = (centre > 0) & (centre < 1), tried.points - centre
    distances = np.linalg.norm(offsets @ np.linalg.inv(np.linalg.cholesky(shape)).T, axis=1)
    ranked, terms = np.argsort(distances, kind="stable"), len(powers(len(centre), 3))
    near, tops = ranked[known[ranked]], list[Summit]()
    while free.any() and len(near) >= 2 * terms and len(tops) < 2:
        if top := _top_of_fit(tried, near, centre, np.flatnonzero(free).tolist()):
            tops.append(top)
        near = near[: int(SHRINKING * len(near))]
    # Among points that are not allowed, the top may be at their edge, where no polynomial has one.
    barred = ranked[~known[ranked]]
    if tops and not (
        len(barred) and np.linalg.norm(tops[-1].place - centre) > np.linalg.norm(offsets[barred[0]])
    ):
        # The widest fit that passes may only just pass, so the next is taken.
        return tops[-1]
    # The top then lies within the points that are tied with the best, or before a barred one.
    tied = tried.values >= tried.values[best] - TIED * np.hypot(tried.errors, tried.errors[best])
    behind = offsets[ranked[known[ranked]][:terms]].mean(axis=0)
    at_edge = bool(len(barred)) and (
        distances[barred[0]] < 3 or (len(centre) == 1 and (offsets[known] * behind >= 0).all())
    )
    doubts = (
        np.vstack([offsets[tied] / math.sqrt(tied.sum()), offsets[barred[: int(at_edge)]]]) * free
    )
    near = ranked[known[ranked]][: max(tied.sum(), 2 * terms)]
    return Summit(centre, doubts.T @ doubts + shape * np.outer(free, free), near, at_edge)
