"""What every long run needs: workers, progress, and a checkpoint that is saved however it ends."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from . import _checks
from ._checkpoint import Checkpoint, Saved
from ._files import PathLike
from ._plan import Ensemble, Plan
from ._progress import Progress
from ._workers import Cluster, Threads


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

    def __init__(
        self,
        threads: int | None,
        executor: Any,
        checkpoint: PathLike | None,
        checkpoint_every: float | None,
    ) -> None:
        super().__init__()
        if executor is not None and threads is not None:
            raise ValueError("give threads or executor, not both: an executor has its own threads")
        if checkpoint is None and checkpoint_every is not None:
            raise ValueError("checkpoint_every needs a checkpoint; give it a folder")
        self.workers = Threads(threads) if executor is None else Cluster(executor)
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every)
        self.study: dict[str, Any] = {}
        self.state: list[Saved] = []
        self.progress = Progress(False, "")

    def load(
        self,
        function: str,
        plans: list[Plan],
        seed: int | None,
        step_scale: float,
        burn_in: float | None,
    ) -> int:
        """Take up the checkpoint's state, or start with no rows. Returns the seed."""
        study = {
            "function": function,
            "scheme": plans[0].scheme,
            "step_scale": float(step_scale),
            "burn_in": None if burn_in is None else float(burn_in),
            "seed": None if seed is None else _checks.seed(seed),
        }
        stored = None
        if self.checkpoint:
            self.enter_context(self.checkpoint)
            stored = self.checkpoint.load(study, [plan.ratchet for plan in plans])
        seed, self.state = stored or (
            _checks.seed(seed),
            [Saved(plan, np.zeros((0, plan.engine.width), np.uint64)) for plan in plans],
        )
        self.study = study | {"seed": seed}
        return seed

    def begin(self, counts: list[int], progress: bool | None) -> list[Ensemble]:
        """The first `counts` rows of each ratchet, which are started if they are new."""
        purpose, seed = self.study["function"], self.study["seed"]
        for saved, count in zip(self.state, counts, strict=True):
            if (have := len(saved.rows)) < count:
                new = saved.plan.start(seed, purpose, have, count - have)
                saved.rows = np.concatenate([saved.rows, new]) if have else new
        if self.checkpoint:
            self.enter_context(_unwinding_on_sigterm())
            self.callback(self.checkpoint.save, self.study, self.state)
            if not self.checkpoint.path.exists():
                self.checkpoint.save(self.study, self.state)
        self.progress = self.enter_context(Progress(progress, purpose))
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
