"""A ratchet whose contact is a formula."""

import dataclasses
import functools
import inspect
import math
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from .. import _core
from .._base import checks, formula
from .._tables.columns import DRIVING, OTHER_NAMES, TYPES, YIELDING, Array
from .._tables.fields import (
    BUILT_IN,
    CONSTANTS,
    FUNCTIONS,
    SOFT_FIELDS,
    bare_potential,
    names_in,
    parameters_of,
)
from .model import (
    Model,
    PerHop,
    Span,
    Traits,
    carnot_efficiency,
    describe,
    has_pawl,
    state_variables,
)

# The picture of a density reaches this many temperatures above the valley's floor.
PICTURED = 4.5
NO_PERIOD = (
    "the potential uses t, which is time, so it needs the period after which its force repeats; "
    "give period, or give t a value to make it a parameter"
)
_CHECKS = {
    "spacing": checks.positive,
    **{
        n: checks.not_negative
        for n in SOFT_FIELDS
        if n.endswith(("temperature", "mass", "damping"))
    },
}


def _resolved(text: str, parameters: dict[str, Any]) -> str:
    """On one line, and with each name in the case in which it was given."""
    known, pieces, end = [*parameters, *BUILT_IN], list[str](), 0
    # A parameter that the formula has in its own case is not also meant by another.
    free = [name for name in known if name in BUILT_IN or name not in names_in(text)]
    for word in formula.parse(text, FUNCTIONS):
        if isinstance(word, formula.Name) and word.text not in known:
            alike = [name for name in free if name.lower() == word.text.lower()]
            if not alike and word.text in CONSTANTS:
                continue
            if len(alike) != 1:
                cause = checks.unknown("name", word.text, free)
                raise formula.FormulaError(
                    text, word.start, f"{cause} (or give it, as {word.text}=1)"
                )
            pieces, end = [*pieces, text[end : word.start], alike[0]], word.end
    return " ".join("".join([*pieces, text[end:]]).split())


