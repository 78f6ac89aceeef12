"""Running many ratchets to a precision at once, within one limit of time."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from .._base.errors import Interrupted
from .._methods import Sampler, integrator_for
from .._model.ratchet import Ratchet
from .._running.checkpoint import Saved
from .._running.plan import Plan, Request
from .._running.run import Run
from .._running.settings import Settings
from .._statistics.estimate import report_doubts
from .._statistics.extrapolation import first_step_scale
from .._statistics.pursuit import Pursuit
from .._tables import frames

FIRST_ROUND_SECONDS = 0.1
# A round lasts this share of the time so far, which bounds how unevenly a limit cuts the ratchets.
ROUND_SHARE = 0.25


def first_plan(ratchet: Ratchet, settings: Settings, sampler: Sampler) -> Plan:
    """At the user's step, or at the one that ordinary ratchets need for this precision."""
    integrator = integrator_for(settings.integrator, ratchet)
    scale = settings.step_scale or first_step_scale(integrator, settings.precision)
    return Plan.choose(ratchet, settings.replace(step_scale=scale), sampler)


def pursue(
    request: Request,
    kind: Callable[[Saved, Settings], Pursuit],
    columns: Sequence[str],
    quiet: bool = False,
    tick: Callable[[], None] | None = None,
) -> pl.DataFrame:
    """A row for each ratchet. `quiet` drops the warnings, and `tick` is called now and then."""
    started = time.monotonic()
    with Run(request, tick) as run:
        settings = request.settings.replace(seed=run.load())
        run.begin(extrapolate=settings.step_scale is None)
        pursuits = [kind(saved, settings) for saved in run.state]
        try:
            _take_rounds(run, pursuits, started, settings.max_seconds)
        except KeyboardInterrupt:
            raise Interrupted(_table(pursuits, columns, "interrupted", quiet)) from None
    return _table(pursuits, columns, "max_seconds ran out", quiet)


def _cost_left(pursuit: Pursuit) -> float:
    return sum(each.cost_left for each in pursuit.ensembles(pursuit.saved.goal))


def _take_rounds(run: Run, pursuits: list[Pursuit], started: float, limit: float) -> None:
    """Each round gives every ratchet about the same time, so that a hard one starves no other."""

    def share() -> float:
        by_clock = (time.monotonic() - started) / limit
        if not all(each.knows_its_length for each in active):
            return by_clock
        whole = sum(e.saved.goal * len(e.saved.rows) * e.saved.plan.step_cost for e in pursuits)
        return max(by_clock, 1 - sum(map(_cost_left, active)) / whole)

    active = pursuits
    while active and (elapsed := time.monotonic() - started) < limit:
        # However many ratchets there are, each gets a turn early on.
        first = min(FIRST_ROUND_SECONDS, 0.1 * limit / len(active))
        seconds = first + ROUND_SHARE * elapsed * run.workers.slots / len(active)
        ensembles = []
        for each in active:
            saved = each.saved
            steps = math.ceil(seconds / (saved.plan.step_cost * len(saved.rows)))
            ensembles += each.ensembles(min(int(saved.rows[:, 0].min()) + steps, saved.goal))
        run.advance(ensembles, share, started + limit)
        for each in active:
            if all(ensemble.finished for ensemble in each.ensembles(each.saved.goal)):
                with run.undisturbed():
                    each.decide()
        active = [each for each in active if each.result is None]


def _table(pursuits: list[Pursuit], columns: Sequence[str], why: str, quiet: bool) -> pl.DataFrame:
    estimates = [each.result or each.unfinished(why) for each in pursuits]
    if not quiet:
        report_doubts([each.saved.plan.ratchet for each in pursuits], estimates)
    rows: list[dict[str, Any]] = []
    for each, found in zip(pursuits, estimates, strict=True):
        plan, targets = each.saved.plan, map(found.results.get, each.settings.targets)
        left = [
            t.step_error / abs(t.best.value) for t in targets if t and t.correction and t.best.value
        ]
        used = {
            "method": plan.sampler.method,
            "step_scale": plan.step_scale,
            "burn_in": each.discarded,
        }
        used |= {**plan.time_steps, "step_error": max(left, default=None)}
        rows.append(vars(each.settings) | found.row | used)
    return frames.from_rows(rows, columns)
