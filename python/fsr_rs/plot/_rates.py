"""Charts of measured rates against a ratchet's fields."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from .._base import checks
from .._model.paper import CLOSED_ATTEMPT_RATE, PAPERS_EXPONENT
from .._tables import frames
from .._tables.columns import DRIVING, FIELDS, TURNING
from .._tables.derived import (
    BARRIER,
    BOUND,
    CARNOT,
    MASS_RATIO,
    with_barrier_and_flat,
    with_efficiencies,
)
from .._tables.text import varying_fields
from ._axes import Labels, Layout
from ._panel import Panel, side_by_side
from ._series import Series, in_series, labelled, longest_first, swept_fields, swept_table
from ._style import ALONE, AVERAGED, MEASURED, PANEL, model_of, scaled

THEORY = "The paper's theory"
USUAL = ("engine_efficiency", "power", "entropy_rate")
COOLING = ("coefficient_of_performance", "cooling_rate")
LANDMARKS = {"max_power": "zᵖ", "max_efficiency": "zᵐ", "min_entropy": "zᵉ", "stall": "zˢ"}


def _is_even(values: pl.Series) -> bool:
    """Whether a linear axis keeps them apart."""
    steps = np.diff(np.unique(values.drop_nulls().to_numpy()))
    return len(steps) > 2 and bool(steps.max() < 4 * steps.min())


def swept_axes(rates: pl.DataFrame, x: str | None, log_x: bool | None) -> tuple[str, bool, Series]:
    """The x, whether its axis is logarithmic, and the series."""
    numbers = [column.name for column in rates if column.dtype.is_numeric()]
    usual = "hot_temperature" if "load_se" in rates.columns else "load"
    swept = longest_first(rates, swept_fields(rates))
    x = x or next((name for name in swept if name in numbers), usual)
    x = checks.choice("column", x, numbers)
    if log_x is None:
        column = pl.col(x).filter(pl.col(x) != 0)
        least, most = rates.select(a=column.min(), b=column.max()).row(0)
        log_x = least is not None and 0 < 100 * least <= most and not _is_even(rates[x])
    return x, log_x, in_series(rates, x)


def _usual(table: pl.DataFrame) -> Sequence[str]:
    turning = [name for name in TURNING if f"{name}_se" in table.columns and table[name].count()]
    if "diffusion" in table.columns:
        return ("diffusion", "hot_heat_variance", "uncertainty_product")
    if "power" not in table.columns and "load_se" in table.columns:
        return ("load",)
    driving = [name for name in DRIVING if f"{name}_se" in table.columns and table[name].count()]
    if driving and not table["engine_efficiency"].count():
        return (
            ("mean_velocity", *driving) if table["hop_rate"].abs().max() else (*turning, *driving)
        )
    cools = COOLING[0] in table.columns and table[COOLING[0]].count()
    if table["engine_efficiency"].count():
        return (*USUAL, *COOLING) if cools else USUAL
    if turning and not table["hop_rate"].abs().max():
        return (*turning, "hot_heat_rate", "entropy_rate")
    return (*COOLING, "power") if cools else ("hop_rate", *USUAL[1:])


def _with_cooling(table: pl.DataFrame) -> pl.DataFrame:
    """The heat that is drawn from the colder bath, which is the pawl's at equal temperatures."""
    pawls = pl.col("hot_temperature") >= pl.col("cold_temperature")
    for end, sign in (("", -1), ("_se", 1)):
        if {cold := f"cold_heat_rate{end}", hot := f"hot_heat_rate{end}"} <= set(table.columns):
            drawn = pl.when(pawls).then(sign * pl.col(cold)).otherwise(hot)
            table = table.with_columns(drawn.alias(f"cooling_rate{end}"))
    return table


def _draw_bound(panel: Panel, rates: pl.DataFrame) -> None:
    bounds = {
        "engine_efficiency": BOUND,
        "coefficient_of_performance": 1 / BOUND - 1,
        "share_of_carnot": pl.lit(1.0),
    }
    if panel.y in bounds and rates[panel.y].count():
        panel.carnot(pl.when(bounds[panel.y] > 0).then(bounds[panel.y]), rates)


