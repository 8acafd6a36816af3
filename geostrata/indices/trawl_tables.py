"""The tables of a trawl index: years, strata, occupied depth and the tows that weigh most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.estimators.bootstrap import check_seed
from geostrata.indices.estimate import (
    IMPUTED,
    SINGLE,
    STATUSES,
    as_observed,
    crossed,
    limits,
    ratio,
    summary,
)
from geostrata.indices.trawl import GAPS, INTERVALS, TrawlEstimate, bootstrap_limits
from geostrata.language import name_option, tr

_TOWS_A_YEAR = 3
_REPLICATES = (100, 100_000)


@dataclass(frozen=True, kw_only=True)
class TrawlRules:
    """How gaps are filled and limits are found. Without ``has_total`` sizes are only weights."""

    gaps: str = "impute"
    interval: str = "log"
    replicates: int = 1000
    seed: int = 1
    has_total: bool = True

    def __post_init__(self) -> None:
        check_choice(name_option("gaps"), self.gaps, GAPS)
        check_choice(name_option("interval"), self.interval, INTERVALS)
        check_seed(self.seed)
        if not isinstance(self.replicates, int) or not (
            _REPLICATES[0] <= self.replicates <= _REPLICATES[1]
        ):
            text = tr("{@bootstrap} cannot be {n}. Give 100 to 100000.", n=self.replicates)
            raise InputError(text)


def estimates(
    estimate: TrawlEstimate, catches: np.ndarray, rules: TrawlRules
) -> dict[str, np.ndarray]:
    """Give the columns of the mean and of the total, with a row for each year and part."""
    cells, n_tows = estimate.cells, estimate.cells.n.sum(axis=1)
    if rules.interval == "bootstrap":
        low, high = bootstrap_limits(estimate, catches, rules.replicates, rules.seed)
        of_total = np.array([low, high]) * estimate.counted.sum(axis=1, keepdims=True)
    else:
        low, high = limits(estimate.mean, rules.interval, n_tows)
        of_total = np.array(limits(estimate.total, rules.interval, n_tows))
    imputed = np.where(cells.status == IMPUTED, estimate.survey.size, 0.0)
    imputed = np.nansum(imputed[..., None] * cells.mean, axis=1)
    totals = {
        "total": estimate.total.total,
        "total_se": np.sqrt(estimate.total.variance),
        "total_ci_low": of_total[0],
        "total_ci_high": of_total[1],
        "imputed_total": imputed,
    }
    known = 1.0 if rules.has_total else np.nan
    return {
        **summary(estimate.mean, low, high),
        **{name: known * values.ravel() for name, values in totals.items()},
        "imputed_share": np.where(imputed > 0, ratio(imputed, estimate.total.total), 0.0).ravel(),
    }


def index_table(
    estimate: TrawlEstimate, catches: np.ndarray, depth_m: np.ndarray, rules: TrawlRules
) -> pd.DataFrame:
    """Give a row a year."""
    cells, size, counted = estimate.cells, estimate.survey.size, estimate.counted
    partial = np.where(np.isnan(estimate.mean.variance), estimate.mean.partial_variance, np.nan)
    columns = {
        "year": estimate.survey.years,
        **estimates(estimate, catches, rules),
        "imputed_area_share": (cells.status == IMPUTED) @ size / size.sum(),
        "observed_mean": as_observed(
            estimate.mean.total[:, 0],
            ratio(counted, counted.sum(axis=1, keepdims=True)),
            cells.mean[..., 0],
            estimate.observed[..., 0],
        ),
        "sampled_share": counted.sum(axis=1) / size.sum(),
        "n_tows": (cells.n * (counted > 0)).sum(axis=1),
        "n_strata": (counted > 0).sum(axis=1),
        "n_imputed": (cells.status == IMPUTED).sum(axis=1),
        "n_single_tow": (cells.n == 1).sum(axis=1),
        "df": estimate.mean.freedom[:, 0],
        "partial_se": np.sqrt(partial[:, 0]),
        "occupied_depth_m": occupied_depth(estimate, catches, depth_m)[:, 0],
    }
    return pd.DataFrame(columns)


def strata_table(estimate: TrawlEstimate, area_km2: np.ndarray, rules: TrawlRules) -> pd.DataFrame:
    """Give a row for each year and stratum, sampled or not."""
    survey, cells = estimate.survey, estimate.cells
    size = np.tile(survey.size if rules.has_total else np.nan * survey.size, len(survey.years))
    mean, se = cells.mean.ravel(), np.sqrt(cells.variance.ravel())
    columns = {
        **crossed(year=survey.years, stratum=survey.strata),
        "area_km2": np.tile(area_km2, len(survey.years)),
        "trawlable_units": size if survey.finite else np.nan,
        "n_tows": cells.n.ravel(),
        "status": STATUSES[cells.status.ravel()],
        "mean": mean,
        "se": se,
        "total": size * mean,
        "total_se": size * se,
        "observed_mean": estimate.observed.ravel(),
        "rescaled": cells.rescaled.ravel(),
    }
    return pd.DataFrame(columns)


def occupied_depth(estimate: TrawlEstimate, catches: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """Give the mean depth of the tows, weighted by catch × N / n (Perry and Smith 1994).

    Tows with no depth are left out of it.
    """
    year, n_years = estimate.survey.year, len(estimate.survey.years)
    weights = np.where(np.isnan(depth_m), 0.0, estimate.tow_weights)
    by_depth = weights * np.nan_to_num(depth_m)
    above, below = (
        np.array([np.bincount(year, own * part, n_years) for part in catches.T]).T
        for own in (by_depth, weights)
    )
    return ratio(above, below)


def heaviest_tows(estimate: TrawlEstimate, catches: np.ndarray, tows: pd.DataFrame) -> pd.DataFrame:
    """List the three tows with the largest share of each year's total.

    ``mean_without`` is the year's mean had the tow not been made, with imputed strata as they are.
    """
    survey, catch = estimate.survey, catches[:, 0]
    status, n = (table.ravel()[survey.cell] for table in (estimate.cells.status, estimate.cells.n))
    amount = np.where(status == IMPUTED, 0.0, estimate.tow_weights * catch)
    rows = _largest(amount, survey.year, len(survey.years))
    year, cell = survey.year[rows], survey.cell[rows]
    mean, total = estimate.mean.total[year, 0], estimate.total.total[year, 0]
    weight = survey.size[survey.stratum[rows]] / estimate.counted.sum(axis=1)[year]
    others = np.where(status[rows] == SINGLE, 0, n[rows] - 1)
    without = mean + weight * ratio(estimate.cells.mean.ravel()[cell] - catch[rows], others)
    table = tows.iloc[rows].filter(["year", "stratum", "tow", "row", "lon", "lat"])
    table = table.astype({"stratum": "str"}).assign(
        catch=catch[rows], index_share=amount[rows] / total, mean=mean, mean_without=without
    )
    ties = [name for name in ("stratum", "tow", "lon", "lat") if name in table]
    table = table.sort_values(
        ["year", "index_share", *ties], ascending=[True, False, *[True] * len(ties)]
    )
    return table.groupby("year").head(_TOWS_A_YEAR).reset_index(drop=True)


def _largest(amount: np.ndarray, year: np.ndarray, n_years: int) -> np.ndarray:
    """Find the rows with each year's few largest amounts, ties included, without sorting."""
    left = amount.copy()
    for _ in range(_TOWS_A_YEAR):
        most = np.zeros(n_years)
        np.maximum.at(most, year, left)
        left[left >= most[year]] = 0
    return np.flatnonzero(left < amount)
