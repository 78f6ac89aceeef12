"""Potentials that depend on time: both methods against references, exact results and limits."""

import _thread
import json
import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import DEFECT, ROOT, assert_near, decades, measured, quadratures, sampled, solved
from support import on_each_instruction_set as on_each

import fsr_rs as fsr
from fsr_rs import _cli

REFERENCES = pl.read_csv(ROOT / "tests/fixtures/reference-drives.csv")
TOOTH = "(sin(2*pi*x) + sin(4*pi*x)/4)"
ANGLE = "2*pi*t/period"
FLASHING = fsr.SoftRatchet(
    f"5*{TOOTH} * step(mod(t, period) - off)", period=0.07, off=0.04, hot_temperature=1
)
ROCKED = fsr.SoftRatchet(f"{TOOTH} - A*cos({ANGLE})*x", A=6, period=1.2, hot_temperature=0.5)
CHANNEL = fsr.SoftRatchet(
    f"y^2*(2 + {TOOTH}) + 2*{TOOTH}*sin({ANGLE}) + y*cos({ANGLE})", period=0.3
)
KINDS = {
    "flashing": FLASHING,
    "rocked": ROCKED,
    "massive": ROCKED.replace(vane_mass=0.2),
    "channel": CHANNEL,
    "heavy channel": CHANNEL.replace(vane_mass=0.3, pawl_mass=0.5),
    "half heavy rotors": fsr.SoftRatchet(
        f"cos(2*pi*(x - y))*sin({ANGLE}) + cos(2*pi*y) + 3*x*sin({ANGLE})", period=1, pawl_mass=0.1
    ),
    "trap": fsr.SoftRatchet(
        f"x^2 + y^2 + x*y*sin({ANGLE}) + x*cos({ANGLE})", period=1, vane_mass=1
    ),
}
METHODS = {"solve": 0.002, "direct": 0.02}


def tooth(x):
    return np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x) / 4


def found_by(method, ratchet, names, function=fsr.measure, rougher=1):
    row = measured(
        ratchet, function, method=method, target=names, precision=rougher * METHODS[method]
    )
    assert row["converged"]
    return row


def assert_has(method, ratchet, expected, function=fsr.measure, rougher=1, bias=1e-6):
    row = found_by(method, ratchet, list(expected), function, rougher)
    for name, value in expected.items():
        assert_near(row, name, value, sharp=1.2 * rougher * METHODS[method], bias=bias)


@pytest.mark.parametrize("row", REFERENCES.to_dicts(), ids=REFERENCES["potential"].to_list())
def test_the_references_are_met_by_both_methods(row):
    ratchet = fsr.SoftRatchet(**{n: row[n] for n in REFERENCES.columns[:6] if row[n] is not None})
    names = REFERENCES.columns[6::2]
    exact = solved(ratchet, fsr.fluctuations, target=names, precision=0.01)
    # Some speeds are too small for a short run.
    rough = sampled(ratchet, fsr.fluctuations, target=names, precision=0.05, tolerance=0.02)
    assert exact["converged"]
    assert rough["converged"]
    for name in names:
        assert_near(exact, name, row, sharp=0.011)
        assert_near(rough, name, row, sharp=max(0.06, 0.025 / abs(row[name])))
    # The references have none, and the two methods share no code for it.
    assert_near(rough, "hot_heat_variance", exact, sharp=0.08)


