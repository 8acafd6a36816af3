"""The stratified estimator, and the imputation of strata that a year lacks.

The estimator has two steps: from units (transects, tows or sets) to stratum means, then to a total.
Any other method that gives each stratum a mean and its variance can enter at the second step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geostrata.errors import InputError
from geostrata.io.schema import require_columns
from geostrata.language import name_option, tr
from geostrata.options import SingleUnitRule, check_arguments, conform

# The published method imputes from a year and the three before it (DFO Res. Doc. 2022/049).
WINDOW_YEARS = 4


@check_arguments
def stratum_means(
    units: pd.DataFrame,
    *,
    value: str,
    by: str | Sequence[str] = "stratum",
    weight: str | None = None,
) -> pd.DataFrame:
    """Compute each stratum's mean, and the variance of that mean.

    Parameters
    ----------
    units : DataFrame
        A row for each sampling unit: a transect, a tow or a set.
    value : str
        The column to average. It may have no blank.
    by : str or list of str, default "stratum"
        The column or columns that name a unit's stratum.
    weight : str, optional
        A column of weights above 0, such as the transects' lengths. By default they are equal.

    Returns
    -------
    DataFrame
        Indexed by stratum, with the number of units ``n``, the ``mean``, and the ``variance`` of
        the mean. With a single unit, the variance is unknown and is left empty.

    Notes
    -----
    With weights w scaled to a mean of 1 in each stratum::

        mean     = Σ w x / n
        variance = Σ w² (x − mean)² / (n (n − 1))

    Equal weights give the usual s² / n.

    References
    ----------
    O'Boyle and Atkinson (1989) and Jolly and Hampton (1990), as used by Beaudry-Sylvestre, Rousseau
    and Émond, DFO Research Document 2024/026.

    Examples
    --------
    >>> tows = pd.DataFrame({"stratum": ["A", "A", "B"], "t_km2": [2.0, 4.0, 10.0]})
    >>> stratum_means(tows, value="t_km2").reset_index()
      stratum  n  mean  variance
    0       A  2   3.0       1.0
    1       B  1  10.0       NaN
    """
    if not (keys := list(conform("by", by, Sequence[str]))):
        raise InputError(tr("{option} must name a column.", option=name_option("by")))
    numbers = [value, weight] if weight else [value]
    units = require_columns(units, "units", numbers=numbers, labels=keys)
    x = units[value].to_numpy(float)
    w = units[weight].to_numpy(float) if weight else np.ones(len(units))
    if not (np.isfinite(x) & np.isfinite(w) & (w > 0)).all() or units[keys].isna().any(axis=None):
        raise InputError(
            tr(
                "Every unit needs a stratum, a value and a weight above 0. Remove the rows of "
                "{option} that lack one.",
                option=name_option("units"),
            )
        )
    groups = units.groupby(keys, observed=True)
    stratum = groups.ngroup().to_numpy()
    n, mean, variance = group_means(stratum, x[:, None], groups.ngroups, w)
    table = {"n": n, "mean": mean[:, 0], "variance": variance[:, 0]}
    return pd.DataFrame(table, index=groups.size().index)


def group_means(
    group: np.ndarray, values: np.ndarray, n_groups: int, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute what `stratum_means` does, for numbered groups and each column of ``values``.

    A group with no unit has an unknown mean.
    """
    n = np.bincount(group, minlength=n_groups)
    w = 1.0 if weights is None else weights * n[group] / np.bincount(group, weights)[group]
    mean, variance = np.full((2, n_groups, values.shape[1]), np.nan)
    for column, x in enumerate(values.T):
        np.divide(np.bincount(group, w * x, n_groups), n, out=mean[:, column], where=n > 0)
        squares = np.bincount(group, (w * (x - mean[group, column])) ** 2, n_groups)
        np.divide(squares, n * (n - 1), out=variance[:, column], where=n > 1)
    return n, mean, variance


@dataclass(frozen=True)
class StrataSums:
    """Totals over strata, with the degrees of freedom of their variances.

    ``variance`` is unknown while any sampled stratum's is. ``partial_variance`` is the others'.
    """

    total: np.ndarray
    variance: np.ndarray
    partial_variance: np.ndarray
    freedom: np.ndarray


