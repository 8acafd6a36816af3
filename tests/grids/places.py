"""Points given in kilometres from the origin of the tests."""

import numpy as np
import pandas as pd
import shapely

from geostrata import run_grid
from geostrata.spatial.land import Land
from tests.helpers import lonlat

EXPONENTIAL = "exponential:nugget=0.1,psill=1,scale=5km"


def points(km, z=None, **columns):
    """A table of points. Numbers alone lie along the x axis."""
    km = np.asarray(km, dtype=float)
    lon, lat = lonlat(km if km.ndim == 2 else np.c_[km, np.zeros(len(km))])
    return pd.DataFrame({"lon": lon, "lat": lat} | ({} if z is None else {"z": z}) | columns)


def scattered(n=60, side=20, seed=0):
    km = np.random.default_rng(seed).uniform(0, side, (n, 2))
    return km, 3 + np.sin(km[:, 0] / 4) + np.cos(km[:, 1] / 5)


def grid(table, **options):
    return run_grid(table, **{"value": "z", "land": "none", "cell": "1km"} | options)


def predicted(km, z, at, **options):
    return grid(points(km, z), at=points(at), **options).predictions


def land_of(*shapes):
    return Land("test", lambda window: shapely.get_parts(np.array(shapes)))
