"""``density.png`` and ``error.png``: the grids of all surveys, on one colour scale."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import matplotlib as mpl
import numpy as np
import pandas as pd
import pyproj
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm, to_hex, to_rgba
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from geostrata.grids.surveys import GriddedSurveys
from geostrata.grids.units import DensityUnit
from geostrata.language import rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot.base import (
    INK,
    Page,
    draw_base,
    draw_polygons,
    draw_scale_bar,
    paged,
    total_bounds,
)
from geostrata.plot.survey_maps import head, shapes_of, small_print
from geostrata.plot.webmap import Layer, compose_map, shape_layer
from geostrata.spatial.land import Land

RAMPS = {"density": "YlGnBu", "error": "RdPu"}
_NEGATIVE = "#E9A3C9"
_TOP_QUANTILE = 0.999  # the few cells above it would leave all the others pale
# More than these make the report large, and its map slow to move.
_MOST_WEB_PIXELS, _MOST_WEB_POINTS = 1_500_000, 30_000
Panel = tuple[str, int]
"""A survey, and the column of a group."""


def grid_colours(
    values: np.ndarray, ramp: str, *, is_signed: bool, top: float | None = None
) -> ScalarMappable:
    """Build a scale that a few extreme cells do not flatten. Skewed values take a square root."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low = float(values.min()) if is_signed else 0.0
    top = top or float(np.quantile(values, _TOP_QUANTILE))
    top = top if top > low else max(float(values.max()), low + 1)
    is_skewed = low == 0 and np.median(values) < top / 8
    norm = PowerNorm(0.5, low, top, clip=True) if is_skewed else Normalize(low, top)
    return ScalarMappable(norm, mpl.colormaps[ramp])


def below_zero(values: np.ndarray, colours: ScalarMappable) -> np.ndarray:
    """Mark the cells that are negative by enough to show, on a scale that starts at 0."""
    low, top = colours.get_clim()
    return (values < -0.01 * top) & (low == 0)


def colour_cells(values: np.ndarray, colours: ScalarMappable) -> np.ndarray:
    """Compute each cell's red, green, blue and opacity, from 0 to 255."""
    rgba = colours.to_rgba(values, bytes=True)
    rgba[below_zero(values, colours)] = np.multiply(to_rgba(_NEGATIVE), 255)
    return rgba


def colour_bar_style(colours: ScalarMappable) -> dict[str, Any]:
    """Choose the keywords of a grid's colour bar. A square-root scale needs its own ticks."""
    if not isinstance(colours.norm, PowerNorm):
        return {"extend": "max"}
    top = colours.get_clim()[1]
    ticks = [float(f"{tick:.1g}") for tick in top * np.linspace(0, 0.9, 5) ** 2]
    return {"extend": "max", "ticks": [tick for tick in ticks if tick <= top]}


def hatch_far(
    axes: Axes, x: np.ndarray, y: np.ndarray, far: np.ndarray, zorder: float
) -> ContourSet:
    """Hatch the cells that are far from any data."""
    hatching = axes.contourf(x, y, far, [0.5, 2], colors="none", hatches=["/////"], zorder=zorder)
    hatching.set(hatchcolor="#555555", hatch_linewidth=0.4)
    return hatching


