"""Ratchets on which one direction of the grid lags the others, and how "auto" spends its time."""

import math
import warnings

import numpy as np
import polars as pl
import pytest
from support import BRISK, ERRORS, IDEAL, STEEP, assert_near, measured

import fsr_rs as fsr
from fsr_rs import Ratchet
from fsr_rs._measuring import sampling
from fsr_rs._running.run import Run
from fsr_rs._running.solves import Equation
from fsr_rs._statistics.declared import DECLARED
from fsr_rs._statistics.noisy import Noisy
from fsr_rs._statistics.solved import solved_estimate

CREEPING = Ratchet(
    load=0.9,
    vane_mass=21,
    pawl_mass=0.018,
    stiffness=3.7,
    angle_deg=59,
    vane_damping=340,
    spacing=2.66,
)
STICKY = Ratchet(
    load=-0.45,
    hot_temperature=1.4,
    vane_mass=3.4,
    pawl_mass=0,
    stiffness=5.2,
    angle_deg=42,
    pawl_damping=38,
    spacing=1.52,
)
LOADED = Ratchet(
    load=13, hot_temperature=3, vane_mass=13, pawl_mass=0.00094, stiffness=5.6, spacing=1.76
)
SAWTOOTH = Ratchet(
    load=0.23,
    hot_temperature=2.6,
    vane_mass=1.1,
    pawl_mass=0.0016,
    stiffness=3.6,
    angle_deg=47,
    spacing=math.tan(math.radians(47)),
)
TINY_TOOTH = Ratchet(
    load=-0.777,
    hot_temperature=2.18,
    cold_temperature=55.8,
    vane_mass=8.56,
    pawl_mass=0,
    vane_damping=1.69,
    pawl_damping=1.73,
    stiffness=0.0936,
    height=0.0621,
    spacing=0.1687162417,
    angle_deg=56.18,
    back_angle_deg=3.73,
)
# Its first grid is so far off that the places seem not to matter there.
HIGH_AND_STEEP = Ratchet(
    load=0.413,
    hot_temperature=3.11,
    cold_temperature=0.807,
    vane_mass=58.5,
    pawl_mass=0,
    vane_damping=1.32,
    pawl_damping=1.76,
    stiffness=3.06,
    height=2.6,
    spacing=5.6565,
    angle_deg=15.78,
)
# A collision hardly turns its pawl, and the lowest degrees in u agree on a rate that is 2% off.
HEAVY_AND_STEEP = Ratchet(
    load=-11.2,
    hot_temperature=1.69,
    vane_mass=1.39,
    pawl_mass=2.9,
    vane_damping=7.23,
    pawl_damping=0.266,
    stiffness=2.22,
    height=1.25,
    spacing=0.793,
    angle_deg=10.1,
)
# Each with a column's value and error, from long trajectories or far finer grids.
HARD = {
    "damped vanes": (
        fsr.measure,
        Ratchet(vane_damping=30, load=0.5),
        "backward_rate",
        2.676e-4,
        1.4e-6,
    ),
    "creeping vanes": (fsr.measure, CREEPING, "hot_heat_rate", 0.003674, 1.3e-5),
    "sticky pawl": (fsr.measure, STICKY, "power", -0.00473, 1e-5),
    "past stall": (fsr.measure, LOADED, "forward_rate", 0.00520, 2e-5),
    "steep ramp": (fsr.measure, STEEP, "hop_rate", 0.004488, 9e-6),
    "high and steep": (fsr.measure, HIGH_AND_STEEP, "forward_rate", 2.083e-5, 1e-7),
    "heavy and steep": (fsr.measure, HEAVY_AND_STEEP, "forward_rate", 0.4634, 3e-4),
    "sawtooth": (fsr.fluctuations, SAWTOOTH, "displacement_heat_covariance", 0.7803, 2e-4),
}


