"""`converged` covers the step and the start, and `summarize` says when its errors do not."""

import math
import warnings

import numpy as np
import polars as pl
import pytest
from support import BRISK, ERRORS, assert_near, measured, rates_of

import fsr_rs as fsr
from fsr_rs._statistics import extrapolation, settling

# Its vanes stick at first, and escape into a running state long after the burn-in.
ESCAPING = fsr.Ratchet(load=-5, hot_temperature=0.3, cold_temperature=0.15, pawl_mass=0.1)
# Cheap to run, with a large bias at the usual step.
BIASED = fsr.Ratchet(load=0.3, hot_temperature=4, stiffness=10, pawl_mass=0, pawl_damping=1)


@pytest.fixture(scope="module")
def fine():
    return measured(BIASED, integrator="averaged", target="hot_heat_rate", precision=1e-5)


def test_the_steps_bias_is_removed_where_it_would_be_many_errors(fine):
    settings = {"integrator": "averaged", "target": "hot_heat_rate", "precision": 0.001, "seed": 2}
    settings["method"] = "direct"
    fixed, free = measured(BIASED, step_scale=2.5, **settings), measured(BIASED, **settings)
    assert (fixed["step_scale"], fixed["step_error"], fixed["converged"]) == (2.5, None, True)
    assert abs(fixed["hot_heat_rate"] - fine["hot_heat_rate"]) > 10 * fixed["hot_heat_rate_se"]
    assert free["converged"]
    assert 0 < free["step_error"] < 0.001
    assert free["vane_time_step"] == pytest.approx(
        fixed["vane_time_step"] * free["step_scale"] / 2.5
    )
    for name in ("hot_heat_rate", "cold_heat_rate", "forward_rate", "power"):
        assert_near(free, name, fine, sharp=0.004)


def test_a_first_step_that_is_too_long_is_refined(fine, monkeypatch):
    monkeypatch.setattr(extrapolation, "FIRST_STEPS", (2.0, 2.0))
    row = measured(
        BIASED, integrator="averaged", target="hot_heat_rate", precision=0.002, method="direct"
    )
    assert row["converged"]
    assert row["step_scale"] < 0.6
    assert_near(row, "hot_heat_rate", fine, sharp=0.0025)


def test_a_slow_escape_is_waited_for():
    row = measured(ESCAPING, target="power", precision=0.05, trajectories=128)
    assert row["converged"]
    assert row["burn_in"] > 2000
    # From a long run at a fine step that left out the first 2e4 of time.
    assert_near(row, "power", {"power": -7.535, "power_se": 0.015}, sharp=0.01)


def test_trajectories_that_join_later_leave_out_the_same_transient(tmp_path):
    for count in (32, 96):
        row = measured(
            ESCAPING, target="power", precision=0.05, trajectories=count, checkpoint=tmp_path
        )
        assert row["trajectories"] == count
        assert_near(row, "power", {"power": -7.535, "power_se": 0.006}, sharp=0.003)


def test_fluctuations_wait_for_the_steady_state_too():
    row = measured(ESCAPING, fsr.fluctuations, target="power", precision=0.05, trajectories=32)
    assert row["burn_in"] > 2000
    assert_near(row, "power", {"power": -7.535, "power_se": 0.006}, sharp=0.01)


@pytest.mark.parametrize("early_events", [2.5, 30])
def test_the_drift_test_is_quiet_on_steady_counts_and_sees_a_change(early_events):
    random, rows, trials = np.random.default_rng(1), 64, 3000

    def stretch(duration, rate):
        counts = random.poisson(rate * duration / rows, rows).astype(float)
        quiet = dict.fromkeys(settling.WATCHED, np.zeros(rows))
        return quiet | {"duration": np.full(rows, duration), "forward_hops": counts}

    def fires(factor):
        return settling.drifts(stretch(1.0, factor * early_events), stretch(30.0, early_events))

    # The stated rate would give 0.3 of these. Counts this few are skewed, which allows a few more.
    assert sum(fires(1) for _ in range(trials)) <= 8
    assert all(fires(20) for _ in range(20))


@pytest.mark.usefixtures("work_clock")
def test_two_states_that_outlast_the_run_are_not_converged():
    frozen = ESCAPING.replace(hot_temperature=0.03, cold_temperature=0.015)
    with pytest.warns(fsr.StatisticsWarning, match="started running|still drift"):
        row = measured(
            frozen, target="cold_heat_rate", precision=0.1, max_seconds=0.1, trajectories=16
        )
    assert not row["converged"]


