"""A series of measurements under one seed and one limit of time, each with fresh noise."""

import contextlib
import hashlib
import time
from typing import Any

import polars as pl

from .._base import checks
from .._model.ratchet import Ratchet
from .._running.progress import Progress
from .._running.settings import Settings
from .measure import plan_measurement, run_measurement


class Search(contextlib.ExitStack):
    def __init__(self, settings: Settings, label: str) -> None:
        super().__init__()
        self.settings = settings.replace(seed=checks.seed(settings.seed))
        self.started, self.calls = time.monotonic(), 0
        self.bar = self.enter_context(Progress(settings.progress, label))

    @property
    def seconds_left(self) -> float:
        return self.settings.max_seconds - (time.monotonic() - self.started)

    def measure(self, ratchets: list[Ratchet], quiet: bool = True, **changes: Any) -> pl.DataFrame:
        """`quiet` keeps back the doubts of trials that nobody will quote."""
        self.calls += 1
        digest = hashlib.sha256(f"{self.settings.seed}, {self.calls}".encode()).digest()
        seconds = max(min(changes.pop("max_seconds", self.seconds_left), self.seconds_left), 1e-3)
        own = {"seed": int.from_bytes(digest[:6]), "max_seconds": seconds, "progress": False}
        request = plan_measurement(
            ratchets, self.settings.replace(**changes, **own), quiet and self.calls > 1
        )
        return run_measurement(request, quiet, self._show)

    def _show(self) -> None:
        if self.bar.due:
            self.bar.show(1 - self.seconds_left / self.settings.max_seconds)
