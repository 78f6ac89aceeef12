"""One question, put to finer and finer grids until its answer is sharp enough."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from .._running.solves import Equation, Resolution, Solve, Unsolved, grid_seconds
from .._statistics.estimate import Estimate
from .._statistics.refinement import Stencil, first_stencil, size
from .._tables.columns import Array
from .task import Work

Found = TypeVar("Found")


class Reading(NamedTuple, Generic[Found]):
    found: Found
    error: float
    """What the precision is to bound."""
    shifts: Array
    """Of the number that has that error. Those of the stencil come first."""
    estimate: Estimate | None = None
    """The rates on those grids, from which the cost of trajectories is forecast."""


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
        self.stencil: Stencil | None = first_stencil(equation, precision)
        """The next to be solved, while there is one."""
        self.best: Reading[Found] | None = None
        self.solved: Stencil | None = None
        """The finest stencil so far, which gave that."""
        self.why: str | None = None
        """Why it ended short of the precision."""
        self.spent = 0.0
        """The modelled seconds of the grids so far."""
        self._used: set[Resolution] = set()
        self._beyond_memory: set[Resolution] = set()
        self._seconds = functools.cache(functools.partial(grid_seconds, equation))
        self.learn(())

    @property
    def converged(self) -> bool:
        return self.best is not None and self.best.error <= self.precision

    @property
    def wanted(self) -> list[Resolution]:
        """The grids to solve next, largest first."""
        grids = self.stencil.grids if self.stencil else []
        wanted = sorted((g for g in grids if g not in self.answers), key=self._seconds)[::-1]
        # One that is refused ends the work, so the others would be solved in vain.
        return wanted[:1] if wanted and not self._fits(wanted[0]) else wanted

    def _fits(self, grid: Resolution) -> bool:
        return self._seconds(grid) < math.inf and grid not in self._beyond_memory

    def end(self, why: str | None) -> None:
        self.stencil, self.why = None, why

    def learn(self, outcomes: Iterable[tuple[Resolution, Any]]) -> None:
        for grid, outcome in outcomes:
            if outcome is Unsolved.OutOfMemory and self.solved and self._fits(grid):
                # Smaller grids may still gain something, so the last step is chosen again.
                self._beyond_memory.add(grid)
                self.stencil = self.stencil and self.solved
            elif isinstance(outcome, Unsolved):
                self.end(outcome.value)
            else:
                self.answers[grid] = outcome
        while (stencil := self.stencil) and not self.wanted:
            self.spent += sum(self._seconds(g) for g in stencil.grids if g not in self._used)
            self._used.update(stencil.grids)
            reading = self.read(stencil, self.answers)
            sharp = reading.error <= self.precision
            if sharp and (confirmed := stencil.confirmed(self._fits)) is not stencil:
                self.stencil = confirmed
                continue
            before, self.best, errors = self.best, reading, stencil.by_direction(reading.shifts)
            self.solved = stencil
            if sharp:
                self.end(None)
            elif size(errors) <= size(reading.shifts[stencil.sources :]):
                self.end("the grid was as fine as is of use")
            elif before and math.isnan(before.error) and math.isnan(reading.error):
                self.end("the grids gave no value")
            elif finer := stencil.refined(errors, self._fits):
                self.stencil = finer
            else:
                self.end((Unsolved.OutOfMemory if self._beyond_memory else Unsolved.TooLarge).value)

    @property
    def spent_after_turn(self) -> float:
        return self.spent + sum(map(self._seconds, filter(self._fits, self.wanted)))

    def turn(self, question: Callable[[Resolution], Solve]) -> Work[None]:
        grids = self.wanted
        self.learn(zip(grids, (yield [question(grid) for grid in grids]), strict=True))

    def finish(self, question: Callable[[Resolution], Solve]) -> Work[None]:
        while self.stencil:
            yield from self.turn(question)
