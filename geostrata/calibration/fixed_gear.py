"""Mixed models of fixed gear: the kind of hook, and the soak time (DFO Res. Doc. 2022/049)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from geostrata.calibration.families import NORMAL, TWEEDIE, Family
from geostrata.calibration.fitting import Fit, error_columns, fit_model
from geostrata.calibration.laplace import Model, Term
from geostrata.calibration.spline import Spline
from geostrata.estimators.efficiency import Z_95

_SOAK_POINTS = 60


def _by_unit(
    family: Family,
    response: np.ndarray,
    offset: np.ndarray,
    unit: np.ndarray,
    fixed: Sequence[Term],
    shared: Sequence[Term] = (),
) -> Model:
    """Write a model with a random intercept for each unit."""
    ones, group = np.ones((len(unit), 1)), pd.factorize(unit)[0]
    return Model(family, response[:, None], offset, fixed, shared, group, ones, [(0, 0, "sd_unit")])


def fit_tweedie(
    catch: np.ndarray, terms: Term, offset: np.ndarray, unit: np.ndarray, *, robust: bool = False
) -> Fit:
    """Fit ``catch ~ terms + (1 | unit) + offset`` with a log link and a variance of φ μ^power."""
    ones = np.ones((len(catch), 1))
    fixed = [terms, Term(["log_phi"], ones, 1), Term(["logit_power"], ones, 2)]
    beta = np.linalg.lstsq(terms.columns, np.log(catch + 0.2 * catch.mean()) - offset)[0]
    start = dict(zip(terms.names, beta, strict=True))
    start |= {"log_phi": 0.5 * np.log(catch.mean()), "sd_unit": 0.7}
    return fit_model(
        _by_unit(TWEEDIE, catch.astype(float), offset, unit, fixed), start, robust=robust
    )


def tweedie_parameters(fit: Fit) -> dict[str, float]:
    """Give the power, the dispersion and the units' standard deviation."""
    own = fit.parameters
    return {
        "power": 1 + expit(own["logit_power"]),
        "dispersion": np.exp(own["log_phi"]),
        "sd_unit": abs(own["sd_unit"]),
    }


def fit_hooks(rows: pd.DataFrame, *, robust: bool = True) -> Fit:
    """Fit ``catch ~ hook × age + (1 | unit) + offset(log(effort / 1000))``.

    ``is_standard`` marks the hook to convert to. The first effects are its log ρ at each age.
    The ages of one set rise and fall together, which the model ignores: hence robust errors.
    """
    age, ages = pd.factorize(rows["age"], sort=True)
    of_age = np.eye(len(ages))[age]
    # Half the effect goes to each hook, so that neither is the baseline.
    columns = np.c_[of_age * (rows[["is_standard"]].to_numpy() - 0.5), of_age]
    names = [f"{kind}_{own}" for kind in ("log_rho", "age") for own in ages]
    offset = np.log(rows["effort"].to_numpy() / 1000)
    return fit_tweedie(
        rows["catch"].to_numpy(),
        Term(names, columns),
        offset,
        rows["unit"].to_numpy(),
        robust=robust,
    )


def hook_effects(fit: Fit, n_ages: int) -> tuple[np.ndarray, np.ndarray]:
    """Give log ρ at each age, and the independent parts of its error."""
    return fit.effects[:n_ages], error_columns(np.eye(n_ages, len(fit.effects)), fit.covariance)


@dataclass(frozen=True)
class Soak:
    """Sets with a ``soak_h``, a ``unit`` and a ``log_rate``."""

    rows: pd.DataFrame

    def _basis(self, name: str, soak_h: np.ndarray) -> np.ndarray:
        columns = np.c_[np.ones(len(soak_h)), Spline.of(self.rows["soak_h"].to_numpy())(soak_h)]
        return columns[:, : {"none": 1, "linear": 2, "smooth": None}[name]]

    def fit(self) -> dict[str, Fit]:
        """Fit ``log(rate) ~ f(soak) + (1 | unit)``, with f nothing, a line and a smooth."""
        y, unit = self.rows["log_rate"].to_numpy(), self.rows["unit"].to_numpy()
        start = {"mean": y.mean(), "log_sd": np.log(0.7 * y.std()), "sd_unit": 0.7 * y.std()}
        fits = {}
        for name in ("none", "linear", "smooth"):
            basis = self._basis(name, self.rows["soak_h"].to_numpy())
            fixed = [Term(["mean", "slope"][: basis.shape[1]], basis[:, :2])]
            fixed.append(Term(["log_sd"], basis[:, :1], 1))
            shared = [Term(["sd_smooth"], basis[:, 2:])] if name == "smooth" else []
            model = _by_unit(NORMAL, y, np.zeros(len(y)), unit, fixed, shared)
            fits[name] = fit_model(model, start | {"sd_smooth": 0.2})
        return fits

    def effect(self, fit: Fit) -> pd.DataFrame:
        """Give the smooth model's catch rate at each soak time, over that at the median one."""
        soak_h = self.rows["soak_h"].to_numpy()
        usual_h = np.median(soak_h)
        at = np.union1d(np.linspace(soak_h.min(), soak_h.max(), _SOAK_POINTS), usual_h)
        basis = self._basis("smooth", at) - self._basis("smooth", np.array([usual_h]))
        design = np.insert(basis, 2, 0, axis=1)  # the place of log_sd among the effects
        log_rate = design @ fit.effects
        se = np.sqrt(np.einsum("ij,jk,ik->i", design, fit.covariance, design).clip(0))
        columns = {
            "soak_h": at,
            "relative_rate": np.exp(log_rate),
            "se_log_rate": se,
            "ci_low": np.exp(log_rate - Z_95 * se),
            "ci_high": np.exp(log_rate + Z_95 * se),
            "proportional_rate": at / usual_h,
        }
        return pd.DataFrame(columns)
