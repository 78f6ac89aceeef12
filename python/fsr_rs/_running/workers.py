"""Who does the work: this process's threads, or the workers of an executor.

Both yield several times a second with every row in a valid state, so that the caller can show
progress, save or stop.
"""

import concurrent.futures as futures
import math
import os
import time
from collections import deque
from collections.abc import Generator
from typing import Any

import numpy as np

from .. import _core
from .._model.ratchet import describe
from .._workers import advance_rows
from .plan import Ensemble, Rows

SLICE_SECONDS = 0.2
LONGEST_TASK_SECONDS = 2.0


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads:
    def __init__(self, threads: int | None) -> None:
        self.count = threads or available_threads()
        self.pool = _core.Pool(self.count)

    def work(self, ensembles: list[Ensemble]) -> Generator[None]:
        waiting, active = deque(ensembles), list[Ensemble]()
        while True:
            active = [ensemble for ensemble in active if not ensemble.finished]
            while waiting and len(active) < 256 * self.count:
                active.append(waiting.popleft())
            if not active:
                return
            jobs = [(each.plan.engine, each.rows, each.target) for each in active]
            if failure := self.pool.advance(jobs, SLICE_SECONDS):
                raise ValueError(f"{describe(active[failure[0]].plan.ratchet)}: {failure[1]}")
            yield


class Cluster:
    def __init__(self, executor: Any) -> None:
        self.client = executor if hasattr(executor, "get_executor") else None
        self.executor = self.client.get_executor(pure=False) if self.client else executor
        if not callable(getattr(self.executor, "submit", None)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures executor, "
                f"not {executor!r}"
            )
        self.started = time.monotonic()

    def _slots(self) -> int:
        if self.client:
            return max(sum(self.client.nthreads().values()), 1)
        return getattr(self.executor, "_max_workers", None) or available_threads()

    def _cut(self, ensembles: list[Ensemble], slots: int) -> list[Ensemble]:
        """Views of the rows, small enough that every slot has one."""
        parts = []
        for ensemble in ensembles:
            rows = len(ensemble.rows)
            most = ensemble.plan.sampler.block_rows
            count = max(math.ceil(rows / most), min(slots // len(ensembles), rows // 8))
            for view in np.array_split(ensemble.rows, count):
                parts.append(Ensemble(ensemble.plan, view, ensemble.target))
        return [part for part in parts if not part.finished]

    def work(self, ensembles: list[Ensemble]) -> Generator[None]:
        slots, counted = self._slots(), time.monotonic()
        waiting = deque(self._cut(ensembles, slots))
        running: dict[futures.Future[Rows | str], Ensemble] = {}
        try:
            while waiting or running:
                now = time.monotonic()
                if now > counted + LONGEST_TASK_SECONDS:
                    # Workers come and go, as a cluster's queue starts and ends their jobs.
                    known, slots, counted = slots, self._slots(), now
                    ensembles = [each for each in ensembles if not each.finished]
                    if slots > known and len(waiting) + len(running) < slots:
                        _cancel(running)
                        waiting = deque(self._cut(ensembles, slots))
                # Tasks start short, so that a short run loses little at its deadline.
                seconds = min(SLICE_SECONDS + 0.2 * (now - self.started), LONGEST_TASK_SECONDS)
                while waiting and len(running) < 2 * slots:
                    part = waiting.popleft()
                    task = part.plan.arguments, part.rows.copy(), part.target, seconds
                    running[self.executor.submit(advance_rows, _core.__version__, *task)] = part
                for future in futures.wait(running, SLICE_SECONDS, futures.FIRST_COMPLETED).done:
                    part, result = running.pop(future), future.result()
                    if isinstance(result, str):
                        raise ValueError(f"{describe(part.plan.ratchet)}: {result}")
                    part.rows[:] = result
                    if not part.finished:
                        waiting.append(part)
                yield
        finally:
            _cancel(running)


def _cancel(running: dict[futures.Future[Rows | str], Ensemble]) -> None:
    while running:
        running.popitem()[0].cancel()
