"""Quantities that follow from a table's fields, as polars expressions."""

import polars as pl

BARRIER = pl.col("stiffness") * pl.col("height") ** 2 / 2
CARNOT = 1 - pl.col("cold_temperature") / pl.col("hot_temperature")
MASS_RATIO = pl.col("pawl_mass") / pl.col("vane_mass")
REDUCED_BARRIER = BARRIER / pl.col("cold_temperature")
CLIMB = (BARRIER + pl.col("load") * pl.col("spacing")) / pl.col("hot_temperature")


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
