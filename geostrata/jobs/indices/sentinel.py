"""The ``sentinel`` job: from sets at fixed sites to an index, in total and at age."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.indices import sentinel, sentinel_caveats
from geostrata.indices.at_age import HaulDesign
from geostrata.indices.conversion import before_and_after, widened
from geostrata.indices.estimate import Tables
from geostrata.indices.raising import AgeRules, raise_set_fish
from geostrata.indices.validity import screen, time_block
from geostrata.io.haul_columns import SETS, gear_name, read_catch_header
from geostrata.io.hauls import Hauls, read_hauls, refuse_several
from geostrata.io.outputs import write_geopackage
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.sentinel import Definition
from geostrata.io.survey_fish import SurveyFish, read_survey_fish
from geostrata.jobs.indices import sentinel_inputs as inputs
from geostrata.jobs.indices.converting import convert
from geostrata.jobs.indices.efficiency import Conversions, read_conversions
from geostrata.jobs.indices.inputs import choose_study_area
from geostrata.jobs.indices.options import distinct_names, split_commas
from geostrata.jobs.indices.report import tables_of
from geostrata.jobs.indices.survey_fish import age_rules  # FORWARD
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import csv_writers, old_job
from geostrata.language import name_option, tr
from geostrata.notes import Note, step
from geostrata.options import ReadOptions, Source
from geostrata.units import parse_distance_m


@dataclass(frozen=True, kw_only=True, repr=False)
class SentinelResult(Result):
    """The tables and layers of ``run_sentinel``, each described in ``docs/sentinel.md``.

    ``sites`` and ``zones`` have no geometry where none is known. The tables that need ``lengths``,
    ``fish`` or ``efficiency`` are None without them.
    """

    index: pd.DataFrame
    strata: pd.DataFrame
    site_means: pd.DataFrame
    sites: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame
    filters: pd.DataFrame
    valid_sets: pd.DataFrame
    left_out: pd.DataFrame
    at_length: pd.DataFrame | None = None
    at_age: pd.DataFrame | None = None
    keys: pd.DataFrame | None = None
    key_counts: pd.DataFrame | None = None
    mortality: pd.DataFrame | None = None
    consistency: pd.DataFrame | None = None
    gear_conversion: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_sentinel(
    sets: Source,
    *,
    index: inputs.Index,
    value: str,
    sites: Source | None = None,
    within: str = "5km",
    zones: Source | None = None,
    catches: Source | None = None,
    species: str | None = None,
    key: str | Sequence[str] = (),
    interval: str = "log",
    efficiency: Source | Sequence[Source] = (),
    to_gear: str | None = None,
    lengths: Source | None = None,
    fish: Source | None = None,
    raise_to: str | None = None,
    length_class: str = "1cm",
    plus_group: int = 13,
    z_ages: str = "8-12",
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
) -> SentinelResult:
    """Give a sentinel programme's index by year, as ``geostrata sentinel`` does.

    ``index`` is a preset's name, a TOML file, or a mapping with that file's keys. The keywords
    are the command's options, described in ``docs/sentinel.md``. Files are written only if
    ``out`` is given.

    >>> sets = pd.DataFrame({"year": 2020, "zone": list("AABB"), "site": 1, "cod": [2, 4, 9, 11]})
    >>> mine = {"zone_weights": {"A": 75, "B": 25}}
    >>> run_sentinel(sets, index=mine, value="cod").index[["year", "mean", "se"]]
       year  mean        se
    0  2020  4.75  0.790569
    """
    options: dict[str, Any] = {
        "index": Path(index).name if isinstance(index, str | os.PathLike) else index,
        "value": value,
        "within": within,
        "species": species,
        "key": split_commas(key),
        "interval": interval,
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
        "illustrative": inputs.is_illustrative(sites) or inputs.is_illustrative(zones),
    }
    with old_job(lang) as notes:
        check_choice(name_option("interval"), interval, sentinel.INTERVALS)
        ages, reader = age_rules(options), Reader(reading)
        within_m, definition = (
            parse_distance_m(within, "within"),
            inputs.read_definition(reader, index),
        )
        step(tr("Reading"))
        listed = None if sites is None else inputs.read_sites(reader, sites)
        limits = None if zones is None else inputs.read_zones(reader, zones)
        hauls = read_hauls(
            reader,
            sets,
            _schema(definition, listed),
            [value],
            catches=catches,
            species=distinct_names(species),
            key=options["key"],
            near=None if listed is None else tuple(listed[["lon", "lat"]].iloc[0]),
            days=bool(definition.days) or fish is not None,
        )
        measured = read_survey_fish(reader, hauls, lengths, fish, by_month=True)
        conversions = read_conversions(reader, efficiency, to_gear, "hook")
        reader.check_options_used()
        step(tr("Estimating"))
        rows = _every_set(hauls, definition, listed, within_m)
        definition = inputs.respelt(definition, rows)
        valid, filters = _valid_sets(hauls, rows, definition)
        weights = _zone_weights(definition, limits, rows, valid)
        programme = sentinel.Programme.of(valid, definition, weights)
        tables = _estimate(valid, programme, interval, hauls, measured, ages, conversions)
        points, lines = _layers(rows, listed, limits, weights)
        ground = choose_study_area(
            reader, points["lon"].to_numpy(), points["lat"].to_numpy(), crs, land
        )
        if ground is not None:
            points, lines = points.to_crs(ground.crs), lines.to_crs(ground.crs)
        result = SentinelResult(
            **tables, sites=points, zones=lines, filters=filters, left_out=hauls.left_out_table()
        )
        if out is not None:
            from geostrata.jobs.indices.index_pictures import sentinel_pictures

            figures, page = sentinel_pictures(tables_of(result), ground, definition, options)
            writers = csv_writers(tables_of(result)) | figures
            drawn = {"sites": points, "zones": lines}
            if layers := {name: own for name, own in drawn.items() if own.geometry.notna().any()}:
                writers["sites.gpkg"] = partial(write_geopackage, layers)
            settled = {"crs": ground and ground.crs, "definition": definition, "weights": weights}
            files = save_run(
                out,
                writers,
                command="sentinel",
                options=options,
                reader=reader,
                notes=notes,
                settled=settled,
                report=page,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _schema(definition: Definition, sites: pd.DataFrame | None) -> Schema:
    """Ask for the columns that this definition uses."""
    names_zones = definition.zones or definition.sites or definition.zone_weights
    needs = {
        "date | year month day" if definition.days else "year | date": True,
        "gear": definition.gear,
        "effort": definition.effort or definition.standard_effort,
        "soak_h": definition.soak_h,
        "site" if sites is None else "site | lon lat | wkt": definition.pool == "none"
        or definition.sites,
        "zone": names_zones and (sites is None or "zone" not in sites),
    }
    return replace(SETS, needs=tuple(need for need, is_needed in needs.items() if is_needed))


def _every_set(
    hauls: Hauls, definition: Definition, sites: pd.DataFrame | None, within_m: float
) -> pd.DataFrame:
    """Give a row a set, indexed by its position, with its site, block and catch rate."""
    frame = hauls.table.frame
    refuse_several(hauls)
    rows = frame.filter(["set", "year", "month", "day_of_year", "effort", "soak_h"])
    rows = rows.join(inputs.attach_sets(hauls.table, sites, within_m)).astype({"year": int})
    gear = frame["gear"] if "gear" in frame else pd.Series(None, frame.index)
    rows["gear"] = gear.astype("str").map(gear_name, na_action="ignore").astype("str")
    rows["block"] = (
        time_block(rows["day_of_year"].to_numpy(), definition.days) if definition.days else 1
    )
    rows["factor"] = 1.0
    if definition.standard_effort:
        _refuse_rates(hauls)
        rows["factor"] = definition.standard_effort / rows["effort"].where(rows["effort"] > 0)
    return rows.assign(catch=hauls.catches.iloc[:, 0]).reset_index()


def _refuse_rates(hauls: Hauls) -> None:
    (header,) = hauls.headers.values()
    if read_catch_header(header).basis != "raw":
        raise InputError(
            tr(
                "{header!r} seems to be divided by effort already, and standard_effort would "
                "divide it again. Remove that from the definition, or rename the column.",
                header=header,
            )
        )


def _valid_sets(
    hauls: Hauls, rows: pd.DataFrame, definition: Definition
) -> tuple[pd.DataFrame, pd.DataFrame]:
    reason, filters = screen(rows, definition)
    for name, own in rows["row"].groupby(reason):
        hauls.set_aside(hauls.table.source, pd.Index(own), name)
    sentinel_caveats.on_filters(rows, reason, filters, definition, hauls.table.source)
    valid = rows[reason.isna()]
    return valid.assign(catch=valid["catch"] * valid["factor"]), filters


def _zone_weights(
    definition: Definition, limits: gpd.GeoDataFrame | None, rows: pd.DataFrame, valid: pd.DataFrame
) -> dict[str, float]:
    stated = inputs.stated_weights(definition, limits)
    known = {*rows["zone"].dropna(), *definition.zones, *definition.sites}
    names = inputs.spell_as(pd.Series(list(stated), name="zone"), known)
    stated = dict(zip(names, stated.values(), strict=True))
    return inputs.weights_used(definition, stated, valid["zone"].unique())


def _estimate(
    valid: pd.DataFrame,
    programme: sentinel.Programme,
    interval: str,
    hauls: Hauls,
    fish: SurveyFish | None,
    ages: AgeRules,
    conversions: Conversions | None,
) -> Tables:
    tables, raw = {}, valid[["catch"]].to_numpy()
    ((species, header),) = hauls.headers.items()
    if conversions is not None:
        gear, to_gear = conversions.gears(hauls, valid.index)
        valid = valid.assign(from_gear=gear)
    placed = valid.assign(stratum=programme.stratum_of[programme.site])
    sizes = None if fish is None else raise_set_fish(fish, hauls, placed, ages)
    if conversions is not None:
        chains = conversions.chains(gear, to_gear, species, hauls)
        sizes, factors = convert(sizes, valid, chains, header)
        valid = valid.assign(rho=factors.factor, catch=valid["catch"] * factors.factor)
    estimate = sentinel.estimate_sentinel(programme, valid[["catch"]].to_numpy())
    index, strata, sites = sentinel.tables(estimate, interval)
    if conversions is not None:
        cv = factors.cv(
            estimate.set_weights * valid["catch"].to_numpy(), programme.year, len(index)
        )
        index = index.assign(**widened(index, cv, interval))
        before = sentinel.estimate_sentinel(programme, raw).mean
        tables["gear_conversion"] = before_and_after(before, index, valid, to_gear)
    sentinel_caveats.on_index(index, strata, sites, valid, programme.definition)
    tables |= {"index": index, "strata": strata, "site_means": sites}
    if sizes is not None:

        def estimator(known: np.ndarray, numbers: np.ndarray) -> tuple[dict, np.ndarray]:
            own = sentinel.estimate_sentinel(programme.keep(known), numbers)
            return sentinel.estimates(own, interval), own.set_weights

        design = HaulDesign(
            np.arange(len(valid)), programme.years, programme.year, estimator, interval
        )
        tables |= sizes.keys | sizes.tables(design)
    return tables | {"valid_sets": valid.reset_index(drop=True)}


def _layers(
    rows: pd.DataFrame,
    listed: pd.DataFrame | None,
    limits: gpd.GeoDataFrame | None,
    weights: dict[str, float],
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Give the sites, where they are listed or else amid their sets, and the index's zones."""
    ids = ["zone", "site"]
    sites = rows.dropna(subset="zone").fillna({"site": ""}).groupby(ids)[["lon", "lat"]].median()
    sites = sites.reset_index()
    if listed is not None:
        listed = listed if "zone" in listed else sites[ids].merge(listed)
        sites = pd.concat([listed, sites])[[*ids, "lon", "lat"]].drop_duplicates(ids)
    sites = sites.sort_values(ids, ignore_index=True)
    points = gpd.GeoSeries.from_xy(sites["lon"], sites["lat"]).where(sites["lon"].notna())
    zones = pd.DataFrame({"zone": list(weights), "weight_km": list(weights.values())})
    lines = {}
    if limits is not None:
        lines = dict(zip(inputs.spell_as(limits["zone"], weights), limits.geometry, strict=True))
    return (
        gpd.GeoDataFrame(sites, geometry=points, crs=4326),
        gpd.GeoDataFrame(zones, geometry=[lines.get(zone) for zone in weights], crs=4326),
    )
