"""How vertical must the tooth's back be?"""

import polars as pl

import fsr_rs as fsr

SECONDS = 240
WALL = pl.col("pawl_mass") / pl.col("vane_mass") / pl.col("back_angle_deg").radians().tan() ** 2


def show(table: pl.DataFrame, *names: str) -> None:
    for row in table.with_columns(wall=WALL).iter_rows(named=True):
        values = (fsr.with_error(row[name], row.get(f"{name}_se")) for name in names)
        print(
            row["back_angle_deg"], row["pawl_mass"], f"{row['wall']:.3g}", *values, row["converged"]
        )


angles, masses = [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3], [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]
grid = fsr.sweep(load=0.5, back_angle_deg=angles, pawl_mass=masses)
rates = fsr.measure(grid, method="solve", precision=0.2, max_seconds=SECONDS)
show(rates, "efficiency")
fsr.plot.save(fsr.plot.heat_map(rates, "engine_efficiency", x="back_angle_deg"), "sloped_back.png")

points = fsr.sweep(load=0.5, back_angle_deg=[0.316, 1])
for method in ("solve", "direct"):
    show(fsr.measure(points, method=method, max_seconds=SECONDS, seed=1), "efficiency")

# The best that the paper's pawl can do at each angle, over the load and the barrier.
teeth = fsr.sweep(back_angle_deg=[0, 0.1, 0.316, 1, 10])
bounds = {"load": (0.03, 3), "stiffness": (1, 16)}
best = fsr.optimize(teeth, "efficiency", bounds, SECONDS, method="solve", precision=0.05)
show(best, "share_of_carnot", *bounds)
