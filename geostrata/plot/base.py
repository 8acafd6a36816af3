"""The base of every map: page layout, coast, graticule and scale bar."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
import pyproj
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Drawing
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geostrata.crs import Bounds
from geostrata.language import number, tr
from geostrata.plot.graticule import graticule
from geostrata.plot.png import write_png
from geostrata.spatial.land import Land, pad

# Okabe and Ito's colours, which stay apart under every common form of colour blindness.
BLUE, SKY, VERMILION, INK = "#0072B2", "#56B4E9", "#D55E00", "#1A1A1A"
LAND, SHORE, GRID, UNCHARTED = "#E6E2D8", "#8C887E", "#6B7A8655", "#F0F0F0"
DPI = 200
PANELS_A_PAGE = 6
TICK_NUMBERS = FuncFormatter(lambda value, _: number(value, ",.10g"))
_T = TypeVar("_T")
# The user's own settings must not change a result, and their text is never read as mathematics.
STYLE: Any = {
    "font.size": 8,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,
    "text.usetex": False,
    "text.hinting": "no_hinting",  # it costs time, and shows nothing at this resolution
    "axes.linewidth": 0.6,
    "savefig.bbox": None,
}


@dataclass
class Page:
    """A figure with equal panels, and a band below them for the legend."""

    figure: Figure
    panels: list[Axes]
    aspect: float

    @classmethod
    def blank(cls, n_panels: int, bounds: Bounds, title: str | None, legend_in: float) -> "Page":
        """Lay out panels in inches, so that nothing moves once labels are placed."""
        west, south, east, north = bounds
        aspect = float(np.clip((north - south) / max(east - west, 1), 0.6, 1.4))
        columns = 2 if n_panels == 4 else min(n_panels, 3)
        rows = math.ceil(n_panels / columns)
        width = (6.4, 4.8, 4.0)[columns - 1]
        left, right, above, below = 0.68, 0.14, 0.32, 0.3
        top = 0.34 if title else 0.04
        size = (
            columns * (width + left) + right,
            rows * (width * aspect + above + below) + top + legend_in,
        )
        figure = Figure(size, dpi=DPI, facecolor="white")
        FigureCanvasAgg(figure)
        panels = []
        for row, column in (divmod(index, columns) for index in range(n_panels)):
            x = left + column * (width + left)
            y = legend_in + below + (rows - 1 - row) * (width * aspect + above + below)
            panels.append(
                figure.add_axes(
                    (x / size[0], y / size[1], width / size[0], width * aspect / size[1])
                )
            )
        if title:
            text = textwrap.shorten(title, int(size[0] * 10))
            figure.text(
                0.5, 1 - 0.12 / size[1], text, ha="center", va="top", size=11, weight="bold"
            )
        return cls(figure, panels, aspect)

    def at(self, x_in: float, y_in: float) -> tuple[float, float]:
        """Turn inches from the bottom centre of the page into figure coordinates."""
        width, height = self.figure.get_size_inches()
        return 0.5 + x_in / width, y_in / height

    def legend(self, handles: Sequence[Artist], y_in: float, x_in: float = 0, **style: Any) -> None:
        """Add one row of keys."""
        self.figure.legend(
            handles=handles,
            loc="center",
            bbox_to_anchor=self.at(x_in, y_in),
            ncols=len(handles),
            frameon=False,
            columnspacing=1.1,
            handletextpad=0.5,
            **style,
        )

    def colour_bar(
        self, colours: ScalarMappable, title: str, x_in: tuple[float, float], **style: Any
    ) -> None:
        """Add a colour scale between two distances from the centre of the page."""
        (left, bottom), (right, top) = self.at(x_in[0], 0.5), self.at(x_in[1], 0.62)
        axes = self.figure.add_axes((left, bottom, right - left, top - bottom))
        style = {"ticks": MaxNLocator(4), "format": TICK_NUMBERS} | style
        bar = self.figure.colorbar(colours, axes, orientation="horizontal", **style)
        bar.ax.tick_params(labelsize=7, length=2, width=0.5)
        bar.ax.set_title(title, size=8, y=1, pad=8)

    def credit(self, text: str) -> None:
        """Write the small print at the foot of the page."""
        self.figure.text(*self.at(0, 0.06), text, ha="center", va="bottom", size=6, color="#555555")

    def save(self, path: Path) -> None:
        """Write the page as a PNG."""
        canvas: Any = self.figure.canvas
        canvas.draw()
        write_png(np.asarray(canvas.buffer_rgba()), DPI, path)


def paged(
    stem: str, panels: Sequence[_T], draw: Callable[[list[_T]], Page]
) -> dict[str, Callable[[Path], None]]:
    """Give a writer for each page of panels: ``stem.png``, ``stem_2.png`` and so on."""

    def write(own: list[_T], path: Path) -> None:
        with styled():
            draw(own).save(path)

    return {
        f"{stem}_{at // PANELS_A_PAGE + 1}.png" if at else f"{stem}.png": partial(
            write, list(panels[at : at + PANELS_A_PAGE])
        )
        for at in range(0, len(panels), PANELS_A_PAGE)
    }


@contextmanager
def styled() -> Iterator[None]:
    """Draw with Matplotlib's defaults and ours, whatever the user's own settings."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        yield