class SoftRatchet(Model):
    """One body in a potential U(x), or two that meet through U(x, y), each in its own bath.

    `potential` is a formula in `x`, `y`, `x0` (the spacing), `pi`, `e` and the `parameters`, with
    + - * / ^, sin, cos, tan, sinh, cosh, tanh, atan, exp, log or ln, sqrt, abs, min, max, mod,
    floor and step. It must hold x, or be periodic: U(x + x0, y + `pawl_shift`) = U(x, y). It must
    hold y, or have the period x0 in y, or have no y. Either mass may be zero, or both.

    It may depend on the time `t`, if its force repeats after the parameter `period`. It may then
    have a term a(t)*x too, whose a has no mean.
    """

    # Pickles name the public path, which no change of layout moves.
    __module__ = "fsr_rs"
    potential: str
    pawl_shift: float
    vane_cold_damping = 0.0
    exact_integrator = "leapfrog"

    def __init__(
        self,
        /,
        potential: str,
        *,
        load: float = 0.0,
        hot_temperature: float = 2.0,
        cold_temperature: float = 1.0,
        vane_mass: float = 0.0,
        pawl_mass: float = 0.0,
        vane_damping: float = 1.0,
        pawl_damping: float = 1.0,
        spacing: float = 1.0,
        pawl_shift: float = 0.0,
        **parameters: float,
    ) -> None:
        given, parameters = locals(), _plainly(parameters)
        if not isinstance(potential, str):
            raise TypeError(f"potential must be a formula as text, not {potential!r}")
        fields: dict[str, Any] = {"potential": _resolved(bare_potential(potential), parameters)}
        for name in SOFT_FIELDS[1:]:
            fields[name] = self.check_field(name, given[name])
        for body in ("vane", "pawl"):
            if not (fields[f"{body}_mass"] or fields[f"{body}_damping"]):
                raise ValueError(f"{body}_mass and {body}_damping are both zero; give it one")
        used = parameters_of(fields["potential"], parameters)
        if has_time := "t" in used and "t" not in parameters:
            if "period" not in parameters:
                raise ValueError(NO_PERIOD)
            checks.positive("period", parameters["period"])
        for name in parameters.keys() - used:
            cause = checks.unknown(
                "field", name, [*SOFT_FIELDS, *(n for n in used if n in parameters)]
            )
            raise TypeError(f"the potential does not use {name!r}: {cause}")
        for name in (name for name in used if name in parameters):
            taken = name in TYPES or name in OTHER_NAMES or name.lower() in BUILT_IN
            if (taken and (has_time or name not in YIELDING)) or hasattr(SoftRatchet, name):
                raise ValueError(
                    f"{name!r} is a column or has another meaning; rename that parameter"
                )
            fields[name] = self.check_field(name, parameters[name])
        vars(self).update(fields)
        _surveyed(self)

    @staticmethod
    def check_field(name: str, value: object) -> float:
        return _CHECKS.get(name, checks.real)(name, value)

    def __setattr__(self, name: str, *_: object) -> NoReturn:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}; use replace")

    __delattr__ = __setattr__

    if TYPE_CHECKING:

        def __getattr__(self, parameter: str) -> float: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SoftRatchet) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return (
            f"SoftRatchet({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"
        )

    def replace(self, /, **fields: Any) -> Self:
        """A copy with some fields changed. A new potential keeps the parameters that it uses."""
        text = fields.get("potential")
        used = parameters_of(text, {*vars(self), *fields}) if isinstance(text, str) else vars(self)
        kept = {n: value for n, value in vars(self).items() if n in SOFT_FIELDS or n in used}
        return type(self)(**kept | _plainly(fields))

    @property
    def carnot_efficiency(self) -> float | None:
        return carnot_efficiency(self) if has_pawl(self) else None

    @property
    def core(self) -> _core.Potential:
        return _surveyed(self)

    @property
    def traits(self) -> Traits:
        return _traits(self)

    def _key(self) -> bytes:
        return repr(self).encode()

    def _defaults(self) -> dict[str, Any]:
        return {
            name: each.default for name, each in inspect.signature(SoftRatchet).parameters.items()
        }

    def spans(self, temperatures: float) -> dict[str, Span]:
        (x, free, middle, width), reach = self.core.valleys().T, math.sqrt(2 * temperatures)
        energy, offsets = self.traits.energy_scale, (0.0, self.spacing)
        vane, pawl = (
            reach * math.sqrt(energy / (mass or 1)) for mass in (self.vane_mass, self.pawl_mass)
        )
        drift = abs(self.load) / self.vane_damping if self.vane_damping else 0.0
        if self.traits.is_trapped:
            warm, margin = free < free.min() + temperatures * energy, (x[1] - x[0]) / 2
            offsets = float(x[warm].min() - margin), float(x[warm].max() + margin)
            middle, width, drift = middle[warm], width[warm], 0.0
        rocked = self.core.drive_speed
        heights = float((middle - reach * width).min()), float((middle + reach * width).max())
        return {
            "offset": offsets,
            "v": (-vane - drift - rocked, vane + drift + rocked),
            "y": heights if self.core.extents[1] == "Held" else (0.0, self.spacing),
            "u": (-pawl, pawl),
        }

    def plane(self) -> dict[str, Span]:
        spans, others = self.spans(PICTURED), self.traits.variables[1:2]
        return {"x": spans["offset"]} | {name: spans[name] for name in others}

    def energy_at(self, x: Array, y: Array, time: float = 0.0) -> Array:
        return self.core.at(x.tolist(), y.tolist(), time)[:, 0]

    def moments(self) -> list[float]:
        return self.core.times

    def in_cell(self, x: float, y: float | None) -> tuple[float, float]:
        cells, lift = math.floor(x / self.spacing) * (not self.traits.is_trapped), y or 0.0
        if not np.isfinite(self.core.at([x], [lift])).all():
            raise ValueError(f"the potential of {describe(self)} is not finite at start; move it")
        lift -= cells * self.traits.pawl_shift
        goes_round = "pawl_turns" in self.traits.totals
        return x - cells * self.spacing, lift % self.spacing if goes_round else lift


