"""Summaries of a series by year and age: total mortality, proportions at age and revisions."""

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.schema import require_columns
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE
from geostrata.options import conform

_FIT = ["z", "se", "ci_low", "ci_high", "n_points", "n_zeros"]
# Two points always have a correlation of 1 or -1.
_LEAST_PAIRS = 3

_KEYS = ["year", "group", "age"]


def sinclair_z(at_age: pd.DataFrame, *, ages: tuple[int, int], n_years: int = 4) -> pd.DataFrame:
    """Estimate total mortality Z from the decline of cohorts, in moving blocks of years.

    Parameters
    ----------
    at_age : DataFrame
        An index of abundance, with ``year``, ``age`` and ``mean``, for one stock and one gear. Rows
        with no age or no mean are left out.
    ages : (int, int)
        The first and the last fully recruited age. Leave out any plus group.
    n_years : int, default 4
        The number of years in a block. It takes 2 or more to follow a cohort.

    Returns
    -------
    DataFrame
        A row for each block, from ``first_year`` to ``last_year``. It has ``z`` (per year), its
        standard error ``se``, and the 95% limits ``ci_low`` and ``ci_high``. ``n_points`` counts
        the values in cohorts that were seen twice or more. ``n_zeros`` counts the means of 0, which
        have no logarithm and are left out. ``z`` is empty if no cohort was seen twice.

    Notes
    -----
    Each cohort has its own intercept, so recruitment may vary. Within a block, by least squares::

        log(mean) = intercept[year − age] − Z × age

    References
    ----------
    Sinclair (2001), as used by Benoît, Ouellette-Plante, Yin and Brassard, DFO Research Document
    2022/049.

    Examples
    --------
    Two cohorts that each halve in a year have a Z of log 2.

    >>> rows = pd.DataFrame({"year": [1, 1, 2, 2], "age": [5, 6, 6, 7], "mean": [8, 40, 4, 20]})
    >>> sinclair_z(rows, ages=(5, 10), n_years=2)["z"].round(3).tolist()
    [0.693]
    """
    rows, n_years = _recruited(at_age, ages), conform("n_years", n_years, int)
    year, age, mean = (rows[name].to_numpy(float) for name in ("year", "age", "mean"))
    if not np.isfinite(year).all():
        raise InputError(
            tr("{option} has a row with no year. Fill it in.", option=name_option("at_age"))
        )
    blocks = []
    for first in range(int(year.min()), int(year.max()) - n_years + 2) if len(rows) else ():
        own = (year >= first) & (year < first + n_years)
        fit = _common_slope(age[own], mean[own], (year - age)[own])
        blocks.append((first, first + n_years - 1, *fit))
    return pd.DataFrame(blocks, columns=["first_year", "last_year", *_FIT])


def catch_curves(at_age: pd.DataFrame, *, ages: tuple[int, int]) -> pd.DataFrame:
    """Estimate total mortality Z in each year, from the decline of the index with age.

    Parameters
    ----------
    at_age : DataFrame
        An index of abundance, with ``year``, ``age`` and ``mean``, for one stock and one gear. Rows
        with no age or no mean are left out.
    ages : (int, int)
        The first and the last fully recruited age. Leave out any plus group.

    Returns
    -------
    DataFrame
        A row for each year, with the columns of `sinclair_z`. ``first_year`` and ``last_year`` are
        the same. ``z`` is empty if fewer than two ages were caught.

    Notes
    -----
    Within a year, by least squares::

        log(mean) = intercept − Z × age

    This takes recruitment to be constant, so a strong or a weak year class biases it.
    `sinclair_z` does not need that assumption.

    References
    ----------
    Benoît, Ouellette-Plante, Yin and Brassard. DFO Research Document 2022/049.

    Examples
    --------
    >>> rows = pd.DataFrame({"year": 2020, "age": [5, 6, 7], "mean": [8, 4, 2]})
    >>> catch_curves(rows, ages=(5, 10))["z"].round(3).tolist()
    [0.693]
    """
    curves = [
        (year, year, *_common_slope(*own[["age", "mean", "year"]].to_numpy(float).T))
        for year, own in _recruited(at_age, ages).groupby("year")
    ]
    return pd.DataFrame(curves, columns=["first_year", "last_year", *_FIT])


def _recruited(at_age: pd.DataFrame, ages: tuple[int, int]) -> pd.DataFrame:
    """Keep the rows of fully recruited ages that have an index."""
    at_age = require_columns(at_age, "at_age", numbers=["year", "age", "mean"])
    first, last = conform("ages", ages, tuple[float, float])
    return at_age[at_age["age"].between(first, last) & at_age["mean"].notna()]


