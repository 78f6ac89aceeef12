"""The chapter on high barriers, where the paper has theory alone."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from .. import plot, theory
from .._model.ratchet import Ratchet
from .._model.sweeps import sweep
from .._statistics.noisy import Noisy
from .._tables.columns import SUMMARY
from .._tables.derived import CLIMB, MASS_RATIO, REDUCED_BARRIER
from . import _title
from ._experiments import Runner
from ._report import Chapter, Figure
from ._verdicts import ASIDE, Claim, close_to, positive, slope

FILES = (
    *("arrhenius", "arrhenius_theory", "barrier_scan", "barrier_scan_theory"),
    *("required_pawl", "pawl_scaling", "tradeoff", "best_efficiency"),
    *_title.FILES,
)
PAPERS, LIGHT, LONG = "The paper's pawl", "Light, weakly damped", "Behind a long flat"
TARGETS = "forward_rate,backward_rate,cold_heat_rate"
SCALING_BARRIER = 10
# Below this, a rate's prefactor still bends its Arrhenius plot.
LEAST_FITTED_BARRIER = 10


def _weakly_damped(ratchet: Ratchet, pawl_mass: float) -> Ratchet:
    return ratchet.replace(
        pawl_mass=pawl_mass, pawl_damping=math.sqrt(ratchet.stiffness * pawl_mass)
    )


def _at_best_load(barrier: float) -> Ratchet:
    ratchet = Ratchet(stiffness=2 * barrier)
    return ratchet.replace(
        load=theory.special_loads(ratchet).filter(point="max_efficiency")["load"][0]
    )


@dataclasses.dataclass
class BarrierRuns:
    scan: pl.DataFrame
    scaling: pl.DataFrame


def _run(runner: Runner) -> BarrierRuns:
    def split(name: str, ratchets: list[Ratchet], precision: float) -> pl.DataFrame:
        return runner.rates(name, ratchets, TARGETS, precision)

    low = [_at_best_load(barrier) for barrier in ((5, 10, 15) if runner.quick else (5, 10, 20))]
    papers = [split(PAPERS, low, 0.05)]
    light = [split(LIGHT, [_weakly_damped(each, 1e-3) for each in low], 0.07)]
    if not runner.quick:
        high = [_at_best_load(barrier) for barrier in (35, 50, 100)]
        papers.append(split(f"{PAPERS}, high", high, 0.2))
        light.append(split(f"{LIGHT}, high", [_weakly_damped(r, 1e-3) for r in high[:2]], 0.2))
    masses = (1e-2, 1e-4) if runner.quick else (1e-2, 1e-4, 1e-5)
    lighter = [_weakly_damped(_at_best_load(SCALING_BARRIER), mass) for mass in masses]
    scaling = split("Lighter pawls", lighter, 0.15)
    scan = [
        pl.concat(runs).with_columns(pawl=pl.lit(n))
        for n, runs in ((PAPERS, papers), (LIGHT, light))
    ]
    return BarrierRuns(pl.concat(scan), scaling)


def _exponent(
    rates: pl.DataFrame, x: pl.Series, name: str, prefactor: pl.Series | float = 1.0
) -> Noisy:
    values, errors = ((rates[column] / prefactor).to_numpy() for column in (name, f"{name}_se"))
    return slope(x.to_numpy(), values, errors)


def _arrhenius_claims(scan: pl.DataFrame) -> Iterator[Claim]:
    for pawl in (PAPERS, LIGHT):
        rates = scan.filter(pl.col("pawl") == pawl, REDUCED_BARRIER >= LEAST_FITTED_BARRIER)
        barrier, climb = rates.select(barrier=REDUCED_BARRIER, climb=CLIMB).get_columns()
        span = f"{pawl}, U0/T2 from {barrier.min():g} to {barrier.max():g}"  # type: ignore[str-bytes-safe]
        attempts = rates["load"]
        forward = _exponent(rates, climb, "forward_rate", attempts)
        backward = _exponent(rates, barrier, "backward_rate", attempts / barrier.sqrt())
        for law, found in (
            ("forward rate goes as exp(−(U0 + F x0)/T1)", forward),
            ("backward rate goes as exp(−U0/T2) / sqrt(U0)", backward),
        ):
            measured = (
                f"{span}: the exponent is {found / -1} of that, with attempts taken to grow "
                "as F, as the vanes' bounces do."
            )
            yield Claim("Hop rates", f"The {law}.", measured, *close_to(found / -1, 1, 0.05))


def _required_pawls(runs: BarrierRuns) -> tuple[pl.DataFrame, Noisy]:
    """The light pawl's mass at which collision heat would fall to hop heat, by the square root law
    that the scaling runs test. This is an extrapolation."""
    light = runs.scan.filter(pl.col("pawl") == LIGHT, REDUCED_BARRIER >= SCALING_BARRIER)
    scaling = pl.concat([light.head(1).select(SUMMARY), runs.scaling.select(SUMMARY)])
    exponent = _exponent(scaling, scaling["pawl_mass"].log(), "collision_heat_rate")
    excess = pl.col("collision_heat_rate") / pl.col("hop_heat_rate")
    relative = (
        sum((pl.col(f"{n}_se") / pl.col(n)) ** 2 for n in ("collision_heat_rate", "hop_heat_rate"))
        ** 0.5
    )
    required = MASS_RATIO / excess**2
    criterion = theory.mass_ratio_criterion(light.select(SUMMARY))
    return light.with_columns(
        required_mass_ratio=required,
        required_mass_ratio_se=2 * relative * required,
        papers_criterion=pl.Series(criterion),
    ), exponent


def _efficiency_claims(
    runs: BarrierRuns, required: pl.DataFrame, exponent: Noisy, bounded: pl.DataFrame
) -> Iterator[Claim]:
    for pawl in (PAPERS, LIGHT):
        rows = runs.scan.filter(pawl=pawl).to_dicts()
        first, last = (Noisy.of(row, "efficiency") / 0.5 for row in (rows[0], rows[-1]))
        yield Claim(
            "Title, at a fixed pawl",
            "Efficiency nears Carnot's as the barrier grows. (The paper asks for a pawl that gets "
            "lighter as it does; this row shows what happens without that.)",
            f"{pawl}, at the theory's best load: η/ηC goes from {first} at U0/T2 = "
            f"{rows[0]['stiffness'] / 2:g} to {last} at {rows[-1]['stiffness'] / 2:g}.",
            *positive("it rises", last - first),
            ASIDE,
        )
    top = required.row(-1, named=True)
    yield Claim(
        "Title, for a changing pawl",
        "Collision heat can be made as small as one likes beside hop heat.",
        f"With γ2 = sqrt(k mp), which the paper does not ask for, collision heat at U0/T2 = "
        f"{SCALING_BARRIER} goes as mp to the power {exponent}. By a square root law, U0/T2 = "
        f"{top['stiffness'] / 2:g} needs mp/m under {Noisy.of(top, 'required_mass_ratio')}.",
        *positive("it falls with the mass", exponent),
    )
    engines = bounded.drop_nulls("bound_share")
    shares = [Noisy.of(row, "bound_share") for row in engines.iter_rows(named=True)]
    shares = shares or [Noisy(math.nan, math.nan)]
    hot_shares = [Noisy.of(row, "hot_bound_share") for row in engines.iter_rows(named=True)]
    yield Claim(
        "Discussion",
        "The engine obeys the bound of Shiraishi, Saito and Tasaki.",
        f"Of {engines.height} points that do work, the nearest has {max(shares)} of the power that "
        f"the bound allows, and {max(hot_shares or shares)} of the hot bath's term alone.",
        *positive("all under the bound", *(Noisy(1) - share for share in shares + hot_shares)),
    )


def chapter(runner: Runner) -> Chapter:
    runs, title = _run(runner), _title.run(runner)
    highest = runs.scan.select(REDUCED_BARRIER.max()).item()
    special = theory.special_loads(sweep(stiffness=2 * np.geomspace(5, highest, 40)))
    predicted = theory.rates([_at_best_load(barrier) for barrier in np.linspace(5, highest, 20)])
    required, exponent = _required_pawls(runs)
    best = pl.concat([title.long_flat, title.friction], how="diagonal").with_columns(
        pawl=pl.lit(LONG)
    )
    bounded = theory.power_bound(pl.concat([runs.scan, best], how="diagonal"))
    unconverged = sum((~table["converged"]).sum() for table in (vars(runs) | vars(title)).values())
    figures = [
        Figure(
            "Hop rates against their barriers",
            "T1 = 2 and T2 = 1, each at the theory's load of best efficiency. The light pawl has "
            "mp/m = 1e-4 and γ2 = sqrt(k mp); the paper's has mp/m = 1e-3 and γ2 = 1.",
            plot.arrhenius(runs.scan, theory=predicted),
            {"arrhenius": runs.scan, "arrhenius_theory": predicted},
        ),
        Figure(
            "Efficiency and entropy production against the barrier",
            "The same runs. Collisions need the vanes only at the foot of the ramp, and a hop "
            "needs them at its top, so the two part exponentially.",
            plot.barrier_scan(runs.scan, special_loads=special),
            {"barrier_scan": runs.scan, "barrier_scan_theory": special},
        ),
        Figure(
            "How the pawl must change",
            "The mass ratio at which collision heat would equal hop heat, extrapolated from the "
            f"light pawl as the root of its mass (measured power: {exponent}). Its damping must "
            "fall too, as sqrt(k mp).",
            plot.required_pawl(required),
            {"required_pawl": required, "pawl_scaling": runs.scaling},
        ),
        Figure(
            "Power against its bound",
            "P ≤ Θ η (ηC − η)/T2 with Θ = Σ γi Ti ⟨vi²⟩, for every point that does work.",
            plot.tradeoff(bounded),
            {"tradeoff": bounded, "best_efficiency": best},
        ),
    ]
    return Chapter(
        "Beyond the paper: high barriers",
        "The paper simulates its engine at U0/T2 = 5 only. Here it is measured even where hops "
        f"are too rare to wait for. Runs that ended at their time limit: {unconverged}.",
        [
            *_title.claims(title),
            *_arrhenius_claims(runs.scan),
            *_efficiency_claims(runs, required, exponent, bounded),
        ],
        [*_title.figures(title), *figures],
    )
