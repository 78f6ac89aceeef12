"""A ratchet whose contact is a formula: both methods against what shares no code with them."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from support import (
    CHANNEL,
    DEFECT,
    ERRORS,
    ROOT,
    assert_near,
    decades,
    measured,
    on_each_instruction_set,
    sampled,
    solved,
)

import fsr_rs as fsr
from fsr_rs import _cli

REFERENCES = pl.read_csv(ROOT / "tests/fixtures/reference-soft.csv", infer_schema_length=None)
RATES = ("hop_rate", "hot_heat_rate", "cold_heat_rate")
MASSES = [(0, 0), (1, 0), (0, 0.5), (1, 0.5)]
SPRING = "h*cos(2*pi*x/x0) + a*cos(2*pi*y/x0 + 1) + k/2*(y - x)^2"
PAIR = fsr.SoftRatchet(SPRING, h=0.8, a=0.5, k=3, spacing=2, pawl_shift=2, load=-0.5)


@pytest.mark.parametrize("row", REFERENCES.to_dicts())
def test_the_references_are_met_by_both_methods(row):
    fields = {name: row[name] for name in REFERENCES.columns[:11] if name != "parameters"}
    pairs = (each.split("=") for each in row["parameters"].split())
    ratchet = fsr.SoftRatchet(**fields, **{name: float(value) for name, value in pairs})
    truth = row | {f"{name}_se": row[f"{name}_error"] for name in RATES}
    found = solved(ratchet, precision=0.02)
    assert found["converged"]
    for name in RATES:
        assert_near(found, name, truth, sharp=0.02, bias=2e-4)
    runs = sampled(ratchet, target="cold_heat_rate", precision=0.03)
    assert_near(runs, "cold_heat_rate", truth, sharp=0.04)


@pytest.mark.parametrize(("vane_mass", "pawl_mass"), MASSES)
def test_the_two_methods_agree_in_every_column(vane_mass, pawl_mass):
    ratchet = PAIR.replace(vane_mass=vane_mass, pawl_mass=pawl_mass, hot_temperature=3, k=6)
    exact, runs = solved(ratchet, precision=0.01), sampled(ratchet, target="hop_rate")
    for name in (*RATES, "power", "efficiency", "entropy_rate", "mean_velocity"):
        assert_near(runs, name, exact, sharp=0.06)
    assert runs["collision_rate"] is exact["collision_rate"] is None
    names = "diffusion,hot_heat_variance"
    exact = solved(ratchet, fsr.fluctuations, target=names, precision=0.03)
    runs = sampled(ratchet, fsr.fluctuations, target=names, precision=0.05)
    for name in names.split(","):
        assert_near(runs, name, exact, sharp=0.07)


@pytest.mark.parametrize("mass", [0, 0.7])
@pytest.mark.parametrize("method", ["solve", "direct"])
def test_a_dimer_conducts_the_known_heat(method, mass):
    same = {"vane_mass": mass, "pawl_mass": mass, "vane_damping": 1.3, "pawl_damping": 1.3}
    dimer = fsr.SoftRatchet("K*(y - x)^2/2", K=3, pawl_shift=1, hot_temperature=4, **same)
    row = measured(dimer, method=method, target="hot_heat_rate", precision=0.005)
    assert_near(row, "hot_heat_rate", 3 * 1.3 * 3 / (2 * (1.3**2 + mass * 3)), sharp=0.006)


def test_a_tilted_washboard_has_the_speed_and_diffusion_of_the_quadratures():
    ratchet = fsr.SoftRatchet("2*sin(2*pi*x) + y^2", load=-6, hot_temperature=1.5)
    x = np.linspace(-1, 2, 30_001)
    weight = np.exp((2 * np.sin(2 * np.pi * x) - 6 * x) / 1.5)
    behind, ahead = (cumulative_trapezoid(each, x, initial=0) for each in (1 / weight, weight))
    plus = weight[10_000:20_000] * (behind[10_000:20_000] - behind[:10_000]) / 1.5
    minus = (ahead[20_000:30_000] - ahead[10_000:20_000]) / weight[10_000:20_000] / 1.5
    speed, diffusion = -math.expm1(-4) / plus.mean(), 1.5 * (plus**2 * minus).mean()
    assert_near(solved(ratchet, precision=1e-4), "hop_rate", speed, sharp=1e-4, bias=1e-6)
    assert_near(sampled(ratchet, target="hop_rate", precision=0.01), "hop_rate", speed, sharp=0.011)
    row = solved(ratchet, fsr.fluctuations, target="diffusion", precision=1e-4)
    assert_near(row, "diffusion", diffusion / plus.mean() ** 3, sharp=1e-4, bias=1e-6)


def test_a_stiff_channel_tends_to_its_limit():
    angle = 2 * np.pi * np.arange(1000) / 1000
    shape = 2 + np.sin(angle) + np.sin(2 * angle) / 4
    slope, low = 2 * np.pi * (np.cos(angle) + np.cos(2 * angle) / 2), shape**-0.25
    speed = -3 / 16 * (slope**3 / shape**4).mean() / (1 / low).mean() / low.mean()
    row = solved(CHANNEL.replace(k=1e5), precision=1e-3)
    assert_near(row, "hop_rate", speed / 1e5, sharp=1e-3, bias=0.002)
    heat = ((slope / shape) ** 2 * low).mean() / low.mean() / 2
    assert_near(row, "hot_heat_rate", heat, sharp=1e-3, bias=0.002)


@pytest.mark.parametrize(("vane_mass", "pawl_mass"), MASSES)
def test_equal_temperatures_give_the_state_of_gibbs(vane_mass, pawl_mass):
    ratchet = CHANNEL.replace(hot_temperature=1, vane_mass=vane_mass, pawl_mass=pawl_mass)
    state = fsr.steady_state(ratchet, points=24)
    x, y, density = (state[name].to_numpy() for name in ("x", "y", "density"))
    shape = 2 + np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x) / 4
    gibbs = np.exp(-5 * y**2 * shape) / np.sqrt(np.pi / 5 / shape).mean()
    assert density == pytest.approx(gibbs, abs=1e-6)
    assert state.select(pl.col("x_current", "y_current").abs()).to_numpy().max() < 1e-8


def test_the_current_through_each_place_is_the_hop_rate():
    state = fsr.steady_state(CHANNEL, points=80)
    through = state.group_by("x").agg(pl.col("x_current").sum() * pl.col("y").diff().mean())
    assert through["x_current"].to_numpy() == pytest.approx(REFERENCES["hop_rate"][0], rel=0.05)


def test_the_entropy_has_the_symmetry_of_gallavotti_and_cohen():
    table = fsr.large_deviations(PAIR, "entropy", [0.05, -0.2, -0.4, -0.6, -0.8])
    growth = table["cumulant_function"].to_numpy()
    assert table["converged"].all()
    assert growth[0] > 0 > growth[1]
    assert growth[1:] == pytest.approx(growth[:0:-1], rel=0.02)


@pytest.mark.long
def test_a_softened_tooth_tends_to_the_hard_one():
    hard = fsr.Ratchet(load=-1, pawl_mass=0, stiffness=3, vane_mass=1, angle_deg=45)
    truth = solved(hard, precision=0.003)["hop_rate"]
    gaps = [abs(solved(hard.softened(w))["hop_rate"] / truth - 1) for w in (0.2, 0.1, 0.05)]
    assert gaps[0] > 1.4 * gaps[1] > 1.4**2 * gaps[2]
    assert gaps[2] < 0.3


def defect_rate(ratchet, step_scale, seed=1, trajectories=256, duration=20):
    run = {"trajectories": trajectories, "seed": seed, "step_scale": step_scale}
    runs = fsr.simulate(ratchet, duration=duration, **run)
    return runs.select(DEFECT).to_series() / duration, runs


@pytest.mark.parametrize(("vane_mass", "pawl_mass", "order"), [(0, 0, 1), (1, 0.5, 2)])
def test_the_first_laws_defect_falls_with_the_step(vane_mass, pawl_mass, order):
    ratchet = CHANNEL.replace(vane_mass=vane_mass, pawl_mass=pawl_mass)
    # Bodies without mass take far shorter steps.
    defects = (defect_rate(ratchet, n, duration=20 if vane_mass else 2)[0] for n in (1, 0.25))
    coarse, fine = (math.sqrt((each**2).mean()) for each in defects)
    assert fine > 0
    assert math.log(coarse / fine, 4) > order - 0.2


@settings(max_examples=15)
@given(st.sampled_from(MASSES), decades(0, 1.3), decades(-0.3, 0.6), st.integers(0, 2**64))
def test_every_trajectory_nearly_closes_the_first_law(masses, k, hot_temperature, seed):
    fields = {"vane_mass": masses[0], "pawl_mass": masses[1], "hot_temperature": hot_temperature}
    ratchet = PAIR.replace(k=k, **fields)
    (coarse, _), (fine, runs) = (defect_rate(ratchet, n, seed, trajectories=16) for n in (1, 0.125))
    size = runs.select(pl.col("hot_heat", "cold_heat", "work").abs().max()).to_numpy().max()
    assert fine.abs().mean() < min(0.5 * coarse.abs().mean(), 0.05 * size / 20)


def test_a_seed_gives_the_same_bits_on_every_instruction_set():
    ratchet = fsr.SoftRatchet("y^2*exp(sin(2*pi*x)) + tanh(y)*atan(y) + log(2 + sqrt(1 + y^2))")
    run = {"duration": 1, "trajectories": 19, "seed": 1}
    first, *others = on_each_instruction_set(lambda: fsr.simulate(ratchet, **run))
    assert all(first.equals(each) for each in others)


def test_what_has_no_meaning_is_refused_by_name():
    for call in (
        lambda: fsr.measure(CHANNEL, method="splitting"),
        lambda: fsr.measure(CHANNEL, integrator="averaged"),
        lambda: fsr.collision_log(CHANNEL, duration=1),
        lambda: fsr.theory.rates(CHANNEL),
    ):
        with pytest.raises((TypeError, ValueError), match=r"(?i)soft|hard teeth"):
            call()


def test_study_files_the_command_line_and_checkpoints_take_a_formula(tmp_path):
    expected = fsr.measure(ratchets := fsr.sweep(CHANNEL, k=[3, 10]), target="hop_rate")
    text, out = CHANNEL.potential, tmp_path / "out.csv"
    (toml := tmp_path / "study.toml").write_text(f'potential = "{text}"\nk = [3, 10]\n')
    (csv := tmp_path / "study.csv").write_text(f"potential,k\n{text},3\n{text},10\n")
    for given_as in ([str(toml)], [str(csv)], ["--potential", text, "--k", "3,10"]):
        out.unlink(missing_ok=True)
        assert _cli.main(["run", *given_as, "--target", "hop_rate", "--out", str(out)]) == 0
        assert fsr.load(out).select("k", "hop_rate").equals(expected.select("k", "hop_rate"))
    run = {"trajectories": 8, "seed": 1}
    fsr.simulate(ratchets, duration=1, checkpoint=tmp_path / "run", **run)
    resumed = fsr.simulate(ratchets, duration=2, checkpoint=tmp_path / "run", **run)
    assert resumed.equals(fsr.simulate(ratchets, duration=2, **run))
    for precision in (0.1, 0.002):
        settings = {"target": "hop_rate", "precision": precision, "seed": 1}
        resumed = fsr.measure(ratchets, checkpoint=tmp_path / "solve", **settings)
        assert resumed["hop_rate"].equals(fsr.measure(ratchets, **settings)["hop_rate"])


def test_a_trace_its_hops_and_its_histogram_agree():
    run = {"duration": 100, "seed": 1, "interval": 0.5}
    trace, hops = fsr.trace(PAIR, **run), fsr.hop_log(PAIR, **run)
    assert hops["direction"].sum() == (trace["x"][-1] // 2 - trace["x"][0] // 2) > 0
    ratchet = CHANNEL.replace(hot_temperature=1)
    bins = fsr.distributions(ratchet, duration=20, bins=8, seed=1).filter(variable="offset")
    angle = 2 * np.pi * (np.arange(800) + 0.5) / 800
    gibbs = ((2 + np.sin(angle) + np.sin(2 * angle) / 4) ** -0.5).reshape(8, -1).mean(axis=1)
    assert (abs(bins["density"] - gibbs / gibbs.mean()) < ERRORS * bins["density_se"]).all()
    assert bins["density_se"].max() < 0.02
