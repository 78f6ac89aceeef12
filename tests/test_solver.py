"""The solver against exact results, an independent implementation and trajectories."""

import math

import numpy as np
import polars as pl
import pytest
from support import BOTH, BRISK, IDEAL, ROOT, SOFT, assert_near, measured, rates_of

import fsr_rs as fsr
from fsr_rs._running import solves

# From a separate finite-element program, each value with the spread of three fine grids.
REFERENCE = pl.read_csv(ROOT / "tests/fixtures/reference-solved.csv", infer_schema_length=None)
RATES = (*BOTH, "hop_rate", "hot_heat_rate", "cold_heat_rate")
SOLVE = {"method": "solve", "integrator": "averaged"}


@pytest.mark.parametrize("row", REFERENCE.to_dicts(), ids=range(REFERENCE.height))
def test_an_independent_solver_agrees(row):
    ratchet = fsr.Ratchet(**{name: row[name] for name in vars(IDEAL) if name in row})
    found = measured(ratchet, precision=1e-4, target=RATES, **SOLVE)
    found |= measured(ratchet, fsr.fluctuations, precision=1e-4, target="diffusion", **SOLVE)
    for name in (*RATES, "diffusion"):
        if found[name] is not None or name != "forward_rate":
            assert_near(found, name, row | {f"{name}_se": row[f"{name}_error"]}, sharp=2e-3)


def test_an_ordinary_ratchet_reaches_a_millionth_and_a_rough_error_covers_it():
    sharp, rough = (measured(IDEAL, precision=each, target="power") for each in (1e-6, 0.01))
    assert (sharp["converged"], sharp["method"]) == (True, "solve")
    assert (sharp["trajectories"], sharp["simulated_time"], sharp["seed"]) == (0, 0, None)
    assert abs(rough["power"] - sharp["power"]) < rough["power_se"] < 0.01 * sharp["power"]


@pytest.mark.parametrize("mass", [0.01, 0.04])
def test_light_vanes_under_no_barrier_show_milnes_length(mass):
    ratchet = IDEAL.replace(
        load=0, hot_temperature=1, cold_temperature=1e-9, stiffness=2e-7, vane_mass=mass
    )
    length = 1.4603545 * math.sqrt(mass)
    row = measured(ratchet, precision=1e-5, target="hop_rate")
    assert_near(row, "hop_rate", 2 / ((2 + length) ** 2 - length**2), sharp=1e-5, bias=3e-6)


def test_the_uncertainty_product_tends_to_two_at_stall():
    near = IDEAL.replace(load=0.99 * fsr.theory.ideal_stall_load(IDEAL))
    row = measured(near, fsr.fluctuations, precision=1e-3, target="uncertainty_product")
    assert_near(row, "uncertainty_product", 2, sharp=1e-3, bias=3e-3)


def test_vanes_in_two_baths_have_derrida_and_brunets_variance():
    free = IDEAL.replace(load=0, height=1e-6, stiffness=1e-2, angle_deg=89.9, vane_cold_damping=1)
    row = measured(free, fsr.fluctuations, precision=1e-4, target="hot_heat_variance")
    assert row["method"] == "solve"
    for name, exact in (
        ("hot_heat_rate", 0.05),
        ("cold_heat_variance", 0.225),
        ("diffusion", 0.75),
    ):
        assert_near(row, name, exact, sharp=1e-3, bias=1e-5)


ODD = {
    "friction": {"pawl_damping": 1},
    "no flat, past stall": {"spacing": 1, "load": 5},
    "reversed": {"hot_temperature": 0.6, "load": -0.2, "pawl_damping": 0.5},
    "light": {"vane_mass": 0.05, "angle_deg": 30},
    "heavy": {"vane_mass": 100, "vane_cold_damping": 0.2},
    "running": {"load": -3, "pawl_damping": 0.3},
}


@pytest.mark.parametrize("fields", ODD.values(), ids=ODD)
def test_plain_trajectories_agree(fields):
    """`simulate` has no guide, so the two share only the model's formulas."""
    ratchet = SOFT.replace(**{"load": 0.5} | fields)
    solved = measured(ratchet, precision=1e-4, target=("hop_rate", "cold_heat_rate"), **SOLVE)
    duration = 800 * ratchet.vane_mass**0.7
    run = {"integrator": "averaged", "step_scale": 0.2, "trajectories": 1024, "seed": 1}
    sampled = rates_of(ratchet, duration=duration, **run)
    assert solved["converged"]
    for name in ("hop_rate", "hot_heat_rate", "cold_heat_rate"):
        assert_near(sampled, name, solved, sharp=0.02, bias=0.002)


