"""The best ratchet, and how well its place is known."""

import functools
import math
import warnings

import numpy as np
import polars as pl
import pytest
from support import ERRORS, IDEAL, SOFT, assert_near, measured

import fsr_rs as fsr
from fsr_rs._cli import main
from fsr_rs._tables.expression import parse_formula

QUICK = SOFT.replace(hot_temperature=3)


@functools.cache
def at_most_power(ratchet):
    """From a polynomial through solved points, with no use of `optimize`."""
    loads = np.linspace(0.3, 0.7, 9) * fsr.theory.ideal_stall_load(ratchet)
    grid = fsr.measure(fsr.sweep(ratchet, load=loads), target="power", precision=1e-4)
    roots = np.polynomial.Polynomial.fit(loads, grid["power"], 6).deriv().roots()
    (load,) = (root.real for root in roots if not root.imag and loads[0] < root.real < loads[-1])
    return measured(ratchet.replace(load=load), target="power", precision=1e-4) | {"load_se": 0}


@pytest.mark.usefixtures("work_clock")
@pytest.mark.long
def test_a_sampled_winners_errors_cover_the_true_optimum():
    truth, seeds = at_most_power(QUICK), 16
    search = {"precision": 0.02, "threads": 2, "method": "direct"}
    table = pl.concat(
        fsr.optimize(QUICK, "power", {"load": (0, 3)}, 1, seed=n, **search) for n in range(seeds)
    )
    assert table["converged"].all()
    assert (table["on_bounds"] == "").all()
    assert table["load_se"].median() < 0.1 * truth["load"]
    for name in ("load", "efficiency", "power"):
        distances = (table[name] - truth[name]) / table[f"{name}_se"]
        assert abs(distances.mean()) < ERRORS / math.sqrt(seeds), name
        assert distances.abs().max() < ERRORS, name


def test_a_solved_sweep_gets_a_sharp_row_for_each_ratchet_and_repeats():
    ratchets, search = fsr.sweep(SOFT, hot_temperature=[2, 3]), ("power", {"load": (0, 3)}, 600)
    table = fsr.optimize(ratchets, *search, precision=1e-4)
    for ratchet, row in zip(ratchets, table.iter_rows(named=True), strict=True):
        for name in ("load", "efficiency", "power"):
            assert_near(row, name, at_most_power(ratchet), sharp=0.005)
    first, again = (fsr.optimize(ratchets, *search, precision=0.05) for _ in range(2))
    assert first.equals(again)


def test_an_efficiency_counts_only_in_an_engine(capsys, tmp_path):
    flags = "--mp 0 --integrator averaged --maximize efficiency --bounds load=0:10 --seed 1"
    assert main(["optimize", *flags.split(), "--out", str(tmp_path / "best.csv")]) == 0
    best = fsr.load(tmp_path / "best.csv").row(0, named=True)
    assert best["regime"] == "engine"
    assert (best["efficiency"], best["load"]) == pytest.approx((0.142, 1.6), rel=0.05)
    assert "Seed 1." in capsys.readouterr().err


@pytest.mark.parametrize("most", [4, 10, 100])
def test_the_best_efficiency_is_found_at_the_edge_of_the_engines_range(most):
    with pytest.warns(fsr.StatisticsWarning, match="at the edge of .* an engine"):
        best = fsr.optimize(IDEAL, "efficiency", {"load": (0, most)}, 600).row(0, named=True)
    assert (best["converged"], best["on_bounds"]) == (True, "")
    assert_near(best, "load", fsr.theory.ideal_stall_load(IDEAL), sharp=0.005)
    assert_near(best, "objective", 0.5, sharp=0.005)


@pytest.mark.usefixtures("work_clock")
def test_a_winner_whose_objective_is_too_rough_is_not_converged():
    run = {"method": "direct", "seed": 1, "precision": 0.001}
    with pytest.warns(fsr.StatisticsWarning, match="not converged"):
        best = fsr.optimize(QUICK, "power", {"load": (0, 3)}, 0.5, **run)
    assert best["objective_se"][0] > 0.001 * best["objective"][0]
    assert not best["converged"][0]


