"""What the rows of a run to a precision show. Nothing here changes them."""

import dataclasses
import math

import numpy as np

from .._running.state import Level, Schedule
from .._statistics import decision
from .._statistics.estimate import Estimate
from .._statistics.extrapolation import StepBias, finer_step
from .._statistics.sampled import count_events, quiet_sums, sampled_estimate
from .._statistics.settling import drifts, keep_their_states, unsettled
from .._tables.columns import Array
from . import cost, windows
from .task import Task


class Tallies:
    """The tallies of a task's rows, at one moment."""

    def __init__(self, task: Task) -> None:
        assert task.state.schedule, "rows have a schedule from when their sampling begins"
        self.task, self.levels, self.plan = task, task.state.levels, task.state.levels[0].plan
        self.schedule: Schedule = task.state.schedule
        self.now = [level.tallies() for level in self.levels]

    def _since(self, level: Level, now: Array, since_pilot: bool) -> Array:
        """A level's tallies since the start or the pilot's end, for the rows that are past it."""
        notes = level.noted
        clock = (self.schedule.pilot_end if since_pilot else self.schedule.start) or 0
        since = now - (notes.at_pilot_end if since_pilot else notes.at_start)
        return np.asarray(since[:, (notes.clocks >= clock) & (since[0] > 0)])

    def estimate(self, since_pilot: bool) -> Estimate:
        plan, window = self.plan, (self.schedule.window_steps or 0) * self.plan.vane_step
        stretches = [
            self._since(*pair, since_pilot) for pair in zip(self.levels, self.now, strict=True)
        ]
        stretches = [each for place, each in enumerate(stretches) if not place or each.shape[1] > 1]
        used = self.levels[: len(stretches)]
        whole = all(s.shape[1] == len(e.rows) for s, e in zip(stretches, used, strict=True))
        spreads = windows.long_time_variances(used, self.schedule) if whole else []
        free = self.task.settings.step_scale is None
        found = sampled_estimate(
            plan.ratchet,
            plan.integrator,
            [plan.sampler.sums(plan.ratchet, plan.named(each)) for each in stretches],
            plan.sampler.events(plan.named(self.now[0])),
            spreads,
            StepBias.of(plan) if free else None,
        )
        if window and not spreads:
            found.doubts.append("the run was too short for any estimate of the variances")
        targets = [found.values[n] for n in self._corrected(found) if found.values[n].value]
        found.facts |= plan.time_steps | {
            "method": plan.sampler.method,
            "step_scale": plan.step_scale,
            "burn_in": self.schedule.start * plan.vane_step,
            "window": window,
            "step_error": max((t.own_error / abs(t.value) for t in targets), default=None),
        }
        return found

    def _corrected(self, found: Estimate) -> list[str]:
        return [n for n in self.task.targets if n in found.values and n in found.step_errors]

    @property
    def weaknesses(self) -> list[str]:
        return self.plan.sampler.weaknesses(
            self.plan.named(self.now[0]), self.task.settings.targets
        )

    @property
    def drifted(self) -> bool:
        return self.schedule.start > self.plan.burn_in_steps

    @property
    def is_biased_by_phase(self) -> bool:
        """Whether the rows stand within a drive's period. That part biases them all alike."""
        period = self.plan.ratchet.traits.period
        return bool(period) and any((e.rows[:, 0] % e.plan.unit).any() for e in self.levels)

    def unsettled(self) -> str | None:
        """What shows that the fine level is not yet in its steady state."""
        plan, level, now, notes = self.plan, self.levels[0], self.now[0], self.levels[0].noted
        whole = self._since(level, now, since_pilot=False)
        if whole.shape[1] < len(level.rows):
            return None
        if sign := unsettled(plan.ratchet, plan.named(whole)):
            return sign
        if self.schedule.pilot_end is None or notes.clocks.min() < self.schedule.pilot_end:
            return None
        stretches = [
            plan.named(notes.at_pilot_end - notes.at_start),
            plan.named(now - notes.at_pilot_end),
        ]
        if keep_their_states(plan.ratchet, *stretches):
            if plan.ratchet.traits.period:
                return "its trajectories stay on different attractors"
            return "some rotors keep turning faster than others"
        drifting = drifts(*stretches)
        # The estimate is as sharp as its control variates make it, and so must the test be.
        if "forward_noise" in stretches[0] and all(each["duration"].all() for each in stretches):
            seen = [count_events(plan.ratchet, plan.integrator, each) for each in stretches]
            fewest = {name: min(each[name] for each in seen) for name in seen[0]}
            drifting |= drifts(
                *(quiet_sums(plan.ratchet, plan.integrator, e, fewest) for e in stretches)
            )
        return "the rates still drift" if drifting else None

    def weighed(self) -> tuple[Estimate, decision.Evidence]:
        """With every row at the goal: the estimate, and all that a decision rests on."""
        task, precision, rows = self.task, self.task.settings.precision, len(self.levels[0].rows)
        counted = task.variances or (precision <= decision.ROUGHEST_COUNTED and not self.drifted)
        found = self.estimate(since_pilot=self.schedule.pilot_end is not None and not counted)
        error = task.error(found)
        step_errors = [
            (dataclasses.replace(value, value=task.scale(name, value)), found.step_errors[name])
            for name in self._corrected(found)
            for value in [found.values[name]]
        ]
        return found, decision.Evidence(
            precision=precision,
            error=error,
            noise=task.error(found, shared_only=True),
            steps=found.facts["simulated_time"] / rows / self.plan.vane_step,
            rows=rows,
            unit=self.plan.unit,
            pilot_counts=counted,
            weak=bool(self.weaknesses),
            unsettled=bool(self.unsettled()),
            windows_too_short=windows.too_short(self.levels[0]),
            finer_step=finer_step(step_errors, precision) if math.isfinite(error) else None,
            until_controlled=decision.until_controlled(self.plan.named(self.now[0])),
            last_clock=task.budget / cost.step_seconds(task.state),
        )


def so_far(task: Task) -> Estimate:
    """All that there is, if a clock or Ctrl-C ends the work."""
    reading = Tallies(task)
    found, sign = reading.estimate(since_pilot=False), reading.unsettled()
    if found.facts["trajectories"] < 2:
        found.doubts = ["it was still in the burn-in, before a steady state, so all is null"]
    else:
        found.doubts += reading.weaknesses
    if reading.is_biased_by_phase:
        stopped = task.latest or task.blank("it was cut short before it had settled")
        found, sign = dataclasses.replace(stopped, doubts=[*stopped.doubts]), None
    if reading.drifted:
        sign = sign or f"the rates still drifted at time {found.facts['burn_in']:.3g}"
    if windows.too_short(task.state.levels[0]):
        sign = sign or "correlations outlast a window"
    if sign:
        found.doubts.append(f"{sign}, so this may not be the steady state")
    task.state.release()
    return found
