"""The objective over a box, as the trust-region method sees it, whatever measures it."""

import abc
import dataclasses

import numpy as np

from .._experiments.objective import Objective, Row
from .._measuring.request import recorded_row
from .._measuring.task import Task, Together, Work
from .._running.run import Run
from .._statistics.estimate import Estimate
from .._tables.columns import Array
from .box import Box
from .quadratic import Quadratic

# The first radius of the trust region, in the unit cube. No quadratic is believed further off.
REACH = 0.3
# A difference of this many errors is taken to be real.
SURELY = 2.0


@dataclasses.dataclass(eq=False)
class Trial:
    place: Array
    row: Row
    """Empty with no such ratchet, or no answer. On a single grid it has no `objective_se`."""
    doubts: list[str] = dataclasses.field(default_factory=list)
    models: dict[str, Quadratic] = dataclasses.field(default_factory=dict)  # With gradients.

    def __post_init__(self) -> None:
        self.allowed, self.checked = "objective" in self.row, "objective_se" in self.row
        self.value: float = self.row.get("objective", -np.inf)
        self.error: float = self.row.get("objective_se", 0.0)


class Surface(abc.ABC):
    def __init__(self, run: Run, box: Box, objective: Objective) -> None:
        self.run, self.box, self.objective = run, box, objective
        self.wanted, self.rounds = run.settings.precision, 0
        self.tried: list[Trial] = []
        # The draws are fixed, so only the trials' own noise makes two searches differ.
        self.random = np.random.default_rng(0)
        self.exhausted = False  # Once the rest of the time is needed for the winner.

    def row(self, place: Array, found: Estimate, task: Task) -> Row:
        row = {"converged": False, "round": self.rounds} | self.box.fields(place)
        return self.objective.scored(row | recorded_row(found, task.settings))

    def round(self, works: list[Work[Trial]]) -> Work[list[Trial]]:
        self.rounds += 1
        self.tried += (trials := (yield Together(works)) or [])
        return trials

    def ranked(self) -> list[Trial]:
        """The allowed trials, by what they are worth even if their errors are against them."""
        allowed = (each for each in self.tried if each.allowed)
        return sorted(allowed, key=lambda each: SURELY * each.error - each.value)

    @abc.abstractmethod
    def survey(self, places: list[Array]) -> Work[Trial | None]:
        """The best of these, as the first centre."""

    @abc.abstractmethod
    def measure(self, place: Array, centre: Trial) -> Work[Trial]:
        """A step from the centre, at the present precision."""

    @abc.abstractmethod
    def explore(self, centre: Trial) -> Work[bool | None]:
        """Measures what else the quadratics about this centre need. True if that lay too wide."""

    def quadratic(self, centre: Trial, name: str) -> Quadratic:
        """Of a number in the centre's row."""
        return centre.models[name]

    @abc.abstractmethod
    def sharpen(self, centre: Trial) -> Work[Trial | None]:
        """The centre from which to go on with more precise trials, if there can be any."""

    def winner(self, place: Array, centre: Trial) -> Work[Trial]:
        """The trial to quote for a top at this place. With no luck to lose, that is the centre."""
        yield from ()
        return centre
