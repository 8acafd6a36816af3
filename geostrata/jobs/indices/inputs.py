"""Read the inputs of ``trawl`` and ``sentinel``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyproj

from geostrata.crs import choose_crs, lonlat_bounds
from geostrata.io.reader import Reader
from geostrata.jobs.places import read_land
from geostrata.options import Source
from geostrata.spatial.land import Land


@dataclass(frozen=True)
class StudyArea:
    """A run's projection, and its land, which is loaded only if something needs it."""

    crs: pyproj.CRS
    land: Callable[[], Land]


def choose_study_area(
    reader: Reader, lon: np.ndarray, lat: np.ndarray, crs: object, land: Source | None
) -> StudyArea | None:
    """Choose the projection for some positions, if any is known."""
    if np.isnan(lon).all():
        return None
    bounds = lonlat_bounds(lon, lat)
    system = choose_crs(bounds, crs)
    return StudyArea(system, cache(lambda: read_land(reader, land, bounds, system)))
