"""A run's state on disk. docs/formats.md describes the format."""

import dataclasses
import io
import json
import time
import zipfile
from collections.abc import Mapping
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

FORMAT = 1
DEFAULT_SECONDS = 60.0


@dataclasses.dataclass
class Saved:
    """What is kept of one ratchet. `goal` and `marks` are `measure`'s."""

    plan: Plan
    rows: Rows
    goal: int = 0
    marks: NDArray[np.float64] = dataclasses.field(default_factory=lambda: np.zeros(0))


class Checkpoint:
    """A folder that one process at a time may hold, for one study."""

    def __init__(self, folder: files.PathLike, every: float | None) -> None:
        self.folder = files.as_path("checkpoint", folder)
        self.path = self.folder / "checkpoint.zip"
        self.every = every
        self.due = time.monotonic() + (self.every or DEFAULT_SECONDS)
        self.lock = filelock.FileLock(self.folder / "checkpoint.lock", blocking=False)

    def __enter__(self) -> "Checkpoint":
        files.check_writable(self.path)
        try:
            self.lock.acquire()
        except filelock.Timeout:
            raise self._refusal("is in use by another run", "wait for that run to end") from None
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def _refusal(self, cause: str, remedy: str) -> CheckpointError:
        return CheckpointError(f"checkpoint {self.path} {cause}; {remedy}, or use another folder")

    def load(
        self, study: Mapping[str, Any], ratchets: list[Ratchet]
    ) -> tuple[int, list[Saved]] | None:
        """The seed and the state, if there are any. A seed of None in `study` fits any."""
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                manifest = json.loads(archive.read("manifest.json"))
                if manifest["format"] > FORMAT:
                    cause = f"has the newer format {manifest['format']}"
                    raise self._refusal(cause, f"upgrade fsr_rs to {manifest['version']}")
                stored = manifest["study"] | {"seed": int(manifest["study"]["seed"])}
                entries = enumerate(manifest["ratchets"])
                saved = [_read_entry(archive, index, entry) for index, entry in entries]
        except (CheckpointError, PermissionError):
            raise
        # A broken archive can fail in zipfile, json or numpy, in any number of ways.
        except Exception as error:
            raise self._refusal(f"is damaged ({error})", "restore it from a copy") from None
        for name, value in study.items():
            if value != stored.get(name) and not (name == "seed" and value is None):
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
                    for name, array in (("rows", entry.rows), ("marks", entry.marks)):
                        with archive.open(f"{name}/{index}.npy", "w", force_zip64=True) as file:
                            np.save(file, array, allow_pickle=False)
        except OSError as error:
            if not self.path.exists():
                raise OSError(f"cannot write {self.path}: {error}; free some space") from None
            # Stopping would lose the work in memory, and the disk may have room again later.
            warn(f"cannot write {self.path}: {error}; the last checkpoint stands", RuntimeWarning)
        now = time.monotonic()
        self.due = now + (self.every or max(DEFAULT_SECONDS, 100 * (now - started)))


def scheme_name(plan: Plan) -> str:
    """The format has one name for both choices."""
    return plan.integrator.name if plan.sampler.name == "direct" else plan.sampler.name


_STEPS = ("vane_step", "pawl_steps", "burn_in_steps", "walkers_per_rung")


def _describe_entry(entry: Saved) -> dict[str, Any]:
    steps = {name: getattr(entry.plan, name) for name in _STEPS}
    return {
        "ratchet": as_dict(entry.plan.ratchet),
        "scheme": scheme_name(entry.plan),
        **steps,
        "goal": entry.goal,
    }


def _read_entry(archive: zipfile.ZipFile, index: int, entry: Mapping[str, Any]) -> Saved:
    # Reading a member whole checks its CRC.
    rows, marks = (
        np.load(io.BytesIO(archive.read(f"{name}/{index}.npy")), allow_pickle=False)
        for name in ("rows", "marks")
    )
    checks.positive("vane_step", entry["vane_step"])
    checks.count("pawl_steps", entry["pawl_steps"], 2**24)
    scheme = entry["scheme"]
    names = ("exact", scheme) if scheme in SAMPLERS else (scheme, "direct")
    methods = INTEGRATORS[names[0]], SAMPLERS[names[1]]
    plan = Plan(Ratchet(**entry["ratchet"]), *methods, **{name: entry[name] for name in _STEPS})
    if rows.dtype != np.uint64 or rows.shape[1:] != (plan.engine.width,):
        raise ValueError(f"rows/{index}.npy does not fit its ratchet")
    return Saved(plan, np.ascontiguousarray(rows), entry["goal"], marks)
