"""Runs that last until a wanted precision."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from .._base import checks
from .._base.files import PathLike
from .._measuring.request import RECORDED, Request
from .._model.labels import carrying_labels
from .._model.sweeps import Ratchets
from .._running.plan import distinct
from .._running.settings import MOST_TRAJECTORIES, Settings
from .._tables.columns import (
    DRIVING,
    EFFICIENCIES,
    MOTIONS,
    STEPS,
    SUMMARY,
    TARGETS,
    VERDICTS,
    with_errors,
)

FIRST_COLUMNS = (*SUMMARY, "converged", *RECORDED, "burn_in", "version", *STEPS, *VERDICTS)
# These follow `optimize`'s own columns in its table, which had those first.
LATER_COLUMNS = (*with_errors(*EFFICIENCIES), "repeat_with", *with_errors(*MOTIONS, *DRIVING))
COLUMNS = (*FIRST_COLUMNS, *LATER_COLUMNS)
FEWEST_ROWS = 8


def measure(
    ratchets: Ratchets,
    *,
    precision: float = Settings.precision,
    target: str | Sequence[str] | None = None,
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
    tolerance: float | Mapping[str, float] | None = None,
) -> pl.DataFrame:
    """The table of `summarize`, run until the relative error of `target` is under `precision`.

    `target` is a column, or several. By default it is the efficiency; a soft ratchet that has none
    is measured for its speed, or else for its heat. In a `converged` row, every error covers the
    steady state of the continuous-time model: the step's bias is measured and removed, and a run
    goes on while it drifts. A `step_scale` fixes the step instead, bias and all. `max_seconds`
    bounds the whole call; a ratchet that it cuts short has `converged` false. A target is also done
    once its absolute error is under `tolerance`, which is a number or a dict by target.

    `method` is "solve" for the Kramers equation, which has no noise; "direct" for plain
    trajectories; or "splitting" for hops that are too rare to wait for. "auto" takes the quickest
    that serves. It does not solve if `trajectories`, `step_scale` or `burn_in` is given, and with
    `trajectories` it is "direct". For "splitting" those count the independent replicas.
    """
    request = plan_measurement(ratchets, Settings.of(locals()))
    with carrying_labels(ratchets) as labelled:
        return labelled(request.run())


def plan_measurement(ratchets: Ratchets, settings: Settings) -> Request:
    if settings.trajectories is not None:
        checks.count("trajectories", settings.trajectories, MOST_TRAJECTORIES, FEWEST_ROWS)
    for target in settings.targets:
        checks.choice("target", target, TARGETS)
    return Request("measure", distinct(ratchets), settings, COLUMNS)
