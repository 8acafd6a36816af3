"""Summaries of a series with a row for each ``year`` and ``age``, and maybe ``group``."""

import numpy as np
import pandas as pd

from geostrata.notes import WHOLE

_KEYS = ["year", "group", "age"]


def _numbers(series: pd.DataFrame) -> pd.Series:
    grouped = series.assign(group=series.get("group", WHOLE)).groupby(_KEYS)
    return grouped["number"].sum(min_count=1).astype(float)


def spay(series: pd.DataFrame) -> pd.DataFrame:
    """Standardise the proportions at age of ``number``, within each group.

    SPAY = (p − mean) / SD, where p is an age's share of its year, and the mean and the SD are
    those of that age over the years (divisor: their number). An age with no row counts as 0. A
    year with no fish, or with an unknown number, is left out. SPAY is empty where p never varies.

    >>> series = pd.DataFrame({"year": [1, 1, 2, 2], "age": [3, 4] * 2, "number": [1, 3, 3, 1]})
    >>> spay(series)["spay"].tolist()
    [-1.0, 1.0, 1.0, -1.0]
    """
    tables = []
    for group, own in _numbers(series).groupby("group"):
        numbers = own.droplevel("group").unstack(fill_value=0.0)
        shares = numbers.div(numbers.sum(axis=1, skipna=False), axis=0).dropna()
        spread = shares.std(ddof=0)
        standard = (shares - shares.mean()) / spread.where(spread > 1e-12)
        table = pd.DataFrame({"share": shares.stack(), "spay": standard.stack()})
        tables.append(table.reset_index().assign(group=group))
    columns = [*_KEYS, "share", "spay"]
    whole = pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)
    return whole.sort_values(_KEYS, ignore_index=True)


def compare_series(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Give log(new / old) of ``number`` at each age, in the years that both series have.

    It is empty where either has no fish. If one series has no groups, the other's are summed.

    >>> old = pd.DataFrame({"year": [2020], "age": [4], "number": [100.0]})
    >>> compare_series(old.assign(number=200.0), old)["log_ratio"].round(3).tolist()
    [0.693]
    """
    if any("group" not in own or (own["group"] == WHOLE).all() for own in (new, old)):
        new, old = new.assign(group=WHOLE), old.assign(group=WHOLE)
    both = pd.DataFrame({"new_number": _numbers(new), "old_number": _numbers(old)}).reset_index()
    both = both[both["year"].isin(new["year"]) & both["year"].isin(old["year"])]
    ratio = both["new_number"] / both["old_number"]
    both = both.assign(log_ratio=np.log(ratio.where((ratio > 0) & np.isfinite(ratio))))
    return both.sort_values(_KEYS, ignore_index=True)


def start_of_year_weights(series: pd.DataFrame) -> np.ndarray:
    """Give each row's weight on 1 January: √(w[age − 1, year − 1] × w[age, year]), or NaN.

    >>> series = pd.DataFrame({"year": [1, 2], "group": "fall", "age": [3, 4]})
    >>> start_of_year_weights(series.assign(mean_weight_kg=[0.1, 0.4])).round(9).tolist()
    [nan, 0.2]
    """
    older = series.assign(year=series["year"] + 1, age=series["age"] + 1)
    before = series[_KEYS].merge(older[[*_KEYS, "mean_weight_kg"]], how="left")
    return np.sqrt(before["mean_weight_kg"].to_numpy() * series["mean_weight_kg"].to_numpy())
