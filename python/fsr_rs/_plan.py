"""How one ratchet is run: its steps and burn-in, and the rows of state that they advance."""

import dataclasses
import hashlib
import math
import struct
from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core
from ._columns import Array
from ._errors import warn
from ._ratchet import Ratchet, Ratchets, as_ratchets, as_values, describe

Rows = NDArray[np.uint64]

INTEGRATORS = ("exact", "vec")
MOST_TRAJECTORIES = 5_000_000
MOST_BYTES = 2**31
MOST_STEPS = 2**53
MOST_STEP_SCALE = 64
# A rung is a factor e in weight, and a double reaches down to exp(-700).
MOST_RUNGS = 600
LONG_BURN_IN_STEPS = 1e8


@dataclasses.dataclass(frozen=True)
class Plan:
    ratchet: Ratchet
    scheme: str
    """An integrator's name, or "splitting"."""
    vane_step: float
    pawl_steps: int
    burn_in_steps: int
    walkers_per_rung: int = 0

    @classmethod
    def choose(
        cls, ratchet: Ratchet, scheme: str, step_scale: float = 1.0, burn_in: float | None = None
    ) -> "Plan":
        if scheme == "splitting":
            _check_splitting(ratchet)
        step, pawl_steps, relaxed, rungs = _core.plan(as_values(ratchet), scheme, step_scale)
        if not (1e-140 < step / pawl_steps <= step < 1e140 and 1e-280 < ratchet.barrier < 1e280):
            raise ValueError(
                f"the time scales or the barrier of {describe(ratchet)} are beyond floating point; "
                "choose units nearer to one"
            )
        if rungs > MOST_RUNGS:
            raise ValueError(
                f"the barriers of {describe(ratchet)} add up to {rungs} temperatures, over "
                f"splitting's limit of {MOST_RUNGS}; lower stiffness, height or load"
            )
        burn_in_steps = whole_steps("burn_in", relaxed if burn_in is None else burn_in, step)
        if burn_in is None and burn_in_steps > LONG_BURN_IN_STEPS:
            warn(
                f"{describe(ratchet)} relaxes so slowly that its burn-in is {relaxed:.3g}, or "
                f"{burn_in_steps:.3g} steps; pass burn_in to shorten it"
            )
        walkers = min(max(rungs, 24), 96) if rungs else 0
        return cls(ratchet, scheme, step, pawl_steps, burn_in_steps, walkers)

    def shortened(self, vane_step: float) -> "Plan":
        pawl_steps = _core.shortened(self.vane_step, self.pawl_steps, vane_step)
        return dataclasses.replace(self, vane_step=vane_step, pawl_steps=pawl_steps)

    @property
    def burn_in(self) -> float:
        return self.burn_in_steps * self.vane_step

    @property
    def arguments(self) -> tuple[list[float], str, float, int, int, int]:
        """What builds the engine, as plain data."""
        steps = self.vane_step, self.pawl_steps, self.burn_in_steps
        return as_values(self.ratchet), self.scheme, *steps, self.walkers_per_rung

    @cached_property
    def engine(self) -> _core.Engine:
        return _core.Engine(*self.arguments)

    @cached_property
    def step_cost(self) -> float:
        """About the seconds that one row takes for one step. It only shares out time."""
        if self.scheme == "vec":
            return 1e-8 * self.pawl_steps
        if self.scheme == "splitting":
            return self.engine.width / 14 * (2e-7 + 4e-9 * self.pawl_steps)
        return 2e-8 + 2e-9 * self.pawl_steps

    def start(
        self, seed: int, purpose: str, first: int, count: int, phase: list[float] | None = None
    ) -> Rows:
        """New rows. Each has a stream of its own, keyed by all of this and the ratchet's values."""
        label = seed.to_bytes(16, "little") + struct.pack("<12d", *as_values(self.ratchet))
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

    def cost_until(self, clock: int) -> float:
        return self.plan.step_cost * float(np.maximum(clock - self.clocks, 0.0).sum())

    def totals(self) -> dict[str, Array]:
        """Each row's sums since the burn-in, and their `duration`."""
        splitting = self.plan.scheme == "splitting"
        names = _core.SPLITTING_TALLIES if splitting else _core.DIRECT_TALLIES
        steps = np.maximum(self.clocks - self.plan.burn_in_steps, 0)
        tallies = np.where(steps > 0, self.plan.engine.tallies(self.rows).T, 0.0)
        return {"duration": steps * self.plan.vane_step, **dict(zip(names, tallies, strict=True))}


def whole_steps(name: str, time: float, step: float) -> int:
    """The steps that cover `time`."""
    if not time / step <= MOST_STEPS:
        raise ValueError(
            f"{name} of {time:g} is {time / step:.3g} steps of {step:.3g}, over the limit of "
            f"2**53; give a shorter {name}, in the ratchet's units"
        )
    return math.ceil(time / step * (1 - 1e-15))


def _check_splitting(ratchet: Ratchet) -> None:
    for name in ("hot_temperature", "cold_temperature", "vane_damping", "pawl_damping"):
        if getattr(ratchet, name) == 0:
            raise ValueError(f"splitting needs {name} above zero; use method='direct'")


def choose_plans(
    ratchets: Ratchets, scheme: str, step_scale: float, burn_in: float | None
) -> list[Plan]:
    listed = as_ratchets(ratchets)
    ((commonest, times),) = Counter(listed).most_common(1)
    if times > 1:
        raise ValueError(
            f"{describe(commonest)} is listed {times} times, and would get the same noise each "
            "time; list it once and ask for more trajectories"
        )
    step_scale = _checks.positive("step_scale", step_scale, MOST_STEP_SCALE)
    burn_in = None if burn_in is None else _checks.not_negative("burn_in", burn_in)
    return [Plan.choose(ratchet, scheme, step_scale, burn_in) for ratchet in listed]


def check_size(plans: list[Plan], counts: list[int]) -> None:
    _checks.count("ratchets times trajectories", sum(counts), MOST_TRAJECTORIES)
    size = sum(8 * plan.engine.width * count for plan, count in zip(plans, counts, strict=True))
    if size > MOST_BYTES:
        raise ValueError(
            f"the state would take {size / 2**30:.1f} GiB, over the limit of "
            f"{MOST_BYTES >> 30}; ask for fewer ratchets or trajectories"
        )
