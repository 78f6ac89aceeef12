"""The steady density of the vanes, with its current."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import warn
from .._measuring.choice import unsolvable
from .._measuring.queue import Queue
from .._measuring.refining import Reading, Refiner
from .._measuring.request import check
from .._measuring.task import Task
from .._model.model import Model, as_dict, describe
from .._model.sweeps import one_ratchet
from .._running.run import Run
from .._running.settings import Settings
from .._running.solves import Density, Resolution, Unsolved
from .._running.state import State
from .._statistics.refinement import Stencil, size
from .._tables import frames
from .._tables.columns import Array

MOST_POINTS, MOST_ROWS = 1000, 2_500_000
MOMENTS = 24
# A point's error covers this share of each axis to either side.
NEIGHBOURHOOD = 0.02
# The default precisions: on the dear grids of a real pawl or of a drive, and elsewhere.
ROUGH, SHARP = 0.03, 0.001


def steady_state(
    ratchet: Model,
    *,
    points: int = 100,
    precision: float | None = None,
    integrator: str = Settings.integrator,
    max_seconds: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    time: float | Sequence[float] | None = None,
) -> pl.DataFrame:
    """The steady state of the vanes, from the Kramers equation. A real pawl is summed over.

    There is a row for the middle of each cell of a grid, with `points` cells in `offset` and as
    many in `v`. `density` is the probability for each unit of both, and `offset_current` and
    `v_current` are the two components of its current. Each has its `_se`. The solver's own grid is
    refined until `density_se` is under `precision` of the peak: by default 0.001, and 0.03 for a
    real pawl. A soft ratchet's is over `x` and `y`, with `x_current` and `y_current`. A lone body's
    is over `x`, and `v` if it has a mass.

    Under a drive that grid is given at each `time` within the period: by default at the middles of
    `points` equal parts of it, or of 24 where the grid has two axes. The default precision is then
    0.03.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    ratchet, settings = one_ratchet(ratchet), Settings.of(given | {"method": "solve"})
    if lack := unsolvable(ratchet, settings):
        remedy = "leave the integrator out" if "integrator" in lack else "use distributions"
        raise ValueError(f"steady_state solves an equation that needs {lack}; {remedy}")
    check([ratchet], settings)
    task = Task(State(ratchet), settings)
    equation = task.equation
    summed = "y" not in (*ratchet.plane(), *task.integrator.lacks(ratchet))
    usual = ROUGH if summed or (ratchet.traits.period and len(ratchet.plane()) > 1) else SHARP
    points = checks.count("points", points, MOST_POINTS, least=2)
    middles = (np.arange(points) + 0.5) / points
    axes = {name: low + middles * (high - low) for name, (low, high) in ratchet.plane().items()}
    names, spatial = [f"{axis}_current" for axis in axes], list(axes.values())
    if ratchet.traits.period or time is not None:
        axes = {"time": _times(ratchet, time, points if len(axes) == 1 else MOMENTS)} | axes
    shape = tuple(map(len, axes.values()))
    checks.count("the rows of the table", math.prod(shape), MOST_ROWS)
    read = functools.partial(_read, shape)
    refiner = Refiner(equation, usual if precision is None else settings.precision, read)

    def table() -> pl.DataFrame:
        if not refiner.best:
            return pl.DataFrame()
        (density, *currents), (error, *errors) = refiner.best.found
        places = np.meshgrid(*axes.values(), indexing="ij")
        columns = {name: own.ravel() for name, own in zip(axes, places, strict=True)}
        columns |= {"density": np.maximum(density, 0), "density_se": error}
        # The time is a later column, which follows the others.
        times = {"time": columns.pop("time")} if "time" in axes else {}
        columns |= dict(zip(names, currents, strict=False))
        columns |= {f"{name}_se": own for name, own in zip(names, errors, strict=False)}
        facts = {
            "approximate": task.approximate,
            "converged": refiner.converged and not ratchet.traits.flaw,
        }
        found = frames.with_facts(frames.from_arrays(columns), as_dict(ratchet) | facts)
        return found.with_columns(**times)

    with Run("steady_state", settings) as run:
        queue = Queue(run)
        queue.limit = max_seconds or math.inf
        first, second, *_ = (*(own.tolist() for own in spatial), [0.0])
        times = (axes["time"] % ratchet.traits.period).tolist() if "time" in axes else []
        queue.add(refiner.finish(lambda grid: Density(equation, grid, (first, second, times))))
        with run.working(queue.share, table):
            queue.finish()
    why = refiner.why or Unsolved.Stopped.value
    if not refiner.best:
        raise ValueError(f"this ratchet was not solved: {why}; use distributions")
    if ratchet.traits.flaw:
        warn(f"not converged: {ratchet.traits.flaw}")
    elif not refiner.converged:
        warn(f"the density is known only to {refiner.best.error:.2g} of its peak, since {why}")
    return table()


def _times(ratchet: Model, given: object, count: int) -> Array:
    if not ratchet.traits.period:
        raise ValueError(f"{describe(ratchet)} does not change with time; leave time out")
    if given is None:
        return (np.arange(count) + 0.5) / count * ratchet.traits.period
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    checks.count("the number of times", len(listed), MOST_POINTS)
    return np.array([checks.real("time", each) for each in listed])


def _read(
    shape: tuple[int, ...], stencil: Stencil, grids: Mapping[Resolution, Array]
) -> Reading[tuple[Array, Array]]:
    """By column and point. A change passes through zero between the points where it is large, so
    each point has the greatest error of those beside it."""
    values, shifts = stencil.combine(grids)
    errors = size(shifts)
    worst, spread = errors[:, 0].argmax(), errors.reshape(*shape, -1)
    for axis, side in enumerate(shape):
        places, reach = np.arange(side), math.ceil(side * NEIGHBOURHOOD)
        shifted = (spread.take(places + n, axis, mode="clip") for n in range(-reach, reach + 1))
        spread = functools.reduce(np.maximum, shifted)
    error = errors[worst, 0] / (np.abs(values[:, 0]).max() or math.nan)
    return Reading((values.T, spread.reshape(values.shape).T), error, shifts[worst, 0])
