"""Fit mixed models by the Laplace approximation, with its exact gradient, and rank them.

Random effects are standard normal, and their scales multiply the design, so a variance of 0 is an
ordinary point. Some are shared by all rows, as a smooth is. The others belong to one group, such
as a station. Their Hessian is then a small block a group with a narrow border, and every step
costs in proportion to the rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space
from scipy.optimize import minimize

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_some, warn

# The penalty sets how smooth the curve is, so the knots need only be enough.
N_KNOTS = 10
# The search for the random effects: its most Newton steps, the gain at which only rounding is
# left, and the gain below which a full step is safe.
_MOST_STEPS, _MODE_TOLERANCE, _NEAR_MODE = 40, 1e-15, 1e-5
# These bound the time spent on a model that has no maximum.
_ROUNDS, _MOST_ITERATIONS, _MOST_FAILURES = 5, 150, 6
_STEP = 1e-5  # of the differences that give the Hessian
_GAIN = 1e-4  # of log-likelihood that one more Newton step may still promise
# A variance of 0 leaves a direction flat, so a curvature a little below 0 is not yet a saddle.
_FLAT, _SADDLE = 1e-4, -1e-2
# On the log scale. An effect with a larger standard error has run off to infinity.
_LARGEST_SE = 25.0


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


if TYPE_CHECKING:
    from geostrata.calibration.families import Derivatives, Family


class NoModeError(ArithmeticError):
    """The random effects have no most likely value at these parameters."""


@dataclass(frozen=True)
class Term:
    """Columns of one linear predictor. Fixed ones take a name each, and random ones share one."""

    names: Sequence[str]
    columns: np.ndarray
    predictor: int = 0


@dataclass(frozen=True)
class MixedModel:
    """A mixed model, with a row of ``response`` for each row of its terms.

    The effects of a group enter the first predictor as ``by_group @ Λ @ u``. ``factor`` gives the
    row, the column and the parameter's name of each entry of Λ that is not 0.
    """

    family: "Family"
    response: np.ndarray
    offset: np.ndarray
    fixed: Sequence[Term]
    shared: Sequence[Term]
    group: np.ndarray
    by_group: np.ndarray
    factor: Sequence[tuple[int, int, str]]


@dataclass(frozen=True)
class Evaluation:
    """Minus the log-likelihood at some parameters, and what was found on the way to it.

    ``effects`` are the fixed and the shared random effects, and ``effects_variance`` is theirs
    were the parameters known. ``scores`` are the derivatives by each row's predictors.
    """

    value: float
    gradient: np.ndarray
    eta: np.ndarray
    effects: np.ndarray
    effects_variance: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class _Inverse:
    """The inverse of [[D, B], [B', E]], by the Schur complement of the groups' blocks D."""

    own: np.ndarray  # D⁻¹
    border: np.ndarray  # D⁻¹ B
    shared: np.ndarray  # (E − B' D⁻¹ B)⁻¹
    half_log_det: float

    @classmethod
    def of(cls, own: np.ndarray, border: np.ndarray, shared: np.ndarray) -> "_Inverse":
        """Invert, or raise LinAlgError if the matrix is not positive definite."""
        is_scalar = own.shape[1] <= 1 and (own > 0).all()
        roots = np.sqrt(own) if is_scalar else np.linalg.cholesky(own)
        inverse = 1 / own if is_scalar else np.linalg.inv(own)
        solved = inverse @ border
        schur = shared - np.tensordot(border, solved, ((0, 1), (0, 1)))
        diagonals = np.r_[np.einsum("gii->gi", roots).ravel(), np.linalg.cholesky(schur).diagonal()]
        return cls(inverse, solved, np.linalg.inv(schur), float(np.log(diagonals).sum()))

    def solve(self, own: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Multiply a vector, given as the groups' part and the shared part."""
        v = self.shared @ (shared - np.einsum("gqr,gq->r", self.border, own))
        return np.einsum("gpq,gq->gp", self.own, own) - self.border @ v, v


@dataclass(frozen=True)
class _RandomDesign:
    """The random effects' columns at given scales. ``into`` marks each shared one's predictor."""

    own: np.ndarray
    shared: np.ndarray
    into: np.ndarray
    group: np.ndarray
    gather: sparse.csc_array

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Compute what some effects add to each row's predictors."""
        eta = self.shared @ (v[:, None] * self.into)
        eta[:, 0] += np.einsum("nq,nq->n", self.own, u[self.group])
        return eta

    def summed(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carry derivatives by the predictors back to the effects."""
        own = (self.gather @ rows[:, 0]).reshape(self.group.max() + 1, self.own.shape[1])
        return own, ((self.shared.T @ rows) * self.into).sum(axis=1)

    def curvature(self, second: np.ndarray) -> tuple[_Inverse, bool]:
        """Invert the Hessian, and tell whether it is positive definite without a ridge."""
        q, r = self.own.shape[1], self.shared.shape[1]
        weighted = [self.shared * (second[:, k] @ self.into.T) for k in range(second.shape[1])]
        blocks = self.gather @ np.c_[self.own * second[:, 0, :1], weighted[0]]
        blocks = blocks.reshape(self.group.max() + 1, q, q + r)
        shared = sum(self.into[:, [k]] * (self.shared.T @ own) for k, own in enumerate(weighted))
        for ridge in 4.0 ** np.arange(16):
            try:
                own = blocks[..., :q] + ridge * np.eye(q)
                return _Inverse.of(own, blocks[..., q:], shared + ridge * np.eye(r)), ridge == 1
            except np.linalg.LinAlgError:
                continue
        raise NoModeError


class Likelihood:
    """A model's likelihood as a function of its parameters, which ``names`` lists.

    Each search for the random effects starts where that of the ``lowest`` value so far ended.
    """

    def __init__(self, model: MixedModel) -> None:
        self.model = model
        self.fixed, self._fixed_into = _columns(model.fixed, model)
        self._shared, self._shared_into = _columns(model.shared, model)
        scales = [term.names[0] for term in model.shared for _ in term.columns.T]
        fixed = [name for term in model.fixed for name in term.names]
        self.names = list(dict.fromkeys([*fixed, *scales, *(name for *_, name in model.factor)]))
        self._scale_of = np.array([self.names.index(name) for name in scales], int)
        entries = [(row, column, self.names.index(name)) for row, column, name in model.factor]
        self._factor = np.array(entries, int).reshape(-1, 3).T
        self._constant = model.family.constant(model.response)
        self._shape = (model.group.max() + 1, model.by_group.shape[1])
        self._start = (np.zeros(self._shape), np.zeros(len(scales)))
        self._rest: tuple[bytes | None, float, np.ndarray] = (None, 0.0, np.empty(0))
        self.lowest, self.n_failures = np.inf, 0

    def at(self, theta: np.ndarray) -> Evaluation:
        """Compute f(û) + ½ log det H, with f minus the joint log density and H its Hessian at û."""
        model, beta = self.model, theta[: self.fixed.shape[1]]
        base = self.fixed @ (beta[:, None] * self._fixed_into)
        base[:, 0] += model.offset
        design = self._design(theta)
        u, v, rows, inverse = self._mode(design, base)
        # The rest is the costly part of a Tweedie, and most steps of a Hessian leave it as it was.
        if (key := beta[self._fixed_into[:, 0] == 0].tobytes()) != self._rest[0]:
            self._rest = (key, *model.family.remainder(base, model.response))
        _, rest, rest_first = self._rest
        value = _joint(rows, u, v) + inverse.half_log_det + rest - self._constant
        scores, by_scale, by_factor = self._adjoint(design, inverse, rows, u, v)
        scores += rest_first
        gradient = np.zeros(len(theta))
        gradient[: len(beta)] = ((self.fixed.T @ scores) * self._fixed_into).sum(axis=1)
        np.add.at(gradient, self._scale_of, by_scale)
        np.add.at(gradient, self._factor[2], by_factor[self._factor[0], self._factor[1]])
        if not np.isfinite([value, *gradient]).all():
            raise NoModeError
        if value < self.lowest:
            self._start, self.lowest = (u, v), value
        scale = theta[self._scale_of]
        variance = np.pad(inverse.shared * np.outer(scale, scale), (len(beta), 0))
        eta = base + design.times(u, v)
        return Evaluation(value, gradient, eta, np.r_[beta, scale * v], variance, scores)

    def _design(self, theta: np.ndarray) -> _RandomDesign:
        (n_groups, q), group = self._shape, self.model.group
        factor = np.zeros((q, q))
        factor[self._factor[0], self._factor[1]] = theta[self._factor[2]]
        own = self.model.by_group @ factor
        places = (group[:, None] * q + np.arange(q)).ravel()
        gather = sparse.csc_array(
            (own.ravel(), places, q * np.arange(len(own) + 1)), (n_groups * q, len(own))
        )
        shared = self._shared * theta[self._scale_of]
        return _RandomDesign(own, shared, self._shared_into, group, gather)

    def _mode(
        self, design: _RandomDesign, base: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, "Derivatives", _Inverse]:
        """Find the most likely random effects by Newton's method, halving steps that overshoot."""

        def rows_at(u: np.ndarray, v: np.ndarray) -> "Derivatives":
            return self.model.family.derivatives(base + design.times(u, v), self.model.response)

        u, v = self._start
        rows, last = rows_at(u, v), np.inf
        for _ in range(_MOST_STEPS):
            if not np.isfinite(rows.second).all():
                break
            inverse, is_convex = design.curvature(rows.second)
            own, shared = design.summed(rows.first)
            du, dv = inverse.solve(own + u, shared + v)
            gain = np.sum(du * (own + u)) + dv @ (shared + v)
            is_near = is_convex and gain < _NEAR_MODE
            # Near the mode the gain is squared at each step, until only rounding is left.
            if is_near and (gain < _MODE_TOLERANCE or gain > last / 2):
                return u, v, rows, inverse
            before, last = _joint(rows, u, v), gain if is_near else np.inf
            for size in 0.5 ** np.arange(20):
                rows = rows_at(*(moved := (u - size * du, v - size * dv)))
                if is_near or _joint(rows, *moved) < before:
                    break
            else:
                break
            u, v = moved
        self.n_failures += 1
        raise NoModeError

    def _adjoint(
        self,
        design: _RandomDesign,
        inverse: _Inverse,
        rows: "Derivatives",
        u: np.ndarray,
        v: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Differentiate by each row's predictors, by the shared scales and by Λ.

        With A the random design, g, W and T a row's three derivatives, and C = A H⁻¹ A'::

            t = ½ T : C        s = H⁻¹ Σ A' t        d = g + t − W A s
            by the predictors: d        by A: d û' − g s' + W A H⁻¹

        The terms in s carry the movement of the mode (Kristensen et al. 2016).
        """
        group, border = design.group, inverse.border[design.group]
        through = design.shared[:, None, :] * design.into.T
        through[:, 0] -= np.einsum("nq,nqr->nr", design.own, border)
        with_shared = np.tensordot(through, inverse.shared, 1)
        with_own = np.einsum("nq,nqp->np", design.own, inverse.own[group])
        spread = np.einsum("nar,nbr->nab", with_shared, through)
        spread[:, 0, 0] += np.einsum("nq,nq->n", with_own, design.own)
        t = 0.5 * np.einsum("nabk,nab->nk", rows.third, spread)
        # What is left of the slope at the mode is 0 in theory. Adding it cancels its error.
        own, shared = design.summed(t + rows.first)
        su, sv = inverse.solve(own + u, shared + v)
        d = rows.first + t - np.einsum("nab,nb->na", rows.second, design.times(su, sv))
        pulled = rows.second @ with_shared
        by_shared = (d @ design.into.T) * v - (rows.first @ design.into.T) * sv
        by_shared += np.einsum("nkr,rk->nr", pulled, design.into)
        by_own = d[:, :1] * u[group] - rows.first[:, :1] * su[group]
        by_own += rows.second[:, 0, :1] * with_own - np.einsum("nqr,nr->nq", border, pulled[:, 0])
        return d, (self._shared * by_shared).sum(axis=0), self.model.by_group.T @ by_own


def _joint(rows: "Derivatives", u: np.ndarray, v: np.ndarray) -> float:
    return float(rows.value.sum() + 0.5 * (np.sum(u**2) + v @ v))


def _columns(terms: Sequence[Term], model: MixedModel) -> tuple[np.ndarray, np.ndarray]:
    """Put terms side by side, and mark the predictor of each column."""
    columns = np.hstack([np.empty((len(model.group), 0)), *(term.columns for term in terms)])
    predictor = np.array([term.predictor for term in terms for _ in term.columns.T], int)
    return columns, np.eye(model.family.n_predictors)[predictor]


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


def fit_model(model: MixedModel, start: Mapping[str, float], *, robust: bool = False) -> Fit:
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
                curvatures, axes, movement = _curvature(likelihood, theta, point)
                inverse = axes / np.maximum(np.abs(curvatures), _FLAT) @ axes.T
                if (
                    point.gradient @ inverse @ point.gradient < 2 * _GAIN
                    and curvatures[0] > _SADDLE
                ):
                    theta, point = _polish(likelihood, theta, point, curvatures, axes)
                    return _finish(likelihood, theta, point, inverse, movement, robust)
                theta = _descend(likelihood, theta, point, curvatures, axes)
        except (NoModeError, np.linalg.LinAlgError):
            pass
    return Fit(
        -likelihood.lowest, dict(zip(likelihood.names, theta.tolist(), strict=True)), "no_maximum"
    )


def _curvature(
    likelihood: Likelihood, theta: np.ndarray, point: Evaluation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Difference the exact gradient. Return the Hessian's eigensystem, and how the effects move."""
    steps = _STEP * np.where(theta < 0, -1, 1)  # mirrored, so that swapped gears give 1 / ρ
    near = [likelihood.at(theta + step) for step in np.diag(steps)]
    hessian = np.array([own.gradient - point.gradient for own in near]).T / steps
    movement = np.array([own.effects - point.effects for own in near]).T / steps
    return *np.linalg.eigh((hessian + hessian.T) / 2), movement


def _descend(
    likelihood: Likelihood,
    theta: np.ndarray,
    point: Evaluation,
    curvatures: np.ndarray,
    axes: np.ndarray,
) -> np.ndarray:
    """Run BFGS in coordinates where the Hessian is about the identity."""
    scale, start = axes / np.sqrt(np.maximum(np.abs(curvatures), 1.0)), np.zeros(len(theta))

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            own = likelihood.at(theta + scale @ x)
        except NoModeError:
            # Where the random effects' Hessian turns singular, the approximation has no maximum.
            if likelihood.n_failures > _MOST_FAILURES:
                raise
            return point.value + 1e3 * (1 + x @ x), 2e3 * x
        return own.value, scale.T @ own.gradient

    if curvatures[0] <= _SADDLE and abs(point.gradient @ scale[:, 0]) < 1e-2:
        start[0] = 0.1  # a variance of 0 has no slope, even where more would fit better
    found = minimize(
        objective,
        start,
        jac=True,
        method="BFGS",
        options={"gtol": 5e-5, "maxiter": _MOST_ITERATIONS},
    )
    return theta + scale @ found.x


def _polish(
    likelihood: Likelihood,
    theta: np.ndarray,
    point: Evaluation,
    curvatures: np.ndarray,
    axes: np.ndarray,
) -> tuple[np.ndarray, Evaluation]:
    """Take one last Newton step, in the directions that the data determine."""
    firm = curvatures > 0.1
    moved = theta - axes[:, firm] @ (point.gradient @ axes[:, firm] / curvatures[firm])
    there = likelihood.at(moved)
    return (moved, there) if there.value <= point.value + 1e-9 else (theta, point)


def _finish(
    likelihood: Likelihood,
    theta: np.ndarray,
    point: Evaluation,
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


def rank_models(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank models by AIC. One that did not converge comes last, with no AIC, and is not chosen.

    >>> fits = {"a": Fit(-1, {"x": 0}, "no_maximum"), "b": Fit(-9, {"x": 0})}
    >>> rank_models(fits)[["model", "aic", "chosen"]].to_numpy().tolist()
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


def choose_model(models: pd.DataFrame) -> str:
    """Name the best model that converged, and warn of those that did not."""
    failed = models["model"][~models["converged"]]
    if len(failed) == len(models):
        text = tr(
            "No model converged ({names}). The fish may be too few, or the gears never catch the "
            "same sizes. Try a simpler model, or add data.",
            names=name_some(failed, 13),
        )
        raise InputError(text)
    if len(failed):
        text = tr(
            "Did not converge, and cannot be chosen: {names}. See models.csv.",
            names=name_some(failed, 13),
        )
        warn("not_converged", text)
    return models["model"].iloc[0]
