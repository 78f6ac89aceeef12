"""Whether `optimize`'s errors cover the true top, on random searches: tops.py [count] [seed].

The truth shares nothing with the search. It is the top of a quartic through sharp measurements
around the answer, which is fitted again about that top.
"""

import itertools
import math
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import minimize

import fsr_rs as fsr

PAIR = "h*cos(2*pi*x) + a*cos(2*pi*y + p) + k/2*(y - x)^2"


class Problem(NamedTuple):
    ratchet: object
    bounds: dict
    settings: dict
    sharp: float
    """The precision of the truth."""
    exponent: int = 0
    """It maximises power * efficiency^exponent,"""
    least: float = 0.0
    """where the efficiency is over this."""
    width: float = 0.15
    """The share of each field over which a quartic is true enough."""

    @property
    def objective(self):
        goal = pl.col("power")
        goal = goal * pl.col("efficiency") ** self.exponent if self.exponent else goal
        return pl.when(pl.col("efficiency") > self.least).then(goal) if self.least else goal


def problem(number, random):
    """Solved and sampled in turn, with tops inside, on bounds, or at an edge."""
    hot = random.uniform(2, 5)
    ideal = fsr.Ratchet(
        pawl_mass=0,
        pawl_damping=0,
        hot_temperature=hot,
        stiffness=random.uniform(3, 7),
        vane_mass=10 ** random.uniform(0, 1.3),
        angle_deg=random.uniform(30, 60),
    )
    load = {"load": (random.choice([0, 0.05]), random.uniform(3, 12))}
    two = load | {"barrier": (random.uniform(0.2, 0.6), random.uniform(3, 9))}
    solved = {"precision": random.choice([0.02, 0.005, 0.001])}
    sampled = {"precision": random.choice([0.03, 0.02]), "method": "direct"}
    settings = solved if number % 2 else sampled
    match number // 2 % 6:
        case 0:
            return Problem(ideal, load, settings, 1e-5, random.integers(3))
        case 1:
            return Problem(ideal, two, settings, 1e-5, random.integers(3))
        case 2:
            return Problem(ideal, two | {"angle_deg": (20, 80)}, settings, 1e-4)
        case 3:
            least = random.uniform(0.75, 0.88) * (1 - 1 / hot)
            past_stall = {"load": (0, 1.2 * fsr.theory.ideal_stall_load(ideal))}
            return Problem(ideal, two if number % 2 else past_stall, settings, 1e-5, least=least)
        case 4:
            real = ideal.replace(pawl_damping=1, pawl_mass=random.choice([0, 0.01]))
            return Problem(real, load, settings | {"precision": 0.03}, 2e-3, random.integers(2))
    if not number % 2:
        return Problem(ideal, load | {"hot_temperature": (1.5, hot)}, settings, 1e-5, 1)
    pair = fsr.SoftRatchet(PAIR, h=3, a=2, p=4.5, k=20, pawl_shift=1, hot_temperature=hot)
    bounds = {"load": (0.05, 3), "p": (3.5, 5.8), "h": (1, 8)}
    return Problem(pair, bounds, settings, 1e-6, width=0.03)


def truth(case, found, random):
    names, (low, high) = list(case.bounds), np.array(list(case.bounds.values())).T
    top = np.array([found[name] for name in names])
    powers = [p for p in itertools.product(range(5), repeat=len(names)) if sum(p) <= 4]

    def terms(offsets):
        return np.prod(offsets[..., None, :] ** np.array(powers), axis=-1)

    def room(values):
        angle = dict(zip(names, values, strict=True)).get("angle_deg")
        return 1.0 if angle is None else math.degrees(math.atan(2)) - angle

    for _ in range(5):
        centre, width = top, case.width * np.abs(top)
        ends = np.maximum(centre - width, low), np.minimum(centre + width, high)
        points = random.uniform(*ends, (9 * len(powers), len(names)))
        points = np.array([each for each in points if room(each) > 0.05][: 2 * len(powers)])
        ratchets = [case.ratchet.replace(**dict(zip(names, p, strict=True))) for p in points]
        table = fsr.measure(
            ratchets,
            precision=case.sharp,
            target="power,hot_heat_rate",
            max_seconds=600,
            method="solve",
        )
        data = table.select("power", "hot_heat_rate").to_numpy()
        fit = np.linalg.lstsq(terms((points - centre) / width), data)[0]

        def columns(offset, fit=fit):
            power, heat = terms(offset) @ fit
            return {"power": power, "efficiency": power / heat}

        def goal(offset):
            own = columns(offset)
            return own["power"] * own["efficiency"] ** case.exponent

        def margins(offset, centre=centre, width=width):
            return [room(centre + width * offset), columns(offset)["efficiency"] - case.least]

        best = minimize(
            lambda offset: -goal(offset) / found["objective"],
            0 * centre,
            method="SLSQP",
            bounds=np.transpose((np.array(ends) - centre) / width),
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-14},
        ).x
        top = centre + width * best
        if np.abs(best).max() < 0.5:
            break
    return dict(zip(names, top, strict=True)) | columns(best) | {"objective": goal(best)}


def main(count=40, seed=1, *only):
    warnings.simplefilter("ignore")
    print("| Search | Method | Seconds | Converged | Errors off |\n|---|---|---|---|---|")
    placed = 0
    for number in only or range(count):
        case = problem(number, random := np.random.default_rng([seed, number]))
        started = time.process_time()
        table = fsr.optimize(case.ratchet, case.objective, case.bounds, seed=seed, **case.settings)
        took, found = time.process_time() - started, table.row(0, named=True)
        true = truth(case, found, random)
        off = {name: (found[name] - true[name]) / found[f"{name}_se"] for name in true}
        placed += all(abs(off[name]) <= 4 for name in case.bounds)
        text = ", ".join(f"{name} {value:.1f}" for name, value in off.items())
        print(f"| {number} | {found['method']} | {took:.1f} | {found['converged']} | {text} |")
    print(f"\n{placed} tops are within four errors of their true place, in every field.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
