"""Less noise for the same means, by subtracting what the control variates explain."""

from collections.abc import Collection, Sequence

import numpy as np

from .. import _core
from .._methods.sampler import Totals


def quieted(levels: Sequence[Totals], names: Collection[str]) -> list[Totals]:
    """The levels with quieter totals under `names`, wherever the fit does make them quieter."""
    if not names or not all(len(level.get("controls", ())) for level in levels):
        return list(levels)
    # One fit serves all levels, each about its own mean rate.
    steady = [
        np.outer([level[name].sum() for name in names], level["duration"] / level["duration"].sum())
        for level in levels
    ]
    plain = np.hstack([[level[name] for name in names] for level in levels]) - np.hstack(steady)
    scales = np.abs(plain).max(axis=1, keepdims=True)
    plain /= np.where(scales > 0, scales, 1.0)
    fitted = np.array(plain, order="C")
    controls = np.ascontiguousarray(np.hstack([level["controls"] for level in levels]))
    _core.leave_one_out(controls, fitted)
    helps = fitted.var(axis=1) < plain.var(axis=1)
    parts = np.hsplit(fitted * scales, np.cumsum([each.shape[1] for each in steady])[:-1])
    return [
        {**level, **{n: rest for n, rest, ok in zip(names, mean + part, helps, strict=True) if ok}}
        for level, mean, part in zip(levels, steady, parts, strict=True)
    ]
