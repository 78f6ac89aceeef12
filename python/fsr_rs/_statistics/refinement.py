"""The error of any solved number, by dimension-adaptive refinement (Gerstner and Griebel).

A grid is compared with its finer neighbour in each direction on its own. The estimate is the grid's
value plus those changes, and each change counts in full as an error. One change can be zero by
chance, so the change from the coarser neighbour counts in part.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._running.solves import Direction, Equation, Refinement, Resolution, Size, grid_size
from .._tables.columns import Array

# A direction with under this share of the worst one's variance keeps the change that it had.
MINOR_SHARE = 0.15
# No answer rests on a change that was measured more than this many steps away.
FARTHEST = 1
# A fourth lattice makes every error tenfold smaller, so it is always solved if it takes under this.
QUICK_SECONDS = 0.04

Fits = Callable[[Resolution], bool]


class Change(NamedTuple):
    """Between two grids that differ by one step."""

    coarse: Resolution
    fine: Resolution

    @classmethod
    def above(cls, grid: Resolution, direction: int, step: int) -> Self:
        """From `step` in one direction, with all the others as in `grid`."""
        return cls(*((*grid[:direction], n, *grid[direction + 1 :]) for n in (step, step + 1)))


@dataclasses.dataclass(frozen=True)
class Stencil:
    """The grids that one estimate rests on."""

    base: Resolution
    finer: tuple[Change, ...]
    coarser: tuple[Change, ...]
    """For each direction. Where there is nothing to measure, both ends of a change are the same."""
    lasts: tuple[int | None, ...]
    coarser_share: ClassVar[float] = 0.25
    """Of a coarser change, that counts as an error. Less is quicker, and more often false."""

    @classmethod
    def first(cls, directions: Sequence[Direction]) -> Self:
        base = tuple(each.first for each in directions)
        finer, coarser = [Change(base, base)] * len(base), [Change(base, base)] * len(base)
        for place, (_, step, last) in enumerate(directions):
            if step != last:
                finer[place] = Change.above(base, place, step)
                coarser[place] = Change.above(base, place, step - 1) if step else coarser[place]
        return cls(base, tuple(finer), tuple(coarser), tuple(each.last for each in directions))

    @classmethod
    def alone(cls, grid: Resolution) -> Self:
        """One grid, which has no error."""
        return cls.first([Direction("", step, step) for step in grid])

    @property
    def sources(self) -> int:
        """How many shifts it gives."""
        return 2 * len(self.base)

    @property
    def grids(self) -> list[Resolution]:
        ends = (end for change in (*self.finer, *self.coarser) for end in change)
        return list(dict.fromkeys((self.base, *ends)))

    def combine(self, values: Mapping[Resolution, Array]) -> tuple[Array, Array]:
        """The estimates, and along a last axis their shifts: the independent parts of their errors.

        A coarser grid that gave NaN is passed over.
        """
        finer, coarser = (
            np.stack([values[fine] - values[coarse] for coarse, fine in changes], axis=-1)
            for changes in (self.finer, self.coarser)
        )
        shifts = np.concatenate(
            [finer, self.coarser_share * np.where(np.isnan(coarser), 0, coarser)], -1
        )
        return values[self.base] + finer.sum(axis=-1), shifts

    def by_direction(self, shifts: Array) -> Array:
        """The error that each direction holds, from the shifts of one number."""
        count = len(self.base)
        return np.asarray(np.hypot(shifts[:count], shifts[count : 2 * count]))

    def renewed(self, fits: Fits) -> Self:
        """With the changes that were left far behind measured here, where their grids fit."""
        finer = list(self.finer)
        for direction, (coarse, fine) in enumerate(self.finer):
            change = Change.above(self.base, direction, self.base[direction])
            if coarse != fine and sum(self.base) - sum(coarse) > FARTHEST and fits(change.fine):
                finer[direction] = change
        return dataclasses.replace(self, finer=tuple(finer))

    def refined(self, errors: Array, fits: Fits) -> Self | None:
        """One step on in the direction with the most error. None if its grids do not fit."""
        errors = np.where(np.isfinite(errors), errors, 1e150)
        worst, finer, coarser = int(errors.argmax()), list(self.finer), list(self.coarser)
        base, coarser[worst] = Change.above(self.base, worst, self.base[worst]).fine, finer[worst]
        for direction in np.flatnonzero(np.square(errors / errors[worst]) >= MINOR_SHARE).tolist():
            if base[direction] == self.lasts[direction]:
                finer[direction] = coarser[direction] = Change(base, base)
                continue
            # A neighbour that is too large is measured beside the last grid that had room for it.
            beside = (base, self.finer[direction].coarse)
            changes = (Change.above(grid, direction, base[direction]) for grid in beside)
            if not (change := next((each for each in changes if fits(each.fine)), None)):
                return None
            finer[direction] = change
        moved = dataclasses.replace(self, base=base, finer=tuple(finer), coarser=tuple(coarser))
        return moved if fits(base) else None


class Halving(Stencil):
    """For cells that each step halves, with an error that goes as the square of their size.

    Every grid but the coarsest stands for Richardson's extrapolation from it and the one before.
    """

    # Each change between those is about a tenth of the one before.
    coarser_share = 0.06

    @property
    def grids(self) -> list[Resolution]:
        (coarsest,), (finest,) = self.coarser[0].coarse, self.finer[0].fine
        return [(step,) for step in range(max(coarsest - 1, 0), finest + 1)]

    def combine(self, values: Mapping[Resolution, Array]) -> tuple[Array, Array]:
        limits = {self.grids[0]: values[self.grids[0]]}
        for coarse, fine in itertools.pairwise(self.grids):
            limits[fine] = values[fine] + (values[fine] - values[coarse]) / 3
        return super().combine(limits)


@dataclasses.dataclass(frozen=True)
class Checked(Stencil):
    """For a series that is held to a lattice, on the same potential without its masses.

    The distance between those two counts as an error in the series' two directions in space. The
    lattice's own error is that of the last direction, whose steps lead to both.
    """

    lattice: Halving
    seconds: Callable[[Resolution], float] = dataclasses.field(compare=False)
    """Those that a grid takes."""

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

    def renewed(self, fits: Fits) -> Self:
        """The lattice is refined too while it costs less than the series, for all columns' sake."""
        most = sum(map(self.seconds, super().grids))
        finer = self._with_finer_lattice(lambda grid: self.seconds(grid) < most)
        return finer or super().renewed(fits)

    def refined(self, errors: Array, fits: Fits) -> Self | None:
        if errors.argmax() == len(errors) - 1:
            return self._with_finer_lattice(fits)
        return super().refined(np.append(errors[:-1], 0.0), fits)

    def _with_finer_lattice(self, fits: Fits) -> Self | None:
        lattice = self.lattice.refined(np.ones(1), lambda grid: fits(self.on_lattice(grid)))
        return dataclasses.replace(self, lattice=lattice) if lattice else None


def first_stencil(equation: Equation) -> Stencil:
    def seconds(grid: Resolution) -> float:
        own = grid_size(equation, grid)
        return own.seconds if isinstance(own, Size) else math.inf

    def halving(fourth: Resolution) -> Halving:
        return Halving.first([Direction("halvings", 1 + (seconds(fourth) < QUICK_SECONDS), None)])

    if equation.refinement is Refinement.Halving:
        return halving((3,))
    plain = Stencil.first(equation.directions)
    if equation.refinement is Refinement.Checked:
        return Checked(**vars(plain), lattice=halving(Checked.on_lattice((3,))), seconds=seconds)
    return plain


def size(shifts: Array) -> Array:
    return np.asarray(np.hypot.reduce(shifts, axis=-1, initial=0.0))
