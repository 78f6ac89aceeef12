"""The Kramers equation, on finer and finer grids until the precision is met."""

import math
from collections.abc import Callable
from typing import Any

from .._running.solves import Unsolved
from .._running.state import Grids
from .._statistics.convergence import FEWEST_GRIDS
from .._statistics.estimate import Estimate
from .._statistics.solved import solved_estimate
from .task import Task, Work

# Once the rate of all hops is known to this share, what is still not sharp is as good as zero.
SHARPEST = 1e-7


def refine(
    task: Task,
    grids: Grids,
    question: str,
    arguments: tuple[Any, ...],
    enough: Callable[[], bool],
    worthwhile: Callable[[], bool] = lambda: True,
) -> Work[str | None]:
    """Puts a question to finer and finer `grids` until they are `enough`, or the next is not
    `worthwhile`. Gives why it stopped short, if it did."""
    while grids.count < FEWEST_GRIDS or not enough():
        levels = range(grids.count, max(grids.count + 1, FEWEST_GRIDS))
        solves = [task.question(level, question, *arguments) for level in levels]
        if sum(each.size.seconds for each in solves) > task.budget or not worthwhile():
            return "a finer grid would take too long"
        for outcome in (yield from task.solve(solves)):
            if isinstance(outcome, Unsolved):
                return outcome.value
            grids.count += 1
            grids.numbers = [*grids.numbers, outcome][-task.convergence.kept :]
    return None


def hop_error(found: Estimate) -> float:
    """The relative error of the rate of all hops."""
    known = [found.values[n] for n in ("forward_rate", "backward_rate") if n in found.values]
    total = sum(each.value for each in known)
    return sum(each.error for each in known) / total if total else math.inf


def solve(task: Task, worthwhile: Callable[[Estimate | None], bool]) -> Work[Estimate]:
    """`worthwhile` sees the estimate so far, before each finer grid."""
    grids = task.state.grids = task.state.grids or Grids()
    precision, latest = task.settings.precision, list[Estimate]()

    def enough() -> bool:
        latest[:] = [found := so_far(task)]
        return task.error(found) <= precision or hop_error(found) < min(SHARPEST, precision / 100)

    why = yield from refine(
        task,
        grids,
        "numbers",
        (task.variances,),
        enough,
        lambda: worthwhile(latest[0] if latest else None),
    )
    found = latest[0] if latest else so_far(task)
    if task.error(found) <= precision:
        return task.converged(found)
    remedy = "ask for less, or for another target (one near zero never converges)"
    return task.unconverged(found, why or "the grid was as fine as is of use", remedy)


def so_far(task: Task) -> Estimate:
    ratchet, grids = task.state.ratchet, task.state.grids or Grids()
    if grids.count < FEWEST_GRIDS:
        found = task.blank("too few grids were solved for an error")
    else:
        found = solved_estimate(ratchet, grids.numbers, grids.count - 1, task.convergence)
    found.facts |= {"method": "solve", "approximate": task.integrator.approximates(ratchet)}
    return found
