"""Which rows of a table belong on one line, and in what order."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from .._tables import frames
from .._tables.columns import DERIVED
from .._tables.derived import DIGITS, with_barrier_and_flat, with_efficiencies
from .._tables.fields import TEXT_FIELDS, fields_of
from .._tables.text import told_apart, varying_fields

ORDER = "sweep_order"


class Series(NamedTuple):
    table: pl.DataFrame
    """With its `series`, if it has several, and with the column `ORDER`."""
    labels: list[str]
    columns: list[str]
    """Those whose values the labels are."""


def swept_table(
    table: frames.Table, source: str = "measure", needed: Sequence[str] = ()
) -> pl.DataFrame:
    """With fields that differ only by rounding made equal, such as 0.1 + 0.2 and 0.3."""
    frame = with_barrier_and_flat(with_efficiencies(frames.require_fields(table, needed, source)))
    numbers = [n for n in fields_of(frame) if n in frame.columns and n not in TEXT_FIELDS]
    return frame.with_columns(pl.col(numbers).cast(pl.Float64).round_sig_figs(DIGITS))


def swept_fields(table: pl.DataFrame, x: str | None = None) -> list[str]:
    """One with an error, such as a stall load, is a result. `x` is the axis that was asked for."""
    varying = varying_fields(table, [x] if x else [])
    return [name for name in varying if f"{name}_se" not in table.columns]


def longest_first(table: pl.DataFrame, names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda name: -table[name].n_unique())


def varying_settings(table: pl.DataFrame) -> list[str]:
    """Those that change what is computed."""
    names = (name for name in ("integrator", "step_scale") if name in table.columns)
    return [name for name in names if table[name].drop_nulls().n_unique() > 1]


def varying_inputs(table: pl.DataFrame) -> list[str]:
    """The fields and the settings by which its runs differ."""
    return varying_fields(table) + varying_settings(table)


def labelled(
    table: pl.DataFrame, names: Sequence[str], beside: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """The table with a `series` column made of the values of `names`, and its labels in order.

    A value that the table `beside` has too gets the same text as it has there.
    """
    if not names:
        return table.drop("series", strict=False), []
    columns = []
    for name in names:
        shared = [] if beside is None else beside[name].to_list()
        texts = told_apart([*table[name], *shared]) | told_apart(shared)
        columns.append([texts[value] for value in table[name]])
    labels = [", ".join(row) for row in zip(*columns, strict=True)]
    return table.with_columns(series=pl.Series(labels, dtype=pl.String)), [*dict.fromkeys(labels)]


def in_series(table: pl.DataFrame, x: str, given: Sequence[str] = ()) -> Series:
    """A series for each value of the `given` columns, and of whatever else differs but `x`.

    If `x` was measured, a line follows the sweep, and so can make a loop.
    """
    table = with_barrier_and_flat(table)
    swept = longest_first(table, [n for n in swept_fields(table, x) if n not in (x, *given)])
    along = x if f"{x}_se" not in table.columns else next(iter(swept), None)
    table = table.with_columns((pl.col(along) if along else pl.int_range(pl.len())).alias(ORDER))

    def count(*names: str) -> int:
        columns = list(dict.fromkeys((*given, *names)))
        return table.n_unique(columns) if table.height and columns else 1

    # A field that moves in step with the sweep would give each point a colour of its own.
    others = [
        name
        for name in swept
        if count(ORDER, name) > count(ORDER) or count() < count(name) <= count(ORDER) / 2
    ]
    if others and along not in (*fields_of(table), *DERIVED) and count(*others) == table.height:
        others = others[1:]
    others.sort(key=lambda name: table.columns.index(DERIVED.get(name) or name))
    for name in varying_settings(table):
        if count(ORDER, *others, name) > count(ORDER, *others) or not given:
            others.append(name)
    return Series(*labelled(table, [*given, *others]), [*given, *others])
