"""From a row per trajectory to a row per ratchet."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._methods import INTEGRATORS, integrator_for
from .._model.labels import label_columns, with_labels
from .._model.model import describe
from .._model.sweeps import from_fields
from .._tables import frames
from .._tables.columns import (
    COUNTS,
    DRIVING,
    EFFICIENCIES,
    MOTIONS,
    OWN_TOTALS,
    SUMMARY,
    VERDICTS,
    Array,
    with_errors,
)
from .._tables.fields import fields_of
from .estimate import FIRST_LAW_DOUBT, Estimate, report_doubts
from .sampled import sampled_estimate
from .settling import unsettled

TOTALS = ("duration", "hot_heat", "cold_heat", "work", *COUNTS)
OPTIONAL_TOTALS = ("collision_energy", "vane_cold_heat", "energy_change", *OWN_TOTALS)
# Rows that differ in these estimate different numbers. A table without them has the defaults.
METHOD = {"step_scale": 1.0, "integrator": "exact"}
COLUMNS = (*SUMMARY, "version", *METHOD, *VERDICTS, *with_errors(*EFFICIENCIES, *MOTIONS, *DRIVING))
FEWEST_TRAJECTORIES = 8
# The bias of a heat at a step_scale of one, as a share of it, for the worse of ordinary ratchets.
USUAL_BIAS = 0.005


def summarize(runs: frames.Table) -> pl.DataFrame:
    """Steady-state rates with standard errors, a row for each ratchet in `runs`.

    Runs may be concatenated if their seeds differ; those at another `step_scale` or `integrator`
    get a row of their own. An estimate that too few events support is null. A `StatisticsWarning`
    tells of that, and of errors that the step, the start or too few trajectories put in doubt.
    """
    runs = frames.require_fields(runs, ("trajectory", "seed", *TOTALS), "simulate")
    fields = fields_of(runs)
    names = [*TOTALS, *(name for name in OPTIONAL_TOTALS if name in runs.columns)]
    totals = {name: _numbers(runs, name) for name in names}
    if (totals["duration"] <= 0).any():
        raise ValueError("every duration must be above zero; pass a table from simulate")
    seeds, numbers = runs["seed"].to_list(), _numbers(runs, "trajectory")

    ratchets, estimates = [], []
    for rows in (groups := _alike(runs)):
        first: dict[str, Any] = METHOD | runs.row(rows[0], named=True)
        ratchet = from_fields({name: first[name] for name in fields})
        if len({(seeds[row], numbers[row]) for row in rows}) < len(rows):
            raise ValueError(
                f"the same trajectory of {describe(ratchet)} is in the table twice, which would "
                "shrink its errors; pool runs with different seeds, or keep only the longer run"
            )
        own = {name: values[rows] for name, values in totals.items()}
        name = checks.choice("integrator", first["integrator"], INTEGRATORS)
        integrator = integrator_for(name, ratchet)
        for name in {"collisions", *OWN_TOTALS} & {*integrator.totals(ratchet)}:
            if np.isnan(own.get(name, np.nan)).any():
                raise ValueError(f"column {name!r} must hold numbers; pass a table from simulate")
        own["collisions"] = np.nan_to_num(own["collisions"])
        found = sampled_estimate(ratchet, integrator, [own])
        found.facts |= {name: first[name] for name in METHOD}
        found.doubts += _doubts(found, unsettled(ratchet, own, numbers[rows]))
        if period := ratchet.traits.period:
            found.doubts += _broken_periods(own["duration"] / period, period)
        ratchets.append(ratchet)
        estimates.append(found)
    times = Counter(ratchets)
    for ratchet, found in zip(ratchets, estimates, strict=True):
        if times.pop(ratchet, 1) > 1:
            found.doubts.append(
                "it was run with several values of step_scale or integrator, which give different "
                "numbers, so each has its own row; filter the runs to keep one"
            )
    report_doubts(estimates)
    table = frames.from_rows([each.row for each in estimates], COLUMNS, fields)
    return with_labels(table, label_columns(runs), [rows[0] for rows in groups])


def _doubts(found: Estimate, evidence: str | None) -> list[str]:
    doubts, count, scale = [], found.facts["trajectories"], found.facts["step_scale"]
    if 2 <= count < FEWEST_TRAJECTORIES:
        doubts.append(
            f"{count} trajectories are too few for a sure error bar, so the errors are widened; "
            f"run at least {4 * FEWEST_TRAJECTORIES} trajectories"
        )
    if evidence:
        doubts.append(f"the run had not settled, since {evidence}; raise burn_in, or use measure")
    if found.breaks_first_law:
        doubts.append(FIRST_LAW_DOUBT)
    heat = found.values.get("hot_heat_rate")
    bias = min(USUAL_BIAS * scale**2, 0.3)
    if heat and 0 < heat.error < bias * abs(heat.value):
        doubts.append(
            f"the step's bias, which can reach {bias:.1%} at step_scale={scale:g}, may exceed the "
            "errors; lower step_scale, or use measure, which removes it"
        )
    return doubts


def _broken_periods(periods: Array, period: float) -> list[str]:
    if np.allclose(periods, periods.round(), rtol=1e-9, atol=0):
        return []
    return [
        "its duration is no whole number of periods, which biases all its trajectories alike; "
        f"use a duration such as {np.ceil(periods[0]) * period:.12g}"
    ]


def _numbers(runs: pl.DataFrame, name: str) -> Array:
    """Only the totals that some models lack may hold NaN."""
    column = runs.get_column(name)
    numeric = column.dtype.is_numeric() or column.null_count() == len(column)
    values = np.array(column.to_numpy(), float) if numeric else np.array([np.inf])
    if not (
        np.isfinite(values) | (np.isnan(values) & name.startswith(("collision", *OWN_TOTALS)))
    ).all():
        raise ValueError(f"column {name!r} must hold finite numbers; pass a table from simulate")
    return values


def _codes(column: pl.Series) -> Array:
    """Equal where its values are."""
    if column.dtype.is_numeric() and not column.null_count():
        return np.asarray(column.to_numpy() + 0.0, float)
    codes: dict[Any, int] = {}
    return np.array([codes.setdefault(each, len(codes)) for each in column.to_list()], float)


def _alike(runs: pl.DataFrame) -> list[list[int]]:
    """The row numbers of each ratchet and method, in the order of its first row."""
    names = [n for n in (*fields_of(runs), *METHOD) if n in runs.columns]
    columns = [_codes(runs.get_column(name)) for name in names]
    keys = np.column_stack(columns)
    starts = [0, *(np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1).tolist()]
    groups: dict[bytes, list[int]] = {}
    for start, end in zip(starts, [*starts[1:], len(keys)], strict=True):
        groups.setdefault(keys[start].tobytes(), []).extend(range(start, end))
    return list(groups.values())
