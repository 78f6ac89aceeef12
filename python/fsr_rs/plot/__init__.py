"""Altair charts of the package's tables. None sets a global theme, and all can be edited.

Each takes a panel's `width` and `height` in pixels, and `labels`, which maps columns to titles.
"""

from ._barriers import (
    arrhenius,
    barrier_scan,
    barrier_theory,
    frontier,
    irreversibility,
    required_pawl,
    tradeoff,
)
from ._deviations import rate_function
from ._figure import figure
from ._fluctuations import search, uncertainty, work_and_heat
from ._inside import distributions, mechanism
from ._landscape import phase_space, potential
from ._maps import heat_map
from ._rates import collision_heat, engine_curves, rates, two_baths
from ._sensitivities import sensitivities
from ._style import save

__all__ = [
    "arrhenius",
    "barrier_scan",
    "barrier_theory",
    "collision_heat",
    "distributions",
    "engine_curves",
    "figure",
    "frontier",
    "heat_map",
    "irreversibility",
    "mechanism",
    "phase_space",
    "potential",
    "rate_function",
    "rates",
    "required_pawl",
    "save",
    "search",
    "sensitivities",
    "tradeoff",
    "two_baths",
    "uncertainty",
    "work_and_heat",
]
