"""A cluster stays busy, grows, and may lose its workers or its scheduler."""

import _thread
import os
import re
import runpy
import shutil
import signal
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError
from support import BRISK, FSR, LOOPBACK, ROOT, SOFT, least_clock, posix, wait_until

import fsr_rs as fsr
from fsr_rs._running import cluster

IN_PROCESS = {"processes": False, "protocol": "tcp://", **LOOPBACK}


@pytest.mark.parametrize("slots", [32, 256])
def test_unlike_ratchets_keep_the_slots_busy_even_if_their_costs_are_misjudged(slots):
    study = fsr.read_study(ROOT / "examples/fig3_full_length.toml").override(duration=1e5 * slots)
    busy_share = runpy.run_path(str(ROOT / "benchmarks/replay.py"))["busy_share"]
    # A step costs three times as much at no load as at the highest, which no plan knows.
    assert (
        busy_share(
            study, slots, lambda plan, rows: 3e-9 * rows * (9 + plan[4]) / (1.75 + plan[0][0])
        )
        > 0.9
    )


def test_work_that_is_cut_again_keeps_its_bits(monkeypatch):
    monkeypatch.setattr(cluster, "SHORTEST_PIECE_SECONDS", 0)
    monkeypatch.setattr(cluster, "SHORTEST_TASK_SECONDS", 0)
    monkeypatch.setattr(cluster, "TASK_SECONDS_PER_SLOT", 1e-9)
    monkeypatch.setattr(cluster, "RECOUNT_SECONDS", 0)
    sizes = []

    class Growing(ThreadPoolExecutor):
        def submit(self, *task):
            sizes.append(len(task[3]))
            self._max_workers = 1 if len(sizes) < 6 else 8
            return super().submit(*task)

    run = {"duration": 6, "burn_in": 0, "trajectories": 100, "seed": 1}
    with Growing(1) as executor:
        assert fsr.simulate(BRISK, executor=executor, **run).equals(fsr.simulate(BRISK, **run))
    assert sizes[0] == 50
    assert min(sizes) < 10


def test_a_stop_cancels_the_tasks_that_wait():
    class Stuck:
        def submit(self, *_):
            tasks.append(Future())
            if len(tasks) == 1:
                threading.Timer(0.5, _thread.interrupt_main).start()
            return tasks[-1]

    tasks = []
    with pytest.raises(fsr.Interrupted):
        fsr.simulate(BRISK, executor=Stuck())
    assert tasks
    assert all(task.cancelled() for task in tasks)


def test_no_worker_is_reported_and_a_lost_scheduler_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
    with LocalCluster(n_workers=0, threads_per_worker=5, **IN_PROCESS) as local:
        with Client(local) as client:
            threading.Timer(1, local.scale, [1]).start()
            with pytest.warns(UserWarning, match="no worker"):
                assert fsr.simulate(BRISK, duration=5, trajectories=8, executor=client).height == 8
            counted = cluster.Cluster(client.get_executor())
            counted._count_slots(0)
            assert counted.slots == 5
        command = [*FSR, "run", "--duration", "1e9", "--scheduler", local.scheduler_address]
        command += ["--checkpoint", tmp_path, "--checkpoint-every", "0.1"]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        try:
            wait_until(lambda: least_clock(tmp_path) > 0, process)
            local.close()
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 2
    assert "Traceback" not in errors
    assert re.search(r"^fsr: error: the executor was lost.*checkpoint", errors, re.MULTILINE)
    assert least_clock(tmp_path) > 0


def interrupt_once(condition):
    def watch():
        try:
            wait_until(condition, seconds=240)
        finally:
            _thread.interrupt_main()

    threading.Thread(target=watch).start()


def test_a_result_whose_connection_drops_is_computed_again(monkeypatch):
    gather, fetches = Client._gather, []

    async def dropping(client, *futures, **options):
        fetches.append(await gather(client, *futures, **options))
        if len(fetches) == 1:
            raise CommClosedError("Stream is closed")
        return fetches[-1]

    monkeypatch.setattr(Client, "_gather", dropping)
    run = {"duration": 50, "trajectories": 16, "seed": 1}
    with LocalCluster(n_workers=1, **IN_PROCESS) as local, Client(local) as client:
        assert fsr.simulate(BRISK, executor=client, **run).equals(fsr.simulate(BRISK, **run))
    assert len(fetches) > 1


