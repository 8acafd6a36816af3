"""One survey's map and its totals, which come from the same weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array

from geostrata.grids.cells import Cells
from geostrata.grids.model import Model
from geostrata.grids.points import Points
from geostrata.grids.rules import GridRules
from geostrata.grids.total_error import Basins, error_covariance
from geostrata.language import tr
from geostrata.notes import step

Drift = Callable[[np.ndarray], np.ndarray]
"""Gives the drift at projected positions, NaN where it is unknown."""


@dataclass(frozen=True)
class Surface:
    """Values on the cells ``numbers``, and totals over regions. Groups are columns.

    ``in_regions`` gives the km² of each cell in each region. ``raw`` is the density before any
    negative cell is set to 0. ``covariance`` is that of the regions' totals by the variogram, and
    ``scales`` the factor on each one's variance.
    """

    model: Model
    numbers: np.ndarray
    in_regions: csr_array
    raw: np.ndarray
    density: np.ndarray
    variance: np.ndarray
    far: np.ndarray
    far_m: float
    drifted: np.ndarray
    swing: float
    covariance: np.ndarray
    scales: np.ndarray

    @property
    def totals(self) -> np.ndarray:
        """The density times km², with a row a region."""
        return self.in_regions @ self.density

    @property
    def total_variances(self) -> np.ndarray:
        """The estimation variance of ``totals``."""
        return np.maximum(np.diag(self.covariance), 0)[:, None] * self.scales

    @property
    def correlation(self) -> np.ndarray:
        """The correlation between the errors of the regions' totals."""
        se = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        se[~(se > 0)] = np.inf
        return np.nan_to_num(self.covariance / se / se[:, None])


def far_m(points: Points, rules: GridRules) -> float:
    """Give the distance past which a cell is far from the data: the survey's wider spacings."""
    if rules.far_m is not None or len(points.xy) == 1:
        return rules.far_m or np.inf
    return float(np.quantile(points.gaps_m, 0.9))


def outline(points: Points, reach_m: float) -> shapely.Geometry:
    """Give the points' convex hull and half a step more, less what is beyond reach of them all."""
    hull = shapely.convex_hull(shapely.linestrings(np.r_[points.xy, points.xy[:1]]))
    hull = hull.buffer(np.median(points.steps_m) / 2, quad_segs=4)
    # Whole squares around a thinned set of points unite much faster than a disc round each.
    side_m = max(reach_m / 2, np.sqrt(hull.area) / 100)
    squares = np.unique(np.floor(points.xy / side_m) @ (1, 1j)) + 0.5 + 0.5j
    centres = shapely.points(squares.real * side_m, squares.imag * side_m)
    discs = shapely.buffer(centres, max(reach_m, 2 * side_m), quad_segs=4)
    return hull.intersection(shapely.union_all(discs))


def estimate_surface(
    model: Model,
    cells: Cells,
    strata: np.ndarray,
    zones: np.ndarray,
    rules: GridRules,
    *,
    basins: Basins | None = None,
    drift: Drift | None = None,
) -> Surface:
    """Predict the cells that the strata touch. The regions are the strata, then the zones.

    Strata must not overlap, and zones must lie within them.
    """
    points, variogram = model.points, model.interpolator.variogram
    regions = np.r_[strata, zones]
    covered = cells.covered_km2(regions)
    numbers = np.unique(covered.indices)
    columns = np.searchsorted(numbers, covered.indices)
    in_regions = csr_array((covered.data, columns, covered.indptr), (len(regions), len(numbers)))
    xy = cells.centres(numbers)
    found = model.interpolator.predict(xy, drift and drift(xy), in_regions)

    step(tr("Estimating the error of the totals"))
    covariance = np.full((len(regions), len(regions)), np.nan)
    if variogram is not None:
        covariance = error_covariance(points, found.on_points, regions, variogram)
    if variogram is not None and basins is not None:
        measures = found.on_points @ basins.members(points.xy) - in_regions @ basins.members(xy)
        covariance += basins.added_covariance(measures, variogram, points.north_deg)
    # Where the drift is unknown, it may be off by the same amount in every such cell.
    undrifted_km2 = in_regions @ ~found.drifted
    covariance += model.interpolator.drift_variance * np.outer(undrifted_km2, undrifted_km2)
    reach_m = far_m(points, rules)
    return Surface(
        model=model,
        numbers=numbers,
        in_regions=in_regions,
        raw=found.values,
        density=truncated(found.values, rules),
        variance=found.variance[:, None] * model.group_scales,
        far=(found.nearest_m > reach_m) | np.isinf(found.nearest_m),
        far_m=reach_m,
        drifted=found.drifted,
        swing=float(found.swing.max()),
        covariance=covariance,
        scales=model.error_scales(found.on_points),
    )


def truncated(values: np.ndarray, rules: GridRules) -> np.ndarray:
    """Apply ``--negatives``."""
    return values if rules.negatives == "keep" else without_negatives(values)


def without_negatives(values: np.ndarray) -> np.ndarray:
    """Set negative densities to 0, with the groups still adding up to the whole.

    >>> without_negatives(np.array([[-1.0, 4.0, 3.0], [-3.0, 1.0, -2.0]])).tolist()
    [[0.0, 3.0, 3.0], [0.0, 0.0, 0.0]]
    """
    kept = np.maximum(values, 0)
    groups = kept[:, :-1].sum(axis=1, keepdims=True)
    kept[:, :-1] *= np.divide(kept[:, -1:], groups, out=np.zeros_like(groups), where=groups > 0)
    return kept
