"""Total mortality and cohort consistency, from an index with a ``mean`` by ``year`` and ``age``."""

import numpy as np
import pandas as pd

_FIT = ["z", "se", "ci_low", "ci_high", "n_points", "n_zeros"]
_LEAST_PAIRS = 3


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
