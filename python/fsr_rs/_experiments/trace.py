"""One trajectory seen from inside: its motion and its collisions."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import Interrupted
from .._methods import Integrator
from .._model.ratchet import Ratchet, one_ratchet
from .._running.plan import Ensemble, Plan, advise, whole_steps
from .._running.progress import Progress
from .._running.settings import Settings
from .._running.workers import SLICE_SECONDS, Threads
from .._tables import frames
from .._tables.columns import Array

Start = Iterable[float] | Mapping[str, float]

MOST_ROWS = 10_000_000
PHASE = ("x", "v", "y", "u")
WALLS = np.array(["ramp", "back", "floor"])


def _placed(ratchet: Ratchet, integrator: Integrator, start: Start) -> tuple[float, list[float]]:
    """The position of the starting cell, and the phase within it."""
    if isinstance(start, Mapping):
        start = {checks.choice("name in start", n, PHASE): v for n, v in start.items()}
        start = [start.get(name, 0.0) for name in PHASE]
    values = list(start) if isinstance(start, Iterable) else []
    if len(values) != len(PHASE):
        raise ValueError("start must be four numbers (x, v, y, u), or a mapping with those names")
    x, v, y, u = (checks.real(f"start's {n}", v) for n, v in zip(PHASE, values, strict=True))
    offset = x % ratchet.spacing
    if offset >= ratchet.spacing:
        offset = 0.0
    if not integrator.pawl_velocity:
        u = 0.0
    tooth = max(ratchet.slope * (offset - ratchet.ramp_start), 0.0)
    if integrator.pawl_position and y < tooth - 1e-12 * ratchet.height:
        raise ValueError(f"start is inside a wall: at x = {x:g}, y must be at least {tooth:g}")
    return x - offset, [offset, v, max(y, tooth), u]


def _prepare(
    ratchet: Ratchet, interval: float, start: Start | None, settings: Settings
) -> tuple[Ensemble, int, float]:
    """A trajectory at time zero, its steps in one interval, and the position of its cell."""
    ratchet = one_ratchet(ratchet)
    plan = Plan.choose(ratchet, settings if start is None else settings.replace(burn_in=0))
    origin, phase = (0.0, None) if start is None else _placed(ratchet, plan.integrator, start)
    stride = whole_steps("duration", interval, plan.vane_step)
    advise([plan], [0.0])
    rows = plan.start(checks.seed(settings.seed), "trace", 0, 1, phase)
    for _ in Threads(1).work([Ensemble(plan, rows, plan.burn_in_steps)]):
        pass
    rows[:, 0] = 0
    fitted = dataclasses.replace(plan.shortened(interval / stride), burn_in_steps=0)
    return Ensemble(fitted, rows), stride, origin


def _follow(
    trajectory: Ensemble, stride: int | None, progress: bool | None
) -> Iterator[tuple[Array, Array]]:
    engine, target = trajectory.plan.engine, trajectory.target
    with Progress(progress, "trace") as bar:
        while not trajectory.finished:
            yield engine.follow(trajectory.rows, target, stride, SLICE_SECONDS)
            bar.show(trajectory.clocks[0] / target)


@contextlib.contextmanager
def _keeping(table: Callable[[], pl.DataFrame]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise Interrupted(table()) from None


def trace(
    ratchet: Ratchet,
    *,
    duration: float = 100.0,
    interval: float | None = None,
    seed: int | None = None,
    start: Start | None = None,
    progress: bool | None = None,
    step_scale: float = 1.0,
    integrator: str = Settings.integrator,
) -> pl.DataFrame:
    """One trajectory's state, and its heats and work so far, at every multiple of `interval`.

    It begins at `start`, which is (x, v, y, u), or else in the steady state. The default
    interval is a thousandth of the duration. A pawl without mass has no u, and the averaged
    model no y: those are null.
    """
    settings = Settings.of(locals())
    duration = settings.duration
    interval = checks.positive("interval", duration / 1000 if interval is None else interval)
    if not 1 <= duration / interval * (1 + 1e-12) <= MOST_ROWS:
        raise ValueError(
            f"duration / interval is {duration / interval:g}, but a trace has from 1 row to the "
            f"limit of {MOST_ROWS:,}; change interval or duration"
        )
    trajectory, stride, origin = _prepare(ratchet, interval, start, settings)
    whole_steps("duration", duration, trajectory.plan.vane_step)
    trajectory.target = stride * math.floor(duration / interval * (1 + 1e-12))
    parts = [trajectory.plan.engine.snapshots(trajectory.rows)]

    def table() -> pl.DataFrame:
        names = (*PHASE, "hot_heat", "cold_heat", "work")
        columns = dict(zip(names, np.concatenate(parts).T, strict=True))
        for name in trajectory.plan.integrator.lacks:
            columns[name] = np.full_like(columns[name], np.nan)
        times = np.arange(len(columns["x"])) * interval
        return frames.from_arrays({"time": times, **columns, "x": columns["x"] + origin})

    with _keeping(table):
        for snapshots, _ in _follow(trajectory, stride, progress):
            parts.append(snapshots)
    return table()


def collision_log(
    ratchet: Ratchet,
    *,
    duration: float = 100.0,
    seed: int | None = None,
    start: Start | None = None,
    interval: float | None = None,
    progress: bool | None = None,
    step_scale: float = 1.0,
) -> pl.DataFrame:
    """Every collision of one trajectory, with the ramp, the back face or the floor.

    With a trace's `seed`, `start` and `interval`, it is that trace's trajectory.
    """
    settings = Settings.of(locals())
    duration = settings.duration
    interval = duration if interval is None else checks.positive("interval", interval)
    trajectory, _, origin = _prepare(ratchet, interval, start, settings)
    if not trajectory.plan.integrator.pawl_velocity:
        raise ValueError(
            "a pawl without mass has no separate collisions to log; use trace, or a pawl_mass"
        )
    trajectory.target = whole_steps("duration", duration, trajectory.plan.vane_step)
    parts, logged = [np.zeros((0, 8))], 0

    def table() -> pl.DataFrame:
        rows = np.concatenate(parts)
        time, wall, x, *rest = rows[rows[:, 0] <= duration * (1 + 1e-12)].T
        names = ("y", "v_before", "u_before", "v_after", "u_after")
        # Rounding may swap the times of collisions that are a hair apart.
        columns = {"time": np.maximum.accumulate(np.maximum(time, 0.0))}
        columns |= {"kind": WALLS[wall.astype(int)], "x": x + origin}
        return frames.from_arrays(columns | dict(zip(names, rest, strict=True)))

    with _keeping(table):
        for _, collisions in _follow(trajectory, None, progress):
            parts.append(collisions)
            logged += len(collisions)
            expected = logged * trajectory.target / int(trajectory.clocks[0])
            if logged > MOST_ROWS or expected > 1.5 * MOST_ROWS:
                raise ValueError(
                    f"the log would have about {expected:.2g} rows, over the limit of "
                    f"{MOST_ROWS:,}; shorten duration"
                )
    return table()
