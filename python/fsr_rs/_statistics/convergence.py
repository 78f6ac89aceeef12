"""The error of a solver's numbers, from how they change over successive grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model.ratchet import Ratchet, pawl_inertia
from .._tables.columns import Array

# An error takes the changes between at least this many grids.
FEWEST_GRIDS = 3


class Convergence(NamedTuple):
    """How the grids of one equation approach the truth."""

    axes: int
    """Levels refine this many things, in turn or together."""
    last_share: float
    """A change is mostly the coarser grid's error. Each axis's last one counts with this share,"""
    earlier_share: float
    """and the one before it with this."""
    first_error: float
    fall: float
    """Grids can agree by chance. So a rate has an error of at least `first_error` of itself on the
    first grid, which shrinks by `fall` with each finer one."""
    rounding: float
    """What the linear algebra may leave, as a share of each number."""

    @property
    def kept(self) -> int:
        """The grids that an error looks back on."""
        return 2 * self.axes + 1

    def least_error(self, level: int) -> float:
        return self.first_error * self.fall**level

    def changes(self, grids: Sequence[ArrayLike]) -> tuple[Array, Array]:
        """The last ones and the earlier ones, each along a new last axis."""
        steps = np.moveaxis(np.diff(np.array(grids[-self.kept :], float), axis=0), 0, -1)
        return steps[..., -self.axes :], steps[..., : -self.axes]

    def errors(self, grids: Sequence[ArrayLike]) -> Array:
        """An early grid that gave NaN is passed over."""
        last, earlier = self.changes(grids)
        return size(
            np.concatenate(
                [self.last_share * last, self.earlier_share * np.nan_to_num(earlier)], axis=-1
            )
        )


def size(changes: Array) -> Array:
    return np.asarray(np.hypot.reduce(np.abs(changes), axis=-1, initial=0.0))


AVERAGED = Convergence(
    axes=1, last_share=1, earlier_share=1 / 30, first_error=0.016, fall=0.25, rounding=1e-11
)
REAL = Convergence(
    axes=2, last_share=0.65, earlier_share=0.08, first_error=0.012, fall=0.55, rounding=1e-7
)
# A heavy pawl's grids creep towards the truth. Their least error is doubled at this mp c²/m.
CREEPING = 0.03


def of_real_pawl(ratchet: Ratchet) -> Convergence:
    heavy = min(pawl_inertia(ratchet), 1.0) / CREEPING
    return REAL._replace(first_error=REAL.first_error * (1 + heavy))
