"""The paper's hop rates and all that follows from them, in logarithms until the last moment."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import special

from .._model.paper import CLOSED_ATTEMPT_RATE, OPEN_ATTEMPT_RATE
from .._model.sweeps import Ratchets
from .._tables import frames
from .._tables.columns import Array
from ._collisions import leak
from ._parameters import Parameters, unwrapped


def log_open_probability(given: Parameters, exact: bool = False) -> Array:
    reduced = given.barrier / given.warm().cold_temperature
    prefactor = special.erfcx(np.sqrt(reduced)) if exact else 1 / np.sqrt(np.pi * reduced)
    return np.log(prefactor) - reduced


def log_rates(given: Parameters) -> tuple[Array, Array]:
    """Forward, the vanes climb U0 + F x0; backward, they find the pawl open."""
    forward = np.log(given.closed_attempt_rate) - given.climb
    backward = np.log(given.open_attempt_rate) + log_open_probability(given)
    return forward, backward


def log_beta(given: Parameters) -> Array:
    spread = given.warm().cold_temperature / (np.pi * given.barrier)
    return np.log(given.open_attempt_rate / given.closed_attempt_rate) + 0.5 * np.log(spread)


def predictions(given: Parameters) -> dict[str, Array]:
    """Every column of `rates`. One that is beyond floating point is zero or infinite."""
    log_forward, log_backward = log_rates(given)
    # Per event of the faster kind, nothing under- or overflows.
    log_unit = np.maximum(log_forward, log_backward)
    forward, backward = np.exp(log_forward - log_unit), np.exp(log_backward - log_unit)
    work, hop_heat = (forward - backward) * given.load * given.spacing, forward * given.barrier
    hot = work + hop_heat
    entropy = hop_heat / given.cold_temperature - hot / given.hot_temperature
    leaked = leak(given)
    leaked_entropy = leaked * (1 / given.cold_temperature - 1 / given.hot_temperature)

    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):

        def times(values: Array, log_factor: Array) -> Array:
            return np.where(values == 0, 0.0, values * np.exp(log_factor))

        return {
            "hop_rate": times(forward - backward, log_unit),
            "forward_rate": np.exp(log_forward),
            "backward_rate": np.exp(log_backward),
            "power": times(work, log_unit),
            "hot_heat_rate": times(hot, log_unit) + leaked,
            "cold_heat_rate": np.exp(log_forward) * given.barrier + leaked,
            "efficiency": np.where(work == 0, 0.0, work / (hot + times(leaked, -log_unit))),
            "entropy_rate": times(entropy, log_unit) + leaked_entropy,
            "hop_heat_rate": np.exp(log_forward) * given.barrier,
            "collision_heat_rate": np.zeros_like(leaked),
            "vane_cold_heat_rate": leaked,
            "carnot_efficiency": given.carnot_efficiency,
            "reduced_load": given.reduced_load,
            "log_forward_rate": log_forward,
            "log_backward_rate": log_backward,
            "work_per_hop": times(work, log_unit - log_forward),
            "entropy_per_hop": times(entropy, log_unit - log_forward)
            + times(leaked_entropy, -log_forward),
        }


def rates(
    ratchets: Ratchets,
    *,
    closed_attempt_rate: float = CLOSED_ATTEMPT_RATE,
    open_attempt_rate: float = OPEN_ATTEMPT_RATE,
) -> pl.DataFrame:
    """The paper's predictions, under the names that `summarize` uses.

    They hold for a high barrier and a light pawl, so collision heat is zero. "Per hop" is per
    forward hop. Rates under 1e-308 come out as zero, so their logarithms are given too.
    """
    given = Parameters.of(
        ratchets, closed_attempt_rate=closed_attempt_rate, open_attempt_rate=open_attempt_rate
    )
    columns = {name: np.ravel(values) for name, values in predictions(given).items()}
    return frames.from_arrays(given.fields() | columns)


def open_probability(ratchets: Ratchets, *, exact: bool = False, **changes: ArrayLike) -> Any:
    """The chance that a free pawl is above the teeth: sqrt(T2/πU0) exp(-U0/T2), or exactly."""
    return unwrapped(np.exp(log_open_probability(Parameters.of(ratchets, **changes), exact)))


def beta(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """β = (No/Nc) sqrt(T2/πU0)."""
    return unwrapped(np.exp(log_beta(Parameters.of(ratchets, **changes))))


def g(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """g(z) = z (1 - rb/rf), which is one where the efficiency is Carnot's."""
    given = Parameters.of(ratchets, **changes)
    if not given.affinity.all():
        raise ValueError("g needs hot_temperature to differ from cold_temperature")
    return unwrapped(predictions(given)["work_per_hop"] / (given.hot_temperature * given.affinity))


def _column(name: str, ratchets: Ratchets, changes: dict[str, ArrayLike]) -> Any:
    return unwrapped(predictions(Parameters.of(ratchets, **changes))[name])


def forward_rate(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """rf = Nc exp(-(U0 + F x0)/T1)."""
    return _column("forward_rate", ratchets, changes)


def backward_rate(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """rb = No times the open probability."""
    return _column("backward_rate", ratchets, changes)


def power(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """(rf - rb) F x0."""
    return _column("power", ratchets, changes)


def efficiency(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """ηC g / (1 - ηC (1 - g))."""
    return _column("efficiency", ratchets, changes)


def entropy_rate(ratchets: Ratchets, **changes: ArrayLike) -> Any:
    """rf (ηC U0/T2) (1 - g)."""
    return _column("entropy_rate", ratchets, changes)
