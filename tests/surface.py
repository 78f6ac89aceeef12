"""What a program can rely on: public names, arguments, columns and flags."""

import contextlib
import inspect
import io
import re
import warnings

import fsr_rs as fsr
from fsr_rs._cli import main

BRISK = fsr.Ratchet(load=0.3, stiffness=5, pawl_mass=0.3)
IDEAL = fsr.Ratchet(pawl_mass=0, pawl_damping=0)


def _arguments(function):
    if not (inspect.isfunction(function) or inspect.isclass(function)):
        return []
    if inspect.isclass(function) and issubclass(function, BaseException):
        return [base.__name__ for base in reversed(function.__mro__)]
    if function is fsr.Ratchet:
        return [f"{name} = {value}" for name, value in vars(fsr.Ratchet()).items()]
    return [
        f"{each.name} {each.kind.name} {'required' if each.default is each.empty else 'optional'}"
        + f" at {place}" * (each.kind is each.POSITIONAL_OR_KEYWORD)
        for place, each in enumerate(inspect.signature(function).parameters.values())
    ]


def names():
    found = {}
    for module in (fsr, fsr.plot, fsr.theory, fsr.paper, fsr.study):
        found |= {f"{module.__name__}.{n}": _arguments(getattr(module, n)) for n in module.__all__}
    for kind in (fsr.Ratchet, fsr.Study):
        for name, member in vars(kind).items():
            if not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = _arguments(member)
    return found


def columns():
    with warnings.catch_warnings(action="ignore"):
        runs = fsr.simulate(fsr.sweep(BRISK, load=[0.3, 1]), duration=500, trajectories=64, seed=1)
        rates = fsr.summarize(runs)
        tables = {
            "simulate": runs,
            "summarize": rates,
            "measure": fsr.measure(BRISK, precision=0.3, seed=1),
            "splitting": fsr.measure(BRISK, precision=0.5, seed=1, method="splitting"),
            "fluctuations": fsr.fluctuations(BRISK, precision=0.3, trajectories=64, seed=1),
            "stall": fsr.stall(BRISK, precision=0.3, seed=1),
            "optimize": fsr.optimize(BRISK, "power", {"load": (0, 1)}, 2, precision=0.3, seed=1),
            "study": fsr.Study([BRISK]).run(duration=50, seed=1),
            "trace": fsr.trace(BRISK, seed=1),
            "collision_log": fsr.collision_log(BRISK, seed=1),
            "distributions": fsr.distributions(BRISK, duration=10, seed=1),
            "hop_log": fsr.hop_log(BRISK, 100, seed=1),
            "steady_state": fsr.steady_state(BRISK, points=4, integrator="averaged"),
            "large_deviations": fsr.large_deviations(IDEAL, "hops", [0.1]),
            "efficiency_deviations": fsr.efficiency_deviations(IDEAL, [0.1]),
            "theory.rates": fsr.theory.rates(BRISK),
            "theory.special_loads": fsr.theory.special_loads(BRISK),
            "theory.power_bound": fsr.theory.power_bound(rates),
            "theory.fit_attempt_rates": fsr.theory.fit_attempt_rates(rates),
            "theory.equilibrium_rates": fsr.theory.equilibrium_rates(
                BRISK.replace(load=0, hot_temperature=1)
            ),
        }
    return {name: [f"{c.name} {c.dtype}" for c in table] for name, table in tables.items()}


def flags():
    found = {}
    for command in (
        "",
        "run",
        "reproduce",
        "fluctuations",
        "stall",
        "optimize",
        "explore",
        "steady-state",
        "hop-log",
    ):
        with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
            main([*command.split(), "--help"])
        found[command] = sorted(set(re.findall(r"--[a-z][\w-]*\w", shown.getvalue())))
    return found