@pytest.mark.parametrize(("function", "ratchet", "name", "value", "error"), HARD.values(), ids=HARD)
def test_the_error_covers_the_truth_whatever_the_target(function, ratchet, name, value, error):
    truth = {name: value, f"{name}_se": error}
    for target, sharp in (({}, 0.3), ({"target": name, "precision": 0.019}, 0.02)):
        row = measured(ratchet, function, method="solve", **target)
        assert (row["converged"], row["method"]) == (True, "solve")
        assert_near(row, name, truth, sharp=sharp)


@pytest.mark.parametrize("hot", [1.9, 2, 2.1, 4])
def test_a_thin_layer_on_a_steep_ramp_brings_no_false_mode(hot):
    core = Equation(STEEP.replace(hot_temperature=hot), averaged=False).core
    plain, layered = (core.numbers((2, 2, 0, 0, n), False, fsr._core.Stop()) for n in (0, 1))
    assert layered["forward_hops"] != plain["forward_hops"]
    assert layered["forward_hops"] == pytest.approx(plain["forward_hops"], rel=2e-3)


@pytest.mark.parametrize(
    "ratchet", [Ratchet(pawl_mass=0.1, load=0.5), IDEAL], ids=["real", "ideal"]
)
def test_a_solved_row_has_the_same_bits_on_any_threads_and_in_any_sweep(ratchet):
    run = {"method": "solve", "precision": 0.004, "target": "forward_rate"}
    alone = fsr.measure(ratchet, threads=1, **run)
    among = fsr.measure(fsr.sweep(ratchet, load=[0.2, ratchet.load]), threads=3, **run)
    assert among.tail(1).equals(alone)


@pytest.mark.parametrize(
    ("fields", "name", "elasticity"),
    [
        (
            {"load": 0.608, "hot_temperature": 3.68, "vane_mass": 1.2, "pawl_mass": 0.0412}
            | {"vane_damping": 1.36, "pawl_damping": 1.02, "stiffness": 2.26, "height": 0.833}
            | {"spacing": 0.83, "angle_deg": 38.5},
            "efficiency",
            (-0.888, 0.006),
        ),
        (
            {"load": 0.733, "hot_temperature": 2.78, "vane_mass": 7.28, "pawl_mass": 0}
            | {"vane_damping": 1.03, "pawl_damping": 0.838, "stiffness": 4.33, "height": 1.04}
            | {"spacing": 2.1508, "angle_deg": 29.6},
            "cold_heat_rate",
            (0.301, 0.001),
        ),
    ],
    ids=["unstable wall", "mixed change"],
)
@pytest.mark.long
def test_an_elasticity_by_the_height_covers_that_of_far_finer_grids(fields, name, elasticity):
    row = fsr.sensitivities(Ratchet(**fields), name, fields=["height"]).row(0, named=True)
    truth = dict(zip(("elasticity", "elasticity_se"), elasticity, strict=True))
    assert row["converged"]
    assert_near(row, "elasticity", truth, sharp=0.02)


# Short steep teeth, whose pawl is kept open and hot by vanes that run. The truths are from a
# separate loop.
@pytest.mark.parametrize(
    ("values", "target", "name", "truth"),
    [
        (
            (15.6, 8.14, 0.213, 1.88, 0.812, 1.67, 0.1415, 5.49),
            "collision_rate",
            "cold_heat_rate",
            (18.12, 0.14),
        ),
        (
            (11.4, 5.68, 0.282, 1.59, 0.368, 1.45, 0.1888, 6.49),
            "backward_rate",
            "backward_rate",
            (4.974, 0.043),
        ),
        (
            (-22.3, 0.112, 0.0522, 1.14, 0.272, 3.24, 0.15875, 9.02),
            "hop_rate",
            "forward_rate",
            (1.676, 0.006),
        ),
    ],
)
def test_grids_far_from_the_density_do_not_converge_by_chance(values, target, name, truth):
    names = "load hot_temperature pawl_mass vane_damping pawl_damping stiffness spacing angle_deg"
    ratchet = Ratchet(**dict(zip(names.split(), values, strict=True)))
    row = measured(ratchet, precision=0.3, target=target)
    assert row["converged"]
    assert_near(row, name, dict(zip((name, f"{name}_se"), truth, strict=True)), sharp=0.35)


