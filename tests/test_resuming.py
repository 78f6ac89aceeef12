"""However a run is stopped, resumed or refused, it ends as an undisturbed one does."""

import contextlib
import itertools
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine
from support import BRISK, SOFT

import fsr_rs as fsr
from fsr_rs._measuring import queue
from fsr_rs._running import workers
from fsr_rs._running.signals import Stops

FAST = fsr.sweep(SOFT.replace(vane_mass=1), load=[0.3, 0.6])
SLOPED, HEAVY = BRISK.replace(pawl_mass=0.01, back_angle_deg=30), BRISK.replace(pawl_mass=3)
RATES = {"precision": 0.15, "target": "forward_rate"}
CALLS = {
    "simulate": (fsr.simulate, [BRISK, FAST[0], SLOPED], {"duration": 300.5, "trajectories": 20}),
    "direct": (fsr.measure, [BRISK, FAST[0]], RATES | {"precision": 0.04, "trajectories": 32}),
    "splitting": (fsr.measure, FAST[:1], RATES | {"method": "splitting", "trajectories": 8}),
    "solve": (fsr.measure, FAST, RATES | {"precision": 1e-4, "method": "solve"}),
    "real": (fsr.measure, [SLOPED], RATES | {"precision": 0.01, "method": "solve"}),
    "mixed": (fsr.measure, [HEAVY, *FAST], RATES | {"precision": 0.05}),
    "fluctuations": (fsr.fluctuations, FAST, {"precision": 0.2, "trajectories": 32}),
}
THREADS = st.integers(1, 3)


class Resuming(RuleBasedStateMachine):
    """One folder suffers every disturbance. Its twin gets only the calls that run to their end."""

    def __init__(self, function, ratchets, asked):
        super().__init__()
        self.function, self.ratchets, self.asked = function, ratchets, dict(asked)
        self.space = tempfile.TemporaryDirectory()
        self.folder, self.twin = (Path(self.space.name, name) for name in ("disturbed", "twin"))
        self.extensions = 0

    def call(self, folder, **changes):
        return self.function(self.ratchets, checkpoint=folder, **self.asked | changes)

    @initialize(seed=st.integers(0, 9))
    def begin(self, seed):
        self.asked["seed"] = seed
        self.expected = self.call(self.twin)

    @precondition(lambda self: self.function is not fsr.simulate)
    @rule(seconds=st.sampled_from([1e-4, 0.003, 0.01]), threads=THREADS)
    def stop_early(self, seconds, threads):
        self.call(self.folder, max_seconds=seconds, threads=threads)

    @rule(after=st.integers(0, 25), threads=THREADS)
    def interrupt(self, after, threads):
        checks = itertools.count()

        def check(_):
            if next(checks) == after:
                raise KeyboardInterrupt

        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
            patch.setattr(Stops, "check", check)
            patch.setattr(workers, "SLICE_SECONDS", 3e-4)
            self.call(self.folder, threads=threads)

    @rule(threads=THREADS)
    def finish(self, threads):
        assert self.call(self.folder, threads=threads).equals(self.expected)

    @precondition(lambda self: self.extensions < 2)
    @rule(rows=st.booleans())
    def ask_for_more(self, rows):
        self.finish(1)
        self.extensions += 1
        if rows and "trajectories" in self.asked:
            self.asked["trajectories"] += 7
        elif "duration" in self.asked:
            self.asked["duration"] += 100.3
        else:
            self.asked["precision"] *= 0.7
        self.expected = self.call(self.twin)

    @precondition(lambda self: (self.folder / "checkpoint.zip").exists())
    @rule(slip=st.sampled_from([{"seed": 99}, {"integrator": "averaged"}]))
    def be_refused(self, slip):
        before = (self.folder / "checkpoint.zip").read_bytes()
        with pytest.raises(fsr.CheckpointError):
            self.call(self.folder, **slip)
        assert (self.folder / "checkpoint.zip").read_bytes() == before

    def teardown(self):
        with self.space:
            if hasattr(self, "expected"):
                self.finish(2)


@pytest.mark.parametrize("name", CALLS)
def test_any_order_of_disturbances_leaves_the_same_table(name):
    short = settings(max_examples=5, stateful_step_count=10)
    run_machine(lambda: Resuming(*CALLS[name]), settings=short)


def test_more_trajectories_extend_fluctuations_and_fewer_change_no_byte(tmp_path):
    def run(count):
        return fsr.fluctuations(
            FAST, precision=0.1, seed=1, trajectories=count, checkpoint=tmp_path
        )

    first, more = run(64), run(128)
    assert (more["simulated_time"] > first["simulated_time"]).all()
    before = (tmp_path / "checkpoint.zip").read_bytes()
    with pytest.raises(fsr.CheckpointError, match="at least 128"):
        run(64)
    assert (tmp_path / "checkpoint.zip").read_bytes() == before
    assert run(128).equals(more)


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("ratchet", [BRISK, FAST[0]], ids=["sampled", "solved"])
@pytest.mark.parametrize(
    ("function", "asked"),
    [
        (fsr.measure, {"precision": 0.05}),
        (fsr.fluctuations, {"precision": 0.2}),
        (fsr.stall, {"precision": 0.1}),
        (fsr.optimize, {"maximize": "power", "bounds": {"load": (0, 1)}, "max_seconds": 3}),
    ],
)
def test_a_row_is_repeated_from_its_own_columns(function, asked, ratchet):
    if function is fsr.optimize:
        asked = asked | {"precision": 0.1}
    table = function(ratchet, **asked)
    assert table["converged"][0]
    again = function(fsr.sweep(table), **json.loads(table["repeat_with"][0]))
    assert again.equals(table)


def test_a_run_that_was_resumed_with_other_settings_cannot_be_repeated(tmp_path):
    def run(precision):
        return fsr.measure(BRISK, precision=precision, method="direct", seed=1, checkpoint=tmp_path)

    assert run(0.1)["repeat_with"][0] == run(0.1)["repeat_with"][0] is not None
    assert run(0.05)["repeat_with"][0] is run(0.1)["repeat_with"][0] is None


def test_a_row_is_the_same_in_a_sweep_too_large_to_keep_its_engines(monkeypatch):
    run = {"precision": 0.05, "target": "forward_rate", "method": "direct", "seed": 1}
    alone = fsr.measure(BRISK, **run)
    monkeypatch.setattr(queue, "KEPT_ENGINES", 0)
    assert fsr.measure([*FAST, BRISK], **run).tail(1).equals(alone)
