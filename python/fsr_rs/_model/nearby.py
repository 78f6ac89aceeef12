"""Ratchets a little way from another, from which derivatives are taken."""

import contextlib
import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from .._base import checks, formula
from .._tables.fields import SOFT_FIELDS
from .model import Model
from .ratchet import Ratchet
from .soft import SoftRatchet, program

# A field changes by this share of itself. More would bend the slope, and less would lose digits.
STEP = 1e-6
# A parameter changes by at most this share of itself, and is lost in rounding under this one.
MOST_SHARE, ROUNDING = 0.01, 1e-12
# A drive's numbers have fewer digits, so its parameters change by this many times as much.
DRIVEN = 100
# A change of U under this many temperatures may be rounding.
LEAST_CHANGE = 1e-10
# A change grows in proportion while ten times the cause has this many times the effect.
LEAST_GROWTH = 5.0
# A term under this many temperatures may be lost on a grid. Made stronger, it then adds this
# many edges to the lattice.
FAINT, MORE_EDGES = 0.1, 3
# A kink has moved if the change of U jumps there by this share of its range.
LEAST_SHIFT = 1e-3
# A potential must still be periodic after this many such steps.
FURTHER = 1e4
# The grid of a tooth with no flat is unlike its neighbours', so it gets this share of one.
LEAST_FLAT = 2e-4
GEOMETRY = ("height", "spacing", "angle_deg", "back_angle_deg", "flat")
# Where one of these leaves zero, the model changes, and the slope is infinite or has a jump.
SINGULAR = ("vane_mass", "pawl_mass", "pawl_damping", "back_angle_deg")


class Neighbour(NamedTuple):
    ratchet: Model
    step: float
    """The change of the variable by which a derivative is taken."""


def variables(ratchet: Model) -> list[str]:
    """The fields that are numbers, and what can be set in the place of one."""
    own = [name for name, value in vars(ratchet).items() if not isinstance(value, str)]
    return [*own, *ratchet.derived_fields]


def is_parameter(ratchet: Model, name: str) -> TypeGuard[SoftRatchet]:
    """Whether this field is one that only a typed potential has."""
    is_period = name == "period" and ratchet.traits.period
    return isinstance(ratchet, SoftRatchet) and name not in SOFT_FIELDS and not is_period


def check_variable(ratchet: Model, name: object) -> str:
    name = formula.plain(name) if isinstance(name, str) else name
    return checks.choice("field", name, variables(ratchet))


def tooth_share(ratchet: Model, fields: dict[str, Any]) -> Any:
    """Of the spacing, with these fields or arrays. Zero if they cannot make the tooth too long."""
    if not isinstance(ratchet, Ratchet) or "flat" in fields or not fields.keys() & {*GEOMETRY}:
        return 0.0
    own = vars(ratchet) | fields
    angles = (np.minimum(own[name], 90) for name in ("angle_deg", "back_angle_deg"))
    return own["height"] * sum(np.tan(np.radians(each)) for each in angles) / own["spacing"]


def with_room(ratchet: Model, names: list[str]) -> Model:
    """The ratchet itself, unless these fields cannot change for want of a flat."""
    if isinstance(ratchet, Ratchet) and {*names} & {*GEOMETRY}:
        least = LEAST_FLAT * ratchet.spacing
        return ratchet.replace(flat=least) if ratchet.flat < least else ratchet
    return ratchet


def _changes(ratchet: Model, name: str, step: float) -> dict[str, float]:
    value = getattr(ratchet, name)
    # A pawl that is dragged along moves by the same share of a period.
    if name == "spacing" and (shift := vars(ratchet).get("pawl_shift")):
        return {name: value + step, "pawl_shift": shift * (1 + step / value)}
    return {name: value + step}


def _distance(ratchet: SoftRatchet, name: str, change: float, probe: SoftRatchet) -> float:
    """What that change of a parameter does to U, in temperatures, at the features of `probe`."""
    _, words = program(vars(ratchet) | {name: getattr(ratchet, name) + change})
    return ratchet.core.distance(words, probe.core) / ratchet.traits.energy_scale


