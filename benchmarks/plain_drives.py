"""The truths of the models in drives.py. They share no code with the package.

Bodies without mass are Galerkin elements with Crank and Nicolson's steps. A body with a mass is
Strang's splitting of exact kicks, by Fourier in v, and exact flights of upwind elements in x.
Richardson's rule removes the time step. A variance is the second order of the tilted propagator.
"""

import time
from functools import cache
from itertools import pairwise

import numpy as np
from drives import Drive
from numpy.polynomial import legendre
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator, gmres, splu

# No refinement begins once the errors are this small, or this many seconds are spent.
AIM, SECONDS = 3e-4, 6
INSTANTS = (np.arange(400) + 0.5) / 400


class _Line:
    """Lobatto's points in cells of a given `density`, which meet at the `knots`."""

    def __init__(self, places, density, degree: int, knots=(), periodic=True):
        counts = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(places)))
        marks = np.unique(np.interp([places[0], *knots, places[-1]], places, counts))
        parts = [np.linspace(a, b, int(b - a) + 2)[1:] for a, b in pairwise(marks)]
        edges = np.interp(np.concatenate([[0], *parts]), counts, places)
        own = np.eye(size := degree + 1)
        nodes = np.array([-1, *legendre.legroots(legendre.legder(own[-1])), 1])
        values, halves = legendre.legval(nodes, own), np.diff(edges)[:, None] / 2
        self.points = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        self.weights = (halves * 2 / size / (size - 1) / values[-1] ** 2).ravel()
        slope = np.linalg.solve(values, legendre.legval(nodes, legendre.legder(own))).T
        self.slope = sparse.kron(sparse.diags_array(1 / halves[:, 0]), slope, "csr")
        every = np.arange(len(self.points))
        shared, self.firsts = every - every // size, every[::size]
        shared %= shared[-1] + 1 - periodic
        self.join = sparse.csr_array((np.ones(len(every)), (every, shared)))

    def carried(self, sign: int):
        """The rate of change of the chances at the points, in a flow of speed `sign`."""
        source, sink = (self.firsts - 1, self.firsts)[::sign]
        rates = sign * self.slope.T.toarray()
        rates[sink, source] += 1 / self.weights[source]
        rates[source, source] -= 1 / self.weights[source]
        return rates


def _x_line(drive: Drive, level: int) -> tuple[_Line, float, float]:
    """The line, and the steepest slope and highest fall of its wells, in temperatures."""
    fields = drive.fields
    times = fields["period"] * np.append(INSTANTS, np.add(drive.times, 1e-9))[:, None]

    def energies(places):
        x = places + drive.value(drive.frame, t=times)
        return (drive.energy(x, 0, times) + fields["load"] * x) / fields["hot_temperature"]

    ends, base = (0, fields["spacing"]), 4 / fields["spacing"]
    if drive.trapped:
        values = energies(places := np.linspace(-25, 25, 2001))
        inside = places[(values.T - values.min(axis=1)).min(axis=1) < 18 + 2 * level]
        ends, base = inside[[0, -1]], 8 / np.ptp(inside)
    values = energies(places := np.linspace(*ends, 2001))
    forces = abs(np.gradient(values, places, axis=1))
    if not drive.trapped:
        values -= np.outer(values[:, -1] - values[:, 0], places / places[-1])
    else:
        forces /= 1 + (values - values.min(axis=1, keepdims=True)) / 6
    density = base + np.sqrt((forces**2).mean(axis=0)) / 6 + forces.max(axis=0) / 12
    for place, width in drive.features:
        apart = (places - place + np.ptp(ends) / 2) % np.ptp(ends) - np.ptp(ends) / 2
        density += (1 if width else 0.5) / np.hypot(apart, width or 0.03 / base)
    kinks = [place for place, width in drive.features if not width]
    degree = level + (6 if fields["vane_mass"] else 4)
    steepest = (forces if drive.trapped else abs(np.gradient(values, places, axis=1))).max()
    return _Line(places, density, degree, kinks), steepest, min(np.ptp(values, axis=1).max(), 12)


