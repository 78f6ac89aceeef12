"""One body, traps and rotors: both methods against formulas, quadratures and references."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    DEFECT,
    ERRORS,
    ROOT,
    assert_near,
    decades,
    measured,
    quadratures,
    sampled,
    solved,
)
from support import on_each_instruction_set as on_each

import fsr_rs as fsr
from fsr_rs import _cli

REFERENCES = pl.read_csv(ROOT / "tests/fixtures/reference-geometries.csv")
WASHBOARD = fsr.SoftRatchet("-cos(x)/2", spacing=2 * np.pi, vane_mass=1, hot_temperature=1)
GYRATOR = fsr.SoftRatchet("(a*x^2 + b*y^2)/2 + c*x*y", a=1, b=2, c=0.9, hot_temperature=3)
ROTORS = fsr.SoftRatchet("cos(x) + cos(y + p) - k*cos(x - y)", p=1.5, k=2, spacing=2 * np.pi)
TETHERED = fsr.SoftRatchet(
    "x^2/2 + 3*x*sin(y) + 3*cos(2*y + 1)", spacing=2 * np.pi, hot_temperature=30, load=1
)
SAW = "h*min(mod(x - c, 1)/0.8, (1 - mod(x - c, 1))/0.2)"
# Each kind, with a column that only it has, or that it is run for.
KINDS = {
    "massless": (WASHBOARD.replace(vane_mass=0, load=-1), "mean_velocity"),
    "massive": (WASHBOARD.replace(load=-1), "mean_velocity"),
    "gyrator": (GYRATOR, "circulation"),
    "rotors": (ROTORS.replace(load=-2), "pawl_velocity"),
}


def sawtooth(height, shift):
    return lambda x: height * np.minimum((x - shift) % 1 / 0.8, (1 - (x - shift) % 1) / 0.2)


@pytest.mark.parametrize("row", REFERENCES.to_dicts(), ids=REFERENCES["potential"].to_list())
def test_the_references_are_met_by_both_methods(row):
    ratchet = fsr.SoftRatchet(**{n: row[n] for n in REFERENCES.columns[:6] if row[n] is not None})
    names = [n for n in REFERENCES.columns[6::2] if abs(row[n] or 0) > 1e-10]
    found = solved(ratchet, fsr.fluctuations, target=names, precision=0.003)
    assert found["converged"]
    for name in names:
        assert_near(found, name, row, sharp=0.0033)
    # The rotors' speeds are too small for a short run.
    names = [name for name in names if abs(row[name]) > 0.01]
    found = sampled(ratchet, fsr.fluctuations, target=names, precision=0.04)
    for name in names:
        assert_near(found, name, row, sharp=0.045)


def test_a_sawtooth_with_a_mass_has_the_speed_of_an_unlike_method():
    # From benchmarks/plain_shapes.py. The reference above is 0.25% further from zero.
    row = solved(
        fsr.SoftRatchet(SAW, h=3, c=0, load=1, hot_temperature=1, vane_mass=0.1), precision=5e-4
    )
    assert_near(row, "mean_velocity", -0.206272, sharp=5e-4)


@pytest.mark.parametrize(("damping", "ours"), [(1, 0.8149717), (0.1, 5.012563), (0.01, 36.60)])
def test_the_washboard_has_its_published_diffusion(damping, ours):
    published = {1: (0.817, 0.015), 0.1: (4.91, 0.08), 0.01: (36.5, 0.4)}[damping]
    ratchet = WASHBOARD.replace(vane_damping=damping)
    for method, precision in ((solved, 0.002), (sampled, 0.03)):
        row = method(ratchet, fsr.fluctuations, target="diffusion", precision=precision)
        truth = dict(zip(("diffusion", "diffusion_se"), published, strict=True))
        assert_near(row, "diffusion", truth, sharp=0.04)
        assert_near(row, "diffusion", ours, sharp=1.1 * precision)


@pytest.mark.parametrize("method", [solved, sampled])
@pytest.mark.parametrize("load", [0, 30])
def test_a_gyrator_has_its_circulation_and_heat_wherever_the_load_puts_it(method, load):
    row = method(GYRATOR.replace(load=load), target="circulation,hot_heat_rate", precision=0.01)
    assert row["converged"]
    assert_near(row, "circulation", 2 * 0.9 * (1 - 3) / 3, sharp=0.011)
    for name in ("hot_heat_rate", "cold_heat_rate"):
        assert_near(row, name, 0.9**2 * 2 / 3, sharp=0.02)
    assert (row["power"], row["mean_velocity"], row["regime"]) == (0, 0, "neither")
    assert row["pawl_velocity"] is row["forward_rate"] is None


@pytest.mark.parametrize("masses", [(1, 0.5), (0.3, 0), (0, 0.3)])
def test_a_gyrator_with_masses_has_the_moments_of_lyapunovs_equation(masses):
    from scipy.linalg import solve_continuous_lyapunov

    # A mass of 1e-6 stands for none.
    inverse = np.diag(1 / np.maximum(masses, 1e-6))
    drift = np.block([[np.zeros((2, 2)), np.eye(2)], [-inverse @ [[1, 0.9], [0.9, 2]], -inverse]])
    noise = np.diag([0, 0, *(2 * np.array([3, 1]) * np.diag(inverse) ** 2)])
    moments = solve_continuous_lyapunov(drift, -noise)
    ratchet = GYRATOR.replace(vane_mass=masses[0], pawl_mass=masses[1])
    row = measured(ratchet, target="circulation", precision=0.015)
    assert row["method"] == "direct"
    assert_near(row, "circulation", moments[0, 3] - moments[1, 2], sharp=0.016)
    assert_near(row, "hot_heat_rate", 0.9 * moments[1, 2], sharp=0.03)
    with pytest.raises(ValueError, match="without mass"):
        solved(ratchet)


def test_a_gyrator_has_the_same_rates_in_si_units():
    length, energy, time = 1e-7, 4e-21, 1e-3
    units = {name: vars(GYRATOR)[name] * energy / length**2 for name in "abc"}
    units |= dict.fromkeys(("vane_damping", "pawl_damping"), energy * time / length**2)
    ratchet = GYRATOR.replace(**units, hot_temperature=3 * energy, cold_temperature=energy)
    for method in (solved, sampled):
        row = method(ratchet, target="circulation")
        assert_near(row, "circulation", -1.2 * length**2 / time, sharp=0.021)


def test_a_trap_that_is_far_wider_than_the_spacing_is_no_ring():
    row = solved(GYRATOR.replace(a=1e-9, b=2e-9, c=0.9e-9), target="circulation")
    assert_near(row, "circulation", -1.2, sharp=0.021)


def test_the_heat_of_a_gyrator_has_the_large_deviations_of_its_spectrum():
    table = fsr.large_deviations(GYRATOR, "cold_heat", [-0.8, -0.3, 0.15])
    assert table["converged"].all()
    frequency = np.tan(angle := (np.arange(100_000) + 0.5) * np.pi / 200_000)
    passed = 4 * 0.81 * frequency**2 / abs((1 + 1j * frequency) * (2 + 1j * frequency) - 0.81) ** 2
    for row in table.to_dicts():
        logs = np.log1p(-passed * 3 * row["tilt"] * (row["tilt"] + 1 - 1 / 3))
        assert_near(row, "cumulant_function", -(logs / np.cos(angle) ** 2).mean() / 4, sharp=0.02)


@pytest.mark.parametrize("ratchet", [ROTORS.replace(load=-2), TETHERED])
def test_a_pawl_that_goes_round_has_one_speed_by_both_methods(ratchet):
    exact = solved(ratchet, target="pawl_velocity", precision=0.002)
    runs = sampled(ratchet, target="pawl_velocity", precision=0.04)
    for name in ("pawl_velocity", "hot_heat_rate", "cold_heat_rate", "entropy_rate"):
        assert_near(runs, name, exact, sharp=0.05)


def test_a_pawl_without_friction_is_dragged_round():
    # The spring is so stiff that it never slips, and all the friction is the vanes'.
    fields = {"load": 3, "pawl_mass": 0.1, "pawl_damping": 0, "hot_temperature": 1}
    ratchet = fsr.SoftRatchet("-20*cos(x - y)", spacing=2 * np.pi, **fields)
    assert_near(measured(ratchet, target="pawl_velocity"), "pawl_velocity", -3, sharp=0.03)


def test_a_pawl_on_a_spring_keeps_up_with_the_vanes():
    row = solved(fsr.SoftRatchet("(y + 2*x)^2", pawl_shift=-2, load=1), target="pawl_velocity")
    assert_near(row, "pawl_velocity", 2 / 5, sharp=0.02)


@pytest.mark.parametrize("mass", [0, 1e-7])
@pytest.mark.parametrize(
    ("text", "energy"),
    [
        (SAW, sawtooth(4, 0.3)),
        ("-h*10*cos(2*pi*x) + c", lambda x: -40 * np.cos(2 * np.pi * x)),
        (
            "h*exp(-(sin(pi*(x - c))/0.01)^2)",
            lambda x: 4 * np.exp(-((np.sin(np.pi * (x - 0.3)) / 0.01) ** 2)),
        ),
    ],
    ids=["sawtooth", "high barrier", "spike"],
)
def test_a_light_body_has_the_speed_and_diffusion_of_the_quadratures(text, energy, mass):
    ratchet = fsr.SoftRatchet(text, h=4, c=0.3, load=1.5, vane_mass=mass * 1e-3)
    row = solved(ratchet, fsr.fluctuations, target="mean_velocity,diffusion", precision=0.001)
    assert row["converged"]
    for name, value in zip(
        ("mean_velocity", "diffusion"), quadratures(energy, 1.5, 2), strict=True
    ):
        assert_near(row, name, value, sharp=0.0011, bias=1e-4)


def test_trajectories_have_their_heat_across_kinks():
    ratchet = fsr.SoftRatchet(SAW, h=2, c=0.3, load=5, hot_temperature=1)
    speed, _ = quadratures(sawtooth(2, 0.3), 5, 1)
    row = sampled(ratchet, target="hot_heat_rate", precision=0.02)
    assert row["converged"]
    assert_near(row, "mean_velocity", speed, sharp=0.025)
    assert_near(row, "hot_heat_rate", 5 * speed, sharp=0.021)
    # Trapezoids would be right too in the end, but only at a far finer step.
    assert row["step_scale"] > 0.2
    slanting = fsr.SoftRatchet("2*abs(x - y) + x^2 + y^2")
    exact = solved(slanting, target="hot_heat_rate", precision=0.01)
    assert_near(sampled(slanting, precision=0.03), "hot_heat_rate", exact, sharp=0.035)


@pytest.mark.parametrize("load", [-2.96, -5.72])
def test_a_body_that_runs_fast_does_not_leap_from_period_to_period(load):
    fields = {"load": load, "hot_temperature": 0.8, "vane_mass": 1.71, "vane_damping": 0.331}
    ratchet = fsr.SoftRatchet(f"0.23*cos(2*pi*x + 4.46) + {SAW}", h=0.38, c=0.33, **fields)
    row = sampled(ratchet, target="mean_velocity", precision=0.003)
    # So far above the barriers it hardly feels them.
    assert_near(row, "mean_velocity", -load / 0.331, sharp=0.003)
    assert row["time_step"] * row["mean_velocity"] < 0.25


@pytest.mark.filterwarnings("ignore:.*null")
@pytest.mark.parametrize("seed", [1, 2])
def test_a_heavy_rotor_has_time_to_catch_up(seed):
    fields = {"load": -3, "hot_temperature": 0.1, "cold_temperature": 0.3, "vane_mass": 1}
    ratchet = fsr.SoftRatchet(
        "-cos(x - y) - cos(y)/2", spacing=2 * np.pi, pawl_mass=3, pawl_damping=0.1, **fields
    )
    # It slips for thousands of units of time. In the end the load drags both through their baths.
    row = sampled(ratchet, precision=0.1, seed=seed)
    assert_near(
        row, "pawl_velocity", {"pawl_velocity": 3 / 1.1, "pawl_velocity_se": 0.001}, sharp=0.1
    )


@pytest.mark.filterwarnings("ignore:.*null")
def test_light_vanes_have_time_to_break_free_of_a_heavy_rotor():
    fields = {"vane_mass": 1.1, "pawl_mass": 11, "vane_damping": 0.11, "pawl_damping": 1.1}
    fields |= {"load": -0.363, "hot_temperature": 0.3, "cold_temperature": 0.3}
    ratchet = fsr.SoftRatchet("-cos(x - y)", spacing=2 * np.pi, **fields)
    # Their centre of mass is free, and x - y is one body in a washboard, which was solved apart.
    row = sampled(ratchet, target="mean_velocity", precision=0.015)
    assert_near(row, "mean_velocity", 3.2602, sharp=0.016)


@pytest.mark.filterwarnings("ignore:.*(drifts|step_scale)")
@pytest.mark.parametrize("duration", [15, 17, 19])
def test_bodies_that_run_in_step_share_an_error(duration):
    ratchet = fsr.SoftRatchet("-cos(x)", spacing=2 * np.pi, load=-1.5, hot_temperature=0)
    runs = fsr.simulate(ratchet, duration=duration, trajectories=4096, seed=1)
    row, speed = fsr.summarize(runs).row(0, named=True), math.sqrt(1.5**2 - 1)
    assert_near(row, "mean_velocity", speed, sharp=0.1)
    assert_near(row, "power", -1.5 * speed, sharp=0.1)


@settings(max_examples=12)
@given(st.sampled_from(list(KINDS)), decades(-0.3, 0.6), st.floats(-2, 2), st.integers(0, 2**64))
def test_every_trajectory_nearly_closes_the_first_law(kind, temperature, load, seed):
    ratchet = KINDS[kind][0].replace(hot_temperature=temperature, load=load)
    # A trapezoid would be exact for a parabola.
    ratchet = ratchet.replace(potential=f"{ratchet.potential} + sin(x)/4")
    run = {"duration": 20, "trajectories": 16, "seed": seed}
    coarse, fine = (fsr.simulate(ratchet, step_scale=n, **run) for n in (1, 0.125))
    defects = [runs.select(DEFECT.abs().mean()).item() for runs in (coarse, fine)]
    assert 0 < defects[1] < min(0.5 * defects[0], 0.05 * fine["hot_heat"].abs().max())


@pytest.mark.parametrize("mass", [0, 0.5])
@pytest.mark.parametrize("text", ["2*sin(2*pi*x)", "x^4 - 2*x^2"])
def test_a_lone_body_at_rest_has_the_state_of_gibbs(text, mass):
    ratchet = fsr.SoftRatchet(
        text, vane_mass=mass, load=("^" in text and 0.7) or 0, cold_temperature=0
    )
    state, x = fsr.steady_state(ratchet, points=24), np.linspace(-4, 4, 8001)[:-1]

    def weight(x):
        return np.exp(-(x**4 - 2 * x**2 + 0.7 * x) / 2 if "^" in text else -np.sin(2 * np.pi * x))

    gibbs = weight(state["x"].to_numpy()) / weight(x).mean() / (8 if "^" in text else 1)
    if mass:
        gibbs *= np.exp(-(state["v"].to_numpy() ** 2) / 8) / math.sqrt(8 * np.pi)
    assert state["converged"].all()
    assert state["density"].to_numpy() == pytest.approx(gibbs, abs=1e-4)
    row = measured(ratchet)
    assert row["converged"]
    assert (row["hot_heat_rate"], row["cold_heat_rate"], row["carnot_efficiency"]) == (0, 0, None)


def test_the_current_of_a_lone_body_carries_its_speed_and_has_no_source():
    ratchet = KINDS["massive"][0]
    state, row = (
        fsr.steady_state(ratchet, points=200),
        solved(ratchet, target="backward_rate", precision=1e-3),
    )
    along, up = (state[name].to_numpy().reshape(200, 200) for name in ("x_current", "v_current"))
    dx, dv = (np.diff(state[name].unique().sort())[0] for name in "xv")
    assert along.sum(axis=1) * dv == pytest.approx(row["hop_rate"], rel=0.02)
    spreading = np.gradient(along, dx, axis=0)
    assert abs(spreading + np.gradient(up, dv, axis=1)).max() < 0.03 * abs(spreading).max()
    runs = sampled(ratchet, target="backward_rate", precision=0.02)
    for name in ("forward_rate", "backward_rate"):
        assert_near(runs, name, row, sharp=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_the_entropy_has_the_symmetry_of_gallavotti_and_cohen(kind):
    table = fsr.large_deviations(KINDS[kind][0], "entropy", [-0.2, -0.8])
    assert table["converged"].all()
    first, second = table["cumulant_function"]
    assert first < 0
    assert first == pytest.approx(second, rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_are_the_differences_of_whole_solves(kind):
    ratchet, name = KINDS[kind]
    for row in fsr.sensitivities(ratchet, name, ["hot_temperature", "load"]).to_dicts():
        values = vars(ratchet)[row["field"]] + np.array([-0.01, 0.01])
        both = fsr.measure(
            fsr.sweep(ratchet, **{row["field"]: values}), target=name, precision=1e-4
        )
        assert row["converged"]
        assert row["derivative"] == pytest.approx(both[name].diff()[1] / 0.02, rel=0.02, abs=1e-3)


def test_the_best_coupling_of_a_gyrator_is_found():
    ratchet = fsr.SoftRatchet("(a*x^2 + y^2/a)/2 + x*y/2", a=2, cold_temperature=3)
    best = fsr.optimize(ratchet, "circulation", {"a": (0.4, 3)}).row(0, named=True)
    assert_near(best, "a", 1, sharp=0.1)
    assert_near(best, "circulation", 0.5, sharp=0.02)


@pytest.mark.parametrize(
    ("ratchet", "name"),
    [
        (ROTORS.replace(p=0), "mean_velocity"),
        (ROTORS.replace(p=np.pi), "pawl_velocity"),
        (fsr.SoftRatchet("cos(2*pi*x + 1)*(2 + cos(2*pi*y + 2))", load=1), "pawl_velocity"),
        (fsr.SoftRatchet("cos(2*pi*x) + sin(2*pi*y) + sin(4*pi*y)/4", load=1), "pawl_velocity"),
        (fsr.SoftRatchet("(x - 1)^2*(1 + y^2) + (y - 0.3)^2"), "circulation"),
    ],
)
def test_what_symmetry_forbids_is_zero_at_once(ratchet, name):
    row = measured(ratchet, target=name)
    assert (row[name], row["converged"]) == (0, True)
    assert abs(measured(ratchet)[name]) < 1e-4


def test_a_speed_that_symmetry_forbids_needs_no_turns():
    ratchet = TETHERED.replace(potential="x^2/2 + x*(sin(y) + sin(2*y)/4)", load=0)
    ratchet = ratchet.replace(hot_temperature=2, cold_temperature=0.4)
    assert sampled(ratchet, target="pawl_velocity", precision=0.1)["pawl_velocity"] == 0


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("cos(2*pi*x) - 0.25*x", r"take the term -0.25\*x out of it, and add -0.25 to load"),
        ("cos(2*pi*x) + y^2 + 3*x", "add 3 to load"),
        ("cos(x)", "set spacing"),
        ("x^3", "nor does it hold x"),
        ("(x^2 + y^2)/2 + 1.5*x*y", "nor does it hold x"),
        ("(x - y)^2", "pawl_shift"),
        ("cos(2*pi*x) + cos(2*pi*y) - y", "steady force can only be a load on x"),
        ("x^2 + cos(y)", "nor is it periodic in y"),
    ],
)
def test_any_other_geometry_is_refused_with_its_cause(text, remedy):
    with pytest.raises(ValueError, match=remedy):
        fsr.SoftRatchet(text)


def test_what_has_no_meaning_is_zero_null_or_refused_by_name():
    for call in (
        fsr.stall,
        fsr.hop_log,
        fsr.efficiency_deviations,
        lambda ratchet: fsr.large_deviations(ratchet, "work"),
    ):
        with pytest.raises(ValueError, match="in a trap"):
            call(GYRATOR)
    with pytest.raises(ValueError, match="one body in one bath"):
        fsr.large_deviations(WASHBOARD, "cold_heat")
    with pytest.raises(ValueError, match="nor does it hold x"):
        fsr.SoftRatchet("abs(x)", load=2)
    assert fsr.stall(WASHBOARD).select("load", "converged").row(0) == (0, True)
    for method in (solved, sampled):
        row = method(GYRATOR, fsr.fluctuations, target="diffusion,hot_heat_variance", precision=0.1)
        assert (row["diffusion"], row["uncertainty_product"], row["converged"]) == (0, None, True)
    with pytest.warns(fsr.StatisticsWarning, match="circulation has no meaning"):
        assert measured(ROTORS, target="circulation")["circulation"] is None


def test_a_lone_body_does_not_feel_the_fields_of_a_pawl():
    ratchet = KINDS["massive"][0]
    other = ratchet.replace(cold_temperature=50, pawl_mass=3, pawl_damping=0)
    names = ["mean_velocity", "entropy_rate", "regime"]
    assert fsr.measure(ratchet)[names].equals(fsr.measure(other)[names])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_meets_tables_checkpoints_executors_and_the_command_line(kind, tmp_path):
    ratchet, name = KINDS[kind]
    ratchets = fsr.sweep(pickle.loads(pickle.dumps(ratchet)), hot_temperature=[2, 3])
    run = {"trajectories": 19, "seed": 1}
    fsr.simulate(ratchets, duration=50, checkpoint=tmp_path / "run", **run)
    resumed = fsr.simulate(ratchets, duration=300, checkpoint=tmp_path / "run", **run)
    for each in on_each(lambda: fsr.simulate(ratchets, duration=300, **run)):
        assert each.equals(resumed)
    fsr.save(resumed, tmp_path / "runs.csv")
    exact, runs = fsr.measure(ratchets, target=name), fsr.summarize(fsr.load(tmp_path / "runs.csv"))
    assert_near(runs.row(1, named=True), name, exact.row(1, named=True), sharp=0.2)

    for method in ("solve", "direct"):
        asked = {"target": name, "method": method, "precision": 0.1, "seed": 1}
        with ThreadPoolExecutor(2) as pool:
            first = fsr.measure(ratchets, executor=pool, checkpoint=tmp_path / method, **asked)
        assert first.equals(fsr.measure(first, checkpoint=tmp_path / method, **asked))
        assert first[name].equals(fsr.measure(ratchets, **asked)[name])

    fields = vars(ratchet) | {"hot_temperature": [2, 3]}
    (study := tmp_path / "study.toml").write_text(
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in fields.items())
    )
    assert _cli.main(["run", str(study), "--target", name, "--out", str(tmp_path / "out.csv")]) == 0
    assert fsr.load(tmp_path / "out.csv")[name].equals(exact[name])


def test_a_trace_and_a_histogram_follow_a_pawl_round_and_vanes_in_a_trap():
    ratchet = KINDS["rotors"][0]
    trace = fsr.trace(ratchet, duration=400, interval=0.1, seed=1, start={"x": -20, "y": 50})
    assert trace.select("x", "y").row(0) == pytest.approx((-20, 50))
    assert trace["y"].diff().abs().max() < 3 < 100 < trace["y"][-1]
    bins = fsr.distributions(fsr.SoftRatchet("x^2", load=20), duration=50, bins=12, seed=1)
    assert set(bins["variable"]) == {"offset"}
    for row in bins.filter(pl.col("density") > 0.01).to_dicts():
        low, high = (math.erf((row[end] + 10) / math.sqrt(2)) / 2 for end in ("low", "high"))
        normal = (high - low) / (row["high"] - row["low"])
        assert abs(row["density"] - normal) < ERRORS * row["density_se"] + 0.02 * normal
    assert (bins["density"] > 0.01).sum() >= 4


@pytest.mark.parametrize("mass", [0, 1])
def test_no_chart_of_a_lone_body_speaks_of_vanes_or_a_pawl(mass):
    ratchet = WASHBOARD.replace(vane_mass=mass, load=-0.3)
    swept = fsr.sweep(ratchet, vane_damping=[1, 2], hot_temperature=[1, 2])
    for chart in (
        fsr.plot.potential(ratchet),
        fsr.plot.phase_space(fsr.steady_state(ratchet, points=12)),
        fsr.plot.rates(fsr.measure(swept)),
        fsr.plot.heat_map(fsr.measure(swept), "mean_velocity"),
        fsr.plot.sensitivities(fsr.sensitivities(ratchet, "mean_velocity", "vane_damping,load")),
        fsr.plot.distributions(fsr.distributions(ratchet, duration=5, seed=1)),
    ):
        drawn = chart.to_dict(validate=False)
        del drawn["datasets"]
        words = json.dumps(drawn).replace("vane_", "").lower()
        assert "vane" not in words
        assert "pawl" not in words


def test_an_older_parameter_or_label_keeps_the_name_of_a_new_column(tmp_path):
    text = "pawl_velocity*(y - x)^2 + circulation*sin(2*pi*x)"
    ratchet = fsr.SoftRatchet(text, pawl_velocity=3, circulation=0.5, pawl_shift=1, load=1)
    assert fsr.sweep(fsr.measure(ratchet)) == [ratchet]
    old = fsr.measure(fsr.Ratchet(), precision=0.1).drop("circulation_se")
    fsr.save(old.with_columns(circulation=pl.lit("strong")), tmp_path / "old.csv")
    assert fsr.load(tmp_path / "old.csv")["circulation"][0] == "strong"


def test_a_gyrators_heat_has_its_variance_by_trajectories():
    ratchet = GYRATOR.replace(b=1, c=0.5, hot_temperature=2)
    # The second derivative of the spectrum's formula above.
    row = sampled(ratchet, fsr.fluctuations, target="hot_heat_variance", precision=0.025)
    assert_near(row, "hot_heat_variance", 0.515625, sharp=0.03)


@pytest.mark.filterwarnings("ignore:.*(not converged|null|slow|burn-in)")
def test_wells_that_are_never_left_give_no_converged_row():
    valleys = fsr.SoftRatchet("10*(y^2 - 1)^2 + (x - y)^2*(2 + tanh(3*y))", cold_temperature=0.5)
    assert not sampled(valleys, target="circulation", precision=0.1, max_seconds=0.5)["converged"]
    wells = "min((x + d)^2/2 + y^2/2 + 0.1*(x + d)*y, (x - d)^2/2 + y^2/2 + 1)"
    near, far = (solved(fsr.SoftRatchet(wells, d=d), target="circulation") for d in (20, 55))
    assert (near["converged"], far["converged"]) == (True, False)


@pytest.mark.filterwarnings("ignore:.*(not converged|null|slow|burn-in)")
def test_a_cold_pawl_has_time_to_leave_a_well_that_is_shallow_for_the_vanes():
    text = "1.7*(y^2 - 1)^2 - 1.2*y + (x - 1.5*exp(-2*(y - 0.8)^2))^2/2"
    ratchet = fsr.SoftRatchet(text, hot_temperature=2.9, cold_temperature=0.087)
    # From finite differences of sixth order.
    assert_near(sampled(ratchet, target="circulation"), "circulation", -0.335481, sharp=0.021)
    assert not sampled(ratchet.replace(cold_temperature=0), max_seconds=0.5)["converged"]


@pytest.mark.filterwarnings("ignore:.*(not converged|null|slow|burn-in)")
def test_the_error_of_a_diffusion_allows_for_a_rare_long_stop():
    fields = {"load": -0.7, "hot_temperature": 0.05, "vane_damping": 0.3}
    ratchet = WASHBOARD.replace(potential="-cos(x)", **fields)
    row = sampled(ratchet, fsr.fluctuations, target="diffusion", precision=0.02, max_seconds=3)
    # From a Fourier series in x and finite differences in v. With no stops it would be 0.19.
    assert not row["converged"] or abs(row["diffusion"] - 1.5125) < ERRORS * row["diffusion_se"]


def slipping_rotors(load, temperature, masses, friction):
    """With dampings in the ratio of the masses, their centre of mass is free and x - y is one body
    in a washboard. So the solver gives the vanes' diffusion."""
    (vanes, pawl), share = masses, masses[1] / sum(masses)
    common = {"spacing": 2 * np.pi, "hot_temperature": temperature}
    reduced = {"vane_mass": vanes * share, "vane_damping": friction * vanes * share}
    body = fsr.SoftRatchet("-cos(x)", load=load * share, **reduced, **common)
    slips = solved(body, fsr.fluctuations, target="diffusion", precision=0.001)["diffusion"]
    common |= {"vane_mass": vanes, "vane_damping": friction * vanes, "load": load}
    common |= {"pawl_mass": pawl, "pawl_damping": friction * pawl, "cold_temperature": temperature}
    diffusion = temperature / (friction * sum(masses)) + share**2 * slips
    return fsr.SoftRatchet("-cos(x - y)", **common), diffusion


