"""Programs and files of every release keep working. Each fixture is named after its writer."""

import io
import json
import pickle
import shutil
import sys
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
import surface
from support import BRISK, CHANNEL, ROOT, SOFT, STEEP, assert_near, least_clock, measured

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._running.solves import Rates

FIXTURES = ROOT / "tests/fixtures"
RELEASES = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("surface-*.json"))]


def released(kind):
    assert len(RELEASES) == 5
    return [pair for release in RELEASES for pair in release[kind].items()]


def test_every_released_name_and_argument_stands_and_new_ones_are_optional():
    names = surface.names()
    for name, arguments in released("names"):
        assert set(arguments) <= set(names[name]), name
        assert not [new for new in set(names[name]) - set(arguments) if "required" in new], name


def test_every_released_column_keeps_its_place_and_type():
    columns = surface.columns()
    for table, old in released("columns"):
        assert columns[table][: len(old)] == old, table


def test_every_released_flag_stands():
    flags = surface.flags()
    for command, old in released("flags"):
        assert set(old) <= set(flags[command])


def test_released_rows_join_fresh_ones():
    stored = fsr.load(FIXTURES / "runs-0.1.parquet")
    both = pl.concat([stored, fsr.simulate(BRISK, duration=500, trajectories=16, seed=2)])
    assert fsr.summarize(both)["trajectories"].to_list() == [32]


def test_released_pickles_open():
    stored = pickle.loads((FIXTURES / "pickles-0.1.pickle").read_bytes())
    assert stored == [BRISK, fsr.Study([BRISK], {"seed": 1})]
    assert b"_model" not in pickle.dumps(BRISK)


def test_released_study_files_open():
    study = fsr.read_study(FIXTURES / "study-0.1.toml")
    assert (len(study.ratchets), study.ratchets[-1]) == (24, fsr.Ratchet(load=3.5))
    assert study.settings == {
        "duration": 1e9,
        "trajectories": 2000,
        "seed": 2017,
        "checkpoint": "results/fig3_full_length",
        "out": "results/fig3_full_length.parquet",
        "plot": "results/fig3_full_length.pdf",
    }
    last = fsr.Ratchet(load=0.5, pawl_damping=0.25, stiffness=6.5)
    assert fsr.read_study(FIXTURES / "study-0.1.csv").ratchets[3] == last


def test_files_of_release_0_2_open_whole():
    ratchet, study = pickle.loads((FIXTURES / "pickles-0.2.pickle").read_bytes())
    assert ratchet == SOFT.replace(load=0.5)
    assert study.override(seed=1).run(duration=1, trajectories=2).height == len(study.ratchets)
    for name in ("results-0.2.csv", "results-0.2.parquet", "fluctuations-0.2.csv"):
        table = fsr.load(FIXTURES / name)
        stored = getattr(pl, f"read_{name.split('.')[-1]}")(FIXTURES / name)
        assert table.select(stored.columns).shape == stored.shape
        assert set(table["back_angle_deg"]) == {0}
        assert (table["version"][0], table["seed"].dtype) == ("0.2.0", pl.UInt128)
        assert fsr.plot.rates(table).concat
    table = fsr.read_study(FIXTURES / "study-0.2.csv").table()
    assert table.select("load", "remark", "run id").rows()[1][:2] == (2.5, "hot")
    study = fsr.read_study(FIXTURES / "study-0.2.toml")
    assert [each.pawl_mass for each in study.ratchets] == pytest.approx([0.01, 0.1, 1])
    assert study.settings == {"precision": 0.1, "method": "auto"}


def restored(name, folder, stored_format=2):
    shutil.copy(FIXTURES / f"checkpoint-{stored_format}-{name}.zip", folder / "checkpoint.zip")
    return least_clock(folder)


@pytest.mark.parametrize("stored_format", [2, 3, 4, 5])
def test_a_released_simulation_goes_on_to_the_same_bits(tmp_path, stored_format):
    restored("simulate", tmp_path, stored_format)
    run = {"duration": 300, "trajectories": 8}
    assert fsr.simulate(BRISK, checkpoint=tmp_path, **run).equals(
        fsr.simulate(BRISK, seed=11, **run)
    )


@pytest.mark.parametrize(
    ("name", "ratchet", "method", "rows"),
    [
        ("controlled", BRISK, "direct", 256),
        ("splitting", BRISK, "splitting", 8),
        ("direct", SOFT.replace(load=0.5), "direct", 16),
    ],
)
def test_a_measurement_of_0_2_keeps_its_time_and_its_method(tmp_path, name, ratchet, method, rows):
    clock, run = restored(name, tmp_path), {"precision": 0.04, "target": "power"}
    row = measured(ratchet, seed=11, checkpoint=tmp_path, **run)
    assert (row["method"], row["trajectories"], row["converged"]) == (method, rows, True)
    assert least_clock(tmp_path) >= clock
    assert row["simulated_time"] >= clock * rows * row["vane_time_step"] - rows * row["burn_in"] - 1
    assert_near(row, "power", measured(ratchet, **run | {"precision": 0.01}), sharp=0.05)


