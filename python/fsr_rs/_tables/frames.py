"""How tables are built and taken in.

That is done a column at a time. polars' queries run on a thread pool that does not survive a fork,
and `simulate`, `summarize` and `measure` must.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .columns import TYPES


def from_rows(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> pl.DataFrame:
    """A table in which a value that a row lacks is null."""
    columns = [pl.Series(name, [row.get(name) for row in rows], TYPES[name]) for name in names]
    return pl.DataFrame(columns)


def from_arrays(columns: Mapping[str, Any]) -> pl.DataFrame:
    """A table in which NaN is null, and a value that is no array fills its column."""
    height = max(len(values) for values in columns.values() if isinstance(values, np.ndarray))
    return pl.DataFrame(
        [
            pl.Series(name, values, TYPES.get(name), nan_to_null=True)
            if isinstance(values, np.ndarray)
            else pl.Series(name, [values], TYPES.get(name)).new_from_index(0, height)
            for name, values in columns.items()
        ]
    )


def require(table: object, names: Iterable[str], source: str) -> None:
    """Refuse anything but a table with these columns, as `source` makes them."""
    if not isinstance(table, pl.DataFrame):
        raise TypeError(f"expected a polars DataFrame from {source}, not {type(table).__name__}")
    missing = [name for name in names if name not in table.columns]
    if missing:
        raise ValueError(f"the table has no column {missing[0]!r}; pass a table from {source}")
    if table.height == 0:
        raise ValueError(f"the table has no rows; pass a table from {source}")
