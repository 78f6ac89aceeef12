"""The progress bar."""

import contextlib
import sys
import time

from tqdm import tqdm

REFRESH_SECONDS = 0.25


def watched(progress: bool | None) -> bool:
    """Whether to show progress. None: only in a terminal or a notebook."""
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return bool(progress)


class Progress:
    """Shows the share done and the time left. A stream that has died costs only the bar."""

    def __init__(self, show: bool | None, label: str) -> None:
        self.bar = None
        self.refreshed = time.monotonic()
        if watched(show):
            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
            with contextlib.suppress(OSError):
                self.bar = tqdm(total=1.0, desc=label, bar_format=layout, smoothing=0, leave=False)

    @property
    def due(self) -> bool:
        return self.bar is not None and time.monotonic() > self.refreshed + REFRESH_SECONDS

    def show(self, share: float) -> None:
        if self.bar is not None:
            self.bar.n = min(max(share, 0.0), 1.0)
            with contextlib.suppress(OSError):
                self.bar.refresh()
        self.refreshed = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            with contextlib.suppress(OSError):
                self.bar.close()
