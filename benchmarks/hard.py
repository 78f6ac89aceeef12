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


def random_ratchets(count: int, seed: int) -> list[fsr.Ratchet]:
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


WAVE = "(sin(2*pi*x/x0)+a*sin(4*pi*x/x0+p))"
# Each form, with the middle of the range of each of its own parameters.
FORMS = {
    f"k/2*y^2*exp(h*{WAVE})": {"k": 10, "h": 0.4},
    f"k/2*y^2+c/2*(y-h*{WAVE})^2": {"k": 4, "c": 8, "h": 0.5},
    f"k/2*y^2+exp((h*{WAVE}-y)/w)": {"k": 4, "h": 0.4, "w": 0.3},
    "h*cos(2*pi*x/x0)+a*cos(2*pi*y/x0+p)+k/2*(y-x)^2": {"k": 20, "h": 0.8},
}


def random_potentials(count: int, seed: int) -> list[fsr.SoftRatchet]:
    """Each of the four forms with no mass, with either one, and with both."""
    random, found = np.random.default_rng(seed), []

    def around(usual: float, factor: float) -> float:
        return float(f"{usual * factor ** random.uniform(-1, 1):.3g}")

    for number in range(count):
        potential, usual = list(FORMS.items())[number % len(FORMS)]
        spacing, masses = around(1.5, 2), number // len(FORMS)
        found.append(
            fsr.SoftRatchet(
                potential,
                **{name: around(value, 10 if name in "kc" else 2) for name, value in usual.items()},
                a=around(0.3, 2),
                p=round(random.uniform(0, 2 * math.pi), 2),
                load=around(0.1, 10) * random.choice([-1, 1]),
                hot_temperature=around(1.6, 3),
                vane_mass=around(0.3, 30) * (masses % 2),
                pawl_mass=around(0.03, 30) * (masses // 2 % 2),
                vane_damping=around(1, 10),
                pawl_damping=around(1, 10),
                spacing=spacing,
                pawl_shift=spacing * ("y-x" in potential),
            )
        )
    return found
