"""The workers of an executor, kept busy however unlike the ratchets are.

Rows are cut into pieces, each of which has one task at a time. A piece that would outlast the rest
of the work is cut again, so that all end together.
"""

import asyncio
import concurrent.futures as futures
import contextlib
import heapq
import itertools
import math
import pickle
import time
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import warn
from .._model.model import describe
from .._workers import advance_rows
from .batches import Batch
from .plan import Ensemble
from .solves import Solve
from .workers import SLICE_SECONDS

# A task costs the client about 5 ms. Tasks last this long for each slot, which keeps it a third
# busy, and on a small cluster at least the shortest.
TASK_SECONDS_PER_SLOT = 0.015
SHORTEST_TASK_SECONDS = 2.0
# Tasks start short and grow by this share of the time so far, so a short run loses little.
GROWTH = 0.2
# A few spare tasks hide the round trip.
TASKS_PER_SLOT = 1.1
# An adaptive cluster grows to a thread for each task, and for each five seconds of their work. So
# while it may, there are this many tasks for each slot, of this length.
GROWING_TASKS_PER_SLOT, GROWING_TASK_SECONDS = 1.5, 8.0
# No piece holds more than this share of one slot's part of the work that is left,
PIECE_SHARE = 0.7
# unless it is a single row, or would end within this time anyway.
SHORTEST_PIECE_SECONDS = 0.05
# A task is sent again if its worker or its connection is lost, as when a queue ends a job. One that
# is lost this many times in a row, Dask's own tries included, is taken to be the cause.
MOST_LOSSES = 4
RECOUNT_SECONDS = 2.0
PATIENCE_SECONDS = 10.0

Task = futures.Future[Any]


class Pieces:
    """The unfinished rows that have no task, longest first."""

    def __init__(self, ensembles: Iterable[Ensemble]) -> None:
        self.heap: list[tuple[float, int, Ensemble]] = []
        self.order = itertools.count()
        self.work = 0.0
        """The modelled seconds that are left, those of running pieces included."""
        for each in ensembles:
            self.put(each, math.ceil(len(each.rows) / each.plan.block_rows))

    def put(self, piece: Ensemble, parts: int = 1) -> None:
        for rows in np.array_split(piece.rows, parts) if parts > 1 else [piece.rows]:
            part = Ensemble(piece.plan, rows, piece.target)
            if cost := part.cost_left:
                self.work += cost
                heapq.heappush(self.heap, (-cost, next(self.order), part))

    def take(self, slots: int, wanted: int) -> tuple[Ensemble, float]:
        """The next piece and its cost, which stays in `work` until the caller takes it off.

        `wanted` is the number of further tasks that are worth cutting pieces for.
        """
        while True:
            negative, _, piece = heapq.heappop(self.heap)
            cost, rows = -negative, len(piece.rows)
            parts = math.ceil(cost / max(PIECE_SHARE * self.work / slots, SHORTEST_PIECE_SECONDS))
            if len(self.heap) + 1 < wanted and cost > SHORTEST_TASK_SECONDS:
                parts = max(parts, 2)
            if (parts := min(parts, rows)) < 2:
                return piece, cost
            self.work -= cost
            self.put(piece, parts)


