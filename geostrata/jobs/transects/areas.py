"""The ``areas`` job: from transects to the area that they cover in each stratum."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.io.outputs import Writer, write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.io.table import runs_of_rows
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.jobs.transects import report as sections
from geostrata.jobs.transects.checking import check_on_the_way
from geostrata.jobs.transects.planned import planned_lines
from geostrata.jobs.transects.survey import Survey, read_survey
from geostrata.language import name_option, tr
from geostrata.notes import Note, step
from geostrata.options import ReadOptions, Source, Thresholds
from geostrata.plot.webmap import survey_map
from geostrata.report.document import Report
from geostrata.spatial.covered import DESIGNS, AreaRules, stratum_areas
from geostrata.spatial.ends import interval_ends
from geostrata.spatial.transects import ENDS, Transects, build_transects
from geostrata.units import parse_distance_m


@dataclass(frozen=True, kw_only=True, repr=False)
class AreasResult(Result):
    """The tables of ``run_areas``. ``docs/acoustic.md`` describes their columns."""

    areas: gpd.GeoDataFrame
    transects: gpd.GeoDataFrame
    left_out: pd.DataFrame
    findings: gpd.GeoDataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_areas(
    transects: Source,
    *,
    strata: Source | None = None,
    land: Source | None = None,
    design: str = "systematic",
    spacing: str | None = None,
    clip: bool = False,
    extend_ends: bool = False,
    repeat_distance: str | None = None,
    events: Sequence[str] = ("transect",),
    exclude: Source | None = None,
    check: bool = True,
    plan: Source | None = None,
    thresholds: Thresholds | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> AreasResult:
    """Compute the area that each stratum's transects cover, as ``geostrata areas`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/acoustic.md``. Files are written only if ``out`` is given.

    >>> lines = pd.DataFrame({
    ...     "stratum": "A", "transect": ["1", "2"], "lat_start": [48.0, 48.1],
    ...     "lat_end": [48.0, 48.1], "lon_start": [-62.0, -61.8], "lon_end": [-61.8, -62.0],
    ... })
    >>> run_areas(lines).areas[["stratum", "spacing_m", "geodesic_km2"]].round()
      stratum  spacing_m  geodesic_km2
    0       A    11079.0         332.0
    """
    options: dict[str, Any] = {
        "design": design,
        "spacing": spacing,
        "clip": clip,
        "extend_ends": extend_ends,
        "repeat_distance": repeat_distance,
        "events": events,
        "check": check,
        "thresholds": thresholds or Thresholds(),
        "crs": crs,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        rules, reader = area_rules(options, has_plan=plan is not None), Reader(reading)
        survey = read_survey(
            reader,
            transects,
            strata=strata,
            land=land,
            exclude=exclude,
            options=options,
            job="areas",
        )
        planned = planned_lines(reader, plan, survey)
        reader.check_options_used()
        built, result = measure(survey, rules)
        if check:
            findings = check_on_the_way(survey, planned, rules, options["thresholds"], built, notes)
            result = replace(result, findings=findings)
        if out is not None:
            files = save_run(
                out,
                area_writers(survey, built, result, options),
                command="areas",
                options=options,
                reader=reader,
                notes=notes,
                settled=survey.settled,
                excluded=survey.file.excluded,
                report=area_report(survey, built, result, planned, options) if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def area_rules(options: dict[str, Any], *, has_plan: bool) -> AreaRules:
    """Check the options on areas and checks, before any file is read."""
    check_choice(name_option("design"), options["design"], DESIGNS)
    if not isinstance(options["thresholds"], Thresholds):
        raise InputError(tr("thresholds must be a geostrata.Thresholds."))
    if has_plan and not options.get("check", True):
        raise InputError(
            tr("{@plan} is used by the check, which {@check:false} turns off. Keep one.")
        )
    spacing, repeat = options.get("spacing"), options["repeat_distance"]
    return AreaRules(
        design=options["design"],
        spacing_m=None if spacing is None else parse_distance_m(spacing, "spacing"),
        repeat_distance_m=None if repeat is None else parse_distance_m(repeat, "repeat_distance"),
        clip=options.get("clip", False),
        extend_ends=options.get("extend_ends", False),
        use_design=options.get("areas") == "design",
    )


def measure(survey: Survey, rules: AreaRules) -> tuple[Transects, AreasResult]:
    """Build the transects and their strata's areas."""
    step(tr("Measuring transects"))
    built = build_transects(
        survey.records,
        survey.crs,
        zigzag=rules.design == "zigzag",
        repeat_distance_m=rules.repeat_distance_m,
    )
    step(tr("Drawing outlines"))
    lines = built.lines if "x_end" in survey.records else interval_ends(built.lines, rules)
    areas = stratum_areas(lines, survey.strata, survey.land, rules)
    hidden = [*ENDS, *(() if "sa" in survey.records else ("sampled_m", "mean_sa"))]
    return built, AreasResult(
        areas=areas,
        transects=built.lines.drop(columns=hidden).reset_index(drop=True),
        left_out=left_out_table(survey, built),
    )


def left_out_table(survey: Survey, built: Transects) -> pd.DataFrame:
    """List the rows that do not count, as runs of consecutive rows with one reason."""
    reasons = pd.concat([survey.left_out, built.left_out])
    reasons = reasons[~reasons.index.duplicated()].sort_index()
    rows = survey.file.table.frame.reindex(columns=["survey", "stratum", "transect"]).loc[
        reasons.index
    ]
    return runs_of_rows(rows.assign(reason=reasons))


def area_writers(
    survey: Survey, built: Transects, result: AreasResult, options: dict[str, Any]
) -> dict[str, Writer]:
    """Give the files that describe areas, which ``acoustic`` writes too."""
    layers = {"areas": result.areas, "transects": result.transects}
    if survey.strata.geometry.notna().any():
        layers["design"] = survey.strata
    writers: dict[str, Writer] = {
        "areas.csv": partial(write_csv, result.areas),
        "transect_summary.csv": partial(write_csv, result.transects),
        "left_out.csv": partial(write_csv, result.left_out),
        "areas.gpkg": partial(write_geopackage, layers),
    }
    if result.findings is not None:
        writers["findings.csv"] = partial(write_csv, result.findings)
        if len(result.findings):
            layers["findings"] = result.findings
    if options["maps"]:
        from geostrata.plot.area_map import area_pages
        from geostrata.plot.survey_maps import SurveyMaps

        maps = SurveyMaps(result.areas, built.lines, survey.strata, survey.land, options["title"])
        writers |= area_pages(maps)
    return writers


def area_report(
    survey: Survey,
    built: Transects,
    result: AreasResult,
    plan: gpd.GeoDataFrame | None,
    options: dict[str, Any],
) -> Report:
    """Give the report on areas, to which ``acoustic`` adds."""
    return Report(
        title=options["title"] or tr("Covered areas"),
        map=survey_map(built, result.areas, survey.strata, survey.land, plan),
        findings=result.findings,
        sections=[sections.areas(result.areas), *sections.left_out(result.left_out)],
    )
