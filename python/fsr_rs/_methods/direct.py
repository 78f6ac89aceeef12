"""Independent trajectories, each with the same weight."""

import math

from .integrators import Integrator
from .sampler import Sampler

# A fit of the controls needs a few times as many rows as it has terms.
FEWEST_FITTED_ROWS = 256


class Direct(Sampler):
    name = method = "direct"
    block_rows = 2048

    def step_cost(self, integrator: Integrator, pawl_steps: int, width: int) -> float:
        return integrator.step_cost(pawl_steps)

    def default_rows(self, burn_in_cost: float) -> int:
        """As many as fill the vectors, but few enough that their burn-ins take a second or so."""
        return 1 << min(
            max(math.floor(math.log2(1.0 / burn_in_cost)), 7), self.block_rows.bit_length() - 1
        )


class Controlled(Direct):
    """The same, with the sums of control variates beside each trajectory's own."""

    name = "controlled"
    block_rows = 1024

    def step_cost(self, integrator: Integrator, pawl_steps: int, width: int) -> float:
        return 1e-8 + integrator.step_cost(pawl_steps)

    def default_rows(self, burn_in_cost: float) -> int:
        return max(super().default_rows(0.5 * burn_in_cost), FEWEST_FITTED_ROWS)
