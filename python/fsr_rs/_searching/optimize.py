"""The best ratchet within bounds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._base.errors import warn_about
from .._experiments.measure import FIRST_COLUMNS, LATER_COLUMNS
from .._experiments.objective import Objective, Row, relative_error
from .._experiments.solver_only import solve_all
from .._measuring.choice import is_solved
from .._measuring.request import REPEATED, check, repeat_with
from .._measuring.task import Work
from .._model.labels import carrying_labels
from .._model.model import as_dict, describe
from .._model.nearby import STEP
from .._model.sweeps import Ratchets, field_names
from .._running.plan import distinct
from .._running.run import Run
from .._running.settings import Settings
from .._tables import frames
from .._tables.columns import DERIVED, TARGETS
from .box import Box
from .proposal import Proposal
from .sampled import MOST_SAMPLED_FIELDS, Sampled
from .search import ROUGH
from .solved import Solved
from .surface import SURELY, Trial
from .trust_region import Climb

COLUMNS = (*FIRST_COLUMNS, "objective", "objective_se", "round", "on_bounds", *LATER_COLUMNS)
NOTHING = (
    "the objective was null in every trial; move the bounds to where it is allowed, in which the "
    "tooth must fit the spacing and a potential must be valid, or raise max_seconds"
)


def _optimum(proposal: Proposal, winner: Trial | None) -> tuple[Row, list[str]]:
    """The row to quote, with what the doubt about the top's place adds to each error."""
    trial, surface = winner or proposal.centre, proposal.surface
    row, doubts, box = dict(trial.row), list(trial.doubts), surface.box
    row["objective_se"] = math.hypot(row["objective_se"], proposal.doubt.loss)
    # Whatever the quadratics say, the top is at least as high as a trial surely was.
    heights = (each.value - 2 * SURELY * each.error for each in surface.tried if each.checked)
    row["objective_se"] = max(row["objective_se"], max(heights) - trial.value)
    for name in {*TARGETS} & row.keys() & proposal.centre.row.keys():
        row[f"{name}_se"] = math.hypot(row[f"{name}_se"], proposal.column_error(name, trial.place))
    ends = {}
    for name, values in box.columns(np.vstack([proposal.doubt.places, trial.place])).items():
        low, high = box.bounds[name]
        row[f"{name}_se"] = abs(values - row[name]).max() + (least := STEP * (high - low))
        if min(values.min() - low, high - values.max()) <= least:
            ends[name] = high - values.max() <= least
    row["converged"] &= bool(winner and relative_error(row) <= surface.wanted)
    if surface.objective.is_on_floor(row):
        row["converged"] = False
        doubts.append("not converged: the objective is level here; narrow the bounds to its peak")
    if not row["converged"] and not any("not converged" in each for each in doubts):
        remedy = "ask for less" if winner and not surface.exhausted else "raise max_seconds"
        why = f"its relative error is {relative_error(row):.2g}" if winner else "it was cut short"
        doubts.append(f"not converged: {why}; {remedy}, or narrow the bounds")
    if wider := [name for name, upper in ends.items() if box.can_widen(name, upper)]:
        doubts.append(f"the best lies on a bound of {', '.join(wider)}; widen it")
    if proposal.surrogate.is_at_edge(trial.place):
        doubts.append(f"the best lies at the edge of {surface.objective.domain}")
    return row | {"on_bounds": ",".join(ends), "round": None}, doubts


