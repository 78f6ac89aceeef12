"""A long run at a fast speed: the counts of its hops, and a strip of position against time."""

import json

import numpy as np
import polars as pl

import fsr_rs as fsr

SECONDS = 600
# The speed gives about this many hops in a second, unless that would take too many steps.
HOPS_PER_SECOND, MOST_STEPS = 15, 3e8
# The run is this many steady stretches end to end, which are simulated side by side.
STRETCHES = 256
# The strip's left and top edges, width and height. Its time starts as this many seconds wide.
FRAME, FIRST_SECONDS = (548, 84, 244, 128), 15

SCRIPT = """
const text = (id, words) => document.getElementById(id).textContent = words;
const [left, top_, width, height] = run.frame, places = [0];
run.ways.forEach((way, n) => places.push(places[n] + way));
const countBy = time => { const n = run.times.findIndex(each => each > time);
                          return n < 0 ? run.times.length : n; };
let now = 0, last = performance.now();
setInterval(() => {
  const passed = (performance.now() - last) / 1000;
  last += 1000 * passed;
  if (!document.getElementById("pause").checked) now = Math.min(now + passed, run.seconds);
  const span = run.first * 2 ** Math.max(Math.ceil(Math.log2(now / run.first)), 0);
  const count = countBy(now), all = countBy(span);
  const reach = Math.ceil(Math.max(all / 2, 1, ...places.slice(0, all + 1).map(Math.abs)));
  const across = time => (left + width * time / span).toFixed(1);
  const up = place => (top_ + height / 2 * (1 - place / reach)).toFixed(1);
  const steps = run.times.slice(0, count).map((time, n) => `H${across(time)}V${up(places[n + 1])}`);
  document.getElementById("path").setAttribute(
    "d", `M${left} ${up(0)}${steps.join("")}H${across(now)}`);
  text("forward", (count + places[count]) / 2);
  text("backward", (count - places[count]) / 2);
  text("high", "+" + reach);
  text("low", "−" + reach);
  const time = Math.round(now * run.speed).toLocaleString("en");
  text("time", (now < run.seconds ? "Time t = " : "Ended at t = ") + time);
}, 100);
"""


def _hops(ratchet: fsr.Ratchet, duration: float) -> pl.DataFrame:
    log = fsr.hop_log(ratchet, duration, trajectories=STRETCHES, progress=False)
    return log.with_columns(pl.col("time") + duration * pl.col("trajectory"))


def strip(ratchet: fsr.Ratchet, step: float, ink: str) -> tuple[str, str, float]:
    """The drawing, its script, and the units of time in a second. `step` is the pawl's."""
    fastest = MOST_STEPS * step / SECONDS
    trial = fastest * SECONDS / 50
    rate = max(_hops(ratchet, trial / STRETCHES).height, 1) / trial
    speed = float(f"{min(HOPS_PER_SECOND / rate, fastest):.1g}")
    hops = _hops(ratchet, speed * SECONDS / STRETCHES)
    run = {"times": np.round(hops["time"].to_numpy() / speed, 2).tolist(), "speed": speed}
    run |= {"ways": hops["direction"].to_list(), "frame": FRAME}
    run |= {"seconds": SECONDS, "first": FIRST_SECONDS}
    (left, top, width, height), rises = FRAME, hops["direction"].sum() > 0
    counts = "".join(
        f'<text x="{x}" y="46">{name.capitalize()} hops</text>'
        f'<text x="{x}" y="76" id="{name}" class="count">0</text>'
        for name, x in (("forward", left - 10), ("backward", left + 115))
    )
    drawing = f"""{counts}
<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="none" stroke="#999"/>
<path d="M{left} {top + height / 2}h{width}" stroke="#ccc"/>
<path id="path" fill="none" stroke="{ink}" stroke-width="2"/>
<g text-anchor="end"><text x="{left - 3}" y="{top + 12}" id="high"/>
<text x="{left - 3}" y="{top + height}" id="low"/></g>
<text x="{left + 6}" y="{top + (height - 8 if rises else 18)}">Position x, in teeth</text>
<text x="{left}" y="{top + height + 20}" id="time"/>"""
    return drawing, f"<script>const run = {json.dumps(run)};{SCRIPT}</script>", speed