@pytest.mark.filterwarnings("ignore:.*(not converged|null|slow|burn-in)")
@pytest.mark.parametrize("case", [(-0.3993, 0.08, (1.1, 11), 0.2), (-0.404, 0.15, (2, 2), 0.1)])
def test_the_error_of_a_diffusion_allows_for_rare_slips_of_a_rotor(case):
    ratchet, diffusion = slipping_rotors(*case)
    row = sampled(ratchet, fsr.fluctuations, target="diffusion", precision=0.1, max_seconds=2)
    assert not row["converged"] or abs(row["diffusion"] - diffusion) < ERRORS * row["diffusion_se"]


@pytest.mark.filterwarnings("ignore:.*null")
@pytest.mark.parametrize("case", [(-0.534, 0.3, (2, 2), 0.1), (-0.3124, 0.4, (1.1, 11), 0.1)])
def test_windows_outlast_the_slips_of_a_rotor(case):
    ratchet, diffusion = slipping_rotors(*case)
    run = {"target": "diffusion", "precision": 0.1}
    rows = pl.DataFrame(
        [sampled(ratchet, fsr.fluctuations, seed=seed, **run) for seed in range(30)]
    )
    assert rows["converged"].all()
    error = rows["diffusion_se"].mean() / math.sqrt(len(rows))
    assert abs(rows["diffusion"].mean() - diffusion) < ERRORS * error


