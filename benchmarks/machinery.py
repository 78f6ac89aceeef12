"""The speed and the memory of the kernel, the threads, a cluster and checkpoints."""

import dataclasses
import math
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import baselines
import numpy as np
import released
from distributed import Client, LocalCluster
from replay import busy_share
from timing import race, seconds, times

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._running import checkpoint as _checkpoint

Rows = Iterator[tuple[str, str]]

DEFAULT = fsr.Ratchet()
# Where the scheme's bias reaches 1% at the default ratchet.
BASELINE_STEP = 0.0072
BASELINE_STEPS = 10_000_000


def engine(ratchet: fsr.Ratchet, duration: float, trajectories: int = 1024, **extra) -> Callable:
    settings = {"seed": 1, "burn_in": 0, "progress": False, "threads": 1} | extra
    return partial(fsr.simulate, ratchet, duration=duration, trajectories=trajectories, **settings)


def baseline(loop: Callable, ratchet: fsr.Ratchet, step: float, steps: int) -> Callable:
    values, stream = dataclasses.astuple(ratchet)[:-1], baselines.new_stream(1)
    loop(values, step, 1, stream)
    return partial(loop, values, step, steps, stream)


def steps_of(ratchet: fsr.Ratchet) -> tuple[float, float]:
    return engine(ratchet, 1, 2)().select("time_step", "vane_time_step").row(0)


def papers_step() -> float:
    """The step at which the first-law defect, which is of second order, is 1% of the cold heat."""
    trial, steps = 2.5e-4, 200_000_000
    hot, cold, work, energy, *_ = baseline(baselines.papers_method, DEFAULT, trial, steps)()
    defect = abs(hot - cold - work - energy) / (trial * steps)
    heat = fsr.summarize(fsr.simulate(DEFAULT, seed=1, progress=False))["cold_heat_rate"][0]
    return trial * math.sqrt(0.01 * heat / defect)


def kernel() -> Rows:
    loop = baseline(baselines.kick_and_flight, DEFAULT, BASELINE_STEP, BASELINE_STEPS)
    ours, theirs = race(21, engine(DEFAULT, 1e3), loop)
    ours, theirs = ours / (1024 * 1e3), theirs / (BASELINE_STEP * BASELINE_STEPS)
    yield "`simulate`, for each unit of simulated time", f"{1e9 * np.median(ours):.0f} ns"
    yield "`simulate` against the scalar loop", times(theirs / ours)
    run = {"duration": 1e3, "seed": 1, "threads": 1}
    for mass in (0.01, 1, 0):
        ratchet = DEFAULT.replace(pawl_mass=mass)
        new, old = race(
            15,
            partial(fsr.simulate, ratchet, **run),
            partial(released.call, ratchet, "simulate", **run),
        )
        yield f"`simulate` with pawl mass {mass:g}, against {released.VERSION}", times(old / new)
    run |= {"duration": 4e3, "trajectories": 256}
    log, plain = race(9, *(partial(each, DEFAULT, **run) for each in (fsr.hop_log, fsr.simulate)))
    yield "Time of `hop_log` with 256 trajectories, against `simulate`", times(log / plain)


def sloped_back() -> Rows:
    def collisions(ratchet: fsr.Ratchet) -> float:
        """With either face of the tooth, for each unit of time."""
        log = fsr.collision_log(ratchet, duration=1e5, seed=1, progress=False)
        return (log["kind"] != "floor").sum() / 1e5

    ratchets = [DEFAULT.replace(back_angle_deg=angle) for angle in (0, 20, 0.001)]
    upright, *others = race(9, *(engine(each, 1e3) for each in ratchets))
    for ratchet, took in zip(ratchets[1:], others, strict=True):
        each = times(took / upright * collisions(DEFAULT) / collisions(ratchet))
        label = (
            f"Time of `simulate` with a back at {ratchet.back_angle_deg:g}°, against a vertical one"
        )
        yield label, f"{times(took / upright)}; for each collision {each}"


def threads() -> Rows:
    one, two = race(15, *(engine(DEFAULT, 2e3, 2048, threads=count) for count in (1, 2)))
    yield "Speed of two threads against one", times(one / two)
    unlike = fsr.sweep(
        load=np.linspace(0, 3.5, 10),
        pawl_mass=[1, 0.3, 0.1, 0.03, 0.01],
        stiffness=[5, 10, 30, 100],
    )
    parts = [engine(ratchet, 300) for ratchet in unlike]
    apart, together = race(5, lambda: [part() for part in parts], engine(unlike, 300, threads=2))
    label = (
        f"Time of {len(unlike)} unlike ratchets on two threads, against half the sum of their own"
    )
    yield label, times(2 * together / apart)


def peak_megabytes(duration: float, trajectories: int) -> float:
    code = (
        "import resource, fsr_rs as fsr; "
        f"fsr.simulate(fsr.Ratchet(), duration={duration}, trajectories={trajectories}); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    # Through a shell that forks, since a direct child would inherit this process's peak.
    command = f"{shlex.join([sys.executable, '-c', code])}; true"
    peak = int(subprocess.check_output(command, shell=True))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def scaling() -> Rows:
    plain, longer, wider = race(
        9, engine(DEFAULT, 500), engine(DEFAULT, 5e3), engine(DEFAULT, 500, 10_240)
    )
    yield "Time of ten times the duration", times(longer / plain)
    yield "Time of ten times the trajectories", times(wider / plain)
    for duration, trajectories in ((1e3, 1024), (1e4, 1024), (100, 102_400)):
        label = f"Peak memory of the process: duration {duration:g}, {trajectories:,} trajectories"
        yield label, f"{peak_megabytes(duration, trajectories):.0f} MiB"


@cache
def step_seconds(plan: tuple, rows: int) -> float:
    """What one step of so many rows really takes here, since small blocks are slower for each."""
    engine, pool = _core.Engine(*plan), _core.Pool(1)
    state = engine.start([1] * 4, 0, rows)
    pool.advance([(engine, state, 100)], 10)
    steps = 20_000 // rows + 20
    turns = (partial(pool.advance, [(engine, state, 100 + n * steps)], 10) for n in (1, 2, 3))
    return min(map(seconds, turns)) / steps


def cluster() -> Rows:
    workers = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**workers, dashboard_address="127.0.0.1:0") as local, Client(local) as client:
        engine(DEFAULT, 10, threads=None, executor=client)()
        here, there = race(
            5,
            engine(DEFAULT, 5e4, 2048, threads=2),
            engine(DEFAULT, 5e4, 2048, threads=None, executor=client),
        )
    yield "Time of two Dask workers against two threads", times(there / here)
    study = fsr.read_study(Path(__file__).parent.parent / "examples/fig3_full_length.toml")
    # A tenth of the length keeps the replay short, and can only lower the share.
    for slots, duration in ((256, 1e8), (4096, 1e9)):
        share = busy_share(
            study.override(duration=duration),
            slots,
            lambda plan, rows: step_seconds((tuple(plan[0]), *plan[1:]), rows),
        )
        yield (
            f"Slots that the full-length Fig. 3 keeps busy, of {slots:,}, in a replay",
            f"{share:.1%}",
        )


def checkpoint() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        run = engine(fsr.sweep(load=np.linspace(0, 3.5, 200)), 3, checkpoint=folder)
        run()
        # The run is complete, so this only loads, saves and builds the table.
        took = np.median(race(5, run))
    label = "Loading and saving 200 × 1,024 trajectories, as a share of the default interval"
    yield label, f"{took / _checkpoint.DEFAULT_SECONDS:.1%}"
