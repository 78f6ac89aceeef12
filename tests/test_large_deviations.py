"""Large deviations against exact results, cumulants and trajectories; and the log of hops."""

import math

import numpy as np
import polars as pl
import pytest
from support import BRISK, ERRORS, IDEAL, SOFT, assert_near, measured

import fsr_rs as fsr
from fsr_rs._measuring.tilting import line_of
from fsr_rs._running.solves import Equation

REAL = BRISK.replace(pawl_mass=0.02, stiffness=3, vane_mass=3)
SLOPED = REAL.replace(back_angle_deg=20, vane_cold_damping=0.3)
RATCHETS = {
    "real": (REAL, "exact"),
    "sloped, in two baths": (SLOPED.replace(pawl_mass=0.005), "exact"),
    "overdamped, reversed": (REAL.replace(pawl_mass=0, hot_temperature=0.6), "exact"),
    "averaged": (REAL.replace(vane_cold_damping=0.3), "averaged"),
    "ideal": (SOFT.replace(load=0.5), "exact"),
}
each_ratchet = pytest.mark.parametrize(("ratchet", "integrator"), RATCHETS.values(), ids=RATCHETS)


def assert_symmetric(table, name="cumulant_function"):
    values, errors = table[name].to_numpy(), table[f"{name}_se"].to_numpy()
    assert table["converged"].all()
    assert (np.abs(values - values[::-1]) <= np.hypot(errors, errors[::-1]) + 1e-9).all()


def test_vanes_in_two_baths_have_derrida_and_brunets_function():
    shut = IDEAL.replace(load=1, stiffness=80, vane_cold_damping=0.5, vane_mass=2)
    table = fsr.large_deviations(shut, "hot_heat", [-0.7, -0.4, -0.25, 0.1, 0.25], precision=1e-4)
    for row in table.iter_rows(named=True):
        tilt = row["tilt"]
        exact = (1.5 - math.sqrt(1.5**2 - 4 * tilt * (tilt + 0.5))) / 4
        assert row["converged"]
        assert_near(row, "cumulant_function", exact, sharp=1e-3)


@each_ratchet
def test_the_entropy_has_gallavotti_and_cohens_symmetry(ratchet, integrator):
    run = {"integrator": integrator, "precision": 0.02, "max_seconds": 600}
    table = fsr.large_deviations(ratchet, "entropy", **run)
    assert table["value"].min() < 0 < table["value"].max()
    assert table["tilt"].min() < -1 < 0 < table["tilt"].max()
    assert_symmetric(table)


@pytest.mark.parametrize("grid", [(2, 2, 0, 1, 0), (3, 1, 0, 1, 0)], ids=str)
def test_no_false_mode_bends_the_outer_tilts_over_a_sloped_back(grid):
    """By the entropy's symmetry, the two slopes are opposite."""
    core, line = Equation(SLOPED, averaged=False, tilted=True).core, line_of(SLOPED, "entropy")
    below, above = core.curve(grid, line, [-4 / 3, 1 / 3], fsr._core.Stop())[:, 1]
    assert above == pytest.approx(-below, rel=0.02)


def test_the_default_ratchets_work_converges_at_every_default_tilt():
    assert fsr.large_deviations(fsr.Ratchet(), "work", max_seconds=600)["converged"].all()


def test_the_ideal_pawls_hops_are_symmetric_about_half_their_affinity():
    ratchet, top = SOFT.replace(load=0.5), fsr.theory.pawl_free_energy(SOFT)
    affinity = top - (1 + top) / 2
    assert_symmetric(fsr.large_deviations(ratchet, "hops", np.linspace(-1, 1, 7) - affinity / 2))


@each_ratchet
@pytest.mark.parametrize(
    ("quantity", "mean", "variance"),
    [
        ("work", "power", "power_variance"),
        ("hot_heat", "hot_heat_rate", "hot_heat_variance"),
        ("cold_heat", "cold_heat_rate", "cold_heat_variance"),
    ],
)
def test_the_slope_and_the_curvature_are_the_mean_and_the_variance(
    ratchet, integrator, quantity, mean, variance
):
    step, run = 0.01, {"integrator": integrator, "precision": 0.02}
    below, above = fsr.large_deviations(ratchet, quantity, [-step, step], **run)[
        "cumulant_function"
    ]
    row = measured(ratchet, fsr.fluctuations, method="solve", **run)
    assert_near(row, mean, (above - below) / (2 * step), sharp=0.1, bias=0.002)
    assert_near(row, variance, (above + below) / step**2, sharp=0.02, bias=0.002)


@pytest.mark.parametrize(("quantity", "tilt"), [("work", 0.7), ("hot_heat", -0.06)])
def test_it_is_the_growth_of_simulates_exponential_average(quantity, tilt):
    """Two lengths take out what the two ends of a trajectory add."""
    logs, variance, times = [], 0.0, (20, 80)
    for seed, duration in enumerate(times):
        run = {"trajectories": 30_000, "step_scale": 0.5, "burn_in": 25, "seed": seed}
        weights = np.exp(tilt * fsr.simulate(REAL, duration=duration, **run)[quantity].to_numpy())
        logs.append(math.log(weights.mean()))
        variance += weights.var() / weights.mean() ** 2 / len(weights)
    span = times[1] - times[0]
    growth = {"cumulant_function": (logs[1] - logs[0]) / span}
    growth["cumulant_function_se"] = math.sqrt(variance) / span
    row = fsr.large_deviations(REAL, quantity, tilt).row(0, named=True)
    assert_near(row, "cumulant_function", growth, sharp=0.03)


