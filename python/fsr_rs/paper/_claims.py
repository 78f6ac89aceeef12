"""What the paper says, beside what the runs gave."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from .. import theory
from .._model.collide import collide
from .._model.paper import PAPERS_EXPONENT
from .._model.sweeps import sweep
from .._statistics.noisy import Noisy, ratio
from .._tables.columns import Array
from .._tables.derived import MASS_RATIO
from ._experiments import ENGINE, LIGHT_PAWLS, STIFF, Experiments
from ._verdicts import ASIDE, HEADLINE, Claim, close_to, positive, slope

RESAMPLES = 400
PAPERS_EXPONENT_ERROR = 0.03


def _row(table: pl.DataFrame, **where: float) -> dict[str, Any]:
    return table.filter(**where).row(0, named=True)


def _located(
    curve: pl.DataFrame,
    name: str,
    span: tuple[float, float],
    pick: Callable[[Array], Any],
    seed: int,
) -> Noisy:
    """The z at which `pick` points on a cubic through the curve, over its resampled errors."""
    near = curve.filter(pl.col("reduced_load").is_between(*span), pl.col(name).is_not_null())
    if near.height < 5:
        return Noisy(math.nan, math.nan)
    loads, values, errors = (near[each].to_numpy() for each in ("reduced_load", name, f"{name}_se"))
    samples = np.random.default_rng(seed).normal(values, errors, (RESAMPLES, len(values)))
    grid = np.linspace(loads.min(), loads.max(), 1001)
    cubics = np.polyfit(loads, np.vstack([values, samples]).T, 3, w=1 / errors)
    found = grid[[pick(np.polyval(cubic, grid)) for cubic in cubics.T]]
    return Noisy(found[0], max(found[1:].std(), grid[1] - grid[0]))


def _slope_between(rates: pl.DataFrame, lightest: float, heaviest: float) -> Noisy:
    rates = rates.filter(MASS_RATIO.is_between(0.99 * lightest, 1.01 * heaviest))
    heats = (rates[name].to_numpy() for name in ("collision_heat_rate", "collision_heat_rate_se"))
    return slope(np.log(rates["pawl_mass"].to_numpy()), *heats)


def collision_heat_slopes(runs: Experiments) -> tuple[Noisy, Noisy]:
    """The exponent of the mass ratio, for heavy pawls and for light ones."""
    heavy = _slope_between(runs.collision_heat, 1e-3, 1e-1)
    return heavy, _slope_between(runs.solved_heat, 1e-8, 1e-5)


def _engine_claims(runs: Experiments, seed: int) -> Iterator[Claim]:
    curve = runs.engine.filter(pawl_mass=ENGINE.pawl_mass)
    special = {row["point"]: row for row in theory.special_loads(ENGINE).iter_rows(named=True)}
    peak = _row(curve, load=1.0)
    power = Noisy.of(peak, "power") / theory.power(ENGINE, load=1.0)
    net = theory.fit_attempt_rates(curve).row(0, named=True)
    yield Claim(
        "Fig. 3c",
        "At mp/m = 1e-3 the power agrees with the theory, with Nc = 0.045 and No = 0.108.",
        f"At F = 1, near its peak, the power is {power} of the theory's. A fit of the net rate at "
        f"all loads gives Nc = {Noisy.of(net, 'closed_attempt_rate')} and "
        f"No = {Noisy.of(net, 'open_attempt_rate')}.",
        *close_to(power, 1, 0.1),
        HEADLINE,
    )
    past_stall = Noisy.of(_row(curve, load=3.5), "power")
    predicted = theory.power(ENGINE, load=3.5)
    yield Claim(
        "Fig. 3c",
        "It agrees up to F = 3.5, past stall.",
        f"There the power is {past_stall}; the theory gives {predicted:.2g}. This depends on h "
        "and k, which the paper leaves open.",
        *close_to(past_stall, predicted, 0.1 * special["max_power"]["power"]),
    )
    backward = Noisy.of(_row(curve, load=2.5), "backward_rate") / theory.backward_rate(ENGINE)
    forward = Noisy.of(_row(curve, load=2.5), "forward_rate")
    forward = forward / theory.forward_rate(ENGINE, load=2.5)
    yield Claim(
        "Hop rates",
        "The same two constants give the forward and the backward rate, each on its own.",
        f"At F = 2.5 the counted rates are {forward} and {backward} of the theory's. Counted hops "
        "include quick recrossings, which cancel in the net rate; the paper tests only that.",
        *close_to(forward, 1, 0.1),
        ASIDE,
    )
    for point, symbol, name, span, pick in (
        ("max_power", "most power", "power", (0.05, 0.75), np.argmax),
        ("max_efficiency", "best efficiency", "efficiency", (0.25, 1.05), np.argmax),
        ("min_entropy", "least entropy production", "entropy_rate", (0.65, 1.45), np.argmin),
        ("stall", "stall", "hop_rate", (0.75, 1.45), lambda rate: np.abs(rate).argmin()),
    ):
        found, predicted = _located(curve, name, span, pick, seed), special[point]["reduced_load"]
        yield Claim(
            "Fig. 3",
            f"At mp/m = 1e-3 the load of {symbol} is near the theory's, z = {predicted:.3f}.",
            f"z = {found}" + (", at the end of the paper's range." if found.value > 1.39 else "."),
            *close_to(found, predicted, 0.15),
        )
    lower, upper = _row(curve, load=2.0), _row(curve, load=2.75)
    gains = [Noisy.of(lower, n) - Noisy.of(upper, n) for n in ("efficiency", "entropy_rate")]
    yield Claim(
        "Fig. 3a, b",
        "Between the loads of best efficiency and least entropy production, more entropy "
        "production goes with more efficiency.",
        f"From z = 1.1 down to 0.8, efficiency rises by {gains[0]} and the entropy production "
        f"rate by {gains[1]}.",
        *positive("both rise", *gains),
    )
    heavy, middle, light = (
        Noisy.of(_row(runs.engine, load=1.5, pawl_mass=mass), "efficiency")
        for mass in (1, 0.1, 0.01)
    )
    limit = theory.efficiency(ENGINE)
    yield Claim(
        "Fig. 3a",
        "Efficiency rises as the pawl gets lighter, and at mp/m = 1e-3 is under the theory's.",
        f"At F = 1.5 it is {heavy}, {middle} and {light}; the theory gives {limit:.3f}.",
        *positive("in that order", middle - heavy, light - middle, Noisy(limit) - light),
    )
    for row in runs.lightest.iter_rows(named=True):
        lightest = Noisy.of(row, "efficiency")
        yield Claim(
            "Numerical section",
            "Efficiency is expected to reach the theory's curve near mp/m = 1e-6. (An "
            "extrapolation: the paper ran no such pawl.)",
            f"At mp/m = 1e-6 and F = 1.5: {lightest}; the theory gives {limit:.3f}.",
            *close_to(lightest, limit, 0.15 * limit),
        )
    massless, solved = (
        Noisy.of(_row(table, load=1.5, pawl_mass=0), "efficiency")
        for table in (runs.engine, runs.solved_engine)
    )
    yield Claim(
        "Numerical section",
        "As the pawl's mass vanishes, the efficiency becomes the theory's.",
        f"With no mass at all, at F = 1.5: {massless} from trajectories, and {solved} solved. "
        f"The theory gives {limit:.3f}.",
        *close_to(massless, limit, 0.15 * limit),
        HEADLINE,
    )
    rows = list(runs.light_pawls.iter_rows(named=True))
    efficiencies = [Noisy.of(row, "efficiency") for row in rows]
    # The cold heat is (1 - η)/η times the work, so this needs no covariance.
    per_hop = [
        Noisy(1 / eta.value - 1, eta.error / eta.value**2) / (1 / (each.load * each.spacing))
        for eta, each in zip(efficiencies, LIGHT_PAWLS, strict=True)
    ]
    best = special["max_efficiency"]["efficiency"]
    opening = -math.log(theory.open_probability(ENGINE, exact=True))
    yield Claim(
        "Hop heat",
        f"A backward hop returns no heat, so at U0/T2 = 5 the efficiency is at most {best:.3f}.",
        f"Light pawls with γ2 = 0.045 and 0.014 (the paper has γ2 = 1) reach {efficiencies[0]} and "
        f"{efficiencies[1]}. Their cold heat per net hop is {per_hop[0]} and {per_hop[1]}, beside "
        f"−T2 ln p_open = {opening:.2f}: a pawl that rides down the ramp pushes the vanes.",
        *positive(f"both under {best:.3f}", *(Noisy(best) - eta for eta in efficiencies)),
    )


def _distance(densities: pl.DataFrame, load: float, variable: str, model: str) -> Noisy:
    """The share of the probability that is misplaced, and how much noise alone could misplace."""
    half_width = (pl.col("high") - pl.col("low")) / 2
    misplaced = ((pl.col("density") - pl.col(model)).abs() * half_width).sum()
    noise = (pl.col("density_se") * half_width).sum()
    return Noisy(
        *densities.filter(load=load, variable=variable).select(misplaced, noise=noise).row(0)
    )


def _collision_claims(runs: Experiments, seed: int) -> Iterator[Claim]:
    near, far, excluded = (
        [_distance(runs.densities, load, variable, model) for variable in ("offset", "y")]
        for load, model in (
            (20, "equilibrium_density"),
            (2, "equilibrium_density"),
            (2, "excluded_density"),
        )
    )
    yield Claim(
        "Fig. 4b, d",
        "At F = 20 the vanes and the pawl have their equilibrium distributions.",
        f"The total variation distances are {near[0]} for x and {near[1]} for y.",
        *close_to(max(near), 0, 0.02),
    )
    yield Claim(
        "Fig. 4a, c",
        "At F = 2 they clearly do not.",
        f"The distances are {far[0]} and {far[1]}. Much of that is geometry, not heat flow: from "
        f"an equilibrium that keeps the pawl out of the teeth they are {excluded[0]} and "
        f"{excluded[1]}.",
        *positive("both over 0.02", *(each - 0.02 for each in far)),
    )
    heavy, light = collision_heat_slopes(runs)
    plateau, limit = (
        Noisy.of(row, "collision_heat_rate")
        for row in (runs.solved_heat.row(0, named=True), _row(runs.collision_heat, pawl_mass=0))
    )
    yield Claim(
        "Fig. 4e",
        "Collision heat goes as (mp/m)^ω with ω = 0.27(3).",
        f"Between mp/m = 1e-1 and 1e-3, ω = {heavy}.",
        *close_to(heavy, PAPERS_EXPONENT, 2 * PAPERS_EXPONENT_ERROR),
    )
    yield Claim(
        "Fig. 4e",
        "The power law goes on to light pawls, so collision heat vanishes with the pawl's mass.",
        f"Between mp/m = 1e-5 and 1e-8, ω = {light}, and the heat ends at {plateau}, both solved. "
        f"With no mass, trajectories give {limit}. A fast pawl's friction predicts "
        f"{theory.friction_heat_rate(STIFF):.3g}.",
        *close_to(light, PAPERS_EXPONENT, 2 * PAPERS_EXPONENT_ERROR),
        HEADLINE,
    )

    vane, pawl = np.random.default_rng(seed).standard_normal((2, 400_000))
    pair = ENGINE.replace(pawl_mass=1)
    vane *= math.sqrt(pair.hot_temperature / pair.vane_mass)
    pawl *= math.sqrt(pair.cold_temperature / pair.pawl_mass)
    handed = pair.vane_mass * (vane**2 - collide(pair, vane, pawl)[0] ** 2) / 2
    closing = np.maximum(pair.slope * vane - pawl, 0)
    stated = theory.mean_energy_per_collision(pair)
    means = (ratio(handed * weights, weights) for weights in (np.ones_like(handed), closing))
    plain, weighted = (Noisy(mean.value, mean.error) / stated for mean in means)
    yield Claim(
        "Supplement",
        "A collision hands over 2 (mp/m)(T1 − T2)/(1 + mp/m)² on average.",
        f"By the engine's collision law at mp/m = 0.1, the mean over all thermal pairs is {plain} "
        f"of that. Pairs collide in proportion to their approach speed, and then it is {weighted}. "
        "The scaling with mass, which is all that the paper uses, is the same.",
        *close_to(weighted, 1, 0.1),
        ASIDE,
    )
    alone, shared = (
        _row(runs.two_baths, load=0.5, vane_cold_damping=damping) for damping in (0, 1)
    )
    efficiencies = [Noisy.of(row, "efficiency") for row in (alone, shared)]
    leak = Noisy.of(shared, "vane_cold_heat_rate")
    exact = theory.two_bath_heat_rate(ENGINE, vane_cold_damping=1)
    yield Claim(
        "Fig. S1",
        "Vanes in both baths leak heat, which costs efficiency.",
        f"At F = 0.5, equal dampings leak {leak} ({exact:g} with no pawl), and efficiency "
        f"falls from {efficiencies[0]} to {efficiencies[1]}.",
        *positive("a leak, and a fall", leak, efficiencies[0] - efficiencies[1]),
    )


def _theory_claims() -> Iterator[Claim]:
    criterion = Noisy(theory.mass_ratio_criterion(ENGINE, reduced_load=1))
    yield Claim(
        "Mass criterion",
        "Near z = 1 the criterion for a light pawl is mp/m ≪ 3.5e-6.",
        f"Its formula gives {criterion}.",
        *close_to(criterion, 3.5e-6, 0.05e-6),
    )
    special = theory.special_loads(sweep(stiffness=[200, 20_000]))
    low, high = special.filter(point="max_efficiency").iter_rows(named=True)
    shortfalls = [0.5 - row["efficiency"] for row in (low, high)]
    entropies = [row["entropy_per_hop"] for row in (low, high)]
    yield Claim(
        "Title, in theory",
        "In the paper's own formulas, the best efficiency nears Carnot's as U0/T2 grows, while the "
        "entropy per hop diverges.",
        f"From U0/T2 = 100 to 10,000 the theory's shortfall goes from {shortfalls[0]:.2g} to "
        f"{shortfalls[1]:.2g}, and its entropy per hop from {entropies[0]:.2f} to "
        f"{entropies[1]:.2f}.",
        *positive(
            "a tenth of the shortfall, more entropy",
            Noisy(shortfalls[0] / 10 - shortfalls[1]),
            Noisy(entropies[1] - entropies[0]),
        ),
        ASIDE,
    )
    best, stall = high["reduced_load"], special["reduced_load"][-1]
    yield Claim(
        "Text",
        "The loads of best efficiency and of stall approach z = 1 from above and from below.",
        f"At U0/T2 = 10,000 they are {best:.5f} and {stall:.5f}, as the paper's own formulas and "
        "its later text have it: a slip of wording.",
        *positive("above, then below", Noisy(best - 1), Noisy(1 - stall)),
        ASIDE,
    )


def check_claims(runs: Experiments, seed: int) -> list[Claim]:
    return [*_engine_claims(runs, seed), *_collision_claims(runs, seed), *_theory_claims()]
