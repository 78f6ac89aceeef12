"""Are the errors of derivatives true? Prints a table of README.md in this folder.

The truth is a central difference of whole solves, each to a far finer precision. An
argument sets the number of ratchets. Exits with 1 if too many errors are not true.
"""

import math
import sys
import warnings

import polars as pl
from bias import show
from hard import random_ratchets

import fsr_rs as fsr

SEED = 2
QUANTITIES = ["hop_rate", "cold_heat_rate"]
# The field changes by this share to each side, and the solves have this precision.
STEP, FINER = 0.04, 0.001
ERRORS, MOST_WRONG = 4, 0.01
RUN = {"threads": 1, "progress": False, "max_seconds": 2}


def distances(ratchet, number: int):
    """For one field, taken in turn. The truth's error has that of its solves and of its bend."""
    fields = [name for name, value in vars(ratchet).items() if value and name != "spacing"]
    field = fields[number % len(fields)]
    value, table = getattr(ratchet, field), fsr.sensitivities(ratchet, QUANTITIES, **RUN)
    if not (rows := table.filter("converged", field=field)).height:
        return
    try:
        line = fsr.sweep(ratchet, **{field: [value * (1 + STEP * n) for n in (-2, -1, 1, 2)]})
    except ValueError:
        return
    run = RUN | {"max_seconds": 6, "precision": FINER, "method": "solve"}
    solved = fsr.measure(line, target=QUANTITIES, **run)
    for row in rows.iter_rows(named=True):
        if solved[name := row["quantity"]].null_count():
            continue
        (a, b, c, d), errors = solved[name], solved[f"{name}_se"]
        near, far = (c - b) / (2 * STEP * value), (d - a) / (4 * STEP * value)
        error = math.hypot(errors[0], errors[3]) / abs(4 * STEP * value)
        truth, error = far + (near - far) * 4 / 3, math.hypot(2.7 * error, (near - far) / 10)
        distance = abs(row["derivative"] - truth) / math.hypot(row["derivative_se"], error)
        if distance > ERRORS:
            print(name, field, distance, ratchet, file=sys.stderr)
        yield {"distance": distance, "telling": error < 0.05 * abs(truth)}


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = [
        row
        for number, ratchet in enumerate(random_ratchets(count, SEED))
        for row in distances(ratchet, number)
    ]
    distance = pl.col("distance")
    found = pl.DataFrame(rows).select(
        checked=pl.len(),
        truth_within_5_per_cent=pl.sum("telling"),
        off=(distance > ERRORS).sum(),
        worst=distance.max().round(1),
    )
    show(found)
    sys.exit(not found["off"].sum() < MOST_WRONG * found["checked"].sum())


if __name__ == "__main__":
    main()
