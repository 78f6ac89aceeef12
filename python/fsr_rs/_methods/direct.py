"""Independent trajectories, each with the same weight."""

from .integrators import Integrator
from .sampler import Sampler


class Direct(Sampler):
    name = method = "direct"

    def step_cost(self, integrator: Integrator, pawl_steps: int, walkers: int) -> float:
        return integrator.step_cost(pawl_steps)


class Guided(Direct):
    """The same, with the sums of control variates beside each trajectory's own."""

    name = "guided"
    uses_guide = True

    def step_cost(self, integrator: Integrator, pawl_steps: int, walkers: int) -> float:
        return 2.2e-8 + 0.6 * integrator.step_cost(pawl_steps)
