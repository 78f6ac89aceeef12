"""The steady density of a fast pawl's vanes, with its current."""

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
from .._model.ratchet import Ratchet, as_values, one_ratchet
from .._running.run import Run
from .._running.settings import Settings
from .._running.state import Grids, State
from .._tables import frames

MOST_POINTS = 1000
# The velocities reach this many temperatures beyond those that a hop needs.
TAIL = 4.0


def steady_state(
    ratchet: Ratchet,
    *,
    points: int = 100,
    precision: float = 0.001,
    integrator: str = Settings.integrator,
) -> pl.DataFrame:
    """The steady state of the ideal pawl, or of `integrator="averaged"`, from its Kramers equation.

    There is a row for the middle of each cell of a grid, with `points` cells in `offset` and as
    many in `v`. `density` is the probability for each unit of both, and `offset_current` and
    `v_current` are the two components of its current. The solver's own grid is refined until
    `density_se`, the density's change from the last one, is under `precision` of its peak.
    """
    settings, ratchet = Settings.of(locals()).replace(method="solve"), one_ratchet(ratchet)
    check([ratchet], settings)
    points = checks.count("points", points, MOST_POINTS, least=2)
    middles = (np.arange(points) + 0.5) / points
    offsets, grids = middles * ratchet.spacing, Grids()
    velocities = (2 * middles - 1) * _core.greatest_speed(as_values(ratchet), TAIL)

    def table() -> pl.DataFrame:
        if grids.count < 2:
            return pl.DataFrame()
        (density, current), v = grids.numbers[-1].T, np.tile(velocities, points)
        columns = {"offset": np.repeat(offsets, points), "v": v, "density": np.maximum(density, 0)}
        columns |= {"density_se": np.abs(density - grids.numbers[-2][:, 0])}
        return frames.from_arrays(columns | {"offset_current": v * density, "v_current": current})

    def error() -> float:
        before, last = (each[:, 0] for each in grids.numbers[-2:])
        return float(np.abs(last - before).max() / last.max())

    with Run("steady_state", settings) as run, run.working(float, table):
        task, queue = Task(State(ratchet), settings), Queue(run)
        queue.limit = math.inf
        job = queue.add(
            refine(task, grids, "sample", (offsets, velocities), lambda: error() <= precision)
        )
        queue.finish()
    if job.result and grids.count < 2:
        raise ValueError(f"this ratchet cannot be solved: {job.result}; use distributions")
    if job.result:
        warn(f"the density is known only to {error():.2g} of its peak, since {job.result}")
    return table()
