"""Tables from and for pandas, Arrow, numpy and spreadsheets."""

import datetime
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import BRISK

import fsr_rs as fsr


def runs_of(seed):
    return fsr.simulate(fsr.sweep(BRISK, load=[0.3, 1]), duration=500, trajectories=32, seed=seed)


@pytest.mark.parametrize("seeds", [[1], [1, 2**100], [2**128 - 1]])
def test_a_portable_table_goes_to_other_tools_and_comes_back(seeds, tmp_path):
    runs = pl.concat(map(runs_of, seeds))
    portable = fsr.portable(runs)
    assert portable.to_numpy().shape == runs.shape
    for table in (
        portable.to_pandas(),
        portable.to_arrow(),
        runs.to_dict(as_series=False),
        runs.to_dict(),
        portable,
    ):
        assert fsr.summarize(table).equals(fsr.summarize(runs))
        fsr.save(table, tmp_path / "runs.parquet")
        assert fsr.load(tmp_path / "runs.parquet").equals(runs)


@pytest.mark.parametrize(
    "convert",
    [lambda table: fsr.portable(table).to_pandas(), lambda table: table.to_dict(as_series=False)],
)
def test_every_function_takes_any_table(convert):
    runs, trace = runs_of(1), fsr.trace(BRISK, duration=3e3, interval=0.05, seed=1)
    rates = fsr.measure(fsr.sweep(BRISK, load=[0.3, 0.6]), precision=0.1, seed=1)
    special, theory = fsr.theory.special_loads(BRISK), fsr.theory.rates(rates)
    for call in (
        lambda as_: fsr.simulate(as_(rates), duration=1, trajectories=2, seed=1),
        lambda as_: fsr.theory.rates(as_(rates)),
        lambda as_: fsr.theory.power_bound(as_(rates))["power_bound"],
        lambda as_: fsr.theory.fit_attempt_rates(as_(rates)),
        lambda as_: fsr.paper.hop_clips(as_(trace), ratchet=BRISK),
    ):
        assert call(convert).equals(call(lambda table: table))
    for chart in (
        fsr.plot.rates(convert(rates), theory=convert(theory)),
        fsr.plot.engine_curves(
            convert(rates), theory=convert(theory), special_loads=convert(special)
        ),
        fsr.plot.barrier_scan(convert(rates), special_loads=convert(special)),
        fsr.plot.work_and_heat(convert(runs)),
    ):
        assert chart.concat
    assert fsr.sweep(pd.DataFrame({"load": [1, 2], "note": ["a", "b"]})) == fsr.sweep(load=[1, 2])


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_loaded_table_joins_a_fresh_one(tmp_path, suffix):
    for make in (
        runs_of,
        lambda seed: fsr.summarize(runs_of(seed)),
        lambda seed: fsr.measure(BRISK, precision=0.3, seed=seed),
    ):
        fsr.save(make(1), path := tmp_path / f"table{suffix}")
        assert pl.concat([fsr.load(path), make(2)]).equals(pl.concat([make(1), make(2)]))


def test_ones_own_columns_come_back_from_a_csv_as_they_were(tmp_path):
    own = {
        "agent": [None, "007", "8"],
        "size": ["1e5", "2", "3"],
        'say, "so"': ['a "b", c\nd', "", None],
        "word": ["true", "false", "true"],
        "good": [True, None, False],
        "count": [1, 2, None],
        "share": [1.0, 2.0, float("nan")],
        "day": [datetime.date(2026, 1, day) for day in (1, 2, 3)],
    }
    table = pl.DataFrame(own | {"version": ["0.2.0"] * 3})
    fsr.save(table, path := tmp_path / "own.csv")
    assert_frame_equal(fsr.load(path), table)
    assert pd.read_csv(path).shape == table.shape


