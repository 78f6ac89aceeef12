"""Rates and their standard errors, from the totals of independent trajectories or replicas."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import warn_each
from .._methods import Integrator
from .._methods.sampler import Totals
from .._model.ratchet import Ratchet, as_dict, describe
from .._tables.columns import COUNTS
from .controls import quieted
from .extrapolation import Result, Values, extrapolated
from .noisy import Noisy, ratio

FEWEST_EVENTS = 10
# A fit to fewer events than this can explain them all, and leave no scatter to give an error.
FEWEST_FITTED_EVENTS = 200
# A ratio has no honest error bar, and a sign is open, until this many errors from zero.
RESOLVED = 3.0
SUMS = (*COUNTS, "work", "hot_heat", "cold_heat", "vane_cold_heat")


@dataclasses.dataclass
class Estimate:
    row: dict[str, Any]
    doubts: list[str]
    """What is null or unfinished, why, and the remedy."""
    results: dict[str, Result] = dataclasses.field(default_factory=dict)

    def record(self, results: Mapping[str, Result]) -> None:
        self.results |= results
        for name, result in results.items():
            self.row |= {name: result.best.value, f"{name}_se": result.error}


def blank(ratchet: Ratchet, integrator: Integrator, totals: Totals) -> Estimate:
    """A row with what is known before any estimate."""
    row = as_dict(ratchet) | {
        "carnot_efficiency": ratchet.carnot_efficiency,
        "reduced_load": ratchet.reduced_load,
        "trajectories": len(totals["duration"]),
        "simulated_time": float(totals["duration"].sum()),
        "approximate": integrator.approximates(ratchet),
    }
    return Estimate(row, [])


def count_events(ratchet: Ratchet, integrator: Integrator, totals: Totals) -> dict[str, float]:
    """The hops, and as `collisions` the contacts that the pawl's heat rests on."""
    seen = {name: float(totals[name].sum()) for name in COUNTS}
    if not integrator.pawl_position and ratchet.pawl_damping == 0:
        seen["collisions"] = seen["forward_hops"] + seen["backward_hops"]
    elif not integrator.pawl_velocity:
        # Contacts have no count here, but each trajectory shows whether it had any.
        touched = totals["collision_energy"] != 0 if "collision_energy" in totals else np.ones(1)
        seen["collisions"] = math.inf if touched.all() else float(touched.sum())
    return seen


def _derived(ratchet: Ratchet, rates: Values) -> dict[str, Noisy]:
    """The summary's columns, from the rates of the sums."""
    forward, backward, power = rates["forward_hops"], rates["backward_hops"], rates["work"]
    hot, cold, vane_cold = rates["hot_heat"], rates["cold_heat"], rates["vane_cold_heat"]
    found = {
        "hop_rate": forward - backward,
        "forward_rate": forward,
        "backward_rate": backward,
        "power": power,
        "hot_heat_rate": hot,
        "cold_heat_rate": cold,
        "collision_rate": rates["collisions"],
        "hop_heat_rate": forward * ratchet.barrier,
        "collision_heat_rate": cold - vane_cold - forward * ratchet.barrier,
        "vane_cold_heat_rate": vane_cold,
    }
    if ratchet.hot_temperature > 0 and ratchet.cold_temperature > 0:
        found["entropy_rate"] = cold / ratchet.cold_temperature - hot / ratchet.hot_temperature
    if hot.value:
        found["efficiency"] = power / hot
    if power.value:
        drawn = cold if ratchet.hot_temperature > ratchet.cold_temperature else hot * -1.0
        found["coefficient_of_performance"] = drawn / power
    return found


def _sign(result: Result | None) -> int | None:
    if result is None or abs(result.best.value) <= RESOLVED * result.error:
        return None
    return 1 if result.best.value > 0 else -1


def _regime(ratchet: Ratchet, found: Mapping[str, Result]) -> str | None:
    """An engine gives work. A refrigerator takes it, and draws heat from the colder bath."""
    if ratchet.load == 0 or ratchet.hot_temperature == ratchet.cold_temperature:
        return "neither"
    usual = ratchet.hot_temperature > ratchet.cold_temperature
    power, heat = (
        _sign(found.get("power")),
        _sign(found.get(f"{'cold' if usual else 'hot'}_heat_rate")),
    )
    if power == 1:
        return "engine"
    if power is None or heat is None:
        return None
    return "refrigerator" if heat == (-1 if usual else 1) else "neither"


