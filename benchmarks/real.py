"""Are the errors of the real pawl's solver true? Prints the table of docs/method.md.

Each converged row is held to trajectories where those reach 0.5%, and else to a far finer grid. An
argument sets the number of random ratchets. Exits with 1 if too many errors are not true.
"""

import math

import numpy as np

import fsr_rs as fsr


def random_ratchets(count: int, seed: int) -> list[fsr.Ratchet]:
    """A third have a sloped back, a quarter no flat, and a fifth a pawl that swings."""
    random, found = np.random.default_rng(seed), []

    def draw(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    for number in range(count):
        cold, height, angle = draw(0.5, 2), draw(0.5, 2), round(draw(25, 65), 1)
        back = round(draw(0.5, 50), 1) * (number % 3 == 0)
        faces = height * sum(math.tan(math.radians(each)) for each in (angle, back))
        mass = draw(*((1e-6, 0.3), (0.3, 100))[random.integers(2)])
        stiffness = 2 * draw(0.5, 20) * cold / height**2
        pawl = draw(1e-8, 0.3) * mass * math.tan(math.radians(angle)) ** 2
        swinging = math.sqrt(pawl * stiffness) * draw(0.3, 3)
        fields = {
            "hot_temperature": cold * draw(0.3, 10),
            "cold_temperature": cold,
            "vane_mass": mass,
            "pawl_mass": 0 if number % 10 == 1 else pawl,
            "vane_damping": draw(0.5, 2),
            "pawl_damping": swinging if number % 5 == 2 else draw(0.03, 3),
            "stiffness": stiffness,
            "vane_cold_damping": draw(0.03, 1) * random.integers(2),
        }
        spacing = faces * (1 + draw(0.05, 10) * (number % 4 > 0))
        ratchet = fsr.Ratchet(
            **{name: float(f"{value:.3g}") for name, value in fields.items()},
            **{"height": height, "spacing": spacing, "angle_deg": angle, "back_angle_deg": back},
        )
        # From a load that pulls the vanes forward to well past stall.
        scale = ratchet.barrier * abs(ratchet.hot_temperature / cold - 1) + ratchet.hot_temperature
        load = random.uniform(-0.3, 1) * min(scale, 8 * ratchet.hot_temperature) / spacing
        found.append(ratchet.replace(load=float(f"{load:.3g}")))
    return found