def sum_strata(totals: np.ndarray, variances: np.ndarray, freedom: np.ndarray) -> StrataSums:
    """Add independent strata along the first axis. A stratum with no total is left out.

    The degrees of freedom are Satterthwaite's (1946): (Σ v)² / Σ (v² / freedom).

    >>> sums = sum_strata(np.array([300.0, 500, np.nan]), np.array([4.0, 4, 9]), np.ones(3))
    >>> float(sums.total), float(sums.variance), float(sums.freedom)
    (800.0, 8.0, 2.0)
    """
    sampled = ~np.isnan(totals)
    known = sampled & ~np.isnan(variances)
    parts = np.where(known, variances, 0.0)
    partial = np.where(known.any(axis=0), parts.sum(axis=0), np.nan)
    shares = parts / np.where(partial > 0, partial, np.nan)
    return StrataSums(
        total=np.where(sampled.any(axis=0), np.where(sampled, totals, 0.0).sum(axis=0), np.nan),
        variance=np.where((known == sampled).all(axis=0), partial, np.nan),
        partial_variance=partial,
        freedom=1 / np.where(partial > 0, (shares**2 / np.fmax(freedom, 1)).sum(axis=0), np.nan),
    )


def log_limits(
    estimate: np.ndarray, se: np.ndarray, freedom: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Compute 95% limits as estimate × exp(± t × se / estimate), if both are above 0."""
    from scipy.special import stdtrit

    estimate = np.where((estimate > 0) & (se > 0), estimate, np.nan)
    # The cap keeps exp from overflowing.
    factor = np.exp(np.minimum(stdtrit(freedom, 0.975) * se / estimate, 600))
    return estimate / factor, estimate * factor


@dataclass(frozen=True)
class StratifiedTotal:
    """A total over the sampled strata, as `stratified_total` returns it.

    Attributes
    ----------
    total : float
        The sum of size × mean.
    se : float
        Its standard error. It is NaN while the variance of any sampled stratum is unknown.
    partial_se : float
        The standard error from the strata that have a variance of their own, taken as independent.
        Without a correlation, it is a lower bound of ``se``.
    ci_low, ci_high : float
        The 95% limits. They are NaN unless the total and ``se`` are above 0.
    stratum_se : ndarray
        The standard error of each stratum's total, after any rule for single units, in the order of
        the table.
    single_unit : tuple of str
        The sampled strata that have no variance of their own.
    unsampled : tuple of str
        The strata that have no mean, and are left out of the total.
    """

    total: float
    se: float
    partial_se: float
    ci_low: float
    ci_high: float
    stratum_se: np.ndarray
    single_unit: tuple[str, ...]
    unsampled: tuple[str, ...]


def stratified_total(
    strata: pd.DataFrame,
    *,
    size: str,
    single_unit: SingleUnitRule = "unknown",
    correlation: ArrayLike | None = None,
) -> StratifiedTotal:
    """Estimate a total over strata, with its standard error and 95% limits.

    Parameters
    ----------
    strata : DataFrame
        Indexed by stratum, with the ``n``, ``mean`` and ``variance`` of `stratum_means` and a
        column of sizes. A stratum with no mean is missing, not zero.
    size : str
        The column of sizes, such as the strata's areas.
    single_unit : {"unknown", "certainty", "average", "cv"}, default "unknown"
        The variance of a stratum that has none. ``"unknown"`` leaves the total's standard error
        unknown too. ``"certainty"`` takes 0, ``"average"`` the mean variance of the other strata's
        totals, and ``"cv"`` their root mean square CV.
    correlation : array-like, optional
        The correlations between the strata's errors, in the order of the table. Use it where the
        means come from one model, as in kriging. By default the strata are independent.

    Returns
    -------
    StratifiedTotal
        The total, its error, and the strata that had one unit or none.

    Notes
    -----
    For independent strata::

        total  = Σ size × mean
        se²    = Σ size² × variance
        limits = total × exp(± t × se / total)

    Student's t has Satterthwaite's degrees of freedom, or Σ n − 1 with a ``correlation``. These
    limits suit skewed data better than symmetric ones, and cannot go below zero.

    References
    ----------
    The total and its variance are those of Beaudry-Sylvestre, Rousseau and Émond, DFO Research
    Document 2024/026. The limits are geostrata's choice, after Satterthwaite (1946).

    Examples
    --------
    >>> strata = pd.DataFrame(
    ...     {"n": [2, 1], "mean": [3.0, 10.0], "variance": [1.0, None], "km2": [100, 50]},
    ...     index=["A", "B"],
    ... )
    >>> estimate = stratified_total(strata, size="km2")
    >>> estimate.total, estimate.se, estimate.partial_se, estimate.single_unit
    (800.0, nan, 100.0, ('B',))
    """
    conform("single_unit", single_unit, SingleUnitRule)
    columns = ["n", "mean", "variance", conform("size", size, str)]
    strata = require_columns(strata, "strata", numbers=columns)
    n, mean, variance, sizes = (strata[name].to_numpy(float) for name in columns)
    if not (sizes[~np.isnan(mean)] >= 0).all():
        raise InputError(
            tr(
                "{option} needs a value of 0 or more in every sampled stratum.",
                option=name_option("size", size),
            )
        )
    if correlation is not None and not _is_square(correlation, len(n)):
        raise InputError(
            tr(
                "{option} needs a row and a column of numbers for each stratum.",
                option=name_option("correlation"),
            )
        )
    totals, variances = sizes * mean, sizes**2 * variance
    return add_strata(strata.index.to_numpy(), n, totals, variances, single_unit, correlation)


def add_strata(
    names: np.ndarray,
    n: np.ndarray,
    totals: np.ndarray,
    variances: np.ndarray,
    single_unit: str,
    correlation: ArrayLike | None = None,
) -> StratifiedTotal:
    """Compute what `stratified_total` does, from each stratum's total and its variance."""
    sampled = ~np.isnan(totals)
    variances = np.where(sampled, variances, np.nan)
    single = sampled & np.isnan(variances)
    filled = np.where(single, _single_unit_variance(totals, variances, single_unit), variances)
    sums = sum_strata(totals, variances, n - 1)
    total, freedom = sums.total, sums.freedom
    se = np.sqrt(sum_strata(totals, filled, n - 1).variance)
    if correlation is not None and sampled.any():
        errors = np.sqrt(filled[sampled])
        between = np.asarray(correlation, dtype=float)[np.ix_(sampled, sampled)]
        se, freedom = np.sqrt(np.maximum(errors @ between @ errors, 0)), np.fmax(n.sum() - 1, 1)
    low, high = log_limits(total, se, freedom)
    return StratifiedTotal(
        total=float(total),
        se=float(se),
        partial_se=float(np.sqrt(sums.partial_variance)),
        ci_low=float(low),
        ci_high=float(high),
        stratum_se=np.sqrt(filled),
        single_unit=tuple(map(str, names[single])),
        unsampled=tuple(map(str, names[~sampled])),
    )


def _is_square(matrix: ArrayLike, size: int) -> bool:
    try:
        return np.asarray(matrix, dtype=float).shape == (size, size)
    except (TypeError, ValueError):
        return False


def _single_unit_variance(
    totals: np.ndarray, variances: np.ndarray, rule: str
) -> np.ndarray | float:
    """Make up the variance of a total that rests on one unit, by a rule of `stratified_total`."""
    known = ~np.isnan(variances)
    if rule == "certainty":
        return 0.0
    if rule == "average" and known.any():
        return float(variances[known].mean())
    if rule == "cv" and (usable := known & (totals != 0)).any():
        return totals**2 * np.mean(variances[usable] / totals[usable] ** 2)
    return np.nan


@dataclass(frozen=True)
class LogScale:
    """The ``offset`` of log(catch + offset), and when to stop taking that as normal.

    ``most_misfit`` is the largest factor allowed between a model's fitted and observed catches.
    """

    offset: float
    most_misfit: float


@dataclass(frozen=True)
class CatchSummary:
    """What the imputation models need: the units' number, mean and squares on both scales.

    Each is a table with a row for each year and a column for each place: a stratum, site or zone.
    """

    scale: LogScale
    n: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    log_mean: np.ndarray
    log_squares: np.ndarray

    @classmethod
    def of(
        cls, cell: np.ndarray, values: np.ndarray, shape: tuple[int, int], scale: LogScale
    ) -> "CatchSummary":
        """Summarise units, whose ``cell`` is year × places + place."""
        both = np.array([values, np.log(values + scale.offset)]).T
        n, mean, variance = group_means(cell, both, shape[0] * shape[1])
        mean = np.nan_to_num(mean).T.reshape(2, *shape)
        squares = (np.nan_to_num(variance).T * n * (n - 1)).reshape(2, *shape)
        return cls(scale, n.reshape(shape), mean[0], squares[0], mean[1], squares[1])

    def part(self, years: slice, places: slice | np.ndarray = slice(None)) -> "CatchSummary":
        """Keep some years and places."""
        tables = (self.n, self.mean, self.squares, self.log_mean, self.log_squares)
        return CatchSummary(self.scale, *(table[years][:, places] for table in tables))


@dataclass(frozen=True)
class Imputed:
    """A year's ``mean`` and the ``sd`` of one unit at each place, NaN where the model cannot tell.

    ``rescaled`` is true where ``_back_transform`` replaced the lognormal formula.
    """

    mean: np.ndarray
    sd: np.ndarray
    freedom: float = 0.0
    rescaled: bool = False


def year_window(year: int, n_years: int) -> slice:
    """Select a year and the three before it, or the first four at the start of a series.

    >>> year_window(6, 10), year_window(1, 10)
    (slice(3, 7, None), slice(0, 4, None))
    """
    first = max(year - WINDOW_YEARS + 1, 0)
    return slice(first, min(first + WINDOW_YEARS, n_years))


def impute_places(catches: CatchSummary, year: int) -> Imputed:
    """Predict one year from the least-squares fit of ``log(catch + offset) ~ year + place``.

    Where a single unit is all that the model knows of its place or of its year, the fit passes
    through it. That unit is then already an unbiased mean, and is kept as it is.
    """
    n, logs = catches.n, catches.log_mean
    at_place, in_year, reach = n.sum(axis=0), n.sum(axis=1), _linked(n)
    share = n / np.maximum(at_place, 1)
    place_mean = (share * logs).sum(axis=0)
    # Absorbing the places leaves an equation a year. Adding ``reach`` fixes each free constant.
    normal = np.diag(in_year) - share @ n.T + reach
    years = np.linalg.solve(normal, (n * (logs - place_mean)).sum(axis=1))
    fitted = years[:, None] + place_mean - years @ share
    rank = np.count_nonzero(at_place) + len(n) - round((1 / reach.sum(axis=1)).sum())
    if (freedom := n.sum() - rank) < 1:
        return Imputed(*np.full((2, n.shape[1]), np.nan))
    residual = (catches.log_squares + n * (logs - fitted) ** 2).sum() / freedom
    prediction = np.where(reach[year] @ n > 0, fitted[year], np.nan)
    mean, cv, rescaled = _back_transform(catches, fitted, prediction, residual)
    alone = (n[year] == 1) & ((at_place == 1) | (in_year[year] == 1))
    mean = np.where(alone, catches.mean[year], mean)
    return Imputed(mean, (mean + catches.scale.offset) * cv, float(freedom), rescaled)


def impute_zones(catches: CatchSummary, zone: np.ndarray, year: int) -> Imputed:
    """Predict each zone from ``log(catch + offset) ~ year + zone + (1 | site)``, fitted by REML.

    The places are sites, and ``zone`` numbers the zone of each. The prediction is for a unit at
    any site of the zone, so the variance between sites joins the residual one.
    """
    n, in_zone = catches.n, np.eye(zone.max() + 1)[zone]
    years, sites = np.nonzero(n)
    design = np.c_[np.eye(len(n))[years], in_zone[sites]]
    _, sizes, directions = np.linalg.svd(design.T @ design)
    basis = directions[sizes > 1e-9].T
    if (freedom := n.sum() - basis.shape[1]) < 1 or not n[year].any():
        return Imputed(*np.full((2, in_zone.shape[1]), np.nan))
    effects, variance = _fit_random_sites(catches, design @ basis, freedom)
    by_year, by_zone = np.split(basis @ effects, [len(n)])
    in_zones = n @ in_zone
    prediction = np.where(_linked(in_zones)[year] @ in_zones > 0, by_year[year] + by_zone, np.nan)
    fitted = by_year[:, None] + by_zone[zone]
    mean, cv, rescaled = _back_transform(catches, fitted, prediction, variance)
    return Imputed(mean, (mean + catches.scale.offset) * cv, float(freedom), rescaled)


def _fit_random_sites(
    catches: CatchSummary, design: np.ndarray, freedom: float
) -> tuple[np.ndarray, float]:
    """Fit the fixed effects and the sum of both variances. ``design`` has the filled cells."""
    from scipy.optimize import minimize_scalar

    filled = np.nonzero(catches.n)
    n, at_site = catches.n[filled], catches.n.sum(axis=0)
    terms = np.c_[design, catches.log_mean[filled]]
    products = terms.T @ (n[:, None] * terms)
    products[-1, -1] += catches.log_squares.sum()
    by_site = np.zeros((len(at_site), terms.shape[1]))
    np.add.at(by_site, filled[1], n[:, None] * terms)

    def fit(log_ratio: float) -> tuple[float, np.ndarray, float]:
        ratio = np.exp(log_ratio)  # of the variance between sites to the residual one
        own = products - by_site.T @ (by_site * (ratio / (1 + ratio * at_site))[:, None])
        effects = np.linalg.solve(own[:-1, :-1], own[:-1, -1])
        residual = max(own[-1, -1] - own[-1, :-1] @ effects, 1e-300) / freedom
        deviance = freedom * np.log(residual) + np.log1p(ratio * at_site).sum()
        return deviance + np.linalg.slogdet(own[:-1, :-1])[1], effects, residual * (1 + ratio)

    best = minimize_scalar(lambda x: fit(x)[0], bounds=(-18, 12), options={"xatol": 1e-8}).x
    # With one site a zone the likelihood is flat, and nothing shows that sites differ.
    return fit(best if fit(best)[0] < fit(-np.inf)[0] - 1e-6 else -np.inf)[1:]


def _linked(n: np.ndarray) -> np.ndarray:
    """Mark with 1 each pair of years that a chain of common places joins."""
    direct = (n @ n.T) > 0
    if not direct.all():
        direct = np.linalg.matrix_power(direct + np.eye(len(n)), len(n)) > 0
    return direct.astype(float)


def _back_transform(
    catches: CatchSummary, fitted: np.ndarray, prediction: np.ndarray, variance: float
) -> tuple[np.ndarray, float, bool]:
    """Back-transform to means, with the CV of catch + offset and whether it was rescaled.

    The mean is exp(prediction + s² / 2) − offset, floored at 0, and CV² is exp(s²) − 1. Many zeros
    among large catches inflate s² until this is wrong many times over. So where it misses the
    model's own catches by more than ``most_misfit``, the factor that adds up to them takes the
    place of exp(s² / 2) (Snowdon 1991), and the CV is that of the catches around the fit.
    """
    n, observed = catches.n, catches.mean + catches.scale.offset
    medians = np.where(n > 0, np.exp(fitted), 0.0)
    factor = (n * observed).sum() / (n * medians).sum()
    if abs(variance / 2 - np.log(factor)) <= np.log(catches.scale.most_misfit):
        factor, cv, rescaled = np.exp(variance / 2), np.sqrt(np.expm1(variance)), False
    else:
        squares = (catches.squares + n * (observed - factor * medians) ** 2).sum()
        cv, rescaled = np.sqrt(squares / (n * (factor * medians) ** 2).sum()), True
    return np.maximum(factor * np.exp(prediction) - catches.scale.offset, 0), float(cv), rescaled
