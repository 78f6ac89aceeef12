import warnings

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import BRISK, ROOT

import fsr_rs as fsr


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("seed", [1, 2**100, 2**128 - 1])
def test_a_table_comes_back_with_its_values_and_types(tmp_path, suffix, seed):
    runs = fsr.simulate(BRISK.replace(stiffness=200), duration=50, trajectories=8, seed=seed)
    measured = fsr.measure(BRISK, precision=0.3, target=["power", "efficiency"], seed=seed)
    theory = fsr.theory.special_loads(BRISK)
    for table in (runs, fsr.summarize(runs), measured, theory, fsr.collision_log(BRISK, seed=1)):
        fsr.save(table, path := tmp_path / f"table{suffix}")
        assert_frame_equal(
            fsr.load(path), table.with_columns(version=pl.lit(fsr.__version__)), check_exact=True
        )
        assert (pl.read_csv if suffix == ".csv" else pl.read_parquet)(path).height == table.height
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    fsr.save(pl.DataFrame({"load": [1.0]}), path := tmp_path / "rates.csv")
    with pytest.raises(OSError, match="cannot write"):
        fsr.save(pl.DataFrame({"load": [[1.0, 2.0]]}), path)
    assert fsr.load(path)["load"].to_list() == [1.0]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.parquet", "PAR1"),
        ("a.csv", ""),
        ("a.csv", "load\n1\n"),
        ("a.csv", "load,version\r1,0.6.0\r"),
        ("a.csv", "load,version\nx,1\n"),
    ],
)
def test_a_foreign_file_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=name):
        fsr.load(tmp_path / name)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_results_of_release_0_1_open_whole(suffix):
    table = fsr.load(ROOT / f"tests/fixtures/results-0.1{suffix}")
    motions = ("mean_velocity", "pawl_velocity", "circulation", "drive_power", "drive_efficiency")
    assert table.drop("back_angle_deg", *motions, *(f"{n}_se" for n in motions)).shape == (2, 46)
    assert table["seed"].dtype == pl.UInt128
    assert table.select("load", "seed", "duration", "version").row(1) == (1.0, 5, 2000.0, "0.1.0")
    assert table["efficiency"].null_count() == 0


@pytest.mark.parametrize("version", ["0.4.0", fsr.__version__])
def test_text_that_a_spreadsheet_would_run_stays_text_and_comes_back(tmp_path, version):
    labels = ["=1+1", "-x", "+1", "@a", "'=b", "'c", "d=1"]
    table = pl.DataFrame({"=label": labels, "version": version})
    fsr.save(table, path := tmp_path / "labels.csv")
    assert not any(line.strip('"')[0] in "=+-@" for line in path.read_text().splitlines())
    assert fsr.load(path).equals(table)


def test_a_csv_that_another_program_saved_again_gives_the_same_table(tmp_path):
    own = {"-label": ["=a", "-b, c"], "id": ["007", "8"], "good": [True, False], "round": [None, 2]}
    fsr.save(pl.DataFrame(own | {"seed": [None, 5]}), path := tmp_path / "labels.csv")
    table = fsr.load(path)
    frame = pd.read_csv(path, dtype={"id": str})
    path.write_text(frame.to_csv(index=False, lineterminator="\n") + ",,,,,\n\n")
    assert_frame_equal(fsr.load(path), table)


def test_the_apostrophes_of_release_0_4_are_its_own(tmp_path):
    (path := tmp_path / "old.csv").write_text('label,version\n"\'=a","0.4.0"\n')
    assert fsr.load(path)["label"][0] == "'=a"


@pytest.mark.parametrize("duration", [1e-6, 30])
@pytest.mark.parametrize("watcher", [fsr.trace, fsr.collision_log, fsr.hop_log, fsr.distributions])
def test_a_log_records_what_repeats_it_and_keeps_its_types_when_empty(tmp_path, watcher, duration):
    table = watcher(ratchet := fsr.Ratchet(load=-5, stiffness=4), duration=duration)
    fsr.save(table, path := tmp_path / "log.csv")
    assert fsr.load(path).drop("version").schema == table.schema
    if duration > 1:
        assert fsr.Ratchet(**table.select(list(vars(ratchet))).row(0, named=True)) == ratchet
        assert watcher(ratchet, duration=duration, seed=table["seed"][0]).equals(table)


def test_a_bad_row_of_a_table_is_named():
    for loads in ([1.0, float("inf")], ["1", "two"]):
        with pytest.raises(ValueError, match=r"row 1 of the table.*load"):
            fsr.measure({"load": loads})


def test_a_slow_trace_says_so_and_can_be_cut_short():
    slow = fsr.Ratchet(pawl_mass=1e-7)
    with warnings.catch_warnings(action="error"), pytest.raises(Warning, match="set max_seconds"):
        fsr.trace(slow, duration=1e4)
    with pytest.warns(fsr.StatisticsWarning, match="max_seconds ran out"):
        assert fsr.trace(slow, duration=1e9, max_seconds=0.1).height < 1001
