"""Run every check, in the order that lets each fault be reported once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import Bounds
from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import collect_notes, inform, name_place, name_some
from geostrata.options import Thresholds
from geostrata.spatial.checks import lines
from geostrata.spatial.checks.findings import (
    CHECKS,
    CheckState,
    Finding,
    Place,
    findings_table,
    ids_of,
)
from geostrata.spatial.checks.plan import PlanComparison, compare_with_plan
from geostrata.spatial.checks.rows import check_backscatter, check_times, screen_rows
from geostrata.spatial.checks.strata import (
    add_area_changes,
    check_spacing,
    coverage_table,
    find_misplaced_lines,
    find_poor_coverage,
    find_unsailed_edges,
    overlapping_polygons,
)
from geostrata.spatial.covered import AreaRules
from geostrata.spatial.land import Coast, Land
from geostrata.spatial.transects import LineError, Transects, build_transects

# A line that lost a larger share of its positions has no shape that is worth checking.
_MOST_LOST_SHARE = 0.05
# The findings that an exclusion can cause.
_MISSING_DATA_CHECKS = ("gap", "too_short", "missing_line", "not_sailed", "cut_short")


@dataclass(frozen=True)
class CheckedSurvey:
    """The findings, each stratum's coverage, and the lines without their bad fixes."""

    findings: gpd.GeoDataFrame
    coverage: gpd.GeoDataFrame
    transects: Transects


@dataclass(frozen=True, kw_only=True)
class CheckContext:
    """What lines are checked against.

    ``known`` holds the findings that reading the files made, and ``excluded`` each survey's
    positions that the user left out.
    """

    crs: pyproj.CRS
    strata: gpd.GeoDataFrame
    land: Land
    plan: gpd.GeoDataFrame | None = None
    known: Sequence[Finding] = ()
    excluded: Mapping[str, BaseGeometry] = field(default_factory=dict)


def check_survey(
    records: pd.DataFrame,
    around: CheckContext,
    rules: AreaRules,
    limits: Thresholds,
    built: Transects | None = None,
) -> CheckedSurvey:
    """Check projected rows. ``built`` spares building their lines again if no row is at fault."""
    shore = Coast(around.land, _usual_bounds(records), limits.metres("shore_tolerance"))
    screened = screen_rows(records, shore, limits)
    findings = [*around.known, *screened.findings]
    clean = records if screened.records is None else screened.records
    impossible = clean.index[np.isinf(clean["sa"])] if "sa" in clean else clean.index[:0]
    if len(impossible):
        clean = clean.assign(sa=clean["sa"].replace(np.inf, np.nan))
    if built is None or clean is not records:
        built = _build_lines(clean, around.crs, rules, findings)
    state = CheckState(built, around.strata, shore, limits, rules.design)
    _flag_incomplete_lines(state, screened.findings)
    state.repaired = _strata_with_errors(findings, "invalid_polygon")

    findings += check_times(state, clean)
    findings += _check_courses(state, clean)
    plan = PlanComparison([], {}, set())
    if around.plan is not None:
        plan = compare_with_plan(state, around.plan)
    findings += [*plan.findings, *_check_lengths(state, clean, plan)]
    coverage = coverage_table(state)
    findings += _check_strata(state, coverage, findings, plan if around.plan is not None else None)
    findings += overlapping_polygons(around.strata)
    if "sa" in clean:
        findings += check_backscatter(state, np.isin(state.track.row, impossible))
    if rules.design != "random" and not rules.use_design:
        add_area_changes(state, findings)
    _soften_excluded(state, findings, around.excluded)
    if rules.design != "zigzag" and state.zigzags:
        names = name_some(name_place(*place) for place in sorted(state.zigzags))
        inform("checked_as_zigzag", tr("Stratum {names}: checked as a zigzag.", names=names))
    return CheckedSurvey(findings_table(findings, around.crs), coverage, built)


def _strata_with_errors(findings: list[Finding], *checks: str) -> set[Place]:
    """List the strata in which one of these checks found an error."""
    return {
        (finding.ids["survey"], finding.ids["stratum"])
        for finding in findings
        if finding.check in checks and (finding.severity or CHECKS[finding.check][0]) == "error"
    }


