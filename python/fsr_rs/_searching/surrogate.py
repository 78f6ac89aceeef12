"""The objective near a centre, from a quadratic for each column that it uses.

So it keeps the objective's own kinks, jumps and nulls. A nudge is one way in which the quadratics
may be off: it has a row for each, with what it adds to the value and to the gradient.
"""

import numpy as np

from .._model.nearby import LEAST_FLAT, STEP
from .._tables.columns import Array
from .evolution import evolve
from .surface import Surface, Trial

# A step keeps so far from an edge or a jump as costs this share of the precision. Nearer, it takes
# finer grids or longer runs to tell on which side a trial lies.
EDGE_SHARE = 0.1
# Clouds start this many times as far apart as they are expected to stall, which is a rough guess.
SCATTER = 20.0
# Clouds that start further apart than this find false tops of the quadratics.
MOST_SCATTER = 0.05


class Surrogate:
    def __init__(self, surface: Surface, centre: Trial) -> None:
        from scipy.linalg import block_diag

        self.objective, self.box, self.centre = surface.objective, surface.box, centre
        # Heights that differ by less count as level. A smooth top is then placed within `wanted`.
        self.tie = surface.wanted**2 * abs(centre.value) / 8
        slopes = self.objective.slopes(centre.row)
        self.quadratics = {name: surface.quadratic(centre, name) for name in slopes}
        models = self.quadratics.values()
        steepness = np.linalg.norm([each.gradient for each in models], axis=1)
        slope = steepness @ list(slopes.values()) / abs(centre.value or 1)
        self.gap = 2 * STEP + EDGE_SHARE * surface.wanted / (1 + slope)
        # A steep kink makes a narrow ridge. A cloud may stall this far along it, where it curves.
        bends = np.linalg.norm([each.hessian for each in models], axis=(1, 2))
        natural = steepness + np.sqrt(bends * [abs(each.value) for each in models])
        curvature = 1 + np.max(bends / np.where(bends, natural, 1))
        self.scatter = min(SCATTER * surface.wanted * slope / curvature**2, MOST_SCATTER)

        sizes = np.maximum([each.error for each in models], self.gap * steepness)
        errors = [block_diag([each.error], np.linalg.qr(each.shifts).R) for each in models]
        margins = [np.outer([size, -size], np.eye(1, 1 + self.box.size)) for size in sizes]
        shape = -1, len(models), 1 + self.box.size
        self.errors = block_diag(*errors).reshape(shape)  # A nudge for each independent error.
        self.margins = block_diag(*margins).reshape(shape)  # Those that a step must bear.
        self.plain = 0 * self.errors[:1]

    def heights(self, places: Array, nudges: Array) -> Array:
        """By nudge and place, or NaN where it is not allowed."""
        steps = (places - self.centre.place).swapaxes(-1, -2)
        added = (nudges[..., :1] + nudges[..., 1:] @ steps).swapaxes(0, 1)
        columns = {
            name: np.ravel(model.value + model.rise(places) + more)
            for (name, model), more in zip(self.quadratics.items(), added, strict=True)
        }
        return self.objective.near(self.centre.row, columns).reshape(len(nudges), -1)

    def rises(self, start: Array, ends: Array) -> tuple[Array, Array]:
        """To one place or a row of them, and their errors."""
        heights = self.heights(np.vstack([start, ends]), np.vstack([self.plain, self.errors]))
        rises = heights[:, 1:] - heights[:, :1]
        return rises[0], np.linalg.norm(np.nan_to_num(rises - rises[0]), axis=0)

    def is_at_edge(self, place: Array) -> bool:
        return bool(np.isnan(self.heights(place[None], 2 * self.margins)).any())

    def tops(self, start: Array, radius: float, nudges: Array, safe: bool) -> tuple[Array, Array]:
        """Under each nudge, as `evolve` gives them. One `safe` top is under the worst of them."""

        def confine(places: Array) -> Array:
            steps = places.clip(self.box.lowest * safe, 1) - start
            lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
            return np.asarray(start + steps / np.maximum(lengths / radius, 1)).round(14)

        def heights(places: Array) -> Array:
            values = self.heights(places, nudges)
            values = values.min(axis=0, keepdims=True) if safe else values
            allowed = np.isfinite(values) & self.box.fits(places, 2 * LEAST_FLAT * safe)
            return np.where(allowed, values, -np.inf)

        # The others start apart from the first, so that a stall shows as doubt about the place.
        offsets = np.random.default_rng(0).standard_normal((1 if safe else len(nudges), len(start)))
        offsets[0] = 0
        apart = confine(start + self.scatter * offsets)
        starts = np.where(np.isfinite(heights(apart[:, None])), apart, start)
        tops, level = evolve(heights, confine, starts, self.gap, self.tie)
        is_lower = heights(tops[:, None]) < heights(np.broadcast_to(start, tops.shape)[:, None])
        return np.where(is_lower, start, tops), level