def _y_line(drive: Drive, x, level: int) -> _Line:
    fields, places = drive.fields, np.linspace(-8, 8, 801) * drive.fields["spacing"]
    values = drive.energy(x[::3, None], places, fields["period"] * INSTANTS[::20, None, None])
    hottest = max(cold := fields["cold_temperature"], (cold + fields["hot_temperature"]) / 2)
    lowest = (values - values.min(axis=2, keepdims=True)).min(axis=(0, 1)) / hottest
    places, lowest = (each[lowest < 14 + 2 * level] for each in (places, lowest))
    density = (1 + lowest / 3) ** -0.25
    return _Line(places, density * 7.9 / np.trapezoid(density, places), 4 + level, periodic=False)


def _breaks(drive: Drive):
    return drive.fields["period"] * np.unique([0, *drive.times, 1])


def _massless(drive: Drive, level: int, parts: int):
    """Guessed chances, and the function that carries chances through a period."""
    fields, across = drive.fields, _x_line(drive, level)[0]
    x, y, weights, join, slopes = across.points, 0, across.weights, across.join, [across.slope]
    if "cold_temperature" in fields:
        along = _y_line(drive, x, level)
        slopes = [sparse.kron(across.slope, sparse.eye_array(len(along.points)), "csr")]
        slopes += [sparse.kron(sparse.eye_array(len(x)), along.slope, "csr")]
        x, y = (each.ravel() for each in np.meshgrid(x, along.points, indexing="ij"))
        weights, join = np.kron(weights, along.weights), sparse.kron(join, along.join, "csr")
    baths = [("hot", "vane"), ("cold", "pawl")][: len(slopes)]
    heats = np.array([[fields[f"{bath}_temperature"]] for bath, _ in baths])
    mobilities = np.array([[1 / fields[f"{body}_damping"]] for _, body in baths])
    gather, volumes, free = join.T.tocsr(), join.T @ weights, heats * mobilities
    gradient, spread = sparse.vstack(slopes) @ join, sparse.vstack([join] * len(slopes))
    divergence, first = gradient.T.tocsr(), gradient[: len(x)].T.tocsr()
    diffusion, steps = divergence * (free * weights).ravel() @ gradient, []
    for start, end in pairwise(_breaks(drive)):
        # Steps grow from nothing, and the first is Euler's, to damp what a switch excites.
        count = parts * int(7 + (10 if drive.times else 20) * (end - start) / fields["period"])
        even, bend = np.linspace(0, 1, count + 1), 0.36 if drive.times else 0.02
        for a, b in pairwise(start + (end - start) * even**3 * (1 + bend) / (even**2 + bend)):
            before, after = (drive.value(drive.frame, t=t) for t in (a, b))
            moved, glide = x + (before + after) / 2, (after - before) / (b - a)
            energy = drive.energy(moved, y, (a + b) / 2) + fields["load"] * moved
            rises = np.array([slope @ energy for slope in slopes])
            drifts = -mobilities * rises - glide * np.eye(len(slopes), 1)
            generator = divergence * (drifts * weights).ravel() @ spread - diffusion
            share = 1 if a == start else 0.5
            matrix = (sparse.diags_array(volumes) - share * (b - a) * generator).tocsc()
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
            steps.append((factors.solve, share, b - a, rises))

    def currents(density, rises):
        slope = (gradient @ density).reshape(rises.shape)
        return -weights * (mobilities * rises * (join @ density) + free * slope)

    def carry(chances, tilted=None):
        second, cold = np.zeros(2), 0
        for solve, share, step, rises in steps:
            density = solve(chances)
            chances = chances + (volumes * density - chances) / share
            if tilted is None:
                continue
            flows, noise = currents(density, rises), free[0] * weights * (join @ density)
            cold -= step * (rises[1:] * flows[1:]).sum()
            for k, gain in enumerate([np.ones(len(x)), rises[0]]):
                source = gather @ (gain * flows[0]) + first @ (gain * noise)
                change = solve(tilted[k] + share * step * source)
                tilted[k] += (volumes * change - tilted[k]) / share
                second[k] += step * gain @ (currents(change, rises)[0] + gain * noise)
        return chances if tilted is None else (tilted, second, cold)

    guess = gather @ (weights * np.exp((energy.min() - energy) / heats.max()))
    return guess / guess.sum(), carry


