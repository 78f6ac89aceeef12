"""The theory's two attempt rates, fitted to simulated rates."""

import numpy as np
import polars as pl

from .._base import checks
from .._tables import frames
from .._tables.columns import FIELDS
from ._hops import log_rates
from ._parameters import Parameters


def fit_attempt_rates(rates: frames.Table, *, using: str = "net") -> pl.DataFrame:
    """One row: `closed_attempt_rate` and `open_attempt_rate` with errors, by least squares.

    `using="net"` fits the net rate, and needs two loads or more. `"one_way"` fits each direction
    and works on one row, but comes out higher, since counted hops include recrossings. Where
    `reduced_chi_squared` is above one the errors are widened by its root.
    """
    net = checks.choice("using", using, ("net", "one_way")) == "net"
    names = ["hop_rate"] if net else ["forward_rate", "backward_rate"]
    rates = frames.require(rates, [*FIELDS, *names, *(f"{n}_se" for n in names)], "summarize")
    unit = Parameters.of(rates[list(FIELDS)], closed_attempt_rate=1, open_attempt_rate=1)
    forward, backward = np.exp(log_rates(unit))
    model = (
        np.column_stack([forward, -backward])
        if net
        else np.column_stack([np.r_[forward, 0 * forward], np.r_[0 * backward, backward]])
    )
    values, errors = (
        np.concatenate([rates[name + suffix].to_numpy() for name in names])
        for suffix in ("", "_se")
    )
    usable = np.isfinite(values) & (errors > 0)
    model, values = model[usable] / errors[usable, None], values[usable] / errors[usable]
    scales = np.abs(model).max(axis=0, initial=0.0)
    if not scales.all() or np.linalg.matrix_rank(model / scales) < 2:
        remedy = "give two loads or more, or pass using='one_way'" if net else "run longer"
        raise ValueError(f"these rows cannot fix both attempt rates; {remedy}")

    inverse = np.linalg.pinv(model / scales) / scales[:, None]
    fitted, spare = inverse @ values, len(values) - 2
    misfit = np.square(values - model @ fitted).sum() / spare if spare else np.nan
    errors = np.linalg.norm(inverse, axis=1) * np.sqrt(np.fmax(misfit, 1.0))
    columns = {
        "closed_attempt_rate": fitted[0],
        "closed_attempt_rate_se": errors[0],
        "open_attempt_rate": fitted[1],
        "open_attempt_rate_se": errors[1],
        "reduced_chi_squared": misfit,
    }
    return frames.from_arrays({name: np.array([value]) for name, value in columns.items()})
