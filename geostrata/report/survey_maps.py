"""``areas.png`` and ``biomass.png``: a panel a survey."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geostrata.language import count, number, tr
from geostrata.notes import WHOLE
from geostrata.report import basemap
from geostrata.report.basemap import BLUE, INK, VERMILION, Page, draw_lines, draw_polygons
from geostrata.report.labels import draw_labels
from geostrata.report.numbers import rounded
from geostrata.spatial.land import Land
from geostrata.spatial.projection import Bounds
from geostrata.spatial.transects import Transects
from geostrata.units import NASC_PER_SA

_COVERED: dict[str, Any] = {"facecolor": "#BFE0F5", "edgecolor": BLUE, "linewidth": 0.6}
_DESIGN: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": VERMILION,
    "linewidth": 0.6,
    "linestyle": (0, (3, 1.5)),
}
_UNSAMPLED: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "#808080",
    "linewidth": 0.5,
    "hatch": "//////",
}
_BUBBLE: dict[str, Any] = {"facecolor": "#E69F00B0", "edgecolor": "#5A3000", "linewidth": 0.3}
_LARGEST_BUBBLE_PT2 = 170
_BUBBLES_ACROSS = 110
_MOST_LABELS = 60

Drawer = Callable[[list[str]], Page]


@dataclass(frozen=True)
class SurveyMaps:
    """What both maps draw on. ``design`` holds the design polygons, where there are any."""

    areas: gpd.GeoDataFrame
    transects: Transects
    design: gpd.GeoDataFrame
    land: Land
    title: str | None

    def area_pages(self) -> dict[str, Callable[[Path], None]]:
        """Give a writer for each page of transects, covered outlines and design outlines."""
        return self._pages("areas", self.area_page)

    def biomass_pages(
        self, strata: pd.DataFrame, totals: pd.DataFrame
    ) -> dict[str, Callable[[Path], None]]:
        """Give a writer for each page of backscatter and biomass, all on one scale."""
        return self._pages("biomass", partial(self.biomass_page, strata=strata, totals=totals))

    def _pages(self, stem: str, draw: Drawer) -> dict[str, Callable[[Path], None]]:
        def write(surveys: list[str], path: Path) -> None:
            with basemap.styled():
                draw(surveys).save(path)

        surveys, size = list(self.areas["survey"].unique()), basemap.PANELS_A_PAGE
        return {
            f"{stem}_{at // size + 1}.png" if at else f"{stem}.png": partial(
                write, surveys[at : at + size]
            )
            for at in range(0, len(surveys), size)
        }

    def area_page(self, surveys: list[str]) -> Page:
        """Draw one page of the areas map."""
        page, windows = self._page(surveys, legend_in=0.5)
        unlabelled = 0
        for axes, survey, window in zip(page.panels, surveys, windows, strict=True):
            areas = self.areas[self.areas["survey"] == survey]
            draw_polygons(axes, areas.geometry.to_numpy(), zorder=2, **_COVERED)
            draw_polygons(axes, _of(self.design, survey), zorder=2.5, **_DESIGN)
            draw_lines(
                axes, _of(self.transects.lines, survey), edgecolor=INK, linewidth=0.55, zorder=4
            )
            unlabelled += self._annotate(axes, survey, window, areas["area_km2"], "km²")
            _head(
                axes,
                survey,
                tr(
                    "{area} km², {count}",
                    area=rounded(areas["area_km2"].sum(min_count=1)),
                    count=count(areas["n_transects"].sum(), "transect", "transects"),
                ),
            )
        keys: list[Any] = [Line2D([], [], color=INK, linewidth=0.8, label=tr("Transect"))]
        if self.areas.geometry.notna().any():
            drawn = self.areas["method"].isin(["design", "unsampled"]).all()
            keys.append(
                Patch(
                    label=tr("Area used (km²)") if drawn else tr("Covered area (km²)"), **_COVERED
                )
            )
        if self.design.geometry.notna().any():
            keys.append(Patch(label=tr("Design stratum"), **_DESIGN))
        page.legend(keys, 0.36)
        page.credit(self._small_print(unlabelled))
        return page

    def biomass_page(self, surveys: list[str], strata: pd.DataFrame, totals: pd.DataFrame) -> Page:
        """Draw one page of the biomass map."""
        page, windows = self._page(surveys, legend_in=1.0)
        biomass_t = strata.loc[strata["group"] == WHOLE, "biomass_t"].set_axis(self.areas.index)
        blues = ListedColormap(mpl.colormaps["Blues"](np.linspace(0.05, 0.75, 128)))
        colours = ScalarMappable(Normalize(0, biomass_t.max() or 1), blues)
        bubbles, support_m = self._bubbles()
        largest = bubbles["nasc"].max() or 1.0
        unlabelled = 0
        for axes, survey, window in zip(page.panels, surveys, windows, strict=True):
            own = (self.areas["survey"] == survey).to_numpy()
            for shape, tonnes in zip(self.areas.geometry[own], biomass_t[own], strict=True):
                fill = "none" if np.isnan(tonnes) else colours.to_rgba(tonnes)
                draw_polygons(
                    axes, np.array([shape]), facecolor=fill, edgecolor=BLUE, linewidth=0.4, zorder=2
                )
            missed = self.design["stratum"].isin(self.areas["stratum"][own & biomass_t.isna()])
            draw_polygons(axes, _of(self.design[missed], survey), zorder=2, **_UNSAMPLED)
            draw_lines(
                axes, _of(self.transects.lines, survey), edgecolor=INK, linewidth=0.3, zorder=3
            )
            shown = bubbles[(bubbles["survey"] == survey) & (bubbles["nasc"] > largest / 1000)]
            axes.scatter(
                shown["x"],
                shown["y"],
                shown["nasc"] / largest * _LARGEST_BUBBLE_PT2,
                zorder=4,
                **_BUBBLE,
            )
            unlabelled += self._annotate(axes, survey, window, biomass_t[own], "t")
            _head(
                axes,
                survey,
                _total(totals[(totals["survey"] == survey) & (totals["group"] == WHOLE)].iloc[0]),
            )
        has_polygons = self.areas.geometry.notna().any()
        if has_polygons:
            _colour_bar(page, colours)
        _bubble_key(page, largest, support_m, 1.65 if has_polygons else 0)
        page.credit(tr("SE: between transects only. ") + self._small_print(unlabelled))
        return page

    def _bounds(self, survey: str) -> Bounds:
        """Frame a survey's lines and outlines, and the design strata that are not far from them."""
        west, south, east, north = shapely.total_bounds(
            np.r_[_of(self.areas, survey), _of(self.transects.lines, survey)]
        )
        sailed = shapely.box(west, south, east, north)
        design = _of(self.design, survey)
        near = design[shapely.dwithin(design, sailed, max(east - west, north - south) / 2)]
        return tuple(shapely.total_bounds([sailed, *near]))

    def _page(self, surveys: list[str], legend_in: float) -> tuple[Page, list[Bounds]]:
        bounds = [self._bounds(survey) for survey in surveys]
        whole = tuple(shapely.total_bounds(shapely.box(*np.transpose(bounds))))
        # Years of one survey share a frame, to be compared. Surveys of different places do not.
        if _side(whole) < 2 * min(map(_side, bounds)):
            bounds = [whole] * len(surveys)
        page = Page.blank(len(surveys), max(bounds, key=_side), self.title, legend_in)
        return page, [
            basemap.draw_base(axes, own, page.aspect, self.land, self.areas.crs)
            for axes, own in zip(page.panels, bounds, strict=True)
        ]

    def _annotate(
        self, axes: Axes, survey: str, window: Bounds, values: pd.Series, unit: str
    ) -> int:
        """Add the scale bar and the strata's labels. Give the number of strata left unlabelled."""
        lines = self.transects.lines[self.transects.lines["survey"] == survey]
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
        data = np.r_[_of(self.areas, survey), design.to_numpy(), lines.geometry.to_numpy()]
        data = data[~shapely.is_missing(data)]
        bar = basemap.draw_scale_bar(axes, window, data)
        return draw_labels(axes, labels[:_MOST_LABELS], data, bar) + len(labels[_MOST_LABELS:])

    def _bubbles(self) -> tuple[pd.DataFrame, float | None]:
        """Average backscatter over stretches that the eye can tell apart. Give their length too."""
        track, lines = self.transects.track, self.transects.lines
        support_m = _round_down(
            max(_side(self._bounds(s)) for s in lines["survey"].unique()) / _BUBBLES_ACROSS * 1.5
        )
        x = track.x if track.x_end is None else (track.x + track.x_end) / 2
        y = track.y if track.y_end is None else (track.y + track.y_end) / 2
        weight = np.where(np.isnan(track.sa + x), 0.0, track.length_m)
        sailed = np.cumsum(track.length_m) - track.length_m
        stretch = (sailed - track.each(sailed[track.starts])) // support_m
        opens = np.flatnonzero(np.r_[True, (np.diff(stretch) != 0) | ~track.follows])
        sums = [
            np.add.reduceat(np.nan_to_num(v * weight), opens)
            for v in (1, x, y, track.sa * NASC_PER_SA)
        ]
        used = sums[0] > 0
        table = pd.DataFrame(
            {
                name: v[used] / sums[0][used]
                for name, v in zip(("x", "y", "nasc"), sums[1:], strict=True)
            }
        )
        table["survey"] = lines["survey"][track.line[opens[used]]].to_numpy()
        averaged = np.median(weight[weight > 0]) < support_m if weight.any() else False
        return table.sort_values(
            "nasc", ascending=False, kind="stable"
        ), support_m if averaged else None

    def _small_print(self, unlabelled: int) -> str:
        coast = {
            "gulf": tr(" Coast: GSHHG."),
            "world": tr(" Coast: GSHHG."),
            "none": tr(" Land not shown."),
        }
        crowded = (
            tr(" {count} not labelled.", count=count(unlabelled, "stratum", "strata"))
            if unlabelled
            else ""
        )
        return f"{self.areas.crs.name}.{coast.get(self.land.source, '')}{crowded}"