def _limits(limits: Mapping[str, Any] | None, name: str) -> tuple[float, float] | None:
    if not limits or name not in limits:
        return None
    return checks.interval(f"the limits of {name}", limits[name])


def rates(
    rates: frames.Table,
    *,
    x: str | None = None,
    quantities: str | Sequence[str] | None = None,
    theory: frames.Table | None = None,
    log: bool = False,
    log_x: bool | None = None,
    mark: float | None = None,
    solved: frames.Table | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
    columns: int = 3,
    limits: Mapping[str, tuple[float, float]] | None = None,
    curves: Mapping[str, frames.Table] | None = None,
) -> alt.ConcatChart:
    """A panel for each quantity against the field `x` that was swept.

    It takes the tables of `measure`, `summarize`, `stall` and `fluctuations`. Other swept fields
    give the colours and shapes; with none, the shapes show the regime. `solved` and `theory` are
    drawn as curves, as is each table in `curves` under its name, and `mark` as an upright line.
    `columns` is the panels in a row, and `limits` fixes the ranges of some columns. Rows that did
    not converge are hollow. A warning tells of those, and of points that cannot be drawn.
    """
    layout = Layout.of(locals(), PANEL)
    rates = _with_cooling(swept_table(rates))
    if "power" not in rates.columns and "load_se" not in rates.columns:
        frames.require(rates, ["power"], "measure or summarize")
    quantities = [quantities] if isinstance(quantities, str) else quantities or _usual(rates)
    x, log_x, (rates, series, others) = swept_axes(rates, x, log_x)
    regimes, panels = "regime" in rates.columns and not series, []
    for name in quantities:
        name = checks.choice("column", name, rates.columns)
        panel = Panel(x, name, series, others, log_x, log, regimes=regimes)
        panel.x_limits, panel.y_limits = _limits(limits, x), _limits(limits, name)
        panel.y_title = "Stall load F" if name == "load" and "power" not in rates.columns else None
        if mark is not None:
            panel.landmarks(pl.DataFrame({x: [checks.real("mark", mark)], "label": ["▼"]}))
        for given, label, source in (
            (solved, "Solved", "measure"),
            (theory, THEORY, "theory.rates"),
        ):
            if given is not None:
                table = _with_cooling(swept_table(given, source))
                if name in COOLING and name not in table.columns:
                    continue
                table = frames.require(table, (x, name), source)
                shared = [n for n in others if n in varying_fields(table, others)]
                panel.curve(labelled(table, shared, rates)[0], model_of(table, label))
        for label, own in (curves or {}).items():
            table = with_barrier_and_flat(frames.as_frame(own, "curves"))
            if name in frames.require(table, [x], "curves").columns:
                panel.curve(table, label)
        panels.append(panel.points(rates, joined=theory is None and solved is None))
        _draw_bound(panel, rates)
    return side_by_side(panels, layout, checks.count("columns", columns, 100))


