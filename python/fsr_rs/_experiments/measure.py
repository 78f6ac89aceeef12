"""Runs that last until a wanted precision."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from .._base import checks
from .._base.files import PathLike
from .._methods import SAMPLERS, integrator_for
from .._methods.choice import sampler_for
from .._methods.direct import FEWEST_FITTED_ROWS
from .._model.ratchet import Ratchets
from .._running.plan import Request, advise, distinct
from .._running.settings import MOST_TRAJECTORIES, Settings
from .._statistics.stopping import Measurement
from .._tables.columns import ESTIMATES, STEPS, SUMMARY, VERDICTS
from .rounds import first_plan, pursue

RECORDED = ("method", "precision", "target", "max_seconds", "integrator", "step_scale", "seed")
COLUMNS = (*SUMMARY, "converged", *RECORDED, "burn_in", "version", *STEPS, *VERDICTS)
FEWEST_ROWS = 8
FINE_PRECISION = 0.005
# The control variates of this many rows take about 2 GiB. A larger call goes without.
MOST_FITTED_ROWS = 500_000
# A measurement seldom takes fewer burn-ins than this.
USUAL_BURN_INS = 20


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
    step_scale: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    executor: Any = None,
) -> pl.DataFrame:
    """The table of `summarize`, run until the relative error of `target` is under `precision`.

    `target` is a column, or several. In a `converged` row, every error covers the steady state of
    the continuous-time model: the step's bias is measured and removed, and a run goes on while it
    drifts. A `step_scale` fixes the step instead, bias and all. `max_seconds` bounds the whole
    call; a ratchet that it cuts short has `converged` false.

    `method="auto"` takes "direct" runs, or "splitting" where hops are too rare to wait for. With
    `trajectories` it is "direct"; for "splitting" they count the independent replicas.
    """
    return run_measurement(plan_measurement(ratchets, Settings.of(locals())))


def plan_measurement(ratchets: Ratchets, settings: Settings, quiet: bool = False) -> Request:
    listed, rows = distinct(ratchets), settings.trajectories
    if rows is not None:
        checks.count("trajectories", rows, MOST_TRAJECTORIES, FEWEST_ROWS)
    for target in settings.targets:
        checks.choice("target", target, ESTIMATES)
    method = "direct" if rows and settings.method == "auto" else settings.method
    usual = rows or SAMPLERS["controlled"].block_rows
    fit = usual >= FEWEST_FITTED_ROWS and usual * len(listed) <= MOST_FITTED_ROWS
    plans = []
    for ratchet in listed:
        integrator = integrator_for(settings.integrator, ratchet)
        if "collision_rate" in settings.targets and not integrator.pawl_velocity:
            raise ValueError("a pawl without mass has no collision_rate; choose another target")
        sampler = sampler_for(
            method, ratchet, integrator, settings.targets, settings.precision, fit
        )
        plans.append(first_plan(ratchet, settings, sampler))
    # A long run hardly feels the burn-in of more rows, and they halve the noise of the fit.
    long = (
        fit and settings.precision < FINE_PRECISION and 2 * usual * len(listed) <= MOST_FITTED_ROWS
    )
    counts = [
        rows or plan.default_rows * (1 + (long and plan.sampler.method == "direct"))
        for plan in plans
    ]
    request = Request("measure", settings, plans, counts)
    if quiet:
        return request
    advise(
        plans,
        [USUAL_BURN_INS * count * plan.burn_in for plan, count in zip(plans, counts, strict=True)],
    )
    return request


def run_measurement(
    request: Request, quiet: bool = False, tick: Callable[[], None] | None = None
) -> pl.DataFrame:
    return pursue(request, Measurement, COLUMNS, quiet, tick)
