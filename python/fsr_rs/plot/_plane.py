"""A table with a row for each cell of a grid: its two axes, its cells and its borders."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import altair as alt
import numpy as np
import polars as pl

from .._tables.columns import Array
from .._tables.text import told_apart
from ._axes import TICK_PIXELS, Layout, axis, guide, named_ticks
from ._style import chart, number

# No cell is narrower than this share of the mean.
LEAST_CELL = 0.2


def _is_spread(places: Array) -> bool:
    return bool(np.diff(places).min() >= LEAST_CELL * np.diff(places).mean())


class Side:
    """One axis. It is linear or logarithmic if that shows every cell, and else gives each the same
    room."""

    def __init__(self, name: str, values: Array) -> None:
        self.name, self.middles = name, np.unique(values)
        self.cells, middles = np.searchsorted(self.middles, values), self.middles
        logs = np.log(middles) if middles[0] > 0 and len(middles) > 2 else None
        ratios = logs is not None and np.ptp(np.diff(logs)) < 0.3 * np.diff(logs).max()
        self.kind: Literal["linear", "log", "even"] = "linear" if _is_spread(middles) else "even"
        if logs is not None and middles[-1] > 3 * middles[0] and _is_spread(logs):
            self.kind = "log" if ratios or self.kind == "even" else self.kind
        places = np.log(middles) if self.kind == "log" else middles
        padded = np.array([2 * places[0] - places[1], *places, 2 * places[-1] - places[-2]])
        edges = (padded[1:] + padded[:-1]) / 2
        self.edges: Array = np.exp(edges) if self.kind == "log" else edges

    def channel(self, channel: Any, title: str, pixels: float) -> Any:
        low, high = float(self.edges[0]), float(self.edges[-1])
        scale: dict[str, Any] = {"type": self.kind, "domain": [low, high]}
        ticks = guide(title, low, high, self.kind == "log", pixels)
        if self.kind == "even":
            knots = np.sort([*self.edges, *self.middles])
            ends = (0, pixels) if channel is alt.X else (pixels, 0)
            scale = {
                "domain": knots.tolist(),
                "range": np.linspace(ends[0], ends[1], len(knots)).tolist(),
            }
            room = TICK_PIXELS if channel is alt.X else TICK_PIXELS / 2
            count = len(self.middles)
            named = self.middles[:: min(1 + int(count * room / pixels), count - 1)].tolist()
            texts = told_apart(self.middles.tolist())
            ticks = named_ticks(title, {value: texts[value] for value in named}, pixels)
        return channel(number(self.name), axis=axis(ticks)).scale(nice=False, zero=False, **scale)


def _paths(links: list[tuple[Any, Any]]) -> Iterator[list[Any]]:
    """Pairs of points joined end to end, so that a dash runs on from one to the next."""
    neighbours = defaultdict(list)
    for first, second in links:
        neighbours[first].append(second)
        neighbours[second].append(first)
    for start in sorted(neighbours, key=lambda point: len(neighbours[point])):
        path = [start]
        while neighbours[path[-1]]:
            path.append(neighbours[path[-1]].pop())
            neighbours[path[-1]].remove(path[-2])
        if len(path) > 1:
            yield path


class Plane:
    def __init__(self, table: pl.DataFrame, x: str, y: str, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self.sides = [Side(name, table[name].to_numpy()) for name in (x, y)]
        self.position = (
            self.sides[0].channel(alt.X, layout.title(x), layout.width),
            self.sides[1].channel(alt.Y, layout.title(y), layout.height),
        )

    def cells(self, values: pl.Series) -> Any:
        """A rectangle for each row whose `value` is not null, yet to be given its fill."""
        corners: dict[str, Array] = {}
        for side in self.sides:
            corners[side.name] = side.edges[side.cells]
            corners[f"{side.name}_end"] = side.edges[side.cells + 1]
        cells = chart(pl.DataFrame(corners).with_columns(value=values).drop_nulls())
        x, y = (number(f"{side.name}_end") for side in self.sides)
        # An outline in the cell's own colour closes the hairlines between cells.
        return cells.mark_rect(strokeWidth=0.6).encode(*self.position, alt.X2(x), alt.Y2(y))

    def border(self, *conditions: pl.Series) -> pl.DataFrame:
        """The paths round the region in which all the `conditions` are above zero, by marching
        squares. Each is smooth, and is interpolated on its own."""
        across, up = self.sides
        grid = np.full((len(across.middles), len(up.middles), len(conditions)), np.nan)
        grid[across.cells, up.cells] = np.column_stack([each.to_numpy() for each in conditions])
        inside, links = np.asarray((grid > 0).all(axis=2)), list[tuple[Any, Any]]()

        def crossing(*ends: tuple[int, int]) -> tuple[float, float]:
            first, last = ends if inside[ends[0]] else ends[::-1]
            share = min(a / (a - b) for a, b in zip(grid[first], grid[last], strict=True) if b <= 0)
            start, end = (np.array([across.middles[i], up.middles[j]]) for i, j in (first, last))
            x, y = start + share * (end - start)
            return x, y

        mixed = (inside[1:, 1:] != inside[:-1, :-1]) | (inside[1:, :-1] != inside[:-1, 1:])
        for i, j in np.argwhere(mixed | (inside[1:, 1:] != inside[1:, :-1])):
            square = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)]
            crossings = [
                crossing(a, b)
                for a, b in itertools.pairwise(square)
                if inside[a] != inside[b] and np.isfinite(grid[a] + grid[b]).all()
            ]
            pairs = zip(crossings[::2], crossings[1::2], strict=False)
            links += [(first, last) for first, last in pairs if first != last]
        rows = [(*point, place) for place, path in enumerate(_paths(links)) for point in path]
        x, y, paths = np.reshape(rows, (-1, 3)).T
        return pl.DataFrame({across.name: x, up.name: y, "path": paths}).with_row_index("order")

    def heart(self, inside: pl.Series) -> dict[str, float]:
        """The place that lies deepest within these cells."""
        from scipy.ndimage import distance_transform_edt

        grid = np.zeros([len(side.middles) + 2 for side in self.sides], bool)
        grid[self.sides[0].cells + 1, self.sides[1].cells + 1] = inside.to_numpy()
        # A word is wider than it is tall.
        depth = np.asarray(distance_transform_edt(grid, [0.4 / len(grid), 1 / grid.shape[1]]))
        place = np.unravel_index(depth.argmax(), grid.shape)
        return {s.name: float(s.middles[n - 1]) for s, n in zip(self.sides, place, strict=True)}

    def layered(self, layers: list[Any]) -> alt.LayerChart:
        self.layout.check_labels()
        apart: Any = {"scale": {"fill": "independent", "stroke": "independent"}}
        width, height = self.layout.width, self.layout.height
        return alt.LayerChart(layer=layers, width=width, height=height, resolve=apart)
