import json
import random
import shutil
import signal
import subprocess
import time
import zipfile

import pytest
from support import BRISK, FSR, ROOT, assert_near, least_clock, posix, python, wait_until

import fsr_rs as fsr
from fsr_rs._measuring import queue
from fsr_rs._running.plan import Plan

RUN = {"duration": 100.05, "trajectories": 16, "seed": 1}


@pytest.fixture
def stored(tmp_path):
    fsr.simulate(BRISK, checkpoint=tmp_path, **RUN)
    return tmp_path / "checkpoint.zip"


@pytest.mark.long
@posix
def test_signals_and_kills_cost_no_bit_of_the_result(tmp_path):
    folder, out = tmp_path / "saved", tmp_path / "rates.parquet"
    command = [*FSR, "run", "--pawl-mass", "0.1", "--seed", "1", "--trajectories", "200"]
    command += ["--checkpoint", folder, "--out", out]
    pause, reached = random.Random(1), 0
    for number, every in [(signal.SIGKILL, "1e-9")] * 3 + [
        (signal.SIGINT, "1e3"),
        (signal.SIGTERM, "1e3"),
    ]:
        flags = ["--duration", "1e9", "--threads", "1", "--checkpoint-every", every]
        with subprocess.Popen(
            command + flags, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            try:
                if number == signal.SIGKILL:
                    wait_until(lambda reached=reached: least_clock(folder) > reached, process)
                    time.sleep(pause.uniform(0, 0.2))
                else:
                    # A leftover is cleared once the run holds the folder.
                    (leftover := folder / ".checkpoint.zip.0.tmp").touch()
                    wait_until(lambda leftover=leftover: not leftover.exists(), process)
                    time.sleep(0.5)
                with pytest.raises(fsr.CheckpointError, match="in use"):
                    fsr.simulate(BRISK, checkpoint=folder)
            finally:
                process.send_signal(number)
            process.communicate()
        assert process.returncode == (-9 if number == signal.SIGKILL else 128 + number)
        assert least_clock(folder) > reached
        reached = least_clock(folder)
    duration = round(0.3 * reached + 1000)
    subprocess.run([*command, "--duration", str(duration), "--threads", "3"], check=True)
    undisturbed = fsr.Study([fsr.Ratchet(pawl_mass=0.1)]).run(
        duration=duration, trajectories=200, seed=1
    )
    assert fsr.load(out).equals(undisturbed)


def test_a_longer_or_larger_run_extends_the_stored_work(stored, monkeypatch):
    larger = {"duration": 250.2, "trajectories": 40}
    expected, starts, start = fsr.simulate(BRISK, seed=1, **larger), [], Plan.start
    monkeypatch.setattr(Plan, "start", lambda *given: starts.append(given[3:]) or start(*given))
    assert fsr.simulate(BRISK, checkpoint=stored.parent, **larger).equals(expected)
    assert starts == [(16, 24)]
    fewer = fsr.simulate(BRISK, checkpoint=stored.parent, duration=250.2, trajectories=5)
    assert fewer.equals(expected.head(5))


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("method", "rows", "seconds"),
    [("direct", 8, 0.001), ("direct", 256, 0.003), ("splitting", 8, 0.02)],
)
def test_a_measurement_resumes_to_the_same_bits_and_can_be_sharpened(
    tmp_path, monkeypatch, method, rows, seconds
):
    # Short rounds put the cuts between the run's decisions, and not only on them.
    monkeypatch.setattr(queue, "FIRST_ROUND_SECONDS", seconds / 3)
    settings = {
        "precision": 0.03,
        "target": "forward_rate",
        "seed": 1,
        "method": method,
        "threads": 1,
        "trajectories": rows,
    }
    clocks = []
    for _ in range(200):
        table = fsr.measure(BRISK, checkpoint=tmp_path, max_seconds=seconds, **settings)
        clocks.append(least_clock(tmp_path))
        if table["converged"][0]:
            break
    assert len(clocks) > 3
    assert clocks == sorted(set(clocks))
    assert table.drop("max_seconds").equals(fsr.measure(BRISK, **settings).drop("max_seconds"))
    sharper = fsr.measure(
        BRISK, checkpoint=tmp_path, **settings | {"precision": 0.01, "trajectories": rows + 4}
    )
    assert (sharper["converged"][0], sharper["trajectories"][0]) == (True, rows + 4)
    assert sharper["simulated_time"][0] > table["simulated_time"][0]


def assert_refused(stored, message, call=fsr.simulate, ratchet=BRISK, **changes):
    before = {path: path.read_bytes() for path in stored.parent.iterdir()}
    settings = (RUN if call is fsr.simulate else {}) | changes
    with pytest.raises(fsr.CheckpointError, match=message) as caught:
        call(ratchet, checkpoint=stored.parent, **settings)
    assert str(stored.parent) in str(caught.value)
    assert {path: path.read_bytes() for path in stored.parent.iterdir()} == before


def test_another_studys_checkpoint_is_refused(stored):
    assert_refused(stored, "its seed is 1, not 2", seed=2)
    assert_refused(stored, "its step_scale", step_scale=0.5)
    assert_refused(stored, "its integrator", integrator="vec")
    assert_refused(stored, "its function", call=fsr.measure)
    assert_refused(stored, "its ratchets differ", ratchet=BRISK.replace(load=1))
    assert_refused(stored, "already past", duration=10)


def test_a_damaged_checkpoint_is_refused(stored):
    whole = stored.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (b"", whole[:-40], flipped):
        stored.write_bytes(content)
        assert_refused(stored, "damaged")


def test_a_newer_format_is_refused(stored):
    with zipfile.ZipFile(stored, "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format": 7, "version": "9.0"}))
    assert_refused(stored, "newer format 7; upgrade fsr_rs to 9.0")


@posix
def test_a_full_disk_leaves_the_last_checkpoint_and_loses_no_result(stored):
    before = stored.read_bytes()
    done = python(f"""
import resource, fsr_rs as fsr
resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
folder = {str(stored.parent)!r}
print(fsr.simulate(fsr.{BRISK!r}, duration=200, trajectories=500, checkpoint=folder).height)
""")
    assert done.stdout == "500\n"
    assert "the last checkpoint stands" in done.stderr
    assert stored.read_bytes() == before
    assert not list(stored.parent.glob("*.tmp"))


@pytest.mark.parametrize(
    ("name", "call", "settings"),
    [
        ("simulate", fsr.simulate, {"duration": 300, "trajectories": 8}),
        ("direct", fsr.measure, {"precision": 0.1, "trajectories": 8}),
        ("splitting", fsr.measure, {"precision": 0.1, "trajectories": 8, "method": "splitting"}),
    ],
)
def test_checkpoints_of_format_1_resume(tmp_path, name, call, settings):
    shutil.copy(ROOT / f"tests/fixtures/checkpoint-1-{name}.zip", tmp_path / "checkpoint.zip")
    assert least_clock(tmp_path) > 300
    stored = least_clock(tmp_path)
    resumed, fresh = call(BRISK, checkpoint=tmp_path, **settings), call(BRISK, seed=11, **settings)
    assert least_clock(tmp_path) >= stored
    if call is fsr.simulate:
        assert resumed.equals(fresh)
        return
    row = resumed.row(0, named=True)
    assert (row["method"], row["seed"], row["converged"], row["step_scale"]) == (name, 11, True, 1)
    assert row["step_error"] > 0
    assert_near(row, "power", fresh.row(0, named=True), sharp=0.2)
    # It is now of the current format, and with no method named it keeps its own.
    assert call(BRISK, checkpoint=tmp_path, precision=0.1)["method"][0] == name
