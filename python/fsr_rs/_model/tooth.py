"""The outline of a ratchet's teeth, as the core runs them."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._tables.columns import Array


@dataclasses.dataclass(frozen=True)
class Tooth:
    """Straight faces from one summit to the next: the back, the flat and the ramp."""

    offsets: tuple[float, ...]
    """Of its four corners. Those of a vertical back are both zero."""
    heights: tuple[float, ...]

    @property
    def steepest(self) -> float:
        """The greatest slope that is not vertical."""
        back, ramp = self.offsets[1], self.offsets[3] - self.offsets[2]
        return self.heights[0] / min(back or ramp, ramp)

    def height_at(self, x: ArrayLike) -> Array:
        """At any position of the vanes. At a vertical back it is that of the floor."""
        first = int(self.offsets[1] == 0)
        offset = np.mod(np.asarray(x, float), self.offsets[-1])
        return np.asarray(np.interp(offset, self.offsets[first:], self.heights[first:]))

    def outline(self, cells: range) -> tuple[Array, Array]:
        """The position and the height of each corner of these teeth."""
        x = np.add.outer(np.array(cells) * self.offsets[-1], self.offsets).ravel()
        return x, np.tile(self.heights, len(cells))
