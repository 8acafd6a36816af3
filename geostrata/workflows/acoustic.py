"""The ``acoustic`` job: from backscatter and fish samples to biomass."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geostrata.acoustic import caveats
from geostrata.acoustic.at_age import biomass_at_age, sum_at_age
from geostrata.acoustic.biomass import stratum_biomass, survey_totals
from geostrata.acoustic.composition import SAMPLE_WEIGHTS, compose, weigh_samples
from geostrata.acoustic.densities import track_densities
from geostrata.acoustic.resampling import Bootstrap
from geostrata.acoustic.target_strength import TargetStrength, parse_target_strength
from geostrata.errors import InputError, check_choice
from geostrata.estimators import stratum_means
from geostrata.estimators.bootstrap import check_replicates, check_seed
from geostrata.estimators.stratified import SINGLE_UNIT_RULES
from geostrata.grids.rules import grid_rules
from geostrata.grids.variogram import Variogram
from geostrata.io.ids import respell
from geostrata.io.options import ReadOptions
from geostrata.io.outputs import Writer, write_csv
from geostrata.io.reader import Reader, Source
from geostrata.language import tr
from geostrata.notes import Note, name_some, step
from geostrata.report import sections
from geostrata.report.document import Report
from geostrata.spatial.covered import PLACE
from geostrata.spatial.transects import Transects
from geostrata.thresholds import Thresholds
from geostrata.workflows import samples as sampling
from geostrata.workflows.areas import AreasResult, area_report, area_rules, area_writers, measure
from geostrata.workflows.checking import check_on_the_way
from geostrata.workflows.planned import planned_lines
from geostrata.workflows.record import job, save_run
from geostrata.workflows.survey import Survey, read_survey

if TYPE_CHECKING:
    from geostrata.acoustic.kriged import Kriged

_MOST_REPLICATES = 1_000_000
_TABLES = ("strata", "totals", "totals_without", "attachments", "strata_at_age", "totals_at_age")


@dataclass(frozen=True, kw_only=True)
class AcousticResult:
    """The tables of ``run_acoustic``. ``docs/outputs.md`` describes their columns.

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
    ``docs/commands.md``. Files are written only if ``out`` is given.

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
        "ts": ts, "ts_per_kg": ts_per_kg, "sample_weights": sample_weights, "areas": areas,
        "geodesic": geodesic, "without": [without] if isinstance(without, str) else list(without),
        "single_transect": single_transect, "bootstrap": bootstrap, "seed": seed, "design": design,
        "spacing": spacing, "clip": clip, "extend_ends": extend_ends,
        "repeat_distance": repeat_distance, "events": events, "check": check,
        "thresholds": thresholds or Thresholds(), "crs": crs, "maps": maps, "report": report,
        "title": title, "lang": lang, "estimator": estimator, "variogram": variogram,
        "neighbours": neighbours, "support": support, "negatives": negatives, "barrier": barrier,
    }  # fmt: skip
    with job(lang) as notes:
        _check(options, has_fish=fish is not None, has_table=attach is not None)
        strength = parse_target_strength(ts or "ona") if ts_per_kg is None else float(ts_per_kg)
        rules, reader = area_rules(options, has_plan=plan is not None), Reader(reading)
        survey = read_survey(
            reader, transects, strata=strata, land=land, exclude=exclude, options=options,
            job="acoustic",
        )  # fmt: skip
        catch = _read_catch(reader, survey, fish, attach)
        planned = planned_lines(reader, plan, survey)
        reader.check_options_used()
        built, measured = measure(survey, rules)
        result, kriged = _estimate(survey, built, measured, catch, strength, options)
        if check:
            findings = check_on_the_way(survey, planned, rules, options["thresholds"], built, notes)
            result, measured = (
                replace(result, findings=findings),
                replace(measured, findings=findings),
            )
        if out is not None:
            writers = _writers(survey, built, result, options)
            writers |= area_writers(survey, built, measured, options)
            settled = {**survey.settled, "target_strength": strength}
            if kriged is not None:
                settled |= kriged.gridded.settled
                writers |= _kriging_writers(kriged, maps=maps)
            on_areas = area_report(survey, built, measured, planned, options) if report else None
            files = save_run(
                out, writers, command="acoustic", options=options, reader=reader, notes=notes,
                settled=settled, excluded=survey.file.excluded,
                report=on_areas and _report(on_areas, result, kriged, strength, title),
            )  # fmt: skip
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _check(options: dict[str, Any], *, has_fish: bool, has_table: bool) -> None:
    check_choice("--areas", options["areas"], ("covered", "design"))
    check_choice("--sample-weights", options["sample_weights"], SAMPLE_WEIGHTS)
    check_choice("--single-transect", options["single_transect"], SINGLE_UNIT_RULES)
    per_kg = options["ts_per_kg"]
    if per_kg is None and not has_fish:
        raise InputError(
            tr("Biomass needs a target strength. Give --fish FILE, or --ts-per-kg DB.")
        )
    if per_kg is not None and options["ts"] is not None:
        raise InputError(tr("--ts and --ts-per-kg both set the target strength. Keep one."))
    if per_kg is not None and not (isinstance(per_kg, Real) and -70 <= float(per_kg) <= -15):
        raise InputError(
            tr(
                "--ts-per-kg cannot be {per_kg}. Give -70 to -15 dB; herring are near -35.",
                per_kg=per_kg,
            )
        )
    if has_table and not has_fish:
        raise InputError(tr("--attach names samples, so it needs --fish."))
    check_replicates(options["bootstrap"], _MOST_REPLICATES)
    check_seed(options["seed"])
    check_choice("--estimator", options["estimator"], ("transects", "kriging"))
    if grid_rules(options) != grid_rules({}) and options["estimator"] != "kriging":
        raise InputError(tr("The options of kriging need --estimator kriging."))


