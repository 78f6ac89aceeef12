"""Random ratchets, a few of whose fields at a time are far from the defaults."""

import math

import numpy as np

import fsr_rs as fsr

# The middle of each range. `ramp`, `flat` and `back` are lengths, in tooth heights.
USUAL = {
    "load": 0.7,
    "hot_temperature": 2.0,
    "cold_temperature": 1.0,
    "vane_mass": 10.0,
    "pawl_mass": 0.01,
    "vane_damping": 1.0,
    "pawl_damping": 1.0,
    "stiffness": 6.0,
    "height": 1.0,
    "vane_cold_damping": 0.1,
    "ramp": 1.0,
    "flat": 1.0,
    "back": 0.1,
}
# This many fields are drawn over four decades, and the others within a factor of two.
FAR_FIELDS = 3
# No climb is over this many temperatures, since no trajectory could check it.
HIGHEST = 20
# Those of a steep ramp, in degrees from the vertical.
STEEP_ANGLES = (5, 25)


def random_ratchets(count: int, seed: int, steep: bool = False) -> list[fsr.Ratchet]:
    """Some have T1 < T2, a negative load, no flat, no pawl mass, a sloped back or two baths."""
    random, found = np.random.default_rng(seed), []
    while len(found) < count:
        far = random.choice(list(USUAL), FAR_FIELDS, replace=False)
        drawn = {
            name: usual * (100 if name in far else 2) ** random.uniform(-1, 1)
            for name, usual in USUAL.items()
        }
        for name, chance in (("pawl_mass", 0.15), ("flat", 0.2), ("back", 0.8)):
            drawn[name] *= random.random() > chance
        drawn["vane_cold_damping"] *= random.random() < 0.2
        drawn["load"] *= -1 if random.random() < 0.2 else 1
        if random.random() < 0.15:
            drawn["hot_temperature"] /= 4
        ramp, flat, back = (drawn.pop(name) for name in ("ramp", "flat", "back"))
        if steep:
            ramp = math.tan(math.radians(random.uniform(*STEEP_ANGLES)))
        fields = {name: float(f"{value:.3g}") for name, value in drawn.items()}
        angles = [round(math.degrees(math.atan(each)), 2) for each in (ramp, back)]
        faces = sum(math.tan(math.radians(each)) for each in angles)
        ratchet = fsr.Ratchet(
            **fields,
            spacing=fields["height"] * (faces + round(flat, 3)),
            angle_deg=angles[0],
            back_angle_deg=angles[1],
        )
        climb = (ratchet.barrier + abs(ratchet.load) * ratchet.spacing) / ratchet.hot_temperature
        if max(climb, ratchet.barrier / ratchet.cold_temperature) < HIGHEST:
            found.append(ratchet)
    return found
