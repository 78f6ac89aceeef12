"""Measurements and tables as text."""

import math
from collections.abc import Collection, Iterable, Sequence

import polars as pl

from .columns import CONDITIONAL, DERIVED, DRIVING, FIELDS, MOTIONS
from .derived import DIGITS, with_barrier_and_flat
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
# A number of up to this many digits was probably typed. A key gives any other at least the second.
TYPED_DIGITS, LEAST_DIGITS = 6, 3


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


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _is_typed(value: float) -> bool:
    return _rounded(value, TYPED_DIGITS) == _rounded(value, DIGITS)


def told_apart(values: Iterable[object]) -> dict[object, str]:
    """Each value's text in a key. Computed numbers get the fewest digits that keep all distinct."""
    texts = {value: as_text(value) for value in values}
    numbers = {n: _rounded(n, DIGITS) for n in texts if isinstance(n, float)}
    for digits in range(LEAST_DIGITS, DIGITS + 1):
        short = {n: full if _is_typed(n) else _rounded(n, digits) for n, full in numbers.items()}
        if len(set(short.values())) == len(set(numbers.values())):
            break
    return texts | {number: f"{shown:.{DIGITS}g}" for number, shown in short.items()}


def _was_set(table: pl.DataFrame, derived: str, wanted: Collection[str]) -> bool:
    """Whether the rows are better told by `barrier` or `flat` than by the field that it sets."""
    field = DERIVED[derived]
    if not {derived, field} <= set(table.columns) or not table[derived].dtype.is_numeric():
        return False

    def merit(name: str) -> tuple[bool, bool, int, bool]:
        values = table[name].unique()
        typed = all(map(_is_typed, values.drop_nulls()))
        return name in wanted, f"{name}_se" in table.columns, -len(values), typed

    others = [name for name in fields_of(table) if name in table.columns and name != field]
    loses_none = table.n_unique([*others, derived]) >= table.n_unique([*others, field])
    return loses_none and merit(derived) > merit(field)


def varying_fields(table: pl.DataFrame, wanted: Collection[str] = ()) -> list[str]:
    """A column `barrier` or `flat` takes the place of its field if it is `wanted`, was searched,
    has fewer values, or has rounder ones."""
    places = {field: name for name, field in DERIVED.items() if _was_set(table, name, wanted)}
    names = (places.get(field, field) for field in fields_of(table))
    return [name for name in names if name in table.columns and table[name].n_unique() > 1]


def text_table(
    rates: pl.DataFrame, names: Sequence[str] = PRINTED, fields: Sequence[str] = ()
) -> str:
    """The columns `names` with their errors, after the fields that tell the rows apart."""
    rates = with_barrier_and_flat(rates)
    fields = [n for n in fields or varying_fields(rates) or ["load"] if n not in names]
    columns = [[name, *map(as_text, rates[name])] for name in fields]
    is_soft = "power" in names and fields_of(rates) != FIELDS
    more = ["coefficient_of_performance", *MOTIONS * is_soft, *DRIVING * is_soft]
    for name in [*names, *(n for n in more if f"{n}_se" in rates.columns and rates[n].count())]:
        cells = map(_cell, rates[name], rates[f"{name}_se"])
        # These are null by definition in other regimes, which is no want of data.
        absent = "-" if name in CONDITIONAL else "null"
        columns.append([name, *(cell.replace("null", absent) for cell in cells)])
    if "regime" in rates.columns:
        columns.append(["regime", *(regime or "unknown" for regime in rates["regime"])])
    if "approximate" in rates.columns and rates["approximate"].any():
        columns.append(["approximate", *("yes" if each else "no" for each in rates["approximate"])])
    if "converged" in rates.columns:
        columns.append(["converged", *("yes" if done else "no" for done in rates["converged"])])
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))
