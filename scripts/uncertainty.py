"""Can inertia take this ratchet's uncertainty product under 2?"""

import polars as pl

import fsr_rs as fsr


def product(table: pl.DataFrame) -> str:
    return fsr.with_error(*table.select("uncertainty_product", "uncertainty_product_se").row(0))


light = fsr.Ratchet(pawl_mass=1e-3, pawl_damping=0.1, stiffness=4, load=0.3)
for ratchet in (fsr.Ratchet(), light):
    print(ratchet, product(fsr.fluctuations(ratchet, precision=0.02, seed=1)))

# It is least under low teeth. The second pawl swings freely, as the pendulum of a clock would.
pawls = [fsr.Ratchet(pawl_mass=0, pawl_damping=0), fsr.Ratchet(pawl_mass=3, pawl_damping=0.2)]
loads = [-1.5, -1, -0.6, -0.3, 1.5]
fields = {"stiffness": [0.5, 2], "vane_mass": [1, 10], "hot_temperature": [0.6, 1.2, 2]}
table = fsr.fluctuations(fsr.sweep(pawls, **fields, load=loads), max_seconds=200, seed=1)
shown = table.filter(stiffness=2, vane_mass=10, hot_temperature=1.2)
fsr.plot.save(fsr.plot.uncertainty(shown), "uncertainty.png")

# The least of many is lucky, so it is measured again: with fresh noise, and at two steps.
least = table.sort(~pl.col("converged"), "uncertainty_product", nulls_last=True).head(1)
print(table["converged"].sum(), "converged; the least:", fsr.sweep(least)[0], product(least))
for seed, step_scale in ((2, 0.5), (3, 0.25)):
    again = fsr.fluctuations(least, precision=0.005, step_scale=step_scale, seed=seed)
    print(f"At step_scale={step_scale}: {product(again)}")

runs = fsr.simulate(fsr.sweep(load=[0.5, 2.5]), duration=2000, trajectories=8192, seed=1)
fsr.plot.save(fsr.plot.work_and_heat(runs), "work_and_heat.png")
