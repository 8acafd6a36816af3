"""Echo integration: from depth cells to the area backscatter of intervals and transects.

The dead zone may be added, and cells may first be picked out by a polygon in the plane of two dB
differences between frequencies.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geostrata.units import NASC_PER_SA

Arrays = dict[str, np.ndarray]
# Above -20 dB, a cell is more likely to be the seabed than fish.
_SEABED_SV = 10 ** (-20 / 10)
# Fish cannot be taken as evenly spread in a layer thicker than this. Layers of 10 m pass.
_COARSE_M = 12.0
# Data that stop further than this above the dead zone say nothing of the density in it.
_REACH_M = 1.0
# The bins of the plane of differences, half a decibel wide.
PLANE_EDGES_DB = np.linspace(-40, 40, 161)
# Layers of two frequencies are the same if their edges differ only by rounding.
_SAME_DEPTH_M = 0.02
# More centimetres than any sea is deep, so that an interval and a depth make one integer.
_DEPTHS_CM = 1 << 22
# A depth profile stops at 3,000 m, far below the fish that surveys count.
_DEPTH_EDGES_M = np.arange(0.0, 3001)


@dataclass(frozen=True)
class DeadZone:
    """The water above the seabed that a sounder cannot see. The beam's angle is its whole width."""

    transducer_m: float = 2.4
    beam_angle_deg: float = 6.9
    sound_speed_m_s: float = 1470.0
    pulse_ms: float = 1.024
    backstep_m: float = 0.2

    def height_m(self, bottom_m: np.ndarray) -> np.ndarray:
        """Compute the lost height, after Ona and Mitson (1996), with φ half the beam's angle.

        h = 2404 (bottom − transducer) tan(φ)⁴ / φ² + c τ / 4 + backstep

        >>> DeadZone().height_m(np.array([60.0])).round(4)
        array([0.73])
        """
        half_deg = self.beam_angle_deg / 2
        beam = 2404 * np.tan(np.radians(half_deg)) ** 4 / half_deg**2
        pulse_m = self.sound_speed_m_s * self.pulse_ms / 1000 / 4
        return beam * np.maximum(bottom_m - self.transducer_m, 0) + pulse_m + self.backstep_m


@dataclass(frozen=True)
class Integration:
    """The depths to integrate between, and the dead zone if it is to be added."""

    min_depth_m: float = -np.inf
    max_depth_m: float = np.inf
    dead_zone: DeadZone | None = None

    @property
    def has_range(self) -> bool:
        """Whether some depths are left out."""
        return bool(np.isfinite([self.min_depth_m, self.max_depth_m]).any())


def integrate(
    cells: Arrays,
    bottom_m: np.ndarray,
    rules: Integration,
    counts: Counter[str],
    *,
    is_sparse: bool,
) -> Arrays:
    """Compute each interval's sa = Σ sv × thickness: 0 for no fish, NaN for no data.

    ``cells`` are sorted by ``interval`` and ``top_m``. Each has ``lower_m``, ``thickness_m`` and
    its own ``sa``. Where ``is_sparse``, an absent cell is one with no fish. What the user should
    hear of is added to ``counts``.

    >>> cells = {"interval": np.array([0, 0, 1]), "sa": np.array([1e-6, 3e-6, np.nan])}
    >>> cells |= {"top_m": np.r_[4.0, 6, 4], "lower_m": np.r_[6.0, 8, 6]}
    >>> cells["thickness_m"] = np.full(3, 2.0)
    >>> integrate(cells, np.r_[8.0, 8], Integration(5, 50), Counter(), is_sparse=False)["sa"]
    array([3.5e-06,     nan])
    """
    interval, sa, n = cells["interval"], cells["sa"], len(bottom_m)
    unknown = np.isnan(sa)
    share: np.ndarray | float = 1.0
    counted, missing = ~unknown, unknown
    if rules.has_range:
        share = share_in_range(cells, rules)
        counted, missing = counted & (share > 0), missing & (share > 0)
        cut = (share > 0) & (share < 1) & (sa > 0)
        counts["coarse_cut"] += int((cut & (cells["thickness_m"] > _COARSE_M)).sum())
        counts["no_depths"] += int(np.isnan(share).sum())
    lost = np.flatnonzero(missing)
    lost = lost[
        ~(cells["top_m"][lost] >= bottom_m[interval[lost]])
    ]  # the seabed is no gap in the data
    n_missing, n_cells = np.bincount(interval[lost], minlength=n), _total(interval, counted, n)
    total = _total(interval, np.where(counted, sa * share, 0.0), n)
    is_dry = bottom_m <= rules.min_depth_m
    if is_sparse and rules.has_range:
        is_dry |= _total(interval, ~unknown, n) > 0
    total[(n_cells == 0) & ~(is_dry & (n_missing == 0))] = np.nan
    loud = counted & (sa > _SEABED_SV * cells["thickness_m"])
    counts["loud"] += len(np.unique(interval[loud]))
    sums = {"n_cells": n_cells.astype(np.int32), "n_missing": n_missing.astype(np.int32)}
    if "rejected_sa" in cells:
        rejected = _total(interval, np.where(counted, cells["rejected_sa"] * share, 0.0), n)
        sums["rejected_sa"] = rejected + 0 * total  # unknown where the total is
    if rules.dead_zone is not None:
        sums["dead_zone_m"] = rules.dead_zone.height_m(bottom_m)
        added = _dead_zone_sa(cells, bottom_m, sums["dead_zone_m"], counts, is_sparse=is_sparse)
        added[(bottom_m <= rules.min_depth_m) | (bottom_m > rules.max_depth_m)] = 0.0
        sums["dead_zone_sa"] = added + 0 * total
        total = total + np.nan_to_num(added)
    return sums | {"sa": total}