def test_vanes_that_outrun_the_velocities_are_right_or_not_converged(work_clock):
    ratchet = Ratchet(load=-13.3, hot_temperature=1.5, vane_mass=1.6, pawl_mass=1.62)
    ratchet = ratchet.replace(
        vane_damping=2.74,
        pawl_damping=0.996,
        stiffness=2.18,
        height=1.25,
        spacing=0.495,
        angle_deg=4.5,
    )
    with warnings.catch_warnings(action="ignore"):
        row = measured(ratchet, method="solve", precision=0.1, target="hop_rate", max_seconds=0.5)
    # From a separate loop. Coarse grids agree on ten times as much.
    found = row["converged"] and row["backward_rate"]
    assert not found or abs(found - 0.0138) < ERRORS * row["backward_rate_se"]


def test_a_grid_that_misses_the_flow_of_energy_gives_no_numbers():
    def numbers(backward):
        flows = {"forward_hops": Noisy(1.0), "backward_hops": backward, "gross_heat": Noisy(1.0)}
        heats = dict.fromkeys(("pawl_leak", "vane_cold_heat"), Noisy(0.0))
        return flows | heats | {"hot_heat": Noisy(0.0)}

    for error, known in ((0.1, True), (0.3, False)):
        backward = Noisy(1.0, shifts=np.array([error]))
        found = solved_estimate(Ratchet(), numbers(backward), 0, checked=False)
        assert ("forward_rate" in found.values) == known


def test_a_tooth_far_lower_than_the_pawls_spread_is_right_or_not_converged(work_clock):
    row = measured(TINY_TOOTH, method="solve", precision=0.1, max_seconds=2)
    assert not row["converged"] or abs(row["efficiency"] - 0.519) < ERRORS * row["efficiency_se"]


def test_errors_do_not_cancel_in_a_stall_load():
    row = measured(Ratchet(pawl_damping=30, stiffness=5, pawl_mass=0), fsr.stall, precision=0.05)
    assert (row["converged"], row["method"]) == (True, "solve")
    assert_near(row, "load", {"load": 0.248, "load_se": 0.001}, sharp=0.05)


def test_a_density_and_its_currents_have_errors_that_cover_finer_grids():
    rough, fine = (fsr.steady_state(Ratchet(), points=30, precision=p) for p in (None, 0.004))
    row = rough.filter((pl.col("offset") - 1.767).abs() < 0.01, (pl.col("v") + 0.462).abs() < 0.01)
    assert_near(
        row.row(0, named=True), "density", {"density": 0.0151, "density_se": 2e-4}, sharp=0.1
    )
    for name in ("density", "offset_current", "v_current"):
        errors = np.hypot(rough[f"{name}_se"], fine[f"{name}_se"])
        assert ((rough[name] - fine[name]).abs() <= ERRORS * errors).all(), name


@pytest.mark.long
def test_a_tilt_finds_running_vanes_whatever_the_other_tilts():
    ratchet = IDEAL.replace(back_angle_deg=30, load=0.5)
    alone = fsr.large_deviations(ratchet, "hops", [-0.5]).row(0, named=True)
    truth = {"cumulant_function": 0.2325, "cumulant_function_se": 1e-4}
    assert_near(alone, "cumulant_function", truth, sharp=0.01)
    for tilts in ([-0.5, -0.01], np.linspace(-1, 1, 5)):
        among = fsr.large_deviations(ratchet, "hops", tilts).filter(tilt=-0.5).row(0, named=True)
        for name in ("cumulant_function", "value"):
            assert among[name] == pytest.approx(alone[name], abs=0.2 * alone[f"{name}_se"])
            assert among[f"{name}_se"] == pytest.approx(alone[f"{name}_se"], rel=0.01)


