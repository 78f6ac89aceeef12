"""Every chart, against every way in which one can mislead."""

import functools
import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import vl_convert
from support import BRISK, CHANNEL, SOFT

import fsr_rs as fsr
from fsr_rs import plot, theory

pytestmark = pytest.mark.filterwarnings("ignore::fsr_rs.StatisticsWarning")
FAST = {"integrator": "averaged"}
BASE = SOFT.replace(load=0.4, pawl_damping=0.1, pawl_mass=0.01)
LONG = "A very long title for a very small panel, in piconewtons"
ODD_NAMES = ["P [pW]", "power.norm", "P'", "a:b", 'say "P"']


def solved(base, **fields):
    return fsr.measure(fsr.sweep(base, **fields), target="forward_rate", precision=1e-3, **FAST)


def along(name, values):
    return lambda base: solved(base, **{name: values})


def with_theory(table):
    return theory.rates(fsr.sweep(table))


def special(table):
    return theory.special_loads(fsr.sweep(table))


LOADS, BARRIERS = along("load", [0.1, 0.3, 0.5, 0.6]), along("stiffness", [5, 6, 8])
RUN = {"trajectories": 16, "seed": 1}
# For each chart: its table from a ratchet, and how that is drawn.
CHARTS = {
    "arrhenius": (BARRIERS, lambda t: {"theory": with_theory(t)}),
    "barrier_scan": (BARRIERS, lambda t: {"special_loads": special(t)}),
    "barrier_theory": (lambda base: special(BARRIERS(base)), None),
    "collision_heat": (
        lambda base: along("pawl_mass", [0.01, 0.1, 1])(base.replace(load=0.1)),
        None,
    ),
    "distributions": (lambda base: fsr.distributions(base, duration=20, bins=8, **RUN), None),
    "engine_curves": (LOADS, lambda t: {"theory": with_theory(t), "special_loads": special(t[0])}),
    "frontier": (LOADS, None),
    "heat_map": (
        lambda base: solved(base, load=[0.1, 0.3, 0.5], stiffness=[9, 10]),
        lambda _: {"column": "power"},
    ),
    "irreversibility": (BARRIERS, None),
    "mechanism": (lambda base: fsr.trace(base, duration=2, seed=1), lambda _: {"ratchet": BASE}),
    "phase_space": (lambda base: fsr.steady_state(base, points=12, **FAST), None),
    "potential": (lambda base: base, None),
    "rate_function": (lambda base: fsr.large_deviations(base, "work", **FAST), None),
    "rates": (LOADS, None),
    "required_pawl": (
        lambda base: BARRIERS(base).with_columns(
            required_mass_ratio="hop_rate", papers_criterion="forward_rate"
        ),
        None,
    ),
    "search": (lambda b: fsr.optimize(b, "power", {"load": (0, 1)}, trials=True, **FAST), None),
    "sensitivities": (lambda b: fsr.sensitivities(b, "power", "load,height", **FAST), None),
    "tradeoff": (LOADS, None),
    "two_baths": (LOADS, None),
    "uncertainty": (lambda b: fsr.fluctuations(fsr.sweep(b, load=[0.1, 0.3]), **FAST), None),
    "work_and_heat": (lambda base: fsr.simulate(base, duration=20, **RUN | FAST), None),
}
OF_ONE_RATCHET = {"heat_map", "mechanism", "phase_space", "potential"}


@functools.cache
def table_of(name, base=BASE):
    return CHARTS[name][0](base)


def draw(name, table=None, **options):
    table = table_of(name) if table is None else table
    more = CHARTS[name][1] or (lambda _: {})
    return getattr(plot, name)(table, **more(table), **options)


@functools.cache
def small(name):
    labels = dict.fromkeys(("load", "power", "density", "energy", "reduced_barrier"), LONG)
    return spec(draw(name, width=185, height=130, labels=labels))


def spec(chart):
    return chart if isinstance(chart, dict) else chart.to_dict(validate=False)


def picture(chart):
    svg = vl_convert.vegalite_to_svg(spec(chart))
    assert "NaN" not in svg
    return ElementTree.fromstring(svg)


def parts(node, role):
    return [each for each in node.iter() if role in each.get("class", "").split()]


def words(node):
    texts = (each for each in node.iter() if each.tag.endswith("}text"))
    return [" ".join(each.itertext()) for each in texts if each.get("opacity") != "0"]


def lines(chart):
    """The rows of each curve and each joining line, in the order in which they are drawn."""
    for rows in spec(chart)["datasets"].values():
        if rows and "piece" in rows[0]:
            table = pl.DataFrame(rows).sort("sweep_order")
            yield from table.partition_by({"piece", "series", "curve"} & set(table.columns))


