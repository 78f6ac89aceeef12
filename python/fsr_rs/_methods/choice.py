"""Which sampler `measure` gives a ratchet, from a rough forecast of how rare its events are."""

import math
from collections.abc import Collection

import numpy as np

from .. import _core
from .._model.ratchet import Ratchet, as_values
from . import SAMPLERS, Integrator, Sampler

# Splitting is the quicker once a trajectory sees fewer events than this in a relaxation time, at a
# precision of 2%. Its burn-in weighs more in a rougher run, which moves the line by this power.
RAREST_DIRECT = 4e-4
ROUGHNESS_POWER = -1.0
# On the ramp, about this share of the time, the pawl's friction cools the vanes.
COOLED_SHARE = 0.2
HOP_TARGETS = {"hop_rate", "power", "efficiency", "coefficient_of_performance"}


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


def rare(
    ratchet: Ratchet, integrator: Integrator, targets: Collection[str], precision: float
) -> bool:
    """Whether splitting can run this ratchet, and should reach the targets sooner."""
    *_, burn_in, _ = _core.propose(as_values(ratchet), integrator.name, "direct", 1.0)
    rungs = _core.propose(as_values(ratchet), integrator.name, "splitting", 1.0)[-1]
    # Splitting starts every walker at rest, and would be slow to find a running state.
    running = ratchet.load < 0 and ratchet.vane_mass * ratchet.load**2 > (
        ratchet.barrier * (ratchet.vane_damping + ratchet.vane_cold_damping) ** 2
    )
    if running or SAMPLERS["splitting"].refusal(ratchet, integrator, rungs):
        return False
    forward, backward, visits = _log_rates(ratchet)
    hops = max(forward, backward)
    needs = {"forward_rate": forward, "hop_heat_rate": forward, "backward_rate": backward}
    needs |= dict.fromkeys(HOP_TARGETS if ratchet.load else ["hop_rate"], hops)
    other = visits if ratchet.pawl_damping else hops
    scarcest = min(needs.get(target, other) for target in targets)
    line = RAREST_DIRECT * (max(precision, 0.02) / 0.02) ** ROUGHNESS_POWER
    return scarcest + math.log(burn_in / 7) < math.log(line)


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
        method = "splitting" if rare(ratchet, integrator, targets, precision) else "direct"
    return SAMPLERS[
        "controlled" if method == "direct" and fit and integrator.conserves_energy else method
    ]
