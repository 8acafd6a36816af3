"""Compare sailed lines with planned ones. They are matched by place, since ids seldom agree."""

from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import project, unproject
from geostrata.language import count, tr
from geostrata.notes import name_some
from geostrata.spatial.checks.findings import (
    CheckState,
    EndChange,
    Finding,
    Place,
    across_m,
    angle_deg,
    ends_of,
    name_distance,
)

# The share of a planned line that was sailed is measured in steps of 2%.
_N_PROBES = 50
# A line at a wider angle crosses a planned one, and does not follow it.
_MOST_ANGLE_DEG = 30
# An unsailed stratum with more planned lines gets one finding for them all.
_MOST_LISTED = 3


@dataclass(frozen=True)
class PlanComparison:
    """The findings, the plan of each sailed line that has one, and the strata not started."""

    findings: list[Finding]
    planned: dict[int, BaseGeometry]
    not_started: set[Place]


class _PlannedLines:
    """Planned lines as arrays. ``probes`` are even positions along each, over all its pieces."""

    def __init__(self, plan: pd.DataFrame, crs: pyproj.CRS) -> None:
        self.table, self.shapes = plan, plan["geometry"].to_numpy()
        self.ends = np.array([ends_of(shapely.get_coordinates(shape)) for shape in self.shapes])
        vectors = self.ends[:, 1] - self.ends[:, 0]
        self.direction = vectors / np.hypot(*vectors.T)[:, None]
        shares = (np.arange(_N_PROBES) + 0.5) / _N_PROBES
        self.probes = shapely.line_interpolate_point(self.shapes[:, None], shares, normalized=True)
        # A ship that holds its course, as along a parallel, bows away from the straight line.
        x, y = self.ends.reshape(-1, 2).T
        lon, lat = (axis.reshape(-1, 2) for axis in unproject(x, y, crs))
        half_turn = ((lon[:, 1] - lon[:, 0] + 180) % 360 - 180) / 2
        middle = np.transpose(project(lon[:, 0] + half_turn, lat.mean(axis=1), crs))
        self.bow_m = across_m(middle - self.ends[:, 0], self.direction)


def compare_with_plan(state: CheckState, planned: gpd.GeoDataFrame) -> PlanComparison:
    """Find planned lines that were not sailed, cut short or displaced.

    ``planned`` has ``survey``, ``stratum``, ``transect`` and a line a row.
    """
    assert planned.crs is not None
    findings: list[Finding] = []
    plans: dict[int, BaseGeometry] = {}
    not_started: set[Place] = set()
    for survey, own in planned.groupby("survey"):
        plan = _PlannedLines(own, planned.crs)
        lines = np.flatnonzero((state.lines["survey"] == survey).to_numpy() & (state.span_m > 0))
        matches = _match(state, plan, lines)
        unsailed: dict[str, list[int]] = {}
        for index in range(len(own)):
            if index in matches:
                plans |= dict.fromkeys(matches[index], plan.shapes[index])
                findings += _departures(state, plan, index, np.array(matches[index]))
            else:
                unsailed.setdefault(own["stratum"].iat[index], []).append(index)
        findings += _overruns(state, plan, matches)
        for stratum, indices in unsailed.items():
            if is_whole := len(indices) == (own["stratum"] == stratum).sum():
                not_started.add((str(survey), stratum))
            as_one = is_whole and len(indices) > _MOST_LISTED
            groups = [indices] if as_one else [[i] for i in indices]
            findings += [_not_sailed(plan, group) for group in groups]
        message = tr("The line matches no planned line. Check that it belongs to the survey.")
        extra = lines[~np.isin(lines, list(plans)) & ~state.flagged[lines]]
        findings += [state.finding("not_in_plan", line, message) for line in extra.tolist()]
    return PlanComparison(findings, plans, not_started)


def _match(state: CheckState, plan: _PlannedLines, lines: np.ndarray) -> dict[int, list[int]]:
    """Match each planned line to the sailed lines that follow it more closely than any other."""
    usual_m, most_m = np.median(shapely.length(plan.shapes)), state.limits.metres("max_offset")
    reach_m = max(0.25 * usual_m, 4 * most_m, 0.5 * _usual_spacing_m(plan))
    sailed, planned = shapely.STRtree(plan.shapes).query(state.shapes[lines], "dwithin", reach_m)
    sailed = lines[sailed]
    parallel = angle_deg(state.direction[sailed], plan.direction[planned]) < _MOST_ANGLE_DEG
    scores = []
    for line, index in zip(sailed[parallel].tolist(), planned[parallel].tolist(), strict=True):
        covered, offset_m = _alongside(state, plan, index, line)
        span_share = covered.mean() * plan.shapes[index].length / state.span_m[line]
        if max(covered.mean(), span_share) > 0.4 and offset_m <= reach_m:
            same_id = plan.table["transect"].iat[index] == state.name_of(line)
            # A shared id counts as being much closer, but does not make a match by itself.
            scores.append((offset_m * (0.4 if same_id else 1), offset_m, line, index))
    matches: dict[int, list[int]] = {}
    best_m: dict[int, float] = {}
    for _, offset_m, line, index in sorted(scores):
        # A sailed line may run on through several planned ones, but not serve two side by side.
        taken = [i for i, own in matches.items() if line in own]
        if not any(_side_by_side(plan, index, other) for other in taken) and (
            offset_m <= best_m.setdefault(line, offset_m) + most_m
            and _adds_coverage(state, plan, index, line, matches.get(index, []))
        ):
            matches.setdefault(index, []).append(line)
        elif not taken:
            best_m.pop(line, None)
    return matches


