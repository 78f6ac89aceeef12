"""What `optimize` maximises: a formula or a polars expression of a row's columns."""

import dataclasses
import itertools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks, formula
from .._tables import frames
from .._tables.columns import DERIVED, TARGETS, Array
from .measure import COLUMNS

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
FUNCTIONS = {
    "abs": "abs",
    "sqrt": "sqrt",
    "exp": "exp",
    "log": "log",
    "ln": "log",
    "log10": "log10",
}
NUDGE = 1e-3
# The command line has always taken SQL's conditions, quoted names and functions too.
SQL = re.compile(rf"(?i)\bcase\b|\"|::|\b(?!(?:{'|'.join(FUNCTIONS)})\b)[a-z]\w*\s*\(")


def _expression(text: str, columns: Sequence[str]) -> pl.Expr:
    stack: list[pl.Expr] = []
    for word in formula.parse(text, tuple(FUNCTIONS)):
        if isinstance(word, formula.Name):
            stack.append(pl.col(checks.choice("column", word.text, columns)))
        elif isinstance(word, float):
            stack.append(pl.lit(word))
        elif word in OPERATORS:
            stack[-2:] = [OPERATORS[word](*stack[-2:])]
        else:
            stack[-1] = getattr(stack[-1], FUNCTIONS[word])()
    return stack[0]


def _balanced(text: str) -> str:
    depths = list(itertools.accumulate((c == "(") - (c == ")") for c in text))
    if min(depths) < 0 or depths[-1]:
        raise SyntaxError
    # A name for the result is no part of it.
    return re.sub(r'(?i)\s+as\s+("[^"]*"|\w+)\s*$', "", text)


def parse_formula(text: str, columns: Sequence[str] = COLUMNS) -> pl.Expr:
    """Arithmetic on columns and numbers, with ** or ^ for a power. Nothing in it is run as code."""
    if (name := re.sub(r"\s+", "_", text.strip().lower())) in columns:
        return pl.col(name)
    if (name := name.replace("-", "_")) in columns:
        return pl.col(name)
    try:
        if SQL.search(text):
            # Without the brackets, SQL would take a word that is left over for an alias.
            return pl.sql_expr(f"({_balanced(text)})")
        return _expression(text, columns)
    except (SyntaxError, formula.FormulaError, pl.exceptions.PolarsError) as error:
        cause = f"; {error}" * isinstance(error, formula.FormulaError)
        raise ValueError(
            "maximize takes a column, or a formula such as 'power * efficiency^2', not "
            f"{text!r}{cause}"
        ) from None


@dataclasses.dataclass
class Objective:
    expression: pl.Expr
    targets: list[str]
    """The measured columns that it uses."""

    @classmethod
    def of(cls, maximize: str | pl.Expr, fields: Sequence[str]) -> "Objective":
        columns = [*frames.in_order(COLUMNS, fields), *DERIVED]
        if isinstance(maximize, str):
            maximize = parse_formula(maximize, columns)
        if not isinstance(maximize, pl.Expr):
            raise TypeError(f"maximize must be a formula or a polars expression, not {maximize!r}")
        names = maximize.meta.root_names()
        for name in set(names) - set(columns):
            raise ValueError(checks.unknown("column", name, columns))
        self = cls(maximize, [name for name in TARGETS if name in names])
        if not self.targets:
            raise ValueError(f"maximize must use a measured column: one of {', '.join(TARGETS)}")
        try:
            self.values([{}, {}])
        except (pl.exceptions.PolarsError, ValueError) as error:
            raise ValueError(
                f"maximize must give one number for each row: {str(error).splitlines()[0]}"
            ) from None
        return self

    @property
    def measured(self) -> list[str]:
        """The trials' targets. An efficiency is known only once the ratchet's regime is."""
        return [*self.targets, *["engine_efficiency"] * ("efficiency" in self.targets)]

    @property
    def has_conditions(self) -> bool:
        return "when" in str(self.expression)

    @property
    def domain(self) -> str:
        """Where it is allowed, in words."""
        engine = {"efficiency", "engine_efficiency", "share_of_carnot"} & set(self.targets)
        return "the range in which the objective is not null" + (
            ", such as that in which the ratchet is an engine" if engine else ""
        )

    def values(self, rows: Sequence[Mapping[str, Any]]) -> tuple[Array, Array]:
        """Its value and error in each row, or NaN where it is null, which means not allowed.

        The columns' errors add as if they were fully correlated, so its error is on the wide side.
        """
        # Work over hot heat is an efficiency only in an engine. Elsewhere it can be anything.
        rows = [
            row if row.get("regime") == "engine" else {**row, "efficiency": None} for row in rows
        ]
        errors = [f"{name}_se" for name in self.targets]
        # Each row comes again for each column, nudged by a little of its error.
        nudged = [
            {**row, name: row[name] + NUDGE * (row.get(error) or 0.0)} if row.get(name) else row
            for name, error in zip(self.targets, errors, strict=True)
            for row in rows
        ]
        table = frames.from_rows([*rows, *nudged], (), self.expression.meta.root_names())
        found = table.select(self.expression.cast(pl.Float64))
        if found.shape != (table.height, 1):
            raise ValueError(f"it gave the shape {found.shape}")
        value, *others = np.array(found.to_series().to_numpy(), float).reshape(-1, len(rows))
        with np.errstate(invalid="ignore"):
            error = np.abs(np.array(others) - value).sum(axis=0) / NUDGE
            known = np.isfinite(value + error)
        return np.where(known, value, np.nan), np.where(known, error, np.nan)
