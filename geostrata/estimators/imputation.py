"""Impute the mean of a place in a year from log-linear models of the years around it.

Every function takes tables with a row a year and a column a place: a stratum, a site or a zone.
"""

from dataclasses import dataclass

import numpy as np

from geostrata.estimators.stratified import group_means

WINDOW_YEARS = 4


@dataclass(frozen=True)
class Scale:
    """The ``offset`` of log(catch + offset), and when to stop taking that as normal.

    ``most_misfit`` is the largest factor allowed between a model's fitted and observed catches.
    """

    offset: float
    most_misfit: float


@dataclass(frozen=True)
class Catches:
    """What the models need of each cell: its units, and their mean and squares on both scales."""

    scale: Scale
    n: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    log_mean: np.ndarray
    log_squares: np.ndarray

    @classmethod
    def of(
        cls, cell: np.ndarray, values: np.ndarray, shape: tuple[int, int], scale: Scale
    ) -> "Catches":
        """Summarise units, whose ``cell`` is year × places + place."""
        both = np.array([values, np.log(values + scale.offset)]).T
        n, mean, variance = group_means(cell, both, shape[0] * shape[1])
        mean = np.nan_to_num(mean).T.reshape(2, *shape)
        squares = (np.nan_to_num(variance).T * n * (n - 1)).reshape(2, *shape)
        return cls(scale, n.reshape(shape), mean[0], squares[0], mean[1], squares[1])

    def part(self, years: slice, places: slice | np.ndarray = slice(None)) -> "Catches":
        """Keep some years and places."""
        tables = (self.n, self.mean, self.squares, self.log_mean, self.log_squares)
        return Catches(self.scale, *(table[years][:, places] for table in tables))


@dataclass(frozen=True)
class Imputed:
    """A year's ``mean`` and the ``sd`` of one unit at each place, NaN where the model cannot tell.

    ``rescaled`` is true where the lognormal back-transformation was replaced (see ``_unlog``).
    """

    mean: np.ndarray
    sd: np.ndarray
    freedom: float = 0.0
    rescaled: bool = False


def window(year: int, n_years: int, width: int = WINDOW_YEARS) -> slice:
    """Give a year and the three before it, or the first four at the start of a series.

    >>> window(6, 10), window(1, 10)
    (slice(3, 7, None), slice(0, 4, None))
    """
    first = max(year - width + 1, 0)
    return slice(first, min(first + width, n_years))


def impute_places(catches: Catches, year: int) -> Imputed:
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
    mean, cv, rescaled = _unlog(catches, fitted, prediction, residual)
    alone = (n[year] == 1) & ((at_place == 1) | (in_year[year] == 1))
    mean = np.where(alone, catches.mean[year], mean)
    return Imputed(mean, (mean + catches.scale.offset) * cv, float(freedom), rescaled)


def impute_zones(catches: Catches, zone: np.ndarray, year: int) -> Imputed:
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
    mean, cv, rescaled = _unlog(catches, by_year[:, None] + by_zone[zone], prediction, variance)
    return Imputed(mean, (mean + catches.scale.offset) * cv, float(freedom), rescaled)


def _fit_random_sites(
    catches: Catches, design: np.ndarray, freedom: float
) -> tuple[np.ndarray, float]:
    """Give the fixed effects, and the sum of both variances. ``design`` has a row a filled cell."""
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
    """Give 1 for each pair of years that a chain of common places joins."""
    direct = (n @ n.T) > 0
    if not direct.all():
        direct = np.linalg.matrix_power(direct + np.eye(len(n)), len(n)) > 0
    return direct.astype(float)


def _unlog(
    catches: Catches, fitted: np.ndarray, prediction: np.ndarray, variance: float
) -> tuple[np.ndarray, float, bool]:
    """Give the means, the CV of catch + offset, and whether the model had to be rescaled.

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
