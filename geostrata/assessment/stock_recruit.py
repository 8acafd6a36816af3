"""Three stock-recruit curves, and the biomass at which each gives half of its most recruits."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

CURVES = ("beverton_holt", "ricker", "hockey_stick")
LEAST_PAIRS = 5
_RICKER_HALF = float(-lambertw(-0.5 / np.e).real)
"""The smaller root of x exp(−x) = exp(−1) / 2."""
_REACH = 100.0


@dataclass(frozen=True)
class Curve:
    """R = aS / (b + S), aS exp(−bS) or a × min(S, b), with S in tonnes.

    ``is_determined`` is false where the best fit is a flat line or a line through the origin.

    >>> round(Curve("ricker", a=1, b=9.70e-6).half_ssb_t)
    23914
    """

    name: str
    a: float
    b: float
    sd: float = np.nan
    is_determined: bool = True

    def recruits(self, ssb_t: np.ndarray) -> np.ndarray:
        """Give the curve's recruits."""
        if self.name == "ricker":
            return self.a * ssb_t * np.exp(-self.b * ssb_t)
        if self.name == "beverton_holt":
            return self.a * ssb_t / (self.b + ssb_t)
        return self.a * np.minimum(ssb_t, self.b)

    @property
    def most_recruits(self) -> float:
        """Give the curve's peak, or its ceiling."""
        factor = {"ricker": 1 / (self.b * np.e), "beverton_holt": 1, "hockey_stick": self.b}
        return self.a * factor[self.name] if self.is_determined else np.nan

    @property
    def half_ssb_t(self) -> float:
        """Give the least biomass that yields half of ``most_recruits``."""
        half = {
            "ricker": _RICKER_HALF / self.b,
            "beverton_holt": self.b,
            "hockey_stick": self.b / 2,
        }
        return half[self.name] if self.is_determined else np.nan


def fit_curve(name: str, ssb_t: np.ndarray, recruits: np.ndarray, errors: str) -> Curve:
    """Fit by least squares, on recruits (``normal``) or on their logarithms (``lognormal``).

    ``a`` has a closed form given ``b``, and ``b`` is sought over its whole range, so that no
    starting value is needed and no local minimum can hold the fit.
    """

    def given(log_scale_t: float) -> Curve:
        b = float(np.exp(-log_scale_t if name == "ricker" else log_scale_t))
        shape = np.fmax(Curve(name, 1.0, b).recruits(ssb_t), 1e-150)
        if errors == "lognormal":
            a = np.exp(np.mean(np.log(recruits / shape)))
            residuals = np.log(recruits / shape) - np.log(a)
        else:
            a = shape @ recruits / (shape @ shape)
            residuals = recruits - a * shape
        return Curve(name, a, b, np.sqrt(residuals @ residuals / (len(ssb_t) - 2)))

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
    return Curve(name, best.a, best.b, best.sd, bool(is_inside))
