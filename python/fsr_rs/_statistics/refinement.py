"""The error of any solved number, by dimension-adaptive refinement (Gerstner and Griebel).

A grid is compared with its finer neighbour in each direction on its own. The estimate is the grid's
value plus those changes, and each change counts in full as an error. One change can be zero by
chance, so the change from the coarser neighbour counts in part.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._running.solves import Direction, Resolution
from .._tables.columns import Array

# The share of a coarser change that counts as an error. Less is quicker, and more often false.
COARSER_SHARE = 0.25
# A direction with under this share of the worst one's variance keeps the change that it had.
MINOR_SHARE = 0.15
# No answer rests on a change that was measured more than this many steps away.
FARTHEST = 1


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
            [finer, COARSER_SHARE * np.where(np.isnan(coarser), 0, coarser)], -1
        )
        return values[self.base] + finer.sum(axis=-1), shifts

    def by_direction(self, shifts: Array) -> Array:
        """The error that each direction holds, from the shifts of one number."""
        count = len(self.base)
        return np.asarray(np.hypot(shifts[:count], shifts[count : 2 * count]))

    def renewed(self, fits: Callable[[Resolution], bool]) -> "Stencil":
        """With the changes that were left far behind measured here, where their grids fit."""
        finer = list(self.finer)
        for direction, (coarse, fine) in enumerate(self.finer):
            change = Change.above(self.base, direction, self.base[direction])
            if coarse != fine and sum(self.base) - sum(coarse) > FARTHEST and fits(change.fine):
                finer[direction] = change
        return dataclasses.replace(self, finer=tuple(finer))

    def refined(self, errors: Array, fits: Callable[[Resolution], bool]) -> "Stencil | None":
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
        return Stencil(base, tuple(finer), tuple(coarser), self.lasts) if fits(base) else None


def size(shifts: Array) -> Array:
    return np.asarray(np.hypot.reduce(shifts, axis=-1, initial=0.0))
