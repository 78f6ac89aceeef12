"""Which method a ratchet gets: the solver where it serves, or the sampler that would cost least."""

import contextlib
import dataclasses
import math

from .._methods import SAMPLERS, Sampler, integrator_for
from .._model.ratchet import Ratchet, describe, vane_temperature
from .._running.plan import Plan
from .._running.settings import Settings
from .._running.solves import Solve, Unsolved
from .._running.state import Level
from .._statistics.convergence import FEWEST_GRIDS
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
# Grids are tried, whatever they promise, until they have cost this share of the trajectories.
TRIAL_SHARE = 0.05
# Rates that are solved to this share forecast the trajectories better than a fast pawl does.
USEFUL_FORECAST = 0.05
# Sampling is hopeless if it would take this many times the limit.
HOPELESS = 3.0
# The number of grids that a precision needs is forecast to within this.
DOUBTFUL_GRIDS = 2


def unsolvable(ratchet: Ratchet, settings: Settings) -> str | None:
    """What the solver would need, if it does not serve this ratchet."""
    integrator = integrator_for(settings.integrator, ratchet)
    if not integrator.conserves_energy:
        return f"exact collisions, which integrator={integrator.name!r} has not"
    if not vane_temperature(ratchet):
        return f"vanes with damping and temperature, which {describe(ratchet)} has not"
    if not (integrator.averages or (ratchet.pawl_damping and ratchet.cold_temperature)):
        return f"a pawl with damping and temperature, which {describe(ratchet)} has not"
    return None


def is_solved(ratchet: Ratchet, settings: Settings) -> bool:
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


def first_plan(ratchet: Ratchet, settings: Settings, sampler: Sampler) -> Plan:
    """At the user's step, or at the one that ordinary ratchets need for this precision."""
    integrator = integrator_for(settings.integrator, ratchet)
    scale = settings.step_scale or first_step_scale(integrator, sampler, settings.precision)
    return Plan.choose(ratchet, settings.replace(step_scale=scale), sampler)


def _forecast(task: Task) -> Work[cost.Forecast | None]:
    # On a steep back, a fast pawl would say little about any other.
    upright = task.state.ratchet.replace(back_angle_deg=0)
    (numbers,) = yield from task.solve([Solve(upright, True, 1, "numbers", (False,))])
    if numbers in (Unsolved.TooLarge, Unsolved.Overflow):
        # Only a very high barrier is beyond so coarse a grid.
        return cost.Forecast(0.0, 0.0, 0.0)
    return None if isinstance(numbers, Unsolved) else cost.Forecast.of(numbers)


def _cheapest_sampling(task: Task, forecast: cost.Forecast | None) -> cost.Need:
    ratchet, settings = task.state.ratchet, task.settings

    def need(sampler: str, forecast: cost.Forecast | None = None) -> cost.Need:
        plan = first_plan(ratchet, settings, SAMPLERS[sampler])
        return cost.expected(plan, settings.precision, task.targets, forecast)

    if settings.method == "splitting":
        return need("splitting")
    guided = forecast and task.integrator.conserves_energy
    guided = guided and not (task.variances or ratchet.back_angle_deg)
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
    asked = Solve(plan.ratchet, True, level, "guide", (plan.sampler.name,))
    (guide,) = yield from task.solve([asked])
    return plan if isinstance(guide, Unsolved) else dataclasses.replace(plan, guide=guide)


def _sampling_seconds(task: Task, forecast: cost.Forecast | None) -> tuple[float, str]:
    """What the solver has to beat, and why it takes that long."""
    try:
        need = _cheapest_sampling(task, forecast)
    except ValueError:
        return math.inf, "its steps are too many to count"
    return need.seconds * (forecast.cancellation(task.targets) if forecast else 1.0), need.cause


def _is_quicker(task: Task, forecast: cost.Forecast | None, found: Estimate | None) -> bool:
    """Whether a real pawl's next grid is a better bet than trajectories."""
    if found and task.state.grids and solving.hop_error(found) < USEFUL_FORECAST:
        forecast = cost.Forecast.of(task.state.grids.numbers[-1])
    sampling, cause = _sampling_seconds(task, forecast)
    ahead = cost.grids_ahead(task, task.error(found) if found else None)
    short = not ahead.next or (found and ahead.missing > DOUBTFUL_GRIDS)
    if short and sampling > HOPELESS * task.seconds:
        task.forewarn(
            f"{describe(task.state.ratchet)} is unlikely to converge in time: the solver's grids "
            f"fall short, and trajectories need {cost.in_words(sampling / task.slots)}, as "
            f"{cause}; ask for less, or for another target, or raise max_seconds"
        )
    if not ahead.missing and ahead.needed < sampling:
        return True
    return 0 < ahead.next < TRIAL_SHARE * sampling - task.solving_seconds


def estimate(task: Task) -> Work[Estimate]:
    """Stored trajectories go on as they are."""
    state, settings, rows = task.state, task.settings, task.settings.trajectories
    solved, forecast = not state.levels and is_solved(state.ratchet, settings), None
    # A real pawl's grids can cost more than its trajectories.
    contested = solved and settings.method == "auto" and not task.integrator.averages
    if contested:
        forecast = yield from _forecast(task)
    if solved:
        found = yield from solving.solve(
            task, lambda so_far: not contested or _is_quicker(task, forecast, so_far)
        )
        final = task.error(found) <= settings.precision or settings.method == "solve"
        if final or solving.hop_error(found) <= BEYOND_SAMPLING:
            return found
        if state.grids and state.grids.count >= FEWEST_GRIDS:
            task.remember(solving.so_far(task))
    if state.levels:
        guide = (yield from _guided(task, state.levels[0].plan)).guide
        for level in state.levels:
            level.plan = dataclasses.replace(level.plan, guide=guide)
    else:
        if settings.method != "splitting" and not contested:
            forecast = yield from _forecast(task)
        try:
            need = _cheapest_sampling(task, forecast)
        except ValueError:
            if not solved:
                raise
            return found
        if solved and need.burn_in_seconds > HOPELESS * task.seconds and not settings.checkpoint:
            found.doubts.append(f"trajectories would not serve either, as {need.cause}")
            return found
        state.levels.append(Level.empty((yield from _guided(task, need.plan))))
        rows = rows or need.rows
    return (yield from sample(task, rows or len(state.levels[0].rows)))


def cut_short(task: Task, why: str) -> Estimate:
    """The best that there is, since `why` has ended the work, with the time that it would need."""
    remedy = "raise max_seconds (a target near zero never converges)"
    if task.state.schedule:
        found = evidence.so_far(task)
        excess = task.error(found) / task.settings.precision
        need = cost.extrapolated(task.state, found.facts["simulated_time"], excess)
        if need.seconds > cost.spent(task.state):
            about = "about" if need.time else "over"
            remedy += (
                f": it needs {about} {cost.in_words(need.seconds / task.slots)}, as {need.cause}"
            )
    else:
        found = solving.so_far(task) if task.state.grids else task.blank("it had not begun")
    return task.unconverged(task.remember(found), why, remedy)
