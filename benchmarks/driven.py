"""Driven ratchets against Numba loops with the engine's schemes.

A loop is timed on a short run, and scaled to the length at which its noise is the wanted error. It
reads the drive from a table, and sums nothing but the distance.
"""

import math
from functools import partial

import numpy as np
from answers import Rows, measured
from baselines import compiled, new_stream, normal
from timing import race, times

import fsr_rs as fsr

TOOTH = "(sin(2*pi*x) + sin(4*pi*x)/4)"
FLASHING = fsr.SoftRatchet(
    f"5*{TOOTH} * step(mod(t, period) - 0.04)", period=0.07, hot_temperature=1
)
ROCKED = fsr.SoftRatchet(
    f"{TOOTH} - 6*cos(2*pi*t/period)*x", period=1.2, vane_mass=0.2, hot_temperature=0.5
)
COLD = fsr.SoftRatchet(
    "sin(2*pi*x) - 4.2*cos(2*pi*t/period)*x",
    period=2 * math.pi / 4.9,
    vane_mass=1,
    vane_damping=0.9,
    hot_temperature=0.001,
    load=-0.1,
)
TIMED_STEPS = 2e7


@compiled
def flashing_loop(periods, count, stream):
    """One Gaussian for the time in which the potential is off, and `count` steps of Heun."""
    x, cells, step = 0.0, 0.0, 0.03 / count
    spread = math.sqrt(2 * step)
    for _ in range(periods):
        noise, stream = normal(stream)
        x += math.sqrt(0.08) * noise
        # The sine is quickest near zero.
        cells, x = cells + math.floor(x + 0.5), x - math.floor(x + 0.5)
        for _ in range(count):
            noise, stream = normal(stream)
            cosine = math.cos(2 * math.pi * x)
            first = 10 * math.pi * (cosine + cosine * cosine - 0.5)
            x += spread * noise - step * first
            cosine = math.cos(2 * math.pi * x)
            x += 0.5 * step * (first - 10 * math.pi * (cosine + cosine * cosine - 0.5))
    return cells + x


@compiled
def rocking_loop(periods, forces, step, mass, damping, temperature, harmonic, stream):
    x = v = cells = 0.0
    inertia, push = mass + 0.5 * damping * step, 0.5 * step / mass
    keep, spread = 2 * mass / inertia - 1, math.sqrt(2 * damping * temperature * step) / inertia
    for _ in range(periods):
        for force in forces:
            x += 0.5 * step * v
            cosine = math.cos(2 * math.pi * x)
            gain = push * (force - 2 * math.pi * (cosine + harmonic * (cosine * cosine - 0.5)))
            noise, stream = normal(stream)
            v = keep * (v + gain) + spread * noise + gain
            x += 0.5 * step * v
        cells, x = cells + math.floor(x + 0.5), x - math.floor(x + 0.5)
    return cells + x


def loop_of(ratchet, step: float):
    """A function of the periods that gives the distance, and the steps in one period."""
    if ratchet is FLASHING:
        # The engine's step is two of Heun's.
        count = round(2 * 0.03 / step)
        return lambda periods: flashing_loop(periods, count, new_stream(1)), count
    count, (size, harmonic) = (
        round(ratchet.period / step),
        (6, 1) if ratchet is ROCKED else (4.2, 0),
    )
    forces = size * np.cos(2 * np.pi * (np.arange(count) + 0.5) / count) - ratchet.load
    body = ratchet.vane_mass, ratchet.vane_damping, ratchet.hot_temperature, float(harmonic)
    step = ratchet.period / count
    return lambda periods: rocking_loop(periods, forces, step, *body, new_stream(1)), count


def unbiased_step(ratchet, speed: float, error: float, rough: float) -> float:
    """That at which the loop's bias is the `error`, by the square law from a `rough` one."""
    loop, count = loop_of(ratchet, rough)
    periods = round(20 * TIMED_STEPS / count)
    bias = loop(periods) / (periods * ratchet.period) - speed
    return rough * math.sqrt(error / abs(bias))


def raced(ratchet, step: float, speed: float, diffusion: float, **run) -> str:
    """Each of our rounds builds and surveys a new ratchet."""
    loop, count = loop_of(ratchet, step)
    periods, error = round(TIMED_STEPS / count), run["precision"] * speed
    time = periods * ratchet.period
    assert abs(loop(periods) / time - speed) < 5 * math.sqrt(2 * diffusion / time) + abs(2 * error)
    rounds = iter(range(1, 100))

    def ours():
        new = ratchet.replace(vane_damping=ratchet.vane_damping * (1 + 1e-12 * (n := next(rounds))))
        row = measured(new, target="mean_velocity", **run | {"seed": n})
        assert abs(row["mean_velocity"] - speed) < abs(5 * error), row

    theirs, took = race(15, partial(loop, periods), ours)
    theirs *= 2 * diffusion / error**2 / time
    loops = f"the loop takes {np.median(theirs):.2g} s, at a step of {step:.2g}"
    return f"{np.median(took):.2g} s; {times(theirs / took)}; {loops}"


def drives() -> Rows:
    for name, ratchet, precision, rough in (
        ("flashing ratchet", FLASHING, 1e-3, 0.004),
        ("rocked ratchet with mass", ROCKED, 0.01, 0.04),
    ):
        true = measured(ratchet, "fluctuations", target="mean_velocity", precision=precision / 3)
        speed, diffusion = true["mean_velocity"], true["diffusion"]
        step = unbiased_step(ratchet, speed, precision * speed, rough)
        result = raced(ratchet, step, speed, diffusion, precision=precision)
        yield f"The speed of a {name}, to {precision:.1%}", result
    run = {"method": "direct", "target": "mean_velocity", "seed": 1}
    true = measured(COLD, "fluctuations", precision=0.005, **run)
    speed, diffusion = true["mean_velocity"], true["diffusion"]
    # Our step's error is a bound on the bias that extrapolation leaves.
    bias = measured(COLD, precision=0.02, **run)["step_error"] * abs(speed)
    step = unbiased_step(COLD, speed, bias, 0.05)
    result = raced(COLD, step, speed, diffusion, precision=0.02, method="direct")
    yield "Negative mobility at T = 0.001, to 2% by trajectories", result
