"""Compiled geometry of the shore: what is in sight, and the shortest way round what is not."""

import math
from typing import NamedTuple

import numpy as np

from geostrata.grids.solver import compiled

_GRAZING = 1e-4


class Shore(NamedTuple):
    """The edges of the land, sorted into square buckets, and its headlands.

    Bucket (column, row) holds ``edges[starts[b]:starts[b + 1]]``, where b = column × side + row.
    A row of ``corners`` is a position, then the unit vectors along the shore on its two sides.
    """

    edges: np.ndarray
    starts: np.ndarray
    west: float
    south: float
    bucket_m: float
    side: int
    corners: np.ndarray


@compiled
def _bucket(buckets: float, side: int) -> int:
    return min(max(int(buckets), 0), side - 1)


@compiled
def _crosses(edges: np.ndarray, e: int, x: float, y: float, east: float, north: float) -> bool:
    ax, ay, bx, by = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
    if (east * ay > north * ax) == (east * by > north * bx):
        return False
    before = ax * by - ay * bx
    return (before > 0) != (before > east * (by - ay) - north * (bx - ax))


@compiled
def _obstacle(shore: Shore, x: float, y: float, to_x: float, to_y: float) -> int:
    """Give an edge that stands between two places, or −1 if they are in sight."""
    east, north = to_x - x, to_y - y
    edges, starts, west, south, bucket_m, side, _ = shore
    first, last = _bucket((x - west) / bucket_m, side), _bucket((to_x - west) / bucket_m, side)
    step, enters = 1 if last >= first else -1, _bucket((y - south) / bucket_m, side)
    for column in range(first, last + step, step):
        border = west + (column + (step > 0)) * bucket_m
        out_y = to_y if column == last else y + (border - x) * north / east
        leaves = _bucket((out_y - south) / bucket_m, side)
        low, high = column * side + min(enters, leaves), column * side + max(enters, leaves)
        for e in range(starts[low], starts[high + 1]):
            if _crosses(edges, e, x, y, east, north):
                return e
        enters = leaves
    return -1


@compiled
def _grazes(corners: np.ndarray, c: int, x: float, y: float) -> bool:
    """Tell whether a way from a place could bend at a corner: land must be on one side only."""
    east, north = corners[c, 0] - x, corners[c, 1] - y
    one = east * corners[c, 3] - north * corners[c, 2]
    other = east * corners[c, 5] - north * corners[c, 4]
    slack = _GRAZING * (abs(east) + abs(north))
    return min(one, other) >= -slack or max(one, other) <= slack


@compiled
def _look(shore: Shore, x: float, y: float, seen: np.ndarray) -> int:
    n, corners, edges, e = 0, shore.corners, shore.edges, -1
    for c in range(len(corners)):
        if not _grazes(corners, c, x, y):
            continue
        # Corners follow the shore, so the edge that hid the last one mostly hides this one too.
        if e < 0 or not _crosses(edges, e, x, y, corners[c, 0] - x, corners[c, 1] - y):
            e = _obstacle(shore, x, y, corners[c, 0], corners[c, 1])
        if e < 0:
            seen[n] = c
            n += 1
    return n


@compiled
def corners_seen(shore: Shore, xy: np.ndarray, mutual: bool) -> tuple[np.ndarray, np.ndarray]:
    """List the corners that a way from each place could first bend at, and where each list starts.

    With ``mutual``, the places are the corners themselves, and the way must graze both.
    """
    starts, seen = np.zeros(len(xy) + 1, np.int64), np.empty(len(shore.corners), np.int64)
    listed = [np.int64(0) for _ in range(0)]
    for i in range(len(xy)):
        for c in seen[: _look(shore, xy[i, 0], xy[i, 1], seen)]:
            if not mutual or _grazes(shore.corners, i, xy[c, 0], xy[c, 1]):
                listed.append(c)
        starts[i + 1] = len(listed)
    return starts, np.array(listed)


@compiled
def detours_m(
    shore: Shore,
    between_m: np.ndarray,
    origins: np.ndarray,
    index: np.ndarray,
    xy: np.ndarray,
    starts: np.ndarray,
    listed: np.ndarray,
) -> np.ndarray:
    """Give the length that land adds, from each origin to the places of its row of ``index``.

    ``between_m`` holds the distances over water between corners. ``starts`` and ``listed`` are the
    places' ``corners_seen``. It is infinite where there is no way, and 0 for an index of −1.
    """
    corners, detours = shore.corners, np.zeros(index.shape)
    seen, lead_m = np.empty(len(corners), np.int64), np.empty(len(corners))
    reach_m = np.empty(len(corners))
    for t in range(len(origins)):
        x, y, n_seen = origins[t, 0], origins[t, 1], -1
        for j in range(index.shape[1]):
            i = index[t, j]
            if i < 0 or _obstacle(shore, x, y, xy[i, 0], xy[i, 1]) < 0:
                continue
            if n_seen < 0:
                n_seen = _look(shore, x, y, seen)
                reach_m[:] = -1.0
                for a in range(n_seen):
                    lead_m[a] = math.hypot(corners[seen[a], 0] - x, corners[seen[a], 1] - y)
            way_m = math.inf
            for c in listed[starts[i] : starts[i + 1]]:
                if reach_m[c] < 0:
                    reach_m[c] = math.inf
                    for a in range(n_seen):
                        reach_m[c] = min(reach_m[c], lead_m[a] + between_m[seen[a], c])
                east, north = corners[c, 0] - xy[i, 0], corners[c, 1] - xy[i, 1]
                last_m = math.sqrt(east * east + north * north)
                way_m = min(way_m, float(reach_m[c]) + last_m)
            detours[t, j] = max(way_m - math.hypot(xy[i, 0] - x, xy[i, 1] - y), 0.0)
    return detours
