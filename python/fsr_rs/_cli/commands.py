"""What each command does."""

import argparse
import contextlib
import datetime
import importlib.util
import logging
import os
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from .._base import checks
from .._base.errors import Interrupted
from .._experiments.fluctuations import fluctuations
from .._experiments.optimize import optimize
from .._experiments.stall import stall
from .._model.ratchet import Ratchet, describe
from .._running.settings import WRITTEN
from .._tables import results
from .._tables.columns import FIELDS, FLUCTUATIONS
from .._tables.text import PRINTED, text_table
from ..study import Study, read_study
from ..study._study import partial_path
from ..study._text import parse_number, parse_setting, parse_values, recognized, spellings
from .parser import defaults_of
from .streams import outliving_the_terminal

LISTED_RATCHETS = 30
LOOPBACK = "127.0.0.1"


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name, None) for name in WRITTEN}
    return {name: parse_setting(name, text) for name, text in given.items() if text is not None}


@contextlib.contextmanager
def _connected(address: str | None) -> Iterator[dict[str, Any]]:
    if address is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install fsr_rs with its [dask] extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address} ({error}); check it") from None
    # Dask logs a traceback when it loses its scheduler, which the run reports in one line.
    logging.disable(logging.ERROR)
    try:
        with client:
            yield {"executor": client}
    finally:
        logging.disable(logging.NOTSET)


def _dry_run(study: Study) -> None:
    seconds = study.seconds()
    print(f"{len(study.ratchets)} ratchet{'s' * (len(study.ratchets) > 1)}:")
    for ratchet in study.ratchets[:LISTED_RATCHETS]:
        print(f"  {describe(ratchet)}")
    if len(study.ratchets) > LISTED_RATCHETS:
        print(f"  and {len(study.ratchets) - LISTED_RATCHETS} more")
    for name, value in study.settings.items():
        print(f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}")
    span = f"{seconds:.1f} seconds" if seconds < 100 else f"{seconds / 86400 / 365.25:.2g} years"
    if 100 <= seconds < 1e8:
        span = f"{datetime.timedelta(seconds=float(f'{seconds:.2g}'))} (h:mm:ss)"
    print(f"{'At most' if study.to_precision else 'About'} {span} on this machine.")


def _study(options: argparse.Namespace) -> Study:
    study = read_study(options.study) if options.study else Study([Ratchet()])
    texts = {name: getattr(options, name) for name in FIELDS if getattr(options, name) is not None}
    fields = {name: parse_values(name, text) for name, text in texts.items()}
    return study.override(**fields, **_settings(options))


def _carry_out(
    study: Study,
    scheduler: str | None,
    compute: Callable[[Study], pl.DataFrame],
    text: Callable[[pl.DataFrame], str],
    write: Callable[[pl.DataFrame], None],
) -> None:
    written = [str(study.settings[name]) for name in ("out", "plot") if name in study.settings]
    saving = "checkpoint" in study.settings
    # With a checkpoint a hang-up saves and stops. Without one, the files are worth finishing.
    with outliving_the_terminal() if written and not saving else contextlib.nullcontext():
        try:
            with _connected(scheduler) as cluster:
                table = compute(study.override(**cluster))
        except (Interrupted, SystemExit) as stop:
            if isinstance(stop, Interrupted) and stop.partial.height:
                print(text(stop.partial))
                if "out" in study.settings:
                    results.save(stop.partial, path := partial_path(Path(study.settings["out"])))
                    print(f"Wrote the work so far to {path}", file=sys.stderr)
            if saving:
                print("Stopped at a checkpoint; the same command resumes.", file=sys.stderr)
            raise
        # First, so that a full disk does not cost the table.
        print(text(table), flush=True)
        write(table)
    wrote = f" Wrote {' and '.join(written)}." if written else ""
    print(f"Seed {table['seed'][0]}.{wrote}", file=sys.stderr)


def _run(options: argparse.Namespace) -> None:
    study = _study(options)
    if options.dry_run:
        _dry_run(study)
    else:
        _carry_out(study, options.scheduler, Study.compute, text_table, study.write)


