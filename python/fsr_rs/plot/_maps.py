"""The map of a column over two swept fields."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import warn
from .._tables import frames
from .._tables.columns import EFFICIENCIES
from .._tables.fields import TEXT_FIELDS
from .._tables.text import with_error
from ._axes import Labels, Layout, bar_padding, guide
from ._plane import Plane
from ._series import swept_fields, swept_table, varying_inputs
from ._style import DASHES, INK, LEGEND, UNKNOWN, chart, rings

SIZE = (400, 320)
# A colour bar has this many pixels, if its panel has.
LEAST_BAR = 200
NULL_COLOUR, PLAIN_COLOUR = "#bdbdbd", "#6fb3d9"
PHASES = {
    "engine": "#E69F00",
    "refrigerator": "#56B4E9",
    "neither": "#f4f1e8",
    UNKNOWN: NULL_COLOUR,
}
BORDERS = {"Stall": "black", "Onset of cooling": "#D55E00"}
# Colours are on a log scale if the values span more than this ratio.
WIDE_RANGE = 300
# Values that differ by fewer errors than this show no pattern.
ERRORS = 3.0
# A regime is named on the map if it has this share of the cells.
LEAST_NAMED = 0.01
KEY: dict[str, Any] = {"title": None, "orient": "top", **LEGEND}


def shaded(
    plane: Plane, values: pl.Series, label: str, scheme: str, log: bool, diverging: bool = True
) -> Any:
    known = values.drop_nulls().to_numpy()
    low, high = float(known.min()), float(known.max())
    scale = alt.Scale(type="log" if log else "linear", scheme=scheme, nice=False)  # type: ignore[arg-type]
    if diverging and low < 0 < high:
        # Equal sizes on the two sides of zero get equally strong colours.
        low, high = min(low, -high), max(high, -low)
        scale = alt.Scale(scheme="redyellowblue", reverse=True, domainMin=low, domainMax=high)
    length = min(plane.layout.height, max(0.7 * plane.layout.height, LEAST_BAR))
    bar = guide(label, low, high, log, length)
    bar["values"] = [value for value in bar["values"] if low <= value <= high]
    bar["titlePadding"] = bar_padding(bar["title"])
    legend = alt.Legend(titleOrient="right", titleLimit=0, gradientLength=length, **bar)
    # If the outline shared the fill's field or a stated domain, Vega would draw the bar as dots.
    cells = plane.cells(values).transform_calculate(outline="datum.value")
    return cells.encode(
        fill=alt.Fill("value:Q", scale=scale, legend=legend),
        stroke=alt.Stroke("outline:Q", scale=scale, legend=None),
        tooltip=alt.Tooltip("value:Q", title=label, format=".4~g"),
    )


def named(plane: Plane, names: pl.Series, colours: dict[str, str], **legend: Any) -> Any:
    """Cells of a few plain colours, with their key."""
    colours = {name: colour for name, colour in colours.items() if name in names}
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    key = alt.Legend(
        symbolType="square", symbolStrokeColor=INK, symbolStrokeWidth=0.3, **KEY | legend
    )
    cells = plane.cells(names).transform_calculate(outline="datum.value")
    return cells.encode(
        fill=alt.Fill("value:N", scale=scale, legend=key),
        stroke=alt.Stroke("outline:N", scale=scale, legend=None),
    )


def _cells(plane: Plane, column: str, log: bool) -> list[Any]:
    table, label, layers = plane.table, plane.layout.title(column), []
    values = table[column]
    if column == "regime":
        return [named(plane, values.fill_null(UNKNOWN), PHASES)]

    def called(name: str, where: pl.Series) -> pl.Series:
        return table.select(pl.when(where).then(pl.lit(name))).to_series()

    if values.null_count():
        layers.append(named(plane, called("No value", values.is_null()), {"No value": NULL_COLOUR}))
    if not values.count():
        return layers
    known = values.drop_nulls().to_numpy()
    errors = 1e-10 * np.abs(known)
    if f"{column}_se" in table.columns:
        errors += np.nan_to_num(table[f"{column}_se"].filter(values.is_not_null()).to_numpy())
    if (known - ERRORS * errors).max() > (known + ERRORS * errors).min():
        return [*layers, shaded(plane, values, label, "viridis", log)]
    value, error = known[errors.argmin()], errors.min()
    name = f"{with_error(value, error if error > 1e-9 * abs(value) else None)} in every cell"
    name += ", within errors"
    return [
        *layers,
        named(plane, called(name, values.is_not_null()), {name: PLAIN_COLOUR}, title=label),
    ]


def _lines(plane: Plane) -> dict[str, pl.DataFrame]:
    table, lines = plane.table, {}
    if "hop_rate" in table.columns:
        rate = table["hop_rate"]
        noise = ERRORS * table["hop_rate_se"] if "hop_rate_se" in table.columns else 0.0
        if (rate > noise).any() and (-rate > noise).any():
            lines["Stall"] = plane.border(rate)
    if "regime" in table.columns and (table["regime"] == "refrigerator").any():
        # Which heat cools changes at equal temperatures, so each side is a region of its own.
        gap = table["hot_temperature"] - table["cold_temperature"]
        first = plane.border(gap, -table["cold_heat_rate"])
        second = plane.border(-gap, table["hot_heat_rate"])
        lines["Onset of cooling"] = pl.concat(
            [first, second.with_columns(path=-1 - pl.col("path"))]
        )
    return {
        name: line.with_columns(line=pl.lit(name)) for name, line in lines.items() if line.height
    }


def _borders(plane: Plane) -> list[Any]:
    """The stall line, the edge of cooling, and the regimes' names."""
    table, layers = plane.table, []
    if lines := _lines(plane):
        legend = alt.Legend(symbolType="stroke", symbolSize=500, **KEY)
        scale = alt.Scale(domain=list(lines), range=[BORDERS[name] for name in lines])
        colour = alt.Color("line:N", scale=scale, legend=legend)
        dashes = alt.Scale(domain=list(lines), range=DASHES[: len(lines)])
        dash = alt.StrokeDash("line:N", scale=dashes, legend=legend)
        marks = chart(pl.concat(lines.values())).mark_line(strokeWidth=2)
        layers.append(marks.encode(*plane.position, colour, dash, detail="path:N", order="order:Q"))
    names = [
        plane.heart(inside) | {"regime": name}
        for name in ("engine", "refrigerator", "neither") * ("regime" in table.columns)
        if (inside := table["regime"].eq_missing(name)).sum() > LEAST_NAMED * table.height
    ]
    if names:
        words = chart(pl.DataFrame(names)).encode(*plane.position, text="regime:N")
        layers.append(
            words.mark_text(fontSize=13, stroke="white", strokeWidth=3, strokeJoin="round")
        )
        layers.append(words.mark_text(fontSize=13, color=INK))
    return layers


