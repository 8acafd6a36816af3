"""Lines that are one line, and water that was sailed twice."""

import numpy as np
import shapely

from geostrata.spatial.intervals import Stretches
from geostrata.spatial.track import Axes, Track

SAME_LINE_M, SAME_LINE_SHARE = 200.0, 0.02
"""Two ids are one line within this distance, or this share of their length if that is less.

Random designs keep their lines at least 400 m apart.
"""
SAME_ID_M, SAME_ID_SHARE = 500.0, 0.05
"""A second pass under the same id may stray further, since the id vouches for it."""


def join_lines(axes: Axes, stratum: np.ndarray, distance_m: float | None) -> np.ndarray:
    """Give each line the lowest number among the lines of its stratum that lie on one course.

    These are the pieces of a line round an island, or a line sailed again under a new id.
    """
    first, second = _candidates(axes, stratum, distance_m or SAME_LINE_M)
    direction = (axes.end - axes.start)[first] / axes.span_m[first, None]
    offsets = np.stack([axes.start[second], axes.end[second]]) - axes.start[first]
    along = (offsets * direction).sum(axis=2)
    across = np.abs(offsets[..., 0] * direction[:, 1] - offsets[..., 1] * direction[:, 0])
    joint_span = np.maximum(along.max(axis=0), axes.span_m[first]) - np.minimum(
        along.min(axis=0), 0
    )
    tolerance = distance_m or np.minimum(SAME_LINE_M, SAME_LINE_SHARE * joint_span)
    same = across.max(axis=0) < tolerance
    return lowest_connected(len(stratum), first[same], second[same])


def _candidates(axes: Axes, stratum: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Pair each line with the shorter lines of its stratum whose middle is near its course."""
    span = axes.span_m
    lines = np.flatnonzero(span > 0)
    # Strata are set far apart on one plane, so that one search serves them all.
    shift = np.column_stack([stratum * 1e8, np.zeros(len(stratum))])
    beyond = (axes.end - axes.start)[lines] * (3 + 5000 / span[lines, None])
    courses = np.stack(
        [(axes.start + shift)[lines] - beyond, (axes.end + shift)[lines] + beyond], 1
    )
    tree = shapely.STRtree(shapely.points((axes.start + axes.end) / 2 + shift))
    first, second = tree.query(shapely.linestrings(courses), "dwithin", reach_m)
    first = lines[first]
    shorter = (first != second) & (span[second] <= span[first])
    return first[shorter], second[shorter]


def lowest_connected(n_items: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Label each item with the lowest item that a chain of pairs links it to.

    >>> lowest_connected(4, np.array([3, 2]), np.array([2, 1])).tolist()
    [0, 1, 1, 1]
    """
    label = np.arange(n_items)
    while (label[first] != label[second]).any():
        np.minimum.at(label, first, label[second])
        np.minimum.at(label, second, label[first])
    return label


def counted_shares(
    track: Track,
    stretches: Stretches,
    across: np.ndarray,
    least_overlap_m: np.ndarray,
    tolerance_m: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the share of each row that counts, and each line's length that runs beside itself.

    Water sailed twice counts for the first pass. Passes that no time tells apart share it.
    Overlaps under ``least_overlap_m`` on a line are the wobble of a ship, and all count.
    """
    low, high = np.fmin(stretches.start, stretches.end), np.fmax(stretches.start, stretches.end)
    sailed = track.total(high - low)
    unbroken = track.total(stretches.after_gap) == 0
    # An unbroken line no longer than its span cannot overlap itself. That spares nearly all.
    excess = sailed - (track.highest(high) - track.lowest(low))
    doubtful = (track.sizes > 1) & (~unbroken | (excess >= least_overlap_m))
    share, beside_m = np.ones(len(low)), np.zeros(len(sailed))
    for line in np.flatnonzero(doubtful).tolist():
        rows = track.rows_of(line)
        if _overlap_m(low[rows], high[rows]) <= least_overlap_m[line]:
            continue
        kept, beside_m[line] = _share_line(
            low[rows], high[rows], across[rows], track.time_ms[rows], tolerance_m[line]
        )
        if np.nansum((1 - kept) * (high - low)[rows]) > least_overlap_m[line] / 2:
            share[rows] = kept
    return share, beside_m


def _overlap_m(low: np.ndarray, high: np.ndarray) -> float:
    order = np.argsort(low)
    reached = np.fmax.accumulate(high[order])[:-1]
    return float(np.nansum(np.maximum(np.minimum(reached, high[order][1:]) - low[order][1:], 0)))


def _share_line(
    low: np.ndarray, high: np.ndarray, across: np.ndarray, time: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, float]:
    """Cut the axis at every row's ends, and settle each cut among the rows that cover it."""
    low, high = np.round(np.nan_to_num(low), 3), np.round(np.nan_to_num(high), 3)
    edges = np.unique(np.r_[low, high])
    first_cut, n_cuts = np.searchsorted(edges, low), np.searchsorted(edges, high)
    n_cuts -= first_cut
    row = np.repeat(np.arange(len(low)), n_cuts)
    cut = np.arange(len(row)) + np.repeat(first_cut - np.cumsum(n_cuts) + n_cuts, n_cuts)
    width = np.diff(edges)[cut]

    earliest = np.full(len(edges), time.max())
    np.minimum.at(earliest, cut, time[row])
    is_first = time[row] == earliest[cut]
    n_first = np.bincount(cut, is_first)[cut]
    course = np.bincount(cut, is_first * across[row])[cut] / n_first
    apart = np.abs(across[row] - course) * np.where(is_first, 2, 1) > tolerance_m
    kept = np.where(apart, 1.0, is_first / n_first)

    share = np.full(len(low), np.nan)
    np.divide(np.bincount(row, kept * width, len(low)), high - low, out=share, where=n_cuts > 0)
    # A row that covers no ground, such as a frozen fix, goes with the row before it.
    previous = np.maximum.accumulate(np.where(n_cuts > 0, np.arange(len(low)), 0))
    share = np.nan_to_num(share[previous], nan=1.0)
    return np.round(share, 9), float(np.diff(edges)[np.unique(cut[apart])].sum())
