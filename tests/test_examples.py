"""Every script, and every example in the manual, runs as written but for its length.

Each is held to a number: a fixture's `reference`, a figure `quoted` in the manual, or a formula.
"""

import contextlib
import io
import math
import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from support import DEFECT, ROOT, assert_near

import fsr_rs as fsr
from fsr_rs import _cli, paper
from fsr_rs._measuring import cost
from fsr_rs._running.settings import Settings

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"\w+\.(?:png|pdf|html)")


@pytest.fixture(autouse=True)
def caps(monkeypatch, tmp_path, work_clock):
    """The most work that a call may do. A test that needs more raises them."""
    caps, check = (
        {"max_seconds": 0.25, "duration": 100, "trajectories": 256},
        Settings.__post_init__,
    )

    def capped(settings):
        check(settings)
        for name, most in caps.items():
            if (getattr(settings, name) or 0) > most:
                object.__setattr__(settings, name, most)

    monkeypatch.setattr(Settings, "__post_init__", capped)
    monkeypatch.setattr(cost, "direct_rows", lambda *_: 64)
    # Saving a chart checks all of it, so its parts need no check as they are made.
    monkeypatch.setattr("altair.utils.schemapi.DEBUG_MODE", False)
    # The report has tests of its own.
    monkeypatch.setattr(paper, "reproduce", lambda out, **_: out)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return caps


def text_of(path, smaller):
    text = (ROOT / path).read_text()
    for written, instead in (smaller or {}).items():
        assert written in text
        text = text.replace(written, instead)
    return text


def run_blocks(blocks):
    """Gives the variables, with all that was `printed`, and each command's `output`."""
    printed, output = [], {}
    names = {"print": lambda *values, **_: printed.extend(values)}
    for language, code in blocks:
        if language in ("toml", "csv"):
            Path(f"study.{language}").write_text(code)
            assert fsr.read_study(f"study.{language}").ratchets
        elif language == "python" and "SLURM" in code:
            compile(code, "the recipe for SLURM", "exec")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["fsr"] and not {"--scheduler", "explore"} & set(words):
                    with contextlib.redirect_stdout(text := io.StringIO()):
                        assert _cli.main(words[1:]) == 0
                    output[" ".join(words[1:])] = text.getvalue()
        if "reproduce" not in code:
            assert all(Path(name).exists() for name in PICTURE.findall(code))
    return SimpleNamespace(**names, printed=printed, output=output)


def script(name, smaller=None):
    return run_blocks([("python", text_of(f"scripts/{name}.py", smaller))])


def page(path, smaller=None):
    return run_blocks(BLOCK.findall(text_of(path, smaller)))


def row_of(table, **fields):
    return table.filter(**fields).row(0, named=True)


def as_row(name, text):
    """From a text such as 6.59(13)e-04."""
    whole, decimals, error, power = re.fullmatch(r"(-?\d+)\.?(\d*)\((\d+)\)(e\S+)?", text).groups(
        ""
    )
    unit = float(f"1{power}") / 10 ** len(decimals)
    return {name: int(whole + decimals) * unit, f"{name}_se": int(error) * unit}


def printed_row(ran, command, name, **cells):
    """From the table of the one command that starts so."""
    (text,) = (text for line, text in ran.output.items() if line.startswith(command))
    names, *rows = map(str.split, text.splitlines())
    return as_row(name, row_of(pl.DataFrame(rows, names, orient="row"), **cells)[name])


def quoted(figure, name="findings"):
    """A figure that this page of the manual must have."""
    assert figure in (ROOT / f"docs/{name}.md").read_text()
    return figure


def assert_as_found(row, name, figure, sharp):
    assert_near(row, name, as_row(name, quoted(figure)), sharp=sharp)


def reference(name, **fields):
    """The first such row of a fixture, which a separate program computed."""
    table = pl.read_csv(ROOT / f"tests/fixtures/reference-{name}.csv", infer_schema_length=None)
    return row_of(table.rename(lambda column: column.replace("_error", "_se")), **fields)


DEFAULT = reference("real", load=1.5, pawl_mass=0.01)
CARNOTS_RATE_FUNCTION = "1.226(1)e-3"


