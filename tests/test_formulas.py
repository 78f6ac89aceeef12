"""Formulas as people type them: their functions, their names and their faults."""

import math
import pickle

import numpy as np
import pytest
from support import CHANNEL, assert_near, solved

import fsr_rs as fsr
from fsr_rs import _cli


@pytest.mark.parametrize(
    "text",
    [
        "k/2 * y**2 * (2 + sin(2*π*x) + sin(4*π*x)/4)",
        "K/2 * Y^2 *\n (2 + Sin(2*Pi*x) + sin(4*pi*x)/4)",
        "-k/2 * -y^2 * (2 + sin(2*pi*x/x0) + sin(4*pi*x)/4)",
    ],
)
def test_a_formula_is_read_as_it_was_meant(text, tmp_path):
    table = fsr.measure(ratchet := fsr.SoftRatchet(text, k=10), target="hop_rate")
    assert table["hop_rate"][0] == pytest.approx(solved(CHANNEL)["hop_rate"])
    assert pickle.loads(pickle.dumps(ratchet)) == ratchet
    for name in ("rates.csv", "rates.parquet"):
        fsr.save(table, tmp_path / name)
        assert fsr.sweep(fsr.load(tmp_path / name)) == [ratchet]
    assert '"-k' not in (tmp_path / "rates.csv").read_text()


