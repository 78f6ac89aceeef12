"""Replicas of a weighted ensemble, for hops that are too rare to wait for."""

import math
from collections.abc import Collection

from .._model.model import Model, describe
from .integrators import Integrator
from .sampler import Sampler, Totals

REPLICAS = 16
# A replica has this many walkers for each temperature that they climb, and this many besides.
WALKERS = (6.0, 64)
# Each temperature is a factor e in weight, and a double reaches down to exp(-700).
MOST_CLIMB = 600
# With fewer effective events than this, an estimate rests on a few heavy walkers.
FEWEST_WEIGHTED_EVENTS = 100
# A direction with less than this share of the hops needs only enough events to show that.
MINOR_SHARE, FEWEST_MINOR_EVENTS = 0.02, 10
DIRECTIONS = ("forward", "backward")


class Splitting(Sampler):
    name = method = "splitting"
    uses_guide = True
    # At a coarser step, a few heavy walkers would make the correction noisier than the rates.
    bias_bound = 0.02

    def refusal(self, ratchet: Model, integrator: Integrator, climb: float) -> str | None:
        if "collision_energy" not in ratchet.traits.totals:
            return "splitting needs a Ratchet with hard teeth; use method='solve' or 'direct'"
        if not integrator.conserves_energy:
            return (
                f"splitting needs integrator='exact'; use method='direct' with {integrator.name!r}"
            )
        if not ratchet.traits.drops:
            return "splitting needs back_angle_deg=0; use method='solve' or 'direct'"
        needed = ["hot_temperature", "cold_temperature", "vane_damping"]
        for name in needed + ["pawl_damping"] * integrator.pawl_position:
            if getattr(ratchet, name) == 0:
                return f"splitting needs {name} above zero; use method='direct'"
        if (climb := max(climb, ratchet.traits.barrier / ratchet.cold_temperature)) > MOST_CLIMB:
            return (
                f"the barriers of {describe(ratchet)} add up to {climb:.0f} temperatures, over "
                f"splitting's limit of {MOST_CLIMB}; lower stiffness, height or load"
            )
        return None

    def walkers(self, climb: float) -> int:
        return round(WALKERS[0] * climb + WALKERS[1])

    def step_cost(self, integrator: Integrator, pawl_steps: int, walkers: int) -> float:
        return walkers * (2e-7 + 3 * integrator.step_cost(pawl_steps))

    def sums(self, ratchet: Model, totals: Totals) -> Totals:
        # The bath sums would drown these currents, so the hot heat is their sum.
        work = ratchet.traits.per_hop.work * (totals["forward_hops"] - totals["backward_hops"])
        cold = totals["collision_energy"] + totals["vane_cold_heat"]
        return {**totals, "work": work, "cold_heat": cold, "hot_heat": work + cold}

    def events(self, totals: Totals) -> dict[str, float]:
        """Kish's effective number of hops in each direction, over all replicas."""
        events = {"collisions": math.inf if totals["collisions"].any() else 0.0}
        for direction in DIRECTIONS:
            weights, counts = totals[f"{direction}_hops"], totals[f"{direction}_events"]
            shares = weights[counts > 0] / (weights.sum() or 1.0)
            crowding = float((shares**2 / counts[counts > 0]).sum())
            events[f"{direction}_hops"] = 1 / crowding if crowding else 0.0
        return events

    def weaknesses(self, totals: Totals, targets: Collection[str]) -> list[str]:
        events = self.events(totals)
        flux = {direction: totals[f"{direction}_hops"].sum() for direction in DIRECTIONS}
        one_way, weak = set(targets) <= {"forward_rate", "backward_rate"}, []
        for direction in DIRECTIONS:
            share = flux[direction] / (sum(flux.values()) or 1.0)
            # A direction that was hardly seen may be far larger than it looks.
            needed = FEWEST_WEIGHTED_EVENTS if share >= MINOR_SHARE else FEWEST_MINOR_EVENTS
            if f"{direction}_rate" in targets:
                needed = FEWEST_WEIGHTED_EVENTS
            elif one_way:
                continue
            if events[f"{direction}_hops"] < needed:
                weak.append(f"the {direction} rate rests on a few heavy walkers")
        return weak
