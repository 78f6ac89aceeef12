import numpy as np
import polars as pl
import pytest
from support import BRISK, ERRORS, assert_near, rates_of

import fsr_rs as fsr

EQUILIBRIUM = fsr.Ratchet(load=0, hot_temperature=1.5, cold_temperature=1.5)


@pytest.mark.parametrize(
    "fields",
    [
        {"pawl_mass": 1},
        {"pawl_mass": 0.01},
        {"pawl_mass": 0.002, "stiffness": 4},
        {"pawl_mass": 50, "angle_deg": 25},
        {"pawl_mass": 0.5, "spacing": 1},
    ],
    ids=str,
)
def test_equilibrium_has_the_exact_rates_and_no_currents(fields):
    ratchet = EQUILIBRIUM.replace(**fields)
    exact = fsr.theory.equilibrium_rates(ratchet).row(0, named=True)
    duration = 4e3 if ratchet.pawl_mass >= 0.01 else 700
    row = rates_of(ratchet, duration=duration, trajectories=1024, seed=1)
    assert_near(row, "forward_rate", exact["forward_rate"], sharp=0.025)
    assert_near(row, "backward_rate", exact["backward_rate"], sharp=0.025)
    assert_near(row, "collision_rate", exact["collision_rate"], sharp=0.005)
    for name in ("hop_rate", "hot_heat_rate", "cold_heat_rate"):
        assert_near(row, name, 0, sharp=6e-4)


def test_the_gibbs_state_is_exact_even_at_a_coarse_step():
    ratchet = EQUILIBRIUM.replace(pawl_mass=1, stiffness=5)
    row = rates_of(ratchet, duration=1e4, trajectories=1024, seed=1, step_scale=5)
    exact = fsr.theory.equilibrium_rates(ratchet).row(0, named=True)
    assert_near(row, "forward_rate", exact["forward_rate"], sharp=0.005)
    assert_near(row, "collision_rate", exact["collision_rate"], sharp=0.002)


def test_a_running_engine_obeys_both_laws():
    runs = fsr.simulate(BRISK, duration=5e3, trajectories=512, seed=1)
    row = fsr.summarize(runs).row(0, named=True)
    imbalance = (runs["hot_heat"] - runs["work"] - runs["cold_heat"]) / 5e3
    assert abs(imbalance.mean()) < ERRORS * imbalance.std() / 512**0.5 < 0.01 * row["hot_heat_rate"]
    assert row["entropy_rate"] > ERRORS * row["entropy_rate_se"]
    assert ERRORS * row["efficiency_se"] < row["efficiency"] < row["carnot_efficiency"]
    assert row["hop_heat_rate"] == pytest.approx(row["forward_rate"] * BRISK.barrier)
    assert row["hop_heat_rate"] + row["collision_heat_rate"] == pytest.approx(row["cold_heat_rate"])


@pytest.mark.parametrize(
    "fields", [{"load": -1}, {"load": 4}, {"hot_temperature": 0.5}, {"pawl_mass": 40}], ids=str
)
def test_entropy_production_is_positive_away_from_the_engine(fields):
    row = rates_of(BRISK.replace(**fields), duration=2e3, trajectories=512, seed=1)
    assert row["entropy_rate"] > ERRORS * row["entropy_rate_se"]


# Rates and errors of an independent scalar implementation, whose step bias is under 1%.
@pytest.mark.parametrize(
    ("fields", "hop_rate", "cold_heat_rate"),
    [
        ({"load": 0.5}, (0.0016427, 9.7e-6), (0.020629, 7.5e-5)),
        ({"load": 0.5, "pawl_mass": 1}, (0.0010777, 2.8e-6), (0.031221, 2.9e-5)),
        ({"load": 1, "pawl_mass": 0.1, "angle_deg": 30}, (0.00073243, 5.4e-6), (0.018812, 5.2e-5)),
    ],
)
def test_rates_match_an_independent_implementation(fields, hop_rate, cold_heat_rate):
    row = rates_of(fsr.Ratchet(**fields), duration=1e4, trajectories=1024, seed=1)
    for name, (value, error) in (("hop_rate", hop_rate), ("cold_heat_rate", cold_heat_rate)):
        assert_near(row, name, {name: value, f"{name}_se": error}, sharp=0.02, bias=0.015)


@pytest.mark.long
def test_halving_the_step_moves_no_rate_by_more_than_a_per_cent():
    ratchet = fsr.Ratchet(load=0, stiffness=5)
    usual, halved = (
        rates_of(ratchet, duration=4e3, trajectories=2048, seed=seed, step_scale=step_scale)
        for seed, step_scale in ((1, 1), (2, 0.5))
    )
    for name in ("hop_rate", "forward_rate", "hot_heat_rate", "cold_heat_rate", "collision_rate"):
        assert_near(usual, name, halved, sharp=0.008, bias=0.01)


