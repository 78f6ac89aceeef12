"""One trajectory seen from inside: its motion and its collisions."""

import dataclasses
import math
import sys
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import warn
from .._measuring.cost import in_words
from .._methods import Integrator, integrator_for
from .._model.model import Model, as_dict, describe
from .._model.sweeps import one_ratchet
from .._running.plan import SLOW_SECONDS, Ensemble, Plan, Rows, advise, whole_steps
from .._running.run import Run
from .._running.settings import Settings
from .._running.workers import SLICE_SECONDS
from .._tables import frames
from .._tables.columns import Array

Start = Iterable[float] | Mapping[str, float]
Place = tuple[float, float]

MOST_ROWS = 10_000_000
# One trajectory alone takes about this many times as long for each step as one among many.
ALONE = 30.0
PHASE = ("x", "v", "y", "u")
WALLS = np.array(["ramp", "back", "floor"])


def _placed(ratchet: Model, integrator: Integrator, start: Start) -> tuple[Place, list[float]]:
    """The position of the starting cell, and the phase within it."""
    if isinstance(start, Mapping):
        start = {checks.choice("name in start", n, PHASE): v for n, v in start.items()}
        start = [start.get(name, 0.0) for name in PHASE]
    values = list(start) if isinstance(start, Iterable) else []
    if len(values) != len(PHASE):
        raise ValueError("start must be four numbers (x, v, y, u), or a mapping with those names")
    x, v, y, u = (checks.real(f"start's {n}", v) for n, v in zip(PHASE, values, strict=True))
    lacks = integrator.lacks(ratchet)
    offset, lift = ratchet.in_cell(x, None if "y" in lacks else y)
    origin = x - offset, 0.0 if "y" in lacks else y - lift
    return origin, [offset, v * ("v" not in lacks), lift, u * ("u" not in lacks)]


def plan_from(
    ratchet: Model, start: Start | None, settings: Settings
) -> tuple[Plan, Place, list[float] | None]:
    """The plan, with the position of the starting cell and the phase in it. A `start` that is
    given has no burn-in."""
    if start is None:
        return Plan.choose(ratchet, settings), (0.0, 0.0), None
    plan = Plan.choose(ratchet, settings.replace(burn_in=0))
    return plan, *_placed(ratchet, plan.integrator, start)


def check_length(logged: int, share: float) -> None:
    """Refuse a log that would be too long, from its rows after this `share` of its time."""
    if logged > MOST_ROWS or (logged > max(1.5 * MOST_ROWS * share, 100)):
        raise ValueError(
            f"the log would have about {logged / share:.2g} rows, over the limit of "
            f"{MOST_ROWS:,}; shorten duration"
        )


def recorded(table: pl.DataFrame, ratchet: Model, run: Run) -> pl.DataFrame:
    """With the ratchet and the settings that gave it."""
    approximate = integrator_for(run.settings.integrator, ratchet).approximates(ratchet)
    facts = {"seed": run.seed, "step_scale": run.settings.step_scale, "approximate": approximate}
    return frames.with_facts(table, as_dict(ratchet) | facts)


def settings_of(arguments: dict[str, Any]) -> Settings:
    """With no limit of time, unless one is given."""
    limit = arguments["max_seconds"]
    return Settings.of(arguments | {"max_seconds": sys.float_info.max if limit is None else limit})


def warn_cut_short(share: float) -> None:
    warn(
        f"max_seconds ran out after {max(share, 0):.0%} of the duration; raise it, or shorten that"
    )


