"""The top of the surrogate within a radius, and how far its errors could move that."""

import functools
import math

import numpy as np

from .._tables.columns import Array
from .search import MEASURED_SHARE
from .surface import REACH, SURELY, Surface, Trial
from .surrogate import Surrogate

# The top is sought again under this many mixtures of the errors, and as many of larger ones, which
# see past a limit that holds it only by chance.
MIXTURES = 16


class Doubt:
    """A parametric bootstrap, which keeps the worst case since a top may move by leaps."""

    def __init__(self, surrogate: Surrogate, place: Array) -> None:
        shares = np.tile(np.linspace(-1, 1, MIXTURES), (len(surrogate.errors), 1))
        mixtures = np.random.default_rng(0).permuted(shares, axis=1).T
        nudges = np.tensordot(mixtures, surrogate.errors, axes=1)
        nudges = np.vstack([surrogate.plain, nudges, 2 * SURELY * nudges])
        sizes = np.repeat([1, 1, 2 * SURELY], [1, MIXTURES, MIXTURES])
        tops, level = surrogate.tops(place, 1.0, nudges, safe=False)
        self.places = np.vstack([tops[0] + (tops - tops[0]) / sizes[:, None], level[0]])
        """Where the true top may be, to one standard error."""

        heights = surrogate.heights(tops[:, None], nudges).ravel()
        self.heights = heights[np.isfinite(heights)]
        # An error that only lifts all places alike does no harm, as the winner is measured afresh.
        changes = abs(heights - heights[0]) / sizes
        regrets = (heights - surrogate.heights(tops[:1], nudges).ravel()) / sizes
        # No slope is believed to go on beyond its reach.
        regrets /= np.maximum(np.linalg.norm(tops - tops[0], axis=1) / REACH, 1)
        losses = np.fmax(np.fmin(regrets, changes), changes - SURELY * surrogate.centre.error)
        way, _ = np.nan_to_num(surrogate.rises(place, tops[0]))
        self.loss = math.hypot(*way, np.nan_to_num(losses).max(), surrogate.tie)
        """How far its height may be from what is measured at this place."""

    def expects(self, winner: Trial) -> bool:
        """Noise may put a winner past an edge or a jump, and a surrogate may be wrong."""
        misses, slack = self.heights - winner.value, 2 * SURELY * winner.error
        return bool((misses <= slack).any() and (misses >= -slack).any())


class Proposal:
    def __init__(self, surface: Surface, centre: Trial, radius: float) -> None:
        self.surface, self.centre = surface, centre
        self.surrogate = surrogate = Surrogate(surface, centre)
        (self.place,), _ = surrogate.tops(centre.place, radius, surrogate.margins, safe=True)
        (self.gain,), (error,) = surrogate.rises(centre.place, self.place)
        stays = np.array_equal(self.place, centre.place)
        self.has_arrived = stays or self.gain <= max(error, surrogate.tie)

    @functools.cached_property
    def doubt(self) -> Doubt:
        return Doubt(self.surrogate, self.place)

    def column_error(self, name: str, place: Array) -> float:
        """How far a column at the true top may be from its value at this place."""
        model, places = self.surface.quadratic(self.centre, name), self.doubt.places
        changes = abs(model.rise(places) - model.rise(place))
        errors = np.linalg.norm((places - place) @ model.shifts.T, axis=1)
        return float(np.hypot(changes, errors).max())

    @property
    def is_sharp(self) -> bool:
        allowed = math.sqrt(1 - MEASURED_SHARE**2) * self.surface.wanted * abs(self.centre.value)
        return self.centre.checked and self.doubt.loss <= allowed
