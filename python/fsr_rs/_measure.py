"""Runs that last until a wanted precision."""

import math
import time
from collections.abc import Sequence
from typing import Any

import polars as pl

from . import _checks, _columns
from ._errors import CheckpointError, Interrupted
from ._estimate import report_doubts
from ._files import PathLike
from ._plan import INTEGRATORS, MOST_TRAJECTORIES, Plan, check_size, choose_plans
from ._ratchet import Ratchets
from ._run import Run
from ._stopping import Measurement

METHODS = ("direct", "splitting")
PRECISION = 0.02
MAX_SECONDS = 60.0
REPLICAS = 16
FIRST_ROUND_SECONDS = 0.02


def plan_measurement(
    ratchets: Ratchets,
    precision: float = PRECISION,
    target: str | Sequence[str] = "efficiency",
    max_seconds: float = MAX_SECONDS,
    method: str = "direct",
    trajectories: int | None = None,
    burn_in: float | None = None,
    step_scale: float = 1.0,
    integrator: str = "exact",
) -> tuple[list[Plan], list[int], dict[str, Any]]:
    """Check a request, and give its plans, their numbers of rows and its settings."""
    listed = target.split(",") if isinstance(target, str) else target
    if not isinstance(listed, Sequence) or not listed:
        raise TypeError(f"target must be a column's name or a list of them, not {target!r}")
    settings = {
        "method": _checks.choice("method", method, METHODS),
        "precision": _checks.positive("precision", precision, most=1),
        "target": ",".join(_checks.choice("target", name, _columns.ESTIMATES) for name in listed),
        "max_seconds": _checks.positive("max_seconds", max_seconds),
        "integrator": _checks.choice("integrator", integrator, INTEGRATORS),
    }
    if method == "splitting" and integrator != "exact":
        raise ValueError("splitting needs integrator='exact'; use method='direct' with 'vec'")
    plans = choose_plans(
        ratchets, integrator if method == "direct" else method, step_scale, burn_in
    )
    if trajectories is not None:
        counts = [_checks.count("trajectories", trajectories, MOST_TRAJECTORIES, 8)] * len(plans)
    else:
        counts = [_default_rows(plan) for plan in plans]
    check_size(plans, counts)
    return plans, counts, settings | {"step_scale": float(step_scale)}


def _default_rows(plan: Plan) -> int:
    """As many as fill the vectors, but few enough that their burn-ins take a second or so."""
    if plan.scheme == "splitting":
        return REPLICAS
    affordable = 1.0 / (plan.step_cost * max(plan.burn_in_steps, 1))
    return 1 << min(max(math.floor(math.log2(affordable)), 7), 11)


def measure(
    ratchets: Ratchets,
    *,
    precision: float = PRECISION,
    target: str | Sequence[str] = "efficiency",
    max_seconds: float = MAX_SECONDS,
    seed: int | None = None,
    method: str = "direct",
    trajectories: int | None = None,
    burn_in: float | None = None,
    step_scale: float = 1.0,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = "exact",
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    executor: Any = None,
) -> pl.DataFrame:
    """The table of `summarize`, run until the relative error of `target` is under `precision`.

    `target` is a column, or several. `max_seconds` bounds the whole call; a ratchet that it cuts
    short has `converged` false. `method="splitting"` reaches hops that are too rare to wait for,
    and `trajectories` then counts its independent replicas.
    """
    started = time.monotonic()
    plans, counts, settings = plan_measurement(
        ratchets,
        *(precision, target, max_seconds, method, trajectories, burn_in, step_scale, integrator),
    )
    with Run(threads, executor, checkpoint, checkpoint_every) as run:
        settings["seed"] = run.load("measure", plans, seed, step_scale, burn_in)
        if any(len(saved.rows) > count for saved, count in zip(run.state, counts, strict=True)):
            raise CheckpointError(
                f"checkpoint {checkpoint} has more trajectories than this run; ask for at least "
                f"{max(len(saved.rows) for saved in run.state)}, or use another folder"
            )
        targets = tuple(settings["target"].split(","))
        measurements = [
            Measurement(ensemble, saved, targets, settings["precision"])
            for ensemble, saved in zip(run.begin(counts, progress), run.state, strict=True)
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
    return _columns.from_rows(rows, [*_columns.SUMMARY, "converged", *settings, "burn_in"])
