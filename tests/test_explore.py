"""The live page, in a browser that can reach this machine and nothing else."""

import io
import itertools
import re
import shlex
import signal
import socket
import subprocess
import sys
import sysconfig
import time
import urllib.error
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import psutil
import pytest
from playwright.sync_api import expect

import fsr_rs as fsr
from fsr_rs._cli import main
from fsr_rs.explore import live, presets, scene

expect.set_options(timeout=120_000)


def listening(process):
    connections = psutil.Process(process.pid).net_connections()
    return {each.laddr.ip for each in connections if each.status == "LISTEN"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a user's folder")
    (folder / "random.py").write_text("raise SystemExit('this is not the module that is meant')")
    command = [Path(sysconfig.get_path("scripts")) / "fsr", "explore", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as process:
        try:
            found = (re.search(r"http://\S+access_token=[\w-]+", line) for line in process.stdout)
            address = next(filter(None, found))[0]
            # marimo prints its address just before it listens.
            while process.poll() is None and not listening(process):
                time.sleep(0.05)
            yield process, address
        finally:
            process.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
            process.wait(60)


def choose(page, preset):
    page.get_by_role("button", name=preset).click()
    expect(page.get_by_text(presets.PRESETS[preset].story[:40])).to_be_visible()


def slide(page, name, key, times=1):
    for _ in range(times):
        page.locator(f"#set-{name} [role=slider]").press(key)


@pytest.mark.long
def test_the_page_shows_the_engines_numbers_with_no_network(server, browser, tmp_path):
    page, outside, problems = browser.new_page(), [], []
    page.route(
        re.compile(r"^https?://(?!127\.0\.0\.1|localhost)"),
        lambda route: outside.append(route.request.url) or route.abort(),
    )
    page.on("pageerror", problems.append)
    page.goto(server[1])
    expect(page.locator("#regime")).to_have_text("engine")

    film = page.frame_locator("iframe")
    film.locator("label").click()
    expect(film.locator(".teeth")).to_have_css("animation-play-state", "paused")
    still = film.locator(".teeth").evaluate("teeth => getComputedStyle(teeth).transform")
    film.locator("label").click()
    expect(film.locator(".teeth")).not_to_have_css("transform", still)

    choose(page, "Equal temperatures")
    expect(page.locator("#regime")).to_have_text("neither")
    expect(film.locator("#backward")).to_have_text(re.compile(r"\d\d"))
    expect(page.locator("#preset-1")).not_to_have_css("box-shadow", "none")
    slide(page, "load", "ArrowRight")
    expect(page.locator("#story")).to_contain_text("of your own")
    expect(page.locator("#preset-1")).to_have_css("box-shadow", "none")
    choose(page, "The ideal pawl")
    expect(page.locator("#engine_efficiency")).to_contain_text("0.436")
    slide(page, "load", "ArrowLeft", 5)
    ratchet = presets.PRESETS["The ideal pawl"].ratchet.replace(load=2)
    expect(page.locator("#engine_efficiency")).to_contain_text("0.382")
    expect(page.locator("#state")).to_have_text("The simulation has finished.")
    line = shlex.split(page.locator("pre", has_text="fsr run").inner_text())
    assert main([*line[1:], "--out", str(tmp_path / "rates.csv")]) == 0
    row = fsr.load(tmp_path / "rates.csv").row(0, named=True)
    assert {name: row[name] for name in vars(ratchet)} == vars(ratchet)
    shown = {
        name: page.locator(f"#{name}").inner_text()
        for name in ("power", "hot_heat_rate", "cold_heat_rate")
    }
    assert shown == {name: live.in_plain_figures(row[name], row[f"{name}_se"])[0] for name in shown}
    expect(page.locator("#curve svg")).to_have_count(1)

    with page.expect_download() as download:
        page.get_by_text("as CSV").click()
    table = pl.read_csv(io.BytesIO(Path(download.value.path()).read_bytes()))
    assert (table.height, table["power"][0]) == (1 + len(live.LOADS), row["power"])

    choose(page, "The ideal pawl")
    expect(page.locator("#engine_efficiency")).to_contain_text("0.436")
    page.set_viewport_size({"width": 1366, "height": 768})
    for part in ("#film", "#sliders", "#numbers"):
        page.locator("h1").scroll_into_view_if_needed()
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert (outside, problems) == ([], [])


@pytest.mark.long
def test_the_page_is_for_this_machine_and_its_token_alone(server):
    process, address = server
    assert listening(process) == {"127.0.0.1"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    root = address.split("?")[0].rstrip("/")
    assert b"access_token" in opener.open(root).read() or b"assword" in opener.open(root).read()
    code = urllib.request.Request(f"{root}/api/kernel/run", b'{"cellIds": [], "codes": []}')
    with pytest.raises(urllib.error.HTTPError, match=r"40[13]"):
        opener.open(code)


def test_a_busy_port_or_a_missing_extra_gets_one_line(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["explore", "--port", str(taken.getsockname()[1])]) == 2
    monkeypatch.setitem(sys.modules, "marimo", None)
    assert main(["explore"]) == 2
    busy, missing = capsys.readouterr().err.splitlines()
    assert "another --port" in busy
    assert "[explore] extra" in missing


@pytest.mark.parametrize("name", presets.PRESETS)
def test_a_preset_lies_on_the_sliders_and_has_a_film_and_working_code(name, monkeypatch):
    ratchet = presets.PRESETS[name].ratchet
    values = {field: getattr(ratchet, field) for field in presets.SLIDERS}
    assert all(values[field] in steps for field, (_, steps) in presets.SLIDERS.items())
    assert presets.ratchet_from(values) == ratchet
    assert "opacity:1" in re.search(r"@keyframes spark\{.*?\}\}", scene.scene(ratchet))[0]
    monkeypatch.setattr(live, "PRECISION", 0.2)
    exec(re.search(r"```python\n(.*?)```", live.commands(ratchet), re.DOTALL)[1], names := {})
    assert names["ratchet"] == ratchet
    assert names["rates"]["converged"][0]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.0019845, 2.3e-5, ("0.00198", "± 0.00002")),
        (-0.436, 1e-17, ("−0.436", "± 0.001")),
        (2e-6, 7e-6, ("about 0", "0.000002 ± 0.000007")),
        (3.14e-9, 2e-10, ("3.1 × 10<sup>−9</sup>", "± 0.2 × 10<sup>−9</sup>")),
    ],
)
def test_numbers_are_in_plain_figures(value, error, shown):
    assert live.in_plain_figures(value, error) == shown


