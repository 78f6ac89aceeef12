"""The two choices behind a run: an integrator moves a trajectory, and a sampler makes estimates."""

from .direct import Controlled, Direct
from .integrators import INTEGRATORS, Integrator, integrator_for
from .sampler import Sampler
from .splitting import Splitting

SAMPLERS: dict[str, Sampler] = {each.name: each for each in (Direct(), Controlled(), Splitting())}
METHODS = ("auto", *dict.fromkeys(each.method for each in SAMPLERS.values()))

__all__ = ["INTEGRATORS", "METHODS", "SAMPLERS", "Integrator", "Sampler", "integrator_for"]
