import marimo

app = marimo.App(width="full", app_title="Feynman's ratchet")

with app.setup:
    from typing import Any

    import marimo as mo
    import polars as pl

    import fsr_rs as fsr
    from fsr_rs.explore import live, page, presets, scene


@app.cell
def _() -> Any:
    bench = live.Bench()
    preset, _choose = mo.state(next(iter(presets.PRESETS.values())))
    buttons = mo.ui.array(
        [
            mo.ui.button(on_click=lambda _, each=_each: _choose(each), label=_name)  # type: ignore[misc]
            for _name, _each in presets.PRESETS.items()
        ]
    )
    # Each tick gives the measurement one short turn, so nothing is ever left running.
    tick = mo.ui.refresh(default_interval=live.TICK_SECONDS)
    _hidden = mo.Html(f'<div style="display:none">{tick}</div>')
    _row = "".join(f'<span id="preset-{_n}">{_each}</span>' for _n, _each in enumerate(buttons))
    mo.Html(f'{page.STYLE}<div id="top"><h1>Feynman\'s ratchet</h1>{_row}</div>{_hidden}')
    return bench, buttons, preset, tick


@app.cell
def _(preset: Any, ratchet: Any) -> Any:
    mo.Html(page.story(preset(), ratchet))
    return


@app.cell
def _(ratchet: Any) -> Any:
    mo.Html(f'<div id="film">{mo.iframe(scene.scene(ratchet))}</div>')
    return


@app.cell
def _(preset: Any) -> Any:
    _chosen = preset()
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
    mo.Html(f'<div id="sliders">{_cells}</div>')
    return (sliders,)


@app.cell
def _(sliders: Any) -> Any:
    ratchet = presets.ratchet_from(sliders.value)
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
    mo.Html(live.numbers(point, curve))
    return curve, point, working


@app.cell
def _(bench: Any, curve: Any, point: Any, working: Any) -> Any:
    mo.Html(f'<div id="curve">{bench.pictures(point, curve, working)}</div>')
    return


@app.cell
def _(bench: Any, ratchet: Any) -> Any:
    def _csv() -> bytes:
        _point, _curve = bench.at(ratchet)
        return bytes(
            fsr.portable(pl.concat([_point.table, _curve.table], how="diagonal"))
            .write_csv()
            .encode()
        )

    _button = mo.download(_csv, "ratchet.csv", "text/csv", label="This table and curve, as CSV")
    mo.vstack(
        [mo.md(page.WORDS), mo.md("**Take it with you**"), mo.md(live.commands(ratchet)), _button]
    )
    return


if __name__ == "__main__":
    app.run()