class Cluster:
    batch_seconds = SLICE_SECONDS

    def __init__(self, executor: Any) -> None:
        # A Dask client, or the executor of one, knows how many threads its workers have.
        is_client = hasattr(executor, "get_executor")
        self.client: Any = executor if is_client else getattr(executor, "_client", None)
        self.executor = executor
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures executor, "
                f"not {executor!r}"
            )
        self.started = self.staffed = time.monotonic()
        self.counted, self.slots, self.warned = -math.inf, 1, False
        self.losses = Counter[object]()

    @property
    def _longest_task(self) -> float:
        least = GROWING_TASK_SECONDS if self._may_grow else SHORTEST_TASK_SECONDS
        return max(least, TASK_SECONDS_PER_SLOT * self.slots)

    @property
    def _most_tasks(self) -> int:
        return math.ceil(
            self.slots * (GROWING_TASKS_PER_SLOT if self._may_grow else TASKS_PER_SLOT)
        )

    @property
    def _may_grow(self) -> bool:
        """Whether spare tasks could call up workers. Of a remote scheduler that is not known."""
        manager = getattr(self.client, "cluster", False)
        adaptive = getattr(manager, "_adaptive", None)
        return manager is None or bool(adaptive and len(adaptive.plan) < adaptive.maximum)

    def _submit(self, *task: Any) -> Task:
        if not hasattr(self.client, "gather"):
            return self.executor.submit(advance_rows, *task)  # type: ignore[no-any-return]
        # Dask's own executor never resolves a future whose result could not be fetched.
        options = getattr(self.executor, "_kwargs", {}) | {"pure": False}
        remote = self.client.submit(advance_rows, *task, **options)
        fetching = _fetched(self.client, remote)
        return asyncio.run_coroutine_threadsafe(fetching, self.client.loop.asyncio_loop)

    def count_slots(self) -> int:
        with _reporting_failure():
            self._count_slots(time.monotonic())
        return self.slots

    def _count_slots(self, now: float) -> None:
        """Workers come and go, as a cluster's queue starts and ends their jobs."""
        if now < self.counted + RECOUNT_SECONDS:
            return
        if hasattr(self.client, "nthreads"):
            if self.client.status != "running":
                raise ConnectionError(f"its client is {self.client.status}")
            threads = sum(self.client.nthreads().values())
        else:
            threads = getattr(self.executor, "_max_workers", None) or _core.available_threads()
        self.counted, self.slots = now, max(threads, 1)
        if threads:
            self.staffed, self.warned = now, False
        elif not self.warned and now > self.staffed + PATIENCE_SECONDS:
            self.warned = True
            warn(
                f"the cluster has had no worker for {now - self.staffed:.0f} seconds, and the run "
                "is waiting for one; start workers, or stop with Ctrl-C",
                UserWarning,
            )

    def work(self, ensembles: list[Ensemble]) -> Generator[None]:
        pieces, running = Pieces(ensembles), dict[Task, tuple[Ensemble, float]]()
        try:
            while pieces.heap or running:
                with _reporting_failure():
                    self._hand_out(pieces, running)
                self._collect(pieces, running)
                yield
        finally:
            _cancel(running)

    def _hand_out(self, pieces: Pieces, running: dict[Task, tuple[Ensemble, float]]) -> None:
        self._count_slots(now := time.monotonic())
        seconds = min(SLICE_SECONDS + GROWTH * (now - self.started), self._longest_task)
        while pieces.heap and len(running) < self._most_tasks:
            piece, cost = pieces.take(
                self.slots, (self._most_tasks - len(running)) * self._may_grow
            )
            task = piece.plan.arguments, piece.rows.copy(), piece.target, seconds
            running[self._submit(_core.__version__, *task)] = piece, cost
            if time.monotonic() > now + SLICE_SECONDS:
                return

    def _collect(self, pieces: Pieces, running: dict[Task, tuple[Ensemble, float]]) -> None:
        more = pieces.heap and len(running) < self._most_tasks
        for task in futures.wait(
            running, 0 if more else SLICE_SECONDS, futures.FIRST_COMPLETED
        ).done:
            piece, cost = running.pop(task)
            pieces.work -= cost
            # Its place in memory names a piece, however it is cut again.
            result = self.outcome(task, piece.rows.ctypes.data)
            if isinstance(result, str):
                raise ValueError(f"{describe(piece.plan.ratchet)}: {result}")
            if result is not None:
                piece.rows[:] = result
            pieces.put(piece)

    def start_solves(self, solves: list[Solve], seconds: float) -> Batch:
        with _reporting_failure():
            return self._submit(_core.__version__, "solve", pickle.dumps(solves), seconds)

    def outcome(self, task: Task, work: object) -> Any:
        """None if the task for this `work` was lost. It is pure, so it can be sent again."""
        with _reporting_failure():
            try:
                result = task.result()
            except Exception as error:
                self.losses[work] += 1 + getattr(error, "allowed_failures", 0)
                lost = isinstance(error, OSError) or type(error).__name__ == "KilledWorker"
                if not lost or self.losses[work] >= MOST_LOSSES:
                    raise
                return None
        self.losses.pop(work, None)
        return result


@contextlib.contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except (ValueError, Warning):
        raise
    except Exception as error:
        raise ConnectionError(
            f"the executor was lost, or cannot run tasks ({type(error).__name__}: {error}); check "
            "its scheduler, and its workers with their memory, and run again: a checkpoint keeps "
            "the work so far"
        ) from error


async def _fetched(client: Any, remote: Any) -> Any:
    # A gather that is cancelled midway logs a traceback, so it is left to fail by itself.
    gathering = asyncio.ensure_future(client.gather(remote, asynchronous=True))
    gathering.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        return await asyncio.shield(gathering)
    finally:
        # This also withdraws a task that has not run.
        remote.release()


def _cancel(running: Iterable[Task]) -> None:
    for task in running:
        task.cancel()
