"""Which methods a ratchet may get, and the sampler that would cost least."""

import contextlib
import dataclasses

from .._methods import SAMPLERS, Sampler, integrator_for
from .._methods.integrators import integrators_of
from .._model.model import Model, describe, has_pawl, vane_temperature
from .._running.plan import Plan
from .._running.settings import Settings
from .._running.solves import Equation, Guide, Rates, Unsolved
from .._running.state import Level
from .._statistics.estimate import Estimate
from .._statistics.extrapolation import FIRST_ORDER_SHARE, first_step_scale, low_orders
from . import cost, sampling
from .task import Task, Work

# The guide's grid is one step finer from each of these precisions down. That takes three times as
# long to solve, and leaves about a third less variance.
FINER_GUIDES = (0.03, 0.015)
# Vanes that can run go to splitting only if a direct run would take this many burn-ins.
RUNNING_BURN_INS = 1e6


def unsolvable(ratchet: Model, settings: Settings) -> str | None:
    """What the solver would need, if it does not serve this ratchet."""
    integrator = integrator_for(settings.integrator, ratchet)
    if "collisions" in integrator.totals(ratchet) and not integrator.conserves_energy:
        return f"exact collisions, which integrator={integrator.name!r} has not"
    if not vane_temperature(ratchet):
        return f"vanes with damping and temperature, which {describe(ratchet)} has not"
    if not (
        integrator.averages
        or not has_pawl(ratchet)
        or (ratchet.pawl_damping and ratchet.cold_temperature)
    ):
        return f"a pawl with damping and temperature, which {describe(ratchet)} has not"
    lack = ratchet.traits.beyond_solver
    return lack and f"{lack}, which {describe(ratchet)} has not"


def is_solved(ratchet: Model, settings: Settings) -> bool:
    """Whether the solver may get this ratchet. Refuses one that it is asked for in vain."""
    given = [
        n for n in ("trajectories", "step_scale", "burn_in") if getattr(settings, n) is not None
    ]
    lack = unsolvable(ratchet, settings)
    if settings.method != "solve":
        return settings.method == "auto" and not lack and not given
    if lack:
        raise ValueError(f"method='solve' needs {lack}; use method='direct'")
    if given:
        raise ValueError(
            f"method='solve' runs no trajectories, so it has no {given[0]}; leave it out"
        )
    return True


def first_plan(ratchet: Model, settings: Settings, sampler: Sampler) -> Plan:
    """At the user's step, or at the one that ordinary ratchets need for this precision."""
    integrator = integrator_for(settings.integrator, ratchet)
    scale = settings.step_scale or first_step_scale(integrator, sampler, settings.precision)
    return Plan.choose(ratchet, settings.replace(step_scale=scale), sampler)


def _forecast(task: Task, solved: Estimate | None) -> Work[cost.Forecast | None]:
    """From what the solver has found, or else from a fast pawl."""
    if solved and (own := cost.Forecast.of_estimate(solved)):
        return own
    if "averaged" not in integrators_of(task.state.ratchet):
        return None
    # On a steep back, a fast pawl would say little about any other.
    upright = Equation(task.state.ratchet.replace(back_angle_deg=0), averaged=True)
    (numbers,) = yield [Rates(upright, upright.first_grid)]
    if numbers in (Unsolved.TooLarge, Unsolved.Overflow):
        # Only a very high barrier is beyond so coarse a grid.
        return cost.Forecast.unseen()
    return None if isinstance(numbers, Unsolved) else cost.Forecast.of(numbers)


def _cheapest_sampling(task: Task, forecast: cost.Forecast | None) -> cost.Need:
    ratchet, settings = task.state.ratchet, task.settings

    def need(sampler: str, forecast: cost.Forecast | None = None) -> cost.Need:
        plan = first_plan(ratchet, settings, SAMPLERS[sampler])
        if task.variances and low_orders(ratchet) and not settings.step_scale:
            plan = plan.rescaled(plan.fitting(FIRST_ORDER_SHARE))
        return cost.expected(plan, settings.precision, task.targets, forecast)

    if settings.method == "splitting":
        return need("splitting")
    guided = forecast and task.integrator.conserves_energy
    guided = guided and ratchet.traits.drops and not task.variances
    best = need("guided" if guided else "direct", forecast)
    # Vanes that can run have two states, which only direct runs are tested for.
    runs = ratchet.traits.running_speed and best.time < RUNNING_BURN_INS * best.plan.burn_in
    if guided and settings.method == "auto" and settings.trajectories is None and not runs:
        # Splitting refuses some ratchets.
        with contextlib.suppress(ValueError):
            best = min(best, need("splitting"), key=lambda each: each.seconds)
    return best


def sampling_need(task: Task, solved: Estimate | None) -> Work[cost.Need | None]:
    """What trajectories need, by their own forecast if they have run. None if they cannot run."""
    forecast = yield from _forecast(task, solved)
    try:
        need = _cheapest_sampling(task, forecast)
    except ValueError:
        return None
    if forecast and not task.settings.tolerance:
        need = need._replace(time=need.time * forecast.cancellation(task.targets))
    return need._replace(shown=task.state.forecast)


def _guided(task: Task, plan: Plan) -> Work[Plan]:
    if plan.guide is not None or not plan.sampler.uses_guide:
        return plan
    equation = Equation(plan.ratchet, averaged=True)
    finer = sum(task.settings.precision <= each for each in FINER_GUIDES)
    steps = tuple(first + finer for first in equation.first_grid)
    (guide,) = yield [Guide(equation, steps, plan.sampler.name)]
    return plan if isinstance(guide, Unsolved) else dataclasses.replace(plan, guide=guide)


def begin_sampling(task: Task, need: cost.Need | None) -> Work[None]:
    """Stored trajectories go on as they are."""
    state, rows = task.state, task.settings.trajectories
    if state.levels:
        if (plan := (yield from _guided(task, state.levels[0].plan))) is not state.levels[0].plan:
            for level in state.levels:
                level.plan = dataclasses.replace(level.plan, guide=plan.guide)
    else:
        if not need:
            splits = task.settings.method == "splitting"
            need = _cheapest_sampling(task, None if splits else (yield from _forecast(task, None)))
        state.levels.append(Level.empty((yield from _guided(task, need.plan))))
        state.forecast, rows = need.seconds, rows or need.rows
    sampling.fill(task, rows or len(state.levels[0].rows))
