"""What a worker runs. `advance_rows` must keep its module, its name and its first argument, so that
a worker of any other release finds it and refuses the task."""

import sys
from typing import Any

import numpy as np

from . import _core

# What builds the core's `Grid`, one of its methods, and that method's arguments.
PlainSolve = tuple[tuple[Any, ...], str, tuple[Any, ...]]


def solve_each(solves: list[PlainSolve], stop: _core.Stop) -> list[Any]:
    """Each answer, or the name of the reason why there is none."""
    outcomes = []
    for grid, question, arguments in solves:
        try:
            outcomes.append(getattr(_core.Grid(*grid), question)(*arguments, stop))
        except _core.UnsolvedError as error:
            outcomes.append(error.args[0])
    return outcomes


def advance_rows(version: str, *task: Any) -> Any:
    """The advanced rows or why not, or the outcomes of solves. It is pure, so it can be rerun."""
    own = sys.modules["fsr_rs"].__version__
    if own != version:
        raise ValueError(
            f"a worker has fsr_rs version {own} and the client has {version}; install the same "
            "version on every machine"
        )
    if task[0] == "solve":
        return solve_each(task[1], _core.Stop())
    arguments, rows, target, seconds = task
    advanced = np.array(rows, np.uint64, order="C")
    # One thread for each task: the executor decides how many cores are used.
    failure = _core.Pool(1).advance([(_core.Engine(*arguments), advanced, target)], seconds)
    return failure[1] if failure else advanced
