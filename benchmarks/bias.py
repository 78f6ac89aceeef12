"""Are `measure`'s errors true? Its distances, in errors, from independent runs at a far finer step.

Prints the table of README.md in this folder, in about 5 minutes. An argument sets the number of
ratchets of each kind. Exits with 1 if a mean or a spread is out of bounds.
"""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

import fsr_rs as fsr

COLUMNS = (
    *("hop_rate", "forward_rate", "backward_rate", "power", "hot_heat_rate", "cold_heat_rate"),
    *("collision_rate", "efficiency", "entropy_rate", "vane_cold_heat_rate"),
)
# Precision and the number of seeds.
RUNS = ((0.02, 8), (0.003, 3))
# This leaves a fiftieth of the usual bias.
FINE_STEP, FINE_PRECISION = 0.14, 0.003
# A target is passed over if a run to 2% takes more of the pawl's steps than this, with one of the
# vanes' as twelve. That keeps the whole calibration to minutes.
MOST_WORK = 1e8
MOST_MEAN, SPREADS = 0.3, (0.8, 1.25)

Draw = Callable[[float, float], float]

KINDS: dict[str, Callable[[Draw], dict[str, float]]] = {
    "light pawl": lambda draw: {"pawl_mass": draw(0.003, 0.05)},
    "heavy pawl": lambda draw: {"pawl_mass": draw(0.5, 20)},
    "no pawl mass": lambda draw: {"pawl_mass": 0},
    "overdamped vanes": lambda draw: {"vane_mass": draw(0.3, 1), "vane_damping": draw(2, 4)},
    "near stall": lambda draw: {},
    "negative load": lambda draw: {"load": -draw(0.2, 2)},
    "no flat": lambda draw: {
        "angle_deg": 45,
        "height": 1,
        "spacing": 1,
        "pawl_mass": draw(0.01, 0.3),
    },
}


def candidates(kind: str) -> Iterator[fsr.Ratchet]:
    random = np.random.default_rng(list(KINDS).index(kind))

    def draw(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    for number in itertools.count(list(KINDS).index(kind)):
        angle, height, cold = draw(30, 55), draw(0.7, 1.4), draw(0.7, 1.4)
        fields = {
            "load": draw(0.2, 1.5),
            "hot_temperature": cold * draw(1.8, 5),
            "cold_temperature": cold,
            "vane_cold_damping": draw(0.05, 1) * random.integers(2),
            "height": height,
            "vane_mass": draw(3, 20),
            "pawl_mass": draw(0.01, 1),
            "vane_damping": draw(0.5, 2),
            "pawl_damping": draw(0.3, 2),
            "stiffness": draw(4, 14) * cold / height**2,
            "angle_deg": angle,
            "spacing": height * math.tan(math.radians(angle)) + draw(0.3, 1.5),
        }
        ratchet = fsr.Ratchet(**fields | KINDS[kind](draw))
        if number % 3 == 0:
            back = draw(0.3, 45)
            spacing = ratchet.spacing + ratchet.height * math.tan(math.radians(back))
            ratchet = ratchet.replace(back_angle_deg=back, spacing=spacing)
        if kind == "near stall":
            stall = fsr.stall(ratchet, precision=0.03, max_seconds=600, seed=0)["load"][0]
            ratchet = ratchet.replace(load=round(stall * draw(0.95, 1.05), 3))
        yield ratchet


def run(ratchet: fsr.Ratchet, **settings) -> dict:
    settings = {"method": "direct", "max_seconds": 600, "progress": False} | settings
    return fsr.measure(ratchet, **settings).row(0, named=True)


def affordable_target(ratchet: fsr.Ratchet) -> str | None:
    """Near stall, or with a very heavy pawl, the efficiency has no relative error to speak of."""
    row = run(ratchet, target="forward_rate", precision=0.03, step_scale=1, seed=0)
    steps = row["simulated_time"] * (12 / row["vane_time_step"] + 1 / row["time_step"])
    for name in ("efficiency", "hot_heat_rate", "forward_rate"):
        if row[name] and steps * (row[f"{name}_se"] / row[name] / 0.02) ** 2 < MOST_WORK:
            return name
    return None


def distances(ratchet: fsr.Ratchet, kind: str, target: str) -> Iterator[dict]:
    truth = run(ratchet, target=target, precision=FINE_PRECISION, step_scale=FINE_STEP, seed=1000)
    for number, (precision, seeds) in enumerate(RUNS):
        for seed in range(100 * number + 1, 100 * number + 1 + seeds):
            row = run(ratchet, target=target, precision=precision, seed=seed)
            if not row["converged"]:
                print(f"not converged at {precision}", file=sys.stderr)
                break
            for name in COLUMNS:
                if truth["converged"] and row[name] and truth[name]:
                    error = math.hypot(row[f"{name}_se"], truth[f"{name}_se"])
                    case = {"precision": precision, "kind": kind, "ratchet": repr(ratchet)}
                    case["back"] = "sloped" if ratchet.back_angle_deg else "vertical"
                    yield case | {"column": name, "distance": (row[name] - truth[name]) / error}


def show(table: pl.DataFrame) -> None:
    hidden = {"tbl_hide_column_data_types": True, "tbl_hide_dataframe_shape": True}
    with pl.Config(
        tbl_formatting="MARKDOWN", tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, **hidden
    ):
        print(table, end="\n\n")


def summary(table: pl.DataFrame, *by: str) -> pl.DataFrame:
    distance = pl.col("distance")
    return table.group_by(*by, maintain_order=True).agg(
        ratchets=pl.col("ratchet").n_unique(),
        distances=distance.count(),
        mean=distance.mean().round(2),
        spread=distance.std().round(2),
        worst=distance.abs().max().round(1),
    )


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    found, draws = [], {kind: candidates(kind) for kind in KINDS}
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else 3):
        for kind, drawn in draws.items():
            ratchet, target = next((each, t) for each in drawn if (t := affordable_target(each)))
            found += distances(ratchet, kind, target)
            print(f"{kind}, {target}: {ratchet}", file=sys.stderr, flush=True)
    table = pl.DataFrame(found)
    show(whole := summary(table, "precision"))
    for by in ("back", "kind", "column"):
        show(summary(table, "precision", by))
    true = (whole["mean"].abs() <= MOST_MEAN) & whole["spread"].is_between(*SPREADS)
    sys.exit(not true.all())


if __name__ == "__main__":
    main()
