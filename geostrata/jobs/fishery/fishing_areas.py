"""The areas of a fishery, with its ports and neighbours, and the records located in them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import GULF, choose_crs, lonlat_bounds, project_shapes
from geostrata.errors import InputError
from geostrata.io.fishery import Near, read_records
from geostrata.io.ids import loose, respell
from geostrata.io.polygons import to_polygons
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY
from geostrata.jobs.places import read_land
from geostrata.language import N_, count, tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial import locating
from geostrata.spatial.layers import load_layer
from geostrata.spatial.locating import UNKNOWN, Areas, area_at, read_codes
from geostrata.units import parse_distance_m

UNITS, DIVISIONS, NO_POLYGONS = "nafo_unit_areas", "nafo_divisions", "none"
# A port may lie up a river, or be placed at its village.
_PORT_REACH_M = 10_000.0
_LEAST_OVERLAP = 0.01
_MANY_ROWS = 10_000
_DOUBTS = {
    "code_disagrees": N_(
        "{file}: {amount}: the area code disagrees with the position ({names}). A full code was "
        "kept, and a vague one gave way."
    ),
    "position_outside": N_(
        "{file}: {amount}: the position is in none of the areas. Any code or port was used."
    ),
    "unknown_code": N_("{file}: {amount}: the area code is not one of the areas ({names})."),
    "unknown_port": N_("{file}: {amount}: {@ports} gives no area for the port ({names})."),
    "port_disagrees": N_(
        "{file}: {amount}: the port is outside the area of the code, and was not used ({names})."
    ),
}


@dataclass(frozen=True)
class Waters:
    """A run's areas. ``layer`` names them, and ``ports`` gives the area of each port, or -1."""

    layer: str
    areas: Areas
    shore_m: float
    near: Near = None
    ports: pd.Series | None = None

    @property
    def settled(self) -> dict[str, Any]:
        """What ``run.json`` should hold of them."""
        polygons, land = self.areas.polygons, self.areas.land
        crs = None if polygons is None else polygons.crs
        return {"zones": self.layer, "crs": crs, "land": land and land.source}


