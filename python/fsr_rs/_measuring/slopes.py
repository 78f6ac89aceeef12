"""A ratchet's columns with their derivatives, from the factors of one solve on each grid."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._model.model import Model
from .._model.nearby import STEP, Neighbour, moves_a_crease
from .._running.solves import Nearby, NearbyNumbers, Resolution
from .._statistics.declared import DECLARED
from .._statistics.estimate import ROUNDING, Estimate, columns_of
from .._statistics.noisy import Noisy, Values
from .._statistics.refinement import Stencil
from .._statistics.solved import noisy_numbers, rates_of, solved_estimate
from .._tables.columns import Array
from .task import Task


class Slopes(NamedTuple):
    estimate: Estimate
    derivatives: list[Values]
    """For each variable, of each column that has one."""


class Differences:
    """The questions and the readings that give derivatives by some variables."""

    def __init__(
        self, task: Task, neighbours: Sequence[Sequence[Neighbour]], like: Model | None = None
    ) -> None:
        self.task, self.neighbours = task, neighbours
        ratchet = task.state.ratchet
        self.creased = [bool(own) and moves_a_crease(ratchet, own[0].ratchet) for own in neighbours]
        self.equation = dataclasses.replace(task.equation, like=like)
        self.rounding = self.equation.core.rounding()

    def question(self, grid: Resolution) -> Nearby:
        like = dataclasses.replace(self.equation, like=self.equation.like or self.equation.ratchet)
        others = [
            [dataclasses.replace(like, ratchet=each.ratchet) for each in own]
            for own in self.neighbours
        ]
        return Nearby(self.equation, grid, self.task.variances, others)

    def read(self, stencil: Stencil, answers: Mapping[Resolution, NearbyNumbers]) -> Slopes:
        ratchet, grids = self.task.state.ratchet, stencil.grids
        numbers = noisy_numbers(stencil, {grid: answers[grid][0] for grid in grids}, self.rounding)
        found = solved_estimate(ratchet, numbers, self.rounding, checked=len(grids) > 1)
        found.facts |= self.task.solved_facts
        here, derivatives = found.withheld | found.values, list[Values]()
        # A drive's neighbours have factors of their own, so their rounding does not cancel.
        noise = self.rounding if ratchet.traits.period else ROUNDING
        for place, own in enumerate(self.neighbours):
            # Each grid's change is scaled to the step of the first neighbour, whichever it used.
            changed = {}
            for grid in grids:
                base, (which, moved) = answers[grid][0], answers[grid][1][place] or (0, {})
                if moved:
                    share = own[0].step / own[which].step
                    changed[grid] = {n: base[n] + share * (moved[n] - base[n]) for n in base}
            if len(changed) < len(grids) or self.creased[place]:
                derivatives.append({})
                continue
            other, step = own[0]
            there = columns_of(
                other, rates_of(other, noisy_numbers(stencil, changed, self.rounding))
            )
            slopes = {n: _slope(here[n], there[n], step, noise) for n in here if n in there}
            # What stays zero by a symmetry does not change, though the grids lack that symmetry.
            zeros = (n for n in slopes if all(map(DECLARED[n].is_zero, (ratchet, other))))
            derivatives.append(slopes | {name: slopes[name] * 0.0 for name in zeros})
        return Slopes(found, derivatives)

    def gradient(self, slopes: Slopes, name: str, value: float) -> tuple[Array, Array]:
        """Of a column or a field, with a row for what each source of error adds to it."""
        values, size = slopes.estimate.values, len(self.neighbours)
        sources = max(len(each.shifts) for each in values.values())
        found = np.zeros((1 + sources, size))
        for place, (own, rises) in enumerate(zip(self.neighbours, slopes.derivatives, strict=True)):
            if name in rises:
                found[0, place], found[1:, place] = rises[name].value, rises[name].shifts
            elif own and name not in values:
                other, step = own[0]
                found[0, place] = ((getattr(other, name, value) or 0) - value) / step
            else:
                found[0, place] = np.nan
        # A slope that the grids do not give could be anything.
        unknown = np.diag(abs(value) * np.where(np.isnan(found[0]), 1.0, STEP))
        return np.nan_to_num(found[0]), np.vstack([found[1:], unknown])


def _slope(here: Noisy, there: Noisy, step: float, noise: float) -> Noisy:
    """A difference to one side is off by about its own share of the value, and by rounding."""
    slope, change = (there - here) / step, abs(there.value - here.value)
    bend = STEP + min(change / (abs(here.value) or np.inf), np.sqrt(STEP))
    own = bend * abs(slope.value) + noise * abs(here.value / step)
    return dataclasses.replace(slope, own_error=float(own))
