import concurrent.futures
import os
import shutil
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from fsr_rs._measuring import queue
from fsr_rs._running.batches import Solves
from fsr_rs._running.run import Run
from fsr_rs._running.solves import Guide

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")
# A shell ignores Ctrl-C in background jobs.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Grids as small as the first ones are free on the clock of work.
FIRST_GRID_SECONDS = 0.01


@pytest.fixture
def work_clock(monkeypatch):
    """Makes `max_seconds` count the planned cost of the work, which no machine's speed changes."""
    spent, advance = 0.0, Run.advance

    def charged(run, ensembles, _deadline=None):
        nonlocal spent
        spent += sum(each.cost_left for each in ensembles)
        advance(run, ensembles)

    def in_order(solves, _seconds):
        nonlocal spent
        solves._hand_out()
        oldest, batch = next(iter(solves.running.items()))
        spent += sum(
            each.seconds
            for each in batch
            if each.seconds > FIRST_GRID_SECONDS and not isinstance(each, Guide)
        )
        concurrent.futures.wait([oldest])
        return solves._collect([oldest])

    monkeypatch.setattr(Run, "advance", charged)
    monkeypatch.setattr(Solves, "take", in_order)
    monkeypatch.setattr(queue, "time", SimpleNamespace(monotonic=lambda: spent))


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("this needs Chromium, which .ci/run installs")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
