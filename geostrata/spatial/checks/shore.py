"""Questions about land, asked of one prepared shape."""

from functools import cached_property

import numpy as np
import shapely

from geostrata.crs import Bounds
from geostrata.spatial.land import Land, pad


class Shore:
    """The land around a survey. The coastline may be wrong by ``tolerance_m``."""

    def __init__(self, land: Land, bounds_m: Bounds, tolerance_m: float) -> None:
        self.land, self.tolerance_m = land, tolerance_m
        self._window = pad(bounds_m, 0.05, 20_000)

    @cached_property
    def _ground(self) -> shapely.Geometry:
        return self.land.ground(self._window)

    @cached_property
    def _coast(self) -> shapely.Geometry:
        coast = self._ground.boundary
        shapely.prepare(coast)
        return coast

    def touches(self, shapes: np.ndarray) -> np.ndarray:
        """Tell which shapes meet land."""
        return shapely.intersects(self._ground, shapes)

    def is_near(self, shapes: np.ndarray) -> np.ndarray:
        """Tell which shapes meet land, or would if the coastline were a little wrong."""
        return shapely.dwithin(self._ground, shapes, self.tolerance_m)

    def is_inland(self, xy: np.ndarray) -> np.ndarray:
        """Tell which positions are further inland than the coastline's error explains."""
        inland = shapely.intersects_xy(self._ground, xy[:, 0], xy[:, 1])
        if inland.any():
            points = shapely.points(xy[inland])
            inland[inland] = ~shapely.dwithin(self._coast, points, self.tolerance_m)
        return inland
