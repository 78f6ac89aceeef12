"""Trajectories or replicas, run from one decision to the next until the precision is met.

A decision changes the state only if it asks for more work. So a run that has converged is left at
its goal, and comes to the same decision when it is resumed.
"""

import math

from .._running.plan import Plan
from .._running.state import Level, Notes, Schedule, State
from .._statistics.decision import Discard, Done, Extend, GiveUp, LongerWindows, Refine, decide
from .._statistics.estimate import Estimate
from . import cost, evidence, windows
from .task import Advance, Task, Work

# The first look at a run comes after half of its burn-in, or after this many steps.
FIRST_STEPS = 64
# A run that has seen too few events for an error needs at least this many times its length.
UNSEEN_GROWTH = 100.0
# A drive that is cut short gives its last decision, so it nears a far goal by this many times
# its length so far.
DRIVEN_GROWTH = 2


def turn(task: Task) -> Work[Estimate | None]:
    """Runs to the next decision. Gives the estimate if that is the last."""
    state, schedule = task.state, task.state.schedule
    assert schedule, "it has been filled"
    if cost.step_seconds(state) * schedule.goal > 2 * task.budget:
        return _given_up(task)
    yield from _reach_goal(state, schedule)
    reading = evidence.Tallies(task)
    found, seen = reading.weighed()
    spent, task.latest = cost.spent(state), None if seen.unsettled else found
    whole = cost.extrapolated(state, found.facts["simulated_time"], seen.error / seen.precision)
    match decide(seen, schedule):
        case Done():
            return task.converged(found)
        case GiveUp():
            return _given_up(task)
        case Discard(goal):
            schedule.start, schedule.pilot_end = schedule.goal, None
            for level, tallies in zip(state.levels, reading.now, strict=True):
                level.noted.at_start = tallies
            windows.begin_again(state, schedule)
            schedule.goal = max(schedule.goal, goal)
        case LongerWindows():
            windows.begin_again(state, schedule)
        case Refine(factor):
            task.remember(found)
            schedule = state.schedule = _refined(task, schedule, factor)
        case Extend(goal, ends_pilot):
            if ends_pilot:
                schedule.pilot_end = schedule.goal
                for level, tallies in zip(state.levels, reading.now, strict=True):
                    level.noted.at_pilot_end = tallies
            done = schedule.goal - max(schedule.start, schedule.windows_start)
            is_far = state.ratchet.traits.period and goal - schedule.goal > 3 * DRIVEN_GROWTH * done
            schedule.goal = schedule.goal + DRIVEN_GROWTH * done if is_far else goal
    # With no error yet, the forecast stands until it is plainly too short.
    foreseen = whole.seconds if whole.time else max(state.forecast or 0.0, UNSEEN_GROWTH * spent)
    state.forecast = max(foreseen, cost.step_seconds(state) * schedule.goal)
    return None


def _given_up(task: Task) -> Estimate:
    found = task.remember(evidence.so_far(task))
    return task.unconverged(found, "its share of the time ran out", "raise max_seconds")


def fill(task: Task, rows: int) -> None:
    """Takes up the task's levels, with new rows until the fine one has `rows`."""
    levels, purpose = task.state.levels, "fluctuations" if task.variances else "measure"
    plan = levels[0].plan
    if task.settings.step_scale is None and plan.sampler.bias_bound is None and len(levels) == 1:
        levels.append(Level.empty(plan.coarser()))
    sizes = ((purpose, rows), (f"{purpose}, coarse", Plan.coarse_rows(rows)))
    for level, (name, count) in zip(levels, sizes, strict=False):
        level.fill(task.settings.seed or 0, name, count)
        noted = len(level.notes.clocks) if level.notes else 0
        new = Notes.blank(level.plan, len(level.rows) - noted, task.variances)
        level.notes = level.notes.joined(new) if level.notes else new
    task.state.schedule = task.state.schedule or _first_schedule(task)


def _first_schedule(task: Task) -> Schedule:
    if task.variances:
        return windows.first_schedule(task.state.levels[0])
    start = (plan := task.state.levels[0].plan).burn_in_steps
    return Schedule(start, start + plan.rounded_up(max(start // 2, FIRST_STEPS)))


def _reach_goal(state: State, schedule: Schedule) -> Work[None]:
    """Brings every row to the goal, and takes note of it at each stop on the way."""
    stop = None
    while stop != schedule.goal:
        stop = schedule.next_stop(min(int(each.noted.clocks.min()) for each in state.levels))
        if not all(each.finished for each in state.ensembles(stop)):
            yield Advance(state, stop)
        for level in state.levels:
            notes = level.noted
            if not (new := notes.clocks < stop).any():
                continue
            if stop in (schedule.start, schedule.pilot_end):
                noted = notes.at_start if stop == schedule.start else notes.at_pilot_end
                noted[:, new] = level.tallies()[:, new]
            windows.note(level, schedule, stop, new)
            notes.clocks[new] = stop


def _refined(task: Task, schedule: Schedule, factor: float) -> Schedule:
    """Begin again at `factor` times the step, from where the rows are. The new burn-in is all that
    was left out so far, which is what any rows that join later will need."""
    longer = schedule.start / max(task.state.levels[0].plan.burn_in_steps, 1)
    factor = task.state.levels[0].plan.fitting(factor)
    for level in task.state.levels:
        plan = level.plan.rescaled(factor)
        # The end of a burn-in is what clears the tallies.
        steps = max(math.ceil(longer * max(plan.burn_in_steps, 1)), 1)
        level.plan = plan.with_burn_in(steps)
        level.rows[:, 0] = 0
        level.notes = Notes.blank(level.plan, len(level.rows), task.variances)
    return _first_schedule(task)
