"""Outline the water that a stratum's transects cover, and share what two outlines both hold.

Lines are given as an array of shape (n, 2, 2): line, end, then easting and northing in metres.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.spatial.land import keep_polygons, pad

# Lines that are offset by less than this share of the usual gap follow one course.
_LANE_SHARE = 0.15
# Lines within 3° of each other are parallel, and not the legs of a zigzag.
_LEAST_TURN = np.sin(np.radians(3))
# These points stand for a line when water is shared out to the nearest one.
_SITES_PER_LINE = (np.arange(20) + 0.5) / 20
# A smaller overlap is the rounding of a shared border.
_SLIVER_M2 = 1.0


@dataclass(frozen=True)
class Outline:
    """A polygon before land is removed, and what its construction saw of the lines."""

    shape: BaseGeometry
    gaps_m: np.ndarray
    n_staggered: int = 0
    n_crossing: int = 0


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.hypot(vectors[..., :1], vectors[..., 1:])


def _normal(vectors: np.ndarray) -> np.ndarray:
    return _unit(vectors)[..., ::-1] * (-1, 1)


def main_axis(ends: np.ndarray) -> np.ndarray:
    """Compute the length-weighted axial mean of the lines' directions, as a unit vector.

    Angles are doubled before they are averaged, so that sailing direction cannot matter.
    """
    vectors = (ends[:, 1] - ends[:, 0]) @ (1, 1j)
    angle = np.angle((vectors**2 / np.abs(vectors)).sum()) / 2
    return np.array([np.cos(angle), np.sin(angle)])


def parallel_outline(ends: np.ndarray) -> Outline:
    """Join the ends of neighbouring lines, and reach half a gap beyond the outer two.

    These are the rules of DFO Res. Doc. 2024/026, section 2.4. Parallel lines at an even spacing
    cover that spacing times their total length, however ragged their ends.

    >>> ends = np.array([[(0, 0), (10, 0)], [(10, 4), (0, 4)]], dtype=float)
    >>> parallel_outline(ends).shape.area
    80.0
    """
    axis = main_axis(ends)
    backwards = (ends[:, 1] - ends[:, 0]) @ axis < 0
    ends = np.where(backwards[:, None, None], ends[:, ::-1], ends)
    ends = ends[np.argsort(ends.mean(axis=1) @ _normal(axis), kind="stable")]
    lanes = _lanes(ends, axis)
    first = lanes[0] + _outward(lanes[0], lanes[1]) / 2
    last = lanes[-1] + _outward(lanes[-1], lanes[-2]) / 2
    edges = np.concatenate([[first], lanes, [last]])
    strips = np.asarray(shapely.polygons(np.concatenate([edges[:-1], edges[1:, ::-1]], axis=1)))
    # Where two lines cross, the four ends make a bow tie, and its repair would lose half.
    crossed = ~shapely.is_valid(strips)
    strips[crossed] = shapely.convex_hull(strips[crossed])
    whole: BaseGeometry = shapely.Polygon(np.concatenate([edges[:, 0], edges[::-1, 1]]))
    if crossed.any() or not whole.is_valid or shapely.area(strips).sum() > whole.area * (1 + 1e-9):
        whole = shapely.union_all(strips)
    return Outline(whole, gaps_between(lanes), len(ends) - len(lanes), int(crossed[1:-1].sum()))


def _outward(outer: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
    """Measure the gap from a line's neighbour to it, square to the line itself."""
    normal = _normal(outer[1] - outer[0])
    return normal * ((outer.mean(axis=0) - neighbour.mean(axis=0)) @ normal)


def gaps_between(ends: np.ndarray) -> np.ndarray:
    """Measure the gaps between consecutive lines that all point the same way."""
    direction = _unit(ends[:, 1] - ends[:, 0])
    between = np.diff(ends.mean(axis=1), axis=0)
    return np.abs((between * _normal(direction[1:] + direction[:-1] + 1e-12)).sum(axis=1))


