"""A population's past, in one or many draws, and the yearly figures that describe it."""

from dataclasses import dataclass

import numpy as np

from geostrata.assessment.model import Biology
from geostrata.notes import WHOLE


@dataclass(frozen=True)
class History:
    """Numbers on 1 January, F and M, each by draw, region, year and age."""

    biology: Biology
    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray

    @property
    def regions(self) -> tuple[str, ...]:
        """Name the rows of ``yearly``: each region, then their sum if there are several."""
        regions = self.biology.regions
        return regions if regions == (WHOLE,) else (*regions, WHOLE)

    def yearly(self) -> dict[str, np.ndarray]:
        """Give each figure of ``population.csv`` by draw, row of ``regions`` and year.

        F is the mean of the reported ages weighted by numbers, and M that of all ages weighted by
        biomass.
        """
        biology = self.biology
        biomass_t = self.numbers * biology.jan1_weight_kg / 1000
        mature_t = biomass_t * biology.maturity
        reported = self.numbers * biology.within(biology.f_ages)
        caught = baranov(self.numbers, self.f, self.m)
        return {
            "ssb_t": self._add(mature_t * np.exp(-self.m * biology.spawning_time)),
            "ssb_jan1_t": self._add(mature_t),
            "recruits": self._add(self.numbers[..., :1]),
            "f": self._add(reported * self.f) / self._add(reported),
            "m": self._add(biomass_t * self.m) / self._add(biomass_t),
            "biomass_t": self._add(biomass_t),
            "catch_t": self._add(caught * biology.catch_weight_kg / 1000),
        }

    def _add(self, values: np.ndarray) -> np.ndarray:
        by_region = values.sum(axis=-1)
        if len(self.regions) == 1:
            return by_region
        return np.concatenate([by_region, by_region.sum(axis=1, keepdims=True)], axis=1)


def baranov(numbers: np.ndarray, f: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Give the catch in numbers: N × F / Z × (1 − exp(−Z)), with Z = F + M.

    >>> baranov(np.array(1000.0), np.log(2), np.log(2)).round(9).item()
    375.0
    """
    z = f + m
    return numbers * f / z * -np.expm1(-z)
