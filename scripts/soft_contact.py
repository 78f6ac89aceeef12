"""What a soft contact does to the paper's ratchet and a colloid, and a search over potentials."""

import polars as pl

import fsr_rs as fsr

SECONDS = 40


def show(table: pl.DataFrame, *names: str) -> None:
    for row in table.iter_rows(named=True):
        values = (f"{n} {fsr.with_error(row[n], row.get(f'{n}_se'))}" for n in names)
        print(*values, row["method"], row["converged"], sep=", ")


def confirm(ratchet: fsr.SoftRatchet, target: str, *names: str) -> None:
    for method in ("solve", "direct"):
        settings = {"target": target, "method": method, "max_seconds": SECONDS, "seed": 1}
        show(fsr.measure(ratchet, precision=0.01, **settings), *names)


# The paper's ratchet, whose light pawl is given no mass.
paper = fsr.Ratchet(load=0.5, pawl_mass=0)
show(hard := fsr.measure(paper, precision=0.005), "efficiency")
softened = [paper.softened(softness) for softness in (0.1, 0.07, 0.05, 0.035)]
rates = fsr.measure(softened, precision=0.1, method="solve", max_seconds=SECONDS)
show(rates, "softness", "power", "efficiency")
confirm(softened[0], "hot_heat_rate", "softness", "hop_rate", "hot_heat_rate")

# The colloid of the recipes, in units of its tooth's height, its friction and T2.
colloid = fsr.Ratchet(load=0.1, pawl_mass=0, pawl_damping=0.2, stiffness=6)
beads = fsr.sweep(colloid.softened(0.1), vane_mass=[1e-2, 1e-3, 1e-4, 2.2e-6, 0])
show(fsr.measure(beads, precision=0.02, method="solve"), "vane_mass", "power", "efficiency")
confirm(beads[-1], "hot_heat_rate", "hop_rate", "hot_heat_rate")
show(fsr.stall(beads[-1]), "load")
beads = [colloid.softened(softness).replace(vane_mass=0) for softness in (0.07, 0.05, 0.035)]
show(fsr.measure(beads, precision=0.05, method="solve"), "softness", "power", "efficiency")


# Two particles on a spring, each in a periodic potential that has two harmonics.
pair = fsr.SoftRatchet(
    "h*cos(2*pi*x) + g*cos(4*pi*x + q) + a*cos(2*pi*y + p) + b*cos(4*pi*y + r) + k/2*(y - x)^2",
    **dict.fromkeys("hap", 1.0) | dict.fromkeys("gqbr", 0.0),
    k=10,
    pawl_shift=1,
)
first = {"h": (2, 10), "a": (1, 6), "p": (3.5, 5.5), "k": (10, 60), "load": (0.3, 3)}
for bounds in (first, first | {"g": (-2, 2), "b": (-2, 2), "q": (0, 3.1), "r": (0, 3.1)}):
    best = fsr.optimize(pair, "efficiency", bounds, 2 * SECONDS, precision=0.01, seed=1)
    show(best, "power", "share_of_carnot", *bounds)
    print(best["on_bounds"][0])
(winner,) = fsr.sweep(best)
confirm(winner, "hot_heat_rate", "hop_rate", "hot_heat_rate")
charts = fsr.plot.potential(winner), fsr.plot.phase_space(fsr.steady_state(winner, precision=0.01))
fsr.plot.save(fsr.plot.figure(*charts), "soft_design.png")
