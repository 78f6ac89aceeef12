"""How efficient a flashing and a rocking ratchet can be, beside the paper's engine.

All have its barrier of 5 T2, its spacing and its friction.
"""

import altair as alt
import polars as pl

import fsr_rs as fsr

SECONDS = 60
PAPER = fsr.Ratchet()
# A sawtooth whose top is at the share `top` of the spacing, and a square wave with a `duty`.
TOOTH = f"{PAPER.barrier:g}*min(mod(x/x0, 1)/top, (1 - mod(x/x0, 1))/(1 - top))"
ON = "step(duty*period - mod(t, period))"
FIELDS = {"top": 0.2, "duty": 0.5, "period": 1, "hot_temperature": 1, "spacing": PAPER.spacing}
SHAPE = {"load": (0.05, 3), "top": (0.05, 0.5), "duty": (0.05, 0.95), "period": (0.1, 5)}
SEARCHES = {
    "Flashing": (fsr.SoftRatchet(f"{TOOTH}*{ON}", **FIELDS), SHAPE),
    "Rocking": (
        fsr.SoftRatchet(f"{TOOTH} + A*({ON} - duty)*x", A=-5, **FIELDS),
        SHAPE | {"load": (0.05, 10), "top": (0.5, 0.95), "period": (1, 30), "A": (-100, -1)},
    ),
    "The paper's engine": (PAPER, {"load": (0.05, 3), "angle_deg": (20, 62)}),
}


def show(table: pl.DataFrame, *names: str) -> None:
    for row in table.iter_rows(named=True):
        print(*(f"{n} {fsr.with_error(row[n], row.get(f'{n}_se'))}" for n in names), sep=", ")


frontiers = {}
for kind, (ratchet, bounds) in SEARCHES.items():
    efficiency = "efficiency" if ratchet is PAPER else "drive_efficiency"
    best = fsr.optimize(ratchet, efficiency, bounds, SECONDS, precision=0.01)
    # The most of P η^n lies on the frontier. What ended on a bound stays there.
    held = {name: best[name][0] for name in bounds if name in best["on_bounds"][0].split(",")}
    free = {name: bounds[name] for name in bounds if name not in held}
    others = (
        fsr.optimize(
            ratchet.replace(**held), f"power * {efficiency}^{n}", free, SECONDS, precision=0.01
        )
        for n in (3, 1)
    )
    frontiers[kind] = pl.concat([best, *others], how="diagonal").with_columns(eta=efficiency)
    print(kind, frontiers[kind]["on_bounds"].to_list(), frontiers[kind]["converged"].to_list())
    show(frontiers[kind], "power", efficiency, *bounds)

# Trajectories share nothing with the solver.
for kind in ("Flashing", "Rocking"):
    ratchet, bounds = SEARCHES[kind]
    point = ratchet.replace(**frontiers[kind].select(*bounds).row(0, named=True))
    run = {"target": "drive_efficiency", "precision": 0.04, "seed": 1, "max_seconds": 5 * SECONDS}
    show(fsr.measure(point, method="direct", **run), "power", "drive_efficiency")

points = pl.concat(
    each.select("eta", "power", kind=pl.lit(kind)) for kind, each in frontiers.items()
)
chart = alt.Chart(alt.Data(values=points.to_dicts())).mark_line(point=True)
chart = chart.encode(
    alt.X("eta:Q", title="Work over the drive's work, or over the hot heat").scale(zero=True),
    alt.Y("power:Q", title="Power").scale(type="log"),
    alt.Color("kind:N", title=None),
)
fsr.plot.save(chart.configure_axis(grid=False), "drive_frontiers.png")
