"""The error of any solved number, by dimension-adaptive refinement (after Gerstner and Griebel).

A grid is compared with its finer neighbour in each direction on its own. The estimate is the grid's
value plus those changes, and each change counts in full as an error. One change can be zero by
chance, so the change from the coarser neighbour counts in part. A minor direction is measured
beside an earlier, cheaper grid. Directions are coupled, so part of what the answer has moved since
then counts as its error too.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._running.solves import Direction, Equation, Refinement, Resolution, grid_seconds
from .._tables.columns import Array

# A direction with under this share of the worst one's variance stays where it was measured.
MINOR_SHARE = 0.15
# This share of the answer's move since then is its error. Less is quicker, and more often false.
MOVE_SHARE = 0.15
# A fourth lattice makes every error tenfold smaller, so it is always solved if it takes under this.
QUICK_SECONDS = 0.04

Fits = Callable[[Resolution], bool]


def _with_step(grid: Resolution, direction: int, step: int) -> Resolution:
    return (*grid[:direction], step, *grid[direction + 1 :])


class Triple(NamedTuple):
    """Three grids along one direction. An end that does not exist is the middle again."""

    coarser: Resolution
    middle: Resolution
    finer: Resolution


@dataclasses.dataclass(frozen=True)
class Stencil:
    """The grids that one estimate rests on."""

    directions: tuple[Direction, ...]
    bases: tuple[Resolution, ...]
    """Its own, and then those of the refinements before."""
    lags: tuple[int, ...]
    """For each direction, the place among those of the one beside which it is measured."""
    coarser_share: ClassVar[float] = 0.25
    """Of a coarser change, that counts as an error. Less is quicker, and more often false."""
    farthest: ClassVar[int] = 2
    """No direction is measured more than this many refinements back."""

    @classmethod
    def first(cls, directions: Sequence[Direction]) -> Self:
        base = tuple(each.first for each in directions)
        return cls(tuple(directions), (base,), (0,) * len(base))

    @staticmethod
    def alone(grid: Resolution) -> "Stencil":
        """One grid, which has no error."""
        return Stencil((), (grid,), ())

    @property
    def base(self) -> Resolution:
        return self.bases[0]

    def _line(self, direction: int, lag: int) -> Triple:
        step, last = self.base[direction], self.directions[direction].last
        beside = self.base if last == 0 else self.bases[lag]
        steps = max(step - 1, 0), step, step + (step != last)
        return Triple(*(_with_step(beside, direction, each) for each in steps))

    @functools.cached_property
    def lines(self) -> list[Triple]:
        return list(itertools.starmap(self._line, enumerate(self.lags)))

    @property
    def sources(self) -> int:
        """How many shifts it gives."""
        return 3 * len(self.lags)

    @property
    def grids(self) -> list[Resolution]:
        return list(dict.fromkeys(itertools.chain([self.base], *self.lines)))

    def combine(self, values: Mapping[Resolution, Array]) -> tuple[Array, Array]:
        """The estimates, and along a last axis their shifts: the independent parts of their errors.

        A coarser grid that gave NaN is passed over.
        """
        found = np.array([values[grid] for grid in itertools.chain([self.base], *self.lines)])
        base, coarser, middle, finer = found[0], found[1::3], found[2::3], found[3::3]
        before = self.coarser_share * np.where(np.isnan(coarser), 0, middle - coarser)
        shifts = np.concatenate([finer - middle, before, MOVE_SHARE * (base - middle)])
        return base + (finer - middle).sum(axis=0), np.moveaxis(shifts, 0, -1)

    def by_direction(self, shifts: Array) -> Array:
        """The error that each direction holds, from the shifts of one number."""
        return size(shifts[: 3 * len(self.lags)].reshape(3, -1).T)

    def confirmed(self, fits: Fits) -> Self:
        """With whatever else an answer needs before it is accepted."""
        return self

    def refined(self, errors: Array, fits: Fits) -> Self | None:
        """The direction with the most error is measured here, or if it was, goes one step on.

        If that does not fit, the other major ones are measured here. None if nothing is left.
        """
        errors = np.where(np.isfinite(errors), errors, 1e150)
        worst = int(errors.argmax())
        major = np.flatnonzero(np.square(errors / errors[worst]) >= MINOR_SHARE).tolist()
        if (nearer := self._measuring(major, fits)).lags[worst] < self.lags[worst]:
            return nearer
        if self.base[worst] == self.directions[worst].last:
            if (successor := self.directions[worst].successor) is None:
                return None
            worst = successor
        moving, leader, base = [worst], self.directions[worst].leader, self.base
        if leader is not None and base[leader] <= base[worst] + 1:
            moving.append(leader)
        base = tuple(step + (direction in moving) for direction, step in enumerate(base))
        moved = dataclasses.replace(
            self,
            bases=(base, *self.bases[: self.farthest]),
            lags=tuple(min(lag + 1, self.farthest) for lag in self.lags),
        )._measuring([*major, *moving], fits)
        if all(map(fits, moved.grids)):
            return moved
        return nearer if nearer.lags != self.lags else None

    def _measuring(self, directions: Sequence[int], fits: Fits) -> Self:
        """These beside the latest base that has room for their finer neighbour."""
        lags = list(self.lags)
        for each in directions:
            roomy = (lag for lag in range(lags[each]) if fits(self._line(each, lag).finer))
            lags[each] = next(roomy, lags[each])
        return dataclasses.replace(self, lags=tuple(lags))


class Halving(Stencil):
    """For cells that each step halves, with an error that goes as powers of their size.

    Every grid stands for Richardson's extrapolation from it and those before, as far as they exist.
    Any second direction halves a drive's time steps, whose error goes as the fourth power.
    """

    powers: ClassVar[tuple[int, ...]] = (2,)
    # Each change between those is about a tenth of the one before.
    coarser_share = 0.06

    @property
    def grids(self) -> list[Resolution]:
        before = itertools.product(super().grids, range(len(self.powers) + 1))
        return sorted({_with_step(grid, 0, max(grid[0] - back, 0)) for grid, back in before})

    def combine(self, values: Mapping[Resolution, Array]) -> tuple[Array, Array]:
        def limit(grid: Resolution, powers: tuple[int, ...]) -> Array:
            if not (powers := powers[: grid[0]]):
                return values[grid]
            fine, coarse = (limit(_with_step(grid, 0, grid[0] - n), powers[:-1]) for n in (0, 1))
            return fine + (fine - coarse) / float(2 ** powers[-1] - 1)

        grids = super().grids
        return super().combine({grid: limit(grid, self.powers) for grid in grids})


class Creased(Halving):
    """A kink that slants is spread over a cell. A heat goes by the square of the force, so part of
    its error goes as the cell's size itself."""

    powers = (2, 1)
    # What is left depends on where the kink lies in each cell, and falls less steadily.
    coarser_share = Stencil.coarser_share


