"""Steady-state histograms of the four coordinates."""

import math
import time
from collections.abc import Generator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._base import checks
from .._model.model import Model
from .._model.sweeps import one_ratchet, with_teeth
from .._running.plan import Ensemble, Plan, advise, whole_steps
from .._running.run import Run
from .._running.settings import Settings
from .._running.workers import SLICE_SECONDS
from .._tables import frames
from .._tables.columns import VARIABLES, Array
from .trace import recorded

MOST_BINS = 10_000
MOST_TRAJECTORIES = 100_000
GROUPS = 64
# The default ranges reach this many temperatures of energy, and miss under 1e-6 of the samples.
REACH = 14.0
IRRATIONAL = math.sqrt(0.5)


def distributions(
    ratchet: Model,
    *,
    duration: float = 1e3,
    trajectories: int = 256,
    bins: int = 50,
    seed: int | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    progress: bool | None = None,
    step_scale: float = 1.0,
    integrator: str = Settings.integrator,
    burn_in: float | None = None,
    threads: int | None = None,
) -> pl.DataFrame:
    """Histograms of `offset`, `y`, `v` and `u`, a row for each bin.

    `equilibrium_density` is the paper's: each body alone with its bath. `excluded_density` also
    keeps the pawl out of the teeth. `ranges` maps a variable to its (low, high). A pawl without
    mass has no `u`, and the averaged model no `y`. A soft ratchet has neither equilibrium column.
    """
    settings, ratchet = Settings.of(locals()), one_ratchet(ratchet)
    plan = Plan.choose(ratchet, settings)
    trajectories = checks.count("trajectories", trajectories, MOST_TRAJECTORIES, least=2)
    bins = checks.count("bins", bins, MOST_BINS)
    spans = ratchet.spans(REACH)
    for name, span in (ranges or {}).items():
        name = checks.choice("variable", name, VARIABLES)
        spans[name] = checks.interval(f"the range of {name}", span)

    advise([plan], [trajectories * settings.duration])
    settings = settings.replace(seed=(seed := checks.seed(seed)))
    rows = plan.start(seed, "distributions", 0, trajectories)
    ensemble = Ensemble(plan, rows, plan.burn_in_steps)
    # Steps that divide a drive's period would sample the same few moments again and again.
    sampling = plan.shortened(IRRATIONAL * plan.vane_step) if ratchet.traits.period else plan
    steps = whole_steps("duration", settings.duration, sampling.vane_step)
    groups = min(GROUPS, trajectories)
    counts = np.zeros((groups, 4, bins), np.uint64)
    members = np.bincount(np.arange(trajectories) % groups)

    def table() -> pl.DataFrame:
        sampled = max(int(ensemble.clocks[0]) - plan.burn_in_steps, 0)
        return recorded(_table(plan, spans, counts, members * sampled), ratchet, run)

    def sample() -> Generator[None]:
        stride = 1
        while (left := plan.burn_in_steps + steps - int(ensemble.clocks[0])) > 0:
            started = time.monotonic()
            sampling.engine.histogram(rows, min(stride, left), list(spans.values()), counts)
            stride *= 2 if time.monotonic() - started < 0.5 * SLICE_SECONDS else 1
            yield

    with (
        Run("distributions", settings) as run,
        run.working(lambda: ensemble.clocks[0] / (plan.burn_in_steps + steps), table),
    ):
        run.advance([ensemble])
        run.follow(sample())
    return table()


def _table(
    plan: Plan,
    spans: Mapping[str, tuple[float, float]],
    counts: NDArray[np.uint64],
    samples: NDArray[np.int64],
) -> pl.DataFrame:
    """`counts` is by group, variable and bin, and `samples` by group."""
    from ..theory._densities import bin_averages

    def expected(name: str, variable: str, edges: Array) -> Array:
        if name not in ratchet.traits.columns:
            return np.full(len(edges) - 1, np.nan)
        excluded = name == "excluded_density"
        return bin_averages(with_teeth(ratchet, "the theory"), variable, edges, excluded=excluded)

    total, parts = float(samples.sum()) or math.nan, []
    ratchet = plan.ratchet
    for variable in (name for name in VARIABLES if name not in plan.integrator.lacks(ratchet)):
        own = counts[:, list(spans).index(variable)].astype(float)
        edges = np.linspace(*spans[variable], own.shape[1] + 1)
        share = own.sum(axis=0) / total
        residuals = own - samples[:, None] * share
        scatter = np.sqrt((residuals**2).sum(axis=0) * len(own) / (len(own) - 1))
        parts.append(
            {
                "variable": np.full(len(share), variable),
                "low": edges[:-1],
                "high": edges[1:],
                "density": share / np.diff(edges),
                # An empty bin is uncertain by at least one sample.
                "density_se": np.maximum(scatter, 1.0) / total / np.diff(edges),
                **{
                    n: expected(n, variable, edges)
                    for n in ("equilibrium_density", "excluded_density")
                },
            }
        )
    return frames.from_arrays({n: np.concatenate([part[n] for part in parts]) for n in parts[0]})
