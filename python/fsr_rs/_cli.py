"""The `fsr` command."""

import argparse
import contextlib
import datetime
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import polars as pl

from . import _core
from ._base import checks
from ._base.errors import Interrupted
from ._model.ratchet import Ratchet, describe
from ._running.settings import WRITTEN, Settings
from ._tables import results
from ._tables.columns import FIELDS
from ._tables.text import text_table
from .study import Study, read_study
from .study._text import SYMBOLS, parse_setting, parse_values

LISTED_RATCHETS = 30


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parser() -> Parser:
    parser = Parser(prog="fsr", description="Simulate the Feynman-Smoluchowski ratchet.")
    parser.add_argument("--version", action="version", version=f"fsr_rs {_core.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "measure power, heat and efficiency, with errors"
    run = commands.add_parser("run", help=about, description=about, allow_abbrev=False)
    run.add_argument("study", nargs="?", help="a .toml or .csv file, which flags override")
    fields = run.add_argument_group(
        "fields", "Each takes 1.5, or 1,2,3, or 0:3.5:8 (from:to:count)."
    )
    for name in FIELDS:
        symbol = SYMBOLS.get(name, ("gamma",))[0]
        fields.add_argument(_flag(name), metavar=symbol, help=f"({getattr(Ratchet, name):g})")
    settings = run.add_argument_group("settings")
    for name, setting in WRITTEN.items():
        default = getattr(Settings, name)
        shown = "" if default is None else f" ({default:{'g' * setting.numeric}})"
        settings.add_argument(_flag(name), metavar=setting.placeholder, help=setting.help + shown)
    settings.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    settings.add_argument("--dry-run", action="store_true", help="show the work and its time")

    about = "check the whole paper, and write a report"
    report = commands.add_parser("reproduce", help=about, description=about, allow_abbrev=False)
    report.add_argument("--out", metavar="DIR", required=True, help="the report's folder")
    report.add_argument("--quick", action="store_true", help="shorter runs, wider errors")
    report.add_argument("--high-barrier", action="store_true", help="add the splitting chapter")
    report.add_argument("--seed", metavar="N", default="1", help="(1)")
    report.add_argument("--threads", metavar="N", help="(every core)")
    return parser


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    joined: list[str] = []
    for word in arguments:
        # argparse would take -1,0,1 or -1e-3 for a flag.
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(re.sub(r"^--\w[\w-]*", lambda flag: flag[0].replace("_", "-"), word))
    options, unknown = _parser().parse_known_args(joined)
    for word in unknown:
        if not word.startswith("-"):
            raise ValueError(f"unexpected {word!r}; write several values with commas, as 1,2,3")
        flags = [_flag(name) for name in vars(options) if name not in ("command", "study")]
        raise ValueError(checks.unknown("flag", word.split("=")[0], flags))
    return options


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
    with client:
        yield {"executor": client}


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


def _keep_partial(study: Study, rates: pl.DataFrame) -> None:
    if rates.height:
        print(text_table(rates))
        if "out" in study.settings:
            out = Path(study.settings["out"])
            results.save(rates, path := out.with_suffix(f".partial{out.suffix}"))
            print(f"Wrote the work so far to {path}", file=sys.stderr)


def _run(options: argparse.Namespace) -> None:
    study = read_study(options.study) if options.study else Study([Ratchet()])
    texts = {name: getattr(options, name) for name in FIELDS if getattr(options, name) is not None}
    fields = {name: parse_values(name, text) for name, text in texts.items()}
    study = study.override(**fields, **_settings(options))
    if options.dry_run:
        _dry_run(study)
        return
    try:
        with _connected(options.scheduler) as cluster:
            rates = study.override(**cluster).compute()
    except (Interrupted, SystemExit) as stop:
        if isinstance(stop, Interrupted):
            _keep_partial(study, stop.partial)
        if "checkpoint" in study.settings:
            print("Stopped at a checkpoint; the same command resumes.", file=sys.stderr)
        raise
    # A closed pipe must not cost the files, nor a full disk the table.
    try:
        print(text_table(rates), flush=True)
    finally:
        study.write(rates)
    written = [str(study.settings[name]) for name in ("out", "plot") if name in study.settings]
    wrote = f" Wrote {' and '.join(written)}." if written else ""
    print(f"Seed {rates['seed'][0]}.{wrote}", file=sys.stderr)


def _reproduce(options: argparse.Namespace) -> None:
    from .paper import reproduce

    chapters = {"quick": options.quick, "high_barrier": options.high_barrier}
    print(f"Wrote {reproduce(**_settings(options), **chapters)}")


def main(arguments: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(
            f"fsr: warning: {text}", file=sys.stderr
        )
        try:
            options = _parse(sys.argv[1:] if arguments is None else arguments)
            (_run if options.command == "run" else _reproduce)(options)
        except KeyboardInterrupt:
            print("fsr: interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:
            return 141
        except (ValueError, TypeError, OSError) as error:
            print(f"fsr: error: {' '.join(str(error).split())}", file=sys.stderr)
            return 2
    return 0
