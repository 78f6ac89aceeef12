"""A tooth whose back leans. Its reference rates are in test_real_pawl.py."""

import pickle

import numpy as np
import polars as pl
import pytest
from support import BOTH, BRISK, DEFECT, ROOT, SOFT, assert_near, measured, rates_of, sampled

import fsr_rs as fsr

SLOPED = BRISK.replace(back_angle_deg=20, stiffness=3)
PAWLS = {
    "colliding": ({}, "exact"),
    "steep": ({"back_angle_deg": 1, "pawl_mass": 0.05}, "exact"),
    "no flat": ({"back_angle_deg": 45}, "exact"),
    "the paper's scheme": ({}, "vec"),
    "overdamped": ({"pawl_mass": 0}, "exact"),
    "averaged": ({"pawl_mass": 0}, "averaged"),
    "ideal": ({"pawl_mass": 0, "pawl_damping": 0}, "exact"),
}
each_pawl = pytest.mark.parametrize(("fields", "integrator"), PAWLS.values(), ids=PAWLS)


@each_pawl
def test_equilibrium_is_gibbs(fields, integrator):
    ratchet = SLOPED.replace(load=0, hot_temperature=1, **fields)
    run = {"integrator": integrator, "seed": 1, "duration": 400 if integrator == "vec" else 2e3}
    row, exact = rates_of(ratchet, **run), fsr.theory.equilibrium_rates(ratchet)
    for name in (*BOTH, *["collision_rate"] * bool(ratchet.pawl_mass)):
        assert_near(row, name, exact[name][0], sharp=0.025, bias=0.004)
    table = fsr.distributions(ratchet, bins=12, **run | {"duration": run["duration"] / 2})
    bulk = table.filter(pl.col("excluded_density") > 0.05)
    miss = (bulk["density"] - bulk["excluded_density"]).abs()
    assert (miss < 5 * bulk["density_se"] + 0.01 * bulk["density"]).all()


@pytest.mark.parametrize("method", ["solve", "direct"])
@pytest.mark.parametrize("mass", [0.05, 0])
def test_a_symmetric_tooth_has_no_current_and_a_mirrored_one_the_opposite(method, mass):
    run = {"method": method, "target": BOTH, "precision": 0.01}
    lopsided = SLOPED.replace(pawl_mass=mass, hot_temperature=4, load=0.2)
    even = measured(lopsided.replace(load=0, back_angle_deg=45), **run)
    assert_near(even, "hop_rate", 0, sharp=0.02 * even["forward_rate"])
    row = measured(lopsided, **run)
    mirrored = measured(lopsided.replace(angle_deg=20, back_angle_deg=45, load=-0.2), **run)
    for name, twin in (BOTH, BOTH[::-1], ("cold_heat_rate",) * 2):
        assert_near(
            row, name, {name: mirrored[twin], f"{name}_se": mirrored[f"{twin}_se"]}, sharp=0.02
        )


@pytest.mark.parametrize("method", ["solve", "direct"])
def test_the_ideal_pawl_is_then_no_engine_and_takes_no_heat(method):
    ratchet = SOFT.replace(back_angle_deg=2, load=0.3)
    row = measured(ratchet, method=method, target="hop_rate")
    assert row["converged"]
    assert row["power"] < 0
    assert abs(row["cold_heat_rate"] or 0) < 1e-3 * abs(row["power"])
    assert row["hop_heat_rate"] is None
    assert fsr.stall(ratchet)["load"][0] == 0


@pytest.mark.parametrize(
    ("fields", "integrator"), [({"pawl_mass": 0}, "exact"), ({"pawl_mass": 0}, "averaged")]
)
def test_pawls_without_mass_have_the_solvers_rates(fields, integrator):
    ratchet = SLOPED.replace(back_angle_deg=15, hot_temperature=3, **fields)
    run = {"integrator": integrator, "target": "forward_rate,cold_heat_rate", "precision": 0.007}
    row, truth = sampled(ratchet, **run), measured(ratchet, method="solve", **run)
    for name in (*BOTH, "cold_heat_rate"):
        assert_near(row, name, truth, sharp=0.015)