def _of(layer: gpd.GeoDataFrame, survey: str) -> np.ndarray:
    return layer.geometry.to_numpy()[(layer["survey"] == survey).to_numpy()]


def _side(bounds: Bounds) -> float:
    return max(bounds[2] - bounds[0], bounds[3] - bounds[1], 1.0)


def _short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def _named(name: str, text: str) -> str:
    return text if name == WHOLE else tr("{name}: {text}", name=_short(name), text=text)


def _round_down(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max(n * power for n in (1, 2, 5) if n * power <= value * (1 + 1e-9))


def _head(axes: Axes, survey: str, figures: str) -> None:
    axes.set_title(_named(survey, figures), loc="left", size=9, y=1, pad=5)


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


def _colour_bar(page: Page, colours: ScalarMappable) -> None:
    (left, bottom), (right, top) = page.at(-2.9, 0.5), page.at(-0.4, 0.62)
    axes = page.figure.add_axes((left, bottom, right - left, top - bottom))
    ticks = FuncFormatter(lambda value, _: number(value, ",.10g"))
    bar = page.figure.colorbar(
        colours, axes, orientation="horizontal", ticks=MaxNLocator(4), format=ticks
    )
    bar.ax.tick_params(labelsize=7, length=2, width=0.5)
    bar.ax.set_title(tr("Biomass of the stratum (t)"), size=8, y=1, pad=8)


def _bubble_key(page: Page, largest: float, support_m: float | None, x_in: float) -> None:
    top = _round_down(largest)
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
