"""A study as TOML: ratchets, a sweep over them, and the settings of the run."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from .._base import checks
from .._model.labels import column_role
from .._model.model import Model
from .._model.ratchet import check_field
from .._model.spelling import NUMBER, recognized, spellings, tidy_number
from .._model.sweeps import Labels, sweep
from .._running.settings import WRITTEN
from .._tables.columns import DERIVED, FIELDS, TYPES
from .._tables.fields import is_potential, soft_fields
from ._text import LineError, parse_setting, parse_values

TABLES = ("ratchet", "ratchets", "sweep", "run")
KEY = re.compile(r"""^([ \t]*)([^\W\d][\w \t-]*?)([ \t]*=)""")


class Document:
    """Finds the line of each key, which tomllib does not report."""

    def __init__(self, text: str) -> None:
        lines = text.split("\n")
        for index, line in enumerate(lines):
            if "=" in line or line.lstrip().startswith("["):
                break
            # A title above the first table is no TOML, but it is harmless.
            if not re.fullmatch(r"\s*[\w-]+[\s:]+[-+\d.,:eE\s\[\]]+", line):
                lines[index] = ""
        # Quoted, a key may hold spaces and Greek letters.
        self.lines = [KEY.sub(r'\1"\2"\3', line) for line in lines]
        self.seen: dict[str, int] = {}
        self.fields: tuple[str, ...] = (*FIELDS, *DERIVED)

    def read_potentials(self, table: dict[str, Any]) -> None:
        """Their parameters are fields too."""
        if potentials := list(_potentials(table)):
            try:
                own = soft_fields(potentials)
            except ValueError as error:
                raise LineError(self.line_of("potential"), error) from None
            self.fields = (*self.fields, *own)

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads("\n".join(self.lines))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            where = re.search(r"line (\d+)", str(error))
            line = int(where[1]) if where else len(self.lines)
            comma = re.search(r"=\s*[+-]?\d+,\d", self.lines[line - 1])
            cause = "write a decimal point, or a list in [brackets]" if comma else error
            raise LineError(line, f"this is not valid TOML: {cause}") from None

    def line_of(self, key: str) -> int | None:
        """The next line that sets `key`."""
        pattern = re.compile(rf"""(?<![\w-]){re.escape(key)}["']?\s*[=\].]""")
        for index in range(self.seen.get(key, 0), len(self.lines)):
            if pattern.search(self.lines[index].split("#")[0]):
                self.seen[key] = index + 1
                break
        return self.seen.get(key)

    def entries(
        self, table: dict[str, Any], labels: dict[str, str | None] | None = None
    ) -> Iterator[tuple[int | None, str, Any]]:
        """The known names. Given `labels`, those of the others that are labels go there."""
        names = (*WRITTEN, *TABLES, *self.fields)
        for key, value in table.items():
            line, name = (
                self.line_of(key),
                key if key in names else recognized(key, spellings(names)),
            )
            if labels is not None and name in ("potential", *DERIVED) and not _sets(name, value):
                name = None
            if name is not None:
                yield line, name, value
            elif labels is None or isinstance(value, dict | list) or key in TYPES:
                raise LineError(line, checks.unknown("name", key, names))
            else:
                try:
                    labels[column_role(key, [str(value)]) or key] = str(value)
                except TypeError as error:
                    raise LineError(line, error) from None


def _potentials(table: Any) -> Iterator[str]:
    for key, value in table.items() if isinstance(table, dict) else ():
        for each in value if isinstance(value, list) else [value]:
            if recognized(key, spellings(["potential"])) and is_potential(each):
                yield each
            yield from _potentials(each)


def _sets(name: str, value: object) -> bool:
    """Whether it is a field's value. Other text under these names is a label."""
    return is_potential(value) if name == "potential" else not isinstance(value, str)


def _field_values(name: str, value: object, soft: bool) -> list[Any]:
    if name == "potential":
        return value if isinstance(value, list) else [value]
    if isinstance(value, str) and "," in value and NUMBER.fullmatch(tidy_number(value)):
        raise ValueError(f"{value!r} could be one {name} or two; write 1.5, or [1, 5]")
    values = parse_values(name, value) if isinstance(value, str) else value
    if values == []:
        raise ValueError(f"the sweep of {name} is empty; give it at least one value")
    check = checks.real if soft else check_field
    return [check(name, each) for each in (values if isinstance(values, list) else [values])]


def _put(into: dict[str, Any], line: int | None, name: str, value: object, soft: bool) -> None:
    try:
        if name in into:
            raise ValueError(f"{name} is given twice; keep one")
        into[name] = (
            parse_setting(name, value) if name in WRITTEN else _field_values(name, value, soft)
        )
    except (ValueError, TypeError) as error:
        raise LineError(line, error) from None


def read_study(text: str) -> tuple[list[Model], dict[str, Any], Labels | None]:
    document = Document(text)
    base: dict[str, Any] = {}
    swept: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    listed: list[tuple[int | None, dict[str, Any], dict[str, str | None]]] = []

    def read_table(
        table: dict[str, Any],
        fields: dict[str, Any],
        top: bool = False,
        labels: dict[str, str | None] | None = None,
    ) -> int | None:
        last = None
        for line, name, value in document.entries(table, labels):
            last = line
            if name not in TABLES:
                _put(
                    settings if name in WRITTEN else fields,
                    line,
                    name,
                    value,
                    "potential" in document.fields,
                )
            elif top and isinstance(value, dict):
                last = read_table(value, swept if name == "sweep" else base)
            elif top and name.startswith("ratchet") and value and _is_list_of_tables(value):
                for item in value:
                    own: dict[str, Any] = {}
                    named: dict[str, str | None] = {}
                    listed.append((read_table(item, own, labels=named), own, named))
            else:
                raise LineError(line, f"{name} must be a table of its own, such as [{name}]")
        return last

    parsed = document.parse()
    if not parsed:
        raise LineError(None, "it is empty; start with [ratchet], [sweep] or [run]")
    document.read_potentials(parsed)
    read_table(parsed, base, top=True)
    ratchets = []
    labels: Labels = {}
    columns = dict.fromkeys(name for _, _, named in listed for name in named)
    for line, own, named in listed or [(None, {}, {})]:
        for name in own.keys() & swept.keys():
            raise LineError(line, f"{name} is set here and in [sweep]; keep one")
        try:
            ratchets += (made := sweep(**(base | own | swept)))
        except (ValueError, TypeError) as error:
            geometry = (document.seen[key] for key in document.seen if _is_geometry(key))
            raise LineError(line or max(geometry, default=None), error) from None
        labels |= dict.fromkeys(made, columns | named)
    return ratchets, settings, labels if columns else None


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _is_geometry(key: str) -> bool:
    return bool(recognized(key, spellings(("height", "spacing", "angle_deg", "potential"))))
