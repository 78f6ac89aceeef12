"""A run's state on disk. docs/formats.md describes the format."""

import dataclasses
import io
import json
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .. import _core
from .._base import checks, files
from .._base.errors import CheckpointError, warn, warn_each
from .._methods import SAMPLERS, integrator_for
from .._model.model import Model, as_dict
from .._model.sweeps import from_fields
from . import migration
from .plan import Plan
from .solves import Equation
from .state import Level, Notes, Schedule, State

FORMAT = 6
DEFAULT_SECONDS = 60.0


class Checkpoint:
    """A folder that one process at a time may hold, for one study."""

    def __init__(self, folder: files.PathLike, every: float | None) -> None:
        self.folder = files.as_path("checkpoint", folder)
        self.path = self.folder / "checkpoint.zip"
        self.every = every
        self.due = time.monotonic() + (self.every or DEFAULT_SECONDS)
        self.lock: filelock.BaseFileLock = filelock.FileLock(
            self.folder / "checkpoint.lock", blocking=False
        )

    def __enter__(self) -> "Checkpoint":
        files.check_writable(self.path)
        remedy = "wait for that run to end"
        if not files.has_locks(Path(self.lock.lock_file)):
            # A file that merely exists works anywhere, but a killed run can leave it behind.
            marker = self.folder / "checkpoint.busy"
            self.lock = filelock.SoftFileLock(marker, blocking=False)
            remedy += f"; if it was killed, delete {marker}, since this file system has no locks"
        try:
            self.lock.acquire()
        except (filelock.Timeout, PermissionError):
            raise self._refusal("is in use by another run", remedy) from None
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def _refusal(self, cause: str, remedy: str) -> CheckpointError:
        return CheckpointError(f"checkpoint {self.path} {cause}; {remedy}, or use another folder")

    def load(
        self, study: Mapping[str, Any], method: str, ratchets: list[Model]
    ) -> tuple[int, list[State]] | None:
        """The seed and the state, if there are any. A seed of None fits any, as does "auto"."""
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                manifest = json.loads(archive.read("manifest.json"))
                if manifest["format"] > FORMAT:
                    cause = f"has the newer format {manifest['format']}"
                    raise self._refusal(cause, f"upgrade fsr_rs to {manifest['version']}")
                stored = migration.study_of(manifest) | {"seed": int(manifest["study"]["seed"])}
                told: list[str] = []
                states, read, age = [], _reader(archive), manifest["format"]
                for index, entry in enumerate(manifest["ratchets"]):
                    if age < 3:
                        state = migration.state_of(str(index), entry, stored, read, told)
                    else:
                        own = read if age > 3 else migration.reader_of_format_3(entry, read)
                        entry = migration.with_sound_grids(entry, age, told)
                        state = _read_state(own, str(index), entry, str(stored["integrator"]))
                    states.append(state if age > 3 else migration.mended(state, told))
        except (CheckpointError, PermissionError):
            raise
        # A broken archive can fail in zipfile, json or numpy, in any number of ways.
        except Exception as error:
            raise self._refusal(f"is damaged ({error})", "restore it from a copy") from None
        # Format 1 wrote a step_scale of one whether or not it had been given.
        if manifest["format"] == 1 and (stored["step_scale"], study["step_scale"]) == (1, None):
            stored["step_scale"] = None
        wanted = {n: value for n, value in study.items() if (n, value) != ("seed", None)}
        if method != "auto":
            wanted["method"] = method
            used = {
                state.methods[0] for state in states if method not in (state.methods or [method])
            }
            stored["method"] = " and ".join(sorted(used)) or method
        for name, value in wanted.items():
            if value != stored.get(name):
                cause = f"is from another study: its {name} is {stored.get(name)}, not {value}"
                raise self._refusal(cause, "repeat its settings")
        if [state.ratchet for state in states] != ratchets:
            raise self._refusal("is from another study: its ratchets differ", "repeat its ratchets")
        files.remove_leftovers(self.path)
        warn_each([f"checkpoint {self.path}, {remark}" for remark in told])
        return stored["seed"], states

    def save(self, study: Mapping[str, Any], states: list[State]) -> None:
        started = time.monotonic()
        manifest = {
            "format": FORMAT,
            "version": _core.__version__,
            "study": {**study, "seed": str(study["seed"])},
            "ratchets": [_describe(state, study["integrator"]) for state in states],
        }
        try:
            with (
                files.replacing(self.path, keep=False) as path,
                zipfile.ZipFile(path, "w") as archive,
            ):
                archive.writestr("manifest.json", json.dumps(manifest, indent=1))
                for index, state in enumerate(states):
                    _write_arrays(archive, str(index), state)
        except OSError as error:
            if not self.path.exists():
                raise OSError(f"cannot write {self.path}: {error}; free some space") from None
            # Stopping would lose the work in memory, and the disk may have room again later.
            warn(f"cannot write {self.path}: {error}; the last checkpoint stands", RuntimeWarning)
        now = time.monotonic()
        self.due = now + (self.every or max(DEFAULT_SECONDS, 100 * (now - started)))


