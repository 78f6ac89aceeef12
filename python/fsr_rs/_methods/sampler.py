"""What Python needs to know of a sampler. Its rows are advanced by its namesake in the core."""

import abc
from collections.abc import Collection, Mapping

from .._model.ratchet import Ratchet
from .._tables.columns import Array
from .integrators import Integrator

Totals = Mapping[str, Array]


class Sampler(abc.ABC):
    name: str
    method: str
    """The name under which users ask for it."""
    block_rows: int
    """The most rows that are worth advancing together."""

    def refusal(self, ratchet: Ratchet, integrator: Integrator, rungs: int) -> str | None:
        """Why this sampler cannot run the ratchet."""
        return None

    def walkers_per_rung(self, rungs: int) -> int:
        return 0

    @abc.abstractmethod
    def step_cost(self, integrator: Integrator, pawl_steps: int, width: int) -> float:
        """About the seconds that one row of `width` words takes for one step."""

    @abc.abstractmethod
    def default_rows(self, burn_in_cost: float) -> int: ...

    def sums(self, ratchet: Ratchet, totals: Totals) -> Totals:
        """The totals under `simulate`'s names."""
        return totals

    def events(self, totals: Totals) -> dict[str, float] | None:
        """What stands for the counts, where those are weighted."""
        return None

    def weaknesses(self, totals: Totals, targets: Collection[str]) -> list[str]:
        """Why the targets' errors cannot be trusted yet."""
        return []
