"""Twenty searches, through the public API alone, so that any release can run them.

As a script it prints each one's result and processor seconds as CSV. What 0.5.0 printed is
fixtures/searches-0.5.csv.
"""

import sys
import time
import warnings
from functools import partial

import polars as pl

import fsr_rs as fsr

IDEAL = fsr.Ratchet(pawl_mass=0, pawl_damping=0, stiffness=4)
HOT = IDEAL.replace(hot_temperature=3)
OVERDAMPED = fsr.Ratchet(stiffness=4, pawl_mass=0)
BRISK = fsr.Ratchet(load=0.3, stiffness=5, pawl_mass=0.3, hot_temperature=4)
CHANNEL = fsr.SoftRatchet("5*y^2*exp(a*sin(2*pi*x) + b*sin(4*pi*x + p))", a=0.5, b=0.2, p=0)
PAIR = fsr.SoftRatchet(
    "h*cos(2*pi*x) + a*cos(2*pi*y + p) + k/2*(y - x)^2", h=3, a=2, p=4.5, k=20, pawl_shift=1
)
HEAVY_PAIR = PAIR.replace(h=1.5, a=1, k=10, vane_mass=0.05, hot_temperature=4)
PULLED_PAIR = PAIR.replace(h=1, a=1, k=5, load=-2)
DIRECT = {"method": "direct", "precision": 0.02}


def best(ratchet, maximize, settings=None, **bounds):
    return partial(fsr.optimize, ratchet, maximize, bounds, **settings or {})


def if_efficient(least):
    return pl.when(pl.col("efficiency") > least).then("power")


SEARCHES = {
    "one field": best(fsr.Ratchet(), "power", load=(0, 3)),
    "a formula": best(IDEAL, "power * efficiency^3", load=(0.1, 3), barrier=(0.3, 5)),
    "a real pawl": best(
        fsr.Ratchet(), "efficiency", {"precision": 0.02}, load=(0.03, 3), stiffness=(1, 16)
    ),
    "the engine's edge": best(IDEAL, "efficiency", load=(0, 100)),
    "the tooth's edge": best(
        OVERDAMPED,
        "power",
        {"integrator": "averaged"},
        load=(0, 2),
        angle_deg=(10, 80),
        stiffness=(1, 20),
    ),
    "no flat": best(IDEAL, "power", load=(0.05, 5), barrier=(0.3, 6), flat=(0, 3)),
    "a spacing": best(IDEAL, "power", load=(0.05, 5), angle_deg=(20, 70), spacing=(0.5, 4)),
    "on bounds": best(IDEAL, "power", load=(0, 8), hot_temperature=(1.5, 5), vane_mass=(1, 30)),
    "a constraint": best(IDEAL, if_efficient(0.45), load=(0.1, 1.5)),
    "along a constraint": best(IDEAL, if_efficient(0.43), load=(0.1, 3), barrier=(0.5, 5)),
    "a refrigerator": best(IDEAL, "-cold_heat_rate", load=(1, 10), barrier=(0.3, 5)),
    "a channel": best(CHANNEL, "hop_rate", a=(0.1, 1), b=(-0.4, 0.4), p=(-1, 1)),
    "a pair": best(
        PAIR, "efficiency", {"precision": 0.01}, h=(2, 6), p=(3.5, 5.5), k=(10, 40), load=(0.1, 2)
    ),
    "a pair with mass": best(HEAVY_PAIR, "hop_rate", {"precision": 0.02}, p=(3.2, 6.2)),
    "sampled": best(HOT, "power", DIRECT, load=(0, 3)),
    "sampled on bounds": best(
        HOT, "power", DIRECT | {"precision": 0.04}, load=(0.5, 3), hot_temperature=(1.5, 3)
    ),
    "a sampled constraint": best(HOT, if_efficient(0.55), DIRECT, load=(1, 3)),
    "a sampled pair": best(PULLED_PAIR, "hop_rate", DIRECT | {"precision": 0.05}, p=(1, 5)),
    "stall": partial(fsr.stall, fsr.Ratchet()),
    "sampled stall": partial(fsr.stall, BRISK, method="direct", precision=0.01),
}


def result(name, seed=1):
    """The objective or the stall load, with its error."""
    table = SEARCHES[name](max_seconds=60, seed=seed, threads=1, progress=False)
    row = table.row(0, named=True)
    column = "objective" if "objective" in row else "load"
    return {"value": row[column], "value_se": row[f"{column}_se"], "converged": row["converged"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("name,value,value_se,converged,seconds")
    for name in sys.argv[2:] or SEARCHES:
        started = time.process_time()
        found = result(name, int(sys.argv[1]))
        print(name, *found.values(), f"{time.process_time() - started:.2f}", sep=",", flush=True)
