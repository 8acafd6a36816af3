"""How much of each line was sailed, and over what: land, repeats, gaps and logs."""

from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from geostrata.language import count, tr
from geostrata.spatial.checks.findings import Finding, say_distance
from geostrata.spatial.checks.fixes import ON_LAND
from geostrata.spatial.checks.scene import Scene, ends_of
from geostrata.spatial.intervals import GAP_STEPS

_PROBE_M = 100.0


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


def joined_ids(scene: Scene, given: set[str]) -> Iterator[Finding]:
    """Report ids that count as one line, and are not a repeat. ``given`` are the file's ids."""
    is_joined = ~scene.lines["transect"].isin(given).to_numpy()
    for line in np.flatnonzero(is_joined & (scene.track.lowest(scene.built.share) == 1)).tolist():
        message = tr(
            "These ids lie on one course, and count as one transect. Check them for a typing "
            "mistake. If they are separate lines, lower {@repeat_distance}."
        )
        yield scene.finding("joined_lines", line, message)


def _planned_breaks(holes: np.ndarray, plan: shapely.Geometry) -> np.ndarray:
    """Tell which holes the plan has too, as over a shoal."""
    ends_m = shapely.distance(shapely.get_point(holes[:, None], [0, 1]), plan).max(axis=1)
    return shapely.distance(shapely.centroid(holes), plan) > ends_m + 0.1 * shapely.length(holes)


def gaps(scene: Scene, plans: Mapping[int, shapely.Geometry]) -> Iterator[Finding]:
    """Find breaks in a line that neither land, the stratum's edge nor its plan explains."""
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
        if line in plans:
            holes = holes[~_planned_breaks(holes, plans[line])]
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
    wrong = (
        (error > scene.limits.length_tolerance * drawn)
        & (drawn > 0)
        & ~(scene.blamed | scene.overlong)
    )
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
