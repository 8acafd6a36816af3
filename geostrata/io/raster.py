"""The user's rasters: shallow water, or the value at any place."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from geostrata.crs import from_lonlat, parse_crs
from geostrata.errors import AmbiguousInputError, InputError, LimitError
from geostrata.io.reader import Reader
from geostrata.language import tr
from geostrata.notes import inform, warn


def _read_around(
    reader: Reader, path: Path, role: str, lonlat: np.ndarray
) -> tuple[np.ndarray, Any, pyproj.Transformer]:
    """Give the cells around some shapes, their grid, and the way from degrees to the raster."""
    import rasterio

    reader.remember(role, path)
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            to_raster = from_lonlat(_system(raster, path.name, reader))
            shapes = shapely.transform(lonlat, to_raster.transform, interleaved=False)
            return *_window(raster, shapes, path.name, reader.options.max_vertices), to_raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            tr(
                "{file} cannot be read as a raster ({error}). Save it as a GeoTIFF.",
                file=path.name,
                error=error,
            )
        ) from None


def read_sampler(
    reader: Reader, path: Path, bounds: tuple[float, float, float, float]
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Give a function from longitudes and latitudes to the raster's value, NaN where it has none.

    It interpolates between the four nearest cells, or those of them that have a value.
    """
    from scipy.ndimage import map_coordinates

    box = np.array([shapely.box(*bounds).segmentize(0.1)])
    values, grid, to_raster = _read_around(reader, path, "drift", box)
    known, filled = np.isfinite(values).astype(float), np.where(np.isfinite(values), values, 0)

    def sample(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        x, y = to_raster.transform(np.r_[lon, lon[0]], np.r_[lat, lat[0]])
        (a, b, c, d, e, f) = (~grid)[:6]
        at = np.array([d * x + e * y + f, a * x + b * y + c])[:, :-1] - 0.5
        share = map_coordinates(known, at, order=1, mode="grid-constant")
        total = map_coordinates(filled, at, order=1, mode="grid-constant")
        return total / np.where(share > 1e-6, share, np.nan)

    return sample


def read_shallows(reader: Reader, path: Path, water: np.ndarray, min_depth_m: float) -> np.ndarray:
    """Give the cells that are too shallow, as polygons. They and ``water`` are in degrees.

    Values are in metres, as depths or as heights: the sign that most of the water has says which.
    """
    from rasterio import features

    values, grid, to_raster = _read_around(reader, path, "depth", water)
    shapes = shapely.transform(water, to_raster.transform, interleaved=False)
    inside = features.geometry_mask(shapes, values.shape, grid, all_touched=True, invert=True)
    known = inside & ~np.isnan(values)
    if not known.any():
        raise InputError(tr("{file} has no depth in the strata. Check its extent.", file=path.name))
    if (unknown := 1 - known.sum() / inside.sum()) > 0.005:
        warn(
            "unknown_depth",
            tr(
                "{file} has no depth in {share:.0%} of the strata. Lines go there all the same.",
                file=path.name,
                share=unknown,
            ),
        )
    sign = -1 if np.median(values[known]) < 0 else 1
    said = tr("negative") if sign < 0 else tr("positive")
    inform("depth_sign", tr("{file}: depths are {sign}, in metres.", file=path.name, sign=said))
    shallow = sign * values < min_depth_m
    cells = features.shapes(shallow.astype(np.uint8), shallow, transform=grid)
    polygons = np.array([shapely.geometry.shape(shape) for shape, _ in cells], dtype=object)
    return shapely.transform(
        shapely.segmentize(shapely.make_valid(polygons), 4 * abs(grid.a)),
        lambda x, y: to_raster.transform(x, y, direction="INVERSE"),
        interleaved=False,
    )


def _system(raster: Any, name: str, reader: Reader) -> pyproj.CRS:
    if raster.crs is not None:
        return pyproj.CRS(raster.crs.to_wkt())
    if reader.options.input_crs is None:
        raise AmbiguousInputError(
            tr("{file} states no coordinate system. Name it with {@reading.input_crs}.", file=name)
        )
    return parse_crs(reader.options.input_crs, "reading.input_crs")


def _window(raster: Any, shapes: np.ndarray, name: str, most_cells: int) -> tuple[np.ndarray, Any]:
    """Read the cells around the shapes, with NaN where there is no value, and their grid."""
    from rasterio.windows import Window

    west, south, east, north = shapely.total_bounds(shapes)
    corners = np.array([~raster.transform * (x, y) for x in (west, east) for y in (south, north)])
    (left, top), (right, bottom) = (
        np.floor(corners.min(axis=0)) - 1,
        np.ceil(corners.max(axis=0)) + 1,
    )
    if not (right - left) * (bottom - top) <= most_cells:
        raise LimitError(
            tr(
                "{file} has more than the limit of {limit:,} cells over the strata. Make it "
                "coarser, or raise the limit with {@reading.max_vertices}.",
                file=name,
                limit=most_cells,
            )
        )
    window = Window(left, top, right - left, bottom - top)
    values = raster.read(1, window=window, boundless=True, masked=True).astype(float).filled(np.nan)
    return values * raster.scales[0] + raster.offsets[0], raster.window_transform(window)
