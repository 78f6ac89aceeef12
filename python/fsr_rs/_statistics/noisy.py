"""Numbers that carry their standard error through arithmetic, by the delta method."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._tables.columns import Array
from .._tables.text import with_error

_NO_SHIFTS = np.zeros(1)
# Under this many, a call of numpy costs more than the arithmetic.
_FEW_SHIFTS = 100


@dataclasses.dataclass(frozen=True, order=True)
class Noisy:
    value: float
    own_error: float = 0.0
    """The part of the error that is shared with no other number."""
    shifts: Array = dataclasses.field(default_factory=lambda: _NO_SHIFTS, compare=False)
    """What each independent source of error, such as a trajectory, adds to the value."""

    @classmethod
    def of(cls, row: Mapping[str, Any], name: str) -> "Noisy":
        """A column of a table's row. Null gives NaN."""
        known = row[name] is not None
        return cls(row[name], row[f"{name}_se"]) if known else cls(math.nan, math.nan)

    @property
    def shared_error(self) -> float:
        if len(self.shifts) < _FEW_SHIFTS:
            return math.hypot(*self.shifts.tolist())
        # Scaled, since the square of a rate of 1e-200 underflows.
        scale = float(np.abs(self.shifts).max()) or 1.0
        return scale * math.sqrt(np.square(self.shifts / scale).sum())

    @property
    def error(self) -> float:
        return math.hypot(self.own_error, self.shared_error)

    def differs_from_zero(self, errors: float) -> bool:
        return abs(self.value) > errors * self.error

    def _with(self, other: "Noisy", value: float, by_self: float, by_other: float) -> "Noisy":
        """A function of both numbers, from its value and its two slopes."""
        own = math.hypot(by_self * self.own_error, by_other * other.own_error)
        return Noisy(value + 0.0, own, by_self * self.shifts + by_other * other.shifts)

    def __add__(self, other: "Noisy | float") -> "Noisy":
        other = _noisy(other)
        return self._with(other, self.value + other.value, 1.0, 1.0)

    def __sub__(self, other: "Noisy | float") -> "Noisy":
        other = _noisy(other)
        return self._with(other, self.value - other.value, 1.0, -1.0)

    def __mul__(self, other: "Noisy | float") -> "Noisy":
        if not isinstance(other, Noisy):
            return Noisy(self.value * other + 0.0, self.own_error * abs(other), self.shifts * other)
        return self._with(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: "Noisy | float") -> "Noisy":
        if not isinstance(other, Noisy):
            return Noisy(self.value / other + 0.0, self.own_error / abs(other), self.shifts / other)
        value = self.value / other.value
        return self._with(other, value, 1 / other.value, -value / other.value)

    def __str__(self) -> str:
        if math.isnan(self.value + self.error):
            return "no estimate"
        return with_error(self.value, self.error) if self.error else f"{self.value:.4g}"


Values = Mapping[str, Noisy]


def _noisy(number: Noisy | float) -> Noisy:
    return number if isinstance(number, Noisy) else Noisy(number)


def widening(rows: int) -> float:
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
    return Noisy(value, shifts=residuals / total * (math.sqrt(rows / (rows - 1)) * widening(rows)))


def independent(values: Sequence[Noisy]) -> list[Noisy]:
    """Values from separate sets of rows, made fit for arithmetic with each other."""
    ends = np.cumsum([len(each.shifts) for each in values])
    placed = []
    for each, end in zip(values, ends, strict=True):
        shifts = np.zeros(ends[-1])
        shifts[end - len(each.shifts) : end] = each.shifts
        placed.append(Noisy(each.value, each.own_error, shifts))
    return placed
