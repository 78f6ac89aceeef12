"""Long-time variances of the distance and the heats, from consecutive windows of each trajectory.

The variance of one window is short of its long-time share by a constant, from correlations that
cross its ends. Those are the covariances of neighbouring windows, so adding them removes the bias,
up to what reaches across a whole window. The covariance of windows two apart measures that.
"""

import math
from functools import partial

import numpy as np

from .. import _core
from .._model.ratchet import as_values
from .._running.checkpoint import Saved
from .._running.plan import Ensemble
from .._tables.columns import Array
from .estimate import FEWEST_FITTED_EVENTS, RESOLVED, Estimate, blank
from .extrapolation import Result, Values, extrapolated, share_left
from .noisy import Noisy, ratio
from .pursuit import Pursuit, out_of_time, relative_error
from .settling import ERRORS, unsettled

CURRENTS = ("distance", "hot_heat", "cold_heat")
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1))
LAGS = 3
# A window is the usual burn-in, of seven relaxation times, times this.
WINDOW = 0.6
FIRST_STEPS = 30
FEWEST_WINDOWS = 4
# A trajectory's marks, by place: its count of windows; the currents' totals at the last mark, and
# in the last two windows; and for each lag, the sums of the earlier currents, of the later ones and
# of their products.
COUNT, TOTAL, LAST = 0, slice(1, 4), slice(4, 10)
EARLIER, LATER, PRODUCTS = slice(10, 19), slice(19, 28), slice(28, 40)
MARKS = 40


def _currents(level: Saved) -> Array:
    totals = Ensemble(level.plan, level.rows).totals()
    return np.array([totals[name] for name in CURRENTS])


def _add_window(level: Saved) -> None:
    marks, now = level.marks[0], _currents(level)
    windows = [now - marks[TOTAL], *marks[LAST].reshape(2, 3, -1).copy()]
    for lag, earlier in enumerate(windows):
        there, later = marks[COUNT] >= lag, windows[0]
        products = [(earlier[a] * later[b] + earlier[b] * later[a]) / 2 for a, b in PAIRS]
        for place, terms in ((EARLIER, earlier), (LATER, later), (PRODUCTS, np.array(products))):
            marks[place].reshape(LAGS, len(terms), -1)[lag] += there * terms
    marks[COUNT] += 1
    marks[TOTAL], marks[LAST] = now, np.concatenate(windows[:2])


def _moments(level: Saved, window: float) -> dict[str, Noisy]:
    """The currents' means, and their covariances at each lag, for each unit of time."""
    marks = level.marks[0]
    earlier, later = (marks[place].reshape(LAGS, 3, -1) for place in (EARLIER, LATER))
    products = marks[PRODUCTS].reshape(LAGS, len(PAIRS), -1)
    means = [ratio(total, marks[COUNT]) for total in later[0]]
    found = {name: mean / window for name, mean in zip(CURRENTS, means, strict=True)}
    for lag in range(LAGS):
        count, ends = np.maximum(marks[COUNT] - lag, 0), (earlier[lag] + later[lag]) / 2
        for pair, (a, b) in enumerate(PAIRS):
            first, second = means[a].value, means[b].value
            about = (
                products[lag, pair] - first * ends[b] - second * ends[a] + count * first * second
            )
            found[f"{lag} {pair}"] = ratio(about, count) / window
    return found


def _derived(pursuit: "Fluctuation", moments: Values) -> dict[str, Noisy]:
    ratchet = pursuit.saved.plan.ratchet
    spread, hot, cold, mixed = (moments[f"0 {n}"] + moments[f"1 {n}"] * 2.0 for n in range(4))
    speed, load = moments["distance"], ratchet.load
    found = {
        "diffusion": spread / 2,
        "power_variance": spread * load**2,
        "hot_heat_variance": hot,
        "cold_heat_variance": cold,
        "work_heat_covariance": mixed * load,
        "power": speed * load,
        "hop_rate": speed / ratchet.spacing,
        "hot_heat_rate": moments["hot_heat"],
        "cold_heat_rate": moments["cold_heat"],
    }
    if ratchet.hot_temperature > 0 and ratchet.cold_temperature > 0:
        entropy = moments["cold_heat"] / ratchet.cold_temperature
        found["entropy_rate"] = entropy = entropy - moments["hot_heat"] / ratchet.hot_temperature
        if speed.value:
            found["uncertainty_product"] = entropy / speed * (spread / speed)
    return found


