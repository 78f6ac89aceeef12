"""What a remote worker runs. Its module, its name and its first argument must stay as they are,
so that a worker of any other release finds it and refuses the task."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core


def advance_rows(version: str, *task: Any) -> NDArray[np.uint64] | str:
    """The advanced rows, or why not. It is pure, so it can be run again."""
    own = sys.modules["fsr_rs"].__version__
    if own != version:
        raise ValueError(
            f"a worker has fsr_rs version {own} and the client has {version}; install the same "
            "version on every machine"
        )
    arguments, rows, target, seconds = task
    advanced = np.array(rows, np.uint64, order="C")
    # One thread for each task: the executor decides how many cores are used.
    failure = _core.Pool(1).advance([(_core.Engine(*arguments), advanced, target)], seconds)
    return failure[1] if failure else advanced