@pytest.mark.usefixtures("work_clock")
def test_a_search_that_has_noise_gets_a_fresh_seed():
    search = ("power", {"pawl_damping": (0, 1)}, 0.3)
    first, again = (fsr.optimize(QUICK, *search, method="direct") for _ in range(2))
    assert first["seed"][0] != again["seed"][0]


def test_a_row_does_not_depend_on_its_sweep_and_an_expression_cannot_be_repeated():
    search = (pl.col("power"), {"load": (0, 3)}, 600)
    table = fsr.optimize([SOFT, QUICK], *search)
    assert table.tail(1).equals(fsr.optimize(QUICK, *search))
    assert table["repeat_with"].to_list() == [None, None]


def test_null_means_not_allowed():
    def power_above(least):
        goal = pl.when(pl.col("efficiency") > least).then("power")
        return fsr.optimize(SOFT, goal, {"load": (0.1, 1.5)}, 600).row(0, named=True)

    best = power_above(0.4)
    assert best["efficiency"] > 0.4
    assert (best["load"], best["objective"]) == pytest.approx((1.03, 0.0066), rel=0.03)
    with pytest.raises(ValueError, match="null in every trial"):
        power_above(0.6)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("power * efficiency**2", 0.75),
        ("power*efficiency^2", 0.75),
        ("-entropy_rate", -2),
        ("1/2*power", 1.5),
        ("sqrt(power + 1) - 2^-1", 1.5),
        ("Entropy rate", 2),
        ("pow(power, 2) * efficiency^2 * 2/3", 1.5),
        ("case when power > 2/3 then power^-1^2 * 3/2 end", 0.5),
        ("case when not (power^2 > 10) then -(entropy_rate)² else 0 end", -4),
        ("log(exp(power)) + greatest(1/2, 1e-3) + round(2/3, 1)", 4.2),
        ('"power"::float × 1e10*1e10/10^20 as work', 3),
    ],
)
def test_a_formula_is_read_as_a_physicist_types_it(text, value):
    row = pl.DataFrame({"power": [3.0], "efficiency": [0.5], "entropy_rate": [2.0]})
    assert row.select(parse_formula(text, row.columns)).item() == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "power efficiency",
        "pow(power,2) efficiency",
        "pow(power,2)) + (1",
        "power +",
        "power^",
        "case when power > 0 then 1",
        "power.real",
        "exit()",
        "",
    ],
)
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(ValueError, match="formula such as"):
        parse_formula(text, ["power", "efficiency"])


@pytest.mark.usefixtures("work_clock")
def test_optimize_takes_an_expression_steps_round_geometry_and_names_a_bound():
    bounds = {"load": (0.03, 3), "angle_deg": (30, 85), "hot_temperature": (1.5, 3)}
    with pytest.warns(fsr.StatisticsWarning, match="on a bound of.*hot_temperature"):
        table = fsr.optimize(
            QUICK,
            pl.col("power") * pl.col("efficiency"),
            bounds,
            3,
            precision=0.02,
            seed=1,
            threads=2,
            trials=True,
        )
    best = table.row(0, named=True)
    assert (best["hot_temperature"], best["round"]) == (pytest.approx(3, abs=0.03), None)
    assert best["angle_deg"] > 55
    assert best["objective"] == pytest.approx(best["power"] * best["efficiency"])
    assert table["angle_deg"].max() <= math.degrees(math.atan(2))
    assert table.filter(round=1)["load"].median() < 0.8
    assert best["seed"] not in table["seed"][1:]
    assert len(fsr.plot.search(table).to_dict()["concat"]) == 3


def test_a_top_at_the_tooths_edge_has_a_sharp_load_that_is_on_no_bound():
    ratchet, bounds = fsr.Ratchet(stiffness=4, pawl_mass=0), {"load": (0, 2), "stiffness": (1, 20)}
    best, inside = (
        fsr.optimize(own, "power", bounds | angle, integrator="averaged").row(0, named=True)
        for own, angle in [
            (ratchet, {"angle_deg": (10, 80)}),
            (ratchet.replace(angle_deg=math.degrees(math.atan(2))), {}),
        ]
    )
    assert (best["converged"], best["on_bounds"]) == (True, "")
    assert_near(best, "load", inside, sharp=0.05)
    assert_near(best, "angle_deg", math.degrees(math.atan(2)), sharp=0.001)


