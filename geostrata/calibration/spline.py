"""A penalised cubic regression spline, written as fixed and random effects (Wood 2017)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

# The penalty sets how smooth the curve is, so the knots need only be enough.
N_KNOTS = 10


@dataclass(frozen=True)
class Spline:
    """Natural cubic splines: one straight line, then eight that share a variance.

    With an intercept they span every natural spline on the knots. The sum of squares of the eight
    coefficients is in proportion to the integral of the squared second derivative.
    """

    curves: CubicSpline

    @classmethod
    def of(cls, x: np.ndarray) -> "Spline":
        """Space the knots evenly over the data, and centre each column on them.

        >>> basis = Spline.of(np.arange(20.0))(np.arange(20.0))
        >>> basis.shape, bool(np.allclose(np.diff(basis[:, 0], 2), 0))
        ((20, 9), True)
        """
        knots = np.linspace(x.min(), x.max(), N_KNOTS)
        cardinal = CubicSpline(knots, np.eye(N_KNOTS), bc_type="natural")
        centred = null_space(cardinal(x).mean(axis=0, keepdims=True))
        roughness, directions = np.linalg.eigh(centred.T @ _penalty(cardinal) @ centred)
        penalised = centred @ directions[:, 1:] / np.sqrt(roughness[1:])
        penalised /= np.sqrt(np.mean(np.sum((cardinal(x) @ penalised) ** 2, axis=1)))
        line = (knots - x.mean()) / x.std()
        return cls(CubicSpline(knots, np.c_[line, penalised], bc_type="natural"))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the nine columns. Beyond the knots they keep their end values."""
        return self.curves(np.clip(x, self.curves.x[0], self.curves.x[-1]))


def _penalty(cardinal: CubicSpline) -> np.ndarray:
    """Integrate products of second derivatives, which are straight between knots."""
    bends, width = cardinal(cardinal.x, 2), np.diff(cardinal.x)[:, None]
    left, right = bends[:-1], bends[1:]
    return (left.T @ (width * (2 * left + right)) + right.T @ (width * (left + 2 * right))) / 6
