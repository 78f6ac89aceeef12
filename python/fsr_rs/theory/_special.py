"""The four special loads of the paper's theory, exactly and for a high barrier."""

import numpy as np
import polars as pl
from scipy.special import wrightomega

from .._model.paper import CLOSED_ATTEMPT_RATE, OPEN_ATTEMPT_RATE
from .._model.sweeps import Ratchets, as_ratchets, with_teeth
from .._tables import frames
from .._tables.columns import FIELDS
from ._hops import log_beta, predictions
from ._parameters import Parameters

POINTS = ("max_power", "max_efficiency", "min_entropy", "stall")
EXACT = ("efficiency", "power", "entropy_rate", "work_per_hop", "entropy_per_hop")


def special_loads(
    ratchet: Ratchets,
    *,
    closed_attempt_rate: float = CLOSED_ATTEMPT_RATE,
    open_attempt_rate: float = OPEN_ATTEMPT_RATE,
) -> pl.DataFrame:
    """Four rows for each ratchet: the loads of most power, best efficiency, least entropy, stall.

    The ratchet's own load is not used. The `_asymptotic` columns are the paper's expansions.
    """
    ratchets = [with_teeth(each, "the paper's theory") for each in as_ratchets(ratchet)]
    attempts = {"closed_attempt_rate": closed_attempt_rate, "open_attempt_rate": open_attempt_rate}
    given = Parameters.of(ratchets, **attempts)
    if given.vane_cold_damping.any():
        raise ValueError("the special loads are for vanes in one bath; set vane_cold_damping to 0")
    affinity, log_ratio = given.affinity, log_beta(given)
    if (affinity <= np.maximum(log_ratio, 0)).any():
        raise ValueError(
            "the theory has no engine here: raise hot_temperature above cold_temperature, or "
            "raise the barrier"
        )
    # Wright's omega is Lambert's W of an exponential, which is never formed.
    exact = [
        1 - wrightomega(log_ratio + 1 - affinity),
        wrightomega(1 + affinity - log_ratio) - 1,
        affinity + 1 - wrightomega(log_ratio + 1),
        affinity - log_ratio,
    ] / affinity

    carnot, reduced_barrier = given.carnot_efficiency, given.barrier / given.cold_temperature
    e_beta, shortfall = np.exp(1 + log_ratio), log_ratio + np.log(affinity)
    zero, unstated = np.zeros_like(affinity), np.full_like(affinity, np.nan)
    asymptotic = {
        "reduced_load": [
            (1 - e_beta * np.exp(-affinity)) / affinity,
            1 - shortfall / affinity,
            1 + (1 - e_beta) / affinity,
            1 + 0.5 * np.log(reduced_barrier) / affinity,
        ],
        "efficiency": [
            1 / ((1 - carnot) * reduced_barrier),
            carnot - (1 - carnot) * shortfall / reduced_barrier,
            unstated,
            zero,
        ],
        "work_per_hop": given.hot_temperature
        * np.array([zero + 1, affinity - shortfall, affinity * (1 - e_beta), zero]),
        "entropy_per_hop": [affinity, shortfall, e_beta * affinity, affinity],
        "log_forward_rate": np.log(closed_attempt_rate)
        + np.array([affinity - 1, shortfall, zero - 1, log_ratio])
        - reduced_barrier,
    }

    there = Parameters.of(ratchets, reduced_load=exact, **attempts)
    predicted = predictions(there)
    columns = {name: getattr(there, name) for name in FIELDS}
    columns["point"] = np.repeat([POINTS], len(ratchets), axis=0).T
    columns |= {name: predicted[name] for name in ("reduced_load", *EXACT, "log_forward_rate")}
    columns |= {f"{name}_asymptotic": values for name, values in asymptotic.items()}
    return frames.from_arrays({name: np.transpose(v).ravel() for name, v in columns.items()})
