"""The heat that flows without any hop: through collisions, and through vanes in two baths."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._model.paper import PAPERS_EXPONENT
from .._model.sweeps import Ratchets
from .._tables.columns import Array
from ._parameters import Parameters, unwrapped


def _mass_ratio_on_ramp(given: Parameters) -> Array:
    return given.slope**2 * given.pawl_mass / given.vane_mass


def energy_transfer(
    ratchets: Ratchets, *, vane_velocity: ArrayLike, pawl_velocity: ArrayLike, **changes: ArrayLike
) -> Any:
    """The energy that a collision takes from the vanes: the supplement's formula, at any angle."""
    given = Parameters.of(ratchets, **changes)
    vane, pawl = checks.broadcast(vane_velocity=vane_velocity, pawl_velocity=pawl_velocity)
    ratio, along = _mass_ratio_on_ramp(given), pawl / given.slope
    bracket = vane**2 - ratio * along**2 + (ratio - 1) * vane * along
    return unwrapped(2 * ratio / (1 + ratio) ** 2 * given.vane_mass * bracket)


def mean_energy_per_collision(
    ratchets: Ratchets, *, weighted: bool = False, **changes: ArrayLike
) -> Any:
    """`energy_transfer` averaged over all pairs of thermal velocities, as in the supplement.

    `weighted` counts each pair by its approach speed, as collisions do. That doubles the mean.
    """
    given = Parameters.of(ratchets, **changes)
    ratio, difference = _mass_ratio_on_ramp(given), given.hot_temperature - given.cold_temperature
    return unwrapped((4 if weighted else 2) * ratio / (1 + ratio) ** 2 * difference)


def collision_heat_scaling(
    ratchets: Ratchets, *, exponent: float = PAPERS_EXPONENT, **changes: ArrayLike
) -> Any:
    """The paper's estimate of the collision heat's size, Nc (mp/m)^ω (T1 - T2)."""
    given = Parameters.of(ratchets, **changes)
    scaling = (given.pawl_mass / given.vane_mass) ** checks.positive("exponent", exponent)
    difference = given.hot_temperature - given.cold_temperature
    return unwrapped(given.closed_attempt_rate * scaling * difference)


def mass_ratio_criterion(
    ratchets: Ratchets,
    *,
    exponent: float = PAPERS_EXPONENT,
    log: bool = False,
    **changes: ArrayLike,
) -> Any:
    """The mp/m well under which the paper expects hop heat to outweigh collision heat.

    The paper quotes it at `reduced_load=1`. `log` gives its natural logarithm.
    """
    given = Parameters.of(ratchets, **changes).warm()
    difference = given.hot_temperature - given.cold_temperature
    if (difference <= 0).any():
        raise ValueError("the criterion needs hot_temperature above cold_temperature")
    exponent = checks.positive("exponent", exponent)
    logarithm = (np.log(given.barrier / difference) - given.climb) / exponent
    return unwrapped(logarithm if log else np.exp(logarithm))


def leak(given: Parameters) -> Array:
    damping = given.vane_damping + given.vane_cold_damping
    series = given.vane_damping * given.vane_cold_damping / np.where(damping > 0, damping, 1.0)
    return series * (given.hot_temperature - given.cold_temperature) / given.vane_mass + 0.0


def two_bath_heat_rate(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """γ1 γ (T1 - T2) / m (γ1 + γ): the current through vanes in both baths, with no pawl."""
    return unwrapped(leak(Parameters.of_any_tooth(ratchets, **changes)))
