"""The root of a noisy, falling function, from a parabola fitted by weighted least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .noisy import Noisy
from .polynomial import Polynomial

# Before any trial, the slope is taken to be -1 with this error,
SLOPE_ERROR = 1.0
# and the term in the squared distance to be zero, with this error as a share of the slope.
BEND_ERROR = 0.6
# What a parabola misses is this share of the slope times the cubed distance. That counts as an
# error of each trial, so far trials give the way and near ones the place.
TWIST = 0.2
# One refit moves the root by at most this, since a parabola is no guide further off.
LONGEST_MOVE = 2.0
REFITS = 12


class Line(NamedTuple):
    root: Noisy
    slope: Noisy


def fit_line(places: Sequence[float], values: Sequence[Noisy]) -> Line:
    """The tangent at the root, from all trials. Places are in units over which the line bends."""
    heights, errors = np.array([(each.value, each.error) for each in values]).T
    root, slope = places[-1], -1.0
    for _ in range(REFITS):
        distances = np.asarray(places) - root
        doubts = np.hypot(errors, TWIST * slope * distances**3)
        priors = {1: Noisy(-1.0, SLOPE_ERROR), 2: Noisy(0.0, BEND_ERROR * -slope)}
        fit = Polynomial.fitted(distances[:, None], heights, doubts, 2, priors)
        height, tangent = fit.derivative(np.zeros(1)), fit.derivative(np.zeros(1), 0)
        # A slope that is lost in the noise must still point the right way.
        slope = min(tangent.value, -0.5 * tangent.error)
        move = min(max(-height.value / slope, -LONGEST_MOVE), LONGEST_MOVE)
        root += move
    return Line(Noisy(root, math.hypot(height.error / slope, move)), Noisy(slope, tangent.error))