def test_a_bound_that_cannot_be_widened_is_named_with_no_advice():
    with warnings.catch_warnings(action="error"):
        best = fsr.optimize(SOFT, "power", {"load": (0.05, 5), "flat": (0, 3)})
    assert (best["converged"][0], best["on_bounds"][0]) == (True, "flat")
    with pytest.warns(fsr.StatisticsWarning, match="on a bound of load; widen it"):
        fsr.optimize(SOFT, "hop_rate", {"load": (0, 1)})


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_too_short_a_time_gives_a_row_that_says_so(method):
    with pytest.warns(fsr.StatisticsWarning, match="not converged.*raise max_seconds"):
        best = fsr.optimize(fsr.Ratchet(), "power", {"load": (0, 3)}, 1e-4, method=method)
    assert best.select("converged", "objective").rows() == [(False, None)]


def test_an_objective_sees_the_fields_that_follow_from_those_searched():
    # The ideal pawl's efficiency does not depend on the hot temperature.
    bounds, cost = {"hot_temperature": (2.1, 6)}, "- (carnot_efficiency - 0.7)^2 * 1e4 + 1"
    best = fsr.optimize(SOFT.replace(load=0.5), f"efficiency {cost}", bounds).row(0, named=True)
    assert_near(best, "hot_temperature", 1 / 0.3, sharp=0.01)
    best = fsr.optimize(SOFT, "0 * power + 2 - (stiffness - 5)^2", {"barrier": (1, 4)})
    assert_near(best.row(0, named=True), "barrier", 2.5, sharp=0.01)


def test_an_engine_too_faint_for_the_first_grid_is_found():
    tooth = {"height": 0.58, "spacing": 0.3354, "angle_deg": 28.2, "stiffness": 3.335}
    vanes = {"hot_temperature": 1.163, "vane_mass": 26.5, "vane_damping": 0.0886}
    ratchet = fsr.Ratchet(**tooth, **vanes, pawl_mass=0, pawl_damping=0)
    objective = "case when efficiency > 0.027 then 1 / load end"
    best = fsr.optimize(ratchet, objective, {"load": (0, 0.6)}).row(0, named=True)
    assert best["converged"]
    assert_near(best, "efficiency", 0.027, sharp=0.005)


def test_a_plateau_that_fills_most_of_the_bounds_is_not_taken_for_the_top():
    narrow = (1 - (pl.col("load") - 0.5) ** 2 + 0 * pl.col("power")).clip(-1)
    best = fsr.optimize(SOFT, narrow, {"load": (0, 40)}).row(0, named=True)
    assert best["converged"]
    assert_near(best, "load", 0.5, sharp=0.1)


@pytest.mark.long
@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(("floor", "highest"), [(0, 20), (0.002, 35)])
def test_a_sampled_peak_that_stands_on_a_plateau_has_true_errors(floor, highest):
    # The solver's top, in bounds that hold no plateau.
    top = measured(SOFT, fsr.optimize, maximize="power", bounds={"load": (0, 1.5)})
    search = {"maximize": pl.col("power").clip(floor), "bounds": {"load": (0, highest)}}
    best = measured(SOFT, fsr.optimize, **search, method="direct", precision=0.05, max_seconds=8)
    assert best["converged"]
    assert_near(best, "load", top, sharp=0.2)
    assert_near(best, "objective", top, sharp=0.05)


@pytest.mark.parametrize("cap", [0.0024, 0.00274])
def test_a_capped_objective_ends_on_its_cap(cap):
    ratchet = fsr.Ratchet(pawl_mass=0, pawl_damping=0)
    assert measured(ratchet.replace(load=1.5))["power"] > cap
    capped = pl.col("power").clip(upper_bound=cap)
    best = measured(ratchet, fsr.optimize, maximize=capped, bounds={"load": (0, 8)})
    assert (best["converged"], best["objective"]) == (True, cap)


