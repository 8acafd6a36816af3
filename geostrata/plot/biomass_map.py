"""``biomass.png``: backscatter along the track, and biomass by stratum."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from geostrata.language import number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot.base import DPI, INK, Page, draw_lines, draw_polygons
from geostrata.plot.bubbles import bubbles_along
from geostrata.plot.survey_maps import COVERED, SurveyMaps, head, shapes_of, side
from geostrata.spatial.transects import Transects
from geostrata.units import round_down

_NAVY = "#08306B"
_UNSAMPLED: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "#808080",
    "linewidth": 0.5,
    "hatch": "//////",
}
_BUBBLE: dict[str, Any] = {"facecolor": "#E69F00B0", "edgecolor": "#5A3000", "linewidth": 0.3}
_LARGEST_BUBBLE_PT2 = 170
_BUBBLES_ACROSS = 110


def biomass_pages(
    maps: SurveyMaps, transects: Transects, strata: pd.DataFrame, totals: pd.DataFrame
) -> dict[str, Callable[[Path], None]]:
    """Give a writer for each page, all on one scale."""
    return maps.pages("biomass", partial(_page, maps, transects, strata, totals))


def _page(
    maps: SurveyMaps,
    transects: Transects,
    strata: pd.DataFrame,
    totals: pd.DataFrame,
    surveys: list[str],
) -> Page:
    page, windows = maps.page(surveys, legend_in=1.0)
    biomass_t = strata.loc[strata["group"] == WHOLE, "biomass_t"].set_axis(maps.areas.index)
    blues = ListedColormap(mpl.colormaps["Blues"](np.linspace(0.05, 0.75, 128)))
    colours = ScalarMappable(Normalize(0, biomass_t.max() or 1), blues)
    side_m = max(side(maps.bounds(survey)) for survey in maps.lines["survey"].unique())
    bubbles, support_m = bubbles_along(transects, round_down(side_m / _BUBBLES_ACROSS * 1.5))
    largest = bubbles["nasc"].max() or 1.0
    is_graded = maps.areas.geometry.notna().sum() > 1
    unlabelled = 0
    for axes, survey, window in zip(page.panels, surveys, windows, strict=True):
        own = (maps.areas["survey"] == survey).to_numpy()
        for shape, tonnes in zip(maps.areas.geometry[own], biomass_t[own], strict=True):
            fill = (
                "none"
                if np.isnan(tonnes)
                else colours.to_rgba(tonnes)
                if is_graded
                else COVERED["facecolor"]
            )
            draw_polygons(
                axes, np.array([shape]), facecolor=fill, edgecolor=_NAVY, linewidth=0.4, zorder=2
            )
        missed = maps.design["stratum"].isin(maps.areas["stratum"][own & biomass_t.isna()])
        draw_polygons(axes, shapes_of(maps.design[missed], survey), zorder=2, **_UNSAMPLED)
        draw_lines(axes, shapes_of(maps.lines, survey), edgecolor=INK, linewidth=0.3, zorder=3)
        shown = bubbles[(bubbles["survey"] == survey) & (bubbles["nasc"] > largest / 1000)]
        axes.scatter(
            shown["x"],
            shown["y"],
            shown["nasc"] / largest * _LARGEST_BUBBLE_PT2,
            zorder=4,
            **_BUBBLE,
        )
        point_m = (window[2] - window[0]) / axes.bbox.width * DPI / 72
        radii_m = np.sqrt(shown["nasc"] / largest * _LARGEST_BUBBLE_PT2) / 2 * point_m
        marks = shapely.buffer(shapely.points(shown[["x", "y"]]), radii_m, quad_segs=1)
        unlabelled += maps.annotate(axes, survey, window, biomass_t[own], "t", marks[:500])
        head(
            axes,
            survey,
            _total(totals[(totals["survey"] == survey) & (totals["group"] == WHOLE)].iloc[0]),
        )
    if is_graded:
        page.colour_bar(colours, tr("Biomass of the stratum (t)"), (-2.9, -0.4))
    _bubble_key(page, largest, support_m, 1.65 if is_graded else 0)
    scope = (
        tr("SE: of kriging only.")
        if "design_based_t" in totals
        else tr("SE: between transects only.")
    )
    page.credit(f"{scope} {maps.small_print(unlabelled)}")
    return page


def _total(total: pd.Series) -> str:
    if pd.notna(total["se_t"]):
        return tr(
            "{biomass} t, SE {se} t", biomass=rounded(total["biomass_t"]), se=rounded(total["se_t"])
        )
    error = (
        tr("partial SE {se} t", se=rounded(total["partial_se_t"]))
        if pd.notna(total["partial_se_t"])
        else tr("SE unknown")
    )
    return f"{rounded(total['biomass_t'])} t, {error}"


def _bubble_key(page: Page, largest: float, support_m: float | None, x_in: float) -> None:
    top = round_down(largest)
    keys = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=math.sqrt(nasc / largest * _LARGEST_BUBBLE_PT2),
            markerfacecolor=_BUBBLE["facecolor"],
            markeredgecolor=_BUBBLE["edgecolor"],
            markeredgewidth=0.3,
            label=number(nasc, ",.10g"),
        )
        for nasc in (top / 100, top / 10, top)
    ]
    over = "" if support_m is None else tr(", {km:g} km means", km=support_m / 1000)
    page.legend(
        keys, 0.62, x_in, title=tr("Backscatter, NASC (m²/nmi²){over}", over=over), labelspacing=1.0
    )
