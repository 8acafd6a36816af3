"""Maps of a survey index: the catch of each tow or site, and the mean of each stratum."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import matplotlib as mpl
import numpy as np
import pandas as pd
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geostrata.language import number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot import base as basemap
from geostrata.plot.base import BLUE, INK, VERMILION, Page, draw_lines, draw_polygons
from geostrata.plot.catch_words import label
from geostrata.plot.survey_maps import small_print
from geostrata.plot.webmap import compose_map, shape_layer
from geostrata.spatial.land import Land
from geostrata.units import round_down

_LARGEST_PT = 24.0
# More points than this only hide each other, and slow the drawing.
_MOST_POINTS = 30_000
_BORDER: dict[str, Any] = {"edgecolor": "#55626E", "linewidth": 0.4}


@dataclass(frozen=True)
class IndexMaps:
    """Maps on the same frame and scales in every year.

    ``points`` has a ``year``, ``x``, ``y`` and ``catch``. ``shapes`` are strata or zone limits by
    id, and may be empty.
    """

    points: pd.DataFrame
    shapes: pd.Series
    crs: pyproj.CRS
    land: Land
    title: str | None
    caption: str
    credit: str = ""

    @property
    def _bounds(self) -> tuple[float, float, float, float]:
        xy = np.r_[self.points[["x", "y"]], shapely.get_coordinates(self.shapes.to_numpy())]
        return (*xy.min(axis=0), *xy.max(axis=0))

    @property
    def _has_polygons(self) -> bool:
        return bool((shapely.area(self.shapes.to_numpy()) > 0).any())

    @contextmanager
    def _page(self, years: list[Any]) -> Iterator[Page]:
        page = Page.blank(len(years), self._bounds, self.title, 0.95)
        shapes = self.shapes.to_numpy()
        for axes, year in zip(page.panels, years, strict=True):
            window = basemap.draw_base(axes, self._bounds, page.aspect, self.land, self.crs)
            if self._has_polygons:
                draw_polygons(axes, shapes, facecolor="none", zorder=2.5, **_BORDER)
            else:
                self._draw_limits(axes)
            some = shapely.points(
                self.points[["x", "y"]].to_numpy()[:: len(self.points) // 500 + 1]
            )
            basemap.draw_scale_bar(axes, window, np.r_[some, shapes])
            axes.set_title(str(year), loc="left", size=9)
        yield page
        page.credit(f"{small_print(self.crs.name, self.land, 0)} {self.credit}")

    def _draw_limits(self, axes: Axes) -> None:
        draw_lines(axes, self.shapes.to_numpy(), edgecolor=VERMILION, linewidth=0.7, zorder=3)
        for zone, line in self.shapes.items():
            xy = shapely.get_coordinates(line)
            axes.plot(*xy[[0, -1]].T, "s", ms=2, color=VERMILION, zorder=3)
            middle = shapely.line_interpolate_point(line, 0.5, normalized=True)
            axes.annotate(
                label(str(zone)),
                (middle.x, middle.y),
                (3, 9),
                textcoords="offset points",
                size=7,
                color=VERMILION,
                weight="bold",
                zorder=7,
            )

    def catches(self, years: list[Any]) -> Page:
        """Draw a bubble for each catch, with an area in proportion to it, and a cross for none."""
        shown = self.points[self.points["year"].isin(years)]
        largest = shown["catch"].max() if (shown["catch"] > 0).any() else 1.0
        bubble: dict[str, Any] = {"alpha": 0.55, "color": BLUE}
        with self._page(years) as page:
            for axes, year in zip(page.panels, years, strict=True):
                own = shown[shown["year"] == year].sort_values(["catch", "x"], ascending=False)
                none, some = (
                    own[w].head(_MOST_POINTS) for w in (own["catch"] == 0, own["catch"] > 0)
                )
                axes.scatter(none["x"], none["y"], 6, INK, marker="+", lw=0.4, zorder=4)
                size = np.maximum(_LARGEST_PT**2 * some["catch"] / largest, 2)
                axes.scatter(some["x"], some["y"], size, lw=0.3, ec="white", zorder=5, **bubble)
            keys = [Line2D([], [], marker="+", ms=4, mew=0.5, ls="", color=INK, label="0")]
            for value in round_down(largest) * np.array([0.01, 0.1, 1]):
                across = _LARGEST_PT * (value / largest) ** 0.5
                said = number(value, ",.6g")
                keys.append(
                    Line2D([], [], marker="o", ms=across, mew=0, ls="", label=said, **bubble)
                )
            page.legend(
                keys, 0.58, title=self.caption, handlelength=3.2, handleheight=2.6, labelspacing=1.2
            )
        return page

    def stratum_means(self, strata: pd.DataFrame, years: list[int]) -> Page:
        """Shade each stratum by its mean. Imputed ones are hatched, and the missing are grey."""
        strata = strata[strata["year"].isin(years)]
        largest = strata["mean"].max() if (strata["mean"] > 0).any() else 1
        colours = mpl.cm.ScalarMappable(mpl.colors.PowerNorm(0.5, 0, largest), "YlGnBu")
        imputed: dict[str, Any] = {"hatch": "//////", "edgecolor": VERMILION, "linewidth": 0}
        with self._page(years) as page:
            for axes, year in zip(page.panels, years, strict=True):
                own = strata[strata["year"] == year]
                for stratum, mean, status in own[["stratum", "mean", "status"]].to_numpy():
                    fill = "#BBBBBB" if np.isnan(mean) else colours.to_rgba(mean)
                    style = imputed if status == "imputed" else {"edgecolor": "none"}
                    draw_polygons(
                        axes, self.shapes[[stratum]].to_numpy(), fc=fill, zorder=2, **style
                    )
            ticks = np.array(mpl.ticker.MaxNLocator(4).tick_values(0, largest))
            page.colour_bar(colours, self.caption, (-3.0, 0.4), ticks=ticks[ticks <= largest])
            keys = [
                Patch(facecolor="white", label=tr("Imputed"), **imputed),
                Patch(facecolor="#BBBBBB", label=tr("Left out")),
            ]
            page.legend(keys, 0.56, 1.9)
        return page

    def web_map(self) -> dict[str, Any]:
        """Compose the report's map, which shows one year at a time, the latest first."""
        points = self.points.sort_values(["catch", "x", "y"], ascending=False).head(_MOST_POINTS)
        years = pd.Index(sorted(set(self.points["year"]), reverse=True))
        largest = points["catch"].max() if (points["catch"] > 0).any() else 1.0
        size = np.maximum(100 * np.sqrt(points["catch"] / largest), 8)
        paths = np.c_[points[["x", "y"]], size].round().astype(int)
        heading = tr("{name} (largest: {value})", name=self.caption, value=rounded(largest))
        dots = [
            {
                "id": name,
                "label": said,
                "paths": paths[own].tolist(),
                "survey": years.get_indexer(points["year"][own]).tolist(),
            }
            for name, said, own in (
                ("points", tr("No catch"), (points["catch"] == 0).to_numpy()),
                ("bubbles", heading, (points["catch"] > 0).to_numpy()),
            )
        ]
        frame = gpd.GeoDataFrame({"stratum": self.shapes.index}, geometry=self.shapes.to_numpy())
        style = ("covered", tr("Stratum")) if self._has_polygons else ("transits", tr("Zone"))
        shapes = shape_layer(*style, frame, [WHOLE])
        del shapes["survey"]  # they are the same in every year
        water, above = ([shapes], dots) if self._has_polygons else ([], [shapes, *dots])
        views = [np.array(self._bounds)] * (len(years) + 1)
        drawn = compose_map(water, above, self.land, self.crs, views)
        return drawn | {"surveys": list(map(str, years)), "one_at_a_time": True}
