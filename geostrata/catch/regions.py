"""Regions of a stock, which share the catches taken outside them (DFO Res. Doc. 2021/030)."""

from collections.abc import Mapping

import pandas as pd

from geostrata.language import tr
from geostrata.notes import inform, name_some, warn
from geostrata.spatial.locating import lies_in

OUTSIDE, NO_REGION = "outside", "none"
SOUTHERN_GULF = {
    **{f"4T{unit}": "north" for unit in "mnopq"},
    **{f"4T{unit}": "middle" for unit in "kl"},
    **{f"4T{unit}": "south" for unit in "fghj"},
    "4Vn": OUTSIDE,
}


def region_shares(cells: pd.DataFrame, regions: Mapping[str, str]) -> pd.DataFrame:
    """Give the ``share`` of each year and area that goes to each ``region``.

    An area of a region goes to it whole. One marked ``outside`` is shared in proportion to the
    regions' fixed-gear landings of that year.
    """
    narrowest_first = sorted(regions, key=len, reverse=True)
    region_of = {
        area: next((regions[scope] for scope in narrowest_first if lies_in(area, scope)), NO_REGION)
        for area in cells["area"].unique()
    }
    cells = cells.assign(region=cells["area"].map(region_of))
    fixed = cells[(cells["sector"] == "fixed") & ~cells["region"].isin([OUTSIDE, NO_REGION])]
    fixed_t = fixed[fixed["landed_t"] > 0].groupby(["year", "region"])["landed_t"].sum()
    weights = (fixed_t / fixed_t.groupby("year").transform("sum")).rename("share").reset_index()
    places = cells.groupby(["year", "area", "region"], as_index=False)["landed_t"].sum()
    shared = (places["region"] == OUTSIDE) & places["year"].isin(weights["year"])
    _tell(places, shared)
    given = places[shared].drop(columns="region").merge(weights).assign(shared=True)
    return pd.concat([places[~shared].assign(share=1.0, shared=False), given], ignore_index=True)


def _tell(places: pd.DataFrame, shared: pd.Series) -> None:
    if shared.any():
        inform(
            "shared_catch",
            tr(
                "{tonnes:,.1f} t from {names} were shared among the regions, in proportion to "
                "their fixed-gear landings.",
                tonnes=places.loc[shared, "landed_t"].sum(),
                names=name_some(sorted(places.loc[shared, "area"].unique())),
            ),
        )
    if len(stuck := places[(places["region"] == OUTSIDE) & ~shared]):
        warn(
            "unshared_catch",
            tr(
                "The regions have no fixed-gear landings in {years}, so {tonnes:,.1f} t stay in "
                "the region 'outside'.",
                years=name_some(int(year) for year in stuck["year"].unique()),
                tonnes=stuck["landed_t"].sum(),
            ),
        )
    if len(unlisted := places[places["region"] == NO_REGION]):
        warn(
            "no_region",
            tr(
                "{@regions} does not list {names}. Their {tonnes:,.1f} t form the region 'none'.",
                names=name_some(sorted(unlisted["area"].unique())),
                tonnes=unlisted["landed_t"].sum(),
            ),
        )


def landings_by_region(shares: pd.DataFrame) -> pd.DataFrame:
    """Give each region's own tonnes, those that it takes from outside, and their sum."""
    landed_t = shares["landed_t"] * shares["share"]
    table = shares[["year", "region"]].assign(
        own_t=landed_t.mask(shares["shared"]),
        shared_t=landed_t.where(shares["shared"]),
        landed_t=landed_t,
    )
    return table.groupby(["year", "region"], as_index=False).sum()


def at_age_by_region(by_area: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Share out the areas' catch at age. An outside catch keeps the ages of its own samples."""
    rows = by_area.merge(shares[["year", "area", "region", "share"]])
    rows[["number", "catch_t"]] = rows[["number", "catch_t"]].mul(rows["share"], axis=0)
    sums = rows.groupby(["year", "region", "group", "age"], as_index=False)[["number", "catch_t"]]
    return sums.sum().eval("mean_weight_kg = 1000 * catch_t / number")
