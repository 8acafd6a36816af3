"""The 13 models of paired tows (Miller 2013): gear A's share of both gears' catch at length."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from geostrata.calibration.families import BETA_BINOMIAL, BINOMIAL, LARGEST_PHI, dispersion
from geostrata.calibration.fitting import Fit, error_columns, fit_model
from geostrata.calibration.laplace import Model, Term
from geostrata.calibration.spline import Spline
from geostrata.language import tr
from geostrata.notes import step

NONE, CONSTANT, SMOOTH = range(3)
FEWEST_LENGTHS = 4
_STARTS = {
    "sd_smooth": 0.3, "log_phi": 2.0, "sd_phi_smooth": 0.3, "sd_station": 0.5,
    "station_slope": 0.2, "sd_station_smooth": 0.2,
}  # fmt: skip
_AS_GOOD = 1e-3


class Form(NamedTuple):
    """How log ρ, a station's departure from it, and log φ each vary with length."""

    rho: int
    station: int
    phi: int

    def holds(self, other: "Form") -> bool:
        """Tell whether another model is a special case of this one."""
        return self != other and all(own >= its for own, its in zip(self, other, strict=True))


MODELS = {
    "BI0": Form(CONSTANT, NONE, NONE), "BI1": Form(CONSTANT, CONSTANT, NONE),
    "BI2": Form(SMOOTH, NONE, NONE), "BI3": Form(SMOOTH, CONSTANT, NONE),
    "BI4": Form(SMOOTH, SMOOTH, NONE),
    "BB0": Form(CONSTANT, NONE, CONSTANT), "BB1": Form(CONSTANT, CONSTANT, CONSTANT),
    "BB2": Form(SMOOTH, NONE, CONSTANT), "BB3": Form(SMOOTH, NONE, SMOOTH),
    "BB4": Form(SMOOTH, CONSTANT, CONSTANT), "BB5": Form(SMOOTH, CONSTANT, SMOOTH),
    "BB6": Form(SMOOTH, SMOOTH, CONSTANT), "BB7": Form(SMOOTH, SMOOTH, SMOOTH),
}  # fmt: skip
"""Each model comes after those that it holds."""


