import math

import pytest

import fsr_rs as fsr
from fsr_rs._cli import main
from fsr_rs._statistics.noisy import Noisy
from fsr_rs.paper import _figures, _high_barrier
from fsr_rs.paper._verdicts import AGREES, DIFFERS, UNRESOLVED, close_to, positive


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "notes.txt").write_text("someone's")
    assert main(["reproduce", "--quick", "--high-barrier", "--out", str(folder)]) == 0
    return folder


@pytest.mark.long
def test_every_table_and_picture_is_beside_the_page(report):
    assert {path.stem for path in report.glob("*.csv")} == {
        *_figures.FILES,
        *_high_barrier.FILES,
        "claims",
    }
    assert all(fsr.load(path).height for path in report.glob("*.csv"))
    assert all(path.with_suffix(".csv").exists() for path in report.glob("*.svg"))
    assert (report / "notes.txt").read_text() == "someone's"


@pytest.mark.long
def test_the_page_draws_every_chart_offline_and_its_slider_moves_the_pawl(report, browser):
    problems, requests, page = [], [], browser.new_page(offline=True)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((report / "index.html").as_uri())
    pictures = list(report.glob("*.svg"))
    assert page.locator(".chart").count() == len(pictures) == 12
    for picture in pictures:
        page.wait_for_selector(f"#{picture.stem} .role-mark path", state="attached")
    pawl = page.locator("#mechanism .mark-symbol path").first
    before = pawl.get_attribute("transform")
    page.locator("#mechanism input[type=range]").fill("-1")
    page.wait_for_timeout(500)
    assert pawl.get_attribute("transform") != before
    assert problems == []
    assert requests == [(report / "index.html").as_uri()]


@pytest.mark.long
def test_the_clips_show_what_they_are_named(report):
    for clip in fsr.load(report / "mechanism.csv").partition_by("event"):
        signs = {"Forward": (-1, 1), "Backward": (1, -1), "Bounce": (1, 1)}[
            clip["event"][0].split()[0]
        ]
        middle = clip.height // 2
        assert (clip["x"].sign()[middle - 5], clip["x"].sign()[middle + 5]) == signs


@pytest.mark.long
def test_the_clear_verdicts(report):
    verdicts = dict(fsr.load(report / "claims.csv").select("says", "verdict").rows())
    for words, verdict in (
        ("ω = 0.27(3)", AGREES),
        ("power law goes on", DIFFERS),
        ("pawl's mass vanishes", DIFFERS),
    ):
        assert [found for says, found in verdicts.items() if words in says] == [verdict]


@pytest.mark.long
def test_the_page_opens_with_its_conclusions_and_sets_slips_aside(report):
    opening, rest = (report / "index.html").read_text().split("<h2>The paper</h2>")
    assert "Does not hold:</span> The power law goes on" in opening
    assert rest.index("<h3>Asides") < rest.index("a slip of wording")
    for figure in ("fig3", "fig4e"):
        points, curve = (fsr.load(report / f"{figure}{end}.csv") for end in ("", "_solved"))
        assert (set(points["method"]), set(curve["method"])) == ({"direct"}, {"solve"})
        assert not curve["approximate"].any()
    assert curve.filter("converged")["pawl_mass"].min() == pytest.approx(1e-7)


@pytest.mark.parametrize(
    ("found", "near_one", "above_zero"),
    [
        (Noisy(1.05, 0.01), AGREES, AGREES),
        (Noisy(1.12, 0.01), UNRESOLVED, AGREES),
        (Noisy(1.0, 0.5), UNRESOLVED, UNRESOLVED),
        (Noisy(-1.0, 0.1), DIFFERS, DIFFERS),
        (Noisy(math.nan, math.nan), UNRESOLVED, UNRESOLVED),
    ],
)
def test_verdicts_follow_the_numbers(found, near_one, above_zero):
    assert (close_to(found, 1, 0.1)[1], positive("", found)[1]) == (near_one, above_zero)
