"""Sentinel sites and zones: the nearest site of a set, and a zone's length."""

import numpy as np
import shapely

from geostrata.crs import ELLIPSOID


def nearest_site(
    lon: np.ndarray, lat: np.ndarray, site_lon: np.ndarray, site_lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each position's nearest site and its geodesic distance in metres, or -1 and NaN.

    >>> sites = np.array([[-59, -59], [47, 48.1]])
    >>> site, apart_m = nearest_site(np.array([-59.0]), np.array([48.0]), *sites)
    >>> site.tolist(), apart_m.round().tolist()
    ([1], [11119.0])
    """
    from scipy.spatial import KDTree

    known = ~np.isnan(lon + lat)
    site, apart_m = np.full(len(lon), -1), np.full(len(lon), np.nan)
    if known.any():
        tree = KDTree(_on_ellipsoid(site_lon, site_lat))
        site[known] = own = tree.query(_on_ellipsoid(lon[known], lat[known]))[1]
        ends = (lon[known], lat[known], site_lon[own], site_lat[own])
        apart_m[known] = ELLIPSOID.inv(*(end.tolist() for end in ends))[2]
    return site, apart_m


def _on_ellipsoid(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Give points in space, whose chords rank sites as geodesics do, whatever the projection."""
    east, north = np.radians(lon), np.radians(lat)
    radius = 1 / np.sqrt(1 - ELLIPSOID.es * np.sin(north) ** 2)
    around = radius * np.cos(north)
    up = radius * (1 - ELLIPSOID.es) * np.sin(north)
    return np.c_[around * np.cos(east), around * np.sin(east), up]


def zone_length_km(limits: np.ndarray) -> np.ndarray:
    """Give each zone's weight: the distance between its limits, by way of any waypoints.

    ``limits`` are lines in longitude and latitude.

    >>> zone_length_km(np.array([shapely.LineString([(-59, 48), (-59, 49)])])).round(1).tolist()
    [111.2]
    """
    return np.array([ELLIPSOID.geometry_length(line) for line in shapely.force_2d(limits)]) / 1000
