"""What the maps of a survey share: a panel a survey, on pages of six."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from geostrata.crs import Bounds
from geostrata.language import count, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot import base as basemap
from geostrata.plot.base import BLUE, VERMILION, Page
from geostrata.plot.labels import draw_labels
from geostrata.spatial.land import LAND_SOURCES, Land

COVERED: dict[str, Any] = {"facecolor": "#BFE0F5", "edgecolor": BLUE, "linewidth": 0.6}
DESIGN: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": VERMILION,
    "linewidth": 0.6,
    "linestyle": (0, (3, 1.5)),
}
_MOST_LABELS = 60

Drawer = Callable[[list[str]], Page]


@dataclass(frozen=True)
class SurveyMaps:
    """What the maps draw on. ``design`` holds the design polygons, where there are any."""

    areas: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame
    design: gpd.GeoDataFrame
    land: Land
    title: str | None

    def pages(self, stem: str, draw: Drawer) -> dict[str, Callable[[Path], None]]:
        """Give a writer for each page."""
        return basemap.paged(stem, list(self.areas["survey"].unique()), draw)

    def bounds(self, survey: str) -> Bounds:
        """Frame a survey's lines and outlines, and the design strata that are not far from them."""
        west, south, east, north = shapely.total_bounds(
            np.r_[shapes_of(self.areas, survey), shapes_of(self.lines, survey)]
        )
        sailed = shapely.box(west, south, east, north)
        design = shapes_of(self.design, survey)
        near = design[shapely.dwithin(design, sailed, max(east - west, north - south) / 2)]
        return tuple(shapely.total_bounds([sailed, *near]))

    def page(self, surveys: list[str], legend_in: float) -> tuple[Page, list[Bounds]]:
        """Start a page with the coast of each survey. Give each panel's window too."""
        bounds = [self.bounds(survey) for survey in surveys]
        whole = tuple(shapely.total_bounds(shapely.box(*np.transpose(bounds))))
        # Years of one survey share a frame, to be compared. Surveys of different places do not.
        if side(whole) < 2 * min(map(side, bounds)):
            bounds = [whole] * len(surveys)
        page = Page.blank(len(surveys), max(bounds, key=side), self.title, legend_in)
        return page, [
            basemap.draw_base(axes, own, page.aspect, self.land, self.areas.crs)
            for axes, own in zip(page.panels, bounds, strict=True)
        ]

    def annotate(
        self,
        axes: Axes,
        survey: str,
        window: Bounds,
        values: pd.Series,
        unit: str,
        marks: Sequence[shapely.Geometry] = (),
    ) -> int:
        """Add the scale bar and the strata's labels. Give the number of strata left unlabelled."""
        lines = self.lines[self.lines["survey"] == survey]
        design = self.design[self.design["survey"] == survey].set_index("stratum").geometry
        labels = []
        for index, value in values.sort_values(ascending=False, kind="stable").items():
            stratum, n_transects, shape = self.areas.loc[
                index, ["stratum", "n_transects", "geometry"]
            ]
            own = lines.geometry[lines["stratum"] == stratum].to_numpy()
            shape = shape or design.get(stratum) or (own[len(own) // 2] if len(own) else None)
            if shape and shapely.box(*window).contains(shape.representative_point()):
                figure = (
                    f"{rounded(value)} {unit}"
                    if pd.notna(value)
                    else tr("unknown")
                    if n_transects
                    else tr("not sampled")
                )
                labels.append((_named(stratum, figure), shape))
        data = np.r_[shapes_of(self.areas, survey), design.to_numpy(), lines.geometry.to_numpy()]
        data = data[~shapely.is_missing(data)]
        bar = basemap.draw_scale_bar(axes, window, data)
        return draw_labels(axes, labels[:_MOST_LABELS], data, bar, marks=marks) + len(
            labels[_MOST_LABELS:]
        )

    def small_print(self, unlabelled: int = 0) -> str:
        """Name the projection and the coastline."""
        return small_print(self.areas.crs.name, self.land, unlabelled)


def small_print(system: str, land: Land, unlabelled: int) -> str:
    """Name the projection and the coastline, and count the strata left with no label."""
    parts = [f"{system}."]
    if land.source in LAND_SOURCES:
        parts.append(tr("Land not shown.") if land.source == "none" else tr("Coast: GSHHG."))
    if unlabelled:
        parts.append(tr("Not labelled: {count}.", count=count(unlabelled, "stratum", "strata")))
    return " ".join(parts)


def shapes_of(layer: gpd.GeoDataFrame, survey: str) -> np.ndarray:
    """Give one survey's geometry."""
    return layer.geometry.to_numpy()[(layer["survey"] == survey).to_numpy()]


def side(bounds: Bounds) -> float:
    """Give a box's longer side."""
    return max(bounds[2] - bounds[0], bounds[3] - bounds[1], 1.0)


def _short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def _named(name: str, text: str) -> str:
    return text if name == WHOLE else tr("{name}: {text}", name=_short(name), text=text)


def head(axes: Axes, survey: str, figures: str) -> None:
    """Title a panel."""
    axes.set_title(_named(survey, figures), loc="left", size=9, y=1, pad=5)
