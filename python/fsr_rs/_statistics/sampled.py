"""From the totals of independent trajectories or replicas to an estimate."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._methods import Integrator
from .._methods.sampler import Totals
from .._model.model import Model
from .._tables.columns import CONDITIONAL, COUNTS, OWN_TOTALS, Array
from .declared import DECLARED, Rests, resting_on
from .estimate import Estimate, estimate
from .extrapolation import StepBias
from .noisy import Noisy, Values, ratio

# An estimate from fewer events than this is null.
FEWEST_EVENTS = 10
# A variance needs this many, and so does a control variate, whose residue has heavier tails.
AMPLE_EVENTS = 200
# A control variate whose mean is this many errors from zero has missed rare events, and is unused.
CONTROL_ERRORS = 5.0
# Rows that are in step may all be off by this part of a hop.
COMMON_HOPS = 0.2
SUMS = (*COUNTS, "net_hops", "work", "hot_heat", "cold_heat", "vane_cold_heat")

Events = Mapping[str, float]


def _whole_periods(crossings: Array) -> float:
    return float((crossings - 1).clip(0).sum())


def count_events(ratchet: Model, integrator: Integrator, totals: Totals) -> dict[str, float]:
    """The hops, and as `collisions` the contacts that the pawl's heat rests on."""
    seen = {name: float(totals[name].sum()) for name in COUNTS}
    if not ratchet.vane_mass:
        # Such vanes cross a mark again and again, so only whole periods count.
        net = totals["forward_hops"] - totals["backward_hops"]
        seen["forward_hops"], seen["backward_hops"] = _whole_periods(net), _whole_periods(-net)
    if ratchet.traits.is_trapped:
        seen["forward_hops"] = seen["backward_hops"] = math.inf
    if "pawl_turns" in ratchet.traits.totals:
        seen["pawl_turns"] = _whole_periods(abs(totals["pawl_turns"]))
    if "collisions" not in ratchet.traits.totals:
        seen["collisions"] = math.inf
    elif not integrator.pawl_position and ratchet.pawl_damping == 0:
        seen["collisions"] = seen["forward_hops"] + seen["backward_hops"]
    elif not integrator.pawl_velocity:
        # Contacts have no count here, but each trajectory shows whether it had any.
        touched = totals.get("collision_energy", totals["duration"]) != 0
        seen["collisions"] = math.inf if touched.all() else float(touched.sum())
    return seen


def quiet_sums(ratchet: Model, integrator: Integrator, totals: Totals, seen: Events) -> Totals:
    """The `SUMS`, each in the form that has the least noise for the same mean."""
    sums = {"vane_cold_heat": 0 * totals["duration"], **totals}
    sums["net_hops"] = sums["forward_hops"] - sums["backward_hops"]
    # The pawl's bath sum is the energy from collisions plus a bounded noise, its change of energy.
    handed = integrator.conserves_energy and "collision_energy" in sums
    if handed and seen["collisions"] >= FEWEST_EVENTS:
        sums["cold_heat"] = sums["collision_energy"] + sums["vane_cold_heat"]
    if "forward_noise" not in sums:
        return sums

    def controlled(name: str, control: str, events: float) -> bool:
        time, quiet = sums["duration"], sums[name] - sums[control]
        helps = (
            events >= AMPLE_EVENTS
            and ratio(quiet, time).error < ratio(sums[name], time).error
            and not ratio(sums[control], time).differs_from_zero(CONTROL_ERRORS)
        )
        sums[name] = quiet if helps else sums[name]
        return helps

    sums["net_noise"] = sums["forward_noise"] - sums["backward_noise"]
    sums["handed_noise"] = (
        sums["pawl_heat_noise"] + ratchet.traits.per_hop.cold_heat * sums["net_noise"]
    )
    hops, contacts = seen["forward_hops"] + seen["backward_hops"], seen["collisions"]
    for way in ("forward", "backward"):
        controlled(f"{way}_hops", f"{way}_noise", seen[f"{way}_hops"])
    if controlled("net_hops", "net_noise", hops):
        sums["work"] = ratchet.traits.per_hop.work * sums["net_hops"]
    controlled("vane_cold_heat", "vane_heat_noise", math.inf)
    if controlled("collision_energy", "handed_noise", contacts):
        sums["cold_heat"] = sums["collision_energy"] + sums["vane_cold_heat"]
        # The energy's change has mean zero, so it is a control variate of the hot heat too.
        sums["hot_heat"] = sums["work"] + sums["cold_heat"]
    return sums


def _common_error(hops: Array, time: Array) -> Noisy:
    """Rows that run with hardly any noise stay in step, so they all end at a like part of a period.
    This is the error that their rate then has in common."""
    if hops.var() >= min(1.0, 0.5 * abs(hops.mean())):
        return Noisy(0.0)
    return Noisy(0.0, shifts=np.full(len(time), COMMON_HOPS / time.mean() / math.sqrt(len(time))))


