"""Fluctuations and the stall load."""

import math

import numpy as np
import polars as pl
import pytest
from support import (
    BRISK,
    ERRORS,
    IDEAL,
    SOFT,
    assert_near,
    assert_true_errors,
    measured,
    typical_error,
)

import fsr_rs as fsr
from fsr_rs._cli import main
from fsr_rs._searching.stall import Stall

QUICK = IDEAL.replace(stiffness=4, hot_temperature=3)
# Teeth too low to feel.
FREE = IDEAL.replace(height=1e-6, stiffness=1e-2, angle_deg=89.9)


def spread(ratchet, **settings):
    row = fsr.fluctuations(
        ratchet, **{"seed": 1, "max_seconds": 600, "method": "direct"} | settings
    ).row(0, named=True)
    assert row["converged"]
    return row


def test_slow_free_vanes_have_no_bias_from_a_finite_time():
    # A window is 6.3 of their memories, and its variance alone would be 16% short.
    row = spread(FREE.replace(load=-0.1, vane_damping=0.25), precision=0.01)
    assert_near(row, "diffusion", 2 / 0.25, sharp=0.011)
    assert_near(row, "power_variance", 0.01 * 16, sharp=0.011)
    assert_near(row, "uncertainty_product", 2, sharp=0.011)


def test_vanes_in_two_baths_have_derrida_and_brunets_variance():
    row = spread(
        FREE.replace(load=0, vane_cold_damping=1), precision=0.008, target="hot_heat_variance"
    )
    assert_near(row, "hot_heat_rate", 0.05, sharp=0.01)
    for name in ("hot_heat_variance", "cold_heat_variance"):
        assert_near(row, name, 0.225, sharp=0.01)


@pytest.mark.long
def test_einsteins_and_onsagers_relations_hold_with_collisions():
    still = fsr.Ratchet(load=0, hot_temperature=1, stiffness=3, vane_mass=1, pawl_mass=0.3)
    noise = spread(still, precision=0.02, step_scale=2)
    run = {
        "target": "forward_rate",
        "precision": 0.0025,
        "step_scale": 2,
        "seed": 1,
        "max_seconds": 600,
        "method": "direct",
    }

    def response(name, changes, force):
        table = fsr.measure([still.replace(**each) for each in changes], **run)
        return {
            "x": (table[name][0] - table[name][1]) / force,
            "x_se": math.hypot(*table[f"{name}_se"]) / force,
        }

    def as_x(row, name, unit):
        return {"x": row[name] * unit, "x_se": row[f"{name}_se"] * unit}

    pulls = [{"load": -0.15}, {"load": 0.15}]
    gradients = [
        {"hot_temperature": 1 / (1 - a), "cold_temperature": 1 / (1 + a)} for a in (0.1, -0.1)
    ]
    assert_near(as_x(noise, "diffusion", 1), "x", response("hop_rate", pulls, 0.3 / 2), sharp=0.035)
    assert_near(
        as_x(noise, "cold_heat_variance", 0.5),
        "x",
        response("cold_heat_rate", gradients, 0.4),
        sharp=0.035,
    )
    cross = response("hop_rate", gradients, 0.4 / 2)
    assert_near(response("cold_heat_rate", pulls, 0.3), "x", cross, sharp=0.055)
    assert_near(as_x(noise, "displacement_heat_covariance", 0.5), "x", cross, sharp=0.055)


@pytest.mark.long
def test_the_errors_of_fluctuations_are_true_over_seeds():
    run = {"precision": 0.15, "trajectories": 256, "threads": 1}
    table = pl.concat(fsr.fluctuations(QUICK.replace(load=0.5), seed=n, **run) for n in range(100))
    assert_true_errors(
        table, ["diffusion", "hot_heat_variance", "work_heat_covariance", "uncertainty_product"]
    )


