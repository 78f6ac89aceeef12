"""The most power at each efficiency for T1/T2 = 2, over the load, the barrier and the geometry."""

import polars as pl

import fsr_rs as fsr

SECONDS = 15
BOUNDS = {"load": (0.1, 5), "stiffness": (0.3, 30), "angle_deg": (15, 70), "spacing": (0.3, 6)}
PAWLS = {
    "The paper's pawl": fsr.Ratchet(),
    "The ideal pawl": fsr.Ratchet(pawl_mass=0, pawl_damping=0),
}

# The most of P η^n lies on the best curve: at its top for n = 0, and further along as n grows.
power, efficiency = pl.col("power"), pl.col("efficiency").abs()
best = pl.concat(
    fsr.optimize(
        ratchet, power * efficiency**n if n else "power", BOUNDS, SECONDS, precision=0.01, seed=1
    ).with_columns(pawl=pl.lit(name), n=n)
    for name, ratchet in PAWLS.items()
    for n in (0, 1, 3, 8)
)
for row in best.iter_rows(named=True):
    values = (fsr.with_error(row[name], row[f"{name}_se"]) for name in ("power", "efficiency"))
    print(row["pawl"], row["n"], *values, {name: row[name] for name in BOUNDS}, row["on_bounds"])
fsr.plot.save(fsr.plot.frontier(best), "best_engine.png")
