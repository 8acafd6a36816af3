"""The fishing area of a record: from its code, else its position, else its port."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import (
    GULF,
    QUEBEC_LAMBERT,
    Bounds,
    choose_crs,
    from_lonlat,
    project,
    project_shapes,
    shape_bounds,
)
from geostrata.io.fishery import (
    Near,
    Zones,
    name_records,
    name_values,
    read_records,
    read_zones,
    with_tonnes,
)
from geostrata.io.reader import Reader
from geostrata.io.schema import header_key
from geostrata.io.table import Table
from geostrata.io.values import id_key, match_spelling
from geostrata.io.vector import to_polygons
from geostrata.io.vocabulary import FISHERY
from geostrata.language import N_, count, tr
from geostrata.notes import inform, name_some, warn
from geostrata.options import Distance, step_of
from geostrata.spatial.land import NAFO_IDS, Land, keep_polygons, load_layer, load_neighbours, pad
from geostrata.spatial.polygons import (
    COLUMNS,
    TOLERANCE_M,
    adjacency,
    in_window,
    nearest_polygon,
    polygon_at,
    polygon_at_lonlat,
)
from geostrata.spatial.survey import read_land
from geostrata.units import parse_distance_m

NafoLayer: TypeAlias = Literal["nafo_unit_areas", "nafo_divisions"]
UNITS, DIVISIONS, NO_POLYGONS = ZONE_NAMES = ("nafo_unit_areas", "nafo_divisions", "none")
SOURCES = ("code", "position", "nearest_water", "port", "none")
FLAGS = ("code_disagrees", "position_outside", "unknown_code", "unknown_port", "port_disagrees")
BLANK, VAGUE, UNKNOWN = -1, -2, -3
"""What a code is, where it is not the index of an area."""

_NAFO = re.compile(r"([0-6][a-z])([a-z]{0,2})", re.IGNORECASE)
_NO_CODE = {"unknown", "inconnu", "inconnue", "nk", "?", "-", "–", ".", "nd", "n.d.", "0", "none"}
_SUBDIVIDED = ("3p", "4v", "5z")
# Two coastlines may differ by this much, and leave a gap between the land and a user's polygons.
_COAST_ERROR_M = 250.0
# A port may lie up a river, or be placed at its village.
_PORT_REACH_M = 10_000.0
# This share of the smaller polygon separates a real overlap from a sliver left by drawing.
_LEAST_OVERLAP = 0.01
# A change of projection and back may move a vertex by a shift of datum, which is under 2 m.
_SAME_VERTEX_M = 2.0
_FLAG_MESSAGES = {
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
class Areas:
    """The areas that records are placed in.

    Attributes
    ----------
    names
        The ids, in order.
    polygons, land
        In the working projection. Both are None where the areas are only names.
    source
        The name of the layer, for messages and for ``run.json``.
    shipped
        The shipped layer that the polygons are, or are a part of.
    shore_m
        How far a position on land may be moved to the water.
    near
        The middle of a user's own polygons, in degrees.
    ports
        The index of each port's area, or -1.
    """

    names: pd.Index
    polygons: gpd.GeoSeries | None = None
    land: Land | None = None
    source: str = NO_POLYGONS
    shipped: str | None = None
    shore_m: float = 0.0
    near: Near = None
    ports: pd.Series | None = None

    @property
    def crs(self) -> pyproj.CRS:
        """The working projection, for areas that have polygons."""
        assert self.polygons is not None
        assert self.polygons.crs is not None
        return self.polygons.crs

    @property
    def shapes(self) -> np.ndarray:
        """The polygons, in the order of the names."""
        return np.asarray(self.polygons)


@step_of("run_locate")
def assign_areas(
    records: pd.DataFrame | Table,
    zones: gpd.GeoDataFrame | NafoLayer | Areas = "nafo_unit_areas",
    *,
    ports: pd.DataFrame | None = None,
    shore_tolerance: Distance = "2km",
    land: gpd.GeoDataFrame | Literal["gulf", "world", "none"] | None = None,
    crs: object = None,
) -> gpd.GeoDataFrame:
    """Find each record's fishing area, from its code, else its position, else its port.

    Parameters
    ----------
    records : DataFrame or GeoDataFrame
        Rows with an ``area`` code, a position (``lon`` and ``lat``, or a geometry) or a ``port``.
        In a GeoDataFrame the geometry is the position, whatever ``lon`` and ``lat`` say.
    zones : GeoDataFrame or {'nafo_unit_areas', 'nafo_divisions'}, default 'nafo_unit_areas'
        Polygons in any CRS, with their ids in ``area``, ``zone``, ``stratum`` or ``name``. A layer
        from `load_layer` behaves as it does by name, even if it is filtered or reprojected.
    ports : DataFrame or GeoDataFrame, optional
        Each ``port``, with its ``area`` or its position.
    shore_tolerance : str or float, default '2km'
        A position this far ashore goes to the nearest water. A number is in metres.
    land : GeoDataFrame or {'gulf', 'world', 'none'}, optional
        The land. By default, ``gulf`` in the Gulf and ``world`` elsewhere.
    crs : CRS, optional
        A projection in metres. By default, EPSG:32198 in the Gulf, else an equal-area one.

    Returns
    -------
    GeoDataFrame
        The records, on their own index, with these columns after theirs. A column of the input
        that has one of these names gets the ending ``_given``.

        - ``area``: blank if nothing gives one.
        - ``area_source``: ``code``, ``position``, ``nearest_water``, ``port`` or ``none``.
        - ``position_area``: the area of the position alone.
        - ``shore_km``: how far the position is from the water that it was given.
        - ``flag``: what disagrees or is unknown, such as ``code_disagrees``.
        - ``geometry``: the position as a point in the working projection, or None.

    Notes
    -----
    A code that names one area is kept, even against the position. Among unit areas, ``4R`` and
    ``4Ru`` name none. A position in open water is never moved. A port is never used against a code.

    References
    ----------
    DFO Canadian Science Advisory Secretariat, Research Document 2025/065.

    Examples
    --------
    >>> records = pd.DataFrame({"area": ["4RB", "4R"], "lon": [None, -58.9], "lat": [None, 48.35]})
    >>> located = assign_areas(records)
    >>> located[["area_given", "area", "area_source"]]
      area_given area area_source
    0        4RB  4Rb        code
    1         4R  4Rd    position
    >>> located.crs.to_epsg(), located.geometry.isna().tolist()
    (32198, [True, False])
    """
    # ``run_locate`` reads its files itself, and passes them as a Table and as Areas.
    reader = Reader()
    if not isinstance(zones, Areas):
        shore_m, layer = parse_shore_m(shore_tolerance), read_zones(reader, zones, ZONE_NAMES)
        zones = make_areas(layer, partial(read_land, reader, land), shore_m, crs)
    if ports is not None:
        zones = add_ports(zones, read_records(reader, ports, FISHERY["ports"], zones.near))
    if isinstance(records, Table):
        table, index = records, records.frame.index
    else:
        table = read_records(reader, records, FISHERY["records"], zones.near, keep_others=True)
        index = records.index[table.frame.index - 1]
    found = locate_table(table, zones)
    report_located(table.source, table.frame, found)
    if (lost := found["area"].isna().to_numpy()).any():
        text = tr(
            "{file}: {amount}: no area. For codes such as 4R, give {@zones:nafo_divisions}. "
            "For positions under other headers, give {@reading.columns:lon=HEADER} "
            "{@reading.columns:lat=HEADER}.",
            file=table.source,
            amount=name_records(table.frame[lost]),
        )
        warn("not_located", text)
    located = _append_areas(table, found).set_axis(index)
    if "geometry" in located:
        located = located.rename(columns={name: f"{name}_given" for name in _geometries(located)})
    return gpd.GeoDataFrame(located, geometry=_points(table.frame, zones.crs), crs=zones.crs)


def as_written(located: gpd.GeoDataFrame, table: Table) -> pd.DataFrame:
    """Drop the points of located records, and give a user's own ``geometry`` its name back."""
    rows = pd.DataFrame(located.drop(columns="geometry"))
    if table.cells is None or "geometry" not in table.cells.headers:
        return rows
    return rows.rename(columns={name: name.removesuffix("_given") for name in _geometries(rows)})


