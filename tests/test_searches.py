"""The twenty searches of searches.py, held to what 0.5.0 found by other methods of search."""

import math

import polars as pl
import pytest
import searches
from support import ERRORS, ROOT

BEFORE = pl.read_csv(ROOT / "tests/fixtures/searches-0.5.csv")


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize("name", searches.SEARCHES)
@pytest.mark.long
def test_a_search_ends_as_high_as_it_did(name):
    found, before = searches.result(name), BEFORE.filter(name=name).row(0, named=True)
    error = math.hypot(found["value_se"], before["value_se"])
    assert found["converged"]
    assert abs(found["value"] - before["value"]) < ERRORS * error
