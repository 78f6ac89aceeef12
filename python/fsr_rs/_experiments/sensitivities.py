"""What each field does to each column: derivatives from the solver."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.errors import warn_about
from .._measuring.refining import Reading, Refiner
from .._measuring.request import check
from .._measuring.slopes import Differences
from .._measuring.task import Task
from .._model.labels import carrying_labels
from .._model.model import as_dict, describe
from .._model.nearby import (
    STEP,
    check_variable,
    is_parameter,
    neighbours,
    variables,
    with_faint_terms,
    with_room,
)
from .._model.sweeps import Ratchets, field_names
from .._running.plan import distinct
from .._running.run import Run
from .._running.settings import Settings
from .._running.solves import NearbyNumbers, Resolution, Unsolved
from .._running.state import State
from .._statistics.declared import DECLARED
from .._statistics.noisy import Noisy
from .._statistics.refinement import Stencil, first_stencil
from .._tables import frames
from .._tables.columns import DERIVED, FLUCTUATIONS, with_errors
from .solver_only import RUN_COLUMNS, check_solvable, run_facts, solve_all

COLUMNS = (
    *("quantity", "field", *with_errors("value", "derivative", "elasticity"), "converged"),
    *RUN_COLUMNS,
)

Row = dict[str, Any]


def _between(first: Noisy, second: Noisy) -> Noisy:
    """Of the differences to both sides."""
    error = max(first.own_error, abs(first.value - second.value) / 2)
    return dataclasses.replace((first + second) / 2, own_error=error)


class Sensitivity:
    """One ratchet's rows."""

    def __init__(self, task: Task, quantities: list[str], fields: list[str] | None) -> None:
        self.ratchet, self.quantities, self.settings = task.state.ratchet, quantities, task.settings
        usual = (n for n in variables(self.ratchet) if n not in (*DERIVED, "pawl_shift"))
        self.fields = [name for name in usual if getattr(self.ratchet, name)]
        if fields is not None:
            self.fields = list(dict.fromkeys(check_variable(self.ratchet, n) for n in fields))
        self.roomy = with_room(self.ratchet, self.fields)
        sides = [neighbours(self.roomy, name) for name in self.fields]
        # A difference to one side can be mostly bend: at zero, where a symmetry often leaves no
        # slope, and anywhere in a typed formula.
        self.two_sided = [
            name
            for name in self.fields
            if is_parameter(self.ratchet, name) or not getattr(self.ratchet, name)
        ]
        like = with_faint_terms(self.roomy, self.fields)
        self.flaw = self.ratchet.traits.flaw or like.traits.flaw
        self.differences = Differences(
            dataclasses.replace(task, state=State(self.roomy)),
            sides + [sides[self.fields.index(name)][::-1] for name in self.two_sided],
            like,
        )
        self.refiner = Refiner(self.differences.equation, task.settings.precision, self._read)
        # A derivative shows the coarsest grids' flaws far more than a rate does.
        self.refiner.stencil = first_stencil(self.differences.equation, precision=0)
        self.facts = run_facts(task)

    def _read(
        self, stencil: Stencil, answers: Mapping[Resolution, NearbyNumbers]
    ) -> Reading[dict[tuple[str, str], Row]]:
        found, derivatives = self.differences.read(stencil, answers)
        rows: dict[tuple[str, str], Row] = {}
        worst = Reading(rows, 0.0, np.zeros(stencil.sources))
        if found.unresolved:
            return Reading(rows, math.inf, found.unresolved.shifts)
        # What the flat that it was given adds to each error, as a share.
        moved = 2 * (self.roomy.spacing / self.ratchet.spacing - 1)
        for name in self.quantities:
            column, value = DECLARED[name], (found.withheld | found.values).get(name)
            if not (value and column.exists(self.ratchet)) or found.applies(name) is False:
                continue
            value *= not column.is_zero(self.ratchet)
            slopes: dict[str, Noisy] = {}
            for field, own in zip([*self.fields, *self.two_sided], derivatives, strict=True):
                if name in own:
                    slopes[field] = _between(slopes.get(field, own[name]), own[name])
            # For a change of each field by its own size, or by its usual one if it is zero.
            pulls = {n: slope * self._size(n) for n, slope in slopes.items()}
            scale = max((abs(pull.value) for pull in pulls.values()), default=0.0)
            scale = max(scale, self.settings.precision * abs(value.value)) or math.inf
            sound = name in found.values
            for field, slope in slopes.items():
                numbers, pull = {"value": value, "derivative": slope}, pulls[field]
                if not column.is_zero(self.ratchet) and value.differs_from_zero(3):
                    numbers["elasticity"] = slope / value * getattr(self.ratchet, field)
                    pull = (
                        numbers["elasticity"] * value.value if numbers["elasticity"].value else pull
                    )
                error = pull.error / scale if sound else math.inf
                rows[name, field] = {"converged": error <= self.settings.precision}
                for key, number in numbers.items() if sound else ():
                    se = math.hypot(number.error, moved * number.value)
                    rows[name, field] |= {key: number.value, f"{key}_se": se}
                if error > worst.error:
                    worst = Reading(rows, error, pull.shifts)
        return worst

    def _size(self, field: str) -> float:
        own = self.differences.neighbours[self.fields.index(field)]
        return abs(getattr(self.ratchet, field)) or abs(own[0].step) / STEP

    def rows(self) -> Iterator[Row]:
        found = self.refiner.best.found if self.refiner.best else {}
        shared = as_dict(self.ratchet) | self.facts
        for quantity in self.quantities:
            for field in self.fields:
                row = found.get((quantity, field), {"converged": False})
                row = row | {"converged": row["converged"] and not self.flaw}
                yield shared | row | {"quantity": quantity, "field": field}

    def doubts(self) -> Iterator[str]:
        if self.flaw:
            yield f"not converged: {self.flaw}"
        if not self.refiner.converged:
            why = self.refiner.why or Unsolved.Stopped.value
            yield f"not converged: {why}; ask for less{', or raise it' * ('max_seconds' in why)}"
        elif null := [f"{r['quantity']} by {r['field']}" for r in self.rows() if "value" not in r]:
            yield (
                f"the derivative of {', '.join(null[:4])} is null, since that column has no "
                "meaning here, or the model itself changes with that field, or the field moves a "
                "kink that slants or is not written with abs, min or max; compare two runs of "
                "measure instead"
            )


