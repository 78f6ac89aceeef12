"""This process's threads.

Like a cluster, they yield several times a second with every row in a valid state, so that the
caller can show progress, save or stop.
"""

import concurrent.futures as futures
from collections import deque
from collections.abc import Generator
from functools import cached_property
from typing import Any

from .. import _core
from .._model.model import describe
from .batches import Batch
from .plan import Ensemble
from .solves import Solve, solve_each

SLICE_SECONDS = 0.2


class Threads:
    batch_seconds = 0.01

    def __init__(self, threads: int | None) -> None:
        self.slots = threads or _core.available_threads()
        self.pool = _core.Pool(self.slots)

    def count_slots(self) -> int:
        return self.slots

    def work(self, ensembles: list[Ensemble]) -> Generator[None]:
        waiting, active = deque(ensembles), list[Ensemble]()
        while True:
            active = [ensemble for ensemble in active if not ensemble.finished]
            while waiting and len(active) < 256 * self.slots:
                active.append(waiting.popleft())
            if not active:
                return
            jobs = [(each.plan.engine, each.rows, each.target) for each in active]
            if failure := self.pool.advance(jobs, SLICE_SECONDS):
                raise ValueError(f"{describe(active[failure[0]].plan.ratchet)}: {failure[1]}")
            yield

    @cached_property
    def _solvers(self) -> futures.ThreadPoolExecutor:
        """A solve cannot be cut into slices, so it runs beside the caller."""
        return futures.ThreadPoolExecutor(self.slots)

    @cached_property
    def _stop(self) -> _core.Stop:
        return _core.Stop(threads=self.slots)

    def start_solves(self, solves: list[Solve], seconds: float) -> Batch:
        return self._solvers.submit(solve_each, solves, self._stop)

    def outcome(self, task: Batch, work: object) -> list[Any]:
        return task.result()

    def close(self) -> None:
        if "_stop" in vars(self):
            self._stop.request()
            self._solvers.shutdown(wait=False)
