"""Where tows and sets are: the projection, the strata of a trawl survey, and each tow's stratum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import choose_crs, lonlat_bounds, project, project_shapes
from geostrata.errors import InputError
from geostrata.io.hauls import Hauls, lonlat_of
from geostrata.io.reader import Reader
from geostrata.io.strata import StrataFile
from geostrata.io.table import Table
from geostrata.io.values import spell_strata
from geostrata.language import N_, tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.land import Land
from geostrata.spatial.strata import design_strata, polygon_at, read_land

_LEFT_OUT = {
    "no stratum": N_("in no stratum"),
    "no effort": N_("the effort is blank or 0"),
    "no catch": N_("the catch is blank (if that means no fish, write 0)"),
}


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


def as_points(rows: pd.DataFrame, lonlat: np.ndarray, crs: object) -> gpd.GeoDataFrame:
    """Make a layer in the working projection. Rows with no position have no geometry."""
    lon, lat = lonlat
    points, known, system = np.full(len(rows), None), ~np.isnan(lon), pyproj.CRS(4326)
    if known.any():
        system = choose_crs(lonlat_bounds(lon, lat), crs)
        points[known] = shapely.points(*project(lon[known], lat[known], system))
    return gpd.GeoDataFrame(rows, geometry=points, crs=system)


@dataclass(frozen=True)
class PlacedTows:
    """Tows as read, with the strata of their survey.

    ``strata`` has an ``area_km2``, ``trawlable_units`` and a ``geometry`` by id. ``stratum`` is
    each tow's position among them, or -1.
    """

    hauls: Hauls
    strata: pd.DataFrame
    stratum: np.ndarray
    area: StudyArea | None

    @classmethod
    def of(
        cls, reader: Reader, hauls: Hauls, file: StrataFile | None, crs: object, land: Source | None
    ) -> "PlacedTows":
        """Measure the strata, and put each tow in its own."""
        lon, lat = lonlat_of(hauls.table.frame)
        if file is not None and "geometry" in file.frame:
            lon, lat = np.c_[
                np.array([lon, lat]), shapely.get_coordinates(file.frame["geometry"]).T
            ]
        area = choose_study_area(reader, lon, lat, crs, land)
        strata = _list_strata(file, hauls.table, area)
        return cls(hauls, strata, _place_tows(hauls, strata, file, area), area)


def _list_strata(file: StrataFile | None, tows: Table, area: StudyArea | None) -> pd.DataFrame:
    """List ``area_km2``, ``trawlable_units`` and ``geometry`` by stratum, in the order of ids."""
    if file is not None and isinstance(file.frame, gpd.GeoDataFrame):
        assert area is not None
        design = design_strata(file, {WHOLE: None}, area.crs, area.land())
        rows = pd.DataFrame(design).rename(columns={"design_km2": "area_km2"})
        if len(dry := rows["stratum"][~(rows["area_km2"] > 0)]):
            text = tr(
                "{file}: stratum {names} is all on land. Correct it, or give {@land:none}.",
                file=file.source,
                names=name_some(dry),
            )
            raise InputError(text)
    elif file is not None:
        rows = _one_row_each(file.frame, file.source)
    elif {"stratum", "stratum_area_km2"} <= set(tows.frame):
        own = tows.frame.rename(columns={"stratum_area_km2": "area_km2"})
        unsized = ~(own["area_km2"] > 0) & own["stratum"].notna()
        tows.refuse("stratum_area_km2", unsized, tr("is not an area above 0. Fill it in."))
        rows = _one_row_each(own.dropna(subset="stratum").astype({"stratum": "str"}), tows.source)
    else:
        names = list(tows.frame["stratum"].dropna().unique()) if "stratum" in tows.frame else []
        if len(names) > 1:
            text = tr(
                "{file} has several strata. Give their areas with {@strata}.", file=tows.source
            )
            raise InputError(text)
        rows = pd.DataFrame({"stratum": names or [WHOLE]})
    rows = rows.set_index("stratum").sort_index()
    return rows.reindex(columns=["area_km2", "trawlable_units", "geometry"])


def _one_row_each(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    rows = frame.filter(["stratum", "area_km2", "trawlable_units"]).drop_duplicates()
    if len(clash := rows[rows.duplicated("stratum", keep=False)]):
        first = clash[clash["stratum"] == clash["stratum"].iloc[0]]
        raise InputError(
            tr(
                "{file}: {rows}: stratum {stratum} has more than one area. Keep one, or choose "
                "with {@reading.where}.",
                file=source,
                rows=name_rows(first.index),
                stratum=first["stratum"].iloc[0],
            )
        )
    return rows


def _place_tows(
    hauls: Hauls, strata: pd.DataFrame, file: StrataFile | None, area: StudyArea | None
) -> np.ndarray:
    """Find each tow's stratum, from its own id or else from its position. -1 stands for none."""
    frame, source = hauls.table.frame, hauls.table.source
    found, blank = np.full(len(frame), -1), np.ones(len(frame), dtype=bool)
    if "stratum" in frame and list(strata.index) != [WHOLE]:
        ids = spell_strata(frame["stratum"], strata.index, source)
        found = np.r_[strata.index.get_indexer(ids.cat.categories), -1][ids.cat.codes]
        blank = ids.isna().to_numpy()
        if (unknown := (found < 0) & ~blank).any():
            text = tr(
                "{file}: {rows} left out: stratum {names} is not among the strata, which are "
                "{known}.",
                file=source,
                rows=name_rows(frame.index[unknown]),
                names=name_some(sorted(set(ids[unknown]))),
                known=name_some(strata.index),
            )
            warn("unknown_stratum", text)
            hauls.set_aside(source, frame.index[unknown], "unknown stratum")
    if file is not None and area is not None and "geometry" in file.frame and "lon" in frame:
        placed = _by_position(frame, file, strata.index, area.crs)
        _report_placing(source, frame.index, found, placed, blank)
        found = np.where(blank, placed, found)
    elif blank.all() and len(strata) > 1:
        raise InputError(
            tr(
                "{file} has no column 'stratum'. Name it with {@reading.columns:stratum=HEADER}, "
                "or give the tows' lon and lat, and polygons in {@strata}.",
                file=source,
            )
        )
    elif blank.all():
        inform("one_stratum", tr("The tows of each year form one stratum."))
        found[:] = 0
    leave_out(hauls, blank & (found < 0), "no stratum")
    return found


