"""Programs and files of every release keep working. The fixtures were written by release 0.1.0."""

import io
import json
import pickle
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
import surface
from support import BRISK, ROOT

import fsr_rs as fsr

FIXTURES = ROOT / "tests/fixtures"
RELEASED = json.loads((FIXTURES / "surface-0.1.json").read_text())


def test_every_released_name_and_argument_stands_and_new_ones_are_optional():
    names = surface.names()
    for name, arguments in RELEASED["names"].items():
        assert set(arguments) <= set(names[name]), name
        assert not [new for new in set(names[name]) - set(arguments) if "required" in new], name


def test_every_released_column_keeps_its_place_and_type():
    columns = surface.columns()
    for table, released in RELEASED["columns"].items():
        assert columns[table][: len(released)] == released, table


def test_every_released_flag_stands():
    flags = surface.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(flags[command])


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
