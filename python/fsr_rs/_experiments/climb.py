"""The search of `optimize` for noisy values: rounds of trials, and their top measured afresh."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from .._measuring.request import recorded_row
from .._measuring.task import Task, Work
from .._model.model import Model, as_dict
from .._statistics.cloud import Cloud
from .._statistics.summit import Summit, Tried, locate
from .._tables.columns import TARGETS, Array
from .ascent import Ascent
from .box import Box
from .objective import Objective
from .search import Outcome, Search, Trials
from .surface import Row, Surface

MOST_FIELDS = 6
# Work is counted in modelled seconds, not by the clock, so that a seed repeats a search. The
# trials get this share of it,
SEARCH_SHARE = 0.45
# and one round of them this share, unless that is too short to give most of them a value.
ROUND_SHARE = 0.03
# A survey is as large as this many rounds. Each that finds nothing allowed is doubled,
SURVEY = 2
# until there have been this many.
MOST_SURVEYS = 4
MOST_ROUNDS = 60
ROUGHEST = 0.1
# A solved top that is rougher than this is sought again, by whichever method serves.
ROUGHEST_SOLVED = 0.02
# Trials are measured to this share of the differences between them.
CONTRAST_SHARE = 0.2
# The doubt about the top's place may take this share of the objective's error.
PLACE_SHARE = 0.3
# A winner whose fresh measurement is not allowed gives way to the next best, this many times.
MOST_WINNERS = 6


class Climb(Search):
    def __init__(self, box: Box, objective: Objective, precision: float, work: float) -> None:
        self.box, self.objective, self.finest, self.work = box, objective, precision, work
        self.cloud = Cloud(len(box.bounds))
        self.precision, self.round_share = max(ROUGHEST, precision), ROUND_SHARE
        self.spent, self.settled_rounds = 0.0, 0
        self.at_work: dict[Model, Array] = {}
        self.points: list[Array] = []
        self.tried: list[Row] = []
        self.summit: Summit | None = None
        self.finalists: list[Summit] | None = None
        """The candidates for the winner, once the climb is over."""
        self.winner: Row | None = None
        self.doubts: list[str] = []
        self.ascent: Ascent | None = None
        self.ratchet = box.at(np.full(len(box.bounds), 0.5)) or box.ratchet

    def solve(self, task_of: Callable[[Model], Task]) -> Work[None]:
        """Gradients cannot follow the edge of a constraint, so that is left to the rounds."""
        alone = (
            task_of(self.ratchet).settings.method == "solve" or len(self.box.bounds) > MOST_FIELDS
        )
        box = dataclasses.replace(self.box, stretches=True)
        ascent = self.ascent = Ascent(Surface(box, self.objective, task_of, alone), self.finest)
        yield from ascent.work()
        if not (ascent.winner and (best := ascent.best) and best.slopes):
            return
        at_edge = ascent.beyond is not None
        stuck = at_edge and self.objective.has_conditions and len(self.box.bounds) > 1
        sharp = ascent.winner["objective_se"] < max(ROUGHEST_SOLVED, self.finest) * abs(best.value)
        if alone or (sharp and not stuck):
            self.box = box
            self._judge(
                ascent.winner, best.place, ascent.spread, best.slopes.estimate.doubts, at_edge
            )

    @property
    def all_tried(self) -> list[Row]:
        return [*(self.ascent.tried if self.ascent else ()), *self.tried]

    def _column(self, name: str) -> Tried:
        values, errors = ([row.get(n) for row in self.tried] for n in (name, f"{name}_se"))
        return Tried(np.array(self.points), np.array(values, float), np.array(errors, float))

    @property
    def _elite(self) -> list[int]:
        _, values, errors = self._column("objective")
        return [n for n in self.cloud.elite(values, errors) if math.isfinite(values[n])]

    def trials(self) -> Trials | None:
        if self.winner:
            return None
        if len(self.box.bounds) > MOST_FIELDS:
            raise ValueError(
                f"bounds may have from 1 to {MOST_FIELDS} fields unless the solver serves every "
                "ratchet, which it does not here; search fewer, or narrow the bounds"
            )
        over = self.settled_rounds >= len(self.box.bounds) or self.rounds >= MOST_ROUNDS
        if (
            self.summit
            and self.finalists is None
            and (over or self.spent > SEARCH_SHARE * self.work)
        ):
            best = [self._moved(self.summit, place) for place in self._elite]
            self.finalists = [s for s in (self.summit, *best) if self.box.at(s.place)][
                :MOST_WINNERS
            ]
        if self.finalists is not None:
            ratchet = self.finalists and self.box.at(self.finalists[0].place)
            return Trials([ratchet], self._final_precision()) if ratchet else None
        if not self.summit and self.rounds >= MOST_SURVEYS:
            return None
        count = self.cloud.batch * (1 if self.summit else SURVEY * 2**self.rounds)
        self.at_work = self.box.trials(self.cloud, count)
        budget = self.round_share * self.work / self.cloud.batch
        return Trials(list(self.at_work), self.precision, budget)

    def _moved(self, summit: Summit, trial: int) -> Summit:
        """At a trial's place, with the way there as a further doubt."""
        way = self.points[trial] - summit.place
        wider = summit.covariance + np.outer(way, way)
        return dataclasses.replace(summit, place=self.points[trial], covariance=wider)

    def _final_precision(self) -> float:
        """That of the columns, which gives the objective its own."""
        row = self.tried[self._elite[0]]
        errors = (row[f"{n}_se"] / abs(row[n]) for n in self.objective.targets if row.get(n))
        share = row["objective_se"] / (abs(row["objective"]) * max(errors, default=0.0) or math.inf)
        return self.finest * math.sqrt(1 - PLACE_SHARE**2) / max(share, 1.0)

    def learn(self, outcomes: list[Outcome]) -> None:
        rows = [recorded_row(each.estimate, each.settings) for each in outcomes]
        places = self.at_work.values() if self.finalists is None else [self.finalists[0].place]
        rows = [self.box.fields(place) | row for place, row in zip(places, rows, strict=True)]
        for row, value, error in zip(rows, *self.objective.values(rows), strict=True):
            if math.isfinite(value):
                row |= {"objective": float(value), "objective_se": float(error)}
        if self.finalists is not None:
            summit = self.finalists.pop(0)
            if "objective" in rows[0]:
                self._crown(rows[0], summit, outcomes[0].estimate.doubts)
            return
        self.tried += [row | {"round": self.rounds} for row in rows]
        self.points += self.at_work.values()
        self.spent += sum(each.spent for each in outcomes)
        if np.mean([row.get("hop_rate") is not None or row["converged"] for row in rows]) < 0.7:
            self.round_share *= 1.5 if self.summit else 3
        if elite := self._elite:
            self._move(elite, [row["objective"] for row in rows if "objective" in row])

    def _move(self, elite: list[int], latest: list[float]) -> None:
        """To the top as it now looks, with trials as sharp as their differences need."""
        tried, first = self._column("objective"), self.summit is None
        self.cloud.move(tried.points[elite], len(self.points))
        assert self.cloud.shape is not None
        self.summit = locate(tried, elite[0], self.cloud.shape)
        if self.box.at(self.summit.place):
            self.cloud.centre = self.summit.place
        best = abs(tried.values[elite[0]]) or math.inf
        known = (
            len(elite) > 1 and self.summit.shift_error(tried) <= PLACE_SHARE * self.finest * best
        )
        self.settled_rounds = self.settled_rounds + 1 if known and not first else 0
        useful = CONTRAST_SHARE * (max(latest) - np.median(latest)) / best if latest else 0.0
        finest = PLACE_SHARE * self.finest / 2
        self.precision = min(max(float(useful), 0.5 * self.precision, finest), self.precision)

    def _crown(self, row: Row, summit: Summit, doubts: list[str]) -> None:
        """The winner's row. Each error takes in what the doubt about its place adds."""
        for name in ("objective", *TARGETS):
            if row.get(name) is not None:
                shift = summit.shift_error(self._column(name))
                row[f"{name}_se"] = math.hypot(row[f"{name}_se"], shift)
        self._judge(row, summit.place, np.sqrt(np.diag(summit.covariance)), doubts, summit.at_edge)

    def _judge(
        self, row: Row, place: Array, spread: Array, doubts: list[str], at_edge: bool
    ) -> None:
        if self.box.is_stretched(place):
            spread = np.where(np.array([*self.box.bounds]) == "spacing", 0.0, spread)
        low, high = (self.box.fields(place + side * spread) for side in (-1, 1))
        at_end = np.minimum(place, 1 - place) <= spread + 1e-6
        ends = list(itertools.compress(self.box.bounds, at_end))
        if self.box.is_stretched(place) and row["spacing"] < self.box.bounds["spacing"][1]:
            # It is the tooth that sets this spacing, and no bound.
            ends = [name for name in ends if name != "spacing"]
        self.winner = row | {f"{name}_se": (high[name] - low[name]) / 2 for name in low}
        self.winner["on_bounds"], self.doubts = ",".join(ends), list(doubts)
        error = row["objective_se"] / (abs(row["objective"]) or math.nan)
        self.winner["converged"] = bool(row["converged"] and error <= self.finest)
        if not self.winner["converged"] and not any("not converged" in each for each in doubts):
            remedy = "ask for less" if self.finalists is None else "raise max_seconds"
            self.doubts.append(
                f"not converged: the objective is known only to {error:.2g} of itself; {remedy}, "
                "or narrow the bounds"
            )
        if ends:
            self.doubts.append(f"the best lies on a bound of {', '.join(ends)}; widen it")
        if at_edge:
            self.doubts.append(f"the best lies at the edge of {self.objective.domain}")

    def row(self) -> Row:
        """The winner, or the best that there is if none was measured."""
        if self.winner is None and self.summit:
            best, why = (
                self._elite[0],
                "not converged: this is only its best trial; raise max_seconds",
            )
            trial = self.tried[best] | {"converged": False, "round": None}
            self._crown(trial, self._moved(self.summit, best), [why])
        if self.winner is None and self.ascent and (point := self.ascent.best):
            self.doubts = ["not converged: this is only its best point so far; raise max_seconds"]
            self.winner = point.row | {"converged": False, "on_bounds": ""}
        surveyed = [row for row in self.all_tried if row.get("objective") is not None]
        if self.winner is None and surveyed:
            # One coarse grid gives a place to try, but no value to quote.
            top = max(surveyed, key=lambda row: row["objective"])
            self.doubts = ["not converged: no trial was checked in time; raise max_seconds"]
            self.winner = {
                name: top[name] for name in (*as_dict(self.box.ratchet), *self.box.bounds)
            }
            self.winner |= {"converged": False, "on_bounds": ""}
        if self.winner:
            return self.winner
        self.doubts = [
            "the objective was null in every trial, so nothing within these bounds was allowed or "
            "gave a value in time; move the bounds, or raise max_seconds"
        ]
        return as_dict(self.box.ratchet) | dict.fromkeys(self.box.bounds) | {"converged": False}
