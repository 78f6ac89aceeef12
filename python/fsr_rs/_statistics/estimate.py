"""A table's row, from the rates of the totals, whichever method gave those."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

from .._base.errors import warn_about
from .._model.model import Model, as_dict, describe, has_pawl, reduced_load, temperatures
from .._tables.columns import CONDITIONAL, REGIME_COLUMNS
from .declared import DECLARED, bounded_totals, is_machine
from .extrapolation import StepBias, bounded, richardson
from .noisy import Noisy, Values

# A ratio has no honest error bar, and a sign is unknown, until this many errors from zero.
RESOLVED = 3.0
# An entropy rate that is negative by this many errors shows that something is wrong.
SECOND_LAW_ERRORS = 4.0
# So does a first law that surely fails by this many errors of the heats.
FIRST_LAW_ERRORS = 2.0
FIRST_LAW_DOUBT = "its heats break the first law, as the time step is too long; lower step_scale"
# No error is under this share of its value, which is about what rounding leaves of an identity.
ROUNDING = 1e-13


def _sign(value: Noisy | None) -> int | None:
    if value is None or not value.differs_from_zero(RESOLVED):
        return None
    return 1 if value.value > 0 else -1


@dataclasses.dataclass
class Estimate:
    ratchet: Model
    facts: dict[str, Any]
    """The columns that have no error, such as the method and its settings."""
    values: dict[str, Noisy] = dataclasses.field(default_factory=dict)
    """Their `own_error` is that of the step, where that was measured."""
    step_errors: dict[str, Noisy] = dataclasses.field(default_factory=dict)
    """The same, with the noise of that measurement."""
    withheld: dict[str, Noisy] = dataclasses.field(default_factory=dict)
    """The values that are null because they are too uncertain, or have no meaning."""
    doubts: list[str] = dataclasses.field(default_factory=list)
    """What is null or unfinished, why, and the remedy."""
    defect: Noisy | None = None
    """The rate of Q1 + Wd - W - Q2 - ΔE at the step that it was run with, if a step leaves any."""
    unresolved: Noisy | None = None
    """The flow of energy, if the solver's grids are too coarse for it."""

    def withhold(self, names: Iterable[str], doubt: str) -> None:
        """Make these columns null, and say why."""
        if taken := {name: self.values.pop(name) for name in names if name in self.values}:
            self.withheld |= taken
            self.doubts.append(doubt)

    def sign(self, name: str) -> int | None:
        return _sign(self.values.get(name))

    @property
    def net_power(self) -> Noisy | None:
        """That given to the load, less that taken from any drive."""
        power, drive = self.values.get("power"), self.values.get("drive_power")
        return power and drive and power - drive if self.ratchet.traits.period else power

    @property
    def regime(self) -> str | None:
        """An engine gives work. A refrigerator takes it, and draws heat from the colder bath."""
        hot, cold = self.ratchet.hot_temperature, self.ratchet.cold_temperature
        if not is_machine(self.ratchet):
            return "neither"
        power, heat = (
            _sign(self.net_power),
            self.sign(f"{'cold' if hot > cold else 'hot'}_heat_rate"),
        )
        if power == 1:
            return "engine"
        if power is None or heat is None:
            return None
        return "refrigerator" if heat == (-1 if hot > cold else 1) else "neither"

    @property
    def breaks_second_law(self) -> bool:
        entropy = self.values.get("entropy_rate")
        return entropy is not None and entropy.value < -SECOND_LAW_ERRORS * entropy.error

    @property
    def breaks_first_law(self) -> bool:
        heats = [self.values.get(f"{bath}_heat_rate") for bath in ("hot", "cold")]
        if not self.defect or not all(heats):
            return False
        allowed = FIRST_LAW_ERRORS * max(heat.error for heat in heats if heat)
        return abs(self.defect.value) > allowed + SECOND_LAW_ERRORS * self.defect.error

    @property
    def row(self) -> dict[str, Any]:
        ratchet = self.ratchet
        row = as_dict(ratchet) | self.facts | {"regime": self.regime}
        row |= {
            "carnot_efficiency": ratchet.carnot_efficiency,
            "reduced_load": reduced_load(ratchet),
        }
        for name, value in self.values.items():
            if self.applies(name):
                error = max(value.error, ROUNDING * abs(value.value))
                row |= {name: value.value, f"{name}_se": error}
        return row

    def applies(self, name: str) -> bool | None:
        """Whether a column has a meaning here. None while the signs that decide it are unknown."""
        if name in REGIME_COLUMNS:
            return None if (regime := self.regime) is None else regime in REGIME_COLUMNS[name]
        signs = [self.sign(own) for own in ("power", "drive_power") if name in CONDITIONAL]
        return False if -1 in signs else None if None in signs else True

    def known(self, name: str) -> Noisy | None:
        return None if self.applies(name) is None else self.values.get(name)