@dataclasses.dataclass(frozen=True)
class Checked(Stencil):
    """For a series that is held to a lattice, on the same potential without its masses.

    The distance between those two counts as an error in the series' two directions in space. The
    lattice's own error is that of the last direction, whose steps lead to both.
    """

    lattice: Halving
    seconds: Callable[[Resolution], float] = dataclasses.field(compare=False)
    """Those that a grid takes."""
    # A series with too few terms in one direction can hide all change in another.
    farthest = 1

    @staticmethod
    def _massless(grid: Resolution) -> Resolution:
        return (*grid[:2], 0, 0, 1)

    @staticmethod
    def on_lattice(grid: Resolution) -> Resolution:
        return (0, 0, 0, 0, 2 + grid[0])

    @property
    def sources(self) -> int:
        return super().sources + 1

    @property
    def grids(self) -> list[Resolution]:
        own, checks = super().grids, map(self.on_lattice, self.lattice.grids)
        return list(dict.fromkeys((*own, *map(self._massless, own), *checks)))

    def combine(self, values: Mapping[Resolution, Array]) -> tuple[Array, Array]:
        (found, shifts), count = super().combine(values), len(self.base)
        massless, _ = super().combine({n: values[self._massless(n)] for n in super().grids})
        check, errors = self.lattice.combine(
            {grid: values[self.on_lattice(grid)] for grid in self.lattice.grids}
        )
        shifts[..., count - 1 :: count] = errors
        return found, np.concatenate([shifts, (massless - check)[..., None]], -1)

    def by_direction(self, shifts: Array) -> Array:
        errors, distance = super().by_direction(shifts), shifts[self.sources - 1]
        shares = errors[:2] / size(errors[:2]) if size(errors[:2]) > 0 else np.sqrt(0.5)
        return np.concatenate([np.hypot(errors[:2], distance * shares), errors[2:]])

    def confirmed(self, fits: Fits) -> Self:
        """The lattice is refined too while it costs less than the series, for all columns' sake."""
        most = sum(map(self.seconds, super().grids))
        finer = self._with_finer_lattice(lambda grid: self.seconds(grid) < most)
        return finer or self

    def refined(self, errors: Array, fits: Fits) -> Self | None:
        if errors.argmax() == len(errors) - 1:
            return self._with_finer_lattice(fits)
        return super().refined(np.append(errors[:-1], 0.0), fits)

    def _with_finer_lattice(self, fits: Fits) -> Self | None:
        lattice = self.lattice.refined(np.ones(1), lambda grid: fits(self.on_lattice(grid)))
        return dataclasses.replace(self, lattice=lattice) if lattice else None


def first_stencil(equation: Equation, precision: float) -> Stencil:
    seconds = functools.partial(grid_seconds, equation)

    def halving(fourth: Resolution, kind: type[Halving] = Halving) -> Halving:
        first = 1 + (seconds(fourth) < QUICK_SECONDS)
        return kind.first([Direction("halvings", first, None), *times])

    plain = Stencil.first(equation.directions(precision))
    times = [each for each in plain.directions if each.name == "times"]
    if equation.refinement in (Refinement.Halving, Refinement.Creased):
        is_creased = equation.refinement is Refinement.Creased
        return halving((3, *plain.base[1:]), Creased if is_creased else Halving)
    if equation.refinement is Refinement.Checked:
        return Checked(**vars(plain), lattice=halving(Checked.on_lattice((3,))), seconds=seconds)
    return plain


def size(shifts: Array) -> Array:
    return np.asarray(np.hypot.reduce(shifts, axis=-1, initial=0.0))
