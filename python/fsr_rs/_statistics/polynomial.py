"""Polynomials in several variables, fitted by weighted least squares."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np

from .._tables.columns import Array
from .noisy import Noisy

# With more variables than this, there are no mixed terms of the third degree.
MOST_MIXED = 3


@functools.cache
def powers(variables: int, degree: int) -> tuple[tuple[int, ...], ...]:
    """Of each variable in each term. The constant is first."""
    every = itertools.product(range(degree + 1), repeat=variables)
    kept = (p for p in every if sum(p) <= degree)
    return tuple(p for p in kept if variables <= MOST_MIXED or sum(p) < 3 or max(p) == 3)


def _terms(points: Array, degree: int, along: tuple[int, ...] = ()) -> Array:
    exponents = np.array(powers(points.shape[1], degree), float)
    factors = np.ones(len(exponents))
    for variable in along:
        factors = factors * exponents[:, variable]
        exponents[:, variable] = np.maximum(exponents[:, variable] - 1, 0)
    return np.asarray(factors * np.prod(points[:, None, :] ** exponents, axis=2))


@dataclasses.dataclass(frozen=True)
class Polynomial:
    degree: int
    coefficients: Array
    shifts: Array
    """What one error of each datum does to each coefficient."""
    misfit: float
    """χ², less its mean, in its own standard deviations."""

    @classmethod
    def fitted(
        cls,
        points: Array,
        values: Array,
        errors: Array,
        degree: int,
        priors: Mapping[int, Noisy] | None = None,
    ) -> "Polynomial":
        """`priors` say what is known of some coefficients beforehand."""
        terms, known = _terms(points, degree), priors or {}
        errors = np.append(errors, [each.error for each in known.values()])
        values = np.append(values, [each.value for each in known.values()]) / errors
        terms = np.vstack([terms, np.eye(terms.shape[1])[list(known)]]) / errors[:, None]
        shifts = np.asarray(np.linalg.pinv(terms, 1e-12), np.float64)
        coefficients, freedom = shifts @ values, max(len(values) - terms.shape[1], 1)
        excess = np.square(values - terms @ coefficients).sum() - freedom
        return cls(degree, coefficients, shifts, float(excess) / math.sqrt(2 * freedom))

    def __call__(self, points: Array) -> Array:
        return np.asarray(_terms(points, self.degree) @ self.coefficients)

    def derivative(self, point: Array, *along: int) -> Noisy:
        terms = _terms(point[None], self.degree, along)[0]
        return Noisy(float(terms @ self.coefficients), shifts=terms @ self.shifts)