@pytest.mark.usefixtures("work_clock")
def test_fluctuations_resume_and_say_where_hops_are_too_rare(tmp_path):
    run = {"precision": 0.05, "trajectories": 64, "seed": 1}
    assert not fsr.fluctuations(BRISK, max_seconds=0.02, checkpoint=tmp_path, **run)["converged"][0]
    assert fsr.fluctuations(BRISK, checkpoint=tmp_path, **run).equals(
        fsr.fluctuations(BRISK, **run)
    )
    with pytest.warns(fsr.StatisticsWarning, match="hops are too rare"):
        row = fsr.fluctuations(BRISK.replace(stiffness=200), max_seconds=0.1, **run).row(
            0, named=True
        )
    assert row["diffusion"] is row["uncertainty_product"] is None
    assert row["hot_heat_variance"] > 0


@pytest.mark.usefixtures("work_clock")
def test_fluctuations_with_no_hop_have_no_confident_zero():
    with pytest.warns(fsr.StatisticsWarning, match="too few events"):
        table = fsr.fluctuations(IDEAL.replace(stiffness=100), max_seconds=0.05, trajectories=64)
    assert table.select("cold_heat_rate", "cold_heat_rate_se", "diffusion").row(0) == (None,) * 3


def test_fluctuations_cut_short_in_the_burn_in_are_null():
    with pytest.warns(fsr.StatisticsWarning, match="still in the burn-in"):
        table = fsr.fluctuations(BRISK.replace(load=-1), burn_in=1e9, max_seconds=0.1)
    assert table["diffusion"][0] is None


def assert_mean_is_the_exact_stall_load(table, ratchet):
    miss = table["load"].mean() - fsr.theory.ideal_stall_load(ratchet)
    assert abs(miss) < ERRORS * typical_error(table, "load") / math.sqrt(table.height)


@pytest.mark.long
def test_the_stall_load_is_the_exact_one_with_true_errors_over_seeds():
    table = pl.concat(
        fsr.stall(QUICK, 600, precision=0.03, seed=n, method="direct") for n in range(150)
    )
    assert table["converged"].all()
    assert_true_errors(table, ["load"])
    assert_mean_is_the_exact_stall_load(table, QUICK)


def test_a_bent_balance_at_a_low_barrier_does_not_shift_the_stall_load():
    hot = QUICK.replace(hot_temperature=20)
    table = pl.concat(
        fsr.stall(hot, 600, precision=0.01, seed=n, method="direct") for n in range(12)
    )
    assert_mean_is_the_exact_stall_load(table, hot)


