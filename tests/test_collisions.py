import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ERRORS, ratchets

import fsr_rs as fsr

speeds = st.floats(-100, 100).filter(lambda speed: speed == 0 or abs(speed) > 1e-6)


def kinetic(ratchet, v, u):
    return 0.5 * (ratchet.vane_mass * v**2 + ratchet.pawl_mass * u**2)


@given(ratchets(), speeds, speeds, st.sampled_from(["ramp", "back"]))
def test_a_collision_is_elastic_and_frictionless(ratchet, v, u, face):
    m, mp, back = ratchet.vane_mass, ratchet.pawl_mass, np.tan(np.radians(ratchet.back_angle_deg))
    after_v, after_u = fsr.collide(ratchet, v, u, face)
    if face == "back" and not back:
        assert (after_v, after_u) == (-v, u)
        return
    c = ratchet.slope if face == "ramp" else -1 / back
    rounding = 1e-12 * (abs(c * v) + abs(u))
    assert kinetic(ratchet, after_v, after_u) == pytest.approx(kinetic(ratchet, v, u), rel=1e-12)
    momentum = pytest.approx(m * v + c * mp * u, abs=rounding * abs(m / c + c * mp))
    assert m * after_v + c * mp * after_u == momentum
    assert c * after_v - after_u == pytest.approx(u - c * v, abs=rounding)
    assert fsr.collide(ratchet, after_v, after_u, face) == pytest.approx(
        (v, u), abs=rounding * (1 + 1 / abs(c))
    )


@given(ratchets(), speeds, speeds)
def test_at_45_degrees_it_is_the_supplements_law(ratchet, v, u):
    ratchet = ratchet.replace(angle_deg=45, spacing=100)
    m, mp = ratchet.vane_mass, ratchet.pawl_mass
    expected = ((m - mp) * v + 2 * mp * u) / (m + mp), ((mp - m) * u + 2 * m * v) / (m + mp)
    assert fsr.collide(ratchet, v, u) == pytest.approx(expected, abs=1e-13 * (abs(v) + abs(u)))


@given(ratchets(), speeds, speeds)
def test_the_theorys_energy_transfer_is_the_engines(ratchet, v, u):
    ratchet = ratchet.replace(back_angle_deg=0)
    lost = kinetic(ratchet, v, 0) - kinetic(ratchet, fsr.collide(ratchet, v, u)[0], 0)
    found = fsr.theory.energy_transfer(ratchet, vane_velocity=v, pawl_velocity=u)
    assert found == pytest.approx(lost, abs=1e-11 * kinetic(ratchet, v, u))


def test_arrays_broadcast():
    v, u = fsr.collide(fsr.Ratchet(), np.arange(6).reshape(2, 3).T, -1)
    assert v.shape == (3, 2)
    assert (v[2, 1], u[2, 1]) == fsr.collide(fsr.Ratchet(), 5, -1)


@given(ratchets(), st.integers(0, 2**32))
def test_every_logged_collision_conserves_energy_at_a_wall(ratchet, seed):
    # Just above the middle of the ramp and falling on it, so that there is a collision to check.
    start = (
        ratchet.spacing - 0.5 * ratchet.height / ratchet.slope,
        10,
        0.500001 * ratchet.height,
        -10,
    )
    log = fsr.collision_log(ratchet, duration=30, seed=seed, start=start)
    assert "ramp" in log["kind"]
    x, y, v, u, after_v, after_u = log[:, 2:8].to_numpy().T
    np.testing.assert_allclose(
        kinetic(ratchet, after_v, after_u), kinetic(ratchet, v, u), rtol=1e-11
    )
    ramp, back, floor = ((log["kind"] == kind).to_numpy() for kind in ("ramp", "back", "floor"))
    cells = (x - ratchet.ramp_start - y / ratchet.slope) / ratchet.spacing
    assert np.abs(cells - cells.round())[ramp].max(initial=0) < 1e-9
    assert (ratchet.slope * v > u)[ramp].all()
    lean = np.tan(np.radians(ratchet.back_angle_deg))
    cells = (x - (ratchet.height - y) * lean) / ratchet.spacing
    assert np.abs(cells - cells.round())[back].max(initial=0) < 1e-9
    assert (v + lean * u < 0)[back].all()
    assert (y[back] <= ratchet.height * (1 + 1e-9)).all()
    assert y[floor].max(initial=0) < 1e-12
    assert log["time"].is_sorted()


def test_the_log_counts_ramp_collisions_at_the_exact_rate():
    ratchet = fsr.Ratchet(load=0, hot_temperature=1, pawl_mass=1)
    rate = fsr.theory.equilibrium_rates(ratchet)["collision_rate"][0]
    logs = [fsr.collision_log(ratchet, duration=4e3, seed=seed) for seed in range(30)]
    counts = np.array([(log["kind"] == "ramp").sum() for log in logs]) / 4e3
    assert abs(counts.mean() - rate) < ERRORS * counts.std(ddof=1) / 30**0.5 < 0.07 * rate


@pytest.mark.parametrize(("mass_ratio", "count"), [(1, 3), (100, 31), (10_000, 314)])
def test_galperins_billiard_counts_the_digits_of_pi(mass_ratio, count):
    billiard = fsr.Ratchet(
        load=0, vane_damping=0, pawl_damping=0, vane_mass=1, pawl_mass=mass_ratio,
        stiffness=1e-12, height=100, spacing=100,
    )  # fmt: skip
    log = fsr.collision_log(billiard, duration=20, start=(1, 0, 2, -1), seed=0)
    assert log.height == count
    assert set(log["kind"]) == {"ramp", "back"}


def test_a_log_follows_the_trace_with_the_same_interval():
    settings = {"duration": 50, "interval": 0.01, "seed": 3}
    trace = fsr.trace(fsr.Ratchet(pawl_mass=1), **settings)
    log = fsr.collision_log(fsr.Ratchet(pawl_mass=1), **settings)
    assert log.height > 20
    np.testing.assert_allclose(
        np.interp(log["time"], trace["time"], trace["x"]), log["x"], atol=0.02
    )
