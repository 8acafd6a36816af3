"""The lines of a survey as the checks see them, and what has been found on them so far."""

from collections.abc import Iterator
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from geostrata.options import Thresholds
from geostrata.spatial import outline
from geostrata.spatial.checks.findings import Change, Finding, ids_of
from geostrata.spatial.checks.shore import Shore
from geostrata.spatial.covered import PLACE
from geostrata.spatial.track import Track, fit_axes
from geostrata.spatial.transects import ENDS, Transects

Place = tuple[str, str]


class Scene:
    """Lines by number, with their strata and the land.

    ``blamed`` marks the lines whose shape has a finding: its consequences are not reported again.
    ``foreign`` marks those that are no transect of their stratum, and so nobody's neighbour.
    ``mended`` holds the strata whose polygon was invalid.
    """

    def __init__(
        self,
        built: Transects,
        strata: gpd.GeoDataFrame,
        shore: Shore,
        limits: Thresholds,
        design: str,
    ) -> None:
        self.built, self.track, self.lines = built, built.track, built.lines.sort_index()
        self.strata, self.shore, self.limits, self.design = strata, shore, limits, design
        self.ends = self.lines[list(ENDS)].to_numpy().reshape(-1, 2, 2)
        self.shapes = self.lines.geometry.to_numpy()
        self.middle = self.ends.mean(axis=1)
        self.span_m = np.hypot(*(self.ends[:, 1] - self.ends[:, 0]).T)
        self.direction = (self.ends[:, 1] - self.ends[:, 0]) / np.maximum(self.span_m, 1e-9)[
            :, None
        ]
        self.blamed = np.zeros(len(self.lines), dtype=bool)
        self.foreign, self.overlong = self.span_m == 0, self.blamed.copy()
        self.is_all_points = self.foreign.sum() > max(3, len(self.lines) / 2)
        places = zip(strata["survey"], strata["stratum"], strict=True)
        self.polygons = {p: s for p, s in zip(places, strata.geometry, strict=True) if s}
        self.mended: set[Place] = set()
        # In order of id, so that ties fall the same way whatever the order of the file.
        numbers = built.lines.index.to_numpy()
        self.members: dict[Place, np.ndarray] = {
            place: numbers[rows] for place, rows in built.lines.groupby(PLACE).indices.items()
        }

    def own_lines(self) -> Iterator[tuple[Place, np.ndarray]]:
        """Give each stratum's lines, without the foreign ones."""
        for place, lines in self.members.items():
            yield place, lines[~self.foreign[lines]]

    @cached_property
    def zigzags(self) -> set[Place]:
        """The strata that are zigzags. Ask once connecting legs are known: they look like one."""
        return {
            place
            for place, lines in self.own_lines()
            if self.design == "zigzag" or outline.looks_like_zigzag(self.ends[lines])
        }

    def place_of(self, line: int) -> Place:
        """Give a line's survey and stratum."""
        return self.lines["survey"].iat[line], self.lines["stratum"].iat[line]

    def name_of(self, line: int) -> str:
        """Give a line's id."""
        return self.lines["transect"].iat[line]

    def by_line(self, marked: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Group marked rows of the track by line."""
        rows = np.flatnonzero(marked)
        for own in np.split(rows, np.flatnonzero(np.diff(self.track.line[rows])) + 1):
            if len(own):
                yield int(self.track.line[own[0]]), own

    def position(self, row: int) -> np.ndarray:
        """Give the place of a row of the track, or its line's middle if it has none."""
        track = self.track
        xy = np.array([track.x[row], track.y[row]])
        if track.x_end is not None and track.y_end is not None:
            xy = (xy + np.array([track.x_end[row], track.y_end[row]])) / 2
        return self.middle[track.line[row]] if np.isnan(xy).any() else xy

    def fixes_of(self, line: int) -> tuple[np.ndarray, np.ndarray]:
        """Give a line's known positions in sailing order, and the row of the track behind each."""
        track = self.track
        rows = track.starts[line] + np.arange(track.sizes[line])
        xy = np.c_[track.x[rows], track.y[rows]]
        if track.x_end is not None and track.y_end is not None:
            xy = np.c_[xy, track.x_end[rows], track.y_end[rows]].reshape(-1, 2)
            rows = np.repeat(rows, 2)
        counts = ~np.isnan(xy[:, 0]) & (self.built.share[rows] > 0.01)
        return xy[counts], rows[counts]

    def finding(
        self,
        check: str,
        line: int,
        message: str,
        *,
        at: np.ndarray | None = None,
        rows: np.ndarray | None = None,
    ) -> Finding:
        """Make a finding on a line, placed ``at``, else on its ``rows``, else at its middle."""
        if at is None:
            at = self.middle[line] if rows is None else self.position(rows[len(rows) // 2])
        finding = Finding(check, ids_of(self.lines, line), at, message)
        if rows is not None:
            finding.rows = self.track.row[rows]
        return finding

    def blame(self, finding: Finding, line: int, mended: np.ndarray | None) -> Finding:
        """Note that a line's shape is at fault, and what its ends would be once mended."""
        self.blamed[line] = True
        finding.change = Change(line, self.ends[line], mended)
        return finding

    def overrun(self, check: str, line: int, end: int, excess_m: float, message: str) -> Finding:
        """Make a finding on a line that is too long at one end, but sound in its course."""
        mended = self.ends[line].copy()
        mended[end] += self.direction[line] * excess_m * (1 - 2 * end)
        finding = self.finding(check, line, message, at=self.ends[line, end])
        finding.change, self.overlong[line] = Change(line, self.ends[line], mended), True
        return finding

    def distances_m(self, lines: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Give the distance from each line's middle to each other line, infinite to itself."""
        start, direction = self.ends[others, 0] @ (1, 1j), self.direction[others] @ (1, 1j)
        local = ((self.middle[lines] @ (1, 1j))[:, None] - start) * direction.conj()
        beyond = local.real - np.clip(local.real, 0, self.span_m[others])
        return np.where(lines[:, None] == others, np.inf, np.hypot(beyond, local.imag))

    def nearest(self, lines: np.ndarray, n_nearest: int) -> tuple[np.ndarray, np.ndarray]:
        """Give each line's nearest others among ``lines``, and their distances."""
        found, apart = [], []
        for block in np.array_split(lines, len(lines) // 500 + 1):
            distance = self.distances_m(block, lines)
            order = np.argsort(distance, axis=1, kind="stable")[:, : min(n_nearest, len(lines) - 1)]
            found.append(lines[order])
            apart.append(np.take_along_axis(distance, order, axis=1))
        return np.concatenate(found), np.concatenate(apart)

    def in_order_across(self, lines: np.ndarray) -> np.ndarray:
        """Sort a stratum's lines from one side of it to the other."""
        east, north = outline.main_axis(self.ends[lines])
        return lines[np.argsort(self.middle[lines] @ (-north, east), kind="stable")]

    def probes(self, lines: np.ndarray, n_probes: int = 20) -> np.ndarray:
        """Give evenly spaced positions on the water sailed, with shape (line, probe, 2)."""
        shares = (np.arange(n_probes) + 0.5) / n_probes
        points = shapely.line_interpolate_point(self.shapes[lines, None], shares, normalized=True)
        return shapely.get_coordinates(points).reshape(len(lines), n_probes, 2)


def angle_deg(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the angle between unit directions, from 0 to 90°, whichever way each was sailed."""
    return np.degrees(np.arccos(np.minimum(np.abs((first * second).sum(axis=-1)), 1)))


def ends_of(xy: np.ndarray) -> np.ndarray | None:
    """Give the ends of the line through some positions, as ``areas`` would find them."""
    if len(xy) < 2:
        return None
    x, y = xy.T
    axes = fit_axes(Track(np.zeros(len(x), dtype=int), x, x, x, y, x, x))
    return np.array([axes.start[0], axes.end[0]])
