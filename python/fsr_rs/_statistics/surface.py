"""Climbing a noisy function on the unit cube, by quadratic fits in a box that follows the best."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._tables.columns import Array

# Points count in a fit by a bell of this width, in half-widths of the box.
REACH = 1.3
# The box shrinks by this when the best lies inside it, and grows by it when it lies at its edge.
SHRINK = 0.65
NARROWEST = 0.01
CANDIDATES = 2048


def _terms(points: Array) -> Array:
    pairs = itertools.combinations_with_replacement(points.T, 2)
    return np.column_stack([np.ones(len(points)), *points.T, *(a * b for a, b in pairs)])


class Surface:
    def __init__(self, dimensions: int, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.points = np.zeros((0, dimensions))
        self.values, self.errors = np.zeros(0), np.zeros(0)
        self.centre, self.width = np.full(dimensions, 0.5), 0.5
        self.fitted = False
        self.contrast = math.inf
        """How much the fit falls from its best to a usual point of the box."""

    @property
    def term_count(self) -> int:
        return int(_terms(self.points).shape[1])

    def sample(self, count: int) -> Array:
        """A Latin hypercube in the box. What lies outside the cube moves to its faces, where an
        optimum often is."""
        shape = (len(self.centre), count)
        cells = self.random.permuted(np.broadcast_to(np.arange(count), shape), axis=1)
        shares = (cells + self.random.random(shape)).T / count
        return np.asarray(np.clip(self.centre + self.width * (2 * shares - 1), 0, 1))

    def add(self, points: Array, values: Array, errors: Array) -> None:
        self.points = np.vstack([self.points, points])
        self.values, self.errors = np.append(self.values, values), np.append(self.errors, errors)

    def climb(self, possible: Callable[[Array], bool]) -> None:
        """Move the box to the best of a fit. `possible` tells which points can be run."""
        if not self.fitted and len(self.values):
            # A quadratic seldom fits the whole cube, so the first box is put on a sure best point.
            self.centre = self.points[np.argmax(self.values - self.errors)]
            self.width, self.fitted = SHRINK * self.width, True
            return
        offsets = (self.points - self.centre) / self.width
        nearness = np.exp(-0.5 * (np.abs(offsets).max(axis=1, initial=0) / REACH) ** 4)
        if nearness.sum() < 1.2 * self.term_count:
            return
        terms, misfit = _terms(offsets), 0.0
        floor = 1e-9 * np.abs(self.values).max() or 1.0
        # What a quadratic cannot follow counts as noise too, so that no sharp point rules the fit.
        for _ in range(3):
            noise = np.sqrt(np.square(self.errors / floor) + misfit + 1)
            weights = np.sqrt(nearness) / noise
            fit = np.linalg.lstsq(terms * weights[:, None], self.values / floor * weights)[0]
            excess = np.square(self.values / floor - terms @ fit) - np.square(self.errors / floor)
            misfit = max(float(np.average(excess, weights=weights**2)), 0.0)

        candidates = np.vstack([self.centre, self.sample(CANDIDATES)])
        heights = _terms((candidates - self.centre) / self.width) @ fit
        usual, best, height = float(np.median(heights)), self.centre, heights[0]
        for reach in (0.3, 0.1, 0.03, 0.0):
            for index in np.argsort(-heights)[: CANDIDATES // 4]:
                if heights[index] < height or possible(candidates[index]):
                    if heights[index] >= height:
                        best, height = candidates[index], heights[index]
                    break
            around = best + reach * self.width * self.random.uniform(-1, 1, candidates.shape)
            low, high = (
                np.maximum(self.centre - self.width, 0),
                np.minimum(self.centre + self.width, 1),
            )
            candidates = np.clip(around, low, high)
            heights = _terms((candidates - self.centre) / self.width) @ fit
        self.contrast = (height - usual) * floor
        at_edge = np.abs(best - self.centre).max() > 0.9 * self.width
        # Shrinking helps only while the fit's error is more its shape than the points' noise.
        sharp = self.contrast > 2 * float(np.average(self.errors, weights=weights**2))
        self.centre = best
        if at_edge and sharp:
            self.width = min(self.width / math.sqrt(SHRINK), 0.5)
        elif sharp:
            self.width = max(self.width * SHRINK, NARROWEST)
