"""The tables that sum up a run of ``catch``, and what the user should know of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geostrata.ages.series import compare_series, spay
from geostrata.catch import ledger as book
from geostrata.catch import raising
from geostrata.catch.regions import at_age_by_region, landings_by_region, region_shares
from geostrata.catch.summaries import mean_levels
from geostrata.jobs.fishery.allocating import Allocated
from geostrata.jobs.fishery.catch_inputs import Inputs
from geostrata.jobs.fishery.fishing_areas import listed
from geostrata.language import rounded, tr
from geostrata.notes import inform, name_some, warn

Tables = dict[str, pd.DataFrame]
_NUMBERS = ["number", "number_published", "number_numbers"]


def tell_isolated(cells: pd.DataFrame, inputs: Inputs) -> None:
    """Name the areas of landings that have no neighbour to borrow from."""
    kept = inputs.neighbours.query("source != 'removed'")
    alone = cells[~cells["area"].isin([*kept["area_a"], *kept["area_b"]]) & (cells["landed_t"] > 0)]
    borrows = (inputs.hierarchy["area"] == "adjacent").any() and len(inputs.waters.areas.names) > 1
    if borrows and len(alone):
        warn(
            "no_neighbour",
            tr(
                "These areas have no neighbour to borrow from: {names}. Give their polygons with "
                "{@zones}, a wider {@neighbour_tolerance}, or pairs with {@neighbour_pairs}.",
                names=listed(alone, "area"),
            ),
        )


def at_age(done: Allocated, options: Mapping[str, Any]) -> Tables:
    """Give the catch at age and its summaries, and say how far apart the two rules are."""
    table = raising.catch_at_age(done.raised)
    widest = table.loc[table["rule_difference"].abs().idxmax()]
    inform(
        "raising",
        tr(
            "Raised by the rule '{rule}'. 'published' differs from 'numbers' by {whole:+.1%} in "
            "all fish, and by up to {most:+.1%} at one age (age {age} in {year}).",
            rule=options["raising"],
            whole=table["number_published"].sum() / table["number_numbers"].sum() - 1,
            most=widest["rule_difference"],
            age=int(widest["age"]),
            year=int(widest["year"]),
        ),
    )
    if options["bootstrap"] and len(years := table.loc[table["cv"].isna(), "year"].unique()):
        warn(
            "unknown_cv",
            tr(
                "The CV is unknown in {years}, where some landings rest on one sample.",
                years=name_some(int(year) for year in years),
            ),
        )
    return {
        "catch_at_age": table,
        "catch_at_age_by_area": done.raised.by(["year", "area"]).drop(columns=_NUMBERS[1:]),
        "groups": raising.group_shares(table),
        "spay": spay(table),
    }


def accounts(ledger: pd.DataFrame, tables: Tables) -> Tables:
    """Give what was set aside, and each year's tonnes, levels and fish."""
    columns = [*book.CELL, "landed_t", "reason", "source", "n_records"]
    aside = ledger.loc[ledger["reason"].notna(), columns]
    years = book.balance(ledger, "allocated_t" if "allocation" in tables else "landed_t")
    if "allocation" in tables:
        samples = tables["samples"].drop_duplicates(["year", "sample"])
        n_samples = samples["year"].value_counts().reindex(years["year"], fill_value=0)
        years = years.assign(n_samples=n_samples.to_numpy())
        years = years.merge(mean_levels(tables["allocation"]), how="left")
        years = years.join(tables["catch_at_age"].groupby("year")[_NUMBERS].sum(), on="year")
        years["rule_difference"] = years["number_published"] / years["number_numbers"] - 1
    return {
        "set_aside": aside.sort_values([*book.CELL, "reason"], ignore_index=True),
        "years": years,
    }


def regions(tables: Tables, region_of: Mapping[str, str]) -> Tables:
    """Give the landings, and the catch at age if there is one, by region."""
    shares = region_shares(tables["landings_used"].fillna({"area": ""}), region_of)
    found = {"landings_by_region": landings_by_region(shares)}
    if "catch_at_age_by_area" in tables:
        by_area = tables["catch_at_age_by_area"].fillna({"area": ""})
        found["catch_at_age_by_region"] = at_age_by_region(by_area, shares)
    return found


def compared(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Set the series against an older one, and doubt the older one's unit if they are far apart."""
    table = compare_series(new, old)
    ratio = table["new_number"].sum() / max(table["old_number"].sum(), 1e-9)
    if abs(np.log10(ratio)) > 2:
        warn(
            "series_unit",
            tr(
                "The new series is {ratio} times the old one. If the old one is in thousands, "
                "give {@reading.columns:compare.number_thousands=HEADER}.",
                ratio=rounded(ratio),
            ),
        )
    return table
