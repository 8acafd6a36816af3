"""Age-length keys: the share of each age among the fish of a length class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geostrata.ages.multinomial import fit_multinomial
from geostrata.errors import InputError
from geostrata.language import tr


def length_class(length_cm: ArrayLike, class_cm: float = 1.0) -> np.ndarray:
    """Give the lower edge of each length's class. A length on an edge is in the class above it.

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
    """Counts of aged fish, with a row for each length class's lower edge and a column an age."""

    counts: pd.DataFrame
    class_cm: float

    def proportions(self, length_cm: ArrayLike) -> pd.DataFrame:
        """Give P(age | length) at each length, which is empty where the length is.

        A class with no aged fish takes its shares from a multinomial logistic regression of age
        on length.
        """
        classes = length_class(length_cm, self.class_cm)
        shares = self.counts.div(self.counts.sum(axis=1), axis=0).reindex(classes)
        if (lacking := ~np.isin(classes, self.counts.index) & ~np.isnan(classes)).any():
            fit = fit_multinomial(self.counts.index.to_numpy(), self.counts.to_numpy())
            shares.loc[lacking] = fit.predict(classes[lacking])
        return shares

    def apply(self, length_cm: ArrayLike, number: ArrayLike) -> pd.Series:
        """Turn numbers at length into numbers at age. Fish with no length get an empty age.

        >>> key = age_length_key(pd.DataFrame({"length_cm": [20, 30], "age": [2, 3]}))
        >>> key.apply([20, 20, 30, None], [100, 100, 100, 100]).to_dict()
        {2.0: 200.0, 3.0: 100.0, nan: 100.0}
        """
        shares, number = self.proportions(length_cm), np.asarray(number, dtype=float)
        measured = shares.index.notna()
        at_age = pd.Series(number[measured] @ shares[measured].to_numpy(), shares.columns)
        if not measured.all():
            at_age.loc[np.nan] = number[~measured].sum()
        return at_age.rename("number")


def age_length_key(
    fish: pd.DataFrame, *, class_cm: float = 1.0, plus_group: int | None = None
) -> AgeLengthKey:
    """Count the fish that have a ``length_cm`` and an ``age``, each for its ``count`` if given.

    Ages above ``plus_group`` join it.

    >>> fish = pd.DataFrame({"length_cm": [20.2, 20.7, 21.0], "age": [2, 3, 3]})
    >>> age_length_key(fish).proportions([20.5]).to_numpy().tolist()
    [[0.5, 0.5]]
    """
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
    counts = aged.groupby(["length_cm", "age"])["count"].sum().unstack(fill_value=0.0)
    return AgeLengthKey(counts, class_cm)
