"""The ratchets on which speed and bias are measured."""

import fsr_rs as fsr

REGIMES = {
    "default": fsr.Ratchet(),
    "pawl mass 1": fsr.Ratchet(pawl_mass=1),
    "pawl mass 0.1": fsr.Ratchet(pawl_mass=0.1),
    "stiff pawl of Fig. 4": fsr.Ratchet(load=1, stiffness=100),
    "light, weakly damped pawl": fsr.Ratchet(load=1, pawl_mass=1e-3, pawl_damping=0.1),
}
