"""Simulated fishing, each with a known truth: cod surveys, gear trials, logbooks and nets."""

from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit

AGES = np.arange(1, 21)
_SHAPE = 1.5  # of the gamma that makes catches vary more than a Poisson count does
_MEASURED_A_TOW = 40
_GEARS = {  # usual effort, soak in hours, age at half selection, days fished, zones not fished
    "longline": (1000, 4, 4.5, (200, 365), ("6", "6b")),
    "gillnet": (10, 24, 5.5, (160, 262), ("1", "2")),
}
HOOK_RHO = {3: 0.90, 4: 1.16, 5: 1.26, 6: 1.30, 7: 1.33, 8: 1.31, 9: 1.28, 10: 1.15}
"""Circle hooks over J hooks by age, of the published size."""
# A gillnet keeps best the fish of this length for each mm of mesh, with this SD on the log scale.
PEAK_CM_PER_MM, MESH_SPREAD = 0.47, 0.09
_MESHES_MM = np.array([51, 57, 64, 67, 70])
_HERRING_AGES = np.arange(2, 12)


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


def trawl_rho(length_cm: np.ndarray) -> np.ndarray:
    """Compute the true efficiency of the new trawl over the old: from 3 (small fish) to 1.3."""
    return 1.3 + 1.7 * expit((25 - length_cm) / 6)


def paired_tows(
    generator: np.random.Generator,
    n_stations: int = 60,
    *,
    sd_station: float = 0.3,
    sd_station_curve: float = 0.0,
    phi: Callable[[np.ndarray], np.ndarray] | None = None,
    class_cm: float = 3,
) -> pd.DataFrame:
    """Simulate counts at length of the new trawl, A, and the old, B, at stations of the Gulf.

    A station departs from ``trawl_rho`` by a constant, and by a slope and waves of the size
    ``sd_station_curve``. ``phi`` gives the beta-binomial's dispersion at length.
    """
    lengths = np.arange(10, 71, class_cm)
    station = np.repeat(np.arange(n_stations), len(lengths))
    length_cm = np.tile(lengths, n_stations)

    def each(draws: np.ndarray) -> np.ndarray:
        return draws[station]

    x = (length_cm - 10) / 60
    shapes = np.array([3 * (x - 0.5), np.cos(2 * np.pi * x), 0.4 * np.cos(3 * np.pi * x)]).T
    sizes = each(generator.normal(size=(n_stations, 3)))
    departure = sd_station_curve * (shapes * sizes).sum(axis=1)
    departure += each(generator.normal(0, sd_station, n_stations))
    distance_a, distance_b = each(generator.normal(0.75, 0.06, (n_stations, 2)).round(2)).T
    fraction_a = each(generator.choice([1, 1, 0.5], n_stations))
    p = expit(np.log(trawl_rho(length_cm) * distance_a * fraction_a / distance_b) + departure)
    if phi is not None:
        p = generator.beta(p * phi(length_cm), (1 - p) * phi(length_cm))
    bell = np.exp(-0.5 * ((length_cm - each(generator.normal(38, 7, n_stations))) / 16) ** 2)
    n = generator.poisson(4 * class_cm * bell * each(generator.lognormal(0, 0.7, n_stations)))
    count_a = generator.binomial(n, p)
    along = generator.random(n_stations)
    start = np.datetime64("2018-08-01T06:00") + np.timedelta64(190, "m") * np.arange(n_stations)
    columns = {
        "station": station + 1,
        "length_cm": length_cm,
        "count_a": count_a,
        "count_b": n - count_a,
        "distance_a_nm": distance_a,
        "distance_b_nm": distance_b,
        "fraction_a": fraction_a,
        "fraction_b": 1.0,
        "lon": each(-60.6 + 2.2 * along + generator.normal(0, 0.1, n_stations)).round(4),
        "lat": each(48.7 + 1.6 * along + generator.normal(0, 0.1, n_stations)).round(4),
        "depth_m": each(generator.uniform(60, 280, n_stations)).round(),
        "time": each(start.astype(str)),
    }
    return pd.DataFrame(columns)[n > 0].reset_index(drop=True)


