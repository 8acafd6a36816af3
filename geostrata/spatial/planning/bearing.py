"""Which way a stratum's transects run."""

import numpy as np
import pyproj
import shapely

from geostrata.crs import ELLIPSOID, project, unproject
from geostrata.spatial.land import Land, pad

_COAST_REACH_M = 50_000.0
_N_PROBES = 200


def square_to_coast(water: shapely.Geometry, land: Land) -> tuple[complex, str]:
    """Give a grid direction as a unit complex, and whether the ``coast`` or the ``shape`` set it.

    The coast is the main axis of the shore that faces the stratum's nearest side. Offshore, and in
    a bay with shore all round, lines go square to the stratum's own long axis.
    """
    size_m = np.sqrt(water.area)
    nearby = land.within(pad(water.bounds, 0, _COAST_REACH_M))
    nearby = nearby[shapely.area(nearby) > 0.25 * water.area]  # an islet is not the coast
    if len(nearby):
        coast = shapely.multipolygons(shapely.simplify(nearby, 0.02 * size_m))
        shares = np.arange(_N_PROBES) / _N_PROBES
        rim = shapely.line_interpolate_point(water.convex_hull.exterior, shares, normalized=True)
        links = shapely.shortest_line(rim, coast)
        apart_m = shapely.length(links)
        narrow_m = water.area / np.linalg.norm(np.ptp(shapely.get_coordinates(rim), axis=0))
        facing = apart_m < apart_m.min() + 0.35 * narrow_m
        along, elongation = _main_axis(shapely.get_coordinates(links[facing])[1::2])
        if apart_m.min() < _COAST_REACH_M and elongation > 2.5:
            return along * 1j, "coast"
    corners = shapely.get_coordinates(shapely.oriented_envelope(water)) @ (1, 1j)
    long_side = max(np.diff(corners[:3]), key=abs)
    return complex(long_side / abs(long_side) * 1j), "shape"


def _main_axis(xy: np.ndarray) -> tuple[complex, float]:
    """Give the direction in which points spread most, and that spread over the one across it."""
    if len(xy) < 3 or np.ptp(xy, axis=0).max() < 1:
        return 1, 0.0
    variances, axes = np.linalg.eigh(np.cov(xy.T))
    return complex(*axes[:, 1]), float(np.sqrt(variances[1] / max(variances[0], 1)))


def grid_heading(bearing_deg: float, water: shapely.Geometry, crs: pyproj.CRS) -> complex:
    """Turn a true bearing at a stratum's centre into a grid direction. They differ by up to 10°."""
    x, y = np.repeat(shapely.get_coordinates(water.centroid), 2, axis=0).T
    lon, lat, _ = ELLIPSOID.fwd(*unproject(x, y, crs), np.r_[0, 0] + bearing_deg, np.r_[-500, 500])
    step = np.diff(np.transpose(project(lon, lat, crs)) @ (1, 1j))[0]
    return complex(step / abs(step))
