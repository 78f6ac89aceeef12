"""Checkpoints of older formats, as today's state. docs/formats.md says what is kept."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._methods import INTEGRATORS, SAMPLERS
from .._model.model import describe
from .._model.ratchet import Ratchet
from .._model.sweeps import from_fields, with_teeth
from .._tables.columns import Array
from .plan import COARSENESS, Plan, Rows
from .state import CURRENTS, LAGS, Level, Notes, Schedule, State, Windows

TRAJECTORY_WORDS, REPLICA_WORDS, WALKER_WORDS = 18, 13, 14
# Splitting could miss backward hops where the flat was under this share of the spacing.
SHORT_FLAT = 0.25

Read = Callable[[str], np.ndarray]


def study_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    study = dict(manifest["study"])
    if manifest["format"] == 1:
        study["integrator"] = "exact" if study["scheme"] == "splitting" else study["scheme"]
    return study


def reader_of_format_3(entry: Mapping[str, Any], read: Read) -> Read:
    """Its guides held four futures and then three numbers for splitting at each node."""

    def converted(name: str) -> np.ndarray:
        if not name.startswith("guide/"):
            return read(name)
        numbers = read(name)
        part = slice(4, 7) if entry["levels"][0]["sampler"] == "splitting" else slice(4)
        return np.concatenate([numbers[:1], numbers[1:].reshape(-1, 7)[:, part].ravel()])

    return converted


def with_sound_grids(entry: Mapping[str, Any], age: int, told: list[str]) -> Mapping[str, Any]:
    """The grids of formats 3 and 4 were refined in all directions at once, which hid errors. In
    format 5, a soft ratchet's were held to no lattice, and a real pawl's could be unstable."""
    if age > 5 or (age == 5 and all("corner" in each["resolution"] for each in entry["grids"])):
        return entry
    # Before format 5, trajectories ran only once the solver had been given up.
    lost = bool(age == 5 and entry["grids"] and entry["levels"])
    if lost or (entry["grids"] and not entry["levels"]):
        name = describe(from_fields(entry["ratchet"]))
        told.append(f"{name}: its grids' errors could be false, so it is solved again")
    return {**entry, "grids": [], "lost_grids": lost}


def mended(state: State, told: list[str]) -> State:
    """The rest of the way from format 3, or from an older one that has been brought that far."""
    ratchet = state.ratchet
    if state.schedule and ratchet.vane_damping and ratchet.vane_cold_damping:
        state.levels, state.schedule = [], None
        told.append(f"{describe(ratchet)}: its heats had a bias of the step, so it begins again")
    return state


def _level(entry: Mapping[str, Any], study: Mapping[str, Any], old: Rows) -> Level:
    """Format 1 had one name, `scheme`, for the integrator and the sampler."""
    scheme = entry.get("scheme")
    sampler = entry.get("sampler") or ("splitting" if scheme == "splitting" else "direct")
    integrator = entry.get("integrator") or study["integrator"]
    walkers = (old.shape[1] - REPLICA_WORDS) // WALKER_WORDS * (sampler == "splitting")
    plan = Plan(
        Ratchet(**entry["ratchet"]),
        INTEGRATORS[integrator],
        SAMPLERS["guided" if sampler == "controlled" else sampler],
        entry["vane_step"],
        entry["pawl_steps"],
        entry["burn_in_steps"],
        walkers=walkers,
        step_scale=entry.get("step_scale", study["step_scale"]),
    )
    rows = np.zeros((len(old), plan.width), np.uint64)
    head = REPLICA_WORDS if walkers else TRAJECTORY_WORDS
    rows[:, :head] = old[:, :head]
    if walkers:
        # A walker keeps its weight and its phase, and has not just hopped.
        kept = old[:, head:].reshape(len(old), walkers, WALKER_WORDS)[..., :6].copy()
        kept[..., 3], kept[..., 5] = np.abs(kept[..., 3].view(float)).view(np.uint64), 2**63
        rows[:, head:] = kept.reshape(len(old), -1)
    return Level(plan, rows)


def state_of(
    label: str, entry: Mapping[str, Any], study: Mapping[str, Any], read: Read, told: list[str]
) -> State:
    """One ratchet's state. What the user should know of it is added to `told`."""
    entries = {label: entry} | ({f"{label}-coarse": entry["coarse"]} if entry.get("coarse") else {})
    levels = [_level(own, study, read(f"rows/{name}")) for name, own in entries.items()]
    marks = [read(f"marks/{name}") for name in entries]
    plan, goal = levels[0].plan, entry["goal"]
    state = State(plan.ratchet, levels=levels)
    if not goal or not marks[0].size:
        return state
    state.schedule = Schedule(plan.burn_in_steps, goal)
    for level in levels:
        level.notes = Notes.blank(level.plan, len(level.rows), study["function"] == "fluctuations")
    convert = _windows if study["function"] == "fluctuations" else _pilot
    if remark := convert(state, state.schedule, marks, study):
        told.append(f"{describe(plan.ratchet)}: {remark}")
    return state


