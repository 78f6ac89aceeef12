import subprocess

import pandas as pd
import polars as pl
import pytest
from support import FSR, IDEAL, ROOT

import fsr_rs as fsr
from fsr_rs._cli import main
from fsr_rs._cli.curves import curves_through
from fsr_rs._cli.parser import COMMANDS

SHORT = ["--pawl-mass", "1", "--duration", "2000", "--trajectories", "64", "--seed", "5"]


def test_a_sweep_prints_a_table_and_writes_it_with_a_picture(tmp_path):
    out, picture = tmp_path / "new" / "rates.csv", tmp_path / "rates.png"
    command = [*FSR, "run", "--load", "0:1:3", *SHORT, "--out", out, "--plot", picture]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    table = fsr.load(out)
    runs = fsr.simulate(
        fsr.sweep(load=[0, 0.5, 1], pawl_mass=1), duration=2000, trajectories=64, seed=5
    )
    assert table.select(fsr.summarize(runs).columns).equals(fsr.summarize(runs))
    assert (
        fsr.with_error(table["engine_efficiency"][2], table["engine_efficiency_se"][2])
        in done.stdout.splitlines()[3]
    )
    assert table.select("version", "seed", "duration", "trajectories").row(0) == (
        fsr.__version__,
        5,
        2000,
        64,
    )
    assert pd.read_csv(out).shape == pl.read_csv(out).shape == table.shape
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_held_flat_is_no_swept_field(tmp_path):
    run = f"run --mp 0 --gamma2 0 --angle-deg 30,60 --flat 0 --target power --plot {tmp_path}/a.svg"
    assert main([*run.split(), "--load", "0.2,0.4", "--map", "power"]) == 0
    teeth = fsr.sweep(IDEAL, angle_deg=[30, 60], flat=0)
    curve = fsr.sweep(curves_through(teeth, "angle_deg")["solved"])
    assert [each.flat for each in curve] == pytest.approx([0] * 41, abs=1e-12)


@pytest.mark.long
def test_the_papers_symbols_are_flags_and_every_command_has_a_working_example(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["run", "--T1", "3", "--F", "1", "--mp=0", "--duration", "1", "--out", "a.csv"]) == 0
    )
    assert fsr.load("a.csv").select("hot_temperature", "load", "pawl_mass").row(0) == (3, 1, 0)
    # Those two have tests of their own.
    for name in COMMANDS.keys() - {"reproduce", "explore"}:
        assert main([name, *COMMANDS[name][1].split()]) == 0


def test_negative_values_and_a_precision(capsys):
    assert (
        main(["run", "--load", "-1,-5e-1", "--pawl_mass=1", "--precision", "0.1", "--seed", "1"])
        == 0
    )
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [(row[0], row[-1]) for row in rows] == [
        ("load", "converged"),
        ("-1", "yes"),
        ("-0.5", "yes"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required"),
        ("run --load nan", "load must be a finite number"),
        ("run --load 1,,2", "load must be a finite number"),
        ("run --load 0:1", "from:to:count"),
        ("run --load 0:1:3:log", "neither zero"),
        ("optimize --maximize power --bounds load=1", "load=low:high"),
        ("optimize --maximize powr --bounds load=0:1", "did you mean 'power'"),
        ("stall --cold-temperature 0", "never stalls"),
        ("run --load 0:1:0", "count of load"),
        ("run --load 1 2", "must end in"),
        ("run --pawl-mass -1", "pawl_mass must be zero or more"),
        ("run --pawl-mas 1", "did you mean '--pawl-mass'"),
        ("run --method solve --gamma2 0", "a pawl with damping"),
        ("run --back-angle-deg 50", "lower back_angle_deg to 45"),
        ("run --vane-mass 0", "colloid"),
        ("large-deviations --quantity heat", "did you mean"),
        ("large-deviations --quantity work --gamma2 0", "a pawl with damping"),
        ("run --map power", "needs --plot"),
        ("run --trajectories 1e12", "limit"),
        ("run --duration 10 --precision 0.1", "give one kind"),
        ("run --method split", "did you mean 'splitting'"),
        ("run missing.toml", "missing.toml"),
        ("run --duration 1e12 --out rates.xlsx", "must end in"),
        ("run --duration 1e12 --out file/rates.csv", "cannot write"),
        ("run --duration 1e12 --plot file/rates.svg", "cannot write"),
        ("run --duration 1e12 --checkpoint file", "cannot write"),
        ("reproduce --out file/report", "cannot write"),
        ("reproduce --out .", "not part of an earlier report"),
    ],
)
def test_a_mistake_gets_one_line_before_any_computing(
    arguments, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name in ("file", "index.html"):
        (tmp_path / name).write_text("someone's")
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["someone's"] * 2


def test_a_dry_run_shows_the_work_and_writes_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(ROOT / "examples/fig3_full_length.toml"), "--dry-run"]) == 0
    shown = capsys.readouterr().out
    assert "24 ratchets" in shown
    assert "days" in shown or "years" in shown
    assert not list(tmp_path.iterdir())


def test_an_exact_efficiency_is_printed_without_its_rounding_error(capsys):
    assert main(["run", "--mp", "0", "--gamma2", "0", "--target", "power"]) == 0
    ideal = fsr.theory.ideal_efficiency(fsr.Ratchet())
    assert f"{ideal:.6g}" in capsys.readouterr().out.split()
