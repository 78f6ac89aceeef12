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
    assert table.drop("back_angle_deg").shape == (2, 46)
    assert table["seed"].dtype == pl.UInt128
    assert table.select("load", "seed", "duration", "version").row(1) == (1.0, 5, 2000.0, "0.1.0")
    assert table["efficiency"].null_count() == 0