def test_an_infinite_efficiency_is_as_rare_as_no_heat():
    table = fsr.efficiency_deviations(Ratchet(), [1e300, -1e300])
    assert table["rate_function"].to_list() == pytest.approx([0.0009] * 2, rel=0.05)


@pytest.mark.parametrize("fields", [{}, {"pawl_mass": 0}, {"vane_cold_damping": 1}], ids=str)
@pytest.mark.parametrize("back", [0, 10])
def test_in_equilibrium_what_is_declared_zero_is_zero_within_its_error(fields, back):
    ratchet = Ratchet(load=0, hot_temperature=1, back_angle_deg=back, **fields)
    row = measured(ratchet, target="forward_rate")
    zeros = [n for n, column in DECLARED.items() if column.is_zero(ratchet) and n in row]
    assert (row["method"], "cold_heat_rate" in zeros) == ("solve", True)
    for name in set(zeros) - {"efficiency"}:
        assert abs(row[name]) <= ERRORS * row[f"{name}_se"] < 1e-4, name


@pytest.fixture
def no_trajectories(monkeypatch):
    monkeypatch.setattr(Run, "advance", None)


@pytest.mark.usefixtures("no_trajectories")
@pytest.mark.parametrize(
    ("ratchet", "target", "value"),
    [
        (Ratchet(load=0, hot_temperature=1), "efficiency", None),
        (Ratchet(load=0, hot_temperature=1), "hop_rate", 0),
        (IDEAL.replace(back_angle_deg=30), "cold_heat_rate", 0),
        (Ratchet(load=0, back_angle_deg=45), "hop_rate", 0),
    ],
)
def test_a_target_that_symmetry_fixes_converges_at_once(ratchet, target, value):
    row = measured(ratchet, target=target)
    assert (row["method"], row["converged"]) == ("solve", True)
    assert row[target] == row[f"{target}_se"] == value
    assert row["forward_rate"] > 0


@pytest.mark.usefixtures("no_trajectories")
def test_a_target_without_meaning_ends_at_once():
    with pytest.warns(fsr.StatisticsWarning, match="hop_heat_rate has no meaning here"):
        row = measured(Ratchet(back_angle_deg=30, stiffness=3), target="hop_heat_rate")
    assert (row["method"], row["converged"]) == ("solve", False)
    assert row["forward_rate"] > 0


def test_no_efficiency_is_rare_in_equilibrium():
    table = fsr.efficiency_deviations(Ratchet(load=0, hot_temperature=1))
    assert table["converged"].all()
    assert set(table["rate_function"]) == {0}


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize("tolerance", [5e-5, {"power": 5e-5}, "power=5e-5"], ids=str)
def test_a_tolerance_lets_a_sweep_converge_across_stall(method, tolerance):
    loads = np.array([0.5, 1, 1.1]) * fsr.theory.ideal_stall_load(IDEAL)
    run = {"target": "power", "precision": 0.01, "tolerance": tolerance, "method": method}
    table = fsr.measure(fsr.sweep(IDEAL, load=loads), max_seconds=600, seed=1, **run)
    assert table["converged"].all()
    assert (table["power_se"] <= (0.01 * table["power"].abs()).clip(5e-5)).all()
    assert abs(table["power"][1]) <= ERRORS * table["power_se"][1]
    assert '"tolerance"' in table["repeat_with"][0]


@pytest.mark.parametrize("tolerance", [-1, math.nan, {"powr": 1}, {"hop_rate": 1}, "tight", [1]])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises((ValueError, TypeError), match=r"tolerance|did you mean 'power'"):
        fsr.measure(IDEAL, target="power", tolerance=tolerance)


