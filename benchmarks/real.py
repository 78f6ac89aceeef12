"""Are the errors of the real pawl's solver true? Prints the table of docs/method.md.

Each converged row is held to trajectories where those reach 0.5%, and else to a far finer grid. An
argument sets the number of random ratchets. Exits with 1 if too many errors are not true.
"""

import math
import sys
import warnings

import numpy as np
import polars as pl
from bias import COLUMNS, show

import fsr_rs as fsr
from fsr_rs._tables.derived import REDUCED_BARRIER

RUN = {"target": "forward_rate,cold_heat_rate", "progress": False}
PRECISION, SAMPLED_PRECISION, FINER_PRECISION = 0.01, 0.005, 0.002
# A short trial tells whether trajectories would reach their precision within the longer time.
TRIAL_SECONDS, SAMPLED_SECONDS = 0.4, 6.0
ERRORS, MOST_WRONG = 4, 0.01
MIXING = pl.col("pawl_mass") / pl.col("angle_deg").radians().tan() ** 2 / pl.col("vane_mass")
EASY = (
    (MIXING < 0.01)
    & (REDUCED_BARRIER < 8)
    & (pl.col("hot_temperature") < 4 * pl.col("cold_temperature"))
)


def random_ratchets(count: int, seed: int) -> list[fsr.Ratchet]:
    """A third have a sloped back, a quarter no flat, and a fifth a pawl that swings."""
    random, found = np.random.default_rng(seed), []

    def draw(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    for number in range(count):
        cold, height, angle = draw(0.5, 2), draw(0.5, 2), round(draw(25, 65), 1)
        back = round(draw(0.5, 50), 1) * (number % 3 == 0)
        faces = height * sum(math.tan(math.radians(each)) for each in (angle, back))
        mass = draw(*((1e-6, 0.3), (0.3, 100))[random.integers(2)])
        stiffness = 2 * draw(0.5, 20) * cold / height**2
        pawl = draw(1e-8, 0.3) * mass * math.tan(math.radians(angle)) ** 2
        swinging = math.sqrt(pawl * stiffness) * draw(0.3, 3)
        fields = {
            "hot_temperature": cold * draw(0.3, 10),
            "cold_temperature": cold,
            "vane_mass": mass,
            "pawl_mass": 0 if number % 10 == 1 else pawl,
            "vane_damping": draw(0.5, 2),
            "pawl_damping": swinging if number % 5 == 2 else draw(0.03, 3),
            "stiffness": stiffness,
            "vane_cold_damping": draw(0.03, 1) * random.integers(2),
        }
        spacing = faces * (1 + draw(0.05, 10) * (number % 4 > 0))
        ratchet = fsr.Ratchet(
            **{name: float(f"{value:.3g}") for name, value in fields.items()},
            **{"height": height, "spacing": spacing, "angle_deg": angle, "back_angle_deg": back},
        )
        # From a load that pulls the vanes forward to well past stall.
        scale = ratchet.barrier * abs(ratchet.hot_temperature / cold - 1) + ratchet.hot_temperature
        load = random.uniform(-0.3, 1) * min(scale, 8 * ratchet.hot_temperature) / spacing
        found.append(ratchet.replace(load=float(f"{load:.3g}")))
    return found


def by_trajectories(ratchet: fsr.Ratchet, seed: int) -> dict | None:
    def run(seconds: float) -> dict:
        settings = {"precision": SAMPLED_PRECISION, "max_seconds": seconds, "seed": seed}
        return fsr.measure(ratchet, method="direct", **RUN | settings).row(0, named=True)

    try:
        row = run(TRIAL_SECONDS)
    except ValueError:
        return None
    errors = [row[f"{n}_se"] / abs(row[n]) if row[n] else 1 for n in RUN["target"].split(",")]
    if (
        not row["converged"]
        and TRIAL_SECONDS * (max(errors) / SAMPLED_PRECISION) ** 2 < SAMPLED_SECONDS
    ):
        row = run(SAMPLED_SECONDS)
    return row if row["converged"] else None


def worst_distance(row: dict, truth: dict) -> float | None:
    """None if the truth is the same grid, since no finer one fits."""
    distances = {
        name: abs(row[name] - truth[name]) / math.hypot(row[f"{name}_se"], truth[f"{name}_se"])
        for name in COLUMNS
        if row[name] and truth[name]
    }
    if (worst := max(distances.values())) > ERRORS:
        print(truth["method"], distances, fsr.sweep(pl.DataFrame([row]))[0], file=sys.stderr)
    return worst or None


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    # The errors' constants were chosen on seeds 0 to 2.
    ratchets = random_ratchets(int(sys.argv[1]) if sys.argv[1:] else 240, seed=3)
    solve = RUN | {"method": "solve", "max_seconds": 1e5}
    table = fsr.measure(ratchets, precision=PRECISION, **solve)
    good = np.flatnonzero(table["converged"]).tolist()
    truths = {n: truth for n in good if (truth := by_trajectories(ratchets[n], n))}
    rest = [n for n in good if n not in truths]
    finer = fsr.measure([ratchets[n] for n in rest], precision=FINER_PRECISION, **solve)
    truths |= dict(zip(rest, finer.to_dicts(), strict=True))
    rows = enumerate(table.to_dicts())
    table = table.with_columns(
        worst=pl.Series(
            [worst_distance(row, truths[n]) if n in truths else None for n, row in rows]
        ),
        sampled=pl.Series([n in good and n not in rest for n in range(table.height)]),
    )
    sloped, worst = pl.col("back_angle_deg") > 0, pl.col("worst")
    groups = {
        "Easy, vertical back": EASY & ~sloped,
        "Easy, sloped back": EASY & sloped,
        "Others, vertical back": ~EASY & ~sloped,
        "Others, sloped back": ~EASY & sloped,
        "All": pl.lit(True),
    }
    found = pl.concat(
        table.filter(where).select(
            kind=pl.lit(name),
            ratchets=pl.len(),
            converged=pl.mean("converged").round(3),
            checked=worst.count(),
            by_trajectories=pl.sum("sampled"),
            off=(worst > ERRORS).sum(),
            worst=worst.max().round(1),
        )
        for name, where in groups.items()
    )
    show(found)
    sys.exit(not found["off"][-1] < MOST_WRONG * found["checked"][-1])


if __name__ == "__main__":
    main()
