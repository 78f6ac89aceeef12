"""How often does the entropy's curve converge, with its symmetry? Prints a table.

An argument sets the number of ratchets. Exits with 1 if a converged curve is not symmetric.
"""

import sys
import warnings

import numpy as np
import polars as pl
from bias import show
from hard import random_ratchets

import fsr_rs as fsr

SECONDS_EACH = 12


def served(ratchets: list[fsr.Ratchet], count: int, integrator: str) -> list[fsr.Ratchet]:
    """The first whose rates the solver gives to 1%."""
    found: list[fsr.Ratchet] = []
    while len(found) < count:
        batch, ratchets = ratchets[: count - len(found)], ratchets[count - len(found) :]
        run = {
            "method": "solve",
            "integrator": integrator,
            "precision": 0.01,
            "max_seconds": 2 * len(batch),
        }
        good = fsr.measure(batch, target="forward_rate,cold_heat_rate", progress=False, **run)[
            "converged"
        ]
        found += [ratchet for ratchet, keep in zip(batch, good, strict=True) if keep]
    return found


def verdict(curve: pl.DataFrame) -> dict:
    values, errors = (curve[f"cumulant_function{end}"].to_numpy() for end in ("", "_se"))
    sharp = curve["converged"].to_numpy() & curve["converged"].to_numpy()[::-1]
    apart = np.abs(values - values[::-1]) > 4 * np.hypot(errors, errors[::-1]) + 1e-9 * np.nanmax(
        np.abs(values), initial=0
    )
    if not sharp.all() or apart.any():
        print(sharp.sum(), apart.sum(), fsr.sweep(curve.head(1))[0], file=sys.stderr)
    return {"converged": sharp.all(), "tilts": sharp.mean(), "lopsided": (apart & sharp).any()}


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    count, rows = (int(sys.argv[1]) if sys.argv[1:] else 100) // 2, []
    for kind, integrator in (("averaged", "averaged"), ("real", "exact")):
        ratchets = served(random_ratchets(10 * count, seed=5), count, integrator)
        run = {"integrator": integrator, "max_seconds": SECONDS_EACH * count, "progress": False}
        curves = fsr.large_deviations(ratchets, "entropy", **run).partition_by(*vars(fsr.Ratchet()))
        rows += [{"pawl": kind} | verdict(curve) for curve in curves]
    table = pl.DataFrame(rows).group_by("pawl", maintain_order=True)
    show(found := table.agg(pl.len(), pl.mean("converged", "tilts").round(3), pl.sum("lopsided")))
    sys.exit(bool(found["lopsided"].sum()))


if __name__ == "__main__":
    main()