class Follower:
    """One trajectory, whose steps divide `interval`, with all that it has shown so far."""

    def __init__(
        self, ratchet: Model, interval: float, start: Start | None, settings: Settings
    ) -> None:
        ratchet, self.settings = one_ratchet(ratchet), settings
        self.first, self.origin, self.phase = plan_from(ratchet, start, settings)
        self.stride = whole_steps("duration", interval, self.first.vane_step)
        self.plan = dataclasses.replace(
            self.first.shortened(interval / self.stride), burn_in_steps=0
        )
        self.steps = whole_steps("duration", settings.duration, self.plan.vane_step)
        self.snapshots, self.events = [np.zeros((0, 8))], [np.zeros((0, 8))]
        advise([self.first], [0.0])

    def run(self, kind: str, table: Callable[[], pl.DataFrame]) -> pl.DataFrame:
        """Keeps "snapshots", "collisions" or "hops", and gives their `table`."""
        ratchet, burn_in, limit = (
            self.plan.ratchet,
            self.first.burn_in_steps,
            self.settings.max_seconds,
        )
        seconds = ALONE * (burn_in * self.first.step_cost + self.steps * self.plan.step_cost)
        if min(seconds, limit) > SLOW_SECONDS:
            warn(
                f"{describe(ratchet)}: one trajectory of {burn_in + self.steps:.2g} steps, with "
                f"{self.plan.pawl_steps} of the pawl in each, takes about {in_words(seconds)}; "
                "shorten duration, give a start to spare the burn-in, or set max_seconds"
            )
        with Run("trace", self.settings.replace(threads=1)) as run:
            rows, end = (
                self.first.start(run.seed, "trace", 0, 1, self.phase),
                time.monotonic() + limit,
            )
            with run.working(
                lambda: int(rows[0, 0]) / max(burn_in, self.steps),
                lambda: recorded(table(), ratchet, run),
            ):
                run.advance([Ensemble(self.first, rows, burn_in)], end)
                settled, rows[:, 0] = rows[0, 0] >= burn_in, 0
                if settled:
                    self.snapshots.append(self.plan.engine.snapshots(rows))
                    run.follow(self._slices(rows, kind), end)
        if rows[0, 0] < self.steps:
            warn_cut_short(int(rows[0, 0]) / self.steps)
        return recorded(table(), ratchet, run)

    def _slices(self, rows: Rows, kind: str) -> Generator[None]:
        stride, logged = self.stride if kind == "snapshots" else None, 0
        while rows[0, 0] < self.steps:
            snapshots, events = self.plan.engine.follow(
                rows, self.steps, stride, kind, SLICE_SECONDS
            )
            self.snapshots.append(snapshots)
            self.events.append(events)
            logged += len(events)
            check_length(logged, int(rows[0, 0]) / self.steps)
            yield

    def log(self) -> Array:
        """By column: time, wall, x, y, and v and u before and after."""
        rows = np.concatenate(self.events)
        rows = rows[rows[:, 0] <= self.settings.duration * (1 + 1e-12)]
        # Rounding may swap the times of events that are a hair apart.
        rows[:, 0] = np.maximum.accumulate(np.maximum(rows[:, 0], 0.0))
        return np.asarray(rows.T)


def trace(
    ratchet: Model,
    *,
    duration: float = 100.0,
    interval: float | None = None,
    seed: int | None = None,
    start: Start | None = None,
    progress: bool | None = None,
    step_scale: float = 1.0,
    integrator: str = Settings.integrator,
    max_seconds: float | None = None,
) -> pl.DataFrame:
    """One trajectory's state, and its heats and work so far, at every multiple of `interval`.

    It begins at `start`, which is (x, v, y, u), or else in the steady state. The default
    interval is a thousandth of the duration. A pawl without mass has no u, and the averaged
    model no y: those are null. If `max_seconds` runs out, it ends there, with a warning.

    The steps divide `interval`, so another interval gives another trajectory for the same seed. To
    log this one, give its `seed`, `start` and `interval` to `collision_log` or `hop_log`.
    """
    settings = settings_of(locals())
    duration = settings.duration
    interval = checks.positive("interval", duration / 1000 if interval is None else interval)
    if not 1 <= duration / interval * (1 + 1e-12) <= MOST_ROWS:
        raise ValueError(
            f"duration / interval is {duration / interval:g}, but a trace has from 1 row to the "
            f"limit of {MOST_ROWS:,}; change interval or duration"
        )
    follower = Follower(ratchet, interval, start, settings)
    follower.steps = follower.stride * math.floor(duration / interval * (1 + 1e-12))

    def table() -> pl.DataFrame:
        names = (*PHASE, "hot_heat", "cold_heat", "work", "drive_work")
        columns = dict(zip(names, np.concatenate(follower.snapshots).T, strict=True))
        for name in follower.plan.integrator.lacks(follower.plan.ratchet):
            columns[name] = np.full_like(columns[name], np.nan)
        times = np.arange(len(columns["x"])) * interval
        places = {
            name: columns[name] + own for name, own in zip("xy", follower.origin, strict=True)
        }
        if not follower.plan.ratchet.traits.period:
            del columns["drive_work"]
        return frames.from_arrays({"time": times} | columns | places)

    return follower.run("snapshots", table)


def collision_log(
    ratchet: Model,
    *,
    duration: float = 100.0,
    seed: int | None = None,
    start: Start | None = None,
    interval: float | None = None,
    progress: bool | None = None,
    step_scale: float = 1.0,
    max_seconds: float | None = None,
) -> pl.DataFrame:
    """Every collision of one trajectory, with the ramp, the back face or the floor.

    With a trace's `seed`, `start` and `interval`, it is that trace's trajectory.
    """
    settings = settings_of(locals())
    interval = settings.duration if interval is None else checks.positive("interval", interval)
    follower = Follower(ratchet, interval, start, settings)
    if "collisions" not in follower.plan.integrator.totals(follower.plan.ratchet):
        raise ValueError(
            "a pawl without mass has no separate collisions, nor has a soft contact; use trace"
        )

    def table() -> pl.DataFrame:
        times, wall, x, *rest = follower.log()
        names = ("y", "v_before", "u_before", "v_after", "u_after")
        columns = {"time": times, "kind": WALLS[wall.astype(int)], "x": x + follower.origin[0]}
        return frames.from_arrays(columns | dict(zip(names, rest, strict=True)))

    return follower.run("collisions", table)
