"""Distances over water between many places.

A shortest way is straight, but for its bends at headlands. So the distances between headlands are
found once, and any other is a look-up. Two places in sight of each other keep their exact distance.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from geostrata.crs import Bounds
from geostrata.grids.sight import Shore, corners_seen, detours_m
from geostrata.spatial.land import Land, pad

_MOST_VERTICES = 3000
_BUCKETS_A_SIDE = 96
_ISLET_TOLERANCES = 4
_OFFING_M = 0.05
"""Headlands stand this far off the land, so that no way along the shore touches it."""


class Barrier:
    """The land in a window, simplified to ``tolerance_m``."""

    def __init__(self, land: np.ndarray, window_m: Bounds) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        self.window_m = window_m
        ground, self.tolerance_m = _simplified(land, window_m)
        self._ground = shapely.buffer(ground, _OFFING_M, join_style="mitre")
        shapely.prepare(self._ground)
        edges, _ = _edges(self._ground)
        inner = _is_inside(edges[:, :2], window_m) | _is_inside(edges[:, 2:], window_m)
        inner |= _is_inside((edges[:, :2] + edges[:, 2:]) / 2, window_m)
        self._waterline = shapely.STRtree(shapely.linestrings(edges[inner].reshape(-1, 2, 2)))
        self._shore = _shore(_edges(ground)[0], _headlands(self._ground, window_m), window_m)
        xy = np.ascontiguousarray(self._shore.corners[:, :2])
        starts, seen = corners_seen(self._shore, xy, True)
        length_m = np.hypot(*(np.repeat(xy, np.diff(starts), axis=0) - xy[seen]).T)
        graph = csr_array((length_m, seen, starts), shape=(len(xy), len(xy)))
        self._between_m = dijkstra(graph) if len(xy) else np.zeros((0, 0))

    def afloat(self, xy: np.ndarray) -> np.ndarray:
        """Move the places that are on land to the nearest water."""
        ashore = np.flatnonzero(shapely.intersects_xy(self._ground, *xy.T))
        moved = np.array(xy, dtype=float, order="C")
        if len(ashore) and len(self._waterline):
            points = shapely.points(xy[ashore])
            nearest = self._waterline.geometries[self._waterline.nearest(points)]
            moved[ashore] = shapely.get_coordinates(shapely.shortest_line(nearest, points))[::2]
        return moved

    def ways_to(self, xy: np.ndarray) -> "Ways":
        """Prepare the ways from anywhere to these places."""
        afloat = self.afloat(xy)
        return Ways(self, afloat, *corners_seen(self._shore, afloat, False))


@dataclass(frozen=True)
class Ways:
    """The ways over water to a set of places."""

    barrier: Barrier
    xy: np.ndarray
    starts: np.ndarray
    corners: np.ndarray

    def detours_m(self, afloat: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Give the length that land adds, from each origin to the places of its row of ``index``.

        The origins come from ``Barrier.afloat``. It is infinite where there is no way.
        """
        barrier, index = self.barrier, np.ascontiguousarray(index)
        return detours_m(
            barrier._shore, barrier._between_m, afloat, index, self.xy, self.starts, self.corners
        )


def barrier_among(land: Land, xy: np.ndarray) -> Barrier | None:
    """Give the land around these places, or None if none can come between two of them."""
    hull = shapely.convex_hull(shapely.linestrings(np.r_[xy, xy[:1]]))
    window_m = pad(hull.bounds, 0.25, 20_000)
    shapes = land.within(window_m)
    if not shapely.intersects(shapes, hull).any():
        return None
    return Barrier(shapes, window_m)


def _simplified(land: np.ndarray, window_m: Bounds) -> tuple[shapely.Geometry, float]:
    """Thin the shore and drop islets until the headlands are few enough.

    Topology is kept, so that no spit is cut and no channel closed.
    """
    tolerance_m = max(window_m[2] - window_m[0], window_m[3] - window_m[1]) / 10_000
    ground = shapely.MultiPolygon(list(shapely.get_parts(land)))
    ground = ground if ground.is_valid else shapely.union_all(land)
    while True:
        parts = shapely.get_parts(ground)
        west, south, east, north = shapely.bounds(parts).T
        kept = np.hypot(east - west, north - south) > _ISLET_TOLERANCES * tolerance_m
        ground = shapely.multipolygons(_without_ponds(parts[kept], tolerance_m))
        ground = shapely.simplify(ground or shapely.MultiPolygon(), tolerance_m)
        excess = shapely.get_num_coordinates(ground) / _MOST_VERTICES
        if excess <= 1:
            return ground, tolerance_m
        tolerance_m *= np.clip(excess**0.7, 1.2, 4)


def _without_ponds(parts: np.ndarray, tolerance_m: float) -> np.ndarray:
    parts = parts.copy()
    for index in np.flatnonzero(shapely.get_num_interior_rings(parts)):
        least_m = 2 * _ISLET_TOLERANCES * tolerance_m
        lakes = [ring for ring in parts[index].interiors if ring.length > least_m]
        parts[index] = shapely.Polygon(parts[index].exterior, lakes)
    return parts


def _edges(ground: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Give the edges, with land on their left, and the edge that comes before each."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(ground)))
    xy, ring = shapely.get_coordinates(shapely.remove_repeated_points(rings), return_index=True)
    follows = ring[1:] == ring[:-1]
    ring, before = ring[1:][follows], np.arange(follows.sum()) - 1
    firsts = np.flatnonzero(np.diff(ring, prepend=-1))
    before[firsts] = np.r_[firsts[1:], len(ring)][: len(firsts)] - 1
    return np.c_[xy[:-1], xy[1:]][follows], before


def _headlands(ground: shapely.Geometry, window_m: Bounds) -> np.ndarray:
    """Give the convex corners. Those made by the window's edge would open a way behind the land."""
    edges, before = _edges(ground)
    ahead = edges[:, 2:] - edges[:, :2]
    ahead /= np.hypot(*ahead.T)[:, None]
    behind = -ahead[before]
    turns_left = ahead[:, 0] * behind[:, 1] > ahead[:, 1] * behind[:, 0]
    return np.c_[edges[:, :2], ahead, behind][turns_left & _is_inside(edges[:, :2], window_m)]


def _is_inside(xy: np.ndarray, window_m: Bounds) -> np.ndarray:
    return shapely.contains_xy(shapely.box(*window_m).buffer(-1), xy[:, 0], xy[:, 1])


def _shore(edges: np.ndarray, corners: np.ndarray, window_m: Bounds) -> Shore:
    west, south, east, north = map(float, window_m)
    bucket_m = max(east - west, north - south) / _BUCKETS_A_SIDE
    column, row = np.divmod(np.arange(_BUCKETS_A_SIDE**2), _BUCKETS_A_SIDE)
    x, y = west + column * bucket_m, south + row * bucket_m
    boxes = shapely.box(x - 1, y - 1, x + bucket_m + 1, y + bucket_m + 1)
    tree = shapely.STRtree(shapely.linestrings(edges.reshape(-1, 2, 2)))
    bucket, edge = tree.query(boxes, "intersects")
    starts = np.searchsorted(bucket, np.arange(len(boxes) + 1))
    return Shore(edges[edge], starts, west, south, bucket_m, _BUCKETS_A_SIDE, corners)
