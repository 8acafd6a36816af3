"""The two-stage estimator of a sentinel programme, whose fixed sites are strata, not a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.estimators.stratified import (
    CatchSummary,
    LogScale,
    StrataSums,
    group_means,
    impute_places,
    impute_zones,
    sum_strata,
    year_window,
)
from geostrata.indices.estimate import (
    IMPUTED,
    SAMPLED,
    SINGLE,
    STATUSES,
    UNSAMPLED,
    StratumMeans,
    as_observed,
    composition,
    crossed,
    limits,
    ratio,
    summary,
)
from geostrata.io.sentinel import SentinelDefinition
from geostrata.notes import WHOLE

# With an offset as small as 0.01, one empty set is enough to inflate exp(s² / 2).
_MOST_MISFIT = 1.2


@dataclass(frozen=True)
class Programme:
    """Sets, by their position among ``years`` and ``sites``.

    ``strata`` has a ``zone``, a ``block`` and a ``weight``. ``sites`` has a row for each site of
    each ``stratum``, or one for the whole stratum where sites are pooled.
    """

    definition: SentinelDefinition
    years: np.ndarray
    strata: pd.DataFrame
    sites: pd.DataFrame
    year: np.ndarray
    site: np.ndarray

    @classmethod
    def of(
        cls, sets: pd.DataFrame, definition: SentinelDefinition, zone_weights: Mapping[str, float]
    ) -> "Programme":
        """Stratify valid sets, which have a ``year``, a ``zone``, a ``block`` and a ``site``."""
        spans = [last - first + 1 for first, last in definition.days] or [1]
        by_block = np.array(spans if definition.block_weights == "days" else np.ones(len(spans)))
        zones = np.array(sorted(zone_weights), dtype=object)
        weight = np.outer([zone_weights[zone] for zone in zones], by_block).ravel()
        strata = pd.DataFrame(crossed(zone=zones, block=np.arange(len(spans)) + 1))
        zone = 0 if definition.pool == "zones" else pd.Index(zones).get_indexer(sets["zone"])
        stratum = zone * len(spans) + sets["block"].to_numpy() - 1
        if definition.pool == "none":
            groups = pd.DataFrame({"stratum": stratum, "site": sets["site"]}).groupby(
                ["stratum", "site"]
            )
            sites, site = groups.size().index.to_frame(index=False), groups.ngroup().to_numpy()
        else:
            sites, site = pd.DataFrame({"stratum": strata.index, "site": WHOLE}), stratum
        years, year = np.unique(sets["year"].to_numpy(int), return_inverse=True)
        return cls(
            definition, years, strata.assign(weight=weight / weight.sum()), sites, year, site
        )

    @property
    def stratum_of(self) -> np.ndarray:
        """The stratum of each site."""
        return self.sites["stratum"].to_numpy()

    @property
    def cell(self) -> np.ndarray:
        """Each set's place in a flattened table of years by sites."""
        return self.year * len(self.sites) + self.site

    def by_stratum(self, values: np.ndarray) -> np.ndarray:
        """Add up a table of years by sites into one of years by strata."""
        return values @ np.eye(len(self.strata))[self.stratum_of]

    def keep(self, sets: np.ndarray) -> "Programme":
        """Keep some sets."""
        return replace(self, year=self.year[sets], site=self.site[sets])


@dataclass(frozen=True)
class SentinelEstimate:
    """Both stages after imputation. ``weight`` and ``site_weight`` sum to 1 in each year."""

    programme: Programme
    sites: StratumMeans
    strata: StratumMeans
    observed: np.ndarray
    weight: np.ndarray
    site_weight: np.ndarray
    mean: StrataSums

    @property
    def set_weights(self) -> np.ndarray:
        """What each set weighs in its year."""
        return ratio(self.site_weight, self.sites.n).ravel()[self.programme.cell]