_STEPS = ("vane_step", "pawl_steps", "burn_in_steps", "walkers", "step_scale")


def _labels(label: str) -> tuple[str, str]:
    """Of a ratchet's two levels."""
    return label, f"{label}-coarse"


def _directions(ratchet: Model, integrator: str) -> list[str]:
    equation = Equation(ratchet, averaged=integrator_for(integrator, ratchet).averages)
    return [each.name for each in equation.directions()]


def _describe(state: State, integrator: str) -> dict[str, Any]:
    names = _directions(state.ratchet, integrator) if state.grids else []
    grids = [
        {"resolution": dict(zip(names, steps, strict=True)), "numbers": numbers}
        for steps, numbers in state.grids.items()
    ]
    levels = [
        {
            "integrator": level.plan.integrator.name,
            "sampler": level.plan.sampler.name,
            **{name: getattr(level.plan, name) for name in _STEPS},
            "guided": level.plan.guide is not None,
            "notes": list(level.notes.arrays) if level.notes else [],
        }
        for level in state.levels
    ]
    return {
        "ratchet": as_dict(state.ratchet),
        "grids": grids,
        "forecast": state.forecast,
        "schedule": state.schedule and dataclasses.asdict(state.schedule),
        "levels": levels,
        "asked": state.asked,
    }


def _write_arrays(archive: zipfile.ZipFile, label: str, state: State) -> None:
    arrays: dict[str, np.ndarray] = {}
    for own, level in zip(_labels(label), state.levels, strict=False):
        named = {"rows": level.rows} | (level.notes.arrays if level.notes else {})
        arrays |= {f"{name}/{own}": array for name, array in named.items()}
        if level.plan.guide is not None:
            arrays[f"guide/{label}"] = np.frombuffer(level.plan.guide, "<f4")
    for name, array in arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
            np.save(file, array, allow_pickle=False)


def _reader(archive: zipfile.ZipFile) -> migration.Read:
    # Reading a member whole checks its CRC.
    return lambda name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _read_state(
    read: migration.Read, label: str, entry: Mapping[str, Any], integrator: str
) -> State:
    state = State(from_fields(entry["ratchet"]), asked=entry.get("asked"))
    state.lost_grids = entry.get("lost_grids", False)
    names = _directions(state.ratchet, integrator) if entry["grids"] else []
    for grid in entry["grids"]:
        state.grids[tuple(grid["resolution"][name] for name in names)] = grid["numbers"]
    state.forecast = entry.get("forecast")
    state.schedule = entry["schedule"] and Schedule(**entry["schedule"])
    for own, level in zip(_labels(label), entry["levels"], strict=False):
        checks.positive("vane_step", level["vane_step"])
        checks.count("pawl_steps", level["pawl_steps"], 2**24)
        plan = Plan(
            state.ratchet,
            integrator_for(level["integrator"], state.ratchet),
            SAMPLERS[level["sampler"]],
            **{name: level[name] for name in _STEPS},
            guide=read(f"guide/{label}").tobytes() if level["guided"] else None,
        )
        rows, notes = read(f"rows/{own}"), {name: read(f"{name}/{own}") for name in level["notes"]}
        # Building its engine checks the guide.
        if not plan.tally_names or rows.dtype != np.uint64 or rows.shape[1:] != (plan.width,):
            raise ValueError(f"rows/{own}.npy does not fit its ratchet")
        state.levels.append(
            Level(plan, np.ascontiguousarray(rows), Notes.of(notes) if notes else None)
        )
    return state
