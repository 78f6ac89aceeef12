import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize
from support import ERRORS, decades

import fsr_rs as fsr
from fsr_rs import theory

PAPERS = fsr.Ratchet()


def test_the_papers_numbers():
    special = theory.special_loads(PAPERS)
    assert special["point"].to_list() == ["max_power", "max_efficiency", "min_entropy", "stall"]
    assert special["reduced_load"].to_list() == pytest.approx(
        [0.3520579, 0.77098997, 1.0937808, 1.2006461]
    )
    assert special["efficiency"][1] == pytest.approx(0.33670574)
    assert theory.beta(PAPERS) == pytest.approx(0.60555181)
    assert theory.mass_ratio_criterion(PAPERS, reduced_load=1) == pytest.approx(3.5e-6, rel=0.01)
    exact = theory.equilibrium_rates(
        fsr.Ratchet(load=0, hot_temperature=1.5, cold_temperature=1.5, pawl_mass=1)
    )
    assert exact.select("forward_rate", "collision_rate").row(0) == pytest.approx(
        (0.0011606, 0.38799), rel=1e-4
    )


def test_rates_follow_the_papers_formulas_in_z():
    z, affinity = np.linspace(0, 1.4, 8), 2.5
    g = z * (1 - 2.4 * math.sqrt(1 / (5 * math.pi)) * np.exp(-affinity * (1 - z)))
    forward = 0.045 * np.exp(-2.5 - affinity * z)
    table = theory.rates(fsr.sweep(load=2.5 * z))
    np.testing.assert_allclose(theory.g(PAPERS, reduced_load=z), g)
    np.testing.assert_allclose(
        theory.backward_rate(PAPERS), 0.108 * theory.open_probability(PAPERS)
    )
    for name, expected in (
        ("efficiency", 0.5 * g / (1 - 0.5 * (1 - g))),
        ("entropy_rate", forward * affinity * (1 - g)),
        ("power", forward * 2 * affinity * g),
        ("forward_rate", forward),
    ):
        np.testing.assert_allclose(table[name], expected)
        np.testing.assert_allclose(getattr(theory, name)(PAPERS, reduced_load=z), expected)
    np.testing.assert_allclose(table["reduced_load"], z)


@given(decades(0.8, 2.3), st.floats(1.5, 10), st.floats(0.02, 0.15))
def test_special_loads_are_the_numerical_optima(barrier, hot, open_attempt_rate):
    ratchet = fsr.Ratchet(stiffness=2 * barrier, hot_temperature=hot)
    attempt = {"open_attempt_rate": open_attempt_rate}
    power, best, least, stall = theory.special_loads(ratchet, **attempt)["reduced_load"]

    def optimum(function, sign, high):
        unit = sign * function(ratchet, reduced_load=0.5, **attempt)
        return optimize.minimize_scalar(
            lambda z: function(ratchet, reduced_load=z, **attempt) / unit,
            bounds=(1e-9, high), method="bounded", options={"xatol": 1e-10},
        ).x  # fmt: skip

    root = optimize.brentq(lambda z: theory.g(ratchet, reduced_load=z, **attempt), 0.1, 3)
    assert stall == pytest.approx(root)
    assert power == pytest.approx(optimum(theory.power, -1, root - 1e-9), abs=1e-5)
    assert best == pytest.approx(optimum(theory.efficiency, -1, root - 1e-9), abs=1e-5)
    assert least == pytest.approx(optimum(theory.entropy_rate, 1, 2), abs=1e-5)


def test_nothing_overflows_at_a_barrier_of_ten_thousand():
    tall = fsr.Ratchet(stiffness=2e4)
    special = theory.special_loads(tall)
    assert special["efficiency"][1] == pytest.approx(0.5, abs=1e-3)
    for name, tolerance in (
        ("reduced_load", {"abs": 2e-4}),
        ("efficiency", {"abs": 1e-4}),
        # The expansion at least entropy leaves out (eβ)², which is 1.4e-3 here.
        ("work_per_hop", {"rel": 2e-3, "abs": 1e-6}),
        ("entropy_per_hop", {"rel": 0.25}),
        ("log_forward_rate", {"abs": 0.05}),
    ):
        stated = special.drop_nulls(f"{name}_asymptotic")
        assert stated[f"{name}_asymptotic"].to_list() == pytest.approx(
            stated[name].to_list(), **tolerance
        )
    table = theory.rates(fsr.sweep(tall, load=np.linspace(0, 5500, 12)))
    assert np.isfinite(table.to_numpy()).all()
    assert table["efficiency"][9] == pytest.approx(0.9 / 1.9)
    assert np.isfinite(theory.mass_ratio_criterion(tall, reduced_load=1, log=True))
    equal = tall.replace(load=0, hot_temperature=1)
    assert theory.equilibrium_rates(equal)["log_forward_rate"][0] == pytest.approx(-1e4, abs=10)


