"""What a stock produces: yield per recruit, stock-recruit curves and an index of productivity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from geostrata.assessment.model import History, baranov

# F0.1 is sought up to this F, at which fishing alone takes 86% of the fish in a year.
MOST_F = 2.0
_F_GRID = np.linspace(0, MOST_F, 201)
_STEP = 1e-6  # of central differences

CURVES = ("beverton_holt", "ricker", "hockey_stick")
# A curve has two parameters. Fewer year classes than this leave almost nothing to test it on.
LEAST_PAIRS = 5
_RICKER_HALF = float(-lambertw(-0.5 / np.e).real)
"""The smaller root of x exp(−x) = exp(−1) / 2."""
# A curve's scale is sought this many times beyond the biomasses seen. Further out, it is a line.
_REACH = 100.0

# The weights, the span of the smooth and the range of the scale are those of Res. Doc. 2024/070.
_RECRUITS, _MORTALITY = 3.2, -1.4
_SPAN = 0.2
_LEAST_SCALE, _MOST_SCALE = 0.5, 1.5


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

    @classmethod
    def from_table(cls, rows: pd.DataFrame, spawning_time: float, oldest_age: int) -> "LifeHistory":
        """Take the rates of a table in order of age, with selectivity scaled to a peak of 1."""
        return cls(
            first_age=int(rows["age"].iloc[0]),
            spawning_time=spawning_time,
            oldest_age=oldest_age,
            selectivity=(rows["selectivity"] / rows["selectivity"].max()).to_numpy(),
            catch_weight_kg=rows.get("catch_weight_kg", rows["weight_kg"]).to_numpy(),
            **{name: rows[name].to_numpy() for name in ("m", "maturity", "weight_kg")},
        )

    def ssb_kg(self, f: float) -> float:
        """Compute Σ l × weight × maturity × exp(−M × spawning time), with l the survivorship.

        The plus group's survivorship is divided by 1 − exp(−Z).
        """
        z = self.m + f * self.selectivity
        alive = _survivorship(z)
        alive[-1] /= -np.expm1(-z[-1])
        return float(
            alive @ (self.weight_kg * self.maturity * np.exp(-self.m * self.spawning_time))
        )

    def yield_kg(self, f: float) -> float:
        """Compute Σ l × weight × F / Z × (1 − exp(−Z)). The last age repeats to the oldest."""
        n_ages = max(self.oldest_age - self.first_age + 1, len(self.m))
        at = np.minimum(np.arange(n_ages), len(self.m) - 1)
        m, f_at_age = self.m[at], f * self.selectivity[at]
        return float(baranov(_survivorship(m + f_at_age), f_at_age, m) @ self.catch_weight_kg[at])

    def f01(self) -> float:
        """Find the F at which yield rises at a tenth of its first slope, or NaN if past 2."""

        def slope(f: float) -> float:
            return (self.yield_kg(f + _STEP) - self.yield_kg(f - _STEP)) / (2 * _STEP)

        tenth = slope(0) / 10
        past = next((at for at, f in enumerate(_F_GRID) if slope(f) < tenth), 0)
        if not past:
            return np.nan
        return brentq(lambda f: slope(f) - tenth, _F_GRID[past - 1], _F_GRID[past], xtol=1e-10)

    def table(self) -> pd.DataFrame:
        """Tabulate both curves, and ``spr``: spawning biomass over that with no fishing."""
        ssb_kg = np.array([self.ssb_kg(f) for f in _F_GRID])
        yield_kg = [self.yield_kg(f) for f in _F_GRID]
        return pd.DataFrame(
            {"f": _F_GRID, "yield_kg": yield_kg, "ssb_kg": ssb_kg, "spr": ssb_kg / ssb_kg[0]}
        )


def _survivorship(z: np.ndarray) -> np.ndarray:
    return np.exp(z - np.cumsum(z))


def first_year_rates(history: History, oldest_age: int) -> LifeHistory:
    """Take the first year's rates, averaged over regions by numbers."""
    biology, numbers = history.biology, history.numbers[0]
    fished = int(history.f[0].any(axis=(0, 2)).argmax())

    def mean(values: np.ndarray, year: int = 0) -> np.ndarray:
        return (values[:, year] * numbers[:, year]).sum(axis=0) / numbers[:, year].sum(axis=0)

    f = mean(history.f[0], fished)
    return LifeHistory(
        first_age=int(biology.ages[0]),
        m=mean(history.m[0]),
        selectivity=f / f.max(),
        maturity=biology.maturity,
        weight_kg=mean(biology.jan1_weight_kg),
        oldest_age=oldest_age,
        catch_weight_kg=mean(biology.catch_weight_kg),
        spawning_time=biology.spawning_time,
    )


