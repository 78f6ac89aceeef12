import signal

import pytest
from hypothesis import HealthCheck, settings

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
