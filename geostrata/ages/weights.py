"""Length-weight relations: weight_kg = a × length_cm ** b."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

LEAST_FISH = 30
# Fish of nearly one length can give any slope, which would be wild at the other lengths.
_SLOPES = (2.0, 4.0)


def fit_length_weight(fish: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Regress log weight on log length within groups. Give ``n_fish``, ``a`` and ``b`` for each.

    Each row counts for its ``count``. ``b`` is empty where all the lengths are the same.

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
    """Give each row of ``wanted`` the first sound relation among ever wider sets of fish.

    A sound one has 30 fish and a slope between 2 and 4. Failing all, the row takes that of all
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