def engine_curves(
    rates: frames.Table,
    *,
    theory: frames.Table,
    special_loads: frames.Table,
    closed_attempt_rate: float = CLOSED_ATTEMPT_RATE,
    averaged: frames.Table | None = None,
    solved: frames.Table | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """Fig. 3a to c: efficiency, entropy production and power in the paper's units, against z.

    `averaged` has rates of the averaged model, which are drawn as a curve. If some are solved,
    the others are drawn as points. `solved` gives a curve for each mass ratio.
    """
    layout = Layout.of(locals(), PANEL)
    rates = frames.require(rates, (*FIELDS, "reduced_load"), "summarize")
    theory = frames.require(theory, (*FIELDS, "reduced_load"), "theory.rates")
    special_loads = frames.require(special_loads, ("point", "reduced_load"), "theory.special_loads")
    attempts = closed_attempt_rate * (-BARRIER / pl.col("hot_temperature")).exp()
    unit = attempts * CARNOT * BARRIER / pl.col("cold_temperature")
    rates, series, legend = in_series(
        rates.with_columns(mass_ratio=MASS_RATIO), "reduced_load", ["mass_ratio"]
    )
    if solved is not None:
        solved = frames.require(solved, (*FIELDS, "reduced_load"), "measure")
        solved = labelled(solved.with_columns(mass_ratio=MASS_RATIO), ["mass_ratio"], rates)[0]
    if averaged is not None:
        averaged = frames.require(averaged, (*FIELDS, "reduced_load"), "summarize")
        if "method" in averaged.columns and (exact := averaged["method"] == "solve").any():
            sampled = averaged.filter(~exact).with_columns(series=pl.lit("0, averaged"))
            rates, averaged = pl.concat([rates, sampled], how="diagonal"), averaged.filter(exact)
            series += ["0, averaged"] * bool(sampled.height)
    marks = special_loads.with_columns(label=pl.col("point").replace_strict(LANDMARKS))
    panels = []
    for name, source, per, label in (
        ("carnot_share", "engine_efficiency", CARNOT, None),
        ("scaled_entropy_rate", "entropy_rate", unit, "Scaled entropy production rate"),
        ("scaled_power", "power", unit * pl.col("hot_temperature"), None),
    ):
        panel = Panel("reduced_load", name, series, legend, y_title=label)
        for table, called in ((solved, "Solved"), (averaged, AVERAGED), (theory, THEORY)):
            if table is not None:
                panel.curve(scaled(with_efficiencies(table), name, source, per), called)
        panels.append(
            panel.landmarks(marks).points(scaled(with_efficiencies(rates), name, source, per))
        )
    return side_by_side(panels, layout)


def collision_heat(
    rates: frames.Table,
    *,
    exponent: float = PAPERS_EXPONENT,
    averaged: frames.Table | None = None,
    solved: frames.Table | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """Fig. 4e: collision heat against the mass ratio, with a power law through the heavy end.

    A row without pawl mass is drawn as a level line, and so is the averaged model's in `averaged`.
    `solved` is drawn as a curve.
    """
    layout = Layout.of(locals(), ALONE)
    name = "collision_heat_rate"
    rates = frames.require(rates, (*FIELDS, name), "summarize")
    rates = rates.with_columns(mass_ratio=MASS_RATIO)
    levels = {"No pawl mass": rates.filter(pawl_mass=0)}
    if averaged is not None:
        levels[AVERAGED] = frames.require(averaged, (name,), "summarize")
    levels, rates = (
        {n: each for n, each in levels.items() if each.height},
        rates.filter(MASS_RATIO > 0),
    )
    if not rates.height:
        raise ValueError("this chart needs a pawl with mass; add such rows, or use plot.rates")
    ratio = pl.col("mass_ratio")
    factor = (pl.col(name) / ratio**exponent).filter(ratio >= ratio.max() / 101).log().mean().exp()
    rates, series, legend = in_series(rates, "mass_ratio")
    panel = Panel("mass_ratio", name, [*(series or [MEASURED]), *levels], legend, True, True)
    panel.points(rates)
    if solved is not None:
        solved = frames.require(solved, (*FIELDS, name), "measure").filter(MASS_RATIO > 0)
        panel.curve(solved.with_columns(mass_ratio=MASS_RATIO), "Solved")
    for label, level in levels.items():
        panel.level(level[name][0] or math.nan, label)
    factor = factor.over("series") if series else factor
    law = rates.select(ratio, (factor * ratio**exponent).alias(name), *["series"] * bool(series))
    return panel.curve(law, f"The paper's slope, {exponent:g}").alone(layout)


def two_baths(
    rates: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """Efficiency and hot heat against the load, for each damping of the vanes by the cold bath."""
    layout = Layout.of(locals(), PANEL)
    rates = frames.require(rates, (*FIELDS, "efficiency", "power", "hot_heat_rate"), "summarize")
    rates, series, legend = in_series(with_efficiencies(rates), "load", ["vane_cold_damping"])
    panels = [
        Panel("load", "engine_efficiency", series, legend),
        Panel("load", "hot_heat_rate", series, legend),
    ]
    _draw_bound(panels[0].points(rates, joined=True), rates)
    panels[1].points(rates, joined=True)
    return side_by_side(panels, layout)
