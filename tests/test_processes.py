"""Signals, terminals, forks and threads."""

import _thread
import dataclasses
import itertools
import os
import pickle
import select
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BRISK, FSR, SOFT, posix, python

import fsr_rs as fsr
from fsr_rs._running.run import Run

MANY = fsr.sweep(SOFT, load=np.linspace(0, 1, 2000))
ENDLESS = {"precision": 1e-6, "max_seconds": 1e4, "seed": 1, "method": "direct"}


@pytest.mark.parametrize(
    ("call", "column"),
    [
        (lambda: fsr.simulate(BRISK, duration=1e9, trajectories=64, seed=1), "hot_heat"),
        (lambda: fsr.measure(BRISK, **ENDLESS), "power"),
        (lambda: fsr.measure(fsr.sweep(load=[1, 2]), precision=1e-6, method="solve"), "load"),
        (lambda: fsr.large_deviations(MANY, "work", [0.1], precision=1e-6), "load"),
        (lambda: fsr.efficiency_deviations(MANY, [0.1], precision=1e-6), "load"),
        (lambda: fsr.measure(MANY, precision=1e-6, max_seconds=1e4), "load"),
        (lambda: fsr.fluctuations(BRISK, **ENDLESS), "power"),
        (lambda: fsr.stall(BRISK, **ENDLESS), "stiffness"),
        (lambda: fsr.trace(BRISK, duration=1e9, interval=1e3, seed=1), "x"),
        (lambda: fsr.hop_log(BRISK, 1e8, seed=1), "time"),
        (lambda: fsr.distributions(BRISK, duration=1e9, seed=1), "density"),
    ],
)
def test_ctrl_c_stops_a_run_and_keeps_its_work(call, column, monkeypatch):
    slices, follow = itertools.count(), Run.follow

    def interrupting(work):
        for _ in work:
            if next(slices) == 8:
                _thread.interrupt_main()
            yield

    monkeypatch.setattr(Run, "follow", lambda run, work, *r: follow(run, interrupting(work), *r))
    with pytest.raises(fsr.Interrupted) as caught:
        call()
    assert caught.value.partial[column].abs().max() > 0


@posix
def test_a_terminal_shows_the_time_left_and_ctrl_c_keeps_the_table(tmp_path):
    import pty
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [*FSR, "run", "--duration", "1e9", "--pawl-mass", "1", "--out", tmp_path / "a.csv"]
    with subprocess.Popen(command, stderr=terminal, stdout=subprocess.PIPE, text=True) as process:
        try:
            shown = b""
            while shown.count(b" left") < 4:
                assert select.select([reader], [], [], 60)[0]
                shown += os.read(reader, 1000)
        finally:
            process.send_signal(2)
        assert "efficiency" in process.communicate()[0]
    assert process.returncode == 130
    assert b"gone, ?" not in shown.split(b"\r")[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.partial.csv"]


FORK = """
import multiprocessing, fsr_rs as fsr
def job(ratchet):
    runs = fsr.simulate(ratchet, duration=3000, trajectories=256, seed=1)
    return runs, fsr.summarize(runs), fsr.measure(ratchet, precision=0.2, seed=1)
ratchets = fsr.sweep(pawl_mass=1, load=[0.5, 1])
here = [job(ratchet) for ratchet in ratchets]
here[0][0].group_by("load").len().sort("load")
with multiprocessing.get_context("fork").Pool(2) as pool:
    there = pool.map_async(job, ratchets).get(60)
assert all(a.equals(b) for pair in zip(here, there) for a, b in zip(*pair))
"""


@posix
def test_a_fork_after_a_run_works_and_a_pipe_stays_silent():
    done = python(FORK)
    assert done.stdout == ""
    assert "%|" not in done.stderr


def test_a_ratchet_is_frozen_and_pickles():
    assert pickle.loads(pickle.dumps(BRISK)) == BRISK
    with pytest.raises(dataclasses.FrozenInstanceError):
        BRISK.load = 2


def test_two_threads_can_run_at_once(tmp_path):
    def run(seed, **extra):
        return fsr.simulate(BRISK, duration=2e3, trajectories=256, seed=seed, **extra)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda seed: run(seed, checkpoint=tmp_path / str(seed)), (1, 2))
    assert first.equals(run(1))
    assert second.equals(run(2))
