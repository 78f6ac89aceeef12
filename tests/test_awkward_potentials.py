"""Bumps, ripples, kinks and second valleys, which a smooth series does not see."""

import math

import numpy as np
import polars as pl
import pytest
from support import CHANNEL, ERRORS, ROOT, assert_near, measured, sampled, solved

import fsr_rs as fsr
from fsr_rs._running.solves import Equation

REFERENCES = pl.read_csv(ROOT / "tests/fixtures/reference-typed.csv")
SAW = "min(mod(x + s, 1)/a, (1 - mod(x + s, 1))/(1 - a))"
WAVE = "(sin(2*pi*x) + sin(4*pi*x)/4)"
PAIR = fsr.SoftRatchet("4*cos(2*pi*x) + 2*cos(2*pi*y + 4.5) + (y - x)^2/2", load=2, pawl_shift=1)
GROOVE = fsr.SoftRatchet(f"6*sqrt(1e-4 + (y - .3*{WAVE})^2) + 2*y^2")
SAWTOOTH = "4*min(mod(x - c, 1)/0.8, (1 - mod(x - c, 1))/0.2)"


def speed_in(energy, load, temperature=2):
    """Stratonovich's quadrature for one body, on even points."""
    x = (np.arange(200_000) + 0.5) / 200_000
    weight = np.exp((energy(x) + load * x) / temperature)
    ahead = np.cumsum(np.concatenate([weight, weight * math.exp(load / temperature)])) / len(x)
    windows = (
        ahead[len(x) :] - ahead[: len(x)] - weight * math.expm1(load / temperature) / 2 / len(x)
    )
    return -temperature * math.expm1(load / temperature) / (windows / weight).mean()


@pytest.mark.parametrize("row", REFERENCES.to_dicts(), ids=REFERENCES["potential"].to_list())
@pytest.mark.parametrize("precision", [0.1, 0.005])
def test_the_references_are_met(row, precision):
    fields = ("potential", "load", "hot_temperature", "pawl_shift")
    ratchet = fsr.SoftRatchet(**{name: row[name] for name in fields if row[name] is not None})
    names = ["mean_velocity", "hot_heat_rate", "diffusion"]
    asked = names if row["hot_heat_rate_se"] < 0.1 else names[::2]
    found = solved(ratchet, fsr.fluctuations, target=asked, precision=precision)
    assert found["converged"]
    for name in asked:
        assert_near(found, name, row, sharp=1.1 * precision)


def test_the_lattice_is_of_second_order_and_reaches_five_digits():
    core, stop = Equation(CHANNEL, averaged=False).core, fsr._core.Stop()
    heats = [core.numbers([halvings], False, stop)["pawl_leak"] for halvings in (2, 3, 4)]
    assert math.log2((heats[1] - heats[0]) / (heats[2] - heats[1])) == pytest.approx(2, abs=0.1)
    row = solved(CHANNEL, precision=1e-5)
    assert row["converged"]
    assert_near(row, "hop_rate", -0.0065038865, sharp=1e-5)


@pytest.mark.parametrize(
    ("text", "energy"),
    [
        (SAWTOOTH, lambda x: 4 * np.minimum((x - 0.3) % 1 / 0.8, (1 - (x - 0.3) % 1) / 0.2)),
        (
            "9*exp(-(sin(pi*(x - c))/3e-4)^2)",
            lambda x: 9 * np.exp(-((np.sin(np.pi * (x - 0.3)) / 3e-4) ** 2)),
        ),
        ("60*sin(2*pi*(x - c))", lambda x: 60 * np.sin(2 * np.pi * (x - 0.3))),
    ],
    ids=["sawtooth", "needle", "high barrier"],
)
@pytest.mark.parametrize("stiffness", [1, 1e8])
def test_vanes_on_their_own_have_the_speed_of_the_quadrature(text, energy, stiffness):
    row = solved(fsr.SoftRatchet(f"k*y^2 + {text}", k=stiffness, c=0.3, load=1), precision=1e-3)
    assert row["converged"]
    assert_near(row, "hop_rate", speed_in(energy, 1), sharp=1e-3, bias=1e-7)


