"""From nothing to the report."""

import warnings
from pathlib import Path

from .._base import checks, files
from .._base.errors import StatisticsWarning
from .._running.settings import check_setting
from . import _figures, _high_barrier, _title
from ._claims import check_claims
from ._experiments import Runner, run_experiments
from ._report import Chapter, check_folder, write_report


def reproduce(
    out: files.PathLike,
    *,
    quick: bool = False,
    high_barrier: bool = False,
    seed: int | None = 1,
    threads: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Run the paper again, write the report into the folder `out`, and give its page's path."""
    folder = files.as_path("out", out)
    runner = Runner(checks.seed(seed), check_setting("threads", threads), quick, progress)
    check_folder(folder, _figures.FILES + (_high_barrier.FILES if high_barrier else ()))
    with warnings.catch_warnings():
        # Under a tall tooth nothing hops, by design. A null that matters leaves a claim unresolved.
        warnings.simplefilter("ignore", StatisticsWarning)
        runs = run_experiments(runner)
        introduction = "Every figure of the paper, from runs of the model that it describes."
        claims = [*_title.verdict(runner), *check_claims(runs, runner.seed)]
        figures = _figures.draw_figures(runs)
        chapters = [Chapter("The paper", introduction, claims, figures)]
        if high_barrier:
            chapters.append(_high_barrier.chapter(runner))
    flags = " --quick" * quick + " --high-barrier" * high_barrier
    command = f"fsr reproduce --out DIR --seed {runner.seed}{flags}"
    return write_report(folder, chapters, command, runner.settings)
