"""The best ratchet within bounds."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import Interrupted, warn
from .._model.ratchet import (
    Ratchet,
    Ratchets,
    check_field,
    check_field_names,
    describe,
    one_ratchet,
)
from .._running.settings import Settings
from .._statistics.surface import Surface
from .._tables import frames
from .._tables.columns import ESTIMATES, Array
from .measure import COLUMNS
from .search import Search

MOST_FIELDS = 6
# Bounds in this ratio or more are searched in equal ratios.
DECADES = 10.0
# The winner gets this share of the time, for a measurement that had no part in choosing it,
FINAL_SHARE = 0.15
# and a round of trials this share, unless that is too short to give most of them a value.
ROUND_SHARE = 0.03
# The first round is as large as this many.
SURVEY = 3
ROUGHEST = 0.1
# Trials are measured to this share of the differences between them.
CONTRAST_SHARE = 0.2
# The search ends after this many rounds in which they differ by little more than the precision.
SETTLED_ROUNDS = 4


@dataclasses.dataclass
class Box:
    """The ratchets within bounds, as the points of a unit cube."""

    ratchet: Ratchet
    bounds: dict[str, tuple[float, float]]

    def __post_init__(self) -> None:
        if not isinstance(self.bounds, Mapping) or not 1 <= len(self.bounds) <= MOST_FIELDS:
            raise ValueError(f"bounds must map from 1 to {MOST_FIELDS} fields to (low, high)")
        check_field_names(self.bounds)
        self.bounds = {name: self._checked(name, span) for name, span in self.bounds.items()}

    @staticmethod
    def _checked(name: str, span: Any) -> tuple[float, float]:
        (ends,) = checks.broadcast(**{f"the bounds of {name}": span})
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(
                f"the bounds of {name} must be (low, high) with low under high, not {span}"
            )
        return check_field(name, ends[0]), check_field(name, ends[1])

    def at(self, point: Array) -> Ratchet | None:
        """None where the geometry is impossible."""
        fields = {}
        for (name, (low, high)), share in zip(self.bounds.items(), point, strict=True):
            in_ratios = low * high > 0 and max(high / low, low / high) >= DECADES
            value = low * (high / low) ** share if in_ratios else low + (high - low) * share
            fields[name] = min(max(float(f"{value:.5g}"), low), high)
        try:
            return self.ratchet.replace(**fields)
        except ValueError:
            return None

    def trials(self, surface: Surface, count: int) -> dict[Ratchet, Array]:
        found: dict[Ratchet, Array] = {}
        for size in (count, 4 * count, 100 * count):
            for point in surface.sample(size):
                if len(found) < count and (ratchet := self.at(point)):
                    found[ratchet] = point
        return found


@dataclasses.dataclass
class Objective:
    expression: pl.Expr
    targets: list[str]

    @classmethod
    def of(cls, maximize: str | pl.Expr) -> "Objective":
        if isinstance(maximize, str):
            maximize = pl.col(checks.choice("column", maximize, COLUMNS))
        if not isinstance(maximize, pl.Expr):
            raise TypeError(
                f"maximize must be a column's name or a polars expression, not {maximize!r}"
            )
        names = list(dict.fromkeys(maximize.meta.root_names()))
        for name in set(names) - set(COLUMNS):
            raise ValueError(checks.unknown("column", name, COLUMNS))
        cooling = ["cold_heat_rate", "power"] * ("coefficient_of_performance" in names)
        targets = [name for name in ESTIMATES if name in names + cooling]
        if not targets:
            raise ValueError(f"maximize must use a measured column: one of {', '.join(ESTIMATES)}")
        self = cls(maximize, targets)
        try:
            self.added(frames.from_rows([{}, {}], COLUMNS))
        except (pl.exceptions.PolarsError, ValueError) as error:
            raise ValueError(
                f"maximize must give one number for each row: {str(error).splitlines()[0]}"
            ) from None
        return self

    def added(self, table: pl.DataFrame) -> pl.DataFrame:
        """With `objective` and its error. The columns' errors add as if fully correlated."""

        def values(of: pl.DataFrame) -> Array:
            found = of.select(self.expression.cast(pl.Float64))
            if found.shape != (table.height, 1):
                raise ValueError(f"it gave the shape {found.shape}")
            return np.array(found.to_series().to_numpy(), float)

        value, error = values(table), np.zeros(table.height)
        for name in set(self.expression.meta.root_names()):
            if f"{name}_se" in table.columns:
                nudge = 1e-3 * pl.col(f"{name}_se").fill_null(0)
                error += 1e3 * np.abs(values(table.with_columns(pl.col(name) + nudge)) - value)
        known = np.isfinite(value + error)
        found = {
            "objective": np.where(known, value, np.nan),
            "objective_se": np.where(known, error, np.nan),
        }
        return table.hstack(frames.from_arrays(found))