def _common_slope(age: np.ndarray, mean: np.ndarray, line: np.ndarray) -> tuple[float, ...]:
    """Fit parallel lines to log(mean), and return the columns of ``_FIT``."""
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
    next_year = caught.assign(year=caught["year"] - 1, age=caught["age"] - 1)
    rows = []
    for _, own in caught.merge(next_year, on=["year", "age"]).groupby("age"):
        age = int(own["age"].iloc[0])
        x, y = np.log(own[["mean_x", "mean_y"]].to_numpy(float)).T
        varies = len(own) >= _LEAST_PAIRS and min(np.ptp(x), np.ptp(y)) > 1e-12
        rows.append((age, age + 1, np.corrcoef(x, y)[0, 1] if varies else np.nan, len(x)))
    kinds = {"age": int, "next_age": int, "correlation": float, "n_cohorts": int}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _numbers(series: pd.DataFrame) -> pd.Series:
    grouped = series.assign(group=series.get("group", WHOLE)).groupby(_KEYS)
    return grouped["number"].sum(min_count=1).astype(float)


def spay(series: pd.DataFrame) -> pd.DataFrame:
    """Compute standardised proportions at age by year (SPAY), which show strong cohorts.

    Parameters
    ----------
    series : DataFrame
        Has ``year``, ``age`` and ``number``. With a column ``group``, each group is standardised
        alone. Rows of the same year and age are added, and an age with no row counts as 0.

    Returns
    -------
    DataFrame
        Has ``year``, ``group``, ``age``, ``share`` and ``spay``. A year with no fish, or with an
        unknown number at some age, is left out. ``spay`` is empty where a share never varies.

    Notes
    -----
    With p an age's share of its year's fish::

        SPAY = (p − mean) / SD

    The mean and the SD are those of that age over the years. The SD's divisor is the number of
    years.

    References
    ----------
    Beaudry-Sylvestre and Émond. DFO Research Document 2025/065.

    Examples
    --------
    >>> series = pd.DataFrame({"year": [1, 1, 2, 2], "age": [3, 4] * 2, "number": [1, 3, 3, 1]})
    >>> spay(series)["spay"].tolist()
    [-1.0, 1.0, 1.0, -1.0]
    """
    # The year and the age may also be levels of the index.
    levels = conform("series", series, pd.DataFrame).index.names
    labels = [name for name in ("year", "age") if name not in levels]
    series = require_columns(series, "series", numbers=["number"], labels=labels)
    tables = []
    for group, own in _numbers(series).groupby("group"):
        numbers = own.droplevel("group").unstack(fill_value=0)
        shares = numbers.div(numbers.sum(axis=1, skipna=False), axis=0).dropna()
        spread = shares.std(ddof=0)
        standard = (shares - shares.mean()) / spread.where(spread > 1e-12)
        table = pd.DataFrame({"share": shares.stack(), "spay": standard.stack()})
        tables.append(table.reset_index().assign(group=group))
    columns = [*_KEYS, "share", "spay"]
    whole = pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)
    return whole.sort_values(_KEYS, ignore_index=True)


def compare_series(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Compare two versions of a series of numbers at age.

    Parameters
    ----------
    new, old : DataFrame
        Each has ``year``, ``age`` and ``number``, in the same unit, and may have ``group``. If only
        one has groups, they are added together.

    Returns
    -------
    DataFrame
        Has ``year``, ``group``, ``age``, ``new_number``, ``old_number`` and ``log_ratio``, for the
        years that both series have. ``log_ratio`` is empty where either has no fish.

    Notes
    -----
    The logarithm is the natural one, so 0.1 is an increase of about 10%::

        log_ratio = log(new_number / old_number)

    References
    ----------
    Beaudry-Sylvestre and Émond. DFO Research Document 2025/065.

    Examples
    --------
    >>> old = pd.DataFrame({"year": [2020], "age": [4], "number": [100.0]})
    >>> compare_series(old.assign(number=200.0), old)["log_ratio"].round(3).tolist()
    [0.693]
    """
    new = require_columns(new, "new", numbers=["number"], labels=["year", "age"])
    old = require_columns(old, "old", numbers=["number"], labels=["year", "age"])
    if any("group" not in own or (own["group"] == WHOLE).all() for own in (new, old)):
        new, old = new.assign(group=WHOLE), old.assign(group=WHOLE)
    both = pd.DataFrame({"new_number": _numbers(new), "old_number": _numbers(old)}).reset_index()
    both = both[both["year"].isin(new["year"]) & both["year"].isin(old["year"])]
    ratio = both["new_number"] / both["old_number"]
    both = both.assign(log_ratio=np.log(ratio.where((ratio > 0) & np.isfinite(ratio))))
    return both.sort_values(_KEYS, ignore_index=True)


def start_of_year_weights(series: pd.DataFrame) -> np.ndarray:
    """Compute each row's weight on 1 January: √(w[age − 1, year − 1] × w[age, year]), or NaN.

    >>> series = pd.DataFrame({"year": [1, 2], "group": "fall", "age": [3, 4]})
    >>> start_of_year_weights(series.assign(mean_weight_kg=[0.1, 0.4])).round(9).tolist()
    [nan, 0.2]
    """
    older = series.assign(year=series["year"] + 1, age=series["age"] + 1)
    before = series[_KEYS].merge(older[[*_KEYS, "mean_weight_kg"]], how="left")
    return np.sqrt(before["mean_weight_kg"].to_numpy() * series["mean_weight_kg"].to_numpy())