def _inertial(drive: Drive, level: int, parts: int):
    """The same with a mass. The heat is counted as work, from which it differs by an energy."""
    fields, (line, force, fall) = drive.fields, _x_line(drive, level)
    mass, temperature, x = fields["vane_mass"], fields["hot_temperature"], line.points
    thermal, friction = np.sqrt(temperature / mass), fields["vane_damping"] / mass
    quickness = thermal * max(force, 10 / np.ptp(x))
    longest = min(0.8 / quickness, 1 / friction, fields["period"] / 6)
    longest *= np.clip(fields["period"] / longest / 300, 1, 2)
    counts = parts * (3 + (lengths := np.diff(_breaks(drive))) / longest).astype(int)
    steps = np.repeat(lengths / counts, counts)
    energies = drive.energy(x, 0, (steps.cumsum() - steps / 2)[:, None]) + fields["load"] * x
    tilts = (energies[:, -1] - energies[:, 0]) / np.ptp(x) * (not drive.trapped)
    works = (bounded := energies - np.outer(tilts, x)) - np.roll(bounded, 1, axis=0)
    # A kick joins the half steps on either side of it.
    decays = np.exp(-friction * steps / 2)[:, None]
    shifts = -(line.slope @ energies.T).T * (1 - decays) / fields["vane_damping"]
    shifts += decays * np.roll(shifts, 1, axis=0)
    pushed = min(abs(tilts).max(), abs(tilts) @ steps * friction) / fields["vane_damping"] / thermal
    fastest = pushed + min(5.5 + quickness / friction, np.sqrt(30 + 2 * fall))
    # Weak friction lets the flow draw the density into filaments, which are thin in v.
    gap = min(0.6, (0.75 if drive.features else 0.9) * np.cbrt(friction / quickness)) / 1.15**level
    half, gap = int(fastest * (1 + level / 20) / gap) + 1, gap * thermal
    v = gap * np.arange(-half, half + 1)
    waves = 2 * np.pi * np.fft.rfftfreq(len(v), gap)
    back = (np.exp(-1j * np.outer(v, waves)) * (2 - (waves == 0)) / len(v)).view(float).T.copy()

    @cache
    def bath(span: float):
        shrunk = waves * np.exp(-friction * span)
        blur = np.exp(-(waves**2 - shrunk**2) * thermal**2 / 2)
        # The shortest waves are damped, or they would ring out to the highest speeds.
        blur *= np.exp(-15 * quickness * span * (waves / waves[-1]) ** 16)
        return (np.exp(-1j * np.outer(v, shrunk)) * blur).view(float)

    @cache
    def flight(step: float):
        blocks = [np.eye(len(x))]
        down, up = (expm(line.carried(sign) * gap * step) for sign in (-1, 1))
        for _ in range(half):
            blocks = [down @ blocks[0], *blocks, up @ blocks[-1]]
        blocks = [block * (abs(block) > 1e-13) for block in blocks]
        order = np.arange(len(x) * len(v)).reshape(len(v), -1).T.ravel()
        return sparse.block_diag([sparse.csr_array(b) for b in blocks], "csr")[order][:, order]

    spans, turns = (steps + np.roll(steps, 1)) / 2, np.exp(-1j * waves[1] * shifts)

    def carry(chances, tilted=None):
        second, rows = np.zeros(2), np.vstack([chances, *([] if tilted is None else [tilted])])
        for n, step in enumerate(steps):
            spectra = (rows.reshape(-1, len(x), len(v)) @ bath(spans[n])).view(complex)
            spectra *= np.vander(turns[n], len(waves), increasing=True)
            rows = (spectra.view(float) @ back).reshape(len(rows), -1)
            if tilted is not None:
                for k, (tilt, work) in enumerate([(1, 0 * x), (tilts[n], works[n])]):
                    gain = (tilt * step * v - work[:, None]).ravel()
                    second[k] += gain @ (rows[k + 1] + (source := gain * rows[0]) / 2)
                    rows[k + 1] += source
            rows = np.array([flight(step) @ row for row in rows])
        return rows[0] if tilted is None else (rows[1:], second, 0)

    own = np.exp((bounded[-1].min() - bounded[-1]) / temperature)
    guess = np.kron(line.weights * own, np.exp(-((v / thermal) ** 2) / 2))
    return guess / guess.sum(), carry


