"""The user's strata, as one row for each survey and stratum."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from geostrata.crs import Bounds, lonlat_bounds, project_shapes
from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.ids import respell
from geostrata.io.polygons import drawn_polygons, fault_positions, repair, to_polygons
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import count, name_option, number, tr
from geostrata.notes import WHOLE, inform, name_place, name_rows, name_some, warn
from geostrata.options import Source, choice_for
from geostrata.spatial.covered import PLACE
from geostrata.spatial.land import LAND_SOURCES, Land, land_from_lonlat, named_land

_ZONE_IDS = "strate name nom label unit division area id"


@dataclass(frozen=True)
class StrataFile:
    """Polygons in longitude and latitude, or a table of areas.

    ``areas_stated`` is true where the area column, and not the polygon, gives the design area.
    """

    source: str
    frame: pd.DataFrame
    areas_stated: bool

    @property
    def centre(self) -> tuple[float, float] | None:
        """A position among the polygons, to check the other inputs against."""
        if not isinstance(self.frame, gpd.GeoDataFrame):
            return None
        west, south, east, north = lonlat_bounds(*shapely.get_coordinates(self.frame.geometry).T)
        return (west + east) / 2, (south + north) / 2


def read_strata(
    reader: Reader, source: Source, *, role: str = "strata", takes_covered: bool = False
) -> StrataFile:
    """Read a polygon layer, a table of vertices or a table of areas.

    With ``takes_covered``, the areas of an earlier run serve as they are.
    """
    asked, schema = reader.options, SCHEMAS["strata"]
    if role == "zones":
        ids = replace(schema.columns[0], aliases="zone zone_id", fallbacks=_ZONE_IDS)
        schema = replace(schema, columns=(ids, *schema.columns[1:]))
    is_run = takes_covered and isinstance(source, str | os.PathLike) and _holds_areas(Path(source))
    if is_run and choice_for(role, asked.layer)[0] is None:
        reader.options = replace(asked, layer={role: "areas"})
        inform("layer", tr("{file}: read the covered areas.", file=Path(source).name))
    table = reader.read(source, schema, role=role, shapes=("Polygon",))
    reader.options = asked
    if takes_covered and isinstance(table.frame, gpd.GeoDataFrame):
        table = _with_outlines(table)
    frame = table.frame
    # A table of areas may give each stratum one position, which is no polygon.
    has_vertices = "lon" in frame and (
        "area_km2" not in frame
        or "stratum" not in frame
        or frame["stratum"].value_counts().max() > 2
    )
    if isinstance(frame, gpd.GeoDataFrame) or has_vertices:
        frame = drawn_polygons(table, reader.options)
        lon, lat = fault_positions(frame.geometry.to_numpy()).T
        frame = repair(frame.assign(fault_lon=lon, fault_lat=lat), table.source)
    stated = not isinstance(frame, gpd.GeoDataFrame) or "area_km2" in table.stated
    if stated:
        table.refuse(
            "area_km2", ~(table.frame["area_km2"] > 0), tr("is not an area above 0. Fill it in.")
        )
    if "stratum" not in frame:
        if len(frame) > 1:
            raise InputError(
                tr(
                    "{file} has {n} polygons but no column 'stratum'. Name the one that holds "
                    "their ids with {@reading.columns:{role}.stratum=HEADER}.",
                    file=table.source,
                    role=role,
                    n=len(frame),
                )
            )
        frame = frame.assign(stratum=WHOLE)
    return StrataFile(table.source, frame.astype({"stratum": "str"}), stated)


def _holds_areas(path: Path) -> bool:
    with suppress(pyogrio.errors.DataSourceError):
        if path.suffix.lower() == ".gpkg" and path.is_file():
            return {"areas", "transects"} <= set(pyogrio.list_layers(path)[:, 0])
    return False


def _with_outlines(table: Table) -> Table:
    """Leave out the strata with no outline: those not sampled, or with a stated area."""
    lacking = shapely.get_num_coordinates(table.frame.geometry.to_numpy()) == 0
    if lacking.all() or not lacking.any() or "stratum" not in table.frame:
        return table
    ids = table.frame.reindex(columns=PLACE)[lacking].astype("str").fillna(WHOLE)
    warn(
        "no_outline",
        tr(
            "{file}: stratum {names} has no outline, and is in no total.",
            file=table.source,
            names=name_some(map(name_place, ids["survey"], ids["stratum"])),
        ),
    )
    return table.keep(~lacking)


def polygon_faults(file: StrataFile | None, surveys: Mapping[str, str | None]) -> pd.DataFrame:
    """Give the survey, the stratum and the place of each polygon that was mended."""
    if file is None or "fault_lon" not in file.frame or file.frame["fault_lon"].isna().all():
        return pd.DataFrame()
    rows = by_survey(pd.DataFrame(file.frame), surveys, file.source, "strata")
    return rows[[*PLACE, "fault_lon", "fault_lat"]].dropna()


def no_strata(crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """Give the table for a run without strata."""
    ids = pd.Series([], dtype="str")
    table = {"survey": ids, "stratum": ids, "design_km2": np.array([])}
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries([], crs=crs))


def design_strata(
    file: StrataFile, surveys: Mapping[str, str | None], crs: pyproj.CRS, land: Land
) -> gpd.GeoDataFrame:
    """Give each survey's strata, with their water as geometry and ``design_km2``."""
    frame = pd.DataFrame(file.frame)
    has_shapes = "geometry" in frame
    rows = by_survey(frame.assign(feature=np.arange(len(frame))), surveys, file.source, "strata")
    repeated = rows[rows.duplicated(PLACE, keep=False)]
    if file.areas_stated and len(repeated):
        raise InputError(
            tr(
                "{file}: {rows}: stratum {stratum} has more than one area. Keep one row a "
                "stratum, add a survey column, or use {@reading.where}.",
                file=file.source,
                rows=name_rows(repeated.index),
                stratum=repeated["stratum"].iloc[0],
            )
        )
    if len(repeated):
        warn(
            "merged_polygons",
            tr(
                "{file}: stratum {names} has several polygons, which were merged. If they are "
                "different strata, choose with {@reading.where}.",
                file=file.source,
                names=name_some(sorted(set(repeated["stratum"]))),
            ),
        )
    strata = rows.groupby(PLACE)["feature"].agg(tuple).reset_index()
    which, distinct = pd.factorize(strata.pop("feature"))
    water = np.full(len(distinct), None, dtype=object)
    listed = frame["area_km2"].to_numpy() if "area_km2" in frame else np.full(len(frame), np.nan)
    area_km2 = np.array([listed[list(features)].sum() for features in distinct])
    if has_shapes:
        drawn = frame["geometry"].to_numpy()
        whole = np.array([shapely.union_all(project_shapes(drawn[list(f)], crs)) for f in distinct])
        water = land.remove_from(whole)
        if not file.areas_stated:
            names = frame["stratum"].to_numpy()[[features[0] for features in distinct]]
            _report_polygons(
                file.source, names, area_km2, shapely.area(whole) / 1e6, shapely.area(water) / 1e6
            )
            area_km2 = shapely.area(water) / 1e6
    return gpd.GeoDataFrame(
        strata.assign(design_km2=area_km2[which]), geometry=gpd.GeoSeries(water[which], crs=crs)
    )


