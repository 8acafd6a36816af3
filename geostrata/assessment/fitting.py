"""The mode of the objective, and its curvature there."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from scipy.optimize import minimize

from geostrata.assessment.design import Design, Parameters, flatten, unflatten
from geostrata.assessment.objective import fitted_values, value_and_gradient

_STEP = 1e-5
_ROUNDS, _ITERATIONS = 8, 400
_SMALL_GRADIENT = 1e-7
_LOOSE_SD = 0.3

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Mode:
    """A fit. ``root`` @ ``root``.T is the inverse of the Hessian, where that is positive."""

    vector: np.ndarray
    value: float
    max_gradient: float
    least_eigenvalue: float
    root: np.ndarray


def compiled(design: Design) -> Objective:
    """Give the objective and its gradient, as NumPy values. Call it in double precision."""
    on_device = jax.device_put(design)

    def evaluate(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = value_and_gradient(vector, on_device)
        return float(value), np.asarray(gradient)

    return evaluate


def hessian(evaluate: Objective, vector: np.ndarray) -> np.ndarray:
    """Take central differences of the exact gradient, which is quicker than compiling more."""
    steps = _STEP * np.eye(len(vector))
    rows = np.array([evaluate(vector + h)[1] - evaluate(vector - h)[1] for h in steps])
    return (rows + rows.T) / (4 * _STEP)


def _whitening(evaluate: Objective, vector: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the inverse square root of the Hessian, and its least eigenvalue.

    The symmetric root is unique, so draws do not hang on the signs of the eigenvectors.
    """
    matrix = hessian(evaluate, vector)
    if not np.isfinite(matrix).all():
        return np.eye(len(vector)), np.nan
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(np.fmax(np.abs(values), 1e-4))) @ vectors.T, float(values[0])


def descend(evaluate: Objective, start: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Run L-BFGS along the columns of ``root``, which should make the objective nearly round."""
    barrier = abs(evaluate(start)[0]) * 2 + 1e6

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(start + root @ z)
        if not np.isfinite(value) or not np.isfinite(gradient).all():
            return barrier, np.zeros_like(z)
        return value, root.T @ gradient

    options = {"maxiter": _ITERATIONS, "ftol": 1e-15, "gtol": 1e-6}
    found = minimize(
        whitened, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    return start + root @ found.x


def _polish(evaluate: Objective, vector: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Take Newton steps, which go on where the objective's rounding stops a line search."""
    value, gradient = evaluate(vector)
    for _ in range(10):
        trial = vector - root @ (root.T @ gradient)
        new_value, new_gradient = evaluate(trial)
        if not (new_value < value + 1e-8 and abs(new_gradient).max() < abs(gradient).max()):
            break
        vector, value, gradient = trial, new_value, new_gradient
    return vector


def refine(design: Design, vector: np.ndarray, root: np.ndarray) -> Mode:
    """Descend from a start, and take the curvature anew until the gradient vanishes."""
    evaluate = compiled(design)
    for _ in range(_ROUNDS):
        vector = descend(evaluate, vector, root)
        root, least = _whitening(evaluate, vector)
        vector = _polish(evaluate, vector, root)
        value, gradient = evaluate(vector)
        if not abs(gradient).max() > _SMALL_GRADIENT:
            break
    return Mode(vector, value, float(abs(gradient).max()), least, root)


def fit(design: Design, start: Parameters) -> Mode:
    """Find the mode from a rough start.

    A first pass holds every total to one loose standard deviation. Catches held tightly make a
    narrow valley, and an estimated variance lets a bad start write an index off as noise.
    """
    loose = design._replace(
        sd=np.full_like(design.sd, _LOOSE_SD), is_sd_fixed=np.ones_like(design.is_sd_fixed)
    )
    residuals = np.asarray(fitted_values(flatten(start), design).total_residual)
    mean = residuals.sum(axis=1) / np.fmax(design.has_total.sum(axis=1), 1)
    start = start._replace(log_q=start.log_q + mean @ design.q_level)
    scale = np.diag(1 / np.sqrt(flatten(design.prior_precision) + 25))
    vector = descend(compiled(loose), flatten(start), scale)
    return refine(design, vector, _whitening(compiled(design), vector)[0])


def jittered(start: Parameters, design: Design, generator: np.random.Generator) -> Parameters:
    """Move every starting value by a normal draw: with its prior's sd, or 0.5 if that is less."""
    sd = 1 / np.sqrt(np.fmax(flatten(design.prior_precision), 4))
    return unflatten(flatten(start) + generator.normal(0, sd), start)
