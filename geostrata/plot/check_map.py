"""``findings.png``: where the findings are."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geostrata.language import tr
from geostrata.notes import WHOLE
from geostrata.plot import base as basemap
from geostrata.plot.base import BLUE, INK, VERMILION, Page, draw_lines, draw_polygons
from geostrata.plot.labels import draw_labels
from geostrata.plot.survey_maps import DESIGN, SurveyMaps, head, shapes_of
from geostrata.plot.words import VALUES, tally
from geostrata.spatial.checks.findings import CHECKS

_MARKS: dict[str, dict[str, Any]] = {
    "info": {"marker": "o", "markerfacecolor": BLUE, "markersize": 4},
    "warning": {"marker": "^", "markerfacecolor": "#F0C020", "markersize": 7},
    "error": {"marker": "s", "markerfacecolor": VERMILION, "markersize": 6},
}
_RIM: dict[str, Any] = {"linestyle": "", "markeredgecolor": INK, "markeredgewidth": 0.5}
_PLAN: dict[str, Any] = {"linewidth": 2.2, "alpha": 0.5}
_MOST_LABELS = 25


def finding_pages(
    maps: SurveyMaps, findings: gpd.GeoDataFrame, plan: gpd.GeoDataFrame | None
) -> dict[str, Callable[[Path], None]]:
    """Give a writer for each page."""
    return maps.pages("findings", partial(_page, maps, findings, plan))


def _page(
    maps: SurveyMaps, findings: gpd.GeoDataFrame, plan: gpd.GeoDataFrame | None, surveys: list[str]
) -> Page:
    page, windows = maps.page(surveys, legend_in=0.5)
    for axes, survey, window in zip(page.panels, surveys, windows, strict=True):
        lines = shapes_of(maps.lines, survey)
        draw_polygons(axes, shapes_of(maps.design, survey), zorder=2.5, **DESIGN)
        if plan is not None:
            draw_lines(axes, shapes_of(plan, survey), edgecolor=basemap.SKY, zorder=3, **_PLAN)
        draw_lines(axes, lines, edgecolor=INK, linewidth=0.55, zorder=4)
        own = findings[findings["survey"] == survey]
        placed = own[own.geometry.notna()]
        # A fix that is off the map is marked at its edge, so that it is not missed.
        inset = 0.01 * (window[2] - window[0])
        xy = shapely.get_coordinates(placed.geometry)
        xy = np.clip(xy, np.add(window[:2], inset), np.subtract(window[2:], inset))
        for severity, mark in _MARKS.items():
            axes.plot(*xy[placed["severity"] == severity].T, zorder=9.7, **mark, **_RIM)
        points = shapely.points(xy)
        bar = basemap.draw_scale_bar(axes, window, np.r_[lines, points])
        labels = [
            (_label(row.check, row.transect, row.stratum), point)
            for row, point in zip(
                placed.fillna({"transect": "", "stratum": ""}).itertuples(), points, strict=True
            )
            if row.severity != "info"
        ]
        marks = np.c_[xy - inset, xy + inset][placed["severity"] != "info"]
        draw_labels(axes, labels[:_MOST_LABELS], lines, bar, *marks[:500])
        head(axes, survey, tally(own["severity"]))
    keys: list[Any] = [Line2D([], [], color=INK, linewidth=0.8, label=tr("Transect"))]
    if plan is not None:
        keys.append(Line2D([], [], color=basemap.SKY, label=tr("Planned line"), **_PLAN))
    if maps.design.geometry.notna().any():
        keys.append(Patch(label=tr("Design stratum"), **DESIGN))
    keys += [Line2D([], [], label=tr(VALUES[s]), **_MARKS[s], **_RIM) for s in reversed(_MARKS)]
    page.legend(keys, 0.36, fontsize=7)
    page.credit(maps.small_print())
    return page


def _label(check: str, transect: str, stratum: str) -> str:
    title, name = tr(CHECKS[check][1]), transect or ("" if stratum == WHOLE else stratum)
    return tr("{name}: {text}", name=name[:24], text=title) if name else title