def test_the_papers_integrator_agrees_at_its_own_fine_step():
    exact = rates_of(BRISK, duration=5e3, trajectories=1024, seed=1)
    vec = rates_of(BRISK, duration=800, trajectories=512, seed=2, integrator="vec")
    for name in ("hop_rate", "hot_heat_rate", "collision_rate"):
        assert_near(vec, name, exact, sharp=0.03, bias=0.01)


@pytest.mark.parametrize(("energy", "length", "time"), [(4.1e-21, 8e-9, 1e-6), (3e9, 1e4, 7e5)])
def test_a_change_of_units_changes_only_the_units(energy, length, time):
    mass = energy * time**2 / length**2
    factors = {
        "load": energy / length, "stiffness": energy / length**2,
        "hot_temperature": energy, "cold_temperature": energy, "height": length, "spacing": length,
        "vane_mass": mass, "pawl_mass": mass,
        "vane_damping": mass / time, "pawl_damping": mass / time,
    }  # fmt: skip
    rescaled = BRISK.replace(
        **{name: getattr(BRISK, name) * each for name, each in factors.items()}
    )
    plain = fsr.simulate(BRISK, duration=5e3, trajectories=1024, seed=1)
    runs = fsr.simulate(rescaled, duration=5e3 * time, trajectories=1024, seed=1)
    assert runs["time_step"][0] == pytest.approx(plain["time_step"][0] * time, rel=1e-9)
    restored = runs.with_columns(
        pl.col("hot_heat", "cold_heat", "work", "collision_energy") / energy,
        pl.col("duration") / time,
    )
    found, expected = (fsr.summarize(table).row(0, named=True) for table in (restored, plain))
    for name in ("hop_rate", "power", "hot_heat_rate", "cold_heat_rate", "collision_rate"):
        assert_near(found, name, expected, sharp=0.015)


def test_vanes_in_two_baths_carry_the_exact_current():
    ratchet = fsr.Ratchet(load=10, spacing=50, height=5, pawl_mass=1, vane_cold_damping=0.5)
    row = rates_of(ratchet, duration=3e3, trajectories=1024, seed=1)
    for name in ("hot_heat_rate", "cold_heat_rate", "vane_cold_heat_rate"):
        assert_near(row, name, 1 * 0.5 * (2 - 1) / (10 * 1.5), sharp=0.01)
    assert fsr.theory.two_bath_heat_rate(ratchet) == pytest.approx(0.5 / 15)


def test_collision_energy_and_the_bath_sum_are_one_heat_and_the_first_is_quieter():
    runs = fsr.simulate(fsr.Ratchet(load=12, pawl_mass=1), duration=50, trajectories=4096, seed=1)
    difference = runs["cold_heat"] - runs["collision_energy"]
    assert abs(difference.mean()) < ERRORS * difference.std() / 64
    # They differ by the pawl's change of energy, whose variance is 2 T2².
    assert difference.var() == pytest.approx(2, rel=0.2)
    quiet, loud = (fsr.summarize(table) for table in (runs, runs.drop("collision_energy")))
    assert quiet["cold_heat_rate_se"][0] < 0.8 * loud["cold_heat_rate_se"][0]


@pytest.mark.parametrize(
    ("ratchet", "column"),
    [
        (
            fsr.Ratchet(load=20, pawl_mass=0.1, spacing=11, stiffness=2, height=10),
            "equilibrium_density",
        ),
        (EQUILIBRIUM.replace(pawl_mass=1, angle_deg=55), "excluded_density"),
    ],
)
def test_distributions_are_the_equilibrium_ones(ratchet, column):
    table = fsr.distributions(ratchet, duration=1e3, trajectories=512, bins=20, seed=1)
    assert table["variable"].unique(maintain_order=True).to_list() == ["offset", "y", "v", "u"]
    for part in table.partition_by("variable"):
        for name in ("density", column):
            assert ((part["high"] - part["low"]) * part[name]).sum() == pytest.approx(1, abs=1e-3)
        bulk = part.filter(pl.col(column) > 0.01 * pl.col(column).max())
        assert np.median(bulk["density_se"] / bulk["density"]) < 0.02
        assert ((bulk["density"] - bulk[column]).abs() < 5 * bulk["density_se"]).all()
    assert (table["density_se"] > 0).all()
