"""How one ratchet is run: its steps and burn-in, and the rows of state that they advance."""

import dataclasses
import hashlib
import math
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.errors import warn_about
from .._methods import SAMPLERS, Integrator, Sampler, integrator_for
from .._model.model import Model, describe, noise_key
from .._model.sweeps import Ratchets, as_ratchets
from .._tables.columns import Array
from .settings import MOST_TRAJECTORIES, Settings

Rows = NDArray[np.uint64]

MOST_BYTES = 2**31
MOST_STEPS = 2**53
LONG_BURN_IN_STEPS = 1e8
LIGHT_PAWL_STEPS = 1000
SLOW_SECONDS = 30.0
# The coarse level of an extrapolation has this many times the step, and this share of the rows.
# Together they cost 1.4 times the fine level alone, for the same sampling error.
COARSENESS = 3
COARSE_ROWS = 0.25
FEWEST_COARSE_ROWS = 6


@dataclasses.dataclass(frozen=True)
class Plan:
    ratchet: Model
    integrator: Integrator
    sampler: Sampler
    vane_step: float
    pawl_steps: int
    burn_in_steps: int
    walkers: int = 0
    """The most in one replica of splitting."""
    step_scale: float = 1.0
    guide: bytes | None = dataclasses.field(default=None, repr=False)
    """The solver's table. It travels with the run, since its last bits depend on the processor."""

    @classmethod
    def choose(
        cls, ratchet: Model, settings: Settings, sampler: Sampler = SAMPLERS["direct"]
    ) -> "Plan":
        integrator, scale = integrator_for(settings.integrator, ratchet), settings.step_scale or 1.0
        step, pawl_steps, relaxed, climb = _core.propose(
            ratchet.core, integrator.name, sampler.name, scale
        )
        if refusal := sampler.refusal(ratchet, integrator, climb):
            raise ValueError(refusal)
        if not (
            1e-140 < step / pawl_steps <= step < 1e140
            and 1e-280 < ratchet.traits.energy_scale < 1e280
        ):
            raise ValueError(
                f"the time scales or the barrier of {describe(ratchet)} are beyond floating point; "
                "choose units nearer to one"
            )
        burn_in = settings.burn_in
        burn_in_steps = whole_steps("burn_in", relaxed if burn_in is None else burn_in, step)
        walkers = sampler.walkers(climb)
        plan = cls(ratchet, integrator, sampler, step, pawl_steps, 0, walkers, scale)
        return plan.with_burn_in(burn_in_steps)

    @property
    def unit(self) -> int:
        """The steps in which it is run: a drive's period, or a step of the coarser level."""
        return round(self.ratchet.traits.period / self.vane_step) or COARSENESS

    def rounded_up(self, steps: float) -> int:
        return self.unit * math.ceil(steps / self.unit)

    def with_burn_in(self, steps: int) -> "Plan":
        """At least so long. A drive's ends where a period begins."""
        whole = self.rounded_up(steps) if self.ratchet.traits.period else steps
        return dataclasses.replace(self, burn_in_steps=whole)

    def fitting(self, factor: float) -> float:
        """The next under this by which it can be rescaled, so that coarse steps fill a period."""
        if not self.ratchet.traits.period:
            return factor
        return self.unit / (COARSENESS * math.ceil(self.unit / COARSENESS / factor))

    def rescaled(self, factor: float) -> "Plan":
        """With both steps, and so the bias, in exact proportion to this plan's."""
        step, scale = self.vane_step * factor, self.step_scale * factor
        steps = whole_steps("burn_in", self.burn_in_steps, factor)
        return dataclasses.replace(self, vane_step=step, step_scale=scale).with_burn_in(steps)

    def coarser(self) -> "Plan":
        return self.rescaled(COARSENESS)

    @staticmethod
    def coarse_rows(rows: int) -> int:
        return max(math.ceil(COARSE_ROWS * rows), FEWEST_COARSE_ROWS)

    @cached_property
    def tally_names(self) -> list[str]:
        return ["duration", *self.engine.tally_names]

    def named(self, tallies: Array) -> dict[str, Array]:
        return dict(zip(self.tally_names, tallies, strict=True))

    def shortened(self, vane_step: float) -> "Plan":
        pawl_steps = _core.shortened(self.vane_step, self.pawl_steps, vane_step)
        return dataclasses.replace(self, vane_step=vane_step, pawl_steps=pawl_steps)

    @property
    def burn_in(self) -> float:
        return self.burn_in_steps * self.vane_step

    @property
    def usual_burn_in(self) -> float:
        """Of a direct run, whatever this one was given."""
        return _core.propose(self.ratchet.core, self.integrator.name, "direct", 1.0)[2]

    @property
    def width(self) -> int:
        """The words in a row."""
        return _core.layout(self.sampler.name, self.walkers)[0]

    @property
    def block_rows(self) -> int:
        """The most rows that are worth advancing together."""
        return _core.layout(self.sampler.name, self.walkers)[1]

    def seconds(self, time: float) -> float:
        """About how long one row takes for this much simulated time."""
        return self.step_cost * time / self.vane_step

    @property
    def time_steps(self) -> dict[str, float]:
        """The pawl's and the vanes', as columns."""
        pawl = self.vane_step / self.pawl_steps
        vanes = pawl if self.integrator.single_rate else self.vane_step
        return {"time_step": pawl, "vane_time_step": vanes}

    @property
    def arguments(self) -> tuple[Any, str, str, float, int, int, int, bytes | None]:
        """What builds the engine, as plain data."""
        steps = self.vane_step, self.pawl_steps, self.burn_in_steps
        names = self.integrator.name, self.sampler.name
        return self.ratchet.core, *names, *steps, self.walkers, self.guide

    @cached_property
    def engine(self) -> _core.Engine:
        return _core.Engine(*self.arguments)

    def release(self) -> None:
        """Free the engine's tables, which a long sweep would otherwise pile up."""
        vars(self).pop("engine", None)

    @cached_property
    def step_cost(self) -> float:
        """About the seconds that one row takes for one step. It only shares out time."""
        return self.sampler.step_cost(self.integrator, self.pawl_steps, self.walkers)

    def start(
        self, seed: int, purpose: str, first: int, count: int, phase: list[float] | None = None
    ) -> Rows:
        """New rows. Each has a stream of its own, keyed by all of this and the ratchet's values."""
        label = seed.to_bytes(16, "little") + noise_key(self.ratchet)
        key = struct.unpack("<4Q", hashlib.sha256(label + purpose.encode()).digest())
        return self.engine.start(key, first, count, phase)


