"""The windows of time over which a run to a precision sums its long-time variances."""

import numpy as np
from numpy.typing import NDArray

from .._running.plan import Plan
from .._running.state import LAGS, Level, Schedule, State, Windows
from .._statistics import variances
from .._statistics.noisy import Values

# A window is the usual burn-in, of seven relaxation times, times this,
WINDOW_SHARE = 0.6
# and has at least this many steps.
FEWEST_WINDOW_STEPS = 30
# The last trajectory leaves a state after about this many of its lifetimes.
LIFETIMES = 7.0


def first_schedule(level: Level) -> Schedule:
    plan, start = level.plan, level.plan.burn_in_steps
    usual = WINDOW_SHARE * plan.usual_burn_in / plan.vane_step
    steps = plan.rounded_up(max(usual, FEWEST_WINDOW_STEPS))
    return Schedule(start, start + (LAGS + 1) * steps, window_steps=steps, windows_start=start)


def note(level: Level, schedule: Schedule, stop: int, rows: NDArray[np.bool_]) -> None:
    """Take note of the `rows` that have just come to this stop."""
    if not (windows := level.noted.windows):
        return
    if stop == schedule.windows_start:
        windows.totals[:, rows] = variances.currents(level.totals())[:, rows]
    elif schedule.ends_window(stop):
        level.noted.windows = variances.with_window(windows, level.totals(), rows)


def begin_again(state: State, schedule: Schedule) -> None:
    """From the goal, twice as long: something has outlasted them, or the burn-in."""
    if schedule.window_steps:
        schedule.window_steps *= 2
        schedule.windows_start = schedule.goal
        schedule.goal += (LAGS + 1) * schedule.window_steps
        for level in state.levels:
            level.noted.windows = Windows.starting_at(variances.currents(level.totals()))


def too_short(level: Level) -> bool:
    windows = level.noted.windows
    return bool(windows and windows.pairs[-1].all() and variances.outlasts_window(windows))


def _detour(plan: Plan, schedule: Schedule) -> float:
    """Vanes that can run may have a second state, which lasts up to a good share of the time that
    they took to settle. One spell in it, running or stuck, changes the distance by this much."""
    settling = max(schedule.start * plan.vane_step, plan.usual_burn_in)
    return plan.ratchet.traits.running_speed * settling / LIFETIMES


def long_time_variances(levels: list[Level], schedule: Schedule) -> list[Values]:
    """Of every level, or of none while any row lacks a pair of windows."""
    ready = [w for level in levels if (w := level.noted.windows) and w.pairs[1].all()]
    if len(ready) < len(levels):
        return []
    plan = levels[0].plan
    length, detour = (schedule.window_steps or 0) * plan.vane_step, _detour(plan, schedule)
    return [variances.long_time_variances(each, length, detour) for each in ready]