def _pilot(
    state: State, schedule: Schedule, marks: list[Array], study: Mapping[str, Any]
) -> str | None:
    """`measure` marked the tallies at the start of its pilot, and later at its end."""
    plan = state.levels[0].plan
    if (
        plan.walkers
        and with_teeth(plan.ratchet, "splitting").ramp_start < SHORT_FLAT * plan.ratchet.spacing
    ):
        state.levels, state.schedule = [], None
        return "its splitting could miss hops on so short a flat, so it begins again"
    clocks = [plan.burn_in_steps + round(mark[0].max() / plan.vane_step) for mark in marks[0]]
    schedule.start, schedule.pilot_end = clocks[0], clocks[1] if len(clocks) > 1 else None
    for level, own, kind in zip(state.levels, marks, ("", ", coarse"), strict=False):
        assert level.notes
        # The fitted control variates followed the tallies, and format 1 had no distance.
        count = min(own.shape[1], sum(not n.endswith("_noise") for n in level.plan.tally_names))
        for noted, mark in zip((level.notes.at_start, level.notes.at_pilot_end), own, strict=False):
            noted[:count] = mark[:count]
        level.notes.clocks[:] = clocks[-1]
        # Rows that joined after a drift had kept their transient, and are run again.
        for row in np.flatnonzero(own[0, 0] < own[0, 0].max()).tolist():
            level.rows[row] = level.plan.start(study["seed"], f"measure{kind}", row, 1)[0]
            level.notes.clocks[row] = -1
    return None


def _windows(
    state: State, schedule: Schedule, marks: list[Array], _: Mapping[str, Any]
) -> str | None:
    """`fluctuations` counted an empty window each time that a finished run was resumed."""
    fine = state.levels[0]
    plan, steps, count = fine.plan, int(marks[0][1, 0, 0]), int(marks[0][0, 0, 0])
    hot_heat = plan.named(fine.tallies())["hot_heat"]
    closed = (fine.rows[:, 0] == schedule.goal).all() and (hot_heat == marks[0][0, 2]).all()
    end = schedule.goal - steps * (not closed)
    first = COARSENESS * math.ceil(max(0.6 * plan.usual_burn_in / plan.vane_step, 30) / COARSENESS)
    # Only windows that were never lengthened are known to have begun at the end of the burn-in.
    fitting = (end - plan.burn_in_steps) // steps
    empty = count - fitting if steps == first else max(count - fitting, 0)
    last_empty = sum(not window.any() for window in np.split(marks[0][0, 4:10], 2)[:count])
    sound = last_empty == min(empty, LAGS - 1)

    schedule.window_steps = steps
    schedule.windows_start = end - (count - empty) * steps if sound else schedule.goal
    schedule.goal = max(schedule.goal, schedule.windows_start + (LAGS + 1) * steps)
    for level, (own, _) in zip(state.levels, marks, strict=True):
        assert level.notes
        level.notes.clocks[:] = end if sound else end - 1
        if sound:
            level.notes.windows = _repaired(own, count - empty, bool(empty))
    if not sound:
        return "it held empty windows that cannot be placed, so its variances begin again"
    return f"{empty} empty windows were taken out, so its variances change" if empty else None


def _repaired(marks: Array, count: int, emptied: bool) -> Windows:
    """From each row's 40 marks, of which `count` windows were real and any others came last."""
    by_lag = (LAGS, -1, marks.shape[1])
    earlier, later, products = (
        marks[a:b].reshape(by_lag) for a, b in ((10, 19), (19, 28), (28, 40))
    )
    windows = Windows.starting_at(marks[1 : 1 + len(CURRENTS)])
    windows.pairs[:] = np.maximum(count - np.arange(LAGS), 0)[:, None]
    if not emptied:
        windows.recent[:count] = marks[4:10].reshape(windows.recent.shape)[:count]
    # An empty window added nothing to the products, nor to the later member of any pair.
    return windows._replace(means=later if emptied else (earlier + later) / 2, products=products)
