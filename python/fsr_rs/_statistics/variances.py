"""Long-time variances by batch means, over consecutive windows of each trajectory.

The variance of one window is short of its long-time share by a constant, from correlations that
cross its ends. Those are the covariances of neighbouring windows, so adding them removes the bias,
up to what reaches across a whole window. The covariance of windows two apart measures that.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._methods.sampler import Totals
from .._running.state import CURRENTS, LAGS, PAIRS, Windows
from .._tables.columns import Array
from .noisy import Noisy, ratio

# Neighbours have this correlation when a window is three relaxation times long.
NEAR = 0.22
# A false alarm only doubles the windows, and a miss biases the variance by about this many errors.
FAR_ERRORS = 3.0
NAMES = (
    "distance_variance",
    "hot_heat_variance",
    "cold_heat_variance",
    "distance_heat_covariance",
)


def currents(totals: Totals) -> Array:
    return np.array([totals[name] for name in CURRENTS])


def with_window(windows: Windows, totals: Totals, rows: NDArray[np.bool_]) -> Windows:
    """The sums once a window has ended, at these totals, in the chosen `rows`."""
    now = currents(totals)
    lagged = np.array([now - windows.totals, *windows.recent])
    known, latest = ~np.isnan(lagged[:, 0]), lagged[0]
    earlier = np.nan_to_num(lagged)
    products = [(earlier[:, a] * latest[b] + earlier[:, b] * latest[a]) / 2 for a, b in PAIRS]
    added = Windows(
        totals=now,
        recent=lagged[:-1],
        pairs=windows.pairs + known,
        means=windows.means + known[:, None] * (earlier + latest) / 2,
        products=windows.products + np.stack(products, axis=1),
    )
    return Windows(*(np.where(rows, new, old) for new, old in zip(added, windows, strict=True)))


def _covariance(windows: Windows, lag: int, pair: int) -> Noisy:
    a, b = PAIRS[pair]
    means, count = windows.means[0].sum(axis=1) / windows.pairs[0].sum(), windows.pairs[lag]
    linear = means[a] * windows.means[lag, b] + means[b] * windows.means[lag, a]
    return ratio(windows.products[lag, pair] - linear + count * means[a] * means[b], count)


def long_time_variances(windows: Windows, length: float, detour: float) -> dict[str, Noisy]:
    """For each unit of time, from windows of this `length`. The errors allow for one unseen event
    that would have changed the distance by `detour`, with an exponential distribution."""
    found = {
        name: (_covariance(windows, 0, pair) + _covariance(windows, 1, pair) * 2.0) / length
        for pair, name in enumerate(NAMES)
    }
    unseen, distance = 2 * detour**2 / (windows.pairs[0].sum() * length), found[NAMES[0]]
    # It is put among the scatter of the rows, since more time lowers it.
    factor = math.hypot(1, unseen / distance.error) if distance.error else 1.0
    return {name: Noisy(own.value, shifts=own.shifts * factor) for name, own in found.items()}


def outlasts_window(windows: Windows) -> bool:
    """Whether neighbouring windows are strongly correlated, or those two apart at all."""
    for pair in range(len(CURRENTS)):
        own, near, far = (_covariance(windows, lag, pair) for lag in range(LAGS))
        # Bartlett's error holds if nothing outlasts a window. The scatter of the rows would hide a
        # few long spells, since they raise it as much as the covariance.
        chance = math.hypot(own.value, near.value, near.value) / math.sqrt(windows.pairs[-1].sum())
        if abs(far.value) > FAR_ERRORS * chance or near.value > NEAR * own.value + 2 * chance:
            return True
    return False
