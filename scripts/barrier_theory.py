"""The paper's main claim, in its theory: Carnot's efficiency with growing entropy per hop."""

import numpy as np

import fsr_rs as fsr

special_loads = fsr.theory.special_loads(fsr.sweep(stiffness=np.geomspace(10, 2e4, 60)))
fsr.plot.save(fsr.plot.barrier_theory(special_loads), "barrier_theory.png")
