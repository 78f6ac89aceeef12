"""Questions to a ratchet's equation, each on one grid. They know their size, and how to run."""

import abc
import dataclasses
import enum
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .. import _core
from .._model.model import Model
from .._tables.columns import Array
from .memory import BUDGET

# Each tilt, and each nearby equation, takes about this share of the time of a whole solve.
TILT_SHARE = NEIGHBOUR_SHARE = 0.3
# A precision under this skips grids that are too coarse to be part of its answer.
SHARP = 0.005

# A step for each of an equation's directions.
Resolution = tuple[int, ...]
Numbers = Mapping[str, float]
# A ratchet's own, and for each variable which neighbour served, with its numbers.
NearbyNumbers = tuple[Numbers, Sequence[tuple[int, Numbers] | None]]


class Unsolved(enum.Enum):
    """Why a grid gave nothing, under the core's name for it."""

    NoNoise = "a body has no damping or no temperature"
    NoLattice = "the potential is too wide, or has too much fine detail, for the solver's lattice"
    TooLarge = "a finer grid would be too large for the solver"
    OutOfMemory = "there is too little memory for a finer grid (free some, or raise its limit)"
    Overflow = "the density is beyond floating point"
    Unsettled = "the density that the drive repeats was not found, as it relaxes too slowly"
    UnknownCache = (
        "the solver's linear algebra, faer, fails on a processor with a fourth cache and no AVX2"
    )
    Stopped = "max_seconds ran out"


class Refinement(enum.Enum):
    """How an equation's grids give its error, under the core's name for it."""

    Plain = enum.auto()
    Halving = enum.auto()
    Creased = enum.auto()
    Checked = enum.auto()


class Direction(NamedTuple):
    """One way in which a grid can be refined, in steps from zero up."""

    name: str
    first: int
    last: int | None
    """The step beyond which there is nothing left for it to resolve."""
    successor: int | None = None
    """The direction that is refined in its stead from there on."""
    leader: int | None = None
    """A direction that must keep a step ahead of it."""

    def at_least(self, steps: Mapping[str, int]) -> int:
        """Its first step, or that which `steps` has under its name, as far as it goes."""
        step = max(self.first, steps.get(self.name, 0))
        return step if self.last is None else min(step, self.last)


class Size(NamedTuple):
    """As modelled, for one thread."""

    seconds: float
    bytes: float


@dataclasses.dataclass(frozen=True)
class Equation:
    ratchet: Model
    _: dataclasses.KW_ONLY
    averaged: bool
    """Whether the pawl is taken to be fast."""
    tilted: bool = False
    like: Model | None = None
    """A ratchet so near that their difference is a derivative, whose grids it takes."""

    @property
    def core(self) -> _core.Solver:
        return _core_of(self)

    @property
    def refinement(self) -> Refinement:
        return Refinement[self.core.refinement()]

    def directions(self, precision: float = 1.0) -> list[Direction]:
        return [Direction(*each) for each in self.core.directions(precision < SHARP)]

    @property
    def first_grid(self) -> Resolution:
        return tuple(each.first for each in self.directions())


@functools.lru_cache(256)
def _core_of(equation: Equation) -> _core.Solver:
    ratchet, like = equation.ratchet, equation.like or equation.ratchet
    return _core.Solver(ratchet.core, equation.averaged, equation.tilted, like.core)


@functools.lru_cache(4096)
def grid_size(equation: Equation, resolution: Resolution) -> Size | Unsolved:
    try:
        return Size(*equation.core.size(resolution))
    except _core.UnsolvedError as error:
        return Unsolved[error.args[0]]


def grid_seconds(equation: Equation, resolution: Resolution) -> float:
    """Infinite for a grid that is refused."""
    found = grid_size(equation, resolution)
    return found.seconds if isinstance(found, Size) else math.inf


@dataclasses.dataclass(frozen=True, eq=False)
class Solve(abc.ABC):
    equation: Equation
    resolution: Resolution

    @abc.abstractmethod
    def answer(self, stop: _core.Stop) -> Any: ...

    def scaled(self, plain: Size) -> Size:
        """Its size, from that of a steady state on the same grid."""
        return plain

    @functools.cached_property
    def size(self) -> Size | None:
        """None for a grid that is refused at once."""
        plain = grid_size(self.equation, self.resolution)
        return self.scaled(plain) if isinstance(plain, Size) else None

    @property
    def seconds(self) -> float:
        return self.size.seconds if self.size else 0.0

    def outcome(self, stop: _core.Stop) -> Any:
        """The answer, or `Unsolved`."""
        try:
            stop.check()
            with BUDGET.reserved(self.size.bytes if self.size else 0.0, stop):
                return self.answer(stop)
        except _core.UnsolvedError as error:
            return Unsolved[error.args[0]]


@dataclasses.dataclass(frozen=True, eq=False)
class Rates(Solve):
    variances: bool = False

    def answer(self, stop: _core.Stop) -> Numbers:
        return self.equation.core.numbers(self.resolution, self.variances, stop)


@dataclasses.dataclass(frozen=True, eq=False)
class Nearby(Solve):
    """The rates, and for each list of `neighbours` those of the first that fits the same grid."""

    variances: bool
    neighbours: Sequence[Sequence[Equation]]

    def scaled(self, plain: Size) -> Size:
        return Size(plain.seconds * (1 + NEIGHBOUR_SHARE * len(self.neighbours)), plain.bytes)

    def answer(self, stop: _core.Stop) -> NearbyNumbers:
        others = [[each.core for each in own] for own in self.neighbours]
        return self.equation.core.nearby(self.resolution, self.variances, others, stop)


@dataclasses.dataclass(frozen=True, eq=False)
class Density(Solve):
    axes: tuple[Sequence[float], Sequence[float], Sequence[float]]
    """The offsets, the values of a second variable, and a drive's times."""

    def answer(self, stop: _core.Stop) -> Array:
        return self.equation.core.sample(self.resolution, *self.axes, stop)


def _tilted(plain: Size, tilts: int) -> Size:
    """Its last points are checked with factors of their own."""
    return Size(plain.seconds * (3 + TILT_SHARE * tilts), 2 * plain.bytes)


@dataclasses.dataclass(frozen=True, eq=False)
class Cumulants(Solve):
    line: Sequence[float]
    tilts: Sequence[float]

    def scaled(self, plain: Size) -> Size:
        return _tilted(plain, len(self.tilts))

    def answer(self, stop: _core.Stop) -> Array:
        return self.equation.core.curve(self.resolution, self.line, self.tilts, stop)


@dataclasses.dataclass(frozen=True, eq=False)
class Minima(Solve):
    lines: Sequence[Sequence[float]]

    def scaled(self, plain: Size) -> Size:
        return _tilted(plain, len(self.lines))

    def answer(self, stop: _core.Stop) -> Array:
        return self.equation.core.minima(self.resolution, self.lines, stop)


@dataclasses.dataclass(frozen=True, eq=False)
class Guide(Solve):
    """The table that guides a sampler, if it uses one. All its steps are the same."""

    sampler: str

    def answer(self, stop: _core.Stop) -> bytes | None:
        return _core.guide(self.equation.ratchet.core, self.sampler, self.resolution[0])


def solve_each(solves: Sequence[Solve], stop: _core.Stop) -> list[Any]:
    return [each.outcome(stop) for each in solves]