def test_every_chart_is_listed():
    assert set(CHARTS) == set(plot.__all__) - {"save", "figure"}


@pytest.mark.parametrize("name", CHARTS)
def test_a_small_chart_keeps_its_whole_titles_and_two_ticks_on_each_scale(name):
    drawn = picture(small(name))
    assert not [text for text in words(drawn) if "…" in text]
    scales = parts(drawn, "role-axis-label")
    scales += [key for key in parts(drawn, "role-legend") if parts(key, "role-legend-gradient")]
    assert len(scales) >= 2
    for scale in scales:
        assert len(set(words(scale))) >= 2 + bool(parts(scale, "role-legend-title"))
    if name == "heat_map":
        assert f"{LONG} (×10⁻³)" in words(drawn)


@pytest.mark.parametrize("name", sorted(set(CHARTS) - OF_ONE_RATCHET))
def test_two_tables_that_are_joined_are_never_one_line(name):
    other = table_of(name, BASE.replace(hot_temperature=2.75))
    apart, chart = lines(small(name)), spec(draw(name, pl.concat([table_of(name), other])))
    assert max(map(len, lines(chart)), default=0) < 1.5 * max(map(len, apart), default=1)
    if name not in ("barrier_theory", "search"):
        assert any("2.75" in text for text in words(picture(chart)))


def test_a_chart_of_one_ratchet_refuses_two():
    for name in ("phase_space", "heat_map"):
        both = pl.concat([table_of(name), table_of(name, BASE.replace(hot_temperature=2.75))])
        with pytest.raises(ValueError, match=r"draw each|filter"):
            draw(name, both)


def test_integrators_are_series_too():
    tables = [
        fsr.large_deviations(BRISK, "hops", [-0.2, 0.2], precision=0.1, integrator=name)
        for name in ("exact", "averaged")
    ]
    assert {"exact", "averaged"} <= set(words(picture(plot.rate_function(pl.concat(tables)))))


def test_a_sweep_of_the_load_is_a_loop_for_each_pawl():
    table = solved(BASE, load=np.linspace(0.05, 0.7, 9), pawl_damping=[0.05, 0.1]).sample(
        fraction=1, shuffle=True, seed=1
    )
    by_power = plot.rates(table, x="efficiency", quantities="power")
    for chart in (plot.frontier(table), by_power):
        loops = [line for line in lines(chart) if "bar_low" in line.columns]
        assert len(loops) == 2
        for loop in loops:
            own = table.filter(pl.col("power") > 0, pawl_damping=float(loop["series"][0]))
            assert loop["power"].to_list()[: own.height] == own.sort("load")["power"].to_list()


def test_each_row_is_beside_its_own_bound():
    table = solved(SOFT.replace(load=0.15), hot_temperature=[1.1, 1.5, 2, 5])
    table = fsr.optimize(table, "power", {"load": (0, 8)})
    drawn = {line["curve"][0]: line for line in lines(plot.frontier(table)) if "curve" in line}
    for name, power in (("Carnot's bound", -1), ("Curzon-Ahlborn", -0.5)):
        assert drawn[name]["power"].to_list() == table["power"].to_list()
        expected = 1 - table["hot_temperature"].to_numpy() ** power
        assert drawn[name]["engine_efficiency"].to_numpy() == pytest.approx(expected)


def test_any_column_is_drawn_under_its_own_name():
    odd = " ".join(ODD_NAMES)

    def renamed(name, column):
        return table_of(name).with_columns(pl.col(column).alias(n) for n in (odd, *ODD_NAMES))

    drawn = picture(plot.rates(renamed("rates", "load"), quantities=ODD_NAMES))
    assert set(ODD_NAMES) <= set(words(drawn))
    assert sum(each.get("aria-roledescription") == "point" for each in drawn.iter()) == 20
    for chart, marks, count in (
        (plot.rates(renamed("rates", "load"), x=odd, quantities="power"), "point", 4),
        (plot.uncertainty(renamed("uncertainty", "load"), x=odd), "point", 2),
        (plot.irreversibility(renamed("irreversibility", "stiffness"), x=odd), "point", 12),
        (plot.heat_map(renamed("heat_map", "load"), odd), "rect mark", 6),
    ):
        drawn = picture(chart)
        assert odd in words(drawn)
        assert sum(each.get("aria-roledescription") == marks for each in drawn.iter()) == count


