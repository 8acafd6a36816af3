"""Summaries of a series by year and age: total mortality, proportions at age and revisions."""

import numpy as np
import pandas as pd

from geostrata.notes import WHOLE

_FIT = ["z", "se", "ci_low", "ci_high", "n_points", "n_zeros"]
_LEAST_PAIRS = 3

_KEYS = ["year", "group", "age"]


def sinclair_z(at_age: pd.DataFrame, *, ages: tuple[int, int], n_years: int = 4) -> pd.DataFrame:
    """Give Z in moving blocks of years: minus the slope of ``log(mean) ~ cohort + age``.

    The method is Sinclair's (2001). ``ages`` are the first and last fully recruited ages, and must
    leave out any plus group. Zeros have no logarithm, and are counted in ``n_zeros``.

    >>> rows = pd.DataFrame({"year": [1, 1, 2, 2], "age": [5, 6, 6, 7], "mean": [8, 40, 4, 20]})
    >>> sinclair_z(rows, ages=(5, 10), n_years=2)["z"].round(3).tolist()
    [0.693]
    """
    rows = at_age[at_age["age"].between(*ages) & at_age["mean"].notna()]
    year, age, mean = (rows[name].to_numpy(float) for name in ("year", "age", "mean"))
    blocks = []
    for first in range(int(year.min()), int(year.max()) - n_years + 2) if len(rows) else ():
        own = (year >= first) & (year < first + n_years)
        fit = _common_slope(age[own], mean[own], (year - age)[own])
        blocks.append((first, first + n_years - 1, *fit))
    return pd.DataFrame(blocks, columns=["first_year", "last_year", *_FIT])


def catch_curves(at_age: pd.DataFrame, *, ages: tuple[int, int]) -> pd.DataFrame:
    """Give each year's Z from ``log(mean) ~ age``, which takes recruitment to be constant.

    >>> rows = pd.DataFrame({"year": 2020, "age": [5, 6, 7], "mean": [8, 4, 2]})
    >>> catch_curves(rows, ages=(5, 10))["z"].round(3).tolist()
    [0.693]
    """
    rows = at_age[at_age["age"].between(*ages) & at_age["mean"].notna()]
    curves = [
        (year, year, *_common_slope(*own[["age", "mean", "year"]].to_numpy(float).T))
        for year, own in rows.groupby("year")
    ]
    return pd.DataFrame(curves, columns=["first_year", "last_year", *_FIT])


def _common_slope(age: np.ndarray, mean: np.ndarray, line: np.ndarray) -> tuple[float, ...]:
    """Fit parallel lines to log(mean), and give the columns of ``_FIT``."""
    from scipy.special import stdtrit

    caught = mean > 0
    _, line, n = np.unique(line[caught], return_inverse=True, return_counts=True)
    x, y = (v - (np.bincount(line, v) / n)[line] for v in (age[caught], np.log(mean[caught])))
    counts = int(n[n > 1].sum()), int((~caught).sum())
    if not (spread := x @ x) > 0:
        return (np.nan,) * 4 + counts
    z, freedom = -(x @ y) / spread, len(x) - len(n) - 1
    se = np.sqrt(((y + z * x) ** 2).sum() / freedom / spread) if freedom else np.nan
    reach = stdtrit(freedom, 0.975) * se
    return z, se, z - reach, z + reach, *counts


def cohort_consistency(at_age: pd.DataFrame) -> pd.DataFrame:
    """Correlate log(mean) at each age with that of the same cohorts a year later.

    >>> rows = pd.DataFrame({"year": [1, 2, 3, 2, 3, 4], "age": [3] * 3 + [4] * 3})
    >>> cohort_consistency(rows.assign(mean=[2, 8, 4, 1, 4, 2])).round(9).to_dict("records")
    [{'age': 3, 'next_age': 4, 'correlation': 1.0, 'n_cohorts': 3}]
    """
    caught = at_age.loc[(at_age["mean"] > 0) & at_age["age"].notna(), ["year", "age", "mean"]]
    later = caught.assign(year=caught["year"] - 1, age=caught["age"] - 1)
    rows = []
    for age, own in caught.merge(later, on=["year", "age"]).groupby("age"):
        x, y = np.log(own[["mean_x", "mean_y"]].to_numpy(float)).T
        varies = len(own) >= _LEAST_PAIRS and min(np.ptp(x), np.ptp(y)) > 1e-12
        rows.append((int(age), int(age) + 1, np.corrcoef(x, y)[0, 1] if varies else np.nan, len(x)))
    kinds = {"age": int, "next_age": int, "correlation": float, "n_cohorts": int}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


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
