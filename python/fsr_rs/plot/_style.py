"""The one look of every chart, and how tables go in and pictures come out."""

import json
import re
from typing import Any

import altair as alt
import polars as pl

from .._base import files
from ._axes import FONT, FONT_SIZE, FONTS, INHERITED, shown, wrapped, wrapping

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SHAPES = ["circle", "square", "triangle-down", "diamond", "triangle-up", "cross", "triangle-left"]
DASHES = [[1, 0], [7, 3], [2, 2], [8, 3, 2, 3], [4, 4], [12, 3], [8, 2, 2, 2, 2, 2]]
SALTIRE = "M-1-.7L-.7-1L0-.3L.7-1L1-.7L.3 0L1 .7L.7 1L0 .3L-.7 1L-1 .7L-.3 0Z"
UNKNOWN = "unknown"
REGIMES = {"engine": "circle", "refrigerator": "triangle-down", "neither": SALTIRE}
REGIMES[UNKNOWN] = "diamond"
MEASURED, AVERAGED = "Measured", "Averaged model (approximate)"
INK, FAINT = "#333333", "#999999"
# The width and the height of a panel among others, and of one alone.
PANEL, ALONE = (270, 230), (380, 270)
CARNOT_BOUND, CARNOT_COLOUR, CARNOT_DASH = "Carnot's bound", "#777777", [10, 5]
ALTAIRS_MOST_ROWS = 5000
HEADING = "heading"
LEGEND: dict[str, Any] = {**FONTS, "labelLimit": 0, "titleLimit": 0, "symbolOpacity": 1}
LEGEND["labelExpr"] = wrapping(letters=45)
UNCONVERGED = "Not converged"
# What marks a figure that has a printed size.
PRINTED = {"unit": "pt"}
# A PNG's pixels for each inch, which is 72 of the chart's.
SCREEN_PPI, PRINT_PPI = 144, 360


def shades(count: int) -> list[str]:
    if count <= len(COLOURS):
        return COLOURS[:count]
    # From dark blue to orange, and lighter all the way.
    shares = [n / (count - 1) for n in range(count)]
    return [f"rgb({20 + 225 * s:.0f},{40 + 130 * s:.0f},{130 - 90 * s:.0f})" for s in shares]


def _plain(name: str) -> str:
    is_safe = name.isascii() and name.isidentifier() and not INHERITED.fullmatch(name)
    return name if is_safe else f"column_{name.encode().hex()}"


def number(name: str) -> str:
    """A column of numbers, for an encoding. Vega would read a name's dots and brackets as code."""
    return f"{_plain(name)}:Q"


def hints(*names: str) -> list[alt.Tooltip]:
    return [alt.Tooltip(number(name), title=shown(name), format=".4~g") for name in names]


def chart(table: pl.DataFrame) -> alt.Chart:
    """A chart of any number of rows. Altair's limit applies to tables, not to plain records."""
    table = table.drop("seed", strict=False).rename(_plain)
    return alt.Chart(table if table.height <= ALTAIRS_MOST_ROWS else {"values": table.to_dicts()})


def rings(table: pl.DataFrame, key: alt.Legend, **look: Any) -> alt.Chart:
    """Hollow marks for rows that did not converge, yet to be given their places."""
    marks = chart(table.with_columns(state=pl.lit(UNCONVERGED)))
    # A scale that changes nothing gives them a key of their own.
    state = alt.Opacity("state:N", scale=alt.Scale(range=[1, 1]), legend=key)
    hollow: alt.Chart = marks.mark_point(fill="white", stroke=INK, **look).encode(state)
    return hollow


def letter(place: int, count: int) -> str:
    return f"({chr(ord('a') + place % 26)})" * (count > 1)


def heading(words: str, lift: float, pixels: float) -> dict[str, Any]:
    """A mark above a frame. A chart's own title would move with whatever sticks out of that."""
    text = wrapped(words, 0.9 * pixels)
    rise = 0 if isinstance(text, str) else (len(text) - 1) * (FONT_SIZE + 2)
    place = {"x": 0, "y": -lift, "dy": -rise, "align": "left", "baseline": "bottom"}
    look = {"style": HEADING, "font": FONT, "fontSize": FONT_SIZE}
    return {"type": "text", "text": text, "description": words, **place, **look}


def headed(words: str, lift: float, pixels: float) -> list[Any]:
    """The layer of a panel's heading, if it has one."""
    mark = alt.MarkDef(**heading(words.strip(), lift, pixels))
    return [alt.Chart({"values": [{}]}, mark=mark)] if words.strip() else []


class InScript(json.JSONEncoder):
    """JSON that stays text inside a script element, whatever its strings hold."""

    def encode(self, o: Any) -> str:
        return super().encode(o).replace("<", "\\u003c")


def save(figure: alt.TopLevelMixin, path: files.PathLike) -> None:
    """Write a chart atomically: a `figure` at its printed size, and HTML that needs no network."""
    path = files.as_path("the path", path)
    kind = files.check_suffix(path, files.PICTURES)[1:]
    files.check_writable(path)
    options: dict[str, Any] = {"format": kind, "inline": kind == "html"}
    if kind == "html":
        options["json_kwds"] = {"cls": InScript}
    printed = getattr(figure, "usermeta", None) == PRINTED
    if kind == "png":
        options["ppi"] = PRINT_PPI if printed else SCREEN_PPI
    with files.replacing(path) as temporary:
        figure.save(temporary, **options)
        if printed and kind == "svg":
            # A bare length would be in 96ths of an inch.
            size = rb'width="([\d.]+)" height="([\d.]+)"', rb'width="\1pt" height="\2pt"'
            temporary.write_bytes(re.sub(*size, temporary.read_bytes(), count=1))


def model_of(table: pl.DataFrame, usual: str) -> str:
    """What a legend calls a curve, so that an approximate one says so."""
    return AVERAGED if "approximate" in table.columns and table["approximate"].any() else usual


def scaled(table: pl.DataFrame, name: str, source: str, unit: pl.Expr) -> pl.DataFrame:
    """Adds `source` in units of `unit` as `name`, with its error if it has one."""
    columns = {name: pl.col(source) / unit}
    if f"{source}_se" in table.columns:
        columns[f"{name}_se"] = pl.col(f"{source}_se") / unit.abs()
    return table.with_columns(**columns)
