"""The step bias of the hop rate and both heats, against a step four times finer.

About 15 minutes on two cores; name regimes as arguments to run only those.
"""

import math
import sys
import warnings

from regimes import REGIMES

import fsr_rs as fsr

FINE = 0.25
# The error of each run, so that their ratio is good to 0.3%.
COARSE_ERROR, FINE_ERROR = 0.0018, 0.0024
QUANTITIES = ("hop_rate", "hot_heat_rate", "cold_heat_rate")


def rates(ratchet: fsr.Ratchet, duration: float, step_scale: float, seed: int) -> dict:
    runs = fsr.simulate(
        ratchet, duration=duration, trajectories=4096, step_scale=step_scale, seed=seed
    )
    return fsr.summarize(runs).row(0, named=True) | {"step": runs["time_step"][0]}


def bias(coarse: dict, fine: dict, name: str) -> str:
    if fine[name] is None:
        return "no hops"
    error = math.hypot(*(row[f"{name}_se"] / row[name] for row in (coarse, fine)))
    return f"{100 * (coarse[name] / fine[name] - 1):+.2f} ± {100 * error:.2f}%"


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    print("| Ratchet | Pawl's step | Net hop rate | Hot heat | Cold heat |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or REGIMES:
        ratchet = REGIMES[name]
        # A light load makes hops common, and so the table several times cheaper.
        if name not in ("default", "stiff pawl of Fig. 4"):
            ratchet = ratchet.replace(load=0.5)
        pilot = rates(ratchet, 2e3, 1, seed=1)
        worst = max(pilot[f"{each}_se"] / abs(pilot[each]) for each in QUANTITIES if pilot[each])
        fine = rates(ratchet, 2e3 * (worst / FINE_ERROR) ** 2, FINE, seed=2)
        # At the default ratchet, a longer step shows where the bias passes 1%.
        for seed, scale in enumerate((1, 1.4) if name == "default" else (1,), start=3):
            coarse = rates(ratchet, 2e3 * (worst / COARSE_ERROR) ** 2, scale, seed)
            label = name if scale == 1 else f"{name}, step_scale={scale}"
            cells = [label, f"{coarse['step']:.3g}", *(bias(coarse, fine, q) for q in QUANTITIES)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
