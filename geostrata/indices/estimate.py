"""An index through the years, as arrays: what the trawl and the sentinel estimators both give.

The last axis holds the parts of a catch, such as lengths or ages. A plain catch is one part.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.estimators.stratified import Sums, log_limits

STATUSES = np.array(["sampled", "single", "imputed", "unsampled", "dropped"], dtype=object)
SAMPLED, SINGLE, IMPUTED, UNSAMPLED, DROPPED = range(len(STATUSES))
POOLED_YEARS = 9
_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Cells:
    """Means by year and place, with the ``variance`` of each mean. Gap rules change them in place.

    ``rescaled`` marks the imputations that could not be taken as lognormal.
    """

    n: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    freedom: np.ndarray
    status: np.ndarray
    rescaled: np.ndarray

    @classmethod
    def observed(cls, n: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> "Cells":
        """Start from what the units themselves show."""
        status = np.where(n > 1, SAMPLED, np.where(n == 1, SINGLE, UNSAMPLED))
        return cls(n, mean, variance, n - 1.0, status, np.zeros(n.shape, dtype=bool))

    def fill(
        self, year: int, places: np.ndarray, mean: np.ndarray, sd: np.ndarray, shares: np.ndarray
    ) -> None:
        """Give some places an imputed mean and SD, split among the parts by ``shares``."""
        self.mean[year, places] = mean[:, None] * shares
        n = np.maximum(self.n[year, places], 1)
        self.variance[year, places] = (sd**2 / n)[:, None] * shares**2
        self.status[year, places] = IMPUTED


def composition(mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give each year's shares of the parts, over the places with units.

    An imputed catch is split by these, which keeps year classes apart and lets the parts add up.
    In a year with no catch it goes to the last part, which stands for the unknown.
    """
    parts = np.nansum(mean * weights[..., None], axis=1)
    parts[parts.sum(axis=1) == 0, -1] = 1
    return parts / parts.sum(axis=1, keepdims=True)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, with an unknown result where the divisor is 0."""
    return above / np.where(below != 0, below, np.nan)


def limits(sums: Sums, method: str, n_units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each year's 95% limits by the method ``log``, ``normal`` or ``pooled``.

    ``pooled`` is ``log`` with the CV of the nine nearest years, scaled to this year's number of
    units. A survey that misses the rare large catches has both a low mean and a low CV, and the
    other years know better.
    """
    estimate, se = sums.total, np.sqrt(sums.variance)
    if method == "normal":
        se = np.where(se > 0, se, np.nan)
        return estimate - _Z_95 * se, estimate + _Z_95 * se
    if method != "pooled":
        return log_limits(estimate, se, sums.freedom)
    n_years, n_units = len(estimate), n_units[:, None]
    first = np.clip(np.arange(n_years) - POOLED_YEARS // 2, 0, max(n_years - POOLED_YEARS, 0))
    near = first + np.arange(min(POOLED_YEARS, n_years))[:, None]
    unit_cv2 = (ratio(se, estimate) ** 2 * n_units)[near]
    pooled = np.nansum(unit_cv2, axis=0)
    freedom = ratio(pooled**2, np.nansum(unit_cv2**2 / sums.freedom[near], axis=0))
    cv = np.sqrt(ratio(pooled, (unit_cv2 >= 0).sum(axis=0) * n_units))
    return log_limits(estimate, np.where(se > 0, cv * estimate, np.nan), freedom)


def summary(sums: Sums, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    """Give the columns of a mean, with a row for each year and part."""
    se = np.sqrt(sums.variance)
    columns = {"mean": sums.total, "se": se, "cv": ratio(se, sums.total)}
    return {name: v.ravel() for name, v in (columns | {"ci_low": low, "ci_high": high}).items()}


def crossed(**axes: np.ndarray) -> dict[str, np.ndarray]:
    """Give the ids of each row of a flattened table, from the labels of its two axes."""
    (outer, rows), (inner, columns) = axes.items()
    return {outer: np.repeat(rows, len(columns)), inner: np.tile(columns, len(rows))}


def stack(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Put tables end to end."""
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def as_observed(
    mean: np.ndarray, weight: np.ndarray, used: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """Give each year's mean had every place that was fished kept its own catches.

    All but ``mean`` have a row a year and a column a place.

    >>> as_observed(np.array([7.0]), np.array([[0.5, 0.5]]), np.array([[4.0, 10]]),
    ...             np.array([[4.0, 2]]))
    array([3.])
    """
    return mean + np.nansum(weight * (observed - used), axis=1)