@pytest.mark.parametrize("stiffness", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("mass", [0, 1e-12])
def test_a_stiff_spring_makes_one_body_of_two(stiffness, mass):
    text = "cos(2*pi*x) + cos(2*pi*y + 1) + k/2*(y - x)^2"
    row = solved(fsr.SoftRatchet(text, k=stiffness, pawl_shift=1, load=1, vane_mass=mass))
    joined = speed_in(lambda x: np.cos(2 * np.pi * x) + np.cos(2 * np.pi * x + 1), 1, 1.5) / 2
    assert row["converged"]
    assert_near(row, "hop_rate", joined, sharp=0.02, bias=60 / stiffness)


def test_a_stiff_spring_does_not_hide_a_spike():
    text = "1e8*(y - x)^2 + 9*exp(-(sin(pi*(x - 0.3))/0.003)^2)"
    with pytest.warns(fsr.StatisticsWarning):
        assert not solved(fsr.SoftRatchet(text, pawl_shift=1, load=1))["converged"]


def test_a_pawl_that_is_dragged_far_behind_stays_on_the_lattice():
    ratchet = fsr.SoftRatchet("(y - x)^2/2 + 0.01*sin(10*pi*y)", pawl_shift=1, load=-30)
    row = solved(ratchet, target="hop_rate,cold_heat_rate")
    assert_near(row, "hop_rate", 15, sharp=0.02, bias=1e-3)
    assert_near(row, "cold_heat_rate", 15**2 + 0.5, sharp=0.02, bias=1e-3)


def test_a_series_is_held_to_the_lattice():
    row = measured(PAIR.replace(vane_mass=0.05), target="mean_velocity")
    assert row["converged"]
    assert_near(
        row, "mean_velocity", {"mean_velocity": -0.1059, "mean_velocity_se": 3e-4}, sharp=0.021
    )


@pytest.mark.filterwarnings("ignore:.*(not converged|null)")
@pytest.mark.parametrize(
    "term",
    ["4*exp(-(sin(pi*x)/0.02)^2)", "6*exp(-(sin(pi*x)^2/pi^2 + y^2)/0.01)", "3*exp(-(y/0.03)^2)"],
)
def test_a_series_knows_what_it_cannot_see(term):
    ratchet = fsr.SoftRatchet(
        f"y^2*(2 + sin(2*pi*x)) + {term}", vane_mass=0.3, pawl_mass=0.3, load=2
    )
    row = solved(ratchet, precision=0.1, max_seconds=1)
    if row["converged"]:
        runs = sampled(ratchet, target="hop_rate")
        for name in ("hop_rate", "cold_heat_rate"):
            assert_near(row, name, runs, sharp=1)


@pytest.mark.parametrize(
    "text",
    [
        "sin(6*pi*x)/sin(2*pi*x)",
        "x^2 + (1 - cos(x))/x^2",
        "atan(tan(pi*x))^2",
        "3*max(0, 1 - 1000*abs(sin(pi*x)))",
    ],
)
def test_a_pole_that_cancels_or_a_steep_kink_is_no_jump(text):
    assert not fsr.SoftRatchet(text).traits.flaw


def test_a_jump_is_not_converged_and_says_where():
    for text in (
        "y^2 + step(y - 0.3)*(2 + sin(2*pi*x))",
        "y^2*(1 + mod(x, 1))",
        "y^2 + step(y - sin(2*pi*x))",
        "x^2 + y^2 - 6*step(0.1 - sqrt((x - 1)^2 + y^2))",
        "y^2 + 3*tanh(tan(pi*x))",
        "y^2 + 15*exp(-((mod(x, 1) - 0.4)/1e-6)^2)",
    ):
        with pytest.warns(fsr.StatisticsWarning, match="jumps near x = "):
            assert not solved(fsr.SoftRatchet(text), target="hot_heat_rate", precision=0.5)[
                "converged"
            ]
    for text in ("y^2 + step(y - sin(2*pi*x))*(y - sin(2*pi*x))", "y^2 + abs(mod(y - x, 1) - 0.5)"):
        assert solved(fsr.SoftRatchet(text), target="hot_heat_rate", precision=0.1)["converged"]


@pytest.mark.long
def test_a_sharp_groove_has_its_heat_by_both_methods():
    assert_near(measured(GROOVE), "hot_heat_rate", 9.83, sharp=0.02, bias=1e-3)
    row = sampled(GROOVE, target="hot_heat_rate", precision=0.03)
    for name in ("hot_heat_rate", "cold_heat_rate"):
        assert_near(row, name, 9.83, sharp=0.04)


def test_a_row_that_breaks_the_first_law_is_not_converged():
    with pytest.warns(fsr.StatisticsWarning, match="break the first law"):
        row = sampled(GROOVE, target="hot_heat_rate", precision=0.01, step_scale=30)
    assert not row["converged"]
    with pytest.warns(fsr.StatisticsWarning, match="break the first law"):
        fsr.summarize(fsr.simulate(GROOVE, duration=20, step_scale=30, seed=1))


@pytest.mark.long
def test_a_sharply_softened_tooth_has_the_heat_of_the_hard_one():
    hard = fsr.Ratchet(load=0.25, vane_mass=2.5, pawl_mass=0.8, stiffness=4.5)
    row = sampled(hard.softened(0.005), target="cold_heat_rate", precision=0.1)
    assert_near(row, "cold_heat_rate", 0.151, sharp=0.12, bias=0.05)


def test_a_parameter_that_is_zero_has_its_derivative_in_any_units():
    def slope(length, energy, value):
        text = "k*(y - d)^2 + h*(y + x0)*sin(2*pi*x/x0)"
        units = {"hot_temperature": 2 * energy, "cold_temperature": energy, "spacing": length}
        units |= {"vane_damping": energy / length**2, "pawl_damping": energy / length**2}
        units |= {"load": energy / length}
        ratchet = fsr.SoftRatchet(text, k=energy / length**2, h=energy / length, d=value, **units)
        row = fsr.sensitivities(ratchet, "hop_rate", "d").row(0, named=True)
        assert row["converged"]
        return {name: row[name] * length for name in ("derivative", "derivative_se")}

    assert_near(slope(1e-9, 4e-21, 0), "derivative", slope(1, 1, 1e-3), sharp=0.02, bias=0.005)


@pytest.mark.parametrize("term", ["sin(2*pi*x)", "sin(2*pi*x/x0)*sin(2*pi*x)", "sin(2*pi*x/L)"])
def test_a_field_that_would_break_the_period_has_no_derivative(term):
    ratchet = fsr.SoftRatchet(f"y^2 + 0.01*L*{term}", load=1, L=1)
    fields = ["spacing", *["L"] * ("L" in term)]
    with pytest.warns(fsr.StatisticsWarning, match="by spacing.* is null"):
        table = fsr.sensitivities(ratchet, "hop_rate", fields)
    assert table["derivative"].null_count() == len(fields)


@pytest.mark.parametrize(
    "ratchet",
    [
        fsr.SoftRatchet("k*y^2*(2 + cos(2*pi*x + 0.77) + cos(4*pi*x + 1.54)/2)", k=5),
        fsr.SoftRatchet("k*(y - 0.4 - sin(2*pi*x + 1) - sin(4*pi*x + 2)/4)^2", k=5),
        fsr.SoftRatchet("k*y^2*(1 + abs(sin(pi*(x - 0.123))))", k=5),
        fsr.SoftRatchet("cos(2*pi*x + 1) + cos(2*pi*y + 1) + k*(y - x)^2", k=5, pawl_shift=1),
    ],
)
def test_a_speed_that_a_mirror_makes_zero_is_zero_at_once(ratchet):
    assert fsr.stall(ratchet).select("load", "converged").row(0) == (0, True)
    table = fsr.sensitivities(ratchet, "mean_velocity", ["k", "load"])
    assert table["converged"].all()
    assert (table["value"][0], table["derivative"][0]) == (0, 0)
    assert table["derivative"][1] < -ERRORS * table["derivative_se"][1]
    row = measured(ratchet)
    assert (row["target"], row["converged"]) == ("hot_heat_rate", True)
    assert abs(row["hop_rate"]) < ERRORS * row["hop_rate_se"]


@pytest.mark.parametrize(
    "flaw", ["0.01*exp(-(sin(pi*(x - 0.2))/0.005)^2)", "max(0, y - 5)*sin(2*pi*x + 1)"]
)
def test_a_faint_bump_or_a_distant_slope_breaks_the_mirror(flaw):
    assert fsr.SoftRatchet(f"y^2*(2 + cos(2*pi*x)) + {flaw}").traits.has_direction


@pytest.mark.parametrize("shift", [0, 0.4, 0.61])
@pytest.mark.parametrize("text", ["5*y^2*(1 + saw)", "3*(y - saw/4)^2 + 4*y^2", "abs(y)*(3 + saw)"])
def test_a_sawtooth_has_a_mirror_only_if_its_ramps_are_alike(text, shift):
    ratchets = (fsr.SoftRatchet(text.replace("saw", SAW), a=a, s=shift) for a in (0.5, 0.51, 0.8))
    assert [each.traits.has_direction for each in ratchets] == [False, True, True]


def test_a_sawtooth_channel_stalls_where_a_master_equation_does():
    # From a separate program, on square lattices of 100 and 200 points a side.
    row = fsr.stall(fsr.SoftRatchet(f"5*y^2*(1 + {SAW})", a=0.8, s=0)).row(0, named=True)
    assert row["converged"]
    assert_near(row, "load", {"load": 0.001647, "load_se": 2e-6}, sharp=0.005)


def test_each_ratchet_gets_the_default_target_that_it_has():
    table = fsr.measure([CHANNEL, CHANNEL.replace(load=0.001), fsr.Ratchet()], precision=0.1)
    assert table["target"].to_list() == ["mean_velocity", "efficiency", "efficiency"]
    assert table["converged"].all()


def test_a_pawl_that_is_a_thousand_times_colder_is_solved():
    ratchet = fsr.SoftRatchet(f"4*(y - {WAVE}/2)^2 + y^2", cold_temperature=0.002)
    row = solved(ratchet, target="cold_heat_rate")
    assert row["converged"]
    assert_near(row, "cold_heat_rate", sampled(ratchet, target="cold_heat_rate"), sharp=0.03)


def test_a_faint_ripple_with_a_strong_force_conducts_its_heat():
    ratchet = fsr.SoftRatchet("2*(y - x)^2 + a*sin(100*(y - x))", a=0.003, load=1, pawl_shift=1)
    row = solved(ratchet, target="cold_heat_rate", precision=0.002)
    assert_near(row, "cold_heat_rate", 2.25 + 0.3**2 / 6, sharp=0.002, bias=1e-5)
    with pytest.warns(fsr.StatisticsWarning, match="fine detail"):
        assert not solved(ratchet.replace(potential="2*(y - x)^2 + a*sin(1000*(y - x))"))[
            "converged"
        ]


@pytest.mark.filterwarnings("ignore:.*(not converged|null)")
@pytest.mark.parametrize(
    ("text", "load", "damping", "speed"),
    [
        ("3*sin(2*pi*x)", 0.2, 0.1, -0.179376),
        ("0.05*cos(128*pi*x)", 1, 1, -0.921435),
        ("0.02*cos(48*pi*x)", 1, 1, -0.990166),
    ],
)
@pytest.mark.long
def test_vanes_with_a_mass_have_the_speed_of_a_continued_fraction(text, load, damping, speed):
    """The speeds are those of Risken's continued fraction for one body, with thousands of terms."""
    ratchet = fsr.SoftRatchet(f"{text} + 2*y^2", load=load, vane_damping=damping, vane_mass=1)
    row = solved(ratchet, max_seconds=600 if "sin" in text else 2)
    assert row["converged"] or "cos" in text
    if row["converged"]:
        assert_near(row, "hop_rate", speed, sharp=0.021)


@pytest.mark.filterwarnings("ignore:.*(not converged|null)")
@pytest.mark.parametrize("stiffness", [100, 1e6])
def test_a_dimer_gives_no_other_branch_of_its_heat(stiffness):
    dimer = fsr.SoftRatchet("k/2*(y - x)^2", k=stiffness, pawl_shift=1)
    rows = fsr.large_deviations(dimer, "cold_heat", [-0.8, 0.2]).filter("converged").to_dicts()
    assert rows
    for row in rows:
        exact = stiffness * (1 - math.sqrt(1 - row["tilt"] - 2 * row["tilt"] ** 2))
        assert_near(row, "cumulant_function", exact, sharp=0.02)


def test_bodies_that_do_not_touch_have_their_fluctuations():
    row = solved(
        fsr.SoftRatchet("3*sin(2*pi*x) + 2*y^2", load=1),
        fsr.fluctuations,
        target="diffusion,hot_heat_variance",
    )
    assert row["converged"]
    assert_near(row, "hot_heat_variance", 2 * row["diffusion"], sharp=0.03)


def test_the_best_place_of_a_spike_is_within_its_error():
    text = "sin(2*pi*x) + 5*exp(-((mod(x - c + .5, 1) - .5)/.01)^2) + 2*y^2"
    best = fsr.optimize(fsr.SoftRatchet(text, c=0.6, load=1), "mean_velocity", {"c": (0, 1)})

    def speed(c):
        return speed_in(lambda x: np.sin(2 * np.pi * x) + 5 * np.exp(-(((x - c) / 0.01) ** 2)), 1)

    top = max(np.linspace(0.25, 0.27, 41), key=speed)
    assert_near(best.row(0, named=True), "c", top, sharp=0.01)
