"""From runs at two steps to the continuous-time model, with the step error that is left."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence

from .._methods import Integrator
from .._running.plan import COARSENESS, Plan
from .noisy import Noisy, independent

Values = Mapping[str, Noisy]

# The first step, as a share of the largest smooth one, is the precision over this one to this
# power, within these limits. That leaves ordinary ratchets a step error of a third of the whole.
SMOOTH_PRECISION, STEP_POWER, FIRST_STEPS = 0.02, 1 / 3, (0.3, 0.8)
# The bias is mostly of second order. The rest is about as large as the correction at the largest
# smooth step, and falls as the square of the step, but is never taken as under this share of it,
LEAST_LEFT = 0.3
# or of the value, for an identity that has next to no noise.
LEAST_STEP_ERROR = 5e-5


def first_step_scale(integrator: Integrator, precision: float) -> float:
    share = min(max((precision / SMOOTH_PRECISION) ** STEP_POWER, FIRST_STEPS[0]), FIRST_STEPS[1])
    return float(f"{share * integrator.smooth_scale:.2g}")


def share_left(plan: Plan) -> float:
    return max((plan.step_scale / plan.integrator.smooth_scale) ** 2, LEAST_LEFT)


@dataclasses.dataclass(frozen=True)
class Result:
    best: Noisy
    correction: Noisy | None = None
    """What extrapolation added to the value at the finer step."""
    left: float = 1.0
    """The step error, as a share of that."""

    @property
    def step_error(self) -> float:
        if self.correction is None:
            return 0.0
        return max(self.left * abs(self.correction.value), LEAST_STEP_ERROR * abs(self.best.value))

    @property
    def error(self) -> float:
        return math.hypot(self.best.error, self.step_error)


def extrapolated(
    levels: Sequence[Values], derive: Callable[[Values], Values], left: float
) -> dict[str, Result]:
    """What `derive` makes of the means of one level, or of a fine and a coarse one at no step."""
    if len(levels) == 1:
        return {name: Result(value) for name, value in derive(levels[0]).items()}
    fine, limit = {}, {}
    for name in levels[0]:
        fine[name], coarse = independent([level[name] for level in levels])
        limit[name] = fine[name] + (fine[name] - coarse) / (COARSENESS**2 - 1)
    plain = derive(fine)
    return {
        name: Result(value, value - plain[name], left)
        for name, value in derive(limit).items()
        if name in plain
    }
