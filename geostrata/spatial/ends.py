"""Where a line of intervals ends: at its outer positions, or half an interval beyond them."""

import geopandas as gpd
import numpy as np

from geostrata.language import tr
from geostrata.notes import name_place, name_some, warn
from geostrata.spatial.covered import PLACE, AreaRules
from geostrata.spatial.transects import ENDS

_MOST_LOST = 0.03


def interval_ends(lines: gpd.GeoDataFrame, rules: AreaRules) -> gpd.GeoDataFrame:
    """Extend lines if asked. If not, warn where their positions leave out much of their length.

    The n positions of n intervals span only n − 1 of them, which matters when n is small.
    """
    start, end = lines[list(ENDS)].to_numpy().reshape(-1, 2, 2).transpose(1, 0, 2)
    span_m, length_m = np.hypot(*(end - start).T), lines["length_m"].to_numpy()
    step_m = np.minimum(span_m, length_m) / np.maximum(lines["n_rows"].to_numpy() - 1, 1)
    if rules.extend_ends:
        half = (end - start) * (step_m / 2 / np.maximum(span_m, 1e-9))[:, None]
        return lines.assign(**dict(zip(ENDS, np.c_[start - half, end + half].T, strict=True)))
    if rules.design != "random" and not rules.use_design:
        # Only a length longer than the span shows that the outer intervals reach further.
        lost_m = np.where(length_m - span_m > step_m / 2, step_m, 0)
        sums = lines[PLACE].assign(lost=lost_m, span=span_m).groupby(PLACE).sum()
        if len(shares := (sums["lost"] / sums["span"]).loc[lambda share: share > _MOST_LOST]):
            warn(
                "short_ends",
                tr(
                    "Stratum {names}: the outline stops at the outer intervals' positions, and so "
                    "lacks up to {share:.0%} of the length logged. {@extend_ends} adds it.",
                    names=name_some(name_place(*place) for place in shares.index),
                    share=shares.max(),
                ),
            )
    return lines
