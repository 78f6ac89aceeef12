"""The one look of every chart, and the panel of points and curves that most are made of."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from .._base import files

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SHAPES = ["circle", "square", "triangle-down", "diamond", "triangle-up", "cross", "triangle-left"]
OPEN = "open"
SALTIRE = "M-1-.7L-.7-1L0-.3L.7-1L1-.7L.3 0L1 .7L.7 1L0 .3L-.7 1L-1 .7L-.3 0Z"
REGIMES = {"engine": "circle", "refrigerator": "triangle-down", "neither": SALTIRE, OPEN: "diamond"}
DASH = "M-1,-0.2H1V0.2H-1Z"
POWERS_OF_TEN = "format(datum.value, abs(log(datum.value)) > 9 ? '.11~e' : '.12~g')"
# Enough digits to tell any two ticks apart, and an exponent only for the very small or large.
PLAIN_NUMBERS = (
    "datum.value && abs(log(abs(datum.value))) > 12 ? format(datum.value, '.11~e') : datum.label"
)
INK, FAINT = "#333333", "#999999"
WIDTH, HEIGHT = 270, 230
ALTAIRS_MOST_ROWS = 5000
TITLES = {
    "load": "Load F",
    "hot_temperature": "Hot temperature T1",
    "cold_temperature": "Cold temperature T2",
    "vane_mass": "Vane mass m",
    "pawl_mass": "Pawl mass mp",
    "vane_damping": "Vane damping γ1",
    "pawl_damping": "Pawl damping γ2",
    "stiffness": "Stiffness k",
    "height": "Tooth height h",
    "spacing": "Tooth spacing x0",
    "angle_deg": "Tooth angle θ (degrees)",
    "hop_rate": "Net hop rate",
    "efficiency": "Efficiency η",
    "entropy_rate": "Entropy production rate",
    "reduced_load": "Reduced load z",
    "reduced_barrier": "Barrier U0/T2",
    "mass_ratio": "Mass ratio mp/m",
    "carnot_share": "Efficiency η/ηC",
    "entropy_per_hop": "Entropy per forward hop",
    "uncertainty_product": "Uncertainty product",
    "waste_ratio": "Waste (1 − η)/(1 − ηC)",
    "entropy_per_net_hop": "Entropy per net hop",
    "work": "Work W",
    "hot_heat": "Hot heat Q1",
    "entropy": "Entropy of the baths",
    "offset": "Offset of the vanes",
    "y": "Height of the pawl y",
    "v": "Velocity of the vanes v",
    "u": "Velocity of the pawl u",
}


def title(name: str) -> str:
    return TITLES.get(name, name.replace("_", " ").capitalize())


def chart(table: pl.DataFrame) -> alt.Chart:
    """A chart of any number of rows. Altair's limit applies to tables, not to plain records."""
    table = table.drop("seed", strict=False)
    return alt.Chart(table if table.height <= ALTAIRS_MOST_ROWS else {"values": table.to_dicts()})


class InScript(json.JSONEncoder):
    """JSON that stays text inside a script element, whatever its strings hold."""

    def encode(self, o: Any) -> str:
        return super().encode(o).replace("<", "\\u003c")


def save(figure: alt.TopLevelMixin, path: files.PathLike) -> None:
    """Write a chart atomically: a PNG at print resolution, an HTML page that needs no network."""
    path = files.as_path("the path", path)
    kind = files.check_suffix(path, files.PICTURES)[1:]
    files.check_writable(path)
    options: dict[str, Any] = {"format": kind, "inline": kind == "html"}
    if kind == "html":
        options["json_kwds"] = {"cls": InScript}
    with files.replacing(path) as temporary:
        figure.save(temporary, **options, scale_factor=2 if kind == "png" else 1)


