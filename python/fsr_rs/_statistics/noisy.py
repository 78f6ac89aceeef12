"""Numbers that carry their sampling error through arithmetic, covariances included."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._tables.columns import Array


@dataclasses.dataclass(frozen=True)
class Noisy:
    value: float
    shifts: Array
    """What each independent row adds to the value, to first order."""

    @property
    def error(self) -> float:
        # Scaled, since the square of a rate of 1e-200 underflows.
        scale = float(np.abs(self.shifts).max()) or 1.0
        return scale * math.sqrt(np.square(self.shifts / scale).sum())

    def differs_from_zero(self, errors: float) -> bool:
        return abs(self.value) > errors * self.error

    def __add__(self, other: "Noisy") -> "Noisy":
        return Noisy(self.value + other.value, self.shifts + other.shifts)

    def __sub__(self, other: "Noisy") -> "Noisy":
        return self + other * -1.0

    def __mul__(self, other: "Noisy | float") -> "Noisy":
        if not isinstance(other, Noisy):
            return Noisy(self.value * other + 0.0, self.shifts * other)
        shifts = self.shifts * other.value + other.shifts * self.value
        return Noisy(self.value * other.value, shifts)

    def __truediv__(self, other: "Noisy | float") -> "Noisy":
        if not isinstance(other, Noisy):
            return Noisy(self.value / other + 0.0, self.shifts / other)
        value = self.value / other.value + 0.0
        return Noisy(value, (self.shifts - value * other.shifts) / other.value)


def _widening(rows: int) -> float:
    """Student's t at two errors, over two: a scatter of few rows is itself uncertain."""
    freedom = rows - 1
    return 1 + 1.25 / freedom + 1.53 / freedom**2 + 3.2 / freedom**3


def ratio(top: Array, bottom: Array, resolution: float = 0.0) -> Noisy:
    """The ratio of two sums over independent rows. If all agree by chance, two are taken to be
    `resolution` off."""
    total, rows = float(bottom.sum()), len(top)
    value = float(top.sum()) / total + 0.0
    residuals = top - value * bottom
    if resolution and np.abs(residuals).max() < resolution:
        residuals[:2] = resolution, -resolution
    return Noisy(value, residuals / total * (math.sqrt(rows / (rows - 1)) * _widening(rows)))


def independent(values: Sequence[Noisy]) -> list[Noisy]:
    """Values from separate sets of rows, made fit for arithmetic with each other."""
    ends = np.cumsum([len(each.shifts) for each in values])
    placed = []
    for each, end in zip(values, ends, strict=True):
        shifts = np.zeros(ends[-1])
        shifts[end - len(each.shifts) : end] = each.shifts
        placed.append(Noisy(each.value, shifts))
    return placed