def estimate_sentinel(programme: Programme, rates: np.ndarray) -> SentinelEstimate:
    """Estimate every year from catch rates: a row a set, and a column a part.

    With S sites in a stratum, and weights W that sum to 1 (DFO Res. Doc. 2022/049)::

        mean_stratum = Σ mean_site / S        var_stratum = Σ (s²_site / n_site) / S²
        mean         = Σ W × mean_stratum     variance    = Σ W² × var_stratum
    """
    shape = (len(programme.years), len(programme.sites))
    n, mean, variance = group_means(programme.cell, rates, shape[0] * shape[1])
    observed = mean.reshape(*shape, -1)
    sites = StratumMeans.observed(n.reshape(shape), observed.copy(), variance.reshape(*shape, -1))
    n_sites = programme.by_stratum(sites.n > 0)
    design = programme.strata["weight"].to_numpy()
    shares = composition(sites.mean, ratio(design, n_sites)[:, programme.stratum_of])
    scale = LogScale(programme.definition.offset, _MOST_MISFIT)
    catches = CatchSummary.of(programme.cell, rates.sum(axis=1), shape, scale)
    fished = np.flatnonzero(sites.n.any(axis=1)).tolist()
    years = fished if len(fished) > 1 else []  # a lone year has nothing to impute from
    for year in years:
        _impute_sites(programme, sites, catches, year, shares[year])
    n_sites = programme.by_stratum(~np.isnan(sites.mean[..., 0]))
    strata = _add_sites(programme, sites, n_sites)
    for year in years:
        if programme.definition.pool == "none" and not n_sites[year].all():
            _impute_strata(programme, strata, catches, year, shares[year])
    counted = np.where(np.isnan(strata.mean[..., 0]), 0.0, design)
    weight = ratio(counted, counted.sum(axis=1, keepdims=True))
    w = weight.T[..., None]
    whole = sum_strata(
        w * strata.mean.swapaxes(0, 1),
        w**2 * strata.variance.swapaxes(0, 1),
        strata.freedom.T[..., None],
    )
    site_weight = ratio(weight, n_sites)[:, programme.stratum_of]
    return SentinelEstimate(programme, sites, strata, observed, weight, site_weight, whole)


def _impute_sites(
    programme: Programme, sites: StratumMeans, catches: CatchSummary, year: int, shares: np.ndarray
) -> None:
    """Fill the sites with one set, from ``log(rate + 0.01) ~ year + site`` in their stratum.

    Where sites are pooled, the strata take their place in one model, which fills empty ones too.
    """
    definition, n, around = programme.definition, sites.n[year], year_window(year, len(sites.n))
    if definition.pool != "none":
        family, wanted = np.zeros(len(n), dtype=int), n < 2
    else:
        family = programme.stratum_of
        lone = (n > 0) & (np.bincount(family, n > 0)[family] == 1)
        wanted = (n == 1) | (lone & (definition.lone_site == "impute"))
    for own in (np.flatnonzero(family == one) for one in np.unique(family[wanted])):
        model = impute_places(catches.part(around, own), year - around.start)
        gaps = wanted[own] & ~np.isnan(model.sd)
        sites.fill(year, own[gaps], model.mean[gaps], model.sd[gaps], shares)
        sites.freedom[year, own[gaps]] = model.freedom
        sites.rescaled[year, own[gaps]] = model.rescaled


def _impute_strata(
    programme: Programme, strata: StratumMeans, catches: CatchSummary, year: int, shares: np.ndarray
) -> None:
    """Fill the strata with no set, from ``log(rate + 0.01) ~ year + stratum + (1 | site)``."""
    around = year_window(year, len(strata.n))
    model = impute_zones(catches.part(around), programme.stratum_of, year - around.start)
    gaps = np.flatnonzero((strata.n[year, : len(model.sd)] == 0) & ~np.isnan(model.sd))
    strata.fill(year, gaps, model.mean[gaps], model.sd[gaps], shares)
    strata.freedom[year, gaps], strata.rescaled[year, gaps] = model.freedom, model.rescaled


