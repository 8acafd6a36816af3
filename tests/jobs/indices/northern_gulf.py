"""The northern Gulf survey, and the two experiments on it that tests and benchmarks share."""

import numpy as np
import pandas as pd

from geostrata.indices.trawl import TrawlDesign, TrawlRules, estimate_trawl, trawl_columns
from tests.helpers import real


def path(name):
    return real("surveys", "ngsl_survey", name)


def load():
    tows = pd.read_csv(path("tows.csv")).query("tow_type == 1")
    return tows, pd.read_csv(path("strata.csv")).set_index("stratum")["trawlable_units"]


def survey_of(tows, units):
    year, years = pd.factorize(tows["year"].to_numpy(), sort=True)
    stratum = units.index.get_indexer(tows["stratum"])
    return TrawlDesign(years, units.index.to_numpy(), units.to_numpy(), True, year, stratum)


def deleted_in_turn(column="cod_kg_std"):
    """Give the imputed and the observed mean of each stratum-year with five tows or more."""
    tows, units = load()
    cells = tows[tows["year"] >= 1993].groupby(["year", "stratum"])[column].agg(["size", "mean"])
    pairs = []
    for year, own in cells[cells["size"] >= 5].groupby("year"):
        near = tows[tows["year"].between(year - 3, year)]
        survey, catches = survey_of(near, units), near[[column]].to_numpy()
        for (_, name), observed in own["mean"].items():
            stratum = units.index.get_loc(name)
            kept = (survey.year != 3) | (survey.stratum != stratum)
            estimate = estimate_trawl(survey.keep(kept), catches[kept], "impute")
            pairs.append((estimate.cells.mean[3, stratum, 0], observed))
    return np.array(pairs).T


def coverage(method, scale=np.asarray, column="cod_kg_std", replicates=1000, n_surveys=2000):
    """Give how often the limits hold the truth, how often they are too low, and their width."""
    tows, units = load()
    allocation = tows.loc[tows["year"] == 2015, "stratum"].value_counts().sort_index()
    pooled = tows[tows["year"] >= 2010].groupby("stratum")[column]
    pools = [scale(pooled.get_group(name).to_numpy()) for name in allocation.index]
    units, generator = units[allocation.index], np.random.default_rng(1)
    truth = np.average([pool.mean() for pool in pools], weights=units)
    draws = [generator.choice(p, (n_surveys, n)) for p, n in zip(pools, allocation, strict=True)]
    catches = np.hstack(draws).reshape(-1, 1)
    drawn = {
        "year": np.repeat(np.arange(n_surveys), allocation.sum()),
        "stratum": np.tile(allocation.index.repeat(allocation), n_surveys),
    }
    estimate = estimate_trawl(survey_of(pd.DataFrame(drawn), units), catches, "impute")
    found = trawl_columns(estimate, catches, TrawlRules(interval=method, replicates=replicates))
    low, high = found["ci_low"], found["ci_high"]
    holds = (low <= truth) & (truth <= high)
    return holds.mean(), (high < truth).mean(), np.median(high - low) / truth
