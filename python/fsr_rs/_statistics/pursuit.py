"""One ratchet, run at a fine and a coarse step until its targets reach a precision.

Decisions fall at fixed clocks, so a run that converges does not depend on how fast the machine was.
"""

import abc
import dataclasses
import math
from collections.abc import Sequence

from .._running.checkpoint import Saved
from .._running.plan import COARSENESS, MOST_STEPS, Ensemble
from .._running.settings import Settings
from .estimate import Estimate
from .extrapolation import Result

# The step is refined once the step error of a target surely passes this share of the wanted error,
MOST_STEP_SHARE = 0.5
# and then so far that it takes this share, but by no more than a factor in this range.
AIMED_STEP_SHARE = 0.35
REFINEMENT = (0.3, 0.7)


@dataclasses.dataclass
class Pursuit(abc.ABC):
    saved: Saved
    settings: Settings
    result: Estimate | None = None

    def __post_init__(self) -> None:
        self.begin()

    @abc.abstractmethod
    def begin(self) -> None:
        """Set the first goal, or take up the stored one."""

    @abc.abstractmethod
    def decide(self) -> None:
        """With every row at the goal, set the next goal or the result."""

    @abc.abstractmethod
    def unfinished(self, why: str) -> Estimate:
        """All that there is: a clock, not the data, ended this run."""

    @property
    def knows_its_length(self) -> bool:
        return False

    @property
    def discarded(self) -> float:
        """The time of each trajectory that the estimate leaves out."""
        return self.saved.plan.burn_in

    def ensembles(self, clock: int) -> list[Ensemble]:
        """Each level's rows, to be advanced as far in time as the fine ones are at `clock`."""
        fine = Ensemble(self.saved.plan, self.saved.rows, clock)
        if (coarse := self.saved.coarse) is None:
            return [fine]
        after = math.ceil((clock - fine.plan.burn_in_steps) / COARSENESS)
        return [fine, Ensemble(coarse.plan, coarse.rows, max(coarse.plan.burn_in_steps + after, 0))]

    def go_on(self, steps: float) -> None:
        # Whole coarse steps keep both levels at one time.
        whole = COARSENESS * max(math.ceil(steps / COARSENESS), 1)
        start = self.saved.goal or self.saved.plan.burn_in_steps
        self.saved.goal = min(start + whole, MOST_STEPS)

    def refined(self, targets: Sequence[Result]) -> bool:
        """Start again at a finer step, from where the rows are, if the targets need one."""
        excess = 0.0
        for target in targets:
            if target.correction is not None:
                sure = abs(target.correction.value) - 2 * target.correction.error
                excess = max(
                    excess, target.left * sure / abs(self.settings.precision * target.best.value)
                )
        if excess <= MOST_STEP_SHARE:
            return False
        factor = min(max(math.sqrt(AIMED_STEP_SHARE / excess), REFINEMENT[0]), REFINEMENT[1])
        self.saved.restart(factor)
        self.begin()
        return True


def relative_error(targets: Sequence[Result | None], sampling_only: bool = False) -> float:
    """The worst of them."""
    return max(
        (each.best.error if sampling_only else each.error) / abs(each.best.value)
        if each and each.best.value
        else math.inf
        for each in targets
    )


def out_of_time(why: str, names: Sequence[str], error: float) -> str:
    size = f"is {error:.2g}" if math.isfinite(error) else "is unknown"
    return (
        f"not converged: {why} when the relative error of {', '.join(names)} {size}; raise "
        "max_seconds (a target near zero never converges)"
    )