def test_massless_vanes_start_running_with_a_heavy_pawl_in_tow():
    fields = {"load": -0.4, "hot_temperature": 0.01, "cold_temperature": 0.01, "pawl_mass": 1}
    fields |= {"vane_damping": 0.09, "pawl_damping": 0.01, "pawl_shift": 2 * np.pi}
    ratchet = fsr.SoftRatchet("-cos(x) + 2*(x - y)^2", spacing=2 * np.pi, **fields)
    # Either state lasts for ever, so a run that began at rest would take sticking for the truth.
    with pytest.warns(Warning, match="started running still differ"):
        row = sampled(ratchet, target="cold_heat_rate", tolerance=0.01, max_seconds=2)
    assert not row["converged"]


@pytest.mark.parametrize(
    ("text", "value", "energy"),
    [
        (
            "b*exp(-((mod(x, 1) - 0.3)/0.002)^2)",
            0,
            lambda x, b: b * np.exp(-(((x % 1 - 0.3) / 0.002) ** 2)),
        ),
        (
            "b*exp(-((mod(x, 1) - 0.3)/0.002)^2)",
            1e-3,
            lambda x, b: b * np.exp(-(((x % 1 - 0.3) / 0.002) ** 2)),
        ),
        ("sin(4*pi*x + b)", 1e4, lambda x, b: np.sin(4 * np.pi * x + b)),
        ("cos(4*pi*x + b)/100", 0, lambda x, b: np.cos(4 * np.pi * x + b) / 100),
        ("sin(b)*sin(4*pi*x)/100", 0, lambda x, b: np.sin(b) * np.sin(4 * np.pi * x) / 100),
        ("b*cos(pi*x)^20000", 0, lambda x, b: b * np.cos(np.pi * x) ** 20000),
        (
            "b*max(0, 1 - abs(sin(pi*x))/0.01)",
            0,
            lambda x, b: b * np.maximum(0, 1 - abs(np.sin(np.pi * x)) / 0.01),
        ),
        ("b*cos(2*pi*x - 1)^100", 5.5e-17, lambda x, b: b * np.cos(2 * np.pi * x - 1) ** 100),
    ],
)
def test_faint_terms_and_phases_have_their_derivatives(text, value, energy):
    ratchet = fsr.SoftRatchet(f"cos(2*pi*x) + {text}", b=value, load=-2, hot_temperature=1)
    row = fsr.sensitivities(ratchet, "mean_velocity", "b", precision=0.001).row(0, named=True)
    up, down = (
        quadratures(lambda x, b=b: np.cos(2 * np.pi * x) + energy(x, b), -2, 1)[0]
        for b in (value + 1e-3, value - 1e-3)
    )
    assert_near(row, "derivative", (up - down) / 2e-3, sharp=0.02, bias=1e-5)


