"""From tows that are read and placed to the tables of each species and set of strata."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.indices import trawl_tables
from geostrata.indices.at_age import HaulDesign
from geostrata.indices.conversion import Factors, before_and_after, widened
from geostrata.indices.estimate import Tables, TableStack
from geostrata.indices.lengths import BY_YEAR
from geostrata.indices.raising import AgeRules, RaisedFish
from geostrata.indices.strata_sets import LEAST_YEARS, convert_series
from geostrata.indices.trawl import Survey, TrawlEstimate, estimate_trawl
from geostrata.indices.trawl_tables import TrawlRules
from geostrata.io.hauls import Hauls
from geostrata.io.survey_fish import SurveyFish
from geostrata.jobs.indices.converting import convert
from geostrata.jobs.indices.efficiency import Conversions
from geostrata.language import tr
from geostrata.notes import name_some, warn


@dataclass(frozen=True)
class Tows:
    """The tows that count. ``rows`` and ``catches`` are indexed by position among all the hauls."""

    hauls: Hauls
    rows: pd.DataFrame
    catches: pd.DataFrame
    survey: Survey
    area_km2: np.ndarray


def series_tables(
    tows: Tows,
    sets: Mapping[str, np.ndarray],
    rules: TrawlRules,
    fish: SurveyFish | None,
    ages: AgeRules,
    conversions: Conversions | None,
) -> Tables:
    """Estimate each species in each set of strata, and list the standard catches."""
    gathered, unmeasured, listed = TableStack(), [], tows.rows.copy()
    if conversions is not None:
        listed["from_gear"], to_gear = conversions.gears(tows.hauls, listed.index)
    every = listed.copy()
    for species, column in tows.catches.items():
        known = column.notna().to_numpy()
        rows, survey = every[known].assign(catch=column[known]), tows.survey.keep(known)
        own, factors = fish and fish.of(species, tows.hauls), None
        sizes = None if own is None else RaisedFish.of(own, rows, ages, BY_YEAR)
        if sizes is not None:
            gathered.add(sizes.keys, species=species)
        elif fish is not None:
            unmeasured.append(species)
        if conversions is not None:
            chains = conversions.chains(rows["from_gear"], to_gear, species, tows.hauls)
            sizes, factors = convert(sizes, rows, chains, tows.hauls.headers[species])
            rows = rows.assign(before=rows["catch"], catch=rows["catch"] * factors.factor)
            listed[f"rho_{species}"] = pd.Series(factors.factor, rows.index)
        listed[f"catch_{species}"] = rows["catch"]
        for name, members in sets.items():
            inside, part = _within(survey, members)
            estimate = estimate_trawl(part, rows[["catch"]].to_numpy()[inside], rules.gaps)
            tables = _index(estimate, rows[inside], tows.area_km2[members], rules)
            if factors is not None:
                tables |= _converted(
                    tables["index"], estimate, rows[inside], factors.keep(inside), to_gear, rules
                )
            if sizes is not None:
                tables |= sizes.tables(_design(part, inside, rules))
            gathered.add(tables, strata_set=name, species=species)
    gathered.add({"standard_tows": listed.astype({"stratum": "str"}).reset_index(drop=True)})
    if fish is not None and unmeasured:
        text = tr(
            "{file} has no fish of species {names}, which has no index at length.",
            file=fish.lengths.source,
            names=name_some(unmeasured),
        )
        warn("species_without_lengths", text)
    return gathered.tables()


def _within(survey: Survey, members: np.ndarray) -> tuple[np.ndarray, Survey]:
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
        "index": trawl_tables.index_table(estimate, catches, rows["depth_m"].to_numpy(), rules),
        "strata": trawl_tables.strata_table(estimate, area_km2, rules),
        "influence": trawl_tables.heaviest_tows(estimate, catches, rows),
    }


def _converted(
    index: pd.DataFrame,
    estimate: TrawlEstimate,
    rows: pd.DataFrame,
    factors: Factors,
    to_gear: str,
    rules: TrawlRules,
) -> Tables:
    """Add the conversion's error to the index, and set it against the unconverted one."""
    survey = estimate.survey
    cv = factors.cv(estimate.tow_weights * rows["catch"].to_numpy(), survey.year, len(survey.years))
    index = index.assign(**widened(index, cv, rules.interval))
    raw = estimate_trawl(survey, rows[["before"]].to_numpy(), rules.gaps).mean
    return {"index": index, "gear_conversion": before_and_after(raw, index, rows, to_gear)}


def _design(survey: Survey, inside: np.ndarray, rules: TrawlRules) -> HaulDesign:
    def estimator(known: np.ndarray, numbers: np.ndarray) -> tuple[dict, np.ndarray]:
        estimate = estimate_trawl(survey.keep(known), numbers, rules.gaps)
        return trawl_tables.estimates(estimate, numbers, rules), estimate.tow_weights

    return HaulDesign(np.flatnonzero(inside), survey.years, survey.year, estimator, rules.interval)


def parse_sets(text: str, sets: Mapping[str, np.ndarray]) -> tuple[str, str]:
    """Read ``REDUCED:FULL``, two sets of which the first lies within the second."""
    reduced, _, full = (name.strip() for name in str(text).partition(":"))
    if not {reduced, full} <= set(sets) or not (
        (sets[reduced] <= sets[full]).all() and (sets[reduced] < sets[full]).any()
    ):
        raise InputError(
            tr(
                "{@reduced_to_full} cannot be {text!r}. Write it as REDUCED:FULL, with two sets "
                "of {@strata_sets}, the first a part of the second. The sets are: {names}.",
                text=text,
                names=name_some(sets),
            )
        )
    return reduced, full


def reduced_to_full_tables(tables: Tables, reduced: str, full: str) -> Tables:
    """Convert the reduced series, in total and at each age.

    A year is complete if it covers as much of the full set as any does, and has tows outside the
    reduced set: a full index that is only imputed there teaches nothing.
    """
    gathered, failed = TableStack(), []
    series = [tables["index"].assign(age=np.nan)]
    if "at_age" in tables:
        series.append(tables["at_age"].dropna(subset="age").astype({"age": float}))
    means = pd.concat(own[["species", "age", "year", "strata_set", "mean"]] for own in series)
    index = tables["index"].set_index(["strata_set", "species", "year"]).sort_index()
    covered = index.loc[full, "sampled_share"]
    complete = (covered > covered.groupby("species").transform("max") - 1e-9) & (
        index.loc[full, "n_tows"] > index.loc[reduced, "n_tows"]
    )
    for (species, age), own in means.groupby(["species", "age"], dropna=False, sort=False):
        both = own.pivot(index="year", columns="strata_set", values="mean")
        rows, fit = convert_series(
            both[reduced].to_numpy(), both[full].to_numpy(), complete[species].to_numpy()
        )
        parts = {"reduced_to_full": rows, "reduced_to_full_fits": pd.DataFrame([fit])}
        rows.insert(0, "year", both.index)
        for table in parts.values():
            table.insert(0, "age", pd.array([age] * len(table), dtype="Int64"))
        gathered.add(parts, species=species)
        if np.isnan(fit["slope"]):
            failed.append(species if np.isnan(age) else f"{species} ({age:.0f})")
    if failed:
        text = tr(
            "Not converted, for want of {n} complete years with fish: {names}.",
            n=LEAST_YEARS,
            names=name_some(failed),
        )
        warn("not_converted", text)
    return gathered.tables()
