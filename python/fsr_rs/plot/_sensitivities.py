"""The chart of what each field does to a column."""

from typing import Any

import altair as alt
import polars as pl

from .._base.errors import warn
from .._tables import frames
from ._axes import FONTS, Labels, Layout, axis, guide
from ._series import labelled, swept_table, varying_inputs
from ._style import INK, LEGEND, MEASURED, PANEL, chart, headed, letter, rings, shades


def _bars(table: pl.DataFrame, colour: alt.Color, layout: Layout, name: str) -> alt.LayerChart:
    # A value of zero has no logarithm.
    slope = "elasticity" if table["elasticity"].count() else "derivative"
    value, error, quantity = pl.col(slope), pl.col(f"{slope}_se"), table["quantity"][0]
    if missing := table[slope].null_count():
        warn(f"{missing} of the bars of {quantity} are not drawn, since they are null")
    table = table.drop_nulls(slope).sort(value.abs().max().over("field"), descending=True)
    names = {field: layout.title(field, field) for field in table["field"]}
    table = table.select(
        pl.col("field").replace(names),
        "series",
        "converged",
        slope=value,
        low=value - error,
        high=value + error,
    )
    ends = [0.0, *table["low"], *table["high"]]
    low, high = (min(ends), max(ends)) if any(ends) else (-1.0, 1.0)
    title = "Elasticity d ln(value)/d ln(field)" if slope == "elasticity" else "Derivative"
    ticks = axis(guide(layout.title(slope, title), low, high, False, layout.width))
    scale = alt.Scale(domain=[low, high], padding=6, nice=False)
    x, start = (alt.X(f"{n}:Q", axis=ticks, scale=scale) for n in ("slope", "low"))
    fields = alt.Scale(domain=list(names.values()))
    row = alt.Y(
        "field:N",
        scale=fields,
        axis=alt.Axis(title=None, labelOverlap=False, labelLimit=0, **FONTS),
    )
    places: tuple[Any, ...] = (row, alt.YOffset("series:N", sort=None))
    hints = [alt.Tooltip("slope:Q", title=slope, format=".4~g")]
    layers = [
        chart(table).mark_bar().encode(x.stack(None), *places, colour, tooltip=hints),
        chart(table).mark_rule(color=INK, strokeWidth=1.3).encode(start, *places, x2="high:Q"),
    ]
    if (rough := table.filter(~pl.col("converged"))).height:
        warn(f"{rough.height} of the rows did not converge, and may mislead; see the rings")
        layers.append(rings(rough, alt.Legend(title=None, **LEGEND), size=40).encode(x, *places))
    layers += headed(f"{name} {layout.title(quantity)}", 8, layout.width)
    return alt.LayerChart(layer=layers, width=layout.width, height=layout.height)


def sensitivities(
    table: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """The elasticities of `sensitivities` as sorted bars with their errors, in a panel for each
    quantity. Swept fields give the colours."""
    layout = Layout.of(locals(), PANEL)
    needed = ("quantity", "field", "elasticity", "elasticity_se", "derivative", "converged")
    table = swept_table(table, "sensitivities", needed)
    table, series = labelled(table, swept := varying_inputs(table))
    table = table if series else table.with_columns(series=pl.lit(MEASURED))
    key = alt.Legend(title=", ".join(map(layout.title, swept)), **LEGEND) if series else None
    scale = alt.Scale(domain=series or [MEASURED], range=shades(len(series) or 1))
    colour, parts = alt.Color("series:N", scale=scale, legend=key), table.partition_by("quantity")
    panels = [_bars(part, colour, layout, letter(n, len(parts))) for n, part in enumerate(parts)]
    layout.check_labels()
    return alt.ConcatChart(concat=panels, columns=3)
