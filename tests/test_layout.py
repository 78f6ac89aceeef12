"""The layout of CONTRIBUTING.md: a folder uses only those before it."""

import re

import pytest
from support import ROOT

RUST = ["simd", "model", "solver", "integrators", "samplers", "python"]
PYTHON = [
    *("_base", "_tables", "_model", "_methods", "_running", "_statistics", "theory"),
    *("_measuring", "_experiments", "plot", "study", "paper"),
]


@pytest.mark.parametrize(
    ("root", "order", "suffix", "pattern"),
    [
        ("rust/src", RUST, "rs", r"crate::(\w+)"),
        ("python/fsr_rs", PYTHON, "py", r"from \.\.(?: import )?(\w+)"),
    ],
)
def test_a_folder_uses_only_those_before_it(root, order, suffix, pattern):
    for place, folder in enumerate(order):
        paths = list((ROOT / root / folder).rglob(f"*.{suffix}"))
        assert paths
        for path in paths:
            assert not set(re.findall(pattern, path.read_text())) & set(order[place + 1 :]), path
