"""What several test files share."""

import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import strategies as st

import fsr_rs as fsr
from fsr_rs import _core

ROOT = Path(__file__).parent.parent
FSR = [sys.executable, "-m", "fsr_rs"]
DEFECT = pl.col("hot_heat") - pl.col("work") - pl.col("cold_heat") - pl.col("energy_change")
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
# Every statistical test allows this many standard errors.
ERRORS = 4.5
# A ratchet that hops often and is cheap to run.
BRISK = fsr.Ratchet(load=0.3, stiffness=5, pawl_mass=0.3)
IDEAL = fsr.Ratchet(pawl_mass=0, pawl_damping=0)
posix = pytest.mark.skipif(sys.platform == "win32", reason="this needs POSIX signals or terminals")
SOFT = IDEAL.replace(stiffness=4)
# Its collisions hand the pawl so much that a plain upwind flux is unstable.
STEEP = fsr.Ratchet(load=0.4, pawl_mass=0.03, stiffness=4, spacing=1.3, angle_deg=12)
CHANNEL = fsr.SoftRatchet("k/2 * y^2 * (2 + sin(2*pi*x) + sin(4*pi*x)/4)", k=10)
BOTH = ("forward_rate", "backward_rate")


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@st.composite
def ratchets(draw, cold=False):
    """Ratchets from a wide range. `cold` also draws zero temperatures and dampings."""
    bath = decades(-1, 1) | st.just(0.0) if cold else decades(-1, 1)
    height, angle = draw(decades(-0.5, 0.5)), draw(st.floats(5, 80))
    flat = draw(st.just(0.0) | decades(-1, 0.5))
    back = draw(st.just(0.0) | decades(-3, 1.9))
    return fsr.Ratchet(
        load=draw(st.floats(-5, 5)),
        hot_temperature=draw(bath),
        cold_temperature=draw(bath),
        vane_mass=draw(decades(-1, 2)),
        pawl_mass=draw(decades(-2, 2)),
        vane_damping=draw(bath),
        pawl_damping=draw(bath),
        vane_cold_damping=draw(st.just(0.0) | bath),
        stiffness=draw(decades(-1, 2)),
        height=height,
        spacing=height * (math.tan(math.radians(angle)) + math.tan(math.radians(back))) + flat,
        angle_deg=angle,
        back_angle_deg=back,
    )


def measured(ratchet, function=fsr.measure, **settings):
    """The first row, with a seed and ample time."""
    return function(ratchet, **{"seed": 1, "max_seconds": 600} | settings).row(0, named=True)


def sampled(ratchet, function=fsr.measure, **settings):
    """The same by direct runs, which the solver must not stand in for."""
    return measured(ratchet, function, method="direct", **settings)


def solved(ratchet, function=fsr.measure, **settings):
    """The same by the solver alone, for the hop rate unless another target is named."""
    return measured(ratchet, function, **{"method": "solve", "target": "hop_rate"} | settings)


def tooth_height(ratchet, x):
    """From the two angles alone. At a vertical back it is the floor's."""
    offset, back = x % ratchet.spacing, math.tan(math.radians(ratchet.back_angle_deg))
    ramp = ratchet.height - (ratchet.spacing - offset) * ratchet.slope
    return np.maximum(np.maximum(ramp, 0), ratchet.height - offset / back if back else 0)


def rates_of(ratchet, **settings):
    return fsr.summarize(fsr.simulate(ratchet, **settings)).row(0, named=True)


def assert_near(row, name, expected, *, sharp, bias=0.0):
    """Within ERRORS errors plus the relative `bias`, where an error is at most `sharp`.

    `expected` is a number or another row. `sharp` is relative, or absolute if zero is expected.
    """
    error = row[f"{name}_se"]
    if isinstance(expected, dict):
        expected, error = expected[name], math.hypot(error, expected[f"{name}_se"])
    assert error <= sharp * (abs(expected) or 1), f"{name} is too noisy to test anything"
    assert abs(row[name] - expected) <= ERRORS * error + bias * abs(expected), name


def quadratures(energy, load, temperature, count=20_000):
    """Stratonovich's speed and Reimann's diffusion, for a period and a damping of one."""
    x = (np.arange(3 * count) + 0.5) / count - 1
    weight = np.exp((energy(x) + load * x) / temperature)
    behind, ahead = (np.cumsum(each) - each / 2 for each in (1 / weight, weight))
    own = slice(count, 2 * count)
    plus = weight[own] * (behind[own] - behind[:count]) / count / temperature
    minus = (ahead[2 * count :] - ahead[own]) / weight[own] / count / temperature
    speed = -math.expm1(load / temperature) / plus.mean()
    return speed, temperature * (plus**2 * minus).mean() / plus.mean() ** 3


def typical_error(table, name):
    return math.sqrt((table[f"{name}_se"] ** 2).mean())


def assert_true_errors(table, names):
    """The scatter over seeds is the reported error, within ERRORS errors of a scatter."""
    for name in names:
        ratio = table[name].std() / typical_error(table, name)
        assert abs(ratio - 1) < ERRORS / math.sqrt(2 * table.height), name


def wait_until(condition, process=None, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def python(code, **options):
    """The output of a fresh interpreter, which must end well."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def least_clock(folder):
    path = folder / "checkpoint.zip"
    if not path.exists():
        return -1
    with np.load(path) as stored:
        return int(stored["rows/0"][:, 0].min()) if "rows/0" in stored else -1


def on_each_instruction_set(function):
    tables = []
    for name in _core.instruction_sets():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("FSR_SIMD", name)
            tables.append(function())
    return tables
