"""The bound on the memory of all the solves in one process, whoever asked for them."""

import contextlib
import functools
import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .. import _core

MOST_BYTES = 2**31
# Solves may fill this share of what a limit leaves. Their sizes are forecasts, and Dask pauses a
# worker well before its limit.
ROOM_SHARE = 0.6
OWN_GROUPS = Path("/proc/self/cgroup")


class Controller(NamedTuple):
    root: str
    limits: tuple[str, ...]
    """Files. Past `memory.high` a process is not killed, but all but stopped."""
    held: tuple[str, ...]
    """The entries of `memory.stat` that the kernel cannot take back."""


# Versions 2 and 1 of cgroups.
CONTROL_GROUPS = {
    "": Controller("/sys/fs/cgroup", ("memory.max", "memory.high"), ("anon", "shmem")),
    "memory": Controller(
        "/sys/fs/cgroup/memory", ("memory.limit_in_bytes",), ("total_rss", "total_shmem")
    ),
}
# The memory in use is read once, before the first solve under a limit. The allocator keeps a
# solve's memory for later ones, so a fresh reading would count that twice.
_used_by_worker: dict[str, int] = {}


@functools.cache
def _used_under_limits(own_groups: str) -> dict[Path, int]:
    """By the file of each limit, of these groups and of those that hold them."""
    found: dict[Path, int] = {}
    for _, controller, path in (line.split(":", 2) for line in own_groups.splitlines()):
        if controller not in CONTROL_GROUPS:
            continue
        root, limits, held = CONTROL_GROUPS[controller]
        for group in (PurePosixPath(path), *PurePosixPath(path).parents):
            folder = Path(root + str(group))
            with contextlib.suppress(OSError, ValueError):
                entries = map(str.split, (folder / "memory.stat").read_text().splitlines())
                used = sum(int(size) for name, size in entries if name in held)
                found |= {folder / name: used for name in limits}
    return found


@functools.lru_cache(1)
def _left_in_control_groups(_second: int) -> float:
    """Read once in each second, since that takes a tenth as long as a small solve."""
    left = math.inf
    with contextlib.suppress(OSError):
        for limit, used in _used_under_limits(OWN_GROUPS.read_text()).items():
            with contextlib.suppress(OSError, ValueError):
                left = min(left, int(limit.read_bytes()) - used)
    return left


def _left_in_dask_worker() -> float:
    with contextlib.suppress(KeyError, ValueError, AttributeError):
        worker = sys.modules["distributed"].get_worker()
        if limit := worker.memory_manager.memory_limit:
            used = _used_by_worker.setdefault(worker.id, worker.monitor.get_process_memory())
            return float(limit - used)
    return math.inf


def room() -> float:
    """Under the limits that are now in force on this thread."""
    return ROOM_SHARE * min(_left_in_control_groups(int(time.monotonic())), _left_in_dask_worker())


class Budget:
    def __init__(self) -> None:
        self.taken: list[float] = []
        self.freed = threading.Condition()

    @contextlib.contextmanager
    def reserved(self, size: float, stop: _core.Stop) -> Iterator[None]:
        """Waits until this many bytes are free."""
        if size > (most := room()):
            raise _core.UnsolvedError("OutOfMemory")
        with self.freed:
            while self.taken and sum(self.taken) + size > min(MOST_BYTES, most):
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
