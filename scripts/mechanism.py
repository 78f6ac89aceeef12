"""A forward hop, a backward hop and a bounce, with a slider for time."""

import fsr_rs as fsr

ratchet = fsr.Ratchet(pawl_mass=0.1)
trace = fsr.trace(ratchet, duration=3e4, interval=0.04, seed=1)
clips = fsr.paper.hop_clips(trace, ratchet=ratchet)
fsr.plot.save(fsr.plot.mechanism(clips, ratchet=ratchet), "mechanism.html")
