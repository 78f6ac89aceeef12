"""Ratchets as arrays of their fields, so that each formula is written once."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._model.model import Model
from .._model.paper import CLOSED_ATTEMPT_RATE, OPEN_ATTEMPT_RATE
from .._model.ratchet import check_field
from .._model.sweeps import Ratchets, as_ratchets, with_teeth
from .._tables.columns import FIELDS, Array


@dataclasses.dataclass
class Parameters:
    load: Array
    hot_temperature: Array
    cold_temperature: Array
    vane_mass: Array
    pawl_mass: Array
    vane_damping: Array
    pawl_damping: Array
    stiffness: Array
    height: Array
    spacing: Array
    angle_deg: Array
    vane_cold_damping: Array
    back_angle_deg: Array
    closed_attempt_rate: Array
    open_attempt_rate: Array

    @classmethod
    def of(cls, ratchets: Ratchets, **changes: ArrayLike) -> "Parameters":
        """For a formula that needs the paper's tooth."""
        self = cls.of_any_tooth(ratchets, **changes)
        if self.back_angle_deg.any():
            raise ValueError(
                "this formula is for a vertical back; set back_angle_deg to 0, or use measure"
            )
        return self

    @classmethod
    def of_any_tooth(cls, ratchets: Ratchets, **changes: ArrayLike) -> "Parameters":
        """The fields of `ratchets`, with `changes` broadcast over them."""
        listed = [with_teeth(each, "the paper's theory") for each in as_ratchets(ratchets)]
        values: dict[str, Any] = {name: [getattr(r, name) for r in listed] for name in FIELDS}
        if isinstance(ratchets, Model):
            values = {name: column[0] for name, column in values.items()}
        values |= {
            "closed_attempt_rate": CLOSED_ATTEMPT_RATE,
            "open_attempt_rate": OPEN_ATTEMPT_RATE,
        }
        for name in changes.keys() - {*values, "reduced_load"}:
            raise TypeError(checks.unknown("field", name, [*values, "reduced_load"]))
        values |= changes
        arrays = dict(zip(values, checks.broadcast(**values), strict=True))
        reduced_load = arrays.pop("reduced_load", None)
        for name in changes.keys() & arrays.keys():
            check_field(name, arrays[name].min(initial=1.0))
        self = cls(**arrays)
        if reduced_load is not None:
            if "load" in changes:
                raise ValueError("give load or reduced_load, not both")
            self.load = reduced_load * self.hot_temperature * self.affinity / self.spacing
        return self

    def warm(self) -> "Parameters":
        for name in ("hot_temperature", "cold_temperature"):
            if not getattr(self, name).all():
                raise ValueError(f"this formula needs {name} above zero")
        return self

    @property
    def barrier(self) -> Array:
        return 0.5 * self.stiffness * self.height**2

    @property
    def inertia(self) -> Array:
        """The pawl's mass, or NaN if it has none."""
        return np.where(self.pawl_mass > 0, self.pawl_mass, np.nan)

    @property
    def climb(self) -> Array:
        """(U0 + F x0)/T1, the barrier of a forward hop."""
        return (self.barrier + self.load * self.spacing) / self.warm().hot_temperature

    @property
    def slope(self) -> Array:
        return 1 / np.tan(np.radians(self.angle_deg))

    @property
    def carnot_efficiency(self) -> Array:
        return 1 - self.cold_temperature / self.warm().hot_temperature

    @property
    def affinity(self) -> Array:
        """A = ηC U0/T2."""
        return self.carnot_efficiency * self.barrier / self.cold_temperature

    @property
    def reduced_load(self) -> Array:
        """z, or NaN at equal temperatures."""
        scale = self.hot_temperature * self.affinity
        return self.load * self.spacing / np.where(scale == 0, np.nan, scale)

    def fields(self) -> dict[str, Array]:
        return {name: np.ravel(getattr(self, name)) for name in FIELDS}


def unwrapped(values: ArrayLike) -> Any:
    """A float for one ratchet, and an array otherwise."""
    array = np.asarray(values, float)
    return array if array.ndim else float(array)
