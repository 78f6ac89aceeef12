"""The trust-region method: go to the top of a local quadratic, as far as that can be believed."""

import functools
import math
from typing import Any

import numpy as np

from .._measuring.task import Work
from .._model.nearby import LEAST_FLAT, STEP
from .._tables.columns import Array
from .edges import Edges
from .quadratic import Quadratic
from .search import MEASURED_SHARE, MOST_ROUNDS, ROUGH
from .surface import REACH, SURELY, Surface, Trial


class Proposal:
    """The top of the quadratic within a radius, the bounds and what is allowed."""

    def __init__(self, surface: Surface, centre: Trial, radius: float) -> None:
        self.surface, self.centre, self.box = surface, centre, surface.box
        self.model, self.precision = surface.quadratic(centre, "objective"), surface.wanted
        self.least_gain = self.precision**2 * abs(centre.value)
        self.edges = Edges(surface, centre, self.model)
        self.kinked = surface.objective.has_crest(centre.row)
        if self.kinked and centre.checked:
            slopes, inputs = surface.objective.slopes(centre.row), self.edges.inputs
            self.model.shifts = np.vstack([slopes.get(n, 0) * q.shifts for n, q in inputs.items()])
        self.place = self._top(radius, 0 * centre.place)
        self.gain = float(self._rise(self.model, self.place[None])[0])

    def _rise(self, model: Quadratic, places: Array) -> Array:
        """No quadratic fits a kink, so such an objective is built from those of its columns."""
        if not (self.kinked and model.value == self.model.value):
            return model.rise(places)
        values = self.edges.values(np.vstack([self.centre.place, places]))
        return np.where(np.isnan(rises := values[1:] - values[0]), model.rise(places), rises)

    def _top(self, radius: float, tilt: Array) -> Array:
        """A step that crosses an edge shows where that is, and is taken again."""
        for _ in range(1 + self.box.size):
            if not self.edges.learn_from(place := self._top_within(radius, tilt, keep_clear=True)):
                break
        return place

    def _top_within(self, radius: float, tilt: Array, keep_clear: bool) -> Array:
        """`tilt` adds to the gradient. With no need to `keep_clear`, it goes up to every limit."""
        from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

        model, origin, lowest = self.model, self.centre.place, self.box.lowest * keep_clear
        scale = np.linalg.norm(model.gradient + tilt) + radius * np.abs(model.hessian).max()

        # The bounds are among these, since older scipy warns when it rounds past one of its own.
        def margins(step: Array) -> Array:
            place = origin + radius * step
            room = self.box.room(place.clip(-1, 2)) - 2 * LEAST_FLAT * keep_clear
            depths = [room, *self.edges.depths(place, keep_clear), *(place - lowest), *(1 - place)]
            return np.append(1 - step @ step, np.divide(depths, radius))

        def loss(steps: Array) -> Any:
            rises = self._rise(model, origin + radius * np.atleast_2d(steps.T)) / radius
            beyond = -np.array([min(0, *margins(each)) for each in steps.T] if self.kinked else 0)
            return (MOST_ROUNDS * beyond - (rises + tilt @ steps) / (scale or 1.0)).squeeze()

        def lone_loss(step: Array) -> float:
            return float(loss(step[:, None]))

        if self.kinked:  # SLSQP stalls at a kink. Evolution takes a column for each member.
            how: Any = {"vectorized": True, "updating": "deferred", "polish": False, "seed": 0}
            how |= {"bounds": [(-1, 1)] * len(origin), "recombination": 1, "maxiter": MOST_ROUNDS}
            # On a plateau any member may win, however far off, so a tie goes to the centre.
            step = min(0 * origin, differential_evolution(loss, tol=STEP, **how).x, key=lone_loss)
        else:
            limits = NonlinearConstraint(margins, 0, np.inf, jac="3-point")
            step = minimize(loss, 0 * origin, jac="3-point", constraints=limits, tol=1e-15).x
        place = (origin + radius * step).round(12).clip(lowest, 1)
        return place if margins(step).min() > -LEAST_FLAT else origin

    @functools.cached_property
    def moves(self) -> Array:
        """A row for each doubt about the top: the way to it, the gradient's errors, a kink's."""
        top, (_, sizes, ways) = self._top(REACH, 0 * self.place), np.linalg.svd(self.model.shifts)
        moves = [self._top_within(REACH, 0 * self.place, keep_clear=False) - self.place]
        # Each error is taken twice over, to see past a bound that holds the top only by chance.
        for shift in SURELY * sizes[:, None] * ways[: len(sizes)]:
            both = (self._top(REACH, tilt) - top for tilt in (shift, -shift))
            moves.append(max(both, key=np.linalg.norm) / SURELY)
        across = self._error_at_kink() * np.linalg.pinv(self.model.gradient[:, None])
        return np.vstack([moves, across, STEP * np.eye(self.box.size)])

    def _error_at_kink(self) -> float:
        """That of the objective on its rougher side, which need not be the centre's."""
        at, error = self.place[None], 0.0
        for name, column in self.edges.inputs.items() if self.kinked else ():
            both = (self.edges.values(at, **{name: by * column.error}) for by in (SURELY, -SURELY))
            error += np.nan_to_num(np.abs([*both] - self.edges.values(at))).max() / SURELY
        return error

    def level_moves(self, error: float) -> Array:
        """At a kink, the furthest move along each field that costs no more than this error.

        Slopes say little there. Walkers fill that region, by steps along their own differences.
        """
        random, steps = np.random.default_rng(0), np.zeros((MOST_ROUNDS, self.box.size))
        # A grid's error moves all places alike, so there it is the gain at which a search stops.
        solved = self.centre.row["method"] == "solve"
        margin = self.least_gain if solved else max(error, self._error_at_kink())
        least = self.edges.values(self.place[None]) - margin
        for _ in range(MOST_ROUNDS * self.kinked):
            moved = steps + random.permutation(steps) - random.permutation(steps)
            moved += STEP * random.standard_normal(steps.shape)
            places = (self.place + moved.clip(-REACH, REACH)).clip(0, 1)
            kept = self.edges.values(places) >= least
            steps[kept] = places[kept] - self.place
        return np.asarray(steps[np.abs(steps).argmax(axis=0)])

    def doubt(self, name: str, moves: Array) -> float:
        """What such moves, either way, add to a column's error, with any misfit at the centre."""
        model, row = self.surface.quadratic(self.centre, name), self.centre.row
        misfit = max(0, abs(model.value - row[name]) - 2 * SURELY * row[f"{name}_se"])
        here, *there = (self._rise(model, self.place + way * moves) for way in (0, 1, -1))
        return math.hypot(misfit, *np.abs(there - here).max(axis=0), *(moves @ model.shifts.T).flat)

    @property
    def has_arrived(self) -> bool:
        """Whether the gain is lost in its error, or the place is as sharp as the value must be."""
        step = self.place - self.centre.place
        # It walks on across a plateau, which may rise further off.
        walks_on = np.linalg.norm(step) > 2 * REACH / 3 and self.is_sharp
        error = 0.0 if walks_on else math.hypot(*self.model.shifts @ step)
        return self.gain <= max(error, self.least_gain)

    @property
    def is_sharp(self) -> bool:
        allowed = math.sqrt(1 - MEASURED_SHARE**2) * self.precision * abs(self.centre.value)
        return self.centre.checked and self.doubt("objective", self.moves) <= allowed


