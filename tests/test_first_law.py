import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DEFECT, ERRORS, ratchets, tooth_height

import fsr_rs as fsr


def energy(ratchet, trace):
    v, y, u = (trace[name].to_numpy() for name in "vyu")
    return 0.5 * (ratchet.vane_mass * v**2 + ratchet.pawl_mass * u**2 + ratchet.stiffness * y**2)


@given(ratchets(cold=True), st.integers(0, 2**64), st.sampled_from([0.5, 1, 4]))
def test_every_trajectory_closes_the_first_law(ratchet, seed, step_scale):
    runs = fsr.simulate(
        ratchet, duration=7.3, trajectories=11, seed=seed, burn_in=1, step_scale=step_scale
    )
    terms = runs.select("hot_heat", "work", "cold_heat", "energy_change").to_numpy()
    assert runs.select(DEFECT.abs().max()).item() <= 1e-10 * (1 + np.abs(terms).max())


@given(ratchets(cold=True), st.integers(0, 2**64), st.floats(0, 1))
def test_no_state_lies_inside_a_wall_and_the_trace_balances(ratchet, seed, place):
    start = (place * ratchet.spacing, 0.5, ratchet.height, -0.5)
    trace = fsr.trace(ratchet, duration=10, interval=0.02, seed=seed, start=start)
    # Rounding may put a point at a tooth's very edge in either cell.
    tooth = np.minimum(*(tooth_height(ratchet, trace["x"].to_numpy() + n) for n in (-1e-10, 1e-10)))
    assert (trace["y"].to_numpy() >= tooth - 1e-8).all()
    energies = energy(ratchet, trace)
    balance = (trace["hot_heat"] - trace["work"] - trace["cold_heat"]).to_numpy()
    np.testing.assert_allclose(balance, energies - energies[0], atol=1e-10 * (1 + energies.max()))


@given(ratchets(), st.integers(0, 2**32))
def test_a_kicks_heat_is_the_midpoint_sum_of_the_bath_force(ratchet, seed):
    # Far from every wall, with one kick per row, whose impulse follows from undoing the flight.
    ratchet, step = ratchet.replace(spacing=1e3, vane_cold_damping=0, back_angle_deg=0), 1e-5
    trace = fsr.trace(ratchet, duration=20 * step, interval=step, seed=seed, start=(5, 1, 3, 1))
    v, y, u = (trace[name].to_numpy() for name in "vyu")
    omega = np.sqrt(ratchet.stiffness / ratchet.pawl_mass)
    kicked_v = v[1:] + ratchet.load / ratchet.vane_mass * step
    kicked_u = u[1:] * np.cos(omega * step) + y[1:] * omega * np.sin(omega * step)
    hot = (v[:-1] + kicked_v) / 2 * ratchet.vane_mass * (kicked_v - v[:-1])
    cold = -(u[:-1] + kicked_u) / 2 * ratchet.pawl_mass * (kicked_u - u[:-1])
    assert min(np.abs(hot).max(), np.abs(cold).max()) > 1e-5
    np.testing.assert_allclose(np.diff(trace["hot_heat"]), hot, atol=1e-11)
    np.testing.assert_allclose(np.diff(trace["cold_heat"]), cold, atol=1e-11)


def test_without_damping_energy_is_constant():
    ratchet = fsr.Ratchet(load=0, vane_damping=0, pawl_damping=0, pawl_mass=1)
    trace = fsr.trace(ratchet, duration=1e3, start=(0.5, 1.5, 0.2, 1), seed=0)
    assert trace["x"].abs().max() > 2 * ratchet.spacing
    assert not trace["hot_heat"].abs().max()
    np.testing.assert_allclose(energy(ratchet, trace), energy(ratchet, trace)[0], rtol=1e-11)


def test_the_papers_integrator_shows_a_defect_of_second_order():
    defects = []
    for step_scale in (40, 20):
        runs = fsr.simulate(
            fsr.Ratchet(),
            duration=300,
            trajectories=256,
            seed=1,
            integrator="vec",
            step_scale=step_scale,
        )
        defect = runs.select(DEFECT).to_series() / 300
        assert defect.mean() > 10 * ERRORS * defect.std() / 16
        defects.append(defect.mean())
    assert np.log2(defects[0] / defects[1]) == pytest.approx(2, abs=0.2)
    summary = fsr.summarize(runs).row(0, named=True)
    assert summary["cold_heat_rate"] == pytest.approx(runs["cold_heat"].mean() / 300)
