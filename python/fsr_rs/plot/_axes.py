"""A panel's size, and what its axes say: titles, and ticks that share one format."""

import dataclasses
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt

from .._base import checks
from .._model.model import Model, has_pawl
from .._tables import frames
from .._tables.columns import FIELDS, TYPES
from .._tables.fields import are_alone, fields_of

# Unicode has no subscript C, so Carnot's is a small capital.
TITLES = {
    "load": "Load F",
    "hot_temperature": "Temperature of the vanes' bath T₁",
    "cold_temperature": "Temperature of the pawl's bath T₂",
    "vane_mass": "Vane mass m",
    "pawl_mass": "Pawl mass mₚ",
    "vane_damping": "Vane damping γ₁",
    "pawl_damping": "Pawl damping γ₂",
    "stiffness": "Stiffness k",
    "height": "Tooth height h",
    "spacing": "Tooth spacing x₀",
    "angle_deg": "Ramp angle θ (degrees)",
    "back_angle_deg": "Angle of the back (degrees)",
    "barrier": "Barrier U₀",
    "flat": "Length of the flat",
    "vane_cold_damping": "Cold damping of the vanes γ",
    "cooling_rate": "Heat drawn from the colder bath",
    "rate_function": "Rate function I",
    "density": "Probability density",
    "hop_rate": "Net hop rate",
    "efficiency": "Work over hot heat W/Q₁",
    "engine_efficiency": "Engine efficiency η",
    "share_of_carnot": "Share of Carnot's bound",
    "entropy_rate": "Entropy production rate",
    "reduced_load": "Reduced load z",
    "reduced_barrier": "Barrier U₀/T₂",
    "mass_ratio": "Mass ratio mₚ/m",
    "friction_ratio": "Friction ratio ε",
    "carnot_share": "Efficiency η/ηᴄ",
    "entropy_per_hop": "Entropy per forward hop",
    "waste_ratio": "Waste (1 − η)/(1 − ηᴄ)",
    "entropy_per_net_hop": "Entropy per net hop",
    "work": "Work W",
    "hot_heat": "Hot heat Q₁",
    "entropy": "Entropy of the baths",
    "offset": "Offset of the vanes s",
    "scaled_power": "Scaled power",
    "carnot_efficiency": "Carnot's efficiency ηᴄ",
    "drive_power": "Power of the drive",
    "drive_efficiency": "Efficiency of the drive W/Wd",
    "time": "Time t",
    "energy": "Potential U",
    "x": "Position of the vanes x",
    "y": "Height of the pawl y",
    "v": "Velocity of the vanes v",
    "u": "Velocity of the pawl u",
}
LONE_TITLES = {
    "hot_temperature": "Temperature T",
    "vane_mass": "Mass m",
    "vane_damping": "Damping γ",
    "spacing": "Period x₀",
    "offset": "Position x",
    "x": "Position x",
    "v": "Velocity v",
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
TICKS = 6
# A shorter axis has fewer, with this many pixels for each.
TICK_PIXELS = 38
MOST_PIXELS = 10_000
# These have the subscripts, which the usual Arial lacks.
FONT = "DejaVu Sans, Segoe UI, Helvetica Neue, sans-serif"
FONT_SIZE = 12
# A title may have a letter for each this many pixels of its axis.
LETTER_PIXELS = 5.6
FONTS: dict[str, Any] = {
    "titleFont": FONT,
    "labelFont": FONT,
    "titleFontWeight": "normal",
    "titleFontSize": FONT_SIZE,
    "labelFontSize": 11,
}
# Numbers between these powers of ten are written out.
PLAIN = (-2, 4)
# Every object in JavaScript has members of these names, so Vega takes them for no column or title.
INHERITED = re.compile(r"constructor|\w+(String|Of|Property|Enumerable)|__\w+")

Labels = Mapping[str, str] | None


def shown(name: str) -> str:
    return name + " " * bool(INHERITED.fullmatch(name))


def _is_alone(drawn: object) -> bool:
    """Whether a ratchet is one body, or each row of a table is."""
    if not frames.is_table(drawn):
        return isinstance(drawn, Model) and not has_pawl(drawn)
    table = frames.as_frame(drawn, "fsr_rs")
    return fields_of(table) != FIELDS and are_alone(table["potential"].unique())


@dataclasses.dataclass
class Layout:
    """What the user asked of a chart's panels."""

    width: float
    height: float
    labels: Mapping[str, str]
    titles: Mapping[str, str]
    used: set[str] = dataclasses.field(default_factory=set)

    @classmethod
    def of(cls, arguments: Mapping[str, Any], usual: tuple[int, int]) -> "Layout":
        """From a function's first argument, and its `width`, `height` and `labels`."""
        width, height = (
            size if arguments[name] is None else checks.positive(name, arguments[name], MOST_PIXELS)
            for name, size in zip(("width", "height"), usual, strict=True)
        )
        labels = {} if arguments["labels"] is None else arguments["labels"]
        if not isinstance(labels, Mapping) or not all(isinstance(n, str) for n in labels.values()):
            raise TypeError("labels must map columns to titles, as {'load': 'Force (pN)'} does")
        is_alone = _is_alone(next(iter(arguments.values())))
        return cls(width, height, labels, TITLES | LONE_TITLES if is_alone else TITLES)

    def title(self, name: str, usual: str | None = None) -> str:
        self.used.add(name)
        plain = name.replace("_", " ").capitalize() if name in TYPES else shown(name)
        return self.labels.get(name, usual or self.titles.get(name, plain))

    def check_labels(self) -> None:
        """Once all is drawn. A label for a column that this chart lacks may be for another."""
        for name in self.labels:
            checks.choice("column in labels", name, sorted({*self.used, *TITLES, *TYPES}))


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(SUPERSCRIPTS)


def _even_ticks(low: float, high: float, count: int) -> tuple[dict[float, str], str]:
    """With the same decimals, and the power of ten that the title then carries."""
    size = max(abs(low), abs(high)) or 1.0
    rough = (high - low or size) / count
    exponent = math.floor(math.log10(rough))
    digit = next(each for each in (1, 2, 5, 10) if each * 10.0**exponent >= rough)
    digit, exponent = (1, exponent + 1) if digit == 10 else (digit, exponent)
    order, step = math.floor(math.log10(size)), digit * 10.0**exponent
    unit = 0 if PLAIN[0] <= order <= PLAIN[1] else order
    values = [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    labels = {value: f"{value / 10.0**unit:z.{max(unit - exponent, 0)}f}" for value in values}
    return labels, f" (×{_power(unit)})" * bool(unit)


def _ticks(low: float, high: float, log: bool, count: int) -> tuple[dict[float, str], str]:
    if not log or high < 4 * low:
        return _even_ticks(low, high, count)
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    if high >= 100 * low:
        stride = math.ceil((last - first) / count)
        return {10.0**n: _power(n) for n in range(first, last + 1) if n % stride == 0}, ""
    unit = 0 if PLAIN[0] - 1 <= first and last <= PLAIN[1] else first
    values = [digit * 10.0**n for n in range(first, last + 1) for digit in (1, 2, 5)]
    return {v: f"{v / 10.0**unit:g}" for v in values}, f" (×{_power(unit)})" * bool(unit)


def wrapped(title: str | Sequence[str], pixels: float) -> str | list[str]:
    """On as many lines as it needs, since the end of a title holds its axis's scale."""
    text = title if isinstance(title, str) else " ".join(title)
    lines = textwrap.wrap(text, max(int(pixels / LETTER_PIXELS), 12))
    return lines if len(lines) > 1 else text


def wrapping(letters: int) -> str:
    """Vega's expression for a key's entry in lines. A formula may have no space to break at."""
    some = f".{{1,{letters}}}"
    line = f"({some}$|{some} |{some}[-+*/]|{some})"
    return f"split(trim(replace(datum.label, regexp('{line}', 'g'), '$1\\n')), '\\n')"


def bar_padding(title: str | list[str]) -> float:
    """Between a colour bar and its title, whose further lines run towards it."""
    return 5 + (0 if isinstance(title, str) else len(title) - 1) * (FONT_SIZE + 2)


def named_ticks(label: str, ticks: Mapping[float, str], pixels: float) -> dict[str, Any]:
    cases = (f"datum.value == {v!r} ? '{text.replace('-', '−')}' : " for v, text in ticks.items())
    title, labels = wrapped(label, pixels), "".join(cases) + "''"
    return {"title": title, "values": list(ticks), "labelExpr": labels, **FONTS}


def guide(
    label: str, low: float, high: float, log: bool, pixels: float, zero: bool = False
) -> dict[str, Any]:
    """The title and the ticks of an axis or a colour bar over this range, and at `zero` too."""
    least = min(max(int(pixels / TICK_PIXELS), 3), TICKS)
    # One tick gives no scale.
    for count in range(least, 3 * least):
        ticks, unit = _ticks(float(low), float(high), log, count)
        if sum(low <= value <= high for value in ticks) > (low < high):
            break
    if zero:
        ticks = {0.0: "0"} | {value: text for value, text in ticks.items() if value > 0.9 * low}
    return named_ticks(label + unit, ticks, pixels)


def axis(ticks: Mapping[str, Any]) -> alt.Axis:
    return alt.Axis(grid=False, labelFlush=False, **ticks)
