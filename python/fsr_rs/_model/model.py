"""What the measuring, the tables and the charts need of a ratchet, whichever kind it is."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from .._tables.columns import Array

Span = tuple[float, float]
# A message shows this many characters of a formula.
LONGEST_NAMED = 70


class PerHop(NamedTuple):
    """What each net hop adds to three totals, with a fast pawl."""

    work: float
    cold_heat: float
    hot_heat: float


class Model(abc.ABC):
    """One or two bodies, each in its own bath. `vars` gives its fields, as its tables do."""

    load: float
    hot_temperature: float
    cold_temperature: float
    vane_mass: float
    pawl_mass: float
    vane_damping: float
    pawl_damping: float
    spacing: float
    vane_cold_damping: float
    derived_fields: ClassVar[Mapping[str, str]] = {}
    """What `replace` can set in the place of a field, and that field."""

    @staticmethod
    @abc.abstractmethod
    def check_field(name: str, value: object) -> float:
        """One value of a field or a derived field. Refuses one that no other fields could suit."""

    @abc.abstractmethod
    def replace(self, **fields: Any) -> Self: ...

    @property
    @abc.abstractmethod
    def carnot_efficiency(self) -> float | None: ...

    @property
    @abc.abstractmethod
    def traits(self) -> "Traits": ...

    @property
    @abc.abstractmethod
    def exact_integrator(self) -> str:
        """The one that "exact" stands for."""

    @property
    @abc.abstractmethod
    def core(self) -> Any:
        """It, as the core takes it. That can be pickled."""

    @abc.abstractmethod
    def _key(self) -> bytes:
        """What keys its noise."""

    @abc.abstractmethod
    def _defaults(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def spans(self, temperatures: float) -> dict[str, Span]:
        """The ranges of offset, v, y and u, up to an energy of about that many temperatures."""

    @abc.abstractmethod
    def plane(self) -> dict[str, Span]:
        """The one or two variables of its solved density, with their ranges."""

    @abc.abstractmethod
    def energy_at(self, x: Array, y: Array, time: float = 0.0) -> Array:
        """The potential energy, without the load's. It is infinite within a wall."""

    def moments(self) -> list[float]:
        """Times within a drive's period, between which its potential changes little."""
        return [0.0]

    @abc.abstractmethod
    def in_cell(self, x: float, y: float | None) -> tuple[float, float]:
        """A place, brought back into the first period. Refuses one that is not allowed."""


class Traits(NamedTuple):
    """What follows from a ratchet's fields, and decides how it is measured.

    The folders above read this, and never ask which kind of ratchet they have.
    """

    variables: tuple[str, ...]
    """Those of offset, y, v and u that it has."""
    totals: tuple[str, ...]
    """What its trajectories sum, beyond the hops, work and heats of every ratchet."""
    columns: tuple[str, ...]
    """Those that not every ratchet has."""
    targets: tuple[str, ...]
    """The first of these that has a meaning, and is not zero, is its default target."""
    per_hop: PerHop
    energy_scale: float
    pawl_takes_heat: bool
    has_direction: bool
    """Whether it differs from its mirror image, but for the load."""
    running_speed: float
    """How fast the load may keep the vanes running once they have begun; zero if it cannot."""
    barrier: float = 0.0
    """U0, the energy of a pawl on top of a tooth."""
    drops: bool = False
    """Whether the pawl drops off a vertical back."""
    inertia: float = 0.0
    """mp c²/m: the pawl's mass, as the vanes feel it on the steepest face, over their own."""
    is_trapped: bool = False
    """Whether the vanes are held, and make no hops."""
    pawl_shift: float = 0.0
    """What a hop adds to y."""
    can_turn: bool = False
    """Whether the bodies are coupled, and no mirror forbids `pawl_turns` or `swept_area` a mean."""
    creeps_over_kinks: bool = False
    """Whether a force jumps, and a body has no mass to carry it across in a straight line."""
    creeps_over_slants: bool = False
    """Whether that kink slants, between two bodies without mass."""
    period: float = 0.0
    """That of its drive, or zero if its formula has no time."""
    is_driven: bool = False
    """Whether the force does change with time."""
    beyond_solver: str | None = None
    """What the solver would need, and it has not."""
    flaw: str | None = None
    """Why no method's errors can be trusted, with the remedy."""


def as_dict(ratchet: Model) -> dict[str, Any]:
    return dict(vars(ratchet))


def noise_key(ratchet: Model) -> bytes:
    return ratchet._key()


def describe(ratchet: Model) -> str:
    """The ratchet by the fields in which it differs from the default."""
    usual = ratchet._defaults()
    changed = (
        repr(value[:LONGEST_NAMED] + "..." * (len(value) > LONGEST_NAMED))
        if isinstance(value, str)
        else f"{name}={value:.10g}"
        for name, value in vars(ratchet).items()
        if value != usual.get(name)
    )
    return f"{type(ratchet).__name__}({', '.join(changed)})"


def state_variables(ratchet: Model, alone: bool = False) -> tuple[str, ...]:
    """Those of two bodies, or of the vanes `alone`. One without mass has no velocity."""
    has = {
        "offset": True,
        "y": not alone,
        "v": ratchet.vane_mass,
        "u": ratchet.pawl_mass * (not alone),
    }
    return tuple(name for name in has if has[name])


def has_pawl(ratchet: Model) -> bool:
    """Without one, the pawl's fields and the cold bath play no part."""
    return "y" in ratchet.traits.variables


def check_hops(ratchet: Model, needs: str) -> None:
    """Refuses a trap, for what `needs` hops."""
    if ratchet.traits.is_trapped:
        raise ValueError(
            f"{needs} has no meaning for {describe(ratchet)}, whose vanes are in a trap and make "
            "no hops; ask for its heats, or make the potential periodic in x"
        )


def temperatures(ratchet: Model) -> tuple[float, float]:
    """Of the hot and the cold bath. A lone body is as if both were its own."""
    hot = ratchet.hot_temperature
    return hot, ratchet.cold_temperature if has_pawl(ratchet) else hot


def vane_temperature(ratchet: Model) -> float:
    """The one that their baths alone would give the vanes. It is zero if they have none."""
    hot, cold = ratchet.vane_damping, ratchet.vane_cold_damping
    heat = hot * ratchet.hot_temperature + cold * ratchet.cold_temperature
    return heat / (hot + cold) if heat else 0.0


def rectifies(ratchet: Model) -> bool:
    """Whether a drive or the two baths can move it with no load."""
    traits = ratchet.traits
    heated = ratchet.hot_temperature != ratchet.cold_temperature and traits.pawl_takes_heat
    return (heated or traits.is_driven) and traits.has_direction and not traits.is_trapped


def reduced_load(ratchet: Model) -> float | None:
    """The paper's z."""
    scale = (ratchet.hot_temperature - ratchet.cold_temperature) * ratchet.traits.barrier
    return ratchet.load * ratchet.spacing * ratchet.cold_temperature / scale if scale else None


def carnot_efficiency(ratchet: Model) -> float | None:
    hot = ratchet.hot_temperature
    return 1 - ratchet.cold_temperature / hot if hot > 0 else None