@pytest.mark.parametrize(("ratchet", "integrator"), [RATCHETS["real"], RATCHETS["averaged"]])
def test_carnots_efficiency_is_the_least_likely_and_the_mean_the_most(ratchet, integrator):
    table = fsr.efficiency_deviations(ratchet, integrator=integrator).sort("rate_function")
    assert table["converged"].all()
    assert table["efficiency"][-1] == 0.5
    mean = measured(ratchet, integrator=integrator, precision=0.005)["efficiency"]
    assert table["efficiency"][0] == pytest.approx(mean, rel=0.02)
    assert table["rate_function"][0] < 1e-3 * table["rate_function"][-1]
    # It is the least θ of the entropy, which lies at the middle of the symmetry.
    least = fsr.large_deviations(ratchet, "entropy", -0.5, integrator=integrator)
    assert table["rate_function"][-1] == pytest.approx(-least["cumulant_function"][0], rel=0.02)


def test_onsagers_matrix_is_the_slopes_of_the_mean_rates():
    still, step = REAL.replace(load=0, hot_temperature=1), 0.02
    run = {"method": "solve", "precision": 0.003}
    noise = measured(still, fsr.fluctuations, target="diffusion", **run)
    pulled = measured(still.replace(load=-step), target="forward_rate", **run)
    warmed = measured(still.replace(hot_temperature=1 / (1 - step)), target="forward_rate", **run)
    cross = noise["displacement_heat_covariance"] / 2
    assert noise["work_heat_covariance"] == 0
    slopes = [
        2 * pulled["hop_rate"],
        2 * warmed["hop_rate"],
        pulled["hot_heat_rate"],
        warmed["hot_heat_rate"],
    ]
    matrix = [noise["diffusion"], cross, cross, noise["hot_heat_variance"] / 2]
    assert np.divide(slopes, step) == pytest.approx(matrix, rel=0.05)


def test_a_tilt_beyond_the_function_is_null_with_a_warning():
    with pytest.warns(fsr.StatisticsWarning, match="does not exist"):
        table = fsr.large_deviations(REAL, "hot_heat", [0.1, 0.6, -5])
    assert table["converged"].to_list() == [True, False, False]
    assert table["cumulant_function"].is_null().to_list() == [False, True, True]


@pytest.mark.usefixtures("work_clock")
def test_a_limit_of_time_leaves_rows_that_are_not_converged():
    with pytest.warns(fsr.StatisticsWarning, match="max_seconds"):
        table = fsr.large_deviations(REAL, "work", [0.1], precision=1e-6, max_seconds=0.01)
    assert not table["converged"][0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fsr.large_deviations(REAL, "power"), "unknown quantity"),
        (lambda: fsr.large_deviations(REAL, "work", [math.nan]), "finite"),
        (lambda: fsr.large_deviations(REAL, "work", []), "number of tilts"),
        (lambda: fsr.large_deviations(REAL.replace(pawl_damping=0), "work"), "pawl with damping"),
        (lambda: fsr.large_deviations(SOFT.replace(cold_temperature=0), "entropy"), "no entropy"),
        (lambda: fsr.efficiency_deviations(REAL, integrator="vec"), "exact collisions"),
        (lambda: fsr.hop_log(REAL, interval=1, trajectories=2), "one trajectory"),
    ],
)
def test_a_bad_question_is_refused_at_once(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("ratchet", "integrator"), [*RATCHETS.values(), (BRISK, "vec")], ids=[*RATCHETS, "vec"]
)
def test_the_log_has_the_hops_of_simulates_trajectories(ratchet, integrator):
    run = {"duration": 150, "trajectories": 40, "seed": 1, "integrator": integrator}
    log, runs = fsr.hop_log(ratchet, **run), fsr.simulate(ratchet, **run)
    assert log.equals(fsr.hop_log(ratchet, threads=1, **run))
    assert log.equals(log.sort("trajectory", "time"))
    assert log["time"].is_between(0, 150).all()
    for way, direction in (("forward", 1), ("backward", -1)):
        counts = np.bincount(log.filter(direction=direction)["trajectory"], minlength=40)
        # `simulate` ends with a short step, which has other noise.
        assert np.abs(counts - runs[f"{way}_hops"].to_numpy()).sum() <= 2 < counts.sum()


def test_the_times_of_hops_are_spread_evenly_over_a_step():
    log = fsr.hop_log(REAL, 500, trajectories=256, seed=1)
    step = fsr.simulate(REAL, duration=1, trajectories=1)["vane_time_step"][0]
    phase = log.select((pl.col("time") / step) % 1).to_series()
    assert abs(phase.mean() - 0.5) < ERRORS * math.sqrt(1 / 12 / log.height) < 0.03
