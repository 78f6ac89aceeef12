"""Checks of single arguments, with errors that name the argument and the remedy."""

import decimal
import difflib
import math
import numbers
import re
import secrets
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _unboxed(value: object) -> object:
    """The number in an array of no dimensions."""
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def real(name: str, value: object) -> float:
    value = _unboxed(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {number}")
    # Minus zero would key another noise stream than zero.
    return number + 0.0


def not_negative(name: str, value: object) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or more, not {number:g}")
    return number


def positive(name: str, value: object, most: float = math.inf) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, not {number:g}")
    if number > most:
        raise ValueError(f"{name} must be at most {most:g}, not {number:g}")
    return number


def count(name: str, value: object, most: int, least: int = 1) -> int:
    number = real(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number from {least} up, not {number:g}")
    if number > most:
        raise ValueError(f"{name} is {number:g}, over the limit of {most:,}; ask for fewer")
    return int(number)


def seed(value: object) -> int:
    """The seed as an int, or a fresh one that is short enough to survive a spreadsheet."""
    if value is None:
        return secrets.randbits(48)
    value = _unboxed(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if not 0 <= int(value) < 2**128:
            raise ValueError(f"seed must lie between 0 and 2**128 - 1, not {value}")
        return int(value)
    return count("seed", value, most=2**53, least=0)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A message about a misspelt name, with the nearest known one."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.6)
    remedy = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
    return f"unknown {kind} {name!r}; {remedy}"


def choice(name: str, value: object, known: Collection[str]) -> str:
    """The known name that `value` is, in any case and spacing."""
    if isinstance(value, str):
        for form in (value, re.sub(r"[\s-]+", "_", value.strip().lower())):
            if form in known:
                return form
    raise ValueError(unknown(name, value, known))


def broadcast(**named: ArrayLike) -> list[NDArray[np.float64]]:
    """Finite numbers or arrays of them, in one shape."""
    arrays = {name: np.asarray(values) for name, values in named.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "fiu":
            raise TypeError(f"{name} must be a number or an array of numbers, not {named[name]!r}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, with no NaN or infinity")
    try:
        return [array.astype(float) for array in np.broadcast_arrays(*arrays.values())]
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(f"these shapes do not fit together: {shapes}") from None


def interval(name: str, span: Any) -> tuple[float, float]:
    (ends,) = broadcast(**{name: span})
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"{name} must be (low, high) with low under high, not {span}")
    return float(ends[0]), float(ends[1])
