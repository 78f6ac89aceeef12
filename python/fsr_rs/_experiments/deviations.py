"""How unlikely each long-time average is: large deviations of the currents and the efficiency."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import warn_about
from .._measuring.request import check
from .._measuring.task import Task
from .._measuring.tilting import CumulantFunction, Curve, EfficiencyLaw
from .._model.labels import carrying_labels
from .._model.model import Model, as_dict, check_hops, describe, has_pawl, temperatures
from .._model.sweeps import Ratchets, field_names
from .._running.plan import distinct
from .._running.run import Run
from .._running.settings import Settings
from .._running.state import State
from .._tables import frames
from .._tables.columns import Array, with_errors
from .solver_only import RUN_COLUMNS, check_solvable, run_facts, solve_all

QUANTITIES = ("hops", "work", "hot_heat", "cold_heat", "entropy")
MOST_PLACES = 2000
PRECISION = 0.01
LAST_COLUMNS = (*with_errors("rate_function"), "gaussian_rate_function", "converged", *RUN_COLUMNS)


def large_deviations(
    ratchets: Ratchets,
    quantity: str,
    tilts: Iterable[float] | float | None = None,
    *,
    precision: float = PRECISION,
    max_seconds: float = Settings.max_seconds,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """A row for each ratchet and `tilt` λ, with the large deviations of a total X over a time t.

    `quantity` names X: "hops" (net), "work", "hot_heat", "cold_heat" or "entropy".
    `cumulant_function` is θ(λ) = lim ln⟨exp(λX)⟩/t. Its slope is the `value` of X/t that this tilt
    makes typical, whose probability falls as exp(-t `rate_function`). `gaussian_rate_function` is
    what the mean and the variance alone would give.

    The default tilts show both signs of the current. Where θ does not exist, or cannot be followed,
    a row is null. A `converged` row has errors under `precision` of the larger of |θ| and its rate.
    """
    settings, quantity = Settings.of(locals()), checks.choice("quantity", quantity, QUANTITIES)
    given = _places("tilts", tilts)

    def curve(task: Task) -> Curve:
        ratchet = task.state.ratchet
        if quantity in ("hops", "work") or not has_pawl(ratchet):
            check_hops(ratchet, f"a large deviation of the {quantity}")
        if quantity == "cold_heat":
            _check_pawl(ratchet, "the cold heat")
        if quantity == "entropy" and not all(temperatures(ratchet)):
            raise ValueError(
                f"{describe(ratchet)} has a bath at zero temperature, and so no entropy; choose "
                "another quantity"
            )
        return CumulantFunction(task, given, quantity)

    names = ("quantity", "tilt", *with_errors("cumulant_function", "value"))
    return _run("large_deviations", ratchets, settings, curve, names, quantity=quantity)


def efficiency_deviations(
    ratchets: Ratchets,
    efficiencies: Iterable[float] | float | None = None,
    *,
    precision: float = PRECISION,
    max_seconds: float = Settings.max_seconds,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """A row for each ratchet and `efficiency` W/Q1, whose probability over a long time t falls as
    exp(-t `rate_function`).

    `gaussian_rate_function` is that of a Gaussian work and heat with the same means and
    covariances. The default efficiencies include the mean's and Carnot's. A `converged` row has an
    error under `precision` of the rate at Carnot's efficiency, which is the greatest.
    """
    settings, given = Settings.of(locals()), _places("efficiencies", efficiencies)

    def curve(task: Task) -> Curve:
        check_hops(task.state.ratchet, "the efficiency's rate function")
        _check_pawl(task.state.ratchet, "the efficiency")
        return EfficiencyLaw(task, given)

    return _run("efficiency_deviations", ratchets, settings, curve, ["efficiency"])


def _check_pawl(ratchet: Model, quantity: str) -> None:
    if not has_pawl(ratchet):
        raise ValueError(
            f"{describe(ratchet)} is one body in one bath, so {quantity} does not fluctuate; "
            "ask for the large deviations of its hops"
        )


def _places(name: str, values: Any) -> Array | None:
    if values is None:
        return None
    listed = isinstance(values, Iterable) and not isinstance(values, str | np.ndarray)
    (places,) = checks.broadcast(**{name: list(values) if listed else values})
    checks.count(f"the number of {name}", places.size, MOST_PLACES)
    return places.ravel() + 0.0


def _run(
    function: str,
    ratchets: Ratchets,
    settings: Settings,
    curve_of: Callable[[Task], Curve],
    names: Iterable[str],
    **facts: str,
) -> pl.DataFrame:
    settings, listed = settings.replace(method="solve"), distinct(ratchets)
    for ratchet in (each for each in listed if each.traits.period):
        raise ValueError(
            f"{function} does not serve a drive, which {describe(ratchet)} has; use fluctuations, "
            "or simulate's rows"
        )
    check_solvable(function, listed, settings, "use simulate's rows")
    check(listed, settings)
    curves = [curve_of(Task(State(ratchet), settings)) for ratchet in listed]
    owners: list[int] = []

    def rows_of(ratchet: Model, curve: Curve) -> Iterable[dict[str, Any]]:
        shared = as_dict(ratchet) | facts | run_facts(curve.task)
        return (shared | row for row in curve.rows())

    def table() -> pl.DataFrame:
        parts = [list(rows_of(*pair)) for pair in zip(listed, curves, strict=True)]
        owners[:] = [place for place, part in enumerate(parts) for _ in part]
        rows = (row for part in parts for row in part)
        return frames.from_rows(rows, (*names, *LAST_COLUMNS), field_names(listed))

    with carrying_labels(ratchets, owners) as labelled, Run(function, settings) as run:
        solve_all(run, (curve.work() for curve in curves), table)
    warn_about((describe(curve.ratchet), curve.doubts()) for curve in curves)
    return labelled(table())