def test_the_choice_of_method_reads_neither_the_threads_nor_the_limit(work_clock):
    ratchet = Ratchet(pawl_mass=30, stiffness=4)
    first, second = (
        measured(ratchet, precision=0.05, target="forward_rate", threads=threads, max_seconds=limit)
        for threads, limit in ((1, 5), (4, 1e6))
    )
    assert (first["converged"], first["method"]) == (True, "direct")
    assert first | {"max_seconds": 1e6} == second


@pytest.mark.long
def test_a_search_leaves_grids_that_cost_more_than_its_trajectories():
    ratchet = Ratchet(pawl_mass=10, stiffness=3, hot_temperature=10, pawl_damping=3)
    row = measured(ratchet, fsr.stall, precision=0.1)
    assert (row["converged"], row["method"]) == (True, "direct")


def test_a_sticky_pawl_is_left_to_the_solver(work_clock):
    row = measured(Ratchet(pawl_damping=20, load=0.2), max_seconds=10, threads=1)
    assert (row["method"], row["converged"]) == ("solve", True)


def test_the_solver_comes_back_once_trajectories_prove_slow_and_so_does_a_resumed_run(
    tmp_path, monkeypatch
):
    ratchet, turn, turns = Ratchet(load=2.5), sampling.turn, []
    expected = measured(ratchet, method="solve", precision=0.01)
    # Trajectories look all but free, until they have run.
    monkeypatch.setattr(
        "fsr_rs._measuring.cost.Need.seconds", property(lambda need: need.shown or 1e-4)
    )
    monkeypatch.setattr("fsr_rs._measuring.race.LEAST_SECONDS", 0)

    def interrupted(task):
        turns.append((yield from turn(task)))
        if len(turns) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "turn", interrupted)
    with pytest.raises(fsr.Interrupted):
        measured(ratchet, checkpoint=tmp_path, precision=0.01)
    row = measured(ratchet, checkpoint=tmp_path, precision=0.01)
    assert (row["method"], row["efficiency"]) == ("solve", expected["efficiency"])


def test_a_hopeless_row_ends_early_with_the_solvers_columns(work_clock, monkeypatch):
    monkeypatch.setattr("fsr_rs._running.memory.room", lambda: 3e7)
    with pytest.warns(fsr.StatisticsWarning, match="trajectories would not serve either"):
        row = measured(Ratchet(), precision=1e-6, max_seconds=5, threads=1)
    assert (row["method"], row["converged"]) == ("solve", False)
    assert_near(row, "efficiency", 0.13968, sharp=0.02)


@pytest.mark.parametrize("function", [fsr.stall, lambda r: fsr.large_deviations(r, "hops")])
def test_a_pawl_that_never_opens_is_not_blamed_on_time(function):
    with warnings.catch_warnings(record=True, action="always") as told:
        assert not function(Ratchet(cold_temperature=2e-15))["converged"].any()
    assert told
    assert not any("max_seconds" in str(each.message) for each in told)


def test_the_averaged_model_warns_of_vanes_that_forget_faster_than_the_pawl():
    with pytest.warns(fsr.StatisticsWarning, match="vanes forget their velocity"):
        fsr.measure(CREEPING, integrator="averaged", target="hot_heat_rate")


def test_all_of_the_distances_fluctuations_are_null_together(work_clock):
    row = measured(BRISK.replace(stiffness=40), fsr.fluctuations, method="direct", max_seconds=0.3)
    assert row["hot_heat_variance"] > 0
    assert (row["diffusion"], row["displacement_heat_covariance"]) == (None, None)


def test_the_default_ratchet_goes_on_converging_where_two_directions_interact():
    row = measured(Ratchet(), method="solve", precision=5e-4)
    assert row["converged"]
    assert_near(row, "efficiency", {"efficiency": 0.13968, "efficiency_se": 2e-4}, sharp=2e-3)
