"""A cluster stays busy, grows, and may lose its workers or its scheduler."""

import _thread
import os
import re
import runpy
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster
from support import BRISK, FSR, LOOPBACK, ROOT, least_clock, wait_until

import fsr_rs as fsr
from fsr_rs._running import cluster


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
    with LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", threads_per_worker=5, **LOOPBACK
    ) as local:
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


def test_the_slurm_recipe_grows_and_outlives_its_workers(tmp_path, monkeypatch):
    """The recipe as written but for its sizes, on a queue that starts each job here at once."""
    for name, script in (
        (
            "sbatch",
            'cp "$1" "$1.job"; setsid bash "$1.job" >/dev/null 2>&1 & echo $!',
        ),
        ("scancel", 'kill -- "-$1" 2>/dev/null; true'),
    ):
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
        '"225m"': '"8s", "--host", "127.0.0.1", "--no-dashboard"',
        '"5m"': '"1s"',
    }.items():
        assert big in recipe
        recipe = recipe.replace(big, small)
    names, seen, sizes = {}, [], []

    def replaced():
        busy = (
            [worker for worker, tasks in names["client"].processing().items() if tasks]
            if "client" in names
            else []
        )
        seen.extend(worker for worker in busy if worker not in seen)
        sizes.append(len(busy))
        return max(sizes) > 1 and len(seen) > 2 and seen[0] not in busy and busy

    def watch():
        try:
            wait_until(replaced)
        finally:
            _thread.interrupt_main()

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask.config.set(
        {"jobqueue.slurm.scheduler-options": options, "jobqueue.slurm.python": sys.executable}
    ):
        threading.Thread(target=watch).start()
        with pytest.raises(fsr.Interrupted) as caught:
            exec(recipe, names)
    assert max(sizes) == 2
    assert len(seen) > 2
    assert caught.value.partial["hot_heat_rate"].max() > 0
    assert (tmp_path / "results/fig3_full_length/checkpoint.zip").exists()
