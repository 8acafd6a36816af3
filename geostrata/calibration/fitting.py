"""Maximise a mixed model's likelihood, judge whether that worked, and give standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from geostrata.calibration.laplace import Likelihood, Model, NoModeError, Point

_ROUNDS = 5
_MOST_ITERATIONS = 150
_MOST_FAILURES = 6
_STEP = 1e-5
_GAIN = 1e-4  # of log-likelihood that one more Newton step may still promise
_FLAT = 1e-4
_SADDLE = -1e-2
_LARGEST_SE = 25.0


@dataclass(frozen=True)
class Fit:
    """A fitted model. ``problem`` is empty if it converged, else a code that says why not.

    ``effects`` are the fixed effects, then the shared random ones. Their ``covariance`` holds the
    error of the variances too, by the delta method.
    """

    loglik: float
    parameters: Mapping[str, float]
    problem: str = ""
    effects: np.ndarray = field(default_factory=lambda: np.empty(0))
    covariance: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    eta: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def converged(self) -> bool:
        """Whether the fit is at a maximum, with finite effects."""
        return not self.problem

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting fixed effects and variance parameters."""
        return 2 * len(self.parameters) - 2 * self.loglik


def fit_model(model: Model, start: Mapping[str, float], *, robust: bool = False) -> Fit:
    """Fit by quasi-Newton rounds, each scaled by the Hessian. Parameters not in ``start`` are 0.

    With ``robust``, the fixed effects get the sandwich covariance over groups, which holds even if
    the rows of a group are more alike than the model says. It is for models with no smooth.
    """
    likelihood = Likelihood(model)
    theta = np.array([start.get(name, 0.0) for name in likelihood.names])
    with np.errstate(all="ignore"):
        try:
            for _ in range(_ROUNDS + 1):
                point = likelihood.at(theta)
                bends, axes, movement = _curvature(likelihood, theta, point)
                inverse = axes / np.maximum(np.abs(bends), _FLAT) @ axes.T
                if point.gradient @ inverse @ point.gradient < 2 * _GAIN and bends[0] > _SADDLE:
                    theta, point = _polish(likelihood, theta, point, bends, axes)
                    return _finish(likelihood, theta, point, inverse, movement, robust)
                theta = _descend(likelihood, theta, point, bends, axes)
        except (NoModeError, np.linalg.LinAlgError):
            pass
    return Fit(
        -likelihood.lowest, dict(zip(likelihood.names, theta.tolist(), strict=True)), "no_maximum"
    )


def _curvature(
    likelihood: Likelihood, theta: np.ndarray, point: Point
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Difference the exact gradient. Give the Hessian's eigensystem, and how the effects move."""
    steps = _STEP * np.where(theta < 0, -1, 1)  # mirrored, so that swapped gears give 1 / ρ
    near = [likelihood.at(theta + step) for step in np.diag(steps)]
    hessian = np.array([own.gradient - point.gradient for own in near]).T / steps
    movement = np.array([own.effects - point.effects for own in near]).T / steps
    return *np.linalg.eigh((hessian + hessian.T) / 2), movement


def _descend(
    likelihood: Likelihood, theta: np.ndarray, point: Point, bends: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    """Run BFGS in coordinates where the Hessian is about the identity."""
    scale, start = axes / np.sqrt(np.maximum(np.abs(bends), 1.0)), np.zeros(len(theta))

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            own = likelihood.at(theta + scale @ x)
        except NoModeError:
            # Where the random effects' Hessian turns singular, the approximation has no maximum.
            if likelihood.n_failures > _MOST_FAILURES:
                raise
            return point.value + 1e3 * (1 + x @ x), 2e3 * x
        return own.value, scale.T @ own.gradient

    if bends[0] <= _SADDLE and abs(point.gradient @ scale[:, 0]) < 1e-2:
        start[0] = 0.1  # a variance of 0 has no slope, even where more would fit better
    options = {"gtol": 5e-5, "maxiter": _MOST_ITERATIONS}
    return theta + scale @ minimize(objective, start, jac=True, method="BFGS", options=options).x


def _polish(
    likelihood: Likelihood, theta: np.ndarray, point: Point, bends: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, Point]:
    """Take one last Newton step, in the directions that the data determine."""
    firm = bends > 0.1
    moved = theta - axes[:, firm] @ (point.gradient @ axes[:, firm] / bends[firm])
    there = likelihood.at(moved)
    return (moved, there) if there.value <= point.value + 1e-9 else (theta, point)


def _finish(
    likelihood: Likelihood,
    theta: np.ndarray,
    point: Point,
    inverse: np.ndarray,
    movement: np.ndarray,
    robust: bool,
) -> Fit:
    model, n_fixed = likelihood.model, likelihood.fixed.shape[1]
    of_mean = np.flatnonzero([t.predictor == 0 for t in model.fixed for _ in t.names])
    covariance = point.effects_variance + movement @ inverse @ movement.T
    # An effect that runs off to infinity leaves the likelihood flat, and its error huge.
    is_finite = (covariance.diagonal()[of_mean] < _LARGEST_SE**2).all()
    if robust:
        scores = np.zeros((model.group.max() + 1, n_fixed))
        rows = likelihood.fixed[:, of_mean] * point.scores[:, :1]
        np.add.at(scores, (model.group[:, None], of_mean), rows)
        influence = scores @ inverse[:n_fixed, :n_fixed]
        covariance = influence.T @ influence * len(scores) / (len(scores) - 1)
    parameters = dict(zip(likelihood.names, theta.tolist(), strict=True))
    problem = "" if is_finite else "not_identified"
    return Fit(-point.value, parameters, problem, point.effects, covariance, point.eta)


def ranking(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank models by AIC. One that did not converge comes last, with no AIC, and is not chosen.

    >>> fits = {"a": Fit(-1, {"x": 0}, "no_maximum"), "b": Fit(-9, {"x": 0})}
    >>> ranking(fits)[["model", "aic", "chosen"]].to_numpy().tolist()
    [['b', 20.0, True], ['a', nan, False]]
    """
    table = pd.DataFrame(
        {
            "model": name,
            "loglik": fit.loglik if fit.converged else np.nan,
            "n_parameters": len(fit.parameters),
            "aic": fit.aic if fit.converged else np.nan,
            "converged": fit.converged,
            "problem": fit.problem or None,
        }
        for name, fit in fits.items()
    )
    table = table.sort_values("aic", kind="stable", ignore_index=True).astype({"problem": "str"})
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    table.insert(6, "chosen", (table.index == 0) & table["converged"])
    return table


def error_columns(design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Split the error of ``design @ effects`` into independent parts, the largest first.

    The result E has E E' = design × covariance × design'.
    """
    variances, axes = np.linalg.eigh(covariance)
    left, sizes, _ = np.linalg.svd(design @ axes * np.sqrt(variances.clip(0)), full_matrices=False)
    parts = (left * sizes)[:, sizes >= 1e-4 * sizes[0]]
    return parts * np.sign(parts[np.abs(parts).argmax(axis=0), np.arange(parts.shape[1])])
