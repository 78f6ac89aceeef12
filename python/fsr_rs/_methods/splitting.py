"""Replicas of a weighted ensemble, for hops that are too rare to wait for."""

import math
from collections.abc import Collection

from .._model.ratchet import Ratchet, describe
from .integrators import Integrator
from .sampler import Sampler, Totals

REPLICAS = 16
WALKER_WORDS = 14
# A rung is a factor e in weight, and a double reaches down to exp(-700).
MOST_RUNGS = 600
# With fewer effective events than this, an estimate rests on a few heavy walkers.
FEWEST_WEIGHTED_EVENTS = 100
# A direction with less than this share of the hops does not matter to their net rate.
MINOR_SHARE = 0.05
DIRECTIONS = ("forward", "backward")


class Splitting(Sampler):
    name = method = "splitting"
    block_rows = 1

    def refusal(self, ratchet: Ratchet, integrator: Integrator, rungs: int) -> str | None:
        if not integrator.conserves_energy:
            return (
                f"splitting needs integrator='exact'; use method='direct' with {integrator.name!r}"
            )
        needed = ["hot_temperature", "cold_temperature", "vane_damping"]
        for name in needed + ["pawl_damping"] * integrator.pawl_position:
            if getattr(ratchet, name) == 0:
                return f"splitting needs {name} above zero; use method='direct'"
        if rungs > MOST_RUNGS:
            return (
                f"the barriers of {describe(ratchet)} add up to {rungs} temperatures, over "
                f"splitting's limit of {MOST_RUNGS}; lower stiffness, height or load"
            )
        return None

    def walkers_per_rung(self, rungs: int) -> int:
        return min(max(rungs // 6, 10), 32)

    def step_cost(self, integrator: Integrator, pawl_steps: int, width: int) -> float:
        return width / WALKER_WORDS * (1.6e-7 + 2 * integrator.step_cost(pawl_steps))

    def default_rows(self, burn_in_cost: float) -> int:
        return REPLICAS

    def sums(self, ratchet: Ratchet, totals: Totals) -> Totals:
        # The bath sums would drown these currents, so the hot heat is their sum.
        work = ratchet.load * ratchet.spacing * (totals["forward_hops"] - totals["backward_hops"])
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
        one_way = set(targets) <= {"forward_rate", "backward_rate"}
        return [
            f"the {direction} rate rests on a few heavy walkers"
            for direction in DIRECTIONS
            if events[f"{direction}_hops"] < FEWEST_WEIGHTED_EVENTS
            and (
                f"{direction}_rate" in targets
                or (not one_way and flux[direction] >= MINOR_SHARE * sum(flux.values()))
            )
        ]
