"""Where the objective would turn null near a centre, by the quadratics of its columns."""

import numpy as np

from .._model.nearby import STEP
from .._tables.columns import Array
from .quadratic import Quadratic
from .surface import Surface, Trial

# A step keeps so far from an edge as costs this share of the precision. Nearer, it takes finer
# grids or longer runs to tell that a trial is allowed.
EDGE_SHARE = 0.1
# The length of the differences that give an edge. Longer ones would reach round a corner.
EDGE_STEP = 1e-5


class Edges:
    def __init__(self, surface: Surface, centre: Trial, model: Quadratic) -> None:
        self.surface, self.centre = surface, centre
        names = surface.objective.inputs(centre.row)
        self.inputs = {name: surface.quadratic(centre, name) for name in names}
        self.known: list[Quadratic] = []
        """For each edge that has been met, the depth within it."""
        slope = np.linalg.norm(model.gradient)
        self.gap = 2 * STEP + EDGE_SHARE * surface.wanted / (1 + slope / abs(centre.value or 1))
        # An edge that is learnt further off may point the wrong way here.
        self.learn_from(centre.place + 10 * self.gap * model.gradient / (slope or 1))

    def depths(self, place: Array, keep_clear: bool) -> list[float]:
        """Beyond the gap that it keeps, or else beyond the furthest that each edge may lie."""
        gaps = (max(self.gap, q.error) if keep_clear else -q.error for q in self.known)
        return [float(q.rise(place)) - gap for q, gap in zip(self.known, gaps, strict=True)]

    def values(self, places: Array, **nudges: float) -> Array:
        changed = {n: q.value + nudges.get(n, 0.0) + q.rise(places) for n, q in self.inputs.items()}
        return self.surface.objective.near(self.centre.row, changed)

    def _last_allowed(self, inside: Array, outside: Array, **nudges: float) -> Array:
        """On the way from each place inside to one outside, to rounding."""
        while np.abs(outside - inside).max() > 1e-15:
            places, each = np.linspace(inside, outside), np.arange(len(inside))
            allowed = np.isfinite(self.values(np.concatenate(places), **nudges))
            first = allowed.reshape(len(places), -1).argmin(axis=0).clip(1)
            inside, outside = places[first - 1, each], places[first, each]
        return inside

    def learn_from(self, place: Array) -> bool:
        """Whether this place is beyond an edge. If so, the nearest part of that is now known."""
        ways = EDGE_STEP * np.vstack([np.eye(len(place)), -np.eye(len(place))])
        around = place + np.concatenate([4**power * ways for power in range(7)])
        tried = np.vstack([place, around, *(t.place for t in self.surface.tried if t.allowed)])
        if (allowed := np.isfinite(self.values(tried)))[0] or not allowed.any():
            return False
        inside = tried[allowed][np.linalg.norm(tried[allowed] - place, axis=1).argmin()]
        (place,) = self._last_allowed(inside[None], place[None])
        out = 4 * len(place) * ways[np.isnan(self.values(place + ways))].sum(axis=0)

        def depth(at: Array, **nudges: float) -> Array:
            return np.asarray((self._last_allowed(at - out, at + out, **nudges) - at) @ out)

        ends = EDGE_STEP * np.eye(len(place) + 1)[:, 1:]
        grid = depth(place + np.concatenate(ends[:, None] + ends)).reshape(len(ends), -1)
        value, rises = grid[0, 0], grid[0, 1:] - grid[0, 0]
        hessian = (grid[1:, 1:] - value - rises - rises[:, None]) / EDGE_STEP**2
        gradient = rises / EDGE_STEP - EDGE_STEP * np.diag(hessian) / 2
        nudged = (depth(place[None], **{n: EDGE_STEP * q.error}) for n, q in self.inputs.items())
        error, size = sum(abs(each[0] - value) for each in nudged), np.linalg.norm(gradient) or 1.0
        error /= EDGE_STEP * size
        self.known.append(Quadratic(place, 0.0, gradient / size, hessian / size, error, ways[:0]))
        return True
