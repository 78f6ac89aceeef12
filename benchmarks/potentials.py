"""Random potentials from a grammar: any valley, plus up to two awkward terms."""

import math
from typing import NamedTuple

import numpy as np

import fsr_rs as fsr

WAVE = "(sin(2*pi*x)+sin(4*pi*x+p)/4)"
PAIR = "h*cos(2*pi*x)+cos(2*pi*y+p)+k/2*(y-x)^2"
# Each valley, with the ranges of its own parameters.
VALLEYS = {
    f"k/2*y^2*exp(h*{WAVE})": {"k": (1, 100), "h": (0.2, 1)},
    f"k/2*(y-h*{WAVE})^2+y^2": {"k": (1, 100), "h": (0.1, 0.6)},
    f"k/2*y^2+exp((h*{WAVE}-y)/w)": {"k": (1, 10), "h": (0.2, 0.6), "w": (0.1, 0.6)},
    f"k*(y^2-1)^2+h*y*{WAVE}": {"k": (0.5, 10), "h": (0.5, 3)},
    f"k*sqrt(y^2+w^2)*(2+{WAVE})": {"k": (2, 8), "w": (0.05, 0.5)},
    f"k/2*y^2+h*{WAVE}*(1+y/2)": {"k": (1, 10), "h": (0.5, 4)},
    PAIR: {"k": (1, 50), "h": (0.5, 4)},
}
# X and Y are the distances from a random place, w is the width, and n the number of such waves in a
# period. The axes are those along which the term is that narrow.
TERMS = {
    "ripple": ("{a}*sin(2*pi*{n}*y+{c})", "y"),
    "harmonic": ("{a}*sin(2*pi*{n}*x+{c})", "x"),
    "coupled harmonic": ("{a}*sin(2*pi*{n}*x+{c})*cos(2*pi*y)", "x"),
    "bump": ("{a}*exp(-({X}^2+{Y}^2)/{w}^2)", "xy"),
    "spike": ("{a}*exp(-({X}/{w})^2)", "x"),
    "ridge": ("{a}*exp(-({Y}/{w})^2)", "y"),
    "kink in x": ("{a}*abs({X})*(2+cos(2*pi*y))", "x"),
    "kink in y": ("{a}*abs({Y})", "y"),
    "sawtooth": ("{a}*min(mod(x-{c},1)/0.8,(1-mod(x-{c},1))/0.2)", "x"),
    "slanting kink": ("{a}*max(0,sin(2*pi*(y-x+{c})))/3", ""),
}
WIDTHS, HEIGHTS = (0.002, 0.2), (0.1, 8)


class Feature(NamedTuple):
    """What a plain lattice must be told. A wave has no place."""

    axis: str
    place: float | None
    width: float


class Potential(NamedTuple):
    ratchet: fsr.SoftRatchet
    features: list[Feature]


def _between(random, low: float, high: float) -> float:
    return float(f"{low * (high / low) ** random.random():.3g}")


def _term(random, number: int, periodic: bool) -> tuple[str, dict, list[Feature]]:
    kind = random.choice(list(TERMS))
    (form, axes), width = TERMS[kind], _between(random, *WIDTHS)
    a, c, d, w = (f"{letter}{number}" for letter in "acdw")
    waves = max(round(1 / (2 * math.pi * width)), 1)
    across = f"(sin(pi*(y-{d}))/pi)" if periodic else f"(y-{d})"
    text = form.format(a=a, c=c, w=w, n=waves, X=f"(sin(pi*(x-{c}))/pi)", Y=across)
    height = _between(random, *HEIGHTS) / (4 if "{n}" in form else 1)
    # A kink that bent down could unhold y.
    values = {a: height * (1 if "kink" in kind else random.choice([-1, 1, 1])), w: width}
    values |= {c: round(random.random(), 3), d: round(random.uniform(-0.7, 0.7), 3)}
    places = {"x": [values[c], *[values[c] + 0.8] * (kind == "sawtooth")], "y": [values[d]]}
    if "{n}" in form:
        features = [Feature(axes, None, 1 / (2 * math.pi * waves))]
    else:
        width = width if "{w}" in form else 0.02
        features = [Feature(axis, place, width) for axis in axes for place in places[axis]]
    return text, {name: value for name, value in values.items() if name in text}, features


def random_potentials(count: int, seed: int, masses: bool = False) -> list[Potential]:
    """With `masses`, the vanes have one, or the pawl, or both."""
    random, found = np.random.default_rng([seed, masses]), []
    for number in range(count):
        text, ranges = list(VALLEYS.items())[number % len(VALLEYS)]
        fields = {name: _between(random, *ends) for name, ends in ranges.items()}
        fields |= {"p": round(random.uniform(0, 2 * math.pi), 2), "pawl_shift": float(text == PAIR)}
        features = []
        for term in range(random.choice(3, p=[0.1, 0.45, 0.45])):
            own, values, more = _term(random, term + 1, bool(fields["pawl_shift"]))
            text, fields, features = f"{text}+{own}", fields | values, features + more
        fields |= {
            "load": _between(random, 0.05, 10) * random.choice([-1, 0, 1]),
            "hot_temperature": _between(random, 0.5, 5),
            "vane_damping": _between(random, 0.3, 3),
            "pawl_damping": _between(random, 0.3, 3),
            "vane_mass": _between(random, 0.02, 2) * (masses and number % 3 != 0),
            "pawl_mass": _between(random, 0.01, 1) * (masses and number % 3 != 1),
        }
        found.append(Potential(fsr.SoftRatchet(text, **fields), features))
    return found
