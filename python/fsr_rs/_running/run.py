"""The one way to run: workers, progress, Ctrl-C, and a checkpoint that is saved however it ends."""

import contextlib
import math
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import polars as pl

from .._base import checks
from .._base.errors import Interrupted
from .._model.model import Model
from .checkpoint import Checkpoint
from .cluster import Cluster
from .plan import Ensemble
from .progress import Progress
from .settings import Settings
from .signals import Stops
from .state import State
from .workers import Threads

# The settings that a checkpoint must share with the run that resumes it.
IDENTITY = ("integrator", "step_scale", "burn_in", "seed")


class Run(contextlib.ExitStack):
    """One call at work. It may `load`, and be refused, before `working` changes any file."""

    def __init__(self, function: str, settings: Settings) -> None:
        super().__init__()
        self.function, self.settings = function, settings
        folder, every, executor = settings.checkpoint, settings.checkpoint_every, settings.executor
        if executor is not None and settings.threads is not None:
            raise ValueError("give threads or executor, not both: an executor has its own threads")
        if folder is None and every is not None:
            raise ValueError("checkpoint_every needs a checkpoint; give it a folder")
        self.workers = Threads(settings.threads) if executor is None else Cluster(executor)
        if isinstance(self.workers, Threads):
            self.callback(self.workers.close)
        self.checkpoint = None if folder is None else Checkpoint(folder, every)
        self.stops = Stops(saving=folder is not None)
        self.seed = checks.seed(settings.seed)
        self.states: list[State] = []
        self.progress = Progress(False, "")
        self.share: Callable[[], float] = float

    @property
    def _study(self) -> dict[str, Any]:
        return {"function": self.function} | {n: getattr(self.settings, n) for n in IDENTITY}

    def load(self, ratchets: list[Model]) -> None:
        """Take up the checkpoint's seed and states, or start with no work."""
        stored = None
        if self.checkpoint:
            self.enter_context(self.checkpoint)
            stored = self.checkpoint.load(self._study, self.settings.method, ratchets)
        self.seed, self.states = stored or (self.seed, [State(each) for each in ratchets])

    @contextlib.contextmanager
    def working(
        self, share: Callable[[], float], partial: Callable[[], pl.DataFrame]
    ) -> Iterator[None]:
        """`share` says how much is done, and `partial` gives the table if Ctrl-C ends the work."""
        self.enter_context(self.stops)
        if self.checkpoint:
            self.callback(self._save)
            if not self.checkpoint.path.exists():
                self._save()
        self.progress = self.enter_context(Progress(self.settings.progress, self.function))
        self.share = share
        try:
            yield
        except KeyboardInterrupt:
            raise Interrupted(partial()) from None

    def _save(self) -> None:
        if self.checkpoint:
            with self.stops.held():
                self.checkpoint.save(self._study | {"seed": self.seed}, self.states)

    @contextlib.contextmanager
    def undisturbed(self) -> Iterator[None]:
        """For a change of the state that a checkpoint must hold whole or not at all."""
        with self.stops.held():
            yield
        self.stops.check()

    def advance(self, ensembles: list[Ensemble], deadline: float = math.inf) -> None:
        """Work until every ensemble is at its target."""
        self.follow(self.workers.work(ensembles), deadline)

    def follow(self, slices: Generator[None], deadline: float = math.inf) -> None:
        """Take `slices` of work, each of a fraction of a second, and attend to the user between."""
        with contextlib.closing(slices):
            for _ in slices:
                if self.progress.due:
                    self.progress.show(self.share())
                if self.checkpoint and time.monotonic() > self.checkpoint.due:
                    self._save()
                self.stops.check()
                if time.monotonic() > deadline:
                    break
        self.stops.check()
