"""Several charts as one figure of a given printed size. A pixel of a chart is a point of a PDF."""

import math
import re
from collections.abc import Iterator
from typing import Any

import altair as alt
import vl_convert

from .._base import checks
from ._axes import FONT, FONT_SIZE, LETTER_PIXELS, bar_padding, wrapped, wrapping
from ._style import HEADING, PRINTED, heading, letter

Spec = dict[str, Any]

POINTS_IN_CM = 72 / 2.54
# These widths are in font sizes: of a panel with its axes, of one that has room for its key beside
# it, and of the least frame that can be read.
USUAL_CELL, WIDE_CELL, LEAST_FRAME = 19, 36, 5
# A frame has this height over its width, up to so many font sizes.
ASPECT, TALLEST = 0.8, 15
FITS = 4
JOINS = ("concat", "hconcat", "vconcat")
KEYED = ("color", "fill", "stroke", "shape", "strokeDash", "opacity", "size")
LENGTHS = re.compile(r"(?i).*(fontSize|strokeWidth)|d[xy]|padding|clipHeight")
AREAS = ("size", "symbolSize")
# Vega's own lengths, which would otherwise keep their size.
DEFAULTS = {
    "axis": {"tickSize": 5, "labelPadding": 2, "titlePadding": 4, "labelSeparation": 6}
    | {"labelFontSize": 11, "titleFontSize": 12},
    "legend": {"offset": 9, "rowPadding": 2, "labelOffset": 4, "titlePadding": 5}
    | {"labelFontSize": 11, "titleFontSize": 12, "gradientThickness": 12},
    "title": {"fontSize": 12},
    "text": {"fontSize": 11},
}


def _panels(spec: Spec) -> Iterator[Spec]:
    parts = next((spec[join] for join in JOINS if join in spec), None)
    inherited = {"data": spec["data"]} if "data" in spec else {}
    if parts is not None:
        for part in parts:
            yield from _panels(inherited | part)
    elif "layer" in spec:
        yield spec
    elif "mark" in spec:
        frame = {name: spec.pop(name) for name in ("width", "height", "title") if name in spec}
        yield frame | {"layer": [spec]}
    else:
        raise ValueError("a faceted or repeated chart has no one frame; pass its parts one by one")


def _scaled(part: Any, scale: float) -> Any:
    """A copy with its text, lines and marks that much larger."""
    if isinstance(part, list):
        return [_scaled(each, scale) for each in part]
    if not isinstance(part, dict):
        return part

    def changed(name: str, value: Any) -> Any:
        if isinstance(value, int | float) and (LENGTHS.fullmatch(name) or name in AREAS):
            return value * scale ** (2 if name in AREAS else 1)
        return value if name == "data" else _scaled(value, scale)

    return {name: changed(name, value) for name, value in part.items()}


def _units(spec: Spec) -> Iterator[Spec]:
    yield spec
    for layer in spec.get("layer", ()):
        yield from _units(layer)


def _fit_channel(name: str, channel: Spec, frame: Spec, scale: float, beside: bool) -> None:
    length, ends = frame["width" if name == "x" else "height"], channel.get("scale") or {}
    if isinstance(points := ends.get("range"), list) and name in ("x", "y"):
        ends["range"] = [length * each / max(points) for each in points]
    elif isinstance(points, list) and name == "size":
        ends["range"] = [each * scale**2 * 0.5 for each in points]
    elif isinstance(points, list) and name == "strokeDash":
        ends["range"] = [[scale * dash for dash in each] for each in points]
    if (axis := channel.get("axis")) and axis.get("title"):
        axis["title"] = wrapped(axis["title"], length / scale)
    if not (legend := channel.get("legend")):
        return
    if "gradientLength" in legend:
        legend["gradientLength"] = length
    else:
        legend |= {"orient": "right" if beside else "bottom", "direction": "vertical"}
        length = frame["width"] * (0.6 if beside else 1)
        # A long entry is broken into lines, where it would widen its column.
        legend["labelExpr"] = wrapping(max(int(length / scale / LETTER_PIXELS) - 4, 14))
    if legend.get("title"):
        legend["title"] = wrapped(legend["title"], length / scale)
        if "gradientLength" in legend:
            legend["titlePadding"] = scale * bar_padding(legend["title"])


