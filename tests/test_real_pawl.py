"""The solver for a pawl that collides, against other programs, exact results and trajectories."""

import math
import warnings

import numpy as np
import polars as pl
import pytest
from support import BOTH, BRISK, ROOT, assert_near, measured, rates_of, sampled

import fsr_rs as fsr

# From a separate Galerkin program and a separate loop, with the distances that each allows.
REFERENCE = pl.read_csv(ROOT / "tests/fixtures/reference-real.csv", infer_schema_length=None)
RATES = (*BOTH, "hop_rate", "hot_heat_rate", "cold_heat_rate")


def solved(ratchet, function=fsr.measure, **settings):
    row = measured(ratchet, function, method="solve", **settings)
    assert (row["converged"], row["approximate"]) == (True, False)
    return row


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(place), marks=pytest.mark.long if row["back_angle_deg"] else ())
        for place, row in enumerate(REFERENCE.to_dicts())
    ],
)
def test_independent_programs_agree(row):
    ratchet = fsr.Ratchet(**{name: row[name] for name in vars(BRISK) if name in row})
    bias = 0.015 if row["source"] == "sampled" else 0.01 if ratchet.vane_mass < 1e-3 else 0.004
    # A run that is far sharper than its reference tells no more.
    precision = max(0.01, 0.8 * row["forward_rate_error"] / row["forward_rate"])
    run = {"target": "forward_rate,cold_heat_rate", "precision": precision}
    # A pawl that a steep back throws hard is beyond the grids, and so is sampled already.
    found = [measured(ratchet, **run)]
    if ratchet.back_angle_deg and found[0]["method"] == "solve":
        found.append(sampled(ratchet, **run))
    for each in found:
        assert each["converged"]
        for name in RATES:
            truth = row | {f"{name}_se": row[f"{name}_error"]}
            assert_near(each, name, truth, sharp=1 if name == "hop_rate" else 0.06, bias=bias)


@pytest.mark.parametrize(
    "fields",
    [{}, {"pawl_mass": 0}, {"pawl_mass": 0.3, "spacing": 1}, {"back_angle_deg": 20}],
    ids=str,
)
def test_equilibrium_has_the_exact_rates(fields):
    ratchet = fsr.Ratchet(load=0, hot_temperature=1.5, cold_temperature=1.5, **fields)
    row, exact = solved(ratchet, target=BOTH), fsr.theory.equilibrium_rates(ratchet)
    for name in (*BOTH, *["collision_rate"] * bool(ratchet.pawl_mass)):
        assert row[name] == pytest.approx(exact[name][0], rel=1e-3)
    assert abs(row["cold_heat_rate"]) < 1e-3 * row["forward_rate"]


ODD = {
    "no flat, past stall": {"spacing": 1, "load": 5},
    "reversed": {"hot_temperature": 0.6, "load": -0.2},
    "light vanes": {"vane_mass": 0.3, "angle_deg": 30, "pawl_mass": 0.002},
    "two baths": {"vane_mass": 30, "vane_cold_damping": 0.2},
    "swinging": {"pawl_damping": 0.1},
    "slow and overdamped": {"pawl_mass": 0, "pawl_damping": 6, "load": 0.3},
    "sloped": {"back_angle_deg": 10, "hot_temperature": 4},
}


@pytest.mark.parametrize("fields", ODD.values(), ids=ODD)
def test_plain_trajectories_agree_in_every_column(fields):
    ratchet = fsr.Ratchet(**{"load": 0.6, "stiffness": 3, "pawl_mass": 0.05} | fields)
    row = solved(ratchet, target="forward_rate,cold_heat_rate", precision=0.005)
    run = {"step_scale": 0.35, "trajectories": 1024, "seed": 1}
    plain = rates_of(ratchet, duration=400 * ratchet.vane_mass**0.6, **run)
    for name in (column[:-3] for column in plain if column.endswith("_se")):
        assert (row[name] is None) == (plain[name] is None), name
        if row[name]:
            sharp = 0.03 if name in (*BOTH, "cold_heat_rate", "collision_rate") else 0.5
            assert_near(plain, name, row, sharp=sharp, bias=0.004)


