"""One queue for the requests of many tasks, within one limit of time."""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Generator
from typing import Any, Generic, TypeVar

from .._running.batches import Solves
from .._running.run import Run
from .._running.solves import Solve
from .._running.workers import SLICE_SECONDS
from . import cost
from .task import Advance, Together, Work

# A task has this many rounds before others begin: one for its burn-in, and one for an estimate.
FIRST_ROUNDS = 2
# Each is at most this long,
FIRST_ROUND_SECONDS = 0.1
# and the burn-in's may take this share of a short limit, however many tasks there are.
BURN_IN_SHARE = 0.02
# A round lasts this share of the time so far, which bounds how unevenly a limit cuts the ratchets.
ROUND_SHARE = 0.25
# Tasks begin while each slot has fewer solves than this in store.
SOLVES_PER_SLOT = 32
# About the seconds that the estimate of an unfinished task takes, which are kept back for it.
ESTIMATE_SECONDS = 1e-3
# An engine's tables take a megabyte. With more tasks than this they are made anew in each round.
KEPT_ENGINES = 200

Result = TypeVar("Result")


@dataclasses.dataclass(eq=False)
class Job(Generic[Result]):
    work: Work[Result]
    result: Result | None = None
    ended: bool = False
    outcomes: dict[Solve, Any] = dataclasses.field(default_factory=dict)
    """Of the solves that it waits for, or None."""
    rounds: int = 0
    """Those in which its rows have been advanced."""
    refinements: int = 0
    """The sets of solves that it has had."""
    parts: list["Job[Any]"] = dataclasses.field(default_factory=list)
    """The works that it last asked for."""
    whole: "Job[Any] | None" = None
    """The job that waits for it."""


class Queue:
    """Tasks take turns, so that a hard one starves no other."""

    def __init__(self, run: Run) -> None:
        self.run, self.limit, self.started = run, run.settings.max_seconds, time.monotonic()
        self.solves = Solves(run.workers, lambda: self.limit - self.elapsed)
        run.callback(self.solves.cancel)
        self.fresh = deque[Job[Any]]()
        self.solving: dict[Solve, Job[Any]] = {}
        self.sampling: dict[Job[Any], Advance] = {}
        self.added = self.ended = self.first_solves = 0
        self.spent = 0.0

    def add(self, work: Work[Result]) -> Job[Result]:
        self.fresh.append(job := Job(work))
        self.added += 1
        return job

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def _deadline(self) -> float:
        kept = ESTIMATE_SECONDS * len(self.sampling)
        return self.started + self.limit - min(kept, 0.5 * self.limit)

    @property
    def go_on(self) -> bool:
        return self.ended < self.added and time.monotonic() < self._deadline

    def share(self) -> float:
        """How much of the work is done, by the better of the clock and the count."""
        left = sum(cost.left(each.state) for each in self.sampling.values())
        # What follows a part is not known.
        more = self.fresh or self.solving or any(job.whole for job in self.sampling)
        known = self.spent and math.isfinite(left) and not more
        done = self.spent / (self.spent + left) if known else self.ended / self.added
        return max(self.elapsed / self.limit, done)

    def finish(self) -> None:
        while self.go_on:
            self.turn()

    def turn(self) -> None:
        """A slice of solves, a round of trajectories, and the decisions that follow from them."""
        slots = self.run.workers.slots
        if len(self._young) < slots:
            self.run.follow(self._solve(), self._deadline)
        jobs = list(self.sampling)
        # While others have not begun, only those that just have get a turn.
        if (self.fresh or self.solving) and (self._young or self.elapsed < 0.5 * self.limit):
            jobs = self._young
        if jobs and time.monotonic() < self._deadline:
            self._advance(jobs)

    def _round_seconds(self, job: Job[Any], elapsed: float) -> float:
        active = max(self.added - self.ended, len(self.sampling))
        share = max(0.1 / active, 0 if job.rounds else BURN_IN_SHARE)
        grown = ROUND_SHARE * elapsed * self.run.workers.slots / active
        return min(FIRST_ROUND_SECONDS, share * self.limit) + grown

    @property
    def _young(self) -> list[Job[Any]]:
        return [job for job in self.sampling if job.rounds < FIRST_ROUNDS]

    def _solve(self) -> Generator[None]:
        """Begin the next tasks and take in their solves, until one ends or a slice of time has."""
        until, store = time.monotonic() + SLICE_SECONDS, SOLVES_PER_SLOT * self.run.workers.slots
        most_sampling, ended = len(self.sampling) + store, self.ended
        while time.monotonic() < until and len(self.sampling) < most_sampling:
            if self.fresh and self.first_solves < store:
                job = self.fresh.popleft()
                self._resume(job, [each.result for each in job.parts] or None)
            elif self.solves and (self.fresh or self.ended == ended):
                for solve, outcome in self.solves.take(SLICE_SECONDS):
                    job = self.solving.pop(solve)
                    job.outcomes[solve] = outcome
                    self.first_solves -= not job.refinements
                    if not any(each in self.solving for each in job.outcomes):
                        job.refinements += 1
                        self._resume(job, list(job.outcomes.values()))
            else:
                return
            yield

    def _advance(self, jobs: list[Job[Any]]) -> None:
        requests, elapsed = [self.sampling[job] for job in jobs], self.elapsed
        before = sum(cost.spent(each.state) for each in requests)
        ensembles = [
            ensemble
            for job, (state, clock) in zip(jobs, requests, strict=True)
            for steps in [self._round_seconds(job, elapsed) / cost.step_seconds(state)]
            for ensemble in state.ensembles(min(state.clock + math.ceil(steps), clock))
        ]
        self.run.advance(ensembles, deadline := self._deadline)
        self.spent += sum(cost.spent(each.state) for each in requests) - before
        for place, (job, (state, clock)) in enumerate(zip(jobs, requests, strict=True)):
            job.rounds += 1
            in_time = not place or time.monotonic() < deadline
            if in_time and all(each.finished for each in state.ensembles(clock)):
                del self.sampling[job]
                self._resume(job, None)
            if job.ended or len(self.sampling) > KEPT_ENGINES:
                state.release()

    def _resume(self, job: Job[Any], outcome: Any) -> None:
        """Give a task the outcome of its request, and take its next."""
        with self.run.undisturbed():
            try:
                request = job.work.send(outcome)
            except StopIteration as end:
                job.result, job.ended, job.outcomes = end.value, True, {}
                if not job.whole:
                    self.ended += 1
                elif all(each.ended for each in job.whole.parts):
                    self.fresh.append(job.whole)
                return
            if isinstance(request, Together):
                job.parts = [Job(work, whole=job) for work in request.works]
                self.fresh.extend(job.parts or [job])
                return
            if isinstance(request, Advance):
                self.sampling[job] = request
                return
            job.outcomes = dict.fromkeys(request)
            self.solving |= dict.fromkeys(request, job)
            # Every task gets a first estimate before any gets a finer grid.
            for solve in request:
                self.first_solves += not job.refinements
                self.solves.put(solve, job.refinements)
