"""The theory of Lee and Park, and the exact results that the engine is tested against.

A function that gives numbers takes one ratchet, a sweep or a table, and any field as a keyword
with a number or an array: `g(ratchet, reduced_load=numpy.linspace(0, 1.2))`.
"""

from ._bound import power_bound
from ._collisions import (
    collision_heat_scaling,
    energy_transfer,
    mass_ratio_criterion,
    mean_energy_per_collision,
    two_bath_heat_rate,
)
from ._densities import equilibrium_density, equilibrium_rates
from ._fast_pawl import (
    friction_heat_rate,
    ideal_efficiency,
    ideal_stall_load,
    pawl_free_energy,
    pawl_friction,
)
from ._fit import fit_attempt_rates
from ._hops import (
    backward_rate,
    beta,
    efficiency,
    entropy_rate,
    forward_rate,
    g,
    open_probability,
    power,
    rates,
)
from ._special import special_loads

__all__ = [
    "backward_rate",
    "beta",
    "collision_heat_scaling",
    "efficiency",
    "energy_transfer",
    "entropy_rate",
    "equilibrium_density",
    "equilibrium_rates",
    "fit_attempt_rates",
    "forward_rate",
    "friction_heat_rate",
    "g",
    "ideal_efficiency",
    "ideal_stall_load",
    "mass_ratio_criterion",
    "mean_energy_per_collision",
    "open_probability",
    "pawl_free_energy",
    "pawl_friction",
    "power",
    "power_bound",
    "rates",
    "special_loads",
    "two_bath_heat_rate",
]