def test_the_default_tilts_show_both_sides_of_the_mean():
    table = table_of("rate_function")
    mean, rate = table.filter(tilt=0)["value"][0], pl.col("rate_function")
    low, high = (table.filter(sign * (pl.col("value") - mean) > 0) for sign in (-1, 1))
    assert high.select(rate.max()).item() > 0.1 * low.select(rate.max()).item()


def test_the_tables_of_a_soft_ratchet_are_drawn():
    ratchets = fsr.sweep(CHANNEL, k=[5, 10, 20], load=[-0.002, -0.001])
    rates = fsr.measure(ratchets, target="hop_rate")
    for chart, expected in (
        (plot.rates(rates), "k"),
        (plot.heat_map(rates, "hop_rate"), "k"),
        (plot.frontier(rates), "Engine efficiency"),
        (plot.uncertainty(fsr.fluctuations(ratchets)), "k"),
        (plot.rate_function(fsr.large_deviations(CHANNEL, "hops")), "Gaussian"),
        (plot.sensitivities(fsr.sensitivities(CHANNEL, "hop_rate")), "k"),
        (plot.work_and_heat(fsr.simulate(CHANNEL, duration=1, **RUN)), "Work W"),
        (plot.distributions(fsr.distributions(CHANNEL, duration=1, **RUN)), "Probability"),
        (plot.potential(CHANNEL), "Level lines"),
        (plot.phase_space(fsr.steady_state(CHANNEL, points=30)), "Level lines"),
    ):
        assert any(text.startswith(expected) for text in words(picture(chart))), expected
    with pytest.raises(ValueError, match="hard teeth"):
        plot.arrhenius(rates, theory=rates)


def test_the_bars_are_sorted_by_size():
    table = fsr.sensitivities(BASE, "power", **FAST)
    by_size = table.sort(pl.col("elasticity").abs(), descending=True).filter(
        pl.col("elasticity").abs() > 0.01
    )
    axes = [words(each) for each in parts(picture(plot.sensitivities(table)), "role-axis-label")]
    assert by_size["field"].to_list() in [each[: by_size.height] for each in axes]


@pytest.mark.parametrize(("width_cm", "font_size"), [(17.8, 8), (8.6, 7)])
def test_a_figure_prints_at_its_width_with_each_panels_own_key(tmp_path, width_cm, font_size):
    loops = plot.frontier(solved(BASE, load=[0.1, 0.3, 0.5], pawl_damping=[0.05, 0.1]))
    pair = plot.rates(solved(BASE, load=[0.1, 0.3, 0.5], stiffness=[4, 6]), columns=1)
    joined = plot.figure(draw("heat_map"), loops, pair, width_cm=width_cm, font_size=font_size)
    plot.save(joined, path := tmp_path / "figure.pdf")
    box = re.search(rb"/MediaBox \[0 0 ([\d.]+)", path.read_bytes())
    assert float(box[1]) / 72 * 2.54 == pytest.approx(width_cm, abs=0.05)
    drawn = picture(joined)
    assert [text[:3] for text in words(drawn) if text[0] == "("] == [f"({n})" for n in "abcde"]
    keys = [words(key) for key in parts(drawn, "role-legend")]
    assert ["0.05", "0.1", "Pawl damping γ₂"] in keys
    assert ["4", "6", "Stiffness k"] in keys
    sizes = {each.get("font-size") for each in drawn.iter() if each.tag.endswith("}text")}
    assert {round(float(size[:-2]) / font_size) for size in sizes} == {1}


def test_a_figure_has_its_width_as_a_png_and_an_svg_too(tmp_path):
    figure = plot.figure(draw("frontier"), width_cm=8.6)
    plot.save(figure, png := tmp_path / "figure.png")
    pixels, per_metre = (
        int.from_bytes(png.read_bytes().partition(chunk)[2][:4]) for chunk in (b"IHDR", b"pHYs")
    )
    assert per_metre * 0.0254 >= 300
    assert 100 * pixels / per_metre == pytest.approx(8.6, abs=0.05)
    plot.save(figure, svg := tmp_path / "figure.svg")
    assert ElementTree.parse(svg).getroot().get("width") == f"{8.6 / 2.54 * 72:.0f}pt"


@pytest.mark.long
def test_every_chart_can_be_part_of_a_figure():
    charts = [draw(name) for name in CHARTS if name != "potential"]
    assert float(picture(plot.figure(*charts)).get("width")) == round(17.8 / 2.54 * 72)
    with pytest.raises(ValueError, match="do not fit"):
        plot.figure(*charts[:3], width_cm=5, columns=3)
    with pytest.raises(TypeError, match="each as an argument"):
        plot.figure(charts)
