"""A study: ratchets, with the settings that run them."""

import dataclasses
from pathlib import Path
from typing import Any

import polars as pl

from .._base import checks, files
from .._base.errors import Interrupted, warn
from .._base.formula import plain
from .._experiments.measure import plan_measurement
from .._experiments.simulate import Simulation, plan_simulation
from .._measuring.request import Request
from .._model.model import Model, as_dict
from .._model.sweeps import Labels, as_ratchets, field_names, sweep, warn_of_clashes
from .._running.forecast import seconds_for
from .._running.settings import DECLARED, WRITTEN, Settings, check_setting
from .._statistics.summarize import summarize
from .._tables import frames, results
from .._tables.columns import (
    DERIVED,
    DRIVING,
    EFFICIENCIES,
    FIELDS,
    MOTIONS,
    SUMMARY,
    VERDICTS,
    with_errors,
)
from . import _csv, _toml
from ._text import read_text

STUDY_SUFFIXES = (".toml", ".csv", ".tsv", ".txt")
RECORDED = ("seed", "duration", "burn_in", "step_scale", "integrator")
PRECISION_SETTINGS = ("precision", "target", "tolerance", "max_seconds")


def _wants_precision(settings: dict[str, Any]) -> bool:
    return settings.get("method") in ("splitting", "auto", "solve") or any(
        n in settings for n in PRECISION_SETTINGS
    )


@dataclasses.dataclass(frozen=True)
class Study:
    """What `fsr run` runs. `settings` has its flags' names, with underscores."""

    ratchets: list[Model]
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    labels: Labels | None = None
    """A user's own columns, which are carried to the results."""
    source: Path | None = dataclasses.field(default=None, compare=False)
    """The file that it was read from, which no result may replace."""

    def __post_init__(self) -> None:
        for name in self.settings.keys() - DECLARED.keys():
            raise TypeError(checks.unknown("setting", name, [*WRITTEN, *FIELDS]))
        if isinstance(method := self.settings.get("method"), str):
            object.__setattr__(
                self, "settings", self.settings | {"method": check_setting("method", method)}
            )
        if "duration" in self.settings and self.to_precision:
            raise ValueError(
                "duration fixes a run's length, while precision, target, max_seconds and method "
                "choose it; give one kind"
            )

    def override(self, **changes: Any) -> "Study":
        """A study with other fields or settings. A field's values replace those that it had."""
        fields = {plain(n): changes.pop(n) for n in list(changes) if n not in DECLARED}
        known = (*field_names(self.ratchets), *DERIVED)
        for name in fields.keys() - known if "potential" not in fields else ():
            raise TypeError(checks.unknown("setting", name, [*WRITTEN, *known]))
        # Ratchets that differed only in a replaced field are now one.
        ratchets, labels = self.ratchets, self.labels
        if fields:
            others = [
                n for n in field_names(ratchets) if n not in {*fields, *map(DERIVED.get, fields)}
            ]
            distinct = {tuple(vars(each).get(name) for name in others): each for each in ratchets}
            ratchets = sweep(distinct.values(), **fields)
            labels = labels and _inherited(labels, ratchets, others)
        outdated = {"duration"} if _wants_precision(changes) else set()
        if "duration" in changes:
            outdated = {*PRECISION_SETTINGS, "method"}
        if "executor" in changes:
            outdated.add("threads")
        kept = {name: value for name, value in self.settings.items() if name not in outdated}
        return Study(ratchets, kept | changes, labels, self.source)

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
        self.check_paths()
        try:
            return self._summary(request.run())
        except Interrupted as interrupted:
            partial = interrupted.partial
            raise Interrupted(self._summary(partial) if partial.height else partial) from None

    def check_paths(self) -> None:
        """Refuse an `out` or a `plot` that cannot be written, or that would replace the study."""
        paths = {
            n: files.as_path(n, self.settings[n]) for n in ("out", "plot") if n in self.settings
        }
        for name, path in paths.items():
            for each in (path, partial_path(path)):
                if (
                    self.source
                    and each.exists()
                    and self.source.exists()
                    and each.samefile(self.source)
                ):
                    raise ValueError(
                        f"{name} would overwrite the study {self.source}; choose another name"
                    )
        for name, path in paths.items():
            files.check_suffix(path, results.SUFFIXES if name == "out" else files.PICTURES)
            files.check_writable(path)

    def _summary(self, table: pl.DataFrame) -> pl.DataFrame:
        if not self.to_precision:
            firsts = table.unique(
                fields := field_names(self.ratchets), keep="first", maintain_order=True
            )
            table = summarize(table).with_columns(firsts.select(RECORDED))
            names = (
                *SUMMARY,
                *RECORDED,
                "version",
                *VERDICTS,
                *with_errors(*EFFICIENCIES, *MOTIONS, *DRIVING),
            )
            table = table.select(frames.in_order(names, fields))
        return self.labelled(table, as_ratchets(table))

    def labelled(self, table: pl.DataFrame, ratchets: list[Model]) -> pl.DataFrame:
        """The table, whose rows are those of `ratchets`, with their labels as its last columns."""
        labels = self.labels or {}
        return table.with_columns(
            pl.Series(name, [labels.get(each, {}).get(name) for each in ratchets], pl.String)
            for name in next(iter(labels.values()), {})
        )

    def table(self) -> pl.DataFrame:
        """The ratchets' fields and labels, which every experiment takes."""
        return self.labelled(
            frames.from_rows(map(as_dict, self.ratchets), (), field_names(self.ratchets)),
            self.ratchets,
        )

    def write(self, rates: pl.DataFrame) -> None:
        if "out" in self.settings:
            results.save(rates, self.settings["out"])
        if "plot" in self.settings:
            from .. import plot

            plot.save(plot.rates(rates), self.settings["plot"])

    @property
    def to_precision(self) -> bool:
        """Whether the run is `measure`'s kind, or else of a fixed length."""
        return _wants_precision(self.settings)

    def _request(self) -> Request | Simulation:
        settings = Settings(**self.settings)
        if self.to_precision:
            return plan_measurement(self.ratchets, settings)
        return plan_simulation(self.ratchets, settings)

    def seconds(self) -> float:
        """About how long the run takes on this machine, from a short trial of a few ratchets.

        For a run to a precision, this is its limit.
        """
        request = self._request()
        settings = request.settings
        if isinstance(request, Request):
            return settings.max_seconds
        return seconds_for(request.plans, settings.duration, request.trajectories, settings.threads)


