"""When to stop measuring the rates of one ratchet.

A pilot runs to a rough error. It fixes the step and the length, and is the early stretch against
which the rest is tested for drift. Stopping as soon as the relative error looks small favours
estimates that came out large, by about twice the precision in units of their error. So the pilot
counts towards a fine precision, and is thrown away for a rough one, or after any drift.
"""

import math

import numpy as np

from .._methods.sampler import Totals
from .._running.checkpoint import Saved
from .._running.plan import Ensemble
from .estimate import Estimate, count_events, estimate, fitted_sums
from .extrapolation import Result, share_left
from .pursuit import Pursuit, out_of_time, relative_error
from .settling import drifts, unsettled

FIRST_STEPS = 64
# The pilot ends at this many times the wanted error, but never above the roughest.
PILOT_ERRORS = 3.0
ROUGHEST_PILOT = 0.15
ROUGHEST_COUNTED = 0.05
# One decision lengthens the run by at most this factor, since a rough error foretells it badly.
MOST_GROWTH = 8.0
# A length that is still far off is approached in two stages, the first of this share.
FIRST_STAGE = 0.7


def _tallies(level: Saved) -> np.ndarray:
    return Ensemble(level.plan, level.rows).tallies()


def _between(level: Saved, start: np.ndarray, end: np.ndarray) -> Totals:
    return level.plan.named(end - start)


