"""The ``acoustic`` job: from backscatter and fish samples to biomass."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geostrata.acoustic.composition import SAMPLE_WEIGHTS
from geostrata.acoustic.densities import track_densities
from geostrata.acoustic.target_strength import TargetStrength, parse_target_strength
from geostrata.errors import InputError, check_choice
from geostrata.estimators.bootstrap import check_replicates, check_seed
from geostrata.estimators.stratified import SINGLE_UNIT_RULES
from geostrata.grids.rules import grid_rules
from geostrata.grids.variogram import Variogram
from geostrata.io.reader import Reader
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.jobs.transects.acoustic_estimate import estimate, read_catch
from geostrata.jobs.transects.acoustic_results import (
    biomass_report,
    biomass_writers,
    kriging_writers,
)
from geostrata.jobs.transects.areas import area_report, area_rules, area_writers, measure
from geostrata.jobs.transects.checking import check_on_the_way
from geostrata.jobs.transects.planned import planned_lines
from geostrata.jobs.transects.survey import read_survey
from geostrata.language import name_option, tr
from geostrata.notes import Note
from geostrata.options import ReadOptions, Source, Thresholds
from geostrata.spatial.transects import Transects

_MOST_REPLICATES = 1_000_000


@dataclass(frozen=True, kw_only=True, repr=False)
class AcousticResult(Result):
    """The tables of ``run_acoustic``. ``docs/acoustic.md`` describes their columns.

    A table is None where the run has nothing for it: no ``without``, no fish, or no ages.
    """

    strata: pd.DataFrame
    totals: pd.DataFrame
    totals_without: pd.DataFrame | None
    attachments: pd.DataFrame | None
    strata_at_age: pd.DataFrame | None
    totals_at_age: pd.DataFrame | None
    areas: gpd.GeoDataFrame
    transects: gpd.GeoDataFrame
    left_out: pd.DataFrame
    findings: gpd.GeoDataFrame | None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    _built: Transects = field(repr=False, compare=False)

    @cached_property
    def densities(self) -> pd.DataFrame:
        """The density of each interval and group, which ``run_grid`` takes as it is."""
        return track_densities(self._built, self.strata)


def run_acoustic(
    transects: Source,
    *,
    fish: Source | None = None,
    ts: str | TargetStrength | None = None,
    ts_per_kg: float | None = None,
    attach: Source | None = None,
    sample_weights: str = "fish",
    areas: str = "covered",
    geodesic: bool = False,
    without: Sequence[str] = (),
    single_transect: str = "unknown",
    bootstrap: int = 1000,
    seed: int = 1,
    estimator: str = "transects",
    variogram: str | Variogram | None = None,
    neighbours: int | str | None = None,
    support: str | None = None,
    negatives: str | None = None,
    barrier: bool = True,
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
) -> AcousticResult:
    """Estimate biomass by stratum and spawning group, as ``geostrata acoustic`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/acoustic.md``. Files are written only if ``out`` is given.

    >>> lines = pd.DataFrame({
    ...     "stratum": "A", "transect": ["1", "2"], "sa": [2e-6, 4e-6], "length_m": 15_000,
    ...     "lon_start": -62.0, "lon_end": -61.8,
    ...     "lat_start": [48.0, 48.1], "lat_end": [48.0, 48.1],
    ... })
    >>> sizes = pd.DataFrame({"stratum": ["A"], "area_km2": [100]})
    >>> result = run_acoustic(lines, ts_per_kg=-30, strata=sizes, areas="design")
    >>> result.totals[["biomass_t", "se_t"]].round()
       biomass_t   se_t
    0      300.0  100.0
    """
    options: dict[str, Any] = {
        "ts": ts,
        "ts_per_kg": ts_per_kg,
        "sample_weights": sample_weights,
        "areas": areas,
        "geodesic": geodesic,
        "without": _listed(without),
        "single_transect": single_transect,
        "bootstrap": bootstrap,
        "seed": seed,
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
        "estimator": estimator,
        "variogram": variogram,
        "neighbours": neighbours,
        "support": support,
        "negatives": negatives,
        "barrier": barrier,
    }
    with old_job(lang) as notes:
        _check(options, has_fish=fish is not None, has_table=attach is not None)
        strength = parse_target_strength(ts or "ona") if ts_per_kg is None else float(ts_per_kg)
        rules, reader = area_rules(options, has_plan=plan is not None), Reader(reading)
        survey = read_survey(
            reader,
            transects,
            strata=strata,
            land=land,
            exclude=exclude,
            options=options,
            job="acoustic",
        )
        catch = read_catch(reader, survey, fish, attach)
        planned = planned_lines(reader, plan, survey)
        reader.check_options_used()
        built, measured = measure(survey, rules)
        tables, kriged = estimate(survey, built, measured, catch, strength, options)
        if check:
            findings = check_on_the_way(survey, planned, rules, options["thresholds"], built, notes)
            measured = replace(measured, findings=findings)
        result = AcousticResult(
            **tables,
            areas=measured.areas,
            transects=measured.transects,
            left_out=measured.left_out,
            findings=measured.findings,
            _built=built,
        )
        if out is not None:
            writers = biomass_writers(survey, built, measured.areas, tables, options)
            writers |= area_writers(survey, built, measured, options)
            settled = {**survey.settled, "target_strength": strength}
            if kriged is not None:
                settled |= kriged.gridded.settled
                writers |= kriging_writers(kriged, maps=maps)
            on_areas = area_report(survey, built, measured, planned, options) if report else None
            files = save_run(
                out,
                writers,
                command="acoustic",
                options=options,
                reader=reader,
                notes=notes,
                settled=settled,
                excluded=survey.file.excluded,
                report=on_areas and biomass_report(on_areas, tables, kriged, strength, title),
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _listed(names: Sequence[str]) -> list[str]:
    """Take ``"A, B"`` as two names, wherever it was written."""
    items = [names] if isinstance(names, str) else names
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def _check(options: dict[str, Any], *, has_fish: bool, has_table: bool) -> None:
    check_choice(name_option("areas"), options["areas"], ("covered", "design"))
    check_choice(name_option("sample_weights"), options["sample_weights"], SAMPLE_WEIGHTS)
    check_choice(name_option("single_transect"), options["single_transect"], SINGLE_UNIT_RULES)
    per_kg = options["ts_per_kg"]
    if per_kg is None and not has_fish:
        raise InputError(
            tr("Biomass needs a target strength. Give {@fish:FILE}, or {@ts_per_kg:DB}.")
        )
    if per_kg is not None and options["ts"] is not None:
        raise InputError(tr("{@ts} and {@ts_per_kg} both set the target strength. Keep one."))
    if per_kg is not None and not (isinstance(per_kg, Real) and -70 <= float(per_kg) <= -15):
        raise InputError(
            tr(
                "{@ts_per_kg} cannot be {per_kg}. Give -70 to -15 dB; herring are near -35.",
                per_kg=per_kg,
            )
        )
    if has_table and not has_fish:
        raise InputError(tr("{@attach} names samples, so it needs {@fish}."))
    check_replicates(options["bootstrap"], _MOST_REPLICATES)
    check_seed(options["seed"])
    check_choice(name_option("estimator"), options["estimator"], ("transects", "kriging"))
    if grid_rules(options) != grid_rules({}) and options["estimator"] != "kriging":
        raise InputError(tr("The options of kriging need {@estimator:kriging}."))
