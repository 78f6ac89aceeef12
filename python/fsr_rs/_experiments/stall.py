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
# Its slope then comes from two loads this far in balance to each side, measured to the second.
FLANK, FLANK_ERROR = 0.25, 0.025
# The root itself is measured last, so the slope only corrects a small miss. Its bend adds this
# share to its error.
BEND = 0.05
# Each measurement there is at most this many times as sharp as the last, so a limit cuts little.
SHARPENING = 4.0


@dataclasses.dataclass
class Root:
    """The balance falls almost in a straight line with the load, at any barrier."""

    ratchet: Ratchet
    precision: float
    load: float = math.nan
    error: float = math.inf
    near: bool = False
    slope_error: float = math.inf
    """As a share of the slope."""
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
        self.slope = -ratchet.spacing / (cold + share * (hot - cold))

    @property
    def done(self) -> bool:
        return self.error <= self.precision * abs(self.load)

    @property
    def _needs_slope(self) -> bool:
        return self.near and self.slope_error > 0.2

    def trials(self) -> list[Ratchet]:
        shifts = (-FLANK, FLANK) if self._needs_slope else (0.0,)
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
            self.wanted = FLANK_ERROR if self.near else ROUGH
        elif self._needs_slope:
            # A slope that is lost in the noise is tried again, with flanks twice as far apart.
            fall = max(balances[0] - balances[1], FLANK)
            self.slope = -fall / (rows[1]["load"] - rows[0]["load"])
            self.slope_error = math.hypot(error / fall, BEND) if fall > FLANK else math.inf
        else:
            self.error = math.hypot(error, miss * self.slope_error) / abs(self.slope)
            self.row = rows[0]
            # The rates' own precision is not quite the balance's, so go by what this one gave.
            short = 0.92 * self.precision * abs(self.load * self.slope) / error
            self.wanted *= min(short if short > 1 / (1.5 * SHARPENING) else 1 / SHARPENING, 0.9)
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
