"""The settings of a run. Each is declared here once, with its default, its check and its help.

Signatures take their defaults from this class. Flags and the keys of study files are its fields.
"""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from .._base import checks
from .._base.files import PathLike
from .._methods import INTEGRATORS, METHODS
from .._model.spelling import parse_number
from .._tables.columns import FLUCTUATIONS, TARGETS

TRAJECTORIES = 1024
MOST_TRAJECTORIES = 5_000_000
MOST_STEP_SCALE = 64
MOST_THREADS = 1024


class Written(NamedTuple):
    """How a setting is written as a flag or in a study file."""

    placeholder: str
    help: str
    numeric: bool = True


def _setting(default: Any, check: Callable[[str, Any], Any], *written: Any) -> Any:
    about = {"check": check, "written": Written(*written) if written else None}
    return dataclasses.field(default=default, metadata=about)


def _unchecked(_: str, value: object) -> object:
    return value


def _path(name: str, value: object) -> object:
    if not isinstance(value, str | os.PathLike) or not value:
        raise TypeError(f"{name} must be a path, not {value!r}")
    return value


def _targets(name: str, value: object) -> str:
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, Sequence) or not listed:
        raise TypeError(f"{name} must be a column's name or a list of them, not {value!r}")
    return ",".join(checks.choice(name, each, TARGETS + FLUCTUATIONS) for each in listed)


def _tolerance(name: str, value: object) -> float | dict[str, float]:
    """As text, it is a number or pairs such as "power=1e-5,hop_rate=2e-6"."""
    if isinstance(value, str) and "=" in value:
        pairs = (each.partition("=") for each in re.split("[,;]", value))
        value = {target: parse_number(name, number) for target, _, number in pairs}
    if not isinstance(value, Mapping):
        return checks.positive(name, parse_number(name, value) if isinstance(value, str) else value)
    return {_targets("target", n): checks.positive(f"{name} of {n}", v) for n, v in value.items()}


def _choice(default: str, names: Sequence[str], about: str) -> Any:
    check = partial(checks.choice, known=names)
    return _setting(default, check, "NAME", f"{about}: {', '.join(names)}", False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    duration: float = _setting(
        1e4, checks.positive, "TIME", "the simulated time of each trajectory"
    )
    trajectories: int | None = _setting(
        None,
        partial(checks.count, most=MOST_TRAJECTORIES),
        "N",
        f"independent trajectories for each ratchet ({TRAJECTORIES}, or chosen for the precision)",
    )
    precision: float = _setting(
        0.02,
        partial(checks.positive, most=1),
        "SHARE",
        "work until the relative error is under this",
    )
    target: str | None = _setting(
        None, _targets, "COLUMN", "the columns that the precision applies to (efficiency)", False
    )
    tolerance: float | dict[str, float] | None = _setting(
        None,
        _tolerance,
        "ERROR",
        "an absolute error that is enough: a number, or power=1e-5,hop_rate=2e-6",
        False,
    )
    max_seconds: float = _setting(
        60.0, checks.positive, "SECONDS", "give up on the precision after this long"
    )
    method: str = _choice("auto", METHODS, "how the precision is reached")
    seed: int | None = _setting(
        None,
        lambda _, value: checks.seed(value),
        "N",
        "the seed of the noise, which repeats a run (a fresh one)",
    )
    burn_in: float | None = _setting(
        None,
        checks.not_negative,
        "TIME",
        "the time left out at the start of each trajectory (chosen for you)",
    )
    step_scale: float | None = _setting(
        None,
        partial(checks.positive, most=MOST_STEP_SCALE),
        "FACTOR",
        "fix the time step at this multiple of the usual one (1, or chosen for the precision)",
    )
    integrator: str = _choice(
        "exact", [*INTEGRATORS], "the model of the pawl, or its time stepping"
    )
    threads: int | None = _setting(
        None, partial(checks.count, most=MOST_THREADS), "N", "the cores to use (all)"
    )
    checkpoint: PathLike | None = _setting(
        None, _path, "DIR", "save the work in this folder, and resume from it", False
    )
    checkpoint_every: float | None = _setting(
        None, checks.positive, "SECONDS", "the time between saves (a minute or more)"
    )
    out: PathLike | None = _setting(
        None, _path, "FILE", "write the table, as .parquet or .csv", False
    )
    plot: PathLike | None = _setting(
        None, _path, "FILE", "draw a picture, as .png, .svg, .pdf or .html", False
    )
    progress: bool | None = _setting(None, _unchecked)
    executor: Any = _setting(None, _unchecked)

    def __post_init__(self) -> None:
        for name in DECLARED:
            object.__setattr__(self, name, check_setting(name, getattr(self, name)))

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a function's arguments that are settings."""
        return cls(**{name: value for name, value in arguments.items() if name in DECLARED})

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    @property
    def targets(self) -> list[str]:
        return (self.target or "efficiency").split(",")

    def tolerance_of(self, target: str) -> float:
        if isinstance(self.tolerance, dict):
            return self.tolerance.get(target, 0.0)
        return self.tolerance if self.tolerance and target in self.targets else 0.0


DECLARED = {field.name: field for field in dataclasses.fields(Settings)}
WRITTEN: dict[str, Written] = {
    name: field.metadata["written"] for name, field in DECLARED.items() if field.metadata["written"]
}


def check_setting(name: str, value: object) -> Any:
    field = DECLARED[name]
    return None if value is field.default is None else field.metadata["check"](name, value)
