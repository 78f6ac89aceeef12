"""Charts of measured rates against a ratchet's fields."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from .._base import checks
from .._model.paper import CLOSED_ATTEMPT_RATE, PAPERS_EXPONENT
from .._tables import frames
from .._tables.columns import FIELDS
from .._tables.derived import BARRIER, CARNOT, MASS_RATIO
from .._tables.text import varying_fields
from ._style import Panel, labelled, scaled, side_by_side, title

AVERAGED = "Averaged model"
LANDMARKS = {"max_power": "zᵖ", "max_efficiency": "zᵐ", "min_entropy": "zᵉ", "stall": "zˢ"}


def _efficiency_floor(table: pl.DataFrame, name: str) -> float | None:
    """Past stall an efficiency diverges, and would flatten the engine's part of the curve."""
    best = table.select(pl.col(name).filter(pl.col("power") > 0).max()).item()
    return -best if best and best > 0 else None


def swept_axes(
    rates: pl.DataFrame, x: str | None, log_x: bool | None
) -> tuple[pl.DataFrame, str, bool, list[str], list[str]]:
    """The table with its `series`, the x and its kind of axis, the series, and their fields."""
    counts = {name: rates[name].n_unique() for name in varying_fields(rates)}
    x = checks.choice(
        "column", x or max(counts, key=counts.__getitem__, default="load"), rates.columns
    )
    if log_x is None:
        least, most = rates.select(a=pl.col(x).min(), b=pl.col(x).max()).row(0)
        log_x = least is not None and 0 < 100 * least <= most
    # A field that moves in step with x would give each point a colour of its own.
    others = [n for n in counts if n != x and rates.n_unique([x, n]) > rates[x].n_unique()]
    # Runs of one ratchet at other steps or integrators are other series too.
    if rates.select(FIELDS).is_duplicated().any():
        others += [
            n
            for n in ("integrator", "step_scale")
            if n in rates.columns and rates[n].n_unique() > 1
        ]
    rates, series = labelled(rates, others)
    return rates, x, log_x, series, others


def rates(
    rates: frames.Table,
    *,
    x: str | None = None,
    quantities: str | Sequence[str] = ("efficiency", "power", "entropy_rate"),
    theory: frames.Table | None = None,
    log: bool = False,
    log_x: bool | None = None,
    mark: float | None = None,
) -> alt.ConcatChart:
    """A panel for each quantity of a summary, against the field `x` that was swept.

    Other swept fields give the colours, and the regime the shapes. `theory` is drawn as curves, and
    `mark` as an upright line. Points that a `log` axis cannot show are counted above the panel.
    """
    quantities = [quantities] if isinstance(quantities, str) else list(quantities)
    rates = frames.require(rates, (*FIELDS, "power"), "summarize")
    rates, x, log_x, series, others = swept_axes(rates, x, log_x)
    quantities = [checks.choice("column", name, rates.columns) for name in quantities]
    legend = ", ".join(map(title, others))
    if "efficiency" in rates.columns:
        # Far past stall the work and the hot heat are both negative, and their ratio means nothing.
        spurious = (pl.col("power") < 0) & (pl.col("efficiency") > 0)
        rates = rates.with_columns(efficiency=pl.when(~spurious).then("efficiency"))
    panels = []
    for name in quantities:
        floor = _efficiency_floor(rates, name) if name == "efficiency" else None
        panel = Panel(x, name, series, legend, log_x, log, y_floor=floor)
        if mark is not None:
            panel.landmarks(pl.DataFrame({x: [checks.real("mark", mark)], "label": ["▼"]}))
        if theory is not None:
            theory = frames.require(theory, (*FIELDS, x, name), "theory.rates")
            panel.curve(
                labelled(theory, others if set(others) & set(varying_fields(theory)) else [])[0]
            )
        panels.append(panel.points(rates, joined=theory is None, regimes="regime" in rates.columns))
    figure: alt.ConcatChart = side_by_side(panels).resolve_scale(x="shared")
    return figure


