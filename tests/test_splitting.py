import dataclasses

import numpy as np
import polars as pl
import pytest
from support import (
    BOTH,
    ERRORS,
    IDEAL,
    assert_near,
    assert_true_errors,
    measured,
    rates_of,
    typical_error,
)

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._methods import INTEGRATORS, SAMPLERS, splitting
from fsr_rs._running.plan import Ensemble, Plan
from fsr_rs._running.settings import Settings
from fsr_rs._running.workers import Threads

EQUILIBRIUM = fsr.Ratchet(load=0, hot_temperature=1)


def split(ratchet, **settings):
    settings = {"target": BOTH, "seed": 1, "max_seconds": 300} | settings
    return fsr.measure(ratchet, method="splitting", **settings).row(0, named=True)


@pytest.mark.parametrize(
    "fields",
    [
        {"stiffness": 50, "pawl_mass": 0.1},
        {"stiffness": 30, "pawl_mass": 2},
        {"stiffness": 30, "spacing": 1},
        {"stiffness": 30, "spacing": 1, "pawl_mass": 0},
    ],
    ids=str,
)
def test_rare_hops_have_the_exact_equilibrium_rate(fields):
    ratchet = EQUILIBRIUM.replace(**fields)
    row, exact = split(ratchet, precision=0.1), fsr.theory.equilibrium_rates(ratchet)
    assert row["converged"]
    for name in (*BOTH, *["collision_rate"] * bool(ratchet.pawl_mass)):
        assert_near(row, name, exact[name][0], sharp=0.12)


@pytest.mark.parametrize(
    ("fields", "precision"),
    [
        ({"stiffness": 30, "spacing": 1, "load": 20}, 0.03),
        ({"stiffness": 30, "spacing": 1, "load": 14, "vane_mass": 1}, 0.03),
        (
            {"pawl_damping": 0.16, "hot_temperature": 0.815, "vane_mass": 0.184}
            | {"stiffness": 21.1, "spacing": 1, "load": 3.283},
            0.12,
        ),
        (
            {"hot_temperature": 6.67, "vane_mass": 0.404, "stiffness": 30.4}
            | {"spacing": 1.0677, "load": 68.332},
            0.03,
        ),
    ],
    ids=["past stall", "light vanes", "reversed gradient", "short flat"],
)
@pytest.mark.long
def test_a_tooth_with_no_flat_has_the_solvers_rates(fields, precision):
    ratchet, run = IDEAL.replace(**fields), {"integrator": "averaged", "target": BOTH}
    row, truth = (
        split(ratchet, precision=precision, **run),
        measured(ratchet, precision=1e-3, **run),
    )
    assert (row["converged"], truth["method"]) == (True, "solve")
    for name in (*BOTH, "hop_rate", "cold_heat_rate"):
        assert_near(row, name, truth, sharp=5 * precision)


def test_a_direction_that_is_no_target_is_still_right():
    ratchet = IDEAL.replace(stiffness=30, spacing=1, load=20)
    row = split(ratchet, target="power", precision=0.1)
    assert (row["converged"], row["regime"]) == (True, "refrigerator")
    assert_near(row, "hop_rate", -4.8432801e-08, sharp=0.12)


def test_a_row_that_breaks_the_second_law_is_not_converged(monkeypatch):
    sums = splitting.Splitting.sums

    def leakless(sampler, ratchet, totals):
        return sums(sampler, ratchet, {**totals, "collision_energy": 0 * totals["duration"]})

    monkeypatch.setattr(splitting.Splitting, "sums", leakless)
    with pytest.warns(fsr.StatisticsWarning, match="entropy rate is negative"):
        assert not split(IDEAL.replace(vane_mass=1), precision=0.05)["converged"]


def test_the_running_engine_agrees_with_a_direct_run():
    ratchet = fsr.Ratchet(pawl_mass=0.1, vane_cold_damping=0.02)
    row = split(ratchet, precision=0.04)
    direct = rates_of(ratchet, duration=2e4, trajectories=1024, seed=1)
    assert row.keys() >= direct.keys()
    for name in (*BOTH, "hot_heat_rate", "cold_heat_rate", "collision_rate"):
        assert_near(row, name, direct, sharp=0.05)


