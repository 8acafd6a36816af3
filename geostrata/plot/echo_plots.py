"""Echograms, the depth distribution, and the plane of dB differences."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from geostrata.acoustic.integration import PLANE_EDGES_DB, Classifier
from geostrata.language import tr
from geostrata.plot.base import (
    BLUE,
    INK,
    LAND,
    SKY,
    TICK_NUMBERS,
    VERMILION,
    Page,
    localise_ticks,
    styled,
)

_DPI = 150
# One scale for all echograms, from faint plankton to dense schools, in dB.
_SCALE = ScalarMappable(Normalize(-85, -35), mpl.colormaps["viridis_r"])
_NO_DATA = "#C8CCD2"
_REJECTED_ALPHA = 0.3
# More rows than a panel has pixels.
_DEPTH_ROWS = 400


@dataclass(frozen=True)
class Echogram:
    """Some of a transect's intervals as columns. Each cell has the ``column`` that it is in."""

    name: str
    edges_km: np.ndarray
    bottom_m: np.ndarray
    dead_zone_m: np.ndarray
    cells: dict[str, np.ndarray]
    is_sparse: bool


def _figure(height_in: float, title: str | None, width_in: float = 7.5) -> Figure:
    figure = Figure((width_in, height_in), _DPI, layout="constrained")
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(textwrap.shorten(title, int(width_in * 11)), size=11, weight="bold")
    return figure


def echogram_page(
    echograms: Sequence[Echogram],
    limits_m: Iterable[float],
    title: str | None,
    *,
    is_classified: bool,
) -> Page:
    """Draw echograms one above the other, on one scale of colours."""
    figure = _figure(1.55 * len(echograms) + 1.0, title)
    panels = list(figure.subplots(len(echograms), squeeze=False)[:, 0])
    limits_m = [depth for depth in limits_m if np.isfinite(depth)]
    for axes, echogram in zip(panels, echograms, strict=True):
        _draw_echogram(axes, echogram)
        for depth in (d for d in limits_m if d < axes.get_ylim()[0]):
            axes.axhline(depth, color=INK, linewidth=0.6, linestyle="--")
    panels[-1].set_xlabel(tr("Distance along the transect (km)"))
    bar = figure.colorbar(
        _SCALE,
        ax=panels,
        label="Sv (dB re 1/m)",
        format=TICK_NUMBERS,
        extend="both",
        aspect=12 + 5 * len(panels),
    )
    bar.ax.tick_params(labelsize=7)
    keys: list[Artist] = [Patch(fc=LAND, ec=INK, lw=0.5, label=tr("Seabed"))]
    if any(not np.isnan(echogram.dead_zone_m).all() for echogram in echograms):
        keys.append(Patch(color=VERMILION, label=tr("Dead zone")))
    keys.append(Patch(color=_NO_DATA, label=tr("No data")))
    if is_classified:
        keys.append(
            Patch(fc=_SCALE.cmap(0.4), alpha=_REJECTED_ALPHA, label=tr("Pale: outside the polygon"))
        )
    if limits_m:
        keys.append(Line2D([], [], color=INK, lw=0.6, ls="--", label=tr("Depth range")))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return Page(figure, panels, 1.0)


