"""Place points in polygons, and rows in strata, by their position."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.language import tr
from geostrata.notes import inform, name_rows, warn

_SPILL_SHARE = 0.2
_PROBES = np.linspace(0.025, 0.975, 20)
_MANY_POINTS, _MOST_CELLS, _BLOCK = 100_000, 4_000_000, 32_768
_UNSURE = -2


def polygon_at(x: np.ndarray, y: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Give the index of the first polygon that holds each point, or -1."""
    if len(x) < _MANY_POINTS or not (shapely.area(polygons) > 0).any():
        return _test_each(x, y, polygons)
    return _look_up(x, y, polygons)


def _test_each(x: np.ndarray, y: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    found = np.full(len(x), -1)
    for index, (west, south, east, north) in enumerate(shapely.bounds(polygons)):
        near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north) & (found < 0))
        if len(near):
            shapely.prepare(polygons[index])
            found[near[shapely.intersects_xy(polygons[index], x[near], y[near])]] = index
    return found


def _look_up(x: np.ndarray, y: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Answer from a grid, and test only the points of the cells that an edge may cross.

    The cells between two such cells of a row are all in the same polygon, so one test serves.
    """
    west, south, east, north = shapely.total_bounds(polygons)
    cell = np.sqrt((east - west) * (north - south) / min(2 * len(x), _MOST_CELLS))
    cell = max(cell, (east - west + north - south) / 20_000)
    # A rim of empty cells takes the points that are far away or unknown.
    origin = np.array([west, south]) - 2.5 * cell
    shape = (int((north - south) / cell) + 6, int((east - west) / cell) + 6)
    crossed = _crossed_cells(polygons, origin, cell, shape).ravel()
    opens = np.flatnonzero(np.r_[True, crossed[1:] != crossed[:-1]])
    row, column = np.divmod(opens[::2], shape[1])
    answers = np.full(len(opens), _UNSURE, dtype=np.int32)
    answers[::2] = _test_each(
        origin[0] + (column + 0.5) * cell, origin[1] + (row + 0.5) * cell, polygons
    )
    grid = np.repeat(answers, np.diff(opens, append=len(crossed)))
    found = np.empty(len(x), dtype=int)
    for part in (slice(at, at + _BLOCK) for at in range(0, len(x), _BLOCK)):
        column, row = (
            np.fmin(np.fmax((along[part] - start) / cell, 0), size - 1).astype(np.intp)
            for along, start, size in ((x, origin[0], shape[1]), (y, origin[1], shape[0]))
        )
        found[part] = grid[row * shape[1] + column]
    unsure = np.flatnonzero(found == _UNSURE)
    found[unsure] = _test_each(x[unsure], y[unsure], polygons)
    return found


def _crossed_cells(
    polygons: np.ndarray, origin: np.ndarray, cell: float, shape: tuple[int, int]
) -> np.ndarray:
    xy, ring = shapely.get_coordinates(_strings(polygons)[0], return_index=True)
    x, y = ((xy - origin) / cell).T
    # A piece shorter than a cell stays within the cells at the four corners of its box.
    n_pieces = np.where(np.diff(ring) == 0, np.hypot(np.diff(x), np.diff(y)).astype(int) + 1, 1)
    vertices = np.r_[0, np.cumsum(n_pieces)]
    column, row = (np.interp(np.arange(vertices[-1] + 1), vertices, v).astype(int) for v in (x, y))
    starts = np.flatnonzero(np.repeat(np.diff(ring) == 0, n_pieces))
    crossed = np.zeros(shape, dtype=bool)
    for rows in (row[starts], row[starts + 1]):
        for columns in (column[starts], column[starts + 1]):
            crossed[rows, columns] = True
    return crossed


def _strings(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rings of polygons and the pieces of lines, with the shape that each is from."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    return np.r_[rings, parts[is_line]], np.r_[owner[part], owner[is_line]]


def edges_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut polygons or lines into straight edges. Give the shape that each is from too."""
    strings, owner = _strings(shapes)
    xy, string = shapely.get_coordinates(strings, return_index=True)
    starts = np.flatnonzero(np.diff(string) == 0)
    edges = shapely.linestrings(np.stack([xy[starts], xy[starts + 1]], axis=1))
    return edges, owner[string[starts]]


def nearest_polygon(
    x: np.ndarray, y: np.ndarray, polygons: np.ndarray, within_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the polygon nearest to each outside point and its distance, or -1 and NaN."""
    found, distance_m = np.full(len(x), len(polygons)), np.full(len(x), np.nan)
    if len(x) and within_m > 0:
        edges, owner = edges_of(polygons)
        (point, edge), apart_m = shapely.STRtree(edges).query_nearest(
            shapely.points(x, y), max_distance=within_m, return_distance=True
        )
        np.minimum.at(found, point, owner[edge])  # a tie goes to the first polygon
        distance_m[point] = apart_m
    return np.where(found < len(polygons), found, -1), distance_m


def place_records(records: pd.DataFrame, strata: gpd.GeoDataFrame) -> pd.Categorical:
    """Give each row its stratum. It is unknown only where a whole transect is outside them all.

    A line through two strata is split between them. An end that runs past its stratum, or just
    into the next, stays with its line: as a transect of its own it would wreck that outline.
    """
    names = sorted(set(strata["stratum"]))
    codes = np.full(len(records), -1)
    for survey, rows in records.groupby("survey", observed=True).indices.items():
        own = strata[strata["survey"] == survey]
        found = _place_survey(records.iloc[rows], own.geometry.to_numpy())
        codes[rows] = np.r_[[names.index(name) for name in own["stratum"]], -1][found]
    inform("placed_by_position", tr("Transects were placed in strata by their position."))
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype="str"))


def _place_survey(records: pd.DataFrame, polygons: np.ndarray) -> np.ndarray:
    x, y = records["x"].to_numpy(), records["y"].to_numpy()
    x_end, y_end = (records.get(f"{axis}_end", records[axis]).to_numpy() for axis in "xy")
    found = polygon_at((x + x_end) / 2, (y + y_end) / 2, polygons)
    long = np.flatnonzero(np.hypot(x_end - x, y_end - y) > 1000)
    if len(long):
        east, north = (
            a[long, None] + _PROBES * (b - a)[long, None] for a, b in ((x, x_end), (y, y_end))
        )
        votes = polygon_at(east.ravel(), north.ravel(), polygons).reshape(len(long), -1)
        found[long] = _majority(votes, records.index[long])

    keys = [key for key in ("vessel", "transect") if key in records]
    line = records.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
    reach = pd.DataFrame(
        {"west": np.fmin(x, x_end), "south": np.fmin(y, y_end),
         "east": -np.fmax(x, x_end), "north": -np.fmax(y, y_end)}
    )  # fmt: skip
    parts = reach.groupby([line, found]).min().rename_axis(["line", "polygon"]).reset_index()
    parts = parts[parts["polygon"] >= 0]
    extent = np.hypot(parts["east"] + parts["west"], parts["north"] + parts["south"])
    longest = extent.groupby(parts["line"]).transform("max")
    across = np.sqrt(shapely.area(polygons))[parts["polygon"]]
    parts = parts.loc[extent >= _SPILL_SHARE * np.minimum(longest, across), ["line", "polygon"]]

    settled = np.isin(
        line * (len(polygons) + 1) + found, parts["line"] * (len(polygons) + 1) + parts["polygon"]
    )
    found[~settled] = -1
    choices = pd.DataFrame({"row": np.flatnonzero(~settled), "line": line[~settled]}).merge(parts)
    torn = choices.duplicated("row", keep=False).to_numpy()
    rows = choices["row"].to_numpy()[torn]
    distance = np.zeros(len(choices))
    distance[torn] = shapely.distance(
        shapely.points(x[rows], y[rows]), polygons[choices["polygon"][torn]]
    )
    nearest = choices.iloc[np.argsort(distance, kind="stable")].drop_duplicates("row")
    found[nearest["row"]] = nearest["polygon"]
    return found


def _majority(votes: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Give a piece the stratum that holds most of it: its backscatter cannot be split."""
    inside = votes >= 0
    support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2) * inside
    # Ties go to the lowest id, whichever way the piece was sailed.
    winner = votes[np.arange(len(votes)), (support * (votes.max() + 2) - votes - 1).argmax(axis=1)]
    if (split := support.max(axis=1) < (1 - _SPILL_SHARE) * inside.sum(axis=1)).any():
        warn(
            "line_in_two_strata",
            tr(
                "Transects, {rows}: the line runs through several strata and went whole to the "
                "one that holds most of it. Split it, or add a stratum column.",
                rows=name_rows(rows[split]),
            ),
        )
    return winner
