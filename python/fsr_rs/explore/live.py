"""Measurements that sharpen a little at each call, so that the page never waits for long."""

import dataclasses
import io
import math
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import polars as pl

import fsr_rs as fsr

# The forward rate is the target because it is never zero, as power and heat can be.
SETTINGS: dict[str, Any] = {"target": "forward_rate", "method": "direct", "seed": 1}
PRECISION, CURVE_PRECISION = 0.003, 0.02
TICK_SECONDS, TURN_SECONDS = 0.5, 0.3
# A page that is left open stops working after this long on one setting.
MOST_SECONDS = 60.0
LOADS = np.linspace(-1, 5, 13).tolist()
# The curve gets a turn, and is drawn again, once in this many.
CURVE_TURNS = 3
SOLVED_LOADS = np.linspace(-1, 5, 31).round(1).tolist()
# The solver gets this many turns of this length. It stops sooner if two have given nothing.
SOLVED_TURNS, SOLVED_SECONDS = 8, 1.0
# Its curve is drawn once it has this many loads.
LEAST_SOLVED = 3
# An axis reaches at most this many times the median size of its values.
WIDEST = 6


class Sharpening:
    """One `measure`, resumed from its checkpoint until it converges."""

    def __init__(self, ratchets: list[fsr.Ratchet], precision: float) -> None:
        self.ratchets, self.precision = ratchets, precision
        self.folder = tempfile.TemporaryDirectory(prefix="fsr-explore-")
        self.table, self.seconds = pl.DataFrame(), 0.0

    @property
    def done(self) -> bool:
        return self.seconds > MOST_SECONDS or bool(
            self.table.height and self.table["converged"].all()
        )

    def turn(self, seconds: float = TURN_SECONDS, **extra: Any) -> None:
        if self.done:
            return
        started = time.monotonic()
        # A turn nearly always ends before it converges, and the page says that itself.
        warnings.simplefilter("ignore", fsr.StatisticsWarning)
        limits: dict[str, Any] = {
            "precision": self.precision,
            "max_seconds": seconds,
            "checkpoint": self.folder.name,
        }
        self.table = fsr.measure(self.ratchets, progress=False, **SETTINGS | limits | extra)
        self.seconds += time.monotonic() - started


class LoadCurve(Sharpening):
    """The same ratchet at other loads: solved at once, and then measured."""

    def __init__(self, ratchet: fsr.Ratchet) -> None:
        super().__init__(fsr.sweep(ratchet, load=LOADS), CURVE_PRECISION)
        # A sloped back costs more, so it gets a rougher curve.
        rough = 3 if ratchet.back_angle_deg else 1
        sweep = fsr.sweep(ratchet, load=SOLVED_LOADS[::rough])
        self.calls, self.drawn, self.pictures = 0, (0.0, -1.0), ""
        self.solving: Sharpening | None = Sharpening(sweep, rough * CURVE_PRECISION)
        self.solved: pl.DataFrame | None = None
        self.limits: dict[str, tuple[float, float]] = {}
        """Of each charted column. They are set once, so that the axes stay still."""

    def _solve(self, solving: Sharpening) -> None:
        try:
            # Past stall the forward rate is slow to converge, and too small to show.
            solving.turn(SOLVED_SECONDS, method="solve", target="backward_rate")
        except ValueError:
            # The solver refuses a pawl that has a mass and no friction.
            self.solving = None
            return
        count = solving.table["converged"].sum()
        if solving.done or self.calls >= (SOLVED_TURNS if count else 2):
            self.solving, self.solved = None, solving.table if count >= LEAST_SOLVED else None

    def show(self, here: Sharpening) -> None:
        """The solver's turn or, now and then, the trajectories'; and the pictures with `here`."""
        self.calls += 1
        if self.solving:
            self._solve(self.solving)
            return
        if self.calls % CURVE_TURNS == 2 or here.done:
            self.turn(2 * TURN_SECONDS if here.done else TURN_SECONDS, trajectories=128)
        known = self.table if self.solved is None else self.solved.filter("converged")
        if not self.limits and known.height and (self.done or known["hop_rate"].count() > 2):
            self.limits = _limits(known)
        if self.limits and (state := (here.ratchets[0].load, self.seconds)) != self.drawn:
            chart = fsr.plot.rates(
                self.table if self.table.height else here.table,
                x="load",
                quantities=list(self.limits),
                limits=self.limits | {"load": (LOADS[0], LOADS[-1])},
                mark=state[0],
                solved=self.solved,
            )
            chart.save(picture := io.StringIO(), format="svg")
            self.drawn, self.pictures = state, picture.getvalue()


def _limits(table: pl.DataFrame) -> dict[str, tuple[float, float]]:
    """Room for zero, and for most of these rows."""
    engine, limits = table["engine_efficiency"].count() > 1, {}
    for name in ("hop_rate", "power", "engine_efficiency" if engine else "hot_heat_rate"):
        values, errors = table.select(name, f"{name}_se").drop_nulls().to_numpy().T
        low, high = (values - errors).min(initial=0), (values + errors).max(initial=0)
        # Far past stall the load falls freely, which would flatten all the rest.
        typical = np.quantile(np.abs(values), 0.5) if len(values) else 0.0
        low, high = (
            (max(low, -WIDEST * typical), min(high, WIDEST * typical)) if typical else (low, high)
        )
        margin = 0.12 * (high - low or 1)
        limits[name] = (low - margin * (low < 0), high + margin)
    return limits


