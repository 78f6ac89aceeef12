"""The title's question: can the engine near Carnot's efficiency while each hop is irreversible?"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from .. import plot, theory
from .._model.ratchet import Ratchet
from .._model.sweeps import sweep
from .._statistics.noisy import Noisy
from .._tables.columns import FIELDS
from .._tables.derived import with_irreversibility
from ._experiments import Runner
from ._report import Figure
from ._verdicts import HEADLINE, Claim, close_to, positive

FILES = ("ideal_pawl", "ideal_pawl_solved", "friction", "friction_solved", "long_flat")
IDEAL = "The ideal pawl"
LONG_FLAT = Ratchet(hot_temperature=20, stiffness=40, spacing=50, load=7.2)
# The friction is varied at this spacing, and at this entropy for each net hop.
SPACING, ENTROPY_PER_HOP = 56.0, 3.0
# The parts of that entropy that may come from the load. The pawl's leak makes the rest.
FROM_LOAD = (0.5, 0.7, 0.9, 1.2, 1.5)
ITERATIONS = 4
# The pawls that confirm the averaged model with real collisions: their mass, by their damping.
COLLIDING = {1.0: 0.01, 0.1: 1e-4, 0.01: 1e-6}


@dataclasses.dataclass
class TitleRuns:
    ideal: pl.DataFrame
    ideal_solved: pl.DataFrame
    friction: pl.DataFrame
    friction_solved: pl.DataFrame
    long_flat: pl.DataFrame


def _short_of_stall(ratchet: Ratchet, entropy: float) -> Ratchet:
    """At the load for which each net hop of the ideal pawl makes this entropy."""
    short = entropy * ratchet.hot_temperature / ratchet.spacing
    return ratchet.replace(load=round(theory.ideal_stall_load(ratchet) - short, 6))


def _ideal_at(barrier: float) -> Ratchet:
    """The entropy for each hop grows as ln U0/T2, as it does at the paper's best load."""
    ratchet = Ratchet(pawl_mass=0, pawl_damping=0, stiffness=2 * barrier)
    return _short_of_stall(ratchet, math.log(barrier))


def _best_with_friction(runner: Runner, dampings: list[float]) -> pl.DataFrame:
    """For each damping, the barrier and the load with the most efficiency at `ENTROPY_PER_HOP`."""
    damping, from_load = (each.ravel() for each in np.meshgrid(dampings, FROM_LOAD))
    base = Ratchet(pawl_mass=0, spacing=SPACING)
    barriers = 4 - base.hot_temperature * np.log(damping)
    for _ in range(ITERATIONS):
        ratchets = [
            _short_of_stall(base.replace(pawl_damping=own, stiffness=2 * barrier), entropy)
            for own, barrier, entropy in zip(damping, barriers, from_load, strict=True)
        ]
        table = runner.solved("Friction", ratchets, "entropy_rate", 0.001, integrator="averaged")
        table = with_irreversibility(table)
        # Newton's method: the leak for each hop grows about as exp(U0/T1).
        leak = (table["entropy_rate"] / table["hop_rate"]).to_numpy() - from_load
        barriers += base.hot_temperature * np.log((ENTROPY_PER_HOP - from_load) / leak)
    best = table.sort("carnot_share").unique("pawl_damping", keep="last").sort("pawl_damping")
    return best.with_columns(friction_ratio="pawl_damping")


def run(runner: Runner) -> TitleRuns:
    both, heat = "forward_rate,backward_rate", "forward_rate,cold_heat_rate"
    barriers = (5, 10, 20) if runner.quick else (5, 10, 20, 50, 100)
    dense = np.geomspace(barriers[0], barriers[-1], 5 if runner.quick else 20).round(6)
    dampings = [1e-2, 1.0] if runner.quick else [1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0]
    best = _best_with_friction(runner, dampings)
    real = [
        each.replace(pawl_mass=COLLIDING[each.pawl_damping])
        for each in sweep(best.select(FIELDS))
        if each.pawl_damping in COLLIDING
    ]
    ideal = runner.rates(IDEAL, [*map(_ideal_at, barriers)], both, 0.07, method="splitting")
    friction = runner.solved("Friction, with collisions", real, "efficiency", 0.004)
    return TitleRuns(
        with_irreversibility(ideal).with_columns(pawl=pl.lit("Splitting")),
        with_irreversibility(
            runner.solved(f"{IDEAL}, solved", [*map(_ideal_at, dense)], both, 0.001)
        ),
        with_irreversibility(friction).with_columns(
            friction_ratio="pawl_damping", pawl=pl.lit("Real collisions")
        ),
        best,
        with_irreversibility(runner.rates("A long flat", [LONG_FLAT], heat, 0.02)),
    )


def _standing(row: dict[str, Any]) -> tuple[Noisy, Noisy, str]:
    share, entropy, waste = (
        Noisy.of(row, n) for n in ("carnot_share", "entropy_per_net_hop", "waste_ratio")
    )
    return (
        share,
        entropy,
        f"η/ηC = {share}, (1 − η)/(1 − ηC) = {waste} and {entropy} of entropy for each net hop",
    )


