"""The time to a true answer."""

import math
from collections.abc import Iterator

import baselines
import numpy as np
import released
from machinery import BASELINE_STEPS, DEFAULT, baseline, engine, papers_step, steps_of
from timing import race, seconds, times

import fsr_rs as fsr

Rows = Iterator[tuple[str, str]]

ERROR, FINE = 0.004, 0.25
# Each case's ratchet, target and precision. Near stall the error is absolute, so it is asked of the
# forward rate, and the baseline is then given the error in power that came out.
CASES = {
    "the default ratchet": (DEFAULT, "efficiency", ERROR),
    "pawl mass 0.1": (DEFAULT.replace(pawl_mass=0.1), "efficiency", ERROR),
    "pawl mass 1": (DEFAULT.replace(pawl_mass=1), "efficiency", ERROR),
    "light, weakly damped pawl": (
        fsr.Ratchet(load=1, pawl_mass=1e-3, pawl_damping=0.1),
        "efficiency",
        ERROR,
    ),
    "load 2.8, for its power": (DEFAULT.replace(load=2.8), "forward_rate", ERROR),
}
BOTH = "forward_rate,backward_rate"


def measured(ratchet: fsr.Ratchet, **settings) -> dict:
    tables, settings = [], {"threads": 1, "max_seconds": 1e3, "progress": False} | settings
    took = seconds(lambda: tables.append(fsr.measure(ratchet, **settings)))
    return tables[0].row(0, named=True) | {"seconds": took}


def at_best_load(barrier: float) -> fsr.Ratchet:
    ratchet = fsr.Ratchet(stiffness=2 * barrier)
    return ratchet.replace(load=fsr.theory.special_loads(ratchet)["load"][1])


def headline() -> Rows:
    for name, (ratchet, target, precision) in CASES.items():
        column, found = "power" if target == "forward_rate" else target, []
        for seed in range(1 if name == "pawl mass 1" else 3):
            ours = measured(ratchet, target=target, precision=precision, seed=seed)
            plain = released.call(
                "simulate",
                ratchet,
                duration=3e3,
                trajectories=2048,
                burn_in=100,
                step_scale=FINE,
                threads=1,
                seed=seed,
            )
            wanted = ours["power_se"] if column == "power" else ERROR * ours[column]
            needed = plain["simulated_time"] * (plain[f"{column}_se"] / wanted) ** 2
            found.append((ours["seconds"], needed, plain["seconds"] / (3100 * 2048)))
        took, needed, cost = np.array(found).T
        yield f"Against 0.1.0: {name}", f"{np.median(took):.1f} s, {times(needed * cost / took)}"
        if ratchet == DEFAULT:
            # The paper's first-law defect is of second order, so its step is cut alike.
            for label, loop, step in (
                ("the scalar loop", baselines.kick_and_flight, FINE * steps_of(DEFAULT)[0]),
                ("the paper's method", baselines.papers_method, FINE * papers_step()),
            ):
                (short,) = race(3, baseline(loop, DEFAULT, step, BASELINE_STEPS))
                yield f"Against {label}", times(needed * short / (step * BASELINE_STEPS) / took)


def defaults() -> Rows:
    pairs = [
        (released.call("measure", DEFAULT, seed=n), measured(DEFAULT, threads=None, seed=n))
        for n in range(21)
    ]
    theirs, ours = np.array([[row["seconds"] for row in pair] for pair in pairs]).T
    yield "Against 0.1.0: `measure(Ratchet())`", f"{np.median(ours):.2f} s, {times(theirs / ours)}"


def splitting() -> Rows:
    for barrier, seeds in ((20, 5), (50, 1)):
        settings = {
            "method": "splitting",
            "target": BOTH,
            "precision": 0.05,
            "threads": 1,
            "max_seconds": 1e3,
        }
        ratchet = at_best_load(barrier)
        pairs = [
            (
                released.call("measure", ratchet, seed=n, **settings),
                measured(ratchet, seed=n, **settings),
            )
            for n in range(seeds)
        ]
        theirs, ours = np.array([[row["seconds"] for row in pair] for pair in pairs]).T
        yield (
            f"Against 0.1.0: splitting at U0/T2 = {barrier}, both rates to 5%",
            f"{np.median(ours):.1f} s, {times(theirs / ours)}",
        )


def auto() -> Rows:
    """The other method gets as long as would make it the better one."""
    ours, best = [], []
    for barrier in (2, 4, 6, 7, 8, 9, 10, 12, 15, 20, 50):
        settings = {"precision": 0.05, "target": "hop_rate", "threads": None, "seed": 1}
        chosen = measured(ratchet := at_best_load(barrier), **settings)
        other = "direct" if chosen["method"] == "splitting" else "splitting"
        rival = measured(ratchet, method=other, max_seconds=chosen["seconds"], **settings)
        ours.append(chosen["seconds"])
        best.append(min(chosen["seconds"], rival["seconds"] if rival["converged"] else math.inf))
    worst = max(np.divide(ours, best))
    label = 'Time of `method="auto"` against the better method, U0/T2 = 2 to 50'
    yield label, f"{sum(ours) / sum(best):.2f}× in all, {worst:.2f}× at worst"


def massless() -> Rows:
    usual, overdamped, averaged = race(
        11,
        engine(DEFAULT, 5e3),
        engine(DEFAULT.replace(pawl_mass=0), 5e3),
        engine(DEFAULT, 5e3, integrator="averaged"),
    )
    yield "Cost of `pawl_mass=0` against the default ratchet", times(overdamped / usual)
    yield 'Speed of `"averaged"` against the default ratchet', times(usual / averaged)

    stiff, name = fsr.Ratchet(load=1, stiffness=100), "collision_heat_rate"
    limit, light = (
        measured(stiff.replace(pawl_mass=mass), target=name, precision=0.01, threads=None, seed=1)
        for mass in (0, 1e-5)
    )
    gain = light["seconds"] / limit["seconds"]
    yield (
        "Fig. 4e's plateau to 1% on two threads, against mp/m = 1e-6",
        f"{limit['seconds']:.1f} s, {gain:.0f}×",
    )
    ideal = fsr.Ratchet(pawl_mass=0, pawl_damping=0, stiffness=200, load=48)
    row = measured(ideal, target=BOTH, precision=0.1, threads=None, seed=1)
    yield (
        "The ideal pawl at U0/T2 = 100, both rates to 10% on two threads",
        f"{row['seconds']:.0f} s",
    )
