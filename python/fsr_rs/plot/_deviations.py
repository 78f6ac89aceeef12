"""The chart of a rate function."""

import altair as alt
import polars as pl

from .._tables import frames
from .._tables.derived import CARNOT
from ._axes import Labels, Layout
from ._panel import Panel
from ._series import labelled, swept_table, varying_inputs
from ._style import ALONE

TOTALS = {
    "hops": "Net hops",
    "work": "Work",
    "hot_heat": "Hot heat",
    "cold_heat": "Cold heat",
    "entropy": "Entropy production",
}
# A Gaussian is cut where it rises to this many times the true curve's top.
HIGHEST_GAUSSIAN = 1.5


def rate_function(
    table: frames.Table,
    *,
    width: float | None = None,
    height: float | None = None,
    labels: Labels = None,
) -> alt.LayerChart:
    """The table of `large_deviations` or `efficiency_deviations`, beside the Gaussian of the same
    means and variances. Whatever differs between rows gives the colours."""
    layout, source = Layout.of(locals(), ALONE), "large_deviations or efficiency_deviations"
    table = swept_table(table, source, ("rate_function", "gaussian_rate_function"))
    x, title, swept = "efficiency", None, varying_inputs(table)
    if "quantity" in table.columns:
        if table["quantity"].n_unique() > 1:
            raise ValueError("the table has several quantities, in unlike units; filter it to one")
        x, title = "value", f"{TOTALS[table['quantity'][0]]} for each unit of time"
    table, series = labelled(frames.require(table, [x], source), swept)
    panel = Panel(x, "rate_function", series or ["Solved"], swept, x_title=title)
    panel.points(table if series else table.with_columns(series=pl.lit("Solved")))
    low = pl.col("gaussian_rate_function") <= HIGHEST_GAUSSIAN * pl.max("rate_function")
    gaussian = table.with_columns(converged=low)
    panel.curve(gaussian, "Gaussian", "gaussian_rate_function")
    if x == "efficiency":
        panel.carnot(CARNOT, table, upright=True)
    return panel.alone(layout)
