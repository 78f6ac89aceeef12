import math

import numpy as np
import polars as pl
import pytest
from support import BRISK

import fsr_rs as fsr


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"load": math.nan}, "load must be a finite"),
        ({"stiffness": math.inf}, "stiffness must be a finite"),
        ({"height": 10**400}, "height must be a finite"),
        ({"pawl_mass": -1}, "pawl_mass must be zero or more"),
        ({"vane_mass": 0}, "vane_mass must be above zero"),
        ({"cold_temperature": -0.1}, "cold_temperature must be zero or more"),
        ({"load": "1.5"}, "load must be a number"),
        ({"load": True}, "load must be a number"),
        ({"load": None}, "load must be a number"),
        ({"angle_deg": 90}, "angle_deg must lie between"),
        ({"height": 3}, "longer than the spacing"),
        ({"pawl_mas": 1}, "did you mean 'pawl_mass'"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    for make in (fsr.Ratchet, fsr.sweep, BRISK.replace):
        with pytest.raises((ValueError, TypeError), match=message):
            make(**fields)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fsr.sweep(load=[]), "sweep of load is empty"),
        (lambda: fsr.sweep(load=range(1000), stiffness=range(1, 1000)), "limit of 100,000"),
        (lambda: fsr.simulate([]), "empty"),
        (lambda: fsr.simulate({"load": 1}), "must be a Ratchet"),
        (lambda: fsr.simulate([BRISK, BRISK]), "listed 2 times"),
        (lambda: fsr.simulate(pl.DataFrame({"laod": [1.0]})), "did you mean 'load'"),
        (lambda: fsr.simulate(pl.DataFrame({"load": [1.0, None]})), "load must be a number"),
        (lambda: fsr.simulate(BRISK, duration=0), "duration must be above zero"),
        (lambda: fsr.simulate(BRISK, duration=1e30), r"limit of 2\*\*53"),
        (lambda: fsr.simulate(BRISK, trajectories=2.5), "trajectories must be a whole"),
        (lambda: fsr.simulate(BRISK, trajectories=1e12), "limit of 5,000,000"),
        (lambda: fsr.simulate(fsr.sweep(load=range(9)), trajectories=1e6), "limit of 5,000,000"),
        (lambda: fsr.simulate(BRISK, seed=-1), "seed must lie"),
        (lambda: fsr.simulate(BRISK, seed=2**128), "seed must lie"),
        (lambda: fsr.simulate(BRISK, threads=0), "threads must be a whole"),
        (lambda: fsr.simulate(BRISK, burn_in=-1), "burn_in must be zero or more"),
        (lambda: fsr.simulate(BRISK, step_scale=1e3), "step_scale must be at most"),
        (lambda: fsr.simulate(BRISK, integrator="exakt"), "did you mean 'exact'"),
        (lambda: fsr.simulate(BRISK, executor="local"), "executor must be"),
        (lambda: fsr.simulate(BRISK, checkpoint_every=1), "needs a checkpoint"),
        (lambda: fsr.simulate(BRISK.replace(vane_mass=1e-300)), "choose units"),
        (lambda: fsr.measure(BRISK, target="eficiency"), "did you mean 'efficiency'"),
        (lambda: fsr.measure(BRISK, precision=5), "precision must be at most 1"),
        (lambda: fsr.measure(BRISK, max_seconds=math.inf), "max_seconds must be a finite"),
        (lambda: fsr.measure(BRISK.replace(pawl_damping=0), method="splitting"), "pawl_damping"),
        (lambda: fsr.measure(BRISK.replace(stiffness=1e4), method="splitting"), "limit of 600"),
        (lambda: fsr.summarize(pl.DataFrame({"load": [1.0]})), "table from simulate"),
        (lambda: fsr.collide(BRISK, math.nan, 1), "vane_velocity must be finite"),
        (lambda: fsr.collide(BRISK, [1, 2], [1, 2, 3]), "do not fit"),
        (lambda: fsr.collide(BRISK, "fast", 1), "vane_velocity must be a number"),
        (lambda: fsr.trace(BRISK, duration=1e9, interval=0.01), "limit of 10,000,000"),
        (lambda: fsr.trace(BRISK, start=(1.9, 0, 0.1, 0)), "inside a wall"),
        (lambda: fsr.trace(BRISK, start=(1, 2)), "four numbers"),
        (lambda: fsr.collision_log(BRISK, duration=1e11), "limit of 10,000,000"),
        (lambda: fsr.distributions(BRISK, bins=1e9), "limit of 10,000"),
        (lambda: fsr.distributions(BRISK, ranges={"y": (1, 0)}), "low under high"),
        (lambda: fsr.theory.rates(BRISK.replace(cold_temperature=0)), "cold_temperature above"),
        (lambda: fsr.theory.special_loads(BRISK.replace(hot_temperature=1)), "no engine"),
        (lambda: fsr.theory.g(BRISK, stifness=3), "did you mean 'stiffness'"),
        (lambda: fsr.theory.equilibrium_rates(BRISK), "needs load=0"),
    ],
)
def test_a_bad_request_is_refused_by_name(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_an_instruction_set_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setenv("FSR_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"FSR_SIMD=mmx.*choose from"):
        fsr.simulate(BRISK)


def test_any_kind_of_number_gives_the_same_table():
    plain = fsr.simulate(
        fsr.Ratchet(load=0.0, pawl_mass=1.0), duration=5.0, trajectories=1000, seed=3
    )
    odd = fsr.Ratchet(load=-0.0, pawl_mass=np.float32(1), stiffness=np.int8(10))
    for ratchets in (
        odd,
        [odd],
        pl.DataFrame({"load": [0], "pawl_mass": [1]}),
        fsr.summarize(plain),
    ):
        assert fsr.simulate(ratchets, duration=5, trajectories=1e3, seed=np.uint8(3)).equals(plain)
    wide = fsr.simulate(odd, duration=5, trajectories=2, seed=2**128 - 1)
    assert (wide.schema, wide["seed"][0]) == (plain.schema, 2**128 - 1)


def test_a_sweep_gives_every_combination_in_order():
    swept = fsr.sweep(BRISK, load=np.array([2, 1]), pawl_mass=(0.1, 0.01), height=0.5)
    assert [(r.load, r.pawl_mass) for r in swept] == [(2, 0.1), (2, 0.01), (1, 0.1), (1, 0.01)]
    assert {(r.height, r.stiffness) for r in swept} == {(0.5, BRISK.stiffness)}