def _finer(ratchet: SoftRatchet, name: str, changes: Iterable[float]) -> SoftRatchet:
    """If this parameter is faint, the first so changed that has more detail; or the ratchet."""
    value, own = getattr(ratchet, name), ratchet.core
    for change in changes if _distance(ratchet, name, value, ratchet) < FAINT else ():
        with contextlib.suppress(ValueError):
            other = ratchet.replace(**{name: value + change})
            core = other.core
            is_finer = core.edges >= own.edges + MORE_EDGES or core.breaks > own.breaks
            is_too_fine = core.jump or (own.edges and not core.edges)
            if (is_finer or is_too_fine) and core.extents == own.extents:
                return other
    return ratchet


@functools.lru_cache(64)
def _felt_change(ratchet: SoftRatchet, name: str) -> float:
    """The power of ten at which the change of U reaches a temperature, or stops growing in
    proportion, as that by a phase does. Zero if U does not feel this parameter."""
    last, value = 0.0, abs(getattr(ratchet, name))
    # A narrow term that is switched off shows only once it is on. It may have any of these units.
    probe = _finer(ratchet, name, [ratchet.traits.energy_scale / 10, ratchet.spacing / 10, 0.1])
    for power in range(math.floor(math.log10(value * ROUNDING or 1e-40)), 40):
        distance = _distance(ratchet, name, 10.0**power, probe)
        if last > LEAST_CHANGE and not LEAST_GROWTH * last < distance < math.inf:
            return 10.0 ** (power - 1)
        if not distance < 1:
            return 10.0**power
        last = distance
    return 0.0


def with_faint_terms(ratchet: Model, names: list[str]) -> Model:
    """A ratchet whose grids also resolve the terms that these parameters all but switch off."""
    found = ratchet
    for name in names:
        if is_parameter(found, name):
            found = _finer(found, name, [_felt_change(found, name) / 10])
    return found


def moves_a_crease(ratchet: Model, other: Model) -> bool:
    """Whether a kink moves across the cells of a lattice. A result then changes in steps, as the
    kink passes their points, and several grids can agree on a false slope."""
    if not (isinstance(ratchet, SoftRatchet) and isinstance(other, SoftRatchet)):
        return False
    shift = ratchet.core.crease_shift(other.core)
    if shift <= ROUNDING * ratchet.traits.energy_scale:
        return False
    return shift > LEAST_SHIFT * ratchet.core.distance(program(vars(other))[1], ratchet.core)


def _size(ratchet: Model, name: str) -> float:
    """The change of a field that matters. A parameter's value says little of that: it may be zero,
    or a large phase."""
    value, energy = abs(getattr(ratchet, name)), ratchet.traits.energy_scale
    if is_parameter(ratchet, name):
        size = (_felt_change(ratchet, name) or value or 1.0) * (
            DRIVEN if ratchet.traits.period else 1
        )
        # A step keeps well clear of zero, unless the value is a zero but for rounding.
        return float(min(size, MOST_SHARE * value / STEP) if value > ROUNDING * size else size)
    usual = {
        "load": energy / ratchet.spacing,
        "flat": ratchet.spacing,
        "vane_cold_damping": ratchet.vane_damping,
    }
    return float(max(value, usual.get(name, 0.0) / 10) or 1.0)


def neighbours(ratchet: Model, name: str) -> list[Neighbour]:
    """One on each side, as far as those exist."""
    if not getattr(ratchet, name) and name in SINGULAR:
        return []
    size, found = _size(ratchet, name), []
    for step in (STEP * size, -STEP * size):
        # So small a step would pass for periodic even where the field sets a period of its own.
        further = vars(ratchet) | _changes(ratchet, name, FURTHER * step)
        if isinstance(ratchet, SoftRatchet) and not ratchet.core.repeats(*program(further)):
            continue
        with contextlib.suppress(ValueError):
            found.append(Neighbour(ratchet.replace(**_changes(ratchet, name, step)), step))
    return found
