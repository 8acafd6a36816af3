"""A stock's data and assumptions, as arrays by year and age."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Series:
    """The catch of a fleet in one region, or an index of one region or of a sum of regions.

    ``at_age`` and ``total`` are NaN in the years that were not observed. ``per_fish`` is what one
    fish adds to the total (tonnes, or 1), and ``relative`` multiplies the selectivity: it is 0 at
    the ages that the series does not see. ``block`` numbers each year's logistic curve, and is
    None without one. ``sd`` is that of the log total, and is None where it is estimated.
    """

    name: str
    region: str
    regions: tuple[int, ...]
    at_age: np.ndarray
    total: np.ndarray
    per_fish: np.ndarray
    relative: np.ndarray
    block: np.ndarray | None
    composition_weight: float
    sd: float | None
    min_sd: float = 0.0
    weight: float = 1.0
    timing: float = 0.0
    q_walk_sd: float | None = None


@dataclass(frozen=True)
class Mortality:
    """Natural mortality of a group of ages: its first value, that value's prior, and its walk."""

    ages: tuple[int, int]
    m: float
    prior_sd: float | None = None
    walk_sd: float | None = None


@dataclass(frozen=True, kw_only=True)
class Biology:
    """What turns numbers into biomass. Weights are in kg, by region, year and age."""

    years: np.ndarray
    ages: np.ndarray
    regions: tuple[str, ...]
    maturity: np.ndarray
    spawning_time: float
    f_ages: tuple[int, int]
    jan1_weight_kg: np.ndarray
    catch_weight_kg: np.ndarray

    def within(self, ages: tuple[int, int]) -> np.ndarray:
        """Mark the ages from the first to the last."""
        return (self.ages >= ages[0]) & (self.ages <= ages[1])


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything that a fit needs. Each prior is a centre and a standard deviation."""

    biology: Biology
    fleets: tuple[Series, ...]
    indices: tuple[Series, ...]
    mortality: tuple[Mortality, ...]
    min_proportion: float
    pooling: str
    recruitment_sd: float
    initial_f: tuple[float, float]
    selectivity_a50: tuple[float, float]
    selectivity_width: tuple[float, float]

    @property
    def series(self) -> tuple[Series, ...]:
        """Give the fleets, then the indices."""
        return (*self.fleets, *self.indices)


def fill_from_nearest_years(values: np.ndarray) -> np.ndarray:
    """Fill each NaN with the same age in the nearest year, or the mean of two equally near.

    >>> fill_from_nearest_years(np.array([[1.0], [np.nan], [3.0], [np.nan]])).ravel().tolist()
    [1.0, 2.0, 3.0, 3.0]
    """
    filled = values.copy()
    for year, age in np.argwhere(np.isnan(values) & ~np.isnan(values).all(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, age]))
        distance = np.abs(known - year)
        filled[year, age] = values[known[distance == distance.min()], age].mean()
    return filled


def mean_weights(numbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average weights over the first axis, by numbers, or evenly where no weighed fish was caught.

    >>> mean_weights(np.array([[3.0, 0], [1, 0]]), np.array([[1.0, 1], [5, np.nan]])).tolist()
    [2.0, 1.0]
    """
    known = ~np.isnan(weights)
    share = np.where((numbers * known).sum(axis=0) > 0, numbers * known, known)
    with np.errstate(invalid="ignore"):
        return (share * np.nan_to_num(weights)).sum(axis=0) / share.sum(axis=0)


def jan1_weights(catch_weights: np.ndarray) -> np.ndarray:
    """Give √(w[year − 1, age − 1] × w[year, age]). The first year and age keep their own.

    >>> jan1_weights(np.array([[1.0, 2.0], [3.0, 4.0]])).tolist()
    [[1.0, 2.0], [3.0, 2.0]]
    """
    weights = catch_weights.copy()
    weights[..., 1:, 1:] = np.sqrt(catch_weights[..., :-1, :-1] * catch_weights[..., 1:, 1:])
    return weights


def pool_ages(proportions: np.ndarray, least: float, rule: str) -> np.ndarray:
    """Number the bins of one year's ages, so that each holds a proportion of ``least`` or more.

    A smaller one joins the next ``older`` or ``younger`` age that has enough, or the nearest where
    there is none. Under ``cumulative``, a bin closes as soon as its ages together hold enough.

    >>> shares = np.array([0.006, 0.006, 0.5, 0.0, 0.482, 0.006])
    >>> [pool_ages(shares, 0.01, rule).tolist() for rule in ("older", "younger", "cumulative")]
    [[0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1], [0, 0, 1, 2, 2, 2]]
    """
    closes, held = np.zeros(len(proportions), int), 0.0
    for age, proportion in enumerate(proportions):
        closes[age] = held + proportion >= least * (1 - 1e-9)
        held = held + proportion if rule == "cumulative" and not closes[age] else 0.0
    bins = np.cumsum(closes) - (1 if rule == "younger" else closes)
    return np.clip(bins, 0, max(closes.sum() - 1, 0))
