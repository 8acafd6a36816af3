"""What to tell the user about transects that were changed, or that cannot be right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_place, name_rows, name_some, warn
from geostrata.spatial.track import NO_TIME, Axes, Track


def name_lines(lines: pd.DataFrame) -> str:
    """Name some transects, each with its survey and stratum."""
    ids = (lines[key] for key in ("survey", "stratum", "transect"))
    return name_some((name_place(*own) for own in sorted(zip(*ids, strict=True))), 5)


@dataclass(frozen=True)
class LineReport:
    """Warnings and errors that name transects by their ids and rows."""

    keys: pd.DataFrame
    track: Track

    def _refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            rows = self.track.row[self.track.each(bad)]
            raise InputError(
                tr(
                    "Transect {names}, {rows}: {problem}",
                    names=name_lines(self.keys[bad]),
                    rows=name_rows(rows),
                    problem=problem,
                )
            )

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
            self.track.total(~np.isnan(self.track.x)) == 0,
            tr("no usable position. Give it one, or remove its rows."),
        )

    def refuse_side_by_side(self, bad: np.ndarray) -> None:
        """Stop where one id covers separate lines, which would be averaged into one."""
        self._refuse(
            bad,
            tr(
                "separate lines run side by side under one id. Give each its own id, or add the "
                "survey, stratum or vessel column that tells them apart. If they are one line "
                "sailed twice, raise --repeat-distance."
            ),
        )

    def refuse_wrong_lengths(self, length_m: np.ndarray, span_m: np.ndarray) -> None:
        """Stop at logged lengths that no number of repeats or gaps explains."""
        logged = self.track.total(~np.isnan(self.track.length_m)) > 0
        measurable = logged & (span_m > 200)
        too_short = measurable & (length_m < span_m / 500)
        self._refuse(
            (measurable & (length_m > 20 * span_m)) | (too_short & (too_short.mean() > 0.5)),
            tr(
                "length_m is far from what the positions give. It must be each row's own length "
                "in metres, not a running log. State another unit with --column length_km=HEADER "
                "or length_nmi=HEADER, or set it aside with --column length_m=."
            ),
        )

    def stacked_rows(self, same_fix: np.ndarray) -> None:
        """Catch a file with a row for each depth layer, whose rows must be added, not averaged."""
        if not same_fix.any():
            return
        track = self.track
        differs = same_fix & np.r_[False, np.abs(np.diff(track.sa)) > 0]
        stacked = (track.total(same_fix) >= 0.4 * track.sizes) & (track.total(differs) > 0)
        problem = tr(
            "several rows share each position and time. If they are depth layers or categories, "
            "sum them to one row an interval, or choose one with --where."
        )
        clocked = track.highest(np.where(track.time_ms == NO_TIME, 0, track.time_ms % 60_000)) > 0
        self._refuse(stacked & clocked, problem)
        self._warn("stacked_rows", stacked, problem + tr(" They were averaged."))

    def joined(self, several: np.ndarray) -> None:
        """Say which ids became one transect."""
        self._warn(
            "joined_lines",
            several,
            tr(
                "these ids lie on one line and count as one transect. If they are separate lines, "
                "lower --repeat-distance."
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
                    "passes counts, once."
                ),
            )

    def stray_ends(self, axes: Axes, after_gap: np.ndarray) -> None:
        """Warn where a fix or two, far from the rest, set the end of a line of intervals."""
        track, margin = self.track, 0.15 * self.track.each(axes.span_m)
        if after_gap.any():
            near_start = track.total(axes.along < track.each(track.lowest(axes.along)) + margin)
            near_end = track.total(axes.along > track.each(track.highest(axes.along)) - margin)
            alone = (np.minimum(near_start, near_end) <= 2) & (track.sizes >= 20)
            self._warn(
                "stray_end",
                alone & (track.total(after_gap) > 0),
                tr("one end is a fix far from the others, which stretches the outline. Check it."),
            )

    def shapes(self, axes: Axes, length_m: np.ndarray) -> None:
        """Warn of lines whose ends may not be where the outline should go."""
        span_m = axes.span_m
        self._warn(
            "no_extent",
            span_m == 0,
            tr("all its positions are the same, so it has no part in the outline."),
        )
        self._warn(
            "bent_line",
            axes.width_m > 0.2 * span_m,
            tr("far from straight. Look on the map for a stray fix or a connecting leg."),
        )
        self._warn(
            "length_mismatch",
            (span_m > 0) & ((length_m < 0.3 * span_m) | (length_m > 1.6 * span_m)),
            tr(
                "the length observed is far from the distance between its ends. Look for a stray "
                "fix, a long gap, or lengths in another unit."
            ),
        )
