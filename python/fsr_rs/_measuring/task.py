"""What is asked of one ratchet, and how a method asks for the work that it needs.

A method is a generator. It yields a request, is sent the outcome, and at last returns its result.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from .._methods import Integrator, integrator_for
from .._running.settings import Settings
from .._running.solves import Solve
from .._running.state import State
from .._statistics.convergence import AVERAGED, Convergence, of_real_pawl
from .._statistics.estimate import Estimate


class Advance(NamedTuple):
    """A request to bring a state's rows to this clock of its finer level."""

    state: State
    clock: int


Result = TypeVar("Result")
# Solves are answered by the list of their outcomes.
Work = Generator[Advance | Sequence[Solve], Any, Result]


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
    solving_seconds: float = 0.0
    """Those that its solves have taken."""
    best: Estimate | None = None
    """The sharpest estimate so far, which stands if time runs out just after a fresh start."""
    slots: int = 1
    """The threads or workers of the run."""
    forewarn: Callable[[str], None] = lambda _: None
    """Hears, as early as can be, why it is unlikely to finish."""

    @property
    def seconds(self) -> float:
        """The most work that the run has time for."""
        return self.settings.max_seconds * self.slots

    @property
    def convergence(self) -> Convergence:
        return AVERAGED if self.integrator.averages else of_real_pawl(self.state.ratchet)

    def question(self, level: int, question: str, *arguments: Any) -> Solve:
        """To the equation of its own model."""
        return Solve(self.state.ratchet, self.integrator.averages, level, question, arguments)

    @property
    def integrator(self) -> Integrator:
        return integrator_for(self.settings.integrator, self.state.ratchet)

    @property
    def zero_targets(self) -> list[str]:
        """The targets that are zero by definition, and so have no relative error."""
        ratchet = self.state.ratchet
        zero = {"power", "efficiency"} if ratchet.load == 0 else set()
        if ratchet.vane_cold_damping == 0:
            zero.add("vane_cold_heat_rate")
        return sorted(zero.intersection(self.settings.targets))

    @property
    def targets(self) -> list[str]:
        """The settings' targets, with a stand-in for each that is zero or has no meaning."""
        ratchet, stand_ins = self.state.ratchet, dict.fromkeys(self.zero_targets, "hot_heat_rate")
        hot, cold = ratchet.hot_temperature, ratchet.cold_temperature
        no_drive = hot == cold or ratchet.back_angle_deg == ratchet.angle_deg
        if not (hot and cold) or (no_drive and ratchet.load == 0):
            stand_ins["uncertainty_product"] = "diffusion"
        if hot == cold or ratchet.load == 0:
            for name in ("engine_efficiency", "share_of_carnot", "coefficient_of_performance"):
                stand_ins[name] = "forward_rate"
        return [stand_ins.get(name, name) for name in self.settings.targets]

    def solve(self, solves: Sequence[Solve]) -> Work[list[Any]]:
        self.solving_seconds += sum(each.size.seconds for each in solves)
        outcomes: list[Any] = yield solves
        return outcomes

    def error(self, found: Estimate) -> float:
        return found.relative_error(self.targets)

    def remember(self, found: Estimate) -> Estimate:
        """The better of this and the best so far."""
        if self.best is None or not self.error(self.best) < self.error(found):
            self.best = found
        return self.best

    def converged(self, found: Estimate) -> Estimate:
        """The verdict on an estimate whose targets have reached the precision."""
        for target in self.zero_targets:
            found.doubts.append(f"{target} is exactly zero, so the hot heat set the precision")
        if found.breaks_second_law:
            found.doubts.append("not converged: its entropy rate is negative, which cannot be")
        found.facts["converged"] = not (self.zero_targets or found.breaks_second_law)
        return found

    def unconverged(self, found: Estimate, why: str, remedy: str) -> Estimate:
        error, names = self.error(found), ", ".join(self.settings.targets)
        size = f"is {error:.2g}" if math.isfinite(error) else "is unknown"
        doubt = f"not converged: {why} when the relative error of {names} {size}; {remedy}"
        facts = found.facts | {"converged": False}
        return dataclasses.replace(found, facts=facts, doubts=[*found.doubts, doubt])

    def blank(self, doubt: str) -> Estimate:
        facts = {"trajectories": 0, "simulated_time": 0.0}
        return Estimate(self.state.ratchet, facts, doubts=[f"{doubt}, so all is null"])
