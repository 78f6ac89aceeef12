"""Memory and cores are used within what the machine allows."""

import itertools
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from support import IDEAL, LOOPBACK, assert_near, measured, python

import fsr_rs as fsr
from fsr_rs import _workers
from fsr_rs._running import memory, solves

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


@pytest.mark.parametrize("on_executor", [False, True])
def test_solves_at_work_keep_to_their_bound_on_memory(monkeypatch, on_executor):
    taken, answer = [], solves.Rates.answer

    def watched(solve, stop):
        taken.append(list(memory.BUDGET.taken))
        return answer(solve, stop)

    monkeypatch.setattr(solves.Rates, "answer", watched)
    monkeypatch.setattr(memory, "MOST_BYTES", 2e7)
    ratchets = fsr.sweep(IDEAL, load=[0.5, 1, 1.5, 2, 2.2])
    with ThreadPoolExecutor(8) as pool:
        workers = {"executor": pool} if on_executor else {"threads": 8}
        assert fsr.measure(ratchets, precision=1e-5, target="power", **workers)["converged"].all()
    assert max(map(len, taken)) > 1
    assert all(sum(each) <= 2e7 for each in taken if len(each) > 1)


@pytest.mark.long
def test_a_dask_worker_with_little_memory_survives():
    from distributed import Client, LocalCluster

    small = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": "500MB"}
    sloped = fsr.Ratchet(load=0.5, back_angle_deg=1)
    with LocalCluster(**small, **LOOPBACK) as cluster, Client(cluster) as client:
        before = client.run(os.getpid)
        with pytest.warns(fsr.StatisticsWarning, match="too little memory"):
            row = measured(sloped, precision=1e-6, method="solve", executor=client)
        assert client.run(os.getpid) == before
    assert_near(row, "efficiency", {"efficiency": 0.00537, "efficiency_se": 1.1e-4}, sharp=0.1)


def test_a_solve_on_a_worker_stops_when_its_time_is_up():
    solve = solves.Rates(solves.Equation(fsr.Ratchet(), averaged=False), (1, 0, 0, 0, 0))
    late, early = (
        _workers.advance_rows(fsr.__version__, "solve", pickle.dumps([solve]), seconds)[0]
        for seconds in (-1.0, 1e9)
    )
    assert late is solves.Unsolved.Stopped
    assert early["forward_hops"] > 0


def test_the_room_is_what_the_tightest_limit_now_leaves(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "OWN_GROUPS", listed := tmp_path / "cgroup")
    listed.write_text("0::/job/step\n")
    for group, limit in (("job", "900"), ("job/step", "max")):
        (tmp_path / group).mkdir()
        (tmp_path / group / "memory.max").write_text(limit)
        (tmp_path / group / "memory.high").write_text("max\n")
        (tmp_path / group / "memory.stat").write_text("anon 400\nfile 300\nshmem 100\n")
    mock = memory.CONTROL_GROUPS[""]._replace(root=str(tmp_path))
    monkeypatch.setitem(memory.CONTROL_GROUPS, "", mock)
    # Each reading is in a new second, and one that no real reading has.
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=itertools.count(-9).__next__))
    assert memory.room() == memory.ROOM_SHARE * 400
    (tmp_path / "job/step/memory.high").write_text("700\n")
    # What the first solves took is there for the next.
    (tmp_path / "job/step/memory.stat").write_text("anon 600\n")
    assert memory.room() == memory.ROOM_SHARE * 200


def test_the_limit_of_a_worker_in_this_process_ends_with_it():
    from distributed import Client, LocalCluster

    before, limit = memory.room(), psutil.Process().memory_info().rss * 2
    inside = {"n_workers": 1, "processes": False, "protocol": "tcp", "memory_limit": limit}
    with LocalCluster(**inside, **LOOPBACK) as cluster, Client(cluster) as client:
        assert client.submit(memory.room).result() < memory.ROOM_SHARE * limit
    assert memory.room() == before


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
