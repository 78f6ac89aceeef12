"""The two choices behind a run: an integrator moves a trajectory, and a sampler makes estimates."""

from .direct import Direct
from .integrators import INTEGRATORS, Integrator
from .sampler import Sampler
from .splitting import Splitting

SAMPLERS: dict[str, Sampler] = {each.name: each for each in (Direct(), Splitting())}

__all__ = ["INTEGRATORS", "SAMPLERS", "Integrator", "Sampler"]
