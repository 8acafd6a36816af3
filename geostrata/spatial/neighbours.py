"""Which polygons are neighbours: those that share a boundary in water."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import (
    choose_crs,
    geodesic_m,
    is_in_metres,
    lonlat_bounds,
    shape_bounds,
    unproject,
)
from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.spatial.containment import edges_of
from geostrata.spatial.land import Land, named_land, pad

# A gap up to this wide is taken for a sliver left by drawing, and not for water between two areas.
TOLERANCE_M = 100.0
COLUMNS = ["area_a", "area_b", "shared_km"]
# An edge that leaves its neighbour faster than this (about 6°) meets it at a corner.
_MOST_DIVERGENCE = 0.1
# The shipped layers are rounded to a metre, so an edge this near to land lies on its shore.
_SHORE_M = 2.0


def adjacency(
    areas: gpd.GeoDataFrame,
    *,
    name: str = "area",
    tolerance_m: float = TOLERANCE_M,
    land: gpd.GeoDataFrame | Land | None = None,
) -> pd.DataFrame:
    """List the pairs of polygons that share a boundary in water, with its length.

    Corners do not count, nor do contacts shorter than twice the tolerance.

    Parameters
    ----------
    areas : GeoDataFrame
        Polygons, in any CRS.
    name : str, default 'area'
        The column of their ids.
    tolerance_m : float, default 100
        Edges that run together within this distance count, with or without common vertices.
    land : GeoDataFrame, optional
        The land. By default, geostrata's own coastline.

    Returns
    -------
    DataFrame
        ``area_a``, ``area_b``, and the length of their boundary in ``shared_km``.

    Examples
    --------
    >>> from geostrata import load_layer
    >>> adjacency(load_layer("nafo_unit_areas").head(3)).round()
      area_a area_b  shared_km
    0    4Ra    4Rb       51.0
    """
    if areas.crs is None or name not in areas or not 0 < tolerance_m < np.inf:
        raise InputError(
            tr(
                "Adjacency needs a layer with a coordinate system and a column {name!r}, and a "
                "tolerance above 0.",
                name=name,
            )
        )
    crs = areas.crs
    if not is_in_metres(crs):
        areas, crs = _in_metres(areas, is_geographic=crs.is_geographic)
    merged = areas[[name, areas.geometry.name]].astype({name: "str"})
    merged = merged.set_geometry(merged.make_valid(method="structure"))
    merged = merged.dissolve(name) if merged[name].duplicated().any() else merged.set_index(name)
    merged = merged.sort_index()
    shapes = merged.geometry.to_numpy()
    if land is None:
        x, y = shapely.get_coordinates(shapes).T
        land = named_land(None, lonlat_bounds(*unproject(x, y, crs)), crs)
    elif not isinstance(land, Land):
        own = land.to_crs(crs).geometry.to_numpy()
        land = Land("layer", lambda window_m: own)
    edges = [shapely.STRtree(edges_of(shape)) for shape in shapes]
    shapely.prepare(shapes)
    rows = []
    boxes = shapely.buffer(shapely.envelope(shapes), tolerance_m, join_style="mitre")
    for a, b in shapely.STRtree(shapes).query(boxes).T:
        if a < b:
            sides = _contact((edges[a], edges[b]), shapes[[a, b]], tolerance_m)
            # A corner against a straight edge shows on one side only.
            shared_m = min(geodesic_m(_in_water(side, land), crs).sum() for side in sides)
            if shared_m > 2 * tolerance_m:
                rows.append((merged.index[a], merged.index[b], shared_m / 1000))
    table = pd.DataFrame(sorted(rows), columns=COLUMNS)
    return table.astype({"area_a": "str", "area_b": "str", "shared_km": float})


def _in_metres(
    areas: gpd.GeoDataFrame, *, is_geographic: bool
) -> tuple[gpd.GeoDataFrame, pyproj.CRS]:
    """Project a layer, with its long edges kept where they were drawn."""
    step = 0.02 if is_geographic else 2000
    dense = areas.set_geometry(areas.make_valid(method="structure").segmentize(step))
    crs = choose_crs(shape_bounds(dense.geometry.to_crs(4326)))
    return dense.to_crs(crs), crs


def _contact(
    edges: tuple[shapely.STRtree, shapely.STRtree], shapes: np.ndarray, tolerance_m: float
) -> list[np.ndarray]:
    """Find the edges of each of two polygons that run along the other, or inside it."""
    near = [
        own.geometries[own.query(other, "dwithin", tolerance_m)]
        for own, other in zip(edges, shapes[::-1], strict=True)
    ]
    if not all(map(len, near)):
        return [near[0][:0]] * 2
    return [
        _along(near[0], near[1], shapes[1], tolerance_m),
        _along(near[1], near[0], shapes[0], tolerance_m),
    ]


def _along(
    own: np.ndarray, facing: np.ndarray, other: shapely.Geometry, tolerance_m: float
) -> np.ndarray:
    border = shapely.line_merge(_as_one(facing))
    band = border.buffer(tolerance_m)
    lines = _as_one(own)
    pieces = edges_of(lines.intersection(band))
    gap_m = [shapely.distance(shapely.get_point(pieces, end), border) for end in (0, 1)]
    parallel = np.abs(gap_m[0] - gap_m[1]) <= _MOST_DIVERGENCE * shapely.length(pieces)
    beyond = edges_of(lines.difference(band))
    return np.r_[pieces[parallel], beyond[shapely.intersects(other, shapely.centroid(beyond))]]


def _as_one(edges: np.ndarray) -> shapely.MultiLineString:
    lines = shapely.multilinestrings(edges)
    assert isinstance(lines, shapely.MultiLineString)
    return lines


def _in_water(pieces: np.ndarray, land: Land) -> np.ndarray:
    if not len(pieces):
        return pieces
    lines = shapely.line_merge(_as_one(pieces))
    ashore = land.within(pad(lines.bounds, 0, 100))
    ashore = ashore[shapely.dwithin(lines, ashore, _SHORE_M)]
    corridor = lines.buffer(10 * _SHORE_M)
    # Two areas on either side of a causeway have its shores as edges, which must count as land.
    widened = shapely.buffer(shapely.intersection(ashore, corridor), _SHORE_M)
    return edges_of(lines.difference(shapely.union_all(widened)))


def edit_pairs(pairs: pd.DataFrame, edits: pd.DataFrame) -> pd.DataFrame:
    """Add or remove pairs, named in either order, as the ``action`` of each edit says.

    The column ``source`` tells ``polygons`` from ``added`` and ``removed``. Removed pairs stay
    in the table, so that it shows what was done.
    """
    rows = {(a, b): (km, "polygons") for a, b, km in pairs[COLUMNS].itertuples(index=False)}
    for a, b, action in edits[["area_a", "area_b", "action"]].itertuples(index=False):
        pair = (min(a, b), max(a, b))
        if action == "add":
            rows.setdefault(pair, (np.nan, "added"))
        elif pair in rows:
            rows[pair] = (rows[pair][0], "removed")
    listed = [(*pair, *rows[pair]) for pair in sorted(rows)]
    return pd.DataFrame(listed, columns=[*COLUMNS, "source"]).astype({"shared_km": float})