def _efficiencies(ratchet: Model, rates: Values) -> dict[str, Noisy]:
    power, hot, cold = rates["work"], rates["hot_heat"], rates["cold_heat"]
    low, high = sorted((ratchet.hot_temperature, ratchet.cold_temperature))
    # The heats into the ratchet from the hotter and from the colder bath.
    hotter, colder = (hot, cold * -1.0) if high == ratchet.hot_temperature else (cold * -1.0, hot)
    found = {"efficiency": power / hot} if hot.value else {}
    if drive := rates.get("drive_work"):
        found |= {"drive_efficiency": power / drive} if drive.value else {}
        found["drive_power"], power = drive, power - drive
    if power.value and hotter.value and low < high:
        engine, cooler = power / hotter, colder / power * -1.0
        found |= {"engine_efficiency": engine, "coefficient_of_performance": cooler}
        if power.value > 0 or low > 0:
            share = engine / (1 - low / high) if power.value > 0 else cooler * (high / low - 1)
            found["share_of_carnot"] = share
    return found


def columns_of(ratchet: Model, rates: Values) -> dict[str, Noisy]:
    """Every column that follows from these rates of the totals and of their covariances."""
    rates = {**rates} | {
        name: rates[name] * 0.0 for name in bounded_totals(ratchet) if name in rates
    }
    forward, power = rates["forward_hops"], rates["work"]
    hot, cold, vane_cold = rates["hot_heat"], rates["cold_heat"], rates["vane_cold_heat"]
    found = {
        "hop_rate": rates["net_hops"],
        "mean_velocity": rates["net_hops"] * ratchet.spacing,
        "forward_rate": forward,
        "backward_rate": rates["backward_hops"],
        "power": power,
        "hot_heat_rate": hot,
        "cold_heat_rate": cold,
        "collision_heat_rate": cold - vane_cold,
        "vane_cold_heat_rate": vane_cold,
        **_efficiencies(ratchet, rates),
    }
    # On a sloped back the pawl does not drop, so all its heat comes from collisions.
    if "hop_heat_rate" in ratchet.traits.columns:
        found["hop_heat_rate"] = forward * ratchet.traits.barrier
        found["collision_heat_rate"] -= found["hop_heat_rate"]
    if "collisions" in rates:
        found["collision_rate"] = rates["collisions"]
    if "pawl_velocity" in ratchet.traits.columns:
        shift = ratchet.traits.pawl_shift
        found["pawl_velocity"] = (
            rates["net_hops"] * shift if shift else rates["pawl_turns"] * ratchet.spacing
        )
    if "circulation" in ratchet.traits.columns:
        found["circulation"] = rates["swept_area"] * 2.0
    if min(baths := temperatures(ratchet)) > 0:
        found["entropy_rate"] = cold / baths[1] - hot / baths[0]
    if spread := rates.get("distance_variance"):
        found |= {name: rates[name] for name in ("hot_heat_variance", "cold_heat_variance")}
        found["diffusion"], found["power_variance"] = spread / 2, spread * ratchet.load**2
        found["displacement_heat_covariance"] = rates["distance_heat_covariance"]
        found["work_heat_covariance"] = rates["distance_heat_covariance"] * ratchet.load
        if "entropy_rate" in found and (speed := rates["net_hops"] * ratchet.spacing).value:
            found["uncertainty_product"] = found["entropy_rate"] / speed * (spread / speed)
    return found


def _biased(ratchet: Model, rates: Values, share: float) -> list[Values]:
    """The rates with each gross flow in turn off by this `share`."""
    per_hop = {"net_hops": 1.0, **ratchet.traits.per_hop._asdict()}
    changes = [
        {way: (hops := rates[way].value)} | {n: sign * hops * each for n, each in per_hop.items()}
        for way, sign in (("forward_hops", 1), ("backward_hops", -1))
    ]
    leak = rates["cold_heat"].value - per_hop["cold_heat"] * rates["net_hops"].value
    others = {n: rates[n].value for n in ("vane_cold_heat", "collisions") if n in rates}
    changes.append({"cold_heat": leak, "hot_heat": leak} | others)
    return [{n: rate + share * each.get(n, 0.0) for n, rate in rates.items()} for each in changes]


def estimate(
    ratchet: Model, facts: dict[str, Any], levels: Sequence[Values], bias: StepBias | None = None
) -> Estimate:
    """From the rates at one step, or at a fine and a coarse one. With no `bias` it is left in."""
    found, derive = Estimate(ratchet, facts), functools.partial(columns_of, ratchet)
    if bias and len(levels) > 1:
        found.values, found.step_errors = richardson(levels, derive, bias)
    elif bias and bias.bound:
        biased = _biased(ratchet, levels[0], bias.bound)
        found.values, found.step_errors = bounded(levels[0], derive, biased)
    else:
        found.values, found.defect = derive(levels[0]), levels[0].get("defect")
    if "entropy_rate" not in found.values:
        found.doubts.append("entropy_rate is null, since a bath is at zero temperature")
    if found.sign("hot_heat_rate") is None:
        if ratio := found.values.pop("efficiency", None):
            found.withheld["efficiency"] = ratio
        if has_pawl(ratchet) or DECLARED["efficiency"].exists(ratchet):
            found.doubts.append("efficiency is null, since the hot heat cannot be told from zero")
    for name in [name for name in found.values if not DECLARED[name].exists(ratchet)]:
        found.withheld[name] = found.values.pop(name)
    if found.sign("hop_rate") is None:
        why = "uncertainty_product is null, since the speed cannot be told from zero"
        found.withhold(["uncertainty_product"], why)
    return found


def report_doubts(estimates: Iterable[Estimate]) -> None:
    warn_about((describe(each.ratchet), each.doubts) for each in estimates if each.doubts)
