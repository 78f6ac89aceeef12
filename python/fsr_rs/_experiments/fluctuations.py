"""How much the currents fluctuate in the long run."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from .._base import checks
from .._base.files import PathLike
from .._methods import SAMPLERS
from .._model.ratchet import Ratchet, Ratchets
from .._running.plan import Request, advise, distinct
from .._running.settings import MOST_TRAJECTORIES, Settings
from .._statistics.variances import Fluctuation
from .._tables.columns import FIELDS, FLUCTUATIONS, STEPS
from .measure import RECORDED, USUAL_BURN_INS
from .rounds import first_plan, pursue

MEANS = ("hop_rate", "power", "hot_heat_rate", "cold_heat_rate", "entropy_rate")
COLUMNS = (
    *FIELDS,
    *(name + suffix for name in (*FLUCTUATIONS, *MEANS) for suffix in ("", "_se")),
    *("trajectories", "simulated_time", "window", "converged", *RECORDED, "burn_in", "version"),
    *(*STEPS, "approximate"),
)
FEWEST_ROWS = 32


def fluctuations(
    ratchets: Ratchets = Ratchet(),  # noqa: B008
    *,
    precision: float = 0.03,
    target: str | Sequence[str] = ("diffusion", "hot_heat_variance", "uncertainty_product"),
    max_seconds: float = Settings.max_seconds,
    seed: int | None = None,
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
    """A row for each ratchet, with the variances of its currents per unit time as t → ∞.

    `diffusion` is Var Δx/2t, and `work_heat_covariance` that of the work and the hot heat.
    `uncertainty_product` is the entropy rate times Var Δx/t over the squared mean speed. It runs
    as `measure` does, on plain sums, until the relative error of `target` is under `precision`.
    """
    settings = Settings.of(locals()).replace(method="direct")
    for name in settings.targets:
        checks.choice("target", name, (*FLUCTUATIONS, *MEANS))
    if trajectories is not None:
        checks.count("trajectories", trajectories, MOST_TRAJECTORIES, FEWEST_ROWS)
    plans = [first_plan(each, settings, SAMPLERS["direct"]) for each in distinct(ratchets)]
    counts = [settings.trajectories or plan.default_rows for plan in plans]
    request = Request("fluctuations", settings, plans, counts)
    advise(
        plans, [USUAL_BURN_INS * n * plan.burn_in for plan, n in zip(plans, counts, strict=True)]
    )
    return pursue(request, Fluctuation, COLUMNS)
