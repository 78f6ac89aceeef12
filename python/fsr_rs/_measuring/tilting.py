"""Curves of large deviations, from the solver's tilted equations on finer and finer grids.

In the long run every total is so much for each net hop, plus so much of the cold heat. Those two
weights are its `Line`, and tilting the total by λ tilts the hops and the cold heat by λ times them.
"""

import abc
import math
from typing import Any, NamedTuple

import numpy as np

from .._model.ratchet import Ratchet, hop_heat
from .._running.solves import Unsolved
from .._running.state import Grids
from .._statistics.convergence import FEWEST_GRIDS
from .._statistics.estimate import RESOLVED
from .._tables.columns import Array
from .solving import refine
from .task import Task, Work

# What the core's iterations leave, as a share of a curve's scale.
ITERATION_ERROR = 1e-5
# The default tilts have this many steps between the symmetry's ends, and this many beyond each.
INNER_STEPS, OUTER_STEPS = 32, 4
# They go at most these shares of the way to where θ ends: the inner ones, and then the others.
INNER_ROOM, OUTER_ROOM = 0.8, 0.5
EFFICIENCIES = 41
# The grid on which a default range is chosen.
SURVEY_LEVEL = 2


class Line(NamedTuple):
    hops: float
    heat: float


def line_of(ratchet: Ratchet, quantity: str) -> Line:
    work = ratchet.load * ratchet.spacing
    if quantity == "entropy":
        hot, cold = ratchet.hot_temperature, ratchet.cold_temperature
        return Line(-work / hot, 1 / cold - 1 / hot)
    weights = {"hops": (1, 0), "work": (work, 0), "hot_heat": (work, 1), "cold_heat": (0, 1)}
    return Line(*map(float, weights[quantity]))


def tilt_ends(task: Task, line: Line) -> tuple[float, float]:
    """The tilts between which θ surely exists.

    They are the branch points of a body in two baths (Derrida and Brunet), at the worst friction
    that the cold one can have. A real pawl can have any, which gives -1/T2 and 1/T1 for the heat.
    """
    ratchet, hot, cold = task.state.ratchet, 1.0, 1.0
    if task.integrator.averages:
        hot, least = ratchet.vane_damping, ratchet.vane_cold_damping
        cold = min(max(hot, least), least + ratchet.pawl_damping * ratchet.tooth.steepest**2)
    first, second = ratchet.hot_temperature, ratchet.cold_temperature
    linear = 4 * hot * cold * (first - second) / (hot + cold) ** 2
    root = math.sqrt(linear**2 + 16 * hot * cold * first * second / (hot + cold) ** 2)
    inverses = sorted(line.heat * (linear + sign * root) / 2 for sign in (-1, 1))
    return 1 / min(inverses[0], -1e-300), 1 / max(inverses[1], 1e-300)


class Curve(abc.ABC):
    """One ratchet's curve: its columns at each of its `places`, as far as the grids have come."""

    question: str
    place_name: str

    def __init__(self, task: Task, places: Array | None) -> None:
        self.task, self.ratchet, self.places, self.grids = task, task.state.ratchet, places, Grids()
        self.why: str | None = "max_seconds ran out"
        """Why the grids went no further."""

    @abc.abstractmethod
    def usual_places(self) -> Work[Array | Unsolved]: ...

    @abc.abstractmethod
    def arguments(self, places: Array) -> tuple[Any, ...]: ...

    @abc.abstractmethod
    def read(self, places: Array, answer: Array) -> dict[str, Array]:
        """The columns on one grid. Each estimate has a `_scale` that its error is held to."""

    def work(self) -> Work[None]:
        if self.places is None:
            places = yield from self.usual_places()
            if isinstance(places, Unsolved):
                self.why = places.value
                return
            self.places = places
        arguments = self.arguments(self.places)
        self.why = yield from refine(self.task, self.grids, self.question, arguments, self._enough)

    def _enough(self) -> bool:
        """Two grids that fail to reach a place settle it."""
        assert self.places is not None
        before, last = (self.read(self.places, n)["rate_function"] for n in self.grids.numbers[-2:])
        return bool((self.columns()["converged"] | (np.isnan(before) & np.isnan(last))).all())

    def columns(self) -> dict[str, Any]:
        places = np.full(1, np.nan) if self.places is None else self.places
        found: dict[str, Any] = {self.place_name: places, "converged": np.zeros(len(places), bool)}
        if self.grids.count < FEWEST_GRIDS:
            return found
        convergence, grids = (
            self.task.convergence,
            [self.read(places, n) for n in self.grids.numbers],
        )
        least = math.hypot(convergence.least_error(self.grids.count - 1), ITERATION_ERROR)
        names = [name for name in grids[-1] if f"{name}_scale" in grids[-1]]
        worst = np.zeros(len(places))
        for name in names:
            scale = grids[-1][f"{name}_scale"]
            error = np.hypot(convergence.errors([each[name] for each in grids]), least * scale)
            found |= {name: grids[-1][name], f"{name}_se": error}
            worst = np.maximum(worst, error / np.maximum(scale, 1e-300))
        found["gaussian_rate_function"] = grids[-1]["gaussian_rate_function"]
        for name in found.keys() - {self.place_name, "converged"}:
            found[name] = np.where(worst * RESOLVED < 1, found[name], np.nan)
        return found | {"converged": worst <= self.task.settings.precision}

    def doubts(self) -> list[str]:
        found, doubts = self.columns(), []
        null = np.isnan(found.get("rate_function", found["converged"] + np.nan))
        if self.grids.count >= FEWEST_GRIDS and null.any():
            doubts.append(
                f"the curve is null for {null.sum()} of {len(null)} values of {self.place_name}, "
                "where θ does not exist or the grids cannot follow its leading eigenvalue; stay "
                "nearer the mean"
            )
        if self.why and not found["converged"].all():
            doubts.append(f"not converged: {self.why}; ask for less, or raise max_seconds")
        return doubts