@pytest.mark.parametrize(
    "text",
    ["k*min(cos(2*pi*(x - y)), a)", "k*sqrt(1 - cos(2*pi*(x - a)))", "k*atan(tan(pi*(x - a)))^2"],
)
def test_a_kink_that_moves_across_cells_has_no_derivative(text):
    ratchet = fsr.SoftRatchet(text, k=0.5, a=0.84, load=0.2)
    with pytest.warns(Warning, match="mean_velocity by a is null.*moves a kink"):
        rows = fsr.sensitivities(ratchet, "mean_velocity", ["a", "k"])
    assert rows["converged"].to_list() == [False, True]


@pytest.mark.filterwarnings("ignore:.*moves a kink")
@pytest.mark.parametrize(("width", "moves"), [("1", True), ("x0/3", False)])
def test_the_spacing_moves_a_kink_that_does_not_stretch_with_it(width, moves):
    ratchet = fsr.SoftRatchet(f"3*max(0, {width} - abs(mod(x - y, x0) - x0/2))", spacing=3)
    row = fsr.sensitivities(ratchet, "hot_heat_rate", "spacing", 0.1).row(0, named=True)
    assert (row["derivative"] is None) == moves


def test_a_phase_has_the_same_derivative_after_many_turns():
    ratchet = WASHBOARD.replace(potential="-cos(x) + sin(2*x + c)/100", c=0, load=-0.5)
    ratchets = [ratchet.replace(c=c) for c in (50, 50 - 16 * np.pi)]
    far, near = fsr.sensitivities(ratchets, "mean_velocity", "c", 0.001).iter_rows(named=True)
    assert far["derivative"] == pytest.approx(near["derivative"], rel=1e-5)


@pytest.mark.parametrize(("height", "field"), [(1e-6, "c"), (0, "a")])
def test_a_faint_jump_has_no_converged_derivative(height, field):
    ratchet = WASHBOARD.replace(potential="-cos(x) + a*step(sin(x - c))", a=height, c=1, load=-0.5)
    with pytest.warns(Warning, match="jumps near"):
        assert not fsr.sensitivities(ratchet, "mean_velocity", field)["converged"].any()


def test_a_slope_that_a_symmetry_makes_zero_is_zero_within_its_error():
    row = fsr.sensitivities(fsr.SoftRatchet(SAW, h=0, c=0, load=-1), "mean_velocity", "h")
    assert_near(row.row(0, named=True), "derivative", 0, sharp=1e-5)
