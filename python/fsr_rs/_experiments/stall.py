"""The load at which a ratchet stops."""

import dataclasses
import math
from typing import Any

import polars as pl

from .. import _core
from .._base.errors import Interrupted, warn_each
from .._model.ratchet import Ratchet, Ratchets, as_dict, as_values, describe
from .._running.plan import distinct
from .._running.settings import Settings
from .._tables import frames
from .._tables.columns import FIELDS
from .search import Search

RECORDED = ("precision", "max_seconds", "integrator", "seed")
COLUMNS = (*FIELDS, "load_se", "converged", "method", *RECORDED, "version", "approximate")
# The search starts at this share of the ideal pawl's stall load, which no real pawl reaches.
FIRST_SHARE = 0.7
# The balance ln(forward/backward) is measured to this, until it is within the second of zero.
ROUGH, NEAR = 0.08, 0.3
# Its slope then comes from two loads this many of their errors to each side. The first pair is
# measured as sharply as the root must be, but not to under the second.
FLANK, LEAST_FLANK_ERROR = 10.0, 0.025
# Rougher flanks lie wider, and past this share of the load they would feel the bend.
WIDEST_FLANK = 0.1
# The root itself is measured last, so the slope only corrects a small miss. Its bend adds this
# share to its error, and up to the second away from where it was taken.
BEND, MOST_BEND = 0.05, 0.5
# A bend errs always the same way. If it may shift the root by over this share of the noise, the
# slope is taken again, close by.
BEND_SHIFT = 0.5
# Each measurement there is at most this many times as sharp as the last, so a limit cuts little.
SHARPENING = 4.0


@dataclasses.dataclass
class Root:
    """The balance falls almost in a straight line with the load."""

    ratchet: Ratchet
    precision: float
    load: float = math.nan
    error: float = math.inf
    near: bool = False
    done: bool = False
    slope_error: float = math.inf
    """As a share of the slope."""
    slope_load: float = math.nan
    """Where the slope was taken."""
    wanted: float = ROUGH
    row: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        ratchet = self.ratchet
        hot, cold = ratchet.hot_temperature, ratchet.cold_temperature
        if cold == 0 or hot == 0 or ratchet.vane_damping == 0:
            raise ValueError(
                f"{describe(ratchet)} never stalls, or has no steady state to stall in; give it "
                "both temperatures and vane_damping above zero"
            )
        if ratchet.pawl_damping == 0 < ratchet.pawl_mass:
            raise ValueError(f"{describe(ratchet)} has its pawl in no bath; give it pawl_damping")
        if hot == cold:
            raise ValueError(
                f"{describe(ratchet)} has equal temperatures, so it lifts nothing and stalls only "
                "at no load; give it a hot_temperature of its own"
            )
        (heat,) = _core.pawl_free_energy(as_values(ratchet), [ratchet.spacing])
        share = ratchet.vane_damping / (ratchet.vane_damping + ratchet.vane_cold_damping)
        self.load = FIRST_SHARE * heat * share * (hot / cold - 1) / ratchet.spacing
        # The load whose work in one hop is the vanes' temperature. The slope bends on this scale.
        self.thermal_load = (cold + share * (hot - cold)) / ratchet.spacing
        self.slope = -1 / self.thermal_load

    @property
    def _needs_slope(self) -> bool:
        return self.near and self.slope_error > 0.2

    @property
    def _allowed(self) -> float:
        """The error in the balance that the precision allows, with a margin."""
        return 0.92 * self.precision * abs(self.load * self.slope)

    def trials(self) -> list[Ratchet]:
        shifts = (-FLANK * self.wanted, FLANK * self.wanted) if self._needs_slope else (0.0,)
        return [self.ratchet.replace(load=self.load + shift / abs(self.slope)) for shift in shifts]

    def learn(self, rows: list[dict[str, Any]]) -> None:
        if not all(row["converged"] for row in rows):
            return
        balances = [math.log(row["forward_rate"] / row["backward_rate"]) for row in rows]
        # Near stall the net rate's error is that of the balance, with both rates' covariance.
        error = math.hypot(
            *(2 * r["hop_rate_se"] / (r["forward_rate"] + r["backward_rate"]) for r in rows)
        )
        miss = sum(balances) / len(rows)
        if not self.near:
            self.near = abs(miss) < NEAR
            if self.near:
                widest = WIDEST_FLANK / FLANK * abs(self.load * self.slope)
                self.wanted = max(min(self._allowed, widest, ROUGH), LEAST_FLANK_ERROR)
        elif self._needs_slope:
            # A slope that is lost in the noise is tried again, with flanks twice as far apart.
            fall = max(balances[0] - balances[1], flank := FLANK * self.wanted)
            self.slope = -fall / (rows[1]["load"] - rows[0]["load"])
            self.slope_error = error / fall if fall > flank else math.inf
            self.slope_load = self.load
        else:
            bend = min(BEND + abs(self.load - self.slope_load) / self.thermal_load, MOST_BEND)
            self.error = math.hypot(error, miss * self.slope_error, miss * bend) / abs(self.slope)
            self.row = rows[0]
            # The rates' own precision is not quite the balance's, so go by what this one gave.
            short = self._allowed / error
            self.wanted *= min(short if short > 1 / (1.5 * SHARPENING) else 1 / SHARPENING, 0.9)
            if abs(miss) * bend > BEND_SHIFT * error:
                self.slope_error, self.wanted = math.inf, min(3 * error, LEAST_FLANK_ERROR)
            else:
                self.done = self.error <= self.precision * abs(self.load - miss / self.slope)
        self.load -= miss / self.slope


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
    `precision`; a ratchet that `max_seconds` cuts short has `converged` false.
    """
    settings = Settings.of(locals()).replace(target="forward_rate,backward_rate")
    roots = [Root(each, settings.precision) for each in distinct(ratchets)]
    with Search(settings, "stall") as search:
        try:
            while (active := [root for root in roots if not root.done]) and search.seconds_left > 0:
                # Those that ask for about the same precision run together, the roughest first.
                roughest = max(root.wanted for root in active)
                active = [root for root in active if root.wanted > 0.8 * roughest]
                trials = {each: None for root in active for each in root.trials()}
                wanted = min(root.wanted for root in active)
                table = search.measure(list(trials), precision=wanted)
                rows = dict(zip(trials, table.iter_rows(named=True), strict=True))
                for root in active:
                    root.learn([rows[each] for each in root.trials()])
        except KeyboardInterrupt:
            raise Interrupted(_table(roots, search.settings)) from None
    return _table(roots, search.settings)


def _table(roots: list[Root], settings: Settings) -> pl.DataFrame:
    rows, doubts = [], []
    for root in roots:
        known = math.isfinite(root.error)
        found = {"load": root.load, "load_se": root.error} if known else {"load": None}
        recorded = {name: getattr(settings, name) for name in RECORDED}
        rows.append(root.row | as_dict(root.ratchet) | recorded | found | {"converged": root.done})
        if not root.done:
            state = (
                f"known to {root.error / abs(root.load):.2g}" if known else "not found, and is null"
            )
            doubts.append(
                f"{describe(root.ratchet)}: the stall load was {state}; raise max_seconds"
            )
    warn_each(doubts)
    return frames.from_rows(rows, COLUMNS)
