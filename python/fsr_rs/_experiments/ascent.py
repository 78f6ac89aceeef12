"""The search of `optimize` where the solver serves: sequential quadratic programming.

It climbs on one coarse grid, and checks the top on finer ones. It then climbs on with that grid's
values corrected to agree with the check, within a trust region that shrinks if a check disappoints.
So no point wins on the error of a grid.
"""

import warnings
from collections.abc import Callable

import numpy as np

from .._measuring.task import Work
from .._model.nearby import SINGULAR
from .._statistics.cloud import Cloud
from .._tables.columns import TARGETS, Array
from .surface import Point, Row, Surface

# The survey has this many points, and this many for each field. One that finds nothing allowed is
# followed by one that is this many times larger.
SURVEY, WIDER = (6, 3), 8
# A start is checked to this precision, and this many are tried.
ROUGH, MOST_STARTS = 0.05, 4
# A climb may try this many points, and this many for each field.
MOST_CLIMBS, MOST_STEPS = 12, (10, 4)
FIRST_RADIUS, SHARPER = 0.4, 0.1
# An edge is closed in on until it adds this share of the precision.
EDGE_SHARE, MOST_HALVINGS = 0.2, 30
# A grid is given up if it is off by this share.
MISLEADING = 0.1
# The search keeps this far from a bound of zero at which the model or its grid changes.
INSIDE = 1e-4
# The length of the differences that give the curvature, in the unit cube.
BEND_STEP = 0.01


class _Unknown(Exception):
    """A point that has not been solved yet."""


