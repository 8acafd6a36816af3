"""Lines against their strata: which one they are in, and how they are spaced."""

from collections.abc import Iterator

import numpy as np
import shapely

from geostrata.language import count, tr
from geostrata.spatial import outline
from geostrata.spatial.checks.findings import Finding, say_distance
from geostrata.spatial.checks.scene import Place, Scene, angle_deg


def misplaced_lines(scene: Scene) -> Iterator[Finding]:
    """Find lines outside their polygon or, with no polygons, among another stratum's lines."""
    for place, lines in scene.members.items():
        lines = lines[~scene.blamed[lines] & (scene.span_m[lines] > 0)]
        if place in scene.polygons and len(lines):
            yield from _outside_polygon(scene, place, lines)
        elif len(lines) > 2:
            yield from _among_others(scene, place, lines)


def _outside_polygon(scene: Scene, place: Place, lines: np.ndarray) -> Iterator[Finding]:
    polygon, probes = scene.polygons[place], scene.probes(lines)
    shapely.prepare(polygon)
    outside = ~shapely.intersects_xy(polygon, probes[..., 0], probes[..., 1])
    points = shapely.points(probes[outside])
    # Land is not part of a polygon here, and a line on land has a finding of its own.
    outside[outside] = ~shapely.dwithin(polygon, points, scene.shore.tolerance_m) & (
        ~scene.shore.touches(points)
    )
    for index in np.flatnonzero(outside.mean(axis=1) > scene.limits.max_outside):
        line, xy, share = int(lines[index]), probes[index], outside[index].mean()
        inside = {
            other[1]: shapely.intersects_xy(shape, *xy.T).mean()
            for other, shape in scene.polygons.items()
            if other[0] == place[0] and other != place
        }
        if share > 0.5 and max(inside.values(), default=0) > 0.5:
            yield _wrong_stratum(scene, line, max(inside, key=inside.__getitem__))
            continue
        if place in scene.mended:  # its lobes are a guess, but its hull is not
            share = 1 - shapely.intersects_xy(polygon.convex_hull, *xy.T).mean()
            if share <= scene.limits.max_outside:
                continue
        message = tr(
            "{share:.0%} of the line is outside its stratum. Check its ends and its stratum. "
            "{@clip} cuts the outline to the polygon.",
            share=share,
        )
        finding = scene.finding("outside_stratum", line, message, at=xy[outside[index]][0])
        scene.foreign[line] = share > 0.9
        yield scene.blame(finding, line, None if share > 0.9 else xy[~outside[index]][[0, -1]])


def _among_others(scene: Scene, place: Place, lines: np.ndarray) -> Iterator[Finding]:
    _, apart_m = scene.nearest(lines, 1)
    usual_m = np.median(apart_m)
    for index in np.flatnonzero(apart_m[:, 0] > 1.8 * usual_m):
        line = int(lines[index])
        for other, theirs in scene.members.items():
            if other[0] != place[0] or other == place or len(theirs) < 2:
                continue
            nearest_m = scene.distances_m(np.array([line]), theirs).min()
            hull = shapely.multipoints(scene.ends[theirs].reshape(-1, 2)).convex_hull
            spacing_m = np.median(scene.nearest(theirs, 1)[1])
            if 1.5 * nearest_m < apart_m[index, 0] and (
                hull.distance(shapely.Point(scene.middle[line])) < 1.3 * spacing_m
            ):
                finding = _wrong_stratum(scene, line, other[1])
                finding.severity = "warning"
                yield finding
                break


def _wrong_stratum(scene: Scene, line: int, other: str) -> Finding:
    message = tr("The line lies in stratum {other}. Correct its stratum.", other=other)
    scene.foreign[line] = True
    return scene.blame(scene.finding("wrong_stratum", line, message), line, None)


def spacings(scene: Scene, incomplete: set[Place]) -> Iterator[Finding]:
    """Find missing lines and uneven gaps. Random lines and zigzags have no spacing to keep.

    The ``incomplete`` strata have a line that could not be drawn, which explains a gap.
    """
    for place, lines in scene.own_lines() if scene.design == "systematic" else ():
        if place in scene.zigzags or place in incomplete or len(lines) < 3:
            continue
        lines = scene.in_order_across(lines)
        gaps_m = outline.gaps_between(_pointed_alike(scene, lines))
        # Lines that follow each other end to end are one lane.
        kept = np.r_[True, gaps_m > 0.1 * np.median(gaps_m)]
        if len(lines := lines[kept]) < 3:
            continue
        gaps_m = outline.gaps_between(_pointed_alike(scene, lines))
        sound = ~(scene.blamed[lines[1:]] | scene.blamed[lines[:-1]])
        usual_m = float(np.quantile(gaps_m[sound] if sound.any() else gaps_m, 0.5, method="lower"))
        steps, tolerance = gaps_m / usual_m, scene.limits.spacing_tolerance
        even = np.abs(steps - 1) <= tolerance
        multiple = (np.abs(steps - steps.round()) <= tolerance * 1.5) & (steps > 1.5)
        alone = np.r_[True, (even | ~sound)[:-1]] & np.r_[(even | ~sound)[1:], True]
        uneven = sound & ~even
        for at in np.flatnonzero(uneven & multiple):
            if not _could_be_sailed(scene, place, lines[at], lines[at + 1], round(steps[at])):
                uneven[at] = False
            elif alone[at] and even.mean() >= 0.5:
                uneven[at] = False
                yield _missing(scene, place, lines[at : at + 2], gaps_m[at], usual_m)
        if uneven.any():
            worst = np.flatnonzero(uneven)[np.abs(np.log(steps[uneven])).argmax()]
            yield _uneven(scene, place, lines[worst : worst + 2], gaps_m[worst], usual_m)


