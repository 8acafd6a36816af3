"""Age and weight from length: age-length keys and length-weight relations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geostrata.errors import InputError
from geostrata.io.schema import require_columns
from geostrata.language import name_option, tr
from geostrata.options import conform

# Where two ages share no length, the likelihood has no maximum. This penalty gives it one, and
# moves any other fit by far less than its error.
_RIDGE = 1e-6
# Newton's method needs far fewer. The limit only makes sure that it ends.
_MOST_STEPS = 200

# A judgement: with fewer fish, a relation from a wider set of them is preferred.
LEAST_FISH = 30
# Fish of nearly one length can give any slope, which would be wild at the other lengths.
_SLOPES = (2.0, 4.0)


def length_class(length_cm: ArrayLike, class_cm: float = 1.0) -> np.ndarray:
    """Find the lower edge of each length's class. A length on an edge is in the class above it.

    >>> length_class([0.29 * 100, 29.9], 1).tolist(), length_class([20.3], 0.1).tolist()
    ([29.0, 29.0], [20.3])
    """
    if not 0 < class_cm < np.inf:
        raise InputError(tr("A length class cannot be {width} cm wide.", width=class_cm))
    # 0.29 m is 28.999999999999996 cm, and a file's single-precision 20.3 is 20.299999.
    classes = np.floor(np.asarray(length_cm, dtype=float) / class_cm + 1e-4)
    return np.round(classes * class_cm, 9)


@dataclass(frozen=True)
class AgeLengthKey:
    """The share of each age among the fish of each length class. `age_length_key` makes one.

    Attributes
    ----------
    counts : DataFrame
        The number of aged fish, with a row for each length class and a column for each age. The
        index is the lower edge of the class, in cm.
    class_cm : float
        The width of a length class.
    """

    counts: pd.DataFrame
    class_cm: float

    def proportions(self, length_cm: ArrayLike) -> pd.DataFrame:
        """Compute the share of each age at each length.

        Parameters
        ----------
        length_cm : array-like
            Lengths, which need not be the edges of classes.

        Returns
        -------
        DataFrame
            A row for each length, indexed by its class, and a column for each age. Each row adds
            up to 1, or is empty if its length is unknown.

        Notes
        -----
        A class with no aged fish takes its shares from a multinomial logistic regression of age on
        length.

        Examples
        --------
        >>> key = age_length_key(pd.DataFrame({"length_cm": [20, 20, 30], "age": [2, 3, 3]}))
        >>> key.proportions([20.4, 30.0]).to_numpy().tolist()
        [[0.5, 0.5], [0.0, 1.0]]
        """
        classes = length_class(_as_numbers("length_cm", length_cm), self.class_cm)
        shares = self.counts.div(self.counts.sum(axis=1), axis=0).reindex(classes)
        if (lacking := ~np.isin(classes, self.counts.index) & ~np.isnan(classes)).any():
            fit = fit_multinomial(self.counts.index.to_numpy(), self.counts.to_numpy())
            shares.loc[lacking] = fit.predict(classes[lacking])
        return shares

    def apply(self, length_cm: ArrayLike, number: ArrayLike) -> pd.Series:
        """Convert numbers at length into numbers at age.

        Parameters
        ----------
        length_cm : array-like
            Lengths, which may repeat.
        number : array-like
            The number of fish at each of those lengths.

        Returns
        -------
        Series
            The number at each age, Σ number × P(age | length). Fish of unknown length are under an
            empty age, so the total is kept.

        Examples
        --------
        >>> key = age_length_key(pd.DataFrame({"length_cm": [20, 30], "age": [2, 3]}))
        >>> key.apply([20, 20, 30, None], [100, 100, 100, 100]).to_dict()
        {2.0: 200.0, 3.0: 100.0, nan: 100.0}
        """
        shares, number = self.proportions(length_cm), _as_numbers("number", number)
        if len(number) != len(shares):
            raise InputError(
                tr("{option} needs one value for each length.", option=name_option("number"))
            )
        measured = np.asarray(shares.index.notna())
        at_age = pd.Series(number[measured] @ shares[measured].to_numpy(), shares.columns)
        if not measured.all():
            at_age = at_age.reindex([*at_age.index, np.nan], fill_value=number[~measured].sum())
        return at_age.rename("number")


def _as_numbers(argument: str, values: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if (numbers := np.atleast_1d(np.asarray(values, dtype=float))).ndim == 1:
            return numbers
    raise InputError(tr("{option} must be a list of numbers.", option=name_option(argument)))


def age_length_key(
    fish: pd.DataFrame, *, class_cm: float = 1.0, plus_group: int | None = None
) -> AgeLengthKey:
    """Build an age-length key from aged fish.

    Parameters
    ----------
    fish : DataFrame
        Has ``length_cm`` and ``age``. With a column ``count``, each row stands for that many fish.
        Rows that lack one of these values are left out.
    class_cm : float, default 1.0
        The width of a length class. A length on an edge is in the class above it.
    plus_group : int, optional
        The last age. Older fish are counted with it.

    Returns
    -------
    AgeLengthKey
        The counts by length class and age, with the methods that apply them.

    Notes
    -----
    With n the number of aged fish of a length class l and an age a::

        P(a | l) = n[l, a] / Σ n[l, ·]

    References
    ----------
    Benoît, Ouellette-Plante, Yin and Brassard. DFO Research Document 2022/049.

    Examples
    --------
    >>> fish = pd.DataFrame({"length_cm": [20.2, 20.7, 21.0], "age": [2, 3, 3]})
    >>> age_length_key(fish).proportions([20.5]).to_numpy().tolist()
    [[0.5, 0.5]]
    """
    conform("plus_group", plus_group, float | None)
    if not 0 < conform("class_cm", class_cm, float) < np.inf:
        raise InputError(tr("{option} must be above 0.", option=name_option("class_cm")))
    with suppress(ValueError):  # a dict of columns serves too
        fish = pd.DataFrame(fish) if isinstance(fish, dict) else fish
    counted = ["count"] if "count" in conform("fish", fish, pd.DataFrame) else []
    fish = require_columns(fish, "fish", numbers=["length_cm", "age", *counted])
    aged = pd.DataFrame(
        {
            "length_cm": length_class(fish["length_cm"], class_cm),
            "age": fish["age"].clip(upper=plus_group).to_numpy(float, na_value=np.nan),
            "count": np.asarray(fish.get("count", 1.0), dtype=float),
        }
    ).dropna()
    aged = aged[aged["count"] > 0].astype({"age": int})
    if aged.empty:
        raise InputError(tr("No fish has both a length and an age, so there can be no key."))
    counts = aged.groupby(["length_cm", "age"])["count"].sum().unstack(fill_value=0)
    return AgeLengthKey(counts, class_cm)


@dataclass(frozen=True)
class Multinomial:
    """A fit of log P(age | length) = a + b × length + constant, with an a and a b for each age."""

    coefficients: np.ndarray
    centre_cm: float
    spread_cm: float
    loglik: float

    def predict(self, length_cm: np.ndarray) -> np.ndarray:
        """Compute the probabilities, with a row for each length and a column for each age."""
        design = _design(length_cm, self.centre_cm, self.spread_cm)
        return np.exp(_log_shares(design, self.coefficients))


def fit_multinomial(length_cm: np.ndarray, counts: np.ndarray) -> Multinomial:
    """Regress age on length by Newton's method, from counts by length (row) and age (column).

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
    """Compute the next step, and twice the gain in likelihood that is expected of it."""
    at_length, n_ages = fish.sum(axis=1, keepdims=True), fish.shape[1]
    shares = np.exp(_log_shares(design, at))
    slope = (design.T @ (fish - at_length * shares) - _RIDGE * at).ravel()
    spread = (design[:, :, None] * shares[:, None, :]).reshape(len(design), -1)
    own = (design.T @ (at_length * spread)).repeat(n_ages, axis=0)
    curvature = own * np.tile(np.eye(n_ages), (2, 2)) - spread.T @ (at_length * spread)
    step = np.linalg.solve(curvature + _RIDGE * np.eye(2 * n_ages), slope)
    return step.reshape(at.shape), float(step @ slope)


