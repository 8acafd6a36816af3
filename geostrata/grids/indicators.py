"""Where a stock is, and how far it spreads."""

import numpy as np

OCCUPIED_SHARE = 0.95


def spatial_indicators(
    xy: np.ndarray, density: np.ndarray, area_km2: np.ndarray
) -> tuple[float, float, float, float]:
    """Give the x and y of the centre of gravity, the spread in km, and the occupied area in km².

    The spread is the root mean square distance of the stock from its centre, the root of its
    inertia. The occupied area is the least that holds 95% of the stock. A negative density
    counts as 0.

    >>> xy = np.array([[0.0, 0.0], [4000.0, 0.0], [9000.0, 0.0]])
    >>> np.round(spatial_indicators(xy, np.r_[2.0, 2.0, 0.0], np.full(3, 10.0)), 9).tolist()
    [2000.0, 0.0, 2.0, 19.0]
    """
    amount = np.maximum(density, 0) * area_km2
    if not amount.sum() > 0:
        return np.nan, np.nan, np.nan, np.nan
    share = amount / amount.sum()
    centre = share @ xy
    spread_m = np.sqrt(share @ ((xy - centre) ** 2).sum(axis=1))
    order = np.argsort(-density, kind="stable")
    held, taken_km2 = (np.r_[0, np.cumsum(part[order])] for part in (share, area_km2))
    return centre[0], centre[1], spread_m / 1000, np.interp(OCCUPIED_SHARE, held, taken_km2)
