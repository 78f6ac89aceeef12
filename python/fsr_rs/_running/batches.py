"""Solves that wait for a thread, here or on an executor."""

import concurrent.futures as futures
import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from .solves import Solve

Batch = futures.Future[list[Any]]


class Host(Protocol):
    """Where solves run."""

    batch_seconds: float
    """The work that makes a task worth sending."""

    def count_slots(self) -> int: ...

    def start_solves(self, solves: list[Solve], seconds: float) -> Batch:
        """They are of no use after that many seconds."""

    def outcome(self, task: Batch, work: object) -> list[Any] | None:
        """None if the task was lost, and is to be sent again."""


class Solves:
    def __init__(self, solver: Host, seconds_left: Callable[[], float]) -> None:
        self.solver, self.seconds_left, self.order = solver, seconds_left, itertools.count()
        self.waiting: list[tuple[int, int, Solve]] = []
        self.running: dict[Batch, list[Solve]] = {}

    def __bool__(self) -> bool:
        return bool(self.waiting or self.running)

    def put(self, solve: Solve, rank: int) -> None:
        """Those of lower `rank` go first."""
        heapq.heappush(self.waiting, (rank, next(self.order), solve))

    def _hand_out(self) -> None:
        # A spare task for each slot keeps it busy while the outcomes are read.
        most = 2 * self.solver.count_slots()
        while self.waiting and len(self.running) < most:
            batch, share = [heapq.heappop(self.waiting)[2]], len(self.waiting) / most
            room = self.solver.batch_seconds - batch[0].seconds
            while len(batch) < share and (room := room - self.waiting[0][2].seconds) > 0:
                batch.append(heapq.heappop(self.waiting)[2])
            self.running[self.solver.start_solves(batch, self.seconds_left())] = batch

    def take(self, seconds: float) -> list[tuple[Solve, Any]]:
        """The outcomes that come first, if any do within `seconds`."""
        self._hand_out()
        return self._collect(futures.wait(self.running, seconds, futures.FIRST_COMPLETED).done)

    def _collect(self, done: Iterable[Batch]) -> list[tuple[Solve, Any]]:
        found: list[tuple[Solve, Any]] = []
        for task in done:
            batch = self.running.pop(task)
            if (outcomes := self.solver.outcome(task, batch[0])) is None:
                for solve in batch:
                    self.put(solve, 0)
            else:
                found += zip(batch, outcomes, strict=True)
        return found

    def cancel(self) -> None:
        for task in self.running:
            task.cancel()
