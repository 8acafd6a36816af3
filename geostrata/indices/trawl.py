"""The stratified index of a trawl survey, with its five rules for gaps."""

from dataclasses import dataclass, replace

import numpy as np

from geostrata.estimators.bootstrap import named_generator, resampled_sums
from geostrata.estimators.imputation import Catches, Scale, impute_places, window
from geostrata.estimators.stratified import Sums, group_means, sum_strata
from geostrata.indices.estimate import DROPPED, IMPUTED, SINGLE, Cells, composition, ratio

GAPS = ("impute", "certainty", "adjust", "average", "drop")
INTERVALS = ("log", "normal", "bootstrap", "pooled")
_SCALE = Scale(offset=0.5, most_misfit=2.0)


@dataclass(frozen=True)
class Survey:
    """Tows, by their position among ``years`` and ``strata``.

    ``size`` weighs the strata. With ``finite`` it is their number of trawlable units, and the
    variances have the finite-population correction.
    """

    years: np.ndarray
    strata: np.ndarray
    size: np.ndarray
    finite: bool
    year: np.ndarray
    stratum: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of years and of strata."""
        return len(self.years), len(self.strata)

    @property
    def cell(self) -> np.ndarray:
        """Each tow's place in a flattened table of years by strata."""
        return self.year * len(self.strata) + self.stratum

    def keep(self, tows: np.ndarray) -> "Survey":
        """Keep some tows."""
        return replace(self, year=self.year[tows], stratum=self.stratum[tows])

    def correction(self, n: np.ndarray) -> np.ndarray:
        """Give 1 − n / N for each year and stratum."""
        return np.maximum(1 - n / self.size, 0) if self.finite else np.ones(n.shape)


@dataclass(frozen=True)
class TrawlEstimate:
    """The strata after the rule for gaps, and each year's total and mean over those that count."""

    survey: Survey
    cells: Cells
    observed: np.ndarray
    total: Sums
    mean: Sums

    @property
    def counted(self) -> np.ndarray:
        """The size of each year's strata, or 0 for those left out."""
        return np.where(np.isnan(self.cells.mean[..., 0]), 0.0, self.survey.size)

    @property
    def tow_weights(self) -> np.ndarray:
        """The size that each tow stands for: N / n."""
        return ratio(self.counted, self.cells.n).ravel()[self.survey.cell]


def estimate_trawl(survey: Survey, catches: np.ndarray, gaps: str) -> TrawlEstimate:
    """Estimate every year from standard catches: a row a tow, and a column a part (Cochran 1977).

    With N trawlable units and n tows in a stratum::

        total = Σ N × mean        variance = Σ N² (1 − n / N) s² / n

    >>> survey = Survey(np.array([2020]), np.array(["A", "B"]), np.array([100.0, 50]), False,
    ...                 year=np.zeros(3, int), stratum=np.array([0, 0, 1]))
    >>> total = estimate_trawl(survey, np.array([[2.0], [4], [10]]), "certainty").total
    >>> total.total.item(), total.variance.item()
    (800.0, 10000.0)
    """
    n, mean, variance = group_means(survey.cell, catches, survey.shape[0] * survey.shape[1])
    shape = (*survey.shape, catches.shape[1])
    observed = mean.reshape(shape)
    cells = Cells.observed(n.reshape(survey.shape), observed.copy(), variance.reshape(shape))
    if gaps == "impute" and (cells.n.any(axis=1)).sum() > 1:
        _impute(survey, cells, catches.sum(axis=1))
    elif gaps == "drop":
        cells.mean[cells.n == 1], cells.status[cells.n == 1] = np.nan, DROPPED
    cells.variance[:] *= survey.correction(cells.n)[..., None]
    size = survey.size[:, None]
    covered = np.where(np.isnan(cells.mean), 0.0, size).sum(axis=1)
    of_total, of_mean = _single_tow_variances(survey, cells, gaps, covered)
    total, spread = (_add(cells, size, variances) for variances in (of_total, of_mean))
    per_tow = Sums(
        ratio(total.total, covered),
        ratio(spread.variance, covered**2),
        ratio(spread.partial_variance, covered**2),
        spread.freedom,
    )
    return TrawlEstimate(survey, cells, observed, total, per_tow)


