"""The ``check`` job: find the faults of a survey, and change nothing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geostrata.io.outputs import Writer, write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.jobs.transects import report as sections
from geostrata.jobs.transects.areas import area_rules, left_out_table
from geostrata.jobs.transects.checking import check
from geostrata.jobs.transects.planned import planned_lines
from geostrata.jobs.transects.survey import Survey, read_survey
from geostrata.language import tr
from geostrata.notes import Note
from geostrata.options import ReadOptions, Source, Thresholds
from geostrata.plot.webmap import survey_map
from geostrata.report.document import Report
from geostrata.spatial.checks.survey import Checked
from geostrata.spatial.transects import ENDS

# Warnings about a file that have no place on the map.
_DOUBTS = {
    "implausible_backscatter", "possible_code", "long_survey", "hours_unchecked",
    "unknown_stratum", "similar_ids", "short_rows",
}  # fmt: skip


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckResult(Result):
    """The tables of ``run_check``. ``docs/checks.md`` describes their columns."""

    findings: gpd.GeoDataFrame
    coverage: pd.DataFrame
    left_out: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no finding is grave and no note doubts the data. ``--strict`` asks for this."""
        doubted = any(note.code in _DOUBTS for note in self.notes)
        return bool((self.findings["severity"] == "info").all()) and not doubted


def run_check(
    transects: Source,
    *,
    strata: Source | None = None,
    plan: Source | None = None,
    exclude: Source | None = None,
    thresholds: Thresholds | None = None,
    land: Source | None = None,
    design: str = "systematic",
    repeat_distance: str | None = None,
    events: Sequence[str] = ("transect",),
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CheckResult:
    """Find faults of positions, lines, strata, values and times, as ``geostrata check`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/checks.md``. Files are written only if ``out`` is given.

    >>> lat = [48.0, 48.05, 48.1, 48.2, 48.25]
    >>> lines = pd.DataFrame({"stratum": "A", "transect": list("12356"), "lat_start": lat,
    ...                       "lat_end": lat, "lon_start": -62.0, "lon_end": -61.7})
    >>> run_check(lines).findings[["check", "severity"]]
              check severity
    0  missing_line  warning
    """
    with old_job(lang) as notes:
        options = {
            "design": design,
            "repeat_distance": repeat_distance,
            "events": events,
            "crs": crs,
            "thresholds": thresholds or Thresholds(),
            "maps": maps,
            "report": report,
            "title": title,
            "lang": lang,
        }
        rules, reader = area_rules(options, has_plan=plan is not None), Reader(reading)
        survey = read_survey(
            reader,
            transects,
            strata=strata,
            land=land,
            exclude=exclude,
            options=options,
            job="check",
        )
        planned = planned_lines(reader, plan, survey)
        reader.check_options_used()
        checked = check(survey, planned, rules, thresholds or Thresholds())
        coverage = pd.DataFrame(checked.coverage.drop(columns="geometry"))
        left_out = left_out_table(survey, checked.transects)
        result = CheckResult(findings=checked.findings, coverage=coverage, left_out=left_out)
        if out is not None:
            writers = _writers(survey, checked, planned, maps=maps, title=title)
            writers["left_out.csv"] = partial(write_csv, left_out)
            files = save_run(
                out,
                writers,
                command="check",
                options=options,
                reader=reader,
                notes=notes,
                settled=survey.settled,
                excluded=survey.file.excluded,
                report=_report(survey, checked, planned, title) if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _writers(
    survey: Survey,
    checked: Checked,
    plan: gpd.GeoDataFrame | None,
    *,
    maps: bool,
    title: str | None,
) -> dict[str, Writer]:
    lines = checked.transects.lines.drop(columns=[*ENDS, "sampled_m", "mean_sa"])
    layers = {"findings": checked.findings, "transects": lines.reset_index(drop=True)}
    writers: dict[str, Writer] = {
        "findings.csv": partial(write_csv, checked.findings),
        "findings.gpkg": partial(write_geopackage, layers),
        "coverage.csv": partial(write_csv, checked.coverage),
    }
    if maps:
        from geostrata.plot.check_map import finding_pages
        from geostrata.plot.survey_maps import SurveyMaps

        base = SurveyMaps(
            checked.coverage, checked.transects.lines, survey.strata, survey.land, title
        )
        writers |= finding_pages(base, checked.findings, plan)
    return writers


def _report(
    survey: Survey, checked: Checked, plan: gpd.GeoDataFrame | None, title: str | None
) -> Report:
    return Report(
        title=title or tr("Check of transects"),
        map=survey_map(checked.transects, checked.coverage, survey.strata, survey.land, plan),
        findings=checked.findings,
        sections=[sections.coverage(checked.coverage, checked.findings)],
    )
