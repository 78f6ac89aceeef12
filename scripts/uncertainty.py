"""Can inertia take this ratchet's uncertainty product under 2?"""

import fsr_rs as fsr

ideal = fsr.Ratchet(pawl_mass=0, pawl_damping=0, stiffness=4)
ratchets = fsr.sweep(ideal, vane_mass=[1, 10, 100], load=[-1, -0.5, -0.2, 0, 0.3, 0.6])
table = fsr.fluctuations(ratchets, precision=0.02, max_seconds=120, seed=1)
fsr.plot.save(fsr.plot.uncertainty(table, x="load"), "uncertainty.png")

# The least of many is lucky, so it is measured again: with fresh noise, and at two steps.
least = table.sort("uncertainty_product", nulls_last=True).head(1)
for seed, step_scale in ((2, 0.5), (3, 0.25)):
    again = fsr.fluctuations(least, precision=0.01, step_scale=step_scale, seed=seed)
    row = again.row(0, named=True)
    product = fsr.with_error(row["uncertainty_product"], row["uncertainty_product_se"])
    print(f"m = {row['vane_mass']:g}, F = {row['load']:g}, step_scale = {step_scale}: {product}")

runs = fsr.simulate(fsr.sweep(load=[0.5, 2.5]), duration=2000, trajectories=8192, seed=1)
fsr.plot.save(fsr.plot.work_and_heat(runs), "work_and_heat.png")
