"""What a worker runs. `advance_rows` must keep its module, its name and its first argument, so that
a worker of any other release finds it and refuses the task."""

import pickle
import sys
from typing import Any

import numpy as np

from . import _core
from ._running.solves import solve_each


def advance_rows(version: str, *task: Any) -> Any:
    """The advanced rows or why not, or the outcomes of solves. It is pure, so it can be rerun."""
    own = sys.modules["fsr_rs"].__version__
    if own != version:
        raise ValueError(
            f"a worker has fsr_rs version {own} and the client has {version}; install the same "
            "version on every machine"
        )
    if task[0] == "solve":
        # They come as bytes, since another release could not even unpack them.
        stop = _core.Stop(task[2])
        return solve_each(pickle.loads(task[1]), stop)
    arguments, rows, target, seconds = task
    advanced = np.array(rows, np.uint64, order="C")
    # One thread for each task: the executor decides how many cores are used.
    failure = _core.Pool(1).advance([(_core.Engine(*arguments), advanced, target)], seconds)
    return failure[1] if failure else advanced
