"""Charts of the motion itself: its distributions, and the mechanism in time."""

import math
from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from .._base import checks
from .._model.ratchet import Ratchet
from .._model.sweeps import one_ratchet, with_teeth
from .._tables import frames
from .._tables.columns import VARIABLES
from .._tables.derived import with_barrier_and_flat
from .._tables.text import told_apart
from ._axes import FONTS, Labels, Layout
from ._panel import Panel, side_by_side
from ._series import varying_inputs
from ._style import (
    COLOURS,
    FAINT,
    INK,
    MEASURED,
    PANEL,
    chart,
)

SCENE = (270, 170)
SERIES = [MEASURED, "Equilibrium, bodies apart", "Equilibrium, pawl outside the teeth"]


def distributions(
    table: frames.Table,
    *,
    variables: Sequence[str] | None = None,
    log: bool = True,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """Fig. 4a to d: measured densities over the equilibrium ones, in a column for each ratchet."""
    layout = Layout.of(locals(), PANEL)
    table = frames.require(table, ("variable", "low", "high", "density"), "distributions")
    swept = varying_inputs(table := with_barrier_and_flat(table))
    texts = {name: told_apart(table[name].unique()) for name in swept}
    groups = table.partition_by(swept) if swept else [table]
    panels: list[Panel] = []
    usual = [name for name in ("offset", "y") if name in table["variable"]]
    for variable in variables or usual:
        variable = checks.choice("variable", variable, VARIABLES)
        for group in groups:
            own = group.filter(variable=variable)
            if not own.height:
                raise ValueError(
                    f"the table has no {variable!r}, as its model has none; choose other variables"
                )
            own = own.with_columns(((pl.col("low") + pl.col("high")) / 2).alias(variable))
            panel = Panel(variable, "density", SERIES, log_y=log)
            panel.heading = ", ".join(
                f"{'F' if name == 'load' else name} = {texts[name][group[name][0]]}"
                for name in swept
            )
            if log:
                own = own.filter(pl.col("density") > 0)
                panel.y_floor = own.select(pl.col("density").min() / 10).item()
            for label, name in zip(SERIES[1:], ("equilibrium", "excluded"), strict=True):
                panel.curve(own, label, f"{name}_density")
            panels.append(panel.points(own))
    return side_by_side(panels, layout, max(len(groups), 2))


def _mean_lift(x: pl.Series, ratchet: Ratchet) -> pl.Series:
    """Where a thermal pawl is on average, for the averaged model, which has no y."""
    from scipy.special import erfcx

    tooth = ratchet.tooth.height_at(x.to_numpy())
    width = math.sqrt(2 * ratchet.cold_temperature / ratchet.stiffness)
    return pl.Series(width / math.sqrt(math.pi) / erfcx(tooth / width) if width else tooth)


def _scene(
    clip: pl.DataFrame, ratchet: Ratchet, top: float, now: alt.Parameter, layout: Layout
) -> Any:
    least, most, start, end = clip.select(
        pl.min("x"), pl.max("x").alias("most"), pl.min("time"), pl.max("time").alias("end")
    ).row(0)
    span = [least - 0.4 * ratchet.spacing, most + 0.4 * ratchet.spacing]
    first, last = (math.floor(edge / ratchet.spacing) for edge in span)
    look: dict[str, Any] = {"grid": False, "tickCount": 5, **FONTS}
    x = (
        alt.X("x:Q", title=layout.title("x", "Position x along the teeth"))
        .scale(domain=span, nice=False)
        .axis(**look)
    )
    y = alt.Y("y:Q", title=layout.title("y")).scale(domain=[0, top], nice=False).axis(**look)
    along, up = ratchet.tooth.outline(range(first, last + 1))
    # An area is drawn in the order of x, which must therefore rise along a vertical face too.
    along = along + 1e-9 * ratchet.spacing * np.arange(len(along))
    teeth = chart(pl.DataFrame({"x": along, "y": up})).mark_area(
        color=COLOURS[1], opacity=0.55, clip=True
    )

    motion = chart(clip.select("time", "x", "y"))
    tooltip = [alt.Tooltip(f"{name}:Q", format=".3~f") for name in ("time", "x", "y")]
    past = motion.transform_filter(alt.datum.time <= now + 1e-6 * (end - start))
    present = past.transform_joinaggregate(latest="max(time)").transform_filter(
        alt.datum.time == alt.datum.latest
    )
    scene = alt.layer(
        teeth.encode(x, y),
        past.mark_line(color=FAINT, strokeWidth=0.8).encode(x, y, order="time:Q"),
        present.mark_rule(color=COLOURS[0], strokeWidth=5).encode(x, y, y2=alt.value(0)),
        present.mark_circle(color=COLOURS[0], size=70, opacity=1).encode(x, y, tooltip=tooltip),
    ).properties(
        width=layout.width,
        height=layout.height,
        title=clip["event"][0] if "event" in clip.columns else "",
    )

    time = alt.X("time:Q", title=layout.title("time")).scale(nice=False).axis(**look)
    travel = alt.Y("x:Q", title=layout.title("x", "Position x")).scale(zero=False).axis(**look)
    history = alt.layer(
        motion.mark_line(color=INK, strokeWidth=1.2).encode(time, travel, tooltip=tooltip),
        present.mark_rule(color=COLOURS[0]).encode(time),
    )
    return alt.vconcat(scene, history.properties(width=layout.width, height=0.5 * layout.height))


def mechanism(
    trace: frames.Table,
    *,
    ratchet: Ratchet,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.HConcatChart:
    """The pawl over the teeth, as the vanes see it, with a slider for time.

    A trace with an `event` column gets a scene for each event, on the same slider. Where the
    model has no y, the pawl is drawn at its mean height.
    """
    layout = Layout.of(locals(), SCENE)
    trace = frames.require(trace, ("time", "x", "y"), "trace")
    ratchet = with_teeth(one_ratchet(ratchet), "plot.mechanism")
    trace = trace.with_columns(pl.col("y").fill_null(_mean_lift(trace["x"], ratchet)))
    clips = trace.partition_by("event") if "event" in trace.columns else [trace]
    start, end, highest = trace.select(
        pl.min("time"), pl.max("time").alias("end"), pl.max("y")
    ).row(0)
    step = (end - start) / max(clips[0].height - 1, 1)
    slider = alt.binding_range(
        min=float(f"{start:.9g}"), max=end, step=float(f"{step:.9g}"), name="Time "
    )
    first = float(f"{start + step * round(0.6 * (clips[0].height - 1)):.9g}")
    now = alt.param(name="now", value=first, bind=slider)
    top = 1.15 * max(highest, ratchet.height)
    scenes = alt.HConcatChart(hconcat=[_scene(clip, ratchet, top, now, layout) for clip in clips])
    layout.check_labels()
    return scenes.add_params(now)