def _add_sites(programme: Programme, sites: StratumMeans, n_sites: np.ndarray) -> StratumMeans:
    """Average the sites of each stratum. Its degrees of freedom are those of the whole catch."""
    share = ratio(np.ones(n_sites.shape), n_sites)[:, programme.stratum_of, None]
    totals, variances = (share * sites.mean).swapaxes(0, 1), (share**2 * sites.variance)
    variances, freedom = variances.swapaxes(0, 1), sites.freedom.T[..., None]
    own = [programme.stratum_of == stratum for stratum in range(len(programme.strata))]
    sums = [sum_strata(totals[one], variances[one], freedom[one]) for one in own]
    whole = [sum_strata(totals[o].sum(2), variances[o].sum(2), freedom[o, :, 0]) for o in own]
    is_imputed = (programme.by_stratum(sites.status == IMPUTED) == n_sites) & (n_sites > 0)
    status = np.select(
        [n_sites == 0, is_imputed, programme.by_stratum(sites.status == SINGLE) > 0],
        [UNSAMPLED, IMPUTED, SINGLE],
        SAMPLED,
    )
    return StratumMeans(
        n=programme.by_stratum(sites.n).astype(int),
        mean=np.stack([one.total for one in sums], axis=1),
        variance=np.stack([one.variance for one in sums], axis=1),
        freedom=np.stack([one.freedom for one in whole], axis=1),
        status=status,
        rescaled=programme.by_stratum(sites.rescaled) > 0,
    )


def sentinel_columns(estimate: SentinelEstimate, interval: str) -> dict[str, np.ndarray]:
    """Build the columns of the mean, with a row for each year and part."""
    sites, strata = estimate.sites, estimate.strata
    by_site = np.where(sites.status == IMPUTED, estimate.site_weight, 0.0)
    # Where sites are pooled, an imputed stratum is also an imputed site.
    has_sites = estimate.programme.by_stratum(sites.status == IMPUTED) > 0
    by_zone = np.where((strata.status == IMPUTED) & ~has_sites, estimate.weight, 0.0)
    imputed = np.nansum(by_site[..., None] * sites.mean, axis=1)
    imputed += np.nansum(by_zone[..., None] * strata.mean, axis=1)
    share = np.where(imputed > 0, ratio(imputed, estimate.mean.total), 0.0)
    low, high = limits(estimate.mean, interval, sites.n.sum(axis=1))
    return summary(estimate.mean, low, high) | {"imputed_share": share.ravel()}


def sentinel_tables(estimate: SentinelEstimate, interval: str) -> tuple[pd.DataFrame, ...]:
    """Build a table of the years, one of the strata, and one of the sites that were fished."""
    programme, sites, strata = estimate.programme, estimate.sites, estimate.strata
    years, mean = programme.years, estimate.mean
    index = {
        "year": years,
        **sentinel_columns(estimate, interval),
        "observed_mean": as_observed(
            mean.total[:, 0], estimate.site_weight, sites.mean[..., 0], estimate.observed[..., 0]
        ),
        "sampled_share": (estimate.weight > 0) @ programme.strata["weight"].to_numpy(),
        "n_sets": sites.n.sum(axis=1),
        "df": mean.freedom[:, 0],
        "partial_se": np.where(np.isnan(mean.variance), mean.partial_variance**0.5, np.nan)[:, 0],
    }
    by_stratum = _rows(years, programme.strata, strata)
    if programme.definition.pool == "none":
        by_stratum["n_sites"] = programme.by_stratum(sites.n > 0).ravel().astype(int)
    places = programme.sites.join(programme.strata, on="stratum")[["zone", "block", "site"]]
    by_site = _rows(years, places, sites).assign(observed_mean=estimate.observed.ravel())
    return pd.DataFrame(index), by_stratum, by_site[by_site["n_sets"] > 0].reset_index(drop=True)


def _rows(years: np.ndarray, places: pd.DataFrame, cells: StratumMeans) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": np.repeat(years, len(places)),
            **{name: np.tile(own, len(years)) for name, own in places.items()},
            "n_sets": cells.n.ravel(),
            "status": STATUSES[cells.status.ravel()],
            "mean": cells.mean.ravel(),
            "se": np.sqrt(cells.variance.ravel()),
            "rescaled": cells.rescaled.ravel(),
        }
    )
