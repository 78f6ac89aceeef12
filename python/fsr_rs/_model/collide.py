"""The engine's collision law, on numbers and arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .ratchet import Ratchet
from .sweeps import one_ratchet, with_teeth


def collide(
    ratchet: Ratchet, vane_velocity: ArrayLike, pawl_velocity: ArrayLike, face: str = "ramp"
) -> tuple[Any, Any]:
    """The velocities of the vanes and the pawl after a collision on a `face`, "ramp" or "back".

    Numbers give floats; arrays are broadcast, and give arrays.
    """
    ratchet = with_teeth(one_ratchet(ratchet), "collide")
    if ratchet.pawl_mass == 0:
        raise ValueError("a pawl without mass has no collisions of its own; give it a pawl_mass")
    values, back = ratchet.core, checks.choice("face", face, ("ramp", "back")) == "back"
    vane, pawl = checks.broadcast(vane_velocity=vane_velocity, pawl_velocity=pawl_velocity)
    after = _core.collide(values, back, vane.ravel(), pawl.ravel())
    if not np.isfinite(after).all():
        raise ValueError("the velocities overflowed; choose units nearer to one")
    if vane.ndim == 0:
        return float(after[0][0]), float(after[1][0])
    return after[0].reshape(vane.shape), after[1].reshape(vane.shape)
