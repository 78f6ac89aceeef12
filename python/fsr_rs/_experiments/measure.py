"""Runs that last until a wanted precision."""

import math
import time
from collections.abc import Sequence
from typing import Any

import polars as pl

from .._base import checks
from .._base.errors import CheckpointError, Interrupted
from .._base.files import PathLike
from .._model.ratchet import Ratchets
from .._running.plan import Request, choose_plans
from .._running.run import Run
from .._running.settings import MOST_TRAJECTORIES, Settings
from .._statistics.estimate import report_doubts
from .._statistics.stopping import Measurement
from .._tables import frames
from .._tables.columns import SUMMARY

RECORDED = ("method", "precision", "target", "max_seconds", "integrator", "step_scale")
FEWEST_ROWS = 8
FIRST_ROUND_SECONDS = 0.02


def measure(
    ratchets: Ratchets,
    *,
    precision: float = Settings.precision,
    target: str | Sequence[str] = Settings.target,
    max_seconds: float = Settings.max_seconds,
    seed: int | None = None,
    method: str = Settings.method,
    trajectories: int | None = None,
    burn_in: float | None = None,
    step_scale: float = Settings.step_scale,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    executor: Any = None,
) -> pl.DataFrame:
    """The table of `summarize`, run until the relative error of `target` is under `precision`.

    `target` is a column, or several. `max_seconds` bounds the whole call; a ratchet that it cuts
    short has `converged` false. `method="splitting"` reaches hops that are too rare to wait for,
    and `trajectories` then counts its independent replicas.
    """
    return run_measurement(plan_measurement(ratchets, Settings.of(locals())))


def plan_measurement(ratchets: Ratchets, settings: Settings) -> Request:
    plans = choose_plans(ratchets, settings)
    if settings.trajectories is not None:
        checks.count("trajectories", settings.trajectories, MOST_TRAJECTORIES, FEWEST_ROWS)
    counts = [
        settings.trajectories
        or plan.sampler.default_rows(plan.step_cost * max(plan.burn_in_steps, 1))
        for plan in plans
    ]
    return Request("measure", settings, plans, counts)


def run_measurement(request: Request) -> pl.DataFrame:
    started, counts = time.monotonic(), request.counts
    settings = {name: getattr(request.settings, name) for name in RECORDED}
    with Run(request) as run:
        settings["seed"] = run.load()
        if any(len(saved.rows) > count for saved, count in zip(run.state, counts, strict=True)):
            raise CheckpointError(
                f"checkpoint {request.settings.checkpoint} has more trajectories than this run; "
                "ask for at least "
                f"{max(len(saved.rows) for saved in run.state)}, or use another folder"
            )
        targets = tuple(settings["target"].split(","))
        measurements = [
            Measurement(ensemble, saved, targets, settings["precision"])
            for ensemble, saved in zip(run.begin(), run.state, strict=True)
        ]
        try:
            _take_rounds(run, measurements, started, settings["max_seconds"])
        except KeyboardInterrupt:
            raise Interrupted(_table(measurements, settings, "interrupted")) from None
    return _table(measurements, settings, "max_seconds ran out")


def _take_rounds(run: Run, measurements: list[Measurement], started: float, limit: float) -> None:
    """Each round gives every ratchet about the same time, so that a hard one starves no other."""

    def share() -> float:
        by_clock = (time.monotonic() - started) / limit
        if any(each.in_pilot for each in active):
            return by_clock
        left = sum(each.ensemble.cost_until(each.saved.goal) for each in active)
        whole = sum(e.saved.goal * len(e.saved.rows) * e.saved.plan.step_cost for e in measurements)
        return max(by_clock, 1 - left / whole)

    active, seconds = measurements, FIRST_ROUND_SECONDS
    while active and time.monotonic() < started + limit:
        for each in active:
            ensemble = each.ensemble
            steps = math.ceil(seconds / (ensemble.plan.step_cost * len(ensemble.rows)))
            ensemble.target = min(int(ensemble.clocks.min()) + steps, each.saved.goal)
        run.advance([each.ensemble for each in active], share, started + limit)
        for each in active:
            if each.ensemble.clocks.min() >= each.saved.goal:
                each.decide()
        active = [each for each in active if each.result is None]
        seconds = FIRST_ROUND_SECONDS + 0.25 * (time.monotonic() - started) / max(len(active), 1)


def _table(measurements: list[Measurement], settings: dict[str, Any], why: str) -> pl.DataFrame:
    estimates = [each.result or each.unfinished(why) for each in measurements]
    plans = [each.ensemble.plan for each in measurements]
    report_doubts([plan.ratchet for plan in plans], estimates)
    rows = [
        found.row | settings | {"burn_in": plan.burn_in}
        for found, plan in zip(estimates, plans, strict=True)
    ]
    return frames.from_rows(rows, [*SUMMARY, "converged", *settings, "burn_in"])