@dataclass(frozen=True)
class Experiment:
    """Rows with fish, each with a ``station, length_cm, count_a, count_b`` and ``offset``."""

    rows: pd.DataFrame

    @cached_property
    def spline(self) -> Spline:
        """The smooth of length."""
        return Spline.of(self.rows["length_cm"].to_numpy(float))

    def _basis(self, level: int, length_cm: np.ndarray) -> np.ndarray:
        ones = np.ones((len(length_cm), min(level, 1)))
        return np.c_[ones, self.spline(length_cm)] if level == SMOOTH else ones

    def model(self, name: str) -> Model:
        """Write logit p = log ρ(length) + the station's effect + offset."""
        form, length_cm = MODELS[name], self.rows["length_cm"].to_numpy(float)
        fixed, shared = [], []
        for predictor, level, names in (
            (0, form.rho, ["log_rho", "slope", "sd_smooth"]),
            (1, form.phi, ["log_phi", "phi_slope", "sd_phi_smooth"]),
        ):
            basis = self._basis(level, length_cm)
            if level != NONE:
                fixed.append(Term(names[:level], basis[:, :2], predictor))
            if level == SMOOTH:
                shared.append(Term(names[2:], basis[:, 2:], predictor))
        by_station = self._basis(form.station, length_cm)
        factor = [(0, 0, "sd_station"), (1, 0, "station_tilt"), (1, 1, "station_slope")]
        factor += [(k, k, "sd_station_smooth") for k in range(2, by_station.shape[1])]
        return Model(
            BINOMIAL if form.phi == NONE else BETA_BINOMIAL,
            self.rows[["count_a", "count_b"]].to_numpy(float),
            self.rows["offset"].to_numpy(float),
            fixed,
            shared,
            pd.factorize(self.rows["station"])[0],
            by_station,
            [entry for entry in factor if entry[0] < by_station.shape[1]],
        )

    def fit(self, names: Iterable[str]) -> dict[str, Fit]:
        """Fit some models. Those that they hold are fitted first, since each starts from them."""
        names, fits = set(names), dict[str, Fit]()
        for name, form in MODELS.items():
            if name not in names and not any(MODELS[own].holds(form) for own in names):
                continue
            step(tr("Fitting {model}", model=name))
            if form.rho == SMOOTH and self.rows["length_cm"].nunique() < FEWEST_LENGTHS:
                fits[name] = Fit(np.nan, {}, "few_lengths")
                continue
            held = [fit for own, fit in fits.items() if form.holds(MODELS[own]) and fit.converged]
            fits[name] = _fit_from(self.model(name), held)
        return {name: fit for name, fit in fits.items() if name in names}

    def curve(self, name: str, fit: Fit, length_cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give log ρ at a station effect of 0, and the independent parts of its error."""
        form = MODELS[name]
        basis, design = (
            self._basis(form.rho, length_cm),
            np.zeros((len(length_cm), len(fit.effects))),
        )
        # The effects are in this order: fixed of ρ, fixed of φ, random of ρ, random of φ.
        places = np.arange(basis.shape[1])
        design[:, places + form.phi * (places >= 2)] = basis
        return design @ fit.effects, error_columns(design, fit.covariance)

    def departures(self, name: str, fit: Fit) -> pd.Series:
        """Give each station's mean departure from log ρ, which is empty if the model has none."""
        log_rho, _ = self.curve(name, fit, self.rows["length_cm"].to_numpy(float))
        departure = fit.eta[:, 0] - log_rho - self.rows["offset"]
        means = departure.groupby(self.rows["station"]).mean()
        return means if MODELS[name].station != NONE else means * np.nan

    @staticmethod
    def summary(fit: Fit) -> dict[str, float]:
        """Give the stations' standard deviation and φ, less their smooths, if it has them."""
        own = fit.parameters
        phi = dispersion(np.array(own.get("log_phi", np.nan)))
        return {"sd_station": abs(own.get("sd_station", np.nan)), "phi": float(phi)}

    def residuals(self, fit: Fit, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Give gear A's fitted share, and randomised quantile residuals (Dunn and Smyth 1996).

        They are standard normal if the model holds, given the stations' estimated effects.
        """
        a, b = self.rows[["count_a", "count_b"]].to_numpy(int).T
        p = special.expit(fit.eta[:, 0])
        law = stats.binom(a + b, p)
        if fit.eta.shape[1] > 1:
            phi = dispersion(fit.eta[:, 1])
            law = stats.betabinom(a + b, p * phi, special.expit(-fit.eta[:, 0]) * phi)
        quantile = law.cdf(a) - generator.random(len(a)) * law.pmf(a)
        return p, special.ndtri(quantile.clip(1e-12, 1 - 1e-12))


def _fit_from(model: Model, held: list[Fit]) -> Fit:
    """Start near the best model that this one holds. If that ends worse, start from it exactly."""
    if not held:
        return fit_model(model, _STARTS)
    best = max(held, key=lambda fit: fit.loglik)
    # A variance near 0, or a φ near infinity, has no slope to leave by.
    lively = {
        name: value
        for name, value in best.parameters.items()
        if name not in _STARTS or (value < 6 if name == "log_phi" else abs(value) > 0.05)
    }
    fit = fit_model(model, _STARTS | lively)
    if fit.loglik > best.loglik - _AS_GOOD:
        return fit
    fit = fit_model(model, {"log_phi": np.log(LARGEST_PHI), **best.parameters})
    is_worse = fit.converged and fit.loglik < best.loglik - 50 * _AS_GOOD
    return replace(fit, problem="no_maximum") if is_worse else fit
