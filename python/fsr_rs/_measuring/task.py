"""What is asked of one ratchet, and how a method asks for the work that it needs.

A method is a generator. It yields a request, is sent the outcome, and at last returns its result.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from .._methods import Integrator, integrator_for
from .._running.settings import Settings
from .._running.solves import Equation, Solve
from .._running.state import State
from .._statistics.declared import DECLARED, Rests
from .._statistics.estimate import FIRST_LAW_DOUBT, Estimate
from .._statistics.noisy import Noisy
from .._statistics.refinement import size
from .._tables.columns import Array

# The first of these that has a relative error takes the place of a target that has none.
STAND_INS = ("hot_heat_rate", "forward_rate")


class Advance(NamedTuple):
    """A request to bring a state's rows to this clock of its finer level."""

    state: State
    clock: int


@dataclasses.dataclass(frozen=True)
class Together:
    """A request to do these works side by side. With none, it is answered by None."""

    works: Sequence["Work[Any]"]


Result = TypeVar("Result")
# Solves are answered by the list of their outcomes, and works by that of their results.
Work = Generator[Advance | Together | Sequence[Solve], Any, Result]


@dataclasses.dataclass
class Task:
    """One ratchet, and what is asked of it."""

    state: State
    settings: Settings
    """With the seed of the run."""
    variances: bool = False
    """Whether the long-time variances are wanted as well as the rates."""
    budget: float = math.inf
    """The modelled seconds of work after which it ends, converged or not."""
    best: Estimate | None = None
    """The sharpest from trajectories, which stands if time runs out just after a fresh start."""
    latest: Estimate | None = None
    """That of their last decision, where a drive has ended a period."""
    slots: int = 1
    """The threads or workers of the run."""
    forewarn: Callable[[str], None] = lambda _: None
    """Hears, as early as can be, why it is unlikely to finish."""

    @property
    def seconds(self) -> float:
        """The most work that the run has time for."""
        return self.settings.max_seconds * self.slots

    @functools.cached_property
    def integrator(self) -> Integrator:
        return integrator_for(self.settings.integrator, self.state.ratchet)

    @property
    def approximate(self) -> bool:
        return self.integrator.approximates(self.state.ratchet)

    @property
    def solved_facts(self) -> dict[str, Any]:
        """What a row from the solver says of its method."""
        return {"method": "solve", "approximate": self.approximate}

    @functools.cached_property
    def equation(self) -> Equation:
        """That of its own model."""
        return Equation(self.state.ratchet, averaged=self.integrator.averages)

    def _has_no_scale(self, name: str) -> bool:
        """Whether a column has no meaning, or is zero and has no tolerance."""
        column, ratchet = DECLARED[name], self.state.ratchet
        zero = column.is_zero(ratchet) and not self.settings.tolerance_of(name)
        return zero or not column.exists(ratchet)

    @functools.cached_property
    def _stand_ins(self) -> dict[str, list[str]]:
        return {
            name: [each for each in others if each and not self._has_no_scale(each)][:1]
            for name in self.settings.targets
            if self._has_no_scale(name)
            for others in [(DECLARED[name].stand_in, *STAND_INS)]
        }

    @functools.cached_property
    def targets(self) -> list[str]:
        """The settings' targets, with a stand-in for each that is zero or has no meaning."""
        return [own for name in self.settings.targets for own in self._stand_ins.get(name, [name])]

    def scale(self, name: str, value: Noisy) -> float:
        """What the precision is a share of: a target's size, or more where a tolerance says so."""
        return max(abs(value.value), self.settings.tolerance_of(name) / self.settings.precision)

    def error(self, found: Estimate, shared_only: bool = False) -> float:
        """The worst of the targets', over its scale. `shared_only` leaves out that of the step."""
        worst = 0.0
        for name in self.targets:
            if not (value := found.known(name)) or not (scale := self.scale(name, value)):
                return math.inf
            worst = max(worst, (value.shared_error if shared_only else value.error) / scale)
        return worst

    def worst_shifts(self, found: Estimate) -> Array:
        """Of the worst target. One that is null yet shows where a grid fails it."""
        if found.unresolved:
            return found.unresolved.shifts
        values = found.withheld | found.values
        # A ratio can be sharp, and null for want of the signs of its parts.
        ratios = (n for n in self.targets if Rests.NET_HOPS in DECLARED[n].rests_on)
        unsigned = not self.targets or not all(map(found.known, ratios))
        relative = [
            value.shifts / (self.scale(name, value) or value.error or 1.0)
            for name in [*self.targets, *["hop_rate", "hot_heat_rate"] * unsigned]
            for value in [values.get(name, values["hot_heat_rate"])]
        ]
        return max(relative, key=size)

    def remember(self, found: Estimate) -> Estimate:
        """The better of this and the best so far."""
        if self.best is None or not self.error(self.best) < self.error(found):
            self.best = found
        return self.best

    def converged(self, found: Estimate) -> Estimate:
        """The verdict on an estimate whose targets have reached the precision."""
        doubts = []
        for name, others in self._stand_ins.items():
            if DECLARED[name].is_zero(found.ratchet):
                # Symmetry gives it exactly, so it meets any precision.
                if name in found.values:
                    found.values[name] *= 0.0
            elif not DECLARED[name].stand_in:
                instead = "".join(f", so {other} set the precision" for other in others)
                doubts.append(f"not converged: {name} has no meaning here{instead}")
        if flaw := found.ratchet.traits.flaw:
            doubts.append(f"not converged: {flaw}")
        if found.breaks_second_law:
            doubts.append("not converged: its entropy rate is negative, which cannot be")
        if found.breaks_first_law:
            doubts.append(f"not converged: {FIRST_LAW_DOUBT}")
        found.doubts += doubts
        found.facts["converged"] = not doubts
        return found

    def unconverged(self, found: Estimate, why: str, remedy: str) -> Estimate:
        error, names = self.error(found), ", ".join(self.settings.targets)
        known = f"is {error:.2g}" if math.isfinite(error) else "is unknown"
        doubt = f"not converged: {why} when the relative error of {names} {known}; {remedy}"
        facts = found.facts | {"converged": False}
        doubts = [*found.doubts, *[FIRST_LAW_DOUBT] * found.breaks_first_law, doubt]
        return dataclasses.replace(found, facts=facts, doubts=doubts)

    def blank(self, doubt: str) -> Estimate:
        facts = {"trajectories": 0, "simulated_time": 0.0}
        return Estimate(self.state.ratchet, facts, doubts=[f"{doubt}, so all is null"])
