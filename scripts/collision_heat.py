"""Fig. 4e: collision heat against the mass ratio, sampled down to 1e-3 and solved down to 1e-8."""

import numpy as np

import fsr_rs as fsr

stiff, run = fsr.Ratchet(load=1, stiffness=100), {"target": "collision_heat_rate", "seed": 1}
rates = fsr.measure(fsr.sweep(stiff, pawl_mass=np.geomspace(0.01, 1, 5)), method="direct", **run)
solved = fsr.measure(fsr.sweep(stiff, pawl_mass=np.geomspace(1e-7, 1, 22)), method="solve", **run)
fsr.plot.save(fsr.plot.collision_heat(rates, solved=solved), "collision_heat.png")
