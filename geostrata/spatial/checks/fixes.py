"""Faults of single rows. Their positions are set aside, so that one bad fix is one finding."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.crs import are_rounded
from geostrata.language import N_, count, tr
from geostrata.options import Thresholds
from geostrata.spatial import intervals
from geostrata.spatial.checks.findings import Finding, ids_of, say_distance
from geostrata.spatial.checks.shore import Shore
from geostrata.spatial.checks.times import clock_slips
from geostrata.spatial.track import NO_TIME, Track, fit_axes, in_order
from geostrata.spatial.transects import number_lines
from geostrata.units import NAUTICAL_MILE_M

_MOST_RUNS = 5
_STRAY_STEPS = 10
M_PER_MS_A_KNOT = NAUTICAL_MILE_M / 3_600_000
ON_LAND = N_(
    "The position is on land in {rows}. Correct it, or use {@exclude}. If the coastline is wrong "
    "there, give {@land}."
)


@dataclass(frozen=True)
class Screened:
    """The findings, and the rows without their faults. ``records`` is None if there were none."""

    findings: list[Finding]
    records: pd.DataFrame | None


def screen_rows(records: pd.DataFrame, shore: Shore, limits: Thresholds) -> Screened:
    """Check each row's position and time against its neighbours'."""
    return _Screen(records, shore, limits).run()


class _Screen:
    """Here a track's ``row`` is a position in ``records``, since a file's row may hold two."""

    def __init__(self, records: pd.DataFrame, shore: Shore, limits: Thresholds) -> None:
        self.records, self.shore, self.limits = records, shore, limits
        self.keys, self.track = number_lines(records.reset_index(drop=True))
        self.findings: list[Finding] = []
        self.dropped, self.unplaced, self.untimed = np.zeros((3, len(records)), dtype=bool)

    def run(self) -> Screened:
        self._slips()
        self._missing()
        if not self.dropped.all():
            self._copies()
            if self.track.x_end is None:
                self._frozen()
                self._jumps()
        if not (self.dropped | self.unplaced | self.untimed).any():
            return Screened(self.findings, None)
        clean = self.records.assign(**{c: self.records[c].mask(self.unplaced) for c in "xy"})
        if self.untimed.any():
            clean["time"] = clean["time"].mask(self.untimed)
        return Screened(self.findings, clean[~self.dropped])

    def _add(self, check: str, rows: np.ndarray, message: str, **more: object) -> None:
        """Add a finding on some rows of one line of the track, placed at the middle one."""
        middle = rows[len(rows) // 2]
        finding = Finding(
            check,
            ids_of(self.keys, self.track.line[middle]),
            np.array([self.track.x[middle], self.track.y[middle]]),
            message,
            self.records.index.to_numpy()[self.track.row[rows]],
        )
        self.findings.append(replace(finding, **more))  # type: ignore[arg-type]

    def _by_line(self, marked: np.ndarray, *, runs: bool = False) -> list[np.ndarray]:
        """Group marked rows by line, and with ``runs`` by unbroken run if there are few."""
        rows = np.flatnonzero(marked)
        lines = np.split(rows, np.flatnonzero(np.diff(self.track.line[rows])) + 1)
        groups = []
        for own in (own for own in lines if len(own)):
            parts = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
            groups += parts if runs and len(parts) <= _MOST_RUNS else [own]
        return groups

    def _keep(self, wanted: np.ndarray) -> None:
        """Go on with some rows only. Lines left with none lose their number."""
        if wanted.all():
            return
        track = self.track.take(np.flatnonzero(wanted))
        kept, line = np.unique(track.line, return_inverse=True)
        self.keys, self.track = self.keys.iloc[kept], replace(track, line=line)

    def _slips(self) -> None:
        if "slip" not in self.records:
            return
        slip = self.records["slip"].array[self.track.row]
        for check, message in (
            (
                "lost_minus_sign",
                N_(
                    "A sign is wrong in {rows}. The map shows the position that was probably "
                    "meant. Correct the sign."
                ),
            ),
            (
                "swapped_axes",
                N_(
                    "Longitude and latitude are exchanged in {rows}. The map shows the position "
                    "that was probably meant. Exchange them back."
                ),
            ),
            (
                "missing_position",
                N_(
                    "An end is blank or a code in {rows}, so the line cannot be drawn. Fill it "
                    "in, or exclude the line."
                ),
            ),
        ):
            for rows in self._by_line(np.asarray(slip == check)):
                self._add(check, rows, _with_rows(message, rows), severity="error")
        lacking = np.asarray(slip == "missing_position")
        self.dropped[self.track.row[lacking]] = True
        self._keep(~lacking)

    def _missing(self) -> None:
        track = self.track
        unknown = np.isnan(track.x)
        for rows in self._by_line(unknown, runs=True):
            line = track.rows_of(track.line[rows[0]])
            known = line.start + np.flatnonzero(~unknown[line])
            if not len(known):
                self.dropped[track.row[rows]] = True
                message = tr("The line has no usable position. Give it some, or exclude it.")
                self._add("missing_position", rows, message, severity="error")
                continue
            beside = known[np.abs(known - rows[0]).argmin()]
            message = N_(
                "The position is blank or a code in {rows}. The backscatter still counts. Fill in "
                "the position if it is at an end of the line."
            )
            xy = np.array([track.x[beside], track.y[beside]])
            self._add("missing_position", rows, _with_rows(message, rows), xy=xy)
        self._keep(~unknown)

    def _copies(self) -> None:
        track = self.track
        copied = intervals.same_fix(track)
        if not copied.any():
            return
        for values in (track.sa, track.x_end, track.y_end):
            if values is not None:
                known = np.nan_to_num(values, nan=-1)
                copied &= np.r_[False, known[1:] == known[:-1]]
        if track.x_end is None:
            # Without fine times, rounded or frozen positions make real intervals look the same.
            some = self.records.iloc[track.row[:: len(track.row) // 500 + 1]]
            alone = track.total(intervals.same_fix(track) & ~copied) == 0
            pairs = track.total(copied & np.r_[False, copied[:-1]]) <= 0.1 * track.total(copied)
            stacked = track.total(copied) >= 0.5 * track.sizes
            trusted = alone & (pairs | stacked) & (not are_rounded(some["lon"], some["lat"]))
            copied = intervals.duplicated(track) | (copied & track.each(trusted))
        message = N_(
            "The same row is given again in {rows}, and counts once. Remove the copies. If they "
            "are depth layers, add them up instead."
        )
        for rows in self._by_line(copied):
            self._add("duplicate_rows", rows, _with_rows(message, rows))
        self.dropped[track.row[copied]] = True
        self._keep(~copied)

    def _frozen(self) -> None:
        track = self.track
        still = track.follows & (track.x[1:] == track.x[:-1]) & (track.y[1:] == track.y[:-1])
        still = np.r_[False, still & (track.length_m[1:] != 0)]
        if not still.any():
            return
        run = np.cumsum(~still) - 1
        size = np.bincount(run)[run]
        # Rounded positions repeat all along a line. A frozen fix repeats far more than the others.
        usual = (track.each(track.sizes) - size) / np.maximum(
            track.each(track.total(~still)) - 1, 1
        )
        frozen = still & (size >= self.limits.frozen_fixes) & (size > 3 * usual)
        message = N_(
            "The position does not change for {rows}, so the GPS was probably stuck. Fill in the "
            "true positions, or use {@exclude} if the ship was stopped."
        )
        for rows in self._by_line(frozen, runs=True):
            self._add("frozen_fix", rows, _with_rows(message, rows))
        self.unplaced[track.row[frozen]] = True
        self._keep(~frozen)

    def _jumps(self) -> None:
        track, least_m = self.track, self.limits.metres("min_jump")
        timed = intervals.is_timed(track)
        step = np.r_[0, np.hypot(np.diff(track.x), np.diff(track.y)) * track.follows]
        uneven = track.highest(step) > 2.5 * track.total(step) / np.maximum(track.sizes - 1, 1)
        extent = [track.highest(axis) - track.lowest(axis) for axis in (track.x, track.y)]
        wild = track.total(step) > 1.5 * np.hypot(*extent)
        too_fast = np.zeros(len(step), dtype=bool)
        long = np.flatnonzero(step > least_m)
        too_fast[long] = ~self._can_reach(long - 1, long)
        if too_fast.any() and self._are_coarse(np.flatnonzero(too_fast)):
            too_fast &= step > 2 * NAUTICAL_MILE_M
            timed, least_m = timed & (track.total(too_fast) > 0), np.inf
        for line in np.flatnonzero(timed & (uneven | wild | (track.total(too_fast) > 0))).tolist():
            rows = _rows(track, line)
            if slips := clock_slips(track.take(rows)):
                self._clock(rows, slips)
            elif too_fast[rows].any():
                self._unreachable(rows, np.flatnonzero(too_fast[rows]))
        if not timed.all():
            self._strays(~timed, least_m)

    def _are_coarse(self, jumps: np.ndarray) -> bool:
        """Make one finding of positions so rounded that they move in jumps."""
        some = self.records.iloc[self.track.row[:: len(self.track.row) // 500 + 1]]
        if len(jumps) < 5 or not are_rounded(some["lon"], some["lat"], (100, 60)):
            return False
        message = tr(
            "Positions are rounded to 0.01° or to a minute, so they move in jumps, and lengths and "
            "areas are rough. Export them with more decimals."
        )
        ids = {"survey": self.keys["survey"].iat[self.track.line[jumps[0]]]}
        at = np.array([self.track.x[jumps[0]], self.track.y[jumps[0]]])
        self.findings.append(Finding("coarse_positions", ids, at, message))
        return True

    def _can_reach(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        track = self.track
        apart_m = np.hypot(track.x[second] - track.x[first], track.y[second] - track.y[first])
        start, end = track.time_ms[first], track.time_ms[second]
        # Times cut to the minute may be a minute further apart than they look.
        slack_ms = np.where((start % 60_000 == 0) & (end % 60_000 == 0), 60_000, 1000)
        reach_m = (
            (np.abs(end - start.astype(float)) + slack_ms) * self.limits.max_knots * M_PER_MS_A_KNOT
        )
        return (apart_m <= reach_m) | (start == NO_TIME) | (end == NO_TIME)

    def _clock(self, rows: np.ndarray, slips: list[tuple[int, float]]) -> None:
        message = tr(
            "The clock goes back by {minutes:,.0f} min while the ship sails straight on. Correct "
            "the times: they decide the order of the intervals.",
            minutes=max(back_ms for _, back_ms in slips) / 60_000,
        )
        self._add("time_backwards", rows[[index for index, _ in slips]], message)
        self.untimed[self.track.row[rows]] = True

    def _unreachable(self, rows: np.ndarray, breaks: np.ndarray) -> None:
        """Trust the longest run between impossible steps, and each run that it can reach."""
        runs = np.split(rows, breaks)
        longest = int(np.argmax([len(run) for run in runs]))
        bad = np.zeros(len(self.track.row), dtype=bool)
        for direction in (1, -1):
            trusted = runs[longest][::direction][-1:]
            for run in runs[longest::direction][1:]:
                run = run[::direction]
                if self._can_reach(trusted, run[:1])[0]:
                    trusted = run[-1:]
                else:
                    bad[run] = True
        message = N_(
            "The position jumps {distance} in {rows}, which needs over {knots:g} knots. Correct "
            "the position or the time, or use {@exclude}."
        )
        self._set_aside("position_jump", bad, rows[~bad[rows]], message)

    def _strays(self, lines: np.ndarray, least_m: float) -> None:
        """Without times, a bad fix is one that lies far from all the others of its line."""
        track = self.track
        order = in_order(replace(track, row=np.arange(len(track.row))), fit_axes(track).along).row
        step = np.r_[0, np.hypot(np.diff(track.x[order]), np.diff(track.y[order])) * track.follows]
        doubtful = lines & (track.highest(step) > least_m) & (track.sizes >= 8)
        message = N_(
            "The position lies {distance} from the rest of the line in {rows}. Correct it, or use "
            "{@exclude}."
        )
        for line in np.flatnonzero(doubtful).tolist():
            from scipy.spatial import KDTree

            rows = _rows(track, line)
            xy = np.c_[track.x[rows], track.y[rows]]
            # The third neighbour, so that two or three bad fixes cannot vouch for each other.
            distinct = np.unique(xy, axis=0)
            third_m = KDTree(distinct).query(xy, [min(4, len(distinct))])[0][:, 0]
            bad = np.zeros(len(track.row), dtype=bool)
            bad[rows] = third_m > max(least_m, _STRAY_STEPS * np.median(third_m) / 2)
            if bad.any() and (track.time_ms[rows] % 3_600_000).std() > 0:
                # Times to the minute are too coarse to sort by, but can vouch for a short piece.
                good, lone = rows[~bad[rows]], rows[bad[rows]]
                beside = good[KDTree(xy[~bad[rows]]).query(xy[bad[rows]])[1]]
                bad[lone] = ~self._can_reach(beside, lone) | (track.time_ms[lone] == NO_TIME)
            self._set_aside("stray_fix", bad, rows[~bad[rows]], message)

    def _set_aside(self, check: str, bad: np.ndarray, good: np.ndarray, message: str) -> None:
        track = self.track
        for rows in self._by_line(bad, runs=True):
            xy = np.c_[track.x[rows], track.y[rows]]
            middle = xy[len(xy) // 2]
            apart_m = np.hypot(track.x[good] - middle[0], track.y[good] - middle[1]).min()
            if check == "position_jump":
                beside = good[np.abs(good - rows[0]).argmin()]
                apart_m = np.hypot(*(xy - (track.x[beside], track.y[beside])).T).min()
            if self.shore.is_inland(xy).all():
                name = "on_land"
                text = _with_rows(ON_LAND, rows)
            else:
                name = check
                text = _with_rows(
                    message, rows, distance=say_distance(apart_m), knots=self.limits.max_knots
                )
            self._add(name, rows, text, bad_xy=xy)
        self.unplaced[track.row[bad]] = True


def _rows(track: Track, line: int) -> np.ndarray:
    return track.starts[line] + np.arange(track.sizes[line])


def _with_rows(message: str, rows: np.ndarray, **values: object) -> str:
    return tr(message, rows=count(len(rows), "row", "rows"), **values)
