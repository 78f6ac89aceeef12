"""What `optimize` maximises: an expression of a row's columns. Null means not allowed."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._model.nearby import STEP
from .._tables import frames
from .._tables.columns import CONDITIONAL, DERIVED, REGIME_COLUMNS, TARGETS, Array
from .._tables.expression import parse_formula
from .measure import COLUMNS

Row = dict[str, Any]
BY_REGIME = {"regime", "efficiency", *REGIME_COLUMNS}


@dataclasses.dataclass
class Objective:
    expression: pl.Expr
    names: list[str]
    """The columns that it uses."""

    @classmethod
    def of(cls, maximize: str | pl.Expr, fields: Sequence[str]) -> "Objective":
        columns = [*frames.in_order(COLUMNS, fields), *DERIVED]
        if isinstance(maximize, str):
            maximize = parse_formula(maximize, columns)
        if not isinstance(maximize, pl.Expr):
            raise TypeError(f"maximize must be a formula or a polars expression, not {maximize!r}")
        names = [checks.choice("column", name, columns) for name in maximize.meta.root_names()]
        self = cls(maximize.cast(pl.Float64), list(dict.fromkeys(names)))
        if not self.targets:
            raise ValueError(f"maximize must use a measured column: one of {', '.join(TARGETS)}")
        try:
            if self.near({}, {self.targets[0]: np.ones(2)}).shape != (2,):
                raise ValueError("it sums them up")
        except (pl.exceptions.PolarsError, ValueError) as error:
            raise ValueError(
                f"maximize must give one number for each row: {str(error).splitlines()[0]}"
            ) from None
        return self

    @property
    def targets(self) -> list[str]:
        """The columns to measure. An efficiency is known only once the ratchet's regime is."""
        own = [name for name in TARGETS if name in self.names]
        return list(dict.fromkeys([*own, *["engine_efficiency"] * ("efficiency" in own)]))

    @property
    def domain(self) -> str:
        """Where it is allowed, in words."""
        engine = ", such as that in which the ratchet is an engine"
        if "drive_efficiency" in self.targets:
            return "the range in which the drive lifts the load"
        return "the range in which the objective is not null" + engine * (
            bool({"engine_efficiency", "share_of_carnot"} & {*self.targets})
        )

    def _signs(self, row: Row) -> list[str]:
        """The columns whose signs decide the regime, if it depends on that."""
        heats = ["hot_heat_rate", "cold_heat_rate"] * (row.get("regime") != "engine")
        # Under a drive, the efficiency and the heats turn over where the net work does.
        work = "engine_efficiency" if row.get("drive_power") else "power"
        signs = [work, *heats] if BY_REGIME & {*self.names} else []
        return signs + ["power", "drive_power"] * ("drive_efficiency" in self.names)

    def inputs(self, row: Row) -> list[str]:
        """The numbers of this row that it depends on."""
        names = dict.fromkeys([*self.names, *self._signs(row)])
        return [name for name in names if isinstance(row.get(name), float)]

    def near(self, row: Row, changed: Mapping[str, Array]) -> Array:
        """Its value, or NaN, in copies of a row with some columns changed."""
        count = len(next(iter(changed.values())))
        columns = {
            name: pl.Series(changed[name])
            if name in changed
            else frames.column(name, [row.get(name)] * count)
            for name in self.names
        }
        left = np.zeros(count, bool)
        for name in changed.keys() & row.keys() & {*self._signs(row)}:
            left |= changed[name] * row[name] < 0
        for name in {*BY_REGIME, *CONDITIONAL} & columns.keys():
            # Work over hot heat is an efficiency only in an engine. Elsewhere it can be anything.
            null = left | (name == "efficiency" and row.get("regime") != "engine")
            columns[name] = columns[name].scatter(np.flatnonzero(null), None)
        values = np.array(pl.DataFrame(columns).select(self.expression).to_series(), float)
        return np.where(np.isfinite(values), values, np.nan)

    def is_on_floor(self, row: Row) -> bool:
        """Whether it is level here, though other values of its inputs would raise it."""
        here = {name: row[name] for name in self.inputs(row)}
        nudges, sizes = STEP * np.array([-1, 1]), 10.0 ** np.arange(-40, 40, 0.25)
        far = np.random.default_rng(0).choice([*sizes, *-sizes], (len(here), 4 * len(sizes)))
        nudged = (self.near(row, {n: at + nudges * (abs(at) or 1)}) for n, at in here.items())
        level = not any((abs(each - row["objective"]) > 0).any() for each in nudged)
        others = self.near(row, dict(zip(here, far, strict=True)))
        return level and bool((others > row["objective"]).any())

    def roughness(self, row: Row) -> float:
        """How many times rougher it is than its roughest column, as the cube of one would be."""
        errors = (row[f"{name}_se"] / abs(row[name]) for name in self.targets if row.get(name))
        ratio = relative_error(row) / (max(errors, default=0.0) or np.inf)
        return float(ratio) if 1 < ratio < np.inf else 1.0

    def slopes(self, row: Row) -> dict[str, float]:
        """The size of its derivative by each of its inputs.

        The truth may lie past a kink, so slopes within four errors count too, the further the less.
        """
        slopes, away = dict[str, float](), np.arange(-4, 5)
        for name in self.inputs(row):
            points = row[name] + away * row.get(f"{name}_se", 0.0)
            step = STEP * (abs(row[name]) or 1.0)
            here, there = self.near(row, {name: np.append(points, points + step)}).reshape(2, -1)
            slopes[name] = np.max(np.nan_to_num(abs(there - here)) / step * (1 - abs(away) / 5))
        return slopes

    def scored(self, row: Row) -> Row:
        """With its `objective`, if it is allowed.

        The columns' errors add as if they were fully correlated, so its error is on the wide side.
        """
        measured = {name: np.array([row[name]]) for name in self.targets if name in row}
        if not measured or np.isnan(value := self.near(row, measured)[0]):
            return row
        error = sum(slope * row.get(f"{name}_se", 0) for name, slope in self.slopes(row).items())
        return row | {"objective": value, "objective_se": float(error)}


def relative_error(row: Row) -> float:
    """That of its objective. It is infinite with none."""
    return float(row["objective_se"] / abs(row["objective"]) if row.get("objective") else np.inf)
