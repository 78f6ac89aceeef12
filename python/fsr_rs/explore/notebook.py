import marimo

app = marimo.App(width="medium", app_title="Feynman's ratchet")

with app.setup:
    from typing import Any

    import marimo as mo

    import fsr_rs as fsr
    from fsr_rs.explore import live, presets, scene


@app.cell
def _() -> Any:
    bench = live.Bench()
    preset = mo.ui.dropdown(
        list(presets.PRESETS),
        value="The paper's engine",
        allow_select_none=False,
        label="Start from",
    )
    # Each tick gives the measurement one short turn, so nothing is ever left running.
    tick = mo.ui.refresh(default_interval=live.TICK_SECONDS)
    _hidden = mo.Html(f'<div style="display:none">{tick}</div>')
    mo.vstack([mo.md("# Feynman's ratchet"), preset, _hidden])
    return bench, preset, tick


@app.cell
def _(preset: Any) -> Any:
    _chosen = presets.PRESETS[preset.value]
    sliders = mo.ui.dictionary(
        {
            _name: mo.ui.slider(
                steps=_steps,
                value=getattr(_chosen.ratchet, _name),
                label=_label,
                show_value=True,
                debounce=True,
                full_width=True,
            )
            for _name, (_label, _steps) in presets.SLIDERS.items()
        }
    )
    _cells = "".join(f'<div id="set-{_name}">{_each}</div>' for _name, _each in sliders.items())
    mo.vstack([mo.md(_chosen.story), mo.Html(f'<div style="{live.GRID}">{_cells}</div>')])
    return (sliders,)


@app.cell
def _(sliders: Any) -> Any:
    try:
        ratchet = presets.ratchet_from(sliders.value)
    except ValueError as _error:
        mo.stop(True, mo.callout(f"This ratchet cannot be built: {_error}.", kind="warn"))
    return (ratchet,)


@app.cell
def _(bench: Any, ratchet: Any, tick: Any) -> Any:
    tick.value
    point, curve = bench.at(ratchet)
    try:
        if working := bench.keeps_up(point):
            point.turn()
    except ValueError as _error:
        mo.stop(True, mo.callout(f"This ratchet cannot be run: {_error}.", kind="warn"))
    mo.Html(live.numbers(point))
    return curve, point, working


@app.cell
def _(ratchet: Any) -> Any:
    mo.iframe(scene.scene(ratchet), height="300px")
    return


@app.cell
def _(bench: Any, curve: Any, point: Any, working: Any) -> Any:
    _pictures = bench.pictures(point, curve, working)
    _pictures = _pictures.replace("<svg ", '<svg style="max-width:100%;height:auto" ')
    _row = mo.Html(f'<div id="curve" style="display:flex;flex-wrap:wrap">{_pictures}</div>')
    mo.vstack([mo.md("### At other loads"), _row])
    return


@app.cell
def _(bench: Any, ratchet: Any) -> Any:
    def _csv() -> bytes:
        _point, _curve = bench.at(ratchet)
        return bytes(fsr.portable(_point.table.vstack(_curve.table)).write_csv().encode())

    _button = mo.download(_csv, "ratchet.csv", "text/csv", label="This table and curve, as CSV")
    mo.vstack([mo.md("### Take it with you"), mo.md(live.commands(ratchet)), _button])
    return


if __name__ == "__main__":
    app.run()
