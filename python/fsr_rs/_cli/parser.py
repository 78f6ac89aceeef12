"""The flags, which follow from the fields, the settings and the functions' signatures."""

import argparse
import contextlib
import inspect
import itertools
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import _core
from .._base import checks
from .._base.formula import plain
from .._experiments.deviations import QUANTITIES, efficiency_deviations, large_deviations
from .._experiments.fluctuations import fluctuations
from .._experiments.hop_log import hop_log
from .._experiments.sensitivities import sensitivities
from .._experiments.steady_state import steady_state
from .._model.ratchet import Ratchet
from .._model.spelling import SYMBOLS, recognized, spellings
from .._model.sweeps import field_names
from .._running.settings import WRITTEN, Settings
from .._searching.optimize import optimize
from .._searching.stall import stall
from .._tables.columns import FIELDS
from .._tables.fields import SOFT_FIELDS, soft_fields
from ..study._study import STUDY_SUFFIXES, read_study

RANGES = (
    "The ratchet's parameters, with their defaults in brackets. Each takes one value (1.5), a list "
    "(1,2,3), an even range (0:3.5:8 is from:to:count) or one in equal ratios (1e-3:1:4:log). "
    "Every combination is run."
)
MEANINGS = {
    "load": "the constant force that the vanes work against",
    "hot_temperature": "the temperature of the vanes' bath",
    "cold_temperature": "the temperature of the pawl's bath",
    "vane_mass": "the mass of the vanes, with the wheel",
    "pawl_mass": "the pawl's mass; 0 makes it overdamped",
    "vane_damping": "the friction of the hot bath on the vanes",
    "pawl_damping": "the friction of the cold bath on the pawl; 0, with no mass, is the ideal pawl",
    "stiffness": "the pawl's spring constant; the barrier is k h^2/2",
    "height": "the height of a tooth",
    "spacing": "the distance from one tooth to the next",
    "angle_deg": "the ramp's angle from the vertical, in degrees; larger is shallower",
    "vane_cold_damping": "a friction of the cold bath on the vanes themselves",
    "back_angle_deg": "the angle of the tooth's back from the vertical, in degrees",
}
OTHER_FIELDS = {
    "barrier": "sets the stiffness, so that k h^2/2 is this",
    "flat": "sets the spacing, so that the floor between two teeth is this long",
    "potential": "a formula in x and y, for a soft ratchet; each of its parameters is a flag too",
    "pawl_shift": "how far y moves in each period of a soft ratchet (0)",
}
# Quantities that users look for, and that follow from the fields.
HINTS = dict.fromkeys(("--U0", "--u0"), "set --barrier, --stiffness or --height") | dict.fromkeys(
    ("--slope", "--c"), "the ramp's slope is 1/tan(angle_deg), so set --angle-deg"
)
COMMANDS = {
    "run": (
        "measure power, heat and efficiency, with errors",
        "--load 0:3:7 --precision 0.02 --target hot_heat_rate --plot rates.png",
    ),
    "fluctuations": (
        "measure diffusion, variances and the uncertainty product",
        "--stiffness 4 --load 0.5 --precision 0.1",
    ),
    "stall": ("find the load that stops the ratchet", "--mp 0 --gamma2 0 --T1 2,3,4"),
    "optimize": (
        "find the best ratchet within bounds",
        "--mp 0 --gamma2 0 --maximize power --bounds load=0:4",
    ),
    "sensitivities": (
        "solve for what each field does to some columns",
        "--quantities efficiency,power --plot bars.png",
    ),
    "steady-state": (
        "solve for the density of the vanes, and its current",
        "--mp 0 --gamma2 0 --plot density.png",
    ),
    "large-deviations": (
        "solve for the cumulant function and the rate function of a total",
        "--quantity entropy --plot entropy.png",
    ),
    "efficiency-deviations": (
        "solve for the rate function of the efficiency",
        "--efficiencies 0:1:21 --plot efficiency.png",
    ),
    "hop-log": ("list the hops of some trajectories", "--duration 1e4 --out hops.csv"),
    "reproduce": ("check the whole paper, and write a report", "--quick --out report"),
    "explore": ("open a live page on this machine", "--no-browser"),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The settings that `function` takes, with its own defaults."""
    parameters = inspect.signature(function).parameters
    return {name: parameters[name].default for name in WRITTEN if name in parameters}


def _add_study(
    command: argparse.ArgumentParser, defaults: dict[str, Any], clustered: bool = True
) -> None:
    command.add_argument("study", nargs="?", help="a .toml or .csv file, which flags override")
    fields = command.add_argument_group("fields", RANGES)
    for name in FIELDS:
        about = f"{MEANINGS[name]} ({getattr(Ratchet, name):g})"
        fields.add_argument(_flag(name), _flag(SYMBOLS[name][0]), metavar="X", help=about)
    for name, about in OTHER_FIELDS.items():
        fields.add_argument(_flag(name), metavar="X", help=about)
    settings = command.add_argument_group("settings")
    for name, default in defaults.items():
        written = WRITTEN[name]
        default = ",".join(default) if isinstance(default, tuple) else default
        shown = "" if default is None else f" ({default:{'g' * written.numeric}})"
        settings.add_argument(_flag(name), metavar=written.placeholder, help=written.help + shown)
    if clustered and "threads" in defaults:
        settings.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _parser() -> Parser:
    parser = Parser(prog="fsr", description="Simulate the Feynman-Smoluchowski ratchet.")
    parser.add_argument("--version", action="version", version=f"fsr_rs {_core.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str) -> argparse.ArgumentParser:
        about, example = COMMANDS[name]
        return commands.add_parser(
            name,
            help=about,
            usage=f"%(prog)s [options]\nexample: %(prog)s {example}",
            description=f"{about[0].upper()}{about[1:]}.",
            allow_abbrev=False,
        )

    run = add("run")
    _add_study(run, {name: getattr(Settings, name) for name in WRITTEN} | {"precision": None})
    run.add_argument("--map", metavar="COLUMN", help="make --plot a map of this over two fields")
    run.add_argument(
        "--compare",
        action="store_true",
        help="add the solved curves and the paper's theory to --plot",
    )
    run.add_argument("--dry-run", action="store_true", help="only show the work and its time")

    table, both = {"out": None}, {"out": None, "plot": None}
    _add_study(add("fluctuations"), defaults_of(fluctuations) | both)
    _add_study(add("stall"), defaults_of(stall) | both)
    search = add("optimize")
    search.add_argument(
        "--maximize",
        metavar="FORMULA",
        required=True,
        help="a column, or arithmetic such as 'power * efficiency^2' or '-entropy_rate'",
    )
    search.add_argument(
        "--bounds",
        metavar="FIELD=LOW:HIGH,...",
        required=True,
        help="the fields to search, such as load=0:3,stiffness=1:30",
    )
    _add_study(search, defaults_of(optimize) | both)
    slopes = add("sensitivities")
    slopes.add_argument(
        "--quantities", metavar="COLUMN,...", default="efficiency", help="the columns (efficiency)"
    )
    slopes.add_argument("--fields", metavar="FIELD,...", help="the fields (all that are not zero)")
    _add_study(slopes, defaults_of(sensitivities) | both)
    density = add("steady-state")
    density.add_argument("--points", metavar="N", help="the table's cells along each axis (100)")
    density.add_argument("--time", metavar="X", help="a drive's moments (all of its period)")
    _add_study(density, defaults_of(steady_state) | both)
    totals = add("large-deviations")
    totals.add_argument("--quantity", metavar="NAME", required=True, help=", ".join(QUANTITIES))
    totals.add_argument("--tilts", metavar="X", help="a list or a range (chosen to show the curve)")
    _add_study(totals, defaults_of(large_deviations) | both)
    ratios = add("efficiency-deviations")
    ratios.add_argument(
        "--efficiencies", metavar="X", help="a list or a range (around the mean and Carnot's)"
    )
    _add_study(ratios, defaults_of(efficiency_deviations) | both)
    _add_study(add("hop-log"), defaults_of(hop_log) | table, clustered=False)

    report = add("reproduce")
    report.add_argument("--out", metavar="DIR", required=True, help="the report's folder")
    report.add_argument("--quick", action="store_true", help="shorter runs, with wider errors")
    report.add_argument(
        "--high-barrier", action="store_true", help="add the chapter on high barriers"
    )
    report.add_argument("--seed", metavar="N", default="1", help="the seed of the noise (1)")
    report.add_argument("--threads", metavar="N", help=WRITTEN["threads"].help)

    page = add("explore")
    page.add_argument("--port", metavar="N", help="the port to listen on (a free one)")
    page.add_argument("--no-browser", action="store_true", help="only print the page's address")
    return parser


def _usual_spelling(flag: re.Match[str]) -> str:
    field = recognized(flag[0], spellings(FIELDS))
    return _flag(field) if field else flag[0].replace("_", "-")


def _parameters(arguments: Sequence[str]) -> tuple[str, ...]:
    """Those of the potential that a flag gives, or else a study file."""
    words = [part for word in arguments for part in word.split("=", word.startswith("--"))]
    for flag, value in itertools.pairwise(words):
        if flag == "--potential":
            return soft_fields([value])[len(SOFT_FIELDS) :]
    for flag, value in itertools.pairwise(words):
        is_study = value.lower().endswith(STUDY_SUFFIXES) and flag != "--out"
        if is_study and Path(value).is_file():
            # A fault in it is told when it is read in earnest.
            with contextlib.suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
                names = field_names(read_study(value).ratchets)
                return tuple(name for name in names if name not in (*FIELDS, *SOFT_FIELDS))
    return ()


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Its `parameters` holds the text of each flag that is a potential's parameter."""
    flags = {flag: name for name in _parameters(arguments) for flag in (f"--{name}", _flag(name))}
    joined, parameters, words = list[str](), {}, iter(arguments)
    for word in words:
        # argparse would take -1,0,1 or -entropy_rate for a flag.
        takes_it = joined and re.fullmatch(r"--[\w-]+", joined[-1])
        formula = takes_it and joined[-1] in ("--maximize", "--potential")
        flag, _, value = word.partition("=")
        if takes_it and re.match(r"-[^-]" if formula else r"-([\d.]|inf)", word):
            joined[-1] += f"={word}"
        elif plain(flag) in flags:
            parameters[flags[plain(flag)]] = value or next(words, "")
        else:
            joined.append(re.sub(r"^--\w[\w-]*", _usual_spelling, word))
    options, unknown = _parser().parse_known_args(joined)
    for word in unknown:
        if not word.startswith("-"):
            raise ValueError(f"unexpected {word!r}; write several values with commas, as 1,2,3")
        if hint := HINTS.get(flag := word.split("=")[0]):
            raise ValueError(f"there is no flag {flag}: {hint}")
        known = [_flag(name) for name in vars(options) if name not in ("command", "study")]
        raise ValueError(checks.unknown("flag", flag, [*known, *flags]))
    options.parameters = parameters
    return options
