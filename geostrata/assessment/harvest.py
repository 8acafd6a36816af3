"""The zones of the precautionary approach, the harvest rule, and its scaling by productivity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_RECRUITS, _MORTALITY = 3.2, -1.4
_SPAN = 0.2
_LEAST_SCALE, _MOST_SCALE = 0.5, 1.5


@dataclass(frozen=True)
class Zones:
    """The adopted reference points. One that could not be found is NaN.

    >>> Zones(40, 80, 0.2).rule_f(np.array([30, 60, 90])).tolist()
    [0.0, 0.1, 0.2]
    """

    limit_t: float
    upper_t: float
    removal_f: float

    def zone(self, ssb_t: np.ndarray) -> np.ndarray:
        """Name each biomass's zone. A biomass at a reference is in the zone above it."""
        names = np.full(len(ssb_t), None)
        names[(ssb_t >= self.limit_t) & (ssb_t < self.upper_t)] = "cautious"
        names[ssb_t >= self.upper_t] = "healthy"
        names[ssb_t < self.limit_t] = "critical"
        return names

    def rule_f(self, ssb_t: np.ndarray) -> np.ndarray:
        """Rise in a line from 0 at the limit to the removal reference at the upper reference."""
        return self.removal_f * np.clip(
            (ssb_t - self.limit_t) / (self.upper_t - self.limit_t), 0, 1
        )


def lowess(x: np.ndarray, y: np.ndarray, span: float, passes: int = 3) -> np.ndarray:
    """Smooth by Cleveland's robust local lines, as R's ``lowess`` does with ``delta = 0``.

    >>> lowess(np.arange(9.0), 2 * np.arange(9.0), 0.5).round(9).tolist()[-2:]
    [14.0, 16.0]
    """
    distance = np.abs(x[:, None] - x)
    reach = np.sort(distance)[:, max(int(span * len(x) + 1e-7), 2) - 1]
    near = np.clip(1 - (distance / np.fmax(reach, 1e-12)[:, None]) ** 3, 0, None) ** 3
    trust, smooth = np.ones(len(x)), y
    for _ in range(passes + 1):
        weights = near * trust
        alone = weights.sum(axis=1) == 0
        weights = np.where(alone[:, None], distance == 0, weights)
        weights /= weights.sum(axis=1, keepdims=True)
        centre = weights @ x
        offset = x - centre[:, None]
        spread = (weights * offset**2).sum(axis=1)
        spread[np.sqrt(spread) <= 1e-3 * np.ptp(x)] = np.inf
        smooth = weights @ y + (x - centre) * ((weights * offset) @ y) / spread
        scale = 6 * np.median(np.abs(y - smooth))
        if scale <= 1e-7 * np.abs(y).mean():
            break
        trust = np.clip(1 - ((y - smooth) / scale) ** 2, 0, None) ** 2
    return smooth


def productivity(years: np.ndarray, recruits: np.ndarray, m: np.ndarray) -> pd.DataFrame:
    """Give 3.2 × recruits − 1.4 × M, each over its mean (Turcotte and McDermid, 2024/070).

    ``removal_scale`` runs from 0.5 at the least smoothed value to 1.5 at the greatest.
    """
    known = ~np.isnan(recruits + m)
    index, smooth, scale = np.full((3, len(years)), np.nan)
    if known.sum() >= 3:
        index = _RECRUITS * recruits / recruits[known].mean() + _MORTALITY * m / m[known].mean()
        smooth[known] = lowess(years[known].astype(float), index[known], _SPAN)
        low, high = smooth[known].min(), smooth[known].max()
        place = (smooth - low) / (high - low) if high - low > 1e-9 else smooth * 0 + 0.5
        scale = _LEAST_SCALE + (_MOST_SCALE - _LEAST_SCALE) * place
    return pd.DataFrame(
        {"productivity": index, "smoothed_productivity": smooth, "removal_scale": scale}
    )