def test_every_script_and_every_page_with_python_has_a_test():
    with_python = [path for path in PAGES if "```python" in path.read_text()]
    for path in (*(ROOT / "scripts").glob("*.py"), *with_python):
        assert f"test_{path.stem.lower()}" in globals()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_page_has_working_links_and_commands(path):
    for link in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", path.read_text()):
        assert (path.parent / link).exists()
    if f"test_{path.stem.lower()}" not in globals():
        page(path)


def test_barrier_theory():
    loads = script("barrier_theory").special_loads.filter(stiffness=10)
    # The paper's Fig. 3.
    for point, z in (("max_power", 0.35), ("max_efficiency", 0.77), ("stall", 1.20)):
        assert row_of(loads, point=point)["reduced_load"] == pytest.approx(z, abs=0.01)


@pytest.mark.long
def test_collision_heat():
    ran = script("collision_heat", {"(1e-7, 1, 22)": "(1e-7, 1, 2)", "1, 5)": "1, 2)"})
    assert_as_found(ran.solved.row(0, named=True), "collision_heat_rate", "0.004885(12)", 0.02)


@pytest.mark.long
def test_design():
    fewer = {"(1, 0.3, 0.1, 0.03, 0.01, 0.003)": "(1,)", "(1.0, 30.0, 100.0)": "(30.0,)"}
    ran = script("design", fewer | {"(0.003, 0.01, 0.1)": "(0.1,)", "(0.3, 0.05)": "(0.3,)"})
    assert_as_found(row_of(ran.frontier, height=0.3, n=0), "power", "0.01260(7)", 0.02)
    assert_as_found(row_of(ran.lower, height=1), "share_of_carnot", "0.838(1)", 0.01)


def test_distributions():
    heavy = script("distributions").table.filter(load=20)
    middle, width = (pl.col("low") + pl.col("high")) / 2, pl.col("high") - pl.col("low")
    means = dict(heavy.group_by("variable").agg((middle * width * pl.col("density")).sum()).rows())
    # The paper's Fig. 4b and d: each body has Boltzmann's mean, T1/F and sqrt(2 T2/(π k)).
    assert [means["offset"], means["y"]] == pytest.approx([0.1, math.pi**-0.5], rel=0.04)


def test_engine_curves(caps):
    caps["duration"] = 5000
    rates = script("engine_curves", {"linspace(0, 3.5, 15)": "array([0, 1.5])"}).rates
    assert_near(row_of(rates, load=1.5, pawl_mass=0.01), "hot_heat_rate", DEFAULT, sharp=0.03)


@pytest.mark.long
def test_high_barriers(caps):
    caps["max_seconds"] = 1
    rates = script("high_barriers", {"[10, 20, 30, 40]": "[10, 20]"}).rates
    assert_as_found(row_of(rates, stiffness=10), "efficiency", "0.1336(5)", 0.1)


def test_kinesin():
    # The paper's condition for stall, (U0 + F x0)/T1 = U0/T2 - ln β.
    stall = 310 * 20 / (8 - math.log(2.4 / math.sqrt(8 * math.pi)))
    assert script("kinesin").printed[-1].endswith(f"above {stall:.0f} K.")


