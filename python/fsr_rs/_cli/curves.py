"""The curves that `fsr run --compare` draws through a sweep's points."""

import warnings

import numpy as np
import polars as pl

from .._base.errors import StatisticsWarning, warn
from .._experiments.measure import measure
from .._measuring.choice import unsolvable
from .._model.model import Model
from .._model.sweeps import sweep
from .._running.settings import Settings
from .._tables.columns import DERIVED

POINTS = 41
# A curve has gaps where the solver has not reached this precision within these seconds.
PRECISION, SECONDS = 0.01, 20.0


def curves_through(
    ratchets: list[Model], field: str, integrator: str = Settings.integrator
) -> dict[str, pl.DataFrame]:
    """The solution and the paper's theory over the range of `field`, where they hold."""
    from .. import theory

    low, *_, high = sorted(getattr(each, field) for each in ratchets)
    spaced = np.geomspace if 0 < 100 * low <= high else np.linspace
    # Any other field varies only because the barrier or the flat was held.
    held = {
        name: getattr(ratchets[0], name)
        for name, own in DERIVED.items()
        if field not in (name, own) and len({vars(each).get(own) for each in ratchets}) > 1
    }
    dense, curves = sweep(ratchets[0], **{field: spaced(low, high, POINTS)}, **held), {}
    settings = Settings(integrator="averaged" if integrator == "averaged" else "exact")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StatisticsWarning)
        if served := [each for each in dense if not unsolvable(each, settings)]:
            solved = measure(
                served,
                target="forward_rate" if served[0].vane_mass else "hop_rate",
                precision=PRECISION,
                max_seconds=SECONDS,
                integrator=settings.integrator,
                method="solve",
            )
            if solved["converged"].any():
                curves["solved"] = solved
        if vertical := [each for each in dense if each.traits.drops]:
            curves["theory"] = theory.rates(vertical)
    if "solved" not in curves:
        warn("no solved curve is drawn, since the solver cannot give these ratchets")
    return curves