class Measurement(Pursuit):
    """A level's `marks` are its tallies at the pilot's start and, once it is over, at its end."""

    def begin(self) -> None:
        saved = self.saved
        if not saved.goal:
            self.go_on(max(saved.plan.burn_in_steps // 2, FIRST_STEPS))
        count = max(len(saved.marks), 1)
        for level in saved.levels:
            # Rows that join a stored run have had no part in its pilot. Format 1 had no distance,
            # which no rate needs.
            marks = np.zeros((count, *_tallies(level).shape))
            if level.marks.size:
                marks[:, : level.marks.shape[1], : level.marks.shape[2]] = level.marks
            level.marks = marks

    @property
    def knows_its_length(self) -> bool:
        return len(self.saved.marks) == 2

    @property
    def _drifted(self) -> bool:
        return bool(self.saved.marks[0, 0].any())

    @property
    def _counts_pilot(self) -> bool:
        return self.settings.precision <= ROUGHEST_COUNTED and not self._drifted

    @property
    def discarded(self) -> float:
        return self.saved.plan.burn_in + float(self.saved.marks[0, 0].max())

    @property
    def _zero_targets(self) -> set[str]:
        ratchet = self.saved.plan.ratchet
        zero = {"power", "efficiency"} if ratchet.load == 0 else set()
        if ratchet.vane_cold_damping == 0:
            zero.add("vane_cold_heat_rate")
        return zero & set(self.settings.targets)

    def _targets(self, found: Estimate) -> list[Result | None]:
        """The hot heat stands in for one that is zero by definition."""
        names = ("hot_heat_rate" if n in self._zero_targets else n for n in self.settings.targets)
        return [found.results.get(name) for name in names]

    def _estimate(self, now: list[np.ndarray], mark: int) -> Estimate:
        plan, levels = self.saved.plan, list[Totals]()
        for level, tallies in zip(self.saved.levels, now, strict=True):
            since = tallies - level.marks[mark]
            totals = plan.named(since if since[0].all() else since[:, since[0] > 0])
            if not levels or len(totals["duration"]) >= 2:
                levels.append(plan.sampler.sums(plan.ratchet, totals))
        events = plan.sampler.events(plan.named(now[0]))
        return estimate(plan.ratchet, plan.integrator, levels, events, share_left(plan))

    def _weaknesses(self, now: np.ndarray) -> list[str]:
        plan = self.saved.plan
        return plan.sampler.weaknesses(plan.named(now), self.settings.targets)

    def _unsettled(self, now: np.ndarray, keenly: bool) -> str | None:
        saved, plan = self.saved, self.saved.plan
        whole = _between(saved, saved.marks[0], now)
        if whole["duration"].all() and (evidence := unsettled(plan.ratchet, whole)):
            return evidence
        if not self.knows_its_length:
            return None
        early, late = _between(saved, *saved.marks), _between(saved, saved.marks[1], now)
        fitted = list[str]()
        if keenly:
            events = (count_events(plan.ratchet, plan.integrator, each) for each in (early, late))
            fitted = fitted_sums(min(events, key=lambda seen: seen["forward_hops"]))
            fitted += ["collision_energy"] * ("cold_heat" in fitted)
        return "the rates still drift" if drifts(early, late, fitted) else None

    def _mark(self, now: list[np.ndarray], keep: int) -> None:
        for level, tallies in zip(self.saved.levels, now, strict=True):
            level.marks = np.concatenate([level.marks[:keep], [tallies]])

    def decide(self) -> None:
        saved, precision = self.saved, self.settings.precision
        now, in_pilot = [_tallies(level) for level in saved.levels], not self.knows_its_length
        found = self._estimate(now, 0 if self._counts_pilot else -1)
        targets, weak = self._targets(found), self._weaknesses(now[0])
        error, noise = relative_error(targets), relative_error(targets, sampling_only=True)
        steps = found.row["simulated_time"] / len(saved.rows) / saved.plan.vane_step
        done = not (in_pilot or weak) and error <= precision

        if self._unsettled(now[0], keenly=done):
            self._mark(now, keep=0)
            self.go_on(saved.goal)
        elif done:
            found.row["converged"] = not self._zero_targets
            for target in sorted(self._zero_targets):
                found.doubts.append(f"{target} is exactly zero, so the hot heat set the length")
            self.result = found
        elif in_pilot and (
            weak or noise > (rough := min(PILOT_ERRORS * precision, ROUGHEST_PILOT))
        ):
            growth = (noise / rough) ** 2 if not weak and noise < 1 else 2.0
            self.go_on(steps * (min(max(1.2 * growth, 1.5), MOST_GROWTH) - 1))
        elif not (math.isfinite(error) and self.refined([each for each in targets if each])):
            self.go_on(steps * self._further(noise, error, in_pilot, bool(weak)))
            if in_pilot:
                self._mark(now, keep=1)

    def _further(self, noise: float, error: float, in_pilot: bool, weak: bool) -> float:
        """How much longer to run, in units of the stretch that gave these relative errors."""
        rows, precision = len(self.saved.rows), self.settings.precision
        # The step error takes its part of the wanted one. What looks larger is mostly noise yet.
        step_part = min(error**2 - noise**2, 0.5 * precision**2) if math.isfinite(error) else 0.0
        needed = min(noise, 1e8) ** 2 / (precision**2 - step_part)
        if self._counts_pilot:
            margin = 1.03 + 12 / rows
            needed *= FIRST_STAGE if needed > 3 else margin
            return min(max(needed - 1, 0.5 if in_pilot or weak else margin - 1), MOST_GROWTH**2)
        # Two standard deviations of the squared relative error, as now seen and as seen next.
        needed *= 1 + 4 * math.sqrt(min(error, 1.0) ** 2 + 1 / rows)
        return max(needed, 1.0) if in_pilot else min(max(needed - 1, 0.5), MOST_GROWTH**2)

    def unfinished(self, why: str) -> Estimate:
        now = [_tallies(level) for level in self.saved.levels]
        found = self._estimate(now, 0)
        found.row["converged"] = False
        if found.row["trajectories"] < 2:
            found.doubts = [
                f"{why} in the burn-in, before a steady state, so every rate is null; raise "
                "max_seconds"
            ]
        else:
            error = relative_error(self._targets(found))
            found.doubts.append(out_of_time(why, self.settings.targets, error))
            found.doubts += self._weaknesses(now[0])
        evidence = self._unsettled(now[0], keenly=False)
        if evidence or self._drifted:
            evidence = evidence or f"the rates still drifted at time {self.discarded:.3g}"
            found.doubts.append(f"{evidence}, so this may not be the steady state")
        return found