def _add(cells: Cells, size: np.ndarray, of_singles: np.ndarray | float) -> Sums:
    """Add up the strata. A variance that a rule lends to a single tow brings no freedom."""
    totals, variances = (size * cells.mean).swapaxes(0, 1), size**2 * cells.variance
    freedom = cells.freedom.T[..., None]
    own = sum_strata(totals, variances.swapaxes(0, 1), freedom)
    variances = np.where((cells.status == SINGLE)[..., None], of_singles, variances)
    ruled = sum_strata(totals, variances.swapaxes(0, 1), freedom)
    return replace(ruled, freedom=np.where(np.isnan(own.freedom), ruled.freedom, own.freedom))


def _single_tow_variances(
    survey: Survey, cells: Cells, gaps: str, covered: np.ndarray
) -> tuple[np.ndarray | float, np.ndarray | float]:
    """Give what a single-tow stratum adds to the variance of the total, and of N × the mean.

    The three rules are those of R's ``survey`` (Lumley 2004).
    """
    size = survey.size[:, None]
    if gaps == "certainty":
        return 0.0, 0.0
    if gaps == "average":
        n_known = (cells.n > 1).sum(axis=1, keepdims=True)
        typical = ratio(np.nansum(size**2 * cells.variance, axis=1), n_known)[:, None]
        return typical, typical
    if gaps == "adjust":
        total, c = np.nansum(size * cells.mean, axis=1), survey.correction(cells.n)[..., None]
        a_tow = ratio(total, cells.n.sum(axis=1, keepdims=True))[:, None]
        mean = ratio(total, covered)[:, None]
        return c * (size * cells.mean - a_tow) ** 2, c * (size * (cells.mean - mean)) ** 2
    return np.nan, np.nan


def _impute(survey: Survey, cells: Cells, whole: np.ndarray) -> None:
    """Fill the strata with no tow or one, from ``log(catch + 0.5) ~ stratum + year``."""
    catches = Catches.of(survey.cell, whole, survey.shape, _SCALE)
    shares = composition(cells.mean, survey.size)
    for year in np.flatnonzero(cells.n.any(axis=1)).tolist():
        years = window(year, len(survey.years))
        if not cells.n[years, cells.n[year] < 2].any():
            continue
        model = impute_places(catches.part(years), year - years.start)
        gaps = (cells.n[year] < 2) & ~np.isnan(model.sd)
        cells.fill(year, gaps, model.mean[gaps], model.sd[gaps], shares[year])
        cells.freedom[year, gaps], cells.rescaled[year, gaps] = model.freedom, model.rescaled


def bootstrap_limits(
    estimate: TrawlEstimate, catches: np.ndarray, replicates: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the percentile limits of each year's mean, from the bootstrap of Rao and Wu (1988).

    Strata with no tows to resample, whose variance is imputed or set by a rule, add a gamma
    variable of that variance.
    """
    survey, cells = estimate.survey, estimate.cells
    # Sorting by catch frees the draws from the order of the file's rows.
    order = np.lexsort((*catches.T, survey.cell))
    starts = np.r_[0, np.cumsum(cells.n)][:-1].reshape(survey.shape)
    weights = ratio(estimate.counted, estimate.counted.sum(axis=1, keepdims=True))
    shrink = np.sqrt(survey.correction(cells.n)) * weights
    low, high = np.full((2, *estimate.mean.total.shape), np.nan)
    for year in np.flatnonzero((estimate.mean.variance > 0).any(axis=1)):
        generator = named_generator(seed, "trawl", str(survey.years[year]))
        resampled = (cells.n[year] > 1) & (cells.status[year] != IMPUTED)
        means = np.tile(estimate.mean.total[year], (replicates, 1))
        for stratum in np.flatnonzero(resampled):
            n, start = cells.n[year, stratum], starts[year, stratum]
            apart = catches[order[start : start + n]] - cells.mean[year, stratum]
            means += resampled_sums(apart * shrink[year, stratum] / n, replicates, generator)
        weight = weights[year, :, None]
        rest = np.nansum((weight * cells.mean[year])[~resampled], axis=0)
        lent = estimate.mean.variance[year] - (weight**2 * cells.variance[year])[resampled].sum(0)
        if (drawn := (rest > 0) & (lent > 1e-9 * estimate.mean.variance[year])).any():
            shape, scale = rest[drawn] ** 2 / lent[drawn], lent[drawn] / rest[drawn]
            means[:, drawn] += generator.gamma(shape, scale, (replicates, len(shape))) - rest[drawn]
        limits = np.quantile(means, [0.025, 0.975], axis=0)
        low[year], high[year] = np.where(estimate.mean.variance[year] > 0, limits, np.nan)
    return low, high