def _total(interval: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    starts = np.searchsorted(interval, np.arange(n + 1))
    filled = np.flatnonzero(np.diff(starts))
    sums = np.zeros(n)
    sums[filled] = np.add.reduceat(values, starts[filled], dtype=float) if len(filled) else 0
    return sums


def sampled_depths(cells: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Find the depths that each cell's samples lie between.

    The seabed cuts the lowest cell with data from below, and the surface line the highest from
    above. Other thin cells have lost samples at no known depth.
    """
    top, lower = cells["top_m"].copy(), cells["lower_m"].copy()
    valid = np.flatnonzero(~np.isnan(cells["sa"]))
    interval = cells["interval"][valid]
    first, last = valid[np.diff(interval, prepend=-1) > 0], valid[np.diff(interval, append=-1) != 0]
    lower[last] = np.fmin(lower[last], top[last] + cells["thickness_m"][last])
    top[first] = np.fmax(top[first], lower[first] - cells["thickness_m"][first])
    return top, lower


def share_in_range(cells: Arrays, rules: Integration) -> np.ndarray:
    """Compute the share of each cell's thickness that lies in the depth range."""
    top, lower = sampled_depths(cells)
    inside = np.minimum(lower, rules.max_depth_m) - np.maximum(top, rules.min_depth_m)
    return np.clip(inside / np.maximum(lower - top, 1e-9), 0, 1)


def _dead_zone_sa(
    cells: Arrays,
    bottom_m: np.ndarray,
    height_m: np.ndarray,
    counts: Counter[str],
    *,
    is_sparse: bool,
) -> np.ndarray:
    """Multiply the lost height by the lowest cell's sv. NaN if that cell is not at the seabed."""
    valid = np.flatnonzero(~np.isnan(cells["sa"]) & (cells["thickness_m"] > 0))
    lowest = valid[np.diff(cells["interval"][valid], append=-1) != 0]
    interval = cells["interval"][lowest]
    reaches = cells["lower_m"][lowest] >= bottom_m[interval] - height_m[interval] - _REACH_M
    lowest, interval = lowest[reaches], interval[reaches]
    sv = np.full(len(bottom_m), 0.0 if is_sparse else np.nan)
    sv[interval] = cells["sa"][lowest] / cells["thickness_m"][lowest]
    counts["coarse_bottom"] += int(
        ((cells["thickness_m"][lowest] > _COARSE_M) & (sv[interval] > 0)).sum()
    )
    return sv * height_m


@dataclass(frozen=True)
class Classifier:
    """A polygon of dB differences. Each axis is Sv at its first frequency less Sv at its second."""

    axes: tuple[tuple[float, float], ...]
    vertices: tuple[tuple[float, float], ...]

    @property
    def frequencies(self) -> list[float]:
        """The frequencies that the polygon needs, in kHz."""
        return sorted({khz for axis in self.axes for khz in axis})

    def apply(self, cells: Arrays, sv: Mapping[float, np.ndarray]) -> tuple[Arrays, np.ndarray]:
        """Move the sa of cells outside the polygon to ``rejected_sa``, and sum sa over the plane.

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
    """Find the other frequency's sv in each cell, and mark the cells that its layers cut across."""
    n = len(cells["interval"])
    if not len(other["interval"]):
        return np.full(n, absent), np.zeros(n, bool)
    place = _depth_key(other)
    order = np.argsort(place)
    after = np.searchsorted(place[order], _depth_key(cells) + 1, "right")
    above, below = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(order) - 1)]

    def overlaps(index: np.ndarray) -> np.ndarray:
        top = np.maximum(other["top_m"][index], cells["top_m"])
        lower = np.minimum(other["lower_m"][index], cells["lower_m"])
        return (other["interval"][index] == cells["interval"]) & (lower - top > _SAME_DEPTH_M)

    is_same = overlaps(above)
    for edge in ("top_m", "lower_m"):
        is_same &= np.abs(other[edge][above] - cells[edge]) <= _SAME_DEPTH_M
    sv = np.where(is_same, volume_backscatter(other)[above], absent)
    return sv, ~is_same & (overlaps(above) | overlaps(below))


