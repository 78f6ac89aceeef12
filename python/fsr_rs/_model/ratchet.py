"""The parameters of a ratchet with hard teeth."""

import dataclasses
import functools
import math
import struct
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _core
from .._base import checks
from .._tables.columns import DERIVED, FIELDS, Array
from .model import Model, PerHop, Span, Traits, carnot_efficiency, reduced_load, state_variables
from .soft import SoftRatchet
from .tooth import Tooth

# A solved density reaches this many temperatures beyond the velocities that a hop needs.
TAIL = 4.0
# Softer walls than this share of the height would reach from one tooth to the third.
SOFTEST = 0.25
# A sloped back that is shorter than this share of the spacing would be lost in rounding.
SHORTEST_BACK = 1e-9
_CHECKS = {
    "load": checks.real,
    "pawl_mass": checks.not_negative,
    "back_angle_deg": checks.not_negative,
    "flat": checks.not_negative,
    **{name: checks.not_negative for name in FIELDS if name.endswith(("temperature", "damping"))},
}


def check_field_names(names: Iterable[str]) -> None:
    for name in names:
        if name in DERIVED:
            raise TypeError(
                f"{name} follows from the fields; set it by Ratchet().replace({name}=...)"
            )
        if name not in FIELDS:
            raise TypeError(checks.unknown("field", name, FIELDS))


