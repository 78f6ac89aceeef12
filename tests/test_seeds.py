import numpy as np
import pytest
from hypothesis import given, settings
from support import BRISK, ERRORS, on_each_instruction_set, ratchets

import fsr_rs as fsr

RUN = {"duration": 40.1, "seed": 7, "burn_in": 5}


@pytest.mark.parametrize("ratchet", [fsr.Ratchet(), fsr.Ratchet(pawl_mass=1e-3), BRISK], ids=str)
def test_a_row_does_not_depend_on_threads_size_or_sweep(ratchet):
    alone = fsr.simulate(ratchet, trajectories=13, threads=1, **RUN)
    assert fsr.simulate(ratchet, trajectories=13, threads=5, **RUN).equals(alone)
    assert fsr.simulate(ratchet, trajectories=2100, threads=3, **RUN).head(13).equals(alone)
    crowd = fsr.sweep(ratchet, load=[-1, ratchet.load, 3])
    assert fsr.simulate(crowd, trajectories=13, **RUN)[13:26].equals(alone)


@settings(max_examples=25)
@given(ratchets(cold=True))
def test_every_instruction_set_gives_the_same_bits(ratchet):
    first, *others = on_each_instruction_set(
        lambda: fsr.simulate(ratchet, duration=5, burn_in=0, trajectories=19, seed=1)
    )
    assert all(first.equals(other) for other in others)


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"trajectories": 256, "precision": 0.04},
        {"method": "splitting"},
        {"integrator": "vec", "step_scale": 20},
    ],
    ids=str,
)
def test_a_converged_measurement_has_the_same_bits_everywhere(extra):
    threads = iter([1, 2, 3])
    first, *others = on_each_instruction_set(
        lambda: fsr.measure(
            BRISK, seed=1, threads=next(threads), **{"precision": 0.3, "trajectories": 8} | extra
        )
    )
    assert first["converged"][0]
    assert all(first.equals(other) for other in others)


def test_neighbouring_seeds_trajectories_and_ratchets_have_independent_noise():
    def heats(ratchet, seed):
        return fsr.simulate(ratchet, duration=3, burn_in=0, trajectories=20_000, seed=seed)[
            "hot_heat"
        ]

    first, second = heats(BRISK, 1), heats(BRISK, 2)
    nudged, wide = heats(BRISK.replace(load=np.nextafter(0.3, 1)), 1), heats(BRISK, 1 + 2**64)
    pairs = [
        (first, second),
        (first[1:], first[:-1]),
        (first[1:], second[:-1]),
        (first, nudged),
        (first, wide),
    ]
    for one, other in pairs:
        assert abs(np.corrcoef(one, other)[0, 1]) < ERRORS / np.sqrt(len(one))


def test_a_fresh_seed_is_recorded_and_repeats_the_run():
    first, second = (fsr.simulate(BRISK, duration=10, trajectories=4) for _ in range(2))
    assert first["seed"][0] != second["seed"][0]
    assert fsr.simulate(BRISK, duration=10, trajectories=4, seed=first["seed"][0]).equals(first)
