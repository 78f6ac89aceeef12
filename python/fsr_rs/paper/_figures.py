"""The paper's figures, each with its caption and the tables behind it."""

import numpy as np

from .. import plot, theory
from .._model.sweeps import sweep
from ._claims import collision_heat_slopes
from ._experiments import ENGINE, FILMED, Experiments
from ._report import Figure

FILES = (
    *("mechanism", "fig3", "fig3_theory", "fig3_special_loads", "fig4ad", "fig4e"),
    *("two_baths", "barrier_theory", "other_pawls", "fig3_solved", "fig4e_solved"),
)


def draw_figures(runs: Experiments) -> list[Figure]:
    curves = theory.rates(sweep(ENGINE, load=np.linspace(0, 3.5, 141)))
    special = theory.special_loads(ENGINE)
    barriers = theory.special_loads(sweep(ENGINE, stiffness=np.geomspace(10, 2e4, 60)))
    heavy, light = collision_heat_slopes(runs)
    return [
        Figure(
            "The mechanism",
            "Three moments of one trajectory at F = 1.5 and mp/m = 1e-2, as the vanes see them. "
            "The pawl (blue) is lifted by the ramp in a forward hop, is up by chance in a "
            "backward hop, and is down in a bounce. The slider moves all three; each event is at "
            "time zero.",
            plot.mechanism(runs.clips, ratchet=FILMED),
            {"mechanism": runs.clips},
        ),
        Figure(
            "Fig. 3: efficiency, entropy production and power",
            "Points are simulated, and the curve through them is solved, with nothing fitted. Mass "
            "ratio 0 is the overdamped pawl. The paper's theory has its own attempt rates, not "
            "refitted. z is the load in the paper's units. "
            "The upright lines are the theory's loads of most power, best efficiency, "
            "least entropy production and stall. Rates are in units of Nc exp(−U0/T1) ηC U0/T2, "
            "times T1 for power.",
            plot.engine_curves(
                runs.engine, theory=curves, special_loads=special, solved=runs.solved_engine
            ),
            {
                "fig3": runs.engine,
                "fig3_theory": curves,
                "fig3_solved": runs.solved_engine,
                "fig3_special_loads": special,
                "other_pawls": runs.lightest.vstack(runs.light_pawls),
            },
        ),
        Figure(
            "Fig. 4a to d: distributions under a tall tooth",
            "U0/T2 = 100, so nothing hops. The solid curve is the paper's: each body alone with "
            "its bath. The dashed one also keeps the pawl out of the teeth.",
            plot.distributions(runs.densities),
            {"fig4ad": runs.densities},
        ),
        Figure(
            "Fig. 4e: collision heat against the pawl's mass",
            f"The fitted exponent is {heavy} between mass ratios of 1e-1 and 1e-3, beside the "
            f"paper's 0.27(3), and {light} between 1e-5 and 1e-8. Points are simulated, and the "
            "curve is solved. The level line is simulated with no mass.",
            plot.collision_heat(runs.collision_heat, solved=runs.solved_heat),
            {"fig4e": runs.collision_heat, "fig4e_solved": runs.solved_heat},
        ),
        Figure(
            "Fig. S1: Feynman's original",
            "The vanes also feel the cold bath. No cold damping is the paper's ratchet, at "
            "mp/m = 1e-3.",
            plot.two_baths(runs.two_baths),
            {"two_baths": runs.two_baths},
        ),
        Figure(
            "The main claim, in theory",
            "The paper's formulas at the load of best efficiency, for T1/T2 = 2. They assume that "
            "collision heat is negligible.",
            plot.barrier_theory(barriers),
            {"barrier_theory": barriers},
        ),
    ]
