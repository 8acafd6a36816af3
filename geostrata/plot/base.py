"""The base of every map: page layout, coast, graticule, scale bar and labels.

A ``make_*`` function builds artists for the present size and limits of an axes. A job's page never
changes, so its ``draw_*`` twin adds them once. A user's axes may, so `map_axes` builds them anew
each time that the figure is drawn.
"""

import math
import struct
import textwrap
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Drawing
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image
from shapely.geometry.base import BaseGeometry

from geostrata.crs import Bounds
from geostrata.language import number, tr
from geostrata.plot.graticule import graticule
from geostrata.spatial.land import Land, pad

# Okabe and Ito's colours, which stay apart under every common form of colour blindness.
BLUE, SKY, VERMILION, INK = "#0072B2", "#56B4E9", "#D55E00", "#1A1A1A"
LAND, SHORE, GRID, UNCHARTED = "#E6E2D8", "#8C887E", "#6B7A8655", "#F0F0F0"
SMALL_PRINT: dict[str, Any] = {"size": 6, "color": "#555555"}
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
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The same, for text on a user's axes, which is drawn under the user's settings."""

Label = tuple[str, BaseGeometry]
Shapes = np.ndarray | Sequence[BaseGeometry]

_VECTOR_DPI = 600  # PDF and SVG have no pixels, so they keep the detail that a printer can show
_METRES_AN_INCH = 0.0254
# A label is tried in 16 directions from its shape, at each of these distances.
_REACH_IN = (0, 0.08, 0.16, 0.26, 0.38, 0.52, 0.7, 0.9, 1.2, 1.6)
_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_BACKING = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
_LEADER: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.5, "linestyle": (0, (1, 1.2))}
_LEADER_TIP: dict[str, Any] = {"marker": "o", "ms": 2, "mfc": INK, "mec": "white", "mew": 0.3}


@dataclass
class Page:
    """A figure with equal panels, and a band below them for the legend."""

    figure: Figure
    panels: list[Axes]
    aspect: float

    @classmethod
    def blank(cls, n_panels: int, bounds: Bounds, title: str | None, legend_in: float) -> "Page":
        """Lay out panels in inches, so that nothing moves once labels are placed."""
        aspect = choose_aspect(bounds)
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
        self.figure.text(*self.at(0, 0.06), text, ha="center", va="bottom", **SMALL_PRINT)

    def save(self, path: Path) -> None:
        """Write the page as a PNG."""
        canvas: Any = self.figure.canvas
        canvas.draw()
        write_png(np.asarray(canvas.buffer_rgba()), DPI, path)


def write_png(rgba: np.ndarray, dpi: float, path: Path) -> None:
    """Write opaque pixels, of shape (row, column, 4), as 8-bit RGB (W3C's PNG specification).

    Pillow tries several filters on each row, and has no setting to stop it. That suits photographs.
    Maps are mostly flat colour: unfiltered, they are written in half the time, and are smaller.
    """
    height, width, _ = rgba.shape
    rgb = np.frombuffer(Image.fromarray(rgba).tobytes("raw", "RGB"), np.uint8).reshape(height, -1)
    rows = np.pad(rgb, ((0, 0), (1, 0)))  # each opens with its filter, and 0 is none
    per_metre = round(dpi / _METRES_AN_INCH)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))


def paged(
    stem: str, panels: Sequence[_T], draw: Callable[[list[_T]], Page]
) -> dict[str, Callable[[Path], None]]:
    """Make a writer for each page of panels: ``stem.png``, ``stem_2.png`` and so on."""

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


def choose_aspect(bounds: Bounds) -> float:
    """Choose a map's height over its width: that of the data, unless it would make a thin strip."""
    west, south, east, north = bounds
    return float(np.clip((north - south) / max(east - west, 1), 0.6, 1.4))


def frame_bounds(bounds: Bounds, aspect: float) -> Bounds:
    """Compute the window, of a given height over width, that shows a box with a margin."""
    west, south, east, north = pad(bounds, 0.09, 500)
    half_width = max(east - west, (north - south) / aspect) / 2
    x, y = (west + east) / 2, (south + north) / 2
    return (x - half_width, y - half_width * aspect, x + half_width, y + half_width * aspect)


def total_bounds(shapes: Shapes) -> Bounds:
    """Compute the box around shapes."""
    west, south, east, north = shapely.total_bounds(shapes).tolist()
    return west, south, east, north


def window_of(axes: Axes) -> Bounds:
    """Return the box that an axes shows."""
    (west, east), (south, north) = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    return west, south, east, north


def map_inch(axes: Axes) -> float:
    """Compute the distance on the map that takes one inch of paper."""
    return float(np.ptp(axes.get_xlim()) / axes.bbox.width * axes.figure.dpi)


class ShapePatch(PathPatch):
    """Lines or rings as one path. It is drawn without the vertices that would not show."""

    def __init__(self, strings: np.ndarray, **style: Any) -> None:
        self._xy, index = shapely.get_coordinates(strings, return_index=True)
        self._opens = np.diff(index, prepend=-1) != 0
        self._step: float | None = None
        super().__init__(Drawing(self._xy), joinstyle="round", **style)

    def get_path(self) -> Drawing:
        """Thin the path to half a pixel, at the size and zoom that the axes has now."""
        if self.axes is not None and len(self._xy):
            step = float(np.ptp(self.axes.get_xlim())) / self.axes.bbox.width / 2
            if not isinstance(self.axes.figure.canvas, FigureCanvasAgg):
                step *= self.axes.figure.dpi / _VECTOR_DPI
            if step != self._step:
                moves = np.diff(np.floor(self._xy / step), axis=0, prepend=np.nan).any(axis=1)
                kept = self._opens | moves | np.r_[self._opens[1:], True]
                codes = np.where(self._opens[kept], Drawing.MOVETO, Drawing.LINETO)
                self.set_path(Drawing(self._xy[kept], codes))
                self._step = step
        return super().get_path()


def make_polygons(shapes: Shapes, **style: Any) -> ShapePatch:
    """Build one artist of polygons, with their holes."""
    parts = shapely.orient_polygons(shapely.get_parts(shapes))
    return ShapePatch(shapely.get_rings(parts), **style)


def make_lines(shapes: Shapes, **style: Any) -> ShapePatch:
    """Build one artist of lines."""
    return ShapePatch(shapely.get_parts(shapes), **{"fill": False, **style})


def make_text(x: float, y: float, text: str, **style: Any) -> Text:
    """Build text that is never read as mathematics."""
    return Text(x, y, text, clip_on=False, **PLAIN_TEXT, **style)


def _add(axes: Axes, artists: Iterable[Artist]) -> None:
    for artist in artists:
        axes.add_artist(artist)


def draw_polygons(axes: Axes, shapes: Shapes, **style: Any) -> ShapePatch:
    """Draw polygons, with their holes, as one path."""
    axes.add_artist(patch := make_polygons(shapes, **style))
    return patch


def draw_lines(axes: Axes, shapes: Shapes, **style: Any) -> None:
    """Draw lines as one path."""
    axes.add_artist(make_lines(shapes, **style))


def draw_base(axes: Axes, bounds: Bounds, aspect: float, land: Land, crs: pyproj.CRS) -> Bounds:
    """Frame ``bounds``, and draw the coast and the graticule. Return the window shown."""
    window = frame_bounds(bounds, aspect)
    axes.set(xlim=window[::2], ylim=window[1::2])
    _add(axes, [make_land(window, land), *make_uncharted(window, land, crs)])
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        lines, ticks, labels = make_graticule(window, crs, index, 6)
        axes.add_artist(lines)
        axis.set_ticks(ticks, labels)
    style_ticks(axes)
    return window


def make_land(window: Bounds, land: Land) -> Artist:
    """Build the land of a window."""
    shapes = land.within(pad(window, 0.02))
    return make_polygons(shapes, facecolor=LAND, edgecolor=SHORE, linewidth=0.4, zorder=2.8)


def make_uncharted(window: Bounds, land: Land, crs: pyproj.CRS) -> list[Artist]:
    """Shade what the coastline does not reach, so that it is not taken for sea."""
    shapes = land.uncharted(pad(window, 0.02), crs)
    artists: list[Artist] = [make_polygons(shapes, fc=UNCHARTED, ec="none", zorder=1)]
    inset = 0.01 * (window[2] - window[0])
    for part in land.uncharted(window, crs)[:1]:
        if part.area > 0.05 * shapely.box(*window).area:  # a sliver has no room for words
            corner = (window[0] + inset, part.bounds[1] + inset)
            artists.append(make_text(*corner, tr("Grey: no coastline"), zorder=8, **SMALL_PRINT))
    return artists


def make_graticule(
    window: Bounds, crs: pyproj.CRS, axis: int, most: int, margin: float = 0
) -> tuple[Artist, list[float], list[str]]:
    """Build meridians (``axis`` 0) or parallels (1), with their ticks and the ticks' labels."""
    corners = shapely.get_coordinates(shapely.box(*window, ccw=False))
    edge = shapely.LineString(corners[:2] if axis else corners[3:])
    lines, labels = graticule(pad(window, margin), crs, axis, most)
    shown = shapely.intersection(lines, shapely.box(*window))
    ticks, which = shapely.get_coordinates(shapely.intersection(lines, edge), return_index=True)
    artist = make_lines(shown, edgecolor=GRID, linewidth=0.3, zorder=2.9)
    return artist, ticks[:, axis].tolist(), [labels[n] for n in which]


def style_ticks(axes: Axes) -> None:
    """Make a map's ticks small."""
    axes.tick_params(length=2.5, width=0.5, pad=2, labelsize=7)


def draw_scale_bar(axes: Axes, window: Bounds, data: np.ndarray) -> Bounds:
    """Draw a bar in the corner that hides the least data. Return the box that it takes."""
    artists, box = make_scale_bar(window, map_inch(axes), data)
    _add(axes, artists)
    return box


def make_scale_bar(
    window: Bounds, inch: float, data: np.ndarray, unit_m: float = 1.0
) -> tuple[list[Artist], Bounds]:
    """Build a scale bar, and the box that it takes. One unit of the map is ``unit_m`` at sea."""
    west, south, east, north = window
    # A quarter of the map, or more on one so small that the bar's two numbers would touch.
    longest_m = max((east - west) / 4, min(0.9 * inch, (east - west) / 2)) * unit_m
    power = 10 ** math.floor(math.log10(longest_m))
    length_m = max(n * power for n in (1, 2, 5) if n * power <= longest_m)
    length = length_m / unit_m
    boxes = [
        (x, y, x + length + 0.44 * inch, y + 0.3 * inch)
        for y in (south + 0.06 * inch, north - 0.36 * inch)
        for x in (east - length - 0.5 * inch, west + 0.06 * inch)
    ]
    box = min(boxes, key=lambda corner: int(shapely.intersects(data, shapely.box(*corner)).sum()))
    size = (box[2] - box[0], box[3] - box[1])
    bar: list[Artist] = [Rectangle(box[:2], *size, fc="white", ec="none", alpha=0.85, zorder=8.5)]
    x, y = box[0] + 0.14 * inch, box[1] + 0.07 * inch
    for half, colour in enumerate((INK, "white")):
        corner = (x + half * length / 2, y)
        bar.append(Rectangle(corner, length / 2, 0.05 * inch, fc=colour, ec=INK, lw=0.5, zorder=9))
    label = f"{number(length_m / 1000, ',.0f')} km" if length_m >= 1000 else f"{length_m:g} m"
    for at, text in ((x, "0"), (x + length, label)):
        bar.append(make_text(at, y + 0.08 * inch, text, ha="center", va="bottom", size=7, zorder=9))
    return bar, box


def draw_labels(
    axes: Axes, labels: Sequence[Label], data: np.ndarray, *reserved: Bounds, marks: Shapes = ()
) -> int:
    """Label shapes as `make_labels` does. Return how many found no room."""
    artists, n_left = make_labels(axes, labels, data, reserved, marks=marks)
    _add(axes, artists)
    return n_left


def make_labels(
    axes: Axes,
    labels: Sequence[Label],
    data: np.ndarray,
    reserved: Sequence[Bounds],
    *,
    marks: Shapes = (),
    renderer: RendererBase | None = None,
) -> tuple[list[Artist], int]:
    """Build labels with leader lines, in the order given, and count those that found no room.

    A label never hides another, or a ``reserved`` box, of which the first is the scale bar. Where
    it can, it keeps off ``data``, and above all off ``marks``: symbols that carry values.
    """
    frame, inch = shapely.box(*window_of(axes)), map_inch(axes)
    busy = shapely.get_parts(data)  # copies, so preparing them changes nothing for the caller
    shapely.prepare(busy)
    taken = [shapely.box(*box) for box in reserved]
    leaders: list[BaseGeometry] = []
    artists: list[Artist] = []
    for text, shape in labels:
        label = make_text(0, 0, text, ha="center", va="center", size=7, zorder=10, linespacing=1.1)
        label.set(bbox=_BACKING, figure=axes.figure, transform=axes.transData)
        pixels = np.array(label.get_window_extent(renderer).size)
        half = pixels / axes.figure.dpi * inch / 2 + 0.025 * inch
        anchor = _anchor(shape)
        centres, reach = _candidates(anchor, half, inch)
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        lines = shapely.shortest_line(boxes, shapely.Point(anchor))
        free = shapely.covers(frame, boxes) & ~_meets(boxes, taken)
        if not free.any():
            continue
        hides = np.isin(np.arange(len(boxes)), shapely.STRtree(boxes).query(busy, "intersects")[1])
        obstacles = [*taken[len(reserved) :], *taken[:1], *leaders]
        crosses = _meets(lines, obstacles) | _meets(boxes, leaders)
        others = [own for _, own in labels if own is not shape]
        misleads = _meets(np.asarray(shapely.points(centres)), others) | _meets(boxes, marks)
        # Each fault costs as much as a leader line that is so many inches longer.
        cost = reach + 1.0 * hides + 1.5 * crosses + 2.0 * misleads
        best = np.flatnonzero(free)[cost[free].argmin()]
        label.set_position(centres[best])
        artists.append(label)
        taken.append(boxes[best])
        leaders.append(lines[best])
    x, y = shapely.get_coordinates(leaders)[1::2].T
    artists.append(make_lines(leaders, zorder=9.5, **_LEADER))
    artists.append(Line2D(x, y, linestyle="", zorder=9.6, **_LEADER_TIP))
    return artists, len(labels) - len(leaders)


def _anchor(shape: BaseGeometry) -> np.ndarray:
    point = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
    return shapely.get_coordinates(point)[0]


def _candidates(anchor: np.ndarray, half: np.ndarray, inch: float) -> tuple[np.ndarray, np.ndarray]:
    """List places around the anchor, with a cost that favours those near it and level with it."""
    directions = np.c_[np.cos(_TURNS), np.sin(_TURNS)]
    reach = np.repeat(_REACH_IN, len(_TURNS))
    directions = np.tile(directions, (len(_REACH_IN), 1))
    centres = anchor + directions * (reach[:, None] * inch + half)
    return centres, reach + 0.08 * np.abs(directions[:, 1])


def _meets(shapes: np.ndarray, others: Shapes) -> np.ndarray:
    found = shapely.STRtree(others).query(shapes, "intersects")[0]
    return np.isin(np.arange(len(shapes)), found)
