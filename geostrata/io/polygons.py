"""Valid polygons from a polygon layer or from a table of vertices."""

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.io.table import Table
from geostrata.io.vector import densify
from geostrata.language import tr
from geostrata.notes import name_position, name_rows, name_some, warn
from geostrata.options import ReadOptions

_RING_KEYS = ("survey", "year", "stratum", "part")


def to_polygons(table: Table, options: ReadOptions) -> gpd.GeoDataFrame:
    """Give a row a valid polygon, in longitude and latitude."""
    return repair(drawn_polygons(table, options), table.source)


def drawn_polygons(table: Table, options: ReadOptions) -> gpd.GeoDataFrame:
    """Give a row a polygon as the file draws it, valid or not."""
    frame = table.frame
    if not isinstance(frame, gpd.GeoDataFrame):
        table.refuse_position("", frame["lon"].isna(), tr("is not a usable vertex. Correct it."))
        frame = _join_vertices(frame, table.source, options)
    shapes = frame.geometry.to_numpy()
    if (wrong := (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)).any():
        raise InputError(
            tr(
                "{file}: {rows}: not a polygon. Give a polygon layer, or choose one with "
                "{@reading.layer}.",
                file=table.source,
                rows=name_rows(frame.index[wrong]),
            )
        )
    return frame


def order_vertices(frame: pd.DataFrame, ids: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Number the shapes by their ids, and sort each one's vertices by ``seq``, else as filed."""
    keys = [key for key in ids if key in frame]
    shape = (
        frame.groupby(keys, dropna=False).ngroup().to_numpy() if keys else np.zeros(len(frame), int)
    )
    order = np.lexsort((frame.get("seq", frame.index), shape))
    return frame.iloc[order], shape[order]


def _join_vertices(frame: pd.DataFrame, source: str, options: ReadOptions) -> gpd.GeoDataFrame:
    frame, ring = order_vertices(frame, _RING_KEYS)
    if (few := np.bincount(ring)[ring] < 3).any():
        raise InputError(
            tr(
                "{file}: {rows}: a polygon needs three vertices or more. If these positions are "
                "not vertices, set them aside with {@reading.columns:strata.lon=}.",
                file=source,
                rows=name_rows(frame.index[few]),
            )
        )
    rings = shapely.linearrings(frame[["lon", "lat"]].to_numpy(), indices=ring)
    first = frame.iloc[np.flatnonzero(np.diff(ring, prepend=-1))]
    return gpd.GeoDataFrame(
        first.drop(columns=["lon", "lat", "seq"], errors="ignore"),
        geometry=densify(shapely.polygons(rings), source, options),
        crs=4326,
    )


def repair(layer: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """Mend invalid polygons, keeping every lobe of a ring that crosses itself, and say where."""
    shapes = layer.geometry.to_numpy().copy()
    invalid = ~shapely.is_valid(shapes) & (shapely.get_dimensions(shapes) == 2)
    if not invalid.any():
        return layer
    names = layer["stratum"] if "stratum" in layer else layer.index.map(lambda r: name_rows([r]))
    places = [
        tr("{name} near {position}", name=name, position=name_position(lon, lat))
        for name, (lon, lat) in zip(names[invalid], fault_positions(shapes[invalid]), strict=True)
    ]
    warn(
        "invalid_polygon",
        tr(
            "{file}: invalid polygons were mended: {names}. Check them on a map: vertices out of "
            "order give a wrong area.",
            file=source,
            names=name_some(places, 4),
        ),
    )
    parts = [shapely.get_parts(shape) for shape in shapely.make_valid(shapes[invalid])]
    shapes[invalid] = [shapely.union_all(p[shapely.get_dimensions(p) == 2]) for p in parts]
    return layer.set_geometry(gpd.GeoSeries(shapes, index=layer.index, crs=layer.crs))


def fault_positions(shapes: np.ndarray) -> np.ndarray:
    """Give the place where each polygon is invalid, NaN where it is valid."""
    found = [re.findall(r"-?[0-9][0-9.e-]*", why) for why in shapely.is_valid_reason(shapes)]
    return np.array([xy[:2] or [np.nan, np.nan] for xy in found], dtype=float)
