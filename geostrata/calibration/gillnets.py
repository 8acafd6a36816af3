"""Experimental gillnets: the selectivity of their meshes, at length and at age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp

from geostrata.errors import InputError
from geostrata.language import tr

LEAST_SELECTIVITY = 0.02
"""No aged fish stands for more than 50, however seldom its gear catches that length."""


@dataclass(frozen=True)
class MeshCurve:
    """A lognormal bell whose peak, of 1, is at a length in proportion to the mesh (Baranov)."""

    peak_cm_per_mm: float
    spread: float

    def __call__(self, mesh_mm: np.ndarray, length_cm: np.ndarray) -> np.ndarray:
        """Give the selectivity, with a row a mesh and a column a length.

        >>> MeshCurve(0.5, 0.1)(np.array([60.0]), np.array([30, 30 * np.exp(0.1)])).round(4)
        array([[1.    , 0.6065]])
        """
        ratio = length_cm / (self.peak_cm_per_mm * mesh_mm[:, None])
        return np.exp(-0.5 * (np.log(ratio) / self.spread) ** 2)


def fit_mesh_curve(catches: pd.DataFrame, panels: pd.DataFrame) -> MeshCurve | None:
    """Fit the curve to how the fish of each length split among meshes fished together.

    This is the SELECT method (Millar and Holst 1997), with every panel equally efficient at its
    peak. ``catches`` has a ``string, mesh_mm, length_cm`` and ``number``. ``panels`` counts those
    fished, with a row a string and a column a mesh. It gives None if the catches show no bell.
    """
    fish = catches[catches["number"] > 0].pivot_table(
        "number", ["string", "length_cm"], "mesh_mm", "sum", fill_value=0.0
    )
    fished = panels.loc[fish.index.get_level_values("string")].to_numpy(float)
    shared = (fished > 0).sum(axis=1) > 1
    if not shared.any():
        return None
    number = fish.reindex(columns=panels.columns, fill_value=0.0).to_numpy()[shared]
    length_cm, fished = fish.index.get_level_values("length_cm").to_numpy()[shared], fished[shared]
    ratio, number = (
        np.log(length_cm[:, None] / panels.columns.to_numpy(float)),
        number / number.sum(),
    )
    centre = np.sum(number * ratio)
    scale = np.sqrt(np.sum(number * (ratio - centre) ** 2)) + 1e-9
    terms = np.array([(ratio - centre) / scale, -0.5 * ((ratio - centre) / scale) ** 2])

    def objective(beta: np.ndarray) -> tuple[float, np.ndarray]:
        eta = np.where(fished > 0, np.tensordot(beta, terms, 1), 0.0)
        log_share = eta - logsumexp(eta, axis=1, b=fished, keepdims=True)
        expected = number.sum(axis=1, keepdims=True) * fished * np.exp(log_share * (fished > 0))
        return -np.sum(number * log_share), np.tensordot(terms, expected - number, 2)

    best = minimize(objective, [0.0, 0.0], jac=True, method="BFGS", options={"gtol": 1e-9})
    slope, bend = best.x
    if not (0.01 < bend < 100 and abs(slope / bend) < 10 and np.abs(best.jac).max() < 1e-6):
        return None
    return MeshCurve(float(np.exp(centre + scale * slope / bend)), float(scale / np.sqrt(bend)))


@dataclass(frozen=True)
class MeshTable:
    """Selectivity as a table of ``mesh_mm, length_cm, selectivity``, straight between its rows."""

    rows: pd.DataFrame

    def __call__(self, mesh_mm: np.ndarray, length_cm: np.ndarray) -> np.ndarray:
        """Give the selectivity, with a row a mesh and a column a length."""
        curves = dict(list(self.rows.sort_values("length_cm").groupby("mesh_mm")))
        if lacking := [mesh for mesh in mesh_mm if mesh not in curves]:
            text = tr("{@selectivity} has no mesh of {mesh:g} mm. Add its rows.", mesh=lacking[0])
            raise InputError(text)
        return np.array(
            [
                np.interp(length_cm, curves[m]["length_cm"], curves[m]["selectivity"])
                for m in mesh_mm
            ]
        )


def selectivity_at_age(
    fish: pd.DataFrame, selectivity: np.ndarray, of_their_gear: np.ndarray
) -> pd.DataFrame:
    """Average each mesh's selectivity over the lengths of an age, as they were before capture.

    With n aged fish of a length, caught with a selectivity g (DFO Res. Doc. 2021/030)::

        selectivity at age = Σ (n / g) × s / Σ (n / g)

    ``selectivity`` has a row a mesh and a column a fish. The result has a column a mesh.

    >>> fish = pd.DataFrame({"year": 2020, "age": 4, "count": [10, 5]})
    >>> selectivity_at_age(fish, np.array([[1, 0.5]]), np.array([1, 0.5])).to_numpy().tolist()
    [[0.75]]
    """
    before = fish["count"] / np.maximum(of_their_gear, LEAST_SELECTIVITY)
    groups = [fish["year"], fish["age"]]
    caught = pd.DataFrame(selectivity.T, fish.index).mul(before, axis=0).groupby(groups).sum()
    return caught.div(before.groupby(groups).sum(), axis=0)