def fit_length_weight(fish: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Regress log weight on log length within groups, for weight_kg = a × length_cm ** b.

    Each row counts for its ``count``. The result has ``n_fish``, ``a`` and ``b`` for each group.
    ``b`` is empty where all the lengths are the same.

    >>> fish = pd.DataFrame({"length_cm": [10, 20], "weight_kg": [0.01, 0.08], "count": 1})
    >>> fit_length_weight(fish.assign(year=2021), ["year"]).round(7).to_dict("records")
    [{'year': 2021, 'n_fish': 2, 'a': 1e-05, 'b': 3.0}]
    """
    fish = fish[(fish[["length_cm", "weight_kg"]] > 0).all(axis=1)]
    x, y, n = np.log(fish["length_cm"]), np.log(fish["weight_kg"]), fish["count"]
    terms = pd.DataFrame({"n": n, "x": n * x, "y": n * y, "xx": n * x * x, "xy": n * x * y})
    sums = terms.groupby([fish[name] for name in by] or np.zeros(len(fish))).sum()
    mean = sums.div(sums["n"], axis=0)
    variance = mean["xx"] - mean["x"] ** 2
    b = (mean["xy"] - mean["x"] * mean["y"]) / variance.where(variance > 1e-12)
    fits = pd.DataFrame({"n_fish": sums["n"], "a": np.exp(mean["y"] - b * mean["x"]), "b": b})
    return fits.reset_index(drop=not by)


def choose_length_weight(
    wanted: pd.DataFrame, fish: pd.DataFrame, poolings: Sequence[Sequence[str]]
) -> pd.DataFrame:
    """Choose for each row of ``wanted`` the first usable relation among ever wider sets of fish.

    A usable one has 30 fish and a slope between 2 and 4. Failing all, the row takes that of all
    the fish, however few. ``fitted_by`` names the columns that its fish share.
    """
    chosen = wanted.reset_index(drop=True).assign(n_fish=np.nan, a=np.nan, b=np.nan, fitted_by="")
    terms = ["n_fish", "a", "b"]
    for by in (*map(list, poolings), []):
        fits = fit_length_weight(fish, by)
        if by:
            fits = fits[(fits["n_fish"] >= LEAST_FISH) & fits["b"].between(*_SLOPES)]
        found = wanted[by].merge(fits, how="left") if by else fits.reindex([0] * len(wanted))
        takes = chosen["b"].isna().to_numpy() & found["b"].notna().to_numpy()
        chosen.loc[takes, terms] = found.loc[takes, terms].to_numpy(float)
        chosen.loc[takes, "fitted_by"] = " ".join(by) or "all"
    return chosen
