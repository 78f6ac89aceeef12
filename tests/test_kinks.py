"""Kinks that slant, lie close together or come from a root, against quadratures."""

import numpy as np
import pytest
from support import assert_near, quadratures, sampled, solved

import fsr_rs as fsr

ROOTS = {
    "2*sqrt(1 - cos(2*pi*(x - c)))": lambda z: 8**0.5 * abs(np.sin(np.pi * z)),
    "sqrt(sin(2*pi*(x - c))^2)": lambda z: abs(np.sin(2 * np.pi * z)),
    "atan(tan(pi*(x - c)))^2": lambda z: (np.pi * ((z + 0.5) % 1 - 0.5)) ** 2,
}
TENT = "k*max(0, 1 - abs(mod(x - y, 1) - 0.5)/w)"


def tent_heat(k, w, load, cold, damping, count=100_000):
    """The cold heat of rotors in TENT at T1 = 2. Their distance moves as one body."""
    mobility, spread = 1 + 1 / damping, 2 + cold / damping
    edges = np.linspace(0, 1, count + 1)
    tilted = k * np.maximum(0, 1 - abs(edges - 0.5) / w) + load / mobility * edges
    slope = np.diff(tilted) * count
    weight = np.exp((tilted[1:] + tilted[:-1]) / 2 * mobility / spread)
    behind, drop = np.cumsum(weight) - weight / 2, np.exp(load / spread)
    density = (weight.sum() + (drop - 1) * behind) / weight / count
    density, current = density / density.mean(), spread * (1 - drop) / density.mean()
    gradient = -(current + mobility * slope * density) / spread
    force = slope - load / mobility
    return (force * (force * density + cold * gradient)).mean() / damping


@pytest.mark.parametrize("text", ROOTS)
def test_the_kink_of_a_root_has_true_errors_wherever_it_lies(text):
    names = ["mean_velocity", "diffusion"]
    for place in np.linspace(0, 0.5, 23):
        ratchet = fsr.SoftRatchet(f"{text} + cos(2*pi*x)/2", c=place, load=-1, hot_temperature=0.3)
        row = solved(ratchet, fsr.fluctuations, target=names, precision=0.003)
        energy = lambda x, c=place: ROOTS[text](x - c) + np.cos(2 * np.pi * x) / 2  # noqa: E731
        truths = quadratures(energy, -1, 0.3)
        for name, value in zip(names, truths, strict=True):
            assert_near(row, name, value, sharp=0.003, bias=1e-6)


def test_a_body_with_mass_feels_a_root_as_it_feels_abs():
    root, plain = (
        solved(fsr.SoftRatchet(text, load=-2, vane_mass=0.1), precision=1e-3)
        for text in ("4*sqrt(sin(pi*(x - 0.3))^2)", "4*abs(sin(pi*(x - 0.3)))")
    )
    assert root["converged"]
    assert_near(root, "mean_velocity", plain, sharp=1.5e-3)


@pytest.mark.parametrize(
    ("k", "w", "load", "cold", "damping"),
    [
        (2.1, 0.43, 4.7, 0.49, 4.6),
        (0.57, 0.34, 0.37, 0.61, 3.5),
        (0.01, 0.01, 0.23, 0.56, 1.3),
        (0.05, 0.02, 2.0, 0.3, 0.5),
    ],
)
def test_rotors_with_slanting_kinks_have_the_heat_of_a_quadrature(k, w, load, cold, damping):
    ratchet = fsr.SoftRatchet(
        TENT, k=k, w=w, load=load, cold_temperature=cold, pawl_damping=damping
    )
    row = solved(ratchet, target="cold_heat_rate", precision=0.1)
    assert row["converged"]
    assert_near(row, "cold_heat_rate", tent_heat(k, w, load, cold, damping), sharp=0.1)


def test_a_faint_ridge_that_passes_all_the_heat_is_resolved():
    ratchet = fsr.SoftRatchet(TENT, k=5e-5, w=0.005, load=1, cold_temperature=0.3)
    # The speed is met on the coarsest lattices, so the heat's error is wide.
    row = solved(ratchet, target="mean_velocity")
    assert_near(row, "cold_heat_rate", tent_heat(5e-5, 0.005, 1, 0.3, 1), sharp=0.7)
    assert row["cold_heat_rate"] == pytest.approx(tent_heat(5e-5, 0.005, 1, 0.3, 1), rel=0.2)


def test_trajectories_do_not_step_over_a_low_narrow_ridge():
    ratchet = fsr.SoftRatchet(TENT, k=0.05, w=0.01, load=3, cold_temperature=0.2)
    # The speed asks for no finer step.
    row = sampled(ratchet, target="mean_velocity", precision=0.05)
    assert_near(row, "cold_heat_rate", tent_heat(0.05, 0.01, 3, 0.2, 1), sharp=0.4)
    assert np.sqrt(2 * ratchet.hot_temperature * row["time_step"]) < 0.01


@pytest.mark.long
def test_the_heat_of_trajectories_across_slanting_kinks_is_not_low():
    ratchet = fsr.SoftRatchet("abs(sin(pi*(x - y))) + abs(cos(pi*(x - y)))")
    row = sampled(ratchet, target="cold_heat_rate", precision=0.3, trajectories=2**17)
    # Its own error is mostly an allowance for the step. This is about five times its noise.
    exact = solved(ratchet, target="cold_heat_rate", precision=0.003)["cold_heat_rate"]
    assert row["cold_heat_rate"] == pytest.approx(exact, rel=0.05)


def test_a_rounded_kink_does_not_add_to_the_variance_of_the_heat():
    ratchet = fsr.SoftRatchet("sqrt(sin(pi*x)^2 + 1e-5)", hot_temperature=1, load=0.1)
    row = sampled(ratchet, fsr.fluctuations, target="diffusion", precision=0.02)
    _, diffusion = quadratures(lambda x: np.sqrt(np.sin(np.pi * x) ** 2 + 1e-5), 0.1, 1)
    # What the step adds is many times the truth, and so must the error be.
    assert_near(row, "hot_heat_variance", 0.02 * diffusion, sharp=40)


@pytest.mark.parametrize(("waves", "height"), [(30, 1e-4), (50, 3e-4)])
def test_a_faint_slanting_ripple_adds_its_heat(waves, height):
    text = f"0.2*cos(2*pi*(x - y)) + {height}*cos(2*pi*{waves}*(x - y))"
    turns = 2 * np.pi * np.arange(4000) / 4000
    weight = np.exp(-(0.2 * np.cos(turns) + height * np.cos(waves * turns)) / 1.5)
    force = 2 * np.pi * (0.2 * np.sin(turns) + height * waves * np.sin(waves * turns))
    row = solved(fsr.SoftRatchet(text), target="cold_heat_rate")
    assert_near(row, "cold_heat_rate", np.average(force**2, weights=weight) / 3, sharp=2e-3)


def test_trajectories_give_no_variance_of_a_heat_across_a_slanting_kink():
    ratchet = fsr.SoftRatchet(TENT, k=1, w=0.3, load=1)
    with pytest.warns(Warning, match="across a slanting kink; use the solver"):
        row = sampled(ratchet, fsr.fluctuations, target="cold_heat_variance", max_seconds=1)
    assert row["cold_heat_variance"] is row["hot_heat_variance"] is None
    assert not row["converged"]
    assert solved(ratchet, fsr.fluctuations, target="cold_heat_variance")["converged"]
