"""Pair the tows of two gears by their distance and time apart."""

import numpy as np
import pandas as pd

from geostrata.crs import ELLIPSOID


def apart(a: pd.DataFrame, b: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Give the metres and the hours between the tows of two tables, row by row."""
    ends = (own[axis].tolist() for own in (a, b) for axis in ("lon", "lat"))
    hours = (a["time"].to_numpy() - b["time"].to_numpy()) / np.timedelta64(1, "h")
    return np.array(ELLIPSOID.inv(*ends)[2]), np.abs(hours)


def nearest_pairs(
    a: pd.DataFrame, b: pd.DataFrame, within_m: float, within_h: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the positions of paired rows, which have a ``lon``, a ``lat`` and a ``time``.

    The closest two are paired first, with distance and time each taken as a share of its limit,
    and no tow serves twice. Pairing as many as possible could split a true pair to make two poor.

    >>> tows = pd.DataFrame({"lon": [-60, -60.01, -61], "lat": 48, "time": pd.Timestamp(0)})
    >>> [own.tolist() for own in nearest_pairs(tows, tows[1:2], 5000, 2)]
    [[1], [0]]
    """
    order = np.argsort(b["time"].to_numpy(), kind="stable")
    times, reach = b["time"].to_numpy()[order], np.timedelta64(round(3600 * within_h), "s")
    first = np.searchsorted(times, a["time"].to_numpy() - reach, "left")
    n = np.searchsorted(times, a["time"].to_numpy() + reach, "right") - first
    one = np.repeat(np.arange(len(a)), n)
    other = order[np.arange(n.sum()) + np.repeat(first - np.cumsum(n) + n, n)]
    metres, hours = apart(a.iloc[one], b.iloc[other])
    closest = np.argsort(np.hypot(metres / within_m, hours / within_h), kind="stable")
    partner, taken = np.full(len(a), -1), np.zeros(len(b), dtype=bool)
    for k in closest[metres[closest] <= within_m]:
        if partner[one[k]] < 0 and not taken[other[k]]:
            partner[one[k]], taken[other[k]] = other[k], True
    return np.flatnonzero(partner >= 0), partner[partner >= 0]