@dataclasses.dataclass
class Ensemble:
    """The rows of one ratchet, to be advanced until their clocks read `target`."""

    plan: Plan
    rows: Rows
    target: int = 0

    @property
    def clocks(self) -> NDArray[np.int64]:
        return self.rows[:, 0].view(np.int64)

    @property
    def finished(self) -> bool:
        return bool(self.clocks.min() >= self.target)

    @property
    def cost_left(self) -> float:
        return self.plan.step_cost * float(np.maximum(self.target - self.clocks, 0.0).sum())

    def tallies(self) -> Array:
        """Each row's duration and sums since the burn-in, by sum and row."""
        steps = np.maximum(self.clocks - self.plan.burn_in_steps, 0)
        tallies = np.vstack([steps * self.plan.vane_step, self.plan.engine.tallies(self.rows).T])
        tallies[:, steps == 0] = 0.0
        return tallies

    def totals(self) -> dict[str, Array]:
        return self.plan.named(self.tallies())


def whole_steps(name: str, time: float, step: float) -> int:
    """The steps that cover `time`."""
    if not time / step <= MOST_STEPS:
        raise ValueError(
            f"{name} of {time:g} is {time / step:.3g} steps of {step:.3g}, over the limit of "
            f"2**53; give a shorter {name}, in the ratchet's units"
        )
    return math.ceil(time / step * (1 - 1e-15))


def distinct(ratchets: Ratchets) -> list[Model]:
    listed = as_ratchets(ratchets)
    ((commonest, times),) = Counter(listed).most_common(1)
    if times > 1:
        raise ValueError(
            f"{describe(commonest)} is listed {times} times, and would get the same noise each "
            "time; list it once and ask for more trajectories"
        )
    return listed


def advise(plans: Sequence[Plan], durations: Iterable[float]) -> None:
    """Warn, before a run, of a poor approximation or of a far quicker way. `durations` are the
    times to be simulated in all."""
    lines = []
    for plan, duration in zip(plans, durations, strict=True):
        if caution := plan.integrator.caution(plan.ratchet):
            lines.append((describe(plan.ratchet), [caution]))
        elif plan.burn_in_steps > LONG_BURN_IN_STEPS and plan.burn_in < 1.01 * plan.usual_burn_in:
            advice = (
                f"it relaxes so slowly that its burn-in is {plan.burn_in:.3g}, or "
                f"{plan.burn_in_steps:.3g} steps; pass burn_in to shorten it"
            )
            lines.append((describe(plan.ratchet), [advice]))
        elif (
            plan.pawl_steps >= LIGHT_PAWL_STEPS
            and plan.seconds(duration) > SLOW_SECONDS
            and not plan.integrator.single_rate
        ):
            advice = (
                f"its pawl takes {plan.pawl_steps} steps for each of the vanes', so the run is "
                "slow; try measure's method='solve', whose cost does not depend on the pawl's mass"
            )
            lines.append((describe(plan.ratchet), [advice]))
    warn_about(lines)


def check_size(plans: Sequence[Plan], counts: Sequence[int]) -> None:
    """Refuse a call whose rows would not fit in memory."""
    checks.count("ratchets times trajectories", sum(counts), MOST_TRAJECTORIES, least=0)
    size = sum(8 * n * plan.width for plan, n in zip(plans, counts, strict=True))
    if size > MOST_BYTES:
        raise ValueError(
            f"the state would take {size / 2**30:.1f} GiB, over the limit of "
            f"{MOST_BYTES >> 30}; ask for fewer ratchets or trajectories"
        )