def _ask(
    options: argparse.Namespace,
    function: Callable[..., pl.DataFrame],
    text: Callable[[pl.DataFrame], str],
    chart: str | None = None,
    **extra: Any,
) -> None:
    """Call `function` on a study's ratchets, with those of its settings that apply."""
    study, taken = _study(options), {*defaults_of(function), "executor"}
    if unused := study.settings.keys() - taken - {"out", *["plot"] * bool(chart)}:
        print(
            f"fsr: warning: {options.command} has no use for {', '.join(sorted(unused))}",
            file=sys.stderr,
        )

    def compute(study: Study) -> pl.DataFrame:
        study.check_paths()
        table = function(
            study.ratchets, **{n: v for n, v in study.settings.items() if n in taken}, **extra
        )
        return table if extra else study.labelled(table, study.ratchets)

    def write(table: pl.DataFrame) -> None:
        if "out" in study.settings:
            results.save(table, study.settings["out"])
        if chart and "plot" in study.settings:
            from .. import plot

            plot.save(getattr(plot, chart)(table), study.settings["plot"])

    _carry_out(study, options.scheduler, compute, text, write)


def _fluctuations(options: argparse.Namespace) -> None:
    _ask(options, fluctuations, lambda table: text_table(table, FLUCTUATIONS), "uncertainty")


def _stall(options: argparse.Namespace) -> None:
    _ask(options, stall, lambda table: text_table(table, ["load"]))


def _optimize(options: argparse.Namespace) -> None:
    bounds = {}
    for part in options.bounds.split(","):
        name, _, span = part.partition("=")
        name = recognized(name, spellings(FIELDS)) or checks.choice("field", name, FIELDS)
        if span.count(":") != 1:
            raise ValueError(f"write the bounds of {name} as {name}=low:high, not {part!r}")
        bounds[name] = [parse_number(name, end) for end in span.split(":")]
    try:
        maximize = pl.sql_expr(options.maximize)
    except pl.exceptions.PolarsError:
        raise ValueError(
            f"--maximize takes a column, or a formula like 'power / load', not {options.maximize!r}"
        ) from None

    def text(table: pl.DataFrame) -> str:
        # The winner comes first, but an interrupted search has none.
        return text_table(
            table.head(1) if "on_bounds" in table.columns else table,
            ["objective", *PRINTED[2:]],
            list(bounds),
        )

    _ask(options, optimize, text, "search", maximize=maximize, bounds=bounds, trials=True)


def _reproduce(options: argparse.Namespace) -> None:
    from ..paper import reproduce

    chapters = {"quick": options.quick, "high_barrier": options.high_barrier}
    print(f"Wrote {reproduce(**_settings(options), **chapters)}")


def _explore(options: argparse.Namespace) -> None:
    if importlib.util.find_spec("marimo") is None:
        raise ValueError("explore needs marimo; install fsr_rs with its [explore] extra")
    wanted = (
        0
        if options.port is None
        else checks.count("port", parse_number("port", options.port), 65535)
    )
    try:
        with socket.create_server((LOOPBACK, wanted)) as trial:
            port = trial.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise OSError(
            f"cannot listen on port {wanted} ({cause}); choose another --port, or none"
        ) from None
    notebook = Path(__file__).parent.parent / "explore" / "notebook.py"
    # `run` serves the page without an editor, and the token keeps out other pages and users.
    command = [
        sys.executable,
        "-m",
        "marimo",
        "-y",
        "run",
        str(notebook),
        "--token",
        "--no-sandbox",
    ]
    command += ["--host", LOOPBACK, "--port", str(port), *["--headless"] * options.no_browser]
    os.execve(
        sys.executable,
        command,
        os.environ | {"MARIMO_SERVER_SKIP_UPDATE_CHECK": "1", "PYTHONUNBUFFERED": "1"},
    )


COMMANDS = {
    "run": _run,
    "fluctuations": _fluctuations,
    "stall": _stall,
    "optimize": _optimize,
    "reproduce": _reproduce,
    "explore": _explore,
}
