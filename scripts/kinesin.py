"""The paper's kinesin example in SI units: how hot would the hot bath have to be?

The paper gives U0/T2 = 8, F x0/T2 = 12 and a hop every 10 ms. The 8 nm step and the body
temperature are this script's, and the ratio of attempt rates is that of the paper's Fig. 3.
"""

from scipy.constants import Boltzmann
from scipy.optimize import brentq

import fsr_rs as fsr

BODY, STEP, HOP_TIME = 310.0, 8e-9, 1e-2
thermal, height = Boltzmann * BODY, STEP / 2


def motor(hot_kelvin: float) -> fsr.Ratchet:
    return fsr.Ratchet(
        load=12 * thermal / STEP,
        hot_temperature=Boltzmann * hot_kelvin,
        cold_temperature=thermal,
        stiffness=2 * 8 * thermal / height**2,
        height=height,
        spacing=STEP,
    )


def hot_kelvin_for(point: str) -> float:
    def excess_load(hot_kelvin: float) -> float:
        ratchet = motor(hot_kelvin)
        return fsr.theory.special_loads(ratchet).filter(point=point)["load"][0] / ratchet.load - 1

    return brentq(excess_load, 1.1 * BODY, 100 * BODY)


best, stall = hot_kelvin_for("max_efficiency"), hot_kelvin_for("stall")
ratchet = motor(best)
attempts = 1 / (HOP_TIME * fsr.theory.forward_rate(ratchet, closed_attempt_rate=1))
print(f"Load {ratchet.load * 1e12:.1f} pN, barrier {ratchet.barrier:.2e} J, cold bath {BODY:.0f} K")
print(f"This load is the most efficient one at {best:.0f} K.")
print(f"  Efficiency there: {fsr.theory.efficiency(ratchet):.2f} (Carnot {1 - BODY / best:.2f})")
print(f"  A hop every {HOP_TIME * 1e3:.0f} ms then takes {attempts:.1e} attempts a second.")
print(f"To lift the load at all, the hot bath must be above {stall:.0f} K.")
