"""The page's layout, and the meaning of its words."""

import fsr_rs as fsr

from .presets import PRESETS, Preset

# On a wide screen the notebook's cells form a grid, and all sizes follow the screen's width.
# marimo copies a sheet into its sliders if its title begins with "marimo".
STYLE = """<style title="marimo-page">
label { font-size: 1.05rem !important }
span:has([role=slider]) + div { font-size: 1.45rem !important; font-weight: 700;
  line-height: 1.1 !important; color: inherit !important;
  position: absolute; top: -.3rem; right: 0 }
.mo-label { position: relative }
</style><style>
html { font-size: clamp(14px, 1.02vw, 30px) }
[data-testid=watermark], [data-testid=notebook-actions-dropdown] { display: none }
#top { display: flex; flex-wrap: wrap; gap: .4rem; align-items: center }
#top h1 { font-size: 1.6rem; font-weight: 700; margin-right: 1rem }
#top > span { display: flex; border-radius: .4rem }
#story { font-size: 1.2rem; line-height: 1.3; min-height: 2.7em }
#film iframe { width: 100%; height: 44vw; display: block }
#sliders { display: grid; grid-template-columns: 1fr 1fr; gap: .9rem 1.5rem }
.tiles { display: grid; gap: .3rem 1rem;
  grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr)) }
.tiles small, #numbers > small { font-size: 1rem } .tiles b { font-size: 2.1rem; line-height: 1.1 }
.tiles small, .tiles b { display: block }
#curve { overflow-x: auto } #curve svg { height: 300px; width: auto; max-width: none }
@media (min-width: 1000px) {
  #App > div:has(#film) { padding: 0 1.5rem }
  #App .output { margin: .3rem 0 }
  div:has(> .marimo-cell) { display: grid; grid-template-columns: 3fr 2fr }
  .marimo-cell { grid-column: 1 / -1; min-width: 0 }
  .marimo-cell:has(#film, #sliders) { grid-column: auto; align-self: center }
  #sliders { gap: .7rem 1.5rem }
  #film iframe { height: 20.5vw }
  #curve svg { height: 18vw }
}
</style>"""

WORDS = """**What the words mean**

- The **vanes** are kicked by one bath, and move a row of **teeth**. The **pawl**, on its spring, is
  kicked by the other bath. The two touch only by elastic collisions.
- A **hop** is the passing of one tooth. The **net hop rate** is forward less backward hops for each
  unit of time. **Power** and the two **heats** are energies for each unit of time.
- The **barrier** is the spring's energy with the pawl on top of a tooth. Temperatures are energies
  too, since Boltzmann's constant is 1.
- An **engine** lifts its load. Its **efficiency** is that work over the heat from the hotter bath.
  A **refrigerator** is driven by its load, and draws heat from the colder bath. **Neither** means
  that it does none of these, and **unknown** that the errors are still too large to tell.
- **Carnot's bound** is the best that the second law allows between these two temperatures.
- In the charts, ▼ marks your load and the points are simulated. The curve is **solved** from this
  ratchet's own equation, with no noise. It is left out where the solver cannot give it quickly, as
  for a heavy pawl.
"""


def story(preset: Preset, ratchet: fsr.Ratchet) -> str:
    """The preset's caption, and a ring round its button, for as long as it is true."""
    if not preset.holds(ratchet):
        return '<p id="story">A ratchet of your own. Choose a preset to hear its story.</p>'
    number = list(PRESETS.values()).index(preset)
    ring = f"<style>#preset-{number} {{ box-shadow: 0 0 0 .25rem #0072B2 }}</style>"
    return f'{ring}<p id="story">{preset.story}</p>'
