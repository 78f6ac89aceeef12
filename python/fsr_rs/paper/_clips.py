"""The three things that the vanes can do at a tooth, cut from a real trace."""

import numpy as np
import polars as pl

from .._base import checks
from .._model.ratchet import Ratchet
from .._tables import frames


def hop_clips(trace: frames.Table, *, ratchet: Ratchet, reach: float = 3.0) -> pl.DataFrame:
    """The rows within `reach` of a forward hop, a backward hop and a bounce off the back face.

    In each clip, named by `event`, time and x count from the event and its tooth.
    """
    trace = frames.require(trace, ("time", "x", "y"), "trace")
    time, x = trace["time"].to_numpy(), trace["x"].to_numpy()
    half = int(np.searchsorted(time, time[0] + checks.positive("reach", reach)))
    cell = np.floor(x / ratchet.spacing)
    offset, hops = x - cell * ratchet.spacing, np.diff(cell, prepend=cell[0])
    turning = (offset < np.roll(offset, 1)) & (offset < np.roll(offset, -1))
    at_wall = offset < np.maximum(np.roll(offset, 1), np.roll(offset, -1)) - offset
    hops_so_far = np.cumsum(hops != 0)
    clips = []
    for event, candidates, hop_count in (
        ("Forward hop", hops > 0, 1),
        ("Backward hop", hops < 0, 1),
        ("Bounce off the back face", turning & at_wall, 0),
    ):
        rows = np.flatnonzero(candidates[half : len(x) - half]) + half
        rows = rows[hops_so_far[rows + half] - hops_so_far[rows - half] == hop_count]
        if not len(rows):
            raise ValueError(f"the trace holds no clean {event.lower()}; make it longer")
        # The first that moves as far as most do: typical, and easy to see.
        travel = np.abs(x[rows - half] - x[rows]) + np.abs(x[rows + half] - x[rows])
        row = int(rows[np.argmax(travel >= np.median(travel))])
        tooth = round(x[row] / ratchet.spacing) * ratchet.spacing
        clip = trace.slice(row - half, 2 * half + 1)
        clips.append(
            clip.with_columns(pl.col("time") - time[row], pl.col("x") - tooth, event=pl.lit(event))
        )
    return pl.concat(clips)