def test_a_step_from_the_foot_of_a_peak_does_not_end_on_the_floor():
    ratchet = fsr.Ratchet(pawl_mass=0, pawl_damping=0, hot_temperature=1.0878, vane_mass=3.73)
    bounds = {"load": (0, 0.4831), "stiffness": (0.05111, 9.994)}
    best = measured(ratchet, fsr.optimize, maximize=pl.col("power").clip(1.044e-4), bounds=bounds)
    assert best["converged"]
    # The top of a Chebyshev fit to sharp solves.
    assert_near(best, "objective", 1.46457e-4, sharp=0.005)


def test_a_floor_with_no_peak_in_sight_is_not_converged():
    floored = pl.col("power").clip(0.9 * measured(SOFT.replace(load=0.5))["power"])
    with pytest.warns(fsr.StatisticsWarning, match="level here"):
        best = measured(SOFT, fsr.optimize, maximize=floored, bounds={"load": (1.5, 40)})
    assert not best["converged"]


@pytest.mark.long
@pytest.mark.usefixtures("work_clock")
def test_a_sampled_kink_is_placed_no_better_than_the_column_that_makes_it():
    vanes = {"hot_temperature": 3.388, "vane_mass": 2.079, "vane_damping": 0.6605}
    ratchet = fsr.Ratchet(**vanes, pawl_mass=0, pawl_damping=0, stiffness=1.129, angle_deg=47.4)
    objective = pl.col("power").clip(upper_bound=0.02836) * pl.col("efficiency").fill_null(0)
    run = {"max_seconds": 6, "precision": 0.03, "method": "direct", "threads": 2}
    search = functools.partial(fsr.optimize, ratchet, objective, {"load": (0.2571, 3.603)}, **run)
    tops = pl.concat(search(seed=seed) for seed in (677120, 1, 2, 3, 4, 5))
    # The load at which the solver's power crosses the cap. Most seeds end with wide errors.
    assert ((tops["load"] - 1.327015).abs() < ERRORS * tops["load_se"]).all()
    assert tops["load_se"].min() < 0.1


LIGHT = fsr.Ratchet(
    **{"pawl_mass": 0, "pawl_damping": 0, "stiffness": 2.68, "vane_mass": 0.619},
    **{"hot_temperature": 2.32, "cold_temperature": 1.03, "vane_damping": 1.26},
    **{"height": 0.991, "spacing": 1.93, "angle_deg": 36.1},
)
FRUGAL = pl.when(pl.col("entropy_rate") <= 0.03863).then("power")


@pytest.mark.long
@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("objective", "loads", "precision", "seed", "load"),
    [
        (FRUGAL.fill_null(0), (0.47598, 0.84137), 0.05, 973678, 0.706474),
        (pl.col("power").clip(upper_bound=0.082434), (0.6729, 0.69326), 0.1, 57455, 0.688153),
    ],
    ids=["a jump", "a cap just over the peak"],
)
def test_noise_at_a_corner_does_not_make_a_place_sharp(objective, loads, precision, seed, load):
    """The loads are from polynomials through sharp solves."""
    run = {"method": "direct", "precision": precision, "seed": seed, "max_seconds": 4, "threads": 2}
    best = fsr.optimize(LIGHT, objective, {"load": loads}, **run).row(0, named=True)
    assert_near(best, "load", load, sharp=0.3)


