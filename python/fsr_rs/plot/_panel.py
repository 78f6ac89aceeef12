"""The panel of points and curves that most charts are made of, and the legends they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import altair as alt
import polars as pl

from .._base.errors import warn
from .._tables.columns import CONDITIONAL
from ._axes import FONT, Layout, axis, guide, wrapped
from ._series import ORDER, in_series
from ._style import (
    CARNOT_BOUND,
    CARNOT_COLOUR,
    CARNOT_DASH,
    COLOURS,
    DASHES,
    FAINT,
    INK,
    LEGEND,
    MEASURED,
    REGIMES,
    SHAPES,
    UNKNOWN,
    chart,
    headed,
    hints,
    letter,
    number,
    rings,
    shades,
)

# Null in these means that the ratchet is no engine, and hides nothing.
SOMETIMES = {*CONDITIONAL, "carnot_share", "waste_ratio", "entropy_per_net_hop", "objective"}
# Carnot's bound is drawn once the data reach this share of it. Before, it would flatten them.
NEAR_CARNOT = 0.5
# A linear axis goes this share of its range beyond what is drawn.
MARGIN = 0.06
# Beside a panel that is narrower than this, a legend would take most of the figure.
NARROW = 250
# Altair takes far longer over a channel that is given as text.
IN_ORDER = alt.Order(number(ORDER))


class Look(NamedTuple):
    """How the panels of a figure tell their layers apart, so that they can share its legends."""

    colours: dict[str, str]
    """By series, for error bars and joining lines. A scale for those would lose the legend."""
    points: dict[str, Any]
    curves: dict[str, Any]
    legend: dict[str, Any]
    """What all its legends share."""
    heading_height: int
    """Above the frame, in pixels."""


def _look(panels: Sequence["Panel"], layout: Layout) -> Look:
    common: dict[str, Any] = LEGEND | (
        {"orient": "bottom", "direction": "vertical"} if layout.width < NARROW else {}
    )
    marked = {name for p in panels for layer in p.marks for name in layer.table["series"]}
    series = list(dict.fromkeys([name for p in panels for name in p.series] or [MEASURED]))
    series += sorted(marked - set(series))
    colours = dict(zip(series, shades(len(series)), strict=True))
    pairs = (
        table.select("curve", "series").unique(maintain_order=True)
        for p in panels
        for table in p.curves
    )
    curves = {name: colours.get(own, INK) for table in pairs for name, own in table.iter_rows()}
    dashes = [DASHES[n % len(DASHES)] for n in range(len(curves))]
    if any(p.bound is not None for p in panels):
        curves, dashes = curves | {CARNOT_BOUND: CARNOT_COLOUR}, [*dashes, CARNOT_DASH]
    names = [name for name in series if name in marked]
    heading = wrapped(", ".join(map(layout.title, panels[0].legend)), NARROW) or None

    def scale(domain: list[str], cycle: Sequence[Any]) -> alt.Scale:
        return alt.Scale(domain=domain, range=[cycle[n % len(cycle)] for n in range(len(domain))])

    fills, regimes = scale(names, [colours[name] for name in names]), any(p.regimes for p in panels)
    # A legend with no entries has no size, and the picture could not be drawn.
    plain = not names or (names == [MEASURED] and (regimes or not curves))
    legend = (
        None if plain else alt.Legend(title=heading, symbolSize=60, symbolStrokeWidth=0, **common)
    )
    points = {"fill": alt.Fill("series:N", scale=fills, legend=legend)}
    points["shape"] = alt.Shape("series:N", scale=scale(names, SHAPES), legend=legend)  # type: ignore[assignment]
    if regimes:
        present = {name for p in panels for layer in p.marks for name in layer.table["regime"]}
        shapes = {name: shape for name, shape in REGIMES.items() if name in present}
        legend = alt.Legend(
            title=MEASURED, symbolFillColor=COLOURS[0], symbolStrokeWidth=0, **common
        )
        points["shape"] = alt.Shape(
            "regime:N",
            scale=scale([*shapes], [*shapes.values()]),
            legend=legend if shapes else None,
        )  # type: ignore[assignment]
    strokes: dict[str, Any] = {
        "symbolType": "stroke",
        "symbolSize": 900,
        "symbolStrokeWidth": 1.6,
        **common,
    }
    key = alt.Legend(title=None if names else heading, clipHeight=14, **strokes) if curves else None
    lines = {
        "stroke": alt.Stroke("curve:N", scale=scale([*curves], [*curves.values()]), legend=key),
        "strokeDash": alt.StrokeDash("curve:N", scale=scale([*curves], dashes), legend=key),
    }
    named = any(p.uprights is not None for p in panels)
    return Look(colours, points, lines, common, 20 if named else 6)


class Points(NamedTuple):
    table: pl.DataFrame
    joined: bool


@dataclasses.dataclass
class Panel:
    """Axes with points and curves. Each layer's table is kept with the columns `x` and `y`."""

    x: str
    y: str
    series: Sequence[str] = ()
    """The labels that get a colour, from the `series` column of a layer's table."""
    legend: Sequence[str] = ()
    """The columns whose values those labels are."""
    log_x: bool = False
    """A zero among its values keeps a place at the left."""
    log_y: bool = False
    x_title: str | None = None
    y_title: str | None = None
    y_floor: float | None = None
    """What lies below this is of no interest, and would flatten the rest."""
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    heading: str = ""
    regimes: bool = False
    """Whether the points' shapes show their regime, in place of their series."""
    marks: list[Points] = dataclasses.field(default_factory=list)
    curves: list[pl.DataFrame] = dataclasses.field(default_factory=list)
    uprights: pl.DataFrame | None = None
    bound: pl.DataFrame | None = None
    hidden: int = 0
    """The points that have no place on its axes."""

    @property
    def _on_axes(self) -> pl.Expr:
        x, y = pl.col(self.x), pl.col(self.y)
        keep = x.is_finite() & y.is_finite()
        keep &= x >= 0 if self.log_x else True
        return (keep & (y > 0 if self.log_y else True)).fill_null(False)

    @property
    def _clipped(self) -> bool:
        return bool(self.x_limits or self.y_limits)

    @property
    def _above_floor(self) -> pl.Expr:
        return pl.lit(True) if self.y_floor is None else pl.col(self.y) >= self.y_floor

    def _ordered(self, table: pl.DataFrame) -> pl.DataFrame:
        order = pl.col(ORDER if ORDER in table.columns else self.x)
        return table.with_columns(order.rank("ordinal").alias(ORDER)).sort(ORDER)

    def points(self, table: pl.DataFrame, joined: bool = False) -> "Panel":
        """Measurements, with bars of one standard error. Those that did not converge are hollow."""
        y, error = pl.col(self.y), f"{self.y}_se"
        absent = {"series": MEASURED, error: 0.0, "regime": UNKNOWN, "converged": True}
        table = table.with_columns(
            **{n: pl.lit(value) for n, value in absent.items() if n not in table.columns}
        )
        table = self._ordered(table).select(*dict.fromkeys((self.x, self.y, *absent, ORDER)))
        table = table.drop_nulls(self.y) if self.y in SOMETIMES else table
        shown = table.filter(self._on_axes).with_columns(
            pl.col("regime").fill_null(UNKNOWN), pl.col("converged").fill_null(True)
        )
        low = y - pl.col(error)
        if self.log_y:
            # A bar that reaches zero runs to the foot of the axis.
            low = pl.when(low > 0).then(low).otherwise(y.min() / 10)
        self.hidden += table.height - shown.height
        shown = shown.filter(self._above_floor).with_columns(
            bar_low=low, bar_high=y + pl.col(error)
        )
        self.marks.append(Points(shown, joined))
        return self

    def curve(self, table: pl.DataFrame, name: str = "", y: str | None = None) -> "Panel":
        """Its legend has its `name`, its `series` or both. `y` is another column to draw. It has a
        gap at each row that is null or did not converge."""
        own = pl.col("series") if "series" in table.columns else pl.lit(name)
        label = pl.lit(f"{name}, ") + own if name and "series" in table.columns else own
        table = table.with_columns(pl.col(y or self.y).alias(self.y), curve=label, series=own)
        sound = pl.col("converged").fill_null(True) if "converged" in table.columns else True
        shown = self._on_axes & self._above_floor & sound
        # Ratchets that differ are never joined, even under one name.
        lines = in_series(table, self.x, ["curve"]).table
        table = self._ordered(lines.with_columns(line="series", series=table["series"]))
        table = table.with_columns(
            piece=pl.format("{} {}", "line", (~shown).cum_sum().over("line"))
        )
        names = dict.fromkeys((self.x, self.y, "series", "curve", "piece", ORDER))
        self.curves.append(table.filter(shown).select(*names))
        return self

    def level(self, height: float, name: str) -> "Panel":
        """A level line across all that has been drawn."""
        ends = self._range(self.x)
        return self.curve(pl.DataFrame({self.x: ends, self.y: [float(height)] * 2}), name)

    def for_rows(self, table: pl.DataFrame, value: pl.Expr, upright: bool = False) -> pl.DataFrame:
        """The line of a `value` that each row has, beside those rows alone. One that all share
        runs across all that has been drawn."""
        along, across = (self.y, self.x) if upright else (self.x, self.y)
        piece = pl.col("series") if "series" in table.columns else pl.lit("")
        line = self._ordered(table).select(along, ORDER, value.alias(across), piece=piece)
        line = line.filter(pl.col(along).is_finite(), pl.col(across).is_finite())
        if line[across].n_unique() == 1:
            ends = {along: self._range(along), across: float(line[across][0]), ORDER: [0, 1]}
            return pl.DataFrame(ends | {"piece": ""})
        level = pl.col(across).n_unique().over("piece") == 1
        return line.with_columns(
            pl.when(level).then(pl.col(along).rank()).otherwise(ORDER).alias(ORDER)
        )

    def carnot(
        self, bound: float | pl.Expr, table: pl.DataFrame | None = None, upright: bool = False
    ) -> "Panel":
        """Carnot's bound, after the data: one value, or an expression for the rows of a table. If
        it lies far above them, the heading says so instead."""
        across = self.x if upright else self.y
        table = pl.DataFrame({self.x: [0.0], self.y: 0.0}) if table is None else table
        line = self.for_rows(table, pl.lit(1.0) * bound, upright)
        heights, limits = line[across].to_numpy(), self.x_limits if upright else self.y_limits
        most = limits[1] if limits else self._range(across)[1]
        if len(heights) and (self.log_y or most >= NEAR_CARNOT * heights.min()):
            self.bound = line if self.log_y else line.filter(pl.col(across) <= most / NEAR_CARNOT)
        elif len(heights):
            value = f" is {heights[0]:.3g}," if heights.min() == heights.max() else " is"
            self.heading += f"{CARNOT_BOUND}{value} off scale"
        return self

    def landmarks(self, table: pl.DataFrame) -> "Panel":
        """Upright lines at `x`, named by the `label` column."""
        self.uprights = table.select(self.x, "label")
        return self

    def _values(self, *names: str) -> pl.Series:
        tables = [*(layer.table for layer in self.marks), *self.curves, self.uprights, self.bound]
        columns = [t[n] for t in tables if t is not None for n in names if n in t.columns]
        return pl.concat([pl.Series([], dtype=pl.Float64), *(c.cast(pl.Float64) for c in columns)])

    def _range(self, *names: str, above: float = -float("inf")) -> list[float]:
        known = self._values(*names).drop_nulls().to_numpy()
        known = known[known > above]
        return [float(known.min()), float(known.max())] if len(known) else [1.0, 1.0]

    def _x(self, layout: Layout) -> alt.X:
        left, right = self._range(self.x, above=0.0) if self.log_x else self._range(self.x)
        zero = self.log_x and bool((self._values(self.x) == 0).any())
        scale: dict[str, Any] = {"type": "log" if self.log_x else "linear", "padding": 10}
        if self.x_limits:
            (left, right), zero = self.x_limits, False
            scale["domain"] = [left, right]
        if zero:
            scale = {"type": "symlog", "constant": left / 8, "domain": [-left / 30, 1.3 * right]}
        ticks = guide(
            layout.title(self.x, self.x_title), left, right, self.log_x, layout.width, zero
        )
        return alt.X(number(self.x), axis=axis(ticks)).scale(nice=False, zero=False, **scale)

    def _y(self, layout: Layout) -> tuple[alt.Y, alt.Y]:
        """For a value, and for the foot of its bar."""
        low, high = self.y_limits or self._range(self.y, "bar_low", "bar_high")
        scale: dict[str, Any] = {"type": "log", "padding": 10}
        if self.y_limits:
            scale = {"type": "log" if self.log_y else "linear", "domain": [low, high]}
        elif not self.log_y:
            low, high = min(low, 0.0), max(high, 0.0)
            margin = MARGIN * (high - low or 1.0)
            scale = {"domain": [low - margin * (low < 0), high + margin]}
        ticks = axis(
            guide(layout.title(self.y, self.y_title), low, high, self.log_y, layout.height)
        )
        y, bar = (
            alt.Y(number(name), axis=ticks).scale(nice=False, **scale)
            for name in (self.y, "bar_low")
        )
        return y, bar

    def _point_layers(self, look: Look, x: alt.X, y: alt.Y, bar: alt.Y) -> list[Any]:
        tips = hints(self.x, self.y, f"{self.y}_se")
        hue = pl.col("series").replace_strict(look.colours, return_dtype=pl.String)
        colour, clip, layers = alt.Color("hue:N", scale=None), self._clipped, list[Any]()
        for table, joined in self.marks:
            table = table.with_columns(hue=hue)
            bars = chart(table).mark_rule(strokeWidth=1.3, clip=clip)
            layers.append(bars.encode(x, bar, colour, alt.Y2("bar_high:Q")))
            if joined:
                pieces = table.with_columns(piece=(~pl.col("converged")).cum_sum().over("series"))
                line = chart(pieces.filter("converged")).mark_line(
                    strokeWidth=1, opacity=0.5, clip=clip
                )
                apart = [alt.Detail("series:N"), alt.Detail("piece:N")]
                layers.append(line.encode(x, y, colour, IN_ORDER, detail=apart))
            marks = chart(table).mark_point(size=55, opacity=1, strokeWidth=0, clip=clip)
            layers.append(marks.encode(x, y, tooltip=tips, **look.points))
            if (rough := table.filter(~pl.col("converged"))).height:
                key = alt.Legend(
                    title=None,
                    symbolSize=60,
                    symbolFillColor="white",
                    symbolStrokeWidth=1.3,
                    **look.legend,
                )
                hollow = rings(rough, key, size=75, strokeWidth=1.3, clip=clip)
                layers.append(hollow.encode(x, y, tooltip=tips))
        return layers

    def drawn(self, layout: Layout, look: Look, name: str = "") -> alt.LayerChart:
        x, (y, bar), clip = self._x(layout), self._y(layout), self._clipped
        (low, high), layers = (
            self.y_limits or self._range(self.y, "bar_low", "bar_high"),
            list[Any](),
        )
        if low < 0 < high:
            layers.append(
                chart(pl.DataFrame({self.y: [0.0]})).mark_rule(color="#cccccc").encode(y=y)
            )
        if self.uprights is not None:
            base = chart(self.uprights).encode(x=x)
            names = base.mark_text(y=0, dy=-7, font=FONT, fontSize=12, color=INK).encode(
                alt.Text("label:N")
            )
            layers += [base.mark_rule(color=FAINT, strokeWidth=0.7), names]
        curves = self.curves
        if self.bound is not None:
            curves = [self.bound.with_columns(curve=pl.lit(CARNOT_BOUND)), *curves]
        for table in curves:
            line = chart(table).mark_line(strokeWidth=1.6, clip=clip)
            line = line.encode(alt.Detail("piece:N"), IN_ORDER, tooltip=hints(self.x, self.y))
            layers.append(line.encode(x, y, **look.curves))
        layers += self._point_layers(look, x, y, bar)
        layers += headed(f"{name} {self.heading}", look.heading_height, layout.width)
        return alt.LayerChart(layer=layers, width=layout.width, height=layout.height)

    def alone(self, layout: Layout) -> alt.LayerChart:
        return _drawn([self], layout)[0]


def _drawn(panels: Sequence[Panel], layout: Layout) -> list[alt.LayerChart]:
    look = _look(panels, layout)
    drawn = [each.drawn(layout, look, letter(n, len(panels))) for n, each in enumerate(panels)]
    layout.check_labels()
    if hidden := [f"{panel.hidden} of {panel.y}" for panel in panels if panel.hidden]:
        warn(
            f"some points are not drawn ({', '.join(hidden)}), since they are null, or not above "
            "zero on a log axis"
        )
    if rough := max(
        (sum(m.table["converged"].not_().sum() for m in p.marks) for p in panels), default=0
    ):
        warn(f"{rough} row{'s' * (rough > 1)} did not converge, and may mislead; see the rings")
    return drawn


def side_by_side(panels: Sequence[Panel], layout: Layout, columns: int = 3) -> alt.ConcatChart:
    return alt.ConcatChart(concat=_drawn(panels, layout), columns=columns)
