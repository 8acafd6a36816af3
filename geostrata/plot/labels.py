"""Place labels so that they hide neither each other nor, where possible, the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from geostrata.crs import Bounds
from geostrata.plot.base import DPI, INK, draw_lines

_REACH_IN = (0, 0.08, 0.16, 0.26, 0.38, 0.52, 0.7, 0.9, 1.2, 1.6)
_BACKING = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)


def draw_labels(
    axes: Axes,
    labels: Sequence[tuple[str, shapely.Geometry]],
    data: np.ndarray,
    *reserved: Bounds,
    marks: Sequence[shapely.Geometry] = (),
) -> int:
    """Label shapes in the order given, with a leader line. Give how many found no room.

    ``marks`` are symbols that carry values, and are the last thing that a label may hide.
    """
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    frame, inch = shapely.box(west, south, east, north), (east - west) / axes.bbox.width * DPI
    busy = shapely.get_parts(data)  # copies, so preparing them changes nothing for the caller
    shapely.prepare(busy)
    taken = [shapely.box(*box) for box in reserved]
    leaders: list[shapely.Geometry] = []
    canvas: Any = axes.figure.canvas
    for text, shape in labels:
        label = axes.text(
            0, 0, text, ha="center", va="center", size=7, zorder=10, linespacing=1.1, bbox=_BACKING
        )
        pixels = np.array(label.get_window_extent(canvas.get_renderer()).size)
        half = pixels / DPI * inch / 2 + 0.025 * inch
        anchor = _anchor(shape)
        centres, reach = _candidates(anchor, half, inch)
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        lines = shapely.shortest_line(boxes, shapely.Point(anchor))
        free = shapely.covers(frame, boxes) & ~_meets(boxes, taken)
        if not free.any():
            label.remove()
            continue
        hides = np.isin(np.arange(len(boxes)), shapely.STRtree(boxes).query(busy, "intersects")[1])
        tangles = _meets(lines, taken[len(reserved) :] + taken[:1] + leaders) | _meets(
            boxes, leaders
        )
        misleads = _meets(shapely.points(centres), [own for _, own in labels if own is not shape])
        cost = reach + 1.0 * hides + 1.5 * tangles + 2.0 * (misleads | _meets(boxes, list(marks)))
        best = np.flatnonzero(free)[cost[free].argmin()]
        label.set_position(centres[best])
        taken.append(boxes[best])
        leaders.append(lines[best])
    draw_lines(
        axes,
        np.array(leaders, dtype=object),
        edgecolor=INK,
        linewidth=0.5,
        linestyle=(0, (1, 1.2)),
        zorder=9.5,
    )
    tips = shapely.get_coordinates(np.array(leaders, dtype=object))[1::2]
    axes.plot(
        *tips.T, "o", ms=2, mfc=INK, mec="white", mew=0.3, zorder=9.6, scalex=False, scaley=False
    )
    return len(labels) - len(leaders)


def _anchor(shape: shapely.Geometry) -> np.ndarray:
    point = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
    return shapely.get_coordinates(point)[0]


def _candidates(anchor: np.ndarray, half: np.ndarray, inch: float) -> tuple[np.ndarray, np.ndarray]:
    """Give places on rings round the anchor, and their cost: distance, less if they are level."""
    directions = np.c_[np.cos(_TURNS), np.sin(_TURNS)]
    reach = np.repeat(_REACH_IN, len(_TURNS))
    directions = np.tile(directions, (len(_REACH_IN), 1))
    return anchor + directions * (reach[:, None] * inch + half), reach + 0.08 * np.abs(
        directions[:, 1]
    )


def _meets(shapes: np.ndarray, others: list[shapely.Geometry]) -> np.ndarray:
    found = shapely.STRtree(others).query(shapes, "intersects")[0]
    return np.isin(np.arange(len(shapes)), found)
