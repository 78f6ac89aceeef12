"""When to stop measuring one ratchet.

Stopping as soon as the relative error looks small enough would favour estimates that came out
large. So a pilot fixes the length of the run, with a margin, and is then thrown away. Decisions
fall at fixed clocks, so a run that converges does not depend on how fast the machine was.
"""

import dataclasses
import math

import numpy as np

from ._checkpoint import Saved
from ._columns import Array
from ._estimate import Estimate, estimate, ratio
from ._plan import MOST_STEPS, Ensemble

FIRST_STEPS = 64
# The pilot ends at three times the wanted error, but never above this one.
ROUGHEST_PILOT = 0.15
# With fewer effective events than this, a splitting estimate rests on a few heavy walkers.
FEWEST_WEIGHTED_EVENTS = 100
DRIFT_ERRORS = 4.0
DIRECTIONS = ("forward", "backward")


@dataclasses.dataclass
class Measurement:
    """`saved.marks` holds the totals at the start of the pilot and, once it is over, at its end."""

    ensemble: Ensemble
    saved: Saved
    targets: tuple[str, ...]
    precision: float
    result: Estimate | None = None

    def __post_init__(self) -> None:
        plan, saved = self.ensemble.plan, self.saved
        saved.goal = saved.goal or plan.burn_in_steps + max(plan.burn_in_steps // 4, FIRST_STEPS)
        # Rows that join a stored run have had no part in its pilot.
        marks = np.zeros((max(len(saved.marks), 1), len(self.ensemble.totals()), len(saved.rows)))
        if saved.marks.size:
            marks[:, :, : saved.marks.shape[2]] = saved.marks
        saved.marks = marks

    @property
    def in_pilot(self) -> bool:
        return len(self.saved.marks) == 1

    @property
    def _splitting(self) -> bool:
        return self.ensemble.plan.scheme == "splitting"

    @property
    def _zero_targets(self) -> set[str]:
        ratchet = self.ensemble.plan.ratchet
        zero = {"power", "efficiency"} if ratchet.load == 0 else set()
        if ratchet.vane_cold_damping == 0:
            zero.add("vane_cold_heat_rate")
        return zero & set(self.targets)

    def _since(self, mark: int) -> dict[str, Array]:
        now = self.ensemble.totals()
        earlier = self.saved.marks[mark, :, : len(self.ensemble.rows)]
        return {name: now[name] - then for name, then in zip(now, earlier, strict=True)}

    def _events(self) -> dict[str, float]:
        """Kish's effective number of hops in each direction, over all replicas."""
        totals, events = self.ensemble.totals(), {"collisions": math.inf}
        for direction in DIRECTIONS:
            weights, counts = totals[f"{direction}_hops"], totals[f"{direction}_events"]
            shares = weights[counts > 0] / (weights.sum() or 1.0)
            crowding = float((shares**2 / counts[counts > 0]).sum())
            events[f"{direction}_hops"] = 1 / crowding if crowding else 0.0
        if not totals["collisions"].any():
            events["collisions"] = 0.0
        return events

    def _estimate(self, mark: int) -> Estimate:
        plan, totals = self.ensemble.plan, self._since(mark)
        totals = {name: values[totals["duration"] > 0] for name, values in totals.items()}
        if not self._splitting:
            return estimate(plan.ratchet, totals, exact_flights=plan.scheme == "exact")
        # The bath sums would drown these currents, so the hot heat is their sum.
        hops = totals["forward_hops"] - totals["backward_hops"]
        work = plan.ratchet.load * plan.ratchet.spacing * hops
        cold = totals["collision_energy"] + totals["vane_cold_heat"]
        heats = {"work": work, "cold_heat": cold, "hot_heat": work + cold}
        return estimate(plan.ratchet, totals | heats, self._events())

    def _relative_error(self, found: Estimate) -> float:
        """The worst of the targets. The hot heat stands in for one that is zero by definition."""
        errors = []
        for target in self.targets:
            name = "hot_heat_rate" if target in self._zero_targets else target
            value = found.row.get(name)
            errors.append(found.row[f"{name}_se"] / abs(value) if value else math.inf)
        return max(errors)

    def _heavy_directions(self) -> list[str]:
        """The directions that matter to the targets and rest on a few heavy walkers."""
        if not self._splitting:
            return []
        totals, events = self.ensemble.totals(), self._events()
        flux = {direction: totals[f"{direction}_hops"].sum() for direction in DIRECTIONS}
        one_way = set(self.targets) <= {"forward_rate", "backward_rate"}
        return [
            direction
            for direction in DIRECTIONS
            if events[f"{direction}_hops"] < FEWEST_WEIGHTED_EVENTS
            and (
                f"{direction}_rate" in self.targets
                or (not one_way and flux[direction] >= 0.05 * sum(flux.values()))
            )
        ]

    def _drifts(self) -> bool:
        """Whether a splitting run's rates after the pilot differ from those in it."""
        if not self._splitting or self.in_pilot:
            return False
        whole, late = self._since(0), self._since(1)
        both = (late["duration"] > 0) & (whole["duration"] > late["duration"])
        if both.sum() < 2:
            return False
        for name in ("forward_hops", "backward_hops", "collisions"):
            (after, after_error), (before, before_error) = (
                ratio(late[name][both], late["duration"][both]),
                ratio(
                    (whole[name] - late[name])[both], (whole["duration"] - late["duration"])[both]
                ),
            )
            if abs(after - before) > DRIFT_ERRORS * math.hypot(after_error, before_error):
                return True
        return False

    def decide(self) -> None:
        """With every row at the goal, set the next goal or the result."""
        saved, plan = self.saved, self.ensemble.plan
        found = self._estimate(-1)
        error, heavy = self._relative_error(found), self._heavy_directions()
        steps = found.row["simulated_time"] / len(self.ensemble.rows) / plan.vane_step
        # Two standard deviations of the squared relative error, as now seen and as seen next.
        margin = 1 + 4 * math.sqrt(min(error, 1.0) ** 2 + 1 / len(self.ensemble.rows))
        needed = steps * margin * min(error / self.precision, 1e8) ** 2
        marks = saved.marks
        now = np.zeros_like(marks[0])
        now[:, : len(self.ensemble.rows)] = list(self.ensemble.totals().values())

        if self.in_pilot and (heavy or error > min(3 * self.precision, ROUGHEST_PILOT)):
            more = 0.5 * steps
        elif self.in_pilot or self._drifts():
            marks, more = np.stack([marks[-1], now]), max(needed, steps)
        elif heavy or error > self.precision:
            more = min(max(needed - steps, 0.5 * steps), 100 * steps)
        else:
            found.row["converged"] = not self._zero_targets
            for target in sorted(self._zero_targets):
                found.doubts.append(f"{target} is exactly zero, so the hot heat set the length")
            self.result = found
            return
        saved.marks, saved.goal = marks, min(saved.goal + max(math.ceil(more), 1), MOST_STEPS)

    def unfinished(self, why: str) -> Estimate:
        """All that there is, pilot included: a clock, not the data, ended this run."""
        found = self._estimate(0)
        found.row["converged"] = False
        error = self._relative_error(found)
        if found.row["trajectories"] < 2:
            found.doubts = [f"{why} in the burn-in, before a steady state, so every rate is null"]
            return found
        size = f"is {error:.2g}" if math.isfinite(error) else "is unknown"
        found.doubts.append(
            f"not converged: {why} when the relative error of {', '.join(self.targets)} {size} "
            "(a target near zero never converges)"
        )
        if self._drifts():
            found.doubts.append("the rates still drift, so this is not yet the steady state")
        for direction in self._heavy_directions():
            found.doubts.append(f"the {direction} rate rests on a few heavy walkers")
        return found
