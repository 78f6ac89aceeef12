"""Each measured column, declared once: what it rests on, when it exists, and when it is zero."""

import enum
from collections.abc import Callable
from typing import NamedTuple

from .._model.model import Model, has_pawl, rectifies, temperatures
from .._tables.columns import TURNING


class Rests(enum.Flag):
    """What must have been seen, or resolved, for a column to be known."""

    FORWARD = enum.auto()
    BACKWARD = enum.auto()
    NET_HOPS = enum.auto()
    COLLISIONS = enum.auto()
    """Their number."""
    PAWL_HEAT = enum.auto()
    HOT_HEAT = enum.auto()
    COLD_HEAT = enum.auto()
    VANE_HEAT = enum.auto()
    DISTANCE_VARIANCE = enum.auto()
    HEAT_VARIANCE = enum.auto()
    PAWL_TURNS = enum.auto()
    DRIVE_WORK = enum.auto()

    ONE_WAY = FORWARD | BACKWARD
    HEATS = PAWL_HEAT | HOT_HEAT | COLD_HEAT | VANE_HEAT | DRIVE_WORK


Test = Callable[[Model], bool]


class Column(NamedTuple):
    rests_on: Rests
    is_zero: Test = lambda _: False
    exists: Test = lambda _: True
    stand_in: str | None = None
    """The target that takes its place where it does not exist."""


def _trapped(ratchet: Model) -> bool:
    return ratchet.traits.is_trapped


def _unloaded(ratchet: Model) -> bool:
    """Whether no work is done in the long run. A load only moves the middle of a trap."""
    return ratchet.load == 0 or _trapped(ratchet)


def _idle(ratchet: Model) -> bool:
    """Whether neither a load nor a drive does work."""
    return _unloaded(ratchet) and not ratchet.traits.is_driven


def _drive_rests(ratchet: Model) -> bool:
    return bool(ratchet.traits.period) and not ratchet.traits.is_driven


def _one_temperature(ratchet: Model) -> bool:
    hot, cold = temperatures(ratchet)
    return hot == cold


def is_machine(ratchet: Model) -> bool:
    """Whether it could be an engine or a refrigerator."""
    return not (_one_temperature(ratchet) or _idle(ratchet))


def in_equilibrium(ratchet: Model) -> bool:
    return _idle(ratchet) and (
        _one_temperature(ratchet) or _insulated(ratchet) or not ratchet.vane_damping
    )


def _insulated(ratchet: Model) -> bool:
    """Whether nothing can reach the cold bath."""
    return not (ratchet.vane_cold_damping or ratchet.traits.pawl_takes_heat)


def _stands_still(ratchet: Model) -> bool:
    return in_equilibrium(ratchet) or (_unloaded(ratchet) and not rectifies(ratchet))


def _no_hot_heat(ratchet: Model) -> bool:
    return in_equilibrium(ratchet) or not ratchet.vane_damping


def _has_entropy(ratchet: Model) -> bool:
    return min(temperatures(ratchet)) > 0


def _has_inertia(ratchet: Model) -> bool:
    """Vanes without mass pass any point infinitely often, and a trap has no point to pass."""
    return "v" in ratchet.traits.variables and not _trapped(ratchet)


def _never_turns(ratchet: Model) -> bool:
    traits = ratchet.traits
    if traits.pawl_shift:
        return _stands_still(ratchet)
    is_driven = traits.can_turn and not in_equilibrium(ratchet)
    return bool({*TURNING} & {*traits.columns}) and not is_driven


def _declares(name: str) -> Test:
    return lambda ratchet: name in ratchet.traits.columns


