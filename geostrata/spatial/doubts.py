"""What to tell the user about transects that were changed, or that cannot be right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj

from geostrata.crs import are_rounded, unproject
from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_place, name_rows, name_some, warn
from geostrata.spatial.track import NO_TIME, Track


def name_lines(lines: pd.DataFrame) -> str:
    """Name some transects, each with its survey and stratum."""
    ids = (lines[key] for key in ("survey", "stratum", "transect"))
    return name_some((name_place(*own) for own in sorted(zip(*ids, strict=True))), 5)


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
            error.check, error.problem, error.keys, error.rows = (
                check,
                problem,
                self.keys[bad],
                rows,
            )
            error.xy = np.c_[track.highest(track.x), track.highest(track.y)][bad] / 2
            error.xy += np.c_[track.lowest(track.x), track.lowest(track.y)][bad] / 2
            raise error

    def _warn(self, code: str, doubtful: np.ndarray, problem: str) -> None:
        if doubtful.any():
            warn(
                code,
                tr(
                    "Transect {names}: {problem}",
                    names=name_lines(self.keys[doubtful]),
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
                "{@reading.columns:length_km=HEADER} or length_nmi=HEADER, or set it aside with "
                "{@reading.columns:length_m=}."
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