def _rates(drive: Drive, level: int, parts: int) -> dict:
    """Two totals are counted, the displacement and the hot heat. `tilted` is their first order."""
    fields, period = drive.fields, drive.fields["period"]
    guess, carry = (_inertial if fields["vane_mass"] else _massless)(drive, level, parts)
    loss = LinearOperator((len(guess),) * 2, lambda p: p - carry(p) + p.sum() * guess, dtype=float)

    def repeating(source, tolerance: float):
        found, failed = gmres(loss, source, rtol=tolerance, atol=1e-12, restart=400, maxiter=3)
        return found * (np.nan if failed else 1)

    chances = guess + repeating(carry(guess) - guess, 1e-8)
    sources, *_ = carry(chances, np.zeros((2, len(guess))))
    means = sources.sum(axis=1)
    tilted = [repeating(each, 1e-6) for each in sources - np.outer(means, chances)]
    _, second, cold = carry(chances, np.array(tilted))
    (speed, hot), (spread, variance) = means / period, (2 * second - means**2) / period
    found = {"hot_heat_rate": hot, "hot_heat_variance": variance}
    found |= {"drive_power": fields["load"] * speed + cold / period - hot}
    found |= {"cold_heat_rate": cold / period} if "cold_temperature" in fields else {}
    return found | ({} if drive.trapped else {"mean_velocity": speed, "diffusion": spread / 2})


def truth(drive: Drive, effort: float = 1) -> dict[str, tuple[float, float]]:
    """Each mean over a period, with its error. `effort` divides the aim and multiplies the time."""
    began, level, parts, names = time.process_time(), 1, 1, {}
    # With a mass, a kink leaves an error that falls only as a power of the level.
    safety = 3 if drive.fields["vane_mass"] and drive.features else 1.5

    @cache
    def run(level: int, parts: int):
        names.update(found := _rates(drive, level, parts))
        return np.array(list(found.values()))

    while True:
        # Levels are compared at the shortest step, as long flights hide the error of the cells.
        a, b, c = (run(level, parts * n) for n in (1, 2, 4))
        coarse, middle = (run(level - n, parts * 4) for n in (2, 1))
        rough, smooth = b + (b - a) / 3, c + (c - b) / 3
        values = smooth + (smooth - rough) / 15
        in_time = np.hypot((smooth - rough) / 2, (c - b) / 100)
        in_space = safety * np.hypot(c - middle, (middle - coarse) / 10)
        errors = np.hypot(in_time, in_space) + 1e-6 * abs(values)
        worst = (errors / abs(values)).argmax()
        spent = time.process_time() - began
        if errors[worst] < AIM / effort * abs(values[worst]) or spent > SECONDS * effort:
            return {n: (float(v), float(e)) for n, v, e in zip(names, values, errors, strict=True)}
        if in_time[worst] > in_space[worst]:
            parts *= 2
        else:
            level += 1