def test_a_cold_particle_moves_against_its_load():
    ratchet = fsr.SoftRatchet(
        f"sin(2*pi*x) - 4.2*cos({ANGLE})*x",
        **{"period": 2 * np.pi / 4.9, "vane_mass": 1, "vane_damping": 0.9},
        **{"hot_temperature": 0.001, "load": -0.1},
    )
    row = measured(ratchet, precision=0.04)
    assert (row["method"], row["converged"]) == ("direct", True)
    assert_near(
        row, "mean_velocity", {"mean_velocity": -0.01485, "mean_velocity_se": 12e-5}, sharp=0.05
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "energy"),
    [
        ("2*sin(2*pi*Z)", lambda x: 2 * np.sin(2 * np.pi * x)),
        (
            "3*min(mod(Z, 1)/0.7, (1 - mod(Z, 1))/0.3)",
            lambda x: 3 * np.minimum(x % 1 / 0.7, (1 - x % 1) / 0.3),
        ),
    ],
    ids=["sine", "sawtooth"],
)
def test_a_travelling_wave_is_a_load_in_its_own_frame(method, text, energy):
    wave, load = 4.0, 0.5
    ratchet = fsr.SoftRatchet(
        text.replace("Z", "(x - t/period)"), period=1 / wave, load=load, hot_temperature=1
    )
    speed, diffusion = quadratures(energy, load + wave, 1)
    expected = {"mean_velocity": wave + speed, "diffusion": diffusion}
    expected["drive_power"] = wave * (load + wave + speed)
    assert_has(method, ratchet, expected, fsr.fluctuations, rougher=3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "fields"),
    [("2*sin(2*pi*Z)", {"vane_mass": 0.1}), ("y^2*(3 + sin(2*pi*Z)) + cos(2*pi*Z)", {})],
)
def test_so_is_one_that_carries_a_mass_or_two_bodies(method, text, fields):
    still = fsr.SoftRatchet(text.replace("Z", "x"), load=3, **fields)
    frame = solved(still, fsr.fluctuations, precision=1e-4)
    expected = {"mean_velocity": 3 + frame["mean_velocity"], "diffusion": frame["diffusion"]}
    expected["drive_power"] = 3 * expected["mean_velocity"]
    expected |= {"cold_heat_rate": frame["cold_heat_rate"]} if "y" in text else {}
    moving = fsr.SoftRatchet(text.replace("Z", "(x - 3*t)"), period=1 / 3, **fields)
    assert_has(method, moving, expected, fsr.fluctuations, rougher=7, bias=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_rocking_has_the_mean_of_the_steady_speeds(method):
    forces = 6 * np.cos(2 * np.pi * (np.arange(24) + 0.5) / 24)
    speeds = np.array([quadratures(tooth, -force, 0.5)[0] for force in forces])
    expected = {"mean_velocity": speeds.mean(), "drive_power": (forces * speeds).mean()}
    assert_has(method, ROCKED.replace(period=200), expected, bias=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_quick_flashing_is_the_mean_potential(method):
    ratchet = FLASHING.replace(period=4e-4, off=3e-4, load=-5)
    speed, diffusion = quadratures(lambda x: 1.25 * tooth(x), -5, 1)
    assert_has(
        method, ratchet, {"mean_velocity": speed, "diffusion": diffusion}, fsr.fluctuations, 2, 1e-3
    )


def gaussian_rates(stiffness, force, period, mass=0.0, damping=1.0):
    """The mean power into a trap k(t) x²/2 - f(t) x at T = 2, from its moments."""

    def change(t, state):
        mean, speed, square, mixed, kinetic, _ = state
        k, f = stiffness(t % period), force(t % period)
        if mass:
            push, work = (f - k * mean - damping * speed) / mass, f * speed - k * mixed
            turn = kinetic + (f * mean - k * square - damping * mixed) / mass
            heat = damping * (2 / mass - kinetic)
            return [speed, push, 2 * mixed, turn, 2 * (work + heat) / mass, -heat]
        spread = 2 * (2 + f * mean - k * square) / damping
        rate = (f - k * mean) / damping
        return [rate, 0, spread, 0, 0, f * rate - k * spread / 2]

    times = period * np.array([59, 60])
    run = solve_ivp(change, (0, times[1]), np.zeros(6), t_eval=times, rtol=1e-9, atol=1e-10)
    return np.diff(run.y[5])[0] / period


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mass", [0, 0.5])
def test_a_trap_that_breathes_and_jumps_has_the_power_of_its_moments(method, mass):
    text = f"(2 + sin({ANGLE}))*x^2/2 - 3*step(mod(t, period) - 0.6)*x"
    power = gaussian_rates(lambda t: 2 + np.sin(np.pi * t), lambda t: 3 * (t > 0.6), 2, mass)
    ratchet = fsr.SoftRatchet(text, period=2, vane_mass=mass)
    assert_has(method, ratchet, {"drive_power": power, "hot_heat_rate": -power}, rougher=2)


def test_a_resonance_that_leaves_the_grid_is_not_converged_on_it():
    ratchet = fsr.SoftRatchet(
        "x^2/2 - 2.5*cos(t)*x", period=2 * np.pi, vane_mass=1, vane_damping=0.25
    )
    with pytest.warns(fsr.StatisticsWarning, match="not converged"):
        assert not solved(ratchet, target="drive_power", max_seconds=3)["converged"]
    assert_has("direct", ratchet, {"drive_power": 2.5**2 / 0.5})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("pulse", "squares"),
    [
        ("step(w/2 - abs(mod(t, 1) - 0.37))", 1),
        ("exp(-((mod(t, 1) - 0.37)/w)^2)", math.sqrt(math.pi / 2)),
        ("max(0, 1 - abs(mod(t, 1) - 0.37)/w)", 2 / 3),
    ],
)
def test_no_pulse_is_too_short_to_be_found(method, pulse, squares):
    """The trap has no time to act. Trajectories need a strong kick, and a lattice a weak one."""
    force = {"solve": 20, "direct": 2e6}[method]
    ratchet = fsr.SoftRatchet(f"x^2/2 - {force}*{pulse}*x", period=1, w=1e-6)
    assert_has(method, ratchet, {"drive_power": force**2 * 1e-6 * squares}, rougher=2, bias=1e-4)


def test_a_high_power_of_a_sine_is_a_pulse():
    flash = fsr.SoftRatchet(f"8*{TOOTH}*sin(pi*t - 1)^20000", period=1)
    alike = flash.replace(potential=f"8*{TOOTH}*exp(-10000*(pi*mod(t, 1) - 1)^2)")
    assert_near(solved(flash), "hop_rate", solved(alike), sharp=0.03, bias=1e-3)


@settings(max_examples=20)
@given(st.sampled_from(list(KINDS)), decades(-0.3, 0.5), st.floats(-2, 2), st.integers(0, 2**32))
def test_every_trajectory_nearly_closes_the_first_law(kind, temperature, load, seed):
    ratchet = KINDS[kind].replace(hot_temperature=temperature, load=load)
    runs = fsr.simulate(ratchet, duration=3.3, trajectories=16, seed=seed, step_scale=0.05)
    defect, work = runs.select(
        a=(DEFECT + pl.col("drive_work")).abs().max(), b=pl.col("drive_work").abs().mean()
    ).row(0)
    assert defect < 0.02 * work


def test_the_solver_closes_the_first_law_with_three_sums_of_its_own():
    row = solved(CHANNEL.replace(load=1), target="drive_power")
    spent = row["power"] + row["cold_heat_rate"] - row["hot_heat_rate"]
    assert min(abs(row[n]) for n in ("power", "cold_heat_rate", "hot_heat_rate")) > 0.1
    assert abs(row["drive_power"] - spent) < row["drive_power_se"] < 0.01 * spent


def test_two_driven_bodies_have_the_same_variances_by_both_methods():
    names = ["diffusion", "hot_heat_variance", "cold_heat_variance"]
    exact, rough = (
        found_by(each, CHANNEL.replace(load=3), names, fsr.fluctuations, 3) for each in METHODS
    )
    for name in (*names, "displacement_heat_covariance", "cold_heat_rate", "drive_power"):
        assert_near(rough, name, exact, sharp=0.3)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"x^2 + y^2 + 3*x*cos({ANGLE}) + 3*y*sin({ANGLE})", "circulation"),
        (f"cos(2*pi*x) + cos(2*pi*(x - y)) + 3*cos(2*pi*y - {ANGLE})", "pawl_velocity"),
    ],
)
def test_a_drive_turns_a_trap_or_a_rotor_alike_by_both_methods(text, name):
    exact, rough = (
        found_by(each, fsr.SoftRatchet(text, period=1), name, rougher=3) for each in METHODS
    )
    assert_near(rough, name, exact, sharp=0.07)


