"""What is kept of one ratchet's measurement, in memory and in a checkpoint.

The members of checkpoint.zip:

- manifest.json has the `format`, the package's `version`, the `study` (`function`, `integrator`,
  `step_scale`, `burn_in`, and `seed` as text) and the `ratchets`. Each of those has the fields of
  `State`, with a `Level` for each time step, the finer first.
- rows/N.npy is the state of ratchet N: a row of 64-bit words for each trajectory or replica.
- <note>/N.npy is what was noted of each row: its totals after the burn-in and after the pilot, and
  the sums of `fluctuations`.
- guide/N.npy is the guide of the control variates, in single precision.

The coarser step's arrays are named N-coarse.npy. A row's first word is its clock, in steps of the
vanes. The rest are the bits of doubles, but for whole counts of steps, walkers and bounces, and the
four words of each noise stream. After the clock come:

- direct (samplers/direct.rs, model/state.rs): the offset and the energy at which its tallies began;
  s, v, y, u; the collision energy; the counts of collisions, forward and backward hops; the pawl's
  heat; the stream; the vanes' hot and cold heat. A rotor's turns, or the area swept in a trap, take
  the place of the collision energy. Under a drive the time within its period takes that of the
  collisions, and its work that of the vanes' cold heat.
- guided (samplers/guided): the same; the steps that its control variates cover; their 4 sums; the
  pawl's y and u when the vanes last met a wall, and the steps since.
- splitting (samplers/splitting): its stream; its number of walkers; 7 sums; then for each walker
  its weight, s, v, y, u and the steps since it hopped.
"""

import dataclasses
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._model.model import Model
from .._tables.columns import Array
from .plan import COARSENESS, Ensemble, Plan, Rows
from .solves import Numbers, Resolution

CURRENTS = ("distance", "hot_heat", "cold_heat")
# The pairs of currents whose covariances are kept.
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1))
# Windows are paired with themselves, their neighbours and those two apart.
LAGS = 3


class Windows(NamedTuple):
    """Sums over consecutive windows of time. The last axis of each is the trajectory."""

    totals: Array
    """Of each current, at the end of the last window."""
    recent: Array
    """Each current in the last window and in the one before, or NaN where there was none."""
    pairs: Array
    """For each lag, the number of pairs of windows."""
    means: Array
    """For each lag and current, the sum over those pairs of their mean."""
    products: Array
    """For each lag and pair of currents, the sum of their products."""

    @classmethod
    def starting_at(cls, totals: Array) -> Self:
        rows, currents = totals.shape[1], len(CURRENTS)
        sums = (np.zeros((LAGS, *shape, rows)) for shape in ((), (currents,), (len(PAIRS),)))
        return cls(totals, np.full((LAGS - 1, currents, rows), np.nan), *sums)


@dataclasses.dataclass
class Schedule:
    """The clocks at which a run to a precision stops to take note, in steps of its finer level.

    Decisions fall at fixed clocks, so a run that converges does not depend on the machine's speed.
    Rows that join later pass the same stops, and so leave out the same time.
    """

    start: int
    """The estimate leaves out what came before: the burn-in, and any drift after it."""
    goal: int
    """Where the next decision falls, or the last one fell."""
    pilot_end: int | None = None
    window_steps: int | None = None
    windows_start: int = 0

    def ends_window(self, clock: int) -> bool:
        steps, since = self.window_steps, clock - self.windows_start
        return steps is not None and since > 0 and since % steps == 0

    def next_stop(self, noted: int) -> int:
        """The first stop after the clock `noted`, or the goal if there is none."""
        stops = [self.start, self.pilot_end or self.goal, self.goal]
        if steps := self.window_steps:
            passed = max((noted - self.windows_start) // steps + 1, 0)
            stops.append(self.windows_start + passed * steps)
        return min((stop for stop in stops if noted < stop <= self.goal), default=self.goal)


@dataclasses.dataclass
class Notes:
    """What a run to a precision has noted of one level. The last axis of each is the row."""

    clocks: NDArray[np.int64]
    """The last stop of the schedule that each row has been noted at, or -1."""
    at_start: Array
    at_pilot_end: Array
    """The tallies at those two stops."""
    windows: Windows | None

    @classmethod
    def blank(cls, plan: Plan, rows: int, windowed: bool) -> Self:
        at_start, at_pilot_end = np.zeros((2, len(plan.tally_names), rows))
        windows = Windows.starting_at(np.zeros((len(CURRENTS), rows))) if windowed else None
        return cls(np.full(rows, -1), at_start, at_pilot_end, windows)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in ("clocks", "at_start", "at_pilot_end")}
        return own | (self.windows._asdict() if self.windows else {})

    @classmethod
    def of(cls, arrays: dict[str, np.ndarray]) -> Self:
        windowed = "pairs" in arrays
        windows = Windows(*(arrays[name] for name in Windows._fields)) if windowed else None
        return cls(arrays["clocks"], arrays["at_start"], arrays["at_pilot_end"], windows)

    def joined(self, more: "Notes") -> "Notes":
        added = more.arrays
        return Notes.of({n: np.concatenate([a, added[n]], -1) for n, a in self.arrays.items()})


@dataclasses.dataclass
class Level:
    """The rows of one ratchet at one step."""

    plan: Plan
    rows: Rows
    notes: Notes | None = None

    @classmethod
    def empty(cls, plan: Plan) -> Self:
        return cls(plan, np.zeros((0, plan.width), np.uint64))

    def fill(self, seed: int, purpose: str, count: int) -> None:
        """Start rows until there are `count`."""
        if (have := len(self.rows)) < count:
            new = self.plan.start(seed, purpose, have, count - have)
            self.rows = np.concatenate([self.rows, new]) if have else new

    def tallies(self) -> Array:
        return Ensemble(self.plan, self.rows).tallies()

    def totals(self) -> dict[str, Array]:
        return self.plan.named(self.tallies())

    @property
    def noted(self) -> Notes:
        assert self.notes, "a level has notes from when its sampling begins"
        return self.notes


@dataclasses.dataclass
class State:
    ratchet: Model
    grids: dict[Resolution, Numbers] = dataclasses.field(default_factory=dict)
    """What the solver gave on each."""
    lost_grids: bool = False
    """Whether an older release had solved some beside its trajectories, which could not be kept."""
    levels: list[Level] = dataclasses.field(default_factory=list)
    """None before any trajectory has run. A second one has a coarser step."""
    schedule: Schedule | None = None
    forecast: float | None = None
    """The modelled seconds that its trajectories need in all, as of their last decision."""
    asked: str | None = None
    """The settings under which all this work was done, unless there were several."""

    @property
    def clock(self) -> int:
        return int(self.levels[0].rows[:, 0].min())

    def release(self) -> None:
        for level in self.levels:
            level.plan.release()

    @property
    def methods(self) -> list[str]:
        """Those that have done any work."""
        solved = ["solve"] if self.grids or self.lost_grids else []
        return [level.plan.sampler.method for level in self.levels[:1]] + solved

    def ensembles(self, clock: int) -> list[Ensemble]:
        """Each level's rows, to be advanced as far in time as the fine ones are at `clock`."""
        fine, *others = self.levels
        after = math.ceil((clock - fine.plan.burn_in_steps) / COARSENESS)
        coarse = [Ensemble(e.plan, e.rows, max(e.plan.burn_in_steps + after, 0)) for e in others]
        return [Ensemble(fine.plan, fine.rows, clock), *coarse]
