"""What a run to a precision does next, from what it has shown.

A pilot runs to a rough error. It fixes the step and the length, and is the early stretch against
which the rest is tested for drift. Stopping as soon as the relative error looks small favours
estimates that came out large, by about twice the precision in units of their error. So the pilot
counts towards a fine precision, and is thrown away for a rough one.
"""

import math
from typing import NamedTuple

from .._methods.sampler import Totals
from .._running.plan import COARSENESS, MOST_STEPS
from .._running.state import Schedule
from .sampled import AMPLE_EVENTS

# The pilot ends at this many times the wanted error,
PILOT_ERRORS = 3.0
# but never above this relative error.
ROUGHEST_PILOT = 0.15
# The roughest precision towards which the pilot counts.
ROUGHEST_COUNTED = 0.05
# One decision lengthens a pilot by at most this factor, and the rest by its square, since a rough
# error foretells the length badly.
MOST_GROWTH = 8.0
# A pilot aims this much beyond what it needs, so that it seldom falls short.
PILOT_MARGIN = 1.2
# A length that is still far off is approached in two stages, the first of this share.
FIRST_STAGE = 0.7


class Evidence(NamedTuple):
    precision: float
    error: float
    """The worst relative error of the targets."""
    noise: float
    """The part of it that more time would lower."""
    steps: float
    """Those of each row that the estimate rests on."""
    rows: int
    pilot_counts: bool
    weak: bool
    """Whether it rests on too few events for its error to be trusted."""
    unsettled: bool
    windows_too_short: bool
    finer_step: float | None
    """The factor by which the step must be shortened, if it must."""
    until_controlled: float
    last_clock: float
    """Where the run's budget ends."""
    unit: int = COARSENESS
    """The steps of which every stretch is a multiple, so that both levels stay at one time."""


class Done(NamedTuple):
    """The precision is met."""


class GiveUp(NamedTuple):
    """The budget is spent."""


class Discard(NamedTuple):
    """Leave out all the time so far, and go on to `goal`."""

    goal: int


class LongerWindows(NamedTuple):
    """Correlations outlast a window."""


class Refine(NamedTuple):
    """Begin again at `factor` times the step."""

    factor: float


class Extend(NamedTuple):
    goal: int
    ends_pilot: bool


Decision = Done | GiveUp | Discard | LongerWindows | Refine | Extend


def decide(seen: Evidence, schedule: Schedule) -> Decision:
    def after(steps: float) -> int:
        steps = min(steps, seen.last_clock - schedule.goal, MOST_STEPS)
        unit = schedule.window_steps or seen.unit
        return min(schedule.goal + unit * max(math.ceil(steps / unit), 1), MOST_STEPS)

    in_pilot = schedule.pilot_end is None
    if seen.unsettled:
        return Discard(after(schedule.goal))
    if seen.windows_too_short:
        return LongerWindows()
    if seen.error <= seen.precision and not (in_pilot or seen.weak):
        return Done()
    if schedule.goal >= seen.last_clock:
        return GiveUp()
    if in_pilot and (more := _more_pilot(seen)):
        return Extend(after(seen.steps * min(more, seen.until_controlled)), ends_pilot=False)
    if seen.finer_step:
        return Refine(seen.finer_step)
    return Extend(after(seen.steps * _more_time(seen, in_pilot)), ends_pilot=in_pilot)


def _more_pilot(seen: Evidence) -> float | None:
    """In units of the pilot so far. None once it is over."""
    rough = min(PILOT_ERRORS * seen.precision, ROUGHEST_PILOT)
    if seen.noise <= rough and not seen.weak:
        return None
    growth = (seen.noise / rough) ** 2 if not seen.weak and seen.noise < 1 else 2.0
    return min(max(PILOT_MARGIN * growth, 1.5), MOST_GROWTH) - 1


def until_controlled(totals: Totals) -> float:
    """How much longer until the hops have their control variates, in units of the run so far.

    The error then drops severalfold, so a length foretold from before would be far too long.
    """
    hops = totals["forward_hops"].sum() + totals["backward_hops"].sum()
    waiting = "forward_noise" in totals and 0 < hops < AMPLE_EVENTS
    return float(PILOT_MARGIN * AMPLE_EVENTS / hops - 1) if waiting else math.inf


def _more_time(seen: Evidence, in_pilot: bool) -> float:
    """In units of the stretch that the estimate rests on."""
    noise, error, precision, rows = seen.noise, seen.error, seen.precision, seen.rows
    kept, least = seen.pilot_counts or not in_pilot, 0.5 if in_pilot or seen.weak else 0.0
    # The step error takes its part of the wanted one. What looks larger is mostly noise yet.
    step_part = min(error**2 - noise**2, 0.5 * precision**2) if math.isfinite(error) else 0.0
    needed = min(noise, 1e8) ** 2 / (precision**2 - step_part)
    if kept and precision <= ROUGHEST_COUNTED:
        margin = 1.03 + 12 / rows
        more = max(needed * (FIRST_STAGE if needed > 3 else margin) - 1, least, margin - 1)
    else:
        # Two standard deviations of the squared relative error, as now seen and as seen next.
        needed *= 1 + 4 * math.sqrt(min(error, 1.0) ** 2 + 1 / rows)
        more = max(needed - 1, 0.5) if kept else max(needed, 1.0)
    return min(more, MOST_GROWTH**2)
