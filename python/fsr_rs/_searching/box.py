"""The ratchets within the bounds of a search, as the places in a unit cube."""

import math
from collections.abc import Mapping

import numpy as np

from .._base import checks, formula
from .._model.model import Model
from .._model.nearby import LEAST_FLAT, SINGULAR, STEP, Neighbour, tooth_share, variables
from .._tables.columns import Array

MOST_FIELDS = 30
# Bounds in this ratio or more are searched in equal ratios.
DECADE = 10.0


class Box:
    def __init__(self, ratchet: Model, bounds: Mapping[str, tuple[float, float]]) -> None:
        if not isinstance(bounds, Mapping) or not 1 <= len(bounds) <= MOST_FIELDS:
            raise ValueError(f"bounds must map from 1 to {MOST_FIELDS} fields to (low, high)")
        spans = {formula.plain(str(name)): span for name, span in bounds.items()}
        for name in spans:
            if name not in variables(ratchet):
                raise TypeError(checks.unknown("field", name, variables(ratchet)))
            if (field := ratchet.derived_fields.get(name)) in spans:
                raise ValueError(f"{name} sets {field}; search one of the two")
            spans[name] = checks.interval(f"the bounds of {name}", spans[name])
            ratchet.check_field(name, spans[name][0])
        self.ratchet, self.bounds, self.size = ratchet, spans, len(spans)
        # At these zeros the model or its grid changes, so that it has no derivative.
        singular = [n in (*SINGULAR, "flat") and not low for n, (low, _) in self.bounds.items()]
        self.lowest = LEAST_FLAT * np.array(singular)

    def columns(self, places: Array) -> dict[str, Array]:
        columns = {}
        for (name, (low, high)), share in zip(self.bounds.items(), places.T, strict=True):
            if low * high > 0 and max(high / low, low / high) >= DECADE:
                columns[name] = np.where(share == 1, high, low * (high / low) ** share).T
            else:
                columns[name] = (low * (1 - share) + high * share).T
        return columns

    def fields(self, place: Array) -> dict[str, float]:
        return {name: float(value) for name, value in self.columns(place).items()}

    def at(self, place: Array) -> Model | None:
        """None where there is no such ratchet."""
        try:
            return self.ratchet.replace(**self.fields(place))
        except ValueError:
            return None

    def fits(self, places: Array, flat: float) -> Array:
        """Whether the tooth leaves this share of the spacing flat."""
        return np.asarray(tooth_share(self.ratchet, self.columns(places)) <= 1 - flat)

    def fitting(self, places: Array, count: int) -> list[Array]:
        """The first of these in which the tooth fits, moved into the cube and without repeats."""
        inside = {each.tobytes(): each for each in places.clip(self.lowest, 1)}
        return [at for at in inside.values() if self.fits(at, LEAST_FLAT)][:count]

    def spread(self, count: int, random: np.random.Generator, low: bool) -> list[Array]:
        """Latin hypercubes. If `low`, most are near the lower bounds, as loads under stall are."""
        order = np.arange(count)[:, None]
        cells = random.permuted(np.tile(order, (3, 1, self.size)), axis=1)
        places = ((cells + random.random(cells.shape)) / count) ** (1 + low * order % 4)
        return self.fitting(np.concatenate(places), count)

    def neighbours(self, place: Array) -> list[list[Neighbour]]:
        """Two along each field, since a grid may change its layout just on one side."""
        steps = STEP * np.eye(self.size)
        pairs = ([(self.at(place + way * by), way * STEP) for way in (1, -1)] for by in steps)
        return [[Neighbour(other, step) for other, step in pair if other] for pair in pairs]

    def can_widen(self, name: str, upper: bool) -> bool:
        """No field has an upper limit of its own."""
        try:
            self.ratchet.check_field(name, self.bounds[name][0] - math.ulp(0.0))
        except ValueError:
            return upper
        return True
