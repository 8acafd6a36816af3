"""Transits that go round land. They are for counting time, and not for navigation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geostrata.crs import Bounds
from geostrata.spatial.land import Land, pad

_REACHES_M = (40_000.0, 200_000.0, 600_000.0)
_MARGIN_M = 5.0
_SHORE_STEP_M = 400.0
_NODES_A_SIDE = 60
_N_ENTRIES = (24, 500)


class Passages:
    """Ways by water within a window.

    The water is triangulated on the coast's own vertices, so that the network runs up every
    channel however narrow. A way along it is then pulled straight.
    """

    def __init__(
        self, land: Land, bounds_m: Bounds, reaches_m: Sequence[float] = _REACHES_M
    ) -> None:
        self._land, self._bounds_m, self._further_m = land, bounds_m, reaches_m[1:]
        self._window = pad(bounds_m, 0.2, reaches_m[0])
        self._ground = land.ground(self._window)

    def is_clear(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Tell which straight links keep off land."""
        links = shapely.linestrings(np.stack(np.broadcast_arrays(start, end), axis=1))
        clear = ~shapely.intersects(self._ground, links)
        clear[clear] = ~shapely.dwithin(self._ground, links[clear], _MARGIN_M)
        return clear

    def ways(self, start: np.ndarray, end: np.ndarray) -> list[np.ndarray | None]:
        """Give the vertices of the way from each start to its end, or None if there is none."""
        return [
            np.array([a, b]) if clear else self._around(a, b)
            for a, b, clear in zip(start, end, self.is_clear(start, end), strict=True)
        ]

    @cached_property
    def _network(self) -> tuple[np.ndarray, Any, Any]:
        from scipy.sparse import coo_array
        from scipy.spatial import Delaunay, KDTree

        west, south, east, north = self._window
        x, y = np.meshgrid(
            np.linspace(west, east, _NODES_A_SIDE), np.linspace(south, north, _NODES_A_SIDE)
        )
        step_m = max(_SHORE_STEP_M, self._ground.length / 50_000)
        shore = shapely.simplify(self._ground.boundary, step_m / 20).segmentize(step_m)
        vertices = np.r_[shapely.get_coordinates(shore), np.c_[x.ravel(), y.ravel()]]
        mesh = Delaunay(vertices - (west, south))
        # A node stands at the middle of each triangle's side, and links cross the triangle.
        sides = np.sort(mesh.simplices[:, [[0, 1], [1, 2], [2, 0]]].astype(np.int64), axis=2)
        keys, node = np.unique(sides @ (len(vertices), 1), return_inverse=True)
        xy = (vertices[keys // len(vertices)] + vertices[keys % len(vertices)]) / 2
        wet = ~shapely.intersects_xy(self._ground, *xy.T)
        first, second = node.reshape(-1, 3).ravel(), np.roll(node.reshape(-1, 3), 1, axis=1).ravel()
        both = wet[first] & wet[second]
        first, second = first[both], second[both]
        links = shapely.linestrings(np.stack([xy[first], xy[second]], axis=1))
        clear = ~shapely.intersects(self._ground, links)
        used, ends = np.unique([first[clear], second[clear]], return_inverse=True)
        ends = ends.reshape(2, -1)
        length_m = np.tile(shapely.length(links[clear]) + 1e-6, 2)
        graph = coo_array((length_m, (ends.ravel(), ends[::-1].ravel())), shape=(len(used),) * 2)
        return xy[used], graph.tocsr(), KDTree(xy[used])

    def _entries(self, point: np.ndarray, n_nodes: int) -> np.ndarray:
        """Give the nearby nodes that a point can see."""
        xy, _, tree = self._network
        near = np.atleast_1d(tree.query(point, min(n_nodes, len(xy)))[1])
        return near[self.is_clear(point[None], xy[near])]

    def _around(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        from scipy.sparse.csgraph import dijkstra

        xy, graph, _ = self._network
        # Most detours are short, and a bounded search spares the rest of the network.
        for n_nodes, limit in zip(
            _N_ENTRIES, (4 * np.hypot(*(end - start)) + 5000, np.inf), strict=True
        ):
            sources, targets = self._entries(start, n_nodes), self._entries(end, n_nodes)
            if not len(sources) or not len(targets):
                continue
            distance, before, _ = dijkstra(
                graph, indices=sources, return_predecessors=True, min_only=True, limit=limit
            )
            total = distance[targets] + np.hypot(*(xy[targets] - end).T)
            if np.isfinite(total).any():
                path = [targets[total.argmin()]]
                while before[path[-1]] >= 0:
                    path.append(before[path[-1]])
                return self._pulled_straight(np.r_[[start], xy[path[::-1]], [end]])
        return self._wider._around(start, end) if self._further_m else None

    @cached_property
    def _wider(self) -> "Passages":
        """The way round a large island or a peninsula may leave the window."""
        return Passages(self._land, self._bounds_m, self._further_m)

    def _pulled_straight(self, path: np.ndarray) -> np.ndarray:
        """Skip to the furthest vertex in sight, from each end in turn."""
        for _ in range(2):
            kept = [0]
            while kept[-1] < len(path) - 1:
                ahead = np.arange(kept[-1] + 1, len(path))
                seen = ahead[self.is_clear(path[kept[-1]][None], path[ahead])]
                kept.append(seen[-1] if len(seen) else ahead[0])
            way = shapely.LineString(path[kept[::-1]])
            path = shapely.get_coordinates(way.segmentize(way.length / 60 + 1))
        return shapely.get_coordinates(way)[:]
