"""A real trajectory as a moving picture, in SVG and CSS keyframes, beside the fast strip."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

import fsr_rs as fsr

from .strip import strip

INTERVAL, FRAMES, FILM_SECONDS = 0.05, 800, 24
# The film is the stretch with the most hops in a trace of about this many of the pawl's steps.
SEARCHED_STEPS = 600_000
LONGEST_SEARCH = 3000
# Pixels for each unit of length, the floor's place and the pawl's.
SCALE, FLOOR, PAWL = 60, 190, 365
HOT, COLD, EVEN, INK = "#D55E00", "#0072B2", "#777777", "#333"
# The axle's place and radius, the load's lowest place, and the most that it travels.
AXLE, DRUM, LOWEST, TRAVEL = (90, 88), 12, 208, 62
SPRING = FLOOR - 30


def _film(ratchet: fsr.Ratchet, step: float) -> tuple[pl.DataFrame, np.ndarray, float]:
    """The frames, which of them hold a collision with a tooth, and the time that was searched."""
    duration = min(max(round(SEARCHED_STEPS * step), 2 * FRAMES * INTERVAL), LONGEST_SEARCH)
    trace = fsr.trace(ratchet, duration=duration, interval=INTERVAL, seed=1, progress=False)
    hops = np.cumsum(np.diff(trace["x"].to_numpy() // ratchet.spacing) != 0)
    # Hops count in the middle half of a stretch, so that there is a run-up to them.
    middle = hops[3 * FRAMES // 4 : -FRAMES // 4] - hops[FRAMES // 4 : -3 * FRAMES // 4]
    first = int(np.argmax(middle))
    film = trace.slice(first, FRAMES + 1)
    tooth = ratchet.tooth.height_at(film["x"].to_numpy())
    width = math.sqrt(ratchet.cold_temperature / ratchet.stiffness)
    if ratchet.pawl_mass == 0:
        # The ideal pawl is everywhere at once, so it is drawn where it touches.
        film = film.with_columns(pl.col("y").fill_null(pl.Series(tooth)))
        return film, (tooth > 0) & (film["y"].to_numpy() - tooth < 0.1 * width), duration
    end = film["time"][-1]
    log = fsr.collision_log(ratchet, duration=end, interval=INTERVAL, seed=1, progress=False)
    frames = np.round(log.filter(pl.col("kind") != "floor")["time"].to_numpy() / INTERVAL) - first
    return film, np.isin(np.arange(FRAMES + 1), frames), duration


def _animation(name: str, rule: str, values: Iterable[float]) -> str:
    keys = "".join(f"{100 * n / FRAMES:.3f}%{{{rule.format(v)}}}" for n, v in enumerate(values))
    return f"@keyframes {name}{{{keys}}}.{name}{{animation:{name} {FILM_SECONDS}s linear infinite}}"


def _load(ratchet: fsr.Ratchet, x: np.ndarray) -> tuple[str, str]:
    """The animation and the drawing of a weight on a string that the axle winds up."""
    side = math.copysign(1, ratchet.load)
    rise = side * x - (side * x).min()
    rise *= TRAVEL / max(rise.max(), 2 * ratchet.spacing)
    left = AXLE[0] - side * DRUM
    drawing = f"""<clipPath id="below"><rect y="{AXLE[1]}" width="180" height="240"/></clipPath>
<g clip-path="url(#below)"><g class="load"><path d="M{left} 0V{LOWEST}" stroke="{INK}"
 stroke-width="2"/><rect x="{left - 36}" y="{LOWEST}" width="72" height="26" rx="3" fill="#ccc"/>
