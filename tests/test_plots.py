import re

import numpy as np
import polars as pl
import pytest
import vl_convert
from support import BRISK

import fsr_rs as fsr


@pytest.fixture(scope="module")
def rates():
    ratchets = fsr.sweep(BRISK, load=[0, 0.3, 0.6, 3], stiffness=[5, 200])
    return fsr.summarize(fsr.simulate(ratchets, duration=2e3, trajectories=64, seed=1))


def drawn_points(chart):
    picture = vl_convert.vegalite_to_svg(chart.to_dict())
    assert "NaN" not in picture
    return picture, re.findall(
        r'aria-roledescription="point" transform="translate\(([^,]+),([^)]+)\)', picture
    )


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF"), ("html", b"<!DOC")],
)
def test_every_format_saves(rates, tmp_path, suffix, start):
    fsr.plot.save(fsr.plot.rates(rates, quantities="power"), path := tmp_path / f"rates.{suffix}")
    assert path.read_bytes().startswith(start)


def test_a_log_axis_leaves_out_zeros_negatives_and_nulls_and_says_so(rates):
    picture, points = drawn_points(fsr.plot.rates(rates, quantities="power", log=True))
    assert len(points) == 2
    assert abs(float(points[0][1]) - float(points[1][1])) > 5
    assert "6 points null or off the axes" in picture


def test_more_than_5000_rows_are_all_drawn(rates):
    table = pl.concat([rates[2]] * 5001).with_columns(load=np.linspace(1, 2, 5001))
    assert len(drawn_points(fsr.plot.rates(table, quantities="power"))[1]) == 5001


def test_a_chart_takes_theory_and_further_edits(rates):
    theory = fsr.theory.rates(fsr.sweep(BRISK, load=np.linspace(0, 3, 20)))
    chart = fsr.plot.rates(rates.filter(stiffness=5), theory=theory, quantities=["power"])
    picture, points = drawn_points(
        (chart & chart).properties(title="Mine").configure_axis(labelColor="red")
    )
    assert len(points) == 8
    assert "Mine" in picture
    assert "line mark" in picture
