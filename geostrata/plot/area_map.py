"""``areas.png``: transects, covered outlines and design outlines."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geostrata.language import count, rounded, tr
from geostrata.plot.base import INK, Page, draw_lines, draw_polygons
from geostrata.plot.survey_maps import COVERED, DESIGN, SurveyMaps, head, shapes_of


def area_pages(maps: SurveyMaps) -> dict[str, Callable[[Path], None]]:
    """Give a writer for each page."""
    return maps.pages("areas", partial(_page, maps))


def _page(maps: SurveyMaps, surveys: list[str]) -> Page:
    page, windows = maps.page(surveys, legend_in=0.5)
    unlabelled = 0
    for axes, survey, window in zip(page.panels, surveys, windows, strict=True):
        areas = maps.areas[maps.areas["survey"] == survey]
        draw_polygons(axes, areas.geometry.to_numpy(), zorder=2, **COVERED)
        draw_polygons(axes, shapes_of(maps.design, survey), zorder=2.5, **DESIGN)
        draw_lines(axes, shapes_of(maps.lines, survey), edgecolor=INK, linewidth=0.55, zorder=4)
        unlabelled += maps.annotate(axes, survey, window, areas["area_km2"], "km²")
        head(
            axes,
            survey,
            tr(
                "{area} km², {count}",
                area=rounded(areas["area_km2"].sum(min_count=1)),
                count=count(areas["n_transects"].sum(), "transect", "transects"),
            ),
        )
    keys: list[Any] = [Line2D([], [], color=INK, linewidth=0.8, label=tr("Transect"))]
    if maps.areas.geometry.notna().any():
        drawn = maps.areas["method"].isin(["design", "unsampled"]).all()
        keys.append(
            Patch(label=tr("Area used (km²)") if drawn else tr("Covered area (km²)"), **COVERED)
        )
    if maps.design.geometry.notna().any():
        keys.append(Patch(label=tr("Design stratum"), **DESIGN))
    page.legend(keys, 0.36)
    page.credit(maps.small_print(unlabelled))
    return page
