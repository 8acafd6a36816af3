"""The figures and the report of ``trawl`` and ``sentinel``."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from geostrata.crs import project
from geostrata.errors import InputError
from geostrata.indices.estimate import Tables, name_years
from geostrata.indices.sentinel_caveats import name_strata
from geostrata.io.outputs import Writer
from geostrata.io.sentinel import Definition
from geostrata.jobs.indices import report as index_sections
from geostrata.jobs.indices.inputs import StudyArea
from geostrata.jobs.indices.trawl_effort import Standard
from geostrata.language import tr
from geostrata.notes import WHOLE, inform
from geostrata.plot.base import PANELS_A_PAGE, paged
from geostrata.plot.catch_words import label
from geostrata.plot.index_maps import IndexMaps
from geostrata.plot.index_plots import MOST_SERIES, IndexPlots
from geostrata.plot.webmap import NO_MAP
from geostrata.report.document import Report

Pictures = tuple[dict[str, Writer], Report | None]
_IDS = ["species", "strata_set"]


def trawl_pictures(
    tables: Tables,
    strata: pd.DataFrame,
    ground: StudyArea | None,
    standard: Standard,
    options: Mapping[str, Any],
) -> Pictures:
    """Give the figures' writers and the report. All but the series show the first species."""
    if not (options["maps"] or options["report"]):
        return {}, None
    unit = tr("Catch per standard tow") if standard.density_km2 is None else tr("Density")
    if set(tables["index"]["species"]) - set(options["value"]):
        unit += f" ({options['value'][0]})"
    series = {_name(*ids): own for ids, own in tables["index"].groupby(_IDS, sort=False)}
    first = tables["index"][_IDS].iloc[0]
    own = {name: _rows_of(table, first) for name, table in tables.items()}
    if len(series) > 1 and options["maps"]:
        text = tr(
            "Maps and most plots show {name}. The tables hold all.",
            name=", ".join(first[first != WHOLE]),
        )
        inform("first_series", text)
    plots = IndexPlots(options["title"], options["plus_group"], unit, _name(*first))
    places = own["strata"].assign(place=own["strata"]["stratum"], n=own["strata"]["n_tows"])
    figures = _plots(plots, dict(list(series.items())[:MOST_SERIES]), places, own, tr("Tows"))
    tows = tables["standard_tows"].rename(columns={f"catch_{first['species']}": "catch"})
    members = own["strata"]["stratum"].unique()
    tows, shapes = tows[tows["stratum"].isin(members)], strata["geometry"].loc[members].dropna()
    caption = tr("{name}: {text}", name=unit, text=_name(*first))
    maps = _maps(tows, shapes, ground, options, caption)
    if maps is not None:
        years = _map_years(tables["index"], options)
        figures |= paged("catch_map", years, maps.catches)
        if len(maps.shapes):
            figures |= paged("strata_map", years, partial(maps.stratum_means, own["strata"]))
    sections = index_sections.trawl_sections(tables, unit, options["gaps"], options["interval"])
    return _wanted(figures, tr("Trawl index"), maps, sections, options)


def sentinel_pictures(
    tables: Tables, ground: StudyArea | None, definition: Definition, options: Mapping[str, Any]
) -> Pictures:
    """Give the figures' writers and the report."""
    if not (options["maps"] or options["report"]):
        return {}, None
    unit = tr("Catch per set")
    if definition.standard_effort:
        unit = tr("Catch per {effort:,.6g} units of effort", effort=definition.standard_effort)
    name = label(options["species"] or options["value"])
    plots = IndexPlots(options["title"], options["plus_group"], unit, name)
    places = tables["strata"].assign(
        place=name_strata(tables["strata"]), n=tables["strata"]["n_sets"]
    )
    figures = _plots(plots, {name: tables["index"]}, places, tables, tr("Sets"))
    sets = tables["valid_sets"].fillna({"site": ""})
    means = sets.groupby(["year", "zone", "site"])["catch"].mean().reset_index()
    limits = pd.Series(tables["zones"].geometry.to_numpy(), tables["zones"]["zone"]).dropna()
    caption = tr("{name}: {text}", name=unit, text=tr("mean of each site"))
    maps = _maps(
        means.merge(tables["sites"], on=["zone", "site"]), limits, ground, options, caption
    )
    if maps is not None:
        figures |= paged("catch_map", _map_years(tables["index"], options), maps.catches)
    sections = index_sections.sentinel_sections(tables, unit, definition, options["interval"])
    return _wanted(figures, tr("Sentinel index"), maps, sections, options)


