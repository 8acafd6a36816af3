"""The positions of a transect file: points, pairs of ends, or the parts of lines."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.errors import InputError
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import name_rows

_ENDS = {"lon_end", "lat_end", "lon_start", "lat_start"}
_M_PER_DEGREE = 111_200


def with_positions(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Give each row ``lon`` and ``lat``, and ``lon_end`` and ``lat_end`` if it has two ends."""
    if isinstance(table.frame, gpd.GeoDataFrame):
        return _from_geometry(frame, table.frame.geometry.to_numpy(), table.source)
    if "lon_end" in frame and "lon_start" in frame:
        return frame.assign(lon=frame["lon_start"], lat=frame["lat_start"])
    if "lon" not in frame or ("lon_end" not in frame and _ENDS & set(table.fields)):
        raise InputError(
            tr(
                "{file} has only some of lon_start, lat_start, lon_end and lat_end. Name the "
                "others with {@reading.columns}.",
                file=table.source,
            )
        )
    return frame


def all_positions(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows' longitudes and latitudes, followed by those of their ends if they have any."""
    if "lon_end" not in frame:
        return frame["lon"].to_numpy(), frame["lat"].to_numpy()
    return np.r_[frame["lon"], frame["lon_end"]], np.r_[frame["lat"], frame["lat_end"]]


def _from_geometry(frame: pd.DataFrame, shapes: np.ndarray, source: str) -> pd.DataFrame:
    """Take points as intervals, and each part of a line as a piece between its two ends.

    ``width_m`` keeps how far a part strays from the straight line, which its ends cannot show.
    """
    dimension = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if (dimension <= 0).all():
        points = shapely.centroid(shapes)
        points[dimension < 0] = None
        return frame.assign(lon=shapely.get_x(points), lat=shapely.get_y(points))
    if (dimension != 1).any():
        raise InputError(
            tr(
                "{file}: {rows}: not a line. Transects must be all lines or all points.",
                file=source,
                rows=name_rows(frame.index[dimension != 1]),
            )
        )
    parts, feature = shapely.get_parts(shapes, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    steps = np.array(pyproj.Geod(ellps="WGS84").line_lengths(*xy.T)) * (np.diff(part) == 0)
    length_m = np.bincount(part[1:], steps, len(parts))
    start, end, width_m = _far_ends(xy, part)
    pieces = frame.iloc[feature]
    if "length_m" in pieces:
        share = length_m / np.maximum(np.bincount(feature, length_m), 1e-9)[feature]
        logged = pieces["length_m"].to_numpy() * share
        length_m = np.where(np.isnan(logged), length_m, logged)
    return pieces.assign(
        lon=start[:, 0],
        lat=start[:, 1],
        lon_end=end[:, 0],
        lat_end=end[:, 1],
        length_m=length_m,
        width_m=width_m,
    )


def _far_ends(xy: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each part's two vertices furthest apart, since it may double back, and its width."""
    firsts = np.flatnonzero(np.diff(part, prepend=-1))
    lasts = np.r_[firsts[1:], len(part)] - 1
    flat = (xy[:, 0] * np.cos(np.radians(xy[firsts, 1]))[part] + 1j * xy[:, 1]) * _M_PER_DEGREE

    def furthest_from(vertex: np.ndarray) -> np.ndarray:
        return np.lexsort((np.abs(flat - flat[vertex][part]), part))[lasts]

    end = furthest_from(firsts)
    start = furthest_from(end)
    across = (flat * np.exp(-1j * np.angle(flat[end] - flat[start]))[part]).imag
    width_m = np.maximum.reduceat(across, firsts) - np.minimum.reduceat(across, firsts)
    return xy[start], xy[end], width_m
