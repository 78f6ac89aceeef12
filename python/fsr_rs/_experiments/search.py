"""Searches: series of measurements under one seed and one limit of time, each with fresh noise."""

import abc
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import polars as pl

from .._measuring.queue import Job, Queue
from .._measuring.race import Race
from .._measuring.request import check
from .._measuring.task import Task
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


class Outcome(NamedTuple):
    estimate: Estimate
    settings: Settings
    spent: float
    """In modelled seconds."""


class Search(abc.ABC):
    """It sees only estimates, so it works on any method."""

    rounds = 0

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
                seed=int.from_bytes(digest[:6]), precision=trials.precision
            )
            limits: dict[str, Any] = {"budget": trials.budget, "slots": run.workers.slots}
            races = (Race(Task(State(each), settings, **limits)) for each in trials.ratchets)
            at_work[search] = {queue.add(race.run()): race for race in races}
            if search.rounds == 1:
                check(trials.ratchets[:1], settings)

    def end(search: Search) -> None:
        outcomes = []
        for job, race in at_work.pop(search).items():
            found = job.result or race.cut_short("max_seconds ran out")
            outcomes.append(Outcome(found, race.task.settings, race.spent))
        search.learn(outcomes)

    for search in searches:
        begin(search)
    with run.working(
        lambda: max(queue.elapsed / queue.limit, 1 - len(at_work) / len(searches)), table
    ):
        while queue.go_on:
            queue.turn()
            for search in [s for s, jobs in at_work.items() if all(job.result for job in jobs)]:
                end(search)
                begin(search)
        for search in list(at_work):
            end(search)
