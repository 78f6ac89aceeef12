"""Every experiment with every pawl, way of giving ratchets and executor. A new one adds a row."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import polars as pl
import pytest

import fsr_rs as fsr

BASE = fsr.Ratchet(load=0.3, stiffness=3, vane_mass=1, hot_temperature=4)
PAWLS = {
    "colliding": ({"pawl_mass": 0.3}, "exact"),
    "sloped": ({"pawl_mass": 0.005, "back_angle_deg": 30}, "exact"),
    "overdamped": ({"pawl_mass": 0, "pawl_damping": 2}, "exact"),
    "averaged": ({"pawl_mass": 0, "pawl_damping": 0.1}, "averaged"),
    "ideal": ({"pawl_mass": 0, "pawl_damping": 0}, "exact"),
}
ROUGH = {"precision": 0.2, "target": "forward_rate"}
SEARCH = {"maximize": "power", "bounds": {"load": (0.1, 1)}, "precision": 0.2, "max_seconds": 0.5}
# Each experiment, and a column that it must fill.
EXPERIMENTS = {
    "simulate": (partial(fsr.simulate, duration=20, trajectories=4), "work"),
    "measure": (partial(fsr.measure, **ROUGH), "forward_rate"),
    "solve": (partial(fsr.measure, method="solve", **ROUGH), "forward_rate"),
    "direct": (partial(fsr.measure, method="direct", **ROUGH), "forward_rate"),
    "splitting": (
        partial(fsr.measure, method="splitting", trajectories=8, step_scale=2, **ROUGH),
        "forward_rate",
    ),
    "fluctuations": (partial(fsr.fluctuations, precision=0.3, target="diffusion"), "diffusion"),
    "stall": (partial(fsr.stall, precision=0.3), "load"),
    "optimize": (partial(fsr.optimize, **SEARCH), "objective"),
}
NOISELESS = {
    "large_deviations": partial(fsr.large_deviations, quantity="work", tilts=[-0.2, 0.1]),
    "efficiency_deviations": partial(fsr.efficiency_deviations, efficiencies=[0.3]),
}
for _name, _function in NOISELESS.items():
    EXPERIMENTS[_name] = (partial(_function, precision=0.2), "rate_function")
NOISELESS["sensitivities"] = partial(fsr.sensitivities, quantities="power", fields="load,spacing")
EXPERIMENTS["sensitivities"] = (partial(NOISELESS["sensitivities"], precision=0.2), "derivative")
WATCHERS = {"trace": fsr.trace, "hop_log": fsr.hop_log, "distributions": fsr.distributions}


def as_table(ratchets, name, pawl):
    """Polars and pandas take turns, so that each meets every experiment and every pawl."""
    rows = [vars(each) | {"label": label} for each, label in zip(ratchets, "ab", strict=True)]
    if (list(EXPERIMENTS).index(name) + list(PAWLS).index(pawl)) % 2:
        return pl.DataFrame(rows)
    return pd.DataFrame(rows).set_index(["label", "stiffness"])


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("pawl", PAWLS)
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.long if name in ("stall", "optimize") else ())
        for name in EXPERIMENTS
    ],
)
def test_an_experiment_gives_one_table_however_it_is_called(name, pawl):
    (experiment, column), (fields, integrator) = EXPERIMENTS[name], PAWLS[pawl]
    ratchets = fsr.sweep(BASE.replace(**fields), stiffness=[3, 4])
    if name in NOISELESS:
        # The solver alone must serve these, so the pawl has to stay cool.
        ratchets = fsr.sweep(ratchets, hot_temperature=2, pawl_mass=fields["pawl_mass"] / 100)
    if name == "optimize" and fields["pawl_mass"]:
        # These hot pawls need large grids, so they stand for the search on trajectories.
        experiment = partial(experiment, method="direct", max_seconds=3)
    if (name, pawl) == ("optimize", "sloped"):
        # Only a steep back lifts these loads.
        ratchets = fsr.sweep(ratchets, back_angle_deg=10, pawl_mass=0.01)
    if (name, pawl) == ("splitting", "sloped"):
        with pytest.raises(ValueError, match="back_angle_deg"):
            experiment(ratchets)
        return
    run = {"integrator": integrator} | ({} if name in NOISELESS else {"seed": 1})
    first = experiment(ratchets, threads=2, **run)
    with ThreadPoolExecutor(2) as pool:
        second = experiment(as_table(ratchets, name, pawl), executor=pool, **run)
    assert first["stiffness"].unique(maintain_order=True).to_list() == [3, 4]
    assert first[column].null_count() == 0
    assert name == "simulate" or first["converged"].all()
    assert second.select(first.columns).equals(first)
    assert second["label"].unique(maintain_order=True).to_list() == ["a", "b"]


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("vane_mass", [0, 0.3])
@pytest.mark.parametrize("name", sorted(set(EXPERIMENTS) - {"splitting"}))
def test_an_experiment_takes_a_soft_ratchet_in_the_same_ways(name, vane_mass):
    text = "k/2*y^2*(2 + sin(2*pi*x/x0) - sin(4*pi*x/x0)/4)"
    base = fsr.SoftRatchet(text, k=5, load=0.002, vane_mass=vane_mass)
    (experiment, column), ratchets = EXPERIMENTS[name], fsr.sweep(base, k=[5, 8])
    more = {} if name in NOISELESS else {"seed": 1}
    if name == "optimize":
        more |= {"bounds": {"load": (-0.02, 0.02)}, "max_seconds": 20}
    elif column == "forward_rate":
        column = more["target"] = "cold_heat_rate"
    elif name == "efficiency_deviations":
        more["efficiencies"] = [0.001]
    rows = pd.DataFrame([vars(each) for each in ratchets], pd.Index(["a", "b"], name="label"))
    with ThreadPoolExecutor(2) as pool:
        first, second = experiment(ratchets, **more), experiment(rows, executor=pool, **more)
    assert first["k"].unique(maintain_order=True).to_list() == [5, 8]
    assert first[column].null_count() == 0
    assert second.select(first.columns).equals(first)
    assert second["label"].unique(maintain_order=True).to_list() == ["a", "b"]


@pytest.mark.parametrize("pawl", PAWLS)
def test_one_trajectory_can_be_watched_and_its_hops_are_those_of_its_trace(pawl):
    fields, integrator = PAWLS[pawl]
    ratchet, run = BASE.replace(**fields), {"duration": 200, "seed": 1, "integrator": integrator}
    for watcher in WATCHERS.values():
        assert watcher(pl.DataFrame([vars(ratchet)]), **run).equals(watcher(ratchet, **run))
    trace, hops = (each(ratchet, interval=0.5, **run) for each in (fsr.trace, fsr.hop_log))
    assert set(hops["direction"]) == {1, -1}
    cells = (trace["x"] // ratchet.spacing).to_list()
    so_far = [hops.filter(pl.col("time") <= time)["direction"].sum() for time in trace["time"]]
    assert [cell - cells[0] for cell in cells] == so_far
