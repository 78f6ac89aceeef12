"""Speed and memory, as ratios to baselines in the same run. Prints the table of docs/speed.md.

About 8 minutes on two idle cores; name sections as arguments to run only those.
"""

import dataclasses
import math
import os
import shlex
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import baselines
import numpy as np
from distributed import Client, LocalCluster
from regimes import REGIMES
from timing import race, seconds, times

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._running import checkpoint as _checkpoint

Rows = Iterator[tuple[str, str]]

DEFAULT = REGIMES["default"]
# Where the scheme's bias reaches 1% at the default ratchet, by bias.py.
BASELINE_STEP = 0.0072
BASELINE_STEPS = 10_000_000


def engine(ratchet: fsr.Ratchet, duration: float, trajectories: int = 1024, **extra) -> Callable:
    settings = {"seed": 1, "burn_in": 0, "progress": False, "threads": 1} | extra
    return partial(fsr.simulate, ratchet, duration=duration, trajectories=trajectories, **settings)


def baseline(loop: Callable, ratchet: fsr.Ratchet, step: float, steps: int) -> Callable:
    values, stream = dataclasses.astuple(ratchet), baselines.new_stream(1)
    loop(values, step, 1, stream)
    return partial(loop, values, step, steps, stream)


def steps_of(ratchet: fsr.Ratchet) -> tuple[float, float]:
    return engine(ratchet, 1, 2)().select("time_step", "vane_time_step").row(0)


def against_the_loop(ratchet: fsr.Ratchet, step: float, trajectories: int = 1024) -> str:
    duration = BASELINE_STEPS * step * 8 / trajectories
    loop = baseline(baselines.kick_and_flight, ratchet, step, BASELINE_STEPS)
    theirs, ours = race(15, loop, engine(ratchet, duration, trajectories))
    return times(8 * theirs / ours)


def papers_step() -> float:
    """The step at which the first-law defect, which is of second order, is 1% of the cold heat."""
    trial, steps = 2.5e-4, 200_000_000
    hot, cold, work, energy, *_ = baseline(baselines.papers_method, DEFAULT, trial, steps)()
    defect = abs(hot - cold - work - energy) / (trial * steps)
    heat = fsr.summarize(fsr.simulate(DEFAULT, seed=1, progress=False))["cold_heat_rate"][0]
    return trial * math.sqrt(0.01 * heat / defect)


def normals_per_time(ratchet: fsr.Ratchet) -> float:
    """Four for each step of the vanes, and one for each of the pawl's near the ramp."""
    pawl_step, vane_step = steps_of(ratchet)
    x = fsr.trace(ratchet, duration=1e5 * vane_step, interval=vane_step, seed=1)["x"].to_numpy()
    on_ramp = x % ratchet.spacing > ratchet.ramp_start
    return 4 / vane_step + (on_ramp[1:] | on_ramp[:-1]).mean() / pawl_step


def kernel() -> Rows:
    step, time = papers_step(), 1024 * 1e3
    calls = {
        engine(DEFAULT, 1e3): time,
        baseline(baselines.kick_and_flight, DEFAULT, BASELINE_STEP, BASELINE_STEPS): (
            BASELINE_STEP * BASELINE_STEPS
        ),
        baseline(baselines.papers_method, DEFAULT, step, BASELINE_STEPS): step * BASELINE_STEPS,
        partial(_core.draw_normals, round(time * normals_per_time(DEFAULT))): time,
    }
    raced = zip(race(31, *calls), calls.values(), strict=True)
    ours, loop, papers, floor = (took / simulated for took, simulated in raced)
    yield "Engine, for each unit of simulated time", f"{1e9 * np.median(ours):.0f} ns"
    yield f"Speed against the scalar loop at a step of {BASELINE_STEP}", times(loop / ours)
    yield f"Speed against the paper's method at a step of {step:.2g}", times(papers / ours)
    yield "Time against that of only drawing its normals", times(ours / floor)


def regimes() -> Rows:
    # The loop is allowed twice the engine's step here, whatever bias that costs it.
    for name, ratchet in REGIMES.items():
        if ratchet != DEFAULT:
            yield f"Against the loop: {name}", against_the_loop(ratchet, 2 * steps_of(ratchet)[0])
    yield "Against the loop: 16 trajectories", against_the_loop(DEFAULT, BASELINE_STEP, 16)
    if "avx2" in _core.instruction_sets():
        with mock.patch.dict(os.environ, FSR_SIMD="avx2"):
            yield "Against the loop: AVX2 forced", against_the_loop(DEFAULT, BASELINE_STEP)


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


def estimator() -> Rows:
    for name, ratchet in (("default", DEFAULT), ("load 12", DEFAULT.replace(load=12))):
        gains = []
        for duration in (100, 1e4):
            runs = fsr.simulate(ratchet, duration=duration, seed=1, progress=False)
            gains.append(f"{runs['cold_heat'].var() / runs['collision_energy'].var():.2f}×")
        label = f"Variance of the bath sum against the collision energy: {name}, duration 100; 1e4"
        yield label, "; ".join(gains)


def splitting() -> Rows:
    names = ("forward_rate", "backward_rate")
    for barrier in (5, 10, 15, 20, 30):
        ratchet = fsr.Ratchet(stiffness=2 * barrier)
        ratchet = ratchet.replace(load=fsr.theory.special_loads(ratchet)["load"][1])
        tables, settings = [], {"precision": 0.1, "target": names, "seed": 1, "progress": False}
        split = partial(fsr.measure, ratchet, method="splitting", threads=2, **settings)
        took = seconds(lambda split=split, tables=tables: tables.append(split()))
        row = tables[0].row(0, named=True)
        # Counting N hops gives a relative error of 1/sqrt(N) at best.
        wait = min(row[name] / row[f"{name}_se"] ** 2 for name in names)
        direct = wait * seconds(engine(ratchet, 500, 2048, threads=2)) / (500 * 2048)
        yield (
            f"Speed of splitting against direct runs at U0/T2 = {barrier}",
            f"{float(f'{direct / took:.2g}'):,.10g}×",
        )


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


def checkpoint() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        run = engine(fsr.sweep(load=np.linspace(0, 3.5, 200)), 3, checkpoint=folder)
        run()
        # The run is complete, so this only loads, saves and builds the table.
        took = np.median(race(5, run))
    label = "Loading and saving 200 × 1,024 trajectories, as a share of the default interval"
    yield label, f"{took / _checkpoint.DEFAULT_SECONDS:.1%}"


SECTIONS = (kernel, regimes, threads, scaling, estimator, splitting, cluster, checkpoint)


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    sections = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    print(
        f"{os.cpu_count()} cores, {_core.instruction_sets()[0]}\n\n| Measure | Result |\n|---|---|"
    )
    for name in sys.argv[1:] or sections:
        for label, result in sections[name]():
            print(f"| {label} | {result} |", flush=True)


if __name__ == "__main__":
    main()
