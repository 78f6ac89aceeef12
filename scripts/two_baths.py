"""Fig. S1: Feynman's original, whose vanes also feel the cold bath, beside the paper's ratchet."""

import numpy as np

import fsr_rs as fsr

ratchets = fsr.sweep(vane_cold_damping=[0, 0.1, 1], load=np.linspace(0, 3, 7))
rates = fsr.summarize(fsr.simulate(ratchets, duration=3e3, seed=1))
fsr.plot.save(fsr.plot.two_baths(rates), "two_baths.png")
