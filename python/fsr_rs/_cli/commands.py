"""What each command does."""

import argparse
import contextlib
import datetime
import importlib.util
import io
import logging
import os
import runpy
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from .._base import checks
from .._base.errors import Interrupted
from .._experiments.deviations import efficiency_deviations, large_deviations
from .._experiments.fluctuations import fluctuations
from .._experiments.hop_log import hop_log
from .._experiments.sensitivities import sensitivities
from .._experiments.steady_state import steady_state
from .._model.model import describe
from .._model.spelling import parse_number, recognized, spellings
from .._model.sweeps import field_names, sweep, warn_of_clashes
from .._running.settings import WRITTEN, Settings
from .._searching.optimize import optimize
from .._searching.stall import stall
from .._tables import results
from .._tables.columns import DERIVED, FIELDS, FLUCTUATIONS, TARGETS
from .._tables.derived import with_barrier_and_flat
from .._tables.fields import TEXT_FIELDS
from .._tables.text import PRINTED, text_table, varying_fields
from ..study import Study, read_study
from ..study._study import partial_path
from ..study._text import parse_setting, parse_values
from .curves import curves_through
from .parser import OTHER_FIELDS, defaults_of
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
    texts = {name: getattr(options, name) for name in (*FIELDS, *OTHER_FIELDS)} | options.parameters
    fields: dict[str, Any] = {
        name: text if name in TEXT_FIELDS else parse_values(name, text)
        for name, text in texts.items()
        if text is not None
    }
    study = (
        read_study(options.study).override(**fields) if options.study else Study(sweep(**fields))
    )
    if options.parameters:
        warn_of_clashes(study.ratchets)
    return study.override(**_settings(options))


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
    seeds = table["seed"].drop_nulls().to_list() if "seed" in table.columns else []
    notes = [f"Seed {seed}." for seed in seeds[:1]]
    if written:
        notes.append(f"Wrote {' and '.join(written)}.")
    if notes:
        print(*notes, file=sys.stderr)


def _writer(
    study: Study, chart: str | None, more: Callable[[], dict[str, Any]] = dict
) -> Callable[[pl.DataFrame], None]:
    """`more` gives the chart's other arguments."""

    def write(table: pl.DataFrame) -> None:
        if "out" in study.settings:
            results.save(table, study.settings["out"])
        if chart and "plot" in study.settings:
            from .. import plot

            plot.save(getattr(plot, chart)(table, **more()), study.settings["plot"])

    return write


def _run(options: argparse.Namespace) -> None:
    study = _study(options)
    swept = varying_fields(with_barrier_and_flat(study.table()))
    write: Callable[[pl.DataFrame], None] = study.write
    for flag, given, count in (("map", options.map, 2), ("compare", options.compare, 1)):
        if given and (len(swept) != count or "plot" not in study.settings):
            raise ValueError(
                f"--{flag} needs --plot, and several values of exactly {count} field(s)"
            )
    if options.map:
        column = checks.choice("map", options.map, (*TARGETS, "regime"))
        write = _writer(study, "heat_map", lambda: {"column": column})
    elif options.compare:
        model = study.settings.get("integrator", Settings.integrator)
        write = _writer(study, "rates", lambda: curves_through(study.ratchets, swept[0], model))
    if options.dry_run:
        _dry_run(study)
    else:
        _carry_out(study, options.scheduler, Study.compute, text_table, write)


def _ask(
    options: argparse.Namespace,
    function: Callable[..., pl.DataFrame],
    text: Callable[[pl.DataFrame], str],
    chart: str | None,
    **extra: Any,
) -> None:
    """Call `function` on a study's ratchets, with those of its settings that apply."""
    study, taken = _study(options), {*defaults_of(function), "executor"}
    if function is fluctuations and study.settings.get("method") == "splitting":
        # A study file may be shared with `fsr run`, whose method this is.
        taken.remove("method")
    if unused := study.settings.keys() - taken - {"out", *["plot"] * bool(chart)}:
        print(
            f"fsr: warning: {options.command} has no use for {', '.join(sorted(unused))}",
            file=sys.stderr,
        )

    def compute(study: Study) -> pl.DataFrame:
        study.check_paths()
        given = {name: value for name, value in study.settings.items() if name in taken}
        return function(study.table(), **(extra | given))

    _carry_out(study, getattr(options, "scheduler", None), compute, text, _writer(study, chart))


