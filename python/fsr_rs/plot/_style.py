"""The one look of every chart, and how tables go in and pictures come out."""

import json
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from .._base import files
from .._tables import frames
from .._tables.columns import FIELDS
from .._tables.derived import with_efficiencies
from ._axes import FONTS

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
LEGEND: dict[str, Any] = {**FONTS, "labelLimit": 320, "titleLimit": 320, "symbolOpacity": 1}


def chart(table: pl.DataFrame) -> alt.Chart:
    """A chart of any number of rows. Altair's limit applies to tables, not to plain records."""
    table = table.drop("seed", strict=False)
    return alt.Chart(table if table.height <= ALTAIRS_MOST_ROWS else {"values": table.to_dicts()})


def rings(table: pl.DataFrame, key: alt.Legend, **look: Any) -> alt.Chart:
    """Hollow marks for rows that did not converge, yet to be given their places."""
    marks = chart(table.with_columns(state=pl.lit("Not converged")))
    # A scale that changes nothing gives them a key of their own.
    state = alt.Opacity("state:N", scale=alt.Scale(range=[1, 1]), legend=key)
    hollow: alt.Chart = marks.mark_point(fill="white", stroke=INK, **look).encode(state)
    return hollow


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


def swept_table(table: frames.Table, source: str = "measure") -> pl.DataFrame:
    """With fields that differ only by rounding made equal, such as 0.1 + 0.2 and 0.3."""
    frame = with_efficiencies(frames.require(table, FIELDS, source))
    return frame.with_columns(pl.col(FIELDS).cast(pl.Float64).round_sig_figs(12))


def labelled(table: pl.DataFrame, names: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """The table with a `series` column made of the values of `names`, and its labels in order."""
    if not names:
        return table.drop("series", strict=False), []
    labels = [
        ", ".join(value if isinstance(value, str) else f"{value:.12g}" for value in row)
        for row in table.select(names).iter_rows()
    ]
    return table.with_columns(series=pl.Series(labels)), list(dict.fromkeys(labels))


def model_of(table: pl.DataFrame, usual: str) -> str:
    """What a legend calls a curve, so that an approximate one says so."""
    return AVERAGED if "approximate" in table.columns and table["approximate"].any() else usual


def scaled(table: pl.DataFrame, name: str, source: str, unit: pl.Expr) -> pl.DataFrame:
    """Adds `source` in units of `unit` as `name`, with its error if it has one."""
    columns = {name: pl.col(source) / unit}
    if f"{source}_se" in table.columns:
        columns[f"{name}_se"] = pl.col(f"{source}_se") / unit.abs()
    return table.with_columns(**columns)
