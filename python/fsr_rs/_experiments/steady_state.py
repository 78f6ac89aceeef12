"""The steady density of the vanes, with its current."""

import math

import numpy as np
import polars as pl

from .. import _core
from .._base import checks
from .._base.errors import warn
from .._measuring.queue import Queue
from .._measuring.request import check
from .._measuring.solving import refine
from .._measuring.task import Task
from .._methods import integrator_for
from .._model.ratchet import Ratchet, as_values, one_ratchet
from .._running.run import Run
from .._running.settings import Settings
from .._running.state import Grids, State
from .._statistics.convergence import size
from .._tables import frames
from .._tables.columns import Array

MOST_POINTS = 1000
# The velocities reach this many temperatures beyond those that a hop needs.
TAIL = 4.0
# For a real pawl, whose grids are coarser, and for the averaged model.
PRECISIONS = (0.03, 0.001)


def steady_state(
    ratchet: Ratchet,
    *,
    points: int = 100,
    precision: float | None = None,
    integrator: str = Settings.integrator,
) -> pl.DataFrame:
    """The steady state of the vanes, from the Kramers equation. A real pawl is summed over.

    There is a row for the middle of each cell of a grid, with `points` cells in `offset` and as
    many in `v`. `density` is the probability for each unit of both, and `offset_current` and
    `v_current` are the two components of its current. The solver's own grid is refined until
    `density_se`, the density's change from the last ones, is under `precision` of its peak: by
    default 0.001, and 0.03 for a real pawl.
    """
    ratchet = one_ratchet(ratchet)
    averages = integrator_for(Settings(integrator=integrator).integrator, ratchet).averages
    precision = PRECISIONS[averages] if precision is None else precision
    settings = Settings(method="solve", precision=precision, integrator=integrator)
    task = Task(State(ratchet), settings)
    check([ratchet], settings)
    points = checks.count("points", points, MOST_POINTS, least=2)
    middles = (np.arange(points) + 0.5) / points
    offsets, grids = middles * ratchet.spacing, Grids()
    velocities = (2 * middles - 1) * _core.greatest_speed(as_values(ratchet), TAIL)

    def errors() -> Array:
        return size(task.convergence.changes([each[:, 0] for each in grids.numbers])[0])

    def table() -> pl.DataFrame:
        if grids.count < 2:
            return pl.DataFrame()
        (density, current), v = grids.numbers[-1].T, np.tile(velocities, points)
        columns = {"offset": np.repeat(offsets, points), "v": v, "density": np.maximum(density, 0)}
        columns |= {"density_se": errors()}
        return frames.from_arrays(columns | {"offset_current": v * density, "v_current": current})

    def error() -> float:
        return float(errors().max() / grids.numbers[-1][:, 0].max())

    with Run("steady_state", settings) as run, run.working(float, table):
        queue = Queue(run)
        queue.limit = math.inf
        job = queue.add(
            refine(
                task, grids, "sample", (offsets, velocities), lambda: error() <= settings.precision
            )
        )
        queue.finish()
    if job.result and grids.count < 2:
        raise ValueError(f"this ratchet cannot be solved: {job.result}; use distributions")
    if job.result:
        warn(f"the density is known only to {error():.2g} of its peak, since {job.result}")
    return table()
