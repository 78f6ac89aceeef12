"""Charts of fluctuations, and of a search for the best ratchet."""

import json

import altair as alt
import numpy as np
import polars as pl

from .._base import checks
from .._tables import frames
from .._tables.fields import TEXT_FIELDS
from .._tables.text import varying_fields
from ._axes import Labels, Layout
from ._panel import Panel, side_by_side
from ._rates import swept_axes
from ._series import labelled, swept_table, varying_inputs
from ._style import ALONE, PANEL

BOUND = "The bound without inertia"


def uncertainty(
    fluctuations: frames.Table,
    *,
    x: str | None = None,
    log_x: bool | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """The uncertainty product against the field `x` that was swept, beside the line at 2."""
    layout = Layout.of(locals(), ALONE)
    table = swept_table(fluctuations, "fluctuations", ["uncertainty_product"])
    x, log_x, (table, series, others) = swept_axes(table, x, log_x)
    panel = Panel(x, "uncertainty_product", series, others, log_x, log_y=True)
    return panel.points(table, joined=True).level(2, BOUND).alone(layout)


def work_and_heat(
    runs: frames.Table,
    *,
    bins: int = 40,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """The distributions of work, hot heat and the baths' entropy over `simulate`'s duration."""
    layout = Layout.of(locals(), PANEL)
    table = swept_table(runs, "simulate", ("duration", "work", "hot_heat", "cold_heat"))
    bins, swept = checks.count("bins", bins, 1000), varying_inputs(table)
    names = ["work", "hot_heat"]
    if ((table["hot_temperature"] > 0) & (table["cold_temperature"] > 0)).all():
        entropy = pl.col("cold_heat") / pl.col("cold_temperature") - pl.col("hot_heat") / pl.col(
            "hot_temperature"
        )
        table, names = table.with_columns(entropy=entropy), [*names, "entropy"]
    swept += ["duration"] * (table["duration"].n_unique() > 1 or not swept)
    table, series = labelled(table, swept)
    panels = []
    for name in names:
        edges = np.histogram_bin_edges(table[name].to_numpy(), bins)
        panel = Panel(name, "density", series, swept, log_y=True)
        parts = []
        for label, group in zip(series, table.partition_by("series"), strict=True):
            counts = np.histogram(group[name].to_numpy(), edges)[0]
            unit, middles = group.height * np.diff(edges), (edges[1:] + edges[:-1]) / 2
            part = pl.DataFrame(
                {name: middles, "density": counts / unit, "density_se": np.sqrt(counts) / unit}
            )
            parts.append(part.filter(counts > 0).with_columns(series=pl.lit(label)))
        panels.append(panel.points(pl.concat(parts), joined=True))
    return side_by_side(panels, layout)


def _objective(table: pl.DataFrame, layout: Layout) -> str:
    """The column or the formula that was maximised. An expression is known by its columns alone."""
    calls, used = (
        table.get_column(name, default=pl.Series()).drop_nulls()
        for name in ("repeat_with", "target")
    )
    for formula in filter(None, (json.loads(call).get("maximize") for call in calls)):
        return layout.title(formula) if formula in table.columns else str(formula)
    return f"Objective, from {used[0].replace(',', ', ')}" if len(used) else "Objective"


def search(
    trials: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """The objective against each field that `optimize(..., trials=True)` varied."""
    layout = Layout.of(locals(), PANEL)
    table = frames.require_fields(trials, ("objective", "round"), "optimize")
    series = ["Tried", "The best, measured again"]
    tried = pl.col("round").is_not_null()
    table = table.with_columns(
        series=pl.when(tried).then(pl.lit(series[0])).otherwise(pl.lit(series[1])),
        # A trial needs only to be rough.
        converged=tried | pl.coalesce("^converged$", True),
    )
    best = table.select(pl.col("objective").max()).item() or 0.0
    panels = []
    for name in [n for n in varying_fields(table) if n not in TEXT_FIELDS] or ["load"]:
        least, most = table.select(a=pl.min(name), b=pl.max(name)).row(0)
        panel = Panel(name, "objective", series, log_x=0 < 10 * least <= most)
        panel.y_title = _objective(table, layout)
        panel.y_floor = -best if best > 0 else None
        # The best is drawn last, since trials crowd around it.
        for own in table.sort(~tried).partition_by("series"):
            panel.points(own)
        panels.append(panel)
    return side_by_side(panels, layout)
