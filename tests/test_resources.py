"""Memory and cores are used within what the machine allows."""

import os
import sys
from pathlib import Path

import pytest
from support import IDEAL, python

import fsr_rs as fsr
from fsr_rs._running import solves

linux = pytest.mark.skipif(sys.platform != "linux", reason="this needs Linux's limits")


@linux
def test_a_solve_with_too_little_memory_says_so():
    done = python("""
import resource, psutil, fsr_rs as fsr
ideal, run = fsr.Ratchet(pawl_mass=0, pawl_damping=0), {"method": "solve", "threads": 1}
fsr.measure(ideal, **run)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**26, -1))
print(fsr.measure(fsr.Ratchet(), precision=1e-6, **run)["converged"][0])
""")
    assert done.stdout == "False\n"
    assert "too little memory" in done.stderr


def test_solves_at_work_keep_to_their_bound_on_memory(monkeypatch):
    taken, collect = [], solves.Solves._collect

    def watched(queue, done):
        taken.append([max(s.size.bytes for s in batch) for batch in queue.running.values()])
        return collect(queue, done)

    monkeypatch.setattr(solves.Solves, "_collect", watched)
    monkeypatch.setattr(solves, "MOST_BYTES", 2e7)
    ratchets = fsr.sweep(IDEAL, load=[0.5, 1, 1.5, 2, 2.5])
    assert fsr.measure(ratchets, precision=1e-5, target="power", threads=8)["converged"].all()
    assert max(map(len, taken)) > 1
    assert all(sum(each) <= 2e7 for each in taken if len(each) > 1)


@linux
def test_a_quota_of_one_core_gives_one_thread():
    first = Path("/sys/fs/cgroup/cpu").exists()
    group = Path("/sys/fs/cgroup", "cpu" * first, f"fsr-test-{os.getpid()}")
    try:
        group.mkdir()
    except OSError:
        pytest.skip("this needs the right to make a control group")
    try:
        if not (quota := group / ("cpu.cfs_quota_us" if first else "cpu.max")).exists():
            pytest.skip("this needs the controller of CPU time")
        quota.write_text("100000")
        join = f"import os; open('{group}/cgroup.procs', 'w').write(str(os.getpid()))"
        count = "from fsr_rs._running.workers import Threads; print(Threads(None).slots)"
        assert python(f"{join}; {count}").stdout == "1\n"
    finally:
        group.rmdir()
