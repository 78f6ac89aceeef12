"""A study as a table, with a ratchet in each row."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

from .._base import checks
from .._model.labels import column_role
from .._model.model import Model
from .._model.spelling import NUMBER, parse_number, recognized, spellings, tidy_number
from .._model.sweeps import MOST_RATCHETS, from_fields
from .._running.settings import WRITTEN
from .._tables.columns import FIELDS, TYPES
from .._tables.fields import SOFT_FIELDS, is_potential, soft_fields
from ._text import LineError

Row = tuple[int, list[str]]

KNOWN = spellings([*FIELDS, "potential"])
TAKEN = spellings([*TYPES, *WRITTEN])
SHARED = set(FIELDS) & set(SOFT_FIELDS)
# The name of a column that is passed over.
ROW_NUMBERS = "#"
# The first wins a tie, so that a lone column may have decimal commas.
DELIMITERS = "\t;,|"
MOST_TITLE_ROWS = 50
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
FOOTER = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)
SPREADSHEET_ERROR = re.compile(r"#[A-Z¡¿][A-Z/0.]*[!?]?")


def _is_comment(cells: list[str]) -> bool:
    """#N/A, #DIV/0! and the ### of a narrow column are broken values, which must not be skipped."""
    too_narrow = re.fullmatch("##+", cells[0]) and any(cells[1:])
    return cells[0].startswith("#") and not (too_narrow or SPREADSHEET_ERROR.fullmatch(cells[0]))


def _rows(text: str, delimiter: str, comments: bool = False) -> Iterator[Row]:
    """The rows that hold anything but a comment, or only those, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [tidy_number(cell) for cell in row]
            if any(cells) and _is_comment(cells) == comments:
                yield reader.line_num, cells
    except csv.Error as error:
        raise LineError(reader.line_num, f"{error}; is a quote left open?") from None


def _names_in(row: Row) -> int:
    return sum(recognized(cell, KNOWN) is not None for cell in row[1])


def _has_number(row: Row) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in row[1])


def _find_header(text: str) -> tuple[str, Row]:
    """The delimiter under which some early row names the most fields, and the last such row."""
    starts = {
        mark: list(itertools.islice(_rows(text, mark), MOST_TITLE_ROWS)) for mark in DELIMITERS
    }
    best = {
        mark: max(reversed(rows), key=lambda row: (_names_in(row), _has_number(row) is False))
        for mark, rows in starts.items()
        if rows
    }
    if not best:
        raise LineError(None, "it is empty; write field names, then a row for each ratchet")
    delimiter = max(best, key=lambda mark: _names_in(best[mark]))
    if _names_in(best[delimiter]):
        # A header that is repeated further down must not hide the rows above it.
        rows = starts[delimiter]
        return delimiter, next(row for row in rows if row[1] == best[delimiter][1])
    delimiter = max(best, key=lambda mark: max(len(cells) for _, cells in starts[mark]))
    titles = list(itertools.takewhile(lambda row: not _has_number(row), starts[delimiter]))
    if not titles:
        raise LineError(starts[delimiter][0][0], "expected a header, such as load,pawl_mass")
    return delimiter, titles[-1]


def _fields(header: Row, rows: list[Row]) -> tuple[str, ...]:
    """Those of a hard ratchet, and of any potentials in the rows."""
    places = [n for n, cell in enumerate(header[1]) if recognized(cell, KNOWN) == "potential"]
    fields: tuple[str, ...] = FIELDS
    for line, cells in rows:
        if potentials := [cells[n] for n in places if n < len(cells) and is_potential(cells[n])]:
            try:
                fields = tuple(dict.fromkeys((*fields, *soft_fields(potentials))))
            except ValueError as error:
                raise LineError(line, error) from None
    return fields


def _column_names(header: Row, rows: list[Row], fields: tuple[str, ...]) -> list[str | None]:
    """Each column's field, or its own name if it holds labels."""
    line, cells = header
    names: list[str | None] = []
    for place, cell in enumerate(cells):
        values = [row[place] for _, row in rows if place < len(row) and row[place]]
        if not recognized(cell, KNOWN) and (taken := recognized(cell, TAKEN)):
            remedy = "give it as a flag" if taken in WRITTEN else "rename the column"
            raise LineError(line, f"{cell!r} is a setting or a result, not a field; {remedy}")
        try:
            # Only the first column can hold row numbers without a name.
            name = column_role(cell, values, fields) or ROW_NUMBERS if cell or not place else None
        except TypeError as error:
            if cell:
                raise LineError(line, error) from None
            name = None
        if name and name != ROW_NUMBERS and name in names:
            raise LineError(line, f"{name} is named twice; keep one column")
        names.append(name)
    if not set(names) & set(fields):
        raise LineError(line, checks.unknown("field", cells[0], FIELDS))
    return names