def _name(species: str, strata_set: str) -> str:
    name = tr("species {code}", code=species) if species.isdigit() else label(species)
    return name if strata_set == WHOLE else f"{name}, {label(strata_set)}"


def _rows_of(table: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    shared = [name for name in _IDS if name in table]
    return table[(table[shared] == ids[shared]).all(axis=1)]


def _plots(
    plots: IndexPlots, series: Tables, places: pd.DataFrame, tables: Tables, noun: str
) -> dict[str, Writer]:
    figures: dict[str, Writer] = {
        "index.png": partial(plots.series, series),
        "coverage.png": partial(plots.coverage, places, noun),
        "strata.png": partial(plots.stratum_means, places),
    }

    def has(name: str, *columns: str) -> bool:
        return name in tables and bool(tables[name][list(columns)].notna().all(axis=1).any())

    if has("at_length", "length_cm", "mean"):
        figures["at_length.png"] = partial(plots.lengths, tables["at_length"])
    if has("at_age", "age", "mean"):
        figures["at_age.png"] = partial(plots.bubbles, tables["at_age"])
    if has("at_age", "spay"):
        rows = tables["at_age"].dropna(subset="age").astype({"age": int})
        figures["spay.png"] = partial(plots.spay, rows.assign(group=plots.subject))
    if has("mortality", "z"):
        figures["mortality.png"] = partial(plots.mortality, tables["mortality"])
    if has("reduced_to_full", "converted"):
        rows = tables["reduced_to_full"]
        figures["reduced_to_full.png"] = partial(plots.reduced_to_full, rows[rows["age"].isna()])
    if has("gear_conversion", "mean"):
        figures["gear_conversion.png"] = partial(plots.gear_conversion, tables["gear_conversion"])
    return figures


def _maps(
    rows: pd.DataFrame,
    shapes: pd.Series,
    ground: StudyArea | None,
    options: Mapping[str, Any],
    caption: str,
) -> IndexMaps | None:
    rows = rows.dropna(subset=["lon", "catch"])
    if ground is None or not (len(rows) or len(shapes)):
        return None
    x, y = project(rows["lon"].to_numpy(), rows["lat"].to_numpy(), ground.crs)
    points = pd.DataFrame({"year": rows["year"], "x": x, "y": y, "catch": rows["catch"]})
    credit = tr("Illustrative sites and zones.") if options.get("illustrative") else ""
    shapes = shapes.astype(object)
    return IndexMaps(points, shapes, ground.crs, ground.land(), options["title"], caption, credit)


def _map_years(index: pd.DataFrame, options: Mapping[str, Any]) -> list[int]:
    years = sorted(set(index["year"]))
    if unknown := set(options["map_years"]) - set(map(str, years)):
        text = tr(
            "{@map_years} cannot be {year}. The years are: {years}.",
            year=min(unknown),
            years=name_years(years),
        )
        raise InputError(text)
    return sorted(map(int, options["map_years"])) or years[-PANELS_A_PAGE:]


def _wanted(
    figures: dict[str, Writer],
    title: str,
    maps: IndexMaps | None,
    sections: list,
    options: Mapping[str, Any],
) -> Pictures:
    report = None
    if options["report"]:
        drawn = NO_MAP if maps is None else maps.web_map()
        report = Report(title=options["title"] or title, map=drawn, sections=sections)
    return figures if options["maps"] else {}, report
