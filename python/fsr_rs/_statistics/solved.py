"""From the solver's numbers on the grids of a stencil to an estimate."""

from collections.abc import Mapping

import numpy as np

from .._model.model import Model
from .._running.solves import Numbers, Resolution
from .._tables.columns import OWN_TOTALS
from .declared import DECLARED, Rests, resting_on
from .estimate import RESOLVED, Estimate, estimate
from .noisy import Noisy, Values
from .refinement import Stencil

# The hot bath's own integral checks work plus cold heat, which it must match to this many errors.
CHECK_ERRORS = 10.0
# Grids whose flows of energy differ by over this share can agree on any one number by chance.
ROUGHEST = 0.05
# What rounding leaves of a heat, as a share of the flows that cancel in it.
CANCELLATION = 1e-11
# Each number's relative error, for each unit of probability that a drive takes to the grid's rim.
ESCAPE_ERROR = 30.0


def noisy_numbers(stencil: Stencil, grids: Mapping[Resolution, Numbers], rounding: float) -> Values:
    """Changes are sources of error that the numbers share, so they cancel in a ratio."""
    names, base = sorted(grids[stencil.base]), grids[stencil.base]
    values, shifts = stencil.combine(
        {grid: np.array([grids[grid][name] for name in names]) for grid in stencil.grids}
    )
    least = (rounding + ESCAPE_ERROR * base.get("escaped", 0.0)) * np.abs(values)
    heats = ["pawl_leak", *["vane_cold_heat"] * bool(base["vane_cold_heat"])]
    heats += ["hot_heat", "drive_work"] * ("drive_work" in names)
    for name in {"net_hops", *OWN_TOTALS, *heats} & {*names}:
        gross = base["gross_heat" if name in heats else "gross_current"]
        least[names.index(name)] += CANCELLATION * gross
    shifts = np.column_stack([shifts, np.diag(least)])
    return {
        n: Noisy(v, shifts=own) for n, v, own in zip(names, values.tolist(), shifts, strict=True)
    }


def rates_of(ratchet: Model, numbers: Values) -> Values:
    """The rates of all the totals, under the names that trajectories give them."""
    net = numbers.get("net_hops", numbers["forward_hops"] - numbers["backward_hops"])
    each = ratchet.traits.per_hop
    cold = net * each.cold_heat + numbers["pawl_leak"] + numbers["vane_cold_heat"]
    rates = {**numbers, "net_hops": net, "work": net * each.work, "cold_heat": cold}
    # With no drive the hot heat follows, and its own integral cancels badly where hops are rare.
    if not ratchet.traits.period:
        rates["hot_heat"] = rates["work"] + cold
    if hops := numbers.get("hop_variance"):
        rates["cold_heat_variance"] = heat = numbers["heat_variance"]
        if mixed := numbers.get("covariance"):
            rates["hot_covariance"] = hops * each.work + mixed
            rates["hot_heat_variance"] = (rates["hot_covariance"] + mixed) * each.work + heat
        rates["distance_variance"] = hops * ratchet.spacing**2
        rates["distance_heat_covariance"] = rates["hot_covariance"] * ratchet.spacing
    return rates


def _turnover(ratchet: Model, numbers: Values) -> Noisy | None:
    """The energy that hops and collisions move, with errors that cannot cancel."""
    if "collision_energy" not in ratchet.traits.totals:
        return None
    per_hop = ratchet.traits.barrier + abs(ratchet.traits.per_hop.work)
    flows = [numbers[name] * per_hop for name in ("forward_hops", "backward_hops")]
    flows.append(numbers["gross_heat"])
    shifts = np.hypot.reduce([each.shifts for each in flows])
    return Noisy(sum(abs(each.value) for each in flows), shifts=shifts)


def solved_estimate(
    ratchet: Model, numbers: Values, rounding: float, checked: bool = True
) -> Estimate:
    """The heats of a single grid have no errors by which they could be `checked`."""
    rates = rates_of(ratchet, numbers)
    found = estimate(ratchet, {"trajectories": 0, "simulated_time": 0.0}, [rates])

    if (turnover := _turnover(ratchet, numbers)) and turnover.error > ROUGHEST * turnover.value:
        found.withhold(
            list(found.values), "the grid does not resolve the flow of energy, so all is null"
        )
        found.unresolved = turnover
    # A number that must be positive, and changes by about as much as itself, is not known at all.
    forward, backward = numbers["forward_hops"], numbers["backward_hops"]
    hops = Noisy((forward + backward).value, forward.error + backward.error)
    is_insulated = DECLARED["cold_heat_variance"].is_zero(ratchet)
    heat_variance = None if is_insulated else numbers.get("heat_variance")
    for what, number, source in (
        ("forward rate", forward, Rests.FORWARD),
        ("backward rate", backward, Rests.BACKWARD),
        ("hops", None if "net_hops" in numbers else hops, Rests.NET_HOPS | Rests.DISTANCE_VARIANCE),
        ("collisions", numbers.get("collisions"), Rests.COLLISIONS),
        ("diffusion", numbers.get("hop_variance"), Rests.DISTANCE_VARIANCE),
        ("heats' variances", heat_variance, Rests.HEAT_VARIANCE),
    ):
        if number and number.value < RESOLVED * number.error:
            found.withhold(resting_on(source, ratchet), f"the grid does not resolve the {what}")
    thermal = numbers["gross_heat"].value
    if ratchet.vane_mass:
        thermal += ratchet.vane_damping * ratchet.hot_temperature / ratchet.vane_mass
    spent = rates["work"] + rates["cold_heat"] - rates.get("drive_work", 0.0)
    allowed = numbers["hot_heat"].error + spent.error + rounding * thermal
    if checked and abs(numbers["hot_heat"].value - spent.value) > CHECK_ERRORS * allowed:
        why = "the heats are null, since the hot bath's own integral does not bear them out"
        found.withhold(resting_on(Rests.HEATS, ratchet), why)
    return found
