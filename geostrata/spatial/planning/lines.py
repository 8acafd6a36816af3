"""Lay transects in one stratum's water, and choose which way they run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import ELLIPSOID, project, unproject
from geostrata.spatial.land import Land, pad

# A shorter piece of line is not worth turning the ship for.
_LEAST_PIECE_M = 100.0
# The starts, as shares of a spacing, that stand for any start.
_PHASES = (np.arange(16) + 0.5) / 16
# A coast further away than this does not set the direction of the lines.
_COAST_REACH_M = 50_000.0
# The points round a stratum from which the nearest shore is looked for.
_N_PROBES = 200


@dataclass(frozen=True)
class Lines:
    """Straight pieces in sailing order, with shape (piece, end, 2), and the line of each."""

    pieces: np.ndarray
    line: np.ndarray

    @property
    def n_lines(self) -> int:
        """The number of transects."""
        return len(np.unique(self.line))

    @property
    def length_m(self) -> np.ndarray:
        """Each piece's length."""
        return np.hypot(*(self.pieces[:, 1] - self.pieces[:, 0]).T)

    def backwards(self) -> "Lines":
        """Sail the same lines from the last to the first."""
        return Lines(self.pieces[::-1, ::-1], self.line[::-1])

    def turned(self, wanted: np.ndarray) -> "Lines":
        """Sail the lines of the wanted pieces the other way."""
        place = np.arange(len(self.line))
        run = np.cumsum(np.diff(self.line, prepend=-1) != 0)
        order = np.lexsort((np.where(wanted, -place, place), run))
        pieces = np.where(wanted[:, None, None], self.pieces[:, ::-1], self.pieces)
        return Lines(pieces[order], self.line[order])


@dataclass(frozen=True)
class StratumWater:
    """A stratum's navigable water, and the grid direction of its transects as a unit complex."""

    shape: BaseGeometry
    heading: complex

    @cached_property
    def _rotated(self) -> BaseGeometry:
        """The water, turned so that transects run along x."""
        return shapely.transform(self.shape, lambda xy: _rotate(xy, self.heading.conjugate()))

    @cached_property
    def _edges(self) -> np.ndarray:
        rings = shapely.get_rings(shapely.get_parts(self._rotated))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        return np.stack([xy[:-1], xy[1:]], axis=1)[np.diff(ring) == 0]

    @cached_property
    def _edge_spans(self) -> np.ndarray:
        return np.ascontiguousarray(np.sort(self._edges[:, :, 1], axis=1).T)

    @cached_property
    def width_m(self) -> float:
        """The extent of the water square to the transects."""
        return self._rotated.bounds[3] - self._rotated.bounds[1]

    def _chords(self, offsets_m: np.ndarray) -> Lines:
        """Cut parallel lines by the water's edges: crossings pair up, from side to side."""
        y = np.sort(offsets_m) + self._rotated.bounds[1]
        low, high = self._edge_spans
        first, n_hits = np.searchsorted(y, low), np.searchsorted(y, high)
        n_hits -= first
        edge = np.repeat(np.arange(len(low)), n_hits)
        line = np.arange(len(edge)) + np.repeat(first - np.cumsum(n_hits) + n_hits, n_hits)
        (x0, y0), (x1, y1) = self._edges[edge].transpose(1, 2, 0)
        x = x0 + (y[line] - y0) / (y1 - y0) * (x1 - x0)
        order = np.lexsort((x, line))
        pieces = np.c_[x[order], y[line[order]]].reshape(-1, 2, 2)
        kept = pieces[:, 1, 0] - pieces[:, 0, 0] >= _LEAST_PIECE_M
        return Lines(pieces[kept], line[order][::2][kept])

    def _on_map(self, lines: Lines) -> Lines:
        return Lines(_rotate(lines.pieces, self.heading), lines.line)

    def _back_and_forth(self, offsets_m: np.ndarray) -> Lines:
        lines = self._chords(offsets_m)
        rank = np.unique(lines.line, return_inverse=True)[1]
        return self._on_map(lines.turned(rank % 2 == 1))

    def systematic(self, spacing_m: float, start: float) -> Lines:
        """Lay evenly spaced lines, the first at ``start`` (0 to 1) of a spacing from the edge.

        >>> water = StratumWater(shapely.box(0, 0, 5000, 4000), 1 + 0j)
        >>> water.systematic(2000, 0.25).pieces.tolist()
        [[[0.0, 500.0], [5000.0, 500.0]], [[5000.0, 2500.0], [0.0, 2500.0]]]
        """
        return self._back_and_forth(np.arange(start * spacing_m, self.width_m, spacing_m))

    def random(self, n_lines: int, separation_m: float, generator: np.random.Generator) -> Lines:
        """Lay lines at random, at least ``separation_m`` apart.

        They are drawn on a circle, which is then cut at random. Drawn on a segment, they would
        crowd its two ends.
        """
        start, free_m = generator.random(), self.width_m - n_lines * separation_m
        around = np.sort(np.r_[0, generator.random(n_lines - 1)]) * free_m
        around += np.arange(n_lines) * separation_m + start * self.width_m
        return self._back_and_forth(around % self.width_m)

    def zigzag(self, spacing_m: float, start: float, side: int) -> Lines:
        """Turn at the water's edge at even steps. Legs are cut by land and the stratum's ends."""
        offsets = np.arange(start * spacing_m, self.width_m, spacing_m)
        chords = self._chords(offsets)
        if not len(chords.line):
            return chords
        crossed, first = np.unique(chords.line, return_index=True)
        last = np.r_[first[1:], len(chords.line)] - 1
        steps = np.arange(-1, len(offsets) + 1)
        near, far = chords.pieces[first, 0, 0], chords.pieces[last, 1, 0]
        x = np.where(
            (steps + side) % 2, np.interp(steps, crossed, near), np.interp(steps, crossed, far)
        )
        turns = np.c_[x, self._rotated.bounds[1] + (steps + start) * spacing_m]
        legs = shapely.linestrings(np.stack([turns[:-1], turns[1:]], axis=1))
        parts, leg = shapely.get_parts(shapely.intersection(legs, self._rotated), return_index=True)
        kept = shapely.length(parts) >= _LEAST_PIECE_M
        tips = shapely.get_point(parts[kept, None], [0, -1])
        pieces, leg = shapely.get_coordinates(tips).reshape(-1, 2, 2), leg[kept]
        # Every leg climbs, so y gives the sailing order.
        pieces = np.where(
            (pieces[:, 0, 1] > pieces[:, 1, 1])[:, None, None], pieces[:, ::-1], pieces
        )
        order = np.lexsort((pieces[:, 0, 1], leg))
        return self._on_map(Lines(pieces[order], leg[order]))

    def widest_spacing_m(self, n_lines: int, length_m: float = 0) -> float:
        """Find a spacing that yields so many lines and so much length from any start, else 0."""
        n_steps = max(n_lines, int(self.width_m * length_m / self.shape.area))
        while (spacing_m := self.width_m / n_steps) > _LEAST_PIECE_M / 10:
            laid = (self.systematic(spacing_m, start) for start in _PHASES)
            if all(own.n_lines >= n_lines and own.length_m.sum() >= length_m for own in laid):
                return spacing_m
            n_steps += 1 + n_steps // 20
        return 0.0


