import inspect
import re

import numpy as np
import polars as pl
import pytest
import vl_convert
from support import BRISK, CHANNEL, IDEAL, SOFT

import fsr_rs as fsr


@pytest.fixture(scope="module")
def rates():
    ratchets = fsr.sweep(BRISK, load=[0, 0.3, 0.6, 3], stiffness=[5, 200])
    return fsr.summarize(fsr.simulate(ratchets, duration=2e3, trajectories=64, seed=1))


def drawn_points(chart, validate=True):
    picture = vl_convert.vegalite_to_svg(chart.to_dict(validate=validate))
    assert "NaN" not in picture
    return picture, re.findall(
        r'aria-roledescription="point" transform="translate\(([^,]+),([^)]+)\)', picture
    )


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF"), ("html", b"<!DOC")],
)
def test_every_format_saves(rates, tmp_path, suffix, start):
    fsr.plot.save(fsr.plot.rates(rates, quantities="power"), path := tmp_path / f"rates.{suffix}")
    assert path.read_bytes().startswith(start)


def test_a_log_axis_leaves_out_zeros_negatives_and_nulls_and_says_so(rates):
    with pytest.warns(fsr.StatisticsWarning, match="point"):
        picture, points = drawn_points(fsr.plot.rates(rates, quantities="power", log=True))
    assert len(points) == 2
    assert abs(float(points[0][1]) - float(points[1][1])) > 5
    assert "off the axes" not in picture


def test_a_table_of_nulls_still_gives_a_picture(rates, tmp_path):
    stuck = rates.filter(stiffness=200).with_columns(entropy_rate=pl.lit(None, pl.Float64))
    predicted = fsr.theory.rates(stuck)
    for draw in (fsr.plot.rates, lambda table: fsr.plot.arrhenius(table, theory=predicted)):
        with pytest.warns(fsr.StatisticsWarning, match="not drawn"):
            fsr.plot.save(draw(stuck), path := tmp_path / "points.png")
        assert path.read_bytes().startswith(b"\x89PNG")
    empty = rates.with_columns(power=pl.lit(None, pl.Float64))
    fsr.plot.save(fsr.plot.heat_map(empty, "power"), path := tmp_path / "map.png")
    assert path.read_bytes().startswith(b"\x89PNG")


def test_more_than_5000_rows_are_all_drawn(rates):
    table = pl.concat([rates[2]] * 5001).with_columns(load=np.linspace(1, 2, 5001))
    assert len(drawn_points(fsr.plot.rates(table, quantities="power"), validate=False)[1]) == 5001


def texts(chart):
    return re.findall(r">([^<>]+)</text>", drawn_points(chart)[0])


def test_panels_are_lettered_and_every_curve_is_in_the_legend():
    ratchets = fsr.sweep(SOFT, load=[0.2, 0.6, 1])
    solved, theory = fsr.measure(ratchets), fsr.theory.rates(ratchets)
    shown = texts(fsr.plot.rates(solved, solved=solved, theory=theory))
    assert {"(a)", "(b)", "(c)", "Solved", "The paper's theory", "Carnot's bound"} <= set(shown)


def test_a_map_has_its_stall_line_and_regimes_and_no_cell_beats_carnot():
    ratchets = fsr.sweep(SOFT, load=np.linspace(-2, 5, 8), hot_temperature=np.linspace(0.5, 3, 6))
    table = fsr.measure(ratchets, target="forward_rate", precision=1e-3)
    assert table["efficiency"].max() > 1
    assert 0 < table["share_of_carnot"].min() < table["share_of_carnot"].max() < 1
    engines = table.filter(regime="engine")
    assert table["engine_efficiency"].count() == engines.height
    assert engines.filter(hot_temperature=0.5)["engine_efficiency"].is_between(0.01, 0.5).all()
    chart = fsr.plot.heat_map(table, "share_of_carnot")
    assert {"Stall", "engine", "refrigerator"} <= set(texts(chart))
    assert "role-legend-gradient" in drawn_points(chart)[0]
    with pytest.raises(ValueError, match="two swept fields"):
        fsr.plot.heat_map(table.filter(load=1), "power")


def test_the_tables_of_stall_fluctuations_and_steady_state_are_drawn():
    ratchets = fsr.sweep(SOFT.replace(load=0.3), hot_temperature=[2, 3, 4])
    assert len(drawn_points(fsr.plot.rates(fsr.stall(ratchets)))[1]) == 3
    assert len(drawn_points(fsr.plot.rates(fsr.fluctuations(ratchets)))[1]) == 9
    assert "Probability density" in texts(fsr.plot.phase_space(fsr.steady_state(SOFT, points=20)))