def fitted_sums(seen: Mapping[str, float]) -> list[str]:
    """The sums that rest on enough events for control variates."""
    hops, contacts = seen["forward_hops"] + seen["backward_hops"], seen["collisions"]
    events = {**dict.fromkeys(SUMS, contacts), **seen, "work": hops}
    return [name for name in SUMS if events[name] >= FEWEST_FITTED_EVENTS]


def estimate(
    ratchet: Ratchet,
    integrator: Integrator,
    levels: Sequence[Totals],
    events: Mapping[str, float] | None = None,
    left: float = 1.0,
) -> Estimate:
    """A row of the summary, from the totals at one step or at two, finer first.

    `events` replaces the counts where those are weighted. `left` is the step error, as a share of
    the correction for it.
    """
    found = blank(ratchet, integrator, levels[0])
    if found.row["trajectories"] < 2:
        found.doubts.append("every rate is null, since an error bar needs at least 2 trajectories")
        return found

    seen = {**(events or count_events(ratchet, integrator, levels[0]))}
    levels = [{"vane_cold_heat": 0 * level["duration"], **level} for level in levels]
    # The pawl's bath sum is the energy from collisions plus a bounded noise, its change of energy.
    handed = integrator.conserves_energy and "collision_energy" in levels[0]
    if handed and seen["collisions"] >= FEWEST_EVENTS:
        levels = [
            {**each, "cold_heat": each["collision_energy"] + each["vane_cold_heat"]}
            for each in levels
        ]
    fitted = fitted_sums(seen)
    whole = () if events else [name for name in COUNTS if name not in fitted]
    rates = [
        {name: ratio(level[name], level["duration"], 0.5 * (name in whole)) for name in SUMS}
        for level in quieted(levels, fitted)
    ]
    results = extrapolated(rates, partial(_derived, ratchet), left)

    if "entropy_rate" not in results:
        found.doubts.append("entropy_rate is null, since a bath is at zero temperature")
    if _sign(results["hot_heat_rate"]) is None:
        results.pop("efficiency", None)
        found.doubts.append("efficiency is null, since the hot heat cannot be told from zero")
    if not integrator.pawl_velocity:
        del results["collision_rate"]
    nulls, counts = _scarce(ratchet, integrator, seen)
    if nulls:
        remedy = "run longer" if events else "run longer, or use measure(method='splitting')"
        found.doubts.append(f"too few events ({counts}) leave {', '.join(nulls)} null; {remedy}")
    results = {name: result for name, result in results.items() if name not in nulls}
    found.row["regime"] = _regime(ratchet, results)
    if found.row["regime"] != "refrigerator":
        results.pop("coefficient_of_performance", None)
    found.record(results)
    return found


def _scarce(
    ratchet: Ratchet, integrator: Integrator, seen: Mapping[str, float]
) -> tuple[list[str], str]:
    """The columns that rest on too few events, and those events in words."""
    # With no load, work is zero by definition, however few the hops.
    from_work = ["power", "efficiency"] if ratchet.load else []
    from_contacts = ["collision_rate"] * integrator.pawl_velocity + ["collision_heat_rate"]
    # With no pawl there is no bath sum either, whose noise would bound these.
    if not integrator.pawl_position and ratchet.vane_cold_damping == 0:
        from_contacts += ["cold_heat_rate", "entropy_rate"]
    scarce = [
        (count, kind, names)
        for count, kind, names in (
            (seen["forward_hops"], "forward hops", ["forward_rate", "hop_heat_rate"]),
            (seen["backward_hops"], "backward hops", ["backward_rate"]),
            (seen["forward_hops"] + seen["backward_hops"], "hops", ["hop_rate", *from_work]),
            (seen["collisions"], "collisions", from_contacts),
        )
        if count < FEWEST_EVENTS
    ]
    counts = ", ".join(f"{count:.0f} {kind}" for count, kind, _ in scarce if kind != "hops")
    return [name for _, _, names in scarce for name in names], counts


def report_doubts(ratchets: list[Ratchet], estimates: list[Estimate]) -> None:
    pairs = zip(ratchets, estimates, strict=True)
    warn_each(
        [f"{describe(ratchet)}: {'; '.join(each.doubts)}" for ratchet, each in pairs if each.doubts]
    )