def draw_base(axes: Axes, bounds: Bounds, aspect: float, land: Land, crs: pyproj.CRS) -> Bounds:
    """Frame ``bounds``, and draw the coast and the graticule. Give the window shown."""
    west, south, east, north = pad(bounds, 0.09, 500)
    half_width = max(east - west, (north - south) / aspect) / 2
    x, y = (west + east) / 2, (south + north) / 2
    window = (x - half_width, y - half_width * aspect, x + half_width, y + half_width * aspect)
    axes.set(xlim=window[::2], ylim=window[1::2])
    draw_polygons(
        axes,
        land.within(pad(window, 0.02)),
        facecolor=LAND,
        edgecolor=SHORE,
        linewidth=0.4,
        zorder=2.8,
    )
    draw_polygons(axes, land.uncharted(pad(window, 0.02), crs), fc=UNCHARTED, ec="none", zorder=1)
    for part in land.uncharted(window, crs)[:1]:
        if part.area > 0.05 * shapely.box(*window).area:
            corner = (window[0] + 0.02 * half_width, part.bounds[1] + 0.02 * half_width)
            axes.text(*corner, tr("Grey: no coastline"), size=6, color="#555555", zorder=8)
    _draw_graticule(axes, window, crs)
    return window


def draw_polygons(axes: Axes, shapes: np.ndarray, **style: Any) -> PathPatch | None:
    """Draw polygons, with their holes, as one path."""
    parts = shapely.orient_polygons(shapely.get_parts(shapes))
    return _draw_path(axes, shapely.get_rings(parts), style)


def draw_lines(axes: Axes, shapes: np.ndarray, **style: Any) -> None:
    """Draw lines as one path."""
    _draw_path(axes, shapely.get_parts(shapes), {"fill": False, **style})


def _draw_path(axes: Axes, strings: np.ndarray, style: dict[str, Any]) -> PathPatch | None:
    xy, index = shapely.get_coordinates(strings, return_index=True)
    if not len(xy):
        return None
    # Vertices less than half a pixel apart cost time and show nothing.
    pixel = np.ptp(axes.get_xlim()) / axes.bbox.width / 2
    opens = np.diff(index, prepend=-1) != 0
    moves = np.diff(np.floor(xy / pixel), axis=0, prepend=np.nan).any(axis=1)
    kept = opens | moves | np.r_[opens[1:], True]
    codes = np.where(opens[kept], Drawing.MOVETO, Drawing.LINETO)
    patch = PathPatch(Drawing(xy[kept], codes), joinstyle="round", **style)
    axes.add_artist(patch)
    return patch


def _draw_graticule(axes: Axes, window: Bounds, crs: pyproj.CRS) -> None:
    frame = shapely.box(*window)
    corners = shapely.get_coordinates(shapely.box(*window, ccw=False))
    left, bottom = shapely.LineString(corners[:2]), shapely.LineString(corners[3:])
    for axis, edge in enumerate((bottom, left)):
        lines, labels = graticule(window, crs, axis, 6)
        draw_lines(
            axes, shapely.intersection(lines, frame), edgecolor=GRID, linewidth=0.3, zorder=2.9
        )
        ticks, which = shapely.get_coordinates(shapely.intersection(lines, edge), return_index=True)
        (axes.xaxis, axes.yaxis)[axis].set_ticks(ticks[:, axis], [labels[n] for n in which])
    axes.tick_params(length=2.5, width=0.5, pad=2, labelsize=7)


def draw_scale_bar(axes: Axes, window: Bounds, data: np.ndarray) -> Bounds:
    """Draw a bar in the corner that hides the least data. Give the box that it takes."""
    west, south, east, north = window
    width = east - west
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(n * power for n in (1, 2, 5) if n * power <= width / 4)
    inch = width / axes.bbox.width * DPI
    boxes = [
        (x, y, x + length + 0.44 * inch, y + 0.3 * inch)
        for y in (south + 0.06 * inch, north - 0.36 * inch)
        for x in (east - length - 0.5 * inch, west + 0.06 * inch)
    ]
    box = min(boxes, key=lambda corner: int(shapely.intersects(data, shapely.box(*corner)).sum()))
    size = (box[2] - box[0], box[3] - box[1])
    axes.add_artist(Rectangle(box[:2], *size, fc="white", ec="none", alpha=0.85, zorder=8.5))
    x, y = box[0] + 0.14 * inch, box[1] + 0.07 * inch
    for half, colour in enumerate((INK, "white")):
        corner = (x + half * length / 2, y)
        axes.add_artist(
            Rectangle(corner, length / 2, 0.05 * inch, fc=colour, ec=INK, lw=0.5, zorder=9)
        )
    label = number(length / 1000, ",.0f") + " km" if length >= 1000 else f"{length:.0f} m"
    for at, text in ((x, "0"), (x + length, label)):
        axes.text(at, y + 0.08 * inch, text, ha="center", va="bottom", size=7, zorder=9)
    return box
