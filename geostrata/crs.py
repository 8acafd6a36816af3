"""Coordinate systems, and the way between each and longitude and latitude."""

from functools import lru_cache

import pyproj

from geostrata.errors import InputError
from geostrata.language import tr


def parse_crs(value: object, option: str) -> pyproj.CRS:
    """Read a coordinate system, such as ``EPSG:32198``."""
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            tr(
                "{option} {value!r} is not a known coordinate system. Give a code like EPSG:32198.",
                option=option,
                value=value,
            )
        )
    return crs


@lru_cache(maxsize=32)
def from_lonlat(crs: pyproj.CRS) -> pyproj.Transformer:
    """Give the transformer from longitude and latitude, in that order, to ``crs``.

    NAD83 is taken as WGS 84. They are under 2 m apart, and a shift between them would depend on
    which grid files a computer happens to have.
    """
    geodetic = crs.geodetic_crs
    is_nad83 = geodetic is not None and geodetic.equals("EPSG:4269", ignore_axis_order=True)
    return pyproj.Transformer.from_crs(geodetic if is_nad83 else 4326, crs, always_xy=True)
