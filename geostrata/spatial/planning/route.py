"""Put strata, and each one's lines, in the order that wastes least transit."""

from collections.abc import Sequence

import numpy as np

from geostrata.spatial.planning.lanes import Lines


def shortest_order(apart_m: np.ndarray, *, from_first: bool = False) -> list[int]:
    """Order places into a short open path: nearest neighbours, then uncrossed by 2-opt.

    >>> x = np.array([0.0, 30, 10, 20])
    >>> shortest_order(np.abs(x - x[:, None]))
    [0, 2, 3, 1]
    """
    n_places = len(apart_m)
    paths = []
    for first in [0] if from_first else range(n_places):
        path = [first]
        while len(path) < n_places:
            reach = apart_m[path[-1]].copy()
            reach[path] = np.inf
            path.append(int(reach.argmin()))
        paths.append(path)
    best = min(paths, key=lambda path: apart_m[path[:-1], path[1:]].sum())
    # A place at no distance from all others closes the path, so that its ends can move too.
    padded = np.pad(apart_m, (0, 1))
    tour = np.array([n_places, *best, n_places])
    while True:
        a, b = tour[:-1], tour[1:]
        gain = padded[a, b][:, None] + padded[a, b] - padded[np.ix_(a, a)] - padded[np.ix_(b, b)]
        gain = np.triu(gain, 2)
        gain[0] *= not from_first
        i, j = np.unravel_index(gain.argmax(), gain.shape)
        if gain[i, j] < 1:
            return tour[1:-1].tolist()
        tour[i + 1 : j + 1] = tour[i + 1 : j + 1][::-1].copy()


def best_directions(
    strata: Sequence[Lines], start: np.ndarray | None, *, can_turn: bool
) -> list[Lines]:
    """Choose the corner at which to enter each stratum, for the least straight transit in all.

    A zigzag can only be sailed from either end. Parallel lines can also each be turned round.
    """
    best: list[tuple[float, list[Lines]]] = [(0.0, [])]
    for lines in strata:
        ways = [lines, lines.turned(np.ones(len(lines.line), bool))] if can_turn else [lines]
        best = [
            min(
                (
                    (so_far + _entry_m(chosen, way, start) + transit_m(way.pieces), [*chosen, way])
                    for so_far, chosen in best
                ),
                key=lambda option: option[0],
            )
            for way in (*ways, *(way.backwards() for way in ways))
        ]
    return min(best, key=lambda option: option[0])[1]


def _entry_m(chosen: list[Lines], way: Lines, start: np.ndarray | None) -> float:
    origin = chosen[-1].pieces[-1, 1] if chosen else start
    return 0.0 if origin is None else float(np.hypot(*(way.pieces[0, 0] - origin)))


def transit_m(pieces: np.ndarray) -> float:
    """Add up the straight links between consecutive pieces."""
    return float(np.hypot(*(pieces[1:, 0] - pieces[:-1, 1]).T).sum())
