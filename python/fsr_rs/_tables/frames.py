"""How tables are built and taken in.

That is done a column at a time. polars' queries run on a thread pool that does not survive a fork,
and `simulate`, `summarize` and `measure` must.
"""

from collections.abc import Iterable, Mapping, Sized
from typing import Any, Protocol

import numpy as np
import polars as pl

from .. import _core
from .columns import ADDED, CURVE_TYPES, FIELDS, TYPES
from .fields import TEXT_FIELDS, fields_of

TEXT_TYPES = dict.fromkeys((*TEXT_FIELDS, "field"), pl.String)


class _Frame(Protocol):
    """A polars or a pandas DataFrame, or an Arrow table."""

    @property
    def columns(self) -> Any: ...


Table = _Frame | Mapping[str, Any]
_ALL_TYPES = TYPES | CURVE_TYPES | TEXT_TYPES


def in_order(names: Iterable[str], fields: Iterable[str] = FIELDS) -> list[str]:
    """With these `fields` in the place of a hard ratchet's, and the added columns last."""
    own = [name for name in names if name not in FIELDS]
    return sorted(dict.fromkeys([*fields, *own]), key=ADDED.__contains__)


def column(name: str, values: list[Any]) -> pl.Series:
    """What has no type of its own is a parameter of a potential, or the error of one."""
    return pl.Series(name, values, _ALL_TYPES.get(name, pl.Float64))


def from_rows(
    rows: Iterable[Mapping[str, Any]], names: Iterable[str], fields: Iterable[str]
) -> pl.DataFrame:
    """A table that starts with the `fields`, and in which a value that a row lacks is null."""
    columns: dict[str, list[Any]] = {name: [] for name in in_order(names, fields)}
    for row in rows:
        for name, values in columns.items():
            values.append(_core.__version__ if name == "version" else row.get(name))
    return pl.DataFrame([column(name, values) for name, values in columns.items()])


def _typed(series: pl.Series) -> pl.Series:
    return series.cast(TYPES.get(series.name, series.dtype))


def from_arrays(columns: Mapping[str, Any]) -> pl.DataFrame:
    """A table in which NaN is null, and a value that is no array fills its column."""
    height = max(len(values) for values in columns.values() if isinstance(values, np.ndarray))
    return pl.DataFrame(
        [
            _typed(pl.Series(name, values, nan_to_null=True))
            if isinstance(values, np.ndarray)
            else values
            if isinstance(values, pl.Series)
            else pl.Series(name, [values], TYPES.get(name)).new_from_index(0, height)
            for name, values in (
                (name, columns[name]) for name in sorted(columns, key=ADDED.__contains__)
            )
        ]
    )


def with_facts(table: pl.DataFrame, facts: Mapping[str, Any]) -> pl.DataFrame:
    """With a last column for each of these, the same in every row.

    They are plain numbers where they can be, so that `to_numpy` still takes a whole log.
    """
    plain = {n: hex(v) if n == "seed" and v >= 2**63 else v for n, v in facts.items()}
    kinds = {n: pl.Series([value]).dtype for n, value in plain.items()}
    return table.with_columns(pl.lit(v, kinds[n]).alias(n) for n, v in plain.items())


def is_table(table: object) -> bool:
    """Whether it is a polars or pandas frame, an Arrow table, or a mapping of columns."""
    if isinstance(table, Mapping):
        return bool(table) and all(
            isinstance(each, Sized) and not isinstance(each, str) for each in table.values()
        )
    return (
        isinstance(table, pl.DataFrame) or hasattr(table, "iloc") or hasattr(table, "column_names")
    )


def _column(name: str, values: Any) -> pl.Series:
    """Through plain values, since polars needs pyarrow for most of pandas' types."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    if hasattr(values, "iloc"):
        plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub"
        values = (
            values.to_numpy()
            if plain
            else values.astype(object).where(values.notna(), None).tolist()
        )
    if name == "seed" and not isinstance(values, np.ndarray):
        values = [None if seed is None else str(seed) for seed in values]
    return pl.Series(name, values, nan_to_null=True, strict=False)


def whole_seeds(seeds: pl.Series) -> pl.Series:
    if seeds.dtype != pl.String:
        return seeds.cast(pl.UInt128)
    texts = seeds.to_list()
    numbers = {text: text and int(text, 16 if text.startswith("0x") else 10) for text in set(texts)}
    return pl.Series(seeds.name, [numbers[text] for text in texts], pl.UInt128)


def as_frame(table: Any, source: str) -> pl.DataFrame:
    """Any kind of table as a polars one. `source` says where such a table comes from."""
    if isinstance(table, pl.DataFrame):
        return table
    if not is_table(table) or getattr(table, "ndim", 2) != 2:
        raise TypeError(
            f"expected a table from {source}, as a polars or pandas DataFrame or a dict of "
            f"columns, not {type(table).__name__}"
        )
    if hasattr(table, "iloc") and (levels := [n for n in table.index.names if n is not None]):
        # A level that is also a column, as `set_index(drop=False)` leaves it, is there already.
        table = table.reset_index([name for name in levels if name not in table.columns])
    columns = table.to_pydict() if hasattr(table, "column_names") else table
    try:
        found = [_column(str(name), values) for name, values in columns.items()]
        # A column of nothing but nulls has lost its type on the way.
        found = [c.cast(TYPES[c.name]) if c.name in TYPES and not c.count() else c for c in found]
        return pl.DataFrame([whole_seeds(c) if c.name == "seed" else c for c in found])
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(
            f"the columns do not make a table ({cause}); give each one length and type"
        ) from None


def with_back_angle(frame: pl.DataFrame) -> pl.DataFrame:
    """An absent angle is zero, as in a table of 0.3, or in one that was joined to a later one."""
    name, frame = "back_angle_deg", frame.clone()
    if name not in frame.columns:
        return frame.hstack([pl.Series(name, np.zeros(frame.height))])
    if (angles := frame.get_column(name)).null_count():
        filled = pl.Series(name, [angle or 0.0 for angle in angles.to_list()], pl.Float64)
        frame.replace_column(frame.get_column_index(name), filled)
    return frame


def require(table: Table, names: Iterable[str], source: str) -> pl.DataFrame:
    """The table, if it has these columns, as `source` makes them."""
    frame, names = as_frame(table, source), list(names)
    if "stiffness" in names and fields_of(frame) != FIELDS:
        raise ValueError("this needs the table of a Ratchet with hard teeth, not of a SoftRatchet")
    if "back_angle_deg" in names and frame.width:
        frame = with_back_angle(frame)
    missing = [name for name in names if name not in frame.columns]
    if missing:
        raise ValueError(f"the table has no column {missing[0]!r}; pass a table from {source}")
    if frame.height == 0:
        raise ValueError(f"the table has no rows; pass a table from {source}")
    return frame


def require_fields(table: Table, names: Iterable[str], source: str) -> pl.DataFrame:
    """The same, with the fields of either kind of ratchet too."""
    fields = fields_of(frame := as_frame(table, source))
    return require(frame, FIELDS if fields == FIELDS else (), source).pipe(require, names, source)
