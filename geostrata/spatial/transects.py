"""Build one line a transect from rows of intervals or pieces, and measure it."""

from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import ELLIPSOID, are_rounded, unproject
from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_place, name_rows, name_some, warn
from geostrata.spatial import intervals
from geostrata.spatial.intervals import NO_TIME, Axes, Stretches, Track, by_time, fit_axes

PLACE = ["survey", "stratum"]
Place: TypeAlias = tuple[str, str]
KEYS = ("survey", "stratum", "vessel", "transect")
ENDS = ("x_start", "y_start", "x_end", "y_end")
# About this many positions show a line's course on a map, and keep the files small.
_DRAWN_FIXES = 40


@dataclass(frozen=True)
class Transects:
    """One row a transect in ``lines``, sorted by id, and the rows behind them.

    ``track`` holds the rows in sailing order, with ``length_m`` the length that each counts for.
    Its ``line`` is the index of ``lines``. ``share`` is the part of each that is no repeat.
    ``left_out`` gives a reason for each row of the file that does not count in full.
    ``members`` gives the ``line`` that each id of the file went into.
    """

    lines: gpd.GeoDataFrame
    track: Track
    share: np.ndarray
    left_out: pd.Series
    members: pd.DataFrame

    @property
    def crs(self) -> pyproj.CRS:
        """The working projection."""
        return pyproj.CRS(self.lines.crs)


def build_transects(
    records: pd.DataFrame,
    crs: pyproj.CRS,
    *,
    zigzag: bool = False,
    repeat_distance_m: float | None = None,
) -> Transects:
    """Join pieces, count repeats once, and measure each transect.

    ``records`` has categorical ids (``KEYS``, with ``vessel`` optional), projected ``x`` and
    ``y``, and optionally ``x_end``, ``y_end``, ``time``, ``length_m`` and ``sa``. The mean
    backscatter is weighted by length, in linear units.
    """
    keys, track = number_lines(records)
    LineReport(keys, track).refuse_unplaced()
    axes = fit_axes(track)
    members = keys.assign(line=keys.index)
    if not zigzag:
        keys, track, axes, members["line"] = _join(keys, track, axes, repeat_distance_m)
    reasons = {}
    if track.x_end is None and (copied := intervals.duplicated(track)).any():
        reasons["duplicate row"] = track.row[copied]
        LineReport(keys, track).duplicates(copied)
        track = track.take(np.flatnonzero(~copied))
        axes = fit_axes(track)

    track, axes, stretches, share = _measure(keys, track, axes, crs, repeat_distance_m)
    reasons["sailed twice"] = track.row[share == 0]
    reasons["sailed twice, counted in part"] = track.row[(share > 0) & (share < 1)]
    track = replace(track, length_m=stretches.length_m * share)
    drawn = (share > 0.01) & ~np.isnan(track.x)
    if (share == 0).any():  # the ends are those of the passes that count
        x_end = None if track.x_end is None else np.where(drawn, track.x_end, np.nan)
        y_end = None if track.y_end is None else np.where(drawn, track.y_end, np.nan)
        x, y = np.where(drawn, track.x, np.nan), np.where(drawn, track.y, np.nan)
        axes = fit_axes(replace(track, x=x, y=y, x_end=x_end, y_end=y_end))
    shapes = _draw(track, drawn, stretches.after_gap, thin=not zigzag)
    lines = _summarise(keys, track, axes, shapes, crs)
    LineReport(keys, track).no_extent(axes.span_m)
    left_out = pd.concat([pd.Series(why, index=rows, dtype="str") for why, rows in reasons.items()])
    return Transects(lines.sort_values(list(keys.columns)), track, share, left_out, members)


def along_track(built: Transects) -> pd.DataFrame:
    """List the rows that count and have backscatter, each at its middle, with its ``line``."""
    track = built.track
    x = track.x if track.x_end is None else (track.x + track.x_end) / 2
    y = track.y if track.y_end is None else (track.y + track.y_end) / 2
    kept = ~np.isnan(x + track.sa) & (track.length_m > 0)
    # The lines are sorted by id, and their place in that order does not depend on the file's.
    line = built.lines.index.get_indexer(track.line[kept])
    ids = built.lines[[key for key in KEYS if key in built.lines]].astype("category")
    rows = ids.iloc[line].set_axis(pd.Index(track.row[kept], name="row"))
    return rows.assign(
        line=line, x=x[kept], y=y[kept], length_m=track.length_m[kept], sa=track.sa[kept]
    ).sort_values("line", kind="stable")


def rows_by_place(table: pd.DataFrame) -> dict[Place, np.ndarray]:
    """Find the row numbers of each survey and stratum."""
    return cast("dict[Place, np.ndarray]", table.groupby(PLACE).indices)