@pytest.mark.long
def test_mechanism(caps):
    caps["duration"] = math.inf
    clips = script("mechanism").clips.partition_by("event")
    # By definition a hop crosses one summit, and a bounce none.
    crossed = {clip["event"][0].split()[0]: np.diff(clip["x"] // 2).sum() for clip in clips}
    assert crossed == {"Forward": 1, "Backward": -1, "Bounce": 0}


@pytest.mark.long
def test_rare_fluctuations():
    likeliest, *_, rarest = script("rare_fluctuations").law.sort("rate_function").to_dicts()
    assert rarest["efficiency"] == 0.5
    assert_as_found(rarest, "rate_function", CARNOTS_RATE_FUNCTION, 0.01)
    mean = 1.5 * 2 * DEFAULT["hop_rate"] / DEFAULT["hot_heat_rate"]
    assert likeliest["efficiency"] == pytest.approx(mean, rel=0.01)


@pytest.mark.long
def test_sloped_back():
    printed = script("sloped_back").printed
    solved = printed[printed.index("32.9") + 1]
    assert_as_found(as_row("efficiency", solved), "efficiency", "0.0427(5)", 0.02)


@pytest.mark.long
def test_soft_contact(caps):
    caps["max_seconds"] = 1
    printed = [text.split() for text in script("soft_contact").printed if isinstance(text, str)]
    for name, figure in (("load", "0.2593(2)"), ("share_of_carnot", "0.03848(2)")):
        first = next(words[1] for words in printed if words[:1] == [name])
        assert_as_found(as_row(name, first), name, figure, 0.01)


def test_giant_diffusion():
    ran = script("giant_diffusion", {"-0.8, 17)": "-0.8, 5)", "-0.8, 161)": "-0.8, 5)"})
    for row, exact in zip(ran.solved.to_dicts(), ran.exact["diffusion"], strict=True):
        assert_near(row, "diffusion", exact, sharp=0.002)
    assert (ran.solved["diffusion"] / ran.solved["hot_temperature"]).max() > 18


def test_two_baths(caps):
    caps["duration"] = 1000
    rates = script("two_baths", {"linspace(0, 3, 7)": "array([0.5, 3])"}).rates
    # That is of the averaged pawl, which is within 1% of this one.
    both, expected = {"load": 0.5, "vane_cold_damping": 1}, reference("solved", vane_cold_damping=1)
    assert_near(row_of(rates, **both), "hot_heat_rate", expected, sharp=0.03, bias=0.01)


@pytest.mark.long
def test_uncertainty():
    printed, name = script("uncertainty", {"100_000, 10_000": "20, 20"}).printed, "product"
    for words, figure in (("The default ratchet:", "13.36(16)"), ("a real pawl:", "2.413(9)")):
        place = next(n for n, text in enumerate(printed) if str(text).endswith(words))
        assert_as_found(as_row(name, printed[place + 1]), name, figure, 0.03)


def test_readme():
    ran = page("README.md")
    command = printed_row(ran, "run", "engine_efficiency", load="1.5")
    for row in (row_of(ran.rates, load=1.5), command):
        assert_as_found(row, "engine_efficiency", "0.1119(12)", 0.03)
    # Without masses, doubling both dampings halves every speed.
    dampings = ran.printed[1].filter(pl.col("field").str.ends_with("damping"))
    assert dampings["elasticity"].sum() == pytest.approx(-1, abs=0.01)


def test_api():
    fewer = {
        '"entropy")': '"entropy", [-0.5, 0.1])',
        "s(fsr.Ratchet())": "s(fsr.Ratchet(), [0, 0.5])",
    }
    ran = page("docs/api.md", fewer)
    assert ran.again.equals(ran.first)
    assert_near(ran.first.row(0, named=True), "hot_heat_rate", DEFAULT, sharp=0.05)
    assert_as_found(row_of(ran.law, efficiency=0.5), "rate_function", CARNOTS_RATE_FUNCTION, 0.01)
    # A collision keeps the energy.
    energy = 10 * ran.vane_velocity**2 + 0.01 * ran.pawl_velocity**2
    assert energy == pytest.approx(10 * 0.5**2 + 0.01 * 10**2)


@pytest.mark.long
def test_recipes(caps):
    caps["duration"] = math.inf
    fewer = {"6, 30)": "6, 4)", "3, 20)": "3, 3)", "2.6, 14)": "2.6, 3)", "1.5, 2, 3, 5]": "5]"}
    ran = page("docs/recipes.md", fewer | {"(1, 100, 1e4)": "(1e4,)", "=0.005)": "=0.05)"})
    engines = ran.rates.filter(regime="engine")
    exact = [fsr.theory.ideal_efficiency(each) for each in fsr.sweep(engines)]
    assert len(exact) > 2
    assert engines["efficiency"].to_list() == pytest.approx(exact, rel=1e-6)
    # The bounds that the page gives: ηC/2, and Curzon and Ahlborn's.
    carnot = pl.col("carnot_efficiency")
    assert ran.best.select(
        pl.col(ran.y).is_between(carnot / 2, 1 - (1 - carnot).sqrt()).all()
    ).item()
    spread, _, _, beads, onsager = ran.printed
    assert f"about {spread:.0%}" == quoted("about 46%", "recipes")
    assert (abs(ran.fit - [ran.truth.load, ran.truth.stiffness]) < 4 * ran.errors).all()
    assert (ran.errors < 0.3 * ran.fit).all()
    assert_as_found(beads.row(0, named=True), "efficiency", "0.0931(12)", 0.03)
    assert onsager["q"].to_list() == pytest.approx([float(quoted("0.52")), 1], abs=0.01)
    assert ran.frame["power"][2] == pytest.approx(1.5 * 2 * DEFAULT["hop_rate"], rel=0.02)


def test_soft():
    fewer = {"np.geomspace(8, 100, 8)": "[10, 100]", "points=60": "points=12, precision=0.1"}
    fewer |= {"steady_state(pulled)": "steady_state(pulled, points=12)", ", 17)": ", 5)"}
    ran = page("docs/soft.md", fewer | {"0.9, 10)": "0.9, 2)"})
    assert_near(row_of(ran.spread, vane_damping=1), "diffusion", 0.8149717, sharp=0.03, bias=1e-7)
    assert_near(row_of(ran.circling, c=0.9), "circulation", -0.9, sharp=0.02)
    expected = reference("soft", parameters="k=10")
    row = printed_row(ran, "run", "hot_heat_rate", k="10")
    assert_near(row, "hot_heat_rate", expected, sharp=0.01)
    drawn = ran.charts[1].to_dict(validate=False)["datasets"].values()
    point = next(row for rows in drawn for row in rows if row.get("k") == 10)
    assert_near(point, "mean_velocity", expected["hop_rate"], sharp=0.01)


@pytest.mark.long
def test_studies(caps):
    caps["max_seconds"] = 0.1
    fewer = {"0:3.5:8": "0:3.5:2", "--load 0.5,1.5": "--load 0.5,1.5 --tilts=-0.2,0.2"}
    ran = page("docs/studies.md", fewer | {"steady-state": "steady-state --points 12"})
    for field in ("load", "stiffness"):
        row = printed_row(ran, "sensitivities", "elasticity", quantity="efficiency", field=field)
        expected = reference("elasticities", quantity="efficiency", field=field)
        assert_near(row, "elasticity", expected | {"elasticity_se": expected["error"]}, sharp=0.04)
    row = printed_row(ran, "efficiency-deviations", "rate_function", efficiency="0.5")
    assert_as_found(row, "rate_function", CARNOTS_RATE_FUNCTION, 0.01)
    # The first law.
    assert ran.runs.select(DEFECT.abs().max()).item() < 1e-9


def test_tutorial(caps):
    caps["duration"] = 1000
    ran = page("docs/tutorial.md", {"steady_state(ideal)": "steady_state(ideal, points=20)"})
    assert quoted("about 23 units", "tutorial")
    assert ran.runs["hot_heat"].mean() == pytest.approx(23, abs=1.5)
    assert ran.runs.select(ran.left.abs().max()).item() < 1e-9
    assert_near(row_of(ran.rates, load=1.5), "hot_heat_rate", DEFAULT, sharp=0.01)
    assert_near(row_of(ran.sampled, load=1.5), "hot_heat_rate", DEFAULT, sharp=0.1)
    assert quoted(f"a load near {ran.row['load']:.1f}.", "tutorial")
    assert quoted(f"would hold {ran.printed[3]:.2f}.", "tutorial")
    assert quoted("three times the best power", "tutorial")
    assert round(ran.tried["power"][0] / ran.rates["power"].max()) == 3
    expected = reference("solved", load=5, pawl_damping=0)
    assert_near(row_of(ran.solved, load=5), "hop_rate", expected, sharp=1e-4)


def test_driving():
    fewer = {", 3, 15)": ", 3, 3)", "(-0.2, 0.2, 13)": "(-0.1, 0.1, 2)", "points=60": "points=12"}
    ran = page("docs/driving.md", fewer | {"tolerance=0.001": "tolerance=0.003"})
    flashing, rocked, cold = (each["mean_velocity"] for each in ran.speeds)
    assert (flashing.arg_max(), rocked[0] > 0 > rocked[-1], cold[0] < 0 < cold[1]) == (
        1,
        True,
        True,
    )


@pytest.mark.long
def test_drives(caps):
    caps["max_seconds"] = 6
    fewer = {"for n in (3, 1)": "for n in ()", '("Flashing", "Rocking"):': "():"}
    frontiers = script("drives", fewer).frontiers
    for kind, figure in (("Flashing", "0.02246(15)"), ("Rocking", "0.0922(2)")):
        assert_as_found(frontiers[kind].row(0, named=True), "drive_efficiency", figure, 0.02)
