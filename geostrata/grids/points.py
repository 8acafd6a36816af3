"""A survey's observations, averaged to a support, with one value at each place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geostrata.units import round_down

_SAME_PLACE_M = 0.01
_SPACING_PROBES = 2000
_SUPPORTS_A_SPACING = 4


@dataclass(frozen=True)
class Points:
    """Places and their values, with a column a group. The last column is the whole.

    ``line`` numbers the transects, if there are any. ``weight`` is the length or the number of
    rows that a point stands for. ``north_deg`` is the bearing of true north on the map.
    """

    xy: np.ndarray
    values: np.ndarray
    weight: np.ndarray
    line: np.ndarray | None = None
    north_deg: float = 0.0

    @cached_property
    def unit(self) -> np.ndarray:
        """The sampling unit of each point, from 0: its transect, or else itself."""
        if self.line is None:
            return np.arange(len(self.xy))
        return np.unique(self.line, return_inverse=True)[1]

    @property
    def n_units(self) -> int:
        """The number of transects, or else of points."""
        return int(self.unit.max()) + 1

    @cached_property
    def steps_m(self) -> np.ndarray:
        """The distance from each point to the nearest other. Infinite for a lone point."""
        return KDTree(self.xy).query(self.xy, [2])[0][:, 0]

    @cached_property
    def gaps_m(self) -> np.ndarray:
        """A sample of the spacing of the survey: that of its lines, or else of its points.

        Points strewn at random are half a grid's spacing from their nearest, hence the factor 2.
        """
        if self.line is None or self.n_units == 1:
            return 2 * self.steps_m
        # Lines are thinned, since a dense one would fill the list of a point's nearest.
        rank = _rank_within(self.unit)
        kept = rank % np.maximum(np.bincount(self.unit) // 100, 1)[self.unit] == 0
        xy, unit = self.xy[kept], self.unit[kept]
        probes = slice(None, None, len(xy) // _SPACING_PROBES + 1)
        k = min(np.bincount(unit).max() + 1, len(xy))
        distance_m, index = KDTree(xy).query(xy[probes], k)
        return np.where(unit[index] != unit[probes, None], distance_m, np.inf).min(axis=1)

    @property
    def gap_m(self) -> float:
        """The usual spacing."""
        return float(np.median(self.gaps_m))


def _rank_within(group: np.ndarray) -> np.ndarray:
    order = np.argsort(group, kind="stable")
    rank = np.empty(len(group), dtype=int)
    rank[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return rank


def usual_support_m(points: Points) -> float | None:
    """Choose a support for transects: a round length, up to a quarter of their spacing."""
    if points.line is None or points.n_units == 1 or not points.gap_m > 1:
        return None
    return round_down(points.gap_m / _SUPPORTS_A_SPACING)


def to_support(points: Points, support_m: float) -> tuple[Points, np.ndarray]:
    """Average over equal stretches of each transect, or else over squares.

    Also gives the new point that each old one went into.

    >>> xy = np.c_[[0.0, 100, 200, 300], np.zeros(4)]
    >>> line = Points(xy, np.c_[[1.0, 3, 5, 7]], np.ones(4), np.zeros(4, int))
    >>> to_support(line, 200)[0].values.ravel().tolist()
    [2.0, 6.0]
    """
    if points.line is None:
        return _average(points, np.floor(points.xy / support_m), points.weight)
    unit, n = points.unit, np.bincount(points.unit)
    z = points.xy @ (1, 1j)
    z -= _sums(unit, z)[unit] / n[unit]
    z *= np.exp(-0.5j * np.angle(_sums(unit, z * z)))[unit]
    first, last = np.full(len(n), np.inf), np.full(len(n), -np.inf)
    np.minimum.at(first, unit, z.real)
    np.maximum.at(last, unit, z.real)
    step_m = (last - first) / np.maximum(n - 1, 1)
    span_m = np.maximum(last - first + step_m, _SAME_PLACE_M)
    n_stretches = np.maximum(np.round(span_m / support_m), 1)
    along = np.floor((z.real - (first - step_m / 2)[unit]) * (n_stretches / span_m)[unit])
    # The legs of a bent line are kept apart.
    across = np.trunc(z.imag / support_m)
    return _average(points, np.c_[unit, along, across], points.weight)


def merge_repeats(points: Points) -> tuple[Points, np.ndarray]:
    """Average the points that share a place, which would make kriging's equations singular."""
    return _average(points, np.round(points.xy / _SAME_PLACE_M), points.weight)


def _sums(group: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.bincount(group, z.real) + 1j * np.bincount(group, z.imag)


def _average(points: Points, keys: np.ndarray, weight: np.ndarray) -> tuple[Points, np.ndarray]:
    """Merge the points with equal keys. They come out in the order of their keys."""
    order = np.lexsort(keys.T[::-1])
    opens = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
    group = np.empty(len(keys), dtype=int)
    group[order] = np.cumsum(opens) - 1
    total, first = np.bincount(group, weight), order[opens]

    def means(table: np.ndarray) -> np.ndarray:
        # Offsets from one member keep a lone point, or equal values, exact to the last digit.
        offsets = (table - table[first][group]).T * weight
        return table[first] + np.column_stack([np.bincount(group, c) / total for c in offsets])

    line = None if points.line is None else points.line[first]
    merged = replace(points, xy=means(points.xy), values=means(points.values), line=line)
    return replace(merged, weight=total), group