def test_an_engine_counts_the_net_work():
    pair = fsr.SoftRatchet(
        f"4*cos(2*pi*x) + 2*cos(2*pi*y + 4.5) + 10*(y - x)^2 + A*x*cos({ANGLE})",
        **{"pawl_shift": 1, "period": 1, "A": 0.01, "load": 0.5},
    )
    gentle, strong = (solved(each, precision=0.1) for each in fsr.sweep(pair, A=[0.01, 2]))
    net = gentle["power"] - gentle["drive_power"]
    assert (gentle["regime"], strong["regime"]) == ("engine", "neither")
    assert gentle["engine_efficiency"] == pytest.approx(net / gentle["hot_heat_rate"])
    assert strong["drive_efficiency"] == pytest.approx(strong["power"] / strong["drive_power"])


def test_the_drives_efficiency_is_null_unless_it_lifts_the_load():
    rates = fsr.measure(fsr.sweep(FLASHING, load=[-1, 0, 1, 5]))
    assert rates["drive_efficiency"].is_null().to_list() == [True, True, False, True]
    assert fsr.measure(fsr.Ratchet(), precision=0.1)["drive_power"].is_null().all()


@pytest.mark.parametrize(
    "text",
    [
        f"sin(2*pi*x + 1) - 3*cos({ANGLE})*x",
        f"cos(2*pi*x + 1)*step(sin({ANGLE}))",
        f"cos(2*pi*(x - 0.2*sin({ANGLE})))",
        f"{TOOTH} + 0*t*x",
    ],
)
def test_a_drive_with_a_mirror_has_no_speed(text):
    row = measured(fsr.SoftRatchet(text, period=1), target="mean_velocity")
    assert (row["mean_velocity"], row["mean_velocity_se"], row["converged"]) == (0, 0, True)


