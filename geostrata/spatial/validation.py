"""Check a survey's transects, against their strata and against their plan."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import from_lonlat, project, project_shapes
from geostrata.errors import InputError
from geostrata.io.plans import read_plan
from geostrata.io.reader import Reader
from geostrata.io.strata import by_survey
from geostrata.io.values import spell_strata
from geostrata.language import count, tr
from geostrata.notes import WHOLE, inform
from geostrata.options import ReadOptions, Source, Thresholds, check_arguments
from geostrata.spatial.checks.findings import Finding
from geostrata.spatial.checks.survey import CheckContext, CheckedSurvey, check_survey
from geostrata.spatial.covered import AreaRules
from geostrata.spatial.lines import LandSource, open_lines
from geostrata.spatial.survey import Survey
from geostrata.spatial.transects import PLACE, Transects

# A route that turns by more than this begins a new leg.
_TURN_DEG = 20
# Bends smaller than this are the digitising of a line, and not turns.
_WOBBLE_M = 50.0
# A plan further than this from every transect is that of another survey, or has lost a sign.
_NEAR_M = 200_000.0


@check_arguments
def check_transects(
    lines: gpd.GeoDataFrame,
    strata: pd.DataFrame | None = None,
    *,
    plan: pd.DataFrame | None = None,
    thresholds: Thresholds | None = None,
    areas: Literal["covered", "design"] = "covered",
    land: LandSource | None = None,
    reading: ReadOptions | None = None,
) -> gpd.GeoDataFrame:
    """Find faults in the positions, lines, strata, backscatter and times of a survey.

    Parameters
    ----------
    lines : GeoDataFrame
        From `make_transects`, with its column ``intervals``: most checks look at each interval.
    strata : GeoDataFrame or DataFrame, optional
        Design polygons in any projection, or a table of ``stratum`` and ``area_km2``.
    plan : GeoDataFrame or DataFrame, optional
        The planned lines, which the sailed ones are compared with.
    thresholds : Thresholds, optional
        The limits that make a finding.
    areas : {'covered', 'design'}, default 'covered'
        The areas that the biomass will use. A fault changes only a covered area.
    land : GeoDataFrame or {'gulf', 'world', 'none'}, optional
        By default, as in `make_transects`.
    reading : ReadOptions, optional
        How to read the other tables, where they do not say it themselves.

    Returns
    -------
    GeoDataFrame
        A point for each finding, the gravest first, with the columns of ``findings.csv``: ids,
        ``check``, ``severity``, ``message``, ``rows`` and ``area_change_km2``. ``rows`` counts the
        rows that `make_transects` was given, from 1.

    Notes
    -----
    The degree of coverage of a stratum is the length sailed over the square root of its area.
    `make_transects` stops at a fault that leaves no line to draw, such as a lost minus sign.
    `geostrata.run_check` reads past those too, and lists them all.

    References
    ----------
    Aglen (1989), for the degree of coverage.

    Examples
    --------
    >>> from geostrata.spatial import make_transects
    >>> lat = [48.0, 48.05, 48.1, 48.2, 48.25]
    >>> ends = pd.DataFrame({"stratum": "A", "transect": list("12356"), "lat_start": lat,
    ...                      "lat_end": lat, "lon_start": -62.0, "lon_end": -61.7})
    >>> check_transects(make_transects(ends))[["check", "severity"]]
              check severity
    0  missing_line  warning
    """
    reader = Reader(reading)
    opened = open_lines(lines).with_strata(reader, strata, land)
    survey, made = opened.survey, opened.origins[0]
    if plan is not survey.plan:  # a job has read its own already
        survey = replace(survey, plan=planned_lines(reader, plan, survey))
    reader.check_options_used()
    rules = AreaRules(
        design=made.design, repeat_distance_m=made.repeat_distance_m, use_design=areas == "design"
    )
    built = made.transects if opened.is_as_made else None
    return run_checks(survey, rules, thresholds, built).findings


def run_checks(
    survey: Survey, rules: AreaRules, limits: Thresholds | None, built: Transects | None = None
) -> CheckedSurvey:
    """Run every check. ``built`` spares building the lines again."""
    around = CheckContext(
        crs=survey.crs,
        strata=survey.strata,
        land=survey.land,
        plan=survey.plan,
        known=[*_whole_file(survey), *_invalid_polygons(survey), *_rows_set_aside(survey)],
        excluded=_excluded(survey) if survey.file.excluded else {},
    )
    return check_survey(survey.records, around, rules, limits or Thresholds(), built)


def _excluded(survey: Survey) -> dict[str, BaseGeometry]:
    shapes: dict[str, BaseGeometry] = {}
    for name, rows in survey.file.excluded_positions().groupby("survey", observed=True):
        start, end = rows[["lon", "lat"]].to_numpy(), rows.filter(["lon_end", "lat_end"]).to_numpy()
        lon, lat = (np.linspace(start, end, 21) if end.size else start).reshape(-1, 2).T
        xy = np.transpose(from_lonlat(survey.crs).transform(lon.tolist(), lat.tolist()))
        shapes[str(name)] = shapely.MultiPoint(shapely.multipoints(xy[np.isfinite(xy).all(axis=1)]))
    return shapes


def _whole_file(survey: Survey) -> Iterator[Finding]:
    if not survey.file_faults:
        return
    at = survey.records[["x", "y"]].median().to_numpy()
    ids = {"survey": WHOLE if len(survey.years) > 1 else next(iter(survey.years))}
    if "swapped_axes" in survey.file_faults:
        message = tr(
            "Longitude and latitude are exchanged in the whole file, which was checked with them "
            "put back. Exchange the two headers, or use {@reading.axes:transects=swapped}."
        )
        yield Finding("swapped_axes", ids, at, message)
    if "lost_minus_sign" in survey.file_faults:
        message = tr(
            "No longitude has its minus sign, and all were read as west. Confirm that with "
            "{@reading.longitudes:west}."
        )
        yield Finding("lost_minus_sign", ids, at, message, severity="warning")


def _invalid_polygons(survey: Survey) -> Iterator[Finding]:
    message = tr(
        "The polygon crosses itself here, and was mended by keeping every lobe. Put its vertices "
        "in order, or draw a hole as a ring of its own."
    )
    for fault in survey.polygon_faults.to_dict("records"):
        at = np.ravel(project(np.r_[fault["fault_lon"]], np.r_[fault["fault_lat"]], survey.crs))
        yield Finding("invalid_polygon", {key: fault[key] for key in PLACE}, at, message)


def _rows_set_aside(survey: Survey) -> Iterator[Finding]:
    message = tr("The line is outside every stratum, so it does not count. Check its positions.")
    for (name, transect), rows in survey.outside.groupby(["survey", "transect"], observed=True):
        at = rows[["x", "y"]].median().to_numpy()
        yield Finding(
            "outside_stratum", {"survey": str(name), "transect": str(transect)}, at, message
        )
    reasons, frame = survey.file.left_out, survey.file.table.frame
    nameless = frame.loc[reasons.index[reasons == "no transect id"]]
    if len(nameless):
        placed = nameless.reindex(columns=["lon", "lat"]).dropna().sort_values(["lon", "lat"])
        middle = (
            placed.iloc[[len(placed) // 2]].to_numpy().T if len(placed) else np.full((2, 1), np.nan)
        )
        message = tr(
            "There is no transect id in {rows}, which were left out. Check that they are transits.",
            rows=count(len(nameless), "row", "rows"),
        )
        ids = {"survey": WHOLE if len(survey.years) > 1 else next(iter(survey.years))}
        at = np.ravel(project(middle[0], middle[1], survey.crs))
        yield Finding("unassigned_rows", ids, at, message, nameless.index.to_numpy())


def planned_lines(reader: Reader, source: Source | None, survey: Survey) -> gpd.GeoDataFrame | None:
    """Read a plan as straight lines, each with its ``survey``, ``stratum`` and ``transect``."""
    if source is None:
        return None
    name, frame = read_plan(reader, source, survey.centre)
    frame["geometry"] = project_shapes(frame["geometry"].to_numpy(), survey.crs)
    frame = by_survey(frame, survey.years, name, "plan")
    keys = [key for key in ("survey", "stratum", "event", "transect") if key in frame]
    rows, n_transits = [], 0
    for ids, own in frame.groupby(keys, dropna=False, observed=True):
        entry = dict(zip(keys, ids, strict=True))
        parts = shapely.get_parts(own["geometry"].to_numpy())
        routes = [_legs(part) for part in parts if part.length > 0]
        if all(len(legs) == 1 for legs in routes):
            rows += [{**entry, "geometry": shapely.multilinestrings(parts)}] if routes else []
            continue
        legs = [
            (leg, is_transit)
            for r in routes
            for leg, is_transit in zip(r, _transits(r), strict=True)
        ]
        n_transits += sum(is_transit for _, is_transit in legs)
        rows += [
            {**entry, "transect": f"{entry['transect']}/{number}", "geometry": leg}
            for number, (leg, is_transit) in enumerate(legs, 1)
            if not is_transit
        ]
    if n_transits:
        legs_said = count(n_transits, "leg", "legs")
        text = tr(
            "{file}: {legs} between parallel lines taken as transit.", file=name, legs=legs_said
        )
        inform("plan_transits", text)
    plan = gpd.GeoDataFrame(rows, columns=[*keys, "geometry"], crs=survey.crs)
    sailed = survey.records.dropna(subset="x")
    sailed = sailed.iloc[:: len(sailed) // 20_000 + 1]
    if not shapely.dwithin(
        plan.geometry.to_numpy(), shapely.multipoints(sailed[["x", "y"]].to_numpy()), _NEAR_M
    ).any():
        raise InputError(
            tr(
                "{file}: no planned line is near the transects. Check that it is this survey's "
                "plan, and the sign of its longitudes ({@reading.longitudes}).",
                file=name,
            )
        )
    return plan.assign(stratum=_strata(plan, survey, sailed, name))


def _legs(route: shapely.LineString) -> list[shapely.LineString]:
    """Cut a route at its turns."""
    xy = shapely.get_coordinates(route.simplify(_WOBBLE_M))
    steps = np.diff(xy @ (1, 1j))
    turns = 1 + np.flatnonzero(
        np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)) > _TURN_DEG
    )
    cuts = np.r_[0, turns, len(xy) - 1]
    return [shapely.LineString(xy[a : b + 1]) for a, b in pairwise(cuts)]


def _transits(legs: list[shapely.LineString]) -> np.ndarray:
    """Mark the legs that join a line to one that comes back beside it."""
    steps = np.array([np.subtract(leg.coords[-1], leg.coords[0]) @ (1, 1j) for leg in legs])
    is_transit = np.zeros(len(legs), dtype=bool)
    is_transit[1:-1] = (
        np.abs(np.angle(steps[2:] * steps[:-2].conj(), deg=True)) > 180 - _TURN_DEG / 2
    )
    return is_transit


def _strata(plan: gpd.GeoDataFrame, survey: Survey, sailed: pd.DataFrame, name: str) -> pd.Series:
    """Find each planned line's stratum: its own, else that of the nearest polygon or row."""
    strata = pd.Series(None, index=plan.index, dtype="str")
    if "stratum" in plan:
        strata = spell_strata(plan["stratum"], survey.stratum_ids, name).astype("str")
    for own, lines in plan[strata.isna()].groupby("survey"):
        places: pd.DataFrame = survey.strata[
            (survey.strata["survey"] == own) & survey.strata.geometry.notna()
        ]
        shapes = places["geometry"].to_numpy()
        if places.empty:
            places = rows if len(rows := sailed[sailed["survey"] == own]) else sailed
            shapes = np.asarray(shapely.points(places[["x", "y"]].to_numpy()))
        nearest = shapely.STRtree(shapes).nearest(lines.geometry.centroid.to_numpy())
        strata[lines.index] = places["stratum"].to_numpy()[nearest]
    return strata