def _usual_spacing_m(plan: _PlannedLines) -> float:
    middles = plan.probes[:, _N_PROBES // 2]
    _, apart_m = shapely.STRtree(middles).query_nearest(
        middles, return_distance=True, exclusive=True
    )
    return float(np.median(apart_m)) if len(apart_m) else 0.0


def _side_by_side(plan: _PlannedLines, first: int, second: int) -> bool:
    own, other = np.sort(plan.ends[[first, second]] @ plan.direction[first], axis=1)
    shared_m = min(own[1], other[1]) - max(own[0], other[0])
    return bool(shared_m > 0.3 * min(np.ptp(own), np.ptp(other)))


def _adds_coverage(
    state: CheckState, plan: _PlannedLines, index: int, line: int, others: list[int]
) -> bool:
    """Tell whether a line adds to what closer lines have sailed of a planned one."""
    covered = _alongside(state, plan, index, line)[0]
    done = np.any([_alongside(state, plan, index, other)[0] for other in others], axis=0)
    return not others or bool((covered & ~done).sum() > 0.5 * covered.sum())


def _alongside(
    state: CheckState, plan: _PlannedLines, index: int, line: int
) -> tuple[np.ndarray, float]:
    """Mark the planned probes that lie between a line's ends, and measure their median offset."""
    probes = shapely.get_coordinates(plan.probes[index])
    along = (probes - state.ends[line, 0]) @ state.direction[line]
    # Fixes at the middles of their intervals stop half an interval short of the true ends.
    slack_m = 0 if state.track.x_end is not None else state.span_m[line] / state.track.sizes[line]
    covered = (along >= -slack_m) & (along <= state.span_m[line] + slack_m)
    if not covered.any():
        return covered, np.inf
    across = shapely.distance(plan.probes[index, covered], state.shapes[line])
    straight = shapely.distance(plan.probes[index, covered], shapely.LineString(state.ends[line]))
    return covered, float(np.median(np.minimum(across, straight)))


def _departures(
    state: CheckState, plan: _PlannedLines, index: int, lines: np.ndarray
) -> list[Finding]:
    if state.flagged[lines].any():
        return []
    marks, offsets = zip(*(_alongside(state, plan, index, line) for line in lines), strict=True)
    done, name = np.any(marks, axis=0), plan.table["transect"].iat[index]
    line, findings = int(lines[np.argmax(offsets)]), []
    if max(offsets) > state.limits.metres("max_offset") + plan.bow_m[index] * (done.mean() < 0.95):
        message = tr(
            "The line is {distance} from planned line {name}. Check its positions, and note why "
            "it was moved.",
            distance=name_distance(max(offsets)),
            name=name,
        )
        findings.append(state.finding("displaced", line, message))
    if done.mean() < state.limits.min_plan_share:
        message = tr(
            "{share:.0%} of planned line {name} was sailed, and {distance} is lacking. Sail the "
            "rest, or look for missing data.",
            share=done.mean(),
            name=name,
            distance=name_distance((1 - done.mean()) * plan.shapes[index].length),
        )
        lacking = shapely.get_coordinates(plan.probes[index, ~done])
        findings.append(state.finding("cut_short", line, message, at=lacking[len(lacking) // 2]))
    overshoots = state.span_m[line] > 1.2 * np.linalg.norm(np.diff(plan.ends[index], axis=0))
    if findings and len(lines) == 1 and not overshoots:
        findings[-1].change = EndChange(line, state.ends[line], plan.ends[index])
    return findings


def _overruns(
    state: CheckState, plan: _PlannedLines, matches: dict[int, list[int]]
) -> Iterator[Finding]:
    served: dict[int, list[int]] = {}
    for index, lines in matches.items():
        for line in lines:
            served.setdefault(line, []).append(index)
    for line, indices in served.items():
        along = (plan.ends[indices] - state.ends[line, 0]) @ state.direction[line]
        beyond_m = np.array([along.min(), state.span_m[line] - along.max()])
        least_m = max(state.limits.max_excess * np.ptp(along), state.limits.metres("max_gap"))
        if min(beyond_m.max(), beyond_m.sum()) > least_m and not state.flagged[line]:
            message = tr(
                "The line runs {distance} past the end of planned line {name}. Check that end.",
                distance=name_distance(beyond_m.max()),
                name=plan.table["transect"].iat[indices[0]],
            )
            yield state.overrun("too_long", line, int(beyond_m.argmax()), beyond_m.max(), message)


def _not_sailed(plan: _PlannedLines, indices: list[int]) -> Finding:
    rows, middle = plan.table.iloc[indices], indices[len(indices) // 2]
    ids = {name: rows[name].iat[0] for name in ("survey", "stratum")}
    at = shapely.get_coordinates(plan.probes[middle, _N_PROBES // 2])[0]
    if len(indices) > 1:
        message = tr(
            "None of {lines} planned here was sailed ({names}). Sail them, or look for missing "
            "data.",
            lines=count(len(indices), "line", "lines"),
            names=name_some(rows["transect"], 5),
        )
        return Finding("not_sailed", ids, at, message)
    message = tr("The planned line was not sailed. Sail it, or look for missing data.")
    ids["transect"] = rows["transect"].iat[0]
    return Finding("not_sailed", ids, at, message, change=EndChange(None, None, plan.ends[middle]))
