"""Two bodies without mass, on a plain lattice in numpy. It shares no code with the package.

A jump has the rate D exp(-ΔU/2T)/(h d). The cells shrink smoothly towards the features that it is
told of, and Richardson's rule over three sizes gives each number with its error.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

NAMES = {n: getattr(np, n) for n in ("sin", "cos", "exp", "sqrt", "abs", "mod", "tanh", "pi")}
NAMES |= {"min": np.minimum, "max": np.maximum}
DEPTH = 24


def energy(fields: dict, x, y):
    """The formula is this folder's own, so Python may run it."""
    with np.errstate(over="ignore"):
        return eval(fields["potential"].replace("^", "**"), NAMES | fields | {"x": x, "y": y})


def _reach(fields: dict) -> tuple[float, float, float]:
    """The lowest and the highest y that matter, and the highest U."""
    x, y = np.meshgrid(np.linspace(0, 1, 201), np.linspace(-40, 40, 4001), indexing="ij")
    values, hottest = energy(fields, x, y), max(fields["hot_temperature"], 1)
    lag = fields["load"] ** 2 / fields["k"] / 2 if fields["pawl_shift"] else 0
    top = (
        values.min(axis=1).max()
        + 2 * abs(fields["load"])
        + (lag**0.5 + (DEPTH * hottest) ** 0.5) ** 2
    )
    return y[values < top].min() - 0.02, y[values < top].max() + 0.02, top


def _counts(features: list, axis: str, ends: tuple[float, float], periodic: bool):
    """Places along an axis, and how many of the coarsest cells lie below each."""
    places = np.linspace(*ends, 200_001)
    density = np.full(len(places), 14.0) if periodic else 2 + 12 / (1 + (places / 1.2) ** 2)
    for _, place, width in (each for each in features if each[0] == axis):
        if place is None:
            density = np.hypot(density, 1 / width / (1 if periodic else 1 + (places / 3) ** 2))
        else:
            apart = np.sin(np.pi * (places - place)) / np.pi if periodic else places - place
            density = density + 1.5 / np.hypot(apart, width)
    steps = (density[1:] + density[:-1]) / 2 * np.diff(places)
    return places, np.concatenate([[0], np.cumsum(steps)])


def _solved(fields: dict, columns, rows, seam: int, kept) -> dict[str, float]:
    x, y = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in (columns, rows)), indexing="ij")
    sizes = np.meshgrid(np.diff(columns), np.diff(rows), indexing="ij")
    values, numbers = energy(fields, x, y)[kept], np.full(x.shape, -1)
    numbers[kept] = np.arange(count := kept.sum())
    right, above = np.full(x.shape, -1), np.full(x.shape, -1)
    right[:-1], above[:, :-1] = numbers[1:], numbers[:, 1:]
    right[-1, seam:] = numbers[0, : numbers.shape[1] - seam]
    bodies = [("hot", "vane", fields["load"], right), ("cold", "pawl", 0, above)]
    jumps = []
    for (bath, body, load, ahead), size in zip(bodies, sizes, strict=True):
        linked, temperature = kept & (ahead >= 0), fields[f"{bath}_temperature"]
        first, second, own = numbers[linked], ahead[linked], size[kept]
        way = (own[first] + own[second]) / 2
        climb = values[second] - values[first] + load * way
        for start, end, sign in ((first, second, 1), (second, first, -1)):
            rate = np.exp((-sign * climb / temperature / 2).clip(-25, 25)) / (way * own[start])
            totals = (
                [sign * way, sign * climb, 0 * way]
                if bath == "hot"
                else [0 * way, 0 * way, -sign * climb]
            )
            jumps.append([start, end, rate * temperature / fields[f"{body}_damping"], *totals])
    start, end, rate, *totals = (np.concatenate(each) for each in zip(*jumps, strict=True))
    diagonal = np.bincount(start, rate, count)
    diagonal[sink := values.argmin()] *= 2
    generator = sparse.csc_array((rate, (end, start)), (count, count)) - sparse.diags_array(
        diagonal
    )
    solve = splu(generator.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    chances = solve(np.eye(1, count, sink)[0])
    chances /= chances.sum()
    means, variances = [], []
    for total in totals:
        means.append((flows := rate * total * chances[start]).sum())
        change = solve(means[-1] * chances - np.bincount(end, flows, count))
        change -= change.sum() * chances
        variances.append((flows * total).sum() + 2 * (rate * total * change[start]).sum())
    speed, hot, cold = means
    return {
        "mean_velocity": speed,
        "power": speed * fields["load"],
        "hot_heat_rate": hot,
        "cold_heat_rate": cold,
        "efficiency": speed * fields["load"] / hot,
        "entropy_rate": cold / fields["cold_temperature"] - hot / fields["hot_temperature"],
        "diffusion": variances[0] / 2,
        "hot_heat_variance": variances[1],
        "cold_heat_variance": variances[2],
    }


def truth(fields: dict, features: list, cells: float = 2e5, by: str | None = None) -> dict:
    """Each column with its `_se`, or their derivatives `by` a field. The spacing must be one.

    The finest lattice has about this many `cells`.
    """
    (low, high, top), shifted = _reach(fields), bool(fields["pawl_shift"])
    axes = [
        _counts(features, "x", (0, 1), True),
        _counts(features, "y", (0, 1) if shifted else (low, high), shifted),
    ]
    periods = np.arange(np.floor(low), np.ceil(high)) if shifted else np.zeros(1)
    scale = np.sqrt(cells / 16 / (axes[0][1][-1] * axes[1][1][-1] * len(periods)))
    levels = []
    for parts in (1, 2, 4):
        columns, rows = (
            np.interp(np.linspace(0, n[-1], parts * round(scale * n[-1]) + 1), n, places)
            for places, n in axes
        )
        seam = (len(rows) - 1) * shifted
        rows = np.append((periods[:, None] + rows[:-1]).ravel(), periods[-1] + rows[-1])
        middles = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in (columns, rows)), indexing="ij")
        warm = energy(fields, *middles) < top
        # Ridges between warm cells are kept.
        kept = np.maximum.accumulate(warm, 1) & np.maximum.accumulate(warm[:, ::-1], 1)[:, ::-1]
        lattice = columns, rows, seam, kept
        if by is None:
            levels.append(_solved(fields, *lattice))
            continue
        step = 1e-4 * fields[by]
        up, down = (_solved(fields | {by: fields[by] + n * step}, *lattice) for n in (1, -1))
        levels.append({name: (up[name] - down[name]) / (2 * step) for name in up})
    found = {}
    for name in levels[0]:
        a, b, c = (float(level[name]) for level in levels)
        rough, fine = b + (b - a) / 3, c + (c - b) / 3
        error = float(np.hypot(fine - rough, (c - b) / 30)) / 2
        # No edge follows a slanting kink, which leaves an uneven error of first order.
        if "max(" in fields["potential"]:
            fine, error = 2 * fine - rough, float(np.hypot(2 * error, c - b))
        found |= {name: fine, f"{name}_se": error}
    return found
