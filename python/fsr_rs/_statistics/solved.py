"""From the solver's numbers on successive grids to an estimate."""

import sys
from collections.abc import Mapping, Sequence

import numpy as np

from .._model.ratchet import Ratchet, hop_heat
from .._tables.columns import REGIME_COLUMNS
from .convergence import Convergence, size
from .estimate import RESOLVED, Estimate, estimate
from .noisy import Noisy

# The hot bath's own integral checks work plus cold heat, which it must match to this many errors.
CHECK_ERRORS = 10.0


Numbers = Mapping[str, float]


def _noisy(grids: Sequence[Numbers], level: int, convergence: Convergence) -> dict[str, Noisy]:
    names = sorted(grids[-1])
    numbers = np.array([[grid[name] for name in names] for grid in grids])
    last, (changes, earlier) = numbers[-1], convergence.changes(list(numbers))
    change, hops = size(changes), np.char.endswith(names, "_hops")
    # Two grids can agree by chance. So no number is taken to be sharper than the rougher hop rate,
    # nor a heat than the collisions that carry it, unless the grids before agreed as well.
    shares = change / (np.maximum(np.abs(last), change) + sys.float_info.min)
    colliding = shares[np.equal(names, "collisions")].sum()
    roughness = np.maximum(shares[hops].max(), colliding * ~hops)
    least = np.minimum(roughness * np.abs(last), size(earlier) if earlier.size else np.inf)
    unseen = np.maximum(
        convergence.last_share * (least - change), convergence.rounding * np.abs(last)
    )
    floor = convergence.least_error(level) * last * hops
    # Changes are sources of error that the numbers share, so they cancel in a ratio.
    shifts = np.column_stack(
        [
            convergence.last_share * changes,
            convergence.earlier_share * earlier,
            floor,
            np.diag(unseen),
        ]
    )
    return {n: Noisy(v, shifts=own) for n, v, own in zip(names, last.tolist(), shifts, strict=True)}


def solved_estimate(
    ratchet: Ratchet, grids: Sequence[Numbers], level: int, convergence: Convergence
) -> Estimate:
    """From what the core gave on successive grids, of which the last has this `level`."""
    numbers, work = _noisy(grids, level, convergence), ratchet.load * ratchet.spacing
    forward, backward, hot_integral = (
        numbers[n] for n in ("forward_hops", "backward_hops", "hot_heat")
    )
    net, heat = forward - backward, hop_heat(ratchet)
    cold = net * heat + numbers["pawl_leak"] + numbers["vane_cold_heat"]
    # The hot bath's own integral cancels badly where hops are rare.
    rates = numbers | {
        "net_hops": net,
        "work": net * work,
        "cold_heat": cold,
        "hot_heat": net * work + cold,
    }
    if hops := numbers.get("hop_variance"):
        mixed, rates["cold_heat_variance"] = numbers["covariance"], numbers["heat_variance"]
        rates["distance_variance"] = hops * ratchet.spacing**2
        rates["distance_heat_covariance"] = (hops * work + mixed) * ratchet.spacing
        rates["hot_heat_variance"] = hops * work**2 + mixed * (2 * work) + numbers["heat_variance"]
    found = estimate(ratchet, {"trajectories": 0, "simulated_time": 0.0}, [rates])

    # A rate that changes by as much as itself from grid to grid is not known at all.
    unknown = [
        way
        for way, rate in (("forward", forward), ("backward", backward))
        if rate.value < RESOLVED * rate.error
    ]
    nulls = [f"{way}_rate" for way in unknown] + ["hop_heat_rate"] * ("forward" in unknown)
    if (forward + backward).value < RESOLVED * (forward.error + backward.error):
        nulls += ["hop_rate", *["power", "efficiency", *REGIME_COLUMNS] * bool(work)]
        nulls += ["diffusion", "power_variance", "work_heat_covariance", "uncertainty_product"]
    found.withhold(nulls, f"the grid does not resolve the {' or the '.join(unknown)} rate")
    thermal = ratchet.vane_damping * ratchet.hot_temperature / ratchet.vane_mass
    allowed = hot_integral.error + rates["hot_heat"].error + convergence.rounding * thermal
    if abs(hot_integral.value - rates["hot_heat"].value) > CHECK_ERRORS * allowed:
        why = "the heats are null, since the hot bath's own integral does not bear them out"
        heats = [name for name in found.values if "heat_rate" in name and name != "hop_heat_rate"]
        found.withhold([*heats, "efficiency", "entropy_rate", *REGIME_COLUMNS], why)
    return found
