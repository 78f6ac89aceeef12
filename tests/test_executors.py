import _thread
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import polars as pl
import psutil
import pytest
from distributed import Client, LocalCluster
from support import BRISK, LOOPBACK, least_clock, wait_until

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._cli import main
from fsr_rs._running.workers import Threads

SWEEP = fsr.sweep(BRISK, load=[0.3, 1])
RUN = {"duration": 300.1, "trajectories": 50, "seed": 1}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "pool",
    [
        ThreadPoolExecutor,
        lambda count: ProcessPoolExecutor(count, multiprocessing.get_context("spawn")),
    ],
)
def test_an_executor_gives_the_local_bits(pool):
    with pool(2) as executor:
        assert fsr.simulate(SWEEP, executor=executor, **RUN).equals(fsr.simulate(SWEEP, **RUN))
        for method in ("direct", "splitting"):
            settings = {"precision": 0.3, "seed": 1, "method": method, "trajectories": 8}
            assert fsr.measure(BRISK, executor=executor, **settings).equals(
                fsr.measure(BRISK, **settings)
            )


@pytest.mark.long
def test_solves_go_to_the_workers(client, monkeypatch):
    ratchets, run = fsr.sweep(pawl_mass=[0, 0.01]), {"method": "solve", "precision": 0.1}

    def tables(**where):
        curves = fsr.large_deviations(ratchets, "hops", [0.2], precision=0.1, **where)
        return fsr.measure(ratchets, **run, **where), curves

    here = tables()
    monkeypatch.setattr(Threads, "start_solves", None)
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert all(map(pl.DataFrame.equals, here, tables(executor=client)))
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != done


def test_each_task_takes_one_thread(monkeypatch):
    counts, pool = set(), _core.Pool
    monkeypatch.setattr(_core, "Pool", lambda threads: counts.add(threads) or pool(threads))
    with ThreadPoolExecutor(2) as executor:
        fsr.simulate(SWEEP, executor=executor, **RUN)
    assert counts == {1}


@pytest.mark.long
def test_a_killed_worker_changes_nothing(client):
    settings = {"duration": 2e4, "trajectories": 512, "seed": 1}
    address, victim = next(iter(client.run(os.getpid).items()))
    with ThreadPoolExecutor(1) as background:
        running = background.submit(fsr.simulate, SWEEP, executor=client, **settings)
        wait_until(lambda: client.processing().get(address))
        psutil.Process(victim).kill()
        assert not running.done()
        assert running.result().equals(fsr.simulate(SWEEP, **settings))
    client.wait_for_workers(2)


@pytest.mark.long
def test_ctrl_c_cancels_the_tasks_and_the_checkpoint_resumes_locally(client, tmp_path):
    fsr.simulate(BRISK, executor=client, **RUN)

    def interrupt():
        wait_until(lambda: least_clock(tmp_path) > 1000)
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    with pytest.raises(fsr.Interrupted) as caught:
        fsr.simulate(
            BRISK,
            executor=client,
            checkpoint=tmp_path,
            checkpoint_every=0.1,
            **RUN | {"duration": 1e9},
        )
    wait_until(lambda: not any(client.processing().values()))
    longer = RUN | {"duration": caught.value.partial["duration"].max() + 10}
    assert fsr.simulate(BRISK, checkpoint=tmp_path, **longer).equals(fsr.simulate(BRISK, **longer))


@pytest.mark.long
def test_the_command_line_connects_to_a_scheduler(client, capsys):
    flags = ["run", "--pawl-mass", "1", "--duration", "500", "--seed", "1"]
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert main([*flags, "--scheduler", client.scheduler.address]) == 0
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != done
    remote = capsys.readouterr().out
    assert main(flags) == 0
    assert remote == capsys.readouterr().out


@pytest.mark.long
def test_a_worker_with_another_version_is_refused(client):
    def pretend(version):
        import fsr_rs

        fsr_rs.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(ValueError, match=r"worker has fsr_rs version 0\.0\.1"):
            fsr.simulate(BRISK, executor=client, **RUN)
    finally:
        client.run(pretend, fsr.__version__)
