"""Lines that are too short or too long beside their neighbours."""

from collections.abc import Iterator

import numpy as np
import shapely

from geostrata.language import count, tr
from geostrata.spatial.checks.findings import Finding, say_distance
from geostrata.spatial.checks.scene import Place, Scene

_STOPS_SHORT = 0.05
_STEPS = (np.arange(20) + 0.5) / 20


def points(scene: Scene) -> Iterator[Finding]:
    """Find lines that are a single position. Where most are, the ids are at fault, once."""
    lines = np.flatnonzero((scene.span_m == 0) & ~scene.blamed).tolist()
    if scene.is_all_points:
        message = tr(
            "Most ids have a single position, so no line can be drawn. Check that the column holds "
            "transects and not intervals, and that it is filled down every row."
        )
        ids = {"survey": scene.place_of(0)[0]}
        yield Finding("too_short", ids, np.median(scene.middle, axis=0), message)
        return
    for line in lines:
        rows = scene.fixes_of(line)[1]
        message = tr(
            "The line is a single position ({rows}). Check its stratum and its id, or give it both "
            "ends.",
            rows=count(len(set(rows)), "row", "rows"),
        )
        yield scene.finding("too_short", line, message, rows=rows)


def long_lines(scene: Scene, planned: np.ndarray) -> Iterator[Finding]:
    """Find lines that run on far past their neighbours, as one with a mistyped end does."""
    for place, lines in scene.own_lines():
        if len(lines) < 3:
            continue
        lines = scene.in_order_across(lines)
        before = _extent_on(scene, lines, np.r_[lines[2], lines[:-1]])
        after = _extent_on(scene, lines, np.r_[lines[1:], lines[-3]])
        span_m = scene.span_m[lines]
        beyond_m = np.c_[np.minimum(before, after)[:, 0], span_m - np.maximum(before, after)[:, 1]]
        beyond_m = np.maximum(beyond_m, 0)
        usual_m = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1))
        # A line that is only set off from its neighbours is no longer than they are.
        excess_m = np.minimum(beyond_m.max(axis=1), span_m - usual_m)
        least_m = np.maximum(scene.limits.max_excess * usual_m, scene.limits.metres("max_gap"))
        for index in np.flatnonzero((excess_m > least_m) & ~(scene.blamed | planned)[lines]):
            line, end = int(lines[index]), int(beyond_m[index].argmax())
            tip, polygon = shapely.Point(scene.ends[line, end]), scene.polygons.get(place)
            if polygon is not None and polygon.distance(tip) < least_m[index] / 2:
                continue
            is_grave = polygon is not None or excess_m[index] > usual_m[index]
            if polygon is None and not is_grave and scene.shore.is_near(np.array([tip]))[0]:
                continue
            message = tr(
                "The line is {length} long, and runs {distance} past its neighbours. Check that "
                "end.",
                length=say_distance(span_m[index]),
                distance=say_distance(beyond_m[index, end]),
            )
            yield scene.overrun(
                "too_long" if is_grave else "runs_long", line, end, beyond_m[index, end], message
            )


def short_lines(scene: Scene, planned: np.ndarray) -> Iterator[Finding]:
    """Find lines that stop where their neighbours go on, and where there is water to sail.

    The plan, not the neighbours, judges the lines that are ``planned``.
    """
    for place, lines in scene.own_lines():
        if len(lines := lines[~scene.overlong[lines]]) < 2:
            continue
        lines = scene.in_order_across(lines)
        if place in scene.zigzags:
            room = _zigzag_room(scene, lines)
        else:
            room = _parallel_room(scene, lines, has_polygon=place in scene.polygons)
        lacking = np.maximum(-room[:, 0], 0) + np.maximum(room[:, 1] - scene.span_m[lines], 0)
        doubtful = (lacking > _STOPS_SHORT * scene.span_m[lines]) & ~(scene.blamed | planned)[lines]
        for index in np.flatnonzero(doubtful).tolist():
            is_inner = 0 < index < len(lines) - 1 and place not in scene.zigzags
            if finding := _short(scene, place, int(lines[index]), room[index], is_inner=is_inner):
                yield finding