def _report_polygons(
    source: str,
    names: np.ndarray,
    listed_km2: np.ndarray,
    whole_km2: np.ndarray,
    water_km2: np.ndarray,
) -> None:
    if (ashore := water_km2 < 0.995 * whole_km2).any():
        tell = warn if (water_km2 < 0.5 * whole_km2).any() else inform
        shares = 1 - water_km2[ashore] / whole_km2[ashore]
        lost = [
            f"{name} ({number(share, '.0%')})"
            for name, share in zip(names[ashore], shares, strict=True)
        ]
        tell(
            "design_land",
            tr(
                "{file}: land was removed from the design area of {names}.",
                file=source,
                names=name_some(lost),
            ),
        )
    if (differ := np.abs(listed_km2 - water_km2) > 0.02 * water_km2).any():
        warn(
            "listed_area",
            tr(
                "{file}: the listed area of {names} is not that of the polygon's water, which was "
                "used. To use the listed one, give {@reading.columns:strata.area_km2=HEADER}.",
                file=source,
                names=name_some(names[differ]),
            ),
        )


def by_survey(
    frame: pd.DataFrame, surveys: Mapping[str, str | None], source: str, role: str
) -> pd.DataFrame:
    """Give each row once for every survey that it serves, with that survey's id.

    ``surveys`` maps ids to years. Rows are matched by their ``survey`` column, else by ``year``.
    A row with neither serves every survey.
    """
    keys = pd.Series(None, index=frame.index, dtype="str")
    wanted: dict[str, str | None] = dict.fromkeys(surveys)
    offers = _offers(frame, surveys, source)
    if usable := [(k, w) for k, w in offers if k.isin(set(w.values()) - {None}).any()]:
        keys, wanted = usable[0]
    elif offers:
        found, name = offers[0][0].dropna().unique(), offers[0][0].name
        aside = tr(
            "set that column aside with {@reading.columns:{role}.{name}=}", role=role, name=name
        )
        if name == "year" and "date" in frame:
            aside += " " + name_option("reading.columns", f"{role}.date=")
        if list(surveys) != [WHOLE]:
            raise InputError(
                tr(
                    "{file} is for {name} {names}, but the transects are for {surveys}. Spell "
                    "them alike, or {aside}.",
                    file=source,
                    name=name,
                    names=name_some(sorted(found)),
                    surveys=name_some(surveys),
                    aside=aside,
                )
            )
        if len(found) > 1 or (name == "year" and surveys[WHOLE] is not None):
            raise AmbiguousInputError(
                tr(
                    "{file} holds {name} {names}, and the transects do not show that they are for "
                    "one of these. Choose with {@reading.where:{role}.{name}=VALUE}, or {aside}.",
                    file=source,
                    name=name,
                    names=name_some(sorted(found)),
                    role=role,
                    aside=aside,
                )
            )
    codes, distinct = pd.factorize(keys)
    own_codes = distinct.get_indexer(list(wanted.values()))
    serves = {s: (codes < 0) | (codes == code) for s, code in zip(wanted, own_codes, strict=True)}
    if n_other := int((keys.notna() & ~keys.isin(set(wanted.values()))).sum()):
        inform(
            "other_surveys",
            tr(
                "{file}: {count} of other surveys not used.",
                file=source,
                count=count(n_other, "row", "rows"),
            ),
        )
    rows = np.concatenate([np.flatnonzero(own) for own in serves.values()])
    names = np.repeat(list(serves), [own.sum() for own in serves.values()])
    return frame.iloc[rows].assign(survey=pd.array(names, dtype="str"))


