"""The flags, which follow from the fields, the settings and the functions' signatures."""

import argparse
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import _core
from .._base import checks
from .._experiments.fluctuations import fluctuations
from .._experiments.optimize import optimize
from .._experiments.stall import stall
from .._model.ratchet import Ratchet
from .._running.settings import WRITTEN, Settings
from .._tables.columns import FIELDS
from ..study._text import SYMBOLS

RANGES = "Each takes 1.5, or 1,2,3, or 0:3.5:8 (from:to:count), or 1e-3:1:4:log (in equal ratios)."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The settings that `function` takes, with its own defaults."""
    parameters = inspect.signature(function).parameters
    return {name: parameters[name].default for name in WRITTEN if name in parameters}


def _add_study(command: argparse.ArgumentParser, defaults: dict[str, Any]) -> None:
    command.add_argument("study", nargs="?", help="a .toml or .csv file, which flags override")
    fields = command.add_argument_group("fields", RANGES)
    for name in FIELDS:
        symbol = SYMBOLS.get(name, ("gamma",))[0]
        fields.add_argument(_flag(name), metavar=symbol, help=f"({getattr(Ratchet, name):g})")
    settings = command.add_argument_group("settings")
    for name, default in defaults.items():
        written = WRITTEN[name]
        default = ",".join(default) if isinstance(default, tuple) else default
        shown = "" if default is None else f" ({default:{'g' * written.numeric}})"
        settings.add_argument(_flag(name), metavar=written.placeholder, help=written.help + shown)
    settings.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _parser() -> Parser:
    parser = Parser(prog="fsr", description="Simulate the Feynman-Smoluchowski ratchet.")
    parser.add_argument("--version", action="version", version=f"fsr_rs {_core.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=about, allow_abbrev=False)

    run = add("run", "measure power, heat and efficiency, with errors")
    _add_study(run, {name: getattr(Settings, name) for name in WRITTEN})
    run.add_argument("--dry-run", action="store_true", help="show the work and its time")

    outputs = {"out": None, "plot": None}
    spread = add("fluctuations", "measure diffusion, variances and the uncertainty product")
    _add_study(spread, defaults_of(fluctuations) | outputs)
    _add_study(
        add("stall", "find the load that stops the ratchet"), defaults_of(stall) | {"out": None}
    )
    search = add("optimize", "find the best ratchet within bounds")
    search.add_argument(
        "--maximize", metavar="COLUMN", required=True, help="or a formula, as 'power * efficiency'"
    )
    search.add_argument(
        "--bounds", metavar="FIELD=LOW:HIGH,...", required=True, help="as load=0:3,stiffness=1:30"
    )
    _add_study(search, defaults_of(optimize) | outputs)

    report = add("reproduce", "check the whole paper, and write a report")
    report.add_argument("--out", metavar="DIR", required=True, help="the report's folder")
    report.add_argument("--quick", action="store_true", help="shorter runs, wider errors")
    report.add_argument("--high-barrier", action="store_true", help="add the splitting chapter")
    report.add_argument("--seed", metavar="N", default="1", help="(1)")
    report.add_argument("--threads", metavar="N", help="(every core)")

    page = add("explore", "open a live page on this machine")
    page.add_argument("--port", metavar="N", help="(a free one)")
    page.add_argument("--no-browser", action="store_true", help="only print the page's address")
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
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
