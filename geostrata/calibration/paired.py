"""The 13 models of paired tows (Miller 2013): gear A's share of both gears' catch at length."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from geostrata.calibration.families import BETA_BINOMIAL, BINOMIAL, LARGEST_PHI, dispersion
from geostrata.calibration.mixed_models import (
    Fit,
    MixedModel,
    Spline,
    Term,
    choose_model,
    error_columns,
    fit_model,
    rank_models,
)
from geostrata.calibration.pairing import Pairs
from geostrata.errors import InputError
from geostrata.estimators.efficiency import Efficiency
from geostrata.language import tr
from geostrata.notes import inform, name_some, step, warn

NONE, CONSTANT, SMOOTH = range(3)
# A cubic needs four points.
FEWEST_LENGTHS = 4
_STARTS = {
    "sd_smooth": 0.3, "log_phi": 2.0, "sd_phi_smooth": 0.3, "sd_station": 0.5,
    "station_slope": 0.2, "sd_station_smooth": 0.2,
}  # fmt: skip
# Log-likelihoods this close are the same fit.
_AS_GOOD = 1e-3
_COUNTS = ["count_a", "count_b"]
# With fewer stations, their variance is poorly known, and the limits do not allow for that.
_FEW_STATIONS = 15
# No fish in a trawl is 10 m long.
_LONGEST_CM = 1000
# A length at which 5 fish are expected is seldom empty by chance. Different classes are suspected
# where such empty lengths hold over a quarter of the other gear's fish.
_SURELY_SEEN, _MOST_UNMATCHED = 5, 0.25


class ModelForm(NamedTuple):
    """How log ρ, a station's departure from it, and log φ each vary with length."""

    rho: int
    station: int
    phi: int

    def holds(self, other: "ModelForm") -> bool:
        """Tell whether another model is nested in this one."""
        return self != other and all(own >= its for own, its in zip(self, other, strict=True))


MODELS = {
    "BI0": ModelForm(CONSTANT, NONE, NONE), "BI1": ModelForm(CONSTANT, CONSTANT, NONE),
    "BI2": ModelForm(SMOOTH, NONE, NONE), "BI3": ModelForm(SMOOTH, CONSTANT, NONE),
    "BI4": ModelForm(SMOOTH, SMOOTH, NONE),
    "BB0": ModelForm(CONSTANT, NONE, CONSTANT), "BB1": ModelForm(CONSTANT, CONSTANT, CONSTANT),
    "BB2": ModelForm(SMOOTH, NONE, CONSTANT), "BB3": ModelForm(SMOOTH, NONE, SMOOTH),
    "BB4": ModelForm(SMOOTH, CONSTANT, CONSTANT), "BB5": ModelForm(SMOOTH, CONSTANT, SMOOTH),
    "BB6": ModelForm(SMOOTH, SMOOTH, CONSTANT), "BB7": ModelForm(SMOOTH, SMOOTH, SMOOTH),
}  # fmt: skip
"""Each model comes after those nested in it."""