def engine_curves(
    rates: frames.Table,
    *,
    theory: frames.Table,
    special_loads: frames.Table,
    closed_attempt_rate: float = CLOSED_ATTEMPT_RATE,
    averaged: frames.Table | None = None,
) -> alt.ConcatChart:
    """Fig. 3a to c: efficiency, entropy production and power in the paper's units, against z.

    `averaged` has rates of the averaged model, which are drawn as a dashed curve.
    """
    rates = frames.require(rates, (*FIELDS, "reduced_load"), "summarize")
    theory = frames.require(theory, (*FIELDS, "reduced_load"), "theory.rates")
    special_loads = frames.require(special_loads, ("point", "reduced_load"), "theory.special_loads")
    attempts = closed_attempt_rate * (-BARRIER / pl.col("hot_temperature")).exp()
    unit = attempts * CARNOT * BARRIER / pl.col("cold_temperature")
    rates, series = labelled(rates.with_columns(mass_ratio=MASS_RATIO), ["mass_ratio"])
    if averaged is not None:
        averaged = frames.require(averaged, (*FIELDS, "reduced_load"), "summarize")
        averaged, series = averaged.with_columns(series=pl.lit(AVERAGED)), [*series, AVERAGED]
    marks = special_loads.with_columns(label=pl.col("point").replace_strict(LANDMARKS))
    panels = []
    for heading, source, per, label in (
        ("a", "efficiency", CARNOT, title("carnot_share")),
        ("b", "entropy_rate", unit, "Scaled entropy production rate"),
        ("c", "power", unit * pl.col("hot_temperature"), "Scaled power"),
    ):
        name = f"scaled_{source}"
        panel = Panel(
            "reduced_load", name, series, title("mass_ratio"), y_title=label, heading=heading
        )
        panel.y_floor = -0.2 if source == "efficiency" else None
        panel.landmarks(marks).curve(scaled(theory, name, source, per))
        if averaged is not None:
            panel.curve(scaled(averaged, name, source, per), dashed=True)
        panels.append(panel.points(scaled(rates, name, source, per)))
    return side_by_side(panels)


def collision_heat(
    rates: frames.Table, *, exponent: float = PAPERS_EXPONENT, averaged: frames.Table | None = None
) -> alt.LayerChart:
    """Fig. 4e: collision heat against the mass ratio, with a power law through the heavy end.

    A row without pawl mass is drawn as a level line, and so is the averaged model's in `averaged`.
    """
    name = "collision_heat_rate"
    rates = frames.require(rates, (*FIELDS, name), "summarize")
    rates = rates.with_columns(mass_ratio=MASS_RATIO)
    levels = {"No pawl mass": rates.filter(pawl_mass=0)}
    if averaged is not None:
        levels[AVERAGED] = frames.require(averaged, (name,), "summarize")
    levels, rates = (
        {n: each for n, each in levels.items() if each.height},
        rates.filter(MASS_RATIO > 0),
    )
    if not rates.height:
        raise ValueError("this chart needs a pawl with mass; add such rows, or use plot.rates")
    series = ["Measured", f"Slope {exponent:g}", *levels]
    ratio = pl.col("mass_ratio")
    height = (pl.col(name) / ratio**exponent).filter(ratio >= ratio.max() / 101).log().mean().exp()
    guide = rates.select(ratio, (height * ratio**exponent).alias(name), series=pl.lit(series[1]))
    panel = Panel("mass_ratio", name, series, log_x=True, log_y=True)
    for label, level in levels.items():
        line = rates.select(
            ratio, pl.lit(level[name][0], pl.Float64).alias(name), series=pl.lit(label)
        )
        panel.curve(line, dashed=label == AVERAGED)
    panel.curve(guide, dashed=True).points(rates.with_columns(series=pl.lit(series[0])))
    return panel.drawn().properties(width=380, height=270)


def two_baths(rates: frames.Table) -> alt.ConcatChart:
    """Efficiency and hot heat against the load, for each damping of the vanes by the cold bath."""
    rates = frames.require(rates, (*FIELDS, "efficiency", "power", "hot_heat_rate"), "summarize")
    rates, series = labelled(rates, ["vane_cold_damping"])
    legend = "Cold damping of the vanes"
    panels = [
        Panel("load", "efficiency", series, legend, y_floor=_efficiency_floor(rates, "efficiency")),
        Panel("load", "hot_heat_rate", series, legend),
    ]
    return side_by_side([panel.points(rates, joined=True) for panel in panels])