def verdict(runner: Runner) -> Iterator[Claim]:
    """The title and its conditions, from the solver."""
    both = "forward_rate,backward_rate"
    ideal = runner.solved("Title, the ideal pawl", [*map(_ideal_at, (5, 10, 20))], both, 0.001)
    first, _, last = with_irreversibility(ideal).iter_rows(named=True)
    (low, low_entropy, _), (high, high_entropy, _) = _standing(first), _standing(last)
    forward, backward = (Noisy.of(last, f"{way}_rate") for way in ("forward", "backward"))
    yield Claim(
        "Title, with the ideal pawl",
        "The title, in the limit of a pawl with no mass and no friction, a vertical back and an "
        "infinite barrier: efficiency nears Carnot's while the entropy for each hop grows.",
        f"From U0/T2 = 5 to 20, η/ηC rises from {low.value:.3f} to {high.value:.3f}, and the "
        f"entropy of a net hop from {low_entropy.value:.2f} to {high_entropy.value:.2f}. But the "
        f"power falls from {Noisy.of(first, 'power')} to {Noisy.of(last, 'power')}.",
        *positive(
            "both rise, and it runs forward",
            high - low,
            high_entropy - low_entropy,
            forward - backward,
        ),
        HEADLINE,
    )
    special = theory.special_loads(sweep(pawl_mass=0, stiffness=[10, 20]))
    ratchets = sweep(special.filter(point="max_efficiency").select(FIELDS))
    rubbing = runner.solved("Title, with the pawl's friction", ratchets, "efficiency", 0.02)
    low, high = (Noisy.of(row, "efficiency") for row in rubbing.iter_rows(named=True))
    yield Claim(
        "Title, with the paper's friction",
        "The title, as the paper argues it: once the pawl is light, a higher barrier brings the "
        "efficiency nearer to Carnot's.",
        f"With no mass at all but γ2 = 1, at the theory's best load, η goes from {low} at "
        f"U0/T2 = 5 to {high} at 10. The pawl's friction leaks heat whatever its mass.",
        *positive("it rises", high - low),
        HEADLINE,
    )
    ratchets = sweep(load=0.5, back_angle_deg=[0, 1])
    leaning = runner.solved("Title, with a leaning back", ratchets, "efficiency", 0.02)
    upright, leant = (Noisy.of(row, "efficiency") for row in leaning.iter_rows(named=True))
    yield Claim(
        "Title, its condition on the tooth",
        "The efficiency rests on the paper's assumption that the back of a tooth is vertical.",
        f"At F = 0.5 and mp/m = 1e-3, a lean of one degree takes η from {upright} to {leant}.",
        *positive("one degree costs over half", upright - leant * 2),
        HEADLINE,
    )


def claims(runs: TitleRuns) -> Iterator[Claim]:
    share, entropy, standing = _standing(row := runs.long_flat.row(0, named=True))
    yield Claim(
        "Title, with a real pawl",
        "The engine can come near Carnot's efficiency while each hop is strongly irreversible.",
        f"With the paper's own pawl, T1/T2 = 20, k = 40, x0 = 50 and F = 7.2: {standing}. The "
        f"power is {Noisy.of(row, 'power')}.",
        *positive("over 0.95 of Carnot's, and over 3 for each hop", share - 0.95, entropy - 3),
    )
    slippery, rough = (runs.friction_solved.row(n, named=True) for n in (0, -1))
    yield Claim(
        "Title, with friction",
        "At T1/T2 = 2, less friction of the pawl brings the engine nearer to Carnot's efficiency "
        "while each hop stays irreversible.",
        f"With an entropy of {ENTROPY_PER_HOP:g} for each net hop, the best η/ηC is "
        f"{_standing(rough)[0]} at ε = {rough['friction_ratio']:g}, and {_standing(slippery)[0]} "
        f"at ε = {slippery['friction_ratio']:g}, where ε is the pawl's friction over the vanes'.",
        *positive("it rises", _standing(slippery)[0] - _standing(rough)[0]),
        HEADLINE,
    )
    for row in runs.friction.iter_rows(named=True):
        solved = runs.friction_solved.filter(friction_ratio=row["friction_ratio"])["carnot_share"][
            0
        ]
        share, _, standing = _standing(row)
        yield Claim(
            "Title, with friction",
            f"Real collisions bear that out at ε = {row['friction_ratio']:g}.",
            f"A pawl of mass {row['pawl_mass']:g} has {standing}. Averaged, η/ηC = {solved:.3f}.",
            *close_to(share, solved, 0.05 * solved),
        )


def figures(runs: TitleRuns) -> list[Figure]:
    return [
        Figure(
            "The title's limit: the ideal pawl",
            "T1/T2 = 2, at the load for which a net hop makes an entropy of ln(U0/T2). The first "
            "three panels are identities of this limit. The power is solved, and measured.",
            plot.irreversibility(runs.ideal, solved=runs.ideal_solved),
            {"ideal_pawl": runs.ideal, "ideal_pawl_solved": runs.ideal_solved},
        ),
        Figure(
            "What the pawl's friction costs",
            f"T1/T2 = 2 and x0 = {SPACING:g}, against ε = γ2 c²/γ1, where c is the ramp's slope. "
            "The barrier and the load are those with the most efficiency at an entropy of "
            f"{ENTROPY_PER_HOP:g} for each net hop. The curve is the averaged model's.",
            plot.irreversibility(runs.friction, x="friction_ratio", solved=runs.friction_solved),
            {
                "friction": runs.friction,
                "friction_solved": runs.friction_solved,
                "long_flat": runs.long_flat,
            },
        ),
    ]