class Climb:
    """A limit of time or Ctrl-C may end its work anywhere, so it keeps what it has found."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.proposal: Proposal | None = None
        self.winner: Trial | None = None

    def work(self) -> Work[bool]:
        """Gives whether any trial was allowed. A survey grows if it finds none, or a plateau."""
        surface = self.surface
        for wider in range(4):
            count = 3 * (surface.box.size + 2) * 4**wider
            start = yield from surface.survey(surface.box.spread(count, surface.random, wider > 0))
            tied = {tuple(t.place) for t in surface.tried if start and t.value == start.value}
            if (surface.ranked() and (len(tied) < 2 or wider > 1)) or surface.exhausted:
                break
        if start:
            yield from self._climb(start)
        return bool(surface.ranked())

    def _climb(self, centre: Trial) -> Work[None]:
        surface, radius = self.surface, REACH
        for _ in range(MOST_ROUNDS):
            wide = yield from surface.explore(centre)
            proposal = self.proposal = Proposal(surface, centre, radius)
            over = surface.exhausted or (proposal.has_arrived and proposal.is_sharp and not wide)
            if not (over or proposal.has_arrived):
                centre, radius = yield from self._step(proposal, radius)
            elif not over and (sharper := (yield from surface.sharpen(centre))):
                centre, radius = sharper, REACH
            else:
                self.winner = yield from surface.winner(proposal.place, centre)
                return

    def _step(self, proposal: Proposal, radius: float) -> Work[tuple[Trial, float]]:
        """The next centre and radius."""
        centre, length = proposal.centre, math.dist(proposal.place, proposal.centre.place)
        (trial,) = yield from self.surface.round([self.surface.measure(proposal.place, centre)])
        if not trial.allowed:
            return centre, length / 2
        # The trial's quadratic knows both, and is believed as far as their values bear it out.
        model = self.surface.quadratic(trial, "objective")
        smooth = model.gradient.any() and not proposal.kinked  # A plateau begins at a corner.
        slack = SURELY * math.hypot(trial.error, centre.error) or ROUGH * abs(centre.value) / 2
        seen = trial.value - centre.value
        rise = np.clip(-model.rise(centre.place), seen - slack, seen + slack) if smooth else seen
        radius = max(radius, 2 * length) if rise > proposal.gain / 2 else length / 2
        return trial if rise > 0 else centre, radius
