"""What a run does next follows from its evidence alone."""

import math

import pytest
from support import measured

import fsr_rs as fsr
from fsr_rs._running.state import Schedule
from fsr_rs._statistics.decision import (
    Discard,
    Done,
    Evidence,
    Extend,
    GiveUp,
    LongerWindows,
    Refine,
    decide,
)

SHARP = Evidence(
    precision=0.01,
    error=0.009,
    noise=0.009,
    steps=600,
    rows=256,
    pilot_counts=True,
    weak=False,
    unsettled=False,
    windows_too_short=False,
    finer_step=None,
    until_controlled=math.inf,
    last_clock=math.inf,
)
ROUGH = {"error": 0.015, "noise": 0.015}


@pytest.mark.parametrize(
    ("changes", "pilot_end", "expected"),
    [
        ({}, 600, Done()),
        ({}, None, Extend(1200, ends_pilot=True)),
        ({"weak": True}, 600, Extend(1200, ends_pilot=False)),
        ({"unsettled": True}, 600, Discard(1800)),
        ({"windows_too_short": True}, 600, LongerWindows()),
        (ROUGH | {"finer_step": 0.5}, 600, Refine(0.5)),
        (ROUGH | {"last_clock": 900}, 600, GiveUp()),
        (ROUGH | {"last_clock": 990}, 600, Extend(990, ends_pilot=False)),
    ],
)
def test_each_kind_of_evidence_has_its_decision(changes, pilot_end, expected):
    decision = decide(SHARP._replace(**changes), Schedule(300, 900, pilot_end))
    assert (type(decision), decision) == (type(expected), expected)


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"pawl_mass": 1}, r"needs about \d+ minutes, as its target is small beside its noise"),
        ({"vane_mass": 1e8}, r"needs over \d+ \w+, as it relaxes slowly"),
    ],
)
def test_a_row_that_is_cut_short_says_how_long_it_needs_and_why(fields, told):
    run = {"method": "direct", "precision": 0.001, "max_seconds": 0.3, "threads": 1}
    with pytest.warns(fsr.StatisticsWarning, match=told):
        assert not measured(fsr.Ratchet(**fields), **run)["converged"]
