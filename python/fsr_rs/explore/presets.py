"""The story that the presets tell, and the sliders that they set."""

import math
from typing import NamedTuple

import fsr_rs as fsr


class Preset(NamedTuple):
    ratchet: fsr.Ratchet
    story: str
    free: tuple[str, ...] = ()
    """The fields that can change and leave the story true."""

    def holds(self, ratchet: fsr.Ratchet) -> bool:
        return ratchet == self.ratchet.replace(**{n: getattr(ratchet, n) for n in self.free})


PRESETS = {
    "The paper's engine": Preset(
        fsr.Ratchet(),
        "Hot vanes now and then get enough energy to lift the pawl over a tooth. The cold pawl "
        "seldom jumps by itself, so forward hops win and the load rises. The pawl's friction leaks "
        "heat, which keeps the efficiency far under Carnot's.",
    ),
    "Equal temperatures": Preset(
        fsr.Ratchet(load=0, hot_temperature=1.5, cold_temperature=1.5),
        "The teeth are lopsided, so surely the vanes turn one way? They do not: the pawl jumps and "
        "lets them slip back as often as they climb forward. Watch the counts: their gap wanders, "
        "but is an ever smaller share of them. That is Feynman's point, and the second law's.",
        ("stiffness", "pawl_mass", "vane_cold_damping"),
    ),
    "A symmetric tooth": Preset(
        fsr.Ratchet(load=0, back_angle_deg=45),
        "One bath is hot and heat flows, but both faces of a tooth are alike. Nothing tells "
        "forward from backward, so the vanes only wander. An engine needs a lopsided tooth too.",
        ("stiffness", "pawl_mass", "vane_cold_damping"),
    ),
    "A reversed gradient": Preset(
        fsr.Ratchet(load=-0.5, hot_temperature=1, cold_temperature=2),
        "Now the pawl is the hotter body. It jumps often, and pushes the vanes back as it rides "
        "down the ramp. The ratchet runs the wrong way, and lifts a load on the other side.",
    ),
    "Feynman's original": Preset(
        fsr.Ratchet(load=0.5, vane_cold_damping=1),
        "In Feynman's machine one axle joins the vanes to a wheel in the cold bath. Heat leaks "
        "along it all the time, hop or no hop. It still works, but can never come near Carnot.",
    ),
    "The ideal pawl": Preset(
        fsr.Ratchet(load=2.5, pawl_mass=0, pawl_damping=0),
        "With no mass and no friction the pawl leaks nothing, and only hops carry heat. Raise the "
        "load: the efficiency reaches Carnot's just as the engine stalls. Past that, it is a "
        "refrigerator.",
        ("load",),
    ),
}


def _evenly(first: float, last: float, step: float) -> list[float]:
    return [round(first + n * step, 2) for n in range(round((last - first) / step) + 1)]


SLIDERS = {
    "load": ("Load F, to be lifted", _evenly(-1, 5, 0.1)),
    "hot_temperature": ("Vanes' temperature T₁", _evenly(0.5, 5, 0.1)),
    "cold_temperature": ("Pawl's temperature T₂", _evenly(0.5, 5, 0.1)),
    "barrier": ("Barrier U₀ of a tooth", _evenly(1, 10, 0.5)),
    "angle_deg": ("Ramp's angle from upright", _evenly(20, 60, 5)),
    "back_angle_deg": ("Back's angle from upright", [0, 0.1, 1, 5, 10, 20, 30, 45]),
    "pawl_mass": ("Pawl's mass", [0, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]),
    "pawl_damping": ("Pawl's friction", [0, 0.03, 0.1, 0.3, 1, 2]),
    "vane_cold_damping": ("Cold friction on the vanes", [0, 0.03, 0.1, 0.3, 1]),
}


def ratchet_from(values: dict[str, float]) -> fsr.Ratchet:
    """The barrier is set through the stiffness, at a height of one. Shallow faces widen a tooth."""
    faces = sum(math.tan(math.radians(values[name])) for name in ("angle_deg", "back_angle_deg"))
    spacing = max(fsr.Ratchet.spacing, math.ceil(100 * faces - 1e-9) / 100)
    return fsr.Ratchet().replace(spacing=spacing, **values)