def count_by_area(located: pd.DataFrame) -> pd.DataFrame:
    """Count each area's records, by where their area came from."""
    ways = {f"n_{way}": located["area_source"] == way for way in SOURCES[:-1]}
    rows = located[["area"]].assign(n_records=1, **ways, n_flagged=located["flag"].notna())
    return rows.groupby("area", dropna=False).sum().reset_index()


def _geometries(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows.columns if re.fullmatch("geometry(_given)*", name)]


def _points(records: pd.DataFrame, crs: pyproj.CRS) -> np.ndarray:
    """Project the positions. One that is blank, or that the projection cannot show, is None."""
    # The added blank keeps pyproj from taking an array of one for a scalar.
    lon, lat = (np.append(records[name], np.nan) for name in ("lon", "lat"))
    xy = np.column_stack(from_lonlat(crs).transform(lon, lat))[:-1]
    known, points = np.isfinite(xy).all(axis=1), np.full(len(xy), None)
    points[known] = shapely.points(xy[known])
    return points


def _append_areas(table: Table, found: pd.DataFrame) -> pd.DataFrame:
    """Put the results after the input as it was written. A column in their way gets ``_given``."""
    assert table.cells is not None
    columns: dict[str, object] = {}
    taken = {header_key(name) for name in found.columns}
    for n, (header, cells) in enumerate(zip(table.cells.headers, table.cells.columns, strict=True)):
        name = header or f"column_{n + 1}"
        while name in columns or header_key(name) in taken:
            name += "_given"
        columns[name] = cells.to_pandas().array
    if "lon" not in table.fields and table.frame["lon"].notna().any():  # a layer's geometry
        for name in ("lon", "lat"):
            if name in columns:
                columns[f"{name}_given"] = columns.pop(name)
            columns[name] = table.frame[name].array
    for name in found.columns:
        values = found[name].array
        columns[name] = _as_text(values) if isinstance(values, pd.Categorical) else values
    return pd.DataFrame(columns, copy=False)


