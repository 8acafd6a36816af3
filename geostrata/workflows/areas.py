"""The ``areas`` job: from transects to the area that they cover in each stratum."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geostrata.errors import check_choice
from geostrata.io.options import ReadOptions
from geostrata.io.outputs import Writer, write_csv, write_geopackage
from geostrata.io.reader import Reader, Source
from geostrata.language import tr
from geostrata.notes import Note, collect_notes, step
from geostrata.spatial.covered import DESIGNS, AreaRules, stratum_areas
from geostrata.spatial.transects import ENDS, Transects, build_transects
from geostrata.units import parse_distance_m
from geostrata.workflows.record import save_run
from geostrata.workflows.survey import Survey, read_survey


@dataclass(frozen=True, kw_only=True)
class AreasResult:
    """The tables of ``run_areas``. ``docs/outputs.md`` describes their columns."""

    areas: gpd.GeoDataFrame
    transects: gpd.GeoDataFrame
    left_out: pd.DataFrame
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
    repeat_distance: str | None = None,
    events: Sequence[str] = ("transect",),
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    title: str | None = None,
) -> AreasResult:
    """Compute the area that each stratum's transects cover, as ``geostrata areas`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/commands.md``. Files are written only if ``out`` is given.

    >>> lines = pd.DataFrame({
    ...     "stratum": "A", "transect": ["1", "2"], "lat_start": [48.0, 48.1],
    ...     "lat_end": [48.0, 48.1], "lon_start": [-62.0, -61.8], "lon_end": [-61.8, -62.0],
    ... })
    >>> run_areas(lines).areas[["stratum", "spacing_m", "geodesic_km2"]].round()
      stratum  spacing_m  geodesic_km2
    0       A    11079.0         332.0
    """
    options = {
        "design": design, "spacing": spacing, "clip": clip, "repeat_distance": repeat_distance,
        "events": events, "crs": crs, "maps": maps, "title": title,
    }  # fmt: skip
    rules, reader = area_rules(options), Reader(reading)
    with collect_notes() as notes:
        survey = read_survey(
            reader,
            transects,
            strata=strata,
            land=land,
            crs=crs,
            events=events,
            with_backscatter=False,
        )
        reader.check_options_used()
        built, result = measure(survey, rules)
        if out is not None:
            writers = area_writers(survey, built, result, maps=maps, title=title)
            files = save_run(
                out, writers, command="areas", options=options, reader=reader, notes=notes,
                settled={"crs": survey.crs, "land": survey.land.source},
            )  # fmt: skip
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def area_rules(options: dict[str, Any]) -> AreaRules:
    """Check the options on areas, before any file is read."""
    check_choice("--design", options["design"], DESIGNS)
    spacing, repeat = options["spacing"], options["repeat_distance"]
    return AreaRules(
        design=options["design"],
        spacing_m=None if spacing is None else parse_distance_m(spacing, "--spacing"),
        repeat_distance_m=None if repeat is None else parse_distance_m(repeat, "--repeat-distance"),
        clip=options["clip"],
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
    areas = stratum_areas(built.lines, survey.strata, survey.land, rules)
    hidden = [*ENDS, *(() if "sa" in survey.records else ("sampled_m", "mean_sa"))]
    left_out = _left_out(survey, pd.concat([survey.left_out, built.left_out]))
    return built, AreasResult(
        areas=areas,
        transects=built.lines.drop(columns=hidden).reset_index(drop=True),
        left_out=left_out,
    )


def _left_out(survey: Survey, reasons: pd.Series) -> pd.DataFrame:
    """List the rows that do not count, as runs of consecutive rows with one reason."""
    reasons = reasons[~reasons.index.duplicated()].sort_index()
    rows = survey.file.table.frame.reindex(columns=["survey", "stratum", "transect"]).loc[
        reasons.index
    ]
    rows = rows.astype("str").assign(reason=reasons)
    text = rows.fillna("")
    opens = (text != text.shift()).any(axis=1) | (rows.index.to_series().diff() != 1)
    numbers = rows.index.to_series().groupby(opens.cumsum())
    return (
        rows[opens]
        .reset_index(drop=True)
        .assign(
            first_row=numbers.min().to_numpy(),
            last_row=numbers.max().to_numpy(),
            n_rows=numbers.size().to_numpy(),
        )
    )


def area_writers(
    survey: Survey, built: Transects, result: AreasResult, *, maps: bool, title: str | None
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
    if maps:
        from geostrata.report.survey_maps import SurveyMaps

        writers |= SurveyMaps(result.areas, built, survey.strata, survey.land, title).area_pages()
    return writers