def _fitted(panel: Spec, name: str, width: float, scale: float, beside: bool) -> Spec:
    panel = _scaled(panel, scale) | {
        "width": width,
        "height": min(ASPECT * width, TALLEST * FONT_SIZE * scale),
    }
    words, lift = "", 8.0
    for unit in _units(panel):
        if unit is not panel:
            unit.pop("width", None), unit.pop("height", None)
        for channel, own in unit.get("encoding", {}).items():
            if isinstance(own, dict):
                _fit_channel(channel, own, panel, scale, beside)
        for layer in list(unit.get("layer", ())):
            if isinstance(mark := layer.get("mark"), dict) and mark.get("style") == HEADING:
                unit["layer"].remove(layer)
                words, lift = re.sub(r"^\([a-z]\) ?", "", mark["description"]), -mark["y"]
    if title := panel.pop("title", None):
        words = f"{title['text'] if isinstance(title, dict) else title} {words}"
    if words := f"{name} {words}".strip():
        top = heading(words, lift * scale, width / scale)
        panel["layer"].append(_scaled({"data": {"values": [{}]}, "mark": top}, scale))
    return panel


def _printed_width(spec: Spec) -> float:
    found = re.search(r'<svg[^>]* width="([\d.]+)"', vl_convert.vegalite_to_svg(spec))
    return float(found[1]) if found else math.nan


def figure(
    *charts: alt.TopLevelMixin,
    width_cm: float = 17.8,
    columns: int | None = None,
    font_size: float = 8,
) -> alt.ConcatChart:
    """The panels of these charts, lettered, as one that `save` writes `width_cm` wide.

    Each panel keeps its own colours and key. `columns` is the panels in a row, and `font_size` is
    that of the axes' titles in points. The charts' own sizes do not matter.
    """
    if not charts or not all(isinstance(each, alt.TopLevelMixin) for each in charts):
        raise TypeError("figure takes one chart or more, each as an argument: figure(a, b)")
    total = checks.positive("width_cm", width_cm, 200) * POINTS_IN_CM
    size = checks.positive("font_size", font_size, 100)
    specs, scale = [each.to_dict(validate=False) for each in charts], size / FONT_SIZE
    datasets = {name: rows for each in specs for name, rows in each.pop("datasets", {}).items()}
    sliders = {own["name"]: own for each in specs for own in each.pop("params", ())}
    for each in specs:
        each.pop("config", None), each.pop("$schema", None)
    panels = [panel for each in specs for panel in _panels(each)]
    if columns is None:
        rows = math.ceil(len(panels) / max(int(total / (USUAL_CELL * size)), 1))
        columns = math.ceil(len(panels) / rows)
    columns = min(checks.count("columns", columns, 100), len(panels))
    config: Spec = {
        kind: {name: scale * length for name, length in own.items()}
        for kind, own in DEFAULTS.items()
    }
    config["axis"]["labelOverlap"] = True
    config["legend"]["labelLimit"] = 0
    stacked = {"bottom": {"direction": "vertical", "margin": size / 3}}
    config["legend"]["layout"] = {"expr": str(stacked)}
    spec: Spec = {"columns": columns, "spacing": size, "align": "each", "padding": 1}
    spec |= {"config": config | {"font": FONT}, "params": [*sliders.values()]}
    spec["resolve"] = {"scale": dict.fromkeys(KEYED, "independent")}

    width, beside = 0.6 * total / columns, total / columns > WIDE_CELL * size
    # Titles wrap and keys stick out, so the frames are found by trial.
    for attempt in range(3 * FITS):
        if width < LEAST_FRAME * size:
            raise ValueError(
                f"the panels and their keys do not fit in {width_cm:g} cm; lower columns or "
                "font_size, or shorten the labels"
            )
        spec["concat"] = [
            _fitted(panel, letter(place, len(panels)), width, scale, beside)
            for place, panel in enumerate(panels)
        ]
        spare = round(total) - _printed_width(spec | {"datasets": datasets})
        if 0 <= spare <= (columns if attempt < FITS else total):
            break
        width += (spare - 0.5) / columns * (1 if attempt < FITS else 2)
    spec["padding"] = {"left": 1, "top": 1, "bottom": 1, "right": 1 + max(spare, 0)}
    joined: alt.ConcatChart = alt.ConcatChart.from_dict(spec, validate=False)
    joined.datasets, joined.usermeta = datasets, dict(PRINTED)
    return joined