def test_a_second_harmonic_in_time_breaks_that_mirror():
    mixed = fsr.SoftRatchet(
        f"sin(2*pi*x) - 4*(cos({ANGLE}) + cos(2*{ANGLE}))*x", period=5, hot_temperature=0.3
    )
    exact, rough = (found_by(each, mixed, "mean_velocity", rougher=4) for each in METHODS)
    assert_near(rough, "mean_velocity", exact, sharp=0.1)


def test_attractors_that_are_never_left_give_no_converged_row():
    """It rides either of the two waves."""
    waves = f"sin(2*pi*x)*sin({ANGLE}) + 0.8*sin(2*pi*(x - t/period))"
    ratchet = fsr.SoftRatchet(
        waves, period=0.8, vane_mass=1, vane_damping=0.1, hot_temperature=1e-3
    )
    with pytest.warns(fsr.StatisticsWarning, match="not converged"):
        row = sampled(ratchet, target="drive_power", precision=0.2, max_seconds=2)
    assert not row["converged"]


@pytest.mark.parametrize(
    "ratchet", [FLASHING.replace(load=0.3), ROCKED], ids=["flashing", "rocked"]
)
def test_derivatives_are_the_differences_of_whole_solves(ratchet):
    fields = ["period", "hot_temperature", list(vars(ratchet))[-1], "load"]
    for row in fsr.sensitivities(ratchet, ["mean_velocity", "drive_power"], fields).to_dicts():
        name, value = row["field"], getattr(ratchet, row["field"])
        step = 0.01 * (value or 1)
        low, high = (
            solved(ratchet.replace(**{name: value + by}), precision=1e-5) for by in (-step, step)
        )
        slope = (high[row["quantity"]] - low[row["quantity"]]) / (2 * step)
        assert row["converged"]
        assert_near(row, "derivative", slope, sharp=0.3, bias=0.003)


@pytest.mark.parametrize("method", METHODS)
def test_the_speed_is_zero_at_the_stall_load(method):
    row = measured(FLASHING, fsr.stall, method=method, precision=METHODS[method])
    near = [solved(FLASHING.replace(load=each), precision=1e-3)["hop_rate"] for each in (1.8, 1.6)]
    assert_near(row, "load", np.interp(0, near, [1.8, 1.6]), sharp=METHODS[method], bias=3e-4)


def test_the_most_efficient_load_and_period_are_found():
    bounds = {"load": (0, 3), "period": (0.05, 0.3)}
    best = fsr.optimize(FLASHING, "drive_efficiency", bounds).row(0, named=True)
    around = fsr.sweep(FLASHING, **{n: best[n] * np.array([0.9, 1, 1.1]) for n in bounds})
    found = fsr.measure(around, target="drive_efficiency", precision=1e-4)["drive_efficiency"]
    assert (best["converged"], found.arg_max()) == (True, 4)
    assert_near(best, "drive_efficiency", found[4], sharp=0.02)


def test_the_density_follows_the_drive_and_carries_its_speed():
    state = fsr.steady_state(ROCKED, points=40)
    means = state.group_by("time").agg(pl.mean("density", "x_current"))
    assert means["density"].to_numpy() == pytest.approx(np.ones(40), rel=2e-3)
    assert means["x_current"].mean() == pytest.approx(solved(ROCKED)["mean_velocity"], rel=0.01)
    trap = fsr.SoftRatchet("x^2/2 - 3*cos(t)*x", period=2 * np.pi)
    for row in fsr.steady_state(trap, time=[0, 1, 8], points=9).to_dicts():
        middle = 1.5 * (math.cos(row["time"]) + math.sin(row["time"]))
        exact = math.exp(-((row["x"] - middle) ** 2) / 4) / math.sqrt(4 * math.pi)
        assert abs(row["density"] - exact) < 4.5 * row["density_se"] < 0.002


