"""Check a survey that has been read, for ``check`` and for the jobs that run it on their way."""

from collections.abc import Iterator, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import from_lonlat, project
from geostrata.jobs.transects.survey import Survey
from geostrata.language import count, tr
from geostrata.notes import WHOLE, Note, name_place, name_some, step, warn
from geostrata.options import Thresholds
from geostrata.spatial.checks.findings import CHECKS, Finding
from geostrata.spatial.checks.survey import Checked, Surroundings, check_survey
from geostrata.spatial.covered import AreaRules
from geostrata.spatial.transects import Transects

# Notes that already tell what a run did about a fault, beside the note of the check's own name.
_TOLD_BY = {
    "sailed_twice": {"sailed_twice_untimed"},
    "missing_position": {"bad_position"},
    "lost_minus_sign": {"west_longitudes"},
    "outside_stratum": {"outside_strata"},
    "too_few_lines": {"one_transect_design", "one_transect_spacing", "unknown_area"},
}


def check(
    survey: Survey,
    plan: gpd.GeoDataFrame | None,
    rules: AreaRules,
    limits: Thresholds,
    built: Transects | None = None,
) -> Checked:
    """Run every check."""
    step(tr("Checking"))
    known = [*_whole_file(survey), *_invalid_polygons(survey), *_rows_set_aside(survey)]
    around = Surroundings(
        crs=survey.crs,
        strata=survey.strata,
        land=survey.land,
        plan=plan,
        known=known,
        excluded=_excluded(survey) if survey.file.excluded else {},
    )
    return check_survey(survey.records, around, rules, limits, built)


def _excluded(survey: Survey) -> dict[str, shapely.Geometry]:
    shapes = {}
    for name, rows in survey.file.excluded_positions().groupby("survey", observed=True):
        start, end = rows[["lon", "lat"]].to_numpy(), rows.filter(["lon_end", "lat_end"]).to_numpy()
        lon, lat = (np.linspace(start, end, 21) if end.size else start).reshape(-1, 2).T
        xy = np.transpose(from_lonlat(survey.crs).transform(lon.tolist(), lat.tolist()))
        shapes[str(name)] = shapely.multipoints(xy[np.isfinite(xy).all(axis=1)])
    return shapes


def _whole_file(survey: Survey) -> Iterator[Finding]:
    if not survey.file_slips:
        return
    at = survey.records[["x", "y"]].median().to_numpy()
    ids = {"survey": WHOLE if len(survey.years) > 1 else next(iter(survey.years))}
    if "swapped_axes" in survey.file_slips:
        message = tr(
            "Longitude and latitude are exchanged in the whole file, which was checked with them "
            "put back. Exchange the two headers, or use {@reading.axes:transects=swapped}."
        )
        yield Finding("swapped_axes", ids, at, message)
    if "lost_minus_sign" in survey.file_slips:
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
    for fault in survey.polygon_faults.itertuples():
        at = np.ravel(project(np.r_[fault.fault_lon], np.r_[fault.fault_lat], survey.crs))
        yield Finding(
            "invalid_polygon", {"survey": fault.survey, "stratum": fault.stratum}, at, message
        )


def _rows_set_aside(survey: Survey) -> Iterator[Finding]:
    message = tr("The line is outside every stratum, so it does not count. Check its positions.")
    for (name, transect), rows in survey.outside.groupby(["survey", "transect"], observed=True):
        at = rows[["x", "y"]].median().to_numpy()
        yield Finding("outside_stratum", {"survey": name, "transect": transect}, at, message)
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


def check_on_the_way(
    survey: Survey,
    plan: gpd.GeoDataFrame | None,
    rules: AreaRules,
    limits: Thresholds,
    built: Transects,
    notes: Sequence[Note],
) -> gpd.GeoDataFrame:
    """Check for another job, and warn once of each kind of fault that it has not told already."""
    findings = check(survey, plan, rules, limits, built).findings
    told = {note.code for note in notes}
    grave = findings[findings["severity"] != "info"]
    for name, own in grave.groupby("check", sort=False):
        if not told & {name, *_TOLD_BY.get(name, ())}:
            places = list(dict.fromkeys(name_finding(row) for row in own.itertuples()))
            advice = own["message"].iloc[0] if len(own) == 1 else tr("See findings.csv.")
            warn(
                name,
                tr(
                    "{title}: {names}. {advice}",
                    title=tr(CHECKS[name][1]),
                    names=name_some(places, 4),
                    advice=advice,
                ),
            )
    return findings


def name_finding(row: "pd.Series") -> str:
    """Name the transect or the stratum that a finding is on."""
    stratum = row.stratum if pd.notna(row.stratum) else WHOLE
    if pd.notna(row.transect):
        return name_place(row.survey, stratum, row.transect)
    if stratum != WHOLE:
        return tr("stratum {stratum}", stratum=name_place(row.survey, stratum))
    return tr("the whole file") if row.survey == WHOLE else tr("survey {survey}", survey=row.survey)
