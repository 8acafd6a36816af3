"""The marginal likelihood of a mixed model by the Laplace approximation, with its exact gradient.

Random effects are standard normal, and their scales multiply the design, so a variance of 0 is an
ordinary point. Some are shared by all rows, as a smooth is. The others belong to one group, such
as a station. Their Hessian is then a small block a group with a narrow border, and every step
costs in proportion to the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from geostrata.calibration.families import Derivatives, Family

_MOST_STEPS = 40
_MODE_TOLERANCE = 1e-15
_NEAR_MODE = 1e-5


class NoModeError(ArithmeticError):
    """The random effects have no most likely value at these parameters."""


@dataclass(frozen=True)
class Term:
    """Columns of one linear predictor. Fixed ones take a name each, and random ones share one."""

    names: Sequence[str]
    columns: np.ndarray
    predictor: int = 0


@dataclass(frozen=True)
class Model:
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
class Point:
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
class _Design:
    """The random effects' columns at given scales. ``into`` marks each shared one's predictor."""

    own: np.ndarray
    shared: np.ndarray
    into: np.ndarray
    group: np.ndarray
    gather: sparse.csc_array

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Give what some effects add to each row's predictors."""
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

    def __init__(self, model: Model) -> None:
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

    def at(self, theta: np.ndarray) -> Point:
        """Give f(û) + ½ log det H, with f minus the joint log density and H its Hessian at û."""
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
        return Point(value, gradient, eta, np.r_[beta, scale * v], variance, scores)

    def _design(self, theta: np.ndarray) -> _Design:
        (n_groups, q), group = self._shape, self.model.group
        factor = np.zeros((q, q))
        factor[self._factor[0], self._factor[1]] = theta[self._factor[2]]
        own = self.model.by_group @ factor
        places = (group[:, None] * q + np.arange(q)).ravel()
        gather = sparse.csc_array(
            (own.ravel(), places, q * np.arange(len(own) + 1)), (n_groups * q, len(own))
        )
        shared = self._shared * theta[self._scale_of]
        return _Design(own, shared, self._shared_into, group, gather)

    def _mode(
        self, design: _Design, base: np.ndarray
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
        self, design: _Design, inverse: _Inverse, rows: "Derivatives", u: np.ndarray, v: np.ndarray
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


def _columns(terms: Sequence[Term], model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Put terms side by side, and mark the predictor of each column."""
    columns = np.hstack([np.empty((len(model.group), 0)), *(term.columns for term in terms)])
    predictor = np.array([term.predictor for term in terms for _ in term.columns.T], int)
    return columns, np.eye(model.family.n_predictors)[predictor]