def read_waters(
    reader: Reader, areas: Source, land: Source | None, options: Mapping[str, Any]
) -> Waters:
    """Take the shipped areas by name, or the user's polygons."""
    shore = str(options["shore_tolerance"])
    is_off = shore.rstrip("kmni ") == "0"
    shore_m = 0.0 if is_off else parse_distance_m(shore, "shore_tolerance")
    name = str(areas) if isinstance(areas, str | os.PathLike) else ""
    if name == NO_POLYGONS:
        return Waters(name, Areas(pd.Index([], dtype="str")), shore_m)
    near = None
    if name in (UNITS, DIVISIONS):
        layer, bounds = load_layer(name), GULF
        crs = choose_crs(bounds, options["crs"])
        polygons = layer.set_index("area" if name == UNITS else "division").geometry
        polygons = polygons if crs == layer.crs else polygons.to_crs(crs).make_valid()
    else:
        name, lonlat = _own_polygons(reader, areas)
        bounds = lonlat_bounds(*shapely.get_coordinates(lonlat).T)
        crs = choose_crs(bounds, options["crs"])
        shapes = project_shapes(lonlat.to_numpy(), crs)
        polygons = gpd.GeoSeries(shapes, index=lonlat.index, crs=crs)
        near = ((bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2)
        _tell_overlaps(name, polygons)
    names = pd.Index(polygons.index.to_list(), dtype="str")
    found = Areas(names, polygons.set_axis(names), read_land(reader, land, bounds, crs))
    return Waters(name, found, shore_m, near)


def _own_polygons(reader: Reader, source: Source) -> tuple[str, gpd.GeoSeries]:
    table = reader.read(
        source, FISHERY["areas"], role="zones", shapes=("Polygon",), keep_others=True
    )
    if "stratum" not in table.frame:
        raise InputError(
            tr(
                "{file} has no column of area ids. Name it with "
                "{@reading.columns:zones.area=HEADER}, among: {names}.",
                file=table.source,
                names=name_some(table.cells.headers if table.cells else ()),
            )
        )
    layer = to_polygons(table, reader.options).astype({"stratum": "str"})
    return table.source, layer[["stratum", "geometry"]].dissolve("stratum").geometry


def _tell_overlaps(source: str, polygons: gpd.GeoSeries) -> None:
    shapes = polygons.to_numpy()
    a, b = shapely.STRtree(shapes).query(shapes, "intersects")
    a, b = a[a < b], b[a < b]
    common = shapely.area(shapely.intersection(shapes[a], shapes[b]))
    large = common > _LEAST_OVERLAP * np.minimum(shapely.area(shapes[a]), shapely.area(shapes[b]))
    if large.any():
        pairs = sorted(zip(polygons.index[a[large]], polygons.index[b[large]], strict=True))
        warn(
            "overlapping_areas",
            tr(
                "{file}: some areas overlap ({names}). A position in both goes to the first.",
                file=source,
                names=name_some(tr(" and ").join(pair) for pair in pairs),
            ),
        )


def layer_for(tables: Sequence[Table], *, has_ports: bool) -> str:
    """Choose the shipped areas that the records speak of, or none if they are from elsewhere."""
    codes = sorted({code for t in tables for code in t.frame["area"].dropna().unique()})
    units, divisions = pd.Index(load_layer(UNITS)["area"]), load_layer(DIVISIONS)["division"]
    kinds = read_codes(codes, units)[0][:-1]
    west, south, east, north = GULF
    in_gulf = any(
        (t.frame["lon"].between(west, east) & t.frame["lat"].between(south, north)).any()
        for t in tables
    )
    if in_gulf or has_ports or not units[kinds[kinds >= 0]].isin(divisions).all():
        return UNITS
    if (kinds == locating.VAGUE).any():
        inform("divisions", tr("The landings name divisions only, so these are the areas."))
        return DIVISIONS
    return UNITS if (kinds >= 0).any() else NO_POLYGONS


def with_names(waters: Waters, tables: Sequence[Table]) -> Waters:
    """Where there are no polygons, take the records' own codes as the areas."""
    if waters.areas.polygons is not None:
        return waters
    codes = sorted({code for t in tables for code in t.frame["area"].dropna().unique()})
    kinds = read_codes(codes, pd.Index([], dtype="str"))[0]
    spellings: dict[str, str] = {}
    for code in (code for code, kind in zip(codes, kinds, strict=False) if kind == UNKNOWN):
        spellings.setdefault(loose(code), code)
    return replace(waters, areas=Areas(pd.Index(sorted(spellings.values()), dtype="str")))


def with_ports(waters: Waters, reader: Reader, source: Source | None) -> Waters:
    """Read the user's ports. Each has its area from its code, else from its position."""
    if source is None:
        return waters
    table = read_records(reader, source, FISHERY["ports"], waters.near)
    table = table.keep(table.frame["port"].notna().to_numpy())
    frame, names = table.frame, waters.areas.names
    codes = respell(frame["area"], names, tr("areas")).cat
    coded = read_codes(list(codes.categories), names)[0][codes.codes]
    reach_m = max(waters.shore_m, _PORT_REACH_M)
    placed, _ = area_at(frame["lon"].to_numpy(), frame["lat"].to_numpy(), waters.areas, reach_m)
    area = np.where(coded >= 0, coded, np.where(coded == UNKNOWN, -1, placed))
    by_port = pd.Series(area, frame["port"].astype("str").map(loose).to_numpy())
    known = by_port.where(by_port >= 0).groupby(level=0)
    table.refuse(
        "port", known.transform("nunique") > 1, tr("is listed in two areas. Keep only one.")
    )
    return replace(waters, ports=known.max().fillna(-1).astype(int))


def locate_table(table: Table, waters: Waters) -> pd.DataFrame:
    """Locate a table's records. Codes of quite another system than the areas' are passed over."""
    frame, names = table.frame, waters.areas.names
    codes = respell(frame["area"], names, tr("areas"))
    kinds = read_codes(list(codes.cat.categories), names)[0]
    is_foreign = (kinds == UNKNOWN).any() and np.isin(kinds, [UNKNOWN, locating.BLANK]).all()
    if is_foreign and waters.near is not None and frame[["lon", "port"]].notna().any(axis=None):
        warn(
            "foreign_codes",
            tr(
                "{file}: its area codes ({names}) are not those of {layer}, and were not used.",
                file=table.source,
                names=name_some(codes.cat.categories, 4),
                layer=waters.layer,
            ),
        )
        codes = codes.cat.set_categories([])
    ports = {} if waters.ports is None else waters.ports[waters.ports >= 0]
    known = [ports.get(loose(port), UNKNOWN) for port in frame["port"].cat.categories]
    port_area = np.array([*known, -1])[frame["port"].cat.codes]
    return locating.locate(frame.assign(area=codes), waters.areas, port_area, waters.shore_m)


def amount(frame: pd.DataFrame) -> str:
    """Name some records' rows, with their tonnes if they are landings."""
    rows = frame.index.unique()
    if len(rows) <= _MANY_ROWS:
        return _with_tonnes(name_rows(rows), frame)
    firsts = name_some([*np.sort(rows)[:5], "…"])
    return _with_tonnes(tr("{n:,} rows ({names})", n=len(rows), names=firsts), frame)


def _with_tonnes(rows: str, frame: pd.DataFrame) -> str:
    if "landed_t" not in frame or frame["landed_t"].isna().all():
        return rows
    return tr("{rows}, {tonnes}", rows=rows, tonnes=tonnes(frame["landed_t"].sum()))


def tonnes(value: float) -> str:
    """Write a weight to the kilogram if it is small."""
    return tr("{t:,.3f} t", t=value) if abs(value) < 1 else tr("{t:,.1f} t", t=value)


def listed(frame: pd.DataFrame, column: str) -> str:
    """Name a column's values, the heaviest first and with their tonnes if they are landings."""
    weighed = "landed_t" in frame
    values = frame["landed_t"] if weighed else pd.Series(0.0, frame.index)
    sums = values.groupby(frame[column].array, observed=True, dropna=False).sum()
    # With "=", the code 31 and 400 t cannot be read as 31 400 t.
    return name_some(
        (tr("a blank") if pd.isna(name) else str(name)) + (f" = {tonnes(t)}" if weighed else "")
        for name, t in sums.sort_values(ascending=False, kind="stable").items()
    )


def tell_located(source: str, frame: pd.DataFrame, located: pd.DataFrame) -> None:
    """Say what was taken from a position or a port, and what disagrees."""
    for way, text in (
        ("position", N_("{file}: {amount}: the area comes from the position.")),
        (
            "nearest_water",
            N_("{file}: {amount}: just ashore, so given the nearest water."),
        ),
        ("port", N_("{file}: {amount}: the area comes from the port.")),
    ):
        if (own := (located["area_source"] == way).to_numpy()).any():
            said = _with_tonnes(count(int(own.sum()), "record", "records"), frame[own])
            inform(f"area_from_{way}", tr(text, file=source, amount=said))
    for flag, text in _DOUBTS.items():
        if (own := (located["flag"] == flag).to_numpy()).any():
            names = listed(frame[own], "port" if "port" in flag else "area")
            warn(flag, tr(text, file=source, amount=amount(frame[own]), names=names))
