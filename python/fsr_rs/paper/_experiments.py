"""The runs behind the report. Each runs to a precision, so a seed repeats it bit for bit."""

import dataclasses
import sys
from typing import Any

import numpy as np
import polars as pl

from .._experiments.distributions import distributions
from .._experiments.measure import measure
from .._experiments.trace import trace
from .._model.ratchet import Ratchet
from .._model.sweeps import sweep
from .._running.progress import watched
from ._clips import hop_clips

ENGINE = Ratchet()
FILMED = Ratchet(pawl_mass=0.1)
TALL = Ratchet(pawl_mass=0.1, spacing=11, stiffness=2, height=10)
STIFF = Ratchet(load=1, stiffness=100)
# Damping near sqrt(k mp), so that the pawl is neither a brake on the vanes nor slow to cool.
LIGHT_PAWLS = [
    Ratchet(load=2, pawl_mass=1e-4, pawl_damping=0.045),
    Ratchet(load=2.6, pawl_mass=1e-5, pawl_damping=0.014),
]
# Of Fig. 3, each with the precision of its solved curve.
MASSES = {1: 0.03, 0.1: 0.01, 0.01: 0.005, 0: 0.005}
QUICK_ROUGHNESS, ROUGHEST = 6, 0.25
# No run should come near this, even on a slow machine.
MOST_SECONDS = 3600.0


@dataclasses.dataclass
class Runner:
    seed: int
    threads: int | None
    quick: bool
    progress: bool | None
    settings: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    """What was run, in words that repeat it."""

    def note(self, name: str, how: str) -> None:
        if (name, how) in self.settings:
            return
        self.settings.append((name, how))
        if watched(self.progress):
            print(f"{name}: {how}", file=sys.stderr)

    def rates(
        self, name: str, ratchets: list[Ratchet], target: str, precision: float, **extra: Any
    ) -> pl.DataFrame:
        """Measured to `precision`, or more roughly if quick."""
        if self.quick:
            precision = min(QUICK_ROUGHNESS * precision, ROUGHEST)
        settings = {"target": target, "precision": precision, **extra}
        listed = ", ".join(f"{key}={value}" for key, value in settings.items())
        self.note(name, f"{len(ratchets)} ratchet{'s' * (len(ratchets) > 1)}, {listed}")
        shared: dict[str, Any] = {
            "seed": self.seed,
            "threads": self.threads,
            "progress": self.progress,
        }
        return measure(ratchets, **settings, **shared, max_seconds=MOST_SECONDS)

    def solved(
        self, name: str, ratchets: list[Ratchet], target: str, precision: float, **extra: Any
    ) -> pl.DataFrame:
        return self.rates(name, ratchets, target, precision, method="solve", **extra)


@dataclasses.dataclass
class Experiments:
    clips: pl.DataFrame
    engine: pl.DataFrame
    densities: pl.DataFrame
    collision_heat: pl.DataFrame
    two_baths: pl.DataFrame
    lightest: pl.DataFrame
    light_pawls: pl.DataFrame
    solved_engine: pl.DataFrame
    solved_heat: pl.DataFrame


def run_experiments(runner: Runner) -> Experiments:
    seed, progress = runner.seed, runner.progress
    runner.note("Mechanism", "a trace at pawl_mass=0.1, duration=30000, interval=0.04")
    film = trace(FILMED, duration=3e4, interval=0.04, seed=seed, progress=progress)

    loads = np.linspace(0, 3.5, 15)
    # The forward rate sets the length, since it is not zero at stall.
    direct = {"method": "direct"}
    # A quick run gives every load to the paper's pawl alone, on which the claims rest.
    sparse = loads[:: 2 if runner.quick else 1]
    curves = [
        ENGINE.replace(pawl_mass=mass, load=load)
        for mass in MASSES
        for load in (loads if mass == ENGINE.pawl_mass else sparse)
    ]
    engine = runner.rates("Fig. 3", curves, "forward_rate", 0.008, **direct)

    duration = 500 if runner.quick else 4000
    runner.note("Fig. 4a to d", f"distributions, duration={duration}, trajectories=256, bins=40")
    densities = pl.concat(
        distributions(
            TALL.replace(load=load), duration=duration, bins=40, seed=seed, progress=progress
        ).with_columns(load=pl.lit(load))
        for load in (2.0, 20.0)
    )

    dense = np.linspace(0, 3.5, 15 if runner.quick else 29)
    solved_engine = [
        runner.solved("Fig. 3, solved", sweep(pawl_mass=mass, load=dense), "forward_rate", sharp)
        for mass, sharp in MASSES.items()
    ]

    heat, heavier = (
        "collision_heat_rate",
        sweep(STIFF, pawl_mass=[1, 0.3, 0.1, 0.03, 0.01, 0.003, 0]),
    )
    every_mass = sweep(STIFF, pawl_mass=10 ** np.linspace(-7, 0, 8 if runner.quick else 22))
    shared = sweep(vane_cold_damping=[0.1, 1.0], load=loads[::2])
    two_baths = [
        engine.filter(pawl_mass=ENGINE.pawl_mass),
        runner.rates("Two baths", shared, "forward_rate", 0.02, **direct),
    ]
    lightest = [ENGINE.replace(pawl_mass=1e-5)]
    return Experiments(
        clips=hop_clips(film, ratchet=FILMED),
        engine=engine,
        densities=densities,
        collision_heat=runner.rates("Fig. 4e", heavier, heat, 0.01, **direct),
        two_baths=pl.concat(two_baths),
        lightest=runner.solved("Mass ratio 1e-6", lightest, "efficiency", 0.002),
        light_pawls=runner.solved("Weakly damped pawls", LIGHT_PAWLS, "efficiency", 0.002),
        solved_engine=pl.concat(solved_engine),
        solved_heat=runner.solved("Fig. 4e, solved", every_mass, heat, 0.005),
    )
