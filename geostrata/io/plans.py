"""Read planned lines, and write a plan as a bridge uses it: in GPX, and in degrees and minutes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata._version import __version__
from geostrata.crs import ELLIPSOID, geodesic_m, unproject
from geostrata.errors import InputError
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.values import id_key
from geostrata.io.vector import assign_lonlat, order_vertices
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import tr
from geostrata.notes import inform, name_rows, name_some
from geostrata.options import Source
from geostrata.units import NAUTICAL_MILE_M

_IDS = ["survey", "year", "stratum", "transect", "event"]
_TRANSITS = ("transit", "transits", "inter-transect", "intertransect")

WHOLE_ROUTE = "geostrata"
"""The name of the route through all of a plan's lines and transits."""
_GPX = "http://www.topografix.com/GPX/1/1"
_OGR = "http://osgeo.org/gdal"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def read_plan(
    reader: Reader, source: Source, near: tuple[float, float]
) -> tuple[str, pd.DataFrame]:
    """Read a plan: its file's name, and a row for each line or route, drawn in degrees."""
    table = reader.read(source, SCHEMAS["plan"], shapes=("LineString", "Point"), near=near)
    if "transect" in table.frame and list(table.frame["transect"]) == [WHOLE_ROUTE]:
        raise InputError(
            tr(
                "{file} holds the transits too. Give transects.gpx or transects.gpkg.",
                file=table.source,
            )
        )
    table = _without_transits(table)
    frame = pd.DataFrame(table.frame)
    if isinstance(table.frame, gpd.GeoDataFrame):
        shapes = table.frame.geometry.to_numpy()
        dimension = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
        if (dimension == 0).all():
            frame = _join_waypoints(assign_lonlat(frame, shapes), table.source)
        elif (dimension != 1).any():
            raise InputError(
                tr(
                    "{file}: {rows}: not a line. Transects must be all lines or all points.",
                    file=table.source,
                    rows=name_rows(frame.index[dimension != 1]),
                )
            )
    else:
        pairs = ["_start" if "lon_start" in frame else "", "_end"] if "lon_end" in frame else [""]
        for suffix in pairs:
            table.refuse_position(
                suffix, frame[f"lat{suffix}"].isna(), tr("is not a usable vertex. Correct it.")
            )
        xy = np.stack([frame[[f"lon{s}", f"lat{s}"]].to_numpy() for s in pairs], axis=1)
        if len(pairs) == 2:
            frame["geometry"] = np.asarray(shapely.linestrings(xy))
        else:
            frame = _join_waypoints(frame, table.source)
    numbers = pd.Series(np.arange(1, len(frame) + 1), index=frame.index).astype("str")
    frame["transect"] = (
        frame["transect"].astype("str").fillna(numbers) if "transect" in frame else numbers
    )
    return table.source, frame[[c for c in (*_IDS, "geometry") if c in frame]]


def _without_transits(table: Table) -> Table:
    if "event" not in table.frame:
        return table
    kinds = table.frame["event"].array
    transit = kinds.isin([kind for kind in kinds.categories if id_key(kind) in _TRANSITS])
    if transit.all():
        raise InputError(tr("{file} holds only transits. Give the transects.", file=table.source))
    if transit.any():
        rows = name_rows(table.frame.index[transit])
        inform(
            "plan_transits", tr("{file}: {rows} left out as transit.", file=table.source, rows=rows)
        )
    if len(others := kinds[~transit].dropna().unique()) > 1:
        inform(
            "plan_types",
            tr(
                "{file}: lines of all these types count as planned: {names}. Choose among them "
                'with {@reading.where:"plan.{header}=VALUE"}.',
                file=table.source,
                names=name_some(sorted(others)),
                header=table.fields["event"].header,
            ),
        )
    return table.keep(~transit)


