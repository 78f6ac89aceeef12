"""The names and types of the columns of every table."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Array = NDArray[np.float64]

FIELDS = (
    "load",
    "hot_temperature",
    "cold_temperature",
    "vane_mass",
    "pawl_mass",
    "vane_damping",
    "pawl_damping",
    "stiffness",
    "height",
    "spacing",
    "angle_deg",
    "vane_cold_damping",
    "back_angle_deg",
)
# What can be set in the place of a field, and that field.
DERIVED = {"barrier": "stiffness", "flat": "spacing"}
# The rates and the totals of a pawl that goes round, of two bodies in a trap, and of a drive.
TURNING = ("pawl_velocity", "circulation")
DRIVING = ("drive_power", "drive_efficiency")
OWN_TOTALS = ("pawl_turns", "swept_area", "drive_work")
# A parameter or a label of 0.5 may have one of these names, and keeps it.
YIELDING = (*TURNING, *DRIVING, *OWN_TOTALS)
# Columns that older tables lack. They follow all the others.
ADDED = (
    "back_angle_deg",
    *("displacement_heat_covariance", "displacement_heat_covariance_se"),
    *("mean_velocity", "mean_velocity_se"),
    *("pawl_velocity", "pawl_velocity_se", "circulation", "circulation_se", *OWN_TOTALS),
    *("drive_power", "drive_power_se", "drive_efficiency", "drive_efficiency_se"),
)
ESTIMATES = (
    "hop_rate",
    "forward_rate",
    "backward_rate",
    "power",
    "hot_heat_rate",
    "cold_heat_rate",
    "collision_rate",
    "efficiency",
    "entropy_rate",
    "hop_heat_rate",
    "collision_heat_rate",
    "vane_cold_heat_rate",
)
EFFICIENCIES = ("engine_efficiency", "share_of_carnot")
MOTIONS = ("mean_velocity", *TURNING)
TARGETS = (*ESTIMATES, *EFFICIENCIES, "coefficient_of_performance", *MOTIONS, *DRIVING)
# The columns that have a meaning in some regimes only.
REGIME_COLUMNS = {
    "engine_efficiency": ("engine",),
    "coefficient_of_performance": ("refrigerator",),
    "share_of_carnot": ("engine", "refrigerator"),
}
# Those, and one that has a meaning only where both its parts are positive.
CONDITIONAL = (*REGIME_COLUMNS, "drive_efficiency")


def with_errors(*names: str) -> tuple[str, ...]:
    return tuple(name + suffix for name in names for suffix in ("", "_se"))


VARIABLES = ("offset", "y", "v", "u")
COUNTS = ("forward_hops", "backward_hops", "collisions")
SUMMARY = (
    *FIELDS,
    *with_errors(*ESTIMATES),
    *("carnot_efficiency", "reduced_load", "trajectories", "simulated_time"),
)
VERDICTS = ("approximate", "regime", "coefficient_of_performance", "coefficient_of_performance_se")
STEPS = ("time_step", "vane_time_step", "step_error")
FLUCTUATIONS = (
    "diffusion",
    "power_variance",
    "hot_heat_variance",
    "cold_heat_variance",
    "work_heat_covariance",
    "uncertainty_product",
    "displacement_heat_covariance",
)
# How a table was made. In a table of ratchets they would be taken for settings that it obeys.
RUN_FACTS = (
    *("precision", "target", "max_seconds", "method", "integrator", "seed", "duration"),
    *("trajectories", "burn_in", "step_scale", "version", "round"),
)
_OTHER_REALS = (
    *with_errors(*FLUCTUATIONS, *EFFICIENCIES, *FIELDS, *MOTIONS, *DRIVING),
    *OWN_TOTALS,
    *("coefficient_of_performance", "coefficient_of_performance_se", "step_error"),
    *("objective", "objective_se", "window"),
    *("duration", "time_step", "vane_time_step", "burn_in", "step_scale"),
    *("precision", "max_seconds"),
    *("hot_heat", "cold_heat", "work", "energy_change", "collision_energy", "vane_cold_heat"),
    *(*with_errors("cumulant_function", "rate_function"), "value_se", "gaussian_rate_function"),
    *("log_forward_rate", "log_backward_rate", "entropy_per_hop", "work_per_hop"),
)
# These have a type in the tables of large deviations alone. In any other they may be labels.
CURVE_TYPES: dict[str, type[pl.DataType]] = {
    "quantity": pl.String,
    "tilt": pl.Float64,
    "value": pl.Float64,
}
# The other columns and settings, which no parameter of a potential may be named after.
OTHER_NAMES = (
    *CURVE_TYPES,
    *("time", "v", "u", "offset", "kind", "direction", "variable", "low", "high", "density"),
    *("field", "derivative", "elasticity", "series", "x_current", "y_current", "barrier", "flat"),
    *("tolerance", "threads", "progress", "executor", "checkpoint", "out", "plot", "points"),
)
# Those that are no real numbers in a log, for one that has no row to show it.
LOG_TYPES: dict[str, type[pl.DataType]] = {"kind": pl.String, "direction": pl.Int64}
TYPES: dict[str, type[pl.DataType]] = {
    **dict.fromkeys((*SUMMARY, *_OTHER_REALS), pl.Float64),
    **dict.fromkeys((*COUNTS, "trajectory", "trajectories", "round"), pl.Int64),
    **dict.fromkeys(
        ("integrator", "method", "target", "version", "regime", "on_bounds", "repeat_with"),
        pl.String,
    ),
    "seed": pl.UInt128,
    **dict.fromkeys(("converged", "approximate"), pl.Boolean),
}
