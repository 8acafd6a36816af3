"""An invented herring stock in the example's illustrative strata."""

from dataclasses import dataclass
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.io.bundled import bundled_path

_AGES = np.arange(2, 12)
_POPULATION = 3000
_KM2_A_PATCH = 45


@cache
def example_strata() -> gpd.GeoDataFrame:
    """Load the illustrative strata. Callers must not change them."""
    return gpd.read_parquet(bundled_path("data", "example", "illustrative_strata.parquet"))


@dataclass(frozen=True)
class StratumStock:
    """One stratum's fish: round patches of density, and individuals to draw samples from."""

    stratum: str
    shape: shapely.Geometry
    grid_bearing_deg: float
    centres: np.ndarray
    radii_m: np.ndarray
    peaks_kg_m2: np.ndarray
    fish: pd.DataFrame

    def density_kg_m2(self, xy: np.ndarray) -> np.ndarray:
        """Give the true density at projected positions."""
        squares = (xy[:, :1] - self.centres[:, 0]) ** 2 + (xy[:, 1:2] - self.centres[:, 1]) ** 2
        # Far from a patch the exponential underflows, which is slow.
        return np.exp(-np.minimum(squares / (2 * self.radii_m**2), 100)) @ self.peaks_kg_m2

    @property
    def sa_per_kg_m2(self) -> float:
        """The backscatter of 1 kg/m² of these fish, by Ona at each group's mean length."""
        lengths = self.fish.groupby("group")["length_cm"].transform("mean")
        return float((lengths**2 * 10**-6.73).sum() / self.fish["weight_kg"].sum())

    def biomass_t(self, water: shapely.Geometry | None = None) -> pd.Series:
        """Give each group's true biomass in some water, by default the stratum."""
        water = water or self.shape
        shapely.prepare(water)
        cell_m = np.sqrt(water.area) / 120
        west, south, east, north = water.bounds
        x, y = np.meshgrid(np.arange(west, east, cell_m), np.arange(south, north, cell_m))
        inside = shapely.contains_xy(water, x, y)
        total_t = self.density_kg_m2(np.c_[x[inside], y[inside]]).mean() * water.area / 1000
        weights = self.fish.groupby("group")["weight_kg"].sum()
        return total_t * weights / weights.sum()


def simulate_stock(generator: np.random.Generator) -> list[StratumStock]:
    """Invent one year's stock. Patches vary widely in density, as herring schools do."""
    stock = []
    year_classes = generator.lognormal(0, 0.6, len(_AGES)) * np.exp(-0.3 * _AGES)
    for stratum, bearing, shape in example_strata()[
        ["stratum", "grid_bearing_deg", "geometry"]
    ].to_numpy():
        shapely.prepare(shape)
        n_patches = 3 + round(shape.area / 1e6 / _KM2_A_PATCH)
        richness_kg_m2 = generator.lognormal(np.log(0.014), 0.7)
        stock.append(
            StratumStock(
                stratum,
                shape,
                bearing,
                random_points(shape, n_patches, generator),
                generator.uniform(400, 1800, n_patches),
                richness_kg_m2 * generator.lognormal(0, 1.0, n_patches),
                _fish(year_classes / year_classes.sum(), generator),
            )
        )
    return stock


def random_points(
    shape: shapely.Geometry, n_points: int, generator: np.random.Generator
) -> np.ndarray:
    """Draw positions evenly over a polygon."""
    points = np.empty((0, 2))
    while len(points) < n_points:
        tried = generator.uniform(shape.bounds[:2], shape.bounds[2:], (10 * n_points, 2))
        points = np.r_[points, tried[shapely.contains_xy(shape, *tried.T)]]
    return points[:n_points]


def _fish(age_shares: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
    age = generator.choice(_AGES, _POPULATION, p=age_shares)
    is_fall = generator.random(_POPULATION) < generator.uniform(0.55, 0.9)
    # Von Bertalanffy growth. Spring spawners are half a year older at the same age in years.
    usual_cm = 35 * (1 - np.exp(-0.3 * (age + np.where(is_fall, 1.0, 1.5))))
    length_cm = np.round(usual_cm * generator.normal(1, 0.04, _POPULATION), 1)
    weight_kg = np.round(5.5e-6 * length_cm**3.12 * generator.lognormal(0, 0.08, _POPULATION), 3)
    group = np.where(is_fall, "fall", "spring")
    return pd.DataFrame(
        {"group": group, "age": age, "length_cm": length_cm, "weight_kg": weight_kg}
    )