class Ascent:
    def __init__(self, surface: Surface, precision: float) -> None:
        self.surface, self.box, self.precision = surface, surface.box, precision
        self.tried: list[Row] = []
        self.rounds = 0
        self.lowest = np.array(
            [
                INSIDE * (low == 0 and n in (*SINGULAR, "flat"))
                for n, (low, _) in self.box.bounds.items()
            ]
        )
        self.finer: dict[str, int] = {}
        """The steps of the grid that it climbs on."""
        self.known: dict[bytes, Point | None] = {}
        self.best: Point | None = None
        self.beyond: Array | None = None
        """The way from the best to a point that is not allowed, if one stopped the last climb."""
        self.winner: Row | None = None
        self.spread = np.zeros(len(self.box.bounds))
        """The error of the winner's place."""

    def _note(self, points: list[Point | None]) -> None:
        self.tried += [each.row | {"round": self.rounds} for each in points if each]

    def _rough(self, places: list[Array]) -> Work[list[Point | None]]:
        new = [place for place in places if place.tobytes() not in self.known]
        points = yield from self.surface.on_one_grid(new, self.finer, sloped=True)
        self._note(points)
        self.known |= {place.tobytes(): point for place, point in zip(new, points, strict=True)}
        return [self.known[place.tobytes()] for place in places]

    def _take_grid_of(self, point: Point) -> None:
        assert point.slopes
        directions = self.surface.task_of(point.slopes.estimate.ratchet).equation.directions()
        for each, step in zip(directions, point.grid, strict=True):
            self.finer[each.name] = max(self.finer.get(each.name, 0), step)
        self.known = {}

    def _start(self) -> Work[Point | None]:
        """The best of a survey that a check bears out."""
        cloud, count = Cloud(len(self.box.bounds)), SURVEY[0] + SURVEY[1] * len(self.box.bounds)
        for size in (count, WIDER * count, WIDER**2 * count):
            self.rounds += 1
            places = list(self.box.trials(cloud, size).values())
            if size > count:
                # What is allowed may be a small corner, such as the loads under stall.
                places = [each ** (1 + n % 4) for n, each in enumerate(places)]
            places = [each.clip(self.lowest, 1) for each in places]
            points = yield from self.surface.on_one_grid(places, {}, sloped=False)
            self._note(points)
            if sum(each is None for each in points) > len(points) / 2:
                return None
            ranked = sorted((p for p in points if p and p.slopes), key=lambda p: -p.value)
            for point in ranked[:MOST_STARTS]:
                found = yield from self.surface.checked(
                    point.place, max(ROUGH, self.precision), sloped=False
                )
                if found and found.row["converged"]:
                    if abs(point.value - found.value) > MISLEADING * abs(found.value):
                        self._take_grid_of(found)
                    return found
            if ranked:
                return None
        return None

    def _climb(self, start: Point, radius: float) -> Work[tuple[Array, float]]:
        """The top of the corrected grid's objective, and its share above the start."""
        from scipy.optimize import minimize

        (first,) = yield from self._rough([origin := start.place.round(12)])
        if not (first and first.slopes):
            return origin, 0.0
        lean = start.direction - first.direction if start.gradient else 0 * origin
        scale, seen = abs(start.value) or 1.0, list[tuple[float, Array]]()
        # The first step is as long as the gradient, so the variables are stretched to suit it.
        unit = float(
            np.sqrt(
                0.1
                * radius
                * scale
                / (np.linalg.norm(first.direction + lean) + 0.1 * radius * scale)
            )
        )

        def loss(stretched: Array) -> tuple[float, Array]:
            place = origin + unit * stretched
            # Where the tooth does not fit, it goes on straight from the last place where it does.
            inner = (
                _last_inside(origin, place, lambda at: self.box.room(at) >= 0)
                .round(12)
                .clip(self.lowest, 1)
            )
            if inner.tobytes() not in self.known:
                raise _Unknown(inner)
            if not ((point := self.known[inner.tobytes()]) and point.slopes):
                seen.append((-np.inf, inner))
                return 1.0, 0 * place
            seen.append(((point.value - first.value + lean @ (inner - origin)) / scale, inner))
            gradient = (point.direction + lean) / scale
            return -seen[-1][0] - gradient @ (place - inner), -unit * gradient

        ends = [(np.clip(origin + way * radius, self.lowest, 1) - origin) / unit for way in (-1, 1)]
        # scipy cannot wait for a solve, so it is run again with each new point, along the same way.
        for _ in range(MOST_STEPS[0] + MOST_STEPS[1] * len(origin)):
            seen.clear()
            try:
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    minimize(  # type: ignore[call-overload]
                        loss,
                        0 * origin,
                        jac=True,
                        method="SLSQP",
                        bounds=list(zip(*ends, strict=True)),
                        constraints={
                            "type": "ineq",
                            "fun": lambda at: self.box.room(origin + unit * at),
                        },
                        options={
                            "ftol": self.precision
                            * (0.1 * self.precision if start.gradient else 0.02)
                        },
                    )
                break
            except _Unknown as wanted:
                yield from self._rough([wanted.args[0]])
        gain, top = max(seen, key=lambda each: each[0], default=(0.0, origin))
        # A spacing that was stretched has no slope, so a flat is tried beside it.
        if (flat := self.box.with_a_flat(top)) is not None:
            here, there = yield from self._rough([top, flat])
            if here and there and there.value > here.value:
                top, gain = flat, gain + (there.value - here.value) / scale
        barred = [place - top for height, place in seen if height == -np.inf]
        nearest = min(barred, key=np.linalg.norm, default=None)
        self.beyond = (
            nearest
            if nearest is not None
            and np.linalg.norm(nearest) < BEND_STEP
            and self._climbs_towards(top, nearest, lean)
            else None
        )
        return top, gain

    def _climbs_towards(self, top: Array, way: Array, lean: Array) -> bool:
        point = self.known[top.tobytes()]
        return point is not None and bool((point.direction + lean) @ way > 0)

    def work(self) -> Work[None]:
        """It has no `winner` if the solver does not serve."""
        if not (best := (yield from self._start())):
            return
        self.best, radius, top, sharp = best, FIRST_RADIUS, best.place, False
        for _ in range(MOST_CLIMBS):
            self.rounds += 1
            top, gain = yield from self._climb(best, radius)
            if sharp and gain <= 0.1 * self.precision**2:
                break
            # While the top is far, a rough check is enough.
            far = np.abs(top - best.place).max() > 0.9 * radius
            precision = max(ROUGH * far, self.precision)
            found = yield from self._checked(best, top, precision)
            foreseen = best.value + gain * abs(best.value)
            if found and abs(found.value - foreseen) > MISLEADING * abs(found.value):
                self._take_grid_of(found)
            if (
                found
                and found.value >= best.surely
                and (found.row["converged"] or found.surely > best.surely)
            ):
                self.best, best, sharp = found, found, precision == self.precision
                radius *= 2 if far else 1
                if sharp and self.beyond is not None and (len(top) == 1 or gain < self.precision):
                    top = best.place
                    break
            elif (radius := float(np.abs(top - best.place).max()) / 3) < BEND_STEP / 10:
                break
        if not sharp:
            best = (yield from self.surface.checked(best.place, self.precision)) or best
        if best.slopes and best.gradient:
            self.best = best
            yield from self._crown(best, top - best.place)
        # A grid that is fine enough for the value may leave the slopes, and so the place, rough.
        if self.winner and self.winner["objective_se"] > self.precision * abs(best.value):
            finer = yield from self.surface.checked(best.place, SHARPER * self.precision)
            if finer and finer.slopes and finer.row["converged"]:
                self.best = finer
                yield from self._crown(finer, top - best.place)

    def _checked(self, best: Point, top: Array, precision: float) -> Work[Point | None]:
        """Finer grids move an edge, so it is found again by bisection through `top`."""
        if self.beyond is not None:
            way, size = top + self.beyond - best.place, abs(best.value)
            inner, outer, gap = best, (top + self.beyond + 2 * MISLEADING * way).clip(0, 1), np.inf
            for _ in range(MOST_HALVINGS):
                found = yield from self.surface.checked(
                    middle := (inner.place + outer) / 2, self.precision, sloped=False
                )
                if found and found.slopes:
                    inner, gap = found, abs(found.value - inner.value)
                else:
                    outer, gap = middle, gap / 2
                if gap < EDGE_SHARE * self.precision * size:
                    break
            top, self.beyond = inner.place, outer - inner.place
        found = yield from self.surface.checked(top, precision)
        return found if found and found.slopes else None

    def _crown(self, best: Point, way: Array) -> Work[None]:
        """Its errors take in what the doubt about its place adds. `way` is what is left to go."""
        place, count = best.place, len(best.place)
        bounded = (np.minimum(place, 1 - place) <= 2 * INSIDE) | (best.direction == 0)
        free = np.eye(count)[~bounded]
        if self.box.room(place) < BEND_STEP / 10:
            normal = free @ [
                self.box.room(place + INSIDE * each) - self.box.room(place)
                for each in np.eye(count)
            ]
            free = np.linalg.svd(normal[None])[2][1:] @ free if normal.any() else free
        doubts = [way]
        if self.beyond is not None:
            doubts.append(self.beyond)
        elif len(free):
            doubts += list((yield from self._shifts_of_top(best, free)).T)
        shifts, row = np.array(doubts), dict(best.row)
        assert best.slopes
        for name in (name for name in TARGETS if name in row):
            slopes = [own[name].value if name in own else 0.0 for own in best.slopes.derivatives]
            row[f"{name}_se"] = float(np.linalg.norm([row[f"{name}_se"], *(shifts @ slopes)]))
        row["objective_se"] = float(
            np.linalg.norm([row["objective_se"], *(shifts @ best.direction)])
        )
        self.spread = np.minimum(np.linalg.norm(shifts, axis=0) + self.lowest * bounded, 0.5)
        self.winner = row

    def _shifts_of_top(self, best: Point, free: Array) -> Work[Array]:
        """How each source of error in the gradient moves the top, along the `free` directions."""
        steps = [
            BEND_STEP * each * (1 if self._holds(best.place + BEND_STEP * each) else -1)
            for each in free
        ]
        steps = [
            _last_inside(best.place, (best.place + step).clip(0, 1), self._holds) - best.place
            for step in steps
        ]
        here, *near = yield from self._rough([best.place, *(best.place + step for step in steps)])
        rises = [
            (other.direction - here.direction) / (step @ own or 1.0)
            if here and here.slopes and other and other.slopes
            else 0 * own
            for other, step, own in zip(near, steps, free, strict=True)
        ]
        curvature = free @ np.array(rises).T
        bends, axes = np.linalg.eigh(curvature + curvature.T)
        width = max(len(each.shifts) for each in best.gradient)
        errors = np.array(
            [np.pad(each.shifts, (0, width - len(each.shifts))) for each in best.gradient]
        )
        own_errors = np.diag([each.own_error for each in best.gradient])
        # The slope that is left shows how far short of the top the climb ended.
        errors = axes.T @ free @ np.column_stack([errors, own_errors, best.direction])
        # Along a direction that is flat, the top could be anywhere.
        stiffness = np.maximum(-bends / 2, 4 * np.linalg.norm(errors, axis=1) + 1e-300)
        return np.asarray(free.T @ axes @ (errors / stiffness[:, None]))

    def _holds(self, place: Array) -> bool:
        return bool(place.min() >= 0 and place.max() <= 1 and self.box.room(place) >= 0)


def _last_inside(inside: Array, outside: Array, holds: Callable[[Array], bool]) -> Array:
    """On the way between two places, by bisection."""
    if holds(outside):
        return outside
    for _ in range(20):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
