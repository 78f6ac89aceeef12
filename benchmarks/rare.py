"""Is splitting right, and how often does it converge? Prints the table of README.md in this folder.

About ten minutes on two cores. An argument sets the number of ratchets, and each is reported on
the standard error stream. Exits with 1 if the errors are not true.
"""

import math
import sys
import time
import warnings

import numpy as np
import polars as pl
from bias import MOST_MEAN, SPREADS, show, summary

import fsr_rs as fsr

BOTH = ["forward_rate", "backward_rate"]
COLUMNS = (*BOTH, "hop_rate", "cold_heat_rate", "collision_rate")
PRECISION, SECONDS = 0.05, 20
# Where the rates differ by more than this, only the larger is a target.
MOST_ODDS = 1000
WORST = 5
SOLVED, EXACT, DIRECT = "the solver", "equilibrium", "a direct run"
TRUTHS = (SOLVED, EXACT, SOLVED, SOLVED, EXACT, SOLVED, DIRECT, SOLVED, EXACT, SOLVED)


def random_ratchet(number: int) -> tuple[fsr.Ratchet, str]:
    """Barriers of 8 to 50 temperatures, and for every third little or no flat."""
    random, truth = np.random.default_rng(number), TRUTHS[number % len(TRUTHS)]

    def draw(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    flat = (draw(0.3, 2), draw(0.3, 10), random.choice([0, draw(0.003, 0.1)]))[number % 3]
    # Only the lowest barriers are within a direct run's reach.
    barrier = draw(8, 9 if truth == DIRECT else 50)
    ratchet = fsr.Ratchet(
        stiffness=2 * barrier, spacing=round(1 + flat, 4), load=0, hot_temperature=1
    )
    if truth == SOLVED:
        pawl = {"pawl_mass": 0, "pawl_damping": draw(0.03, 2) * random.integers(2)}
        ratchet = ratchet.replace(vane_mass=draw(0.1, 300), **pawl)
    else:
        pawl = {"pawl_mass": draw(0.01, 3) * (random.random() > 0.25), "pawl_damping": draw(0.3, 3)}
        ratchet = ratchet.replace(vane_mass=draw(1, 30), **pawl)
    if truth == EXACT:
        return ratchet, truth
    # The vanes' own climb is near the pawl's, and falls on either side of stall.
    hop, climb = fsr.theory.pawl_free_energy(ratchet), min(max(barrier * draw(0.7, 1.4), 8), 50)
    hot = draw(max(0.5, hop / 50), 8) if truth == SOLVED else draw(1.5, 5)
    load = max((min(climb, 9) if truth == DIRECT else climb) * hot - hop, 0) / ratchet.spacing
    return ratchet.replace(hot_temperature=hot, load=float(f"{load:.4g}")), truth


def true_rates(ratchet: fsr.Ratchet, truth: str) -> dict:
    if truth == EXACT:
        return fsr.theory.equilibrium_rates(ratchet).row(0, named=True)
    if truth == SOLVED:
        settings = {"method": "solve", "integrator": "averaged", "precision": 0.003}
    else:
        settings = {"method": "direct", "precision": 0.05, "seed": 10**6}
    row = fsr.measure(ratchet, target=BOTH, max_seconds=SECONDS, **settings).row(0, named=True)
    # A solved row's errors hold even where one rate is too small to converge.
    return row if row["converged"] or truth == SOLVED else {}


def trial(number: int) -> list[dict]:
    ratchet, kind = random_ratchet(number)
    truth = true_rates(ratchet, kind)
    rates = {name: truth.get(name) or 0 for name in BOTH}
    targets = [name for name in BOTH if MOST_ODDS * rates[name] >= max(rates.values())]
    started = time.perf_counter()
    row = fsr.measure(
        ratchet,
        method="splitting",
        integrator="averaged" if kind == SOLVED else "exact",
        target=targets,
        precision=PRECISION,
        max_seconds=SECONDS,
        seed=number,
    ).row(0, named=True)
    distances = {
        name: (row[name] - truth[name]) / math.hypot(row[f"{name}_se"], truth.get(f"{name}_se", 0))
        for name in COLUMNS
        if row["converged"] and None not in (row[name], truth.get(name))
    }
    took, shown = time.perf_counter() - started, [round(each, 1) for each in distances.values()]
    print(
        number,
        f"{took:.1f} s",
        shown if row["converged"] else "not converged",
        ratchet,
        file=sys.stderr,
    )
    case = {"truth": kind, "ratchet": number, "converged": row["converged"]}
    return [case | {"distance": each} for each in distances.values() or [None]]


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    table = pl.DataFrame([row for number in range(count) for row in trial(number)])
    table = pl.concat([table, table.with_columns(truth=pl.lit("all"))])
    shares = table.unique(["truth", "ratchet"]).group_by("truth").agg(pl.mean("converged").round(3))
    show(found := summary(table, "truth").join(shares, on="truth", maintain_order="left"))
    whole = found.row(-1, named=True)
    true = abs(whole["mean"]) <= MOST_MEAN and SPREADS[0] <= whole["spread"] <= SPREADS[1]
    sys.exit(not (true and whole["worst"] < WORST))


if __name__ == "__main__":
    main()