def number_lines(records: pd.DataFrame) -> tuple[pd.DataFrame, Track]:
    """Number the lines. Return their ids, and the rows sorted by line and time."""
    names = [key for key in KEYS if key in records]
    # Rows of one transect mostly come together, so only the first of each run is looked up.
    codes = [records[name].array.codes for name in names]
    opens = np.flatnonzero(np.r_[True, np.any([c[1:] != c[:-1] for c in codes], axis=0)])
    key = np.zeros(len(opens), dtype=np.int64)
    for name, own in zip(names, codes, strict=True):
        key = key * (len(records[name].cat.categories) + 1) + own[opens] + 1
    run_line, distinct = pd.factorize(key)
    line = np.repeat(run_line.astype(np.int32), np.diff(opens, append=len(records)))
    example = np.empty(len(distinct), dtype=np.int64)
    example[run_line] = opens
    keys = records[names].iloc[example].astype("str").reset_index(drop=True)

    def column(name: str) -> np.ndarray:
        return records[name].to_numpy() if name in records else np.full(len(records), np.nan)

    time = (
        records["time"].to_numpy("datetime64[ms]")
        if "time" in records
        else np.full(len(records), "NaT", "datetime64[ms]")
    )
    time_ms = time.view(np.int64)
    if np.isnat(time).any():
        time_ms = np.where(np.isnat(time), NO_TIME, time_ms)
    ends = [column(name) for name in ("x_end", "y_end") if name in records]
    values = [column(name) for name in ("x", "y", "length_m", "sa")]
    return keys, by_time(Track(line, records.index.to_numpy(), time_ms, *values, *ends))


def _join(
    keys: pd.DataFrame, track: Track, axes: Axes, distance_m: float | None
) -> tuple[pd.DataFrame, Track, Axes, np.ndarray]:
    """Join the ids that lie on one course. Also return each old line's new number."""
    stratum = keys.groupby(["survey", "stratum"]).ngroup().to_numpy()
    kept, line = np.unique(intervals.join_lines(axes, stratum, distance_m), return_inverse=True)
    if len(kept) == len(keys):
        return keys, track, axes, line
    joined = keys.iloc[kept].reset_index(drop=True)
    several = np.bincount(line) > 1
    parts = keys[several[line]].groupby(line[several[line]])
    for name in (name for name in ("vessel", "transect") if name in keys):
        joined.loc[several, name] = parts[name].agg(lambda ids: "+".join(sorted(set(ids.dropna()))))
    track = by_time(replace(track, line=track.each(line)))
    LineReport(joined, track).joined(several)
    return joined, track, fit_axes(track), line


def _measure(
    keys: pd.DataFrame, track: Track, axes: Axes, crs: pyproj.CRS, distance_m: float | None
) -> tuple[Track, Axes, Stretches, np.ndarray]:
    """Measure each row's length, and the share of it that is not a repeat."""
    span_m = axes.span_m
    tolerance_m = np.maximum(
        np.minimum(intervals.SAME_ID_M, intervals.SAME_ID_SHARE * span_m), distance_m or 0
    )
    report = LineReport(keys, track)
    if track.x_end is None or track.y_end is None:
        report.stacked_rows(intervals.same_fix(track), crs)
        track, axes, timed = intervals.order_within_minutes(track, axes, intervals.is_timed(track))
        track, axes = intervals.in_sailing_order(track, axes, timed)
        report.refuse_side_by_side(intervals.interleaved(track, axes, timed, tolerance_m))
        true_m, _ = lengths_and_bearings(axes.start, axes.end, crs)
        scale = np.divide(true_m, axes.span_m, out=np.ones(len(keys)), where=axes.span_m > 0)
        stretches = intervals.interval_stretches(track, axes, timed, scale)
        # Logged lengths run up to 15% over the straight line, and without times that looks like
        # overlap.
        least_overlap_m = np.where(timed, 0.05, 0.4) * span_m
    else:
        length_m = track.length_m.copy()
        unknown = np.isnan(length_m)
        start, end = np.c_[track.x, track.y][unknown], np.c_[track.x_end, track.y_end][unknown]
        length_m[unknown], _ = lengths_and_bearings(start, end, crs)
        stretches = Stretches(axes.along, axes.along_end, length_m, np.ones(len(unknown), bool))
        least_overlap_m = 0.05 * span_m
    report = LineReport(keys, track)
    report.refuse_wrong_lengths(track.total(stretches.length_m), span_m)
    share, beside_m = intervals.counted_shares(
        track, stretches, axes.across, least_overlap_m, tolerance_m
    )
    report.refuse_side_by_side(beside_m > 0.5 * span_m)
    if track.x_end is None and share.min() < 1:
        # An interval in known order is in one pass or the other.
        share = np.where(track.each(timed), share >= 0.5, share)
    report.repeats(share)
    return track, axes, stretches, share


