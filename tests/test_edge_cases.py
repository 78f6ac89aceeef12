import itertools
import math

import numpy as np
import pytest
from support import BRISK

import fsr_rs as fsr
from fsr_rs._running.plan import Ensemble, Plan
from fsr_rs._running.settings import Settings
from fsr_rs._running.workers import Threads

ZEROABLE = ("hot_temperature", "cold_temperature", "vane_damping", "pawl_damping")
ZEROS = [names for count in range(1, 5) for names in itertools.combinations(ZEROABLE, count)]


@pytest.mark.parametrize("zeros", ZEROS, ids="+".join)
def test_zero_temperatures_and_dampings_give_finite_answers(zeros):
    ratchets = fsr.sweep(BRISK.replace(**dict.fromkeys(zeros, 0)), load=[-3, 0, 1.5])
    runs = fsr.simulate(ratchets, duration=20, trajectories=8, seed=1)
    for table in (runs, fsr.summarize(runs)):
        assert all(
            column.drop_nulls().is_finite().all() for column in table if column.dtype.is_float()
        )


@pytest.mark.parametrize("spacing", [1, 2])
@pytest.mark.parametrize("temperature", [0, 1])
@pytest.mark.parametrize("load", [-1.5, 0, 1.5])
def test_a_start_at_rest_in_a_corner_or_on_a_wall_goes_on(spacing, temperature, load):
    ratchet = BRISK.replace(
        load=load, spacing=spacing, hot_temperature=temperature, cold_temperature=temperature
    )
    for x, y in ((0, 0), (spacing - 1, 0), (spacing - 0.5, 0.5), (0, 1), (-1e-20, 1), (0.2, 0.2)):
        trace = fsr.trace(ratchet, duration=10, interval=0.5, start={"x": x, "y": y}, seed=1)
        assert trace.height == 21
        assert np.isfinite(trace.to_numpy()).all()


def test_cold_vanes_come_to_rest_where_the_spring_balances_the_load():
    ratchet = BRISK.replace(load=-2, hot_temperature=0, cold_temperature=0, vane_mass=1)
    end = fsr.trace(ratchet, duration=200, interval=200, start=(1.2, 0, 0.2, 0), seed=1).row(
        1, named=True
    )
    assert (end["y"], end["x"]) == pytest.approx((2 / 5, 1 + 2 / 5), abs=0.01)


@pytest.mark.parametrize("duration", [1e-7, 0.1 + 0.2, math.e])
def test_a_duration_is_kept_whatever_the_step(duration):
    # With no damping, no noise and next to no pawl, the vanes just fall.
    ratchet = fsr.Ratchet(
        load=-1e-3, **dict.fromkeys(ZEROABLE, 0), stiffness=1e-40, pawl_mass=1e-12
    )
    runs = fsr.simulate(ratchet, duration=duration, trajectories=2, seed=1)
    assert runs["duration"].to_list() == [duration] * 2
    assert runs["energy_change"][0] == pytest.approx(
        0.5 * 10 * (1e-4 * duration) ** 2, rel=1e-6, abs=0
    )


def test_the_clock_passes_two_to_the_32():
    plan = Plan.choose(BRISK, Settings(burn_in=0))
    young, old = (Ensemble(plan, plan.start(1, "simulate", 0, 8), 100) for _ in range(2))
    old.rows[:, 0], old.target = 2**32 - 50, 2**32 + 50
    list(Threads(1).work([young, old]))
    assert (old.rows[:, 1:] == young.rows[:, 1:]).all()
    assert old.totals()["duration"][0] == (2**32 + 50) * plan.vane_step
