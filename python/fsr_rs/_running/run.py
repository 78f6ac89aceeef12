"""What every long run needs: workers, progress, and a checkpoint that is saved however it ends."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from .._base import checks
from .._base.errors import CheckpointError
from .checkpoint import Checkpoint, Saved
from .cluster import Cluster
from .plan import Ensemble, Request
from .progress import Progress
from .signals import Stops
from .workers import Threads

# The settings that a checkpoint must share with the run that resumes it.
IDENTITY = ("integrator", "step_scale", "burn_in", "seed")


class Run(contextlib.ExitStack):
    """One request at work. `state` is what its checkpoint holds."""

    def __init__(self, request: Request, tick: Callable[[], None] | None = None) -> None:
        super().__init__()
        self.tick = tick
        self.request, settings = request, request.settings
        folder, every, executor = settings.checkpoint, settings.checkpoint_every, settings.executor
        if executor is not None and settings.threads is not None:
            raise ValueError("give threads or executor, not both: an executor has its own threads")
        if folder is None and every is not None:
            raise ValueError("checkpoint_every needs a checkpoint; give it a folder")
        self.workers = Threads(settings.threads) if executor is None else Cluster(executor)
        self.checkpoint = None if folder is None else Checkpoint(folder, every)
        self.stops = Stops(saving=folder is not None)
        self.study: dict[str, Any] = {}
        self.state: list[Saved] = []
        self.progress = Progress(False, "")

    def load(self) -> int:
        """Take up the checkpoint's state, or start with no rows. Returns the seed."""
        settings, plans = self.request.settings, self.request.plans
        study = {"function": self.request.function} | {n: getattr(settings, n) for n in IDENTITY}
        stored = None
        if self.checkpoint:
            self.enter_context(self.checkpoint)
            stored = self.checkpoint.load(study, settings.method, [plan.ratchet for plan in plans])
        seed, self.state = stored or (checks.seed(settings.seed), [Saved.empty(p) for p in plans])
        self.study = study | {"seed": seed}
        return seed

    def begin(self, extrapolate: bool | None = None) -> None:
        """Start the rows that are new. A run to a precision says whether it has a coarse level;
        it needs all of a checkpoint's rows, and keeps their number unless told another."""
        purpose, seed, settings = self.study["function"], self.study["seed"], self.request.settings
        for saved, count in zip(self.state, self.request.counts, strict=True):
            if extrapolate is not None and (have := len(saved.rows)):
                count = settings.trajectories or have
                if have > count:
                    raise CheckpointError(
                        f"checkpoint {settings.checkpoint} has more trajectories than this run; "
                        f"ask for at least {have}, or use another folder"
                    )
            saved.fill(seed, purpose, count)
            if extrapolate:
                saved.coarse = saved.coarse or Saved.empty(saved.plan.coarser())
                saved.coarse.fill(seed, f"{purpose}, coarse", saved.plan.coarse_rows(count))
        self.enter_context(self.stops)
        if self.checkpoint:
            self.callback(self._save)
            if not self.checkpoint.path.exists():
                self._save()
        self.progress = self.enter_context(Progress(settings.progress, purpose))

    def _save(self) -> None:
        if self.checkpoint:
            with self.stops.held():
                self.checkpoint.save(self.study, self.state)

    @contextlib.contextmanager
    def undisturbed(self) -> Iterator[None]:
        """For a change of the state that a checkpoint must hold whole or not at all."""
        with self.stops.held():
            yield
        self.stops.check()

    def advance(
        self, ensembles: list[Ensemble], share: Callable[[], float], deadline: float = math.inf
    ) -> None:
        """Work until every ensemble is at its target. `share` says how much of the run is done."""
        with contextlib.closing(self.workers.work(ensembles)) as slices:
            for _ in slices:
                if self.tick:
                    self.tick()
                if self.progress.due:
                    self.progress.show(share())
                if self.checkpoint and time.monotonic() > self.checkpoint.due:
                    self._save()
                self.stops.check()
                if time.monotonic() > deadline:
                    break
        self.stops.check()
