"""The area of a record: from its code, else its position, else its port."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import project
from geostrata.spatial.containment import in_window, nearest_polygon, polygon_at, polygon_at_lonlat
from geostrata.spatial.land import Land, pad

SOURCES = ("code", "position", "nearest_water", "port", "none")
FLAGS = ("code_disagrees", "position_outside", "unknown_code", "unknown_port", "port_disagrees")
BLANK, VAGUE, UNKNOWN = -1, -2, -3
"""What a code is, where it is not the index of an area."""

_NAFO = re.compile(r"([0-6][a-z])([a-z]{0,2})", re.IGNORECASE)
_NO_CODE = {"unknown", "inconnu", "inconnue", "nk", "?", "-", "–", ".", "nd", "n.d.", "0", "none"}
_SUBDIVIDED = ("3p", "4v", "5z")
# Two coastlines may differ by this much, and leave a gap between the land and a user's polygons.
_COAST_ERROR_M = 250.0


@dataclass(frozen=True)
class Areas:
    """Named areas, in order. ``polygons`` and ``land`` are None where areas are only names."""

    names: pd.Index
    polygons: gpd.GeoSeries | None = None
    land: Land | None = None


def division_of(code: str) -> str:
    """Give the NAFO division of a code, or the subdivision in 3P, 4V and 5Z. Other ids stay.

    >>> [division_of(code) for code in ("4Rb", "4Ru", "3Pn", "16B")]
    ['4R', '4R', '3Pn', '16B']
    """
    found = _NAFO.fullmatch(code)
    if not found or code[1:].lower() == "nk":
        return code
    is_subdivided = found[1].lower() in _SUBDIVIDED and found[2][:1].lower() != "u"
    return found[1].upper() + (found[2][:1].lower() if is_subdivided else "")


def lies_in(code: str, scope: str) -> bool:
    """Tell whether a code is that of ``scope``, or of a NAFO area inside it.

    >>> lies_in("4Rb", "4R"), lies_in("4R", "4Rb"), lies_in("16B", "16")
    (True, False, False)
    """
    code, scope = code.casefold(), scope.casefold()
    return code == scope or bool(
        _NAFO.fullmatch(code) and _NAFO.fullmatch(scope) and code.startswith(scope)
    )


def read_codes(codes: Sequence[str], names: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Give each code's area or kind, and which areas it allows. A last entry stands for none.

    ``4Rb`` is in the area ``4R``, while ``4R`` and ``4Ru`` are vague among unit areas.
    """
    kinds = np.full(len(codes) + 1, BLANK)
    allows = np.ones((len(codes) + 1, len(names) + 1), dtype=bool)
    exact = {name.casefold(): index for index, name in enumerate(names)}
    nafo = [(index, name) for index, name in enumerate(names) if _NAFO.fullmatch(name)]
    for n, code in enumerate(codes):
        wider = [index for index, name in nafo if lies_in(code, name)]
        scope = re.sub(r"(?i)(?<=^\d[a-z])(u|nk)$", "", code)
        inside = [index for index, name in nafo if lies_in(name, scope)]
        if code.casefold() in exact or wider:
            kinds[n] = exact.get(code.casefold(), max(wider, default=0))
            allows[n] = np.arange(len(names) + 1) == kinds[n]
        elif code.casefold() not in _NO_CODE and not re.fullmatch(r"(?i)\dnk", code):
            kinds[n] = VAGUE if inside else UNKNOWN
            allows[n] = np.isin(np.arange(len(names) + 1), inside)
    return kinds, allows


def area_at(
    lon: np.ndarray, lat: np.ndarray, areas: Areas, shore_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give each position's area or -1, and how far it was moved if it lay just ashore."""
    found, moved_m = np.full(len(lon), -1), np.full(len(lon), np.nan)
    if areas.polygons is None or areas.land is None or np.isnan(lon).all():
        return found, moved_m
    crs, polygons = areas.polygons.crs, areas.polygons.to_numpy()
    found = polygon_at_lonlat(lon, lat, polygons, crs)
    out = np.flatnonzero(found < 0)
    out = out[in_window(lon[out], lat[out], pad(areas.polygons.total_bounds, 0, shore_m), crs)]
    x, y = project(lon[out], lat[out], crs)
    nearest, apart_m = nearest_polygon(x, y, polygons, shore_m)
    moves = nearest >= 0
    if moves.any() and areas.land.source != "none":
        moves[moves] = _is_ashore(x[moves], y[moves], areas.land)
    found[out[moves]], moved_m[out[moves]] = nearest[moves], apart_m[moves]
    return found, moved_m


def _is_ashore(x: np.ndarray, y: np.ndarray, land: Land) -> np.ndarray:
    """Tell positions on land from those at sea beyond the areas, which must not be drawn in."""
    shapes = land.within(pad((x.min(), y.min(), x.max(), y.max()), 0, 4 * _COAST_ERROR_M))
    shapes = shapes[shapely.area(shapes) > 0]
    ashore = polygon_at(x, y, shapes) >= 0
    ashore[~ashore] = nearest_polygon(x[~ashore], y[~ashore], shapes, _COAST_ERROR_M)[0] >= 0
    return ashore


def locate(
    records: pd.DataFrame, areas: Areas, port_area: np.ndarray, shore_m: float
) -> pd.DataFrame:
    """Give ``area``, ``area_source``, ``position_area``, ``shore_km`` and ``flag`` for each record.

    ``port_area`` is the area of each record's port: -1 if it names none, and ``UNKNOWN`` if its
    port has no area. A port is weak evidence, so it never overrules a code, even a vague one.
    """
    written = records["area"].cat
    kinds, allows = read_codes(list(written.categories), areas.names)
    code = written.codes.to_numpy()
    coded, lon = kinds[code], records["lon"].to_numpy()
    placed, moved_m = area_at(lon, records["lat"].to_numpy(), areas, shore_m)
    port_fits = (port_area >= 0) & allows[code, np.maximum(port_area, 0)]
    ways = [coded >= 0, (placed >= 0) & np.isnan(moved_m), placed >= 0, port_fits]
    area = np.select(ways, [coded, placed, placed, port_area], -1)
    faults = [
        (placed >= 0) & (coded != UNKNOWN) & ~allows[code, placed],
        (placed < 0) & ~np.isnan(lon) & (areas.polygons is not None) & (coded != UNKNOWN),
        coded == UNKNOWN,
        (area < 0) & (port_area == UNKNOWN),
        (area < 0) & (port_area >= 0),
    ]
    labelled = pd.Categorical.from_codes
    return pd.DataFrame(
        {
            "area": labelled(area, areas.names),
            "area_source": labelled(np.select(ways, list(range(4)), 4), SOURCES),
            "position_area": labelled(placed, areas.names),
            "shore_km": moved_m / 1000,
            "flag": labelled(np.select(faults, list(range(5)), -1), FLAGS),
        },
        index=records.index,
    )