def unfished_ratio(life: LifeHistory, series: pd.DataFrame) -> float:
    """Divide the SSB that a series' mean recruits would give with no fishing by its mean SSB."""
    return life.ssb_kg(0) * series["recruits"].mean() / 1000 / series["ssb_t"].mean()


@dataclass(frozen=True)
class RecruitCurve:
    """A stock-recruit curve: R = aS / (b + S), aS exp(−bS) or a × min(S, b), with S in tonnes.

    ``is_determined`` is false where the best fit is a flat line or a line through the origin.

    >>> round(RecruitCurve("ricker", a=1, b=9.70e-6).half_ssb_t)
    23914
    """

    name: str
    a: float
    b: float
    sd: float = np.nan
    is_determined: bool = True

    def recruits(self, ssb_t: np.ndarray) -> np.ndarray:
        """Predict the recruits of each spawning biomass."""
        if self.name == "ricker":
            return self.a * ssb_t * np.exp(-self.b * ssb_t)
        if self.name == "beverton_holt":
            return self.a * ssb_t / (self.b + ssb_t)
        return self.a * np.minimum(ssb_t, self.b)

    @property
    def most_recruits(self) -> float:
        """The curve's peak, or its ceiling."""
        factor = {"ricker": 1 / (self.b * np.e), "beverton_holt": 1, "hockey_stick": self.b}
        return self.a * factor[self.name] if self.is_determined else np.nan

    @property
    def half_ssb_t(self) -> float:
        """The least biomass that yields half of ``most_recruits``."""
        half = {
            "ricker": _RICKER_HALF / self.b,
            "beverton_holt": self.b,
            "hockey_stick": self.b / 2,
        }
        return half[self.name] if self.is_determined else np.nan


def fit_curve(name: str, ssb_t: np.ndarray, recruits: np.ndarray, errors: str) -> RecruitCurve:
    """Fit by least squares, on recruits (``normal``) or on their logarithms (``lognormal``).

    ``a`` has a closed form given ``b``, and ``b`` is sought over its whole range, so that no
    starting value is needed and no local minimum can hold the fit.
    """

    def given(log_scale_t: float) -> RecruitCurve:
        b = float(np.exp(-log_scale_t if name == "ricker" else log_scale_t))
        shape = np.fmax(RecruitCurve(name, 1.0, b).recruits(ssb_t), 1e-150)
        if errors == "lognormal":
            a = np.exp(np.mean(np.log(recruits / shape)))
            residuals = np.log(recruits / shape) - np.log(a)
        else:
            a = shape @ recruits / (shape @ shape)
            residuals = recruits - a * shape
        return RecruitCurve(name, a, b, np.sqrt(residuals @ residuals / (len(ssb_t) - 2)))

    reach = 1.0 if name == "hockey_stick" else _REACH
    ends = np.log([ssb_t.min() / reach, ssb_t.max() * reach])
    grid = np.unique(np.r_[np.linspace(ends[0], ends[1], 400), np.log(ssb_t)])
    sd = np.array([given(x).sd for x in grid])
    at = int(sd.argmin())
    bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    found = minimize_scalar(
        lambda x: given(x).sd, bounds=bounds, method="bounded", options={"xatol": 1e-10}
    )
    best = given(found.x if found.fun < sd[at] else grid[at])
    is_inside = best.sd < min(sd[0], sd[-1]) * (1 - 1e-9)
    return RecruitCurve(name, best.a, best.b, best.sd, bool(is_inside))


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
    """Compute 3.2 × recruits − 1.4 × M, each over its mean (Turcotte and McDermid, 2024/070).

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
