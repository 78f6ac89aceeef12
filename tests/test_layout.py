"""The layout of CONTRIBUTING.md: the order of the folders, one seam, and one use of each name."""

import re
from collections import Counter

import pytest
from support import ROOT

RUST = ["simd", "model", "solver", "integrators", "samplers", "python"]
PYTHON = [
    *("_base", "_tables", "_model", "_methods", "_running", "_statistics", "theory"),
    *("_measuring", "_experiments", "_searching", "plot", "study", "paper"),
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


# The models, and what builds one from a table, a file or flags.
KNOW_THE_KINDS = ("_model/", "_tables/fields.py", "study/")


@pytest.mark.parametrize(
    "question",
    [
        r"(isinstance|issubclass)\(.*Ratchet\b",
        r'([=!]= |\()"potential"|"potential" (not in|in|[=!]=)',
        r"""[."']collides\b""",
        r"traits\.barrier\)*(:| is | and | or | else )",
    ],
)
def test_nothing_above_the_models_asks_for_a_ratchets_kind(question):
    package = ROOT / "python/fsr_rs"
    texts = {p.relative_to(package).as_posix(): p.read_text() for p in package.rglob("*.py")}
    assert texts
    above = (name for name in texts if not name.startswith(KNOW_THE_KINDS))
    assert [name for name in above if re.search(question, texts[name])] == []


def test_one_file_of_the_core_tells_the_kinds_apart():
    paths = (ROOT / "rust/src").rglob("*.rs")
    assert [p.name for p in paths if re.search(r"::(Hard|Soft)\b", p.read_text())] == ["kinds.rs"]


@pytest.mark.parametrize(
    ("root", "suffixes", "pattern"),
    [
        ("rust/src", [".rs"], r"^(?:pub\S* )?(?:struct|enum|trait|type) (\w+)"),
        ("python/fsr_rs", [".py", ".pyi"], r"^ *class (\w+)[(:]"),
    ],
)
def test_no_two_types_share_a_name(root, suffixes, pattern):
    paths = (path for path in (ROOT / root).rglob("*") if path.suffix in suffixes)
    names = Counter(n for path in paths for n in re.findall(pattern, path.read_text(), re.M))
    assert names
    assert [name for name, count in names.items() if count > 1] == []