def changed_survey(
    generator: np.random.Generator, years: np.ndarray, tows_a_stratum: int = 20
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the tows and lengths of a survey that changes its trawl halfway through.

    The stock is steady, at 100 fish in a tow of the new trawl.
    """
    index = pd.MultiIndex.from_product([years, ["A", "B"], range(tows_a_stratum)])
    tows = index.to_frame(index=False, name=["year", "stratum", "tow"])
    is_old, lengths = (tows["year"] < years[len(years) // 2]).to_numpy(), np.arange(12.0, 69, 4)
    shares = np.exp(-0.5 * ((lengths - 30) / 12) ** 2)
    mean = np.outer(generator.gamma(9, 100 / 9, len(tows)), shares / shares.sum())
    mean[is_old] /= trawl_rho(lengths)
    counts = pd.DataFrame(
        generator.poisson(mean), tows.index + 1, pd.Index(lengths, name="length_cm")
    )
    tows = tows.assign(
        tow=tows.index + 1,
        vessel=np.where(is_old, "old", "new"),
        stratum_area_km2=1000,
        distance_nm=0.75,
        cod=counts.sum(axis=1).to_numpy(),
    )
    rows = pd.Series(counts.rename_axis("tow").stack(), name="count").reset_index()
    return tows, rows.query("count > 0")


def hook_trials(
    generator: np.random.Generator, n_units: int = 100, sd_set: float = 0.3
) -> pd.DataFrame:
    """Simulate catches at age of two J and two circle sets in each site and week.

    They are Tweedie with a power of 1.5 and a dispersion of 1, about a mean that varies by set.
    """
    unit, ages = np.repeat(np.arange(n_units), 4), np.array(list(HOOK_RHO))
    is_circle, effort = np.arange(len(unit)) % 2, generator.choice([600, 1000, 1500], len(unit))
    richness = generator.lognormal(0, 0.7, n_units)[unit]
    richness *= generator.lognormal(0, sd_set, len(unit))
    mean = np.outer(richness * effort / 1000, 30 * np.exp(-0.5 * ((ages - 6) / 2) ** 2))
    mean *= np.array(list(HOOK_RHO.values())) ** is_circle[:, None]
    catch = generator.gamma(generator.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2)
    dates = np.datetime64("2001-06-04") + 7 * (unit // 10) + np.arange(len(unit)) % 4
    sets = pd.DataFrame(
        {
            "set": np.arange(len(unit)) + 1,
            "date": dates.astype(str),
            "site": unit % 10 + 1,
            "hook": np.array(["J", "circle"])[is_circle],
            "effort": effort,
        }
    )
    rows = sets.loc[sets.index.repeat(len(ages))].reset_index(drop=True)
    return rows.assign(age=np.tile(ages, len(sets)), cod=catch.ravel().round(3))


def soak_effect(soak_h: np.ndarray) -> np.ndarray:
    """Compute the true share of its greatest catch that a longline holds after some hours."""
    return -np.expm1(-soak_h / 4)


def soaked_sets(generator: np.random.Generator, n_units: int = 60) -> pd.DataFrame:
    """Simulate six longline sets in each site and month. Rich places are soaked for less long."""
    unit, richness = np.repeat(np.arange(n_units), 6), generator.normal(0, 0.6, n_units)
    soak_h = (6 * generator.lognormal(-0.3 * richness[unit], 0.6)).clip(1, 25).round(1)
    rate = 300 * soak_effect(soak_h) * generator.lognormal(richness[unit], 0.3)
    month = np.datetime64("2015-05") + unit // 10
    columns = {
        "set": np.arange(len(unit)) + 1,
        "date": (month + np.timedelta64(9, "D")).astype(str),
        "site": unit % 10 + 1,
        "gear": "longline",
        "effort": 1000,
        "soak_h": soak_h,
        "cod": rate.round(),
    }
    return pd.DataFrame(columns)


def logbooks(
    generator: np.random.Generator, rate_kg: pd.Series, trips_a_year: int = 150
) -> pd.DataFrame:
    """Simulate a spring gillnet fleet's trips. ``rate_kg`` is the true catch rate by year.

    Over the years the fleet moves to the best area and the best weeks, which hides a decline.
    A tenth of the trips catch nothing, and one in 25 does not say how many nets it had.
    """
    year = np.repeat(np.arange(len(rate_kg)), trips_a_year)
    learnt = year / max(len(rate_kg) - 1, 1)
    area = generator.binomial(3, 0.2 + 0.6 * learnt)
    week = generator.normal(14 + 4 * learnt, 2).round().clip(9, 22).astype(int)
    nets, hauls = generator.integers(4, 16, len(year)), generator.integers(1, 4, len(year))
    fathoms = generator.choice([14, 15, 18], len(year))
    rate = rate_kg.to_numpy()[year] * np.exp(0.4 * (area - 1.5) - 0.03 * (week - 18) ** 2)
    rate *= generator.lognormal(0, 0.5, len(year)) * (generator.random(len(year)) > 0.1)
    new_year = (rate_kg.index.to_numpy()[year] - 1970).astype("datetime64[Y]")
    day = (7 * (week - 1) + generator.integers(7, size=len(year))).astype("timedelta64[D]")
    columns = {
        "date": (new_year + day).astype(str),
        "area": np.array(["4Tg", "4Th", "4Tl", "4Tn"])[area],
        "nets": np.where(generator.random(len(year)) < 0.04, np.nan, nets),
        "hauls": hauls,
        "net_length_fathoms": fathoms,
        "catch_kg": (rate * nets * hauls * fathoms / 14).round(1),
    }
    return pd.DataFrame(columns)


def catch_at_age(generator: np.random.Generator, trips: pd.DataFrame) -> pd.DataFrame:
    """Split each year's catch among ages 4 to 10, with year classes of varied strength."""
    catch_kg = trips["catch_kg"].groupby(trips["date"].str[:4].astype(int)).sum()
    ages = np.arange(4, 11)
    born = np.arange(len(catch_kg))[:, None] - ages + ages[-1]
    number = generator.lognormal(0, 0.6, born.max() + 1)[born] * np.exp(-0.5 * np.abs(ages - 5))
    weight_kg = (7e-6 * herring_cm(ages) ** 3).round(3)
    number *= (catch_kg.to_numpy() / (number @ weight_kg))[:, None]
    index = pd.MultiIndex.from_product([catch_kg.index, ages], names=["year", "age"])
    columns = {
        "number": number.ravel().round(),
        "mean_weight_kg": np.tile(weight_kg, len(catch_kg)),
    }
    return pd.DataFrame(columns, index).reset_index()


def herring_cm(age: np.ndarray) -> np.ndarray:
    """Compute the true median length at age. Lengths are lognormal about it, with an SD of 0.05."""
    return 34 * -np.expm1(-0.33 * (age + 1.2))


def experimental_nets(
    generator: np.random.Generator, years: np.ndarray, days_a_year: int = 6, met: int = 400
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the lengths that five meshes caught each day, and one fish in five with its age.

    Each panel meets about ``met`` herring, and keeps them by a lognormal curve.
    """
    panels = pd.MultiIndex.from_product(
        [years, np.arange(days_a_year) + 1, _MESHES_MM], names=["year", "day", "mesh_mm"]
    ).to_frame(index=False)
    panels.insert(1, "month", 9)
    school = np.repeat(generator.lognormal(0, 0.5, len(panels) // 5), 5)
    fish = panels.loc[panels.index.repeat(generator.poisson(met * school))]
    shares = np.exp(-0.3 * _HERRING_AGES)
    age = generator.choice(_HERRING_AGES, len(fish), p=shares / shares.sum())
    length_cm = np.round(2 * herring_cm(age) * generator.lognormal(0, 0.05, len(age))) / 2
    off_peak = np.log(length_cm / (PEAK_CM_PER_MM * fish["mesh_mm"].to_numpy())) / MESH_SPREAD
    kept = generator.random(len(age)) < np.exp(-0.5 * off_peak**2)
    fish = fish.assign(length_cm=length_cm, age=age)[kept]
    counts = fish.groupby([*panels, "length_cm"]).size().rename("count").reset_index()
    return counts, fish[["year", "length_cm", "age"]].iloc[::5].reset_index(drop=True)
