"""Derivatives from the solver, and the searches that follow them."""

import polars as pl
import pytest
from support import CHANNEL, ERRORS, IDEAL, ROOT, SOFT, assert_near, measured

import fsr_rs as fsr
from fsr_rs import _cli

# The powers of mass, length and time in each field and column.
ENERGY, FRICTION = (1, 2, -2), (1, 0, -1)
UNITS = {
    "load": (1, 1, -2),
    **dict.fromkeys(("hot_temperature", "cold_temperature"), ENERGY),
    **dict.fromkeys(("vane_mass", "pawl_mass"), (1, 0, 0)),
    **dict.fromkeys(("vane_damping", "pawl_damping", "vane_cold_damping"), FRICTION),
    **dict.fromkeys(("stiffness", "k"), (1, 0, -2)),
    **dict.fromkeys(("height", "spacing"), (0, 1, 0)),
    **dict.fromkeys(("angle_deg", "back_angle_deg", "efficiency"), (0, 0, 0)),
    "power": (1, 2, -3),
    "diffusion": (0, 2, -1),
}
RATCHETS = {
    "colliding": (fsr.Ratchet(load=0.4, stiffness=4, vane_cold_damping=0.1), "exact"),
    "overdamped": (fsr.Ratchet(load=0.4, stiffness=4, pawl_mass=0, back_angle_deg=20), "exact"),
    "averaged": (SOFT.replace(load=0.4, pawl_damping=0.1), "averaged"),
    "soft": (
        fsr.SoftRatchet("k/2*y^2*(2 + sin(2*pi*x/x0))", k=6, load=0.3, vane_mass=0.2),
        "exact",
    ),
}


def test_the_default_ratchet_has_the_reference_elasticities():
    truth = pl.read_csv(ROOT / "tests/fixtures/reference-elasticities.csv")
    table = fsr.sensitivities(fsr.Ratchet(), truth["quantity"].unique(maintain_order=True))
    both = truth.join(table, on=["quantity", "field"], suffix="_found")
    assert both.height == truth.height
    assert both["converged"].all()
    allowed = 4 * (both["error"] ** 2 + both["elasticity_se"] ** 2).sqrt()
    allowed += 0.003 * both["elasticity"].abs()
    assert ((both["elasticity_found"] - both["elasticity"]).abs() <= allowed).all()


@pytest.mark.parametrize("pawl", RATCHETS)
def test_a_change_of_units_changes_nothing(pawl):
    ratchet, integrator = RATCHETS[pawl]
    quantities = ["power", "efficiency", "diffusion"]
    table = fsr.sensitivities(ratchet, quantities, precision=0.03, integrator=integrator)
    assert table["converged"].all()
    for (quantity,), rows in table.partition_by("quantity", as_dict=True).items():
        for unit in range(3):
            weights = pl.Series([UNITS[field][unit] for field in rows["field"]])
            total = (weights * rows["elasticity"]).sum()
            assert total == pytest.approx(UNITS[quantity][unit], abs=0.02)


@pytest.mark.parametrize("pawl", RATCHETS)
def test_a_derivative_is_the_slope_between_two_measurements(pawl):
    ratchet, integrator = RATCHETS[pawl]
    settings = {"precision": 0.01, "integrator": integrator}
    found = fsr.sensitivities(ratchet, "hot_heat_rate", "hot_temperature", **settings)
    ends = fsr.sweep(ratchet, hot_temperature=[1.7, 2.3])
    low, high = fsr.measure(ends, target="hot_heat_rate", **settings)["hot_heat_rate"]
    assert_near(found.row(0, named=True), "derivative", (high - low) / 0.6, sharp=0.011, bias=0.02)


@pytest.mark.parametrize("ratchet", [fsr.Ratchet(stiffness=4), CHANNEL], ids=["hard", "soft"])
def test_the_slopes_in_equilibrium_are_onsagers_covariances(ratchet):
    still = ratchet.replace(load=0, hot_temperature=1)
    noise = measured(still, fsr.fluctuations, target="diffusion,hot_heat_variance", precision=0.003)
    table = fsr.sensitivities(still, "mean_velocity,hot_heat_rate", "load,hot_temperature")
    cross = noise["displacement_heat_covariance"] / 2
    expected = [-noise["diffusion"], cross, -cross, noise["hot_heat_variance"] / 2]
    for row, slope in zip(table.to_dicts(), expected, strict=True):
        assert_near(row, "derivative", slope, sharp=0.1, bias=0.01)


