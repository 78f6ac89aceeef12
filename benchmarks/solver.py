"""Are the solver's errors true? Prints a table of README.md in this folder.

Each converged row is held to trajectories that reach 1%, or else to a finer solve. Arguments
name the kinds to run, and a number sets how many ratchets of each. Exits with 1 if too many errors
are not true. Trajectories take the longest, so they are kept in `target/`.
"""

import json
import math
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import polars as pl
from bias import show
from hard import random_ratchets

import fsr_rs as fsr

# The rule and the grids were chosen on the seeds below these.
SEEDS = {"real": 3, "steep": 3, "fast": 3}
PRECISIONS, FINER = (0.1, 0.02, 0.005), 0.001
ERRORS, MOST_WRONG = 4, 0.01
RUN = {"threads": 1, "progress": False}
# The ratchets, their number, the integrator and the solver's target.
KINDS = {
    "real": (random_ratchets, 300, "exact", "efficiency"),
    "steep": (partial(random_ratchets, steep=True), 100, "exact", "efficiency"),
    "fast": (random_ratchets, 150, "averaged", "efficiency"),
}
SOLVE_SECONDS, TRIAL_SECONDS, SAMPLED_SECONDS = 3.0, 0.6, 6.0
KEPT = Path(__file__).parent.parent / "target" / "trajectories"


def by_trajectories(ratchet, seed: int, integrator: str) -> dict | None:
    """To 1% in the cold heat and any forward rate, or to what two seconds give."""
    targets = ["cold_heat_rate", *["forward_rate"] * bool(ratchet.vane_mass)]

    def run(precision: float, seconds: float) -> tuple[dict, float]:
        settings = {"precision": precision, "max_seconds": seconds, "integrator": integrator}
        started = time.process_time()
        table = fsr.measure(ratchet, method="direct", target=targets, seed=seed, **RUN | settings)
        return table.row(0, named=True), time.process_time() - started

    try:
        row, took = run(0.01, TRIAL_SECONDS)
    except ValueError:
        return None
    error = max(row[f"{n}_se"] / abs(row[n]) if row[n] else 1 for n in targets)
    if not row["converged"] and TRIAL_SECONDS * (error / 0.01) ** 2 < 1.3 * SAMPLED_SECONDS:
        row, took = run(0.01, SAMPLED_SECONDS)
    if not row["converged"]:
        return None
    if (precision := max(0.01 * math.sqrt(took / 2), 0.0015)) < 0.007:
        sharper, _ = run(precision, SAMPLED_SECONDS)
        return sharper if sharper["converged"] else row
    return row


def kept_trajectories(kind: str, number: int, ratchet, integrator: str) -> dict | None:
    KEPT.mkdir(parents=True, exist_ok=True)
    if not (path := KEPT / f"{kind}-{SEEDS[kind]}-{number}.json").exists():
        path.write_text(json.dumps(by_trajectories(ratchet, number, integrator)))
    return json.loads(path.read_text())


def worst_distance(row: dict, truth: dict) -> float | None:
    """Over every column that both have. None if they are the same solve."""
    distances = {
        name: abs(row[name] - truth[name]) / math.hypot(row[error], truth[error])
        for error in row
        if error.endswith("_se") and row[error] and truth.get(error)
        for name in [error.removesuffix("_se")]
    }
    if (worst := max(distances.values(), default=0)) > ERRORS:
        far = {name: round(each, 1) for name, each in distances.items() if each > ERRORS}
        print(
            truth["method"],
            row["precision"],
            far,
            fsr.sweep(pl.DataFrame([row]))[0],
            file=sys.stderr,
        )
    return worst or None


def rows_of(kind: str, count: int | None):
    draw, usual, integrator, target = KINDS[kind]
    for number, ratchet in enumerate(draw(count or usual, SEEDS[kind])):
        with tempfile.TemporaryDirectory() as grids:

            def solved(precision: float, ratchet=ratchet, grids=grids) -> dict:
                settings = {"integrator": integrator, "target": target, "checkpoint": grids}
                settings |= {"precision": precision, "max_seconds": SOLVE_SECONDS}
                return fsr.measure(ratchet, method="solve", **RUN | settings).row(0, named=True)

            rows = [solved(PRECISIONS[0])]
            for precision in PRECISIONS[1:]:
                rows.append(solved(precision) if rows[-1]["converged"] else rows[-1])
            truth = rows[0]["converged"] and kept_trajectories(kind, number, ratchet, integrator)
            finer = (
                not truth
                and rows[0]["converged"]
                and solved(FINER if rows[-1]["converged"] else PRECISIONS[-1])
            )
        for precision, row in zip(PRECISIONS, rows, strict=True):
            worst = worst_distance(row, truth or finer) if row["converged"] else None
            found = {
                "converged": row["converged"],
                "worst": worst,
                "sampled": bool(truth and worst),
            }
            yield {"kind": kind, "precision": precision} | found


def main() -> None:
    warnings.simplefilter("ignore")
    kinds = [each for each in sys.argv[1:] if each in KINDS] or KINDS
    count = next((int(each) for each in sys.argv[1:] if each.isdigit()), None)
    rows = [row for kind in kinds for row in rows_of(kind, count)]
    worst = pl.col("worst")
    found = (
        pl.DataFrame(rows, infer_schema_length=None)
        .group_by("kind", "precision", maintain_order=True)
        .agg(
            ratchets=pl.len(),
            converged=pl.sum("converged"),
            checked=worst.count(),
            by_trajectories=pl.sum("sampled"),
            off=(worst > ERRORS).sum(),
            worst=worst.max().round(1),
        )
    )
    show(found)
    sys.exit(not found["off"].sum() < MOST_WRONG * found["checked"].sum())


if __name__ == "__main__":
    main()