def test_a_chart_takes_theory_and_further_edits(rates):
    theory = fsr.theory.rates(fsr.sweep(BRISK, load=np.linspace(0, 3, 20)))
    chart = fsr.plot.rates(rates.filter(stiffness=5), theory=theory, quantities=["power"])
    picture, points = drawn_points(
        (chart & chart).properties(title="Mine").configure_axis(labelColor="red")
    )
    assert len(points) == 8
    assert "Mine" in picture
    assert "line mark" in picture


def solved(base=SOFT, **fields):
    return fsr.measure(fsr.sweep(base, **fields), target="forward_rate", precision=1e-3)


def places(chart, role):
    """The pixels of the marks of one kind."""
    picture = drawn_points(chart)[0]
    found = re.findall(
        rf'aria-roledescription="{role}" d="M([-\d.e]+),([-\d.e]+)h([-\d.e]+)v([-\d.e]+)', picture
    )
    return np.array(found, float)


def test_cooling_sets_in_at_equal_temperatures_and_not_between_two_rows():
    table = solved(IDEAL, load=[2, 3, 4], hot_temperature=[0.5, 1, 1.5])
    datasets = fsr.plot.heat_map(table, "power").to_dict(validate=False)["datasets"].values()
    line = [row for rows in datasets for row in rows if row.get("line") == "Onset of cooling"]
    assert len(line) >= 3
    assert {row["hot_temperature"] for row in line} == {1}


def test_a_spread_within_the_errors_is_one_colour():
    chart = fsr.plot.heat_map(
        solved(SOFT.replace(load=0.5), vane_mass=[1, 3, 10], vane_damping=[0.5, 1, 2]),
        "engine_efficiency",
    )
    assert any("in every cell" in text for text in texts(chart))
    assert "role-legend-gradient" not in drawn_points(chart)[0]


def test_joined_sweeps_make_one_plain_grid_and_a_zero_among_ratios_keeps_its_room():
    parts = [
        solved(load=np.linspace(0.1, 0.5, 5), hot_temperature=[2, 3]),
        solved(load=[0.1, 0.2, 0.3, 0.4, 0.5], hot_temperature=4),
    ]
    cells = places(fsr.plot.heat_map(pl.concat(parts), "power"), "rect mark")
    assert len(cells) == 15
    assert cells[:, 2] == pytest.approx(80)
    table = fsr.measure(
        fsr.sweep(SOFT, pawl_damping=[0, 1e-3, 1e-2, 0.1, 1], load=[0.3, 0.6]),
        integrator="averaged",
    )
    assert places(fsr.plot.heat_map(table, "power"), "rect mark")[:, 2].min() > 40
    points = drawn_points(fsr.plot.rates(table.filter(load=0.3), quantities="power"))[1]
    assert np.diff(sorted(float(x) for x, _ in points)).min() > 20


def test_nulls_have_a_key_and_regimes_a_phase_diagram():
    table = solved(load=[-1, 0, 0.5, 3], hot_temperature=[2, 3])
    assert "No value" in texts(fsr.plot.heat_map(table, "engine_efficiency"))
    assert {"engine", "refrigerator", "neither"} <= set(texts(fsr.plot.heat_map(table, "regime")))


def test_rows_that_did_not_converge_are_marked_with_a_warning():
    table = solved(load=[0.2, 0.5, 0.8]).with_columns(converged=pl.col("load") != 0.5)
    with pytest.warns(fsr.StatisticsWarning, match="1 row did not converge"):
        assert "Not converged" in texts(fsr.plot.rates(table))


def test_a_steady_state_and_a_winner_that_did_not_converge_are_marked_too():
    state = fsr.steady_state(SOFT, points=8)
    trials = fsr.optimize(SOFT, "power", {"load": (0, 2)}, trials=True)
    for draw, table in ((fsr.plot.phase_space, state), (fsr.plot.search, trials)):
        assert "Not converged" not in draw(table).to_json(validate=False)
        with pytest.warns(fsr.StatisticsWarning, match="did not converge"):
            assert "Not converged" in texts(draw(table.with_columns(converged=False)))


@pytest.mark.parametrize("ratchet", [SOFT.replace(load=0), CHANNEL], ids=["hard", "soft"])
def test_equilibrium_is_an_ordinary_point_of_a_sweep(ratchet):
    table = fsr.measure(fsr.sweep(ratchet, hot_temperature=[0.5, 1, 2]))
    assert "Not converged" not in texts(fsr.plot.rates(table, quantities="hop_rate"))