def bare_edges(scene: Scene, told: set[Place]) -> Iterator[Finding]:
    """Find polygons that go on past an outer line by more than a random start explains."""
    for place, lines in scene.own_lines() if scene.design == "systematic" else ():
        if place not in set(scene.polygons) - told - scene.zigzags or len(lines) < 3:
            continue
        lines = scene.in_order_across(lines)
        ends = _pointed_alike(scene, lines)
        usual_m = np.median(outline.gaps_between(ends))
        for outer, inner in ((0, 1), (-1, -2)):
            normal = scene.direction[lines[outer], ::-1] * (-1, 1)
            step = normal * usual_m * np.sign((ends[outer] - ends[inner]).mean(axis=0) @ normal)
            probes = np.linspace(ends[outer, 0], ends[outer, 1], 10) + 1.5 * step
            if shapely.intersects_xy(scene.polygons[place], *probes.T).mean() > 0.5:
                message = tr(
                    "The stratum goes on past {name}, with room for another line. Sail it, or look "
                    "for missing data. That water is not in the covered area.",
                    name=scene.name_of(lines[outer]),
                )
                ids = {"survey": place[0], "stratum": place[1]}
                yield Finding("missing_line", ids, scene.middle[lines[outer]] + step, message)


def _pointed_alike(scene: Scene, lines: np.ndarray) -> np.ndarray:
    backwards = scene.direction[lines] @ outline.main_axis(scene.ends[lines]) < 0
    return np.where(backwards[:, None, None], scene.ends[lines, ::-1], scene.ends[lines])


def _could_be_sailed(scene: Scene, place: Place, first: int, second: int, n_steps: int) -> bool:
    """Tell whether a wide gap has water for a line, and no line of another name in it."""
    pair = np.array([first, second])
    ends = _pointed_alike(scene, pair)
    lane = ends[0] + (ends[1] - ends[0]) * (n_steps // 2) / n_steps
    probes = lane[0] + np.linspace(0.05, 0.95, 10)[:, None] * (lane[1] - lane[0])
    is_open = ~scene.shore.touches(shapely.points(probes))
    if place in scene.polygons:
        is_open &= shapely.intersects_xy(scene.polygons[place], *probes.T)
    others = np.flatnonzero(scene.foreign & (scene.lines["survey"] == place[0]).to_numpy())
    others = others[angle_deg(scene.direction[others], scene.direction[first]) < 30]
    between = shapely.multipoints(ends.reshape(-1, 2)).convex_hull
    taken = shapely.intersects_xy(between, *scene.middle[others].T).any()
    return bool(is_open.mean() > 0.3 and not taken)


def _between(scene: Scene, check: str, place: Place, pair: np.ndarray, message: str) -> Finding:
    ids = {"survey": place[0], "stratum": place[1]}
    return Finding(check, ids, scene.middle[pair].mean(axis=0), message)


def _missing(scene: Scene, place: Place, pair: np.ndarray, gap_m: float, usual_m: float) -> Finding:
    first, second = sorted(map(scene.name_of, pair))
    message = tr(
        "{first} and {second} are {gap} apart where the spacing is {usual}: room for {lines}. "
        "Look for missing data or a wrong position. That water stays in the covered area.",
        first=first,
        second=second,
        gap=say_distance(gap_m),
        usual=say_distance(usual_m),
        lines=count(round(gap_m / usual_m) - 1, "line", "lines"),
    )
    return _between(scene, "missing_line", place, pair, message)


def _uneven(scene: Scene, place: Place, pair: np.ndarray, gap_m: float, usual_m: float) -> Finding:
    first, second = sorted(map(scene.name_of, pair))
    message = tr(
        "The spacing is uneven: {gap} between {first} and {second}, where {usual} is usual. Check "
        "their positions. If the lines were placed at random, use {@design:random}.",
        first=first,
        second=second,
        gap=say_distance(gap_m),
        usual=say_distance(usual_m),
    )
    return _between(scene, "uneven_spacing", place, pair, message)
