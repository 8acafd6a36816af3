"""Yield and spawning biomass of one recruit over its life (Thompson and Bell), and F0.1."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from geostrata.assessment.history import baranov

MOST_F = 2.0
_F_GRID = np.linspace(0, MOST_F, 201)
_STEP = 1e-6


@dataclass(frozen=True, kw_only=True)
class LifeHistory:
    """Rates by age, from the recruits' to a plus group. F is that of a selectivity of 1.

    >>> one = np.ones(2)
    >>> life = LifeHistory(
    ...     first_age=1, m=one * np.log(2), selectivity=one, maturity=np.array([0, 1]),
    ...     weight_kg=one, catch_weight_kg=one, spawning_time=0, oldest_age=2,
    ... )
    >>> round(life.ssb_kg(0), 9), round(life.yield_kg(np.log(2)), 9)
    (1.0, 0.46875)
    """

    first_age: int
    m: np.ndarray
    selectivity: np.ndarray
    maturity: np.ndarray
    weight_kg: np.ndarray
    catch_weight_kg: np.ndarray
    spawning_time: float
    oldest_age: int

    def ssb_kg(self, f: float) -> float:
        """Give Σ l × weight × maturity × exp(−M × spawning time), with l the survivorship.

        The plus group's survivorship is divided by 1 − exp(−Z).
        """
        z = self.m + f * self.selectivity
        alive = _survivorship(z)
        alive[-1] /= -np.expm1(-z[-1])
        return float(
            alive @ (self.weight_kg * self.maturity * np.exp(-self.m * self.spawning_time))
        )

    def yield_kg(self, f: float) -> float:
        """Give Σ l × weight × F / Z × (1 − exp(−Z)), with the last age repeated to the oldest."""
        n_ages = max(self.oldest_age - self.first_age + 1, len(self.m))
        at = np.minimum(np.arange(n_ages), len(self.m) - 1)
        m, f_at_age = self.m[at], f * self.selectivity[at]
        return float(baranov(_survivorship(m + f_at_age), f_at_age, m) @ self.catch_weight_kg[at])

    def f01(self) -> float:
        """Give the F at which yield rises at a tenth of its first slope, or NaN if past 2."""

        def slope(f: float) -> float:
            return (self.yield_kg(f + _STEP) - self.yield_kg(f - _STEP)) / (2 * _STEP)

        tenth = slope(0) / 10
        past = next((at for at, f in enumerate(_F_GRID) if slope(f) < tenth), 0)
        if not past:
            return np.nan
        return brentq(lambda f: slope(f) - tenth, _F_GRID[past - 1], _F_GRID[past], xtol=1e-10)

    def table(self) -> pd.DataFrame:
        """Give both curves, and ``spr``: spawning biomass as a share of that with no fishing."""
        ssb_kg = np.array([self.ssb_kg(f) for f in _F_GRID])
        yield_kg = [self.yield_kg(f) for f in _F_GRID]
        return pd.DataFrame(
            {"f": _F_GRID, "yield_kg": yield_kg, "ssb_kg": ssb_kg, "spr": ssb_kg / ssb_kg[0]}
        )


def _survivorship(z: np.ndarray) -> np.ndarray:
    return np.exp(z - np.cumsum(z))
