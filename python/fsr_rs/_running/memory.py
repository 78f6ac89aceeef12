"""The bound on the memory of all the solves in one process, whoever asked for them."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .. import _core

MOST_BYTES = 2**31
# Solves may fill this share of what a limit leaves. Their sizes are forecasts, and Dask pauses a
# worker well before its limit.
ROOM_SHARE = 0.6
OWN_GROUPS = Path("/proc/self/cgroup")
# The folder, the limit's file and the name of the memory in use, for both versions of cgroups.
CONTROL_GROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", "anon"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
}


def _left_in_control_groups() -> Iterator[float]:
    with contextlib.suppress(OSError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller not in CONTROL_GROUPS:
                continue
            root, limit, used = CONTROL_GROUPS[controller]
            for group in (PurePosixPath(path), *PurePosixPath(path).parents):
                with contextlib.suppress(OSError, ValueError, KeyError):
                    folder = Path(root + str(group))
                    words = (folder / "memory.stat").read_text().split()
                    yield int((folder / limit).read_text()) - int(words[words.index(used) + 1])


def _left_in_dask_worker() -> Iterator[float]:
    with contextlib.suppress(KeyError, ValueError, AttributeError):
        worker = sys.modules["distributed"].get_worker()
        if limit := worker.memory_manager.memory_limit:
            yield limit - worker.monitor.get_process_memory()


@functools.cache
def room() -> float:
    """Taken before the first solve, since the allocator keeps memory that later ones reuse."""
    return ROOM_SHARE * min((math.inf, *_left_in_control_groups(), *_left_in_dask_worker()))


class Budget:
    def __init__(self) -> None:
        self.taken: list[float] = []
        self.freed = threading.Condition()

    @contextlib.contextmanager
    def reserved(self, size: float, stop: _core.Stop) -> Iterator[None]:
        """Waits until this many bytes are free."""
        with self.freed:
            if size > room():
                raise _core.UnsolvedError("OutOfMemory")
            while self.taken and sum(self.taken) + size > min(MOST_BYTES, room()):
                self.freed.wait(0.05)
                stop.check()
            self.taken.append(size)
        try:
            yield
        finally:
            with self.freed:
                self.taken.remove(size)
                self.freed.notify_all()


BUDGET = Budget()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: vars(BUDGET).update(vars(Budget())))
