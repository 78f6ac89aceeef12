"""A study: ratchets, with the settings that run them."""

import dataclasses
import inspect
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from .. import _checks, _files, _results
from .._columns import FIELDS
from .._errors import Interrupted
from .._measure import measure, plan_measurement
from .._plan import MOST_STEPS, Ensemble, Plan
from .._ratchet import Ratchet, sweep
from .._simulate import plan_simulation, simulate
from .._summarize import summarize
from .._workers import MOST_THREADS, TASK_ROWS, Threads, available_threads
from . import _csv, _toml
from ._settings import SETTINGS
from ._text import read_text

PRECISION_SETTINGS = ("precision", "target", "max_seconds")
PROBES = 6


def _wants_precision(settings: dict[str, Any]) -> bool:
    return settings.get("method") == "splitting" or any(n in settings for n in PRECISION_SETTINGS)


def _call(function: Callable[..., Any], ratchets: list[Ratchet], settings: dict[str, Any]) -> Any:
    """Call `function` with those of the settings that it takes."""
    taken = inspect.signature(function).parameters
    return function(ratchets, **{name: value for name, value in settings.items() if name in taken})


@dataclasses.dataclass(frozen=True)
class Study:
    """What `fsr run` runs. `settings` has its flags' names, with underscores."""

    ratchets: list[Ratchet]
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.settings.keys() - {*SETTINGS, "executor", "progress"}:
            raise TypeError(_checks.unknown("setting", name, [*SETTINGS, *FIELDS]))
        if "duration" in self.settings and self.to_precision:
            raise ValueError(
                "duration fixes a run's length, while precision, target, max_seconds and splitting "
                "choose it; give one kind"
            )

    def override(self, **changes: Any) -> "Study":
        """A study with other fields or settings. A field's values replace those that it had."""
        fields = {name: changes.pop(name) for name in list(changes) if name in FIELDS}
        # Ratchets that differed only in a replaced field are now one.
        ratchets = self.ratchets
        if fields:
            others = [name for name in FIELDS if name not in fields]
            distinct = {tuple(getattr(each, name) for name in others): each for each in ratchets}
            ratchets = sweep(distinct.values(), **fields)
        outdated = {"duration"} if _wants_precision(changes) else set()
        if "duration" in changes:
            outdated = {*PRECISION_SETTINGS, "method"}
        if "executor" in changes:
            outdated.add("threads")
        kept = {name: value for name, value in self.settings.items() if name not in outdated}
        return Study(ratchets, kept | changes)

    def run(self, **changes: Any) -> pl.DataFrame:
        """The summary, with the settings that repeat it. It is also written to `out` and `plot`."""
        study = self.override(**changes)
        rates = study.compute()
        study.write(rates)
        return rates

    def compute(self) -> pl.DataFrame:
        """The summary alone. The paths that it is meant for are tried first."""
        # Trying a path makes its folder, which a request that is refused should not leave behind.
        _call(self._planner, self.ratchets, self.settings)
        if "out" in self.settings:
            _results.check_path(self.settings["out"])
        if "plot" in self.settings:
            _files.check_suffix(self._picture, _files.PICTURES)
            _files.check_writable(self._picture)
        if self.to_precision:
            rates: pl.DataFrame = _call(measure, self.ratchets, self.settings)
            return rates
        try:
            return _summary(_call(simulate, self.ratchets, self.settings))
        except Interrupted as interrupted:
            partial = interrupted.partial
            raise Interrupted(_summary(partial) if partial.height else partial) from None

    def write(self, rates: pl.DataFrame) -> None:
        if "out" in self.settings:
            _results.save(rates, self.settings["out"])
        if "plot" in self.settings:
            from .. import plot

            plot.save(plot.rates(rates), self._picture)

    @property
    def to_precision(self) -> bool:
        """Whether the run is `measure`'s kind, or else of a fixed length."""
        return _wants_precision(self.settings)

    @property
    def _picture(self) -> Path:
        return _files.as_path("plot", self.settings["plot"])

    @property
    def _planner(self) -> Callable[..., Any]:
        return plan_measurement if self.to_precision else plan_simulation

    def seconds(self) -> float:
        """About how long the run takes on this machine, from a short trial of a few ratchets.

        For a run to a precision, this is its limit.
        """
        planned = _call(self._planner, self.ratchets, self.settings)
        if self.to_precision:
            return float(planned[2]["max_seconds"])
        plans, duration, trajectories = planned
        threads = min(self.settings.get("threads", MOST_THREADS), available_threads())

        def cost(plan: Plan) -> float:
            return float(plan.step_cost * (plan.burn_in_steps + duration / plan.vane_step))

        # Ratchets are tried in proportion to their share of the modelled cost.
        ranked, total = sorted(plans, key=cost), sum(map(cost, plans))
        tried, reached = list[Plan](), 0.0
        for plan in ranked:
            reached += cost(plan)
            while len(tried) + 0.5 < PROBES * reached / total:
                tried.append(plan)
        rows = min(max(trajectories * len(plans) // threads, 1), trajectories, TASK_ROWS)
        slowness = {plan: _trial(plan, rows) / plan.step_cost for plan in set(tried)}
        return float(
            total * trajectories * sum(map(slowness.__getitem__, tried)) / PROBES / threads
        )


def _trial(plan: Plan, rows: int) -> float:
    """The seconds for one step of one trajectory, once the start is behind it."""
    ensemble = Ensemble(plan, plan.start(0, "trial", 0, rows), MOST_STEPS)
    slices = Threads(1).work([ensemble])
    next(slices)
    steps, started = ensemble.clocks.sum(), time.perf_counter()
    next(slices)
    return (time.perf_counter() - started) / float(ensemble.clocks.sum() - steps)


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    settings = ["seed", "duration", "burn_in", "step_scale", "integrator"]
    firsts = runs.unique(FIELDS, keep="first", maintain_order=True)
    return summarize(runs).with_columns(firsts.select(settings))


def read_study(path: _files.PathLike) -> Study:
    """Read a `.toml` study, or a `.csv` with a ratchet in each row."""
    path = _files.as_path("the study", path)
    suffix = _files.check_suffix(path, (".toml", ".csv", ".tsv", ".txt"))
    try:
        text = read_text(path)
        return (
            Study(*_toml.read_study(text)) if suffix == ".toml" else Study(_csv.read_ratchets(text))
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