@pytest.mark.parametrize(
    ("text", "parameters", "cause"),
    [
        ("k*y^2*(2 + sin(2*pi*x))", {}, "unknown name 'k'"),
        ("K*sin(2*pi*x) + k*y^2", {"k": 5}, "unknown name 'K'.*K=1"),
        ("y^2 + min(y)", {}, "expected a comma"),
        ("y^2 + tan(pi*x)", {}, "finite"),
        ("y^2 + 1/(y - 0.3)", {}, "finite"),
        ("y^2*(1 - 2*exp(-(sin(pi*x)/0.003)^2))", {}, "hold"),
        ("y^2*(2 + sin(2*pi*x)) + exp(-((x - 0.3)/0.001)^2)", {}, "periodic"),
        ("y^2", {"k": 1}, "does not use 'k'"),
        ("power*y^2", {"power": 1}, "is a column"),
        ("y^2*(2 + sin(x))", {}, "periodic"),
        ("sin(2*pi*x) + tanh(y)", {}, "hold"),
        ("y^2 + sqrt(sin(2*pi*x))", {}, "finite"),
        ("__import__('os')", {}, "formula|potential|character"),
        ("(" * 500 + "y^2" + ")" * 500, {}, "nest|deep"),
        ("y^2" + "+0" * 50_000, {}, "long|characters"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, parameters, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fsr.SoftRatchet(text, **parameters)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("min(y, 0.3) + max(2*y, -y)", lambda y: np.minimum(y, 0.3) + np.maximum(2 * y, -y)),
        ("mod(y, -0.7)*mod(y, 0.7)", lambda y: np.mod(y, -0.7) * np.mod(y, 0.7)),
        ("floor(y) + step(y)*y", lambda y: np.floor(y) + np.maximum(y, 0)),
        ("tan(sin(y)) + sinh(y)/cosh(y)", lambda y: np.tan(np.sin(y)) + np.tanh(y)),
        (
            "ln(2 + y⁴) + e^(-y) + (1 + y²)⁻¹",
            lambda y: np.log(2 + y**4) + np.exp(-y) + 1 / (1 + y * y),
        ),
        (
            "2^y + (-3)^2*y + 0^2*y + max(y, 0)^1.5",
            lambda y: 2**y + 9 * y + np.maximum(y, 0) ** 1.5,
        ),
        (
            "y/tanh(y) + sin(y)/y",
            lambda y: np.where(y, y / np.tanh(y + (y == 0)), 1) + np.sinc(y / np.pi),
        ),
        ("0.002*log(1 + exp(-y/0.002))", lambda y: 0.002 * np.logaddexp(0, -y / 0.002)),
        (
            "0.001*log(cosh(y/0.001))",
            lambda y: 0.001 * np.logaddexp(y / 0.001, -y / 0.001) - 0.001 * np.log(2),
        ),
        ("exp(y/0.001)/(1 + exp(y/0.001))", lambda y: (1 + np.tanh(y / 0.002)) / 2),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_function_has_its_value_and_its_slope(text, function):
    core = fsr.SoftRatchet(f"5*y^2 + {text}").core
    y = np.append(np.linspace(-2.51, 2.53, 41), 0)
    value, _, slope = core.at([0.3] * len(y), y).T
    assert value - 5 * y**2 == pytest.approx(function(y), abs=1e-7)
    rise = (function(y + 1e-7) - function(y - 1e-7)) / 2e-7
    assert (slope - 10 * y)[:-1] == pytest.approx(rise[:-1], abs=1e-5)


def test_a_negative_or_zero_constant_can_be_squared():
    ratchet = fsr.SoftRatchet("k/2*y^2*(2 + sin(2*pi*x) + cos(p)^2/2*sin(4*pi*x))", k=10, p=1)
    best = fsr.optimize(ratchet, "-mean_velocity", {"p": (1, 5.5)})
    assert best["p"][0] == pytest.approx(math.pi, abs=0.05)


@pytest.mark.parametrize("name", ["µ", "ϕ", "ratchet", "constructor", "self", "e", "min", "t"])
def test_a_parameter_may_have_any_name(name, tmp_path):
    text, out = CHANNEL.potential.replace("k", name), tmp_path / "out.csv"
    expected = fsr.measure(fsr.sweep(CHANNEL, k=[3, 10]))["hop_rate"].to_list()
    ratchet = fsr.SoftRatchet(text, **{name: 1})
    for ratchets in (
        fsr.sweep(ratchet, **{name: [3, 10]}),
        fsr.sweep(potential=text, **{name: [3, 10]}),
    ):
        table = fsr.measure(ratchets)
        assert table["hop_rate"].to_list() == expected
    fsr.plot.save(fsr.plot.rates(table, quantities="mean_velocity"), tmp_path / "rates.svg")
    picture = (tmp_path / "rates.svg").read_text()
    assert "NaN" not in picture
    assert picture.count('aria-roledescription="point"') >= 2
    flags = ["--potential", text, f"--{name}", "3,10", "--precision", "0.1", "--out", str(out)]
    assert _cli.main(["run", *flags]) == 0
    assert fsr.sweep(fsr.load(out)) == ratchets
    assert fsr.sensitivities(ratchet, "hop_rate", name)["converged"].all()
    assert fsr.optimize(ratchet, "-hop_rate", {name: (3, 10)}).height


def test_e_is_a_constant_in_files_and_tables_too(tmp_path):
    (study := tmp_path / "study.csv").write_text("potential,load\ny^2 + e^(sin(2*pi*x) - y),1\n")
    (ratchet,) = fsr.read_study(study).ratchets
    fsr.save(table := fsr.measure(ratchet), tmp_path / "out.csv")
    assert "e" not in table.columns
    assert fsr.sweep(fsr.load(tmp_path / "out.csv")) == fsr.sweep(ratchet=ratchet) == [ratchet]
    assert_near(
        table.row(0, named=True),
        "power",
        solved(ratchet.replace(potential="y^2 + exp(sin(2*pi*x) - y)")),
        sharp=0.02,
    )


def test_a_parameter_that_takes_the_symbol_of_a_field_is_warned_of(tmp_path, capsys):
    text = "T1*y^2*(2 + sin(2*pi*x))"
    assert _cli.main(["run", "--potential", text, "--T1", "5", "--precision", "0.1"]) == 0
    assert "T1, and not hot_temperature, which stays at 2" in capsys.readouterr().err
    (study := tmp_path / "study.toml").write_text(f'potential = "{text}"\nT1 = 5\n')
    with pytest.warns(UserWarning, match="not hot_temperature"):
        fsr.read_study(study)