_RATIO = Rests.NET_HOPS | Rests.HOT_HEAT
_OF_A_MACHINE = Column(
    _RATIO,
    exists=is_machine,
    stand_in="forward_rate",
)
DECLARED = {
    "hop_rate": Column(Rests.NET_HOPS, _stands_still),
    "mean_velocity": Column(Rests.NET_HOPS, _stands_still),
    "pawl_velocity": Column(Rests.PAWL_TURNS, _never_turns, _declares("pawl_velocity")),
    "circulation": Column(Rests.COLD_HEAT, _never_turns, _declares("circulation")),
    "forward_rate": Column(Rests.FORWARD, exists=_has_inertia),
    "backward_rate": Column(Rests.BACKWARD, exists=_has_inertia),
    "power": Column(Rests.NET_HOPS, _unloaded),
    "hot_heat_rate": Column(Rests.HOT_HEAT, _no_hot_heat),
    "cold_heat_rate": Column(
        Rests.COLD_HEAT, lambda each: in_equilibrium(each) or _insulated(each)
    ),
    "collision_rate": Column(Rests.COLLISIONS, exists=_declares("collision_rate")),
    "efficiency": Column(_RATIO, _unloaded, lambda each: not _no_hot_heat(each)),
    "entropy_rate": Column(Rests.COLD_HEAT, in_equilibrium, _has_entropy),
    "hop_heat_rate": Column(Rests.FORWARD, exists=_declares("hop_heat_rate")),
    "collision_heat_rate": Column(
        Rests.PAWL_HEAT,
        lambda each: (
            not each.traits.drops and (in_equilibrium(each) or not each.traits.pawl_takes_heat)
        ),
        _declares("collision_heat_rate"),
    ),
    "vane_cold_heat_rate": Column(
        Rests.VANE_HEAT, lambda each: in_equilibrium(each) or not each.vane_cold_damping
    ),
    "engine_efficiency": _OF_A_MACHINE,
    "share_of_carnot": _OF_A_MACHINE,
    "coefficient_of_performance": _OF_A_MACHINE,
    "drive_power": Column(Rests.DRIVE_WORK, _drive_rests, _declares("drive_power")),
    "drive_efficiency": Column(
        Rests.NET_HOPS | Rests.DRIVE_WORK,
        exists=lambda each: each.traits.is_driven and not _unloaded(each),
        stand_in="drive_power",
    ),
    "diffusion": Column(Rests.DISTANCE_VARIANCE, _trapped),
    "power_variance": Column(Rests.DISTANCE_VARIANCE, _unloaded),
    "hot_heat_variance": Column(
        Rests.HEAT_VARIANCE,
        lambda each: not each.vane_damping or (_idle(each) and _insulated(each)),
    ),
    "cold_heat_variance": Column(Rests.HEAT_VARIANCE, _insulated),
    "work_heat_covariance": Column(Rests.DISTANCE_VARIANCE, _unloaded),
    "displacement_heat_covariance": Column(
        Rests.DISTANCE_VARIANCE,
        lambda each: (
            _trapped(each)
            or (_idle(each) and _insulated(each))
            or (_unloaded(each) and not each.traits.has_direction)
        ),
    ),
    "uncertainty_product": Column(
        Rests.DISTANCE_VARIANCE | Rests.NET_HOPS,
        exists=lambda each: _has_entropy(each) and not _stands_still(each),
        stand_in="diffusion",
    ),
}


def bounded_totals(ratchet: Model) -> list[str]:
    """Those that cannot grow with time, and their variances. Their rates are zero, whatever a run
    or a grid has left in them."""
    travel = ["net_hops", "work", "distance_variance", "distance_heat_covariance"]
    bounded = ["drive_work"] * _drive_rests(ratchet) + travel * _trapped(ratchet)
    if has_pawl(ratchet):
        return bounded
    heats = ["hot_heat", "hot_heat_variance"] * (not ratchet.traits.is_driven)
    return [*bounded, "cold_heat", "cold_heat_variance", *heats * _trapped(ratchet)]


def resting_on(source: Rests, ratchet: Model) -> list[str]:
    """The columns that are unknown without it. Work under no load is zero however few the hops."""
    return [
        name
        for name, column in DECLARED.items()
        if column.rests_on & source and not (column.is_zero is _unloaded and _unloaded(ratchet))
    ]
