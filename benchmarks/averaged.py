"""The averaged model's error against its small parameters. Prints the table of docs/method.md."""

import math
import warnings

import fsr_rs as fsr

BASE = fsr.Ratchet(load=0.5)
# The pawl's mass and damping.
PAWLS = ((0, 0.3), (0, 1), (0, 3), (0, 10), (0.003, 1), (0.01, 1), (0.03, 1), (0.1, 1))


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    print("| mp | γ2 | γ2/k against the rise | mp k/γ2² | Power | Cold heat |\n" + "|---" * 6 + "|")
    for mass, damping in PAWLS:
        ratchet = BASE.replace(pawl_mass=mass, pawl_damping=damping)
        exact, averaged = (
            fsr.measure(
                ratchet,
                integrator=name,
                target="cold_heat_rate",
                precision=0.002,
                max_seconds=600,
                seed=1,
            ).row(0, named=True)
            for name in ("exact", "averaged")
        )
        rise = math.sqrt(ratchet.hot_temperature / ratchet.vane_mass * ratchet.stiffness)
        small = (
            mass,
            damping,
            rise * damping / ratchet.stiffness,
            mass * ratchet.stiffness / damping**2,
        )
        cells = [f"{value:.2g}" for value in small]
        for name in ("power", "cold_heat_rate"):
            error = math.hypot(exact[f"{name}_se"], averaged[f"{name}_se"]) / exact[name]
            cells.append(f"{100 * (averaged[name] / exact[name] - 1):+.1f} ± {100 * error:.1f}%")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
