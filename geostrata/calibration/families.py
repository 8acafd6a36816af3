"""The distributions of the mixed models, differentiated by JAX one row at a time.

A row's density depends on a few linear predictors, whatever the model. So each family is compiled
once, for a block of rows of a fixed size, and serves every model and every data set.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, logsumexp
from scipy import special

LARGEST_PHI = 1e9
"""By now the beta-binomial is the binomial. The limit keeps a smooth of log φ from overflowing."""
_BLOCK = 512  # rows
_TWEEDIE_TERMS = 64  # enough to span the bell of the series
# Stirling's series for log Γ, and for its derivatives. Five terms are enough from x = 6 on.
_SHIFT = 6
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
_POWERS = np.arange(1, 10, 2)
_SERIES = _STIRLING * np.cumprod([_POWERS**0, _POWERS, _POWERS + 1, _POWERS + 2], axis=0)

Density = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Derivatives:
    """Minus the log density of each row, with its derivatives by the linear predictors."""

    value: np.ndarray
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


@dataclass(frozen=True)
class Family:
    """A log density. Its ``kernel`` takes a row's predictors and its response.

    ``rest`` holds the terms free of the mean and of random effects, and is differentiated once.
    ``constant`` holds those of the response alone. ``prepare`` gives the kernel something else
    than the response, where NumPy does a part of the work better.
    """

    n_predictors: int
    kernel: Density
    rest: Density | None = None
    constant: Callable[[np.ndarray], float] = lambda response: 0.0
    prepare: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda eta, response: response

    def derivatives(self, eta: np.ndarray, response: np.ndarray) -> Derivatives:
        """Differentiate the kernel three times."""
        k = self.n_predictors
        packed = _in_blocks(_compiled(self.kernel, 3), eta, self.prepare(eta, response))
        first, second, third = np.split(packed[:, 1:], [k, k + k * k], axis=1)
        return Derivatives(
            packed[:, 0], first, second.reshape(-1, k, k), third.reshape(-1, k, k, k)
        )

    def remainder(self, eta: np.ndarray, response: np.ndarray) -> tuple[float, np.ndarray]:
        """Compute minus the sum of the rest, and each row's first derivatives."""
        if self.rest is None:
            return 0.0, np.zeros(eta.shape)
        packed = _in_blocks(_compiled(self.rest, 1), eta, response)
        return float(packed[:, 0].sum()), packed[:, 1:]


def _with_derivative(function: Callable[[Any], tuple]) -> Callable[[Any], tuple]:
    """Extend a function's outputs with the derivative of the last of them."""

    def extended(eta: Any) -> tuple:
        last, outputs = jax.jacfwd(lambda x: ((own := function(x))[-1], own), has_aux=True)(eta)
        return (*outputs, last)

    return extended


@cache
def _compiled(density: Density, order: int) -> Density:
    def row(eta: Any, response: Any) -> Any:
        def value(x: Any) -> tuple:
            return (-density(x, response),)

        function: Callable[[Any], tuple] = value
        for _ in range(order):
            function = _with_derivative(function)
        return jnp.concatenate([jnp.ravel(part) for part in function(eta)])

    return jax.jit(jax.vmap(row, in_axes=1, out_axes=1))


