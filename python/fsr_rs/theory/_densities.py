"""Equilibrium: the densities of the two bodies, and the exact rates at one temperature."""

import itertools
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import special

from .._base import checks
from .._model.ratchet import Ratchet
from .._model.sweeps import Ratchets
from .._tables import frames
from .._tables.columns import VARIABLES, Array
from ._hops import log_open_probability
from ._parameters import Parameters, unwrapped


def equilibrium_density(
    ratchets: Ratchets, *, variable: str, at: ArrayLike, **changes: ArrayLike
) -> Any:
    """The density of `offset`, `y`, `v` or `u` for a body alone with its bath, as in Fig. 4."""
    given, (where,) = Parameters.of_any_tooth(ratchets, **changes).warm(), checks.broadcast(at=at)
    if (variable := checks.choice("variable", variable, VARIABLES)) == "offset":
        steepness = np.abs(given.load) / given.hot_temperature
        uphill = np.abs(np.where(given.load >= 0, where, given.spacing - where))
        norm = given.spacing * special.exprel(-steepness * given.spacing)
        inside = (where >= 0) & (where <= given.spacing)
        return unwrapped(inside * np.exp(-steepness * uphill) / norm)
    if variable == "u" and not given.pawl_mass.all():
        raise ValueError("a pawl without mass has no velocity u; choose another variable")
    variance = {
        "y": given.cold_temperature / given.stiffness,
        "v": given.hot_temperature / given.vane_mass,
        "u": given.cold_temperature / given.inertia,
    }[variable]
    gaussian = np.exp(-0.5 * where**2 / variance) / np.sqrt(2 * np.pi * variance)
    return unwrapped(gaussian * (2.0 * (where >= 0) if variable == "y" else 1.0))


def _density_outside_teeth(ratchet: Ratchet, variable: str, at: Array) -> Array:
    """The product of the two densities, on the region where the pawl is clear of the tooth."""
    width = np.sqrt(2 * ratchet.cold_temperature / ratchet.stiffness)
    # The grid is dense at both ends of each face, where the weight may gather.
    crowded, tooth = special.expit(np.linspace(-20, 20, 8001)), ratchet.tooth
    faces = [(start, end) for start, end in itertools.pairwise(tooth.offsets) if end > start]
    grid = np.concatenate([start + (end - start) * crowded for start, end in faces])

    def log_weight(offset: Array, clear: bool) -> Array:
        lift = tooth.height_at(offset) / width
        room = np.log(special.erfcx(lift)) - lift**2 if clear else 0.0
        weight: Array = room - ratchet.load * offset / ratchet.hot_temperature
        return weight

    log_widths = np.log(np.maximum(np.gradient(grid), 1e-300))
    log_norm = special.logsumexp(log_weight(grid, True) + log_widths)
    if variable == "offset":
        inside = (at >= 0) & (at <= ratchet.spacing)
        return np.exp(np.where(inside, log_weight(at, True) - log_norm, -np.inf))
    # A pawl at some height is clear of all the offsets at which the tooth is lower.
    order = np.argsort(lifts := tooth.height_at(grid), kind="stable")
    log_reach = np.logaddexp.accumulate((log_weight(grid, False) + log_widths)[order])
    log_share = np.interp(at, lifts[order], log_reach) - log_norm
    log_scale = np.log(2 / width / np.pi**0.5)
    return np.exp(np.where(at >= 0, log_share + log_scale - (at / width) ** 2, -np.inf))


def bin_averages(ratchet: Ratchet, variable: str, edges: Array, *, excluded: bool) -> Array:
    """The mean equilibrium density in each bin, or NaN where a bath has no temperature."""
    if ratchet.hot_temperature == 0 or ratchet.cold_temperature == 0:
        return np.full(len(edges) - 1, np.nan)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    at = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    if excluded and variable in ("offset", "y"):
        density = _density_outside_teeth(ratchet, variable, at)
    else:
        density = equilibrium_density(ratchet, variable=variable, at=at)
    return density @ weights / 2


def equilibrium_rates(ratchets: Ratchets) -> pl.DataFrame:
    """The exact one-way hop rate and collision rate at equal temperatures and no load."""
    given = Parameters.of_any_tooth(ratchets).warm()
    if (given.hot_temperature != given.cold_temperature).any() or given.load.any():
        raise ValueError("equilibrium needs load=0 and hot_temperature equal to cold_temperature")
    temperature, slope = given.cold_temperature, given.slope
    reduced = given.barrier / temperature
    log_open = log_open_probability(given, exact=True)
    # The length of cell that is open to the vanes, averaged over the free pawl's height.
    mean_lift = given.height * (np.exp(log_open) - np.expm1(-reduced) / np.sqrt(np.pi * reduced))
    run = 1 / slope + np.tan(np.radians(given.back_angle_deg))
    room = np.maximum(given.spacing - given.height * run, 0) + mean_lift * run
    log_rate = 0.5 * np.log(temperature / (2 * np.pi * given.vane_mass)) + log_open - np.log(room)
    approach = np.sqrt(temperature * (slope**2 / given.vane_mass + 1 / given.inertia) / (2 * np.pi))
    columns = {
        "forward_rate": np.exp(log_rate),
        "backward_rate": np.exp(log_rate),
        "collision_rate": -approach * np.expm1(log_open) / (slope * room),
        "log_forward_rate": log_rate,
        "log_backward_rate": log_rate,
    }
    return frames.from_arrays(given.fields() | {n: np.ravel(v) for n, v in columns.items()})
