"""The rule that walks the grids, on functions whose limits are known."""

import numpy as np
import pytest

from fsr_rs._running.solves import Direction
from fsr_rs._statistics.refinement import Stencil, size


def read(stencil, value):
    found, shifts = stencil.combine({grid: np.array(value(*grid)) for grid in stencil.grids})
    return found, size(shifts), stencil.by_direction(shifts)


def walk(directions, value, precision, fits=lambda _: True):
    """Each stencil on the way. The last is None if the grids ran out."""
    stencils = [Stencil.first(directions)]
    while stencils[-1] and (reading := read(stencils[-1], value))[1] > precision:
        stencils.append(stencils[-1].refined(reading[2], fits))
    return stencils


def separable(slow, quick):
    return 1 + 0.5**slow + 0.01 * 0.5**quick


TWO = [Direction("slow", 1, None), Direction("quick", 0, None)]


def test_each_direction_adds_its_change_and_the_worst_is_refined():
    found, error, errors = read(stencil := Stencil.first(TWO), separable)
    assert found == pytest.approx(separable(2, 1))
    assert error > found - 1
    assert stencil.refined(errors, lambda _: True).base == (2, 0)
    assert stencil.refined(errors, lambda grid: grid[0] < 3) is None


def test_a_change_that_a_poor_grid_hid_is_found_once_the_answer_has_moved():
    def hidden(first, second):
        return 1 + (first < 2) + 0.1 * 0.3**second * (first >= 2)

    found, error, _ = read(walk(TWO, hidden, 0.01)[-1], hidden)
    assert abs(found - 1) < error


def test_no_change_is_kept_from_far_away_even_if_it_cannot_be_renewed():
    def fits(grid):
        return grid[0] < 3 or grid[1] == 0

    *stencils, last = walk(TWO, lambda slow, _: 0.5**slow, 1e-3, fits)
    assert last is None
    for stencil in stencils:
        assert stencil.base[0] - stencil.lines[1].middle[0] <= stencil.farthest


def test_where_no_finer_step_fits_the_minor_directions_are_measured_again():
    def fits(grid):
        return grid[0] < 4

    def steep(slow, quick):
        return 1 + 0.2 ** (slow - 1) + 1e-3 * 0.5**quick

    *_, stale, renewed, last = walk(TWO, steep, 1e-3, fits)
    assert (renewed.base, last) == (stale.base, None)
    assert read(renewed, steep)[2][1] < 1e-3 < 0.1 < read(stale, steep)[2][1]


def test_a_last_step_keeps_its_error_until_finer_grids_bear_it_out():
    def resonant(places, layers):
        return 1 + 0.2 * (places < 2 and layers == 1)

    directions = [Direction("places", 0, None), Direction("layers", 0, 1, successor=0)]
    found, _, _ = read(walk(directions, resonant, 0.01)[-1], resonant)
    assert found == pytest.approx(1)


def test_a_leader_keeps_a_step_ahead():
    directions = [Direction("velocity", 1, None), Direction("places", 0, None, leader=0)]
    bases = [each.base for each in walk(directions, lambda _, places: 0.5**places, 0.05)]
    assert len(bases) > 2
    assert all(velocity == places + 1 for velocity, places in bases)