@pytest.mark.long
def test_sampled_fluctuations_agree():
    ratchet = SOFT.replace(load=0.5, pawl_damping=0.5, vane_mass=2)
    solved = measured(ratchet, fsr.fluctuations, precision=1e-4, **SOLVE)
    sampled = measured(
        ratchet, fsr.fluctuations, precision=0.015, integrator="averaged", method="direct"
    )
    for name in ("diffusion", "hot_heat_variance", "cold_heat_variance", "work_heat_covariance"):
        assert_near(sampled, name, solved, sharp=0.02)


def test_random_ratchets_converge_obey_the_second_law_and_have_cautious_errors():
    random = np.random.default_rng(1)

    def draw(low, high):
        return np.exp(random.uniform(math.log(low), math.log(high), 24))

    fields = {"vane_mass": draw(0.01, 300), "stiffness": draw(0.6, 40), "load": draw(0.1, 20) - 2}
    fields |= {"hot_temperature": draw(0.5, 10), "spacing": draw(0.3, 4).clip(1)}
    fields |= {"pawl_mass": np.zeros(24), "pawl_damping": (draw(0.01, 1) - 0.05).clip(0)}
    rough, fine = (
        fsr.measure(fields, precision=each, target="cold_heat_rate", max_seconds=600, **SOLVE)
        for each in (2e-3, 1e-4)
    )
    assert rough["converged"].mean() > 0.9
    assert (rough["entropy_rate"] > -4 * rough["entropy_rate_se"]).all()
    for name in RATES:
        errors = np.hypot(rough[f"{name}_se"], fine[f"{name}_se"])
        assert ((rough[name] - fine[name]).abs() <= 3 * errors).filter(rough["converged"]).all()


def test_auto_solves_only_what_is_exact_or_asked_for():
    def method(ratchet, **settings):
        return measured(ratchet, precision=0.2, target="forward_rate", **settings)["method"]

    assert [method(SOFT), method(BRISK, integrator="averaged")] == ["solve"] * 2
    assert method(BRISK, integrator="vec") == "direct"
    for given in ({"trajectories": 16}, {"step_scale": 1}, {"burn_in": 50}):
        assert method(SOFT, **given) == "direct"


def test_auto_falls_back_on_trajectories_where_the_grid_is_too_large(monkeypatch):
    truth = measured(ratchet := SOFT.replace(load=0.5), target="power")
    answer = solves.Rates.answer
    monkeypatch.setattr(
        solves.Rates,
        "answer",
        lambda solve, stop: (
            answer(solve, stop) if max(solve.resolution) < 2 else solves.Unsolved.TooLarge
        ),
    )
    with pytest.warns(fsr.StatisticsWarning, match="too large for the solver"):
        assert not measured(ratchet, target="power", method="solve")["converged"]
    row = measured(ratchet, target="power")
    assert (row["method"], row["converged"]) == ("direct", True)
    assert_near(row, "power", truth, sharp=0.03)


@pytest.mark.parametrize(
    ("ratchet", "settings", "message"),
    [
        (BRISK, {"integrator": "vec"}, "exact collisions"),
        (BRISK.replace(pawl_damping=0), {}, "a pawl with damping and temperature"),
        (SOFT, {"trajectories": 100}, "runs no trajectories"),
        (SOFT.replace(vane_damping=0), {}, "damping and temperature"),
        (SOFT.replace(hot_temperature=0), {}, "damping and temperature"),
    ],
)
def test_what_cannot_be_solved_is_refused(ratchet, settings, message):
    with pytest.raises(ValueError, match=message):
        fsr.measure(ratchet, method="solve", **settings)


def test_the_steady_state_is_gibbs_at_stall_and_carries_the_hops_elsewhere():
    stalled = SOFT.replace(load=fsr.theory.ideal_stall_load(SOFT))
    offset, v, density = fsr.steady_state(stalled).select("offset", "v", "density").to_numpy().T
    energy = 5 * v**2 + stalled.load * offset + fsr.theory.pawl_free_energy(SOFT, offset=offset)
    gibbs = np.exp(-energy / 2)
    np.testing.assert_allclose(density / density.max(), gibbs / gibbs.max(), atol=2e-3)

    table = fsr.steady_state(engine := SOFT.replace(load=0.3), points=200)
    cell = table["v"][1] - table["v"][0]
    assert table["density"].sum() * cell * 2 / 200 == pytest.approx(1, abs=2e-3)
    through = table.group_by("offset").agg(pl.sum("offset_current") * cell)["offset_current"]
    assert through.to_numpy() == pytest.approx(measured(engine)["hop_rate"], rel=0.03)
