import numpy as np
import polars as pl
import pytest
from support import BRISK, ERRORS, assert_true_errors, rates_of

import fsr_rs as fsr
from fsr_rs._measuring import queue

NAMES = ("power", "hot_heat_rate", "cold_heat_rate", "efficiency")


@pytest.mark.long
def test_summarize_reports_the_scatter_over_seeds():
    runs = (
        fsr.simulate(BRISK, duration=800, trajectories=32, seed=s, threads=1) for s in range(400)
    )
    assert_true_errors(pl.concat(map(fsr.summarize, runs)), NAMES)


@pytest.mark.long
def test_measure_reports_the_scatter_over_seeds_and_is_unbiased():
    """At this precision there are enough hops for the control variates to be used."""
    settings = {"precision": 0.03, "target": "power", "threads": 1, "method": "direct"}
    table = pl.concat(fsr.measure(BRISK, seed=seed, **settings) for seed in range(300))
    assert table["converged"].all()
    assert (table["power_se"] <= 0.03 * table["power"].abs()).all()
    assert_true_errors(table, NAMES)
    plain = rates_of(BRISK, duration=2e4, trajectories=2048, seed=1, step_scale=0.4)
    variance = (table["power_se"] ** 2 * table["simulated_time"]).mean()
    assert variance < 0.5 * plain["power_se"] ** 2 * plain["simulated_time"]
    error = np.hypot(table["power"].std() / 300**0.5, plain["power_se"])
    assert abs(table["power"].mean() - plain["power"]) < ERRORS * error < 0.025 * plain["power"]


def test_equal_counts_still_give_an_error():
    runs = fsr.simulate(BRISK, duration=600, trajectories=2, seed=1)
    same = runs.with_columns(forward_hops=pl.lit(9), backward_hops=pl.lit(8))
    row = fsr.summarize(same).row(0, named=True)
    # A Poisson count of 34 hops in all has this error.
    assert row["hop_rate_se"] > 0.5 * 34**0.5 / 1200
    assert min(row["forward_rate_se"], row["backward_rate_se"]) > 0


@pytest.mark.usefixtures("work_clock")
def test_a_long_sweep_keeps_to_its_limit_and_gives_what_it_has():
    ratchets = fsr.sweep(BRISK, load=np.linspace(0.1, 1, 100))
    run = {"precision": 0.05, "target": "hop_rate", "seed": 1, "method": "direct"}
    table = fsr.measure(ratchets, max_seconds=1.2, **run)
    assert queue.time.monotonic() < 1.2 * 1.5
    assert not table["converged"].all()
    assert table["hot_heat_rate"].count() > 90


def test_runs_of_unequal_length_pool_by_their_time():
    short = fsr.simulate(BRISK, duration=100, trajectories=20, seed=1)
    long = fsr.simulate([fsr.Ratchet(pawl_mass=1), BRISK], duration=900, trajectories=20, seed=2)
    pooled = fsr.summarize(pl.concat([short, long]))
    assert pooled["load"].to_list() == [BRISK.load, 1.5]
    work = short["work"].sum() + long["work"][20:].sum()
    assert pooled["power"][0] == pytest.approx(work / 20_000)
    assert pooled["efficiency"][0] == pytest.approx(
        work / (short["hot_heat"].sum() + long["hot_heat"][20:].sum())
    )


def test_the_same_trajectory_twice_is_refused():
    runs = [fsr.simulate(BRISK, duration=duration, trajectories=4, seed=1) for duration in (10, 20)]
    with pytest.raises(ValueError, match="twice"):
        fsr.summarize(pl.concat(runs))


def test_too_few_events_give_null_and_a_warning():
    with pytest.warns(fsr.StatisticsWarning, match="0 forward hops") as caught:
        row = rates_of(
            fsr.Ratchet(stiffness=100, pawl_mass=1), duration=1e3, trajectories=64, seed=1
        )
    assert caught[0].filename.endswith("support.py")
    for name in ("hop_rate", "forward_rate", "backward_rate", "power", "efficiency"):
        assert row[name] is row[f"{name}_se"] is None
    assert row["collision_heat_rate"] > ERRORS * row["collision_heat_rate_se"]


def test_one_trajectory_gives_no_estimate():
    with pytest.warns(fsr.StatisticsWarning, match="at least 2"):
        assert rates_of(BRISK, duration=1e3, trajectories=1, seed=1)["power"] is None


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("fields", "target"), [({}, "efficiency"), ({"hot_temperature": 1}, "hop_rate")]
)
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_measure_ends_where_its_target_is_zero(fields, target, method):
    run = {"precision": 0.1, "target": target, "method": method, "max_seconds": 2, "seed": 1}
    table = fsr.measure(BRISK.replace(load=0, **fields), **run)
    assert table.select(target, f"{target}_se", "converged").row(0) == (0, 0, True)
    assert table["forward_rate"][0] > 0


@pytest.mark.usefixtures("work_clock")
@pytest.mark.long
def test_a_hopeless_ratchet_does_not_starve_the_next():
    hopeless = BRISK.replace(stiffness=200)
    table = fsr.measure([hopeless, BRISK], precision=0.1, max_seconds=1, seed=1, threads=1)
    assert table["converged"].to_list() == [False, True]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.1412, 0.0021, "0.141(2)"),
        (6.592e-4, 1.3e-5, "6.59(13)e-04"),
        (-12345.0, 670.0, "-1.23(7)e+04"),
        (-1e-5, 0.03, "0.00(3)"),
        (0.0, 0.0, "0"),
        (None, None, "null"),
        (np.nan, np.nan, "null"),
    ],
)
def test_measurements_print_with_their_errors(value, error, text):
    assert fsr.with_error(value, error) == text
