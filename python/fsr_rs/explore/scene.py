"""A real trajectory as a moving picture: SVG and CSS keyframes, with no script."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

import fsr_rs as fsr

INTERVAL, FRAMES, FILM_SECONDS = 0.05, 800, 24
# The film is the stretch with the most hops in a trace of about this many of the pawl's steps.
SEARCHED_STEPS = 600_000
LONGEST_SEARCH = 3000
# Pixels for each unit of length, the floor's place and the pawl's.
SCALE, FLOOR, PAWL = 70, 190, 400
HOT, COLD, INK = "#D55E00", "#0072B2", "#333"


def _film(ratchet: fsr.Ratchet) -> tuple[pl.DataFrame, np.ndarray, float]:
    """The frames, which of them hold a collision with a tooth, and the time that was searched."""
    step = fsr.simulate(ratchet, duration=1, trajectories=1, burn_in=0, threads=1)["time_step"][0]
    duration = min(max(round(SEARCHED_STEPS * step), 2 * FRAMES * INTERVAL), LONGEST_SEARCH)
    trace = fsr.trace(ratchet, duration=duration, interval=INTERVAL, seed=1, progress=False)
    hops = np.cumsum(np.diff(trace["x"].to_numpy() // ratchet.spacing) != 0)
    # Hops count in the middle half of a stretch, so that there is a run-up to them.
    middle = hops[3 * FRAMES // 4 : -FRAMES // 4] - hops[FRAMES // 4 : -3 * FRAMES // 4]
    first = int(np.argmax(middle))
    film = trace.slice(first, FRAMES + 1)
    tooth = np.maximum(
        ratchet.slope * (film["x"].to_numpy() % ratchet.spacing - ratchet.ramp_start), 0
    )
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


def scene(ratchet: fsr.Ratchet) -> str:
    """A whole page, for a frame."""
    film, touches, searched = _film(ratchet)
    x, y, spacing = film["x"].to_numpy(), film["y"].to_numpy(), ratchet.spacing
    x = x - x[0] // spacing * spacing
    hops = np.diff(x // spacing, prepend=0)
    corners = ((0, 0), (ratchet.ramp_start, 0), (spacing, ratchet.height), (spacing, 0))
    cells = range(math.floor(x.min() / spacing) - 3, math.ceil(x.max() / spacing) + 3)
    teeth = [
        (PAWL + SCALE * (n * spacing + s), FLOOR - SCALE * h) for n in cells for s, h in corners
    ]
    outline = [(teeth[0][0], FLOOR + 18), *teeth, (teeth[-1][0], FLOOR + 18)]
    coil = " ".join(
        f"{PAWL + (n % 2 * 2 - 1) * 10 * (0 < n < 11)},{n * 160 / 11:.0f}" for n in range(12)
    )
    lingering = np.ones(FRAMES // 16)
    style = "".join(
        [
            _animation("teeth", "transform:translateX({:.1f}px)", -SCALE * x),
            _animation("vanes", "transform:rotate({:.1f}deg)", 90 * x / spacing),
            _animation("load", "transform:translateY({:.1f}px)", -6 * (x - x.mean())),
            _animation("pawl", "transform:translateY({:.1f}px)", -SCALE * y),
            _animation("spring", "transform:scaleY({:.3f})", np.maximum(1 - SCALE * y / 160, 0)),
            _animation("spark", "opacity:{:d}", touches.astype(int)),
            *(
                _animation(
                    name,
                    "opacity:{:.0f}",
                    np.minimum(np.convolve(hops * sign > 0, lingering)[: FRAMES + 1], 1),
                )
                for name, sign in (("forward", 1), ("backward", -1))
            ),
        ]
    )
    return f"""<!DOCTYPE html><meta charset="utf-8"><style>{style}
body{{margin:0;font:13px system-ui,sans-serif;color:{INK};background:#fff}}
svg{{display:block;width:100%;height:calc(100vh - 60px)}} text{{font-size:17px;fill:{INK}}}
#pause{{position:absolute;opacity:0}} #pause:checked~svg *{{animation-play-state:paused}}
label{{display:inline-block;padding:3px 12px;
 border:1px solid #999;border-radius:4px;cursor:pointer}}
#pause:focus-visible~label{{outline:2px solid {COLD}}}
label::before{{content:"Pause"}} #pause:checked~label::before{{content:"Play"}}
</style><input type="checkbox" id="pause" aria-label="Pause">
<svg viewBox="0 0 620 240" role="img" aria-label="The vanes, the teeth and the pawl in motion">
<rect width="170" height="240" fill="{HOT}" opacity=".1"/>
<rect x="180" width="440" height="240" fill="{COLD}" opacity=".08"/>
<text x="8" y="20">Vanes, T1 = {ratchet.hot_temperature:g}</text>
<text x="188" y="20">Pawl, T2 = {ratchet.cold_temperature:g}</text>
<path d="M85 95H150V199H180" fill="none" stroke="#999" stroke-width="3" stroke-dasharray="5 3"/>
<g transform="translate(85 95)"><path class="vanes" d="M-52 0H52M0-52V52" stroke="{HOT}"
 stroke-width="11"/><circle r="9" fill="{INK}"/></g>
<g class="load"><path d="M85 150V180" stroke="{INK}"/><rect x="50" y="180" width="70" height="26"
 fill="#ccc"/><text x="85" y="199" text-anchor="middle">F = {ratchet.load:g}</text></g>
<clipPath id="bath"><rect x="180" width="440" height="240"/></clipPath><g clip-path="url(#bath)">
<polygon class="teeth" points="{" ".join(f"{a:.1f},{b:.1f}" for a, b in outline)}" fill="{HOT}"
 opacity=".6"/></g>
<polyline class="spring" points="{coil}" fill="none" stroke="{COLD}" stroke-width="2"/>
<g class="pawl"><path d="M{PAWL} {FLOOR}l-8-30h16z" fill="{COLD}"/>
<circle class="spark" cx="{PAWL}" cy="{FLOOR}" r="9" fill="#F0C000"/></g>
<text class="forward" x="470" y="50">Forward hop</text>
<text class="backward" x="470" y="74">Backward hop</text>
</svg><label for="pause"></label> A real trajectory: the {FRAMES * INTERVAL:g} units of time with
the most hops, out of {searched:g}. A flash is a collision."""
