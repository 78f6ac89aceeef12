"""Fig. 4e: collision heat against the mass ratio, carried down to 1e-5."""

import numpy as np

import fsr_rs as fsr

ratchets = fsr.sweep(load=1, stiffness=100, pawl_mass=np.geomspace(1, 1e-4, 9))
rates = fsr.measure(ratchets, precision=0.03, target="collision_heat_rate", max_seconds=120, seed=1)
fsr.plot.save(fsr.plot.collision_heat(rates), "collision_heat.png")