def _extent_on(scene: Scene, lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Give the stretch of each line's course, from its start, that the other line lies beside."""
    offsets = scene.ends[others] - scene.ends[lines, :1]
    return np.sort((offsets * scene.direction[lines, None]).sum(axis=2), axis=1)


def _parallel_room(scene: Scene, lines: np.ndarray, *, has_polygon: bool) -> np.ndarray:
    """Give the stretch that both neighbours sail. Past the outer lines, their trend goes on.

    Where a polygon can vouch for a notch, a line is expected to reach halfway between theirs.
    """
    before = _extent_on(scene, lines, np.r_[lines[1], lines[:-1]])
    after = _extent_on(scene, lines, np.r_[lines[1:], lines[-2]])
    if len(lines) > 2:
        before[0] = 2 * after[0] - _extent_on(scene, lines[:1], lines[2:3])[0]
        after[-1] = 2 * before[-1] - _extent_on(scene, lines[-1:], lines[-3:-2])[0]
    room = np.c_[np.maximum(before[:, 0], after[:, 0]), np.minimum(before[:, 1], after[:, 1])]
    if has_polygon:
        room[1:-1] = (before + after)[1:-1] / 2
    # A stub may end before its neighbours begin. A line far from them belongs to another row.
    apart_m = np.maximum(room[:, 0] - scene.span_m[lines], -room[:, 1])
    beside = apart_m < 0.3 * (room[:, 1] - room[:, 0])
    beside &= room[:, 0] < room[:, 1]
    return np.where(beside[:, None], room, 0)


def _zigzag_room(scene: Scene, lines: np.ndarray) -> np.ndarray:
    """Let each inner leg reach the ends of the legs on both sides. Outer ones may be partial."""
    room = np.zeros((len(lines), 2))
    inner = lines[1:-1]
    before, after = _extent_on(scene, inner, lines[:-2]), _extent_on(scene, inner, lines[2:])
    room[1:-1] = np.c_[np.maximum(before[:, 0], after[:, 0]), np.minimum(before[:, 1], after[:, 1])]
    return np.where((room[:, 0] < room[:, 1])[:, None], room, 0)


def _short(
    scene: Scene, place: Place, line: int, room: np.ndarray, *, is_inner: bool
) -> Finding | None:
    span_m, polygon = scene.span_m[line], scene.polygons.get(place)
    reach_m = np.maximum([-room[0], room[1] - span_m], 0)
    outward = np.array([-scene.direction[line], scene.direction[line]])
    xy = scene.ends[line, :, None] + (reach_m[:, None] * outward)[:, None] * _STEPS[:, None]
    is_open = ~scene.shore.is_near(shapely.points(xy))
    if polygon is not None:
        is_open &= shapely.contains_xy(polygon, xy[..., 0], xy[..., 1])
    # A line rightly stops at the first obstacle.
    free_m = reach_m * np.cumprod(is_open, axis=1).mean(axis=1)
    is_short = span_m < scene.limits.min_length_share * (span_m + free_m.sum())
    least_m = max(_STOPS_SHORT * span_m, scene.limits.metres("max_gap"))
    if not is_short and not (is_inner and free_m.max() > least_m):
        return None
    message = tr(
        "The line is {length} long, and stops {distance} short of its neighbours. Look for "
        "missing data, or for a wrong end.",
        length=say_distance(span_m),
        distance=say_distance(free_m.sum()),
    )
    at = scene.ends[line, free_m.argmax()]
    finding = scene.finding("too_short" if is_short else "stops_short", line, message, at=at)
    scene.blame(finding, line, scene.ends[line] + free_m[:, None] * outward)
    scene.blamed[line] = False  # its course is sound, so its spacing can still be judged
    return finding
