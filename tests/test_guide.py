"""The solver's guide changes the noise of a real pawl's estimates, and never their mean."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BOTH, BRISK, ERRORS, assert_near, measured, rates_of

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._methods import SAMPLERS
from fsr_rs._running.plan import Ensemble, Plan
from fsr_rs._running.settings import Settings
from fsr_rs._running.workers import Threads

WRONG = BRISK.replace(load=2.5, hot_temperature=1, vane_mass=4, stiffness=9)


def totals(ratchet, guided_as, steps, integrator="exact"):
    guide = _core.guide(guided_as.core, "guided", 3)
    plan = Plan.choose(ratchet, Settings(integrator=integrator), SAMPLERS["guided"])
    plan = dataclasses.replace(plan, guide=guide)
    ensemble = Ensemble(plan, plan.start(1, "test", 0, 1024), plan.burn_in_steps + steps)
    list(Threads(2).work([ensemble]))
    return ensemble.totals()


@pytest.mark.parametrize("guided_as", [BRISK, WRONG], ids=["right", "wrong"])
@pytest.mark.parametrize(
    ("fields", "integrator"),
    [
        ({"vane_cold_damping": 0.3}, "exact"),
        ({"pawl_mass": 0.01, "spacing": 1}, "exact"),
        ({"pawl_mass": 0}, "exact"),
        ({"pawl_mass": 0}, "averaged"),
    ],
    ids=str,
)
def test_each_control_variate_has_mean_zero(fields, integrator, guided_as):
    found = totals(BRISK.replace(**fields), guided_as, 4000, integrator)
    for name in ("forward", "backward", "pawl_heat", "vane_heat"):
        noise = found[f"{name}_noise"]
        assert abs(noise.mean()) <= ERRORS * noise.std() / np.sqrt(len(noise)), name
    assert found["forward_noise"].std() / 32 < 0.02 * found["forward_hops"].mean()


def test_the_right_guide_takes_out_most_of_the_noise():
    found = totals(fsr.Ratchet(), fsr.Ratchet(), 3000)
    for way in ("forward", "backward"):
        assert (found[f"{way}_hops"] - found[f"{way}_noise"]).var() < found[f"{way}_hops"].var() / 8


@pytest.fixture(scope="module")
def plain():
    return rates_of(BRISK, duration=5e3, step_scale=0.4, seed=1)


@pytest.mark.parametrize("method", ["direct", "splitting"])
@pytest.mark.parametrize("fault", ["wrong", "unsolved"])
def test_a_wrong_or_missing_guide_leaves_the_estimate_true(monkeypatch, plain, method, fault):
    guide = _core.guide
    wrong = WRONG if fault == "wrong" else WRONG.replace(vane_damping=0, pawl_damping=0)
    monkeypatch.setattr(_core, "guide", lambda _, *rest: guide(wrong.core, *rest))
    precision = 0.005 if method == "direct" else 0.04
    row = measured(BRISK, method=method, target=BOTH, precision=precision)
    assert row["converged"]
    for name in (*BOTH, "cold_heat_rate"):
        assert_near(row, name, plain, sharp=2 * precision + 0.005)


def test_the_guide_travels_with_the_run(tmp_path, monkeypatch):
    run = {"precision": 0.03, "seed": 1, "checkpoint": tmp_path, "method": "direct"}
    first = fsr.measure(BRISK, **run)
    monkeypatch.setattr(_core, "guide", None)
    with ThreadPoolExecutor(2) as pool:
        finer = fsr.measure(BRISK, executor=pool, **run | {"precision": 0.015})
    assert finer["efficiency_se"][0] < first["efficiency_se"][0]
