"""Run every check, in the order that lets each fault be reported once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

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
    bare_edges,
    coverage_table,
    misplaced_lines,
    overlapping_polygons,
    poor_coverage,
    spacings,
)
from geostrata.spatial.covered import AreaRules
from geostrata.spatial.doubts import LineError
from geostrata.spatial.land import Coast, Land
from geostrata.spatial.transects import Transects, build_transects

_SPOILT_SHARE = 0.05
_LACKS = ("gap", "too_short", "missing_line", "not_sailed", "cut_short")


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
    excluded: Mapping[str, shapely.Geometry] = field(default_factory=dict)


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
        built = _build(clean, around.crs, rules, findings)
    state = CheckState(built, around.strata, shore, limits, rules.design)
    _blame_spoilt_lines(state, screened.findings)
    state.mended = _places(findings, "invalid_polygon")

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
    _excuse(state, findings, around.excluded)
    if rules.design != "zigzag" and state.zigzags:
        names = name_some(name_place(*place) for place in sorted(state.zigzags))
        inform("checked_as_zigzag", tr("Stratum {names}: checked as a zigzag.", names=names))
    return CheckedSurvey(findings_table(findings, around.crs), coverage, built)


def _places(findings: list[Finding], *checks: str) -> set[Place]:
    """Give the strata that have an error of some kinds."""
    return {
        (finding.ids["survey"], finding.ids["stratum"])
        for finding in findings
        if finding.check in checks and (finding.severity or CHECKS[finding.check][0]) == "error"
    }


def _usual_bounds(records: pd.DataFrame) -> Bounds:
    """Frame the positions, but for a few far off: those must not load a continent."""
    limits = []
    for axis in "xy":
        values = np.concatenate([records[c] for c in (axis, f"{axis}_end") if c in records])
        low, high = np.nanquantile(
            values[:: len(values) // 5000 + 1], [0.02, 0.98], method="nearest"
        )
        reach = max(high - low, 200_000)
        limits.append((max(np.nanmin(values), low - reach), min(np.nanmax(values), high + reach)))
    (west, east), (south, north) = limits
    return west, south, east, north


def _check_courses(state: CheckState, records: pd.DataFrame) -> list[Finding]:
    drawn_width_m = np.full(len(state.lines), np.nan)
    if "width_m" in records:
        drawn_width_m = state.track.highest(_by_row(state, records["width_m"]))
    return [
        *lines.repeats(state),
        *lines.over_land(state, drawn_width_m),
        *lines.connecting_legs(state),
        *lines.bends(state, drawn_width_m),
        *misplaced_lines(state),
        *lines.crossings(state),
        *lines.bearings(state),
    ]


def _check_lengths(state: CheckState, records: pd.DataFrame, plan: PlanComparison) -> list[Finding]:
    planned = np.isin(np.arange(len(state.lines)), list(plan.planned))
    logged_m = _by_row(state, records["length_m"]) if "length_m" in records else None
    return [
        *lines.gaps(state, plan.planned),
        *lines.joined_ids(state, set(records["transect"].cat.categories)),
        *lines.points(state),
        *lines.long_lines(state, planned),
        *(() if logged_m is None else lines.logged_lengths(state, logged_m)),
        *lines.short_lines(state, planned),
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
        return list(poor_coverage(state, coverage, plan.not_started, has_plan=True))
    poor = list(poor_coverage(state, coverage, set(), has_plan=False))
    incomplete = _places(so_far, "missing_position", "shared_id")
    told = incomplete | {(f.ids["survey"], f.ids["stratum"]) for f in poor}
    if (
        state.ignored & (state.span_m > 0)
    ).any():  # a misplaced line may be the one that is lacking
        told |= set(state.members)
    return [*poor, *spacings(state, incomplete), *bare_edges(state, told)]


def _excuse(
    state: CheckState, findings: list[Finding], excluded: Mapping[str, shapely.Geometry]
) -> None:
    """Make a remark of a lack that the user's own exclusions leave."""
    reach_m = max(state.limits.metres("max_gap"), 0.1 * np.median(state.span_m))
    for finding in (finding for finding in findings if finding.check in _LACKS):
        own = excluded.get(finding.ids["survey"])
        if own is not None and shapely.dwithin(own, shapely.Point(finding.xy), reach_m):
            finding.severity = "info"
            finding.message = f"{tr('You excluded rows here.')} {finding.message}"


def _by_row(state: CheckState, values: pd.Series) -> np.ndarray:
    """Give the track's rows their values. The parts of one feature share its row of the file."""
    if not values.index.is_unique:
        values = values.groupby(level=0).max()
    by_number = np.full(values.index.max() + 1, np.nan)
    by_number[values.index] = values
    return by_number[state.track.row]


def _build(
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
                ids, message = (
                    ids_of(error.keys, index),
                    error.problem[:1].upper() + error.problem[1:],
                )
                findings.append(
                    Finding(error.check, ids, error.xy[index], message, severity="error")
                )
            records = records[~records.index.isin(error.rows)]
    raise InputError(tr("No transect has usable positions. Fill them in."))


def _blame_spoilt_lines(state: CheckState, findings: list[Finding]) -> None:
    """A line that lost many positions, or any without times to fill them, is not whole."""
    state.flagged |= any(finding.check == "coarse_positions" for finding in findings)
    kinds = ("missing_position", "position_jump", "stray_fix", "frozen_fix", "on_land")
    if rows := [finding.rows for finding in findings if finding.check in kinds]:
        track = state.track
        lost = track.total(np.isin(track.row, np.concatenate(rows)))
        unfilled = track.total(np.isnan(track.x))
        state.flagged |= (lost > _SPOILT_SHARE * track.sizes) | (unfilled > 0)


Checked = CheckedSurvey  # FORWARD
Surroundings = CheckContext  # FORWARD