def optimize(
    ratchet: Ratchets,
    maximize: str | pl.Expr,
    bounds: Mapping[str, tuple[float, float]],
    max_seconds: float = Settings.max_seconds,
    *,
    precision: float = 0.005,
    trials: bool = False,
    seed: int | None = None,
    method: str = Settings.method,
    burn_in: float | None = None,
    step_scale: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """One row of `measure`'s table, at the best ratchet found within `bounds` and `max_seconds`.

    `maximize` is a column or a polars expression of columns; the row has it as `objective`.
    `bounds` maps up to six fields to (low, high), and the others come from `ratchet`. The winner is
    measured again with fresh noise, so its value is not the luckiest one. `on_bounds` names the
    fields that ended on a bound. The search ends early once it cannot gain `precision`.

    With `trials`, every point that was tried follows that row, each with its `round`.
    """
    settings = Settings.of(locals())
    box, objective = (
        Box(one_ratchet(ratchet), dict(bounds) if isinstance(bounds, Mapping) else bounds),
        Objective.of(maximize),
    )
    tried: list[pl.DataFrame] = []
    with Search(settings.replace(target=objective.targets), "optimize") as search:
        surface = Surface(len(box.bounds), search.settings.seed or 0)
        try:
            _explore(search, box, objective, surface, tried)
            best = box.at(surface.centre)
            if best is None or not len(surface.values):
                raise ValueError(
                    "no ratchet within these bounds gave a value in time; raise max_seconds, or "
                    "move the bounds to where hops are commoner"
                )
            # A little time is kept back for the table.
            seconds = search.seconds_left - 0.03 * settings.max_seconds
            row = objective.added(search.measure([best], quiet=False, max_seconds=seconds))
        except KeyboardInterrupt:
            raise Interrupted(pl.concat(tried) if tried else pl.DataFrame()) from None
    ends = list(itertools.compress(box.bounds, surface.on_faces))
    if ends:
        warn(f"the best, {describe(best)}, lies on a bound of {', '.join(ends)}; widen it")
    row = row.with_columns(round=pl.lit(None, pl.Int64))
    table = pl.concat([row, *tried]) if trials else row
    return table.with_columns(
        on_bounds=pl.Series([",".join(ends), *[None] * (table.height - 1)], dtype=pl.String)
    )


def _explore(
    search: Search, box: Box, objective: Objective, surface: Surface, tried: list[pl.DataFrame]
) -> None:
    limit, finest = search.settings.max_seconds, search.settings.precision
    precision, settled, share = max(ROUGHEST, finest), 0, ROUND_SHARE
    while (
        left := search.seconds_left - FINAL_SHARE * limit
    ) > 0.5 * ROUND_SHARE * limit and settled < SETTLED_ROUNDS:
        points = box.trials(surface, surface.batch * (1 if tried else SURVEY))
        if not points:
            raise ValueError(
                "no ratchet within these bounds is possible, since the ramp, height * "
                "tan(angle_deg), must fit the spacing; change the bounds"
            )
        seconds = min(share * limit * (1 if tried else SURVEY), left)
        table = objective.added(
            search.measure(list(points), precision=precision, max_seconds=seconds)
        )
        tried.append(table.with_columns(round=pl.lit(len(tried) + 1, pl.Int64)))
        values, errors = (table[name].to_numpy() for name in ("objective", "objective_se"))
        known = np.isfinite(values)
        if known.mean() < 0.7:
            share *= 1.5 if known.any() else 3
        tested = np.array(list(points.values()))[known]
        surface.climb(tested, values[known], errors[known], lambda point: bool(box.at(point)))
        flat = surface.contrast < 3 * finest and precision <= 1.3 * finest
        settled = settled + 1 if flat else 0
        precision = min(max(CONTRAST_SHARE * surface.contrast, 0.5 * precision, finest), precision)
