"""Independent trajectories, each with the same weight."""

import math

from .integrators import Integrator
from .sampler import Sampler


class Direct(Sampler):
    name = "direct"
    block_rows = 2048

    def step_cost(self, integrator: Integrator, pawl_steps: int, width: int) -> float:
        return integrator.step_cost(pawl_steps)

    def default_rows(self, burn_in_cost: float) -> int:
        """As many as fill the vectors, but few enough that their burn-ins take a second or so."""
        return 1 << min(max(math.floor(math.log2(1.0 / burn_in_cost)), 7), 11)
