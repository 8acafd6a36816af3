"""The ledger of landings: every tonne read, with what was done to it.

A row is one ``source``, year, month, area and gear. ``reason`` says why it is set aside, and is
empty where it counts. ``area`` is the code as written where it could not be located.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.spatial.locating import division_of, lies_in

CELL = ["year", "month", "area", "gear"]
WEIGHTS = ["reported_t", "correction_t", "bait_t", "landed_t"]
REASONS = ("other_source", "no_weight", "negative_weight", "no_year", "unknown_area", "no_sample")
_MG_PER_T = 1e9
_LAST_SPRING_MONTH = 6


@dataclass(frozen=True)
class Scope:
    """The years, and maybe the areas, for which a source replaces the main one."""

    first_year: int
    last_year: int
    areas: Sequence[str] = ()

    def covers(self, year: pd.Series, area: pd.Series) -> np.ndarray:
        """Tell which records are in the scope."""
        in_years = year.between(self.first_year, self.last_year).to_numpy()
        return in_years & in_areas(area, self.areas) if self.areas else in_years

    def overlaps(self, other: "Scope") -> bool:
        """Tell whether a record could be in both scopes."""
        pairs = [lies_in(a, b) or lies_in(b, a) for a in self.areas for b in other.areas]
        in_time = self.first_year <= other.last_year and other.first_year <= self.last_year
        return in_time and (any(pairs) or not pairs)


def in_areas(area: pd.Series, scopes: Sequence[str]) -> np.ndarray:
    """Tell which areas are among some areas or divisions."""
    named = [a for a in area.dropna().unique() if any(lies_in(a, scope) for scope in scopes)]
    return area.isin(named).to_numpy()


def add_up(records: pd.DataFrame, keys: Sequence[str], column: str = "landed_t") -> pd.DataFrame:
    """Sum tonnes and count records by keys, blank ones too. A sum of blanks is blank.

    The sums are of whole milligrams, so that the order of the rows cannot change a digit.
    """
    tonnes = records[column].to_numpy()
    parts = records[list(keys)].assign(
        mg=np.round(np.nan_to_num(tonnes) * _MG_PER_T).astype(np.int64),
        n_known=~np.isnan(tonnes),
        n_records=1,
    )
    sums = parts.groupby(list(keys), dropna=False, observed=True).sum().reset_index()
    sums[column] = (sums.pop("mg") / _MG_PER_T).where(sums.pop("n_known") > 0)
    return sums.astype(dict.fromkeys(sums.select_dtypes("category"), "str"))


def within_total(
    ledger: pd.DataFrame, year: float, area: str | None, gear: str | None
) -> pd.Series:
    """Mark the landings that a stated total is about.

    ``gear`` is a type or a sector. Landings of an unknown area take their share too, since the
    total holds them.
    """
    within = (ledger["year"] == year) & (ledger["landed_t"] > 0)
    within &= ledger["reason"].isna() | (ledger["reason"] == "unknown_area")
    if area is not None:
        within &= in_areas(ledger["area"], [area])
    if gear is not None:
        sizes = ledger["gear"].isin([f"large_{gear}", f"small_{gear}"])
        within &= (ledger["gear"] == gear) | (ledger["sector"] == gear) | sizes
    return within


def season_of(month: pd.Series) -> pd.Series:
    """Give the fishing season: spring to the end of June, then fall."""
    season = np.where(month <= _LAST_SPRING_MONTH, "spring", "fall")
    return pd.Series(season, month.index, dtype="str").where(month.notna())


def compare_sources(ledger: pd.DataFrame, main: str) -> pd.DataFrame:
    """Set each source against the main one, in the years and divisions that both have."""
    rows = ledger[(ledger["reported_t"] > 0) & ledger[["year", "area"]].notna().all(axis=1)]
    rows = rows.assign(division=rows["area"].map(division_of), gear=rows["gear"].fillna("unknown"))
    place, keys = ["year", "division"], ["year", "division", "gear"]
    sums = rows.groupby(["source", *keys], as_index=False)["reported_t"].sum()
    first = sums[sums["source"] == main].rename(columns={"reported_t": "main_t"})
    tables = [pd.DataFrame(columns=["source", *keys, "main_t", "source_t"])]
    for source, own in sums[sums["source"] != main].groupby("source"):
        shared = first[place].drop_duplicates().merge(own[place].drop_duplicates())
        own = own[keys].assign(source_t=own["reported_t"])
        both = first[[*keys, "main_t"]].merge(own, how="outer").merge(shared).fillna(0.0)
        tables.append(both.assign(source=source)[tables[0].columns])
    table = pd.concat(tables[1:] or tables, ignore_index=True)
    main_t, source_t = table["main_t"].astype(float), table["source_t"].astype(float)
    ratio = source_t.where(source_t > 0) / main_t.where(main_t > 0)
    return table.assign(difference_t=source_t - main_t, log_ratio=np.log(ratio))


def cells_of(ledger: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each year, month, area and gear that has records that count."""
    counted = ledger[ledger["reason"].isna()]
    cells = counted.groupby([*CELL, "sector", "source"], dropna=False)[WEIGHTS].sum()
    return cells.reset_index()


def without_samples(ledger: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Set aside the landings of the cells that found no sample."""
    lost = ledger[CELL].merge(cells[CELL], how="left", indicator=True)["_merge"] == "both"
    reason = ledger["reason"]
    return ledger.assign(reason=reason.mask(reason.isna() & lost.to_numpy(), "no_sample"))


def balance(ledger: pd.DataFrame, used: str) -> pd.DataFrame:
    """Give each year's tonnes: read + corrections + bait = ``used`` + set aside.

    Rows that another source replaces are in neither side, where they would hide the real losses.
    """
    ledger = ledger[ledger["reason"] != "other_source"]
    counts = ledger["reason"].isna()
    tonnes = ledger[["year", *WEIGHTS[:3]]].rename(columns={"reported_t": "read_t"})
    tonnes[used] = ledger["landed_t"].where(counts)
    tonnes["set_aside_t"] = ledger["landed_t"].mask(counts)
    return tonnes.groupby("year", dropna=False).sum().reset_index()