def _unconverged(plane: Plane, column: str) -> list[Any]:
    if "converged" not in plane.table.columns:
        return []
    rough = plane.table.filter(~pl.col("converged") & pl.col(column).is_not_null())
    if not rough.height:
        return []
    warn(f"{rough.height} of the map's rows did not converge, and may mislead; they have a ring")
    places = rough.select(side.name for side in plane.sides)
    key = alt.Legend(symbolFillColor="white", symbolSize=30, **KEY)
    return [rings(places, key, size=18, strokeWidth=0.8).encode(*plane.position)]


def heat_map(
    table: frames.Table,
    column: str,
    *,
    x: str | None = None,
    log: bool | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """A column over the two fields that were swept, with the stall line and the regimes.

    `x` names the field that runs across. "regime" gives a phase diagram. Cells where the column is
    null are grey, and values that all agree within their errors get one colour.
    """
    layout, table = Layout.of(locals(), SIZE), swept_table(table)
    drawn = [c.name for c in table if c.dtype.is_numeric() or c.name == "regime"]
    column = checks.choice("column", column, drawn)
    swept = swept_fields(table, x)
    # Sweeps that were joined may share some ratchets.
    same = sorted({"load", *varying_inputs(table)})
    table = table.unique(same, keep="first", maintain_order=True)
    if len(swept) != 2 or {*TEXT_FIELDS} & {*swept} or table.select(swept).is_duplicated().any():
        raise ValueError(
            f"a heat map needs a row for each pair of two swept fields, not of {swept}; filter "
            "the table, or use plot.rates"
        )
    x = checks.choice("x", x or swept[0], swept)
    plane = Plane(table, x, swept[swept[0] == x], layout)
    known = np.ones(1) if column == "regime" else table[column].drop_nulls().to_numpy()
    if log is None:
        wide = bool(len(known) and 0 < WIDE_RANGE * known.min() < known.max())
        log = wide and column not in ("efficiency", *EFFICIENCIES)
    elif log and (known <= 0).any():
        raise ValueError(f"{column} is not above zero everywhere, so it has no log scale")
    layers = [*_cells(plane, column, log), *_unconverged(plane, column), *_borders(plane)]
    return plane.layered(layers)
