"""``variogram.png``: the estimates, the models tried, and the cross-validation."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geostrata.grids.fitting import DIRECTIONS_DEG, SpatialModel
from geostrata.grids.variogram import Variogram
from geostrata.language import N_, number, rounded, tr
from geostrata.plot.base import BLUE, DPI, INK, SKY, TICK_NUMBERS, VERMILION, Page, paged
from geostrata.plot.survey_maps import head

MODEL_NAMES = {
    "exponential": N_("exponential"),
    "spherical": N_("spherical"),
    "gaussian": N_("Gaussian"),
    "matern": N_("Matérn"),
    "linear": N_("linear"),
}
_COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", SKY)


def variogram_pages(
    models: Mapping[str, SpatialModel], label: str
) -> dict[str, Callable[[Path], None]]:
    """Make a writer for each page. Each survey that has pairs of points gets a row."""
    shown = [(survey, own) for survey, own in models.items() if len(own.empirical)]
    return paged("variogram", shown, partial(_page, label[:40]))


def _page(label: str, models: list[tuple[str, SpatialModel]]) -> Page:
    figure = Figure((11.5, 3.5 * len(models)), dpi=DPI, facecolor="white")
    FigureCanvasAgg(figure)
    inch = 1 / figure.get_figheight()
    margins = {"left": 0.07, "right": 0.985, "top": 1 - 0.35 * inch, "bottom": 0.5 * inch}
    rows = figure.subplots(
        len(models), 3, squeeze=False, gridspec_kw={**margins, "wspace": 0.27, "hspace": 0.32}
    )
    for (every, directions, scores), (survey, model) in zip(rows, models, strict=True):
        _all_directions(every, model)
        head(every, survey, tr("Variograms (with their RMSE)"))
        _by_direction(directions, model)
        _cross_validation(scores, model, label)
        top = 1.5 * model.empirical["gamma"].quantile(0.95) or 1
        for axes in (every, directions):
            axes.set(xlim=0, ylim=(0, top), xlabel=tr("Distance (km)"), ylabel=tr("Semivariance"))
            axes.legend(fontsize=6.5, loc="upper left", ncols=2, columnspacing=1, frameon=False)
    for axes in rows.flat:
        axes.xaxis.set_major_formatter(TICK_NUMBERS)
        axes.yaxis.set_major_formatter(TICK_NUMBERS)
        axes.locator_params(nbins=5)
    return Page(figure, list(rows.flat), 1.0)


def name_model(variogram: Variogram) -> str:
    """Name a model, and say if it is anisotropic."""
    name = tr(MODEL_NAMES[variogram.model])
    return name if variogram.ratio == 1 else tr("{name}, anisotropic", name=name)


def _all_directions(axes: Axes, model: SpatialModel) -> None:
    classes = model.empirical[model.empirical["direction_deg"].isna()]
    km, size = (
        classes["lag_m"] / 1000,
        6 + 30 * np.sqrt(classes["n_pairs"] / classes["n_pairs"].max()),
    )
    axes.scatter(km, classes["gamma"], size, INK, label=tr("classical"), zorder=3)
    axes.scatter(
        km, classes["gamma_robust"], size, "white", edgecolors=INK, lw=0.6, label=tr("robust")
    )
    lag_m = np.linspace(1e-6, classes["lag_m"].max() * 1.03, 200)
    for tried, colour in zip(model.tried, _COLOURS, strict=False):
        if (own := tried.variogram) is not None:
            gamma = np.mean([own.at(lag_m, bearing) for bearing in range(0, 180, 10)], axis=0)
            text = name_model(own) if own.ratio == 1 else tr("anisotropic")
            if np.isfinite(tried.rmse):
                text += f" ({rounded(tried.rmse)})"
            is_chosen = own is model.interpolator.variogram
            axes.plot(lag_m / 1000, gamma, color=colour, lw=2.2 if is_chosen else 0.7, label=text)


def _by_direction(axes: Axes, model: SpatialModel) -> None:
    variogram, classes = model.interpolator.variogram, model.empirical
    lag_m = np.linspace(1e-6, classes["lag_m"].max() * 1.03, 200)
    for bearing, colour, mark in zip(DIRECTIONS_DEG, _COLOURS, "o^sv", strict=False):
        own = classes[classes["direction_deg"] == bearing]
        axes.scatter(
            own["lag_m"] / 1000, own["gamma"], 12, colour, marker=mark, label=f"{bearing}°"
        )
        if variogram is not None and variogram.ratio < 1:
            axes.plot(lag_m / 1000, variogram.at(lag_m, bearing), color=colour, lw=1)
    if variogram is not None and variogram.ratio == 1:
        axes.plot(lag_m / 1000, variogram.at(lag_m), color=INK, lw=1)
    title = tr("By true bearing")
    if variogram is not None:
        title = tr("{name}: {text}", name=title, text=name_model(variogram))
    axes.set_title(title, loc="left", size=9, pad=5)


def _cross_validation(axes: Axes, model: SpatialModel, label: str) -> None:
    scores = model.validation
    observed = model.points.values[scores.rows, -1]
    axes.scatter(observed - scores.residuals[:, -1], observed, 8, BLUE, alpha=0.5, linewidths=0)
    axes.axline((observed.mean() if len(observed) else 0,) * 2, slope=1, color=INK, lw=0.6)
    axes.set(xlabel=tr("Predicted {name}", name=label), ylabel=tr("Observed"))
    left_out = (
        tr("Each point left out") if model.points.line is None else tr("Each transect left out")
    )
    axes.set_title(left_out, loc="left", size=9, pad=5)
    z_squared = number(scores.mean_z_squared, ".2f") if np.isfinite(scores.mean_z_squared) else "-"
    text = tr(
        "RMSE {rmse}, mean error {bias}, mean z² {z}",
        rmse=rounded(scores.rmse),
        bias=rounded(scores.mean_error, 2),
        z=z_squared,
    )
    axes.margins(y=0.12)
    axes.text(0.03, 0.97, text, transform=axes.transAxes, va="top", size=7)
