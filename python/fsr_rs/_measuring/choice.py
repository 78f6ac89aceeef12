"""Which method a ratchet gets: the solver where it serves, or the sampler that would cost least."""

import contextlib
import dataclasses
import math

from .._methods import SAMPLERS, Sampler, integrator_for
from .._model.ratchet import Ratchet, describe
from .._running.plan import Plan
from .._running.settings import Settings
from .._running.solves import Solve, Unsolved
from .._running.state import Level
from .._statistics.estimate import Estimate
from .._statistics.extrapolation import first_step_scale
from . import cost, evidence, solving
from .sampling import sample
from .task import Task, Work

# Trajectories are not tried once the rate of hops is solved to this share, which they cannot match.
BEYOND_SAMPLING = 1e-4
# The guide's grid is one level finer from each of these precisions down. That takes three times as
# long to solve, and leaves about a third less variance.
FINER_GUIDES = (0.03, 0.015)
# Vanes that can run go to splitting only if a direct run would take this many burn-ins.
RUNNING_BURN_INS = 1e6


def is_solved(ratchet: Ratchet, settings: Settings) -> bool:
    """Whether the solver gets this ratchet first. Refuses one that it is asked for in vain."""
    given = [
        n for n in ("trajectories", "step_scale", "burn_in") if getattr(settings, n) is not None
    ]
    solvable = integrator_for(settings.integrator, ratchet).is_solvable
    noisy = (
        ratchet.vane_damping * ratchet.hot_temperature
        + ratchet.vane_cold_damping * ratchet.cold_temperature
    ) > 0
    if settings.method != "solve":
        return settings.method == "auto" and solvable and noisy and not given
    if not solvable:
        raise ValueError(
            f"method='solve' needs the ideal pawl, which {describe(ratchet)} has not; use "
            "integrator='averaged' to approximate its pawl, or another method"
        )
    if given:
        raise ValueError(
            f"method='solve' runs no trajectories, so it has no {given[0]}; leave it out"
        )
    if not noisy:
        raise ValueError(
            f"method='solve' needs vanes with damping and temperature, which {describe(ratchet)} "
            "has not; use method='direct'"
        )
    return True


def first_plan(ratchet: Ratchet, settings: Settings, sampler: Sampler) -> Plan:
    """At the user's step, or at the one that ordinary ratchets need for this precision."""
    integrator = integrator_for(settings.integrator, ratchet)
    scale = settings.step_scale or first_step_scale(integrator, sampler, settings.precision)
    return Plan.choose(ratchet, settings.replace(step_scale=scale), sampler)


def _forecast(task: Task) -> Work[cost.Forecast | None]:
    (numbers,) = yield from task.solve([Solve(task.state.ratchet, 1, "numbers", (False,))])
    if numbers in (Unsolved.TooLarge, Unsolved.Overflow):
        # Only a very high barrier is beyond so coarse a grid.
        return cost.Forecast(0.0, 0.0, 0.0)
    return None if isinstance(numbers, Unsolved) else cost.Forecast.of(numbers)


def _cheapest_sampling(task: Task) -> Work[cost.Need]:
    ratchet, settings = task.state.ratchet, task.settings

    def need(sampler: str, forecast: cost.Forecast | None = None) -> cost.Need:
        plan = first_plan(ratchet, settings, SAMPLERS[sampler])
        return cost.expected(plan, settings.precision, task.targets, forecast)

    if settings.method == "splitting":
        return need("splitting")
    forecast = yield from _forecast(task)
    guided = forecast and task.integrator.conserves_energy and not task.variances
    best = need("guided" if guided else "direct", forecast)
    # Vanes that can run have two states, which only direct runs are tested for.
    damping = ratchet.vane_damping + ratchet.vane_cold_damping
    runs = -ratchet.load > damping * math.sqrt(ratchet.barrier / ratchet.vane_mass)
    runs &= best.time < RUNNING_BURN_INS * best.plan.burn_in
    if guided and settings.method == "auto" and settings.trajectories is None and not runs:
        # Splitting refuses some ratchets.
        with contextlib.suppress(ValueError):
            best = min(best, need("splitting"), key=lambda each: each.seconds)
    return best


def _guided(task: Task, plan: Plan) -> Work[Plan]:
    if plan.guide is not None or not plan.sampler.uses_guide:
        return plan
    level = 1 + sum(task.settings.precision <= each for each in FINER_GUIDES)
    (guide,) = yield from task.solve([Solve(plan.ratchet, level, "guide", (plan.sampler.name,))])
    return plan if isinstance(guide, Unsolved) else dataclasses.replace(plan, guide=guide)


def estimate(task: Task) -> Work[Estimate]:
    """Stored trajectories go on as they are."""
    state, settings, rows = task.state, task.settings, task.settings.trajectories
    if not state.levels and is_solved(state.ratchet, settings):
        found = yield from solving.solve(task, task.budget)
        final = task.error(found) <= settings.precision or settings.method == "solve"
        if final or solving.hop_error(found) <= BEYOND_SAMPLING:
            return found
        task.remember(solving.so_far(task))
    if state.levels:
        guide = (yield from _guided(task, state.levels[0].plan)).guide
        for level in state.levels:
            level.plan = dataclasses.replace(level.plan, guide=guide)
    else:
        need = yield from _cheapest_sampling(task)
        state.levels.append(Level.empty((yield from _guided(task, need.plan))))
        rows = rows or need.rows
    return (yield from sample(task, rows or len(state.levels[0].rows)))


def cut_short(task: Task, why: str, slots: int) -> Estimate:
    """The best that there is, since `why` has ended the work, with the time that it would need."""
    remedy = "raise max_seconds (a target near zero never converges)"
    if task.state.schedule:
        found = evidence.so_far(task)
        excess = task.error(found) / task.settings.precision
        need = cost.extrapolated(task.state, found.facts["simulated_time"], excess)
        if need.seconds > cost.spent(task.state):
            about = "about" if need.time else "over"
            remedy += f": it needs {about} {cost.in_words(need.seconds / slots)}, as {need.cause}"
    else:
        found = solving.so_far(task) if task.state.grids else task.blank("it had not begun")
    return task.unconverged(task.remember(found), why, remedy)
