"""The ratchets within the bounds of a search, as the points of a unit cube."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .._base import checks, formula
from .._model.model import Model
from .._model.nearby import LEAST_FLAT, least_spacing, variables
from .._model.ratchet import check_field
from .._statistics.cloud import Cloud
from .._tables.columns import DERIVED, FIELDS, Array

MOST_FIELDS = 30
# Bounds in this ratio or more are searched in equal ratios.
DECADES = 10.0
# As a share of the spacing's bounds.
SHORT_FLAT = 0.01


@dataclasses.dataclass
class Box:
    ratchet: Model
    bounds: dict[str, tuple[float, float]]
    stretches: bool = False
    """Whether a spacing that is searched grows to fit the tooth, and so leaves no flat."""

    def __post_init__(self) -> None:
        if not isinstance(self.bounds, Mapping) or not 1 <= len(self.bounds) <= MOST_FIELDS:
            raise ValueError(f"bounds must map from 1 to {MOST_FIELDS} fields to (low, high)")
        self.bounds = {formula.plain(str(name)): span for name, span in self.bounds.items()}
        for name in self.bounds.keys() - variables(self.ratchet):
            raise TypeError(checks.unknown("field", name, variables(self.ratchet)))
        for name in self.bounds:
            if DERIVED.get(name) in self.bounds:
                raise ValueError(f"{name} sets {DERIVED[name]}; search one of the two")
        self.bounds = {name: self._checked(name, span) for name, span in self.bounds.items()}

    def _checked(self, name: str, span: Any) -> tuple[float, float]:
        low, high = checks.interval(f"the bounds of {name}", span)
        if name in DERIVED or (name in FIELDS and self.ratchet.traits.barrier):
            check_field(name, low)
        return low, high

    def fields(self, point: Array) -> dict[str, float]:
        fields = {}
        for (name, (low, high)), share in zip(self.bounds.items(), point, strict=True):
            in_ratios = low * high > 0 and max(high / low, low / high) >= DECADES
            value = low * (high / low) ** share if in_ratios else low + (high - low) * share
            fields[name] = min(max(float(f"{value:.14g}"), low), high)
        if self.stretches and "spacing" in fields:
            least = least_spacing(self.ratchet, fields)
            if least > (1 - LEAST_FLAT) * fields["spacing"] and least >= self.bounds["spacing"][0]:
                fields["spacing"] = min(least, self.bounds["spacing"][1])
        return fields

    def at(self, point: Array) -> Model | None:
        """None where there is no such ratchet."""
        try:
            return self.ratchet.replace(**self.fields(point))
        except ValueError:
            return None

    def room(self, point: Array) -> float:
        """The share of the longest spacing that the tooth leaves, less what a derivative needs."""
        longest = self.bounds.get("spacing", (0, self.ratchet.spacing))[1]
        return 1 - least_spacing(self.ratchet, self.fields(point)) / longest - LEAST_FLAT

    def is_stretched(self, point: Array) -> bool:
        fields = self.fields(point)
        return self.stretches and fields.get("spacing") == least_spacing(self.ratchet, fields)

    def with_a_flat(self, point: Array) -> Array | None:
        """A point like this one but with a short flat, if its spacing has been stretched."""
        if not self.is_stretched(point):
            return None
        fields = self.fields(point)
        moved, axis = point.copy(), list(self.bounds).index("spacing")
        while moved[axis] < 1 and self.fields(moved)["spacing"] == fields["spacing"]:
            moved[axis] += SHORT_FLAT
        moved[axis] += SHORT_FLAT
        return moved.clip(0, 1)

    def trials(self, cloud: Cloud, count: int) -> dict[Model, Array]:
        found: dict[Model, Array] = {}
        for size in (count, 4 * count, 100 * count):
            for point in cloud.sample(size):
                if len(found) < count and (ratchet := self.at(point)):
                    found[ratchet] = point
        if not found:
            raise ValueError(
                "no ratchet within these bounds is possible, since the tooth must fit the "
                "spacing and a potential must be valid; change the bounds"
            )
        return found
