"""Kriging from all the points at once: one factoring serves every target."""

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.spatial.distance import cdist

from geostrata.grids.solver import LINEAR, SAME_PLACE_M, SMALLEST_PIVOT
from geostrata.grids.variogram import Variogram


class UniqueSystem:
    """The kriging equations of a unique neighbourhood (Chilès and Delfiner 2012, chapter 3).

    With the covariances C = L Lᵀ and the drift functions F, everything is solved in the space of
    L⁻¹, where the constraints are a projection onto the columns of L⁻¹ F.
    """

    def __init__(
        self, xy: np.ndarray, variogram: Variogram, north_deg: float, drift: np.ndarray | None
    ) -> None:
        self._variogram, self._metric = variogram, variogram.metric(north_deg)
        self._centre, self._n = xy.mean(axis=0), len(xy)
        self._xy = xy - self._centre
        gamma = self._gamma(self._xy)
        self._sill = max(variogram.sill, 2 * gamma.max() if variogram.kind == LINEAR else 0)
        lower, order, rank, _ = lapack.dpstrf(
            self._sill - gamma, lower=True, tol=SMALLEST_PIVOT * self._sill
        )
        self._used, self._lower = order[:rank] - 1, np.tril(lower[:rank, :rank])
        self._level = None
        functions = np.ones((rank, 1))
        if drift is not None and np.ptp(drift[self._used]) > 0:
            self._level = drift.mean()
            functions = np.c_[functions, drift[self._used] - self._level]
        self._basis, self._triangle = np.linalg.qr(self._solve(functions))

    def _gamma(self, xy: np.ndarray) -> np.ndarray:
        scales = cdist(self._xy @ self._metric.T, xy @ self._metric.T)
        gamma = self._variogram.nugget + self._variogram.structure(scales)
        gamma[cdist(self._xy, xy) <= SAME_PLACE_M] = 0.0
        return gamma

    def _solve(self, right: np.ndarray, trans: str = "N") -> np.ndarray:
        return solve_triangular(self._lower, right, trans, lower=True, check_finite=False)

    def weigh(self, targets: np.ndarray, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each target's weights on the points, and its error variance."""
        simple = self._solve(self._sill - self._gamma(targets - self._centre)[self._used])
        wanted = np.ones((1, len(targets)))
        if self._level is not None:
            wanted = np.r_[wanted, [drift - self._level]]
        wanted = solve_triangular(self._triangle, wanted, "T", check_finite=False)
        lacking = np.nan_to_num(wanted - self._basis.T @ simple)  # no drift, so no constraint
        weights = np.zeros((len(targets), self._n))
        weights[:, self._used] = self._solve(simple + self._basis @ lacking, "T").T
        variance = self._sill - (simple**2).sum(axis=0) + (lacking**2).sum(axis=0)
        return weights, np.maximum(variance, 0.0)

    def cross_validate(self, values: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each point's residuals and error variance when its whole unit is left out.

        They follow from the inverse of the full system, with no new solving (Dubrule 1983).
        """
        inverse = self._solve(np.eye(len(self._used)))
        inverse -= self._basis @ (self._basis.T @ inverse)
        precision = inverse.T @ inverse
        scores, unit = precision @ values[self._used], unit[self._used]
        residuals, variance = np.full(values.shape, np.nan), np.full(self._n, np.nan)
        order = np.argsort(unit, kind="stable")
        sizes = np.unique(unit, return_counts=True)[1]
        # Units of one size, such as all the tows, are solved together.
        for size in np.unique(sizes):
            own = order[np.repeat(sizes == size, sizes)].reshape(-1, size)
            covariance = np.linalg.pinv(precision[own[:, :, None], own[:, None]], hermitian=True)
            residuals[self._used[own]] = covariance @ scores[own]
            variance[self._used[own]] = np.diagonal(covariance, axis1=1, axis2=2)
        return residuals, variance
