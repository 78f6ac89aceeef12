"""Evidence, from the data alone, that a run has not reached its steady state."""

from collections.abc import Collection

import numpy as np

from .._methods.sampler import Totals
from .._model.ratchet import Ratchet
from .controls import quieted
from .noisy import independent, ratio

# By chance, each test then fails in under one run of 10,000.
ERRORS = 4.0
WATCHED = ("forward_hops", "backward_hops", "collisions", "collision_energy")
# Hops are suspect if fewer trajectories than this carry them, with more than this many each.
FEW_CARRIERS = 20


def unsettled(ratchet: Ratchet, totals: Totals, numbers: np.ndarray | None = None) -> str | None:
    """What one stretch of direct trajectories shows. `numbers` are theirs, if not 0, 1, 2..."""
    time = totals["duration"]
    if len(time) < 4 or not time.all() or "energy_change" not in totals:
        return None
    # Without noise, a run that has come to rest may still creep by roundings.
    felt = abs(totals["energy_change"].mean()) > 1e-9 * ratchet.barrier
    if felt and ratio(totals["energy_change"], time).differs_from_zero(ERRORS):
        return "the energy still drifts"
    if ratchet.load >= 0:
        return None
    hops, odd = (
        totals["forward_hops"],
        (np.arange(len(time)) if numbers is None else numbers) % 2 == 1,
    )
    if min(odd.sum(), (~odd).sum()) >= 2:
        running, resting = independent([ratio(hops[half], time[half], 0.5) for half in (odd, ~odd)])
        if (running - resting).differs_from_zero(ERRORS):
            return "vanes that started running still differ from those that started at rest"
    carriers = hops.sum() ** 2 / (np.square(hops).sum() or 1.0)
    if carriers < min(FEW_CARRIERS, len(hops) / 8) and hops.sum() > FEW_CARRIERS * carriers > 0:
        return "a few trajectories run while the others stick"
    return None


def drifts(early: Totals, late: Totals, fitted: Collection[str] = ()) -> bool:
    """Whether the rates of two stretches differ, with control variates for the sums `fitted`."""
    both = (early["duration"] > 0) & (late["duration"] > 0)
    if both.sum() < 2:
        return False
    # Scaled to the shorter stretch, so that the controls keep their usual size.
    lengths = [each["duration"][both] for each in (early, late)]
    before, after = (np.minimum(*lengths) / length for length in lengths)
    change = {
        name: late[name][..., both] * after - early[name][..., both] * before for name in late
    }
    change["duration"] = np.ones(both.sum())
    (quiet,) = quieted([change], [name for name in WATCHED if name in fitted])
    return any(ratio(quiet[name], quiet["duration"]).differs_from_zero(ERRORS) for name in WATCHED)