<text x="{left}" y="{LOWEST + 19}" text-anchor="middle">F = {ratchet.load:g}</text></g></g>"""
    return _animation("load", "transform:translateY({:.1f}px)", -rise), drawing * bool(ratchet.load)


def _baths(ratchet: fsr.Ratchet) -> list[tuple[str, str]]:
    """The colour and the name of the vanes' bath, and of the pawl's."""
    hot, cold, even = (HOT, "Hot bath"), (COLD, "Cold bath"), (EVEN, "Bath")
    gap = ratchet.hot_temperature - ratchet.cold_temperature
    return [hot, cold] if gap > 0 else [cold, hot] if gap < 0 else [even, even]


def scene(ratchet: fsr.Ratchet) -> str:
    """A whole page, for a frame."""
    step = fsr.simulate(ratchet, duration=1, trajectories=1, burn_in=0, threads=1)["time_step"][0]
    film, touches, searched = _film(ratchet, step)
    fast, script, speed = strip(ratchet, step, INK)
    x, y, spacing = film["x"].to_numpy(), film["y"].to_numpy(), ratchet.spacing
    x = x - x[0] // spacing * spacing
    cells = range(math.floor(x.min() / spacing) - 3, math.ceil(x.max() / spacing) + 3)
    corners = zip(*ratchet.tooth.outline(cells), strict=True)
    teeth = [(PAWL + SCALE * place, FLOOR - SCALE * height) for place, height in corners]
    outline = [(teeth[0][0], FLOOR + 18), *teeth, (teeth[-1][0], FLOOR + 18)]
    coil = " ".join(
        f"{(n % 2 * 2 - 1) * 10 * (0 < n < 11)},{-n * SPRING / 11:.0f}" for n in range(12)
    )
    (vanes, vane_bath), (pawl, pawl_bath) = _baths(ratchet)
    lifting, load = _load(ratchet, x)
    style = "".join(
        [
            _animation("teeth", "transform:translateX({:.1f}px)", -SCALE * x),
            _animation("vanes", "transform:rotate({:.1f}deg)", 90 * x / spacing),
            _animation("pawl", "transform:translateY({:.1f}px)", -SCALE * y),
            _animation("spring", "transform:scaleY({:.3f})", np.maximum(1 - SCALE * y / SPRING, 0)),
            _animation("spark", "opacity:{:d}", touches.astype(int)),
            lifting,
        ]
    )
    # The spring is drawn within the pawl's group, so that it cannot part from it.
    return f"""<!DOCTYPE html><meta charset="utf-8"><style>{style}
body{{margin:0;font:max(11px,1.8vw) system-ui,sans-serif;color:{INK};background:#fff}}
body>svg{{display:block;width:100%;height:calc(100vh - 3.2em);margin-bottom:.3em}}
text{{font-size:16px;fill:{INK}}} .count{{font-size:32px;font-weight:700}} .speed{{font-weight:700}}
#pause{{position:absolute;opacity:0}} #pause:checked~svg *{{animation-play-state:paused}}
label{{float:left;margin-right:.8em;padding:.1em .9em;
 border:1px solid #999;border-radius:4px;cursor:pointer}}
#pause:focus-visible~label{{outline:2px solid {COLD}}}
label::before{{content:"Pause"}} #pause:checked~label::before{{content:"Play"}}
</style><input type="checkbox" id="pause" aria-label="Pause">
<svg viewBox="0 0 800 240" role="img" aria-label="The vanes, the teeth and the pawl in motion">
<rect width="176" height="240" fill="{vanes}" opacity=".14"/>
<rect x="180" width="300" height="240" fill="{pawl}" opacity=".14"/>
<text x="8" y="20">{vane_bath}, T₁ = {ratchet.hot_temperature:g}</text>
<text x="188" y="20">{pawl_bath}, T₂ = {ratchet.cold_temperature:g}</text>
<text x="8" y="44">Vanes</text><text x="188" y="230">Teeth, which move with the vanes</text>
<path d="M{AXLE[0]} {AXLE[1]}H160V199H180" fill="none" stroke="#999" stroke-width="3"/>
<g transform="translate{AXLE}"><path class="vanes" d="M-42 0H42M0-42V42" stroke="{vanes}"
 stroke-width="10"/><circle r="{DRUM}" fill="{INK}"/></g>
<clipPath id="bath"><rect x="180" width="300" height="240"/></clipPath><g clip-path="url(#bath)">
<polygon class="teeth" points="{" ".join(f"{a:.1f},{b:.1f}" for a, b in outline)}" fill="{vanes}"
 opacity=".7"/></g>
<g class="pawl"><g transform="translate({PAWL} {SPRING})"><polyline class="spring" points="{coil}"
 fill="none" stroke="{pawl}" stroke-width="2"/><text x="-52" y="-46">Pawl</text></g>
<path d="M{PAWL} {FLOOR}l-8-30h16z" fill="{pawl}"/>
<circle class="spark" cx="{PAWL}" cy="{FLOOR}" r="9" fill="#F0C000"/></g>
{load}
<text x="472" y="20" text-anchor="end" class="speed">Slow</text>
<text x="520" y="20" class="speed">Fast: t gains {speed:,g} a second</text>{fast}
</svg><label for="pause"></label> Slow: a loop of the {FRAMES * INTERVAL:g} time units with the most
hops, out of {searched:g}. A flash is a collision. Fast: a long run, with nothing picked.{script}"""
