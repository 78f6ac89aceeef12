"""Every script, and every example in the manual, runs as written but for its length."""

import math
import re
import shlex
import shutil

import pytest
from support import ROOT

import fsr_rs as fsr
from fsr_rs import _cli, paper
from fsr_rs._measuring import cost
from fsr_rs._running.settings import Settings

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG_SCRIPTS = ("design", "soft_contact", "collision_heat", "sloped_back")


@pytest.fixture(autouse=True)
def shortened(monkeypatch, tmp_path, work_clock):
    check = Settings.__post_init__

    def capped(settings):
        check(settings)
        object.__setattr__(settings, "max_seconds", min(settings.max_seconds, 0.25))
        # A trace is cheap, and must be long enough to hold what a script looks for.
        if settings.duration not in (3e4, 2e6):
            object.__setattr__(settings, "duration", min(settings.duration, 100))
        if (settings.trajectories or 0) > 256:
            object.__setattr__(settings, "trajectories", 256)

    monkeypatch.setattr(Settings, "__post_init__", capped)
    monkeypatch.setattr(cost, "direct_rows", lambda *_: 64)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.long] * (path.stem in LONG_SCRIPTS))
        for path in sorted((ROOT / "scripts").glob("*.py"))
    ],
)
def test_a_script_gives_its_result(script, tmp_path, capsys):
    exec(script.read_text().replace("100_000, 10_000", "20, 20"), {})
    if script.stem == "kinesin":
        # At stall, (U0 + F x0)/T1 = U0/T2 - ln β.
        stall = 310 * 20 / (8 - math.log(2.4 / math.sqrt(8 * math.pi)))
        assert capsys.readouterr().out.endswith(f"above {stall:.0f} K.\n")
    else:
        named = re.findall(r'"(\w+\.(?:png|html))"', script.read_text())
        assert named
        assert all((tmp_path / name).stat().st_size > 5000 for name in named)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_has_working_examples_and_links(page, tmp_path, monkeypatch):
    # The report has tests of its own.
    monkeypatch.setattr(paper, "reproduce", lambda out, **_: out)
    text, names = page.read_text(), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language in ("toml", "csv"):
            (path := tmp_path / f"study.{language}").write_text(code)
            assert fsr.read_study(path).ratchets
        elif language == "python" and "SLURM" in code:
            compile(code, page.name, "exec")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["fsr"] and not {"--scheduler", "explore"} & set(words):
                    assert _cli.main(words[1:]) == 0
    for link in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", text):
        assert (page.parent / link).exists()
