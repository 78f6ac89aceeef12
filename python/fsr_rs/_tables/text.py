"""Measurements and tables as text."""

import math
from collections.abc import Sequence

import polars as pl

from .columns import REGIME_COLUMNS
from .fields import fields_of

PRINTED = (
    "forward_rate",
    "backward_rate",
    "power",
    "hot_heat_rate",
    "cold_heat_rate",
    "engine_efficiency",
    "share_of_carnot",
    "entropy_rate",
)


def with_error(value: float | None, error: float | None) -> str:
    """A measurement with its error in units of the last digit: 0.141(2), or 6.59(13)e-04."""
    if value is None or math.isnan(value):
        return "null"
    if not error or math.isnan(error):
        return f"{value:.6g}"
    # An error that starts with a 1 keeps two digits, since one would be too coarse.
    last = math.floor(math.log10(error / 1.95))
    size = math.floor(math.log10(max(abs(value), error)))
    exponent = size if size < -3 or last > 0 else 0
    digits = f"{value / 10.0**exponent:z.{exponent - last}f}({round(error / 10.0**last)})"
    return f"{digits}e{exponent:+03d}" if exponent else digits


def _cell(value: float | None, error: float | None) -> str:
    """An identity, such as the ideal pawl's solved efficiency, has only the error of rounding."""
    return with_error(value, None if value and error and error < 1e-10 * abs(value) else error)


def as_text(value: object) -> str:
    """A field's value, or a label."""
    return f"{value:.10g}" if isinstance(value, float) else "-" if value is None else str(value)


def varying_fields(table: pl.DataFrame) -> list[str]:
    return [
        name for name in fields_of(table) if name in table.columns and table[name].n_unique() > 1
    ]


def text_table(
    rates: pl.DataFrame, names: Sequence[str] = PRINTED, fields: Sequence[str] = ()
) -> str:
    """The columns `names` with their errors, after the fields that tell the rows apart."""
    fields = [n for n in fields or varying_fields(rates) or ["load"] if n not in names]
    columns = [[name, *map(as_text, rates[name])] for name in fields]
    cooling = "coefficient_of_performance"
    for name in [*names, *[cooling] * bool(cooling in rates.columns and rates[cooling].count())]:
        cells = map(_cell, rates[name], rates[f"{name}_se"])
        # These are null by definition in other regimes, which is no want of data.
        absent = "-" if name in REGIME_COLUMNS else "null"
        columns.append([name, *(cell.replace("null", absent) for cell in cells)])
    if "regime" in rates.columns:
        columns.append(["regime", *(regime or "unknown" for regime in rates["regime"])])
    if "approximate" in rates.columns and rates["approximate"].any():
        columns.append(["approximate", *("yes" if each else "no" for each in rates["approximate"])])
    if "converged" in rates.columns:
        columns.append(["converged", *("yes" if done else "no" for done in rates["converged"])])
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))
