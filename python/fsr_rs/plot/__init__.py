"""Altair charts of the package's tables. None sets a global theme, and all can be edited."""

from ._barriers import arrhenius, barrier_scan, barrier_theory, required_pawl, tradeoff
from ._inside import distributions, mechanism
from ._rates import collision_heat, engine_curves, rates, two_baths
from ._style import save

__all__ = [
    "arrhenius",
    "barrier_scan",
    "barrier_theory",
    "collision_heat",
    "distributions",
    "engine_curves",
    "mechanism",
    "rates",
    "required_pawl",
    "save",
    "tradeoff",
    "two_baths",
]
