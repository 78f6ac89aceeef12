"""Charts against the barrier's height, where the paper's main claim lies."""

import altair as alt
import polars as pl

from .._base import checks
from .._tables import frames
from .._tables.columns import FIELDS
from .._tables.derived import (
    BOUND,
    CARNOT,
    CLIMB,
    REDUCED_BARRIER,
    with_irreversibility,
)
from ..theory import power_bound
from ._axes import Labels, Layout
from ._panel import Panel, side_by_side
from ._series import Series, in_series, swept_table
from ._style import ALONE, PANEL, model_of, scaled

THEORY = "Theory, at its best load"


def _by_pawl(rates: frames.Table, x: str, *needed: str) -> Series:
    """Series follow the `pawl` column of labels, if there is one, and whatever else differs."""
    rates = swept_table(rates, needed=("power", *needed))
    if x in ("reduced_barrier", "climb"):
        rates = frames.require(rates, FIELDS, "measure")
        rates = rates.with_columns(reduced_barrier=REDUCED_BARRIER, climb=CLIMB)
    rates = scaled(rates, "carnot_share", "engine_efficiency", BOUND)
    x, named = checks.choice("column", x, rates.columns), "pawl" in rates.columns
    found = in_series(rates, x, ["pawl"] * named)
    return found._replace(columns=[]) if found.columns == ["pawl"] else found


def _at_best_load(special_loads: frames.Table) -> pl.DataFrame:
    special_loads = frames.require(special_loads, (*FIELDS, "point"), "theory.special_loads")
    return special_loads.filter(point="max_efficiency").with_columns(
        reduced_barrier=REDUCED_BARRIER,
        carnot_share=pl.col("efficiency") / CARNOT,
        carnot_share_asymptotic=pl.col("efficiency_asymptotic") / CARNOT,
    )