@pytest.mark.usefixtures("work_clock")
@pytest.mark.parametrize(
    ("fields", "solved"),
    [({}, True), ({"pawl_mass": 10}, False), ({"pawl_damping": 0, "pawl_mass": 3}, False)],
    ids=str,
)
def test_the_curve_is_the_pawls_own_or_none_and_its_axes_stay_still(fields, solved, monkeypatch):
    monkeypatch.setattr(live, "SOLVED_LOADS", [0, 0.5, 1])
    monkeypatch.setattr(live, "SOLVED_SECONDS", 0.1)
    monkeypatch.setattr(live, "TURN_SECONDS", 0.1)
    (point, curve), axes = live.Bench().at(fsr.Ratchet(**fields)), set()
    point.turn(0.05)
    for _ in range(9):
        curve.show(point)
        axes.add(tuple(re.findall(r'aria-label="[XY]-axis[^"]*"', curve.pictures)))
    assert len(axes - {()}) == 1
    assert ("Solved" in curve.pictures, "Averaged" in curve.pictures) == (solved, False)


def test_no_slider_reaches_an_impossible_ratchet():
    ends = [(steps[0], steps[-1]) for _, steps in presets.SLIDERS.values()]
    corners = (dict(zip(presets.SLIDERS, each, strict=True)) for each in itertools.product(*ends))
    assert len({presets.ratchet_from(each) for each in corners}) == 2 ** len(ends)


def test_a_turn_that_outlasts_a_tick_lets_the_next_one_go(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(live, "time", clock)
    bench, turns = live.Bench(), []
    point, curve = bench.at(fsr.Ratchet())
    point.table = pl.DataFrame({"converged": [False]})
    monkeypatch.setattr(curve, "show", lambda _: None)
    for ticks in (0.5, 3, 3, 3, 3, 0.5, 0.5):
        turns.append(bench.keeps_up(point))
        clock.now += ticks * live.TICK_SECONDS * turns[-1]
        bench.pictures(point, curve, turns[-1])
    assert turns == [True, True, False, True, False, True, True]


def test_the_page_uses_the_public_api_alone():
    for path in Path(live.__file__).parent.glob("*.py"):
        assert not re.search(r"fsr(_rs)?\._|from \.\.", path.read_text())
