"""How much the currents fluctuate in the long run."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from .._base import checks
from .._base.files import PathLike
from .._measuring.request import RECORDED, Request
from .._model.labels import carrying_labels
from .._model.ratchet import Ratchet
from .._model.sweeps import Ratchets
from .._running.plan import distinct
from .._running.settings import MOST_TRAJECTORIES, Settings
from .._tables.columns import DRIVING, FIELDS, FLUCTUATIONS, MOTIONS, STEPS, with_errors

MEANS = ("hop_rate", "power", "hot_heat_rate", "cold_heat_rate", "entropy_rate")
COLUMNS = (
    *FIELDS,
    *with_errors(*FLUCTUATIONS, *MEANS),
    *("trajectories", "simulated_time", "window", "converged", *RECORDED, "burn_in", "version"),
    *(*STEPS, "approximate", "repeat_with", *with_errors(*MOTIONS, *DRIVING)),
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
    method: str = Settings.method,
    tolerance: float | Mapping[str, float] | None = None,
) -> pl.DataFrame:
    """A row for each ratchet, with the variances of its currents per unit time as t → ∞.

    `diffusion` is Var Δx/2t, and `work_heat_covariance` that of the work and the hot heat.
    `displacement_heat_covariance` is that of Δx and the hot heat.
    `uncertainty_product` is the entropy rate times Var Δx/t over the squared mean speed. It runs
    as `measure` does, until the relative error of `target` is under `precision` or its absolute
    one under `tolerance`, by any `method` but "splitting".
    """
    settings = Settings.of(locals())
    if settings.method == "splitting":
        raise ValueError("splitting gives no fluctuations; use method='direct' or 'solve'")
    for name in settings.targets:
        checks.choice("target", name, (*FLUCTUATIONS, *MEANS, *MOTIONS, *DRIVING))
    if trajectories is not None:
        checks.count("trajectories", trajectories, MOST_TRAJECTORIES, FEWEST_ROWS)
    request = Request("fluctuations", distinct(ratchets), settings, COLUMNS)
    with carrying_labels(ratchets) as labelled:
        return labelled(request.run())
