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
from numpy.typing import NDArray

from .. import _core
from .._base import checks, files
from .._base.errors import CheckpointError, warn
from .._methods import INTEGRATORS, SAMPLERS
from .._model.ratchet import Ratchet, as_dict
from .plan import Plan, Rows

FORMAT = 2
DEFAULT_SECONDS = 60.0


@dataclasses.dataclass
class Saved:
    """What is kept of one ratchet. All but its plan and rows belong to a run to a precision."""

    plan: Plan
    rows: Rows
    goal: int = 0
    marks: NDArray[np.float64] = dataclasses.field(default_factory=lambda: np.zeros(0))
    coarse: "Saved | None" = None

    @classmethod
    def empty(cls, plan: Plan) -> "Saved":
        return cls(plan, np.zeros((0, plan.engine.width), np.uint64))

    @property
    def levels(self) -> list["Saved"]:
        return [self, self.coarse] if self.coarse else [self]

    def fill(self, seed: int, purpose: str, count: int) -> None:
        """Start rows until there are `count`."""
        if (have := len(self.rows)) < count:
            new = self.plan.start(seed, purpose, have, count - have)
            self.rows = np.concatenate([self.rows, new]) if have else new

    def restart(self, factor: float) -> None:
        """Begin a new burn-in at `factor` times the step, from where the rows are."""
        for level in self.levels:
            plan = level.plan.rescaled(factor)
            # The end of a burn-in is what clears the tallies.
            level.plan = dataclasses.replace(plan, burn_in_steps=max(plan.burn_in_steps, 1))
            level.rows[:, 0], level.goal, level.marks = 0, 0, np.zeros(0)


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
        except filelock.Timeout:
            raise self._refusal("is in use by another run", remedy) from None
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def _refusal(self, cause: str, remedy: str) -> CheckpointError:
        return CheckpointError(f"checkpoint {self.path} {cause}; {remedy}, or use another folder")

    def load(
        self, study: Mapping[str, Any], method: str, ratchets: list[Ratchet]
    ) -> tuple[int, list[Saved]] | None:
        """The seed and the state, if there are any. A seed of None fits any, as does "auto"."""
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                manifest = json.loads(archive.read("manifest.json"))
                if manifest["format"] > FORMAT:
                    cause = f"has the newer format {manifest['format']}"
                    raise self._refusal(cause, f"upgrade fsr_rs to {manifest['version']}")
                manifest = _migrated(manifest)
                stored = manifest["study"] | {"seed": int(manifest["study"]["seed"])}
                entries = enumerate(manifest["ratchets"])
                saved = [_read_entry(archive, str(index), entry) for index, entry in entries]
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
            stored["method"] = " and ".join(sorted({each.plan.sampler.method for each in saved}))
        for name, value in wanted.items():
            if value != stored.get(name):
                cause = f"is from another study: its {name} is {stored.get(name)}, not {value}"
                raise self._refusal(cause, "repeat its settings")
        if [entry.plan.ratchet for entry in saved] != ratchets:
            raise self._refusal("is from another study: its ratchets differ", "repeat its ratchets")
        files.remove_leftovers(self.path)
        return stored["seed"], saved

    def save(self, study: Mapping[str, Any], saved: list[Saved]) -> None:
        started = time.monotonic()
        manifest = {
            "format": FORMAT,
            "version": _core.__version__,
            "study": {**study, "seed": str(study["seed"])},
            "ratchets": [_describe_entry(entry) for entry in saved],
        }
        try:
            with files.replacing(self.path) as path, zipfile.ZipFile(path, "w") as archive:
                archive.writestr("manifest.json", json.dumps(manifest, indent=1))
                for index, entry in enumerate(saved):
                    _write_arrays(archive, str(index), entry)
        except OSError as error:
            if not self.path.exists():
                raise OSError(f"cannot write {self.path}: {error}; free some space") from None
            # Stopping would lose the work in memory, and the disk may have room again later.
            warn(f"cannot write {self.path}: {error}; the last checkpoint stands", RuntimeWarning)
        now = time.monotonic()
        self.due = now + (self.every or max(DEFAULT_SECONDS, 100 * (now - started)))


_STEPS = ("vane_step", "pawl_steps", "burn_in_steps", "walkers_per_rung", "step_scale")


def _migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one name, `scheme`, for the integrator and the sampler, and a single step."""
    if manifest["format"] > 1:
        return manifest
    study = manifest["study"]
    for holder in (study, *manifest["ratchets"]):
        splitting = holder["scheme"] == "splitting"
        holder["integrator"] = "exact" if splitting else holder["scheme"]
        holder["sampler"] = "splitting" if splitting else "direct"
        holder["step_scale"] = study["step_scale"]
    return manifest


def _describe_entry(entry: Saved) -> dict[str, Any]:
    plan = entry.plan
    return {
        "ratchet": as_dict(plan.ratchet),
        "integrator": plan.integrator.name,
        "sampler": plan.sampler.name,
        **{name: getattr(plan, name) for name in _STEPS},
        "goal": entry.goal,
        "coarse": entry.coarse and _describe_entry(entry.coarse),
    }


def _write_arrays(archive: zipfile.ZipFile, label: str, entry: Saved) -> None:
    for name, array in (("rows", entry.rows), ("marks", entry.marks)):
        with archive.open(f"{name}/{label}.npy", "w", force_zip64=True) as file:
            np.save(file, array, allow_pickle=False)
    if entry.coarse:
        _write_arrays(archive, f"{label}-coarse", entry.coarse)


def _read_entry(archive: zipfile.ZipFile, label: str, entry: Mapping[str, Any]) -> Saved:
    # Reading a member whole checks its CRC.
    rows, marks = (
        np.load(io.BytesIO(archive.read(f"{name}/{label}.npy")), allow_pickle=False)
        for name in ("rows", "marks")
    )
    checks.positive("vane_step", entry["vane_step"])
    checks.count("pawl_steps", entry["pawl_steps"], 2**24)
    methods = INTEGRATORS[entry["integrator"]], SAMPLERS[entry["sampler"]]
    plan = Plan(Ratchet(**entry["ratchet"]), *methods, **{name: entry[name] for name in _STEPS})
    if rows.dtype != np.uint64 or rows.shape[1:] != (plan.engine.width,):
        raise ValueError(f"rows/{label}.npy does not fit its ratchet")
    coarse = (
        _read_entry(archive, f"{label}-coarse", entry["coarse"]) if entry.get("coarse") else None
    )
    return Saved(plan, np.ascontiguousarray(rows), entry["goal"], marks, coarse)
