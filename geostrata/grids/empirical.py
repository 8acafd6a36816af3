"""Empirical variograms: classical and robust, in all directions and in four."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geostrata.grids.barrier import Barrier
from geostrata.grids.interpolation import in_chunks
from geostrata.grids.points import Points

DIRECTIONS_DEG = (0, 45, 90, 135)
N_LAGS = 15
_MOST_PAIRS = 4_000_000
_CUTOFF_GAPS = 15


def lag_edges_m(points: Points, lag_m: float | None, cutoff_m: float | None) -> np.ndarray:
    """Give the edges of the lag classes: even ones if ``lag_m`` is given, else widening ones.

    Interpolation depends on the variogram within a few spacings of the survey. Even classes over a
    long coast would put all that into the first.
    """
    if cutoff_m is None and lag_m is not None:
        cutoff_m = N_LAGS * lag_m
    if cutoff_m is None:
        third_m = np.hypot(*np.ptp(points.xy, axis=0)) / 3
        cutoff_m = float(np.clip(third_m, 3 * points.gap_m, _CUTOFF_GAPS * points.gap_m))
    if lag_m is not None:
        return np.r_[np.arange(0, cutoff_m * (1 - 1e-9), lag_m), cutoff_m]
    first_m = np.clip(1.5 * np.median(points.steps_m), cutoff_m / 200, cutoff_m / 5)
    return np.r_[0, np.geomspace(first_m, cutoff_m, N_LAGS)]


def empirical_variogram(
    points: Points, values: np.ndarray, edges_m: np.ndarray, barrier: Barrier | None = None
) -> pd.DataFrame:
    """Give a row for each lag class and direction. An empty direction stands for all of them.

    Over the N pairs of a class, with differences d (Matheron 1962; Cressie and Hawkins 1980)::

        gamma = mean(d²) / 2        gamma_robust = mean(√|d|)⁴ / (2 (0.457 + 0.494 / N))

    Past four million pairs, an even sample of the points is paired with all the others.

    >>> xy = np.c_[[0.0, 1, 2], np.zeros(3)]
    >>> line = Points(xy, np.c_[[0.0, 2, 6]], np.ones(3))
    >>> empirical_variogram(line, line.values[:, 0], np.r_[0, 1.5, 3])["gamma"][:2].tolist()
    [5.0, 18.0]
    """
    xy, tree = points.xy, KDTree(points.xy)
    probes = xy[:: len(xy) // 500 + 1]
    each = tree.query_ball_point(probes, edges_m[-1], return_length=True).mean()
    origins = np.arange(0, len(xy), int(len(xy) * each / 2 // _MOST_PAIRS) + 1)
    is_origin = np.isin(np.arange(len(xy)), origins)
    ways = None if barrier is None else barrier.ways_to(xy)
    shape = (len(DIRECTIONS_DEG), len(edges_m) + 1)

    def work(rows: slice) -> np.ndarray:
        own = origins[rows]
        pairs = KDTree(xy[own]).sparse_distance_matrix(tree, edges_m[-1], output_type="ndarray")
        pairs = pairs[(pairs["j"] > own[pairs["i"]]) | ~is_origin[pairs["j"]]]
        pairs = pairs[np.argsort(pairs["i"], kind="stable")]
        row, other, lag_m = pairs["i"], pairs["j"], pairs["v"]
        if ways is not None and len(row):
            column = np.arange(len(row)) - np.searchsorted(row, row)
            index = np.full((len(own), column.max() + 1), -1)
            index[row, column] = other
            lag_m = lag_m + ways.detours_m(ways.xy[own], index)[row, column]
        east, north = (xy[other] - xy[own[row]]).T
        bearing = np.degrees(np.arctan2(east, north)) - points.north_deg
        sector = np.floor(bearing / 45 + 0.5).astype(int) % len(DIRECTIONS_DEG)
        cell = np.ravel_multi_index((sector, np.searchsorted(edges_m, lag_m)), shape)
        apart = np.abs(values[other] - values[own[row]])
        terms = (None, lag_m, apart**2, np.sqrt(apart))
        return np.array([np.bincount(cell, term, shape[0] * shape[1]) for term in terms])

    sums = np.sum(list(in_chunks(work, len(origins), int(each) // 4)), axis=0)
    sums = sums.reshape(4, *shape)[:, :, 1:-1]
    sums = np.concatenate([sums.sum(axis=1, keepdims=True), sums], axis=1).reshape(4, -1)
    direction = np.repeat([np.nan, *DIRECTIONS_DEG], len(edges_m) - 1)[sums[0] > 0]
    n, lag_m, squares, roots = sums[:, sums[0] > 0]
    return pd.DataFrame(
        {
            "direction_deg": direction,
            "lag_m": lag_m / n,
            "n_pairs": n.astype(int),
            "gamma": squares / n / 2,
            "gamma_robust": (roots / n) ** 4 / (2 * (0.457 + 0.494 / n)),
        }
    )
