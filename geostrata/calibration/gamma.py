"""Differences of log-gamma functions with their derivatives, as the beta-binomial needs them."""

import numpy as np

_SHIFT = 6
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
_POWERS = np.arange(1, 10, 2)
_SERIES = _STIRLING * np.cumprod([_POWERS**0, _POWERS, _POWERS + 1, _POWERS + 2], axis=0)


def log_rising(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Give log Γ(x + k) − log Γ(x) and its first three derivatives by log x, along a first axis.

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
    """Give the small terms of log Γ and of its derivatives, without their alternating sign."""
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
