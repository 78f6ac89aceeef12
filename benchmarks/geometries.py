"""Are the errors of lone bodies, traps and rotors true? Prints a table of README.md in this folder.

The models are those of shapes.py, and the truth is plain_shapes.py. Arguments name the kinds to
run, a number of models, `seed=` another seed, and `direct` trajectories in place of the solver.
"""

import sys
import warnings

from answers import measured
from plain_shapes import truth
from shapes import BASES, random_models
from typed import SAMPLED_SECONDS, compared, given_numbers, kept, report, solved

import fsr_rs as fsr

# The methods were tuned on the seeds below this.
SEED, COUNT = 5, 100


def rows_of(kind: str, label: str, model):
    ratchet = fsr.SoftRatchet(**model.fields)

    def true() -> dict:
        return kept(f"{kind}-{label}", lambda: truth(kind, model))

    if "direct" in sys.argv:
        run = {"method": "direct", "precision": 0.03, "max_seconds": SAMPLED_SECONDS / 4, "seed": 1}
        target = "cold_heat_rate" if "y" in ratchet.traits.variables else "mean_velocity"
        row = measured(ratchet, target=target, **run)
        found = {name: row[name] for name in ("precision", "converged", "seconds")}
        yield found | (compared(row, true(), ratchet) if row["converged"] else {})
        return
    own = ratchet.traits.columns or ["diffusion"]
    for precision in (0.1, 0.01):
        targets = ["mean_velocity", "hot_heat_rate", *own]
        yield solved(fsr.fluctuations, ratchet, precision, true, target=targets)


def main() -> None:
    warnings.simplefilter("ignore")
    seed, count = given_numbers()
    report(
        {"kind": kind} | row
        for kind in [each for each in BASES if each in sys.argv] or BASES
        for number, model in enumerate(random_models(kind, count or COUNT, seed or SEED))
        for row in rows_of(kind, f"{seed or SEED}-{number}", model)
    )


if __name__ == "__main__":
    main()
