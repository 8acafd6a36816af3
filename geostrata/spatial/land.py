"""Land, from whichever source a run uses, cut to the window where it is needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyproj
import shapely

from geostrata.crs import (
    GULF,
    QUEBEC_LAMBERT,
    Bounds,
    from_lonlat,
    lies_within,
    project_shapes,
    window_lonlat,
)
from geostrata.language import tr
from geostrata.notes import inform, warn
from geostrata.spatial import gshhg
from geostrata.spatial.layers import COASTLINE_BOUNDS, load_layer

LAND_SOURCES = ("gulf", "world", "none")


@dataclass
class Land:
    """Land polygons in a run's projection. ``source`` says where they come from."""

    source: str
    _load: Callable[[Bounds], np.ndarray] = field(repr=False)
    _window: Bounds | None = field(default=None, repr=False)
    _shapes: np.ndarray = field(default_factory=lambda: np.array([], dtype=object), repr=False)
    _last: tuple[Bounds, np.ndarray] | None = field(default=None, repr=False)

    def within(self, window_m: Bounds) -> np.ndarray:
        """Give the land in a projected box."""
        if self._window is None or not lies_within(window_m, self._window):
            # Loading is slow, so a margin is loaded too: maps ask for more than outlines do.
            known = shapely.box(*window_m).union(shapely.box(*(self._window or window_m)))
            self._window = pad(known.bounds, 0.4, 60_000)
            self._shapes = self._load(self._window)
        # The panels of a page, and the pages of a run, mostly show one window.
        if self._last is None or self._last[0] != tuple(window_m):
            self._last = window_m, gshhg.clip_polygons(self._shapes, window_m, are_valid=True)
        return self._last[1].copy()

    def ground(self, window_m: Bounds) -> shapely.Geometry:
        """Give the land in a projected box as one shape, prepared for many questions."""
        ground = shapely.multipolygons(self.within(window_m)) or shapely.MultiPolygon()
        shapely.prepare(ground)
        return ground

    def uncharted(self, window_m: Bounds, crs: pyproj.CRS) -> np.ndarray:
        """Give the part of a box that the Gulf coastline does not reach, lest it pass for sea."""
        if self.source != "gulf":
            return np.array([], dtype=object)
        (charted,) = _project_cut(np.array([shapely.box(*COASTLINE_BOUNDS)]), crs)
        rest = shapely.get_parts(shapely.box(*window_m).difference(charted))
        return rest[shapely.area(rest) > 0]

    def remove_from(self, shapes: np.ndarray) -> np.ndarray:
        """Keep the water of each polygon."""
        water = shapes.copy()
        present = np.flatnonzero(shapely.area(shapes) > 0)
        if len(present):
            nearby = self.within(pad(tuple(shapely.total_bounds(shapes[present])), 0, 100))
            for index in present if len(nearby) else ():
                parts = gshhg.clip_polygons(
                    nearby, pad(shapes[index].bounds, 0, 10), are_valid=True
                )
                land = shapely.MultiPolygon(list(parts))
                # Polygons may touch or overlap, as the halves of a continent do at a meridian.
                land = land if land.is_valid else shapely.union_all(parts)
                water[index] = polygonal(shapes[index].difference(land))
        return water


def pad(bounds: tuple[float, ...], share: float, least_m: float = 0.0) -> Bounds:
    """Widen a box on all sides by a share of its longer side, or by ``least_m`` if that is more."""
    west, south, east, north = bounds
    margin = max(share * max(east - west, north - south), least_m)
    return (west - margin, south - margin, east + margin, north + margin)


def polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    """Drop the stray lines and points that cutting polygons can leave."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def land_from_lonlat(source: str, shapes: np.ndarray, crs: pyproj.CRS) -> Land:
    """Use the user's own polygons, given in longitude and latitude."""

    def load(window_m: Bounds) -> np.ndarray:
        west, south, east, north = window_lonlat(window_m, crs)
        cut = [
            gshhg.clip_polygons(shapes, (west + turn, south, east + turn, north))
            for turn in (-360, 0, 360)
        ]
        return _project_cut(np.concatenate(cut), crs)

    return Land(source, load)


def named_land(name: str | None, bounds: Bounds, crs: pyproj.CRS) -> Land:
    """Give ``gulf``, ``world`` or ``none``. Without a name, the best one for where the data are."""
    in_gulf = lies_within(bounds, GULF)
    if name is None and not in_gulf and gshhg.is_installed():
        inform("land", tr("Land comes from the world coastline of the coast extra (GSHHG)."))
        name = "world"
    elif name in (None, "gulf"):
        if not in_gulf:
            warn(
                "no_coastline",
                tr(
                    "The data reach beyond the Gulf coastline, and no land was removed there. "
                    "Give {@land:FILE}, or {@land:none} for open water, or run: {install}",
                    install=gshhg.INSTALL,
                ),
            )
        touches = shapely.box(*bounds).intersects(shapely.box(*COASTLINE_BOUNDS))
        name = "gulf" if touches else "none"
    if name == "world":
        return Land(name, lambda window_m: _world_land(_in_whole_degrees(window_m, crs), crs))
    if name == "gulf":
        return Land(name, lambda window_m: _gulf_land(crs))
    return Land("none", lambda window_m: np.array([], dtype=object))


def _project_cut(shapes: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    # Cutting to a box leaves long edges along it.
    return project_shapes(shapely.segmentize(shapes, 0.1), crs)


def _in_whole_degrees(window_m: Bounds, crs: pyproj.CRS) -> Bounds:
    """Widen a window, so that the jobs on one survey ask for the same land."""
    west, south, east, north = window_lonlat(window_m, crs)
    return math.floor(west), math.floor(south), math.ceil(east), math.ceil(north)


@lru_cache(maxsize=8)
def _world_land(bounds: Bounds, crs: pyproj.CRS) -> np.ndarray:
    return _project_cut(gshhg.read_land(bounds), crs)


@lru_cache(maxsize=4)
def _gulf_land(crs: pyproj.CRS) -> np.ndarray:
    shapes = load_layer("coastline").geometry.to_numpy()
    if crs.equals(QUEBEC_LAMBERT):
        return shapes
    inverse = from_lonlat(pyproj.CRS(QUEBEC_LAMBERT))
    lonlat = shapely.transform(
        shapes, lambda x, y: inverse.transform(x, y, direction="INVERSE"), interleaved=False
    )
    return project_shapes(lonlat, crs)