@dataclass(frozen=True)
class _Catch:
    fish: pd.DataFrame
    samples: pd.DataFrame
    table: pd.DataFrame | None


def _read_catch(
    reader: Reader, survey: Survey, fish: Source | None, attach: Source | None
) -> _Catch | None:
    if fish is None:
        return None
    rows, samples = sampling.read_samples(reader, fish, survey)
    table = None if attach is None else sampling.read_attachments(reader, attach, survey, samples)
    return _Catch(rows, samples, table)


def _estimate(
    survey: Survey,
    built: Transects,
    measured: AreasResult,
    catch: _Catch | None,
    strength: TargetStrength | float,
    options: dict[str, Any],
) -> tuple[AcousticResult, "Kriged | None"]:
    step(tr("Estimating biomass"))
    caveats.on_backscatter(built, survey.file.frequency_khz, strength)
    lines = built.lines[built.lines["sampled_m"] > 0]
    means = stratum_means(lines, value="mean_sa", by=PLACE, weight="sampled_m")
    sizes = pd.DataFrame(measured.areas.drop(columns="geometry")).join(means, on=PLACE)
    if options["geodesic"]:
        sizes["area_km2"] = sizes["geodesic_km2"].fillna(sizes["area_km2"])
    caveats.refuse_without_area(sizes)

    attached = composition = ages = None
    if catch is not None:
        attached = sampling.attach(survey, measured.areas, lines, catch.samples, catch.table)
        attached = weigh_samples(attached, catch.fish, means["mean"], options["sample_weights"])
        composition = compose(attached, catch.fish)
    strata = stratum_biomass(sizes, composition, strength)
    rule, is_kriged = options["single_transect"], options["estimator"] == "kriging"
    replicates = 0 if is_kriged else options["bootstrap"]
    resampling = Bootstrap(lines, composition, strength, rule, replicates, options["seed"])
    without = _strata_named(options["without"], strata)
    kriged, by_transects = None, strata
    if is_kriged:
        from geostrata.acoustic.kriged import beside, krige_backscatter

        sampled = measured.areas[sizes["mean"].notna()]
        kriged = krige_backscatter(built, sampled, survey.land, grid_rules(options))
        sizes[["mean", "variance"]] = kriged.means
        strata = beside(stratum_biomass(sizes, composition, strength), by_transects)
    if catch is not None and "age" in catch.fish and catch.fish["age"].notna().any():
        ages = biomass_at_age(strata, attached, catch.fish)

    def add_up(left_out: Sequence[str]) -> pd.DataFrame:
        totals = survey_totals(strata, rule, left_out, kriged.correlations if kriged else None)
        totals = resampling.add_to(totals, strata, left_out)
        return beside(totals, survey_totals(by_transects, rule, left_out)) if kriged else totals

    totals, reduced = add_up(()), add_up(without) if without else None
    if reduced is not None:
        reduced.insert(2, "without", "; ".join(without))
    if kriged is None:
        caveats.on_errors(strata, totals, resampled=replicates > 0)
    else:
        caveats.on_kriging(strata)
    return AcousticResult(
        strata=strata,
        totals=totals,
        totals_without=reduced,
        attachments=None if attached is None else attached.drop(columns="haul"),
        strata_at_age=ages,
        totals_at_age=None if ages is None else sum_at_age(ages, ["survey", "group"]),
        areas=measured.areas,
        transects=measured.transects,
        left_out=measured.left_out,
        findings=measured.findings,
        _built=built,
    ), kriged


