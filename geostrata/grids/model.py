"""From a survey's points to the interpolator that suits them, with the evidence for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.errors import InputError, LimitError
from geostrata.grids.barrier import Barrier
from geostrata.grids.choice import Validation, choose_variogram, validate
from geostrata.grids.empirical import empirical_variogram, lag_edges_m
from geostrata.grids.interpolation import Interpolator, drift_part
from geostrata.grids.neighbours import Neighbourhood
from geostrata.grids.points import Points
from geostrata.grids.rules import MOST_NEIGHBOURS, GridRules
from geostrata.grids.variogram import Variogram
from geostrata.language import count, tr

FEWEST_TO_FIT = 15
_FEWEST_CLASSES = 4
_USUAL_NEIGHBOURS = 32
_MOST_AT_ONCE = 5000


@dataclass(frozen=True)
class Model:
    """An interpolator, its ``validation``, and the variograms ``tried`` on the way."""

    interpolator: Interpolator
    empirical: pd.DataFrame
    validation: Validation
    tried: list[Validation]
    scales_errors: bool

    @property
    def points(self) -> Points:
        """The points that it weighs."""
        return self.interpolator.points

    @property
    def group_scales(self) -> np.ndarray:
        """Each group's error variance over the whole's, as their residuals show it."""
        squares = np.nansum(self.validation.residuals**2, axis=0)
        if not squares[-1] > 0:
            squares = (self.points.values**2).sum(axis=0)
        return squares / squares[-1] if squares[-1] > 0 else np.ones(len(squares))

    def error_scales(self, on_points: np.ndarray) -> np.ndarray:
        """Give the factor on the variance of each total (a row) of each group (a column).

        One fitted variogram is too high where there are no fish, and too low among the schools. So
        a total takes the mean squared z-score of the points, weighted by the square of their weight
        in it. A stated variogram is taken at its word.
        """
        scales = np.tile(self.group_scales, (len(on_points), 1))
        z_squared = self.validation.z_squared
        known = ~np.isnan(z_squared[:, -1])
        if self.scales_errors and known.any():
            weight = on_points[:, self.validation.rows[known]] ** 2
            weight[weight.sum(axis=1) == 0] = 1.0
            scales = weight @ z_squared[known] / weight.sum(axis=1, keepdims=True)
        return scales


def build_model(
    points: Points, barrier: Barrier | None, drift: np.ndarray | None, rules: GridRules
) -> Model:
    """Estimate the variogram, fit it unless it is stated, and cross-validate.

    The groups share the whole's variogram and weights, so that they add up to it.
    """
    empirical = _empirical(points, barrier, drift, rules)
    around = _neighbourhood(points, barrier, drift, rules)
    is_stated = isinstance(rules.variogram, Variogram)
    interpolator = Interpolator(
        points, around, None, rules.method, rules.power, drift, localised=not is_stated
    )
    n_classes = empirical["direction_deg"].isna().sum()
    can_fit = (
        len(points.xy) >= FEWEST_TO_FIT and n_classes >= _FEWEST_CLASSES and points.n_units > 1
    )
    variogram = None
    tried: list[Validation] = []
    if isinstance(rules.variogram, Variogram):
        variogram = rules.variogram
    elif len(points.xy) > 1 and np.ptp(points.values[:, -1]) == 0:
        variogram = Variogram("exponential", psill=0.0)
    elif can_fit:
        kriging = replace(interpolator, method="kriging")
        if rules.method == "nearest":
            usual = Neighbourhood(points, _USUAL_NEIGHBOURS, barrier)
            kriging = replace(kriging, neighbourhood=usual)
        best, tried = choose_variogram(kriging, empirical, rules.variogram, robust=rules.robust)
        variogram = best.variogram
    elif rules.method == "kriging":
        raise _too_few(points, n_classes)
    interpolator = replace(interpolator, variogram=variogram)
    validation = (
        best if tried and rules.method == "kriging" else validate(interpolator, [variogram])[0]
    )
    return Model(
        interpolator, empirical, validation, tried or [validation], bool(tried) or rules.totals_only
    )


def _empirical(
    points: Points, barrier: Barrier | None, drift: np.ndarray | None, rules: GridRules
) -> pd.DataFrame:
    """Estimate the variogram of the whole, less any drift, which would pass for structure."""
    edges_m = np.r_[0.0, 1.0]
    if len(points.xy) > 1:
        edges_m = lag_edges_m(points, rules.lag_m, rules.cutoff_m)
    whole = points.values[:, -1] - drift_part(points.values[:, -1], drift)
    if drift is not None and (known := ~np.isnan(drift)).sum() >= FEWEST_TO_FIT:
        points = Points(
            points.xy[known], points.values[known], points.weight[known], north_deg=points.north_deg
        )
        whole = whole[known]
    return empirical_variogram(points, whole, edges_m, barrier)


def _too_few(points: Points, n_classes: int) -> InputError:
    remedy = tr("State one with {@variogram}, or use {@method:idw}.")
    if len(points.xy) < FEWEST_TO_FIT:
        cause = tr(
            "A variogram cannot be fitted to {count}: it needs {least}.",
            count=count(len(points.xy), "point", "points"),
            least=FEWEST_TO_FIT,
        )
    elif points.n_units == 1:
        cause = tr("A variogram cannot be fitted to one transect.")
    else:
        cause = tr(
            "A fit needs pairs of points in {least} lag classes, not {n}. Change {@lag} and "
            "{@cutoff}.",
            n=n_classes,
            least=_FEWEST_CLASSES,
        )
    return InputError(f"{cause} {remedy}")


def _neighbourhood(
    points: Points, barrier: Barrier | None, drift: np.ndarray | None, rules: GridRules
) -> Neighbourhood | None:
    """Give the moving neighbourhood, or None where one system of all the points serves."""
    n, size = len(points.xy), rules.neighbours
    if rules.method == "nearest":
        return Neighbourhood(points, 1, barrier)
    has_drift = drift is None or not np.isnan(drift).any()
    can_be_unique = rules.method == "kriging" and barrier is None and has_drift
    if isinstance(size, int | np.integer):
        return Neighbourhood(points, int(size), barrier)
    if size is None:
        is_few = can_be_unique and n <= MOST_NEIGHBOURS
        return None if is_few else Neighbourhood(points, _USUAL_NEIGHBOURS, barrier)
    if n > (most := _MOST_AT_ONCE if can_be_unique else MOST_NEIGHBOURS):
        raise LimitError(
            tr(
                "{@neighbours:all} takes up to {most:,} points in this run, and there are {n:,}. "
                "Give a number, such as {@neighbours:64}, or a longer {@support}.",
                most=most,
                n=n,
            )
        )
    return None if can_be_unique else Neighbourhood(points, n, barrier)
