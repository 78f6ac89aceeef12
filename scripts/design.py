"""How far the tooth's shape alone takes the paper's pawl, at T1/T2 = 2."""

import math

import polars as pl

import fsr_rs as fsr

SECONDS = 40
BARRIER = pl.col("stiffness") * pl.col("height") ** 2 / 2


def show(table: pl.DataFrame, *names: str) -> None:
    for row in table.iter_rows(named=True):
        print(*(f"{n} {fsr.with_error(row[n], row.get(f'{n}_se'))}" for n in names), sep=", ")


def best_of(length: float, height: float, **fields: float) -> pl.DataFrame:
    """The most efficient load, barrier and flat for a ramp of this length."""
    angle = math.degrees(math.atan(length / height))
    tooth = fsr.Ratchet().replace(height=height, angle_deg=angle, barrier=1, flat=length, **fields)
    bounds = {
        "load": (0.05 / length, 3 / length),
        "barrier": (0.1, 4),
        "flat": (0.01 * length, 3 * length),
    }
    best = fsr.optimize(tooth, "efficiency", bounds, SECONDS, precision=0.002)
    return best.with_columns(length=length, barrier=BARRIER)


# The most of P η^n lies on the frontier: at its top for n = 0, and further along as n grows.
teeth = [fsr.Ratchet().replace(height=height, barrier=1, flat=0) for height in (0.3, 0.05)]
bounds = {"load": (0.02, 10), "barrier": (0.1, 5), "angle_deg": (50, 89), "flat": (0.001, 30)}
frontier = pl.concat(
    fsr.optimize(teeth, f"power * efficiency^{n}", bounds, SECONDS, precision=0.01).with_columns(
        n=float(n), barrier=BARRIER
    )
    for n in (0, 1, 3, 8)
).sort("height", "n")
show(frontier, "height", "n", "power", "share_of_carnot", "load", "barrier", "angle_deg", "spacing")
print(frontier["on_bounds"].to_list(), frontier["converged"].to_list())

names = ("length", "height", "pawl_mass", "back_angle_deg", "share_of_carnot", "power", "load")
lower = pl.concat(best_of(10.0, height) for height in (1, 0.3, 0.1, 0.03, 0.01, 0.003))
longer = pl.concat(best_of(length, 0.003) for length in (1.0, 30.0, 100.0))
lighter = best_of(10.0, 0.003, pawl_mass=0.001)
leaning = pl.concat(best_of(10.0, 0.01, back_angle_deg=angle) for angle in (0.003, 0.01, 0.1))
for table in (lower, longer, lighter, leaning):
    show(table, *names, "barrier", "spacing")
    print(table["on_bounds"].to_list(), table["converged"].to_list())

# Trajectories share nothing with the solver.
points = frontier.filter(pl.col("n").is_in([1.0, 8.0]), height=0.3).drop("n", "barrier")
points = points.unique("load", maintain_order=True)
for method in ("solve", "direct"):
    rates = fsr.measure(
        fsr.sweep(points), precision=0.005, method=method, seed=1, max_seconds=2 * SECONDS
    )
    show(rates, "load", "power", "share_of_carnot")

named = frontier.with_columns(pawl=pl.format("h = {}", "height"))
fsr.plot.save(fsr.plot.frontier(named), "design.png")
