"""Random models whose potential repeats in time: a shape, a drive, and one body or two.

plain_drives.py has their truths. Neither file imports the package.
"""

import math
from typing import NamedTuple

import numpy as np

NAMES = {n: getattr(np, n) for n in ("sin", "cos", "exp", "sqrt", "abs", "mod", "pi")}
NAMES |= {"min": np.minimum, "max": np.maximum, "step": lambda z: np.heaviside(z, 1)}
# Each shape is about one high. Z is the place in spacings, and c a random place.
WAVE = "(sin(2*pi*{Z})+{r}*sin(4*pi*{Z}+{p}))/2.3"
SHAPES = {
    "harmonics": WAVE,
    "sawtooth": "min(mod({Z},1)/{c},(1-mod({Z},1))/(1-{c}))",
    "bump": f"({WAVE}/2+{{b}}*exp(-(sin(pi*({{Z}}-{{c}}))/(pi*{{w}}))^2))",
}
TRAPS = {"quartic": "({Z}^2+{r}*{Z}^4)", "vee": "(abs({Z})+{Z}^2)", "wells": "({Z}^2-1)^2"}
# A drive scales the shape, rocks it, or moves it. The duty d stands twice in a square wave, so
# that the mean is zero however d is rounded.
ANGLE, ON = "2*pi*t/period", "step({d}*period-mod(t,period))"
GAUSSIAN = "exp(-((mod(t,period)/period-{m})/{d})^2)"
DRIVES = {
    "flashing": ("scale", f"(1-{{f}}*{ON})"),
    "modulated": ("scale", f"(1+{{f}}*sin({ANGLE}+{{q}}))/2"),
    "rectangular flash": ("scale", f"(1-{{f}}+{{f}}*{ON})"),
    "gaussian flash": ("scale", f"(1-{{f}}*{GAUSSIAN})"),
    "sine rocking": ("rock", f"sin({ANGLE}+{{q}})"),
    "two-harmonic rocking": ("rock", f"(cos({ANGLE})+{{f}}*cos(2*{ANGLE}+{{q}}))/1.5"),
    "square rocking": ("rock", f"({ON}-{{d}})"),
    "rectangular kick": ("rock", f"({ON}-{{d}})"),
    "gaussian kick": ("rock", f"({GAUSSIAN}-{{d}}*sqrt(pi))"),
    "shifted": ("move", f"{{s}}*{ON}"),
    "travelling": ("move", "t/period"),
    "shaken": ("move", f"{{s}}*sin({ANGLE})"),
}
SHARES = np.array([4, 2, 1, 1, 2, 2, 2, 1, 1, 2, 2, 2]) / 22
TRAP_DRIVES = ["flashing", "modulated", "shifted", "shaken"]


class Drive(NamedTuple):
    kind: str
    potential: str
    fields: dict
    # The switches, and the flanks of pulses, in periods.
    times: tuple[float, ...] = ()
    # The place in x and the width of each bump. A kink has no width.
    features: tuple[tuple[float, float], ...] = ()
    # How far the features have moved by the time t, as a formula.
    frame: str = "0"
    trapped: bool = False

    def value(self, formula: str, **variables):
        """The formula is this folder's own, so Python may run it."""
        return eval(formula.replace("^", "**"), NAMES | self.fields | variables)

    def energy(self, x, y, t):
        return self.value(self.potential, x=x, y=y, t=t) + 0 * (x + y + t)


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")


