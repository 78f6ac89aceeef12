"""A ratchet's columns with their derivatives, from the factors of one solve on each grid."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model.nearby import STEP, Neighbour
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

    def __init__(self, task: Task, neighbours: Sequence[Sequence[Neighbour]]) -> None:
        self.task, self.neighbours, self.equation = task, neighbours, task.equation
        self.rounding = self.equation.core.rounding()

    def question(self, grid: Resolution) -> Nearby:
        like = dataclasses.replace(self.equation, like=self.equation.ratchet)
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
        for place, own in enumerate(self.neighbours):
            # Each grid's change is scaled to the step of the first neighbour, whichever it used.
            changed = {}
            for grid in grids:
                base, (which, moved) = answers[grid][0], answers[grid][1][place] or (0, {})
                if moved:
                    share = own[0].step / own[which].step
                    changed[grid] = {n: base[n] + share * (moved[n] - base[n]) for n in base}
            if len(changed) < len(grids):
                derivatives.append({})
                continue
            other, step = own[0]
            there = columns_of(
                other, rates_of(other, noisy_numbers(stencil, changed, self.rounding))
            )
            slopes = {n: _slope(here[n], there[n], step) for n in here if n in there}
            # What stays zero by a symmetry does not change, though the grids lack that symmetry.
            zeros = (n for n in slopes if all(map(DECLARED[n].is_zero, (ratchet, other))))
            derivatives.append(slopes | {name: slopes[name] * 0.0 for name in zeros})
        return Slopes(found, derivatives)

    def copies(self, row: Mapping[str, Any], slopes: Slopes, names: list[str]) -> dict[str, Array]:
        """These numbers of a row and its estimates, from which a function of them is differenced.

        Each has a row as it is, and one with each source of error. Its columns are the ratchet and
        then each variable's neighbour.
        """
        values = slopes.estimate.values
        shape = 1 + max(len(each.shifts) for each in values.values()), 1 + len(self.neighbours)
        copies = {name: np.full(shape, row[name]) for name in [*names, *values] if name in row}
        for place, (own, rises) in enumerate(zip(self.neighbours, slopes.derivatives, strict=True)):
            for name in names if own else ():
                copies[name][:, 1 + place] = getattr(own[0].ratchet, name, row[name]) or 0.0
            for name in copies.keys() & values.keys() - rises.keys():
                copies[name][:, 1 + place] = np.nan
            for name in copies.keys() & rises.keys():
                copies[name][:, 1 + place] += own[0].step * rises[name].value
                copies[name][1:, 1 + place] += own[0].step * rises[name].shifts
        for name in copies.keys() & values.keys():
            copies[name][1:] += values[name].shifts[:, None]
        return copies

    def gradient(self, copies: Array) -> tuple[Array, Array]:
        """From the copies of a number, with a row for what each source of error adds to it."""
        steps = [own[0].step if own else np.nan for own in self.neighbours]
        slope, *moved = (copies[:, 1:] - copies[:, :1]) / steps
        # A slope that the grids do not give could be anything.
        own = np.diag(abs(copies[0, 0]) * np.where(np.isnan(slope), 1.0, STEP))
        return np.nan_to_num(slope), np.vstack([np.nan_to_num(moved - slope), own])


def _slope(here: Noisy, there: Noisy, step: float) -> Noisy:
    """A difference to one side is off by about its own share of the value, and by rounding."""
    slope, change = (there - here) / step, abs(there.value - here.value)
    bend = STEP + min(change / (abs(here.value) or np.inf), np.sqrt(STEP))
    own = bend * abs(slope.value) + ROUNDING * abs(here.value / step)
    return dataclasses.replace(slope, own_error=float(own))
