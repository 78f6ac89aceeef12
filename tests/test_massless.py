"""The overdamped pawl, the averaged model and the ideal pawl."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import (
    DEFECT,
    ERRORS,
    assert_near,
    measured,
    on_each_instruction_set,
    ratchets,
    rates_of,
)

import fsr_rs as fsr

OVERDAMPED = fsr.Ratchet(pawl_mass=0)
IDEAL = OVERDAMPED.replace(pawl_damping=0)
MODELS = [(OVERDAMPED, "exact"), (OVERDAMPED, "averaged"), (IDEAL, "exact")]
each_model = pytest.mark.parametrize(
    ("ratchet", "integrator"), MODELS, ids=["overdamped", "averaged", "ideal"]
)


# Rates and errors of independent scalar implementations.
@pytest.mark.parametrize(
    ("ratchet", "integrator", "forward", "backward", "cold"),
    [
        (*MODELS[0], (0.0009995, 9.7e-6), (0.000331, 5.7e-6), (0.011957, 8.9e-5)),
        (*MODELS[1], (0.00099364, 4.3e-6), (0.00032296, 2.6e-6), (0.012168, 3.9e-5)),
        (*MODELS[2], (0.0012952, 5.2e-6), (0.0003202, 2.9e-6), (0.006298, 3.6e-5)),
        (
            OVERDAMPED.replace(load=1, hot_temperature=4, vane_mass=3, pawl_damping=2, stiffness=4),
            *("exact", (0.057122, 0.00012), (0.014709, 5.6e-5), (0.30646, 0.00059)),
        ),
    ],
)
def test_rates_match_independent_implementations(ratchet, integrator, forward, backward, cold):
    row = measured(
        ratchet,
        integrator=integrator,
        target="forward_rate,backward_rate",
        precision=0.008,
        method="direct",
    )
    for name, (value, error) in (
        ("forward_rate", forward),
        ("backward_rate", backward),
        ("cold_heat_rate", cold),
    ):
        assert_near(row, name, {name: value, f"{name}_se": error}, sharp=0.025, bias=0.015)
    assert row["collision_rate"] is None
    assert row["approximate"] == (integrator == "averaged")


@each_model
@pytest.mark.parametrize(
    ("method", "stiffness", "precision"), [("direct", 5, 0.004), ("splitting", 24, 0.06)]
)
def test_equilibrium_has_the_exact_rates(ratchet, integrator, method, stiffness, precision):
    ratchet = ratchet.replace(load=0, hot_temperature=1, stiffness=stiffness, angle_deg=50)
    row = measured(
        ratchet,
        integrator=integrator,
        method=method,
        target="forward_rate,backward_rate",
        precision=precision,
    )
    exact = fsr.theory.equilibrium_rates(ratchet)
    assert exact["collision_rate"][0] is None
    for name in ("forward_rate", "backward_rate"):
        assert_near(row, name, exact[name][0], sharp=1.5 * precision)
    assert_near(row, "cold_heat_rate", 0, sharp=1e-3)


@pytest.mark.parametrize(("load", "regime"), [(1.5, "engine"), (5, "refrigerator")])
def test_the_ideal_pawl_has_the_exact_efficiency(load, regime):
    row = measured(IDEAL.replace(load=load), target="power", precision=0.02)
    assert fsr.theory.pawl_free_energy(IDEAL) == pytest.approx(6.459612, abs=1e-6)
    assert row["efficiency"] == pytest.approx(fsr.theory.ideal_efficiency(IDEAL, load=load))
    assert row["regime"] == regime
    if regime == "refrigerator":
        assert row["coefficient_of_performance"] == pytest.approx(6.459612 / (2 * load))


@pytest.mark.parametrize(("method", "precision"), [("solve", 1e-5), ("splitting", 0.05)])
def test_the_ideal_pawl_stalls_in_a_gibbs_state_at_a_high_barrier(method, precision):
    ratchet = IDEAL.replace(stiffness=60)
    ratchet = ratchet.replace(load=fsr.theory.ideal_stall_load(ratchet))

    def weight(offset):
        return math.exp(
            -(ratchet.load * offset + fsr.theory.pawl_free_energy(ratchet, offset=offset)) / 2
        )

    exact = math.sqrt(2 / (20 * math.pi)) * weight(2) / integrate.quad(weight, 0, 2, points=[1])[0]
    row = measured(ratchet, target="forward_rate,backward_rate", precision=precision, method=method)
    assert exact < 1e-13
    for name in ("forward_rate", "backward_rate"):
        assert_near(row, name, exact, sharp=1.2 * precision)


def test_light_pawls_tend_to_no_mass_and_weak_friction_to_the_averaged_model():
    stiff, name = fsr.Ratchet(load=1, stiffness=100, hot_temperature=6), "collision_heat_rate"
    limit, light, heavy = (
        measured(stiff.replace(pawl_mass=mass), target=name, precision=0.01, method="direct")
        for mass in (0, 1e-3, 0.1)
    )
    assert_near(light, name, limit, sharp=0.02, bias=0.02)
    assert heavy[name] > 1.5 * limit[name]
    averaged = measured(
        stiff.replace(pawl_mass=0), integrator="averaged", target=name, precision=0.005
    )
    assert_near(averaged, name, limit, sharp=0.015)


def test_the_frictions_heat_needs_no_fitted_constant():
    ratchet = OVERDAMPED.replace(load=1, stiffness=100, pawl_damping=0.4)
    row = measured(ratchet, integrator="averaged", target="collision_heat_rate", precision=0.01)
    assert_near(
        row, "collision_heat_rate", fsr.theory.friction_heat_rate(ratchet), sharp=0.011, bias=0.02
    )
    friction = fsr.theory.pawl_friction(OVERDAMPED, offset=[0.5, 1 + 1e-9, 1 + 0.1**0.5])
    assert friction == pytest.approx([0, 0.4413, 0.6594], abs=1e-4)
    assert fsr.theory.pawl_friction(OVERDAMPED, stiffness=1e7) == pytest.approx(1, abs=1e-3)


@given(ratchets(cold=True), st.integers(0, 2**64), st.sampled_from(["exact", "averaged"]))
def test_every_trajectory_closes_the_first_law(ratchet, seed, integrator):
    ratchet = ratchet.replace(pawl_mass=0)
    # The averaged model's step shrinks without bound as its back nears the vertical.
    assume(not 0 < ratchet.back_angle_deg < 2 or (integrator == "exact" and ratchet.pawl_damping))
    runs = fsr.simulate(
        ratchet,
        duration=3.1,
        # A pawl with no noise may chatter in a corner, which is slow.
        trajectories=11 if ratchet.cold_temperature else 2,
        seed=seed,
        burn_in=1,
        integrator=integrator,
        step_scale=0.1,
    )
    size = (
        1 + np.abs(runs.select("hot_heat", "work", "cold_heat", "energy_change").to_numpy()).max()
    )
    # The averaged flight keeps the energy only as well as it knows the mean force.
    tolerance = 1e-10 if integrator == "exact" and ratchet.pawl_damping else 3e-3
    assert runs.select(DEFECT.abs().max()).item() <= tolerance * size


@settings(max_examples=15)
@given(ratchets(cold=True), st.sampled_from(["exact", "averaged"]))
def test_the_bits_depend_on_no_instruction_set_or_neighbour(ratchet, integrator):
    assume(not 0 < ratchet.back_angle_deg < 2)
    run = {"duration": 2, "burn_in": 0, "seed": 1, "integrator": integrator}
    counts = iter([19, 5, 11])
    first, *others = on_each_instruction_set(
        lambda: fsr.simulate(ratchet.replace(pawl_mass=0), trajectories=next(counts), **run).head(5)
    )
    assert all(first.equals(other) for other in others)


@each_model
def test_they_work_everywhere(ratchet, integrator, tmp_path):
    run = {"seed": 1, "integrator": integrator}
    with warnings.catch_warnings(action="error"):
        whole = fsr.simulate(ratchet, duration=1e3, trajectories=256, **run)
        assert fsr.summarize(whole)["collision_rate"][0] is whole["collisions"][0] is None
    fsr.simulate(ratchet, duration=300, trajectories=256, checkpoint=tmp_path, **run)
    with ThreadPoolExecutor(2) as pool:
        resumed = fsr.simulate(
            ratchet, duration=1e3, trajectories=256, checkpoint=tmp_path, executor=pool, **run
        )
    assert resumed.equals(whole)
    fsr.save(whole, tmp_path / "runs.csv")
    assert fsr.summarize(fsr.load(tmp_path / "runs.csv")).equals(fsr.summarize(whole))

    has_lift = (ratchet, integrator) == MODELS[0]
    trace = fsr.trace(ratchet, start=(1.5, 0.3, 0.6, 0), **run)
    assert (trace["u"].count(), trace["y"].count()) == (0, has_lift * trace.height)
    assert fsr.plot.mechanism(trace, ratchet=ratchet).to_dict()["hconcat"]
    table = fsr.distributions(ratchet.replace(load=0, hot_temperature=1), bins=10, **run)
    assert set(table["variable"]) == {"offset", "v", *["y"] * has_lift}
    bulk = table.filter(pl.col("excluded_density") > 0.05)
    assert (
        (bulk["density"] - bulk["excluded_density"]).abs()
        < 5 * bulk["density_se"] + 0.02 * bulk["density"]
    ).all()
    assert len(fsr.plot.distributions(table).concat) == 1 + has_lift


def test_the_free_overdamped_pawl_relaxes_exactly():
    ratchet, start = OVERDAMPED.replace(load=0, spacing=1e3), (5, 0, 3, 0)
    ends = [
        fsr.trace(ratchet, duration=0.1, interval=0.1, start=start, seed=n)["y"][1]
        for n in range(400)
    ]
    law = stats.foldnorm(3 / math.e / (spread := math.sqrt(0.1 * (1 - math.e**-2))), scale=spread)
    assert stats.kstest(ends, law.cdf).pvalue > 2 * stats.norm.sf(ERRORS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fsr.collision_log(OVERDAMPED), "no separate collisions"),
        (lambda: fsr.measure(IDEAL, target="collision_rate"), "no collision_rate"),
        (lambda: fsr.simulate(OVERDAMPED, integrator="vec"), "needs pawl_mass above zero"),
        (lambda: fsr.simulate(fsr.Ratchet(), integrator="overdamped"), "needs pawl_mass=0"),
        (lambda: fsr.collide(OVERDAMPED, 1, -1), "no collisions"),
        (lambda: fsr.theory.equilibrium_density(IDEAL, variable="u", at=0), "no velocity"),
        (lambda: fsr.theory.pawl_friction(IDEAL, offset=3), "between 0 and the spacing"),
    ],
)
def test_what_has_no_meaning_says_so(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_averaged_model_warns_outside_its_range_and_a_slow_run_suggests_the_solver():
    with pytest.warns(fsr.StatisticsWarning, match="outside its range"):
        fsr.simulate(fsr.Ratchet(pawl_mass=1), duration=1, integrator="averaged")
    with warnings.catch_warnings(action="error"):
        fsr.simulate(fsr.Ratchet(), duration=1, integrator="averaged")
        with pytest.raises(fsr.StatisticsWarning, match="slow; try measure's method='solve'"):
            fsr.simulate(fsr.Ratchet(pawl_mass=1e-5))


def test_an_ideal_pawl_that_never_hops_has_no_confident_zero():
    row = rates_of(IDEAL.replace(stiffness=200), duration=100, trajectories=64, seed=1)
    assert row["cold_heat_rate"] is row["entropy_rate"] is row["power"] is None


def test_the_hot_baths_bound_stays_finite_without_mass():
    rates = fsr.measure([OVERDAMPED, fsr.Ratchet()], precision=0.05, seed=1)
    massless, light = fsr.theory.power_bound(rates).iter_rows(named=True)
    assert massless["power_bound"] is None
    assert 0 < massless["hot_bound_share"] < 1
    assert light["power_bound"] / light["hot_bound"] == pytest.approx(270, rel=0.02)


@each_model
def test_vanes_that_cross_many_cells_in_a_step_keep_their_speed(ratchet, integrator):
    ratchet = ratchet.replace(
        load=0, vane_damping=0, pawl_damping=1e-3 * ratchet.pawl_damping, stiffness=0.1
    )
    end = fsr.trace(
        ratchet, duration=1, interval=1, start=(0, 2e3, 0, 0), seed=1, integrator=integrator
    )
    assert end["x"][1] == pytest.approx(2e3, rel=1e-3)
