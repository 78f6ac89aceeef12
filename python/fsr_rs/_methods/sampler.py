"""What Python needs to know of a sampler. Its rows are advanced by its namesake in the core."""

import abc
from collections.abc import Collection, Mapping

from .._model.model import Model
from .._tables.columns import Array
from .integrators import Integrator

Totals = Mapping[str, Array]


class Sampler(abc.ABC):
    name: str
    method: str
    """The name under which users ask for it."""
    uses_guide = False
    bias_bound: float | None = None
    """The step's bias in a gross flow at the largest smooth step, as a share of the flow. Without
    one, the bias is measured by a second run at a coarser step."""

    def refusal(self, ratchet: Model, integrator: Integrator, climb: float) -> str | None:
        """Why it cannot run the ratchet, whose barriers add up to `climb` temperatures."""
        return None

    def walkers(self, climb: float) -> int:
        return 0

    @abc.abstractmethod
    def step_cost(self, integrator: Integrator, pawl_steps: int, walkers: int) -> float:
        """About the seconds that one row takes for one step."""

    def sums(self, ratchet: Model, totals: Totals) -> Totals:
        """The totals under `simulate`'s names."""
        return totals

    def events(self, totals: Totals) -> dict[str, float] | None:
        """What stands for the counts, where those are weighted."""
        return None

    def weaknesses(self, totals: Totals, targets: Collection[str]) -> list[str]:
        """Why the targets' errors cannot be trusted yet."""
        return []
