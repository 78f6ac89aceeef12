"""Dead streams, signals, file systems and slips of the hand."""

import errno
import os
import signal
import stat
import subprocess
import time

import pytest
from support import BRISK, FSR, least_clock, posix, python, wait_until

import fsr_rs as fsr
from fsr_rs._cli import main

# Too short for some rates, so it warns.
SHORT = [*FSR, "run", "--duration", "500", "--trajectories", "16", "--out"]


@posix
def test_a_dead_pipe_costs_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*SHORT, tmp_path / "y.csv"], stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, fsr.load(tmp_path / "y.csv").height) == (141, 1)


@posix
@pytest.mark.long
def test_a_closed_terminal_costs_no_file(tmp_path):
    reader, terminal = os.openpty()
    command = [
        *FSR,
        "run",
        "--max-seconds",
        "3",
        "--precision",
        "1e-5",
        "--out",
        tmp_path / "y.csv",
    ]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        assert os.read(reader, 1)
        os.close(reader)
        process.send_signal(signal.SIGHUP)
    assert fsr.load(tmp_path / "y.csv").height == 1


@posix
@pytest.mark.parametrize("out", ["study.csv", "link.csv", "./sub/../study.csv"])
def test_a_study_is_never_overwritten(tmp_path, monkeypatch, capsys, out):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.csv").write_text("load\n1\n")
    (tmp_path / "link.csv").symlink_to("study.csv")
    (tmp_path / "sub").mkdir()
    for command in ("run", "stall"):
        assert main([command, "study.csv", "--out", out]) == 2
        assert "would overwrite the study" in capsys.readouterr().err
    with pytest.raises(ValueError, match="would overwrite"):
        fsr.read_study("study.csv").run(out=out)
    assert (tmp_path / "study.csv").read_text() == "load\n1\n"


@posix
@pytest.mark.parametrize("name", ["SIGHUP", "SIGUSR1", "SIGUSR2"])
def test_a_queues_signals_save_a_checkpoint(tmp_path, name):
    number = getattr(signal, name)
    command = [*FSR, "run", "--duration", "1e9", "--trajectories", "8", "--checkpoint", tmp_path]
    with subprocess.Popen(
        command, stderr=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        try:
            wait_until(lambda: least_clock(tmp_path) == 0, process)
            time.sleep(0.5)
        finally:
            process.send_signal(number)
    assert (process.returncode, least_clock(tmp_path) > 0) == (128 + number, True)


def test_a_signal_that_lands_in_a_finaliser_still_stops_the_run(tmp_path):
    done = python(f"""
import signal, fsr_rs as fsr
from concurrent.futures import ThreadPoolExecutor
class Finalised:
    def __del__(self):
        signal.raise_signal(number)
        sum(range(9))
class Pool(ThreadPoolExecutor):
    def submit(self, *task):
        Finalised()
        return super().submit(*task)
signal.signal(signal.SIGINT, signal.default_int_handler)
for number in (signal.SIGTERM, signal.SIGINT):
    try:
        fsr.simulate(fsr.Ratchet(), duration=1e9, executor=Pool(1), checkpoint={str(tmp_path)!r})
    except (SystemExit, fsr.Interrupted) as stop:
        print(type(stop).__name__)
""")
    assert "Exception ignored" in done.stderr
    assert done.stdout.split() == ["SystemExit", "Interrupted"]


@posix
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, 524])
def test_a_checkpoint_works_where_files_have_no_locks(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    run = {"trajectories": 8, "seed": 1}
    fsr.simulate(BRISK, duration=50, checkpoint=tmp_path, **run)
    assert fsr.simulate(BRISK, duration=99, checkpoint=tmp_path, **run).equals(
        fsr.simulate(BRISK, duration=99, **run)
    )
    (tmp_path / "checkpoint.busy").touch()
    with pytest.raises(fsr.CheckpointError, match=r"in use.*delete .*checkpoint\.busy"):
        fsr.simulate(BRISK, duration=99, checkpoint=tmp_path, **run)


@posix
def test_a_held_lock_that_reads_as_no_access_is_still_held(tmp_path, monkeypatch):
    def held(*_):
        raise OSError(errno.EACCES, "held")

    monkeypatch.setattr("fcntl.flock", held)
    with pytest.raises(fsr.CheckpointError, match="in use"):
        fsr.simulate(BRISK, duration=1, checkpoint=tmp_path)


def test_a_result_is_kept_if_its_file_is_open_in_another_program(tmp_path, monkeypatch):
    (path := tmp_path / "rates.csv").write_text("open")
    replace = os.replace

    def locked(source, target):
        if os.path.basename(target) == path.name:
            raise PermissionError(errno.EACCES, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.warns(UserWarning, match=r"rates-2\.csv"):
        fsr.save({"load": [1.0]}, path)
    assert (path.read_text(), fsr.load(tmp_path / "rates-2.csv")["load"][0]) == ("open", 1)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_mode_and_its_folder_is_synced(tmp_path, monkeypatch, mode):
    (path := tmp_path / "a.csv").touch()
    path.chmod(mode)
    synced, sync = [], os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append(os.fstat(file).st_ino) or sync(file)
    )
    fsr.save({"load": [1.0]}, path)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]
