"""Backscatter along the track, thinned for display."""

import numpy as np
import pandas as pd

from geostrata.spatial.transects import Transects
from geostrata.units import NASC_PER_SA


def bubbles_along(transects: Transects, support_m: float) -> tuple[pd.DataFrame, float | None]:
    """Average NASC over stretches of track, largest first. Give their length if rows merged."""
    track, lines = transects.track, transects.lines
    x = track.x if track.x_end is None else (track.x + track.x_end) / 2
    y = track.y if track.y_end is None else (track.y + track.y_end) / 2
    weight = np.where(np.isnan(track.sa + x), 0.0, track.length_m)
    sailed = np.cumsum(track.length_m) - track.length_m
    stretch = (sailed - track.each(sailed[track.starts])) // support_m
    opens = np.flatnonzero(np.r_[True, (np.diff(stretch) != 0) | ~track.follows])
    sums = [
        np.add.reduceat(np.nan_to_num(v * weight), opens) for v in (1, x, y, track.sa * NASC_PER_SA)
    ]
    used = sums[0] > 0
    table = pd.DataFrame(
        {
            name: v[used] / sums[0][used]
            for name, v in zip(("x", "y", "nasc"), sums[1:], strict=True)
        }
    )
    table["survey"] = lines["survey"][track.line[opens[used]]].to_numpy()
    averaged = np.median(weight[weight > 0]) < support_m if weight.any() else False
    return table.sort_values(
        "nasc", ascending=False, kind="stable"
    ), support_m if averaged else None
