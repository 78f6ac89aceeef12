"""What the functions that have no method but the solver share."""

from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from .._measuring.choice import unsolvable
from .._measuring.queue import Queue
from .._measuring.task import Task, Work
from .._model.model import Model
from .._running.run import Run
from .._running.settings import Settings

RECORDED = ("precision", "max_seconds", "integrator")
RUN_COLUMNS = (*RECORDED, "approximate", "version")


def check_solvable(
    function: str, ratchets: Iterable[Model], settings: Settings, remedy: str
) -> None:
    for ratchet in ratchets:
        if lack := unsolvable(ratchet, settings):
            raise ValueError(f"{function} solves an equation that needs {lack}; {remedy}")


def run_facts(task: Task) -> dict[str, Any]:
    recorded = {name: getattr(task.settings, name) for name in RECORDED}
    return recorded | {"approximate": task.approximate}


def solve_all(run: Run, works: Iterable[Work[None]], table: Callable[[], pl.DataFrame]) -> None:
    """`table` gives what an interrupted run has so far."""
    queue = Queue(run)
    for work in works:
        queue.add(work)
    with run.working(queue.share, table):
        queue.finish()
