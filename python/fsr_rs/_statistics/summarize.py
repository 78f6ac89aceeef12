"""From a row per trajectory to a row per ratchet."""

import numpy as np
import polars as pl

from .._methods import INTEGRATORS
from .._model.ratchet import Ratchet, describe
from .._tables import frames
from .._tables.columns import COUNTS, FIELDS, SUMMARY, Array
from .estimate import estimate, report_doubts

TOTALS = ("duration", "hot_heat", "cold_heat", "work", *COUNTS)
OPTIONAL_TOTALS = ("collision_energy", "vane_cold_heat")
CONSERVING = {name for name, each in INTEGRATORS.items() if each.conserves_energy}


def summarize(runs: pl.DataFrame) -> pl.DataFrame:
    """Steady-state rates with standard errors, a row for each ratchet in `runs`.

    Runs may be concatenated if their seeds differ. An estimate that too few events support is
    null, with a `StatisticsWarning`.
    """
    frames.require(runs, (*FIELDS, "trajectory", "seed", *TOTALS), "simulate")
    names = [*TOTALS, *(name for name in OPTIONAL_TOTALS if name in runs.columns)]
    totals = {name: _numbers(runs, name) for name in names}
    if (totals["duration"] <= 0).any():
        raise ValueError("every duration must be above zero; pass a table from simulate")
    fields = np.column_stack([_numbers(runs, name) for name in FIELDS])
    seeds, numbers = runs["seed"].to_list(), runs["trajectory"].to_list()
    integrators = runs["integrator"].to_list() if "integrator" in runs.columns else None

    ratchets, estimates = [], []
    for rows in _alike(fields):
        ratchet = Ratchet(**dict(zip(FIELDS, fields[rows[0]], strict=True)))
        if len({(seeds[row], numbers[row]) for row in rows}) < len(rows):
            raise ValueError(
                f"the same trajectory of {describe(ratchet)} is in the table twice, which would "
                "shrink its errors; pool runs with different seeds, or keep only the longer run"
            )
        exact = integrators is None or {integrators[row] for row in rows} <= CONSERVING
        own = {name: values[rows] for name, values in totals.items()}
        ratchets.append(ratchet)
        estimates.append(estimate(ratchet, own, exact_flights=exact))
    report_doubts(ratchets, estimates)
    return frames.from_rows([each.row for each in estimates], SUMMARY)


def _numbers(runs: pl.DataFrame, name: str) -> Array:
    column = runs.get_column(name)
    values = column.to_numpy().astype(float) if column.dtype.is_numeric() else np.array([np.nan])
    if not np.isfinite(values).all():
        raise ValueError(f"column {name!r} must hold finite numbers; pass a table from simulate")
    # Makes -0.0 and 0.0 the same ratchet.
    return np.asarray(values + 0.0, np.float64)


def _alike(fields: Array) -> list[list[int]]:
    """The row numbers of each ratchet, in the order of its first row."""
    starts = [0, *(np.flatnonzero((fields[1:] != fields[:-1]).any(axis=1)) + 1).tolist()]
    groups: dict[bytes, list[int]] = {}
    for start, end in zip(starts, [*starts[1:], len(fields)], strict=True):
        groups.setdefault(fields[start].tobytes(), []).extend(range(start, end))
    return list(groups.values())
