"""Quantities that follow from a table's fields, as polars expressions."""

import polars as pl

from .columns import FIELDS

# Values that agree to this many digits differ only by rounding, as 0.1 + 0.2 and 0.3 do.
DIGITS = 12
BARRIER = pl.col("stiffness") * pl.col("height") ** 2 / 2
_RAMP, _BACK = (pl.col(name).radians().tan() for name in ("angle_deg", "back_angle_deg"))
FLAT = pl.col("spacing") - pl.col("height") * (_RAMP + _BACK)
CARNOT = 1 - pl.col("cold_temperature") / pl.col("hot_temperature")
_TEMPERATURES = ("hot_temperature", "cold_temperature")
# Carnot's bound, whichever bath is the hotter.
BOUND = 1 - pl.min_horizontal(_TEMPERATURES) / pl.max_horizontal(_TEMPERATURES)
MASS_RATIO = pl.col("pawl_mass") / pl.col("vane_mass")
REDUCED_BARRIER = BARRIER / pl.col("cold_temperature")
CLIMB = (BARRIER + pl.col("load") * pl.col("spacing")) / pl.col("hot_temperature")


def with_barrier_and_flat(table: pl.DataFrame) -> pl.DataFrame:
    """Adds those that it lacks, if it has the fields that they follow from."""
    if not set(FIELDS) <= set(table.columns):
        return table
    # The flat is a difference, so its rounding is that of the spacing.
    unit = 10 ** pl.max("spacing").log10().ceil()
    found = {"barrier": BARRIER, "flat": (FLAT / unit).round(DIGITS).abs() * unit}
    return table.with_columns(
        **{n: value.round_sig_figs(DIGITS) for n, value in found.items() if n not in table.columns}
    )


def with_efficiencies(rates: pl.DataFrame) -> pl.DataFrame:
    """Adds an engine's `engine_efficiency` and `share_of_carnot` to a table that has neither, as
    those of the theory and of releases before 0.3. By the first law they follow from W/Q1."""
    if "engine_efficiency" in rates.columns or not {"efficiency", "power"} <= {*rates.columns}:
        return rates
    ratio = pl.col("efficiency")
    heat = pl.when(pl.col("power") > 0).then(pl.when(CARNOT > 0).then(1.0).otherwise(ratio - 1))
    found = {"": ratio / heat}
    if "efficiency_se" in rates.columns:
        found["_se"] = pl.col("efficiency_se") / heat**2
    return rates.with_columns(
        **{f"engine_efficiency{end}": value for end, value in found.items()},
        **{f"share_of_carnot{end}": value / BOUND for end, value in found.items()},
    )


def with_irreversibility(rates: pl.DataFrame) -> pl.DataFrame:
    """Adds η/ηC, (1 - η)/(1 - ηC) and the entropy for each net hop, where the ratchet is an engine.

    By the first law all three follow from the efficiency, so their errors need no covariance.
    """
    efficiency = pl.when(pl.col("regime") == "engine").then("efficiency")
    error, work = (
        pl.col("efficiency_se"),
        pl.col("load") * pl.col("spacing") / pl.col("cold_temperature"),
    )
    return rates.with_columns(
        carnot_share=efficiency / CARNOT,
        carnot_share_se=error / CARNOT,
        waste_ratio=(1 - efficiency) / (1 - CARNOT),
        waste_ratio_se=error / (1 - CARNOT),
        entropy_per_net_hop=work * (CARNOT / efficiency - 1),
        entropy_per_net_hop_se=work * CARNOT * error / efficiency**2,
    )
