"""Fig. 3: efficiency, entropy production and power against the load, over the theory."""

import numpy as np

import fsr_rs as fsr

ratchets = fsr.sweep(pawl_mass=[1, 0.1, 0.01], load=np.linspace(0, 3.5, 15))
rates = fsr.summarize(fsr.simulate(ratchets, duration=5e3, seed=1))
theory = fsr.theory.rates(fsr.sweep(load=np.linspace(0, 3.5, 141)))
special_loads = fsr.theory.special_loads(fsr.Ratchet())
chart = fsr.plot.engine_curves(rates, theory=theory, special_loads=special_loads)
fsr.plot.save(chart, "engine_curves.png")