def test_the_command_line_takes_a_drives_moments(tmp_path, capsys):
    flags = ["--potential", "x^2/2 - 3*cos(2*pi*t)*x", "--period", "1", "--time", "0,0.5"]
    assert _cli.main(["steady-state", *flags, "--out", str(tmp_path / "state.csv")]) == 0
    assert fsr.load(tmp_path / "state.csv")["time"].unique().sort().to_list() == [0, 0.5]
    assert " and time " in capsys.readouterr().out


def test_a_trace_begins_with_the_period_and_a_histogram_sees_all_of_it():
    trap = fsr.SoftRatchet("x^2/2 - 3*cos(t)*x", period=2 * np.pi, hot_temperature=0)
    motion = fsr.trace(trap, duration=9, interval=0.7, step_scale=0.05, seed=1)
    time = motion["time"].to_numpy()
    assert motion["x"].to_numpy() == pytest.approx(1.5 * (np.cos(time) + np.sin(time)), abs=0.003)
    assert motion["drive_work"][-1] > 10
    counts = fsr.distributions(trap, ranges={"offset": (-2, 2)}, bins=8, trajectories=2, seed=1)
    edges = np.linspace(-2, 2, 9)
    exact = np.diff(np.arcsin(edges / 4.5**0.5)) / np.pi / 0.5
    assert counts["density"].to_numpy() == pytest.approx(exact, rel=0.06)


def test_the_hop_log_is_that_of_simulate():
    hops, runs = (
        each(FLASHING, duration=7, trajectories=4, seed=1) for each in (fsr.hop_log, fsr.simulate)
    )
    assert hops["direction"].sum() == (runs["forward_hops"] - runs["backward_hops"]).sum() > 5


def test_summarize_wants_whole_periods():
    runs = fsr.simulate(FLASHING, duration=10, trajectories=64, seed=1)
    with pytest.warns(fsr.StatisticsWarning, match=r"whole number of periods.* 10\.01"):
        row = fsr.summarize(runs).row(0, named=True)
    assert_near(row, "drive_power", 55.98, sharp=0.01, bias=0.02)


