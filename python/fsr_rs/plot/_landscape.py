"""Charts over the bodies' own variables: the potential, and the steady density with its current."""

import math
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from .._base.errors import warn
from .._model.model import Model, has_pawl
from .._model.sweeps import one_ratchet, sweep
from .._tables import frames
from .._tables.columns import Array
from .._tables.fields import fields_of
from .._tables.text import varying_fields
from ._axes import FONT, FONT_SIZE, Labels, Layout
from ._maps import KEY, NULL_COLOUR, SIZE, named, shaded
from ._panel import Panel, side_by_side
from ._plane import Plane
from ._style import UNCONVERGED, chart

# The phase space shows this many decades of the density, and has this many arrows along an axis.
DECADES, ARROWS = 5, 20
# It is averaged down to this many cells along an axis, which is a few pixels each.
MOST_CELLS = 100
# A potential of one body is drawn through this many points.
CURVE_POINTS = 2000
ARROW = "M0-1L.45-.1L.12-.25L.12 1L-.12 1L-.12-.25L-.45-.1Z"
# A potential is shown up to this many temperatures above its pass, with so many level lines.
HEADROOM, LEVELS = 4.5, 7
# A drive is shown at up to this many moments.
MOMENTS = 4


def _energies(plane: Plane, ratchet: Model, time: float) -> tuple[Array, float]:
    """In each cell, and the most that is worth showing."""
    energy = ratchet.energy_at(plane.table["x"].to_numpy(), plane.table["y"].to_numpy(), time)
    energy, floors = np.where(np.isnan(energy), np.inf, energy), np.full(MOST_CELLS, np.inf)
    np.minimum.at(floors, plane.sides[0].cells, energy)
    top = floors[np.isfinite(floors)].max() + HEADROOM * ratchet.traits.energy_scale
    return energy, min(top, energy[np.isfinite(energy)].max())


def _level_lines(plane: Plane, energy: Array, top: float, colour: str) -> Any:
    levels = np.linspace(energy.min(), top, LEVELS + 2)[1:-1]
    known = pl.Series(np.where(np.isfinite(energy), energy, np.nan))
    lines = pl.concat(plane.border(level - known).with_columns(level=level) for level in levels)
    name = f"Level lines of U, {levels[1] - levels[0]:.2g} apart"
    key = alt.Legend(symbolType="stroke", symbolSize=300, **KEY)
    marks = chart(lines.with_columns(line=pl.lit(name))).mark_line(strokeWidth=0.8)
    stroke = alt.Color("line:N", scale=alt.Scale(range=[colour]), legend=key)
    return marks.encode(*plane.position, stroke, detail=["level:N", "path:N"], order="order:Q")


def _unlike_moments(ratchet: Model, x: Array, y: Array) -> list[float]:
    """Each is the furthest from those before it, so even a short pulse is among them."""
    times = ratchet.moments()
    shapes = np.nan_to_num([ratchet.energy_at(x, y, time) for time in times], posinf=0)
    shapes = np.arcsinh(shapes / ratchet.traits.energy_scale)
    distances, chosen = np.abs(shapes - np.median(shapes, axis=0)).max(axis=1), list[int]()
    while not chosen or (len(chosen) < MOMENTS and distances.max() > 1e-6):
        chosen.append(int(distances.argmax()))
        distances = np.min([np.abs(shapes - shapes[n]).max(axis=1) for n in chosen], axis=0)
    return [times[n] for n in sorted(chosen)]


