"""The Feynman-Smoluchowski ratchet with exact collisions: power, heat, efficiency and errors."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from ._base.errors import CheckpointError, Interrupted, StatisticsWarning
from ._core import __version__
from ._experiments.deviations import efficiency_deviations, large_deviations
from ._experiments.distributions import distributions
from ._experiments.fluctuations import fluctuations
from ._experiments.hop_log import hop_log
from ._experiments.measure import measure
from ._experiments.sensitivities import sensitivities
from ._experiments.simulate import simulate
from ._experiments.steady_state import steady_state
from ._experiments.trace import collision_log, trace
from ._model.collide import collide
from ._model.ratchet import Ratchet
from ._model.soft import SoftRatchet
from ._model.sweeps import sweep
from ._searching.optimize import optimize
from ._searching.stall import stall
from ._statistics.summarize import summarize
from ._tables.results import load, portable, save
from ._tables.text import with_error
from .study import Study, read_study

if TYPE_CHECKING:
    from . import paper, plot, theory

__all__ = [
    "CheckpointError",
    "Interrupted",
    "Ratchet",
    "SoftRatchet",
    "StatisticsWarning",
    "Study",
    "__version__",
    "collide",
    "collision_log",
    "distributions",
    "efficiency_deviations",
    "fluctuations",
    "hop_log",
    "large_deviations",
    "load",
    "measure",
    "optimize",
    "paper",
    "plot",
    "portable",
    "read_study",
    "save",
    "sensitivities",
    "simulate",
    "stall",
    "steady_state",
    "summarize",
    "sweep",
    "theory",
    "trace",
    "with_error",
]


def __getattr__(name: str) -> ModuleType:
    # Altair and SciPy take seconds to import, which a worker or a refused command need not pay.
    if name in ("paper", "plot", "theory"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
