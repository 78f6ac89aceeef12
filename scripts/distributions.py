"""Fig. 4a to d: where the vanes and the pawl are, under a light and a heavy load."""

import polars as pl

import fsr_rs as fsr

ratchets = fsr.sweep(load=[2, 20], pawl_mass=0.1, spacing=11, stiffness=2, height=10)
table = pl.concat(
    fsr.distributions(ratchet, duration=4e3, bins=40, seed=1).with_columns(load=ratchet.load)
    for ratchet in ratchets
)
fsr.plot.save(fsr.plot.distributions(table), "distributions.png")