class Bench:
    """What one visitor is measuring. A new setting simply replaces the old one."""

    def __init__(self) -> None:
        self.point: Sharpening | None = None
        self.curve: LoadCurve | None = None
        self.began = self.ended = 0.0

    def keeps_up(self, point: Sharpening) -> bool:
        """Whether this tick gets a turn. After a turn that outlasted a tick, the next is let go:
        ticks would otherwise queue up without end, and a download would wait behind them."""
        late, self.began = self.ended - self.began > TICK_SECONDS, time.monotonic()
        return point.table.is_empty() or not late

    def pictures(self, point: Sharpening, curve: LoadCurve, working: bool) -> str:
        """The last part of a turn."""
        if working:
            curve.show(point)
            self.ended = time.monotonic()
        return curve.pictures

    def at(self, ratchet: fsr.Ratchet) -> tuple[Sharpening, LoadCurve]:
        if self.point is None or self.point.ratchets != [ratchet]:
            self.point = Sharpening([ratchet], PRECISION)
        if self.curve is None or self.curve.ratchets[0] != ratchet.replace(load=LOADS[0]):
            self.curve = LoadCurve(ratchet)
        return self.point, self.curve


def in_plain_figures(value: float | None, error: float | None) -> tuple[str, str]:
    """A value, in at most three digits, and the line under it."""
    if value is None or error is None:
        return "not yet known", ""
    if value == error == 0:
        return "0", "exactly"
    order = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error or abs(value) / 1e3)), order - 2)
    unit = order if order < -6 else 0
    shown, doubt = (
        f"{number / 10.0**unit:z.{max(unit - last, 0)}f}" + f" × 10<sup>{unit}</sup>" * bool(unit)
        for number in (value, max(error, 10.0**last))
    )
    if abs(value) < 3 * error:
        return "about 0", f"{shown} ± {doubt}".replace("-", "−")
    return shown.replace("-", "−"), f"± {doubt}".replace("-", "−")


def numbers(point: Sharpening, curve: LoadCurve) -> str:
    """The main results, as HTML."""
    row = point.table.row(0, named=True)

    def shown(name: str) -> tuple[str, str, str]:
        return name, *in_plain_figures(row[name], row[f"{name}_se"])

    regime = row["regime"]
    low, high = sorted((row["hot_temperature"], row["cold_temperature"]))
    merit = {"Efficiency": shown("engine_efficiency")}
    merit["Carnot's bound"] = ("carnot", f"{1 - low / high:.3g}", "")
    if regime == "refrigerator":
        merit = {"Cooling over work": shown("coefficient_of_performance")}
        merit["Carnot's bound"] = ("carnot", f"{low / (high - low):.3g}", "")
    elif regime == "neither":
        merit["Efficiency"] = ("engine_efficiency", "none", "no work is given")
    tiles = {
        "Engine or refrigerator?": ("regime", regime or "not yet known", ""),
        "Net hop rate": shown("hop_rate"),
        "Power": shown("power"),
        "Heat from the vanes' bath": shown("hot_heat_rate"),
        "Heat to the pawl's bath": shown("cold_heat_rate"),
    }
    cells = "".join(
        f'<div><small>{title}</small><b id="{name}">{value}</b><small>{under}&nbsp;</small></div>'
        for title, (name, value, under) in (tiles | merit).items()
    )
    state = "The simulation is still running, so the errors are shrinking."
    if point.done and (curve.solving or not curve.done):
        state = "These numbers are final. The points of the curves below are still being measured."
    elif point.done:
        rough = curve.table.height - curve.table["converged"].sum() + (not row["converged"])
        state = "The simulation has finished."
        if rough:
            state = f"The simulation has stopped, with {rough} of its points not converged."
    note = f'<small id="state">{state}</small>'
    return f'<div id="numbers"><div class="tiles">{cells}</div>{note}</div>'


def commands(ratchet: fsr.Ratchet) -> str:
    """The Python and the command that give the converged numbers, as Markdown."""
    fields = {
        n: v for n, v in dataclasses.asdict(ratchet).items() if v != getattr(fsr.Ratchet(), n)
    }
    settings = {"precision": PRECISION, **SETTINGS}
    flags = " ".join(
        f"--{name.replace('_', '-')} {value}" for name, value in (fields | settings).items()
    )
    made, how = (", ".join(f"{n}={v!r}" for n, v in each.items()) for each in (fields, settings))
    python = f"import fsr_rs as fsr\n\nratchet = fsr.Ratchet({made})\n"
    python += f"rates = fsr.measure(ratchet, {how})"
    return f"```python\n{python}\n```\n\n```sh\nfsr run {flags}\n```"