def _check_comments(text: str, delimiter: str, header: Row) -> None:
    """Where labels come first, a row such as `#1,0.5` is a ratchet as likely as a comment."""
    for line, cells in _rows(text, delimiter, comments=True):
        if line > header[0] and len(cells) == len(header[1]) and _has_number((line, cells)):
            raise LineError(
                line, f"{cells[0]!r} could be a label or a comment; remove the # or the row"
            )


def _check_decimal_marks(rows: list[Row], delimiter: str) -> None:
    """Refuse a file in which 1,500 or 1.500 might be fifteen hundred."""
    cells = [(line, cell) for line, row in rows for cell in row if NUMBER.fullmatch(cell)]
    # A mark is surely decimal once it stands where no thousands mark could.
    sure = {
        mark for _, cell in cells for mark in ".," if mark in cell and not GROUPED.fullmatch(cell)
    }
    if not sure and delimiter != ";":
        sure = {"."}
    for line, cell in cells:
        if GROUPED.fullmatch(cell) and sure != {cell[-4]}:
            raise LineError(
                line,
                f"{cell!r} could be {cell[:-4]}{cell[-3:]} or a decimal; write it with no "
                f"thousands mark, or as {cell}0",
            )


def read_ratchets(text: str) -> dict[Model, dict[str, str | None]]:
    """The ratchets, each with its labels."""
    delimiter, header = _find_header(text)
    rows = list(itertools.islice(_rows(text, delimiter), MOST_RATCHETS + MOST_TITLE_ROWS + 1))
    for row in rows:
        if row[0] < header[0] and _has_number(row):
            raise LineError(row[0], "values above the header; move them below, or put # first")
    rows = [row for row in rows if row[0] > header[0]]
    names = _column_names(header, rows, fields := _fields(header, rows))
    if names[0] and names[0] not in (*fields, ROW_NUMBERS):
        _check_comments(text, delimiter, header)
    if not rows:
        raise LineError(header[0], "there are no ratchets under the header; add a row")
    if len(rows) > MOST_RATCHETS:
        raise LineError(None, f"it is over the limit of {MOST_RATCHETS:,} rows; split the study")
    numbers = [
        (line, [cell for name, cell in zip(names, cells, strict=False) if name in fields])
        for line, cells in rows
    ]
    _check_decimal_marks(numbers, delimiter)

    lines: dict[Model, int] = {}
    labels = {}
    for line, cells in rows:
        try:
            ratchet = _ratchet(names, cells, fields)
        except (ValueError, TypeError) as error:
            raise LineError(line, error) from None
        if lines.setdefault(ratchet, line) != line:
            raise LineError(line, f"the same ratchet as on line {lines[ratchet]}; remove one")
        pairs = itertools.zip_longest(names, cells)
        labels[ratchet] = {
            name: cell or None
            for name, cell in pairs
            if name and name not in (*fields, ROW_NUMBERS)
        }
    return labels


def _ratchet(names: list[str | None], cells: list[str], known: tuple[str, ...]) -> Model:
    fields: dict[str, Any] = {}
    for name, cell in itertools.zip_longest(names, cells):
        if name not in known and cell and FOOTER.fullmatch(cell):
            raise ValueError(
                f"{cell!r} looks like a spreadsheet's sum; remove the row, or relabel it"
            )
        # Beside potentials, a row leaves out what its own ratchet has not.
        if name in known and not cell and (known == FIELDS or name in SHARED):
            raise ValueError(f"{name} has no value; fill it in, or remove the column")
        if cell and not name:
            raise ValueError(
                f"{cell!r} is in a column with no name; name it, or, for decimal commas, "
                "separate columns by semicolons"
            )
        if name == "potential" and name in known:
            fields[name] = cell or None
        elif name in known and cell:
            fields[name] = parse_number(
                name, cell.replace(",", ".") if NUMBER.fullmatch(cell) else cell
            )
    return from_fields(fields)