def test_a_ratchet_that_the_solver_does_not_serve_is_refused():
    with pytest.raises(ValueError, match="solves an equation that needs"):
        fsr.sensitivities(fsr.Ratchet(pawl_damping=0))
    with pytest.raises((TypeError, ValueError), match="did you mean 'load'"):
        fsr.sensitivities(SOFT, fields="laod")


def test_the_barrier_and_the_flat_are_set_after_the_other_fields():
    for ratchet in fsr.sweep(flat=0, barrier=3, height=2, angle_deg=[30, 60, 85]):
        assert (ratchet.barrier, ratchet.spacing * ratchet.slope) == pytest.approx((3, 2))
    table = fsr.sensitivities(SOFT.replace(load=0.4), "power", "barrier,stiffness,flat,spacing")
    by_barrier, by_stiffness, by_flat, by_spacing = table.to_dicts()
    assert by_barrier["elasticity"] == pytest.approx(by_stiffness["elasticity"], rel=1e-4)
    assert by_flat["derivative"] == pytest.approx(by_spacing["derivative"], rel=1e-4)


def test_the_ideal_pawl_is_best_at_the_edge_where_it_stalls():
    ratchet = IDEAL.replace(hot_temperature=3, stiffness=6)
    row = fsr.optimize(ratchet, "efficiency", {"load": (0, 300)}).row(0, named=True)
    assert_near(row, "efficiency", 2 / 3, sharp=0.002)


@pytest.mark.long
def test_a_search_ends_where_every_slope_is_zero():
    bounds = {"load": (0.1, 4), "barrier": (0.3, 5), "flat": (0.05, 4)}
    best = fsr.optimize(IDEAL.replace(angle_deg=20), "power * efficiency^3", bounds, precision=1e-4)
    free = [name for name in bounds if name not in best["on_bounds"][0]]
    table = fsr.sensitivities(fsr.sweep(best), "power,efficiency", free, precision=1e-3)
    power, efficiency = (table.filter(quantity=n)["elasticity"] for n in ("power", "efficiency"))
    assert len(free) >= 2
    assert power.abs().max() > 0.5
    assert (power + 3 * efficiency).abs().max() < 0.05


def test_a_search_over_a_formulas_parameters_finds_its_mirror_image_too():
    text = "5*y^2*exp(a*sin(2*pi*x) + b*sin(4*pi*x) + c*cos(4*pi*x))"
    ratchet, bounds = fsr.SoftRatchet(text, a=1, b=0.2, c=0), {"b": (-1, 1), "c": (-1, 1)}
    forward, backward = (
        fsr.optimize(ratchet, goal, bounds, precision=1e-3).row(0, named=True)
        for goal in ("hop_rate", "-hop_rate")
    )
    assert forward["converged"]
    assert forward["objective"] == pytest.approx(backward["objective"], rel=ERRORS * 1.5e-3)
    assert forward["b"] == pytest.approx(-backward["b"], abs=0.05)


def test_a_soft_ratchet_stalls_where_its_hop_rate_changes_sign():
    row = measured(CHANNEL, fsr.stall, precision=1e-3)
    beside = fsr.sweep(CHANNEL, load=[row["load"] + n * ERRORS * row["load_se"] for n in (-1, 1)])
    slopes = fsr.sensitivities(CHANNEL, "hop_rate", "load", precision=1e-3).row(0, named=True)
    assert row["load"] == pytest.approx(-slopes["value"] / slopes["derivative"], rel=0.01)
    low, high = fsr.measure(beside, target="hop_rate", tolerance=1e-9)["hop_rate"]
    assert low > 0 > high


def test_the_command_line_gives_the_same_table(tmp_path):
    out, picture = tmp_path / "slopes.csv", tmp_path / "slopes.svg"
    words = ["--pawl-mass", "0", "--pawl-damping", "0", "--out", str(out), "--plot", str(picture)]
    assert _cli.main(["sensitivities", *words]) == 0
    assert fsr.load(out)["elasticity"].equals(fsr.sensitivities(IDEAL)["elasticity"])
    assert "elasticity" in picture.read_text().lower()