def potential(
    ratchet: Model,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart | alt.ConcatChart:
    """The potential energy over one period or a trap, without the load's. Nothing is run.

    A drive is shown at the few moments that differ most.
    """
    layout, ratchet = Layout.of(locals(), SIZE), one_ratchet(ratchet)
    middles, traits = (np.arange(MOST_CELLS) + 0.5) / MOST_CELLS, ratchet.traits
    spans = ratchet.spans(HEADROOM + traits.barrier / traits.energy_scale)
    if not has_pawl(ratchet):
        x = np.linspace(*spans["offset"], CURVE_POINTS)
        panel = Panel("x", "energy")
        for time in _unlike_moments(ratchet, x, 0 * x):
            curve = pl.DataFrame({"x": x, "energy": ratchet.energy_at(x, 0 * x, time)})
            panel.curve(curve, f"t = {time:.3g}" if traits.period else "U(x)")
        return side_by_side([panel], layout)
    x, y = np.meshgrid(*(spans[n][0] + np.ptp(spans[n]) * middles for n in ("offset", "y")))
    plane = Plane(pl.DataFrame({"x": x.ravel(), "y": y.ravel()}), "x", "y", layout)
    if not traits.period:
        return _landscape(plane, ratchet, 0.0, layout.title("energy"))
    times = _unlike_moments(ratchet, x.ravel(), y.ravel())
    maps = [
        _landscape(plane, ratchet, n, f"{layout.title('energy')} at t = {n:.3g}") for n in times
    ]
    apart: Any = {"scale": dict.fromkeys(("fill", "stroke", "color"), "independent")}
    return alt.ConcatChart(concat=maps, columns=2, resolve=apart)


def _landscape(plane: Plane, ratchet: Model, time: float, title: str) -> alt.LayerChart:
    energy, top = _energies(plane, ratchet, time)
    shown = pl.Series(np.where(energy <= top, energy, np.nan), nan_to_null=True)
    walls = pl.Series(["Wall" if math.isinf(u) else "Higher" if u > top else None for u in energy])
    layers = (
        [named(plane, walls, {"Wall": "#555555", "Higher": NULL_COLOUR})] if walls.count() else []
    )
    layers.append(shaded(plane, shown, title, "viridis", False, diverging=False))
    return plane.layered([*layers, _level_lines(plane, energy, top, "#d8d8d8")])


def phase_space(
    steady_state: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart | alt.ConcatChart:
    """The steady density, with arrows along its current. That of a soft ratchet is over x and y,
    and is drawn on the level lines of its potential. One body without mass has a curve.

    Under a drive it is over x and time, unless the table has a single time.
    """
    layout, whole = Layout.of(locals(), SIZE), frames.as_frame(steady_state, "steady_state")
    first = "x" if "x_current" in whole.columns else "offset"
    axes = [first, *(name for name in ("y", "v") if f"{name}_current" in whole.columns)]
    needed = (*axes, "density", *(f"{name}_current" for name in axes))
    table = frames.require(whole, needed, "steady_state").select(needed)
    times = whole.select(["time"] if "time" in whole.columns else [])
    if varying_fields(whole) or table.select(*axes, *times).is_duplicated().any():
        raise ValueError("the table holds several steady states; draw each, and use plot.figure")
    if times.width and times.n_unique() > 1:
        table, axes = _over_time(table.hstack(times), axes[1:]), [first, "time"]
    if len(axes) == 1:
        drawn: alt.LayerChart | alt.ConcatChart = side_by_side(
            [Panel(first, "density").curve(table, "Steady state")], layout
        )
    else:
        drawn = _with_arrows(table, whole, layout)
    if "converged" in whole.columns and not whole["converged"].all():
        warn("the steady state did not converge, and may mislead")
        drawn.title = alt.Title(UNCONVERGED, font=FONT, fontSize=FONT_SIZE, fontWeight="normal")
    return drawn


def _over_time(table: pl.DataFrame, summed: list[str]) -> pl.DataFrame:
    """The density over x and time. Its current along time is the density itself."""
    width = math.prod(float(np.diff(np.unique(table[name])).mean()) for name in summed)
    sums = table.group_by("x", "time").agg(pl.sum("density", "x_current") * width)
    return sums.with_columns(time_current="density")


def _with_arrows(table: pl.DataFrame, whole: pl.DataFrame, layout: Layout) -> alt.LayerChart:
    """`table` has the two axes, the density and its two currents, and `whole` the fields too."""
    first, second, *_ = needed = table.columns
    blocks = {
        f"{name}_block": (pl.col(name).rank("dense") - 1)
        // math.ceil(table[name].n_unique() / MOST_CELLS)
        for name in needed[:2]
    }
    table = table.with_columns(**blocks).group_by(*blocks).mean().sort(*blocks)
    table = table.with_columns(pl.col(name).first().over(f"{name}_block") for name in needed[:2])
    plane, least = Plane(table, first, second, layout), pl.max("density") / 10**DECADES
    # Arrows point along the current as it appears on the page.
    across, up = (
        pl.col(name) * pixels / float(np.ptp(side.edges))
        for name, pixels, side in zip(
            needed[3:], (layout.width, layout.height), plane.sides, strict=True
        )
    )
    stride = max(len(plane.sides[0].middles) // ARROWS, 1)
    chosen = np.all([side.cells % stride == stride // 2 for side in plane.sides], axis=0)
    arrows = table.filter(pl.Series(chosen) & (pl.col("density") > least)).select(
        first,
        second,
        angle=pl.arctan2(across, up).degrees() % 360,
        strength=(across**2 + up**2) ** 0.2,
    )
    marks = chart(arrows).mark_point(shape=ARROW, fill="black", strokeWidth=0, opacity=0.85)
    area = layout.width * layout.height / (SIZE[0] * SIZE[1])
    marks = marks.encode(
        *plane.position,
        angle=alt.Angle("angle:Q", scale=None),
        size=alt.Size("strength:Q", scale=alt.Scale(range=[15 * area, 260 * area]), legend=None),
    )
    shown = table.select(pl.max_horizontal("density", least)).to_series()
    layers = [shaded(plane, shown, layout.title("density"), "yelloworangered", True)]
    if second == "y" and {*(fields := fields_of(whole))} <= {*whole.columns}:
        (ratchet,) = sweep(whole.head(1).select(fields))
        time = whole["time"][0] % ratchet.traits.period if ratchet.traits.period else 0.0
        layers.append(_level_lines(plane, *_energies(plane, ratchet, time), "#0072B2"))
    return plane.layered([*layers, marks])
