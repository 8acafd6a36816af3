"""Fit a variogram model by weighted least squares."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar, nnls

from geostrata.grids.variogram import Variogram

_LEAST_SMOOTH_NUGGET = 1e-3
"""A smooth model with no nugget swings wildly between close points that differ."""

_LEAST_RATIO = 0.2
_LONGEST_SCALE_LAGS = 10


def fit_variogram(
    model: str,
    lag_m: np.ndarray,
    gamma: np.ndarray,
    weight: np.ndarray,
    bearing_deg: np.ndarray | None = None,
) -> Variogram:
    """Minimise Σ weight × (gamma − model)². With each class's bearing, fit an anisotropy too.

    At a given scale the best nugget and partial sill follow directly. Only the scale is searched,
    over its whole range, so no starting value is needed and none can mislead.

    >>> lag_m = np.arange(1.0, 16) * 1000
    >>> truth = Variogram("spherical", nugget=1, psill=3, scale_m=8000)
    >>> round(fit_variogram("spherical", lag_m, truth.at(lag_m), np.ones(15)).scale_m)
    8000
    """
    level = float(np.abs(gamma).max())
    if level == 0:
        return Variogram(model, psill=0.0, scale_m=float(lag_m.max()))
    root = np.sqrt(weight / weight.sum())
    least = _LEAST_SMOOTH_NUGGET if model in ("gaussian", "matern") else 0.0

    def fitted(log_scale: float, ratio: float = 1.0, turn: float = 0.0) -> tuple[float, Variogram]:
        shape = Variogram(model, least, 1.0, float(np.exp(log_scale)), 1.5, ratio, turn % 180)
        columns = np.c_[root, root * shape.at(lag_m, bearing_deg)]
        (nugget, psill), misfit = nnls(columns, root * gamma / level)
        nugget = level * (nugget + least * psill)
        return misfit, replace(shape, nugget=float(nugget), psill=float(level * psill))

    # A range shorter than the first lag could not be told from a nugget.
    shortest_m = lag_m.min() * 1000 / Variogram(model).practical_range_m
    if model == "linear":
        shortest_m = lag_m.max()
    limits = np.log([shortest_m, lag_m.max() * (1 if model == "linear" else _LONGEST_SCALE_LAGS)])
    trials = np.linspace(limits[0], limits[1], 60)
    best = int(np.argmin([fitted(trial)[0] for trial in trials]))
    around = (trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)])
    log_scale = minimize_scalar(lambda s: fitted(s)[0], bounds=around, options={"xatol": 1e-8}).x
    if bearing_deg is None:
        return fitted(log_scale)[1]
    longer = min(log_scale + 0.35, limits[1])
    start = min(((longer, 0.5, turn) for turn in range(10, 190, 20)), key=lambda p: fitted(*p)[0])
    bounds = [limits, (_LEAST_RATIO, 1), (-90, 270)]
    found = minimize(lambda p: fitted(*p)[0], start, method="Nelder-Mead", bounds=bounds)
    return fitted(*map(float, found.x))[1]
