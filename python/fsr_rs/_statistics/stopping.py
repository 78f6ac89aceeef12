"""When to stop measuring one ratchet.

Stopping as soon as the relative error looks small enough would favour estimates that came out
large. So a pilot fixes the length of the run, with a margin, and is then thrown away. Decisions
fall at fixed clocks, so a run that converges does not depend on how fast the machine was.
"""

import dataclasses
import math

import numpy as np

from .._running.checkpoint import Saved
from .._running.plan import MOST_STEPS, Ensemble
from .._tables.columns import Array
from .estimate import Estimate, estimate, ratio

FIRST_STEPS = 64
# The pilot ends at three times the wanted error, but never above this one.
ROUGHEST_PILOT = 0.15
DRIFT_ERRORS = 4.0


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

    def _estimate(self, mark: int) -> Estimate:
        plan, totals = self.ensemble.plan, self._since(mark)
        totals = {name: values[totals["duration"] > 0] for name, values in totals.items()}
        sums, events = (
            plan.sampler.sums(plan.ratchet, totals),
            plan.sampler.events(self.ensemble.totals()),
        )
        return estimate(plan.ratchet, sums, events, exact_flights=plan.integrator.conserves_energy)

    def _relative_error(self, found: Estimate) -> float:
        """The worst of the targets. The hot heat stands in for one that is zero by definition."""
        errors = []
        for target in self.targets:
            name = "hot_heat_rate" if target in self._zero_targets else target
            value = found.row.get(name)
            errors.append(found.row[f"{name}_se"] / abs(value) if value else math.inf)
        return max(errors)

    def _weaknesses(self) -> list[str]:
        return self.ensemble.plan.sampler.weaknesses(self.ensemble.totals(), self.targets)

    def _drifts(self) -> bool:
        """Whether a splitting run's rates after the pilot differ from those in it."""
        if not self.ensemble.plan.sampler.watches_drift or self.in_pilot:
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
        error, heavy = self._relative_error(found), self._weaknesses()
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
        found.doubts += self._weaknesses()
        return found
