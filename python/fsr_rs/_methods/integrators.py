"""The integrators that the core has registered."""

import dataclasses

from .. import _core


@dataclasses.dataclass(frozen=True)
class Integrator:
    """A name, with the `Traits` of rust/src/integrators/mod.rs."""

    name: str
    conserves_energy: bool
    single_rate: bool
    costs: tuple[float, float]

    def step_cost(self, pawl_steps: int) -> float:
        return self.costs[0] + self.costs[1] * pawl_steps


INTEGRATORS = {traits["name"]: Integrator(**traits) for traits in _core.integrators()}