@pytest.mark.long
def test_an_adaptive_cluster_of_wide_workers_grows_to_its_limit(monkeypatch):
    """Tasks only sleep. Times start at a fifth of the real ones, and stretch until the machine can
    hand out tasks as fast as they end."""
    started = time.monotonic()

    def pace():
        return 0.2 + (time.monotonic() - started) / 50

    def sleeping(_version, _arguments, rows, _target, seconds):
        time.sleep(seconds * pace())
        return rows

    def full():
        adaptive.target_duration = 5 * pace()
        sizes.append(len(local.scheduler.workers))
        return sizes[-1] == 8

    monkeypatch.setattr(cluster, "advance_rows", sleeping)
    monkeypatch.setattr(cluster, "GROWTH", 100 * cluster.GROWTH)
    monkeypatch.setattr(cluster, "RECOUNT_SECONDS", cluster.RECOUNT_SECONDS / 10)
    ratchets, sizes = fsr.read_study(ROOT / "examples/fig3_full_length.toml").ratchets, []
    with (
        LocalCluster(n_workers=1, threads_per_worker=32, **IN_PROCESS) as local,
        Client(local) as client,
    ):
        adaptive = local.adapt(minimum=1, maximum=8, interval="100ms")
        interrupt_once(full)
        with pytest.raises(fsr.Interrupted):
            fsr.simulate(ratchets, duration=1e9, executor=client)
    assert sizes[-1] == 8


@posix
@pytest.mark.long
def test_the_slurm_recipe_grows_outlives_a_worker_and_stops_on_ctrl_c(
    tmp_path, monkeypatch, request
):
    """The recipe as written but for its sizes, on a queue that starts each job here at once."""
    submit = 'cp "$1" "$1.job"; set -m; bash "$1.job" >/dev/null 2>&1 & echo $!'
    for name, script in (("sbatch", submit), ("scancel", 'kill -- "-$1" 2>/dev/null; true')):
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/studies.md").read_text(), re.DOTALL)
    (recipe,) = (code for code in blocks if "SLURM" in code)
    for big, small in {
        '"cores": 32': '"cores": 1',
        "maximum_jobs=8": "maximum_jobs=2",
        '"225m"': '"225m", "--host", "127.0.0.1", "--no-dashboard"',
    }.items():
        assert big in recipe
        recipe = recipe.replace(big, small)
    names, seen, retired = {}, [], []
    monkeypatch.setattr(cluster, "GROWING_TASK_SECONDS", 1.0)

    def retire(dask_worker):
        """What a worker does at the end of its lifetime."""
        dask_worker.loop.add_callback(dask_worker.close_gracefully)

    def replaced():
        tasks = names["client"].processing() if "client" in names else {}
        busy = [worker for worker in tasks if tasks[worker]]
        seen.extend(worker for worker in busy if worker not in seen)
        if len(busy) == 2 and not retired:
            retired.append(seen[0])
            names["client"].run(retire, workers=retired)
        return len(seen) > 2 and seen[0] not in busy

    request.addfinalizer(lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    queue = {"jobqueue.slurm.scheduler-options": options, "jobqueue.slurm.python": sys.executable}
    with dask.config.set(queue | {"distributed.adaptive.target-duration": "200ms"}):
        interrupt_once(replaced)
        with pytest.raises(fsr.Interrupted) as caught:
            exec(recipe, names)
    assert signal.getsignal(signal.SIGINT).__module__.startswith("dask_jobqueue")
    assert len(seen) > 2
    assert caught.value.partial["hot_heat_rate"].max() > 0
    assert (tmp_path / "results/fig3_full_length/checkpoint.zip").exists()


class KilledWorker(Exception):
    """What Dask raises for a task whose workers have died."""


@pytest.mark.parametrize(("deaths", "fails"), [(cluster.MOST_LOSSES - 1, False), (10**9, True)])
@pytest.mark.parametrize("function", [fsr.simulate, fsr.measure])
def test_a_task_that_always_kills_its_worker_is_an_error(function, deaths, fails):
    """The first ratchet's tasks die, while the other's succeed."""
    left = iter(range(deaths))

    def deadly(work, *task):
        if ("[0.125," in str(task) or str(struct.pack(">d", 0.125))[2:-1] in str(task)) and next(
            left, None
        ) is not None:
            raise KilledWorker
        return work(*task)

    class Deadly(ThreadPoolExecutor):
        def submit(self, *task):
            return super().submit(deadly, *task)

    ratchets = fsr.sweep(SOFT, load=[0.125, 1])
    run = {"duration": 20, "trajectories": 1, "seed": 1} if function is fsr.simulate else {}
    with Deadly(2) as pool:
        if fails:
            with pytest.raises(ConnectionError, match="KilledWorker"):
                function(ratchets, executor=pool, **run)
        else:
            assert function(ratchets, executor=pool, **run).equals(function(ratchets, **run))