@pytest.mark.long
def test_stall_works_at_a_high_barrier_in_reverse_and_against_a_grid():
    ratchets = [IDEAL.replace(stiffness=40), QUICK.replace(hot_temperature=0.5), BRISK]
    high, reverse = fsr.stall(ratchets[:2], 600, precision=0.01).iter_rows(named=True)
    real = measured(BRISK, fsr.stall, precision=0.01, method="direct")
    assert [row["method"] for row in (high, reverse, real)] == ["solve", "solve", "direct"]
    assert real["vane_time_step"] > 0
    for row, exact in zip((high, reverse), fsr.theory.ideal_stall_load(ratchets[:2]), strict=True):
        assert_near(row, "load", exact, sharp=0.0102)
    split = fsr.stall(ratchets[0], 600, precision=0.02, seed=1, method="splitting").row(
        0, named=True
    )
    assert_near(split, "load", high, sharp=0.021)
    loads = real["load"] * np.linspace(0.9, 1.1, 5)
    run = {"target": "forward_rate", "precision": 0.004, "method": "solve"}
    grid = fsr.measure(fsr.sweep(BRISK, load=loads), **run)
    (slope, height), errors = np.polyfit(
        loads - real["load"],
        grid["hop_rate"],
        1,
        w=1 / grid["hop_rate_se"].to_numpy(),
        cov="unscaled",
    )
    root = {"load": real["load"] - height / slope, "load_se": math.sqrt(errors[1, 1]) / abs(slope)}
    assert_near(real, "load", root, sharp=0.015)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fsr.stall(BRISK.replace(cold_temperature=0)), "never stalls"),
        (lambda: fsr.optimize(BRISK, "powr", {"load": (0, 1)}), "did you mean 'power'"),
        (lambda: fsr.optimize(BRISK, pl.col("powr") * 2, {"load": (0, 1)}), "did you mean 'power'"),
        (lambda: fsr.optimize(BRISK, "load", {"load": (0, 1)}), "a measured column"),
        (
            lambda: fsr.optimize(BRISK, pl.col("power").sum(), {"load": (0, 1)}),
            "one number for each",
        ),
        (lambda: fsr.optimize(BRISK, "power", {"lod": (0, 1)}), "did you mean 'load'"),
        (lambda: fsr.optimize(BRISK, "power", {"load": (1, 0)}), "low under high"),
        (lambda: fsr.optimize(BRISK, "power", {"load": (0, math.inf)}), "finite"),
        (lambda: fsr.optimize(BRISK, "power", {"stiffness": (0, 1)}), "above zero"),
        (lambda: fsr.optimize(BRISK, "power", {}), "from 1 to 30"),
        (lambda: fsr.optimize(BRISK, "power", {"height": (3, 4)}), "must fit the spacing"),
        (lambda: fsr.fluctuations(target="efficiency"), "unknown target"),
        (lambda: fsr.measure(BRISK, target="diffusion"), "unknown target"),
    ],
)
def test_a_bad_question_is_refused_at_once(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_table_and_the_picture_show_the_regime(capsys, tmp_path):
    flags = (
        "run --pawl-mass 0 --pawl-damping 0 --stiffness 4 --load -1,0.5,4 --duration 1e3 --seed 1"
    )
    assert main([*flags.split(), "--plot", str(picture := tmp_path / "a.svg")]) == 0
    head, *rows = (line.split() for line in capsys.readouterr().out.splitlines())
    assert [row[head.index("regime")] for row in rows] == ["neither", "engine", "refrigerator"]
    assert [row[head.index("engine_efficiency")] == "-" for row in rows] == [True, False, True]
    assert ">refrigerator<" in picture.read_text()
    at_stall = QUICK.replace(load=fsr.theory.ideal_stall_load(QUICK))
    assert (
        fsr.measure(at_stall, target="forward_rate", seed=1, method="direct")["regime"][0] is None
    )


def test_equal_temperatures_stall_at_no_load():
    table = fsr.stall(fsr.sweep(SOFT, hot_temperature=[0.5, 1, 2]))
    assert table["converged"].all()
    assert table["load"].sign().to_list() == [-1, 0, 1]


def test_a_stall_whose_last_trial_was_cut_is_not_converged(monkeypatch):
    note = Stall._note

    def cut_at_the_root(search, found, least):
        found.facts["converged"] &= not search.knows_slope
        note(search, found, least)

    monkeypatch.setattr(Stall, "_note", cut_at_the_root)
    with pytest.warns(fsr.StatisticsWarning, match="stall load was known to"):
        row = measured(SOFT, fsr.stall, precision=0.02, method="direct")
    assert (row["load_se"] < 0.2 * row["load"], row["converged"]) == (True, False)


@pytest.mark.parametrize(
    "fields",
    [
        {"stiffness": 0.1, "vane_damping": 0.2},
        {"stiffness": 0.24, "vane_damping": 0.03, "vane_mass": 91, "hot_temperature": 20},
        {"stiffness": 0.5, "vane_damping": 0.18, "vane_mass": 17, "hot_temperature": 0.1},
    ],
)
def test_light_damping_over_a_low_barrier_stalls_at_the_exact_load(fields):
    """Its balance bends within a small share of the vanes' temperature."""
    ratchet = fsr.Ratchet(pawl_mass=0, pawl_damping=0, **fields)
    exact = fsr.theory.ideal_stall_load(ratchet)
    assert_near(measured(ratchet, fsr.stall), "load", exact, sharp=0.0051)