class Optimization:
    """It climbs the solver's surface, and if that does not serve, a noisy one."""

    def __init__(self, run: Run, box: Box, objective: Objective) -> None:
        middle = box.at(np.full(box.size, 0.5)) or box.ratchet
        check([middle], run.settings)
        self.box, self.settings, self.solves = box, run.settings, is_solved(middle, run.settings)
        self.climbs = Climb(Solved(run, box, objective)), Climb(Sampled(run, box, objective))
        self.found_nothing = False

    def work(self) -> Work[None]:
        (solved, sampled), many = self.climbs, self.box.size > MOST_SAMPLED_FIELDS
        if self.solves:
            allowed = yield from solved.work()
            self.found_nothing = not allowed and all(each.row for each in solved.surface.tried)
            sharp = relative_error(self.best()[0]) < max(ROUGH / 4, self.settings.precision)
            alone = many or self.settings.method == "solve"
            if self.found_nothing or (solved.winner and (sharp or alone)):
                return
        if many:
            raise ValueError(
                f"bounds may have from 1 to {MOST_SAMPLED_FIELDS} fields unless the solver serves "
                "every ratchet, which it does not here; search fewer, or narrow the bounds"
            )
        sampled.surface.rounds = solved.surface.rounds
        self.found_nothing = not (yield from sampled.work())

    @property
    def tried(self) -> list[Row]:
        return [each.row for climb in self.climbs for each in climb.surface.tried if each.row]

    def best(self) -> tuple[Row, list[str]]:
        """The sharpest top and its doubts. With none, the fields of the best trial, if any."""
        ends = ((each.proposal, each.winner) for each in self.climbs if each.proposal)
        if tops := [_optimum(last, winner) for last, winner in ends if last.centre.checked]:
            return min(tops, key=lambda top: relative_error(top[0]))
        row: Row = as_dict(self.box.ratchet) | dict.fromkeys(self.box.bounds)
        for trial in [each for climb in self.climbs for each in climb.surface.ranked()][:1]:
            row = {name: trial.row[name] for name in row} | {"on_bounds": ""}
        why = "not converged: its best trial was not checked in time; raise max_seconds"
        return row | {"converged": False}, [NOTHING if self.found_nothing else why]


def optimize(
    ratchet: Ratchets,
    maximize: str | pl.Expr,
    bounds: Mapping[str, tuple[float, float]],
    max_seconds: float = Settings.max_seconds,
    *,
    precision: float = 0.005,
    trials: bool = False,
    seed: int | None = None,
    method: str = Settings.method,
    burn_in: float | None = None,
    step_scale: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """A row of `measure`'s table for each ratchet, at the best values found within `bounds`.

    `maximize` is a column, a formula such as "power * efficiency^2", or a polars expression; the
    row has it as `objective`. Where it is null a ratchet is not allowed, and `efficiency` counts
    as null unless the ratchet is an engine. `bounds` maps fields, parameters, `barrier` or `flat`
    to (low, high): up to 30 where the solver serves and gives gradients, and else up to six.

    Each searched field has its `_se`, and every other error includes what that doubt adds. The
    winner is measured again, on finer grids or with fresh noise, so it is not the luckiest.
    `on_bounds` names the fields that cannot be told from a bound. A row is `converged` if its
    objective has the relative error `precision`.

    With `trials`, every point that was tried follows its winner, each with its `round`.
    """
    settings, listed = Settings.of(locals()), distinct(ratchet)
    objective = Objective.of(maximize, field_names(listed))
    settings = settings.replace(target=objective.targets)
    boxes = [Box(each, bounds) for each in listed]
    spans, owners = boxes[0].bounds, list[int]()
    columns = (*COLUMNS, *(f"{name}_se" for name in spans), *(n for n in spans if n in DERIVED))

    def recorded(search: Optimization, winner: Row) -> Row:
        # A search whose trials were all solved had no noise, and so no use for a fresh seed.
        seeded = any(row.get("method") != "solve" for row in (winner, *search.tried))
        asked = settings.replace(seed=run.seed, threads=run.workers.slots)
        names = [*(name for name in REPEATED if name != "target"), "max_seconds", "threads"]
        again = repeat_with(asked, names, seeded, maximize=str(maximize), bounds=spans)
        # An expression has no form in JSON.
        winner = winner | {"repeat_with": again if isinstance(maximize, str) else None}
        return winner | {"seed": run.seed if seeded else settings.seed}

    def table(rows: list[list[Row]]) -> pl.DataFrame:
        owners.extend(place for place, own in enumerate(rows) for _ in own)
        return frames.from_rows((row for own in rows for row in own), columns, field_names(listed))

    with carrying_labels(ratchet, owners) as labelled, Run("optimize", settings) as run:
        searches = [Optimization(run, box, objective) for box in boxes]
        solve_all(run, (s.work() for s in searches), lambda: table([s.tried for s in searches]))
    if all(each.found_nothing for each in searches):
        raise ValueError(f"{describe(listed[0])}: {NOTHING}")
    tops = {search: search.best() for search in searches}
    warn_about((describe(search.box.ratchet), top[1]) for search, top in tops.items())
    return labelled(table([[recorded(s, top[0]), *s.tried * trials] for s, top in tops.items()]))