@dataclasses.dataclass
class Panel:
    """Axes on which layers share their scales, their colours and one legend."""

    x: str
    y: str
    series: Sequence[str] = ()
    """The labels that may appear in the `series` column of a layer's table."""
    legend: str | None = None
    log_x: bool = False
    log_y: bool = False
    x_title: str | None = None
    y_title: str | None = None
    y_floor: float | None = None
    heading: str = ""
    layers: list[Any] = dataclasses.field(default_factory=list)
    hidden: int = 0

    def _drawable(self, table: pl.DataFrame, y: str) -> pl.DataFrame:
        keep = pl.col(self.x).is_finite() & pl.col(y).is_finite()
        for name, log in ((self.x, self.log_x), (y, self.log_y)):
            keep &= pl.col(name) > 0 if log else True
        return table.filter(
            keep & (pl.col(y) >= self.y_floor if self.y_floor is not None else True)
        )

    def _channel(self, axis: Any, name: str, label: str, log: bool, zero: bool = False) -> Any:
        scale = alt.Scale(type="log", nice=False, padding=10) if log else alt.Scale(zero=zero)
        look = alt.Axis(format=".12~g", tickCount=5, grid=False, titleFontWeight="normal")
        look.titleFontSize, look.labelFontSize = 12, 11
        look.labelExpr = PLAIN_NUMBERS
        if log:
            look.labelExpr = f"datum.label && {POWERS_OF_TEN}"
        return axis(f"{name}:Q", title=label, scale=scale, axis=look)

    def _position(self, y: str) -> dict[str, Any]:
        return {
            "x": self._channel(alt.X, self.x, self.x_title or title(self.x), self.log_x),
            "y": self._channel(alt.Y, y, self.y_title or title(self.y), self.log_y, zero=True),
        }

    def _colour(self, table: pl.DataFrame, plain: str) -> Any:
        if "series" not in table.columns or not self.series:
            return alt.value(plain)
        many = len(self.series) > len(COLOURS)
        colours: dict[str, Any] = {"scheme": "viridis"} if many else {"range": COLOURS}
        scale = alt.Scale(domain=list(self.series), **colours)
        legend = alt.Legend(
            titleFontWeight="normal", symbolOpacity=1, labelLimit=300, titleLimit=300, padding=6
        )
        return alt.Color("series:N", title=self.legend, scale=scale, legend=legend)

    def points(self, table: pl.DataFrame, joined: bool = False, regimes: bool = False) -> "Panel":
        """Measurements, with bars of one standard error. With `regimes`, shapes show those."""
        error = f"{self.y}_se"
        names = dict.fromkeys((self.x, self.y, error, "series", *["regime"] * regimes))
        shown = self._drawable(table.select(n for n in names if n in table.columns), self.y)
        self.hidden += table.height - shown.height
        if regimes:
            shown = shown.with_columns(pl.col("regime").fill_null(OPEN))
        colour, hints = self._colour(shown, COLOURS[0]), [self.x, self.y]
        if error in shown.columns:
            hints.append(error)
            low, high = pl.col(self.y) - pl.col(error), pl.col(self.y) + pl.col(error)
            if self.log_y:
                # A bar that reaches zero runs to the foot of the axis.
                low = pl.when(low > 0).then(low).otherwise(pl.col(self.y).min() / 10)
            shown = shown.with_columns(bar_low=low, bar_high=high)
            bars = chart(shown).mark_rule(strokeWidth=1.3)
            self.layers.append(
                bars.encode(**self._position("bar_low"), y2="bar_high:Q", color=colour)
            )
        if joined:
            line = chart(shown).mark_line(strokeWidth=1, opacity=0.5)
            self.layers.append(line.encode(**self._position(self.y), color=colour))
        tooltip = [alt.Tooltip(f"{name}:Q", format=".4~g") for name in hints]
        marks = chart(shown).mark_point(filled=True, size=55 if regimes else 32, opacity=1)
        marks = marks.encode(**self._position(self.y), color=colour, tooltip=tooltip)
        if regimes:
            present = set(table["regime"].fill_null(OPEN))
            scale = alt.Scale(domain=list(REGIMES), range=list(REGIMES.values()))
            legend = alt.Legend(
                titleFontWeight="normal",
                symbolFillColor=INK,
                values=[name for name in REGIMES if name in present],
            )
            marks = marks.encode(
                shape=alt.Shape("regime:N", title="Regime", scale=scale, legend=legend)
            )
        elif "series" in shown.columns and 0 < len(self.series) <= len(SHAPES):
            pairs = zip(self.series, SHAPES, strict=False)
            shapes = [shape if label in table["series"] else DASH for label, shape in pairs]
            scale = alt.Scale(domain=list(self.series), range=shapes)
            marks = marks.encode(shape=alt.Shape("series:N", title=self.legend, scale=scale))
        self.layers.append(marks)
        return self

    def curve(self, table: pl.DataFrame, y: str | None = None, dashed: bool = False) -> "Panel":
        y = y or self.y
        shown = self._drawable(table, y)
        shown = shown.select(n for n in dict.fromkeys((self.x, y, "series")) if n in table.columns)
        line = chart(shown).mark_line(strokeWidth=1.4, strokeDash=[5, 3] if dashed else [1, 0])
        tooltip = [alt.Tooltip(f"{name}:Q", format=".4~g") for name in (self.x, y)]
        colour = self._colour(shown, INK)
        self.layers.append(line.encode(**self._position(y), color=colour, tooltip=tooltip))
        return self

    def landmarks(self, table: pl.DataFrame) -> "Panel":
        """Upright lines at `x`, named by the `label` column."""
        base = chart(table.select(self.x, "label")).encode(x=self._position(self.y)["x"])
        self.layers.append(base.mark_rule(color=FAINT, strokeDash=[2, 3]))
        self.layers.append(base.mark_text(y=-7, fontSize=12, color=INK).encode(text="label:N"))
        return self

    def drawn(self) -> alt.LayerChart:
        points = f"{self.hidden} point{'s' * (self.hidden > 1)}"
        note = [f"{points} null or off the axes"] if self.hidden else []
        # Vega drops the subtitle of an empty title.
        text = self.heading or " " * len(note)
        heading = alt.TitleParams(
            text, subtitle=note, anchor="start", fontSize=13, subtitleColor=FAINT
        )
        return alt.LayerChart(layer=self.layers, width=WIDTH, height=HEIGHT, title=heading)


def side_by_side(panels: Sequence[Panel], columns: int = 3) -> alt.ConcatChart:
    return alt.ConcatChart(concat=[panel.drawn() for panel in panels], columns=columns)


def labelled(table: pl.DataFrame, names: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """The table with a `series` column made of the values of `names`, and its labels in order."""
    if not names:
        return table.drop("series", strict=False), []
    labels = [
        ", ".join(value if isinstance(value, str) else f"{value:.12g}" for value in row)
        for row in table.select(names).iter_rows()
    ]
    return table.with_columns(series=pl.Series(labels)), list(dict.fromkeys(labels))


def scaled(table: pl.DataFrame, name: str, source: str, unit: pl.Expr) -> pl.DataFrame:
    """Adds `source` in units of `unit` as `name`, with its error if it has one."""
    columns = {name: pl.col(source) / unit}
    if f"{source}_se" in table.columns:
        columns[f"{name}_se"] = pl.col(f"{source}_se") / unit.abs()
    return table.with_columns(**columns)
