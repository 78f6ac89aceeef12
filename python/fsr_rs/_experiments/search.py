"""Searches: series of measurements under one seed and one limit of time, each with fresh noise."""

import abc
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import polars as pl

from .._measuring.choice import is_solved
from .._measuring.queue import Job, Queue
from .._measuring.race import Race
from .._measuring.request import check
from .._measuring.task import Task, Work
from .._model.model import Model
from .._running.run import Run
from .._running.settings import Settings
from .._running.state import State
from .._statistics.estimate import Estimate


class Trials(NamedTuple):
    """One round of a search."""

    ratchets: list[Model]
    precision: float
    budget: float = math.inf
    """The modelled seconds that each may take."""
    tolerance: float | None = None
    target: str | None = None
    """If not the run's own."""


class Outcome(NamedTuple):
    estimate: Estimate
    settings: Settings
    spent: float
    """In modelled seconds."""


class Search(abc.ABC):
    """It tries the solver's derivatives first. Its rounds see only estimates, of any method."""

    ratchet: Model
    """One that stands for those that it will try."""
    rounds = 0

    @abc.abstractmethod
    def solve(self, task_of: Callable[[Model], Task]) -> Work[None]: ...

    @abc.abstractmethod
    def trials(self) -> Trials | None:
        """What to measure next, or None once the search is over."""

    @abc.abstractmethod
    def learn(self, outcomes: list[Outcome]) -> None:
        """Take in the last trials. Any that `max_seconds` cut short are not converged."""


def run_searches(run: Run, searches: Sequence[Search], table: Callable[[], pl.DataFrame]) -> None:
    """Each search goes at its own pace. Its noise depends on its own rounds alone."""
    queue, at_work = Queue(run), dict[Search, dict[Job[Estimate], Race]]()

    def begin(search: Search) -> None:
        if trials := search.trials():
            search.rounds += 1
            digest = hashlib.sha256(f"{run.seed}, {search.rounds}".encode()).digest()
            settings = run.settings.replace(
                seed=int.from_bytes(digest[:6]),
                precision=trials.precision,
                tolerance=trials.tolerance,
                target=trials.target or run.settings.target,
            )
            limits: dict[str, Any] = {"budget": trials.budget, "slots": run.workers.slots}
            races = (Race(Task(State(each), settings, **limits)) for each in trials.ratchets)
            at_work[search] = {queue.add(race.run()): race for race in races}

    def end(search: Search) -> None:
        outcomes = []
        for job, race in at_work.pop(search).items():
            found = job.result or race.cut_short("max_seconds ran out")
            outcomes.append(Outcome(found, race.task.settings, race.spent))
        search.learn(outcomes)

    def task_of(ratchet: Model) -> Task:
        return Task(State(ratchet), run.settings, slots=run.workers.slots)

    solving = {}
    for search in searches:
        check([search.ratchet], run.settings)
        if is_solved(search.ratchet, run.settings):
            solving[search] = queue.add(search.solve(task_of))
        else:
            begin(search)

    def share() -> float:
        return max(queue.elapsed / queue.limit, 1 - (len(solving) + len(at_work)) / len(searches))

    with run.working(share, table):
        while queue.go_on:
            queue.turn()
            for search in [each for each, job in solving.items() if job.ended]:
                del solving[search]
                begin(search)
            for search in [s for s, jobs in at_work.items() if all(job.ended for job in jobs)]:
                end(search)
                begin(search)
        for search in list(at_work):
            end(search)
