"""The trust-region method: go to the top of a local surrogate, as far as that can be believed."""

import math

import numpy as np

from .._measuring.task import Work
from .proposal import Proposal
from .search import MOST_ROUNDS, ROUGH
from .surface import REACH, SURELY, Surface, Trial
from .surrogate import Surrogate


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
            level = start and (not start.value or surface.objective.is_on_floor(start.row))
            if (surface.ranked() and (not level or wider > 1)) or surface.exhausted:
                break
        if start:
            yield from self._climb(start)
        return bool(surface.ranked())

    def _climb(self, centre: Trial) -> Work[None]:
        surface, radius = self.surface, REACH
        for _ in range(MOST_ROUNDS):
            wide = yield from surface.explore(centre)
            proposal = self.proposal = Proposal(surface, centre, radius)
            going = not surface.exhausted
            if going and not proposal.has_arrived:
                centre, radius = yield from self._step(proposal, radius)
            elif going and wide:
                continue
            elif (
                going and not proposal.is_sharp and (finer := (yield from surface.sharpen(centre)))
            ):
                centre, radius = finer, REACH
            else:
                trial = yield from surface.winner(proposal.place, centre)
                if trial is centre or proposal.doubt.expects(trial):
                    self.winner = trial if trial.checked else None
                    return
                surface.tried.append(trial)
                centre = max(centre, trial, key=lambda each: each.value)

    def _step(self, proposal: Proposal, radius: float) -> Work[tuple[Trial, float]]:
        """The next centre and radius."""
        centre, length = proposal.centre, math.dist(proposal.place, proposal.centre.place)
        (trial,) = yield from self.surface.round([self.surface.measure(proposal.place, centre)])
        if not trial.allowed:
            return centre, length / 2
        if np.isnan(proposal.gain):  # The centre was allowed only by luck.
            return trial, radius
        # The trial's surrogate knows both, and is believed as far as their values bear it out.
        (rise,), _ = Surrogate(self.surface, trial).rises(centre.place, trial.place)
        slack = SURELY * math.hypot(trial.error, centre.error) or ROUGH * abs(centre.value) / 2
        seen = trial.value - centre.value
        rise = seen if np.isnan(rise) else np.clip(rise, seen - slack, seen + slack)
        radius = max(radius, 2 * length) if rise > proposal.gain / 2 else length / 2
        return trial if rise > 0 else centre, radius