QUICK = {"duration": 1, "trajectories": 2, "seed": 1}


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"load": [0.5, 1], "stiffness": [4, 6]}).set_index("load"),
        pd.DataFrame({"load": [0.5, 1, 1], "stiffness": [4, 5, 7]}).groupby("load").mean(),
        pd.DataFrame({"Unnamed: 0": [0, 1], "load": [0.5, 1], "stiffness": [4, 6]}),
        pl.DataFrame({"F": ["0.5", "1"], "k": [4, 6]}),
        {"Load": [" 0.5", "1"], "stiffness": ["4", "6"]},
    ],
    ids=["index", "groupby", "row numbers", "text", "dict"],
)
def test_what_goes_in_is_what_runs(table):
    runs = fsr.simulate(table, **QUICK)
    assert runs.select("load", "stiffness").unique(maintain_order=True).rows() == [(0.5, 4), (1, 6)]


def test_pandas_own_files_and_indices_keep_their_fields(tmp_path):
    frame = pd.DataFrame({"load": [0.5, 1], "stiffness": [4, 6]})
    frame.to_csv(tmp_path / "study.csv")
    assert list(fsr.read_study(tmp_path / "study.csv").ratchets) == fsr.sweep(frame)
    fsr.save(frame.set_index("load"), tmp_path / "saved.csv")
    assert fsr.load(tmp_path / "saved.csv")["load"].to_list() == [0.5, 1]


def test_labels_are_carried_from_a_frame_and_from_toml(tmp_path):
    frame = pd.DataFrame({"load": [0.5, 1], "label": ["a", "b"]})
    assert fsr.summarize(fsr.simulate(frame, **QUICK))["label"].to_list() == ["a", "b"]
    path = tmp_path / "study.toml"
    path.write_text('[[ratchets]]\nload = 0.5\nlabel = "a"\n[[ratchets]]\nload = 1\n')
    assert fsr.read_study(path).run(**QUICK)["label"].to_list() == ["a", None]


def test_any_case_and_an_array_of_no_dimensions_work():
    assert fsr.sweep(load=np.array(1.0)) == [fsr.Ratchet(load=np.array(1))] == [fsr.Ratchet(load=1)]
    loud = {
        "integrator": "EXACT",
        "method": " Direct",
        "target": "Hot heat rate",
        "seed": np.array(1),
    }
    plain = {"integrator": "exact", "method": "direct", "target": "hot_heat_rate", "seed": 1}
    assert fsr.measure(BRISK, precision=0.3, **loud).equals(
        fsr.measure(BRISK, precision=0.3, **plain)
    )


def test_close_values_get_distinct_ticks_and_a_title_stays_text(tmp_path):
    ratchets = fsr.sweep(BRISK, hot_temperature=np.linspace(1.001, 1.004, 4), load=[1, 1.0000001])
    rates = fsr.summarize(fsr.simulate(ratchets, duration=300, trajectories=32, seed=1))
    chart = fsr.plot.rates(rates, quantities="power")
    fsr.plot.save(chart, tmp_path / "a.svg")
    labels = re.findall(r"([\d.]+)</text>", (tmp_path / "a.svg").read_text())
    assert {"1.001", "1.002", "1.004", "1", "1.0000001"} <= set(labels)
    fsr.plot.save(chart.properties(title="</script><!--<b>"), tmp_path / "a.html")
    assert "</script><!--" not in (text := (tmp_path / "a.html").read_text())
    assert r"\u003c/script>\u003c!--" in text


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("version", "b"),
        ("round", 2),
        ("precision", 0.1),
        ("method", "direct"),
        ("integrator", "vec"),
    ],
)
def test_a_setting_in_a_frame_is_refused_by_name(name, value):
    for fields in ({"load": 1.0}, vars(fsr.Ratchet())):
        with pytest.raises(ValueError, match=f"'{name}' is a setting or a result"):
            fsr.measure(pl.DataFrame([fields | {name: value}]))


def test_a_column_with_a_results_name_is_kept_and_results_go_back_in():
    ideal = {"load": [1.0], "pawl_mass": [0], "pawl_damping": [0]}
    with pytest.warns(UserWarning, match="kept as 'power_label'"):
        table = fsr.measure(ideal | {"power": [7.0]})
    assert table["power_label"][0] == 7
    assert fsr.measure(table).equals(table)
    assert fsr.measure(table.select(*ideal, "method", "power", "power_se")).height == 1
