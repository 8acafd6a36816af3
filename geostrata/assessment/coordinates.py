"""Coordinates in which the posterior is nearly a standard normal, for the sampler.

The Hessian whitens the posterior at its mode, but two valleys curve away from there: that of the
stock's scale, and the narrow one in which the catches hold F. Each is straightened by a shear,
which moves some parameters by a function of the others alone. A shear's Jacobian is 1, so the
posterior is the same however well or badly it straightens.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from geostrata.assessment.design import Design, unflatten
from geostrata.assessment.fitting import Mode, compiled, descend
from geostrata.assessment.objective import fitted, fitted_values

_STEP = 1e-5
_KNOTS = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])
_STOPS = np.arange(1.0, 5.0)


def coordinates(design: Design, mode: Mode) -> Callable[[Any], Any]:
    """Give the map from the sampler's coordinates to parameters."""
    n, n_regions = len(mode.vector), design.region.shape[1]
    log_f = unflatten(np.arange(n), design.prior_mean).log_f
    caught = np.nonzero(design.has_total[: len(log_f)])
    fishing = log_f[caught]
    # In this order the first coordinates set each region's mean recruits, and the last only F.
    order = np.r_[np.setdiff1d(np.arange(n), fishing), fishing]
    lower = np.linalg.cholesky((mode.root @ mode.root.T)[np.ix_(order, order)])[np.argsort(order)]
    of_others, of_fishing = np.hsplit(lower, [n - len(fishing)])
    bends = np.hstack([_bend(design, mode, lower, region) for region in range(n_regions)])

    def misfit(vector: np.ndarray) -> np.ndarray:
        return np.asarray(fitted_values(vector, design).total_residual)[caught]

    steps = _STEP * np.eye(n)[fishing]
    slopes = np.array([misfit(mode.vector + h) - misfit(mode.vector - h) for h in steps]).T
    newton = np.zeros((n, len(fishing)))
    newton[fishing] = -np.linalg.pinv(slopes / (2 * _STEP), rcond=1e-3)
    at_mode = misfit(mode.vector)

    def place(z: Any) -> Any:
        others, own = z[: -len(fishing)], z[-len(fishing) :]
        vector = mode.vector + of_others @ others + bends @ _hinges(z[:n_regions]).ravel()
        # One Newton step takes F back to where it gives the catches.
        off = fitted(vector, design).total_residual[caught] - at_mode
        return vector + newton @ off + of_fishing @ own

    return place


def _hinges(z: Any, xp: Any = jnp) -> Any:
    """Give a basis of smooth curves with straight tails, which are safe to extrapolate."""
    z = z[:, None]
    return xp.concatenate([xp.ones_like(z), z, xp.logaddexp(0, z - _KNOTS)], axis=1)


def _bend(design: Design, mode: Mode, lower: np.ndarray, region: int) -> np.ndarray:
    """Follow the best fit as a region's mean recruits change, and fit how far it leaves a line."""
    evaluate, free = compiled(design), lower[:, design.region.shape[1] :]
    stops, offsets = [0.0], [np.zeros(len(lower))]
    for side in (-_STOPS, _STOPS):
        offset = offsets[0]
        for stop in side:
            straight = mode.vector + stop * lower[:, region]
            offset = descend(evaluate, straight + offset, free) - straight
            stops.append(stop)
            offsets.append(offset)
    return np.linalg.lstsq(_hinges(np.array(stops), np), np.array(offsets))[0].T
