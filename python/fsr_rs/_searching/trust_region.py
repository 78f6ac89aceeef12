"""The trust-region method: go to the top of a local quadratic, as far as that can be believed."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from .._measuring.task import Work
from .._model.nearby import LEAST_FLAT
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
        self.edges = Edges(surface, centre, math.hypot(*self.model.gradient))
        self.place = self._top(self.model, radius)
        self.gain = float(self.model.rise(self.place))

    def _top(self, model: Quadratic, radius: float) -> Array:
        """A step that crosses an edge shows where that is, and is taken again."""
        for _ in range(1 + self.box.size):
            place = self._top_within(model, radius, keep_clear=True)
            if not self.edges.learn_from(place):
                break
        return place

    def _top_within(self, model: Quadratic, radius: float, keep_clear: bool) -> Array:
        """With no need to `keep_clear`, it goes right up to every limit."""
        from scipy.optimize import minimize

        origin, lowest = self.centre.place, self.box.lowest * keep_clear
        scale = radius * np.linalg.norm(model.gradient) + radius**2 * np.abs(model.hessian).max()

        def loss(step: Array) -> tuple[float, Array]:
            place, size = origin + radius * step, -float(scale) or 1.0
            return float(model.rise(place)) / size, radius * model.slope(place) / size

        # The bounds are among these, since older scipy warns when it rounds past one of its own.
        def margins(step: Array) -> Array:
            place = origin + radius * step
            room = self.box.room(place) - 2 * LEAST_FLAT * keep_clear
            depths = [room, *self.edges.depths(place, keep_clear), *(place - lowest), *(1 - place)]
            return np.append(1 - step @ step, np.divide(depths, radius))

        limits: Any = {"type": "ineq", "fun": margins}
        method: Any = {"method": "SLSQP", "options": {"ftol": 1e-15, "maxiter": MOST_ROUNDS}}
        step = minimize(loss, 0 * origin, jac=True, constraints=limits, **method).x
        place = (origin + radius * step).round(12).clip(lowest, 1)
        return place if margins(step).min() > -LEAST_FLAT else origin

    @functools.cached_property
    def moves(self) -> Array:
        """A row for each doubt about where the top is: the way to it, and the gradient's errors."""
        top, (_, sizes, ways) = self._top(self.model, REACH), np.linalg.svd(self.model.shifts)
        moves = [self._top_within(self.model, REACH, keep_clear=False) - self.place]
        # Each error is taken twice over, to see past a bound that holds the top only by chance.
        for shift in SURELY * sizes[:, None] * ways[: len(sizes)]:
            gradients = (self.model.gradient + shift, self.model.gradient - shift)
            tops = (
                self._top(dataclasses.replace(self.model, gradient=g), REACH) for g in gradients
            )
            moves.append(max((each - top for each in tops), key=np.linalg.norm) / SURELY)
        return np.array(moves)

    def doubt(self, name: str, moves: Array) -> float:
        """What such moves, either way, add to a column's error."""
        model = self.surface.quadratic(self.centre, name)
        along, bend = moves @ model.slope(self.place), moves @ model.hessian * moves
        unknown = np.linalg.norm(moves @ model.shifts.T)
        return math.hypot(*(np.abs(along) + np.abs(bend.sum(axis=1)) / 2), unknown)

    @property
    def has_arrived(self) -> bool:
        """Whether the gain is lost in its error, or the place is as sharp as the value must be."""
        step = self.place - self.centre.place
        # It walks on across a plateau, which may rise further off.
        walks_on = np.linalg.norm(step) > 2 * REACH / 3 and self.is_sharp
        error = 0.0 if walks_on else math.hypot(*self.model.shifts @ step)
        return self.gain <= max(error, self.precision**2 * abs(self.centre.value))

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
        """Gives whether any trial was allowed. If a survey finds none, the next is larger."""
        surface = self.surface
        for wider in range(4):
            count = 3 * (surface.box.size + 2) * 4**wider
            start = yield from surface.survey(surface.box.spread(count, surface.random, wider > 0))
            if start:
                yield from self._climb(start)
            if surface.ranked() or surface.exhausted:
                break
        return bool(surface.ranked())

    def _climb(self, centre: Trial) -> Work[None]:
        surface, radius = self.surface, REACH
        for _ in range(MOST_ROUNDS):
            yield from surface.explore(centre)
            proposal = self.proposal = Proposal(surface, centre, radius)
            over = surface.exhausted or (proposal.has_arrived and proposal.is_sharp)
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
        rise = -self.surface.quadratic(trial, "objective").rise(centre.place)
        slack = SURELY * math.hypot(trial.error, centre.error) or ROUGH * abs(centre.value) / 2
        rise = np.clip(rise, trial.value - centre.value - slack, trial.value - centre.value + slack)
        radius = max(radius, 2 * length) if rise > proposal.gain / 2 else length / 2
        return trial if rise > 0 else centre, radius
