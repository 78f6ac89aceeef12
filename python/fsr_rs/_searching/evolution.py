"""The nearest top of a cheap function with kinks, jumps and holes, by an evolution strategy.

A Gaussian cloud of places moves to its highest members, and takes their covariance about its old
mean. So it lengthens along a slope or a ridge, and shrinks onto a top.
"""

from collections.abc import Callable

import numpy as np

from .._tables.columns import Array
from .search import MOST_ROUNDS

# A generation keeps a fifth of its members, this many for each field. With fewer it stops short.
PARENTS = 10
# It ends after this many generations on a level top, in which it has neither risen nor spread.
PATIENCE = 8

OfPlaces = Callable[[Array], Array]


def evolve(
    heights: OfPlaces, confine: OfPlaces, starts: Array, width: float, tie: float
) -> tuple[Array, Array]:
    """The tops of several functions at once, and members that are within `tie` of as high.

    `heights` takes places by function, member and field, and gives -inf in a hole.
    """
    random = np.random.default_rng(0)
    each, size = np.arange(len(starts)), starts.shape[1]
    kept = PARENTS * (size + 2)
    means, axes = starts[:, None], width * np.eye(size)
    tops, highest = starts, heights(means)
    idle, last_height, last_width = np.zeros(highest.shape), highest, np.zeros(highest.shape)
    for _ in range(MOST_ROUNDS):
        places = confine(means + random.standard_normal((5 * kept, size)) @ axes)
        values = heights(places)
        best = values.max(axis=1, keepdims=True)
        tops = np.where(best > highest, places[each, values.argmax(axis=1)], tops)
        highest = np.maximum(best, highest)
        level = values >= highest - tie
        # Among equals the outermost win if they are level with the top, and else the nearest to it.
        outward, off = (np.linalg.norm(places - each, axis=2) for each in (means, tops[:, None]))
        order = np.lexsort([np.where(level, -outward, off), -np.minimum(values, best - tie)])
        parents = places[each[:, None], order[:, :kept]]
        widths = outward.max(axis=1, keepdims=True)
        busy = (highest > last_height + tie) | (widths > 2 * last_width)
        last_height, last_width = np.where(busy, [highest, widths], [last_height, last_width])
        idle = np.where(busy, 0, idle + (level.sum(axis=1, keepdims=True) >= kept))
        if idle.min() >= PATIENCE:
            break
        # A cloud that moves by its own width is too small.
        shifts = parents.mean(axis=1, keepdims=True) - means
        pace = np.linalg.norm(shifts @ np.linalg.pinv(axes), axis=2, keepdims=True)
        growth = np.maximum(pace * (1 + size**-0.5), 1)
        axes = growth * np.linalg.qr(parents - means, mode="r") / np.sqrt(kept)
        means = means + shifts
    return tops, parents
