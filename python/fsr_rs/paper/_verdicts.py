"""Verdicts from numbers: the only two rules by which a claim is judged."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._tables.columns import Array
from .._tables.text import with_error

AGREES, DIFFERS, UNRESOLVED = "agrees", "differs", "not resolved at this precision"
ERRORS = 3.0


class Measured(NamedTuple):
    """A value and its standard error. Both are NaN where the run gave none."""

    value: float
    error: float = 0.0

    @classmethod
    def of(cls, row: Mapping[str, Any], name: str) -> "Measured":
        known = row[name] is not None
        return cls(row[name], row[f"{name}_se"]) if known else cls(math.nan, math.nan)

    def minus(self, other: "Measured | float") -> "Measured":
        """The difference from an independent measurement, or from a number."""
        value, error = other if isinstance(other, Measured) else (other, 0.0)
        return Measured(self.value - value, math.hypot(self.error, error))

    def over(self, unit: float) -> "Measured":
        return Measured(self.value / unit, self.error / abs(unit))

    def __str__(self) -> str:
        if math.isnan(self.value + self.error):
            return "no estimate"
        return with_error(*self) if self.error else f"{self.value:.4g}"


@dataclasses.dataclass(frozen=True)
class Claim:
    source: str
    says: str
    measured: str
    rule: str
    verdict: str


def close_to(found: Measured, claimed: float, tolerance: float) -> tuple[str, str]:
    """Agrees if inside the tolerance and sharp enough to tell; differs if well outside it."""
    distance, rule = abs(found.value - claimed), f"within {tolerance:.2g} of {claimed:.4g}"
    if distance > tolerance + ERRORS * found.error:
        return rule, DIFFERS
    sharp = ERRORS * found.error <= 2 * tolerance
    return rule, AGREES if distance <= tolerance and sharp else UNRESOLVED


def positive(rule: str, *differences: Measured) -> tuple[str, str]:
    """Agrees if all are clearly above zero; differs if any is clearly below."""
    if any(value < -ERRORS * error for value, error in differences):
        return rule, DIFFERS
    clear = all(value > ERRORS * error for value, error in differences)
    return rule, AGREES if clear else UNRESOLVED


def slope(x: Array, values: Array, errors: Array) -> Measured:
    """The slope of ln(values) against x. Its error widens if a straight line fits badly."""
    usable = values > 0
    if usable.sum() < 2:
        return Measured(math.nan, math.nan)
    x, logs, weights = x[usable], np.log(values[usable]), values[usable] / errors[usable]
    line, covariance = np.polyfit(x, logs, 1, w=weights, cov="unscaled")
    misfit = np.square((logs - np.polyval(line, x)) * weights).sum() / max(len(x) - 2, 1)
    return Measured(line[0], math.sqrt(covariance[0, 0] * max(misfit, 1.0)))