def _strata_named(names: list[str], strata: pd.DataFrame) -> list[str]:
    known = set(strata["stratum"])
    asked = set(respell(pd.Series(names, dtype="str"), known, tr("the stratum in --without")))
    if asked - known:
        raise InputError(
            tr(
                "--without names {names}, but the strata are: {known}.",
                names=name_some(sorted(asked - known)),
                known=name_some(sorted(known), 20),
            )
        )
    if asked == known:
        raise InputError(tr("--without names every stratum. Leave at least one in."))
    return sorted(asked)


def _writers(
    survey: Survey, built: Transects, result: AcousticResult, options: dict[str, Any]
) -> dict[str, Writer]:
    tables = {name: getattr(result, name) for name in _TABLES}
    writers: dict[str, Writer] = {
        f"{name}.csv": partial(write_csv, table)
        for name, table in tables.items()
        if table is not None
    }
    writers["densities.parquet"] = partial(result.densities.to_parquet, index=False)
    if options["maps"]:
        from geostrata.report.biomass_map import biomass_pages
        from geostrata.report.survey_maps import SurveyMaps

        maps = SurveyMaps(result.areas, built.lines, survey.strata, survey.land, options["title"])
        writers |= biomass_pages(maps, built, result.strata, result.totals)
    return writers


def _kriging_writers(kriged: "Kriged", *, maps: bool) -> dict[str, Writer]:
    writers: dict[str, Writer] = {"variograms.csv": partial(write_csv, kriged.gridded.variograms)}
    if maps:
        from geostrata.report.variogram_plot import variogram_pages

        writers |= variogram_pages(kriged.gridded.models, "sa (m²/m²)")
    return writers


def _report(
    on_areas: Report,
    result: AcousticResult,
    kriged: "Kriged | None",
    strength: TargetStrength | float,
    title: str | None,
) -> Report:
    own = [sections.biomass(result.strata, result.totals, result.totals_without, strength)]
    if kriged is not None:
        from geostrata.report.grid_sections import method_text, variogram_section

        own[0] = replace(own[0], method=[own[0].method[0], *method_text(kriged.gridded)])
        own += variogram_section(kriged.gridded.variograms)
    if result.totals_at_age is not None:
        own.append(sections.at_age(result.totals_at_age))
    if result.attachments is not None:
        own.append(sections.samples(result.attachments))
    areas = [replace(section, headlines=()) for section in on_areas.sections]
    return replace(on_areas, title=title or tr("Acoustic biomass"), sections=[*own, *areas])