BARRIER, FLAT, ANGLE = "Barrier U₀", "Length of the flat", "Ramp angle θ (degrees)"


@pytest.mark.parametrize(
    ("fields", "x", "titles"),
    [
        ({"barrier": [2, 3], "height": [0.5, 1]}, None, {BARRIER, "Tooth height h"}),
        ({"barrier": [2, 3], "load": [0.1, 0.2], "height": 0.3}, None, {BARRIER, "Load F"}),
        ({"barrier": [2, 3], "load": [0.1, 0.2]}, "barrier", {BARRIER, "Load F"}),
        ({"stiffness": [4, 6], "load": [0.1, 0.2]}, None, {"Stiffness k", "Load F"}),
        ({"angle_deg": [30, 60], "load": [0.1, 0.2], "flat": 0}, None, {ANGLE, "Load F"}),
        ({"angle_deg": [30, 60], "flat": [0, 0.5]}, None, {ANGLE, FLAT}),
    ],
)
def test_the_axes_and_keys_are_what_was_swept(fields, x, titles):
    table = fsr.theory.rates(fsr.sweep(SOFT, **fields)).with_columns(value=pl.int_range(4))
    curves = fsr.plot.rates(table, x=x, quantities="value")
    for chart in (fsr.plot.heat_map(table.drop("hop_rate"), "value", x=x), curves):
        assert {text for text in texts(chart) if text[0].isupper()} == titles


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ([3**-0.5, 3**0.5, 2.125], ["0.577", "1.73", "2.125"]),
        ([1 + 1e-4 / 3, 1 + 1e-3 / 3], ["1", "1.0003"]),
    ],
)
def test_a_key_has_the_digits_that_tell_computed_values_apart(values, key):
    table = fsr.theory.rates(fsr.sweep(SOFT, load=[0.1, 0.2], vane_mass=values))
    chart = fsr.plot.rates(table, x="load", quantities="power", solved=table.tail(4))
    assert sorted(text[8:] for text in texts(chart) if text.startswith("Solved, ")) == key


def test_long_potentials_are_whole_in_a_key_and_fit_one_column():
    formulas = [f"y^2*(2{'+sin(2*pi*x)/9' * 6})/{n}" for n in (2, 3)]
    table = fsr.measure(fsr.sweep(potential=formulas, load=[1, 2]), target="hop_rate")
    chart = fsr.plot.rates(table, x="load", quantities="hop_rate")
    for drawn in (chart, fsr.plot.figure(chart, width_cm=8.6)):
        lines = re.findall(r">([^<>]+)</tspan>", drawn_points(drawn)[0])
        assert "".join(lines) == "".join(formulas)


def test_a_fine_phase_space_is_drawn_with_few_cells():
    spec = fsr.plot.phase_space(fsr.steady_state(SOFT, points=250)).to_dict(validate=False)
    assert max(map(len, spec["datasets"].values())) <= 100**2


def test_a_refrigerators_panels_show_its_cooling():
    shown = texts(fsr.plot.rates(solved(load=[2, 3, 4])))
    assert any(text.startswith("Heat drawn from the colder bath") for text in shown)


def test_every_chart_takes_a_size_and_labels():
    for name in set(fsr.plot.__all__) - {"save", "figure"}:
        assert {"width", "height", "labels"} <= set(
            inspect.signature(getattr(fsr.plot, name)).parameters
        )
    table = solved(load=[0.2, 0.5, 0.8])
    chart = fsr.plot.rates(table, width=150, height=90, labels={"load": "Force (pN)"})
    assert {(panel.width, panel.height) for panel in chart.concat} == {(150, 90)}
    assert texts(chart).count("Force (pN)") == 3
    with pytest.raises(ValueError, match="did you mean 'load'"):
        fsr.plot.rates(table, labels={"laod": "Force"})


def test_a_rate_function_is_drawn_beside_its_gaussian():
    ratchet = SOFT.replace(load=0.5, pawl_damping=0.5)
    work = fsr.large_deviations(ratchet, "work", integrator="averaged")
    assert len(drawn_points(chart := fsr.plot.rate_function(work))[1]) == work.height
    assert "Gaussian" in texts(chart)
    law = fsr.efficiency_deviations(ratchet, integrator="averaged")
    assert {"Gaussian", "Carnot's bound"} <= set(texts(fsr.plot.rate_function(law)))
