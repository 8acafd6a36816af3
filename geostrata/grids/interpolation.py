"""Predictions as weighted sums of the points: by kriging, inverse distance or the nearest."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from geostrata.grids import solver
from geostrata.grids.neighbours import Neighbourhood
from geostrata.grids.points import Points
from geostrata.grids.unique import UniqueSystem
from geostrata.grids.variogram import Variogram
from geostrata.language import tr
from geostrata.notes import step

_WEIGHTS_A_CHUNK = 65_000
_LEAST_RISE = 0.3
"""The least that a variogram rises over a second spacing, as a share of its value at the first."""

_T = TypeVar("_T")
Found = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Prediction:
    """A row a target. ``nearest_m`` is infinite where no point can be reached over water.

    ``on_points`` has a row for each total asked for: the weight that it puts on each point.
    ``drifted`` marks the targets whose weights follow the drift, and ``swing`` is their Σ |w|.
    """

    on_points: np.ndarray
    values: np.ndarray
    variance: np.ndarray
    nearest_m: np.ndarray
    drifted: np.ndarray
    swing: np.ndarray


@dataclass(frozen=True)
class Interpolator:
    """One way of weighing the points. With no ``neighbourhood``, kriging takes them all.

    Inverse distance and the nearest need no variogram, but have no error variance without one.
    ``drift`` holds the drift's value at each point. See ``_slope`` for ``localised``.
    """

    points: Points
    neighbourhood: Neighbourhood | None
    variogram: Variogram | None
    method: str = "kriging"
    power: float = 2.0
    drift: np.ndarray | None = None
    localised: bool = False

    def predict(
        self, targets: np.ndarray, drift: np.ndarray | None = None, totals: csr_array | None = None
    ) -> Prediction:
        """Predict at targets. ``totals`` has a row for each sum of the targets that is wanted."""
        values, n = self.points.values, len(self.points.xy)
        drift = np.full(len(targets), np.nan) if drift is None else drift
        by_target = csr_array((len(targets), 0)) if totals is None else csr_array(totals.T)
        unique = self._unique if self.neighbourhood is None else None

        def work(rows: slice) -> tuple[np.ndarray, ...]:
            if unique is not None:
                weights, variance = unique[0].weigh(targets[rows], drift[rows])
                nearest_m, matrix = unique[1].query(targets[rows])[0], weights
            else:
                assert self.neighbourhood is not None
                index, distance_m, cut_off = found = self.neighbourhood.find(targets[rows])
                weights, variance = self._weigh(targets[rows], found, drift[rows])
                nearest_m = np.where(cut_off, np.inf, distance_m[:, 0])
                matrix = _as_matrix(weights, index, n)
            drifted = self._follows_drift(matrix, drift[rows])
            variance = variance * self._scale + ~drifted * self.drift_variance
            swing, share = np.abs(weights).sum(axis=1), by_target[rows].T @ matrix
            return matrix @ values, variance, nearest_m, drifted, swing, share

        parts, on_points = [], np.zeros((by_target.shape[1], n))
        width = min(n, 250) if self.neighbourhood is None else self.neighbourhood.size
        for *part, share in in_chunks(work, len(targets), width, tr("Interpolating")):
            parts.append(part)
            if isinstance(share, np.ndarray):
                on_points += share
            else:
                share = share.tocoo()
                on_points[share.row, share.col] += share.data
        return Prediction(on_points, *map(np.concatenate, zip(*parts, strict=True)))

    def leave_out(self, rows: np.ndarray) -> Found | None:
        """Find the neighbours of some points among the other units, for ``cross_validate``."""
        if (around := self.neighbourhood) is None:
            return None
        xy, unit = self.points.xy[rows], self.points.unit[rows]
        parts = in_chunks(lambda own: around.find(xy[own], unit[own]), len(rows), around.size)
        index, distance_m, cut_off = map(np.concatenate, zip(*parts, strict=True))
        return index, distance_m, cut_off

    def cross_validate(
        self, rows: np.ndarray, found: Found | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Predict some points without their unit. Give observed − predicted, and its variance."""
        values = self.points.values
        if found is None:
            residuals, variance = self._unique[0].cross_validate(values, self.points.unit)
            return residuals[rows], variance[rows] * self._scale
        xy = self.points.xy[rows]
        drift = np.zeros(len(rows)) if self.drift is None else self.drift[rows]

        def work(own: slice) -> tuple[np.ndarray, np.ndarray]:
            index, distance_m, cut_off = (part[own] for part in found)
            weights, variance = self._weigh(xy[own], (index, distance_m, cut_off), drift[own])
            matrix = _as_matrix(weights, index, len(values))
            unexplained = ~self._follows_drift(matrix, drift[own]) * self.drift_variance
            return matrix @ values, variance * self._scale + unexplained

        parts = in_chunks(work, len(rows), found[0].shape[1])
        predicted, variance = map(np.concatenate, zip(*parts, strict=True))
        return values[rows] - predicted, variance

    @cached_property
    def drift_variance(self) -> float:
        """What the drift explains, and so what the error gains wherever it cannot be followed."""
        if self.drift is None or not (known := ~np.isnan(self.drift)).any():
            return 0.0
        return float(np.var(drift_part(self.points.values[:, -1], self.drift)[known]))

    def _follows_drift(self, weights: csr_array | np.ndarray, drift: np.ndarray) -> np.ndarray:
        if self.drift is None:
            return np.ones(len(drift), dtype=bool)
        largest = np.abs(np.nan_to_num(self.drift)).max()
        return np.abs(weights @ self.drift - drift) <= 1e-6 * largest

    @cached_property
    def _slope(self) -> float:
        """The slope that is added to a fitted variogram, to choose the weights alone.

        Where it is flat, all the neighbours would weigh alike. The map would then jump as each left
        the neighbourhood, and points at the survey's edge, which fewer cells use, would count for a
        third too little in the total. With the slope, weights fade within the neighbourhood.
        """
        around, variogram = self.neighbourhood, self._unit_variogram
        if not self.localised or around is None or around.size == len(self.points.xy):
            return 0.0
        near, further = variogram.at(np.array([1, 2]) * self.points.gap_m)
        return max(_LEAST_RISE * near - (further - near), 0) * variogram.scale_m / self.points.gap_m

    @property
    def _scale(self) -> float:
        return np.nan if self.variogram is None else self.variogram.sill

    @cached_property
    def _unit_variogram(self) -> Variogram:
        """The variogram with a sill of 1. Equal values have none, and get equal weights."""
        if self.variogram is None or self.variogram.sill == 0:
            return Variogram("exponential", nugget=1.0, psill=0.0)
        nugget = self.variogram.nugget / self.variogram.sill
        return replace(self.variogram, nugget=nugget, psill=1 - nugget)

    @cached_property
    def _unique(self) -> tuple[UniqueSystem, KDTree]:
        xy = self.points.xy
        return UniqueSystem(xy, self._unit_variogram, self.points.north_deg, self.drift), KDTree(xy)

    def _weigh(
        self, targets: np.ndarray, found: Found, drift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        index, distance_m, _ = found
        variogram = self._unit_variogram
        shared = (
            np.ascontiguousarray(self.points.xy),
            np.ascontiguousarray(targets),
            index,
            distance_m,
            variogram.metric(self.points.north_deg),
        )
        model = (variogram.kind, float(variogram.nugget), float(variogram.psill), 0.0)
        if self.method == "kriging":
            own = np.zeros(len(self.points.xy)) if self.drift is None else self.drift
            sloped, drift = (*model[:3], float(self._slope)), np.ascontiguousarray(drift)
            weights, variance = solver.krige(*shared, sloped, own, drift)
            if sloped != model:
                variance = solver.error_variance(*shared, model, weights)
            return weights, variance
        near_m = np.maximum(distance_m, solver.SAME_PLACE_M)
        weights = (near_m[:, :1] / near_m) ** self.power
        weights[distance_m[:, 0] <= solver.SAME_PLACE_M, 1:] = 0.0
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, solver.error_variance(*shared, model, weights)


def drift_part(values: np.ndarray, drift: np.ndarray | None) -> np.ndarray:
    """Give the least-squares line of values on a drift, about their mean. It is 0 if unknown."""
    if drift is None or (known := ~np.isnan(drift)).sum() < 3 or np.ptp(drift[known]) == 0:
        return np.zeros(len(values))
    centred = np.nan_to_num(drift - drift[known].mean())
    return centred * (centred @ values) / (centred @ centred)


def _as_matrix(weights: np.ndarray, index: np.ndarray, n_points: int) -> csr_array:
    used = index >= 0
    starts = np.r_[0, np.cumsum(used.sum(axis=1))]
    return csr_array((weights[used], index[used], starts), shape=(len(index), n_points))


def in_chunks(
    work: Callable[[slice], _T], n_rows: int, width: int, label: str | None = None
) -> Iterator[_T]:
    """Work on slices of the rows on all cores, and give the results in order.

    The slices do not depend on the number of cores, so neither does any sum over them.
    """
    size = max(_WEIGHTS_A_CHUNK // max(width, 8), 1)
    chunks = [slice(start, start + size) for start in range(0, n_rows, size)]
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for done, result in enumerate(pool.map(work, chunks), 1):
            if label:
                step(tr("{name}: {share:.0%}", name=label, share=done / len(chunks)))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for all the cells
