"""The limit that the paper's title assumes: a pawl that is faster than the vanes.

Nothing here is fitted. docs/model.md has the equations.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import checks
from .._model.sweeps import Ratchets
from .._tables.columns import Array
from ._hops import log_open_probability
from ._parameters import Parameters, unwrapped

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def _integral(values: Array, length: Array) -> Array:
    """Of values at `_shares` of a length, along their first axis."""
    return np.asarray(np.tensordot(_WEIGHTS, values, 1) * length / 2)


def _shares(dimensions: int) -> Array:
    return np.reshape((_NODES + 1) / 2, (-1, *[1] * dimensions))


def _mills(height: Array) -> Array:
    """The normal distribution's tail over its density."""
    return np.asarray(np.sqrt(np.pi / 2) * special.erfcx(height / np.sqrt(2)))


def _log_tail(height: Array) -> Array:
    return np.asarray(special.log_ndtr(-height) + np.log(2))


def _friction_share(height: Array) -> Array:
    """γ/(γ2 c²), with the ramp `height` thermal widths up."""
    length = 30 / (3.5 + height)
    above = _shares(height.ndim) * length
    terms = _mills(height + above) ** 2 * np.exp(-above * (height + above / 2))
    return _integral(terms, length) / _mills(height) ** 3


def _ramp_height(given: Parameters, offset: ArrayLike) -> Array:
    """The tooth's height in thermal widths, which is negative on the flat."""
    (where,) = checks.broadcast(offset=offset)
    if ((where < 0) | (where > given.spacing)).any():
        raise ValueError("offset must lie between 0 and the spacing")
    rise = given.height - given.slope * (given.spacing - where)
    return np.asarray(rise * np.sqrt(given.stiffness / given.warm().cold_temperature))


def pawl_free_energy(
    ratchets: Ratchets, *, offset: ArrayLike | None = None, **changes: ArrayLike
) -> Any:
    """V(s), the work of lifting a thermal pawl slowly: by default to the top, -T2 ln p_open."""
    given = Parameters.of(ratchets, **changes)
    height = _ramp_height(given, given.spacing if offset is None else offset)
    return unwrapped(0.0 - given.cold_temperature * np.where(height > 0, _log_tail(height), 0.0))


def pawl_friction(
    ratchets: Ratchets, *, offset: ArrayLike | None = None, **changes: ArrayLike
) -> Any:
    """γ(s), the friction of an overdamped pawl on the vanes: by default at the top."""
    given = Parameters.of(ratchets, **changes)
    height = _ramp_height(given, given.spacing if offset is None else offset)
    share = np.where(height >= 0, _friction_share(np.maximum(height, 0)), 0.0)
    return unwrapped(given.pawl_damping * given.slope**2 * share)


def _hop_heat(given: Parameters) -> Array:
    if given.vane_cold_damping.any():
        raise ValueError("this formula is for vanes in one bath; set vane_cold_damping to 0")
    return -given.cold_temperature * log_open_probability(given, exact=True)


def ideal_efficiency(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """F x0/(F x0 + V(top)): the efficiency with the ideal pawl, exactly, at any load."""
    given = Parameters.of(ratchets, **changes)
    work = given.load * given.spacing
    return unwrapped(work / (work + _hop_heat(given)))


def ideal_stall_load(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """V(top) (T1/T2 - 1)/x0: the load that stops a ratchet with the ideal pawl, exactly."""
    given = Parameters.of(ratchets, **changes)
    return unwrapped(
        _hop_heat(given) * (given.hot_temperature / given.cold_temperature - 1) / given.spacing
    )


def friction_heat_rate(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """The collision heat of a light pawl: <γ(s)> (T - T2)/m, for vanes in a Gibbs state at T.

    T is where that heat equals the one from the hot bath, γ1 (T1 - T)/m. This holds under a high
    barrier, for vanes that cross the cell faster than they cool, and exactly as γ2 → 0.
    """
    given = Parameters.of(ratchets, **changes).warm()
    if not given.vane_damping.all():
        raise ValueError("this formula needs vane_damping above zero")
    cold, hottest = (
        given.cold_temperature,
        np.maximum(given.hot_temperature, given.cold_temperature),
    )
    width, ramp = np.sqrt(cold / given.stiffness), given.height / given.slope
    flat = np.maximum(given.spacing - ramp, 0)
    # Past this many widths the vanes have no weight, even if the load pushes them up.
    reach = 9 * np.sqrt(hottest / cold) + 2 * np.maximum(-given.load, 0) * width / (
        given.slope * cold
    )
    top = np.minimum(given.height / width, reach)
    heights = _shares(top.ndim) * top
    energy = given.load * heights * width / given.slope - cold * _log_tail(heights)
    least = np.minimum(energy.min(axis=0), np.minimum(-given.load * flat, 0))
    frictions = given.pawl_damping * given.slope**2 * _friction_share(heights)

    temperature = given.hot_temperature
    for _ in range(40):
        weights, length = np.exp((least - energy) / temperature), top * width / given.slope
        steepness = np.abs(given.load) * flat / temperature
        lowest = np.exp((least - np.minimum(-given.load * flat, 0)) / temperature)
        room = flat * special.exprel(-steepness) * lowest + _integral(weights, length)
        friction = _integral(weights * frictions, length) / room
        share = given.vane_damping / (given.vane_damping + given.vane_cold_damping + friction)
        temperature = cold + share * (given.hot_temperature - cold)
    return unwrapped(friction * (temperature - cold) / given.vane_mass)