@pytest.mark.parametrize("name", ["fluctuations", "emptied"])
def test_fluctuations_of_0_2_come_back_without_their_empty_windows(tmp_path, name):
    restored(name, tmp_path)
    with warnings.catch_warnings(record=True, action="always") as told:
        table = fsr.fluctuations(SOFT.replace(load=0.5), precision=0.1, checkpoint=tmp_path)
    # 0.2.0 gave 0.0299(25) in this time, and then a tenth less at each resume.
    assert table["diffusion"][0] == pytest.approx(0.0299, rel=0.07)
    assert table["simulated_time"][0] >= 145_981
    assert any("empty windows" in str(each.message) for each in told) == (name == "emptied")


def test_files_of_release_0_3_open_whole():
    ratchet, study = pickle.loads((FIXTURES / "pickles-0.3.pickle").read_bytes())
    assert (ratchet, vars(ratchet)) == (BRISK, vars(BRISK))
    assert study == fsr.read_study(FIXTURES / "study-0.3.toml")
    assert study.table().select("pawl_mass", "label").rows() == [(0.01, "light"), (1, "heavy")]
    for name in ("results-0.3.csv", "results-0.3.parquet"):
        table = fsr.load(FIXTURES / name)
        both = pl.concat([table, fsr.measure(table, precision=0.1, seed=1)])
        assert both["label"].to_list() == ["a", "b"] * 2
        assert_near(both.row(2, named=True), "power", both.row(0, named=True), sharp=0.2)
    runs = [fsr.load(FIXTURES / "runs-0.3.parquet"), fsr.simulate(BRISK, duration=50, seed=2)]
    assert fsr.summarize(pl.concat(runs))["trajectories"].to_list() == [1040]


def test_files_of_release_0_4_open_whole():
    ratchet, study = pickle.loads((FIXTURES / "pickles-0.4.pickle").read_bytes())
    assert ratchet == BRISK.replace(back_angle_deg=10)
    assert study == fsr.read_study(FIXTURES / "study-0.3.toml")
    for name in ("results-0.4.csv", "results-0.4.parquet"):
        table = fsr.load(FIXTURES / name)
        both = pl.concat([table, fsr.measure(table, precision=0.1, seed=1)])
        assert both["label"].to_list() == ["=1+1", "'b"] * 2
        assert_near(both.row(2, named=True), "power", both.row(0, named=True), sharp=0.2)


def test_files_of_release_0_5_open_whole_and_their_names_keep_their_meaning():
    named, softened, study = pickle.loads((FIXTURES / "pickles-0.5.pickle").read_bytes())
    assert (named.e, named.period, named.t, named.min) == (2, 1, 0.3, 0.5)
    assert study.ratchets == fsr.read_study(FIXTURES / "study-0.5.toml").ratchets
    assert study.ratchets[0] == named
    channel, wall = fsr.read_study(FIXTURES / "study-0.5.csv").ratchets
    assert (channel.k, wall.e) == (10, 0.4)
    today = fsr.Ratchet(load=0.25, vane_mass=2.5, pawl_mass=0, stiffness=4.5).softened(0.2)
    old, new = (measured(n.replace(vane_mass=0), target="power") for n in (softened, today))
    assert_near(old, "power", new, sharp=0.03)
    for name in ("results-0.5.csv", "results-0.5.parquet"):
        table = fsr.load(FIXTURES / name)
        both = pl.concat([table, fsr.measure(table, target="hop_rate")])
        for row in range(3):
            assert_near(
                both.row(3 + row, named=True), "power", both.row(row, named=True), sharp=0.03
            )
    runs = [
        fsr.load(FIXTURES / "runs-0.5.parquet"),
        fsr.simulate(CHANNEL, duration=20, trajectories=8, seed=2),
    ]
    assert fsr.summarize(pl.concat(runs))["trajectories"].to_list() == [16]


def test_checkpoints_of_release_0_5_go_on(tmp_path, monkeypatch):
    restored("soft-simulate", tmp_path, 5)
    runs = fsr.simulate(CHANNEL, duration=4, trajectories=8, checkpoint=tmp_path)
    stored = fsr.load(FIXTURES / "runs-0.5.parquet")
    assert runs["cold_heat"].to_list() == pytest.approx(stored["cold_heat"].to_list(), rel=1e-6)
    clock = restored("soft-direct", tmp_path, 5)
    run = {"target": "cold_heat_rate", "precision": 0.038, "seed": 11}
    row = measured(CHANNEL, checkpoint=tmp_path, **run)
    assert (row["converged"], row["method"], least_clock(tmp_path) > clock) == (
        True,
        "direct",
        True,
    )
    assert_near(row, "cold_heat_rate", 0.93195, sharp=0.04)
    restored("solve", tmp_path, 5)
    expected = measured(ratchet := SOFT.replace(load=0.5), target="power", seed=11)
    monkeypatch.setattr(Rates, "answer", None)
    row = measured(ratchet, checkpoint=tmp_path, target="power", seed=11)
    assert (row["converged"], row["method"]) == (True, "solve")
    assert_near(row, "power", expected, sharp=0.03)
    # The stored grids have other edges than today's, so only the estimates may differ.
    for name, value in expected.items():
        if error := expected.get(f"{name}_se"):
            assert row[name] == pytest.approx(value, abs=error), name
        elif not (name.endswith("_se") and value):
            assert row[name] == pytest.approx(value), name