def _usual_bounds(records: pd.DataFrame) -> Bounds:
    """Find the box around the positions, without a few far ones that would load a continent."""
    limits = []
    for axis in "xy":
        values = np.concatenate([records[c] for c in (axis, f"{axis}_end") if c in records])
        some = values[:: len(values) // 5000 + 1]
        low, high = np.nanquantile(some, [0.02, 0.98], method="nearest")
        reach = max(high - low, 200_000)
        limits.append((max(np.nanmin(values), low - reach), min(np.nanmax(values), high + reach)))
    (west, east), (south, north) = limits
    return west, south, east, north


def _check_courses(state: CheckState, records: pd.DataFrame) -> list[Finding]:
    drawn_width_m = np.full(len(state.lines), np.nan)
    if "width_m" in records:
        drawn_width_m = state.track.highest(_by_row(state, records["width_m"]))
    return [
        *lines.find_repeats(state),
        *lines.find_lines_on_land(state, drawn_width_m),
        *lines.find_connecting_legs(state),
        *lines.find_bends(state, drawn_width_m),
        *find_misplaced_lines(state),
        *lines.find_crossings(state),
        *lines.check_bearings(state),
    ]


def _check_lengths(state: CheckState, records: pd.DataFrame, plan: PlanComparison) -> list[Finding]:
    planned = np.isin(np.arange(len(state.lines)), list(plan.planned))
    logged_m = _by_row(state, records["length_m"]) if "length_m" in records else None
    return [
        *lines.find_gaps(state, plan.planned),
        *lines.find_joined_ids(state, set(records["transect"].cat.categories)),
        *lines.find_single_positions(state),
        *lines.find_long_lines(state, planned),
        *(() if logged_m is None else lines.check_logged_lengths(state, logged_m)),
        *lines.find_short_lines(state, planned),
    ]


def _check_strata(
    state: CheckState,
    coverage: gpd.GeoDataFrame,
    so_far: list[Finding],
    plan: PlanComparison | None,
) -> list[Finding]:
    if state.is_all_points:
        return []
    if plan is not None:  # it says better than the polygon where lines should be
        return list(find_poor_coverage(state, coverage, plan.not_started, has_plan=True))
    poor = list(find_poor_coverage(state, coverage, set(), has_plan=False))
    incomplete = _strata_with_errors(so_far, "missing_position", "shared_id")
    reported = incomplete | {(f.ids["survey"], f.ids["stratum"]) for f in poor}
    # A misplaced line may be the one that is lacking.
    if (state.ignored & (state.span_m > 0)).any():
        reported |= set(state.members)
    return [*poor, *check_spacing(state, incomplete), *find_unsailed_edges(state, reported)]


def _soften_excluded(
    state: CheckState, findings: list[Finding], excluded: Mapping[str, BaseGeometry]
) -> None:
    """Lower a finding to a remark where the user's own exclusions explain what is missing."""
    reach_m = max(state.limits.metres("max_gap"), 0.1 * np.median(state.span_m))
    for finding in (finding for finding in findings if finding.check in _MISSING_DATA_CHECKS):
        own = excluded.get(finding.ids["survey"])
        if own is not None and shapely.dwithin(own, shapely.Point(finding.xy), reach_m):
            finding.severity = "info"
            finding.message = f"{tr('You excluded rows here.')} {finding.message}"


def _by_row(state: CheckState, values: pd.Series) -> np.ndarray:
    """Look up a value for each row of the track. The parts of a feature share its file row."""
    if not values.index.is_unique:
        values = values.groupby(level=0).max()
    by_number = np.full(values.index.max() + 1, np.nan)
    by_number[values.index] = values
    return by_number[state.track.row]


def _build_lines(
    records: pd.DataFrame, crs: pyproj.CRS, rules: AreaRules, findings: list[Finding]
) -> Transects:
    """Build the lines that can be built, and make a finding of each that would stop ``areas``."""
    while len(records):
        try:
            with collect_notes(pass_on=False):
                return build_transects(
                    records,
                    crs,
                    zigzag=rules.design == "zigzag",
                    repeat_distance_m=rules.repeat_distance_m,
                )
        except LineError as error:
            if error.check is None or records.index.isin(error.rows).all():
                raise
            for index in range(len(error.keys)):
                ids, xy = ids_of(error.keys, index), error.xy[index]
                message = error.problem[:1].upper() + error.problem[1:]
                findings.append(Finding(error.check, ids, xy, message, severity="error"))
            records = records[~records.index.isin(error.rows)]
    raise InputError(tr("No transect has usable positions. Fill them in."))


def _flag_incomplete_lines(state: CheckState, findings: list[Finding]) -> None:
    """Flag the lines that lost many positions, or any that times could not fill in."""
    state.flagged |= any(finding.check == "coarse_positions" for finding in findings)
    kinds = ("missing_position", "position_jump", "stray_fix", "frozen_fix", "on_land")
    if rows := [finding.rows for finding in findings if finding.check in kinds]:
        track = state.track
        lost = track.total(np.isin(track.row, np.concatenate(rows)))
        unfilled = track.total(np.isnan(track.x))
        state.flagged |= (lost > _MOST_LOST_SHARE * track.sizes) | (unfilled > 0)