def _names(name: str, given: object) -> list[str]:
    listed = given.split(",") if isinstance(given, str) else given
    if not isinstance(listed, Iterable) or not (names := list(listed)):
        raise TypeError(f"{name} must be a name or a list of them, not {given!r}")
    return [each.strip() if isinstance(each, str) else each for each in names]


def sensitivities(
    ratchets: Ratchets,
    quantities: str | Sequence[str] = "efficiency",
    fields: str | Sequence[str] | None = None,
    precision: float = 0.01,
    *,
    max_seconds: float = Settings.max_seconds,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """A row for each ratchet, `quantity` and `field`, with what that field does to that column.

    A quantity is any column of `measure` or `fluctuations`. The row has its `value`, its
    `derivative` by the field with all others fixed, and its `elasticity`, d ln value/d ln field,
    each with `_se`. The default fields are all that are not zero. In a `converged` row the
    elasticity's error is under `precision` of that quantity's largest elasticity.
    """
    settings, listed = Settings.of(locals()).replace(method="solve"), distinct(ratchets)
    names = list(
        dict.fromkeys(
            checks.choice("quantity", n, DECLARED) for n in _names("quantities", quantities)
        )
    )
    check_solvable("sensitivities", listed, settings, "use a sweep")
    check(listed, settings.replace(target=names))
    variances = any(name in FLUCTUATIONS for name in names)
    chosen = None if fields is None else _names("fields", fields)
    each = [Sensitivity(Task(State(own), settings, variances), names, chosen) for own in listed]
    owners = [place for place, own in enumerate(each) for _ in range(len(names) * len(own.fields))]

    def table() -> pl.DataFrame:
        rows = (row for own in each for row in own.rows())
        return frames.from_rows(rows, COLUMNS, field_names(listed))

    with carrying_labels(ratchets, owners) as labelled, Run("sensitivities", settings) as run:
        solve_all(run, (own.refiner.finish(own.differences.question) for own in each), table)
    warn_about((describe(own.ratchet), list(own.doubts())) for own in each)
    return labelled(table())