def test_a_ratchet_that_0_5_gave_to_both_methods_goes_back_to_the_solver(tmp_path):
    clock = restored("both", tmp_path, 5)
    ratchet = fsr.Ratchet(load=0.4, pawl_mass=1, stiffness=4, back_angle_deg=20)
    run = {"target": "cold_heat_rate", "precision": 0.1, "seed": 11, "method": "solve"}
    with pytest.warns(fsr.StatisticsWarning, match="so it is solved again"):
        row = measured(ratchet, checkpoint=tmp_path, **run)
    assert (row["converged"], row["method"], least_clock(tmp_path)) == (True, "solve", clock)
    assert row["cold_heat_rate"] == measured(ratchet, **run)["cold_heat_rate"]


@pytest.mark.parametrize("stored_format", [3, 4])
@pytest.mark.parametrize(
    ("name", "function", "ratchet", "target"),
    [
        ("direct", fsr.measure, BRISK, "power"),
        ("splitting", fsr.measure, BRISK, "power"),
        ("fluctuations", fsr.fluctuations, SOFT.replace(load=0.5), "hot_heat_variance"),
    ],
)
def test_stored_trajectories_go_on(
    tmp_path, monkeypatch, stored_format, name, function, ratchet, target
):
    truth = measured(ratchet, function, precision=0.01, target=target)
    clock = restored(name, tmp_path, stored_format)
    # Its guides are stored, so nothing is solved again.
    monkeypatch.setattr(_core, "Solver", None)
    monkeypatch.setattr(_core, "guide", None)
    row = measured(ratchet, function, checkpoint=tmp_path, precision=0.05, target=target, seed=11)
    assert (row["converged"], row["method"] == "solve", row["repeat_with"]) == (True, False, None)
    assert least_clock(tmp_path) >= clock
    assert_near(row, target, truth, sharp=0.06)


@pytest.mark.parametrize(
    ("stored_format", "name", "function", "ratchet"),
    [
        (3, "solve", fsr.measure, SOFT.replace(load=0.5)),
        (3, "variances", fsr.fluctuations, SOFT.replace(load=0.5)),
        (4, "solve", fsr.measure, fsr.Ratchet(vane_damping=30, load=0.5)),
        (4, "variances", fsr.fluctuations, SOFT.replace(load=0.5)),
        (5, "soft-solve", fsr.measure, CHANNEL.replace(load=0.1)),
        (5, "unstable", fsr.measure, STEEP),
    ],
)
def test_grids_with_fitted_errors_are_solved_again(
    tmp_path, stored_format, name, function, ratchet
):
    restored(name, tmp_path, stored_format)
    run = {"target": "power", "seed": 11}
    with pytest.warns(fsr.StatisticsWarning, match="errors could be false, so it is solved again"):
        assert measured(ratchet, function, checkpoint=tmp_path, **run) == measured(
            ratchet, function, **run
        )


def test_heats_that_0_3_stored_with_a_bias_begin_again(tmp_path):
    restored("two-baths", tmp_path, 3)
    run = {"precision": 0.01, "target": "vane_cold_heat_rate", "trajectories": 16, "seed": 11}
    ratchet = SOFT.replace(load=0.5, vane_cold_damping=1)
    with pytest.warns(fsr.StatisticsWarning, match="bias of the step, so it begins again"):
        assert measured(ratchet, checkpoint=tmp_path, **run) == measured(ratchet, **run)


class ReleasedWorker(pickle.Unpickler):
    """Knows numpy and the one function that release 0.1 has for tasks, and nothing newer."""

    def find_class(self, module, name):
        if module.startswith("fsr_rs"):
            assert (module, name) == ("fsr_rs._workers", "advance_rows")
        return super().find_class(module, name)


def test_a_released_worker_can_read_a_task_and_so_refuse_it(monkeypatch):
    def remotely(*task):
        function, *arguments = ReleasedWorker(io.BytesIO(pickle.dumps(task))).load()
        return pool.submit(function, *arguments)

    monkeypatch.setattr(sys.modules["fsr_rs"], "__version__", "0.1.0")
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=r"version 0\.1\.0 and"):
        fsr.simulate(BRISK, executor=types.SimpleNamespace(submit=remotely))
