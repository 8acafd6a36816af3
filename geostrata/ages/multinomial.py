"""Multinomial logistic regression of age on length, for the lengths that a key lacks."""

from dataclasses import dataclass

import numpy as np

# Where two ages share no length, the likelihood has no maximum. This penalty gives it one, and
# moves any other fit by far less than its error.
_RIDGE = 1e-6
_MOST_STEPS = 200


@dataclass(frozen=True)
class Multinomial:
    """A fit of log P(age | length) = a + b × length + constant, with an a and a b for each age."""

    coefficients: np.ndarray
    centre_cm: float
    spread_cm: float
    loglik: float

    def predict(self, length_cm: np.ndarray) -> np.ndarray:
        """Give the probabilities: a row a length, a column an age."""
        return np.exp(
            _log_shares(_design(length_cm, self.centre_cm, self.spread_cm), self.coefficients)
        )


def fit_multinomial(length_cm: np.ndarray, counts: np.ndarray) -> Multinomial:
    """Fit counts of fish (a row a length, a column an age) by Newton's method.

    An age with no fish gets a probability of 0.

    >>> fit = fit_multinomial(np.array([20.0, 30.0]), np.array([[3.0, 1.0], [1.0, 3.0]]))
    >>> fit.predict(np.array([20.0, 25.0, 40.0])).round(3).tolist()
    [[0.75, 0.25], [0.5, 0.5], [0.036, 0.964]]
    """
    at_length, seen = counts.sum(axis=1), counts.sum(axis=0) > 0
    centre = float(np.average(length_cm, weights=at_length))
    spread = float(np.sqrt(np.average((length_cm - centre) ** 2, weights=at_length)))
    spread = spread if spread > 1e-9 else 1.0
    design = _design(length_cm[at_length > 0], centre, spread)
    fish = counts[at_length > 0][:, seen]
    coefficients = np.array([[-np.inf], [0.0]]).repeat(len(seen), axis=1)
    coefficients[:, seen] = _maximise(design, fish)
    loglik = float((fish * _log_shares(design, coefficients[:, seen])).sum())
    return Multinomial(coefficients, centre, spread, loglik)


def _design(length_cm: np.ndarray, centre_cm: float, spread_cm: float) -> np.ndarray:
    return np.column_stack([np.ones(len(length_cm)), (length_cm - centre_cm) / spread_cm])


def _log_shares(design: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    scores = coefficients[0] + design[:, 1:] * coefficients[1]
    scores -= scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


def _maximise(design: np.ndarray, fish: np.ndarray) -> np.ndarray:
    def objective(at: np.ndarray) -> float:
        return float((fish * _log_shares(design, at)).sum() - _RIDGE / 2 * (at**2).sum())

    at = np.array([np.log(fish.sum(axis=0) / fish.sum()), np.zeros(fish.shape[1])])
    reached = objective(at)
    for _ in range(_MOST_STEPS):
        step, promised = _newton_step(design, fish, at)
        if promised < 1e-9:
            break
        while (tried := objective(at + step)) < reached and np.abs(step).max() > 1e-12:
            step /= 2
        at, reached = at + step, tried
    return at


def _newton_step(design: np.ndarray, fish: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the step, and twice the gain that it promises."""
    at_length, n_ages = fish.sum(axis=1, keepdims=True), fish.shape[1]
    shares = np.exp(_log_shares(design, at))
    slope = (design.T @ (fish - at_length * shares) - _RIDGE * at).ravel()
    spread = (design[:, :, None] * shares[:, None, :]).reshape(len(design), -1)
    own = (design.T @ (at_length * spread)).repeat(n_ages, axis=0)
    curvature = own * np.tile(np.eye(n_ages), (2, 2)) - spread.T @ (at_length * spread)
    step = np.linalg.solve(curvature + _RIDGE * np.eye(2 * n_ages), slope)
    return step.reshape(at.shape), float(step @ slope)
