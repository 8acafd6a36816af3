"""Commercial catch rates, standardised by a multiplicative model (Gavaris 1980)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import kl_div, stdtrit

from geostrata.errors import InputError
from geostrata.language import tr

STANDARD_NET_M = 25.6032
"""14 fathoms."""
_MOST_STEPS = 100


def standard_effort(rows: pd.DataFrame) -> pd.Series:
    """Give hauls of a standard net: trips × nets × hauls × net length / 14 fathoms.

    An absent column counts as 1, or as the standard length. A blank leaves the effort unknown.

    >>> standard_effort(pd.DataFrame({"nets": [5], "hauls": 2, "net_length_m": 51.2064})).item()
    20.0
    """
    effort = rows.filter(["trips", "nets", "hauls"]).prod(axis=1, skipna=False)
    return effort * (rows.get("net_length_m", STANDARD_NET_M) / STANDARD_NET_M)


@dataclass(frozen=True)
class Standardised:
    """The index by year, the other factors' effects, and a summary of the fit."""

    index: pd.DataFrame
    effects: pd.DataFrame
    summary: dict[str, float]


def standardise(rows: pd.DataFrame, factors: Sequence[str], *, zeros: bool) -> Standardised:
    """Fit ``catch_kg / effort ~ year + factors`` and give each year's rate.

    Without ``zeros`` the fit is least squares on the log rate, and the index is
    exp(prediction + s² / 2). With them it is a quasi-Poisson model of the rate, with sandwich
    errors. Either way the prediction is at the mean effect of all the rows' areas and weeks.

    >>> rows = pd.DataFrame({"year": [1, 1, 2, 2, 2], "week": [1, 2, 2, 2, 1], "effort": 1})
    >>> rows["catch_kg"] = 3.0 ** rows["year"] * rows["week"]
    >>> index = standardise(rows, ["week"], zeros=False).index["index"]
    >>> round(float(index[1] / index[0]), 9)
    3.0
    """
    levels = {name: pd.factorize(rows[name], sort=True) for name in ("year", *factors)}
    blocks = [sparse.eye_array(len(ids), format="csr")[at] for at, ids in levels.values()]
    design = sparse.hstack([blocks[0], *(own[:, 1:] for own in blocks[1:])], format="csr")
    n_years, freedom = blocks[0].shape[1], design.shape[0] - design.shape[1]
    if np.linalg.matrix_rank((design.T @ design).toarray()) < design.shape[1] or freedom < 1:
        raise InputError(
            tr(
                "The years cannot be told from the areas or weeks: the rows are too few, or some "
                "years share no area or week with the others. Add rows, or join areas."
            )
        )
    rate = (rows["catch_kg"] / rows["effort"]).to_numpy()
    beta, covariance, variance, explained = (_quasi_poisson if zeros else _lognormal)(design, rate)
    usual = np.r_[np.zeros(n_years), design.mean(axis=0)[n_years:]]

    def contrasts(matrix: np.ndarray, name: str, shift: float = 0) -> pd.DataFrame:
        value = np.exp(matrix @ beta + shift)
        cv = np.sqrt(np.einsum("ij,jk,ik->i", matrix, covariance, matrix).clip(0))
        reach = np.exp(stdtrit(freedom, 0.975) * cv)
        return pd.DataFrame(
            {
                name: value,
                "se": value * cv,
                "cv": cv,
                "ci_low": value / reach,
                "ci_high": value * reach,
            }
        )

    index = contrasts(np.eye(n_years, len(beta)) + usual, "index", variance / 2)
    index.insert(0, "year", levels["year"][1])
    effects, first = [], n_years
    for name in factors:
        at, ids = levels[name]
        matrix = np.zeros((len(ids), len(beta)))
        matrix[:, first : first + len(ids) - 1] = np.eye(len(ids))[:, 1:]
        first += len(ids) - 1
        n_rows = np.bincount(at)
        own = contrasts(matrix - n_rows @ matrix / len(at), "effect")
        named = pd.DataFrame({"factor": name, "level": ids.astype("str"), "n_rows": n_rows})
        effects.append(named.join(own))
    summary = {"n_rows": len(rows), "n_parameters": len(beta), "explained_share": explained}
    return Standardised(index, pd.concat(effects, ignore_index=True), summary)


def _weighted(design: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    return (design.T @ design.multiply(weights[:, None])).toarray()


def _explained(left: float, whole: float) -> float:
    return 1 - left / whole if whole > 0 else np.nan


def _lognormal(
    design: sparse.csr_array, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    y, inverse = np.log(rate), np.linalg.inv((design.T @ design).toarray())
    beta = inverse @ (design.T @ y)
    squares = np.sum((y - design @ beta) ** 2)
    variance = squares / (len(y) - len(beta))
    return beta, variance * inverse, variance, _explained(squares, len(y) * y.var())


def _quasi_poisson(
    design: sparse.csr_array, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    eta = np.log((rate + rate.mean()) / 2)
    for _ in range(_MOST_STEPS):
        mean = np.exp(eta)
        inverse = np.linalg.pinv(_weighted(design, mean), hermitian=True)
        beta = inverse @ (design.T @ (mean * eta + rate - mean))
        if np.abs(design @ beta - eta).max() < 1e-9:
            break
        eta = design @ beta
    else:
        text = tr("With its zeros kept, the model has no best fit. Give {@zeros:leave-out}.")
        raise InputError(text)
    spread = _weighted(design, (rate - mean) ** 2) * len(rate) / (len(rate) - len(beta))
    explained = _explained(kl_div(rate, mean).sum(), kl_div(rate, rate.mean()).sum())
    return beta, inverse @ spread @ inverse, 0.0, explained