@dataclass(frozen=True)
class GridMaps:
    """What the maps draw on."""

    gridded: GriddedSurveys
    groups: tuple[str, ...]
    totals: pd.DataFrame
    strata: gpd.GeoDataFrame
    land: Land
    unit: DensityUnit
    title: str | None

    def pages(self) -> dict[str, Callable[[Path], None]]:
        """Make a writer for each page."""
        whole = [(survey, -1) for survey in self.gridded.surfaces]
        groups = [(survey, g) for survey, _ in whole for g in range(len(self.groups) - 1)]
        pages = paged("density", whole, partial(self._page, "density"))
        if self._has_errors:
            pages |= paged("error", whole, partial(self._page, "error"))
        return pages | paged("density_by_group", groups, partial(self._page, "density"))

    @property
    def _crs(self) -> pyproj.CRS:
        assert self.strata.crs is not None
        return self.strata.crs

    @property
    def _has_errors(self) -> bool:
        return any(np.isfinite(own.variance).any() for own in self.gridded.surfaces.values())

    def _values(self, kind: str, panel: Panel) -> np.ndarray:
        own = self.gridded.surfaces[panel[0]]
        return own.density[:, panel[1]] if kind == "density" else np.sqrt(own.variance[:, panel[1]])

    @cached_property
    def _colours(self) -> dict[str, ScalarMappable]:
        is_signed = any(own.points.values.min() < 0 for own in self.gridded.samples.values())
        return {
            kind: grid_colours(
                np.concatenate([self._values(kind, (s, -1)) for s in self.gridded.surfaces]),
                ramp,
                is_signed=is_signed and kind == "density",
            )
            for kind, ramp in RAMPS.items()
        }

    def _rgba(self, kind: str, panel: Panel) -> np.ndarray:
        colours = colour_cells(self._values(kind, panel), self._colours[kind])
        picture = np.zeros((self.gridded.cells.size, 4), np.uint8)
        picture[self.gridded.surfaces[panel[0]].numbers] = colours
        return picture.reshape(*self.gridded.cells.shape, 4)

    def _label(self, kind: str) -> str:
        if kind == "density":
            return self.unit.label[:60]
        return tr("Standard error of {name}", name=self.unit.label[:40])

    def _page(self, kind: str, panels: list[Panel]) -> Page:
        bounds = total_bounds(self.strata.geometry.to_numpy())
        page = Page.blank(len(panels), bounds, self.title, legend_in=1.0)
        for axes, panel in zip(page.panels, panels, strict=True):
            window = draw_base(axes, bounds, page.aspect, self.land, self._crs)
            self._draw(axes, kind, panel)
            draw_scale_bar(axes, window, shapes_of(self.strata, panel[0]))
            self._head(axes, panel)
        colours = self._colours[kind]
        page.colour_bar(colours, self._label(kind), (-3.0, -0.2), **colour_bar_style(colours))
        keys: list[Artist] = [Line2D([], [], ls="", marker="o", ms=2, color=INK, label=tr("Data"))]
        if any(self.gridded.surfaces[survey].far.any() for survey, _ in panels):
            keys.append(
                Patch(fc="none", ec="#555555", lw=0, hatch="/////", label=tr("Far from data"))
            )
        if any(below_zero(self._values(kind, panel), colours).any() for panel in panels):
            keys.append(Patch(fc=_NEGATIVE, label=tr("Below 0")))
        page.legend(keys, 0.56, 1.7)
        cell = tr("Cells of {km:g} km.", km=self.gridded.cells.cell_m / 1000)
        page.credit(f"{cell} {small_print(self._crs.name, self.land, 0)}")
        return page

    def _draw(self, axes: Axes, kind: str, panel: Panel) -> None:
        survey, cells = panel[0], self.gridded.cells
        west, south, east, north = cells.bounds_m
        # A picture finer than the page would take much memory, and show no more.
        shrink = max(max(cells.shape) / max(axes.bbox.size), 1)
        image = axes.imshow(
            _thinned(self._rgba(kind, panel), shrink),
            extent=(west, east, south, north),
            aspect="auto",
            interpolation="nearest",
            zorder=2,
        )
        water = shapes_of(self.strata, survey)
        edge = draw_polygons(axes, water, fc="none", ec="#55555599", lw=0.2, zorder=2.5)
        image.set_clip_path(edge)
        surface = self.gridded.surfaces[survey]
        if surface.far.any() and min(cells.shape) > 1:
            far = np.zeros(cells.shape, np.float32)
            far.flat[surface.numbers] = surface.far
            hatch_far(axes, cells.x, cells.y, far, zorder=2.2).set_clip_path(edge)
        xy = surface.model.points.xy
        size = float(np.clip(500 / len(xy), 0.15, 2.5))
        x, y = xy[:: len(xy) // 20_000 + 1].T
        axes.scatter(x, y, size, INK, linewidths=0, alpha=0.7, zorder=3)

    def _head(self, axes: Axes, panel: Panel) -> None:
        survey, group = panel[0], self.groups[panel[1]]
        totals = self.totals
        row = totals[(totals["survey"] == survey) & (totals["group"] == group)].iloc[0]
        se = row["total_se"]
        error = tr("SE {se}", se=rounded(se)) if pd.notna(se) else tr("SE unknown")
        unit = self.unit.total_unit[:24].replace("m2", "m²")
        names = [name for name in (survey, group) if name != WHOLE]
        head(axes, ", ".join(names) or WHOLE, f"{rounded(row['total'])} {unit}, {error}")

    def web_map(self) -> dict[str, Any]:
        """Build the report's map, which shows one survey at a time."""
        surveys = list(self.gridded.surfaces)
        kinds = ["density", "error"] if self._has_errors else ["density"]
        above = [shape_layer("outline", tr("Stratum"), self.strata, surveys), self._dots(surveys)]
        views = [self.strata.total_bounds]
        views += [shapely.total_bounds(shapes_of(self.strata, survey)) for survey in surveys]
        water = [self._web_layer(kind, surveys) for kind in kinds]
        drawn = compose_map(water, above, self.land, self._crs, views)
        return drawn | {"surveys": surveys, "one_at_a_time": True}

    def _dots(self, surveys: list[str]) -> Layer:
        samples = self.gridded.samples
        every = sum(len(own.points.xy) for own in samples.values()) // _MOST_WEB_POINTS + 1
        xy = [samples[survey].points.xy[::every] for survey in surveys]
        return {
            "id": "points",
            "label": tr("Data"),
            "paths": [[x, y, 8] for x, y in np.concatenate(xy).round().astype(int).tolist()],
            "survey": np.repeat(np.arange(len(xy)), [len(own) for own in xy]).tolist(),
        }

    def _web_layer(self, kind: str, surveys: list[str]) -> Layer:
        colours, pictures = self._colours[kind], []
        thinning = max(np.sqrt(self.gridded.cells.size * len(surveys) / _MOST_WEB_PIXELS), 1)
        for survey in surveys:
            file = io.BytesIO()
            picture = _thinned(self._rgba(kind, (survey, -1)), thinning)
            picture.save(file, "PNG")
            pictures.append("data:image/png;base64," + base64.b64encode(file.getvalue()).decode())
        low, top = map(rounded, colours.get_clim())
        return {
            "id": kind,
            "label": tr("{name}, {low} to {top}", name=self._label(kind), low=low, top=top),
            "paths": pictures,
            "box": self.gridded.cells.bounds_m,
            "survey": list(range(len(surveys))),
            "ramp": [to_hex(colour) for colour in colours.cmap(np.linspace(0, 1, 10))],
            "off": kind == "error",
        }


def _thinned(rgba: np.ndarray, times: float) -> Image.Image:
    size = [max(round(side / times), 1) for side in rgba.shape[1::-1]]
    return Image.fromarray(rgba).resize((size[0], size[1]), Image.Resampling.NEAREST)