def _join_waypoints(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    frame, route = order_vertices(frame, _IDS)
    if (lone := np.bincount(route)[route] < 2).any():
        raise InputError(
            tr(
                "{file}: {rows}: a planned line needs two waypoints. Name the column that groups "
                "them with {@reading.columns:plan.transect=HEADER}, or leave HEADER out for one "
                "route.",
                file=source,
                rows=name_rows(frame.index[lone]),
            )
        )
    lines = shapely.linestrings(frame[["lon", "lat"]].to_numpy(), indices=route)
    return frame.iloc[np.flatnonzero(np.diff(route, prepend=-1))].assign(geometry=np.asarray(lines))


@dataclass(frozen=True)
class GpxRoute:
    """A named route, with a name, a longitude and a latitude for each point."""

    name: str
    points: list[tuple[str, float, float]]
    stratum: str | None = None


def write_gpx(routes: Iterable[GpxRoute], path: Path) -> None:
    """Write GPX 1.1. The stratum goes in an extension that GDAL and QGIS read as a column."""
    root = ElementTree.Element(
        "gpx",
        {"version": "1.1", "creator": f"geostrata {__version__}", "xmlns": _GPX, "xmlns:ogr": _OGR},
    )
    for route in routes:
        element = ElementTree.SubElement(root, "rte")
        _add_text(element, "name", route.name)
        if route.stratum is not None:
            _add_text(ElementTree.SubElement(element, "extensions"), "ogr:stratum", route.stratum)
        for name, lon, lat in route.points:
            place = {"lat": f"{lat:.7f}", "lon": f"{(round(lon, 7) + 180) % 360 - 180:.7f}"}
            _add_text(ElementTree.SubElement(element, "rtept", place), "name", name)
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _add_text(parent: ElementTree.Element, tag: str, text: str) -> None:
    ElementTree.SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", text)


def _degrees_and_minutes(degrees: np.ndarray, letters: str) -> list[str]:
    """Write angles to a thousandth of a minute, about 2 m.

    >>> _degrees_and_minutes(np.array([-58.25, 4.9999999]), "EW")
    ['58 15.000 W', '5 00.000 E']
    """
    whole, thousandths = np.divmod(np.round(np.abs(degrees) * 60_000).astype(int), 60_000)
    return [
        f"{d} {m / 1000:06.3f} {letters[bool(negative)]}"
        for d, m, negative in zip(whole, thousandths, degrees < 0, strict=True)
    ]


def waypoint_table(transects: gpd.GeoDataFrame, crs: pyproj.CRS) -> pd.DataFrame:
    """List each straight piece, with its two ends in degrees and minutes."""
    pieces = transects.explode(ignore_index=True)
    x, y = shapely.get_coordinates(pieces.geometry).T
    lon, lat = unproject(x, y, crs)
    return pd.DataFrame(pieces[["stratum", "transect"]]).assign(
        piece=pieces.groupby("transect").cumcount() + 1,
        lat_start=_degrees_and_minutes(lat[::2], "NS"),
        lon_start=_degrees_and_minutes(lon[::2], "EW"),
        lat_end=_degrees_and_minutes(lat[1::2], "NS"),
        lon_end=_degrees_and_minutes(lon[1::2], "EW"),
        course_deg=np.round(
            ELLIPSOID.inv(*(axis[end::2].tolist() for end in (0, 1) for axis in (lon, lat)))[0]
        )
        % 360,
        length_nmi=(geodesic_m(pieces.geometry.to_numpy(), crs) / NAUTICAL_MILE_M).round(3),
    )


def gpx_routes(
    transects: gpd.GeoDataFrame, transits: gpd.GeoDataFrame, crs: pyproj.CRS
) -> tuple[list[GpxRoute], GpxRoute]:
    """Make a route for each piece, and one through them all with the transits' turns."""
    pieces = transects.explode(ignore_index=True)
    ways = transits.set_index(["to_transect", "to_piece"]).geometry.to_dict()
    routes = []
    whole: list[tuple[str, float, float]] = []
    for row, piece in zip(
        pieces.to_dict("records"), pieces.groupby("transect").cumcount(), strict=True
    ):
        name = row["transect"]
        names = [f"{name}-{2 * piece + end}" for end in (1, 2)]
        if (way := ways.get((name, piece + 1))) is not None:
            turns = [f"{names[0]}-v{n}" for n in range(len(way.coords))]
            # Its ends are the lines' own, except where the whole route starts.
            whole += _named_points(way, turns, crs)[bool(whole) : -1]
        routes.append(GpxRoute(name, _named_points(row["geometry"], names, crs), row["stratum"]))
        whole += routes[-1].points
    return routes, GpxRoute(WHOLE_ROUTE, whole)


def _named_points(
    shape: shapely.Geometry, names: list[str], crs: pyproj.CRS
) -> list[tuple[str, float, float]]:
    x, y = shapely.get_coordinates(shape).T
    return list(zip(names, *unproject(x, y, crs), strict=True))