JUMP = "case when forward_rate <= 0.01675 then power else 0.5*power end"
BAND = pl.when(pl.col("entropy_rate").is_between(0.01314, 0.01452)).then("power")
CAST = pl.col("power") * (pl.col("forward_rate") <= 0.01675).cast(pl.Float64)


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("objective", "loads", "seed", "load"),
    [
        (JUMP, (0.2527, 1.0927), 282712, 1.0809),
        (CAST, (0.2527, 2), 1, 1.0809),
        (BAND, (0.98753, 1.0217), 894403, 1.00204),
    ],
    ids=["a jump by a bound", "a comparison as a number", "a band as narrow as the noise"],
)
def test_a_sampled_top_at_a_noisy_limit_covers_its_place_and_height(objective, loads, seed, load):
    """The loads are from polynomials through sharp solves."""
    ratchet = LIGHT.replace(
        **{"hot_temperature": 2.27, "cold_temperature": 1.07, "stiffness": 5.45, "height": 1.01},
        **{"vane_mass": 3.95, "vane_damping": 1.59, "spacing": 1.95, "angle_deg": 38.6},
    )
    run = {"method": "direct", "precision": 0.05, "seed": seed, "max_seconds": 8, "threads": 2}
    best = fsr.optimize(ratchet, objective, {"load": loads}, **run).row(0, named=True)
    assert_near(best, "load", load, sharp=0.1)
    assert_near(best, "objective", measured(ratchet.replace(load=load))["power"], sharp=0.2)


@pytest.mark.parametrize("shape", ["smooth", "edge", "jump", "kink"])
def test_a_top_on_a_curved_limit_is_found_among_six_fields(shape):
    """A plane over an ellipsoid, whose top follows from a Lagrange multiplier."""
    names, slopes, bends = list("abcdef"), np.linspace(1, 2, 6), np.linspace(2, 6, 6)
    ratchet = fsr.SoftRatchet(
        f"5*y^2*exp(sin(2*pi*x)/2 + sin(4*pi*x)/5 + 0*({'+'.join(names)}))",
        **dict.fromkeys(names, 0.1),
    )
    plane = sum(pl.col(n) * by for n, by in zip(names, slopes, strict=True)) + 0 * pl.col(
        "hop_rate"
    )
    beyond = sum(pl.col(n) ** 2 * by for n, by in zip(names, bends, strict=True)) - 1
    height = math.sqrt(sum(slopes**2 / bends))
    objective = {
        "smooth": plane - beyond * height / 2,
        "edge": pl.when(beyond <= 0).then(plane),
        "jump": pl.when(beyond <= 0).then(plane).otherwise(-beyond),
        "kink": plane - beyond.abs() * height,
    }[shape]
    bounds = dict.fromkeys(names, (-0.3, 0.6))
    best = measured(ratchet, fsr.optimize, maximize=objective, bounds=bounds)
    assert best["converged"]
    assert_near(best, "objective", height, sharp=0.001)
    for name, true in zip(names, slopes / bends / height, strict=True):
        assert_near(best, name, true, sharp=0.03)


@pytest.mark.long
@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("penalty", ["3*abs(efficiency - 0.3)", "0.03*sqrt(abs(efficiency - 0.3))"])
def test_a_steep_kink_that_curves_does_not_make_a_place_sharp(penalty):
    search = {"maximize": f"power - {penalty}", "bounds": {"load": (0, 3), "barrier": (0.2, 6)}}
    best = measured(SOFT, fsr.optimize, **search)
    assert best["converged"]
    # From a polynomial through sharp solves along the kink.
    assert_near(best, "barrier", 1.1728, sharp=0.1)
    assert_near(best, "objective", 0.00896417, sharp=0.005)


@pytest.mark.usefixtures("work_clock")
def test_a_steep_kink_on_a_circle_under_a_large_constant_has_true_errors():
    text = "10 + load + stiffness/4 - 300*abs(load^2 + stiffness^2/16 - 1) + 0*power"
    best = measured(SOFT, fsr.optimize, maximize=text, bounds={"load": (0, 2), "stiffness": (1, 8)})
    assert best["converged"]
    assert_near(best, "load", math.sqrt(0.5), sharp=0.1)
    assert_near(best, "objective", 10 + math.sqrt(2), sharp=0.005)


@pytest.mark.long
def test_a_corner_of_three_columns_has_true_errors_in_wide_bounds():
    tooth = {"height": 0.898, "spacing": 2.1, "angle_deg": 47.7, "vane_damping": 1.51}
    ratchet = LIGHT.replace(**tooth, hot_temperature=3.9, cold_temperature=0.734, vane_mass=0.591)
    sizes = {"power": 0.5212, "efficiency": 0.6428, "mean_velocity": 0.2399}
    least = pl.min_horizontal(pl.col(name) / size for name, size in sizes.items())
    bounds = {"load": (-1, 58.32), "stiffness": (0.8, 10)}
    best = measured(ratchet, fsr.optimize, maximize=least, bounds=bounds, method="solve")
    # Where sharp solves make all three the same.
    assert_near(best, "stiffness", 4.20474, sharp=0.01)


