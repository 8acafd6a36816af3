"""How much of each line was sailed, and over what: land, repeats, gaps and lengths."""

from collections.abc import Iterator

import numpy as np
import shapely

from geostrata.language import count, tr
from geostrata.spatial.checks.findings import Finding, say_distance
from geostrata.spatial.checks.fixes import ON_LAND
from geostrata.spatial.checks.scene import Place, Scene, ends_of
from geostrata.spatial.intervals import GAP_STEPS

_PROBE_M = 100.0
_STOPS_SHORT = 0.05
_STEPS = (np.arange(20) + 0.5) / 20


def over_land(scene: Scene, drawn_width_m: np.ndarray) -> Iterator[Finding]:
    """Find positions on land, and lines that run over it from water to water."""
    shore = scene.shore
    for line in np.flatnonzero(shore.touches(scene.shapes) & ~scene.blamed).tolist():
        xy, rows = scene.fixes_of(line)
        inland = shore.is_inland(xy)
        has_ends = scene.track.x_end is not None
        at_an_end = inland.any() and shore.touches(shapely.points(scene.ends[line])).any()
        if inland.any() and (has_ends or at_an_end or inland.sum() <= 2):
            message = tr(ON_LAND, rows=count(len(set(rows[inland])), "row", "rows"))
            finding = scene.finding("on_land", line, message, at=xy[inland][0], rows=rows[inland])
            yield scene.blame(finding, line, ends_of(xy[~inland]))
            continue
        if has_ends and not drawn_width_m[line] > shore.tolerance_m:
            xy = shapely.get_coordinates(shapely.segmentize(scene.shapes[line], _PROBE_M))
            inland, rows = shore.is_inland(xy), np.full(len(xy), rows[0])
        if inland.any():
            message = tr(
                "The line runs over land. Check its positions. If the ship went round, give each "
                "side as a piece, so that the land is not counted in its length."
            )
            at = xy[inland][inland.sum() // 2]
            yield scene.finding("crosses_land", line, message, at=at, rows=rows[inland])


def repeats(scene: Scene) -> Iterator[Finding]:
    """Report water sailed twice, under one id or two."""
    for line, rows in scene.by_line(scene.built.share < 1):
        message = tr(
            "Water was sailed twice ({rows}), and counts once: the first pass, or the mean of both "
            "if there are no times. To choose another, exclude the pass that you do not want.",
            rows=count(len(rows), "row", "rows"),
        )
        yield scene.finding("sailed_twice", line, message, rows=rows)
    for _, lines in scene.own_lines() if scene.design == "zigzag" else ():
        others, _ = scene.nearest(lines, 1)
        for line, other in zip(lines.tolist(), others.ravel().tolist(), strict=False):
            ends, theirs = scene.ends[line], scene.ends[other]
            apart_m = min(np.abs(ends - theirs).max(), np.abs(ends - theirs[::-1]).max())
            if apart_m < 0.03 * scene.span_m[line] and scene.name_of(line) > scene.name_of(other):
                message = tr(
                    "The leg repeats {other}, and both count. Give them one id, or exclude one.",
                    other=scene.name_of(other),
                )
                scene.foreign[line] = True
                yield scene.blame(scene.finding("sailed_twice", line, message), line, None)


def gaps(scene: Scene) -> Iterator[Finding]:
    """Find breaks in a line that neither land nor the stratum's edge explains."""
    broken = (shapely.get_num_geometries(scene.shapes) > 1) & ~scene.blamed
    for line in np.flatnonzero(broken).tolist():
        holes = _holes(scene, line)
        length_m = shapely.length(holes)
        holes = holes[length_m > scene.limits.metres("max_gap")]
        holes = holes[~scene.shore.is_near(holes)]
        if (polygon := scene.polygons.get(scene.place_of(line))) is not None:
            holes = holes[
                shapely.length(shapely.intersection(holes, polygon)) > 0.5 * shapely.length(holes)
            ]
        if len(holes):
            message = tr(
                "The line lacks {distance} in open water ({gaps}). Look for a missing file. The "
                "rest of the line stands for that water.",
                distance=say_distance(shapely.length(holes).sum()),
                gaps=count(len(holes), "gap", "gaps"),
            )
            at = shapely.get_coordinates(holes[shapely.length(holes).argmax()]).mean(axis=0)
            yield scene.finding("gap", line, message, at=at)


def _holes(scene: Scene, line: int) -> np.ndarray:
    """Give the links between a line's pieces, in order along it."""
    xy, part = shapely.get_coordinates(shapely.get_parts(scene.shapes[line]), return_index=True)
    along = xy @ scene.direction[line]
    order = np.lexsort((along, part))
    firsts = np.flatnonzero(np.diff(part, prepend=-1))
    low, high = order[firsts], order[np.r_[firsts[1:], len(part)] - 1]
    low, high = (ends[np.argsort(along[low], kind="stable")] for ends in (low, high))
    furthest = np.maximum.accumulate(along[high])
    reached = high[np.searchsorted(furthest, furthest)][:-1]
    is_hole = along[low[1:]] > along[reached]
    return shapely.linestrings(np.stack([xy[reached], xy[low[1:]]], axis=1)[is_hole])


def logged_lengths(scene: Scene, logged_m: np.ndarray) -> Iterator[Finding]:
    """Compare each line's logged length with its track. ``logged_m`` is the file's, by row."""
    track = scene.track
    logged, drawn = scene.lines["length_m"].to_numpy(), shapely.length(scene.shapes)
    # Fixes at the middles of their intervals leave out one interval in each piece.
    slack_m = (
        0
        if track.x_end is not None
        else (shapely.get_num_geometries(scene.shapes) * logged / track.sizes)
    )
    if track.x_end is not None and track.y_end is not None:
        drawn = track.total(
            np.hypot(track.x_end - track.x, track.y_end - track.y) * scene.built.share
        )
    # A break of a few intervals, as round an islet, is drawn through.
    unseen_m = 0 if track.x_end is not None else GAP_STEPS * drawn / track.sizes
    error = np.maximum(drawn - logged - unseen_m, logged - drawn - slack_m)
    wrong = (error > scene.limits.length_tolerance * drawn) & (drawn > 0) & ~scene.blamed
    for line in np.flatnonzero(wrong & (track.total(~np.isnan(logged_m)) > 0)).tolist():
        message = tr(
            "The logged length is {logged}, but the positions give {drawn}. It is the line's "
            "weight in the mean: check both, and the unit.",
            logged=say_distance(logged[line]),
            drawn=say_distance(drawn[line]),
        )
        yield scene.finding("length_mismatch", line, message)
    for line, rows in scene.by_line(logged_m == 0):
        message = tr(
            "The logged length is 0 in {rows}, whose backscatter then has no weight. Check that "
            "the ship was stopped.",
            rows=count(len(rows), "row", "rows"),
        )
        yield scene.finding("zero_length", line, message, rows=rows)


def short_lines(scene: Scene, planned: np.ndarray) -> Iterator[Finding]:
    """Find lines that stop where their neighbours go on, and where there is water to sail.

    The plan, not the neighbours, judges the lines that are ``planned``.
    """
    for line in np.flatnonzero((scene.span_m == 0) & ~scene.blamed).tolist():
        message = tr("All the line's positions are the same. Give it both ends, or exclude it.")
        yield scene.finding("too_short", line, message)
    for place, lines in scene.own_lines():
        if len(lines) < 2:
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
