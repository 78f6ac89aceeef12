"""Does the solver converge, and are its errors cautious? Prints the table of docs/method.md.

An argument sets the number of random ratchets. Exits with 1 if too many errors are not true.
"""

import contextlib
import json
import math
import sys
import tempfile
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from fsr_rs._statistics.convergence import AVERAGED

import fsr_rs as fsr
from fsr_rs import _core
from fsr_rs._statistics.solved import solved_estimate

COLUMNS = ("hop_rate", "forward_rate", "backward_rate", "power", "hot_heat_rate", "cold_heat_rate")
PRECISION = 1e-3
MOST_WRONG = 0.01


def random_ratchets(count: int, seed: int) -> list[fsr.Ratchet]:
    """Fast pawls from a wide range. A third have little or no flat, a third a sloped back, and half
    friction on the pawl or a cold bath on the vanes."""
    random, found = np.random.default_rng(seed), []

    def draw(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    for number in range(count):
        flat = (draw(0.3, 3), draw(0.5, 30), random.choice([0, draw(0.003, 0.1)]))[number % 3]
        ratchet = fsr.Ratchet(
            hot_temperature=draw(0.3, 20),
            vane_mass=draw(0.01, 1000),
            pawl_mass=0,
            pawl_damping=draw(0.03, 3) * (number % 2),
            stiffness=2 * draw(0.3, 50),
            spacing=round(1 + flat, 4),
        )
        # From a load that pulls the vanes over the teeth to three times the ideal pawl's stall.
        hop = fsr.theory.pawl_free_energy(ratchet)
        scale = hop * max(ratchet.hot_temperature - 1, 1) / ratchet.spacing
        low = -1.5 * hop / ratchet.spacing
        load = random.uniform(*((low, 0), (0, scale), (0, scale), (scale, 3 * scale))[number % 4])
        back = draw(1, 50) * (number // 3 % 3 == 0)
        fields = {
            "load": float(f"{load:.4g}"),
            "vane_cold_damping": draw(0.03, 1) * random.integers(2),
        }
        spacing = ratchet.spacing + math.tan(math.radians(back))
        found.append(ratchet.replace(back_angle_deg=back, spacing=spacing, **fields))
    return found


def on_finer_grids(ratchets: list[fsr.Ratchet], levels: list[int]) -> list[dict | None]:
    """The values two levels of grid further on, or one if that is all that fits."""

    def finest(ratchet: fsr.Ratchet, level: int) -> dict | None:
        for finer in (level + 2, level + 1):
            with contextlib.suppress(_core.UnsolvedError):
                numbers = _core.Grid(ratchet.core, finer, True).numbers(False, _core.Stop())
                return solved_estimate(ratchet, [numbers] * 3, finer, AVERAGED).row
        return None

    with ThreadPoolExecutor(_core.available_threads()) as pool:
        return list(pool.map(finest, ratchets, levels))


def calibrate(ratchets: list[fsr.Ratchet], target: str) -> float:
    """The share of the converged rows that are off in any column."""
    settings = {"method": "solve", "integrator": "averaged", "max_seconds": 1e4}
    with tempfile.TemporaryDirectory() as folder:
        table = fsr.measure(
            ratchets, target=target, precision=PRECISION, checkpoint=folder, **settings
        )
        with zipfile.ZipFile(f"{folder}/checkpoint.zip") as archive:
            stored = json.loads(archive.read("manifest.json"))["ratchets"]
    good = np.flatnonzero(table["converged"]).tolist()
    truths = on_finer_grids(
        [ratchets[n] for n in good], [stored[n]["grids"]["count"] - 1 for n in good]
    )
    off = [
        {
            name
            for name in COLUMNS
            if None not in (row[name], truth.get(name))
            and abs(row[name] - truth[name]) > 3 * row[f"{name}_se"]
        }
        for row, truth in zip(table[good].to_dicts(), truths, strict=True)
        if truth
    ]
    share, wrong = len(good) / len(ratchets), sum(map(bool, off))
    cells = (
        f"`{target}`",
        "sloped" if ratchets[0].back_angle_deg else "vertical",
        len(ratchets),
        f"{share:.1%}",
        len(off),
        sum(target in each for each in off),
        wrong,
    )
    print("|", *(f"{cell} |" for cell in cells), flush=True)
    return wrong / len(off)


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    count = (int(sys.argv[1]) if sys.argv[1:] else 600) // 2
    print("| Target | Back | Ratchets | Converged | Checked | Off by 3 errors | In any column |")
    print("|---" * 7 + "|")
    # The errors' constants were chosen on seeds 0 and 1.
    shares = []
    for seed, target in enumerate(("power", "cold_heat_rate"), start=2):
        for sloped in (False, True):
            own = [
                each for each in random_ratchets(count, seed) if bool(each.back_angle_deg) == sloped
            ]
            shares.append(calibrate(own, target))
    sys.exit(not np.mean(shares) < MOST_WRONG)


if __name__ == "__main__":
    main()