def barrier_theory(
    special_loads: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """The theory at its best load: efficiency nears Carnot's while entropy per hop grows."""
    layout = Layout.of(locals(), PANEL)
    best, series = _at_best_load(special_loads), ["Exact optimum", "High-barrier expansion"]
    panels = []
    for name in ("carnot_share", "entropy_per_hop"):
        panel = Panel("reduced_barrier", name, series, log_x=True)
        panels.append(panel.curve(best, series[0]).curve(best, series[1], f"{name}_asymptotic"))
    panels[0].carnot(1)
    return side_by_side(panels, layout)


def barrier_scan(
    rates: frames.Table,
    *,
    special_loads: frames.Table,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """Measured efficiency and entropy per forward hop against the barrier, beside the theory."""
    layout = Layout.of(locals(), PANEL)
    rates, series, legend = _by_pawl(
        rates, "reduced_barrier", "efficiency", "entropy_rate", "forward_rate"
    )
    entropy, hops = pl.col("entropy_rate"), pl.col("forward_rate")
    # The summary has no covariance of these two, so their errors are added as independent.
    relative = (
        (pl.col("entropy_rate_se") / entropy) ** 2 + (pl.col("forward_rate_se") / hops) ** 2
    ).sqrt()
    rates = rates.with_columns(
        entropy_per_hop=entropy / hops, entropy_per_hop_se=(entropy / hops).abs() * relative
    )
    best = _at_best_load(special_loads)
    panels = [
        Panel("reduced_barrier", "carnot_share", series, legend, log_x=True),
        Panel("reduced_barrier", "entropy_per_hop", series, legend, log_x=True, log_y=True),
    ]
    return side_by_side(
        [panel.curve(best, THEORY).points(rates, joined=True) for panel in panels], layout
    )


def arrhenius(
    rates: frames.Table,
    *,
    theory: frames.Table,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """Each one-way rate against its barrier, beside the paper's law."""
    layout = Layout.of(locals(), PANEL)
    rates, series, legend = _by_pawl(
        rates, "reduced_barrier", "forward_rate", "backward_rate", "efficiency"
    )
    theory = frames.require(theory, (*FIELDS, "forward_rate", "backward_rate"), "theory.rates")
    theory = theory.with_columns(reduced_barrier=REDUCED_BARRIER)
    panels = [
        Panel("climb", "forward_rate", series, legend, log_y=True, x_title="Climb (U₀ + F x₀)/T₁"),
        Panel("reduced_barrier", "backward_rate", series, legend, log_y=True),
    ]
    for panel in panels:
        panel.curve(theory.with_columns(climb=CLIMB), "The paper's theory").points(rates)
    return side_by_side(panels, layout)


def required_pawl(
    table: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """The mass ratio that a barrier needs, from `required_mass_ratio` and `papers_criterion`."""
    layout = Layout.of(locals(), ALONE)
    name, series = "required_mass_ratio", ["From the measured heats", "The paper's criterion"]
    table = frames.require(table, (*FIELDS, name, "papers_criterion"), "the high-barrier report")
    table = table.with_columns(reduced_barrier=REDUCED_BARRIER)
    panel = Panel("reduced_barrier", name, series, log_y=True, y_title="Required mass ratio mₚ/m")
    panel.curve(table, series[1], "papers_criterion")
    lines, own, panel.legend = in_series(table, "reduced_barrier")
    panel.points(lines if own else lines.with_columns(series=pl.lit(series[0])), joined=True)
    return panel.alone(layout)


def tradeoff(
    rates: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """Power as a share of its bound against efficiency, as `theory.power_bound` has it."""
    layout = Layout.of(locals(), ALONE)
    rates = frames.as_frame(rates, "measure")
    rates = rates if "bound_share" in rates.columns else power_bound(rates)
    rates, series, legend = _by_pawl(rates, "carnot_share", "efficiency")
    limit = pl.DataFrame({"carnot_share": [0.0, 1.0], "bound_share": 1.0})
    label = "Power / (Θ η (ηᴄ − η)/T₂)"
    panel = Panel("carnot_share", "bound_share", series, legend, log_y=True, y_title=label)
    return panel.curve(limit, "The bound").points(rates.drop_nulls("carnot_share")).alone(layout)


def irreversibility(
    rates: frames.Table,
    *,
    x: str = "reduced_barrier",
    solved: frames.Table | None = None,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.ConcatChart:
    """How near Carnot's engine each row is, at what entropy for each net hop and at what power.

    `solved` is drawn as curves.
    """
    layout = Layout.of(locals(), PANEL)
    rates, series, legend = _by_pawl(rates, x, "efficiency", "regime")
    rates = with_irreversibility(rates)
    names = ("carnot_share", "waste_ratio", "entropy_per_net_hop", "power")
    panels = [Panel(x, name, series, legend, log_x=True, log_y=name == "power") for name in names]
    for panel in panels:
        if solved is not None:
            curve = with_irreversibility(_by_pawl(solved, x).table).drop("series", strict=False)
            panel.curve(curve, model_of(curve, "Solved"))
        panel.points(rates, joined=solved is None)
    panels[0].carnot(1)
    panels[1].carnot(1)
    return side_by_side(panels, layout, columns=2)


def frontier(
    rates: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """Power against efficiency along a sweep, beside each row's own efficiencies of Curzon and
    Ahlborn and of Carnot."""
    layout, name = Layout.of(locals(), ALONE), "Curzon-Ahlborn"
    rates, series, legend = _by_pawl(rates, "engine_efficiency", "efficiency")
    rates = rates.drop_nulls("engine_efficiency")
    panel = Panel("engine_efficiency", "power", series, legend).points(rates, joined=True)
    line = panel.for_rows(rates, 1 - (1 - BOUND).sqrt(), upright=True)
    panel.curves += [line.with_columns(curve=pl.lit(name), series=pl.lit(name))] * bool(line.height)
    return panel.carnot(BOUND, rates, upright=True).alone(layout)
