"""The load at which a ratchet stops."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import polars as pl

from .._base.errors import warn_each
from .._measuring.race import solver_is_next
from .._measuring.refining import Reading, Refiner
from .._measuring.request import REPEATED, repeat_with
from .._measuring.slopes import Differences
from .._measuring.task import Task, Work
from .._model.labels import carrying_labels
from .._model.model import Model, as_dict, describe, rectifies, vane_temperature
from .._model.nearby import neighbours
from .._model.sweeps import Ratchets, field_names
from .._running.plan import distinct
from .._running.run import Run
from .._running.settings import Settings
from .._running.solves import NearbyNumbers, Resolution
from .._statistics.estimate import Estimate
from .._statistics.noisy import Noisy
from .._statistics.refinement import Stencil
from .._statistics.root import BEND_ERROR, Line, fit_line
from .._tables import frames
from .._tables.columns import FIELDS
from .search import Outcome, Search, Trials, run_searches

BOTH = ("forward_rate", "backward_rate")
RECORDED = ("precision", "max_seconds", "integrator", "seed")
OF_LAST_TRIAL = ("step_scale", "burn_in", "time_step", "vane_time_step")
COLUMNS = (
    *(*FIELDS, "load_se", "converged", "method", *RECORDED, "version", "approximate"),
    *(*OF_LAST_TRIAL, "repeat_with"),
)
# The search starts at this share of the ideal pawl's stall load, which no real pawl reaches.
FIRST_SHARE = 0.7
# The error allowed in ln(forward/backward) while the root is still far.
ROUGH = 0.08
# The slope is taken from two loads this far to each side of the root, in thermal loads.
FLANK = 0.3
# It is taken again until its relative error is under this.
SLOPE_PRECISION = 0.15
# A trial makes the root at most this many times sharper, so that a limit of time cuts off little.
SHARPENING = 4.0
# The last trial aims at this share of the error that the precision allows.
MARGIN = 0.93
# The first trial at the root itself supplies at least this share of the information wanted.
CENTRE_SHARE = 0.75
MOST_ROUNDS = 60
# Newton's method has this many steps on one grid, each of at most this many thermal loads.
MOST_STEPS, LONGEST_STEP = 40, 4.0
# A search on trajectories takes about as long as this many measurements at its precision.
RUNS = 2


class Stall(Search):
    """Follows ln(forward/backward), which falls almost in a straight line with the load.

    Loads are counted in the thermal load, whose work in one hop is the vanes' temperature.
    """

    def __init__(self, ratchet: Model, precision: float) -> None:
        hot, cold = ratchet.hot_temperature, ratchet.cold_temperature
        if cold == 0 or hot == 0 or ratchet.vane_damping == 0:
            raise ValueError(
                f"{describe(ratchet)} never stalls, or has no steady state to stall in; give it "
                "both temperatures and vane_damping above zero"
            )
        if ratchet.pawl_damping == 0 < ratchet.pawl_mass:
            raise ValueError(f"{describe(ratchet)} has its pawl in no bath; give it pawl_damping")
        temperature = vane_temperature(ratchet)
        self.ratchet, self.precision = ratchet, precision
        self.thermal_load = temperature / ratchet.spacing
        first = (
            FIRST_SHARE * ratchet.traits.per_hop.cold_heat * (temperature / cold - 1) / temperature
        )
        self.line = Line(Noisy(first, math.inf), Noisy(-1.0, math.inf))
        self.places: list[float] = []
        self.balances: list[Noisy] = []
        self.last: dict[str, Any] = {}
        self.error_per_precision = 1.0
        """The balance's error in the last trial, over the precision that was asked of the rates."""
        self.seeded = False
        self.stuck: str | None = None
        """Why a trial fell short, with the remedy."""
        self.balanced = not rectifies(ratchet)
        """Whether it is no engine, by the second law or by symmetry, and so stalls at no load."""
        self.centred = False
        """Whether the root itself was tried. The flanks alone give an error that is mostly a guess
        at how far the line bends between them."""

    def solve(self, task_of: Callable[[Model], Task]) -> Work[None]:
        """Newton's method on the first grid, and then on grids that are fine enough."""
        place, alone = self.line.root.value, task_of(self.ratchet).settings.method == "solve"
        for refined, steps in ((False, MOST_STEPS), (True, 3)):
            for _ in range(0 if self.balanced else steps):
                ratchet = self.ratchet.replace(load=place * self.thermal_load)
                differences = Differences(task_of(ratchet), [neighbours(ratchet, "load")])
                refiner = Refiner(
                    differences.equation, self.precision, partial(self._tangent, differences)
                )
                if not refined:
                    refiner.stencil = Stencil.alone(differences.equation.first_grid)
                while (yield from solver_is_next(differences.task, refiner, RUNS)):
                    yield from refiner.turn(differences.question)
                self.stuck = refiner.why if alone else None
                if not (refiner.best and (line := refiner.best.found)):
                    return
                move = line.root.value - place
                place += min(max(move, -LONGEST_STEP), LONGEST_STEP)
                if refined:
                    # What the tangent misses grows as the square of the way.
                    error = math.hypot(line.root.error, BEND_ERROR * move**2)
                    self.line, self.centred = Line(Noisy(line.root.value, error), line.slope), True
                    self.last = differences.task.solved_facts
                    if self.converged or not refiner.converged:
                        return
                elif abs(move) < 0.1 * self.precision * abs(place):
                    break

    def _tangent(
        self,
        differences: Differences,
        stencil: Stencil,
        answers: Mapping[Resolution, NearbyNumbers],
    ) -> Reading[Line | None]:
        found, (slopes,) = differences.read(stencil, answers)
        forward, backward = ((found.withheld | found.values)[name] for name in BOTH)
        if not (slopes and (forward + backward).value > 0):
            return Reading(None, math.inf, forward.shifts, found)
        rises = slopes[BOTH[0]], slopes[BOTH[1]]
        if min(forward.value, backward.value) > 0:
            odds = forward / backward
            balance = Noisy(math.log(odds.value), shifts=odds.shifts / odds.value)
            slope = (rises[0] / forward - rises[1] / backward) * self.thermal_load
        else:
            balance, slope = (
                (a - b) / (forward + backward).value for a, b in ((forward, backward), rises)
            )
            slope *= self.thermal_load
        if not slope.value < 0:
            return Reading(None, math.inf, balance.shifts, found)
        root = balance / slope * -1.0 + found.ratchet.load / self.thermal_load
        if found.unresolved:
            return Reading(None, math.inf, found.unresolved.shifts, found)
        error = root.error / (MARGIN * abs(root.value) or math.inf)
        return Reading(Line(root, slope), error, root.shifts, found)

    @property
    def _knows_slope(self) -> bool:
        return self.line.slope.differs_from_zero(1 / SLOPE_PRECISION)

    @property
    def converged(self) -> bool:
        sharp = self.line.root.differs_from_zero(1 / self.precision)
        return self.balanced or (
            self._knows_slope and self.centred and sharp and not self.ratchet.traits.flaw
        )

    @property
    def _free_rate(self) -> float:
        """Vanes without mass have no one-way rates, so their net rate is counted in this one."""
        return self.thermal_load / (self.ratchet.vane_damping * self.ratchet.spacing)

    def _balance(self, found: Estimate) -> Noisy | None:
        if not self.ratchet.vane_mass:
            net = found.values.get("hop_rate")
            return net and net / self._free_rate
        forward, backward = (found.values.get(name) for name in BOTH)
        odds = forward and backward and forward / backward
        return odds and Noisy(math.log(odds.value), odds.error / odds.value)

    def trials(self) -> Trials | None:
        if (
            self.converged
            or self.stuck
            or (self.centred and self.ratchet.traits.flaw)
            or self.rounds >= MOST_ROUNDS
        ):
            return None
        root, fall = self.line.root, -self.line.slope.value
        places, wanted = [root.value], ROUGH * min(fall, 1.0)
        if root.error < FLANK and not self._knows_slope:
            places, wanted = [root.value - FLANK, root.value + FLANK], 0.12 * FLANK * fall
        elif self._knows_slope:
            goal = max(MARGIN * self.precision * abs(root.value), root.error / SHARPENING)
            # Earlier trials count too, so this one supplies only the information that they lack.
            lacking = max(1 - (goal / root.error) ** 2, 0 if self.centred else CENTRE_SHARE)
            wanted = min(fall * goal / math.sqrt(lacking), wanted)
        ratchets = [self.ratchet.replace(load=place * self.thermal_load) for place in places]
        if not self.ratchet.vane_mass:
            return Trials(
                ratchets, 2 * ROUGH, tolerance=wanted * self._free_rate, target="hop_rate"
            )
        return Trials(ratchets, min(wanted / self.error_per_precision, 2 * ROUGH))

    def learn(self, outcomes: list[Outcome]) -> None:
        for found, settings, _ in outcomes:
            # A solver at its finest grid still has true errors. A run that was cut may not.
            sound = found.facts["converged"] or found.facts.get("method") == "solve"
            self.seeded |= found.facts.get("method") != "solve"
            if not found.facts["converged"]:
                self.stuck = (
                    f"at a load of {found.ratchet.load:.3g} it was {''.join(found.doubts[-1:])}"
                )
            if sound and (balance := self._balance(found)):
                self.places.append(found.ratchet.load / self.thermal_load)
                self.balances.append(balance)
                self.error_per_precision = min(max(balance.error / settings.precision, 0.7), 1.5)
                # Once the slope is known, every trial is at the root.
                self.last, self.centred = found.facts, self.centred or self._knows_slope
        if self.places:
            self.line = fit_line(self.places, self.balances)

    def row(self, settings: Settings) -> dict[str, Any]:
        seeded, load = self.seeded, self.line.root * self.thermal_load
        row = {name: getattr(settings, name) for name in RECORDED if seeded or name != "seed"}
        row |= {name: self.last.get(name) for name in ("method", "approximate", *OF_LAST_TRIAL)}
        row |= as_dict(self.ratchet) | {"load": None, "converged": self.converged}
        if self.balanced:
            row |= {"load": 0.0, "load_se": 0.0, "approximate": False}
        elif self._knows_slope:
            row |= {"load": load.value, "load_se": load.error}
        given = [name for name in REPEATED if name != "target"]
        return row | {"repeat_with": repeat_with(settings, given, seeded)}


