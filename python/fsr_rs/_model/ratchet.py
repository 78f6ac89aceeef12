"""A ratchet's parameters, and sweeps over them."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from .. import _core
from .._base import checks
from .._tables import frames
from .._tables.columns import FIELDS
from .labels import field_columns, naming_row
from .tooth import Tooth

MOST_RATCHETS = 100_000
# A sloped back that is shorter than this share of the spacing would be lost in rounding.
SHORTEST_BACK = 1e-9
_CHECKS = {
    "load": checks.real,
    "pawl_mass": checks.not_negative,
    "back_angle_deg": checks.not_negative,
    **{name: checks.not_negative for name in FIELDS if name.endswith(("temperature", "damping"))},
}


def check_field_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in FIELDS:
            raise TypeError(checks.unknown("field", name, FIELDS))


def check_field(name: str, value: object) -> float:
    if name == "vane_mass" and isinstance(value, int | float) and value == 0:
        raise ValueError(
            "vane_mass must be above zero, since a collision's heat depends on it however small it "
            "is; give the true mass, as the colloid in docs/recipes.md does"
        )
    return _CHECKS.get(name, checks.positive)(name, value)


class PerHop(NamedTuple):
    """What each net hop adds to three totals, with a fast pawl."""

    work: float
    cold_heat: float
    hot_heat: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ratchet:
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
        vars(self).update({"back_angle_deg": 0.0} | fields)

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
        feet, top = _core.tooth_feet(as_values(self)), self.height
        return Tooth((0.0, *feet, self.spacing), (top, 0.0, 0.0, top))

    @property
    def carnot_efficiency(self) -> float | None:
        hot = self.hot_temperature
        return 1 - self.cold_temperature / hot if hot > 0 else None

    @property
    def reduced_load(self) -> float | None:
        """The paper's z. None at equal temperatures, where it has no meaning."""
        scale = (self.hot_temperature - self.cold_temperature) * self.barrier
        return self.load * self.spacing * self.cold_temperature / scale if scale else None

    @property
    def per_hop(self) -> PerHop:
        work, heat = self.load * self.spacing, _core.hop_heat(as_values(self))
        return PerHop(work, heat, work + heat)

    @property
    def can_run(self) -> bool:
        """Whether a load that pulls forward may keep the vanes running once they have begun."""
        return _core.can_run(as_values(self))

    @property
    def pawl_takes_heat(self) -> bool:
        """An ideal pawl does only as it drops off a vertical back."""
        return bool(self.pawl_damping or not (self.pawl_mass or self.back_angle_deg))

    @property
    def has_direction(self) -> bool:
        """Whether it differs from its mirror image, but for the load."""
        return self.back_angle_deg != self.angle_deg

    @property
    def rectifies(self) -> bool:
        """Whether the two baths can drive it with no load."""
        heated = self.hot_temperature != self.cold_temperature
        return heated and self.has_direction and self.pawl_takes_heat

    def replace(self, **fields: float) -> "Ratchet":
        """A copy with some fields changed."""
        return Ratchet(**{**as_dict(self), **fields})


Labels = dict[Ratchet, dict[str, str | None]]
Ratchets = Ratchet | Iterable[Ratchet] | frames.Table


def as_dict(ratchet: Ratchet) -> dict[str, float]:
    return {name: getattr(ratchet, name) for name in FIELDS}


def as_values(ratchet: Ratchet) -> list[float]:
    return [getattr(ratchet, name) for name in FIELDS]


def vane_temperature(ratchet: Ratchet) -> float:
    """The one that their baths alone would give the vanes. It is zero if they have none."""
    hot, cold = ratchet.vane_damping, ratchet.vane_cold_damping
    heat = hot * ratchet.hot_temperature + cold * ratchet.cold_temperature
    return heat / (hot + cold) if heat else 0.0


def pawl_inertia(ratchet: Ratchet) -> float:
    """mp c²/m: the pawl's mass, as the vanes feel it on the steepest face, over their own."""
    return ratchet.pawl_mass * ratchet.tooth.steepest**2 / ratchet.vane_mass


def describe(ratchet: Ratchet) -> str:
    """The ratchet by the fields in which it differs from the default."""
    changed = [f"{n}={v:.10g}" for n, v in as_dict(ratchet).items() if v != getattr(Ratchet, n)]
    return f"Ratchet({', '.join(changed)})"


def one_ratchet(ratchet: Ratchets) -> Ratchet:
    ratchets = as_ratchets(ratchet)
    if len(ratchets) > 1:
        raise ValueError(f"this takes one ratchet, not {len(ratchets)}; call it once for each")
    return ratchets[0]


def _of_row(place: int, fields: dict[str, Any]) -> Ratchet:
    with naming_row(place):
        return Ratchet(**fields)


def as_ratchets(ratchets: Ratchets) -> list[Ratchet]:
    """One ratchet, several, or a table of their fields, as a list."""
    found: Iterable[object]
    if isinstance(ratchets, Ratchet):
        return [ratchets]
    if frames.is_table(ratchets):
        table = frames.as_frame(ratchets, "fsr_rs")
        checks.count("the number of ratchets", table.height, MOST_RATCHETS, least=0)
        fields = field_columns(table)
        rows = zip(*fields.values(), strict=True)
        found = (
            _of_row(place, dict(zip(fields, row, strict=True))) for place, row in enumerate(rows)
        )
    elif isinstance(ratchets, Iterable) and not isinstance(ratchets, str | Mapping):
        found = itertools.islice(ratchets, MOST_RATCHETS + 1)
    else:
        found = [ratchets]
    checked = []
    for item in found:
        if not isinstance(item, Ratchet):
            raise TypeError(
                "ratchets must be a Ratchet, a list of them or a table of their "
                f"fields; found {type(item).__name__}"
            )
        checked.append(item)
    if not checked:
        raise ValueError("ratchets is empty; give at least one Ratchet")
    checks.count("the number of ratchets", len(checked), MOST_RATCHETS)
    return checked


def sweep(ratchet: Ratchets | None = None, **fields: Any) -> list[Ratchet]:
    """Every combination of the values given for some fields. The last field varies fastest.

    The other fields come from `ratchet`, or from each of several.
    """
    bases = as_ratchets(Ratchet() if ratchet is None else ratchet)
    check_field_names(fields)
    axes = []
    for name, values in fields.items():
        if getattr(values, "shape", None) == ():
            values = values.item()
        several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
        axes.append(list(itertools.islice(values, MOST_RATCHETS + 1)) if several else [values])
        if not axes[-1]:
            raise ValueError(f"the sweep of {name} is empty; give it at least one value")
    checks.count("the number of ratchets", math.prod(map(len, [bases, *axes])), MOST_RATCHETS)
    return [
        base.replace(**dict(zip(fields, values, strict=True)))
        for base in bases
        for values in itertools.product(*axes)
    ]
