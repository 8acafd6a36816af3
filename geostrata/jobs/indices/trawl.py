"""The ``trawl`` job: from tows to a stratified index, in total, at length and at age."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.indices.estimate import (
    Tables,
    on_gaps,
    on_single_tows,
    on_skew,
    on_stray_years,
    on_surveys,
)
from geostrata.indices.raising import AgeRules
from geostrata.indices.strata_sets import choose_strata
from geostrata.indices.trawl import Survey
from geostrata.indices.trawl_tables import TrawlRules
from geostrata.io.haul_columns import TOWS
from geostrata.io.haul_keys import name_hauls
from geostrata.io.hauls import Hauls, lonlat_of, read_hauls
from geostrata.io.reader import Reader
from geostrata.io.survey_fish import SurveyFish, read_survey_fish
from geostrata.jobs.indices import trawl_strata as inputs
from geostrata.jobs.indices.efficiency import Conversions, read_conversions
from geostrata.jobs.indices.inputs import StudyArea, choose_study_area
from geostrata.jobs.indices.options import distinct_names, split_commas
from geostrata.jobs.indices.report import tables_of
from geostrata.jobs.indices.survey_fish import age_rules  # FORWARD
from geostrata.jobs.indices.trawl_effort import Standard, standardise, stratum_sizes
from geostrata.jobs.indices.trawl_series import (
    Tows,
    parse_sets,
    reduced_to_full_tables,
    series_tables,
)
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import csv_writers, old_job
from geostrata.language import tr
from geostrata.notes import Note, name_some, step
from geostrata.options import ReadOptions, Source


@dataclass(frozen=True, kw_only=True, repr=False)
class TrawlResult(Result):
    """The tables of ``run_trawl``, each described in ``docs/trawl.md``.

    Those that need ``lengths``, ``fish``, ``efficiency`` or ``reduced_to_full`` are None
    without them.
    """

    index: pd.DataFrame
    strata: pd.DataFrame
    influence: pd.DataFrame
    standard_tows: pd.DataFrame
    left_out: pd.DataFrame
    at_length: pd.DataFrame | None = None
    at_age: pd.DataFrame | None = None
    keys: pd.DataFrame | None = None
    key_counts: pd.DataFrame | None = None
    mortality: pd.DataFrame | None = None
    consistency: pd.DataFrame | None = None
    gear_conversion: pd.DataFrame | None = None
    reduced_to_full: pd.DataFrame | None = None
    reduced_to_full_fits: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_trawl(
    tows: Source,
    *,
    value: str | Sequence[str],
    strata: Source | None = None,
    catches: Source | None = None,
    species: str | Sequence[str] = (),
    key: str | Sequence[str] = (),
    value_is: str | None = None,
    standard_tow: str | None = None,
    wing_spread: str | None = None,
    gaps: str = "impute",
    interval: str = "log",
    bootstrap: int = 1000,
    seed: int = 1,
    strata_sets: str | Sequence[str] = (),
    reduced_to_full: str | None = None,
    efficiency: Source | Sequence[Source] = (),
    to_gear: str | None = None,
    lengths: Source | None = None,
    fish: Source | None = None,
    raise_to: str | None = None,
    length_class: str = "1cm",
    plus_group: int = 13,
    z_ages: str = "5-10",
    z_years: int = 4,
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    map_years: Sequence[int] = (),
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> TrawlResult:
    """Give a stratified trawl survey's index by year, as ``geostrata trawl`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/trawl.md``. Files are written only if ``out`` is given.

    >>> tows = pd.DataFrame({"year": 2020, "stratum": list("AABB"), "cod_t_km2": [2, 4, 9, 11]})
    >>> strata = pd.DataFrame({"stratum": ["A", "B"], "area_km2": [100, 50]})
    >>> run_trawl(tows, strata=strata, value="cod_t_km2").index[["year", "total", "total_se"]]
       year  total    total_se
    0  2020  800.0  111.803399
    """
    options: dict[str, Any] = {
        "value": distinct_names(value),
        "species": distinct_names(species),
        "key": split_commas(key),
        "value_is": value_is,
        "standard_tow": standard_tow,
        "wing_spread": wing_spread,
        "gaps": gaps,
        "interval": interval,
        "bootstrap": bootstrap,
        "seed": seed,
        "strata_sets": distinct_names(strata_sets),
        "reduced_to_full": reduced_to_full,
        "to_gear": to_gear,
        "raise_to": raise_to,
        "length_class": length_class,
        "plus_group": plus_group,
        "z_ages": z_ages,
        "z_years": z_years,
        "crs": crs,
        "maps": maps,
        "map_years": distinct_names(map_years),
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        rules = TrawlRules(gaps=gaps, interval=interval, replicates=bootstrap, seed=seed)
        ages, reader = age_rules(options), Reader(reading)
        step(tr("Reading"))
        file = None if strata is None else inputs.read_trawl_strata(reader, strata)
        hauls = read_hauls(
            reader,
            tows,
            TOWS,
            options["value"] or [""],
            catches=catches,
            species=options["species"],
            key=options["key"],
            near=None if file is None else file.centre,
        )
        measured = read_survey_fish(reader, hauls, lengths, fish, by_month=False)
        conversions = read_conversions(reader, efficiency, to_gear, "vessel")
        reader.check_options_used()
        lon, lat = np.c_[lonlat_of(hauls.table.frame), inputs.vertices(file)]
        ground = choose_study_area(reader, lon, lat, crs, land)
        design = inputs.strata_of(file, hauls.table, ground)
        stratum = inputs.place_tows(hauls, design, file, ground)
        standard = standardise(hauls, standard_tow, wing_spread, value_is)
        counted, has_total = _counted(hauls, stratum, design, standard)
        step(tr("Estimating"))
        if conversions is not None and standard.basis == "raw":
            conversions.check_effort(standard.effort)
        rules = replace(rules, has_total=has_total)
        tables = _estimate(counted, rules, measured, ages, conversions, options)
        result = TrawlResult(**tables, left_out=hauls.left_out_table())
        if out is not None:
            from geostrata.jobs.indices.index_pictures import trawl_pictures

            figures, page = trawl_pictures(tables, design, ground, standard, options)
            files = save_run(
                out,
                csv_writers(tables_of(result)) | figures,
                command="trawl",
                options=options,
                reader=reader,
                notes=notes,
                settled=_settled(standard, ground),
                report=page,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _counted(
    hauls: Hauls, stratum: np.ndarray, strata: pd.DataFrame, standard: Standard
) -> tuple[Tows, bool]:
    """Keep the tows with a stratum and an effort. Tell too whether the strata give a total."""
    frame, is_raw = hauls.table.frame, standard.basis == "raw"
    idle = (frame.filter(["distance_nm", "duration_min", "swept_area_km2"]) == 0).any(axis=1)
    unscaled = np.isnan(standard.factor) & (is_raw | idle.to_numpy())
    inputs.leave_out(hauls, unscaled & (stratum >= 0), "no effort")
    kept = (stratum >= 0) & ~unscaled
    blank = hauls.catches.isna().to_numpy() & kept[:, None]
    for species, own in zip(hauls.catches, blank.T, strict=True):
        inputs.leave_out(hauls, own, "no catch", species if blank.shape[1] > 1 else "")
    if blank[kept].all():
        text = tr(
            "{file} has no tow with a stratum, an effort and a catch.", file=hauls.table.source
        )
        raise InputError(text)
    on_surveys(frame.filter(["year", "survey"])[kept])
    on_stray_years(frame["year"][kept])
    size, finite, has_total = stratum_sizes(strata, standard)
    year, years = pd.factorize(frame["year"].to_numpy(int)[kept], sort=True)
    survey = Survey(years, strata.index.to_numpy(object), size, finite, year, stratum[kept])
    _refuse_crowding(survey)
    rows = frame.reindex(columns=["lon", "lat", "depth_m"]).reset_index()
    rows.insert(1, "year", frame["year"].to_numpy(int))
    rows.insert(2, "stratum", pd.Categorical.from_codes(stratum, strata.index))
    ids = [name for name in hauls.key if name != "year"] if hauls.stated_key else ["tow"]
    if set(ids) <= set(frame) and ids:
        rows.insert(3, "tow", name_hauls(frame, ids).array)
    # Counts of fish cannot follow a density without the area that the tow swept.
    per_area = standard.density_km2 is not None and "swept_area_km2" not in frame
    rows["factor"] = np.nan if per_area else standard.factor
    catches = hauls.catches.reset_index(drop=True).mul(standard.factor if is_raw else 1, axis=0)
    return Tows(hauls, rows[kept], catches[kept], survey, strata["area_km2"].to_numpy()), has_total


def _refuse_crowding(survey: Survey) -> None:
    n = np.bincount(survey.cell, minlength=np.prod(survey.shape)).reshape(survey.shape)
    if survey.finite and (crowded := (n > survey.size).any(axis=0)).any():
        raise InputError(
            tr(
                "Stratum {names} has more tows in a year than it has room for. Check the unit of "
                "its area, {@standard_tow} and {@wing_spread}.",
                names=name_some(survey.strata[crowded]),
            )
        )


def _estimate(
    tows: Tows,
    rules: TrawlRules,
    fish: SurveyFish | None,
    ages: AgeRules,
    conversions: Conversions | None,
    options: Mapping[str, Any],
) -> Tables:
    sets = choose_strata(options["strata_sets"], tows.survey.strata)
    two_sets = options["reduced_to_full"] and parse_sets(options["reduced_to_full"], sets)
    tables = series_tables(tows, sets, rules, fish, ages, conversions)
    if two_sets:
        tables |= reduced_to_full_tables(tables, *two_sets)
    index, strata = tables["index"], tables["strata"]
    on_gaps(index, strata, strata["stratum"], "strata.csv")
    on_single_tows(strata, rules.gaps)
    on_skew(index, tables["influence"], rules.interval)
    return tables


def _settled(standard: Standard, ground: StudyArea | None) -> dict[str, Any]:
    return {
        "crs": ground and ground.crs,
        "value_is": standard.basis,
        "standard_tow_m": standard.tow_m,
        "standard_tow_min": standard.tow_min,
    }
