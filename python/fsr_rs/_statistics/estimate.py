"""Rates and their standard errors, from the totals of independent trajectories or replicas."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.errors import warn
from .._model.ratchet import Ratchet, as_dict, describe
from .._tables.columns import COUNTS, Array

FEWEST_EVENTS = 10
# An efficiency has no honest error bar until its denominator is this many errors from zero.
RESOLVED = 3.0


@dataclasses.dataclass
class Estimate:
    row: dict[str, Any]
    doubts: list[str]
    """What is null or unfinished, why, and the remedy."""


def ratio(top: Array, bottom: Array) -> tuple[float, float]:
    """The ratio of two sums over independent rows, and its error with their covariance."""
    total = float(bottom.sum())
    value = float(top.sum()) / total
    residuals = (top - value * bottom) / total
    # Scaled, since the square of a rate of 1e-200 underflows.
    scale = float(np.abs(residuals).max()) or 1.0
    spread = scale * math.sqrt(np.square(residuals / scale).sum())
    return value + 0.0, spread * math.sqrt(len(top) / (len(top) - 1))


def estimate(
    ratchet: Ratchet,
    totals: Mapping[str, Array],
    events: Mapping[str, float] | None = None,
    *,
    exact_flights: bool = True,
) -> Estimate:
    """A row of the summary. `events` replaces the counts where those are weighted."""
    time, hot, work = totals["duration"], totals["hot_heat"], totals["work"]
    row: dict[str, Any] = as_dict(ratchet) | {
        "carnot_efficiency": ratchet.carnot_efficiency,
        "reduced_load": ratchet.reduced_load,
        "trajectories": len(time),
        "simulated_time": float(time.sum()),
    }
    if len(time) < 2:
        doubt = "every rate is null, since an error bar needs at least 2 trajectories"
        return Estimate(row, [doubt])

    forward, backward = totals["forward_hops"], totals["backward_hops"]
    seen = {name: float(totals[name].sum()) for name in COUNTS} | dict(events or {})
    vane_cold = totals.get("vane_cold_heat", np.zeros_like(time))
    cold = totals["cold_heat"]
    # The pawl's bath sum is the energy from collisions plus a bounded noise, its change of energy.
    if exact_flights and "collision_energy" in totals and seen["collisions"] >= FEWEST_EVENTS:
        cold = totals["collision_energy"] + vane_cold
    sums = {
        "hop_rate": forward - backward,
        "forward_rate": forward,
        "backward_rate": backward,
        "power": work,
        "hot_heat_rate": hot,
        "cold_heat_rate": cold,
        "collision_rate": totals["collisions"],
        "hop_heat_rate": forward * ratchet.barrier,
        "collision_heat_rate": cold - vane_cold - forward * ratchet.barrier,
        "vane_cold_heat_rate": vane_cold,
    }
    doubts = []
    if ratchet.hot_temperature > 0 and ratchet.cold_temperature > 0:
        sums["entropy_rate"] = cold / ratchet.cold_temperature - hot / ratchet.hot_temperature
    else:
        doubts.append("entropy_rate is null, since a bath is at zero temperature")
    found = {name: ratio(values, time) for name, values in sums.items()}

    heat, heat_error = found["hot_heat_rate"]
    if abs(heat) > RESOLVED * heat_error:
        found["efficiency"] = ratio(work, hot)
    else:
        doubts.append("efficiency is null, since the hot heat cannot be told from zero")

    # With no load, work is zero by definition, however few the hops.
    from_work = ["power", "efficiency"] if ratchet.load else []
    scarce = [
        (count, kind, names)
        for count, kind, names in (
            (seen["forward_hops"], "forward hops", ["forward_rate", "hop_heat_rate"]),
            (seen["backward_hops"], "backward hops", ["backward_rate"]),
            (seen["forward_hops"] + seen["backward_hops"], "hops", ["hop_rate", *from_work]),
            (seen["collisions"], "collisions", ["collision_rate", "collision_heat_rate"]),
        )
        if count < FEWEST_EVENTS
    ]
    if scarce:
        nulls = [name for _, _, names in scarce for name in names]
        found = {name: pair for name, pair in found.items() if name not in nulls}
        counts = ", ".join(f"{count:.0f} {kind}" for count, kind, _ in scarce if kind != "hops")
        remedy = "run longer" if events else "run longer, or use measure(method='splitting')"
        doubts.append(f"too few events ({counts}) leave {', '.join(nulls)} null; {remedy}")
    for name, (value, error) in found.items():
        row |= {name: value, f"{name}_se": error}
    return Estimate(row, doubts)


def report_doubts(ratchets: list[Ratchet], estimates: list[Estimate]) -> None:
    """One warning for a whole sweep."""
    lines = [
        f"{describe(ratchet)}: {'; '.join(each.doubts)}"
        for ratchet, each in zip(ratchets, estimates, strict=True)
        if each.doubts
    ]
    if len(lines) > 5:
        lines[4:] = [f"and the like for {len(lines) - 4} more ratchets"]
    if lines:
        warn("\n".join(lines))
