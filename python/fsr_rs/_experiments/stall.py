"""The load at which a ratchet stops."""

import dataclasses
import math
from typing import Any

import numpy as np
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
# It is then measured at two loads, each this far in balance from the root: far enough to give the
# slope, and near enough for a straight line. Its curvature is allowed for as this share of that².
SPAN = (0.05, 0.25)
BEND = 0.02


@dataclasses.dataclass
class Root:
    """The balance falls almost in a straight line with the load, at any barrier."""

    ratchet: Ratchet
    precision: float
    load: float = math.nan
    error: float = math.inf
    """Of the load. It is finite once two loads have been measured on either side of it."""
    near: bool = False
    span: float = SPAN[1]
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

    def trials(self) -> list[Ratchet]:
        shifts = (-self.span, self.span) if self.near else (0.0,)
        return [self.ratchet.replace(load=self.load + shift / abs(self.slope)) for shift in shifts]

    def learn(self, rows: list[dict[str, Any]]) -> None:
        if not all(row["converged"] for row in rows):
            return
        loads = [row["load"] for row in rows]
        balances = [math.log(row["forward_rate"] / row["backward_rate"]) for row in rows]
        if not self.near:
            self.load -= balances[0] / self.slope
            self.near = abs(balances[0]) < NEAR
            self._aim(ROUGH)
            return
        # Near stall the net rate's error is that of the balance, with both rates' covariance.
        errors = np.array(
            [r["hop_rate_se"] / (r["forward_rate"] + r["backward_rate"]) * 2 for r in rows]
        )
        width = loads[1] - loads[0]
        slope, slope_error = (balances[1] - balances[0]) / width, math.hypot(*errors) / width
        if slope < -5 * slope_error:
            self.slope = slope
        miss = float(np.mean(balances))
        self.load = float(np.mean(loads)) - miss / self.slope
        if slope < -5 * slope_error and abs(miss) < self.span:
            noise = math.hypot(
                math.hypot(*errors) / 2, miss * slope_error / slope, BEND * self.span**2
            )
            self.error, self.row = noise / abs(slope), rows[0]
        self._aim(float(errors.max()))

    def _aim(self, last: float) -> None:
        """Plan the next pair. Each is at most four times as sharp, so that a limit cuts little."""
        final = 1.25 * self.precision * abs(self.load * self.slope)
        self.wanted = min(
            max(final, last / 4) if final < last / 6 else final, 0.8 * last, SPAN[1] / 8
        )
        if self.near:
            self.span = min(max(3 * last, 10 * self.wanted, SPAN[0]), SPAN[1])
        else:
            self.wanted = ROUGH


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
                active = [root for root in active if root.wanted > 0.7 * roughest]
                trials = {each: None for root in active for each in root.trials()}
                wanted = min(root.wanted for root in active)
                table = search.measure(list(trials), precision=0.9 * wanted)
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