def test_a_field_that_does_nothing_is_not_said_to_be_known():
    bounds = {"load": (0, 1.5), "pawl_mass": (0.001, 0.002)}
    best = fsr.optimize(fsr.Ratchet(stiffness=4), "power", bounds, integrator="averaged")
    assert best["converged"][0]
    assert best["pawl_mass_se"][0] > 1e-4


@pytest.mark.usefixtures("work_clock")
def test_a_constraint_that_curves_across_each_long_step_is_followed_to_the_top():
    ratchet = IDEAL.replace(
        hot_temperature=2.49427, vane_mass=3.62447, stiffness=6.2889, angle_deg=55.1521
    )
    goal = pl.when(pl.col("efficiency") > 0.479386).then("power")
    bounds = {"load": (0, 9.31188), "barrier": (0.5453, 3.59968)}
    row = measured(ratchet, fsr.optimize, maximize=goal, bounds=bounds, precision=0.001)
    # From the quartics of benchmarks/tops.py, which make no search.
    for name, true in {"power": 0.035936, "load": 1.0812, "barrier": 1.3894}.items():
        assert_near(row, name, true, sharp=0.03, bias=1e-4)


@pytest.mark.usefixtures("work_clock")
@pytest.mark.long
def test_a_ridge_too_flat_to_place_its_top_has_wide_errors_and_a_sharp_height():
    """So near stall, the efficiency is the same to 0.2% for barriers from 0.1 to 1."""
    angle = math.degrees(math.atan(30 / 0.003))
    tooth = fsr.Ratchet().replace(height=0.003, angle_deg=angle, barrier=1, flat=30)
    bounds = {"load": (0.05 / 30, 0.07), "barrier": (0.07, 4), "flat": (0.3, 21)}
    with warnings.catch_warnings(action="ignore"):
        row = measured(tooth, fsr.optimize, maximize="efficiency", bounds=bounds)
    # The best of a grid of single solves, each to 0.005%.
    assert row["converged"]
    assert_near(row, "efficiency", 0.4935, sharp=0.005)
    assert_near(row, "barrier", 0.7, sharp=3)


# Each top is from Chebyshev series through a grid of sharp solves, to better than 0.1%.
@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("goal", "bounds", "top"),
    [
        (
            pl.min_horizontal(pl.col("power") / 0.009, pl.col("efficiency") / 0.5),
            {"load": (0, 2), "stiffness": (0.5, 10)},
            {"objective": 0.805265, "efficiency": 0.402633, "load": 0.67913, "stiffness": 2.2537},
        ),
        (
            "power - 0.1*abs(efficiency - 0.3)",
            {"load": (0, 3), "stiffness": (1, 20)},
            {"objective": 0.00896417, "load": 0.44449, "stiffness": 2.3455},
        ),
        (
            "case when efficiency > 0.4 then power end",
            {"load": (0, 5), "stiffness": (1, 20)},
            {"load": 0.6722, "stiffness": 2.256},
        ),
        (
            "case when hot_heat_rate < 0.015 then power end",
            {"load": (0.711, 3.66), "stiffness": (2.17, 2.91)},
            {"load": 0.7328, "stiffness": 2.236},
        ),
        ("power", {"load": (0, 500)}, {"load": 1.20183, "efficiency": 0.271193}),
    ],
    ids=["the lesser of two", "abs", "an edge", "an edge by a bound", "wide bounds"],
)
def test_tops_at_kinks_and_edges_lie_within_their_errors(goal, bounds, top):
    ratchet = fsr.Ratchet(pawl_mass=0, pawl_damping=0)
    with warnings.catch_warnings(action="ignore"):
        row = measured(ratchet, fsr.optimize, maximize=goal, bounds=bounds)
    assert row["converged"]
    for name, true in top.items():
        assert_near(row, name, true, sharp=0.05)
