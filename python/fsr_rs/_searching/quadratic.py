"""A function near one place, to second order: from differences, secants or a regression."""

import dataclasses
from typing import Self

import numpy as np

from .._tables.columns import Array

# A regression takes the places within this many axes of its centre. Further ones would make the
# cubic terms seem small, since no rate goes on like a polynomial.
NEAR = 2.0
# It takes the higher terms to be within this many times its `noise`, and the others its square.
VAGUE = 1e3


@dataclasses.dataclass
class Quadratic:
    centre: Array
    value: float
    gradient: Array
    hessian: Array
    error: float
    """Of the value."""
    shifts: Array
    """A row for each independent source of error, with what it adds to the gradient."""

    def rise(self, places: Array) -> Array:
        """From the centre to one place, or to a row of them."""
        steps = places - self.centre
        return np.asarray(((self.gradient + steps @ self.hessian / 2) * steps).sum(axis=-1))

    def hessian_towards(self, others: list[Self]) -> Array:
        """The least change of the Hessian that gives the others' gradients: Powell's update."""
        steps = np.array([each.centre - self.centre for each in others])
        misses = [each.gradient - self.gradient for each in others] - steps @ self.hessian
        inverse = np.linalg.pinv(steps)
        change = inverse @ misses @ (np.eye(len(self.centre)) - inverse @ steps / 2)
        return np.asarray(self.hessian + change + change.T)

    @classmethod
    def fitted(cls, centre: Array, axes: Array, places: Array, data: Array, noise: float) -> Self:
        """By generalised least squares, to `data` with a value and its error for each place.

        No error counts as under the usual `noise`. Terms of higher degree count as errors that the
        data share: that noise at the end of each row of `axes`, or as much more as is most likely.
        """
        to_units, (i, j) = np.linalg.inv(axes), np.triu_indices(size := len(centre))
        distances = np.linalg.norm(offsets := (places - centre) @ to_units, axis=1)
        near = distances <= max(NEAR, *np.sort(distances)[: size + len(i) + 1])
        offsets, (values, errors) = offsets[near], data[near].T / noise
        terms = np.column_stack([offsets, offsets[:, i] * offsets[:, j], errors**0])
        products, level = offsets @ offsets.T, np.median(values)
        higher = products**3 + products**4 / 4 + np.diag(np.diag(products) ** 5) / VAGUE
        own, weights = np.diag(errors.clip(1) ** 2), 4 ** np.arange(np.log2(VAGUE))
        fits = (_least_squares(terms, values - level, own + each * higher) for each in weights)
        _, found, shifts = min(fits, key=lambda each: each[0])
        half = np.zeros_like(axes)
        half[i, j] = found[size:-1]
        bends, turn = np.linalg.eigh(half + half.T)
        # A bend that is noise would make a top seem sharp, so each shrinks by the garrote rule.
        variances = np.square(2 * (turn[i] * turn[j]).T @ shifts[size:-1]).sum(axis=1)
        bends *= 1 - 2 * variances / np.maximum(bends**2, 2 * variances)
        hessian = to_units @ (noise * bends * turn) @ turn.T @ to_units.T
        gradient, moves = (noise * to_units @ each[:size] for each in (found, shifts))
        value, error = noise * (level + found[-1]), noise * float(np.linalg.norm(shifts[-1]))
        return cls(centre, value, gradient, hessian, error, moves.T)


def _least_squares(terms: Array, values: Array, covariance: Array) -> tuple[float, Array, Array]:
    """Minus twice the log of the marginal likelihood; the coefficients; their covariance's root."""
    root, count = np.linalg.cholesky(covariance), terms.shape[1]
    whitened = np.linalg.solve(root, np.column_stack([terms, values]))
    triangle = np.linalg.qr(np.vstack([whitened, np.eye(count, count + 1) / VAGUE**2])).R
    shifts = np.linalg.inv(triangle[:count, :count])
    volume = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle)[:count])).sum()
    return triangle[count, count] ** 2 + 2 * volume, shifts @ triangle[:count, count], shifts
