"""What each column of a user's table is: a field, a label, row numbers or a slip.

Files and frames are read by this one rule, and their labels are carried to the results.
"""

import contextlib
import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import Interrupted, warn
from .._tables import frames
from .._tables.columns import ADDED, CURVE_TYPES, DERIVED, FIELDS, RUN_FACTS, TYPES, with_errors
from .._tables.fields import TEXT_FIELDS, fields_of
from .spelling import NUMBER, parse_number, recognized, spellings, tidy_number

LABEL_WORDS = {
    *("label", "name", "note", "remark", "comment", "tag", "id", "no", "nr", "number", "index"),
    *("run", "case", "group", "series", "batch", "sample", "trial", "date", "description"),
}
# A name this like a field's is taken for a slip.
ALIKE = 0.75
# What pandas, Arrow and polars call an index that had no name.
UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__|_duplicated_\d+")


def column_role(name: str, values: Sequence[Any], fields: Sequence[str] = FIELDS) -> str | None:
    """The field that a column sets, its own name if it holds labels, or None for row numbers.

    A column of numbers could be a parameter that would be ignored, so its name must say that it
    is a label.
    """
    if name in fields or (name := recognized(name, spellings(fields)) or name) in fields:
        return name
    texts = [tidy_number(str(value)) for value in values if value is not None]
    if UNNAMED.fullmatch(name):
        if texts and all(text.isdigit() for text in texts):
            return None
        raise TypeError(f"the column {name!r} holds more than row numbers; give it a name")
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)]
    named = any(word.removesuffix("s") in LABEL_WORDS for word in words)
    alike = difflib.get_close_matches("_".join(words), fields, cutoff=ALIKE)
    if not named and (alike or (texts and all(map(NUMBER.fullmatch, texts)))):
        hint = "" if alike else "; for a label, put 'label' in its name"
        raise TypeError(checks.unknown("field", name, fields) + hint)
    return name


def _holds_results(table: pl.DataFrame) -> bool:
    """Whether it has an error, or every field and something that was measured."""
    own = set(table.columns) & (TYPES.keys() - {*FIELDS, *RUN_FACTS})
    return any(name.endswith("_se") for name in own) or bool(
        own and set(fields_of(table)) - set(ADDED) <= set(table.columns)
    )


def _without_curve(table: pl.DataFrame) -> Iterator[pl.Series]:
    """Nor the errors of a potential's parameters, which a search gives."""
    own = {f"{name}_se" for name in (*fields_of(table), *DERIVED)}
    if {"rate_function", "elasticity"} & set(table.columns):
        own |= {*CURVE_TYPES, "field", *with_errors("derivative", "elasticity")}
    if "round" in table.columns:
        own |= set(DERIVED)
    return (column for column in table if column.name not in own)


def _roles(table: pl.DataFrame) -> Iterator[tuple[pl.Series, str | None]]:
    """Results are passed over, so that one table can feed the next call."""
    fields = fields_of(table)
    for column in _without_curve(table):
        if column.name in RUN_FACTS and not _holds_results(table):
            raise ValueError(
                f"the column {column.name!r} is a setting or a result, not a field; give a setting "
                "as an argument, or rename the column with 'label' in its name"
            )
        if column.name in (*fields, *FIELDS):
            yield column, column.name
        elif column.name not in TYPES:
            yield column, column_role(column.name, column.to_list(), fields)


@contextlib.contextmanager
def naming_row(place: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"row {place} of the table, counting from 0: {error}") from None


def field_columns(table: pl.DataFrame) -> dict[str, list[Any]]:
    """The values of each field that a frame sets. Numbers may be written as text."""
    fields: dict[str, list[Any]] = {}
    known = fields_of(table)
    if known == FIELDS and "back_angle_deg" in table.columns and _holds_results(table):
        table = frames.with_back_angle(table)
    for column, name in _roles(table):
        if name in fields:
            raise ValueError(f"{name} is named twice in the table; keep one column")
        if name and name in (*known, *FIELDS):
            fields[name] = column.to_list()
            for place, value in enumerate(
                fields[name] if column.dtype == pl.String and name not in TEXT_FIELDS else ()
            ):
                with naming_row(place):
                    fields[name][place] = value and parse_number(name, value)
    return fields


def label_columns(table: pl.DataFrame) -> list[pl.Series]:
    """A column that could be a slip is passed over. One with a result's name gets another."""
    labels, results, fields = [], _holds_results(table), fields_of(table)
    for column in _without_curve(table):
        if column.name not in TYPES:
            with contextlib.suppress(TypeError):
                if column_role(column.name, column.head(1000).to_list(), fields) not in (
                    None,
                    *fields,
                ):
                    labels.append(column)
        elif not results and column.name not in FIELDS:
            labels.append(column.alias(kept := f"{column.name}_label"))
            warn(f"{column.name!r} is a result, so your column is kept as {kept!r}", UserWarning)
    return labels


def with_labels(
    table: pl.DataFrame, labels: list[pl.Series], owners: Sequence[int]
) -> pl.DataFrame:
    """The table with these labels as its last columns. `owners` has each row's place in them."""
    places = np.asarray(owners, np.int64)
    taken = CURVE_TYPES.keys() & set(table.columns)
    labels = [each.alias(f"{each.name}_label") if each.name in taken else each for each in labels]
    return table.hstack([each.gather(places) for each in labels if each.name not in table.columns])


@contextlib.contextmanager
def carrying_labels(
    ratchets: object, owners: list[int] | None = None
) -> Iterator[Callable[[pl.DataFrame], pl.DataFrame]]:
    """Gives a function that adds the labels of `ratchets`, if that is a table, to their results.
    A table that Ctrl-C leaves gets them too.

    A row of results belongs to the ratchet at its place in `owners`, or else to the one at its own
    place, or else to the one with its fields.
    """
    table = frames.as_frame(ratchets, "fsr_rs") if frames.is_table(ratchets) else pl.DataFrame()
    labels = label_columns(table)

    def labelled(results: pl.DataFrame) -> pl.DataFrame:
        if not labels or not results.height:
            return results
        if owners or "trajectory" not in results.columns:
            return with_labels(results, labels, owners or range(results.height))
        fields = field_columns(table)
        places = {row: place for place, row in enumerate(zip(*fields.values(), strict=True))}
        rows = zip(*(results.get_column(name).to_list() for name in fields), strict=True)
        return with_labels(results, labels, [places[row] for row in rows])

    try:
        yield labelled
    except Interrupted as stop:
        stop.partial = labelled(stop.partial)
        raise