def _as_text(labels: pd.Categorical) -> object:
    """Convert labels to text, many times faster than ``astype`` does."""
    return labels.categories.array.take(labels.codes, allow_fill=True)


def parse_shore_m(tolerance: Distance) -> float:
    """Read ``shore_tolerance``, which unlike other distances may be 0."""
    is_off = tolerance == 0 or str(tolerance).rstrip("kmni ") == "0"
    return 0.0 if is_off else parse_distance_m(tolerance, "shore_tolerance")


def make_areas(
    zones: str | Zones,
    find_land: Callable[[Bounds, pyproj.CRS], Land],
    shore_m: float,
    crs: object = None,
) -> Areas:
    """Project a shipped layer or the user's polygons, and find the land around them."""
    if zones == NO_POLYGONS:
        return Areas(pd.Index([], dtype="str"), shore_m=shore_m)
    source = zones if isinstance(zones, str) else zones.table.source
    shipped, bounds, near = _find_shipped(zones), GULF, None
    if shipped:
        polygons, projection = _shipped_polygons(shipped), choose_crs(bounds, crs)
        if isinstance(zones, Zones):
            kept = polygons.index.isin(zones.table.frame["stratum"])
            source, polygons = (
                shipped if kept.all() else source,
                polygons.take(np.flatnonzero(kept)),
            )
        if projection != polygons.crs:
            polygons = polygons.to_crs(projection).make_valid()
    else:
        assert isinstance(zones, Zones)
        layer = to_polygons(zones.table, zones.options).astype({"stratum": "str"})
        lonlat = layer[["stratum", "geometry"]].dissolve("stratum").geometry
        bounds = shape_bounds(lonlat)
        projection = choose_crs(bounds, crs)
        shapes = project_shapes(np.asarray(lonlat), projection)
        polygons = gpd.GeoSeries(shapes, index=lonlat.index, crs=projection)
        near = ((bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2)
        _warn_of_overlaps(source, polygons)
    names = pd.Index(polygons.index.to_list(), dtype="str")
    land = find_land(bounds, projection)
    return Areas(names, polygons.set_axis(names), land, source, shipped, shore_m, near)


def _shipped_polygons(name: str) -> gpd.GeoSeries:
    return load_layer(name).set_index(NAFO_IDS[name]).geometry


def _find_shipped(zones: str | Zones) -> str | None:
    """Name the shipped layer that zones are, or a part of it, unless an outline was edited."""
    if isinstance(zones, str):
        return zones
    if zones.given is None or zones.given.crs is None:
        return None
    for name in NAFO_IDS:
        polygons = _shipped_polygons(name)
        rows = polygons.index.get_indexer(pd.Index(zones.table.frame["stratum"], dtype="str"))
        if (rows >= 0).all():
            given = np.asarray(zones.given.to_crs(QUEBEC_LAMBERT))
            if shapely.equals_exact(given, np.asarray(polygons)[rows], _SAME_VERTEX_M).all():
                return name
    return None


def _warn_of_overlaps(source: str, polygons: gpd.GeoSeries) -> None:
    shapes = polygons.to_numpy()
    a, b = shapely.STRtree(shapes).query(shapes, "intersects")
    a, b = a[a < b], b[a < b]
    common = shapely.area(shapely.intersection(shapes[a], shapes[b]))
    large = common > _LEAST_OVERLAP * np.minimum(shapely.area(shapes[a]), shapely.area(shapes[b]))
    if large.any():
        pairs = sorted(zip(polygons.index[a[large]], polygons.index[b[large]], strict=True))
        text = tr(
            "{file}: some areas overlap ({names}). A position in both goes to the first.",
            file=source,
            names=name_some(tr(" and ").join(pair) for pair in pairs),
        )
        warn("overlapping_areas", text)


def _list_codes(tables: Sequence[Table]) -> list[str]:
    return sorted({code for t in tables for code in t.frame["area"].dropna().unique()})


def choose_layer(tables: Sequence[Table], *, has_ports: bool) -> str:
    """Choose the shipped layer that fits the records, or none if they are from elsewhere."""
    codes = _list_codes(tables)
    units, divisions = pd.Index(load_layer(UNITS)["area"]), load_layer(DIVISIONS)["division"]
    kinds = match_codes(codes, units)[0][:-1]
    west, south, east, north = GULF
    in_gulf = any(
        (t.frame["lon"].between(west, east) & t.frame["lat"].between(south, north)).any()
        for t in tables
    )
    if in_gulf or has_ports or not units[kinds[kinds >= 0]].isin(divisions).all():
        return UNITS
    if (kinds == VAGUE).any():
        inform("divisions", tr("The landings name divisions only, so these are the areas."))
        return DIVISIONS
    return UNITS if (kinds >= 0).any() else NO_POLYGONS


def name_areas(areas: Areas, tables: Sequence[Table]) -> Areas:
    """Where there are no polygons, take the records' own codes as the areas."""
    if areas.polygons is not None:
        return areas
    codes = _list_codes(tables)
    kinds = match_codes(codes, pd.Index([], dtype="str"))[0]
    spellings: dict[str, str] = {}
    for code in (code for code, kind in zip(codes, kinds, strict=False) if kind == UNKNOWN):
        spellings.setdefault(id_key(code), code)
    return replace(areas, names=pd.Index(sorted(spellings.values()), dtype="str"))


def add_ports(areas: Areas, table: Table) -> Areas:
    """Find the area of each of the user's ports, from its code, else from its position."""
    table = table.keep(table.frame["port"].notna().to_numpy())
    frame, names = table.frame, areas.names
    codes = match_spelling(frame["area"], names, tr("areas")).cat
    coded = match_codes(list(codes.categories), names)[0][codes.codes]
    reach_m = max(areas.shore_m, _PORT_REACH_M)
    placed, _ = find_areas(frame["lon"].to_numpy(), frame["lat"].to_numpy(), areas, reach_m)
    area = np.where(coded >= 0, coded, np.where(coded == UNKNOWN, -1, placed))
    by_port = pd.Series(area, frame["port"].astype("str").map(id_key).to_numpy())
    known = by_port.where(by_port >= 0).groupby(level=0)
    table.refuse(
        "port", known.transform("nunique") > 1, tr("is listed in two areas. Keep only one.")
    )
    return replace(areas, ports=known.max().fillna(-1).astype(int))


def list_neighbours(areas: Areas, tolerance_m: float = TOLERANCE_M) -> pd.DataFrame:
    """List the pairs of areas that share a boundary in water."""
    if areas.polygons is None:
        return pd.DataFrame(columns=COLUMNS)
    if areas.shipped and tolerance_m == TOLERANCE_M:
        pairs = load_neighbours(areas.shipped)
        return pairs[pairs["area_a"].isin(areas.names) & pairs["area_b"].isin(areas.names)]
    layer = gpd.GeoDataFrame({"area": areas.names}, geometry=areas.shapes, crs=areas.crs)
    return adjacency(layer, tolerance_m=tolerance_m, land=areas.land)


def label_points(areas: Areas, window: BaseGeometry | None = None) -> pd.Series:
    """Find a point well inside each area, or inside its part of a window."""
    shapes = areas.shapes
    size_m = np.sqrt(shapely.area(shapes))
    shapes = shapely.make_valid(shapely.simplify(shapes, size_m / 50, preserve_topology=False))
    shapes = np.where(shapely.area(shapes) > 0, shapes, areas.shapes)
    shapes = shapes if window is None else shapely.intersection(shapes, window)
    return pd.Series(
        np.array([_label_point(keep_polygons(shape)) for shape in shapes]), areas.names
    )


def _label_point(shape: BaseGeometry) -> BaseGeometry | None:
    """Of the points that are well clear of the edge, take the nearest to the centre."""
    if not shape.area:
        return None
    radius = shapely.maximum_inscribed_circle(shape, shape.area**0.5 / 50)
    assert isinstance(radius, shapely.LineString)
    clear = shape.buffer(-0.6 * radius.length)
    line = radius if clear.is_empty else shapely.shortest_line(clear, shape.centroid)
    return shapely.get_point(line, 0)


def division_of(code: str) -> str:
    """Find the NAFO division of a code, or the subdivision in 3P, 4V and 5Z. Other ids stay.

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


def match_codes(codes: Sequence[str], names: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Find each code's area or kind, and the areas that it allows. A last entry is for no code.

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


def find_areas(
    lon: np.ndarray, lat: np.ndarray, areas: Areas, shore_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find each position's area or -1, and how far it was moved if it lay just ashore."""
    found, moved_m = np.full(len(lon), -1), np.full(len(lon), np.nan)
    if areas.polygons is None or areas.land is None or np.isnan(lon).all():
        return found, moved_m
    crs, polygons = areas.crs, areas.shapes
    found = polygon_at_lonlat(lon, lat, polygons, crs)
    out = np.flatnonzero(found < 0)
    out = out[
        in_window(lon[out], lat[out], pad(tuple(areas.polygons.total_bounds), 0, shore_m), crs)
    ]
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


def locate_table(table: Table, areas: Areas) -> pd.DataFrame:
    """Locate a table's records. Codes from another system of areas are not used."""
    frame, names = table.frame, areas.names
    codes = match_spelling(frame["area"], names, tr("areas"))
    kinds = match_codes(list(codes.cat.categories), names)[0]
    is_foreign = (kinds == UNKNOWN).any() and np.isin(kinds, [UNKNOWN, BLANK]).all()
    if is_foreign and areas.near is not None and frame[["lon", "port"]].notna().any(axis=None):
        text = tr(
            "{file}: its area codes ({names}) are not those of {layer}, and were not used.",
            file=table.source,
            names=name_some(codes.cat.categories, 4),
            layer=areas.source,
        )
        warn("foreign_codes", text)
        codes = codes.cat.set_categories([])
    ports = {} if areas.ports is None else areas.ports[areas.ports >= 0].to_dict()
    known = [ports.get(id_key(port), UNKNOWN) for port in frame["port"].cat.categories]
    port_area = np.array([*known, -1])[frame["port"].cat.codes]
    return _locate(frame.assign(area=codes), areas, port_area)


def _locate(records: pd.DataFrame, areas: Areas, port_area: np.ndarray) -> pd.DataFrame:
    """Choose each record's area among those of its code, its position and its port.

    ``port_area`` is the area of each record's port: -1 if it names none, and ``UNKNOWN`` if its
    port has no area. A port is weak evidence, so it never overrules a code, even a vague one.
    """
    written = records["area"].cat
    kinds, allows = match_codes(list(written.categories), areas.names)
    code = written.codes.to_numpy()
    coded, lon = kinds[code], records["lon"].to_numpy()
    placed, moved_m = find_areas(lon, records["lat"].to_numpy(), areas, areas.shore_m)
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
            "area_source": labelled(np.select(ways, list(range(4)), 4), pd.Index(SOURCES)),
            "position_area": labelled(placed, areas.names),
            "shore_km": moved_m / 1000,
            "flag": labelled(np.select(faults, list(range(5)), -1), pd.Index(FLAGS)),
        },
        index=records.index,
    )


def report_located(source: str, frame: pd.DataFrame, located: pd.DataFrame) -> None:
    """Note which areas came from a position or a port, and warn of each flag."""
    for way, text in (
        ("position", N_("{file}: {amount}: the area comes from the position.")),
        (
            "nearest_water",
            N_("{file}: {amount}: just ashore, so given the nearest water."),
        ),
        ("port", N_("{file}: {amount}: the area comes from the port.")),
    ):
        if (own := (located["area_source"] == way).to_numpy()).any():
            said = with_tonnes(count(int(own.sum()), "record", "records"), frame[own])
            inform(f"area_from_{way}", tr(text, file=source, amount=said))
    for flag, text in _FLAG_MESSAGES.items():
        if (own := (located["flag"] == flag).to_numpy()).any():
            names = name_values(frame[own], "port" if "port" in flag else "area")
            warn(flag, tr(text, file=source, amount=name_records(frame[own]), names=names))
