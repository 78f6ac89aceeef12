"""Which columns are a ratchet's fields. A soft ratchet's depend on its formula."""

import math
import re
from collections.abc import Container, Iterable

import polars as pl

from .._base import formula
from .columns import FIELDS

SOFT_FIELDS = (
    *("potential", "load", "hot_temperature", "cold_temperature", "vane_mass", "pawl_mass"),
    *("vane_damping", "pawl_damping", "spacing", "pawl_shift"),
)
# Every other field is a number.
TEXT_FIELDS = ("potential",)
FUNCTIONS = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "exp", "log", "ln", "sqrt", "abs"),
    *("min", "max", "mod", "floor", "step"),
)
BUILT_IN = ("x", "y", "x0", "pi")
# These have their meanings unless a parameter has that name. Time comes with the field `period`.
CONSTANTS: dict[str, float | str] = {"e": math.e, "t": "t"}


def bare_potential(text: str) -> str:
    """Without the mark that a spreadsheet puts before a formula, or before such text."""
    return text.strip().removeprefix("'").removeprefix("=")


def is_potential(text: object) -> bool:
    """Whether a cell of a column named `potential` is a formula, and not a label."""
    marks = rf"[*^({formula.RAISED}]", rf"(?i)\b[xy](\b|[{formula.RAISED}])"
    return isinstance(text, str) and all(re.search(each, text) for each in marks)


def are_alone(potentials: Iterable[object]) -> bool:
    """Whether each is the formula of one body."""
    return all(isinstance(text, str) and "y" not in names_in(text) for text in potentials)


def names_in(potential: str) -> dict[str, None]:
    """In their order."""
    words = formula.parse(bare_potential(potential), FUNCTIONS)
    return dict.fromkeys(word.text for word in words if isinstance(word, formula.Name))


def parameters_of(potential: str, given: Container[str] = ()) -> list[str]:
    """Its names, and `period` if it has a t that is not `given`."""
    names = names_in(potential)
    return [*names, *["period"] * ("t" in names and "t" not in given and "period" not in names)]


def soft_fields(potentials: Iterable[str], given: Container[str] = ()) -> tuple[str, ...]:
    """Those of every soft ratchet, and then the parameters that these formulas may have."""
    names = (name for each in potentials for name in parameters_of(each, given))
    return tuple(dict.fromkeys((*SOFT_FIELDS, *(n for n in names if n.lower() not in BUILT_IN))))


def fields_of(table: pl.DataFrame) -> tuple[str, ...]:
    """Where both kinds of ratchet have rows, the soft ones' fields come first."""
    if "potential" not in table.columns:
        return FIELDS
    texts = list(dict.fromkeys(table.get_column("potential").to_list()))
    if not any(map(is_potential, texts)) and "pawl_shift" not in table.columns:
        return FIELDS
    given = [column.name for column in table if not column.null_count()]
    names = soft_fields(filter(None, texts), given)
    soft = (name for name in names if name in table or name not in (*CONSTANTS, "period"))
    return tuple(dict.fromkeys((*soft, *FIELDS * (None in texts))))
