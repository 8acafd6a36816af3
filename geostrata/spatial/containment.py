"""Which polygon holds each of many points, or lies nearest to it."""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np
import pyproj
import shapely

from geostrata.crs import project, unproject, window_lonlat
from geostrata.spatial.land import pad

# These three change the speed alone. A grid repays its making only for many points, its cells take
# memory, and a block of points should fit the processor's cache.
_MANY_POINTS, _MOST_CELLS, _BLOCK = 100_000, 2_000_000, 32_768
_UNSURE = -2
# Edges are cut this short, so that the nearest edge has an end close to the nearest vertex.
_STEP_M = 250.0
# Below this latitude, a projected edge of 5 km departs from its chord in degrees by far less than
# the margin.
_EDGE_M, _MARGIN_DEG, _HIGHEST_LAT = 5000.0, 2e-4, 75.0


def polygon_at(x: np.ndarray, y: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Find the index of the first polygon that holds each point, or -1."""
    test = partial(_test_each, polygons=polygons)
    if len(x) < _MANY_POINTS or not (shapely.area(polygons) > 0).any():
        return test(x, y)
    return _look_up(x, y, shapely.get_coordinates(_strings(polygons)[0], return_index=True), test)


def polygon_at_lonlat(
    lon: np.ndarray, lat: np.ndarray, polygons: np.ndarray, crs: pyproj.CRS
) -> np.ndarray:
    """Find the polygon of each position in degrees. Only those near an edge are projected."""
    window_m = tuple(shapely.total_bounds(polygons))

    def test(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        found, near = np.full(len(lon), -1), in_window(lon, lat, window_m, crs)
        found[near] = polygon_at(*project(lon[near], lat[near], crs), polygons)
        return found

    _, south, east, north = window_lonlat(window_m, crs)
    if len(lon) < _MANY_POINTS or east >= 180 or max(north, -south) > _HIGHEST_LAT:
        return test(lon, lat)
    rings = shapely.segmentize(_strings(polygons)[0], _EDGE_M)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    return _look_up(
        lon, lat, (np.column_stack(unproject(xy[:, 0], xy[:, 1], crs)), ring), test, _MARGIN_DEG
    )


def in_window(
    lon: np.ndarray, lat: np.ndarray, window_m: tuple[float, ...], crs: pyproj.CRS
) -> np.ndarray:
    """Tell which positions may be in a projected box. A wild one may have no image at all."""
    west, south, east, north = window_lonlat(pad(window_m, 0.01), crs)
    return ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)


def _test_each(x: np.ndarray, y: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    found = np.full(len(x), -1)
    for index, (west, south, east, north) in enumerate(shapely.bounds(polygons)):
        near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north) & (found < 0))
        if len(near):
            shapely.prepare(polygons[index])
            found[near[shapely.intersects_xy(polygons[index], x[near], y[near])]] = index
    return found


def _look_up(
    x: np.ndarray,
    y: np.ndarray,
    outlines: tuple[np.ndarray, np.ndarray],
    test: Callable[[np.ndarray, np.ndarray], np.ndarray],
    margin: float = 0.0,
) -> np.ndarray:
    """Answer from a grid, and test only the points of the cells that an edge may cross.

    The cells between two such cells of a row are all in the same polygon, so one test serves.
    ``outlines`` are the vertices, and the ring of each.
    """
    xy, ring = outlines
    extent = np.ptp(xy, axis=0)
    cell = np.sqrt(extent.prod() / min(2 * len(x), _MOST_CELLS))
    cell = max(cell, extent.sum() / 20_000, 5 * margin)
    # A rim of empty cells takes the points that are far away or unknown.
    origin = xy.min(axis=0) - 2.5 * cell
    n_columns, n_rows = (extent / cell).astype(int) + 6
    crossed = _crossed_cells((xy - origin) / cell, ring, margin / cell, (n_rows, n_columns)).ravel()
    opens = np.flatnonzero(np.r_[True, crossed[1:] != crossed[:-1]])
    row, column = np.divmod(opens[::2], n_columns)
    answers = np.full(len(opens), _UNSURE, dtype=np.int32)
    answers[::2] = test(origin[0] + (column + 0.5) * cell, origin[1] + (row + 0.5) * cell)
    grid = np.repeat(answers, np.diff(opens, append=len(crossed)))
    found = np.empty(len(x), dtype=int)
    for part in (slice(at, at + _BLOCK) for at in range(0, len(x), _BLOCK)):
        column, row = (
            np.fmin(np.fmax((along[part] - start) / cell, 0), size - 1).astype(np.intp)
            for along, start, size in ((x, origin[0], n_columns), (y, origin[1], n_rows))
        )
        found[part] = grid[row * n_columns + column]
    unsure = np.flatnonzero(found == _UNSURE)
    found[unsure] = test(x[unsure], y[unsure])
    return found


def _crossed_cells(
    xy: np.ndarray, ring: np.ndarray, margin: float, shape: tuple[int, int]
) -> np.ndarray:
    """Mark the cells within a margin of an edge. Lengths are in cells."""
    is_edge = np.diff(ring) == 0
    # A piece of half a cell, with its margin, stays within the cells at the corners of its box.
    n_pieces = np.where(is_edge, (2 * np.hypot(*np.diff(xy, axis=0).T)).astype(int) + 1, 1)
    vertices = np.r_[0, np.cumsum(n_pieces)]
    starts = np.flatnonzero(np.repeat(is_edge, n_pieces))
    sides = []
    for along in xy.T:
        ends = np.interp(starts, vertices, along), np.interp(starts + 1, vertices, along)
        sides.append([np.minimum(*ends) - margin, np.maximum(*ends) + margin])
    columns, rows = np.array(sides).astype(np.intp)
    crossed = np.zeros(shape, dtype=bool)
    crossed[rows[:, None], columns] = True
    return crossed


def _strings(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the rings of polygons and the pieces of lines, with the shape that each is from."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    return np.r_[rings, parts[is_line]], np.r_[owner[part], owner[is_line]]


def edges_of(shape: shapely.Geometry) -> np.ndarray:
    """Cut polygons or lines into straight edges."""
    xy, string = shapely.get_coordinates(_strings(np.array([shape]))[0], return_index=True)
    starts = np.flatnonzero(np.diff(string) == 0)
    return np.asarray(shapely.linestrings(np.stack([xy[starts], xy[starts + 1]], axis=1)))


def nearest_polygon(
    x: np.ndarray, y: np.ndarray, polygons: np.ndarray, within_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the polygon nearest to each outside point and its distance, or -1 and NaN."""
    found, distance_m = np.full(len(x), len(polygons)), np.full(len(x), np.nan)
    strings, owner = _strings(polygons if len(x) and within_m > 0 else polygons[:0])
    if len(strings):
        xy, string = shapely.get_coordinates(
            shapely.segmentize(strings, _STEP_M), return_index=True
        )
        point, vertex = _near_vertices(np.column_stack([x, y]), xy, within_m)
        point, start = np.tile(point, 2), np.r_[vertex, vertex - 1] % len(xy)
        on_edge = np.diff(string, append=-1)[start] == 0
        point, start = point[on_edge], start[on_edge]
        corners = xy[:, 0] + 1j * xy[:, 1]
        apart_m = _distance(x[point] + 1j * y[point], corners[start], corners[start + 1])
        np.fmin.at(distance_m, point, np.where(apart_m <= within_m, apart_m, np.nan))
        best = apart_m <= distance_m[point] + 1e-6  # a tie goes to the first polygon
        np.minimum.at(found, point[best], owner[string[start[best]]])
    return np.where(found < len(polygons), found, -1), distance_m


def _near_vertices(
    points: np.ndarray, xy: np.ndarray, within_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pair points with vertices, among which is an end of the nearest edge if that is in reach.

    With d the distance to the nearest vertex, that end is within √(d² + (step / 2)²).
    """
    from scipy.spatial import cKDTree

    tree = cKDTree(xy, balanced_tree=False, compact_nodes=False)
    first_m, _ = tree.query(points, distance_upper_bound=np.hypot(within_m, _STEP_M / 2) + 1)
    near = np.flatnonzero(np.isfinite(first_m))
    reach_m = np.hypot(np.asarray(first_m)[near], _STEP_M / 2) + 1e-3
    found = tree.query_ball_point(points[near], reach_m, return_sorted=False)
    sizes = np.fromiter(map(len, found), int, len(near))
    return np.repeat(near, sizes), np.fromiter(chain.from_iterable(found), int, sizes.sum())


def _distance(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Compute the distance from points to edges, all as complex numbers."""
    edge = end - start
    along = ((point - start) * edge.conj()).real / np.maximum(np.abs(edge) ** 2, 1e-12)
    return np.abs(start + np.clip(along, 0, 1) * edge - point)