def lengths_and_bearings(
    start: np.ndarray, end: np.ndarray, crs: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    """Compute true lengths, and true bearings at mid-line between 0 and 180°."""
    x, y = np.r_[start, end].T
    lon, lat = unproject(x, y, crs)
    n = len(start)
    out, back, length_m = ELLIPSOID.inv(
        lon[:n].tolist(), lat[:n].tolist(), lon[n:].tolist(), lat[n:].tolist()
    )
    doubled = np.exp(2j * np.radians(out)) + np.exp(2j * np.radians(back))
    return np.array(length_m), np.round(np.degrees(np.angle(doubled)) / 2, 1) % 180


def _draw(track: Track, drawn: np.ndarray, after_gap: np.ndarray, *, thin: bool) -> np.ndarray:
    """Draw each transect's track, broken at its gaps."""
    if track.x_end is not None:
        ends = np.stack([np.c_[track.x, track.y], np.c_[track.x_end, track.y_end]], axis=1)
        pieces = np.asarray(shapely.linestrings(ends[drawn]))
        return np.asarray(shapely.multilinestrings(pieces, indices=track.line[drawn]))
    opens = drawn & (after_gap | np.r_[True, ~(track.follows & drawn[:-1])])
    closes = drawn & np.r_[opens[1:] | ~drawn[1:], True]
    shown = drawn
    if thin:
        every = np.maximum(track.sizes // _DRAWN_FIXES, 1)
        n_shown = -(-track.sizes // every)
        nth = np.arange(n_shown.sum()) - np.repeat(np.cumsum(n_shown) - n_shown, n_shown)
        shown = opens | closes
        shown[np.repeat(track.starts, n_shown) + nth * np.repeat(every, n_shown)] = True
        shown &= drawn
    rows = np.flatnonzero(shown)
    piece = np.cumsum(opens[rows]) - 1
    copies = 1 + (opens & closes)[rows]  # a lone fix is a line of no length
    rows, piece = np.repeat(rows, copies), np.repeat(piece, copies)
    pieces = np.asarray(shapely.linestrings(track.x[rows], track.y[rows], indices=piece))
    return np.asarray(shapely.multilinestrings(pieces, indices=track.line[opens]))


def _summarise(
    keys: pd.DataFrame, track: Track, axes: Axes, shapes: np.ndarray, crs: pyproj.CRS
) -> gpd.GeoDataFrame:
    sampled_m = length_m = track.total(track.length_m)
    if (unknown := np.isnan(track.sa)).any():
        sampled_m = track.total(np.where(unknown, 0.0, track.length_m))
    mean_sa = np.full(len(keys), np.nan)
    np.divide(track.total(track.sa * track.length_m), sampled_m, out=mean_sa, where=sampled_m > 0)
    _, bearing = lengths_and_bearings(axes.start, axes.end, crs)
    lines = keys.assign(
        n_rows=track.sizes,
        length_m=length_m,
        bearing_deg=np.where(axes.span_m > 0, bearing, np.nan),
        sampled_m=sampled_m,
        mean_sa=mean_sa,
        **dict(zip(ENDS, np.c_[axes.start, axes.end].T, strict=True)),
    )
    return gpd.GeoDataFrame(lines, geometry=shapes, crs=crs)


def name_lines(lines: pd.DataFrame) -> str:
    """Name some transects, each with its survey and stratum."""
    ids = (lines[key] for key in ("survey", "stratum", "transect"))
    return name_some((name_place(*own) for own in sorted(zip(*ids, strict=True))), 5)


def name_strata(rows: pd.DataFrame) -> str:
    """Name some strata, each with its survey."""
    return name_some(map(name_place, rows["survey"], rows["stratum"]))


class LineError(InputError):
    """Some transects cannot be built. With a ``check``, each is a finding and the rest go on."""

    check: str | None
    problem: str
    keys: pd.DataFrame
    rows: np.ndarray
    xy: np.ndarray


@dataclass(frozen=True)
class LineReport:
    """Warnings and errors that name transects by their ids and rows."""

    keys: pd.DataFrame
    track: Track

    def _refuse(self, check: str | None, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            track = self.track
            rows = track.row[track.each(bad)]
            error = LineError(
                tr(
                    "Transect {names}, {rows}: {problem}",
                    names=name_lines(self.keys[bad]),
                    rows=name_rows(rows),
                    problem=problem,
                )
            )
            error.check, error.problem = check, problem
            error.keys, error.rows = self.keys[bad], rows
            error.xy = np.c_[track.highest(track.x), track.highest(track.y)][bad] / 2
            error.xy += np.c_[track.lowest(track.x), track.lowest(track.y)][bad] / 2
            raise error

    def _warn(self, code: str, marked: np.ndarray, problem: str) -> None:
        if marked.any():
            warn(
                code,
                tr(
                    "Transect {names}: {problem}",
                    names=name_lines(self.keys[marked]),
                    problem=problem,
                ),
            )

    def refuse_unplaced(self) -> None:
        """Stop at a transect that cannot be put on the map."""
        self._refuse(
            "missing_position",
            self.track.total(~np.isnan(self.track.x)) == 0,
            tr("no usable position. Give it one, or remove its rows."),
        )

    def refuse_side_by_side(self, bad: np.ndarray) -> None:
        """Stop where one id covers separate lines, which would be averaged into one."""
        self._refuse(
            "shared_id",
            bad,
            tr(
                "separate lines run side by side under one id. Give each its own id, or add the "
                "survey, stratum or vessel column that tells them apart. If they are one line "
                "sailed twice, raise {@repeat_distance}."
            ),
        )

    def refuse_wrong_lengths(self, length_m: np.ndarray, span_m: np.ndarray) -> None:
        """Stop at logged lengths that no number of repeats or gaps explains."""
        logged = self.track.total(~np.isnan(self.track.length_m)) > 0
        measurable = logged & (span_m > 200)
        too_short = measurable & (length_m < span_m / 500)
        self._refuse(
            "length_mismatch",
            (measurable & (length_m > 20 * span_m)) | (too_short & (too_short.mean() > 0.5)),
            tr(
                "length_m is far from what the positions give. It must be each row's own length "
                "in metres, not a running log. State another unit with "
                "{@reading.columns:length_km=HEADER} or {@reading.columns:length_nmi=HEADER}, or "
                "set it aside with {@reading.columns:length_m=}."
            ),
        )

    def stacked_rows(self, same_fix: np.ndarray, crs: pyproj.CRS) -> None:
        """Catch a file with a row for each depth layer, whose rows must be added, not averaged."""
        if not same_fix.any():
            return
        track = self.track
        differs = same_fix & np.r_[False, np.abs(np.diff(track.sa)) > 0]
        stacked = (track.total(same_fix) >= 0.4 * track.sizes) & (track.total(differs) > 0)
        problem = tr(
            "several rows share each position and time. If they are depth layers or categories, "
            "sum them to one row an interval, or choose one with {@reading.where}."
        )
        clocked = track.highest(np.where(track.time_ms == NO_TIME, 0, track.time_ms % 60_000)) > 0
        # Only coarse positions with no clock can make different intervals look like one.
        some = np.flatnonzero(~np.isnan(track.x))[:: len(track.x) // 500 + 1].repeat(2)
        is_coarse = are_rounded(*unproject(track.x[some], track.y[some], crs))
        self._refuse(None, stacked & (clocked | (not is_coarse)), problem)
        self._warn("stacked_rows", stacked, problem + tr(" They were averaged."))

    def joined(self, several: np.ndarray) -> None:
        """Say which ids became one transect."""
        self._warn(
            "joined_lines",
            several,
            tr(
                "these ids lie on one line and count as one transect. If they are separate lines, "
                "lower {@repeat_distance}."
            ),
        )

    def duplicates(self, copied: np.ndarray) -> None:
        """Say which rows were copies."""
        self._warn(
            "duplicate_rows",
            self.track.total(copied) > 0,
            tr(
                "{rows} left out as the exact copy of another.",
                rows=name_rows(self.track.row[copied]),
            ),
        )

    def repeats(self, share: np.ndarray) -> None:
        """Say which lines were sailed twice, and which pass counts."""
        track = self.track
        repeated = track.lowest(share) < 1
        if repeated.any():
            ordered = track.lowest(track.time_ms) != track.highest(track.time_ms)
            self._warn(
                "sailed_twice", repeated & ordered, tr("sailed twice. The first pass counts.")
            )
            self._warn(
                "sailed_twice_untimed",
                repeated & ~ordered,
                tr(
                    "sailed twice, with no time to tell which pass came first. The mean of the "
                    "passes counts, once. If the rows are depth layers, add them up instead."
                ),
            )

    def no_extent(self, span_m: np.ndarray) -> None:
        """Warn of lines that are a point."""
        self._warn(
            "no_extent",
            span_m == 0,
            tr("all its positions are the same, so it has no part in the outline."),
        )
