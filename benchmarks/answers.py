"""The time to a true answer."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import baselines
import numpy as np
import released
from hard import random_ratchets
from machinery import BASELINE_STEPS, DEFAULT, baseline, engine, papers_step, steps_of
from solver import SEEDS
from timing import race, seconds, times

import fsr_rs as fsr

Rows = Iterator[tuple[str, str]]

ERROR, IDEAL_ERROR, FINE = 0.004, 0.001, 0.25
IDEAL = fsr.Ratchet(pawl_mass=0, pawl_damping=0)
BOTH = "forward_rate,backward_rate"
ALONE = {"threads": 1, "max_seconds": 1e3}


def measured(ratchets, function: str = "measure", **settings) -> dict:
    tables, settings = [], ALONE | {"progress": False} | settings
    took = seconds(lambda: tables.append(getattr(fsr, function)(ratchets, **settings)))
    assert tables[0]["converged"].all() or settings["max_seconds"] < ALONE["max_seconds"]
    return tables[0].row(0, named=True) | {"seconds": took}


def at_best_load(barrier: float) -> fsr.Ratchet:
    ratchet = fsr.Ratchet(stiffness=2 * barrier)
    return ratchet.replace(load=fsr.theory.special_loads(ratchet)["load"][1])


def against_loops() -> Rows:
    """The loops are timed on short runs, and scaled to the length that the error would need."""
    for name, ratchet, column, error in (
        ("The default ratchet's efficiency to 0.4%", DEFAULT, "efficiency", ERROR),
        ("The ideal pawl's power to 0.1%", IDEAL, "power", IDEAL_ERROR),
    ):
        plain = fsr.summarize(engine(ratchet, 1e4, 4096, burn_in=100, threads=None)())
        plain = plain.row(0, named=True)
        needed = plain["simulated_time"] * (plain[f"{column}_se"] / plain[column] / error) ** 2
        # The bias of every scheme here is of second order, so their steps are cut alike.
        step = FINE * steps_of(ratchet)[0]
        if ratchet == DEFAULT:
            loops = [
                (baselines.kick_and_flight, step),
                (baselines.papers_method, FINE * papers_step()),
            ]
        else:
            loops = [(baselines.ideal_loop(ratchet, papers), step) for papers in (False, True)]
            hops = baseline(loops[0][0], ratchet, step, 10 * BASELINE_STEPS)()
            assert abs(hops / (10 * BASELINE_STEPS * step) / plain["hop_rate"] - 1) < 0.1
        seeds = iter(range(100))

        def ours(ratchet=ratchet, column=column, error=error, seeds=seeds):
            return measured(ratchet, target=column, precision=error, seed=next(seeds))

        took, *shorts = race(5, ours, *(baseline(f, ratchet, s, BASELINE_STEPS) for f, s in loops))
        yield name, f"{np.median(took):.2g} s"
        for label, short, (_, own) in zip(
            ("the scalar loop", "the paper's method"), shorts, loops, strict=True
        ):
            yield f"That against {label}", times(needed * short / (own * BASELINE_STEPS) / took)


def versus(label: str, ratchets, seeds: int, **settings) -> tuple[str, str]:
    """Both releases in turns."""
    pairs = [
        (
            released.call(ratchets, seed=seed, **ALONE | settings),
            measured(ratchets, seed=seed, **settings),
        )
        for seed in range(seeds)
    ]
    theirs, ours = np.array([[row["seconds"] for row in pair] for pair in pairs]).T
    least, method = "over " * (not all(old["converged"] for old, _ in pairs)), pairs[0][1]["method"]
    gain = f"{least}{times(theirs / ours)} against {released.VERSION}"
    return label, f"{method}, {np.median(ours):.2g} s; {gain}"


def sweeps() -> Rows:
    """Of twelve loads, since one ratchet's path through the grids is partly luck."""

    def timed(label: str, rounds: int, highest: float, fields: dict, **settings) -> tuple[str, str]:
        loads = fsr.sweep(load=np.linspace(0.1, 1, 12) * highest, **fields)
        label = f"Twelve loads, {label}, to {settings['precision']:.1%}"
        # The first call of a process also loads its libraries.
        for call in (released.call, measured):
            call(DEFAULT.replace(load=0.01))
        return versus(label, loads, rounds, **settings)

    for mass, damping in ((1e-8, 1), (1e-3, 0.3), (0.01, 1), (0.02, 1), (0, 0.7), (0, 1)):
        fields = {"pawl_mass": mass, "pawl_damping": damping}
        for precision, rounds in ((0.02, 15), (ERROR, 1)):
            yield timed(f"mp = {mass:g}, γ2 = {damping:g}", rounds, 2, fields, precision=precision)
    yield timed(
        "the ideal pawl's power",
        15,
        2,
        {"pawl_mass": 0, "pawl_damping": 0},
        precision=IDEAL_ERROR,
        target="power",
    )
    for mass in (0.7, 1):
        yield timed(f"mp = {mass:g}", 1, 1.2, {"pawl_mass": mass}, precision=0.008)