@pytest.mark.parametrize(
    ("ratchet", "settings", "message"),
    [
        (ESCAPING, {"duration": 300}, "had not settled.*raise burn_in"),
        (
            BRISK.replace(hot_temperature=0.3, cold_temperature=3),
            {"duration": 20, "burn_in": 0},
            "energy still drifts",
        ),
        (BRISK, {"step_scale": 8, "duration": 1e3}, "step's bias.*lower step_scale"),
        (BRISK.replace(hot_temperature=8), {"trajectories": 2048}, "step's bias.*use measure"),
        (BRISK, {"trajectories": 3}, "too few for a sure error bar.*at least 32"),
    ],
)
def test_summarize_warns_of_what_its_errors_leave_out(ratchet, settings, message):
    with pytest.warns(fsr.StatisticsWarning, match=message):
        rates_of(ratchet, seed=1, **settings)


@pytest.mark.long
def test_ordinary_runs_stay_quiet():
    with warnings.catch_warnings(action="error"):
        ratchets = [fsr.Ratchet(), fsr.Ratchet(pawl_mass=1), fsr.Ratchet(pawl_mass=0)]
        assert fsr.summarize(fsr.simulate(ratchets, seed=1))["efficiency"].null_count() == 0
        for method in ("auto", "direct"):
            assert fsr.measure(ratchets[0], seed=1, method=method)["converged"][0]


def test_two_trajectories_give_errors_that_cover():
    ratchet = fsr.Ratchet(pawl_mass=1, load=1)
    row = rates_of(ratchet, duration=1e4, trajectories=2, seed=5)
    assert abs(row["forward_rate"] - 9.06e-4) < row["forward_rate_se"]
    runs = fsr.simulate(BRISK, duration=2e3, trajectories=1000, seed=1)
    pairs = pl.concat(fsr.summarize(runs.slice(2 * pair, 2)) for pair in range(500))
    truth = fsr.summarize(runs)
    for name in ("forward_rate", "hot_heat_rate"):
        far = ((pairs[name] - truth[name][0]).abs() > 3 * pairs[f"{name}_se"]).mean()
        assert far < 0.03 + ERRORS * math.sqrt(0.03 / 500)


def test_runs_at_two_steps_stay_two_rows():
    parts = [
        fsr.simulate(BRISK, duration=500, trajectories=64, seed=1, step_scale=s) for s in (1, 32)
    ]
    with pytest.warns(fsr.StatisticsWarning, match="several values of step_scale"):
        both = fsr.summarize(pl.concat(parts))
    assert both.equals(pl.concat(map(fsr.summarize, parts)))
    assert both["step_scale"].to_list() == [1, 32]


@pytest.mark.usefixtures("work_clock")
def test_auto_solves_light_pawls_and_splits_only_where_the_target_is_rare():
    def method(ratchet, target="forward_rate", precision=0.1):
        row = measured(ratchet, target=target, precision=precision)
        assert row["converged"]
        return row["method"]

    assert [method(fsr.Ratchet(pawl_mass=mass)) for mass in (0, 1e-7, 0.01)] == ["solve"] * 3
    assert method(fsr.Ratchet(stiffness=4, pawl_mass=30)) == "direct"
    rare = fsr.Ratchet(stiffness=50, load=9, pawl_mass=0.1)
    assert method(rare, precision=0.2) == "splitting"
    # This barrier is beyond the grids, but its collisions are not rare.
    stiff = fsr.Ratchet(stiffness=400, load=1, pawl_mass=1)
    assert method(stiff, target="collision_heat_rate") == "direct"
    assert measured(rare, trajectories=8, max_seconds=0.01)["method"] == "direct"


def test_the_heat_between_two_baths_on_the_vanes_has_no_bias_of_first_order():
    ratchet = fsr.Ratchet(pawl_mass=0, pawl_damping=0, vane_cold_damping=1, load=0.5)
    # The midpoint sum would be 3% low at this step.
    row = rates_of(ratchet, duration=2e4, seed=1)
    assert_near(row, "vane_cold_heat_rate", 0.0474289, sharp=0.003, bias=0.002)
