"""From standardised tows to the index of each species and set of strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.estimators.bootstrap import check_seed
from geostrata.indices.at_age import HaulDesign
from geostrata.indices.conversion import (
    CatchFactors,
    add_conversion_error,
    before_and_after,
    chain_gears,
)
from geostrata.indices.estimate import (
    Tables,
    TableStack,
    report_gaps,
    report_skew,
    warn_if_surveys_mix,
    warn_if_year_is_rare,
    warn_of_single_tows,
)
from geostrata.indices.lengths import BY_YEAR
from geostrata.indices.places import PlacedTows, as_points, leave_out, read_trawl_strata
from geostrata.indices.raising import DEFAULT_AGES, AgeRules, RaisedFish, convert_catches
from geostrata.indices.strata_sets import choose_strata, parse_sets, reduced_to_full_tables
from geostrata.indices.tows import TOW_COLUMNS, StandardTow, stratum_sizes
from geostrata.indices.trawl import (
    TrawlDesign,
    TrawlEstimate,
    TrawlRules,
    estimate_trawl,
    heaviest_tows,
    index_table,
    strata_table,
    trawl_columns,
)
from geostrata.io.efficiency import EfficiencyTables
from geostrata.io.haul_columns import TOWS
from geostrata.io.hauls import (
    Hauls,
    label_rows,
    list_names,
    lonlat_of,
    read_hauls,
    without_empty_geometry,
)
from geostrata.io.reader import Reader
from geostrata.io.survey_fish import SurveyFish
from geostrata.language import tr
from geostrata.notes import name_rows, name_some, step, warn
from geostrata.options import GapRule, Source, TrawlInterval, check_arguments


@dataclass(frozen=True, kw_only=True)
class TrawlData:
    """A survey that is read and checked already. ``tows`` are those of ``placed``, standardised.

    The ``trawl`` job hands this to `trawl_index`, with what a table of tows cannot hold.
    """

    placed: PlacedTows
    tows: pd.DataFrame
    lacks_effort: np.ndarray
    fish: SurveyFish | None = None
    ages: AgeRules = DEFAULT_AGES
    conversions: EfficiencyTables | None = None
    reduced_to_full: str | None = None


@dataclass(frozen=True)
class TrawlIndex:
    """The tables of `trawl_index`. Each is the ``trawl`` job's file of the same name.

    Attributes
    ----------
    index : DataFrame
        The mean and the total of each year, with their errors and limits.
    strata : DataFrame
        The same for each year and stratum, with its ``status``.
    influence : DataFrame
        The three tows that weigh most on each year. ``row`` is their label in the tows' index.
    standard_tows : GeoDataFrame
        The tows that count, each with its stratum.
    left_out : DataFrame
        The ``row`` of each other tow, and the ``reason``.
    """

    index: pd.DataFrame
    strata: pd.DataFrame = field(repr=False)
    influence: pd.DataFrame = field(repr=False)
    standard_tows: gpd.GeoDataFrame = field(repr=False)
    left_out: pd.DataFrame = field(repr=False)
    _others: dict[str, Any] = field(repr=False)


@check_arguments
def trawl_index(
    tows: pd.DataFrame | TrawlData,
    strata: pd.DataFrame | None = None,
    *,
    gaps: GapRule = "impute",
    interval: TrawlInterval = "log",
    bootstrap: int = 1000,
    seed: int = 1,
    strata_sets: str | Sequence[str] = (),
    land: Literal["gulf", "world", "none"] | pd.DataFrame | None = None,
    crs: object = None,
) -> TrawlIndex:
    """Estimate the mean and the total of a stratified trawl survey, by year.

    Parameters
    ----------
    tows : GeoDataFrame
        What `standardise_tows` returned, after any edit. The index is that of its columns
        ``catch_NAME``. A tow with no ``stratum`` goes to the polygon that holds its point.
    strata : GeoDataFrame or DataFrame, optional
        Polygons, or a table with ``area_km2`` or ``trawlable_units``, by ``stratum``. Without it,
        the tows need a ``stratum_area_km2``, or else are all in one stratum.
    gaps : {'impute', 'certainty', 'adjust', 'average', 'drop'}, default 'impute'
        The rule for strata with one tow or none.
    interval : {'log', 'normal', 'bootstrap', 'pooled'}, default 'log'
        How the 95% limits are found.
    bootstrap : int, default 1000
        Replicates of the bootstrap, from 100 to 100,000.
    seed : int, default 1
        Seed of the bootstrap.
    strata_sets : str or list of str, optional
        ``"all"``, ``"ngsl_cod"``, ``"ngsl_cod_reduced"`` or ``"NAME=801-824,830"``. Each set gets
        its own index.
    land : {'gulf', 'world', 'none'} or GeoDataFrame, optional
        What is taken out of the polygons. By default the Gulf's coastline, or else the world's.
    crs : CRS, optional
        The projection that measures the polygons. By default EPSG:32198 in the Gulf, else an
        equal-area one, whichever projection the inputs are in.

    Returns
    -------
    TrawlIndex
        With the tables ``index``, ``strata``, ``influence``, ``standard_tows`` and ``left_out``.

    Notes
    -----
    A stratum has n tows, and N trawlable units: its area over that of a standard tow::

        total = Σ N × mean        variance = Σ N² (1 − n / N) s² / n        mean = total / Σ N

    Densities are weighted by area, with no 1 − n / N. A stratum with no mean is left out of all
    three sums, and is never a zero.

    References
    ----------
    DFO Canadian Science Advisory Secretariat, Research Document 2022/049.

    Examples
    --------
    >>> from geostrata.indices import standardise_tows
    >>> tows = pd.DataFrame({"year": 2020, "stratum": list("AABB"), "cod_t_km2": [2, 4, 9, 11]})
    >>> strata = pd.DataFrame({"stratum": ["A", "B"], "area_km2": [100, 50]})
    >>> standard = standardise_tows(tows, value="cod_t_km2")
    >>> trawl_index(standard, strata).index[["year", "total", "total_se"]]
       year  total    total_se
    0  2020  800.0  111.803399
    """
    check_seed(seed)
    if not 100 <= bootstrap <= 100_000:  # the range of the job's option
        raise InputError(tr("{@bootstrap} cannot be {n}. Give 100 to 100000.", n=bootstrap))
    data = tows if isinstance(tows, TrawlData) else _read_back(tows, strata, crs, land)
    hauls, standard = data.placed.hauls, StandardTow.of(data.tows)
    counted, has_total = _count_tows(data, standard)
    step(tr("Estimating"))
    if data.conversions is not None and standard.is_raw:
        data.conversions.check_effort(standard.effort_column(hauls.table.frame))
    rules = TrawlRules(
        gaps=gaps, interval=interval, replicates=bootstrap, seed=seed, has_total=has_total
    )
    sets = choose_strata(list_names(strata_sets), counted.survey.strata)
    two_sets = data.reduced_to_full and parse_sets(data.reduced_to_full, sets)
    tables = _estimate_series(counted, sets, rules, data)
    if two_sets:
        tables |= reduced_to_full_tables(tables, *two_sets)
    index, by_stratum, influence = (tables.pop(name) for name in ("index", "strata", "influence"))
    report_gaps(index, by_stratum, by_stratum["stratum"], "strata.csv")
    warn_of_single_tows(by_stratum, gaps)
    report_skew(index, influence, interval)
    points = data.tows["geometry"].array[counted.rows.index.to_numpy()]
    listed = gpd.GeoDataFrame(tables.pop("standard_tows"), geometry=points)
    left_out = hauls.left_out_table()
    if isinstance(tows, pd.DataFrame):
        label_rows(tows.index, influence, listed, left_out)
    return TrawlIndex(index, by_stratum, influence, listed, left_out, tables)


def _read_back(
    tows: pd.DataFrame, strata: pd.DataFrame | None, crs: object, land: Source | None
) -> TrawlData:
    """Check standardised tows afresh, since the user may have edited them."""
    names = list(dict.fromkeys(name for name in map(str, tows) if name.startswith("catch_")))
    if absent := [n for n in ("factor", *TOW_COLUMNS) if n not in tows] or ["catch_"] * (not names):
        text = tr(
            "{@tows} has no column {name!r}. Give what standardise_tows returned. If the catches "
            "are standard already, call it with {@value_is:standard}.",
            name=absent[0],
        )
        raise InputError(text)
    reader = Reader()
    file = None if strata is None else read_trawl_strata(reader, strata)
    raw = [name for name in map(str, tows) if name.startswith("raw_")]
    schema = TOWS.without("species", "per_hour", "distance_nm", "duration_min", "swept_area_km2")
    hauls = read_hauls(reader, without_empty_geometry(tows), schema, [*names, *raw, "factor"])
    values, frame = hauls.catches, hauls.table.frame
    hauls.catches = values[names].rename(columns=lambda name: name.removeprefix("catch_"))
    for species in (name for name in hauls.catches.columns if f"raw_{name}" in values):
        _warn_if_edited(hauls, species, values[f"raw_{species}"] * values["factor"])
    placed = PlacedTows.of(reader, hauls, file, crs, land)
    rows = pd.concat([values, frame.filter(["tow"])], axis=1)
    rows[list(TOW_COLUMNS)] = tows[list(TOW_COLUMNS)].to_numpy()[frame.index - 1]
    lacks_effort = values[[*names, "factor"]].isna().all(axis=1).to_numpy()
    rows = as_points(rows, lonlat_of(frame), placed.area and placed.area.crs)
    return TrawlData(placed=placed, tows=rows, lacks_effort=lacks_effort)


def _warn_if_edited(hauls: Hauls, species: str, expected: pd.Series) -> None:
    """Warn that a new factor or raw catch does not reach the index by itself."""
    # The tolerance lets tows come back from a CSV file, which rounds them.
    if (edited := ~np.isclose(hauls.catches[species], expected, 1e-6, equal_nan=True)).any():
        text = tr(
            "{file}: {rows}: catch_{name} is no longer raw_{name} times the factor, and was used "
            "as it stands. To correct a raw catch or an effort, do so before standardise_tows.",
            file=hauls.table.source,
            rows=name_rows(expected.index[edited]),
            name=species,
        )
        warn("edited_catch", text)


@dataclass(frozen=True)
class _CountedTows:
    """The tows that count. ``rows`` and ``catches`` are indexed by position among all the tows."""

    rows: pd.DataFrame
    catches: pd.DataFrame
    survey: TrawlDesign


def _count_tows(data: TrawlData, standard: StandardTow) -> tuple[_CountedTows, bool]:
    """Keep the tows with a stratum and an effort. Tell too whether the strata give a total."""
    hauls, strata, stratum = data.placed.hauls, data.placed.strata, data.placed.stratum
    frame = hauls.table.frame
    leave_out(hauls, data.lacks_effort & (stratum >= 0), "no effort")
    kept = (stratum >= 0) & ~data.lacks_effort
    blank = hauls.catches.isna().to_numpy() & kept[:, None]
    for species, own in zip(hauls.catches.columns, blank.T, strict=True):
        leave_out(hauls, own, "no catch", species if blank.shape[1] > 1 else "")
    if blank[kept].all():
        text = tr(
            "{file} has no tow with a stratum, an effort and a catch.", file=hauls.table.source
        )
        raise InputError(text)
    warn_if_surveys_mix(frame.filter(["year", "survey"])[kept])
    warn_if_year_is_rare(frame["year"][kept])
    size, finite, has_total = stratum_sizes(strata, standard)
    year, years = pd.factorize(frame["year"].to_numpy(int)[kept], sort=True)
    survey = TrawlDesign(years, strata.index.to_numpy(object), size, finite, year, stratum[kept])
    _refuse_crowding(survey)
    rows = frame.reindex(columns=["lon", "lat", "depth_m"]).reset_index()
    rows.insert(1, "year", frame["year"].to_numpy(int))
    rows.insert(2, "stratum", pd.Series(pd.Categorical.from_codes(stratum, strata.index)))
    if "tow" in data.tows:
        rows.insert(3, "tow", data.tows["tow"].astype("str").reset_index(drop=True))
    # Counts of fish cannot follow a density without the area that the tow swept.
    per_area = standard.density_km2 is not None and "swept_area_km2" not in frame
    rows["factor"] = np.nan if per_area else standard.factor
    catches = {name: data.tows[f"catch_{name}"].to_numpy() for name in hauls.catches.columns}
    return _CountedTows(rows[kept], pd.DataFrame(catches)[kept], survey), has_total


def _refuse_crowding(survey: TrawlDesign) -> None:
    n = np.bincount(survey.cell, minlength=np.prod(survey.shape)).reshape(survey.shape)
    if survey.finite and (crowded := (n > survey.size).any(axis=0)).any():
        raise InputError(
            tr(
                "Stratum {names} has more tows in a year than it has room for. Check the unit of "
                "its area, {@standard_tow} and {@wing_spread}.",
                names=name_some(survey.strata[crowded]),
            )
        )


def _estimate_series(
    tows: _CountedTows, sets: Mapping[str, np.ndarray], rules: TrawlRules, data: TrawlData
) -> Tables:
    """Estimate each species in each set of strata, and list the standard catches."""
    hauls, fish, conversions = data.placed.hauls, data.fish, data.conversions
    area_km2 = data.placed.strata["area_km2"].to_numpy()
    stacked, unmeasured, listed = TableStack(), [], tows.rows.copy()
    if conversions is not None:
        listed["from_gear"], to_gear = conversions.gears(hauls, listed.index)
    every = listed.copy()
    for species in hauls.catches.columns:
        column = tows.catches[species]
        known = column.notna().to_numpy()
        rows, survey = every[known].assign(catch=column[known]), tows.survey.keep(known)
        sizes = factors = None
        if fish is not None and (own := fish.of(species, hauls)) is not None:
            sizes = RaisedFish.of(own, rows, data.ages, BY_YEAR)
            stacked.add(sizes.keys, species=species)
        elif fish is not None:
            unmeasured.append(species)
        if conversions is not None:
            chains = chain_gears(conversions, rows["from_gear"], to_gear, species, hauls)
            sizes, factors = convert_catches(sizes, rows, chains, hauls.headers[species])
            rows = rows.assign(before=rows["catch"], catch=rows["catch"] * factors.factor)
            listed[f"rho_{species}"] = pd.Series(factors.factor, rows.index)
        listed[f"catch_{species}"] = rows["catch"]
        for name, members in sets.items():
            inside, part = _within(survey, members)
            estimate = estimate_trawl(part, rows[["catch"]].to_numpy()[inside], rules.gaps)
            tables = _index(estimate, rows[inside], area_km2[members], rules)
            if factors is not None:
                tables |= _converted(
                    tables["index"], estimate, rows[inside], factors.keep(inside), to_gear, rules
                )
            if sizes is not None:
                tables |= sizes.tables(_design(part, inside, rules))
            stacked.add(tables, strata_set=name, species=species)
    stacked.add({"standard_tows": listed.astype({"stratum": "str"}).reset_index(drop=True)})
    if fish is not None and unmeasured:
        text = tr(
            "{file} has no fish of species {names}, which has no index at length.",
            file=fish.lengths.source,
            names=name_some(unmeasured),
        )
        warn("species_without_lengths", text)
    return stacked.tables()


def _within(survey: TrawlDesign, members: np.ndarray) -> tuple[np.ndarray, TrawlDesign]:
    inside = members[survey.stratum]
    return inside, replace(
        survey,
        strata=survey.strata[members],
        size=survey.size[members],
        year=survey.year[inside],
        stratum=(np.cumsum(members) - 1)[survey.stratum[inside]],
    )


def _index(
    estimate: TrawlEstimate, rows: pd.DataFrame, area_km2: np.ndarray, rules: TrawlRules
) -> Tables:
    catches = rows[["catch"]].to_numpy()
    return {
        "index": index_table(estimate, catches, rows["depth_m"].to_numpy(), rules),
        "strata": strata_table(estimate, area_km2, rules),
        "influence": heaviest_tows(estimate, catches, rows),
    }


def _converted(
    index: pd.DataFrame,
    estimate: TrawlEstimate,
    rows: pd.DataFrame,
    factors: CatchFactors,
    to_gear: str,
    rules: TrawlRules,
) -> Tables:
    """Add the conversion's error to the index, and set it against the unconverted one."""
    survey = estimate.survey
    cv = factors.cv(estimate.tow_weights * rows["catch"].to_numpy(), survey.year, len(survey.years))
    index = index.assign(**add_conversion_error(index, cv, rules.interval))
    raw = estimate_trawl(survey, rows[["before"]].to_numpy(), rules.gaps).mean
    return {"index": index, "gear_conversion": before_and_after(raw, index, rows, to_gear)}


def _design(survey: TrawlDesign, inside: np.ndarray, rules: TrawlRules) -> HaulDesign:
    def estimator(known: np.ndarray, numbers: np.ndarray) -> tuple[dict, np.ndarray]:
        estimate = estimate_trawl(survey.keep(known), numbers, rules.gaps)
        return trawl_columns(estimate, numbers, rules), estimate.tow_weights

    return HaulDesign(np.flatnonzero(inside), survey.years, survey.year, estimator, rules.interval)
