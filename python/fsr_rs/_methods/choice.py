"""Which sampler `measure` gives a ratchet, from a rough forecast of what each would cost."""

import math
from collections.abc import Collection

import numpy as np

from .. import _core
from .._model.ratchet import Ratchet, as_values
from . import SAMPLERS, Integrator, Sampler
from .splitting import REPLICAS, WALKER_WORDS

# For a relative error p, a direct run needs about this many events over p², and never under these.
DIRECT_EVENTS, FEWEST_EVENTS = 0.3, 100
# Splitting's replicas together need this many burn-ins over p², for a one-way rate and for others.
ONE_WAY_TIMES, OTHER_TIMES = 0.075, 0.25
# Its replicas also take this many burn-ins each before any result.
LEAST_BURN_INS = 2.0
# On the ramp, about this share of the time, the pawl's friction cools the vanes.
COOLED_SHARE = 0.2
ONE_WAY = {"forward_rate", "backward_rate", "hop_heat_rate"}


def _log_rates(ratchet: Ratchet) -> tuple[float, float, float]:
    """Of forward hops, backward hops and visits to the ramp, by transition-state theory."""
    cold = ratchet.cold_temperature
    cooling = ratchet.vane_cold_damping + COOLED_SHARE * ratchet.pawl_damping * ratchet.slope**2
    hot = cold + (ratchet.hot_temperature - cold) * ratchet.vane_damping / (
        ratchet.vane_damping + cooling
    )
    offsets = np.linspace(0, ratchet.spacing, 257)
    pawl = np.array(_core.pawl_free_energy(as_values(ratchet), offsets.tolist()))
    energy = (ratchet.load * offsets + pawl) / hot
    energy -= energy.min()
    room = float(np.exp(-energy).mean()) * ratchet.spacing
    attempts = math.log(math.sqrt(hot / (2 * math.pi * ratchet.vane_mass)) / room)
    foot = float(np.interp(ratchet.ramp_start, offsets, energy)) if ratchet.load > 0 else 0.0
    return attempts - energy[-1], attempts - energy[0] - pawl[-1] / cold, attempts - foot


def _log_scarcest(ratchet: Ratchet, targets: Collection[str]) -> float:
    """Of the rate of the events that the targets rest on."""
    forward, backward, visits = _log_rates(ratchet)
    hops = max(forward, backward)
    needs = {
        "forward_rate": forward,
        "hop_heat_rate": forward,
        "backward_rate": backward,
        "hop_rate": hops,
    }
    if ratchet.load:
        needs |= {"power": hops, "efficiency": hops}
    return min(needs.get(target, visits if ratchet.pawl_damping else hops) for target in targets)


def splitting_pays(
    ratchet: Ratchet, integrator: Integrator, targets: Collection[str], precision: float
) -> bool:
    splitting, values = SAMPLERS["splitting"], as_values(ratchet)
    step, pawl_steps, burn_in, rungs = _core.propose(values, integrator.name, "splitting", 1.0)
    if splitting.refusal(ratchet, integrator, rungs) or not 1e-140 < step < 1e140:
        return False
    # Splitting starts every walker at rest, and would be slow to find a running state.
    speed = -ratchet.load / (ratchet.vane_damping + ratchet.vane_cold_damping)
    if speed > math.sqrt(ratchet.barrier / ratchet.vane_mass):
        return False
    width = WALKER_WORDS * rungs * splitting.walkers_per_rung(rungs)
    lengths = (ONE_WAY_TIMES if set(targets) <= ONE_WAY else OTHER_TIMES) / precision**2
    time = max(REPLICAS * LEAST_BURN_INS, REPLICAS + lengths) * burn_in
    split = time * splitting.step_cost(integrator, pawl_steps, width) / step

    step, pawl_steps, *_ = _core.propose(values, integrator.name, "direct", 1.0)
    events = max(DIRECT_EVENTS / precision**2, FEWEST_EVENTS)
    direct = events * SAMPLERS["controlled"].step_cost(integrator, pawl_steps, 0) / step
    return math.log(split) < math.log(direct) - _log_scarcest(ratchet, targets)


def sampler_for(
    method: str,
    ratchet: Ratchet,
    integrator: Integrator,
    targets: Collection[str],
    precision: float,
    fit: bool,
) -> Sampler:
    """`fit` says whether a direct run has the rows, and the room, for control variates."""
    if method == "auto":
        method = (
            "splitting" if splitting_pays(ratchet, integrator, targets, precision) else "direct"
        )
    return SAMPLERS[
        "controlled" if method == "direct" and fit and integrator.conserves_energy else method
    ]
