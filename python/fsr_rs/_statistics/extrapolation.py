"""The time step's bias: removed by Richardson extrapolation or bounded, and the steps for that."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .._methods import Integrator, Sampler
from .._model.model import Model
from .._running.plan import COARSENESS, Plan
from .noisy import Noisy, Values, independent

# The first step is the integrator's largest smooth one at this precision,
SMOOTH_PRECISION = 0.02
# and falls as this power of a finer precision,
STEP_POWER = 1 / 3
# within these shares of it. That leaves ordinary ratchets a step error of a third of the whole.
FIRST_STEPS = (0.3, 0.8)
# A bias of first order grows evenly only up to the largest smooth step, so the first step is then
# this much shorter, to keep the coarse one under it.
FIRST_ORDER_SHARE = 0.35
# The bias is mostly of its integrator's order. The rest is about as large as the correction at the
# largest smooth step, and falls as the square of the step, but is at least this share of it.
LEAST_REMAINING_BIAS = 0.3
# The least step error, as a share of the value, for an identity that has next to no noise.
LEAST_STEP_ERROR = 5e-5
# The step is refined once a target's step error surely passes this share of the wanted error.
MOST_STEP_SHARE = 0.5
# The new step aims at this share.
AIMED_STEP_SHARE = 0.35
# The range of the factor by which one refinement shortens the step.
REFINEMENT = (0.3, 0.7)
# Each rate that could be at fault for a defect of the first law, and the sign that would mend it.
SUSPECTS = (
    ("hot_heat", "defect", -1.0),
    ("cold_heat", "defect", 1.0),
    ("hot_heat_variance", "variance_defect", -1.0),
    ("cold_heat_variance", "variance_defect", 1.0),
)


def low_orders(ratchet: Model) -> dict[str, float]:
    """The rates of two bodies without mass whose bias falls more slowly than the others'."""
    variances = ["hot_heat_variance", "cold_heat_variance", "variance_defect"]
    # A step blurs such a kink over its own length, and misses the heat that passes there.
    if ratchet.traits.creeps_over_slants:
        return dict.fromkeys(["hot_heat", "cold_heat"], 0.5)
    # It does not resolve the area that the bodies sweep within it, with which the heats fluctuate.
    return dict.fromkeys(variances, 1.0) if ratchet.traits.variables == ("offset", "y") else {}


def first_step_scale(integrator: Integrator, sampler: Sampler, precision: float) -> float:
    if sampler.bias_bound:
        share = min(math.sqrt(AIMED_STEP_SHARE * precision / sampler.bias_bound), FIRST_STEPS[1])
    else:
        share = min(
            max((precision / SMOOTH_PRECISION) ** STEP_POWER, FIRST_STEPS[0]), FIRST_STEPS[1]
        )
    return float(f"{share * integrator.smooth_scale:.2g}")


class StepBias(NamedTuple):
    """What is known of the bias at a plan's step."""

    order: int
    remaining: float
    """The error after extrapolation, as a share of the correction."""
    bound: float | None
    """The most that a gross flow is off, as a share of it, where there is no coarser run."""
    low_orders: dict[str, float]
    """Those of the rates that have an order of their own."""

    @classmethod
    def of(cls, plan: Plan) -> "StepBias":
        square, bound = (
            (plan.step_scale / plan.integrator.smooth_scale) ** 2,
            plan.sampler.bias_bound,
        )
        orders, least, traits = low_orders(plan.ratchet), LEAST_REMAINING_BIAS, plan.ratchet.traits
        # Across other kinks its order is not known, so the whole correction is in doubt.
        if traits.creeps_over_kinks and not traits.creeps_over_slants:
            least = 1.0
        return cls(plan.integrator.order, max(square, least), bound and bound * square, orders)


Derive = Callable[[Values], dict[str, Noisy]]
# Each column, and the step's part in its error with the noise of that part.
Unbiased = tuple[dict[str, Noisy], dict[str, Noisy]]


def _with_step_errors(values: Values, step_errors: dict[str, Noisy]) -> Unbiased:
    found = {}
    for name, left in step_errors.items():
        value, least = values[name], LEAST_STEP_ERROR * abs(values[name].value)
        found[name] = Noisy(value.value, max(abs(left.value), least), value.shifts)
    return found, step_errors


def richardson(levels: Sequence[Values], derive: Derive, bias: StepBias) -> Unbiased:
    """What `derive` makes of the rates at no step."""
    fine, limit = {}, {}
    for name in levels[0]:
        fine[name], coarse = independent([level[name] for level in levels])
        order = bias.low_orders.get(name, bias.order)
        limit[name] = fine[name] + (fine[name] - coarse) / (COARSENESS**order - 1)
    plain, best = derive(fine), derive(limit)
    left = {name: (best[name] - plain[name]) * bias.remaining for name in best if name in plain}
    # Where the bias is not of that order the first law shows it, and either heat may be at fault.
    for heat, defect, sign in (each for each in SUSPECTS if each[1] in limit):
        mended = derive(limit | {heat: limit[heat] + limit[defect] * sign})
        for name in left.keys() & mended.keys():
            left[name] = max(left[name], mended[name] - best[name], key=lambda n: abs(n.value))
    return _with_step_errors(best, left)


def bounded(rates: Values, derive: Derive, biased: Iterable[Values]) -> Unbiased:
    """What `derive` makes of the rates, with what each of the `biased` ones changes as an error."""
    best, others = derive(rates), [derive(each) for each in biased]
    left = {
        name: Noisy(math.hypot(*(each.get(name, value).value - value.value for each in others)))
        for name, value in best.items()
    }
    return _with_step_errors(best, left)


def finer_step(targets: Iterable[tuple[Noisy, Noisy]], precision: float) -> float | None:
    """The factor by which to shorten the step, if these values with their step errors need it."""
    excess = 0.0
    for value, left in targets:
        sure = (abs(left.value) - 2 * left.error) / (abs(value.value) + 2 * value.shared_error)
        excess = max(excess, sure / precision)
    if excess <= MOST_STEP_SHARE:
        return None
    return min(max(math.sqrt(AIMED_STEP_SHARE / excess), REFINEMENT[0]), REFINEMENT[1])
