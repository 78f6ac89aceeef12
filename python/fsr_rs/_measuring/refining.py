"""One question, put to finer and finer grids until its answer is sharp enough."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._running.solves import Equation, Resolution, Size, Solve, Unsolved, grid_size
from .._running.state import Progress
from .._statistics.refinement import Stencil, first_stencil, size
from .._tables.columns import Array
from .task import Work

# The error falls as a power of the work. That power is measured over this many refinements,
LOOKING_BACK = 4
# and is taken to lie between these.
POWERS = (0.4, 1.5)
# A refinement should leave less than this share of the error.
STALLED = 0.8

Found = TypeVar("Found")


class Reading(NamedTuple, Generic[Found]):
    found: Found
    error: float
    """What the precision is to bound."""
    shifts: Array
    """Of the number that has that error. Those of the stencil come first."""


class Refiner(Generic[Found]):
    """Its way depends on nothing but the answers, so stored ones lead it to where it was."""

    def __init__(
        self,
        equation: Equation,
        precision: float,
        read: Callable[[Stencil, Mapping[Resolution, Any]], Reading[Found]],
        answers: dict[Resolution, Any] | None = None,
    ) -> None:
        self.equation, self.precision, self.read = equation, precision, read
        self.answers = {} if answers is None else answers
        self.stencil: Stencil | None = first_stencil(equation)
        """The next to be solved, while there is one."""
        self.best: Reading[Found] | None = None
        """From the finest stencil so far."""
        self.why: str | None = None
        """Why it ended short of the precision."""
        self.history: list[tuple[float, float]] = []
        """The modelled seconds so far and the error, after each stencil."""
        self._used: dict[Resolution, float] = {}
        self.learn(())

    @property
    def converged(self) -> bool:
        return self.best is not None and self.best.error <= self.precision

    @property
    def wanted(self) -> list[Resolution]:
        """The grids to solve next, largest first."""
        grids = self.stencil.grids if self.stencil else []
        wanted = sorted((g for g in grids if g not in self.answers), key=self._seconds)
        # One that is refused ends the work, so the others would be solved in vain.
        return wanted[:1] if wanted and not self._fits(wanted[0]) else wanted[::-1]

    def _seconds(self, grid: Resolution) -> float:
        found = grid_size(self.equation, grid)
        return found.seconds if isinstance(found, Size) else 0.0

    def _fits(self, grid: Resolution) -> bool:
        return self._seconds(grid) > 0

    def end(self, why: str | None) -> None:
        self.stencil, self.why = None, why

    def learn(self, outcomes: Iterable[tuple[Resolution, Any]]) -> None:
        for grid, outcome in outcomes:
            if isinstance(outcome, Unsolved):
                self.end(outcome.value)
            else:
                self.answers[grid] = outcome
        while (stencil := self.stencil) and not self.wanted:
            self._used |= {grid: self._seconds(grid) for grid in stencil.grids}
            reading = self.read(stencil, self.answers)
            # An error that stops falling may belong to a direction that was last measured long ago.
            stalled = self.best is not None and reading.error > STALLED * self.best.error
            doubted = stalled or reading.error <= self.precision
            if doubted and (fresh := stencil.renewed(self._fits)) != stencil:
                self.stencil = fresh
                continue
            self.best = reading
            self.history.append((self.spent, self.best.error))
            errors = stencil.by_direction(self.best.shifts)
            if self.converged:
                self.end(None)
            elif size(errors) <= size(self.best.shifts[stencil.sources :]):
                self.end("the grid was as fine as is of use")
            elif np.isnan([error for _, error in self.history[-2:]]).sum() > 1:
                self.end("the grids gave no value")
            elif finer := stencil.refined(errors, self._fits):
                self.stencil = finer
            else:
                self.end(Unsolved.TooLarge.value)

    @property
    def spent(self) -> float:
        return sum(self._used.values())

    @property
    def _turn_seconds(self) -> float:
        return sum(map(self._seconds, self.wanted))

    @property
    def spent_after_turn(self) -> float:
        return self.spent + self._turn_seconds

    @property
    def progress(self) -> Progress:
        """With the work that is left if the error goes on falling as it has."""
        turn = left = self._turn_seconds
        if self.history:
            (earlier, before), (spent, error) = (
                self.history[-LOOKING_BACK - 1 :][0],
                self.history[-1],
            )
            before, error = (each if each < 1 else 1.0 for each in (before, error))
            power = math.log(before / error) / math.log(spent / earlier) if spent > earlier else 1.0
            power = min(max(power, POWERS[0]), POWERS[1])
            left = max(turn, spent * (min(error / self.precision, 1e30) ** (1 / power) - 1))
        return Progress(self.spent, turn, left)

    def turn(self, question: Callable[[Resolution], Solve]) -> Work[None]:
        grids = self.wanted
        self.learn(zip(grids, (yield [question(grid) for grid in grids]), strict=True))

    def finish(
        self, question: Callable[[Resolution], Solve], seconds: float = math.inf
    ) -> Work[None]:
        """To its end, or as far as this many modelled seconds go."""
        while self.stencil and self.spent_after_turn < seconds:
            yield from self.turn(question)
