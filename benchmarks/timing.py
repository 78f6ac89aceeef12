"""Timing on a machine whose speed wanders: contestants take turns, and ratios are of neighbours."""

import time
from collections.abc import Callable

import numpy as np


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def race(rounds: int, *calls: Callable[[], object]) -> list[np.ndarray]:
    """The seconds that each call took in each round."""
    return list(np.array([[seconds(call) for call in calls] for _ in range(rounds)]).T)


def times(ratios: np.ndarray) -> str:
    """The median, with the quartiles."""
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    digits = ",.0f" if middle >= 100 else ".1f" if middle >= 3 else ".2f"
    if len(ratios) == 1:
        return f"{middle:{digits}}×"
    return f"{middle:{digits}}× ({low:{digits}} to {high:{digits}})"
