"""Are the errors of driven models true? Prints a table of README.md in this folder.

The models are those of drives.py, and the truth is plain_drives.py. Arguments name a number of
models, `seed=` another seed, and `direct` trajectories in place of the solver.
"""

import sys
import warnings

import numpy as np
from answers import measured
from drives import draw
from plain_drives import truth
from typed import compared, given_numbers, kept, report

import fsr_rs as fsr

# The methods were tuned on the seeds below this.
SEED, COUNT = 3, 200
# Each precision, with its seconds.
RUNS = {"solve": {0.1: 20, 0.01: 20}, "direct": {0.05: 2.5}}


def true(label: str, drive) -> dict:
    def compute() -> dict:
        found = truth(drive).items()
        return {name + end: own[n] for name, own in found for n, end in enumerate(("", "_se"))}

    return kept(f"drive-{label}", compute)


def rows_of(label: str, drive, method: str):
    ratchet, expected = fsr.SoftRatchet(drive.potential, **drive.fields), true(label, drive)
    # A speed is often too small for a short run.
    moves = "mean_velocity" in expected and method == "solve"
    run = {"method": method, "target": ["drive_power", *["mean_velocity"] * moves], "seed": 1}
    for precision, seconds in RUNS[method].items():
        row = measured(ratchet, "fluctuations", precision=precision, max_seconds=seconds, **run)
        found = {name: row[name] for name in ("precision", "converged", "seconds")}
        yield found | (compared(row, expected, ratchet) if row["converged"] else {})


def main() -> None:
    warnings.simplefilter("ignore")
    (seed, count), method = given_numbers(), "direct" if "direct" in sys.argv else "solve"
    labels = [(seed or SEED, number) for number in range(count or COUNT)]
    report(
        {"kind": drive.kind.split(",")[0]} | row
        for label in labels
        for drive in [draw(np.random.default_rng(label))]
        for row in rows_of("{}-{}".format(*label), drive, method)
    )


if __name__ == "__main__":
    main()