def _lanes(ends: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Merge lines that follow each other end to end, a little off one course.

    Taken as neighbours, each would be joined to one side only, and a quarter of their water lost.
    """
    along = ends @ axis
    overlap = np.minimum(along[1:, 1], along[:-1, 1]) - np.maximum(along[1:, 0], along[:-1, 0])
    shorter = np.minimum(np.ptp(along[1:], axis=1), np.ptp(along[:-1], axis=1))
    same = overlap < 0.5 * shorter
    if same.any():
        gaps = gaps_between(ends)
        same &= gaps < _LANE_SHARE * np.quantile(gaps, 0.75)
    if not same.any():
        return ends
    lanes = [lane.reshape(-1, 2) for lane in np.split(ends, np.flatnonzero(~same) + 1)]
    return np.array([lane[[(lane @ axis).argmin(), (lane @ axis).argmax()]] for lane in lanes])


def zigzag_outline(ends: np.ndarray) -> Outline:
    """Fill the triangles between consecutive legs, and add half a triangle at each end.

    The turning points of n legs enclose only (n − 1) / n of a rectangle. The missing corner lies
    half a wavelength beyond the first turn, and likewise the last.

    >>> legs = np.array([[(0, 0), (1, 5)], [(1, 5), (2, 0)], [(2, 0), (3, 5)]], dtype=float)
    >>> zigzag_outline(legs).shape.area
    15.0
    """
    legs = _chain(ends)
    corners = np.concatenate([legs[:-1], legs[1:]], axis=1)
    hulls = list(np.asarray(shapely.convex_hull(shapely.multipoints(corners))))
    hulls += [shapely.MultiPoint(_end_cap(own)).convex_hull for own in (legs, legs[::-1, ::-1])]
    return Outline(
        shapely.union_all(hulls), np.linalg.norm(np.diff(legs.mean(axis=1), axis=0), axis=1)
    )


def _end_cap(legs: np.ndarray) -> list[np.ndarray]:
    """Find the corners of the water beyond the first leg.

    A zigzag with a random start begins part of the way along a leg. Its two sides are then carried
    back to the level of that start, since half a wavelength cannot be read from a part of a leg.
    """
    (free, turn), (next_turn, next_free) = legs[:2]
    if len(legs) > 4 and np.hypot(*(turn - free)) < 0.9 * np.hypot(*(next_free - next_turn)):
        turns = np.array([turn, next_free])
        sides = _unit(legs[2:4, 1] - turns + 1e-9)
        onward = sides.sum(axis=0)
        back_m = (turns - free) @ onward / np.maximum(sides @ onward, 1e-9)
        if sides[0] @ sides[1] > 0.5 and (back_m > 0).all():
            return [free, *turns, *(turns - sides * back_m[:, None])]
    return [free, turn, turn + (free - next_free) / 2, free + (turn - next_turn) / 2]


def _chain(ends: np.ndarray) -> np.ndarray:
    """Put legs head to tail by linking the closest free ends first.

    Sorting across a mean bearing fails where the legs are shallow or the stratum curves.
    """
    points = ends.reshape(-1, 2)  # points 2i and 2i + 1 are the ends of leg i
    first, second = np.triu_indices(len(points), 1)
    order = np.argsort(np.linalg.norm(points[first] - points[second], axis=1), kind="stable")
    linked: dict[int, int] = {}
    far_end = {point: point ^ 1 for point in range(len(points))}
    for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if len(far_end) == 2:
            break
        if a in far_end and b in far_end and far_end[a] != b:
            linked[a], linked[b] = b, a
            tip_a, tip_b = far_end.pop(a), far_end.pop(b)
            far_end[tip_a], far_end[tip_b] = tip_b, tip_a
    heads = [min(far_end)]
    while heads[-1] ^ 1 in linked:
        heads.append(linked[heads[-1] ^ 1])
    return np.stack([points[heads], points[np.array(heads) ^ 1]], axis=1)


def looks_like_zigzag(ends: np.ndarray) -> bool:
    """Tell whether lines mostly meet at one end and part at the other."""
    direction = _unit(ends[:, 1] - ends[:, 0])
    if not 2 <= len(ends) <= 200 or np.abs(direction @ _normal(direction[0])).max() < _LEAST_TURN:
        return False
    legs = _chain(ends)
    meeting = np.linalg.norm(legs[:-1, 1] - legs[1:, 0], axis=1)
    parting = np.linalg.norm(legs[:-1, 0] - legs[1:, 1], axis=1)
    direction = _unit(legs[:, 1] - legs[:, 0])
    turned = np.abs((direction[1:] * _normal(direction[:-1])).sum(axis=1)) > _LEAST_TURN
    return bool(np.mean((meeting < 0.25 * parting) & turned) > 0.6)


def strip_outline(ends: np.ndarray, spacing_m: float) -> Outline:
    """Reach half a stated spacing to each side of a single line."""
    strip = shapely.LineString(ends[0]).buffer(spacing_m / 2, cap_style="flat")
    return Outline(strip, np.array([spacing_m]))


def share_overlaps(
    shapes: np.ndarray, lines: list[np.ndarray]
) -> tuple[np.ndarray, list[tuple[int, int, float]]]:
    """Assign disputed water to the stratum with the nearest transect.

    ``lines`` holds each stratum's transect ends. Also lists each overlapping pair with its area.
    """
    first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    shared_out, overlaps = shapes.copy(), []
    for a, b in sorted(zip(first[first < second], second[first < second], strict=True)):
        disputed = keep_polygons(shapes[a].intersection(shapes[b]))
        if disputed.area > _SLIVER_M2:
            nearer_a = _nearer_first(lines[a], lines[b], disputed)
            # Each side gives up all of the other's outline on the far side of the border, and not
            # just the disputed part, whose rounded corners would leave hairlines behind.
            shared_out[a] = keep_polygons(
                shared_out[a].difference(keep_polygons(shapes[b].difference(nearer_a)))
            )
            shared_out[b] = keep_polygons(
                shared_out[b].difference(keep_polygons(shapes[a].intersection(nearer_a)))
            )
            overlaps.append((int(a), int(b), disputed.area))
    return shared_out, overlaps


def _nearer_first(first: np.ndarray, second: np.ndarray, disputed: BaseGeometry) -> BaseGeometry:
    """Find the region around the disputed water that is nearer to the first set of lines."""
    frame = shapely.box(*pad(disputed.bounds, 0.1, 100))
    ends = np.concatenate([first, second])
    is_first = np.arange(len(ends)) < len(first)
    # A line further from all the water than another ever is cannot be the nearest anywhere.
    lines, hull = np.asarray(shapely.linestrings(ends)), disputed.convex_hull
    distance = shapely.distance(lines, hull)
    corners = shapely.points(shapely.get_coordinates(hull))
    rival = distance <= shapely.distance(lines[distance.argmin()], corners).max()
    sites = ends[rival, :1] + _SITES_PER_LINE[:, None] * (ends[rival, 1:] - ends[rival, :1])
    sites = sites.reshape(-1, 2)
    # Where both strata hold the very same line, the first keeps it.
    _, distinct = np.unique(np.round(sites @ (1, 1j), 1), return_index=True)
    own = np.repeat(is_first[rival], len(_SITES_PER_LINE))[distinct]
    if own.all() or not own.any():
        return frame if own.all() else shapely.Polygon()
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(sites[distinct]), extend_to=frame, ordered=True
    )
    cells = shapely.get_parts(diagram)[own]
    with suppress(shapely.errors.GEOSException):  # the fast union needs cells that fit exactly
        if (region := shapely.coverage_union_all(cells)).is_valid:
            return region
    return shapely.union_all(shapely.make_valid(cells))
