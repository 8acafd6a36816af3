"""Distances over water, so that the far side of a peninsula is not taken for a neighbour.

This is for a few distances between polygons, with nothing to compile. ``planning.passage`` draws
routes that clear the real shore, on a network ten times as slow to build. ``grids.barrier`` gives
millions of distances between points, round a simplified shore.
"""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geostrata.crs import Bounds
from geostrata.spatial.land import Land, pad

_NODES_A_SIDE = 180
# With the knight's moves, a path on the grid is at most 3% longer than the straight line.
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
_SHORE_M = 50.0


class Seaway:
    """Shortest ways in a window: straight if no land is in the way, else on a grid."""

    def __init__(self, land: Land, bounds_m: Bounds) -> None:
        self._land = land
        self._window = pad(bounds_m, 0.15, 50_000)
        west, south, east, north = self._window
        self._cell_m = max(east - west, north - south) / _NODES_A_SIDE

    def distances_m(
        self, origin: shapely.Geometry, targets: np.ndarray, slack_m: float
    ) -> np.ndarray:
        """Give the distance over water to each target, or infinity if no way is found.

        Targets surely more than ``slack_m`` further than the nearest keep their straight distance.
        """
        links = shapely.shortest_line(origin, targets)
        distance = shapely.length(links)
        blocked = self._crosses_land(links)
        doubtful = blocked & (distance <= np.min(distance[~blocked], initial=np.inf) + slack_m)
        if doubtful.any():
            around = self._around(origin, targets[doubtful])
            distance[doubtful] = np.maximum(around, distance[doubtful])
        return distance

    @cached_property
    def _ground(self) -> shapely.Geometry:
        return self._land.ground(self._window)

    def _crosses_land(self, links: np.ndarray) -> np.ndarray:
        """Test links without their tips, which touch land wherever a stratum ends at the shore."""
        crosses = np.zeros(len(links), dtype=bool)
        long = shapely.length(links) > 2 * _SHORE_M
        if not long.any():
            return crosses
        tips = shapely.line_interpolate_point(links[long, None], [_SHORE_M, -_SHORE_M])
        trimmed = shapely.linestrings(shapely.get_coordinates(tips).reshape(-1, 2, 2))
        crosses[long] = shapely.intersects(self._ground, trimmed)
        return crosses

    @cached_property
    def _grid(self) -> tuple[shapely.STRtree, np.ndarray, np.ndarray, np.ndarray]:
        """Give the nodes at sea, and the two ends and the length of each link between them."""
        west, south, east, north = self._window
        x, y = np.meshgrid(
            np.arange(west, east, self._cell_m), np.arange(south, north, self._cell_m)
        )
        wet = ~shapely.intersects_xy(self._ground, x, y)
        xy = np.column_stack([x[wet], y[wet]])
        number = np.full((x.shape[0] + 4, x.shape[1] + 4), -1)
        row, column = (index + 2 for index in np.nonzero(wet))
        number[row, column] = np.arange(len(xy))
        first = np.tile(np.arange(len(xy)), len(_MOVES))
        second = np.concatenate([number[row + up, column + right] for up, right in _MOVES])
        first, second = first[second >= 0], second[second >= 0]

        # Only links near the shore can cross land. Each is tested, so no isthmus is too thin.
        shore = shapely.get_coordinates(
            self._ground.boundary.segmentize(self._cell_m) if not self._ground.is_empty else None
        )
        cells = np.unique(np.round((shore - (west, south)) / self._cell_m).astype(int), axis=0) + 2
        by_shore = np.zeros((number.shape[0] + 4, number.shape[1] + 4), dtype=bool)
        for up, right in np.ndindex(5, 5):
            by_shore[cells[:, 1] + up - 2, cells[:, 0] + right - 2] = True
        coastal = by_shore[row, column]
        tested = coastal[first] & coastal[second]
        links = shapely.linestrings(np.stack([xy[first[tested]], xy[second[tested]]], axis=1))
        is_open = ~tested
        is_open[tested] = ~shapely.intersects(self._ground, links)
        first, second = first[is_open], second[is_open]
        return (
            shapely.STRtree(shapely.points(xy)),
            first,
            second,
            np.hypot(*(xy[first] - xy[second]).T),
        )

    def _ways_in(self, shape: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
        """Give the nodes that can be seen from a place, and how far each is."""
        tree = self._grid[0]
        for reach in (1.5, 6):  # a narrow inlet may hold no node
            nodes = tree.query(shape, "dwithin", reach * self._cell_m)
            links = shapely.shortest_line(shape, tree.geometries[nodes])
            seen = ~self._crosses_land(links)
            if seen.any():
                break
        return nodes[seen], shapely.length(links[seen])

    def _around(self, origin: shapely.Geometry, targets: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        tree, first, second, length_m = self._grid
        start = len(tree.geometries)
        nodes, lead_m = self._ways_in(origin)
        ends: Any = (np.r_[first, np.full(len(nodes), start)], np.r_[second, nodes])
        # A link of length 0 would read as no link.
        graph = csr_array((np.r_[length_m, lead_m + 1e-6], ends), shape=(start + 1, start + 1))
        reached = dijkstra(graph, directed=False, indices=start)
        arrivals = map(self._ways_in, targets)
        return np.array([np.min(reached[n] + tail_m, initial=np.inf) for n, tail_m in arrivals])