@functools.lru_cache(1024)
def _traits(ratchet: SoftRatchet) -> Traits:
    core, work, flaw = ratchet.core, ratchet.load * ratchet.spacing, None
    if core.jump:
        flaw = (
            "the potential jumps near x = {:.3g}, y = {:.3g}, or has detail there under 1e-4 of "
            "its size; widen that, or round the jump off, as (1 + tanh(y/w))/2 does step(y)"
        ).format(*core.jump)
    takes_heat, alone = core.couples and ratchet.pawl_damping > 0, core.extents[1] == "Absent"
    is_trapped, is_channel = core.extents[0] == "Held", core.extents == ["Periodic", "Held"]
    shift, has_mass = ratchet.pawl_shift * is_channel, ratchet.vane_mass or ratchet.pawl_mass
    columns = {
        "pawl_velocity": shift or core.own_total == "pawl_turns",
        "circulation": core.own_total == "swept_area",
        **dict.fromkeys(DRIVING, period := _period(vars(ratchet))),
    }
    where = "under a drive" if period else "in a trap or a rotor"
    needs_series = has_mass and not alone and (period or not is_channel)
    return Traits(
        variables=state_variables(ratchet, alone),
        totals=tuple(filter(None, (core.own_total, "drive_work" * bool(period)))),
        columns=tuple(name for name in columns if columns[name] and name not in vars(ratchet)),
        # With no cold heat the efficiency is one, whatever the errors of its parts.
        targets=(*["efficiency"] * takes_heat, "mean_velocity", "hot_heat_rate"),
        per_hop=PerHop(work=work, cold_heat=0.0, hot_heat=work),
        energy_scale=max(ratchet.hot_temperature, ratchet.cold_temperature * (not alone)) or 1.0,
        pawl_takes_heat=takes_heat,
        has_direction=core.has_direction,
        running_speed=core.running_speed,
        is_trapped=is_trapped,
        pawl_shift=shift,
        can_turn=core.couples and core.can_turn,
        creeps_over_kinks=core.has_kink
        and not (ratchet.vane_mass and (alone or ratchet.pawl_mass)),
        creeps_over_slants=core.has_slanting_kink and not (alone or has_mass),
        period=period,
        is_driven=core.varies,
        beyond_solver=f"two bodies without mass, {where}" if needs_series else None,
        flaw=flaw,
    )


def _plainly(fields: dict[str, Any]) -> dict[str, Any]:
    return {formula.plain(name): value for name, value in fields.items()}


def _period(fields: dict[str, Any]) -> float:
    """That of a drive, or zero."""
    has_time = "t" in names_in(fields["potential"]) and "t" not in fields
    return float(fields["period"]) if has_time else 0.0


def program(fields: dict[str, Any]) -> tuple[list[float], list[float | str]]:
    """The bodies and the formula of a soft ratchet with these fields, as the core takes them."""
    values: dict[str, Any] = CONSTANTS | fields
    values |= {"x": "x", "y": "y", "x0": fields["spacing"], "pi": math.pi}
    words = formula.parse(fields["potential"], FUNCTIONS)
    return [*(values[name] for name in SOFT_FIELDS[1:]), _period(fields)], [
        values[word.text] if isinstance(word, formula.Name) else word for word in words
    ]


@functools.lru_cache(1024)
def _surveyed(ratchet: SoftRatchet) -> _core.Potential:
    try:
        return _core.Potential(*program(vars(ratchet)))
    except ValueError as fault:
        raise ValueError(f"the potential of {describe(ratchet)} {fault}") from None
