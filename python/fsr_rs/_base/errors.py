"""The warning and the exceptions that are the package's own."""

import os
import sys
import warnings
from collections.abc import Iterable

import polars as pl

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class StatisticsWarning(UserWarning):
    """A run was too short to support an estimate, which is then null or not converged."""


class CheckpointError(ValueError):
    """A checkpoint is damaged, in use, from another study or from a newer format."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `partial` is its table, from the work done so far."""

    def __init__(self, partial: pl.DataFrame) -> None:
        super().__init__("the work done so far is in this exception's `partial`")
        self.partial = partial


def warn(message: str, category: type[Warning] = StatisticsWarning) -> None:
    """Warn from the user's own line, however deep in the package the cause lies."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_each(lines: list[str]) -> None:
    """One warning for a whole sweep, from a line for each ratchet that needs one."""
    if len(lines) > 5:
        lines = [*lines[:4], f"and the like for {len(lines) - 4} more ratchets"]
    if lines:
        warn("\n".join(lines))


def warn_about(subjects: Iterable[tuple[str, Iterable[str]]]) -> None:
    """One warning for the doubts about many subjects. A doubt that they share is told once."""
    sharing: dict[str, list[str]] = {}
    for subject, doubts in subjects:
        for doubt in doubts:
            sharing.setdefault(doubt, []).append(subject)
    lines: dict[str, list[str]] = {}
    for doubt, (first, *others) in sharing.items():
        who = f"{first} and {len(others)} more" if others else first
        lines.setdefault(who, []).append(doubt)
    warn_each([f"{who}: {'; '.join(doubts)}" for who, doubts in lines.items()])