def draw(rng: np.random.Generator) -> Drive:
    def between(low: float, high: float) -> float:
        return _rounded(low * (high / low) ** rng.random())

    def evenly(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 3)

    body = str(rng.choice(["massless", "inertia", "pair"], p=[0.5, 0.3, 0.2]))
    trapped, inertia = body != "pair" and rng.random() < 0.125, body == "inertia"
    name = str(rng.choice(TRAP_DRIVES) if trapped else rng.choice(list(DRIVES), p=SHARES))
    action, signal = DRIVES[name]
    shape = str(rng.choice(list(TRAPS)) if trapped else rng.choice(list(SHAPES), p=[0.4, 0.4, 0.2]))
    glides, pulsed = name in ("travelling", "shaken"), name.endswith(("flash", "kick"))
    if inertia and glides:
        shape = "quartic" if trapped else "harmonics"

    spacing = 1.0 if trapped else float(rng.choice([1, 1, 1, 1, 0.4, 2.5, 2 * math.pi]))
    hot, damping, barrier = between(0.3, 3), between(0.3, 3), between(1, 12)
    relaxation, force, mass = damping * spacing**2 / hot / 20, (2 + 2 * barrier) * hot / spacing, 0
    if inertia:
        friction = between(0.5, 20)
        mass = _rounded(hot / (spacing * between(0.5, 1.5)) ** 2)
        damping = _rounded(friction * mass)
        relaxation = damping * spacing**2 / hot / 20 + 0.5 / friction
        # Neither a force nor a fall may take the body much over 4 thermal speeds.
        barrier = min(barrier, 3 + 2 * friction)
        force = min(force, 2 * damping * math.sqrt(hot / mass))
    period = _rounded(relaxation * between(0.03, 30))
    load = _rounded(force * between(0.01, 0.3)) * int(rng.choice([-1, 0, 0, 1]))
    fields = {"period": period, "load": load, "hot_temperature": hot, "vane_damping": damping}
    fields |= {"vane_mass": float(mass), "spacing": spacing}

    duty = between(0.003, 0.04) if pulsed else float(rng.choice([0.5, *2 * [evenly(0.05, 0.95)]]))
    depth = evenly(0.3, 0.7) if trapped else float(rng.choice([1, evenly(0.4, 1)]))
    numbers = {"d": duty, "f": depth, "m": evenly(0.3, 0.7), "q": evenly(0, 6.28)}
    numbers |= {"s": evenly(0.1, 0.45), "r": evenly(0.2, 0.5), "p": evenly(0, 1)}
    numbers |= {"c": abs(round(int(rng.integers(2)) - evenly(0.1, 0.4), 3))}
    numbers |= {"b": float(rng.choice([-0.4, 0.6])), "w": between(0.02 if inertia else 0.005, 0.08)}
    signal, z = signal.format(**numbers), "x" if spacing == 1 else f"(x/{spacing})"
    form, height = (TRAPS | SHAPES)[shape], _rounded(barrier * hot / (2 if trapped else 1))
    place = f"({z}-{signal})" if action == "move" else z
    potential = f"{height}*{form.format(Z=place, **numbers)}"
    if action == "scale":
        potential += f"*{signal}"
    if action == "rock":
        strength = force * between(0.3, 1.5) * (0.3 / math.sqrt(duty) if pulsed else 1)
        potential += f"{_rounded(strength) * rng.choice([-1, 1]):+}*{signal}*x"
    if body == "pair":
        cold = _rounded(hot * between(1.3, 3) ** rng.choice([-1, -1, 1]))
        fields |= {"cold_temperature": cold, "pawl_damping": _rounded(damping * between(0.3, 3))}
        stiffness, amount = _rounded(between(5, 40) * hot / spacing**2), evenly(0.2, 0.6)
        wave = f"sin(2*pi*{z}+{evenly(0, 6.28)})"
        wave += f"*{signal}" if action == "scale" and rng.random() < 0.5 else ""
        reach = _rounded(2 * amount * math.sqrt(hot / stiffness))
        holds = [f"y^2*(1+{amount}*{wave})", f"(y-{reach}*{wave})^2"]
        potential += f"+{stiffness}/2*{rng.choice(holds)}"

    flanks = [numbers["m"] + duty * k for k in (-4, 0, 4)]
    times = flanks if "exp" in signal else [duty] if "step" in signal else []
    own = {"sawtooth": [(0, 0), (numbers["c"], 0)], "bump": [(numbers["c"], numbers["w"])]}
    features = (own | {"vee": [(0, 0)]}).get(shape, [])
    features += [(at + numbers["s"], width) for at, width in features if name == "shifted"]
    features = tuple((round(at, 3) % 1 * spacing, width * spacing) for at, width in features)
    frame = f"{spacing}*{signal}" if glides and features else "0"
    kind = f"{body}, {shape}, {name}"
    return Drive(kind, potential, fields, tuple(times), features, frame, trapped)
