"""A study: ratchets, with the settings that run them."""

import dataclasses
from pathlib import Path
from typing import Any

import polars as pl

from .._base import checks, files
from .._base.errors import Interrupted
from .._experiments.measure import plan_measurement, run_measurement
from .._experiments.simulate import plan_simulation, run_simulation
from .._model.ratchet import Ratchet, sweep
from .._running.forecast import seconds_for
from .._running.plan import Request
from .._running.settings import DECLARED, WRITTEN, Settings
from .._statistics.summarize import summarize
from .._tables import results
from .._tables.columns import FIELDS
from . import _csv, _toml
from ._text import read_text

PRECISION_SETTINGS = ("precision", "target", "max_seconds")


def _wants_precision(settings: dict[str, Any]) -> bool:
    return settings.get("method") == "splitting" or any(n in settings for n in PRECISION_SETTINGS)


@dataclasses.dataclass(frozen=True)
class Study:
    """What `fsr run` runs. `settings` has its flags' names, with underscores."""

    ratchets: list[Ratchet]
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.settings.keys() - DECLARED.keys():
            raise TypeError(checks.unknown("setting", name, [*WRITTEN, *FIELDS]))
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
        request = self._request()
        if "out" in self.settings:
            results.check_path(self.settings["out"])
        if "plot" in self.settings:
            files.check_suffix(self._picture, files.PICTURES)
            files.check_writable(self._picture)
        if self.to_precision:
            return run_measurement(request)
        try:
            return _summary(run_simulation(request))
        except Interrupted as interrupted:
            partial = interrupted.partial
            raise Interrupted(_summary(partial) if partial.height else partial) from None

    def write(self, rates: pl.DataFrame) -> None:
        if "out" in self.settings:
            results.save(rates, self.settings["out"])
        if "plot" in self.settings:
            from .. import plot

            plot.save(plot.rates(rates), self._picture)

    @property
    def to_precision(self) -> bool:
        """Whether the run is `measure`'s kind, or else of a fixed length."""
        return _wants_precision(self.settings)

    @property
    def _picture(self) -> Path:
        return files.as_path("plot", self.settings["plot"])

    def _request(self) -> Request:
        plan = plan_measurement if self.to_precision else plan_simulation
        return plan(self.ratchets, Settings(**self.settings))

    def seconds(self) -> float:
        """About how long the run takes on this machine, from a short trial of a few ratchets.

        For a run to a precision, this is its limit.
        """
        request = self._request()
        return request.settings.max_seconds if self.to_precision else seconds_for(request)


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    settings = ["seed", "duration", "burn_in", "step_scale", "integrator"]
    firsts = runs.unique(FIELDS, keep="first", maintain_order=True)
    return summarize(runs).with_columns(firsts.select(settings))


def read_study(path: files.PathLike) -> Study:
    """Read a `.toml` study, or a `.csv` with a ratchet in each row."""
    path = files.as_path("the study", path)
    suffix = files.check_suffix(path, (".toml", ".csv", ".tsv", ".txt"))
    try:
        text = read_text(path)
        return (
            Study(*_toml.read_study(text)) if suffix == ".toml" else Study(_csv.read_ratchets(text))
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
