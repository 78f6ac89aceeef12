"""What every long run needs: workers, progress, and a checkpoint that is saved however it ends."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from .._base import checks
from .checkpoint import Checkpoint, Saved, scheme_name
from .plan import Ensemble, Request
from .progress import Progress
from .workers import Cluster, Threads

# The settings that a checkpoint must share with the run that resumes it.
IDENTITY = ("step_scale", "burn_in", "seed")


def _terminate(number: int, _: object) -> NoReturn:
    raise SystemExit(128 + number)


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Turns SIGTERM into an exit that lets the run save, unless the program handles it itself."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Run(contextlib.ExitStack):
    """One call of `simulate` or `measure`. `state` is what its checkpoint holds."""

    def __init__(self, request: Request) -> None:
        super().__init__()
        self.request, settings = request, request.settings
        threads, executor = settings.threads, settings.executor
        checkpoint, checkpoint_every = settings.checkpoint, settings.checkpoint_every
        if executor is not None and threads is not None:
            raise ValueError("give threads or executor, not both: an executor has its own threads")
        if checkpoint is None and checkpoint_every is not None:
            raise ValueError("checkpoint_every needs a checkpoint; give it a folder")
        self.workers = Threads(threads) if executor is None else Cluster(executor)
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every)
        self.study: dict[str, Any] = {}
        self.state: list[Saved] = []
        self.progress = Progress(False, "")

    def load(self) -> int:
        """Take up the checkpoint's state, or start with no rows. Returns the seed."""
        settings, plans = self.request.settings, self.request.plans
        seed = settings.seed
        study = {name: getattr(settings, name) for name in IDENTITY}
        study |= {"function": self.request.function, "scheme": scheme_name(plans[0])}
        stored = None
        if self.checkpoint:
            self.enter_context(self.checkpoint)
            stored = self.checkpoint.load(study, [plan.ratchet for plan in plans])
        seed, self.state = stored or (
            checks.seed(seed),
            [Saved(plan, np.zeros((0, plan.engine.width), np.uint64)) for plan in plans],
        )
        self.study = study | {"seed": seed}
        return seed

    def begin(self) -> list[Ensemble]:
        """The requested rows of each ratchet, which are started if they are new."""
        purpose, seed = self.study["function"], self.study["seed"]
        counts = self.request.counts
        for saved, count in zip(self.state, counts, strict=True):
            if (have := len(saved.rows)) < count:
                new = saved.plan.start(seed, purpose, have, count - have)
                saved.rows = np.concatenate([saved.rows, new]) if have else new
        if self.checkpoint:
            self.enter_context(_unwinding_on_sigterm())
            self.callback(self.checkpoint.save, self.study, self.state)
            if not self.checkpoint.path.exists():
                self.checkpoint.save(self.study, self.state)
        self.progress = self.enter_context(Progress(self.request.settings.progress, purpose))
        pairs = zip(self.state, counts, strict=True)
        return [Ensemble(saved.plan, saved.rows[:count]) for saved, count in pairs]

    def advance(
        self, ensembles: list[Ensemble], share: Callable[[], float], deadline: float = math.inf
    ) -> None:
        """Work until every ensemble is at its target. `share` says how much of the run is done."""
        with contextlib.closing(self.workers.work(ensembles)) as slices:
            for _ in slices:
                if self.progress.due:
                    self.progress.show(share())
                if self.checkpoint and time.monotonic() > self.checkpoint.due:
                    self.checkpoint.save(self.study, self.state)
                if time.monotonic() > deadline:
                    return
