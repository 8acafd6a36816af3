"""The points that each target is predicted from."""

import math

import numpy as np
from scipy.spatial import KDTree

from geostrata.grids.barrier import Barrier
from geostrata.grids.points import Points
from geostrata.grids.solver import compiled

BEHIND_LAND = 1.5
"""A point is behind land if the way round is this many times the straight line."""

WITHIN_REACH = 3.0
"""Such a point counts only up to this many times the distance of the nearest. Further off, kriging
would still give it a part in the local mean, and carry fish across."""

_LINES_SEEN = 4
_LONGEST_SEARCH = 8
_MOST_CANDIDATES = 2_000_000


class Neighbourhood:
    """The ``size`` nearest points over water, with at most a quarter from any one transect.

    Without that limit, a target beside one line would not see the line on its other side.
    """

    def __init__(self, points: Points, size: int, barrier: Barrier | None) -> None:
        self.size = min(size, len(points.xy))
        self._tree = KDTree(points.xy)
        self._ways = None if barrier is None else barrier.ways_to(points.xy)
        self._unit = points.unit
        self._quota = self.size
        if points.line is not None and self.size < len(points.xy):
            self._quota = math.ceil(self.size / min(_LINES_SEEN, points.n_units))

    def find(
        self, targets: np.ndarray, hidden: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give each target's neighbours, nearest first and then −1, and their distances.

        ``hidden`` is the sampling unit that each target may not use. The third array marks the
        targets with no way over water to any point, which take straight lines instead.
        """
        cut_off = np.zeros(len(targets), dtype=bool)
        if self._ways is None and hidden is None and self._quota == self.size:
            distance_m, index = self._nearest(targets, self.size)
            return index, distance_m, cut_off
        hidden = np.full(len(targets), -1) if hidden is None else hidden
        afloat = None if self._ways is None else self._ways.barrier.afloat(targets)
        index, distance_m = self._search(targets, afloat, hidden)
        if (cut_off := index[:, 0] < 0).any():
            found = self._search(targets[cut_off], None, hidden[cut_off])
            index[cut_off], distance_m[cut_off] = found
        return index, distance_m, cut_off

    def _nearest(self, targets: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        distance_m, index = self._tree.query(targets, k)
        return distance_m.reshape(-1, k), index.reshape(-1, k)

    def _search(
        self, targets: np.ndarray, afloat: np.ndarray | None, hidden: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Look at ever more points, until none further off could change the choice."""
        index = np.full((len(targets), self.size), -1)
        distance_m = np.full(index.shape, np.inf)
        pending, k = np.arange(len(targets)), self.size * (1 if self._quota == self.size else 2)
        while len(pending):
            k, unsettled = min(k, self._tree.n), []
            for rows in np.array_split(pending, 1 + len(pending) * k // _MOST_CANDIDATES):
                straight_m, found = self._nearest(targets[rows], k)
                way_m = straight_m
                if self._ways is not None and afloat is not None:
                    way_m = straight_m + self._ways.detours_m(afloat[rows], found)
                index[rows], distance_m[rows] = _choose(
                    found,
                    straight_m,
                    way_m,
                    np.argsort(way_m, axis=1, kind="stable"),
                    self._unit,
                    hidden[rows],
                    self.size,
                    self._quota,
                )
                # In a bay with few points of its own, it is enough to be sure of the nearest.
                is_shut_in = (way_m > BEHIND_LAND * straight_m).mean(axis=1) > 0.5
                is_enough = is_shut_in & (k >= _LONGEST_SEARCH * self.size)
                needed_m = distance_m[rows, np.where(is_enough, 0, -1)]
                unsettled.append(rows[(needed_m > straight_m[:, -1]) & (k < self._tree.n)])
            pending, k = np.concatenate(unsettled), 3 * k
        return index, distance_m


@compiled
def _choose(
    found: np.ndarray,
    straight_m: np.ndarray,
    way_m: np.ndarray,
    order: np.ndarray,
    unit: np.ndarray,
    hidden: np.ndarray,
    size: int,
    quota: int,
) -> tuple[np.ndarray, np.ndarray]:
    index, distance_m = np.full((len(found), size), -1), np.full((len(found), size), np.inf)
    taken = np.zeros(len(unit), np.int64)
    for t in range(len(found)):
        n = 0
        for j in order[t]:
            own, metres = unit[found[t, j]], way_m[t, j]
            if n == size or metres == np.inf:
                break
            is_behind = metres > max(
                BEHIND_LAND * straight_m[t, j], WITHIN_REACH * distance_m[t, 0]
            )
            if own != hidden[t] and taken[own] < quota and not is_behind:
                index[t, n], distance_m[t, n] = found[t, j], metres
                taken[own] += 1
                n += 1
        for j in range(n):
            taken[unit[index[t, j]]] = 0
    return index, distance_m
