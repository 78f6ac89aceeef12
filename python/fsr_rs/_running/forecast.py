"""How long a run of a fixed length will take on this machine."""

import time

from .._core import available_threads
from .plan import MOST_STEPS, Ensemble, Plan
from .workers import Threads

PROBES = 6


def seconds_for(
    plans: list[Plan], duration: float, trajectories: int, threads: int | None
) -> float:
    """From a short trial of a few ratchets."""
    threads = min(threads or available_threads(), available_threads())

    def cost(plan: Plan) -> float:
        return float(plan.step_cost * (plan.burn_in_steps + duration / plan.vane_step))

    # Ratchets are tried in proportion to their share of the modelled cost.
    ranked, total = sorted(plans, key=cost), sum(map(cost, plans))
    tried, reached = list[Plan](), 0.0
    for plan in ranked:
        reached += cost(plan)
        while len(tried) + 0.5 < PROBES * reached / total:
            tried.append(plan)
    rows = min(max(trajectories * len(plans) // threads, 1), trajectories, plans[0].block_rows)
    slowness = {plan: _trial(plan, rows) / plan.step_cost for plan in set(tried)}
    return float(total * trajectories * sum(map(slowness.__getitem__, tried)) / PROBES / threads)


def _trial(plan: Plan, rows: int) -> float:
    """The seconds for one step of one trajectory, once the start is behind it."""
    ensemble = Ensemble(plan, plan.start(0, "trial", 0, rows), MOST_STEPS)
    slices = Threads(1).work([ensemble])
    next(slices)
    steps, started = ensemble.clocks.sum(), time.perf_counter()
    next(slices)
    return (time.perf_counter() - started) / float(ensemble.clocks.sum() - steps)