def two_threads() -> Rows:
    for mass in (0, 1e-3, 0.01):
        ratchet = DEFAULT.replace(pawl_mass=mass)
        one, two = race(
            7, *(partial(measured, ratchet, precision=0.001, threads=n) for n in (1, 2))
        )
        yield f"Pawl mass {mass:g} to 0.1%, on two threads against one", times(one / two)


def real_pawls() -> Rows:
    yield versus("`measure(Ratchet())` with every default", DEFAULT, 15, threads=None)
    yield versus("The default ratchet to 0.2%", DEFAULT, 3, precision=0.002)
    for label, ratchet, seeds in (
        ("The default ratchet", DEFAULT, 7),
        ("The overdamped pawl", DEFAULT.replace(pawl_mass=0), 7),
        ("A light, weakly damped pawl", fsr.Ratchet(load=1, pawl_mass=1e-3, pawl_damping=0.1), 7),
        ("Pawl mass 0.1", DEFAULT.replace(pawl_mass=0.1), 3),
    ):
        yield versus(f"{label}, to 0.4%", ratchet, seeds, precision=ERROR)
    yield versus("Pawl mass 1, to 1%", DEFAULT.replace(pawl_mass=1), 5, precision=0.01)
    yield versus("U0/T2 = 20, both rates to 5%", at_best_load(20), 5, target=BOTH, precision=0.05)
    yield versus("`fluctuations`", DEFAULT, 3, function="fluctuations")
    yield versus(
        "The overdamped pawl with γ2 = 0.5, to 0.4%",
        fsr.Ratchet(pawl_mass=0, pawl_damping=0.5),
        7,
        precision=ERROR,
    )
    yield versus("The default ratchet, to 2%", DEFAULT, 15)
    yield versus("Pawl mass 1e-8, to 0.2%", DEFAULT.replace(pawl_mass=1e-8), 3, precision=0.002)
    colloid = fsr.Ratchet(load=1, vane_mass=2.6e-6, pawl_mass=2.6e-8, pawl_damping=0.2, stiffness=6)
    yield "A colloid", f"{np.median(race(3, partial(measured, colloid))):.2g} s"


def hard_ratchets() -> Rows:
    """Those of the calibration, with every default but one thread and six seconds."""
    limit, rows = {"max_seconds": 6, "seed": 1}, []
    for ratchet in random_ratchets(300, SEEDS["real"]):
        old, new = released.call(ratchet, **ALONE | limit), measured(ratchet, **limit)
        # A named method gets as long as would make it the better one.
        best = np.inf
        for method in ("solve", "direct")[:: -1 if new["method"] == "direct" else 1]:
            with contextlib.suppress(ValueError):
                row = measured(ratchet, method=method, **limit | {"max_seconds": min(best, 6)})
                best = min(best, row["seconds"]) if row["converged"] else best
        rows.append([old["seconds"], new["seconds"], best, old["converged"], new["converged"]])
    theirs, ours, best, before, now = np.array(rows).T
    gain = f"{theirs.sum() / ours.sum():.2f}× against {released.VERSION}"
    result = f"{now.mean():.1%} converge, against {before.mean():.1%}; {ours.mean():.2g} s each"
    yield "300 hard ratchets, to 2%", f"{result}; {gain}"
    served = np.isfinite(best)
    label = f'Time of "auto" against the better named method, on the {served.sum()} that one serves'
    yield label, f"{ours[served].sum() / best[served].sum():.2f}×"


def derivatives() -> Rows:
    columns = ["efficiency", "hop_rate", "cold_heat_rate"]
    slopes, rates = race(
        5,
        partial(measured, DEFAULT, "sensitivities", quantities=columns),
        partial(measured, DEFAULT, precision=ERROR),
    )
    result = f"{np.median(slopes):.2g} s; {times(slopes / rates)} the time of `measure` to 0.4%"
    yield "Three columns against eleven fields", result
    search = {"function": "optimize", "max_seconds": 60}
    yield versus(
        "`optimize` of the power over the load",
        DEFAULT,
        5,
        maximize="power",
        bounds={"load": (0, 3)},
        **search,
    )
    bounds = {"load": (0, 3), "stiffness": (2, 30), "angle_deg": (30, 75), "spacing": (1, 4)}
    yield versus(
        "Of P η² over four fields",
        DEFAULT,
        1,
        maximize="power * efficiency^2",
        bounds=bounds,
        **search,
    )
    row = measured(
        fsr.Ratchet(hot_temperature=5), maximize="power", bounds={"load": (0, 10)}, **search
    )
    yield (
        "The efficiency at maximum power, T1 = 5",
        f"to {row['efficiency_se'] / row['efficiency']:.2%}",
    )