def _in_blocks(compiled: Density, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Run in double precision, without changing JAX's settings for the rest of the program."""
    blocks = np.minimum(np.arange(len(eta) + -len(eta) % _BLOCK), len(eta) - 1).reshape(-1, _BLOCK)
    doubles = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
    with doubles(True):
        parts = [compiled(eta[rows].T, response[rows].T) for rows in blocks]
        return np.concatenate([np.asarray(part).T for part in parts])[: len(eta)]


def _log_choose(counts: np.ndarray) -> float:
    return special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()


def _binomial(eta: Any, counts: Any) -> Any:
    return counts[0] * eta[0] - (counts[0] + counts[1]) * jnp.logaddexp(eta[0], 0.0)


def dispersion(log_phi: np.ndarray) -> np.ndarray:
    """Compute the beta-binomial's φ from its predictor."""
    return LARGEST_PHI * special.expit(log_phi - np.log(LARGEST_PHI))


def _gamma_terms(eta: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Compute the log-gamma terms from logit p and log φ. The beta's shapes are pφ and (1 − p)φ."""
    shares = np.array([special.expit(eta[:, 0]), special.expit(-eta[:, 0]), np.ones(len(eta))])
    terms = log_rising(shares * dispersion(eta[:, 1]), np.vstack([counts.T, counts.sum(axis=1)]))
    terms[:, 2] *= -1
    return terms.reshape(12, -1).T


def _beta_binomial(eta: Any, terms: Any) -> Any:
    """Add up the three terms, each as its cubic in the log of its shape: exact to third order."""
    log_p = -jnp.logaddexp(-eta[0], 0.0)
    log_phi = -jnp.logaddexp(np.log(LARGEST_PHI) - eta[1], 0.0)  # less a constant
    total = 0.0
    # Written as scalars, this runs four times as fast as with small arrays.
    for k, log_shape in enumerate((log_p + log_phi, log_p - eta[0] + log_phi, log_phi)):
        moved = log_shape - jax.lax.stop_gradient(log_shape)
        value, first, second, third = (terms[k + 3 * order] for order in range(4))
        total += value + moved * (first + moved * (second / 2 + moved * third / 6))
    return total


def _normal(eta: Any, y: Any) -> Any:
    """Compute the log density from the mean and the log of the standard deviation."""
    return -0.5 * ((y[0] - eta[0]) * jnp.exp(-eta[1])) ** 2 - eta[1] - 0.5 * np.log(2 * np.pi)


def _tweedie(eta: Any, y: Any) -> Any:
    """Compute the kernel from log μ, log φ and logit(power − 1). The variance is φ μ^power."""
    above, below = jax.nn.sigmoid(eta[2]), jax.nn.sigmoid(-eta[2])  # power − 1 and 2 − power
    return (
        -y[0] * jnp.exp(-above * eta[0] - eta[1]) / above - jnp.exp(below * eta[0] - eta[1]) / below
    )


def _tweedie_series(eta: Any, y: Any) -> Any:
    """Sum over the number of gamma variables in a catch (Dunn and Smyth 2005).

    The terms form a bell. A wide one is sampled at every few terms, which is exact to rounding.
    """
    above, below = jax.nn.sigmoid(eta[2]), jax.nn.sigmoid(-eta[2])
    log_y, shape = jnp.log(jnp.where(y[0] > 0, y[0], 1.0)), below / above
    peak = jax.lax.stop_gradient(jnp.exp(below * log_y - eta[1]) / below)
    stride = jax.lax.stop_gradient(jnp.maximum(jnp.floor(jnp.sqrt(peak * above) / 2), 1))
    start = jnp.maximum(jnp.round(peak) - stride * (_TWEEDIE_TERMS // 2), 1)
    j = start + stride * jnp.arange(_TWEEDIE_TERMS)
    each = shape * (log_y - jnp.log(above)) - eta[1] / above - jnp.log(below)
    series = logsumexp(j * each - gammaln(j + 1) - gammaln(j * shape)) + jnp.log(stride)
    return jnp.where(y[0] > 0, series - log_y, 0.0)


def log_rising(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Compute log Γ(x + k) − log Γ(x) and its first three derivatives by log x, along axis 0.

    The plain difference loses its digits as x grows, and library polygammas are ten times slower.
    This one moves x up by six, and takes the difference within Stirling's series.

    >>> np.exp(log_rising(np.array([2.0]), np.array([3.0]))[0]).round(9).tolist()  # 2 × 3 × 4
    [24.0]
    """
    low, high = x + _SHIFT, x + k + _SHIFT
    log_ratio, gap = np.log1p(k / low), k / (low * high)
    tail = _tail(x + k) - _tail(x)
    value = (low - 0.5) * log_ratio + k * (np.log(high) - 1) + tail[0]
    first = x * (log_ratio - tail[1])
    second = x * x * (tail[2] - gap)
    third = x * x * x * (gap * (1 / low + 1 / high) - tail[3])
    return np.array([value, first, first + second, first + 3 * second + third])


def _tail(x: np.ndarray) -> np.ndarray:
    """Compute the small terms of log Γ and of its derivatives, without their alternating sign."""
    inverse = 1 / (x + _SHIFT)
    square = inverse * inverse
    series = np.polynomial.polynomial.polyval(square, _SERIES.T)
    steps = 1 / np.add.outer(np.arange(_SHIFT), x)
    squares = steps * steps
    return np.array(
        [
            inverse * series[0] + np.log(steps.prod(axis=0)),
            square * series[1] + inverse / 2 + steps.sum(axis=0),
            square * (inverse * series[2] + 0.5) + squares.sum(axis=0),
            square * (square * series[3] + inverse) + 2 * (squares * steps).sum(axis=0),
        ]
    )


BINOMIAL = Family(1, _binomial, constant=_log_choose)
BETA_BINOMIAL = Family(2, _beta_binomial, constant=_log_choose, prepare=_gamma_terms)
NORMAL = Family(2, _normal)
TWEEDIE = Family(3, _tweedie, _tweedie_series)