@pytest.mark.parametrize(("method", "mass"), [("solve", 0.01), ("direct", 0.05)])
def test_a_back_that_is_all_but_vertical_gives_a_vertical_ones_rates(method, mass):
    upright = BRISK.replace(pawl_mass=mass)
    run = {"target": BOTH, "precision": 0.007}
    row = measured(upright.replace(back_angle_deg=0.001), method=method, **run)
    truth = measured(upright, method="solve", **run)
    assert row["converged"]
    for name in (*BOTH, "cold_heat_rate", "collision_rate"):
        assert_near(row, name, truth, sharp=0.012)


@pytest.mark.parametrize("load", [-1.5, 0, 1.5])
@pytest.mark.parametrize(
    "fields", [{}, {"pawl_mass": 0}, {"back_angle_deg": 0.01}, {"pawl_damping": 0}], ids=str
)
def test_a_pawl_that_is_wedged_at_zero_temperature_comes_to_rest(load, fields):
    cold = SLOPED.replace(load=load, hot_temperature=0, cold_temperature=0, **fields)
    foot = np.tan(np.radians(cold.back_angle_deg))
    cold = cold.replace(spacing=1 + foot, stiffness=50)
    for start in ((foot, 0, 0, 0), (foot + 0.2, -0.1, 0.3, 0), (0, 0, 1, 0)):
        trace = fsr.trace(cold, duration=300, interval=100, start=start, seed=1)
        assert np.isfinite(trace["x"].to_numpy()).all()
    runs = fsr.simulate(cold, duration=50, trajectories=8, seed=1)
    assert runs.select(DEFECT.abs().max()).item() < 1e-8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SLOPED.replace(back_angle_deg=50), "lower back_angle_deg to 45"),
        (lambda: SLOPED.replace(back_angle_deg=-1), "zero or more"),
        (lambda: SLOPED.replace(back_angle_deg=90), "between 0 and 90"),
        (lambda: fsr.measure(SLOPED, method="splitting"), "back_angle_deg"),
        (lambda: fsr.theory.rates(SLOPED), "back_angle_deg"),
        (lambda: fsr.theory.ideal_stall_load(SLOPED), "back_angle_deg"),
    ],
)
def test_what_has_no_meaning_says_so(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.usefixtures("work_clock")
def test_auto_never_splits_and_the_averaged_model_warns_of_a_steep_back():
    rare = fsr.Ratchet(stiffness=50, load=9, pawl_mass=1, back_angle_deg=5)
    assert fsr.measure(rare, max_seconds=0.1, step_scale=1)["method"][0] == "direct"
    with pytest.warns(fsr.StatisticsWarning, match="in which the back rises"):
        fsr.simulate(fsr.Ratchet(back_angle_deg=3), duration=1, integrator="averaged")


def test_it_is_a_field_like_any_other_and_old_files_mean_a_vertical_back(tmp_path):
    (study := tmp_path / "study.csv").write_text("F,θb\n0.3,0\n0.3,20\n", encoding="utf-8")
    table = fsr.read_study(study).run(duration=10, trajectories=4, seed=1)
    fsr.save(table, tmp_path / "rates.csv")
    assert [each.back_angle_deg for each in fsr.sweep(fsr.load(tmp_path / "rates.csv"))] == [0, 20]
    assert pickle.loads(pickle.dumps(SLOPED)) == SLOPED
    old = pl.read_csv(ROOT / "tests/fixtures/results-0.3.csv")
    assert {each.back_angle_deg for each in fsr.sweep(old)} == {0}
    best = fsr.optimize(
        SOFT.replace(pawl_damping=1, load=0.05),
        "power",
        {"back_angle_deg": (15, 45)},
        integrator="averaged",
        precision=0.02,
    )
    assert best["back_angle_deg"][0] == pytest.approx(15, abs=2)