@dataclass(frozen=True)
class PairedExperiment:
    """Rows with fish, each with a ``station, length_cm, count_a, count_b`` and ``offset``."""

    rows: pd.DataFrame

    @cached_property
    def spline(self) -> Spline:
        """The smooth of length."""
        return Spline.of(self.rows["length_cm"].to_numpy(float))

    def _basis(self, level: int, length_cm: np.ndarray) -> np.ndarray:
        ones = np.ones((len(length_cm), min(level, 1)))
        return np.c_[ones, self.spline(length_cm)] if level == SMOOTH else ones

    def model(self, name: str) -> MixedModel:
        """Build the model logit p = log ρ(length) + the station's effect + offset."""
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
        return MixedModel(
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
        """Fit some models. Those nested in them are fitted first, to give starting values."""
        names, fits = set(names), dict[str, Fit]()
        for name, form in MODELS.items():
            if name not in names and not any(MODELS[own].holds(form) for own in names):
                continue
            step(tr("Fitting {model}", model=name))
            if form.rho == SMOOTH and self.rows["length_cm"].nunique() < FEWEST_LENGTHS:
                fits[name] = Fit(np.nan, {}, "few_lengths")
                continue
            nested = [fit for own, fit in fits.items() if form.holds(MODELS[own]) and fit.converged]
            fits[name] = _fit_from(self.model(name), nested)
        return {name: fit for name, fit in fits.items() if name in names}

    def curve(self, name: str, fit: Fit, length_cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute log ρ at a station effect of 0, and the independent parts of its error."""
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
        """Average each station's departure from log ρ. It is empty if the model has none."""
        log_rho, _ = self.curve(name, fit, self.rows["length_cm"].to_numpy(float))
        departure = fit.eta[:, 0] - log_rho - self.rows["offset"]
        means = departure.groupby(self.rows["station"]).mean()
        return means if MODELS[name].station != NONE else means * np.nan

    @staticmethod
    def summary(fit: Fit) -> dict[str, float]:
        """Extract the stations' standard deviation and φ, less their smooths, if it has them."""
        own = fit.parameters
        phi = dispersion(np.array(own.get("log_phi", np.nan)))
        return {"sd_station": abs(own.get("sd_station", np.nan)), "phi": float(phi)}

    def residuals(self, fit: Fit, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Compute A's fitted share, and randomised quantile residuals (Dunn and Smyth 1996).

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


def _fit_from(model: MixedModel, nested: list[Fit]) -> Fit:
    """Start near the best model nested in this one. If that ends worse, start from it exactly."""
    if not nested:
        return fit_model(model, _STARTS)
    best = max(nested, key=lambda fit: fit.loglik)
    # A variance near 0, or a φ near infinity, has no slope to leave by.
    informative = {
        name: value
        for name, value in best.parameters.items()
        if name not in _STARTS or (value < 6 if name == "log_phi" else abs(value) > 0.05)
    }
    fit = fit_model(model, _STARTS | informative)
    if fit.loglik > best.loglik - _AS_GOOD:
        return fit
    fit = fit_model(model, {"log_phi": np.log(LARGEST_PHI), **best.parameters})
    is_worse = fit.converged and fit.loglik < best.loglik - 50 * _AS_GOOD
    return replace(fit, problem="no_maximum") if is_worse else fit


def estimate_efficiency(
    pairs: Pairs, gears: tuple[str, str], names: Sequence[str], generator: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Fit the named models, or all. Tabulate their ρ, and the residuals of the best one."""
    rows = pairs.rows.groupby(["station", "length_cm", "offset"], as_index=False)[_COUNTS].sum()
    rows = rows[rows[_COUNTS].sum(axis=1) > 0].reset_index(drop=True)
    _check_enough(rows, pairs, gears)
    _warn_if_classes_differ(rows)
    experiment = PairedExperiment(rows)
    fits = experiment.fit(names or MODELS)
    models = rank_models(fits)
    best, at, curves = choose_model(models), _curve_lengths(rows["length_cm"].to_numpy()), {}
    for name in models["model"][models["converged"]]:
        curve = experiment.curve(name, fits[name], at)
        table = Efficiency(gears[1], gears[0], "length_cm", at, *curve).table()
        for column, value in {"per": pairs.per, "model": name, "species": pairs.species}.items():
            table.insert(
                0 if column == "species" else 7, column, pd.Series(value, table.index, "str")
            )
        curves[name] = table
    parameters = pd.DataFrame(
        {name: experiment.summary(fit) for name, fit in fits.items() if fit.converged}
    )
    share, residual = experiment.residuals(fits[best], generator)
    residuals = rows.astype(dict.fromkeys(_COUNTS, int)).assign(fitted=share, residual=residual)
    stations = _stations(pairs.stations, residuals)
    stations["station_effect"] = stations["station"].map(experiment.departures(best, fits[best]))
    every = pd.concat(curves.values(), ignore_index=True)
    return {
        "models": models.join(parameters.T, on="model"),
        "efficiency": curves[best],
        "curves": every[["model", "length_cm", "rho", "se_log_rho", "ci_low", "ci_high"]],
        "residuals": residuals.merge(stations[["station", "depth_m", "hour"]], how="left"),
        "stations": stations,
    }


def _check_enough(rows: pd.DataFrame, pairs: Pairs, gears: tuple[str, str]) -> None:
    """Stop where no relative efficiency can be estimated, and say why."""
    caught, name = rows.groupby("station")[_COUNTS].sum(), pairs.species or tr("this species")
    if caught.empty:
        raise InputError(
            tr("Neither gear caught {name}, so there is nothing to compare.", name=name)
        )
    for column, gear in zip(_COUNTS, gears[::-1], strict=True):
        if not caught[column].any():
            raise InputError(
                tr(
                    "Only gear {gear} caught {name}, so its relative efficiency has no finite "
                    "estimate. Pool it with a like species, or do not convert it.",
                    gear=gear,
                    name=name,
                )
            )
    if len(caught) == 1:
        raise InputError(
            tr(
                "Only station {station} has {name}, so the gears' difference cannot be told from "
                "that between two tows. Pool it with a like species, or do not convert it.",
                station=caught.index[0],
                name=name,
            )
        )
    if (n := int(caught.all(axis=1).sum())) < _FEW_STATIONS:
        text = tr(
            "Stations where both gears caught {name}: only {n}. The limits may be too narrow.",
            name=name,
            n=n,
        )
        warn("few_stations", text)
    if n := len(pairs.stations) - len(caught):
        inform("empty_stations", tr("Stations with no fish, which tell nothing: {n:,}.", n=n))


def _warn_if_classes_differ(rows: pd.DataFrame) -> None:
    """Warn where one gear has many fish at lengths that the other skips, as wider classes do."""
    fish = rows.groupby("length_cm")[_COUNTS].sum()
    shares = fish / fish.sum()
    for own, other in (_COUNTS, _COUNTS[::-1]):
        seen = fish.index[fish[other] > 0]
        between = shares[own][(fish.index > seen.min()) & (fish.index < seen.max())]
        expected = between * min(fish.sum())
        skipped = between[~between.index.isin(seen) & (expected >= _SURELY_SEEN)]
        if skipped.sum() > _MOST_UNMATCHED:
            text = tr(
                "One gear has many fish at {names} cm and the other has none. If they were "
                "measured in different classes, the fit is wrong: put both in the wider ones.",
                names=name_some([f"{length:g}" for length in skipped.index]),
            )
            warn("other_classes", text)
            return


def _curve_lengths(length_cm: np.ndarray) -> np.ndarray:
    """List the lengths measured, and the whole centimetres between them."""
    first, last = np.ceil(length_cm.min()), length_cm.max()
    if last > _LONGEST_CM:
        text = tr("The longest fish is {length:,.0f} cm. Check the unit of lengths.", length=last)
        raise InputError(text)
    return np.union1d(length_cm, np.arange(first, last))


def _stations(places: pd.DataFrame, residuals: pd.DataFrame) -> pd.DataFrame:
    """Add to each station its fish, its hour and the mean of its residuals."""
    sums = residuals.groupby("station").agg(
        count_a=("count_a", "sum"), count_b=("count_b", "sum"), mean_residual=("residual", "mean")
    )
    table = places.join(sums, on="station").fillna(dict.fromkeys(_COUNTS, 0))
    hour = table["time"].dt.hour + table["time"].dt.minute / 60
    # A column of dates alone reads as midnight throughout.
    table = table.assign(hour=hour if hour.any() else np.nan).astype(dict.fromkeys(_COUNTS, int))
    table = table.sort_values("station", key=lambda ids: ids.str.zfill(30), ignore_index=True)
    return table[["station", *table.columns.drop("station")]]