def stall(
    ratchets: Ratchets,
    max_seconds: float = Settings.max_seconds,
    *,
    precision: float = 0.005,
    seed: int | None = None,
    method: str = Settings.method,
    burn_in: float | None = None,
    step_scale: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    integrator: str = Settings.integrator,
    executor: Any = None,
) -> pl.DataFrame:
    """A row for each ratchet, with the `load` at which its net hop rate is zero, and `load_se`.

    The ratchet's own load is not used. It runs until the relative error of the load is under
    `precision`; a ratchet that `max_seconds` cuts short has `converged` false. `method` is as for
    `measure`, and the steps in the row are those of the last trial.
    """
    settings = Settings.of(locals()).replace(target=BOTH)
    searches = [Stall(each, settings.precision) for each in distinct(ratchets)]

    def table() -> pl.DataFrame:
        rows, doubts = [each.row(settings.replace(seed=run.seed)) for each in searches], []
        for each, row in zip(searches, rows, strict=True):
            if not row["converged"]:
                state = row["load"] and f"known to {row['load_se'] / abs(row['load']):.2g}"
                doubts.append(
                    f"{describe(each.ratchet)}: the stall load was "
                    f"{state or 'not found, and is null'}; "
                    f"{each.ratchet.traits.flaw or each.stuck or 'raise max_seconds or precision'}"
                )
        warn_each(doubts)
        return frames.from_rows(rows, COLUMNS, field_names(each.ratchet for each in searches))

    with carrying_labels(ratchets) as labelled, Run("stall", settings) as run:
        run_searches(run, searches, table)
    return labelled(table())