@pytest.mark.long
def test_error_bars_are_true_over_seeds():
    ratchet, seeds = (
        IDEAL.replace(load=0, hot_temperature=1, stiffness=12, vane_mass=1, spacing=1),
        120,
    )
    table = pl.concat(
        fsr.measure(ratchet, method="splitting", target=BOTH, precision=0.2, seed=seed)
        for seed in range(seeds)
    )
    exact = fsr.theory.equilibrium_rates(ratchet)["forward_rate"][0]
    assert_true_errors(table, BOTH)
    for name in BOTH:
        error = typical_error(table, name)
        assert abs(table[name].mean() - exact) < ERRORS * error / np.sqrt(seeds)


@pytest.mark.long
def test_rescaling_the_weights_adds_no_bias_even_with_few_walkers():
    """That bias would go as one over the walkers, of which these replicas have a quarter."""
    ratchet = IDEAL.replace(load=0, hot_temperature=1, stiffness=12, vane_mass=1)
    plan = Plan.choose(ratchet, Settings(step_scale=0.3), SAMPLERS["splitting"])
    guide = _core.guide(ratchet.core, "splitting", 2)
    plan = dataclasses.replace(plan, walkers=plan.walkers // 4, guide=guide)
    ensemble = Ensemble(plan, plan.start(1, "test", 0, 512), 12 * plan.burn_in_steps)
    list(Threads(2).work([ensemble]))
    totals, exact = ensemble.totals(), fsr.theory.equilibrium_rates(ratchet)["forward_rate"][0]
    # This is the total just before it is rescaled, which the likelihood ratios keep on average.
    for values in (
        totals["total_weight"],
        *(totals[f"{way}_hops"] / totals["duration"] / exact for way in ("forward", "backward")),
    ):
        error = values.std() / np.sqrt(len(values))
        assert abs(values.mean() - 1) < ERRORS * error < 0.07


def test_weights_reach_far_below_1e_60():
    ratchet = EQUILIBRIUM.replace(stiffness=320, pawl_mass=0.1)
    plan = Plan(ratchet, INTEGRATORS["exact"], SAMPLERS["splitting"], 0.07, 20, 0, walkers=700)
    ensemble = Ensemble(plan, plan.start(1, "measure", 0, 2), 1400)
    list(Threads(2).work([ensemble]))
    for direction in ("forward_hops", "backward_hops"):
        assert 0 < ensemble.totals()[direction].sum() < 1e-60


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("barrier", [20, 100, 300])
def test_auto_takes_splitting_even_where_the_guide_overflows(barrier, tmp_path):
    ratchet = fsr.Ratchet(stiffness=2 * barrier, load=0.48 * barrier)
    # With a checkpoint, even a run that is far too short for its burn-in begins.
    run = {"max_seconds": 0.5, "step_scale": 1, "checkpoint": tmp_path}
    assert fsr.measure(ratchet, **run)["method"][0] == "splitting"


@pytest.mark.usefixtures("work_clock")
def test_a_run_that_is_not_steady_says_so():
    with pytest.warns(fsr.StatisticsWarning, match="before a steady state"):
        row = split(EQUILIBRIUM.replace(stiffness=200), burn_in=1e9, max_seconds=0.3)
    assert (row["converged"], row["forward_rate"]) == (False, None)


def test_a_transient_is_noticed_and_left_out():
    # These vanes start far colder than their steady state, and get no burn-in.
    ratchet = fsr.Ratchet(
        load=0, hot_temperature=0.3, cold_temperature=2, vane_damping=0.05, pawl_mass=0.1
    )
    row = split(ratchet, precision=0.05, target="backward_rate", burn_in=0)
    assert_near(row, "backward_rate", rates_of(ratchet, duration=4e3, seed=1), sharp=0.055)


@pytest.mark.usefixtures("work_clock")
def test_an_estimate_on_a_few_heavy_walkers_is_not_converged(monkeypatch):
    monkeypatch.setattr(splitting, "FEWEST_WEIGHTED_EVENTS", 1e9)
    with pytest.warns(fsr.StatisticsWarning, match="few heavy walkers"):
        row = split(fsr.Ratchet(pawl_mass=0.1), precision=0.9, max_seconds=2, trajectories=8)
    assert not row["converged"]
    assert row["forward_rate_se"] < 0.9 * row["forward_rate"]
