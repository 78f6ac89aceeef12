"""Every column's bias falls with the power of the step that the extrapolation assumes."""

import functools
import math

import pytest
from support import ERRORS, rates_of, solved

import fsr_rs as fsr
from fsr_rs._methods import INTEGRATORS

# No field is zero, or equal to another.
BUSY = fsr.Ratchet(
    load=0.4,
    hot_temperature=3,
    cold_temperature=0.8,
    vane_mass=1.5,
    pawl_mass=0.02,
    vane_damping=1.2,
    pawl_damping=0.5,
    stiffness=2.5,
    height=1.1,
    spacing=2.2,
    angle_deg=40,
    vane_cold_damping=0.7,
    back_angle_deg=15,
)
# The pawl's fields, the longer of two steps, and the duration.
RUNS = {
    "exact": ({}, 6, 2000),
    "overdamped": ({"pawl_mass": 0}, 14, 1500),
    "averaged": ({"pawl_mass": 0}, 16, 4000),
    "vec": ({}, 30, 200),
}
SHORTER = 3


@functools.cache
def solution(ratchet, model):
    precision = 1e-4 if model == "averaged" else 2e-3 if ratchet.back_angle_deg else 1e-3
    return solved(ratchet, integrator=model, precision=precision, target="forward_rate")


@pytest.mark.parametrize("back", [0, 15])
@pytest.mark.parametrize("integrator", RUNS)
def test_every_column_has_its_integrators_order(integrator, back):
    (fields, scale, duration), order = RUNS[integrator], INTEGRATORS[integrator].order
    ratchet = BUSY.replace(back_angle_deg=back, **fields)
    # A steep back shortens the usual step.
    scale *= 2 if back and integrator == "exact" else 1
    truth = solution(ratchet, "averaged" if integrator == "averaged" else "exact")
    run = {"duration": duration, "trajectories": 2048, "integrator": integrator, "seed": 1}
    long, short = (rates_of(ratchet, step_scale=n, **run) for n in (scale, scale / SHORTER))
    # The measured order may be up to a half under the stated one.
    allowed, lower, telling = SHORTER ** (0.5 - order), SHORTER ** (1 - order), []
    for name in (column[:-3] for column in long if column.endswith("_se") and long[column]):
        before, after = (abs(row[name] - truth[name]) for row in (long, short))
        limit = allowed * before + ERRORS * math.hypot(short[f"{name}_se"], truth[f"{name}_se"])
        assert after <= limit, name
        telling.append(lower * before > limit)
    assert any(telling), "a bias of the next lower order would pass"