class Fluctuation(Pursuit):
    """`marks[0]` has each trajectory's sums, and `marks[1]` the steps in a window, and the
    windows at which the next estimate falls."""

    def begin(self) -> None:
        for level in self.saved.levels:
            marks = np.zeros((2, MARKS, len(level.rows)))
            if level.marks.size:
                if level.marks.shape != marks.shape:
                    raise ValueError(
                        "these fluctuations began with other trajectories; repeat their number"
                    )
                marks = level.marks
            level.marks = marks
        if not self.saved.goal:
            plan = self.saved.plan
            relaxed = _core.propose(as_values(plan.ratchet), plan.integrator.name, "direct", 1.0)[2]
            self._restart(max(WINDOW * relaxed / plan.vane_step, FIRST_STEPS))

    def _restart(self, steps: float) -> None:
        """Begin the sums here, with windows of about this many steps."""
        start = self.saved.goal or self.saved.plan.burn_in_steps
        self.go_on(steps)
        for level in self.saved.levels:
            level.marks[:] = 0.0
            level.marks[0, TOTAL] = _currents(level)
        self.saved.marks[1, :2] = np.array([[self.saved.goal - start], [FEWEST_WINDOWS]])

    @property
    def _window_steps(self) -> int:
        return int(self.saved.marks[1, 0, 0])

    @property
    def _windows(self) -> int:
        return int(self.saved.marks[0, COUNT, 0])

    @property
    def discarded(self) -> float:
        steps = self.saved.goal - (self._windows + (self.result is None)) * self._window_steps
        return steps * self.saved.plan.vane_step

    def _estimate(self) -> tuple[Estimate, str | None]:
        """The row, and the evidence that its windows are too short, if there is any."""
        plan = self.saved.plan
        totals, window = (
            Ensemble(plan, self.saved.rows).totals(),
            self._window_steps * plan.vane_step,
        )
        found = blank(plan.ratchet, plan.integrator, totals)
        found.row |= {
            "window": window,
            "simulated_time": window * self._windows * len(self.saved.rows),
        }
        if self._windows < LAGS:
            found.doubts.append("the run was too short for any estimate, so every one is null")
            return found, None
        levels = [_moments(level, window) for level in self.saved.levels]
        results = extrapolated(levels, partial(_derived, self), share_left(plan))
        speed, hops = (
            results["hop_rate"],
            totals["forward_hops"].sum() + totals["backward_hops"].sum(),
        )
        if hops < FEWEST_FITTED_EVENTS:
            results = {n: each for n, each in results.items() if "_heat_" in n and "work" not in n}
            found.doubts.append(
                f"hops are too rare ({hops:.0f} so far) for the distance's fluctuations, which "
                "are null; lower the barrier, raise max_seconds, or take a heat as the target"
            )
        elif abs(speed.best.value) <= RESOLVED * speed.error:
            results.pop("uncertainty_product", None)
            found.doubts.append(
                "uncertainty_product is null, since the speed cannot be told from zero"
            )
        found.record(results)
        lasting = any(levels[0][f"2 {pair}"].differs_from_zero(ERRORS) for pair in range(3))
        return found, "correlations outlast a window" if lasting else None

    def _targets(self, found: Estimate) -> list[Result | None]:
        """Diffusion stands in for an uncertainty product that cannot exist."""
        ratchet = self.saved.plan.ratchet
        hot, cold = ratchet.hot_temperature, ratchet.cold_temperature
        undefined = not (hot and cold) or (hot == cold and ratchet.load == 0)
        names = [
            "diffusion" if undefined and n == "uncertainty_product" else n
            for n in self.settings.targets
        ]
        return [found.results.get(name) for name in names]

    def decide(self) -> None:
        saved = self.saved
        for level in saved.levels:
            _add_window(level)
        if self._windows < saved.marks[1, 1, 0]:
            self.go_on(self._window_steps)
            return
        found, evidence = self._estimate()
        targets = self._targets(found)
        error, precision = relative_error(targets), self.settings.precision
        if evidence:
            self._restart(2 * self._window_steps)
        elif error <= precision:
            found.row["converged"] = True
            self.result = found
        elif not (error < 3 * precision and self.refined([each for each in targets if each])):
            growth = min(max(1.1 * min(error / precision, 10) ** 2, 1.2), 3)
            saved.marks[1, 1] = math.ceil(growth * self._windows)
            self.go_on(self._window_steps)

    def unfinished(self, why: str) -> Estimate:
        found, evidence = self._estimate()
        found.row["converged"] = False
        error = relative_error(self._targets(found))
        found.doubts.append(out_of_time(why, self.settings.targets, error))
        plan = self.saved.plan
        if evidence := evidence or unsettled(
            plan.ratchet, Ensemble(plan, self.saved.rows).totals()
        ):
            found.doubts.append(f"{evidence}, so these may not be the long-time values")
        return found
