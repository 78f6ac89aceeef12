"""Measurements and tables as text."""

import math
from collections.abc import Sequence

import polars as pl

from .columns import FIELDS

PRINTED = (
    "forward_rate",
    "backward_rate",
    "power",
    "hot_heat_rate",
    "cold_heat_rate",
    "efficiency",
    "entropy_rate",
)


def with_error(value: float | None, error: float | None) -> str:
    """A measurement with its error in units of the last digit: 0.141(2), or 6.59(13)e-04."""
    if value is None:
        return "null"
    if not error:
        return f"{value:.6g}"
    # An error that starts with a 1 keeps two digits, since one would be too coarse.
    last = math.floor(math.log10(error / 1.95))
    size = math.floor(math.log10(max(abs(value), error)))
    exponent = size if size < -3 or last > 0 else 0
    digits = f"{value / 10.0**exponent:z.{exponent - last}f}({round(error / 10.0**last)})"
    return f"{digits}e{exponent:+03d}" if exponent else digits


def varying_fields(table: pl.DataFrame) -> list[str]:
    return [name for name in FIELDS if name in table.columns and table[name].n_unique() > 1]


def text_table(
    rates: pl.DataFrame, names: Sequence[str] = PRINTED, fields: Sequence[str] = ()
) -> str:
    """The columns `names` with their errors, after the fields that tell the rows apart."""
    fields = [n for n in fields or varying_fields(rates) or ["load"] if n not in names]
    columns = [[name, *(f"{value:.10g}" for value in rates[name])] for name in fields]
    if "regime" in rates.columns:
        # A ratchet that takes work has no efficiency to speak of.
        rows = rates.select("regime", "power", "efficiency").iter_rows()
        spent = [
            regime in ("neither", "refrigerator") or (power or 0) < 0 < (share or 0)
            for regime, power, share in rows
        ]
        cooling = "coefficient_of_performance"
        names = [*names, *[cooling] * bool(rates[cooling].count())]
    for name in names:
        cells = list(map(with_error, rates[name], rates[f"{name}_se"]))
        if name == "efficiency" and "regime" in rates.columns:
            cells = ["-" if none else cell for cell, none in zip(cells, spent, strict=True)]
        columns.append([name, *cells])
    if "regime" in rates.columns:
        columns.append(["regime", *(regime or "open" for regime in rates["regime"])])
    if "approximate" in rates.columns and rates["approximate"].any():
        columns.append(["approximate", *("yes" if each else "no" for each in rates["approximate"])])
    if "converged" in rates.columns:
        columns.append(["converged", *("yes" if done else "no" for done in rates["converged"])])
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))