def _rotate(xy: np.ndarray, by: complex) -> np.ndarray:
    turned = (xy @ (1, 1j)) * by
    return np.stack([turned.real, turned.imag], axis=-1)


def square_to_coast(shape: BaseGeometry, land: Land) -> tuple[complex, str]:
    """Choose a grid direction, and say whether the ``coast`` or the ``shape`` set it.

    The coast is the main axis of the shore that faces the stratum's nearest side. Offshore, and in
    a bay with shore all round, lines go square to the stratum's own long axis.
    """
    size_m = np.sqrt(shape.area)
    nearby = land.within(pad(shape.bounds, 0, _COAST_REACH_M))
    nearby = nearby[shapely.area(nearby) > 0.25 * shape.area]  # an islet is not the coast
    if len(nearby):
        coast = shapely.multipolygons(shapely.simplify(nearby, 0.02 * size_m))
        shares = np.arange(_N_PROBES) / _N_PROBES
        rim = shapely.line_interpolate_point(
            shapely.get_exterior_ring(shape.convex_hull), shares, normalized=True
        )
        links = shapely.shortest_line(rim, coast)
        apart_m = shapely.length(links)
        narrow_m = shape.area / np.linalg.norm(np.ptp(shapely.get_coordinates(rim), axis=0))
        facing = apart_m < apart_m.min() + 0.35 * narrow_m
        along, elongation = _main_axis(shapely.get_coordinates(links[facing])[1::2])
        # A shore that is not much longer than it is wide curves round, and has no one direction.
        if apart_m.min() < _COAST_REACH_M and elongation > 2.5:
            return along * 1j, "coast"
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape)) @ (1, 1j)
    long_side = max(np.diff(corners[:3]), key=abs)
    return complex(long_side / abs(long_side) * 1j), "shape"


def _main_axis(xy: np.ndarray) -> tuple[complex, float]:
    """Find the direction in which points spread most, and that spread over the one across it."""
    if len(xy) < 3 or np.ptp(xy, axis=0).max() < 1:
        return 1, 0.0
    variances, axes = np.linalg.eigh(np.cov(xy.T))
    return complex(*axes[:, 1]), float(np.sqrt(variances[1] / max(variances[0], 1)))


def grid_heading(bearing_deg: float, shape: BaseGeometry, crs: pyproj.CRS) -> complex:
    """Turn a true bearing at a stratum's centre into a grid direction. They differ by up to 10°."""
    x, y = np.repeat(shapely.get_coordinates(shape.centroid), 2, axis=0).T
    lon, lat, _ = ELLIPSOID.fwd(*unproject(x, y, crs), np.r_[0, 0] + bearing_deg, np.r_[-500, 500])
    step = np.diff(np.transpose(project(lon, lat, crs)) @ (1, 1j))[0]
    return complex(step / abs(step))


def straight_lines(ends: np.ndarray) -> np.ndarray:
    """Make an array of lines from ends with shape (line, end, 2)."""
    return np.asarray(shapely.linestrings(ends))