def check_field(name: str, value: object) -> float:
    if name == "vane_mass" and isinstance(value, int | float) and value == 0:
        raise ValueError(
            "vane_mass must be above zero, since a collision's heat depends on it however small it "
            "is; give the true mass, as the colloid in docs/recipes.md does"
        )
    return _CHECKS.get(name, checks.positive)(name, value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ratchet(Model):
    """The parameters of one ratchet, with Boltzmann's constant as one.

    The defaults are those of the paper's Fig. 3 at a mass ratio of 1e-3. A `pawl_mass` of zero is
    the overdamped pawl, and with a `pawl_damping` of zero the ideal one. Both angles are from the
    vertical: `angle_deg` is the ramp's, and `back_angle_deg` that of the tooth's back.
    """

    # Pickles name the public path, which no change of layout moves.
    __module__ = "fsr_rs"

    load: float = 1.5
    hot_temperature: float = 2.0
    cold_temperature: float = 1.0
    vane_mass: float = 10.0
    pawl_mass: float = 0.01
    vane_damping: float = 1.0
    pawl_damping: float = 1.0
    stiffness: float = 10.0
    height: float = 1.0
    spacing: float = 2.0
    angle_deg: float = 45.0
    vane_cold_damping: float = 0.0
    back_angle_deg: float = 0.0

    derived_fields = DERIVED
    check_field = staticmethod(check_field)

    def __new__(cls, *_: object, **fields: object) -> Self:
        check_field_names(fields)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name in FIELDS:
            object.__setattr__(self, name, check_field(name, getattr(self, name)))
        for name in ("angle_deg", "back_angle_deg"):
            if (angle := getattr(self, name)) >= 90:
                raise ValueError(f"{name} must lie between 0 and 90, not {angle:g}")
        ramp, back = (
            self.height * math.tan(math.radians(a)) for a in (self.angle_deg, self.back_angle_deg)
        )
        if ramp > self.spacing * (1 + 1e-12):
            raise ValueError(
                f"the ramp, height * tan(angle_deg) = {ramp:.12g}, is longer than the spacing "
                f"{self.spacing:.12g}; lower height or angle_deg, or raise spacing"
            )
        if ramp + back > self.spacing * (1 + 1e-12):
            most = math.degrees(math.atan(max(self.spacing - ramp, 0) / self.height))
            raise ValueError(
                f"the ramp and the back, height * (tan(angle_deg) + tan(back_angle_deg)) = "
                f"{ramp + back:.12g}, are longer than the spacing {self.spacing:.12g}; lower "
                f"back_angle_deg to {most:.12g}, lower height or angle_deg, or raise spacing"
            )
        if self.back_angle_deg and back < SHORTEST_BACK * self.spacing:
            raise ValueError(
                f"back_angle_deg={self.back_angle_deg:g} is too steep to tell from rounding; give "
                "0 for a vertical back"
            )

    def __setstate__(self, fields: dict[str, float]) -> None:
        """A pickle of 0.3 has no angle of the back."""
        vars(self).update({name: fields.get(name, 0.0) for name in FIELDS})

    @property
    def barrier(self) -> float:
        """U0, the spring's energy with the pawl on top of a tooth."""
        return 0.5 * self.stiffness * self.height * self.height

    @property
    def slope(self) -> float:
        """c, the rise of the ramp per unit of the vanes' travel."""
        return 1 / math.tan(math.radians(self.angle_deg))

    @property
    def ramp_start(self) -> float:
        """a, the offset at which the ramp leaves the floor."""
        return self.tooth.offsets[2]

    @property
    def tooth(self) -> Tooth:
        """The outline that the pawl rides on."""
        feet, top = _core.tooth_feet(self.core), self.height
        return Tooth((0.0, *feet, self.spacing), (top, 0.0, 0.0, top))

    @property
    def flat(self) -> float:
        """The length of the floor between a tooth's back and the next ramp."""
        return self.tooth.offsets[2] - self.tooth.offsets[1]

    @property
    def carnot_efficiency(self) -> float | None:
        return carnot_efficiency(self)

    @property
    def reduced_load(self) -> float | None:
        """The paper's z. None at equal temperatures, where it has no meaning."""
        return reduced_load(self)

    def replace(self, **fields: float) -> Self:
        """A copy with some fields changed.

        `barrier` and `flat` set `stiffness` and `spacing`, after the other fields.
        """
        derived = {name: check_field(name, fields.pop(name)) for name in DERIVED if name in fields}
        for name in derived:
            if DERIVED[name] in fields:
                raise ValueError(f"{name} sets {DERIVED[name]}; give one of the two")
        own = vars(self) | fields
        if derived:
            height, *angles = (
                check_field(n, own[n]) for n in ("height", "angle_deg", "back_angle_deg")
            )
            if "barrier" in derived:
                own["stiffness"] = 2 * derived["barrier"] / height**2
            if "flat" in derived:
                faces = height * sum(abs(math.tan(math.radians(each))) for each in angles)
                own["spacing"] = faces + derived["flat"]
        return type(self)(**own)

    def softened(self, softness: float) -> SoftRatchet:
        """The same tooth with walls that rise by a factor e over the length `softness`.

        Its other parameters are k, h, the ramp's slope c, the back's angle b in radians, and the
        walls' `strength`, at which a thermal pawl feels them where the hard ones were.
        """
        checks.positive("softness", softness, SOFTEST * min(self.height, self.spacing))
        if self.vane_cold_damping:
            raise ValueError("a soft ratchet has one bath for each body; set vane_cold_damping=0")
        # The distance from the nearest summit, and from the next ones on each side.
        near, teeth = "mod(x+x0/2,x0)-x0/2", []
        for shift in ["+2*x0"] * bool(self.back_angle_deg) + ["+x0", "", "-x0", "-2*x0"]:
            along = f"({near}{shift})"
            back = f"((y-h)*sin(b)+{along}*cos(b))" if self.back_angle_deg else along
            teeth.append(f"1/(exp((y-h-c*{along})/softness)+exp({back}/softness))")
        shared = {name: getattr(self, name) for name in FIELDS[:7]} | {"spacing": self.spacing}
        return SoftRatchet(
            f"k/2*y^2 + strength*(exp(-y/softness) + {' + '.join(teeth)})",
            **shared,
            **{"k": self.stiffness, "h": self.height, "c": self.slope, "softness": softness},
            **({"b": math.radians(self.back_angle_deg)} if self.back_angle_deg else {}),
            strength=(self.cold_temperature or self.barrier) * math.exp(-np.euler_gamma),
        )

    @property
    def core(self) -> list[float]:
        return [getattr(self, name) for name in FIELDS]

    @property
    def traits(self) -> Traits:
        return _traits(self)

    @property
    def exact_integrator(self) -> str:
        massless = "overdamped" if self.pawl_damping else "averaged"
        return "exact" if self.pawl_mass else massless

    def _key(self) -> bytes:
        # A vertical back adds nothing, so it has the noise that it had in 0.3.
        values = self.core[: None if self.back_angle_deg else -1]
        return struct.pack(f"<{len(values)}d", *values)

    def _defaults(self) -> dict[str, Any]:
        return {name: getattr(Ratchet, name) for name in FIELDS}

    def spans(self, temperatures: float) -> dict[str, Span]:
        hottest = max(self.hot_temperature, self.cold_temperature)
        energy = temperatures * hottest + max(-self.load * self.spacing, 0.0) or self.barrier
        offset = min(self.spacing, energy / self.load) if self.load > 0 else self.spacing
        vane, pawl = (
            math.sqrt(2 * energy / (mass or 1)) for mass in (self.vane_mass, self.pawl_mass)
        )
        lift = math.sqrt(2 * energy / self.stiffness)
        return {"offset": (0.0, offset), "v": (-vane, vane), "y": (0.0, lift), "u": (-pawl, pawl)}

    def plane(self) -> dict[str, Span]:
        fastest = _core.greatest_speed(self.core, TAIL)
        return {"offset": (0.0, self.spacing), "v": (-fastest, fastest)}

    def energy_at(self, x: Array, y: Array, time: float = 0.0) -> Array:
        return np.where(y < self.tooth.height_at(x), np.inf, 0.5 * self.stiffness * y * y)

    def in_cell(self, x: float, y: float | None) -> tuple[float, float]:
        offset = x % self.spacing
        offset = 0.0 if offset >= self.spacing else offset
        tooth = float(self.tooth.height_at(offset))
        if y is not None and y < tooth - 1e-12 * self.height:
            raise ValueError(f"start is inside a wall: at x = {x:g}, y must be at least {tooth:g}")
        return offset, max(y or 0.0, tooth)


@functools.lru_cache(256)
def _traits(ratchet: Ratchet) -> Traits:
    work, heat = ratchet.load * ratchet.spacing, _core.hop_heat(ratchet.core)
    steepest, drops = ratchet.tooth.steepest, not ratchet.back_angle_deg
    drag = ratchet.vane_damping + ratchet.vane_cold_damping
    return Traits(
        variables=state_variables(ratchet),
        totals=("collisions", "collision_energy"),
        columns=(
            *("collision_rate", "collision_heat_rate", "equilibrium_density", "excluded_density"),
            *["hop_heat_rate"] * drops,
        ),
        targets=("efficiency",),
        per_hop=PerHop(work=work, cold_heat=heat, hot_heat=work + heat),
        energy_scale=ratchet.barrier,
        # An ideal pawl does only as it drops.
        pawl_takes_heat=bool(ratchet.pawl_damping or (drops and not ratchet.pawl_mass)),
        has_direction=ratchet.back_angle_deg != ratchet.angle_deg,
        running_speed=-ratchet.load / drag if _core.can_run(ratchet.core) else 0.0,
        barrier=ratchet.barrier,
        drops=drops,
        inertia=ratchet.pawl_mass * steepest * steepest / ratchet.vane_mass,
    )
