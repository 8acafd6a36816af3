"""Lines that do not hold their course: bends, stray pieces, connecting legs and crossings."""

from collections.abc import Iterator

import numpy as np
import shapely

from geostrata.language import count, tr
from geostrata.notes import name_some
from geostrata.spatial.checks.findings import Finding, say_distance
from geostrata.spatial.checks.scene import Scene, angle_deg, ends_of

_LEAST_WIDTH_M = 200.0
_LEG_ANGLE_DEG, _LEAST_ANGLE_DEG = 25, 3
_END_SHARE = 0.05


def connecting_legs(scene: Scene) -> Iterator[Finding]:
    """Find whole lines that join the ends of two parallel lines, as the base of a U."""
    for _, lines in scene.own_lines():
        if len(lines) < 3 or _spread_deg(scene, lines) < _LEAST_ANGLE_DEG:
            continue
        tips = scene.ends[lines].reshape(-1, 2) @ (1, 1j)
        for index, line in enumerate(lines.tolist()):
            apart = np.abs(tips - tips[2 * index : 2 * index + 2, None])
            apart[:, 2 * index : 2 * index + 2] = np.inf
            met = apart.argmin(axis=1)
            first, second = lines[met // 2]
            away = (tips[met ^ 1] - tips[met]) / scene.span_m[[first, second]]
            short_m, span_m = apart.min(axis=1).max(), scene.span_m[line]
            if (
                first != second
                and short_m < min(0.3 * span_m, 0.05 * span_m + 3000)
                and abs(np.angle(away[0] / away[1], deg=True)) < scene.limits.max_angle
                and (short_m < 0.02 * span_m or _runs_across(scene, line, first, lines))
            ):
                message = tr(
                    "The line joins the ends of {first} and {second}, so it looks like the transit "
                    "between them. Exclude it.",
                    first=scene.name_of(first),
                    second=scene.name_of(second),
                )
                scene.foreign[line] = True
                yield scene.blame(scene.finding("connecting_leg", line, message), line, None)


def _runs_across(scene: Scene, line: int, other: int, lines: np.ndarray) -> bool:
    """Tell whether a line is square to another, and not the first of a block that runs its way."""
    if angle_deg(scene.direction[line], scene.direction[other]) < _LEG_ANGLE_DEG:
        return False
    others = lines[
        (lines != line) & (angle_deg(scene.direction[lines], scene.direction[line]) < 10)
    ]
    offset = (
        (scene.middle[others] - scene.middle[line]) @ (1, 1j) * (scene.direction[line] @ (1, -1j))
    )
    return not (np.abs(offset) < 0.5 * scene.span_m[line]).any()


def _spread_deg(scene: Scene, lines: np.ndarray) -> float:
    """Give the widest angle between two of the lines."""
    doubled = (scene.direction[lines] @ (1, 1j)) ** 2
    return float(min(np.ptp(np.angle(doubled * doubled.sum().conj(), deg=True)) / 2, 90))


def bends(scene: Scene, drawn_width_m: np.ndarray) -> Iterator[Finding]:
    """Find lines that are far from straight. ``drawn_width_m`` is that of a line layer's parts."""
    xy, line = shapely.get_coordinates(scene.shapes, return_index=True)
    across = ((xy @ (1, 1j)) * (scene.direction @ (1, -1j))[line]).imag
    starts = np.flatnonzero(np.diff(line, prepend=-1))
    width_m = np.maximum.reduceat(across, starts) - np.minimum.reduceat(across, starts)
    for _, lines in scene.own_lines():
        wide = np.fmax(width_m, drawn_width_m)[lines] > _LEAST_WIDTH_M
        if not wide.any():
            continue
        others, apart_m = scene.nearest(lines, 2)
        for index in np.flatnonzero(wide & ~scene.blamed[lines]):
            own = int(lines[index])
            width = float(np.fmax(width_m[own], drawn_width_m[own]))
            is_bent = width > scene.limits.max_bend * scene.span_m[own]
            # A leg to the next line may be short beside the line itself.
            if is_bent or width_m[own] > 0.3 * apart_m[index].max(initial=0) > 0:
                finding = _off_course(scene, own, others[index], width_m[own])
                if finding is None and is_bent:
                    finding = _bent(scene, own, width)
                if finding is not None:
                    yield finding


def _main_limb(scene: Scene, line: int, neighbours: np.ndarray, width_m: float) -> np.ndarray:
    """Give the ends of the longest straight stretch that runs the way of the neighbours."""
    parts = shapely.get_parts(shapely.simplify(scene.shapes[line], 0.15 * width_m))
    xy, part = shapely.get_coordinates(parts, return_index=True)
    limbs = np.stack([xy[:-1], xy[1:]], axis=1)[np.diff(part) == 0]
    vectors = limbs[:, 1] - limbs[:, 0]
    score = np.hypot(*vectors.T)
    if len(neighbours):
        score += 3 * np.abs(vectors @ scene.direction[neighbours].T).max(axis=1)
    return limbs[score.argmax()]


def _off_course(scene: Scene, line: int, neighbours: np.ndarray, width_m: float) -> Finding | None:
    """Recognise a line that is straight but for a leg at its end, or a piece somewhere else."""
    if width_m <= _LEAST_WIDTH_M:
        return None
    xy, rows = scene.fixes_of(line)
    start, end = _main_limb(scene, line, neighbours, width_m) @ (1, 1j)
    local = (xy @ (1, 1j) - start) * np.exp(-1j * np.angle(end - start))
    reach_m = np.abs(local.imag).max()
    is_off = np.abs(local.imag) > 0.15 * reach_m
    is_detached = np.abs(local.imag[is_off]).min() > 0.5 * reach_m
    is_off = np.isin(rows, rows[is_off])
    if is_off.all() or not is_off.any():
        return None
    off, on = local[is_off], local[~is_off]
    beyond = np.minimum(np.abs(off.real - on.real.min()), np.abs(off.real - on.real.max()))
    pieces = count(len(np.unique(rows[is_off])), "row", "rows")
    if is_detached and np.abs(off.imag).min() > 0.5 * reach_m:
        check = "stray_piece"
        message = tr(
            "A piece of {rows} lies {distance} off the line's course. Give it its own id, or "
            "exclude it.",
            rows=pieces,
            distance=say_distance(reach_m),
        )
    elif (
        beyond.max() < 0.8 * reach_m
        and _is_one_way(off)
        and _is_transect(scene, end - start, neighbours, reach_m)
    ):
        check = "connecting_leg"
        message = tr(
            "The line turns off its course for {distance} at one end ({rows}), like a transit to "
            "the next line. Exclude those rows.",
            rows=pieces,
            distance=say_distance(reach_m),
        )
    else:
        return None
    finding = scene.finding(check, line, message, rows=rows[is_off])
    return scene.blame(finding, line, ends_of(xy[~is_off]))


def _is_transect(scene: Scene, limb: complex, neighbours: np.ndarray, leg_m: float) -> bool:
    """Tell a transect with a leg from a line bent in two, of which neither half is on course."""
    direction = np.array([limb.real, limb.imag]) / abs(limb)
    on_course = angle_deg(scene.direction[neighbours], direction) < scene.limits.max_angle / 2
    is_parallel = on_course.any() and scene.place_of(neighbours[0]) not in scene.zigzags
    return bool(is_parallel or leg_m < 0.4 * abs(limb))


def _is_one_way(off: np.ndarray) -> bool:
    """Tell a leg, which only moves away from the course, from a hook or a detour."""
    return bool(np.abs(np.diff(off.imag)).sum() <= 1.3 * np.ptp(off.imag) + 1)


def _bent(scene: Scene, line: int, width_m: float) -> Finding:
    xy, _ = scene.fixes_of(line)
    across = np.abs(
        ((xy - scene.ends[line, 0]) @ (1, 1j) * (scene.direction[line] @ (1, -1j))).imag
    )
    message = tr(
        "The line strays {distance} from straight over {length}. Its outline follows its two ends "
        "alone. Look on the map, and exclude any part that is not transect.",
        distance=say_distance(width_m),
        length=say_distance(scene.span_m[line]),
    )
    scene.blamed[line] = True
    at = xy[across.argmax()] if across.max() > 1 else None
    return scene.finding("bent_line", line, message, at=at)


def crossings(scene: Scene) -> Iterator[Finding]:
    """Find lines that cross away from their ends, and blame the one that fits its stratum least."""
    for _, lines in scene.own_lines():
        lines = lines[~scene.blamed[lines]]
        shapes = scene.shapes[lines]
        pairs = lines[shapely.STRtree(shapes).query(shapes, "intersects")].T
        crossed = {
            (int(a), int(b)): at
            for a, b in pairs[pairs[:, 0] != pairs[:, 1]]
            if (at := _crossing(scene, a, b)) is not None
        }
        usual = scene.direction[lines]
        while crossed:
            hits = [a for a, _ in crossed]
            worst = max(
                hits, key=lambda a: (hits.count(a), angle_deg(usual, scene.direction[a]).sum())
            )
            others = [b for a, b in crossed if a == worst]
            names = name_some(sorted(map(scene.name_of, others)))
            at = crossed[worst, min(others, key=scene.name_of)]
            message = tr("The line crosses {names}. Check its ends and its id.", names=names)
            yield scene.blame(scene.finding("crosses_line", worst, message, at=at), worst, None)
            crossed = {pair: xy for pair, xy in crossed.items() if worst not in pair}


def _crossing(scene: Scene, first: int, second: int) -> np.ndarray | None:
    points = shapely.get_coordinates(scene.shapes[first].intersection(scene.shapes[second]))
    # A zigzag's legs meet at a sharp angle, so a small slip moves their crossing far along them.
    end_share = _END_SHARE * (5 if scene.place_of(first) in scene.zigzags else 1)
    for line in (first, second):
        to_ends = np.linalg.norm(points[:, None] - scene.ends[line], axis=2).min(axis=1)
        points = points[to_ends > end_share * scene.span_m[line]]
    return points[0] if len(points) else None


def bearings(scene: Scene) -> Iterator[Finding]:
    """Compare each line with its neighbours, since a stratum's bearing may follow the coast."""
    most = scene.limits.max_angle
    for place, lines in scene.own_lines():
        lines = lines[~scene.blamed[lines]]
        if place in scene.zigzags or len(lines) < 2 or _spread_deg(scene, lines) <= most:
            continue
        if len(lines) > 2:
            others, _ = scene.nearest(lines, 3)
            own = angle_deg(scene.direction[lines, None], scene.direction[others])
            theirs = angle_deg(scene.direction[others[:, 0]], scene.direction[others[:, 1]])
            for index in np.flatnonzero((own.min(axis=1) > most) & (theirs < own.min(axis=1))):
                line = int(lines[index])
                message = tr(
                    "The line is {angle:.0f}° off the bearing of its neighbours. Check its ends, "
                    "its stratum, and that it is not a transit.",
                    angle=own[index].min(),
                )
                yield scene.blame(scene.finding("off_bearing", line, message), line, None)
        lines = lines[~scene.blamed[lines]]
        if len(lines) > 1 and (spread := _spread_deg(scene, lines)) > most:
            message = tr(
                "Bearings differ by up to {angle:.0f}° within the stratum. Check its outline on "
                "the map.",
                angle=spread,
            )
            ids = dict(zip(("survey", "stratum"), place, strict=True))
            turned = angle_deg(scene.direction[lines, None], scene.direction[lines[:200]]).sum(
                axis=1
            )
            yield Finding("mixed_bearings", ids, scene.middle[lines[turned.argmax()]], message)
