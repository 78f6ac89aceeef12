"""The most power at each efficiency for T1/T2 = 2, over the load, the barrier and the geometry."""

import polars as pl

import fsr_rs as fsr

SECONDS = 40
BOUNDS = {"load": (0.1, 5), "stiffness": (0.3, 30), "angle_deg": (15, 70), "spacing": (0.3, 6)}
PAWLS = {"The paper's pawl": (0.01, 1), "The ideal pawl": (0, 0)}
MASSES, DAMPINGS = zip(*PAWLS.values(), strict=True)

# The most of P η^n lies on the best curve: at its top for n = 0, and further along as n grows.
best = pl.concat(
    fsr.optimize(
        {"pawl": list(PAWLS), "pawl_damping": DAMPINGS, "pawl_mass": MASSES},
        f"power * efficiency^{n}",
        BOUNDS,
        SECONDS,
        method="solve",
        precision=0.005,
    ).with_columns(n=n)
    for n in (0, 1, 3, 8)
)
for row in best.iter_rows(named=True):
    values = (fsr.with_error(row[n], row[f"{n}_se"]) for n in ("power", "efficiency", *BOUNDS))
    print(row["pawl"], row["n"], *values, row["on_bounds"])
fsr.plot.save(fsr.plot.frontier(best), "best_engine.png")