def _by_position(
    frame: pd.DataFrame, file: StrataFile, names: pd.Index, crs: pyproj.CRS
) -> np.ndarray:
    # The polygons as drawn, since a coastline may put a tow near the shore on land.
    drawn = file.frame.sort_values("stratum", kind="stable")
    shapes = project_shapes(drawn.geometry.to_numpy(), crs)
    lon, lat = lonlat_of(frame)
    x, y = project(lon, lat, crs)
    first, last = polygon_at(x, y, shapes), polygon_at(x, y, shapes[::-1])
    codes = np.r_[names.get_indexer(pd.Index(drawn["stratum"])), -1]
    if (torn := (first >= 0) & (codes[first] != codes[:-1][::-1][last])).any():
        text = tr(
            "Tows, {rows}: the position is in two strata. Placed by position, it goes to the "
            "first id.",
            rows=name_rows(frame.index[torn]),
        )
        warn("two_strata", text)
    return codes[first]


def _report_placing(
    source: str, rows: pd.Index, stated: np.ndarray, placed: np.ndarray, blank: np.ndarray
) -> None:
    if (n := int((blank & (placed >= 0)).sum())) > 0:
        inform("placed_by_position", tr("Tows placed in strata by their position: {n:,}.", n=n))
    if (elsewhere := (stated >= 0) & (placed >= 0) & (stated != placed)).any():
        text = tr(
            "{file}: {rows}: the position is in another stratum than the one written, which was "
            "kept. To place all tows by position, give {@reading.columns:tows.stratum=}.",
            file=source,
            rows=name_rows(rows[elsewhere]),
        )
        warn("stratum_differs", text)


def leave_out(hauls: Hauls, wrong: np.ndarray, reason: str, species: str = "") -> None:
    """Name tows that do not count, for every species or for one."""
    if not wrong.any():
        return
    source, rows = hauls.table.source, hauls.table.frame.index[wrong]
    said = tr(_LEFT_OUT[reason])
    text = tr(
        "{file}: {rows} left out: {reason}. See left_out.csv.",
        file=source,
        rows=name_rows(rows),
        reason=tr("{name}: {text}", name=species, text=said) if species else said,
    )
    warn(reason.replace(" ", "_"), text)
    hauls.set_aside(source, rows, f"{reason}: {species}" if species else reason)