def _offers(
    frame: pd.DataFrame, surveys: Mapping[str, str | None], source: str
) -> list[tuple[pd.Series, dict[str, str | None]]]:
    """List the ways of matching: each row's key, and each survey's."""
    offers: list[tuple[pd.Series, dict[str, str | None]]] = []
    own_ids: dict[str, str | None] = {survey: survey for survey in surveys}
    if "survey" in frame and frame["survey"].notna().any():
        ids = respell(frame["survey"], surveys, tr("the survey in {file}", file=source)).astype(
            "str"
        )
        offers.append((ids, own_ids))
    if "year" in frame and frame["year"].notna().any():
        years = frame["year"].astype("Int64").astype("str")
        if offers and list(surveys) != [WHOLE]:
            offers.append((years, own_ids))  # ids that differ are not overruled by a shared year
        else:
            offers += [(years, own_ids), (years, dict(surveys))]
    return offers


def read_land(reader: Reader, land: Source | None, bounds: Bounds, crs: pyproj.CRS) -> Land:
    """Take land from the user's layer, or from a named source."""
    if land is None or (isinstance(land, str | os.PathLike) and str(land) in LAND_SOURCES):
        return named_land(None if land is None else str(land), bounds, crs)
    schema = SCHEMAS["strata"].without("survey", "year", "area_km2", "stratum")
    table = reader.read(land, schema, role="land", shapes=("Polygon",), keep_others=True)
    return land_from_lonlat(
        table.source, to_polygons(table, reader.options).geometry.to_numpy(), crs
    )