def _draw_echogram(axes: Axes, echogram: Echogram) -> None:
    cells, x = echogram.cells, echogram.edges_km
    deepest_m = np.fmax.reduce(np.r_[1.0, cells["lower_m"][~np.isnan(cells["sv"])]])
    deepest_m = 1.05 * np.fmax(
        deepest_m, np.fmin(np.fmax.reduce(echogram.bottom_m), 2.5 * deepest_m)
    )
    with np.errstate(divide="ignore"):
        level = 10 * np.log10(cells["sv"])
    colours = _SCALE.to_rgba(np.nan_to_num(level, nan=0, neginf=-200))
    colours[~cells["is_kept"], :3] += (1 - colours[~cells["is_kept"], :3]) * (1 - _REJECTED_ALPHA)
    colours[level < _SCALE.norm.vmin], colours[np.isnan(level)] = 1.0, mpl.colors.to_rgba(_NO_DATA)
    # A cell fills the rows of pixels from its top to its lower edge.
    first, end = (
        np.clip(np.round(cells[e] / deepest_m * _DEPTH_ROWS), 0, _DEPTH_ROWS).astype(int)
        for e in ("top_m", "lower_m")
    )
    n_rows = np.maximum(end - first, 0)
    cell = np.repeat(np.arange(len(first)), n_rows)
    image = np.full((_DEPTH_ROWS, len(x) - 1, 4), 255, np.uint8)
    if not echogram.is_sparse:  # then water with no cell was not measured
        image[:] = np.array(mpl.colors.to_rgba(_NO_DATA)) * 255
    row = np.arange(len(cell)) - (np.cumsum(n_rows) - n_rows - first)[cell]
    image[row, cells["column"][cell]] = (colours * 255).astype(np.uint8)[cell]
    axes.pcolorfast(x, np.linspace(0, deepest_m, _DEPTH_ROWS + 1), image)
    along, bottom = np.repeat(x, 2)[1:-1], np.repeat(echogram.bottom_m, 2)
    axes.fill_between(along, bottom, deepest_m, where=bottom < deepest_m, fc=LAND, lw=0)
    axes.fill_between(
        along, bottom - np.repeat(echogram.dead_zone_m, 2), bottom, color=VERMILION, lw=0.6
    )
    axes.plot(along, bottom, color=INK, linewidth=0.4)
    axes.set(xlim=(x[0], x[-1]), ylim=(deepest_m, 0), ylabel=tr("Depth (m)"))
    axes.set_title(textwrap.shorten(echogram.name, 80), loc="left", size=9, pad=3)
    localise_ticks(axes)


def depth_plot(
    edges_m: np.ndarray, kept: np.ndarray, rejected: np.ndarray, title: str | None, path: Path
) -> None:
    """Draw the mean NASC of each metre of depth along the transects."""
    with styled():
        figure = _figure(5, title, 6)
        axes = figure.subplots()
        style: dict[str, Any] = {"orientation": "horizontal", "fill": True}
        if rejected.any():
            axes.stairs(
                kept + rejected, edges_m, color=SKY, label=tr("Outside the polygon"), **style
            )
        axes.stairs(kept, edges_m, color=BLUE, label=tr("Integrated"), **style)
        axes.set(ylim=(edges_m[-1], 0), ylabel=tr("Depth (m)"))
        axes.set_xlabel(tr("Mean NASC per metre of depth (m²/nmi²)"))
        axes.set_title(tr("Backscatter by depth, without the dead zone"), loc="left", size=9)
        axes.spines[["top", "right"]].set_visible(False)
        localise_ticks(axes)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        Page(figure, [axes], 1.0).save(path)


def plane_plot(plane: np.ndarray, classifier: Classifier, title: str | None, path: Path) -> None:
    """Draw where the backscatter lies in the plane of the two differences, with the polygon."""
    with styled():
        figure = _figure(5.4, title, 6.4)
        axes = figure.subplots()
        share = 100 * plane / max(plane.sum(), 1e-300)
        top = max(share.max(), 1e-3)
        shown = np.ma.masked_less(share, top / 1e4)
        norm = mpl.colors.LogNorm(top / 1e4, top)
        mesh = axes.pcolormesh(PLANE_EDGES_DB, PLANE_EDGES_DB, shown.T, norm=norm, cmap="viridis_r")
        figure.colorbar(mesh, label=tr("Share of the backscatter (%)"), format=TICK_NUMBERS)
        outline = Polygon(
            classifier.vertices, fill=False, ec=VERMILION, lw=1.4, label=tr("Polygon")
        )
        axes.add_patch(outline)
        points = np.r_[classifier.vertices, PLANE_EDGES_DB[np.argwhere(share > top / 1e4)]]
        (left, low), (right, high) = points.min(axis=0) - 3, points.max(axis=0) + 3
        x, y = (f"Sv {first:g} kHz − Sv {second:g} kHz (dB)" for first, second in classifier.axes)
        axes.set(xlim=(left, right), ylim=(low, high), xlabel=x, ylabel=y)
        axes.set_title(tr("Cells of all exports, transit included"), loc="left", size=9)
        axes.legend(frameon=False, loc="upper left")
        localise_ticks(axes)
        Page(figure, [axes], 1.0).save(path)
