"""Quantities that follow from a table's fields, as polars expressions."""

import polars as pl

BARRIER = pl.col("stiffness") * pl.col("height") ** 2 / 2
CARNOT = 1 - pl.col("cold_temperature") / pl.col("hot_temperature")
MASS_RATIO = pl.col("pawl_mass") / pl.col("vane_mass")
REDUCED_BARRIER = BARRIER / pl.col("cold_temperature")
CLIMB = (BARRIER + pl.col("load") * pl.col("spacing")) / pl.col("hot_temperature")
