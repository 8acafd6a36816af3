"""Planned lines: a line layer, a GPX route, a table of ends or a table of waypoints."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.values import id_key
from geostrata.io.vector import assign_lonlat, order_vertices
from geostrata.io.vocabulary import SCHEMAS
from geostrata.io.waypoints import WHOLE_ROUTE
from geostrata.language import tr
from geostrata.notes import inform, name_rows, name_some
from geostrata.options import Source

_IDS = ["survey", "year", "stratum", "transect", "event"]
_TRANSITS = ("transit", "transits", "inter-transect", "intertransect")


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