def partial_path(out: Path) -> Path:
    """Where the work so far goes, if a run is interrupted."""
    return out.with_name(f"{out.stem}.partial{out.suffix}")


def _inherited(labels: Labels, ratchets: list[Model], kept: list[str]) -> Labels:
    """Each new ratchet has the labels on which all agree that had its values of `kept`."""
    agreed: dict[tuple[Any, ...], dict[str, str | None]] = {}
    for ratchet, own in labels.items():
        key = tuple(vars(ratchet).get(name) for name in kept)
        agreed[key] = {
            n: text if agreed.get(key, own)[n] == text else None for n, text in own.items()
        }
    return {each: agreed[tuple(vars(each).get(name) for name in kept)] for each in ratchets}


def read_study(path: files.PathLike) -> Study:
    """Read a `.toml` study, or a `.csv` with a ratchet in each row."""
    path = files.as_path("the study", path)
    suffix = files.check_suffix(path, STUDY_SUFFIXES)
    try:
        text, guessed = read_text(path)
        if suffix == ".toml":
            study = Study(*_toml.read_study(text), source=path.resolve())
        else:
            labels = _csv.read_ratchets(text)
            if guessed and not all(f"{own}".isascii() for own in labels.values()):
                warn(
                    f"{path} is not UTF-8, so its labels were read as Western European; if they "
                    "look wrong, save it as UTF-8",
                    UserWarning,
                )
            kept = labels if any(labels.values()) else None
            study = Study(list(labels), {}, kept, path.resolve())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    warn_of_clashes(study.ratchets)
    return study
