"""The settings of a run, which are both flags and keys of a study file."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .. import _checks
from .._columns import ESTIMATES
from .._measure import METHODS
from .._plan import INTEGRATORS, MOST_STEP_SCALE, MOST_TRAJECTORIES
from .._workers import MOST_THREADS
from ._text import parse_number


class Setting(NamedTuple):
    check: Callable[[str, Any], Any]
    placeholder: str
    help: str


def _text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError(f"{name} must be text, not {value!r}")
    return value


def _targets(name: str, value: object) -> str:
    listed = value if isinstance(value, list) else _text(name, value).split(",")
    return ",".join(_checks.choice(name, each, ESTIMATES) for each in listed)


SETTINGS = {
    "duration": Setting(_checks.positive, "TIME", "time of each trajectory (1e4)"),
    "trajectories": Setting(
        partial(_checks.count, most=MOST_TRAJECTORIES, least=2), "N", "for each ratchet (1024)"
    ),
    "precision": Setting(
        partial(_checks.positive, most=1), "SHARE", "run until this relative error instead"
    ),
    "target": Setting(_targets, "COLUMN", "what the precision applies to (efficiency)"),
    "max_seconds": Setting(_checks.positive, "SECONDS", "limit of a run to a precision (60)"),
    "method": Setting(partial(_checks.choice, known=METHODS), "NAME", "direct, or splitting"),
    "seed": Setting(lambda _, value: _checks.seed(value), "N", "repeats a run (a fresh one)"),
    "burn_in": Setting(_checks.not_negative, "TIME", "time discarded first (chosen for you)"),
    "step_scale": Setting(
        partial(_checks.positive, most=MOST_STEP_SCALE), "FACTOR", "multiplies the chosen step (1)"
    ),
    "integrator": Setting(partial(_checks.choice, known=INTEGRATORS), "NAME", "exact, or vec"),
    "threads": Setting(partial(_checks.count, most=MOST_THREADS), "N", "(every core)"),
    "checkpoint": Setting(_text, "DIR", "save here, and resume from here"),
    "checkpoint_every": Setting(_checks.positive, "SECONDS", "time between saves (60)"),
    "out": Setting(_text, "FILE", "the summary, as .parquet or .csv"),
    "plot": Setting(_text, "FILE", "a picture, as .png, .svg, .pdf or .html"),
}
WORDS = ("target", "method", "integrator", "checkpoint", "out", "plot")


def check_setting(name: str, value: object) -> Any:
    if name == "seed" and re.fullmatch("0x[0-9a-f]+", str(value)):
        value = int(str(value), 16)
    elif isinstance(value, str) and name not in WORDS:
        value = parse_number(name, value)
    return SETTINGS[name].check(name, value)
