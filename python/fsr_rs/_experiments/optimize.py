"""The best ratchet within bounds."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from .._base.errors import warn_about
from .._measuring.request import REPEATED, repeat_with
from .._model.labels import carrying_labels
from .._model.model import describe
from .._model.sweeps import Ratchets, field_names
from .._running.plan import distinct
from .._running.run import Run
from .._running.settings import Settings
from .._tables import frames
from .._tables.columns import DERIVED
from .box import Box
from .climb import Climb
from .measure import FIRST_COLUMNS, LATER_COLUMNS
from .objective import Objective
from .search import run_searches

COLUMNS = (*FIRST_COLUMNS, "objective", "objective_se", "round", "on_bounds", *LATER_COLUMNS)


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
    settings = settings.replace(target=objective.measured)
    spans = dict(bounds) if isinstance(bounds, Mapping) else bounds
    boxes = [Box(each, spans) for each in listed]
    derived = [name for name in boxes[0].bounds if name in DERIVED]
    columns = (*COLUMNS, *(f"{name}_se" for name in boxes[0].bounds), *derived)

    def table(finished: bool = False) -> pl.DataFrame:
        rows, asked = [], settings.replace(seed=run.seed, threads=slots)
        names = [*(n for n in REPEATED if n != "target"), "max_seconds", "threads"]
        for place, climb in enumerate(climbs):
            # A search whose trials were all solved had no noise, and so no use for a fresh seed.
            best = climb.row() if finished else {}
            seeded = any(row.get("method") != "solve" for row in (best, *climb.all_tried))
            again = repeat_with(
                asked, names, seeded, maximize=str(maximize), bounds=climb.box.bounds
            )
            # An expression has no form in JSON.
            best |= {"repeat_with": again if isinstance(maximize, str) else None}
            winner = [best | {"seed": run.seed if seeded else settings.seed}] * finished
            own = winner + climb.all_tried * (trials or not finished)
            rows += own
            owners.extend([place] * len(own))
        return frames.from_rows(rows, columns, field_names(listed))

    owners: list[int] = []
    with carrying_labels(ratchet, owners) as labelled, Run("optimize", settings) as run:
        slots = run.workers.count_slots()
        work = settings.max_seconds * slots
        climbs = [Climb(box, objective, settings.precision, work) for box in boxes]
        run_searches(run, climbs, table)
    found = labelled(table(finished=True))
    if not any(climb.winner for climb in climbs):
        raise ValueError(f"{describe(boxes[0].ratchet)}: {climbs[0].doubts[0]}")
    warn_about((describe(climb.box.ratchet), climb.doubts) for climb in climbs)
    return found