@pytest.mark.long
def test_sampled_fluctuations_agree():
    ratchet = BRISK.replace(vane_mass=2, pawl_mass=0.03, stiffness=3, vane_cold_damping=0.2)
    row = solved(ratchet, fsr.fluctuations, precision=0.005)
    noisy = sampled(ratchet, fsr.fluctuations, precision=0.012)
    for name in ("diffusion", "hot_heat_variance", "cold_heat_variance", "power_variance"):
        assert_near(noisy, name, row, sharp=0.02)
    for name in ("work_heat_covariance", "displacement_heat_covariance"):
        assert_near(noisy, name, row, sharp=0.05)


def test_the_two_baths_on_the_vanes_obey_their_sum_rule():
    ratchet = BRISK.replace(vane_cold_damping=0.4, vane_damping=2, pawl_mass=0.05)
    row = solved(ratchet, target="hot_heat_rate", precision=0.005)
    assert row["vane_cold_heat_rate"] / 0.4 + row["hot_heat_rate"] / 2 == pytest.approx(0.1, 1e-3)


def test_a_colloid_in_si_units_has_the_efficiency_of_its_twin_without_units():
    twin = fsr.Ratchet(load=1, vane_mass=2.6e-6, pawl_mass=2.6e-8, pawl_damping=0.2, stiffness=6)
    energy, length, friction = 4.1e-21, 1e-6, 9.4e-9
    units = dict.fromkeys(("hot_temperature", "cold_temperature"), energy)
    units |= dict.fromkeys(("vane_mass", "pawl_mass"), (friction * length) ** 2 / energy)
    units |= {"vane_damping": friction, "pawl_damping": friction, "load": energy / length}
    units |= {"stiffness": energy / length**2, "height": length, "spacing": length}
    row = measured(twin.replace(**{n: getattr(twin, n) * unit for n, unit in units.items()}))
    assert (row["method"], row["converged"]) == ("solve", True)
    assert_near(row, "efficiency", 2 * 0.0990107 / 184.616, sharp=0.02, bias=0.01)


def test_where_neither_method_can_finish_the_cause_is_told_at_once():
    hopeless = fsr.Ratchet(vane_mass=1e-9, pawl_mass=1e-9, stiffness=400)
    with pytest.warns(fsr.StatisticsWarning, match="trajectories would not serve either"):
        assert not fsr.measure(hopeless)["converged"][0]
    # This one would go on for its whole limit.
    told = pytest.raises(fsr.StatisticsWarning, match=r"unlikely to converge.*trajectories need")
    with warnings.catch_warnings(action="error"), told:
        fsr.measure(fsr.Ratchet(pawl_mass=30), precision=1e-5, max_seconds=600, threads=1)


@pytest.mark.parametrize("back", [0, 25])
def test_the_steady_state_is_that_of_trajectories_and_carries_their_hops(back):
    ratchet = BRISK.replace(
        vane_mass=3, pawl_mass=0.003, stiffness=3, load=0.8, back_angle_deg=back
    )
    table = fsr.steady_state(ratchet, points=100)
    cell = table["v"][1] - table["v"][0]
    by_offset = table.group_by("offset").sum().sort("offset")
    bins = fsr.distributions(ratchet, duration=1e3, bins=10, seed=1).filter(variable="offset")
    density = by_offset["density"].to_numpy().reshape(10, 10).mean(axis=1) * cell
    np.testing.assert_allclose(density, bins["density"], rtol=0.03)
    through = by_offset["offset_current"].mean() * cell
    assert through == pytest.approx(sampled(ratchet, target="hop_rate")["hop_rate"], rel=0.1)
    assert math.isfinite(table["v_current"].sum())
