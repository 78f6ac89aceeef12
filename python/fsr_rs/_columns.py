"""The names and types of the columns of every table, and how tables are built.

Tables are built and read a column at a time. polars' queries run on a thread pool that does not
survive a fork, and `simulate`, `summarize` and `measure` must.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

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
VARIABLES = ("offset", "y", "v", "u")
COUNTS = ("forward_hops", "backward_hops", "collisions")
SUMMARY = (
    *FIELDS,
    *(name + suffix for name in ESTIMATES for suffix in ("", "_se")),
    *("carnot_efficiency", "reduced_load", "trajectories", "simulated_time"),
)
_OTHER_REALS = (
    *("duration", "time_step", "vane_time_step", "burn_in", "step_scale"),
    *("precision", "max_seconds"),
    *("hot_heat", "cold_heat", "work", "energy_change", "collision_energy", "vane_cold_heat"),
    *("log_forward_rate", "log_backward_rate", "entropy_per_hop", "work_per_hop"),
)
TYPES: dict[str, type[pl.DataType]] = {
    **dict.fromkeys((*SUMMARY, *_OTHER_REALS), pl.Float64),
    **dict.fromkeys((*COUNTS, "trajectory", "trajectories"), pl.Int64),
    **dict.fromkeys(("integrator", "method", "target", "version"), pl.String),
    "seed": pl.UInt128,
    "converged": pl.Boolean,
}


def from_rows(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> pl.DataFrame:
    """A table in which a value that a row lacks is null."""
    columns = [pl.Series(name, [row.get(name) for row in rows], TYPES[name]) for name in names]
    return pl.DataFrame(columns)


def from_arrays(columns: Mapping[str, Any]) -> pl.DataFrame:
    """A table in which NaN is null, and a value that is no array fills its column."""
    height = max(len(values) for values in columns.values() if isinstance(values, np.ndarray))
    return pl.DataFrame(
        [
            pl.Series(name, values, TYPES.get(name), nan_to_null=True)
            if isinstance(values, np.ndarray)
            else pl.Series(name, [values], TYPES.get(name)).new_from_index(0, height)
            for name, values in columns.items()
        ]
    )


def require(table: object, names: Iterable[str], source: str) -> None:
    """Refuse anything but a table with these columns, as `source` makes them."""
    if not isinstance(table, pl.DataFrame):
        raise TypeError(f"expected a polars DataFrame from {source}, not {type(table).__name__}")
    missing = [name for name in names if name not in table.columns]
    if missing:
        raise ValueError(f"the table has no column {missing[0]!r}; pass a table from {source}")
    if table.height == 0:
        raise ValueError(f"the table has no rows; pass a table from {source}")
