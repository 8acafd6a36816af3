"""Choose among fitted variograms by cross-validation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.grids.fitting import fit_variogram
from geostrata.grids.interpolation import Interpolator
from geostrata.grids.variogram import Variogram

_TRIED = ("exponential", "spherical", "matern", "gaussian")
_WORTH_CHANGING = 0.97
"""A model replaces a plainer one only if its error is under this share of that one's. A smooth or
anisotropic model that wins by chance understates the error of a total."""

_SURE_SES = 2
_MOST_VALIDATED = 5000
_FEWEST_FOR_ANISOTROPY = 60


@dataclass(frozen=True)
class Validation:
    """The points ``rows``, each predicted without its unit. Residuals have a column a group."""

    variogram: Variogram | None
    rows: np.ndarray
    residuals: np.ndarray
    variance: np.ndarray

    @property
    def rmse(self) -> float:
        """The root mean square of the whole's residuals."""
        return float(np.sqrt(_mean(self.residuals[:, -1] ** 2)))

    @property
    def mean_error(self) -> float:
        """The mean of observed − predicted."""
        return _mean(self.residuals[:, -1])

    @property
    def z_squared(self) -> np.ndarray:
        """Each squared residual over the error variance, which is near 1 if that is right."""
        return self.residuals**2 / np.where(self.variance > 0, self.variance, np.nan)[:, None]

    @property
    def mean_z_squared(self) -> float:
        """The mean of the whole's ``z_squared``."""
        return _mean(self.z_squared[:, -1])


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def validate(interpolator: Interpolator, variograms: list[Variogram | None]) -> list[Validation]:
    """Cross-validate variograms on the same points: all of them, or an even sample of 5,000."""
    points = interpolator.points
    if points.n_units == 1:
        nothing = np.arange(0), points.values[:0], np.zeros(0)
        return [Validation(variogram, *nothing) for variogram in variograms]
    rows = np.arange(0, len(points.xy), -(-len(points.xy) // _MOST_VALIDATED))
    found = interpolator.leave_out(rows)
    return [
        Validation(own, rows, *replace(interpolator, variogram=own).cross_validate(rows, found))
        for own in variograms
    ]


def choose_variogram(
    kriging: Interpolator, empirical: pd.DataFrame, model: str, *, robust: bool
) -> tuple[Validation, list[Validation]]:
    """Fit a model, or all of them for ``auto``, with and without anisotropy. Give the best and all.

    Classes weigh N / h², as in gstat, since the short lags matter most.
    """
    lag_m, bearing = empirical["lag_m"].to_numpy(), empirical["direction_deg"].to_numpy()
    gamma = empirical["gamma_robust" if robust else "gamma"].to_numpy()
    classes, whole = (lag_m, gamma, empirical["n_pairs"].to_numpy() / lag_m**2), np.isnan(bearing)
    models = _TRIED if model == "auto" else (model,)
    fits = [fit_variogram(name, *(a[whole] for a in classes)) for name in models]
    tried = validate(kriging, [*fits])
    best = _best(tried, kriging.points.unit)
    has_directions = len(set(bearing[~whole])) == 4
    if len(kriging.points.xy) >= _FEWEST_FOR_ANISOTROPY and has_directions and best.variogram:
        turned = fit_variogram(best.variogram.model, *(a[~whole] for a in (*classes, bearing)))
        if turned.ratio < 0.9:
            tried += validate(kriging, [turned])
            best = _best([best, tried[-1]], kriging.points.unit)
    return best, tried


def _best(tried: list[Validation], unit: np.ndarray) -> Validation:
    """Keep the first unless another gains enough, and not through a few large catches alone."""
    plain, rival = tried[0], min(tried, key=lambda one: one.rmse)
    gains = np.nan_to_num(plain.residuals[:, -1] ** 2 - rival.residuals[:, -1] ** 2)
    gains = np.bincount(np.unique(unit[plain.rows], return_inverse=True)[1], gains)
    is_sure = gains.mean() * np.sqrt(len(gains) - 1) > _SURE_SES * gains.std()
    return rival if is_sure and rival.rmse < _WORTH_CHANGING * plain.rmse else plain
