"""Evidence, from the data alone, that a run has not reached its steady state."""

import math

import numpy as np

from .._methods.sampler import Totals
from .._model.model import Model
from .noisy import independent, ratio, widening

# By chance, each test then fails in under one run of 10,000.
ERRORS = 4.0
WATCHED = (
    "forward_hops",
    "backward_hops",
    "collisions",
    "collision_energy",
    "cold_heat",
    "drive_work",
)
# Hops are suspect if fewer trajectories than this carry them, with more than this many each.
FEW_CARRIERS = 20
# A trajectory is suspect if it lags the median by this many times the range between the quartiles.
STRAGGLING = 8.0
# Rates with this correlation between two stretches belong to states that outlast them.
LASTING = 0.5


def _threshold(rows: int) -> float:
    """`ERRORS` as Student's t has it, in the errors of `ratio`, which are true at two."""
    freedom = max(rows - 1, 3)
    exponent = ERRORS**2 * (freedom - 1.5) / (freedom - 1) ** 2
    return max(math.sqrt(freedom * math.expm1(exponent)) / widening(rows), ERRORS)


def unsettled(ratchet: Model, totals: Totals, numbers: np.ndarray | None = None) -> str | None:
    """What one stretch of direct trajectories shows. `numbers` are theirs, if not 0, 1, 2..."""
    time = totals["duration"]
    if len(time) < 4 or not time.all() or "energy_change" not in totals:
        return None
    # Without noise, a run that has come to rest may still creep by roundings.
    felt = abs(totals["energy_change"].mean()) > 1e-9 * ratchet.traits.energy_scale
    if felt and ratio(totals["energy_change"], time).differs_from_zero(_threshold(len(time))):
        return "the energy still drifts"
    if not (ratchet.traits.running_speed or (ratchet.load < 0 < ratchet.vane_mass)):
        return None
    hops, odd = (
        totals["forward_hops" if ratchet.load < 0 else "backward_hops"],
        (np.arange(len(time)) if numbers is None else numbers) % 2 == 1,
    )
    if min(odd.sum(), (~odd).sum()) >= 2:
        running, resting = independent([ratio(hops[half], time[half], 0.5) for half in (odd, ~odd)])
        if (running - resting).differs_from_zero(_threshold(len(time))):
            return "vanes that started running still differ from those that started at rest"
    carriers = hops.sum() ** 2 / (np.square(hops).sum() or 1.0)
    if carriers < min(FEW_CARRIERS, len(hops) / 8) and hops.sum() > FEW_CARRIERS * carriers > 0:
        return "a few trajectories run while the others stick"
    low, middle, high = np.quantile(hops / time, [0.25, 0.5, 0.75])
    lag = middle - (hops / time).min()
    if lag > STRAGGLING * (high - low + 1 / time.min()) and lag > 0.1 * middle:
        return "a few trajectories stick while the others run"
    return None


def keep_their_states(ratchet: Model, early: Totals, late: Totals) -> bool:
    """Whether rotors or driven bodies that were ahead of others in one stretch were so in the next.
    It may show in either body, or only in the drive's work."""
    units = {"pawl_turns": 1.0, "drive_work": ratchet.traits.energy_scale}
    pairs = [(early[n] / unit, late[n] / unit) for n, unit in units.items() if n in early]
    if pairs:
        before, after = (e["forward_hops"] - e["backward_hops"] for e in (early, late))
        pairs.append((before, after))
    least = max(LASTING, ERRORS / math.sqrt(len(early["duration"])))
    return any(
        min(before.std(), after.std()) >= 1 and np.corrcoef(before, after)[0, 1] > least
        for before, after in pairs
    )


def drifts(early: Totals, late: Totals) -> bool:
    """Whether the rates of the same rows differ between two stretches of time."""
    both = (early["duration"] > 0) & (late["duration"] > 0)
    if (rows := int(both.sum())) < 4:
        return False
    times = [each["duration"][both] for each in (early, late)]
    for name in (name for name in WATCHED if name in early):
        sums = [each[name][both] for each in (early, late)]
        change = ratio(sums[1] / times[1] - sums[0] / times[0], np.ones(rows))
        # A stretch that had few events by chance also has too little scatter. So the change must
        # stand out against the scatter of both together too, as in a score test.
        first, second = (time.sum() for time in times)
        pooled = ratio(sums[0] + sums[1], times[0] + times[1]).error
        pooled *= (first + second) / math.sqrt(first * second)
        if abs(change.value) > _threshold(rows) * max(change.error, pooled):
            return True
    return False