class CumulantFunction(Curve):
    question, place_name = "curve", "tilt"

    def __init__(self, task: Task, tilts: Array | None, quantity: str) -> None:
        super().__init__(task, tilts)
        self.quantity, self.line = quantity, line_of(self.ratchet, quantity)
        self.ends = tilt_ends(task, self.line)

    def usual_places(self) -> Work[Array | Unsolved]:
        """From zero to twice the tilt of no current, where the symmetry has its other end."""
        ratchet, (hops, heat), far = self.ratchet, self.line, -1.0
        if self.quantity != "entropy" and (hops or heat):
            asked = self.task.question(SURVEY_LEVEL, "minima", [(*self.line, *self.ends)])
            (answer,) = yield from self.task.solve([asked])
            if isinstance(answer, Unsolved):
                return answer
            least, _, mean, _ = answer[0]
            hottest = max(ratchet.hot_temperature, ratchet.cold_temperature)
            step = abs(hops + heat * hop_heat(ratchet)) + abs(heat) * hottest
            far = 2 * least if math.isfinite(least) else -math.copysign(10 / step, mean)
            # Near equilibrium that is within the noise of one hop, whose size sets the range.
            if abs(far) * step < 0.5:
                return self._spread(-0.5 / step, 0.5 / step)
        return self._spread(min(far, 0.0), max(far, 0.0))

    def _spread(self, *span: float) -> Array:
        room = 1.0 if self.quantity == "entropy" else INNER_ROOM
        low, high = (float(f"{n:.6g}") for n in np.clip(span, *np.multiply(self.ends, room)))
        outer = [
            edge + np.arange(1, OUTER_STEPS + 1) * math.copysign(step, end)
            for edge, end in zip((low, high), self.ends, strict=True)
            for step in [
                min((high - low) / INNER_STEPS, OUTER_ROOM * abs(end - edge) / OUTER_STEPS)
            ]
        ]
        return np.unique([*outer[0], *np.linspace(low, high, INNER_STEPS + 1), *outer[1]])

    def _inside(self, tilts: Array) -> Array:
        return np.unique(tilts[(self.ends[0] < tilts) & (tilts < self.ends[1])])

    def arguments(self, places: Array) -> tuple[Any, ...]:
        return tuple(self.line), self._inside(places).tolist()

    def read(self, places: Array, answer: Array) -> dict[str, Array]:
        inside = self._inside(places)
        rows = np.full((len(places), 4), np.nan)
        known = np.isin(places, inside)
        rows[known] = answer[np.searchsorted(inside, places[known])]
        growth, value, mean, variance = rows.T
        rate = np.maximum(places * value - growth, 0.0)
        scale = np.maximum(np.abs(growth), rate)
        # A current has no relative error where it changes its sign.
        swing = np.where(places, rate / np.abs(np.where(places, places, 1.0)), 0.0)
        usual = np.fmax.reduce(np.abs(value)) * (places == 0) / INNER_STEPS
        return {
            "cumulant_function": growth,
            "cumulant_function_scale": scale,
            "value": value,
            "value_scale": np.max([np.abs(value), swing, usual], axis=0),
            "rate_function": rate,
            "rate_function_scale": scale,
            "gaussian_rate_function": (value - mean) ** 2 / np.maximum(2 * variance, 1e-300),
        }


class EfficiencyLaw(Curve):
    """The rate function of η = W/Q1 is minus the least θ of W - η Q1 (Verley and others)."""

    question, place_name = "minima", "efficiency"

    def usual_places(self) -> Work[Array | Unsolved]:
        """They include the mean's and Carnot's, with room on both sides."""
        (found,) = yield from self.task.solve([self.task.question(SURVEY_LEVEL, "numbers", False)])
        if isinstance(found, Unsolved):
            return found
        net = found["forward_hops"] - found["backward_hops"]
        work = net * self.ratchet.load * self.ratchet.spacing
        hot = work + net * hop_heat(self.ratchet) + found["pawl_leak"] + found["vane_cold_heat"]
        marks = [work / hot if hot else 0.0, self.ratchet.carnot_efficiency or 0.0]
        low, high = min(*marks, 0.0), max(*marks, 0.0)
        margin = (high - low or 1.0) * 0.75
        return np.unique([*np.linspace(low - margin, high + margin, EFFICIENCIES - 2), *marks])

    def _with_carnot(self, places: Array) -> Array:
        return np.unique([*places, self.ratchet.carnot_efficiency or 0.0])

    def arguments(self, places: Array) -> tuple[Any, ...]:
        work = self.ratchet.load * self.ratchet.spacing
        lines = [Line((1 - each) * work, -each) for each in self._with_carnot(places).tolist()]
        return ([(*line, *tilt_ends(self.task, line)) for line in lines],)

    def read(self, places: Array, answer: Array) -> dict[str, Array]:
        rows = answer[np.searchsorted(self._with_carnot(places), places)]
        _, least, mean, variance = rows.T
        # It is zero at the mean, so errors are held to its greatest value.
        return {
            "rate_function": np.maximum(-least, 0.0),
            "rate_function_scale": np.full(len(places), np.fmax.reduce(-answer[:, 1])),
            "gaussian_rate_function": mean**2 / np.maximum(2 * variance, 1e-300),
        }
