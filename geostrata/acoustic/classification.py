"""Pick out cells by a polygon in the plane of two dB differences between frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from geostrata.acoustic.integration import Arrays

PLANE_EDGES_DB = np.linspace(-40, 40, 161)
_SAME_DEPTH_M = 0.02
_DEPTHS_CM = 1 << 22


@dataclass(frozen=True)
class Classifier:
    """Each axis is Sv at its first frequency less Sv at its second, in dB."""

    axes: tuple[tuple[float, float], ...]
    vertices: tuple[tuple[float, float], ...]

    @property
    def frequencies(self) -> list[float]:
        """The frequencies that the polygon needs, in kHz."""
        return sorted({khz for axis in self.axes for khz in axis})

    def apply(self, cells: Arrays, sv: Mapping[float, np.ndarray]) -> tuple[Arrays, np.ndarray]:
        """Move the sa of cells outside the polygon to ``rejected_sa``. Give the plane's sa too.

        An echo that is below the threshold at another frequency is outside. One that has no data
        there cannot be classified, and has no data.

        >>> square = Classifier(((120, 38), (200, 38)), ((-5, -5), (0, -5), (0, 0), (-5, 0)))
        >>> sv = {38: np.full(3, 4.0), 120: np.array([2, 40, np.nan]), 200: np.full(3, 2.0)}
        >>> square.apply({"sa": np.ones(3)}, sv)[0]
        {'sa': array([ 1.,  0., nan]), 'rejected_sa': array([0., 1., 0.])}
        """
        sa = cells["sa"]
        with np.errstate(divide="ignore", invalid="ignore"):
            x, y = (10 * np.log10(sv[first] / sv[second]) for first, second in self.axes)
        shown = (sa > 0) & np.isfinite(x) & np.isfinite(y)
        polygon = shapely.Polygon(self.vertices)
        shapely.prepare(polygon)
        inside = np.zeros(len(sa), bool)
        # Rounding keeps a difference that is on the edge from falling to either side of it.
        inside[shown] = shapely.intersects_xy(polygon, x[shown].round(6), y[shown].round(6))
        unknown = (sa > 0) & np.any([np.isnan(sv[khz]) for khz in self.frequencies], axis=0)
        kept = np.where(unknown, np.nan, sa * inside)
        plane = np.histogram2d(x[shown], y[shown], (PLANE_EDGES_DB,) * 2, weights=sa[shown])[0]
        return cells | {"sa": kept, "rejected_sa": np.nan_to_num(sa - kept)}, plane


def match_intervals(time_ms: np.ndarray, other_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the other frequency's times among sorted ones: -1 if absent. Mark those in between.

    Channels that ping in turn differ by a moment, which is allowed for.

    >>> match_intervals(np.array([0, 8000, 16000]), np.array([8200, 12000, 90000]))
    (array([ 1, -1, -1]), array([False,  True, False]))
    """
    steps = np.diff(time_ms)
    usual_ms = np.median(steps[steps > 0]) if steps.any() else 4000
    after = np.minimum(np.searchsorted(time_ms, other_ms), len(time_ms) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(
        other_ms - time_ms[before] < np.abs(time_ms[after] - other_ms), before, after
    )
    apart_ms = np.abs(time_ms[nearest] - other_ms)
    is_same = apart_ms <= min(usual_ms / 4, 1000)
    is_within = (other_ms > time_ms[0]) & (other_ms < time_ms[-1]) & (apart_ms < 0.75 * usual_ms)
    return np.where(is_same, nearest, -1), is_within & ~is_same


def match_cells(cells: Arrays, other: Arrays, absent: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the other frequency's sv in each cell, and mark the cells that its layers cut across."""
    n = len(cells["head"])
    if not len(other["head"]):
        return np.full(n, absent), np.zeros(n, bool)
    place = _place(other)
    order = np.argsort(place)
    after = np.searchsorted(place[order], _place(cells) + 1, "right")
    above, below = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(order) - 1)]

    def overlaps(index: np.ndarray) -> np.ndarray:
        top = np.maximum(other["top_m"][index], cells["top_m"])
        lower = np.minimum(other["lower_m"][index], cells["lower_m"])
        return (other["head"][index] == cells["head"]) & (lower - top > _SAME_DEPTH_M)

    is_same = overlaps(above)
    for edge in ("top_m", "lower_m"):
        is_same &= np.abs(other[edge][above] - cells[edge]) <= _SAME_DEPTH_M
    sv = np.where(is_same, volume_backscatter(other)[above], absent)
    return sv, ~is_same & (overlaps(above) | overlaps(below))


def volume_backscatter(cells: Arrays) -> np.ndarray:
    """Give each cell's sv, in 1/m."""
    return cells["sa"] / np.where(cells["thickness_m"] > 0, cells["thickness_m"], np.nan)


def _place(cells: Arrays) -> np.ndarray:
    top_cm = np.round(np.nan_to_num(cells["top_m"]) * 100).astype(np.int64)
    return cells["head"].astype(np.int64) * _DEPTHS_CM + top_cm