def volume_backscatter(cells: Arrays) -> np.ndarray:
    """Compute each cell's sv, in 1/m."""
    return cells["sa"] / np.where(cells["thickness_m"] > 0, cells["thickness_m"], np.nan)


def _depth_key(cells: Arrays) -> np.ndarray:
    top_cm = np.round(np.nan_to_num(cells["top_m"]) * 100).astype(np.int64)
    return cells["interval"].astype(np.int64) * _DEPTHS_CM + top_cm


def summarise_transects(intervals: Arrays, line: np.ndarray, lines: pd.DataFrame) -> pd.DataFrame:
    """Compute each transect's means, weighted by length over the intervals that have data."""
    slot, sa = line + 1, intervals["sa"]

    def total(values: np.ndarray | None) -> np.ndarray:
        weights = None if values is None else np.where(np.isnan(values), 0.0, values)
        return np.bincount(slot, weights, len(lines) + 1)[1:]

    def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        return above / np.where(below > 0, below, np.nan)

    length_m = weight = intervals["length_m"]
    n_lengths = total(~np.isnan(length_m))
    if np.isnan(length_m).any():
        usual_m = np.r_[1.0, np.nan_to_num(ratio(total(length_m), n_lengths), nan=1.0)]
        weight = np.where(np.isnan(length_m), usual_m[slot], length_m)
    summed, sampled = total(sa * weight), total(weight * ~np.isnan(sa))
    time = pd.Series(intervals["time"], copy=False).groupby(line).agg(["min", "max"])
    if "time_end" in intervals:
        time["max"] = (
            pd.Series(np.fmax(intervals["time"], intervals["time_end"])).groupby(line).max()
        )
    time = time.reindex(lines.index)
    table = lines.assign(
        time_start=time["min"],
        time_end=time["max"],
        n_intervals=total(None),
        length_m=np.where(n_lengths > 0, total(weight), np.nan),
        no_data_share=1 - ratio(sampled, total(weight)),
        mean_sa=ratio(summed, sampled),
        mean_nasc=ratio(summed, sampled) * NASC_PER_SA,
        dead_zone_share=np.nan,
        kept_share=np.nan,
    )
    added = np.zeros(len(lines))
    if "dead_zone_sa" in intervals:
        added = total(intervals["dead_zone_sa"] * weight)
        is_known = total(~np.isnan(intervals["dead_zone_sa"])) > 0
        table["dead_zone_share"] = np.where(is_known, ratio(added, summed), np.nan)
    if "rejected_sa" in intervals:
        rejected = total(intervals["rejected_sa"] * weight)
        table["kept_share"] = ratio(summed - added, summed - added + rejected)
    return table


def depth_profile(
    samples: Iterable[tuple[Arrays, np.ndarray]], sampled_m: float, rules: Integration
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute the mean NASC in each metre of depth. Return the edges, the kept and the rejected.

    Each sample is some cells, and the length of track that each stands for. ``sampled_m`` is the
    length of the whole track.
    """
    kept, rejected = np.zeros((2, len(_DEPTH_EDGES_M) - 1))
    deepest_m, limits = 2.0, (rules.min_depth_m, rules.max_depth_m)
    for cells, length_m in samples:
        top, lower = (np.clip(cells[edge].astype(float), *limits) for edge in ("top_m", "lower_m"))
        deepest_m = max(deepest_m, lower[cells["sv"] > 0].max(initial=0))
        kept += _by_metre(top, lower, cells["sv"] * length_m * cells["is_kept"])
        rejected += _by_metre(top, lower, cells["sv"] * length_m * ~cells["is_kept"])
    n, scale = min(int(deepest_m * 1.03) + 1, len(kept)), NASC_PER_SA / (sampled_m + 1e-9)
    return _DEPTH_EDGES_M[: n + 1], kept[:n] * scale, rejected[:n] * scale


def _by_metre(top: np.ndarray, lower: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Sum density × thickness in each metre of depth, where cells start and end anywhere."""
    steps = np.zeros(len(_DEPTH_EDGES_M) + 1)
    for edge, sign in ((top, 1), (lower, -1)):
        part, metre = np.modf(np.clip(edge, 0, _DEPTH_EDGES_M[-1]))
        steps += sign * np.bincount(metre.astype(int), density * (1 - part), len(steps))
        steps += sign * np.bincount(metre.astype(int) + 1, density * part, len(steps))
    return np.maximum(np.cumsum(steps)[:-2], 0)