def maps() -> Rows:
    engines = {"load": (0, 3.5), "hot_temperature": (1.5, 4)}
    wide = {"load": (0.05, 6), "hot_temperature": (0.5, 4)}
    both, power = {"target": BOTH, "precision": 0.01}, {"target": "power", "precision": IDEAL_ERROR}
    ideal = wide | {"pawl_mass": 0, "pawl_damping": 0}
    for side, fields, settings in (
        *((side, engines, both) for side in (10, 30)),
        (30, ideal, power),
        (10, wide, both),
    ):
        yield f"A {side} × {side} map: {fields}, {settings}", solved_map(side, fields, settings)


def trajectories() -> Rows:
    direct = {"method": "direct", "precision": ERROR}
    yield versus("Direct, with every other default", DEFAULT, 15, method="direct", threads=None)
    for mass, precision in ((0, ERROR), (0.01, ERROR), (0.1, ERROR), (1, 0.01)):
        label = f"Direct, pawl mass {mass:g}, to {precision:.1%}"
        yield versus(label, DEFAULT.replace(pawl_mass=mass), 5, **direct | {"precision": precision})
    sweep, one_way = fsr.sweep(load=np.linspace(0, 3.5, 8)), {"target": "forward_rate"}
    yield versus(
        "`make run`'s sweep", sweep, 2, **direct | one_way | {"precision": 0.005, "threads": None}
    )
    one, two = race(7, *(partial(measured, DEFAULT, seed=1, threads=n, **direct) for n in (1, 2)))
    yield "Direct, on two threads against one", times(one / two)


def large_deviations() -> Rows:
    for label, ratchet in (("The default ratchet", DEFAULT), ("The ideal pawl", IDEAL)):
        curve, rates = race(
            5,
            partial(measured, ratchet, "large_deviations", quantity="entropy"),
            partial(measured, ratchet, target="entropy_rate", precision=0.01),
        )
        result = f"{np.median(curve):.2g} s; {times(curve / rates)} the time of `measure`"
        yield f"{label}: 41 tilts of the entropy, to 1%", result


def rare_hops() -> Rows:
    equilibrium = fsr.Ratchet(load=0, hot_temperature=1, stiffness=50, pawl_mass=0.5)
    for label, ratchet, seeds, target, precision in (
        ("U0/T2 = 20", at_best_load(20), 5, BOTH, 0.05),
        ("U0/T2 = 50", at_best_load(50), 2, BOTH, 0.05),
        (
            "Pawl mass 1 at U0/T2 = 20",
            fsr.Ratchet(stiffness=40, load=9, pawl_mass=1),
            2,
            BOTH,
            0.05,
        ),
        ("Pawl mass 0.5 at U0/T2 = 25, in equilibrium", equilibrium, 2, "forward_rate", 0.1),
    ):
        settings = {"target": target, "precision": precision, "threads": None, "max_seconds": 40}
        yield versus(f"Splitting: {label}", ratchet, seeds, method="splitting", **settings)


def auto() -> Rows:
    """The other methods get as long as would make them the best."""
    ours, best = [], []
    for barrier in (2, 4, 6, 7, 8, 9, 10, 12, 15, 20):
        settings = {"precision": 0.05, "target": "hop_rate", "threads": None, "seed": 1}
        chosen = measured(ratchet := at_best_load(barrier), **settings)
        others = sorted({"solve", "direct", "splitting"} - {chosen["method"]})
        rivals = [
            measured(ratchet, method=n, max_seconds=chosen["seconds"], **settings) for n in others
        ]
        ours.append(chosen["seconds"])
        best.append(min(row["seconds"] for row in (chosen, *rivals) if row["converged"]))
    worst = max(np.divide(ours, best))
    label = 'Time of `method="auto"` against the best method, U0/T2 = 2 to 20'
    yield label, f"{sum(ours) / sum(best):.2f}× in all, {worst:.2f}× at worst"


MAP = """
import json, resource, sys, time, numpy as np, fsr_rs as fsr
(side, fields, settings), started = json.loads(sys.argv[1]), time.perf_counter()
fields |= {name: np.linspace(*fields[name], side) for name in ("load", "hot_temperature")}
table = fsr.measure(fsr.sweep(**fields), max_seconds=300, progress=False, **settings)
took, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{took:.0f} s, {table['converged'].mean():.1%} converged, {peak / 1024:.0f} MiB", end="")
"""


def solved_map(side: int, fields: dict, settings: dict) -> str:
    # Through a shell that forks, since a direct child would inherit this process's peak.
    command = ["sh", "-c", '"$@"; true', "sh", sys.executable, "-W", "ignore", "-c", MAP]
    return subprocess.check_output([*command, json.dumps([side, fields, settings])], text=True)


def fast_pawls() -> Rows:
    sweep, settings = (
        fsr.sweep(IDEAL, load=np.linspace(1, 2, 200)),
        {"target": "power", "precision": IDEAL_ERROR},
    )
    yield versus("The ideal pawl's power to 0.1%, at 200 loads", sweep, 3, **settings)
    high = IDEAL.replace(stiffness=200, load=48)
    yield versus(
        "The ideal pawl at U0/T2 = 100, both rates to 1%", high, 5, target=BOTH, precision=0.01
    )
