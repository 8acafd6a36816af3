"""A simulated cod stock with a known mortality, and the trawl and sentinel surveys that fish it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

AGES = np.arange(1, 21)
_SHAPE = 1.5  # of the gamma that makes catches vary more than a Poisson count does
_MEASURED_A_TOW = 40
_GEARS = {  # usual effort, soak in hours, age at half selection, days fished, zones not fished
    "longline": (1000, 4, 4.5, (200, 365), ("6", "6b")),
    "gillnet": (10, 24, 5.5, (160, 262), ("1", "2")),
}


@dataclass(frozen=True)
class GroundfishStock:
    """Relative numbers, with a row a year and a column an age. Cohorts decay as exp(−z t)."""

    years: np.ndarray
    numbers: np.ndarray

    @classmethod
    def simulate(
        cls, years: np.ndarray, z: float, generator: np.random.Generator
    ) -> "GroundfishStock":
        """Draw lognormal year classes."""
        recruits = generator.lognormal(0, 0.5, len(years) + len(AGES))
        born = np.arange(len(years))[:, None] - AGES + len(AGES)
        return cls(years, recruits[born] * np.exp(-z * (AGES - 1)))

    def available(self, half_age: float) -> np.ndarray:
        """Compute the numbers that a gear can catch, scaled to a mean total of 1."""
        numbers = self.numbers / (1 + np.exp(-2.5 * (AGES - half_age)))
        return numbers / numbers.sum(axis=1).mean()


def trawl_survey(
    stock: GroundfishStock, strata: gpd.GeoDataFrame, generator: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Simulate tows with some strata missed, their fish, and the true mean of a 0.75 nmi tow."""
    available, area = stock.available(2.0), strata.area.to_numpy()
    density = 60 * generator.lognormal(0, 0.6, len(strata))
    planned = np.maximum(np.round(70 * area / area.sum()), 3).astype(int)
    n = np.tile(planned, (len(stock.years), 1))
    missed = generator.random(n.shape) < 0.05
    n[missed] = generator.integers(2, size=missed.sum())
    points = strata.sample_points(n.sum(axis=0), rng=generator).explode().to_crs(4326)
    stratum, year = np.divmod(np.repeat(np.arange(n.size), n.T.ravel()), len(stock.years))
    # The points of a stratum come sorted, so they are dealt to its years at random.
    order = np.lexsort((generator.random(len(year)), stratum))
    distance_nm = generator.normal(0.75, 0.06, len(year)).round(2)
    tows = pd.DataFrame(
        {
            "year": stock.years[year],
            "tow": np.arange(len(year)) + 1,
            "lon": points.x.to_numpy()[order].round(5),
            "lat": points.y.to_numpy()[order].round(5),
            "distance_nm": distance_nm,
            "depth_m": (40 + 5 * stratum + generator.gamma(4, 8, len(year))).round(),
        }
    )
    tows["cod"], fish = _fish(
        available[year], density[stratum] * distance_nm / 0.75, _MEASURED_A_TOW, generator
    )
    truth = pd.Series(available.sum(axis=1) * np.average(density, weights=area), stock.years)
    return tows, fish.assign(tow=fish.pop("haul") + 1), truth


def sentinel_sets(
    stock: GroundfishStock,
    sites: pd.DataFrame,
    generator: np.random.Generator,
    sets_a_site: float = 9,
    n_measured: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Simulate the sets of both gears, their fish, and each site's true catch per set by year."""
    richness = 50 * generator.lognormal(0, 0.4, len(sites))
    tables, expected, truths = [], [], []
    for gear, (effort, soak_h, half_age, days, unfished) in _GEARS.items():
        available, fished = stock.available(half_age), ~sites["zone"].isin(unfished).to_numpy()
        n = generator.poisson(sets_a_site * fished, (len(stock.years), len(sites)))
        year, site = np.divmod(np.repeat(np.arange(n.size), n.ravel()), len(sites))
        new_year = (stock.years[year] - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        rows = sites.iloc[site].assign(
            date=(new_year + generator.integers(*days, len(year))).astype(str),
            gear=gear,
            effort=effort,
            soak_h=(soak_h * generator.lognormal(0, 0.4, len(year))).round(1),
            richness=richness[site],
        )
        tables.append(rows)
        expected.append(available[year])
        rates = pd.DataFrame(np.outer(richness, available.sum(axis=1)), columns=stock.years)
        rates = sites[["zone", "site"]].join(rates).assign(gear=gear)[fished]
        truths.append(rates.melt(["gear", "zone", "site"], var_name="year", value_name="rate"))
    sets = pd.concat(tables, ignore_index=True)
    for axis in ("lon", "lat"):
        sets[axis] = (sets[axis] + generator.normal(0, 0.006, len(sets))).round(4)
    sets["cod"], fish = _fish(
        np.vstack(expected), sets.pop("richness").to_numpy(), n_measured, generator
    )
    sets.insert(0, "set", sets.index + 1)
    return (
        sets,
        fish.assign(set=fish.pop("haul") + 1),
        pd.concat(truths, ignore_index=True).astype({"year": int}),
    )


def _fish(
    at_age: np.ndarray, scale: np.ndarray, n_measured: int, generator: np.random.Generator
) -> tuple[np.ndarray, pd.DataFrame]:
    """Draw each haul's number of fish, and a sample of them with length, weight and age."""
    whole = at_age.sum(axis=1)
    caught = generator.poisson(whole * scale * generator.gamma(_SHAPE, 1 / _SHAPE, len(scale)))
    sampled = generator.multinomial(np.minimum(caught, n_measured), at_age / whole[:, None])
    haul, age = np.divmod(np.repeat(np.arange(sampled.size), sampled.ravel()), len(AGES))
    mean_cm = 110 * (1 - np.exp(-0.11 * (AGES[age] + 0.3)))
    length_cm = (mean_cm * generator.lognormal(0, 0.08, len(age))).round()
    weight_kg = (8.5e-6 * length_cm**3 * generator.lognormal(0, 0.1, len(age))).round(3)
    fish = {"haul": haul, "length_cm": length_cm, "weight_kg": weight_kg, "age": AGES[age]}
    return caught, pd.DataFrame(fish)