@pytest.mark.parametrize("kind", ["flashing", "massive", "heavy channel"])
def test_a_drive_meets_tables_checkpoints_executors_and_the_command_line(kind, tmp_path):
    ratchet, run = KINDS[kind], {"trajectories": 70, "seed": 3}
    whole = fsr.simulate(ratchet, duration=5.1, threads=1, **run)
    fsr.simulate(ratchet, duration=2.05, checkpoint=tmp_path / "kept", **run)
    assert fsr.simulate(ratchet, duration=5.1, checkpoint=tmp_path / "kept", **run).equals(whole)
    assert all(
        own.equals(whole) for own in on_each(lambda: fsr.simulate(ratchet, duration=5.1, **run))
    )
    assert pickle.loads(pickle.dumps(ratchet)) == ratchet

    asked = {"target": "drive_power", "precision": 0.05, "seed": 2}
    rates = fsr.measure(
        [ratchet, fsr.SoftRatchet("sin(2*pi*x)*t", t=2, load=1)],
        **asked | {"target": "hot_heat_rate"},
    )
    fsr.save(rates, tmp_path / "rates.csv")
    again = fsr.measure(fsr.load(tmp_path / "rates.csv"), **json.loads(rates["repeat_with"][0]))
    assert again["drive_power"].equals(rates["drive_power"])
    for method in {"direct", rates["method"][0]}:
        alone = fsr.measure(ratchet, method=method, checkpoint=tmp_path / method, **asked)
        assert fsr.measure(ratchet, method=method, checkpoint=tmp_path / method, **asked).equals(
            alone
        )
        with ThreadPoolExecutor(2) as executor:
            assert fsr.measure(ratchet, method=method, executor=executor, **asked).equals(alone)
    flags = [
        f"--{name.replace('_', '-')}={value}" for name, value in (vars(ratchet) | asked).items()
    ]
    assert _cli.main(["run", *flags, "--out", str(tmp_path / "out.csv")]) == 0
    assert (
        fsr.load(tmp_path / "out.csv")["drive_power"][0]
        == fsr.measure(ratchet, **asked)["drive_power"][0]
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("study.toml", 'potential = "sin(2*pi*x)*cos(4*pi*t)"\nperiod = [0.5, 1]\n'),
        ("study.csv", "potential,period\nsin(2*pi*x)*cos(4*pi*t),0.5\nsin(2*pi*x)*cos(4*pi*t),1\n"),
    ],
)
def test_a_study_file_gives_a_period_that_the_formula_does_not_name(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    ratchets = fsr.read_study(tmp_path / name).ratchets
    once, twice = (solved(each, target="drive_power") for each in ratchets)
    assert [each.period for each in ratchets] == [0.5, 1]
    assert_near(twice, "drive_power", once, sharp=0.03)


def test_a_drive_has_the_same_rates_in_si_units():
    energy, length, time = 4e-21, 8e-9, 1e-3
    real = fsr.SoftRatchet(
        f"E*{TOOTH.replace('x', 'x/x0')} - A*cos({ANGLE})*x",
        **{"E": energy, "A": 6 * energy / length, "period": 1.2 * time, "spacing": length},
        **{"hot_temperature": 0.5 * energy, "vane_damping": energy * time / length**2},
    )
    speed = solved(ROCKED, precision=1e-4)["mean_velocity"] * length / time
    for method in METHODS:
        assert_has(method, real, {"mean_velocity": speed}, rougher=3, bias=4e-4)


@pytest.mark.parametrize(
    ("text", "fields", "remedy"),
    [
        ("sin(2*pi*x)*cos(t)", {}, "give period"),
        ("sin(2*pi*x)*cos(t)", {"period": 0}, "period must be"),
        ("sin(2*pi*x)*cos(t)", {"period": 1}, r"does not repeat.*mod\(t, period\)"),
        ("abs(x - 0.05*sin(t)) + x^2*(2 + sin(2*pi*t))", {"period": 1}, "does not repeat"),
        ("sin(2*pi*x)*step(t - 100)", {"period": 1}, "does not repeat"),
        ("sin(2*pi*x)*exp(-((t - 1.5)/0.01)^2)", {"period": 1}, "does not repeat"),
        ("sin(2*pi*x) + x*cos(2*pi*t)^2", {"period": 1}, "add 0.5 to load"),
        ("x^2*step(sin(2*pi*t))", {"period": 1}, "at every t"),
        ("sin(2*pi*x)/sin(2*pi*t)", {"period": 1}, "not finite"),
        ("sin(2*pi*x)*sin(2e4*pi*t)", {"period": 1}, "shortest period"),
        ("sin(2*pi*x)*sin(2*pi*t/T)", {"period": 1}, "unknown name 'T'"),
    ],
)
def test_what_is_no_drive_is_refused_with_the_remedy(text, fields, remedy):
    with pytest.raises(ValueError, match=remedy):
        fsr.SoftRatchet(text, **fields)


def test_what_does_not_serve_a_drive_says_so():
    with pytest.raises(ValueError, match="does not serve a drive"):
        fsr.large_deviations(FLASHING, "hops")
    with pytest.raises(ValueError, match="without mass, under a drive"):
        solved(KINDS["heavy channel"])
    with pytest.raises(ValueError, match="leave time out"):
        fsr.steady_state(fsr.Ratchet(), time=1)


def test_older_parameters_and_labels_keep_their_names():
    old = fsr.SoftRatchet(
        "t*sin(2*pi*x/period) + drive_power*y^2", t=2, period=1, drive_power=3, load=1
    )
    same = fsr.SoftRatchet("2*sin(2*pi*x) + 3*y^2", load=1)
    row = solved(old)
    assert (row["drive_power"], row["hop_rate"]) == (3, solved(same)["hop_rate"])
    table = pl.DataFrame(
        {"potential": ["t*sin(2*pi*x)"], "t": [2.0], "load": [1.0], "period": ["May"]}
    )
    assert fsr.measure(table)["period"].to_list() == ["May"]


def test_the_charts_show_moments_and_time():
    kicked = fsr.SoftRatchet("x^2 + 9*x*step(1e-4 - mod(t, 1))", period=1)
    assert {"t = 5e-05", "t = 0.5"} <= set(
        json.dumps(fsr.plot.potential(kicked).to_dict()).split('"')
    )
    assert len(fsr.plot.potential(CHANNEL).concat) == 4
    state = fsr.steady_state(KINDS["massive"], points=12, precision=0.2)
    assert "Time t" in fsr.plot.phase_space(state).to_json()
    assert "Velocity v" in fsr.plot.phase_space(state.filter(time=state["time"][0])).to_json()


@pytest.mark.parametrize("method", METHODS)
def test_a_kink_that_glides_along_the_edges_of_boxes_is_found(method):
    ratchet = fsr.SoftRatchet("2*abs(sin(pi*(x - t)))", period=1, hot_temperature=0.3)
    speed, _ = quadratures(lambda x: 2 * abs(np.sin(np.pi * x)), 1, 0.3)
    expected = {"drive_power": 1 + speed, "hot_heat_variance": 0.5559}
    assert_has(method, ratchet, expected, fsr.fluctuations, rougher=0.04 / METHODS[method])


def test_the_errors_cover_what_rounding_leaves_between_deep_wells():
    """The truth is a lattice's matrix exponential, in which nothing is subtracted."""
    wells = "(x^2 - 1)^2 + 0.05*x + 0.3*step(mod(t, 2) - 1)*exp(-8*(x - 0.8)^2)"
    ratchet = fsr.SoftRatchet(wells, period=2, hot_temperature=0.042)
    with pytest.warns(fsr.StatisticsWarning, match="not converged"):
        row = solved(ratchet, target="drive_power", precision=2e-5)
    assert_near(row, "drive_power", 1.998119e-5, sharp=0.003)


def test_a_quick_drive_keeps_a_barrier_that_none_of_its_moments_has():
    wells = "30*(x^2 - 1)^2 + x + 60*x*(2*step(mod(t/period, 1) - 0.5) - 1)"
    quick = fsr.SoftRatchet(wells, period=1e-4, hot_temperature=1)
    with pytest.warns(fsr.StatisticsWarning):
        assert not measured(quick, target="drive_power", max_seconds=1)["converged"]
    assert solved(quick.replace(period=3), target="drive_power")["converged"]


def test_a_run_that_is_cut_short_gives_whole_periods():
    slow = FLASHING.replace(period=0.7, off=0.4)
    with pytest.warns(fsr.StatisticsWarning, match="not converged"):
        row = sampled(slow, target="drive_power", precision=1e-5, max_seconds=1, trajectories=2048)
    periods = row["simulated_time"] / row["trajectories"] / 0.7 if row["trajectories"] else 0
    assert periods == pytest.approx(round(periods))


def test_a_wave_carries_a_body_with_no_noise():
    wave = fsr.SoftRatchet("sin(2*pi*(x - t))", period=1, hot_temperature=0)
    runs = fsr.simulate(wave, duration=3, trajectories=4, step_scale=0.2, seed=1)
    assert runs["drive_work"].to_list() == pytest.approx([3] * 4, rel=1e-3)


def test_at_a_switch_the_current_is_that_after_it():
    trap = fsr.SoftRatchet("(x - 3*step(mod(t, 2) - 1))^2/2", period=2)
    state = fsr.steady_state(trap, time=[0, 1], points=20)
    assert (
        state["x_current"].to_numpy().reshape(2, -1).sum(1) @ [-1, 1]
        > 0.99 * state["x_current"].abs().sum()
    )


def test_a_shape_that_is_zero_at_every_switch_is_surveyed():
    def spike(x):
        return np.exp(-((np.sin(np.pi * (x - 0.3)) / 0.002) ** 2))

    text = "80*exp(-(sin(pi*(x - 0.3))/0.002)^2)*mod(t/period, 1)*(1 - mod(t/period, 1))"
    sizes = 80 * (shares := (np.arange(40) + 0.5) / 40) * (1 - shares)
    speeds = [quadratures(lambda x, h=h: h * spike(x), -2, 2)[0] for h in sizes]
    ratchet = fsr.SoftRatchet(text, period=100, load=-2)
    assert_has("solve", ratchet, {"mean_velocity": np.mean(speeds)}, rougher=5, bias=0.001)


def test_a_drive_in_one_small_spot_does_work():
    spot = "max(0, 1 - (sin(pi*(x - 0.3))^2 + (y - 0.2)^2)/1e-4)^3"
    ratchet = fsr.SoftRatchet(f"y^2*(2 + sin(40*pi*x)) + {spot}*sin(2*pi*t)", period=1)
    assert ratchet.traits.is_driven
    assert not ratchet.replace(potential="y^2 + sin(2*pi*t)").traits.is_driven


@pytest.mark.parametrize("method", METHODS)
def test_a_shaken_groove_takes_work_though_its_force_changes_in_a_strip_alone(method):
    """The truth is a lattice in the groove's own frame."""
    groove = fsr.SoftRatchet("abs(x - 0.5*sin(2*pi*t))", period=1, hot_temperature=1)
    assert_has(method, groove, {"drive_power": 0.1351}, rougher=0.04 / METHODS[method], bias=1e-3)


def test_steps_resolve_a_low_face_that_passes_quickly():
    """The truth is a quadrature in the wave's frame."""
    wave = "0.2*min(mod(x - 60*t, 1)/0.02, (1 - mod(x - 60*t, 1))/0.98)"
    ratchet = fsr.SoftRatchet(wave, period=1 / 60, hot_temperature=1)
    assert_has("direct", ratchet, {"drive_power": 0.78793}, rougher=2.5)


def test_the_delay_of_a_switch_has_its_derivative():
    first, second = "step(0.5 - mod(t/period, 1))", "step(0.5 - mod(t/period - a, 1))"
    text = f"3*sin(2*pi*x)*{first} + 3*sin(2*pi*x + 1)*{second}"
    ratchet = fsr.SoftRatchet(text, period=0.1, a=0.25, load=0.2, hot_temperature=1)
    row = fsr.sensitivities(ratchet, "mean_velocity", "a").row(0, named=True)
    assert_near(row, "derivative", 1.624, sharp=0.01, bias=1e-3)


def test_a_cold_travelling_sawtooth_repeats():
    assert fsr.SoftRatchet("abs(mod(x - t, 1) - 0.5)", period=1, hot_temperature=0.02).traits.period


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_leaves_a_table_and_a_checkpoint_that_resumes(method, tmp_path):
    run = {"method": method, "target": "drive_power", "seed": 1, "checkpoint": tmp_path}
    ratchets, timer = [FLASHING, KINDS["massive"]], threading.Timer(1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(fsr.Interrupted) as caught, pytest.warns(fsr.StatisticsWarning):
        fsr.measure(ratchets, precision=1e-9, max_seconds=600, **run)
    assert not caught.value.partial["converged"].any()
    row = fsr.measure(ratchets, precision=0.01, **run).row(0, named=True)
    assert_near(row, "drive_power", REFERENCES.row(0, named=True), sharp=0.011)


@pytest.mark.parametrize(
    ("text", "fields", "name", "true"),
    [
        (
            f"(1 + 20*exp((cos({ANGLE} - p) - 1)/0.01) + sin({ANGLE})/2)*x^2/2",
            {"p": 2, "period": 1},
            "drive_power",
            -1.28486,
        ),
        (
            f"{TOOTH} + p*cos(2*pi*x)*step(mod(t/period, 1)-0.6)*step(0.60001 - mod(t/period, 1))",
            {"p": 1000, "period": 0.2, "hot_temperature": 1},
            "mean_velocity",
            -3.733e-7,
        ),
    ],
    ids=["phase", "height"],
)
def test_a_pulse_has_its_derivatives(text, fields, name, true):
    """The truths are from the moments' equation, and from Fourier modes."""
    row = fsr.sensitivities(fsr.SoftRatchet(text, **fields), name, "p").row(0, named=True)
    assert_near(row, "derivative", true, sharp=0.01, bias=3e-4)


def test_the_layer_that_a_short_flash_makes_at_a_kink_is_resolved():
    """The truth is the matrix exponential of a fine, even lattice."""
    text = "20.1*min(mod(x/x0, 1)/0.87, (1 - mod(x/x0, 1))/0.13)*step(0.00333 - mod(t/period, 1))"
    fields = {"load": -1.13, "hot_temperature": 2.67, "vane_damping": 2.38, "period": 1.61}
    row = solved(fsr.SoftRatchet(text, spacing=2 * np.pi, **fields), precision=0.1)
    assert_near(row, "mean_velocity", 0.474758, sharp=1e-4)
