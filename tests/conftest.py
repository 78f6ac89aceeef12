import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from fsr_rs._experiments import measure as _measure
from fsr_rs._running.run import Run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")
# A shell ignores Ctrl-C in background jobs, and the runs that wait for one would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def work_clock(monkeypatch):
    """Makes `max_seconds` count the planned cost of the work, which no machine's speed changes."""
    spent, advance = 0.0, Run.advance

    def charged(run, ensembles, share, _deadline):
        nonlocal spent
        spent += sum(each.cost_until(each.target) for each in ensembles)
        advance(run, ensembles, share)

    monkeypatch.setattr(Run, "advance", charged)
    monkeypatch.setattr(_measure, "time", SimpleNamespace(monotonic=lambda: spent))