def test_equilibrium_formulas_equal_their_integrals():
    ratchet = fsr.Ratchet(load=0, hot_temperature=3, cold_temperature=3, angle_deg=30, height=1.4)

    def tail(y):
        return integrate.quad(lambda x: math.exp(-10 * x * x / 6), y, np.inf)[0]

    partition = ratchet.ramp_start * tail(0) + integrate.quad(tail, 0, 1.4)[0] / ratchet.slope
    exact = theory.equilibrium_rates(ratchet)["backward_rate"][0]
    assert exact == pytest.approx(math.sqrt(3 / (20 * math.pi)) * tail(1.4) / partition)
    assert theory.open_probability(ratchet, exact=True) == pytest.approx(tail(1.4) / tail(0))
    at = np.linspace(0, 2, 2001)
    for load in (-3, 0, 5):
        density = theory.equilibrium_density(ratchet, variable="offset", at=at, load=load)
        assert np.trapezoid(density, at) == pytest.approx(1)
        assert density[-1] / density[0] == pytest.approx(math.exp(-2 * load / 3))


@pytest.mark.parametrize("weighted", [False, True])
def test_the_mean_energy_per_collision_is_the_thermal_average(weighted):
    ratchet = fsr.Ratchet(pawl_mass=2, angle_deg=35)
    normal = np.linspace(-8, 8, 1201)
    v, u = normal[:, None] * math.sqrt(2 / 10), normal * math.sqrt(1 / 2)
    weights = np.exp(-(normal[:, None] ** 2 + normal**2) / 2)
    weights = weights * (np.maximum(ratchet.slope * v - u, 0) if weighted else 1)
    transfers = theory.energy_transfer(ratchet, vane_velocity=v, pawl_velocity=u)
    expected = pytest.approx(np.average(transfers, weights=weights), rel=1e-4)
    assert theory.mean_energy_per_collision(ratchet, weighted=weighted) == expected


def test_the_criterion_is_where_the_papers_two_heats_are_equal():
    ratchet = PAPERS.replace(pawl_mass=10 * theory.mass_ratio_criterion(PAPERS))
    assert theory.collision_heat_scaling(ratchet) == pytest.approx(
        theory.rates(ratchet)["hop_heat_rate"][0]
    )


@pytest.mark.parametrize("using", ["net", "one_way"])
def test_the_fit_recovers_attempt_rates_with_true_errors(using):
    true = theory.rates(
        fsr.sweep(load=np.linspace(0, 3.5, 30)), closed_attempt_rate=0.03, open_attempt_rate=0.2
    )
    random, names = np.random.default_rng(1), ("hop_rate", "forward_rate", "backward_rate")
    fits = pl.concat(
        theory.fit_attempt_rates(
            true.with_columns(
                *(true[name] + random.normal(0, 2e-5, 30) for name in names),
                *(pl.lit(2e-5).alias(f"{name}_se") for name in names),
            ),
            using=using,
        )
        for _ in range(200)
    )
    for name, value in (("closed_attempt_rate", 0.03), ("open_attempt_rate", 0.2)):
        assert abs(fits[name].mean() - value) < ERRORS * fits[name].std() / math.sqrt(200)
        assert fits[name].std() == pytest.approx(fits[f"{name}_se"].mean(), rel=ERRORS / 20)


def test_the_power_bound_uses_each_baths_mean_square_velocity():
    rates = fsr.summarize(fsr.simulate(fsr.sweep(pawl_mass=1, load=[1, 4]), duration=2e3, seed=1))
    row, stalled = theory.power_bound(rates).to_dicts()
    activity = 2 * (2 / 10 - row["hot_heat_rate"]) + 1 * (1 / 1 + row["cold_heat_rate"])
    assert row["power_bound"] == pytest.approx(
        activity * row["efficiency"] * (0.5 - row["efficiency"])
    )
    assert 0 < row["bound_share"] < 1
    assert stalled["power_bound"] is None
