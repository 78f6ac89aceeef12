"""Climbing a noisy function on the unit cube, by an evolution strategy with covariance adaptation.

Points are drawn from a cloud that takes the place and the shape of the best so far. That goes by
rank, so it follows a ridge and ignores how deep the valleys are.
"""

import numpy as np

from .._tables.columns import Array

# Each round the cloud keeps this share of its shape, and takes the rest from the best points,
MEMORY = 0.3
# widened by this in variance, since the best of a sample are narrower than the way ahead.
WIDENING = 1.5
NARROWEST = 1e-7
# Noise can narrow the cloud along a gentle slope, so this share of the points also jump along a
# field, by about this much.
JUMPS, JUMP = 0.4, 0.15


class Cloud:
    def __init__(self, dimensions: int) -> None:
        # The draws are fixed, so only the trials' own noise makes two searches differ.
        self.random = np.random.default_rng(0)
        self.centre = np.full(dimensions, 0.5)
        self.shape: Array | None = None
        """The covariance, once a survey has found a point that is allowed."""
        self.batch = 3 + 3 * dimensions

    def sample(self, count: int) -> Array:
        """A Latin hypercube at first, and then the cloud. What lies outside the cube moves to its
        faces, where an optimum often is."""
        size = (count, len(self.centre))
        if self.shape is None:
            cells = self.random.permuted(np.broadcast_to(np.arange(count)[:, None], size), axis=0)
            return np.asarray((cells + self.random.random(size)) / count)
        steps = self.random.standard_normal(size) @ np.linalg.cholesky(self.shape).T
        jumps = self.random.random(size) < JUMPS * (size[1] - 1) / size[1] ** 2
        steps += JUMP * jumps * self.random.standard_normal(size)
        return np.asarray(np.clip(self.centre + steps, 0, 1))

    def elite(self, values: Array, errors: Array) -> list[int]:
        """The numbers of the best points, each less its error, in order."""
        return list(np.argsort(errors - values, kind="stable")[: self.batch // 2])

    def move(self, elite: Array, surveyed: int) -> None:
        """To these points, the best first. `surveyed` is the number that a first survey tried."""
        weights = np.log(len(elite) + 0.5) - np.log(np.arange(len(elite)) + 1)
        weights /= weights.sum()
        mean, identity = weights @ elite, np.eye(len(self.centre))
        # Spread about the old centre stretches the cloud along the way that it is going.
        offsets = elite - (mean if self.shape is None else self.centre)
        shape = WIDENING * (offsets.T * weights) @ offsets + NARROWEST**2 * identity
        gap = min(2 * surveyed ** (-1 / len(mean)), 0.3)
        earlier = identity * gap**2 if self.shape is None else self.shape
        self.centre, self.shape = mean, MEMORY * earlier + (1 - MEMORY) * shape