def mean_rates(ratchet: Model, integrator: Integrator, sums: Totals) -> dict[str, Noisy]:
    """The rates of the `SUMS`, from the scatter of the rows."""
    time = sums["duration"]
    # Whole counts can agree in every row by chance, and are then taken to be half an event off.
    names = [*SUMS, *(name for name in OWN_TOTALS if name in ratchet.traits.totals)]
    counts = (*COUNTS, "net_hops", "pawl_turns")
    whole = [name for name in names if name in counts and not (sums[name] % 1).any()]
    rates = {name: ratio(sums[name], time, 0.5 * (name in whole)) for name in names}
    if "net_hops" in whole and sums["forward_hops"].any() | sums["backward_hops"].any():
        unseen = rates["net_hops"] - ratio(sums["net_hops"], time)
        common = _common_error(sums["net_hops"], time)
        for name in ("net_hops", "forward_hops" if sums["net_hops"].sum() > 0 else "backward_hops"):
            rates[name] += common
        for name, amount in ratchet.traits.per_hop._asdict().items():
            rates[name] += (unseen + common) * amount
    if "collisions" not in integrator.totals(ratchet):
        del rates["collisions"]
    # Where a force hands the energy over, a step breaks the first law a little.
    if "collision_energy" not in ratchet.traits.totals and "energy_change" in sums:
        spent = sums["work"] + sums["cold_heat"] + sums["energy_change"]
        driven = sums["drive_work"] if ratchet.traits.period else 0.0
        rates["defect"] = ratio(sums["hot_heat"] + driven - spent, time)
    return rates


def sampled_estimate(
    ratchet: Model,
    integrator: Integrator,
    levels: Sequence[Totals],
    events: Events | None = None,
    variances: Sequence[Values] = (),
    bias: StepBias | None = None,
) -> Estimate:
    """From the totals at one step or at two, finer first, and any `variances` of the same rows.

    `events` replaces the counts where those are weighted.
    """
    time = levels[0]["duration"]
    facts = {
        "trajectories": len(time),
        "simulated_time": float(time.sum()),
        "approximate": integrator.approximates(ratchet),
    }
    if len(time) < 2:
        why = "every rate is null, since an error bar needs at least 2 trajectories"
        return Estimate(ratchet, facts, doubts=[why])
    seen = events or count_events(ratchet, integrator, levels[0])
    rates = [
        mean_rates(ratchet, integrator, quiet_sums(ratchet, integrator, level, seen))
        for level in levels
    ]
    for own, more in zip(rates, variances, strict=False):
        own |= more
        if "defect" in own and "hot_heat_variance" in own and not ratchet.traits.is_driven:
            # In the long run the hot heat less the work varies as the cold heat does.
            load, mixed = ratchet.load, own["distance_heat_covariance"]
            rest = (
                own["hot_heat_variance"] - mixed * (2 * load) + own["distance_variance"] * load**2
            )
            own["variance_defect"] = rest - own["cold_heat_variance"]
    found = estimate(ratchet, facts, rates, bias)
    _withhold_scarce(found, integrator, seen, weighted=events is not None)
    # Their bias rises and then falls with the step, so two steps can agree on a wrong value.
    if bias and ratchet.traits.creeps_over_slants:
        why = "trajectories cannot give the heats' variances across a slanting kink; use the solver"
        found.withhold(resting_on(Rests.HEAT_VARIANCE, ratchet), why)
    return found


def _withhold_scarce(found: Estimate, integrator: Integrator, seen: Events, weighted: bool) -> None:
    ratchet, hops = found.ratchet, seen["forward_hops"] + seen["backward_hops"]
    # With no pawl there is no bath sum either, whose noise would bound the cold heat.
    contacts = Rests.COLLISIONS | Rests.PAWL_HEAT
    if not integrator.pawl_position and ratchet.vane_cold_damping == 0:
        contacts |= Rests.COLD_HEAT
    turns = "pawl_velocity" in found.values and not DECLARED["pawl_velocity"].is_zero(ratchet)
    scarce = [
        (count, kind, source)
        for count, kind, source in (
            (seen["forward_hops"], "forward hops", Rests.FORWARD),
            (seen["backward_hops"], "backward hops", Rests.BACKWARD),
            (hops, "hops", Rests.NET_HOPS),
            (seen["collisions"], "collisions", contacts),
            (seen.get("pawl_turns", hops), "turns of the pawl", Rests.PAWL_TURNS),
        )
        if count < FEWEST_EVENTS and (turns or source is not Rests.PAWL_TURNS)
    ]
    counts = ", ".join(f"{count:.0f} {kind}" for count, kind, _ in scarce if kind != "hops")
    nulls = [name for *_, source in scarce for name in resting_on(source, ratchet)]
    named = ", ".join(n for n in nulls if n in found.values and n not in CONDITIONAL)
    remedy = (
        "run longer"
        if weighted or not ratchet.traits.drops
        else "run longer, or use measure(method='splitting')"
    )
    found.withhold(nulls, f"too few events ({counts}) leave {named} null; {remedy}")
    if hops < AMPLE_EVENTS:
        found.withhold(
            resting_on(Rests.DISTANCE_VARIANCE, ratchet),
            f"hops are too rare ({hops:.0f} so far) for the distance's fluctuations, which are "
            "null; lower the barrier, raise max_seconds, or take a heat as the target",
        )
    if seen["collisions"] < AMPLE_EVENTS and ratchet.vane_cold_damping == 0:
        why = "the bodies met too seldom for the heats' variances, which are null"
        found.withhold(resting_on(Rests.HEAT_VARIANCE, ratchet), why)