def _fluctuations(options: argparse.Namespace) -> None:
    _ask(options, fluctuations, lambda table: text_table(table, FLUCTUATIONS), "uncertainty")


def _stall(options: argparse.Namespace) -> None:
    _ask(options, stall, lambda table: text_table(table, ["load"]), "rates")


def _optimize(options: argparse.Namespace) -> None:
    bounds, fields = {}, (*DERIVED, *field_names(_study(options).ratchets))
    for part in options.bounds.split(","):
        name, _, span = part.partition("=")
        if (name := name.strip()) not in fields:
            name = recognized(name, spellings(fields)) or checks.choice("field", name, fields)
        if span.count(":") != 1:
            raise ValueError(f"write the bounds of {name} as {name}=low:high, not {part!r}")
        bounds[name] = [parse_number(name, end) for end in span.split(":")]

    def text(table: pl.DataFrame) -> str:
        # A winner belongs to no round, and an interrupted search has none.
        winners = table.filter(pl.col("round").is_null())
        shown = winners if winners.height else table
        return text_table(shown, [*bounds, "objective", *PRINTED[2:]], varying_fields(shown))

    _ask(options, optimize, text, "search", maximize=options.maximize, bounds=bounds, trials=True)


def _steady_state(options: argparse.Namespace) -> None:
    def text(table: pl.DataFrame) -> str:
        peak = table.sort("density").row(-1, named=True)
        axes = [*table.columns[: table.get_column_index("density")], *{"time"} & {*table.columns}]
        place = " and ".join(f"{name} {peak[name]:.3g}" for name in axes)
        return f"{table.height} points. The density peaks at {peak['density']:.3g}, at {place}."

    points = {} if options.points is None else {"points": parse_number("points", options.points)}
    time = options.time and parse_values("time", options.time)
    _ask(options, steady_state, text, "phase_space", time=time, **points)


def _curve_text(place: str, *names: str) -> Callable[[pl.DataFrame], str]:
    return lambda table: text_table(
        table, names, [*varying_fields(with_barrier_and_flat(table)), place]
    )


def _large_deviations(options: argparse.Namespace) -> None:
    tilts = options.tilts and parse_values("tilts", options.tilts)
    text = _curve_text("tilt", "cumulant_function", "value", "rate_function")
    _ask(options, large_deviations, text, "rate_function", quantity=options.quantity, tilts=tilts)


def _efficiency_deviations(options: argparse.Namespace) -> None:
    given = options.efficiencies and parse_values("efficiencies", options.efficiencies)
    text = _curve_text("efficiency", "rate_function")
    _ask(options, efficiency_deviations, text, "rate_function", efficiencies=given)


def _sensitivities(options: argparse.Namespace) -> None:
    def text(table: pl.DataFrame) -> str:
        keys = [*varying_fields(with_barrier_and_flat(table)), "quantity", "field"]
        return text_table(table, ["value", "derivative", "elasticity"], keys)

    _ask(
        options,
        sensitivities,
        text,
        "sensitivities",
        quantities=options.quantities,
        fields=options.fields,
    )


def _hop_log(options: argparse.Namespace) -> None:
    def text(table: pl.DataFrame) -> str:
        forward = int((table["direction"] > 0).sum())
        return f"{forward} hops forward and {table.height - forward} backward."

    _ask(options, hop_log, text, None)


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
    sys.argv = ["marimo", "-y", "run", str(notebook), "--token", "--no-sandbox"]
    sys.argv += ["--host", LOOPBACK, "--port", str(port), *["--headless"] * options.no_browser]
    os.environ["MARIMO_SERVER_SKIP_UPDATE_CHECK"] = "1"
    # In this process, so that it ends with it on every system. marimo needs the real streams.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    runpy.run_module("marimo", run_name="__main__")


COMMANDS = {
    "run": _run,
    "fluctuations": _fluctuations,
    "stall": _stall,
    "optimize": _optimize,
    "sensitivities": _sensitivities,
    "steady-state": _steady_state,
    "large-deviations": _large_deviations,
    "efficiency-deviations": _efficiency_deviations,
    "hop-log": _hop_log,
    "reproduce": _reproduce,
    "explore": _explore,
}
