"""Solves that wait for a thread, here or on an executor, within a bound on their memory."""

import concurrent.futures as futures
import dataclasses
import enum
import heapq
import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from .. import _core
from .._model.ratchet import Ratchet, as_values
from .._workers import PlainSolve

# The solves at work in one process take at most this much memory together.
MOST_BYTES = 2**31
# Each tilt takes about this share of the time of a whole solve.
TILT_SHARE = 0.3


class Unsolved(enum.Enum):
    """Why a grid gave nothing, under the core's name for it."""

    NoNoise = "a body has no damping or no temperature"
    TooLarge = "a finer grid would be too large for the solver"
    OutOfMemory = "there is too little memory for a finer grid (free some, or use fewer threads)"
    Overflow = "the density is beyond floating point"
    UnknownCache = (
        "the solver's linear algebra, faer, fails on a processor with a fourth cache level"
    )


class Size(NamedTuple):
    seconds: float
    bytes: float


@dataclasses.dataclass(frozen=True, eq=False)
class Solve:
    """A question to a ratchet's equation, on one grid. Its outcome is the answer, or `Unsolved`."""

    ratchet: Ratchet
    averaged: bool
    """Whether the equation is the averaged model's."""
    level: int
    question: str
    """A method of the core's `Grid`, which takes the `arguments`."""
    arguments: tuple[Any, ...]

    @property
    def plain(self) -> PlainSolve:
        return (as_values(self.ratchet), self.level, self.averaged), self.question, self.arguments

    @cached_property
    def size(self) -> Size:
        """Nothing, for a grid that is refused at once."""
        tilted = self.question in ("curve", "minima")
        try:
            seconds, memory = _core.Grid(*self.plain[0]).size(tilted)
        except _core.UnsolvedError:
            return Size(0.0, 0.0)
        tilts = len(self.arguments[-1]) if tilted else 0
        return Size(seconds * (1 + TILT_SHARE * tilts), memory * (2 if tilts else 1))


Batch = futures.Future[list[Any]]


class Solver(Protocol):
    """Where solves run."""

    batch_seconds: float
    """The work that makes a task worth sending."""
    shares_memory: bool

    def count_slots(self) -> int: ...

    def start_solves(self, solves: list[PlainSolve]) -> Batch: ...

    def outcome(self, task: Batch, work: object) -> list[Any] | None:
        """None if the task was lost, and is to be sent again."""


class Solves:
    def __init__(self, solver: Solver) -> None:
        self.solver, self.order = solver, itertools.count()
        self.waiting: list[tuple[int, int, Solve]] = []
        self.running: dict[Batch, list[Solve]] = {}

    def __bool__(self) -> bool:
        return bool(self.waiting or self.running)

    def put(self, solve: Solve, rank: int) -> None:
        """Those of lower `rank` go first."""
        heapq.heappush(self.waiting, (rank, next(self.order), solve))

    def _fits(self, solve: Solve) -> bool:
        taken = sum(max(each.size.bytes for each in batch) for batch in self.running.values())
        return not (self.solver.shares_memory and taken and taken + solve.size.bytes > MOST_BYTES)

    def _hand_out(self) -> None:
        # A spare task for each slot keeps it busy while the outcomes are read.
        most = 2 * self.solver.count_slots()
        while self.waiting and len(self.running) < most and self._fits(self.waiting[0][2]):
            batch, share = [heapq.heappop(self.waiting)[2]], len(self.waiting) / most
            while (
                len(batch) < share
                and sum(each.size.seconds for each in (*batch, self.waiting[0][2]))
                < self.solver.batch_seconds
            ):
                batch.append(heapq.heappop(self.waiting)[2])
            self.running[self.solver.start_solves([each.plain for each in batch])] = batch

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
                typed = (Unsolved[each] if isinstance(each, str) else each for each in outcomes)
                found += zip(batch, typed, strict=True)
        return found

    def cancel(self) -> None:
        for task in self.running:
            task.cancel()
