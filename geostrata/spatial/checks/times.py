"""Clocks that go back, pauses, and work outside the survey's hours."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geostrata.language import count, tr
from geostrata.notes import warn
from geostrata.spatial.checks.findings import Finding
from geostrata.spatial.checks.scene import Scene
from geostrata.spatial.track import NO_TIME, Track, fit_axes
from geostrata.units import NAUTICAL_MILE_M

_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS


def clock_slips(line: Track) -> list[tuple[int, float]]:
    """Find where one line's time goes back while its fixes go evenly on. Give each row and the ms.

    The fixes' own order along the line is the evidence, so the file's order does not matter. A line
    resumed after a pause leaves a seam in its positions, and a second pass mixes its fixes with
    the first's.
    """
    if len(line.x) < 8:
        return []
    order = np.argsort(fit_axes(replace(line, line=np.zeros_like(line.line))).along, kind="stable")
    elapsed = np.diff(line.time_ms[order]).astype(float)
    if np.median(elapsed) < 0:
        order, elapsed = order[::-1], -elapsed[::-1]
    step = np.diff(line.x[order] + 1j * line.y[order])
    back = np.flatnonzero(elapsed < 0)
    if len(back) > 0.1 * len(order) + 1:
        return []
    slips = []
    for at in back[elapsed[back] < -np.median(np.abs(elapsed))]:
        around = slice(max(at - 3, 0), at + 4)
        usual = np.median(step[around].real) + 1j * np.median(step[around].imag)
        even = np.abs(step[max(at - 1, 0) : at + 2] - usual).max() < 0.35 * np.abs(usual)
        if even and (elapsed[around] < 0).sum() == 1:
            slips.append((int(order[at + 1]), float(-elapsed[at])))
    return slips


def check_times(scene: Scene, records: pd.DataFrame) -> Iterator[Finding]:
    """Check the times of whole lines."""
    yield from _pauses(scene)
    yield from _hours(scene)
    if {"time", "time_end", "x_end"} <= set(records):
        yield from _durations(scene, records)


def _pauses(scene: Scene) -> Iterator[Finding]:
    track = scene.track
    if track.x_end is not None:
        return
    pause_ms = np.r_[0, np.diff(track.time_ms) * (track.follows & (track.time_ms[1:] != NO_TIME))]
    longest = track.highest(pause_ms)
    # A whole number of days is the step of a column of dates.
    paused = (longest > scene.limits.max_pause_hours * _HOUR_MS) & (longest % _DAY_MS != 0)
    for line in np.flatnonzero(paused).tolist():
        row = track.starts[line] + pause_ms[track.rows_of(line)].argmax()
        message = tr(
            "The line was resumed after {hours:.1f} h. Check that both parts belong to it.",
            hours=longest[line] / _HOUR_MS,
        )
        yield scene.finding("long_pause", line, message, at=scene.position(row))


def _hours(scene: Scene) -> Iterator[Finding]:
    if (minutes := scene.limits.working_minutes()) is None:
        return
    time_ms = scene.track.time_ms
    known = time_ms != NO_TIME
    if not (time_ms[known] % _DAY_MS).any():
        warn(
            "hours_unchecked",
            tr("{@thresholds.survey_hours} was not checked: there are no times of day."),
        )
        return
    times = pd.DatetimeIndex(np.where(known, time_ms, 0).astype("datetime64[ms]"))
    if scene.limits.time_zone is not None:
        times = times.tz_localize("UTC").tz_convert(scene.limits.time_zone).tz_localize(None)
    start, end = (minute * 60_000 for minute in minutes)
    since_ms = (times.as_unit("ms").asi8 - start) % _DAY_MS
    late = known & (since_ms > ((end - start) % _DAY_MS or _DAY_MS))
    for line, rows in scene.by_line(late):
        message = tr(
            "Work is outside {hours} in {rows}, from {time}. Fish behave differently then: use "
            "{@exclude}, or check {@thresholds.time_zone}.",
            hours=scene.limits.survey_hours,
            rows=count(len(rows), "row", "rows"),
            time=f"{times[rows].min():%Y-%m-%d %H:%M}",
        )
        yield scene.finding("outside_hours", line, message, rows=rows)


def _durations(scene: Scene, records: pd.DataFrame) -> Iterator[Finding]:
    """Check the rows that give both ends and both times."""
    hours = (records["time_end"] - records["time"]).dt.total_seconds().to_numpy() / 3600
    hours = np.where((hours > -24) & (hours < -12), hours + 24, hours)  # one date, past midnight
    length_m = np.hypot(records["x_end"] - records["x"], records["y_end"] - records["y"]).to_numpy()
    knots = length_m / NAUTICAL_MILE_M / np.where(hours > 0, hours + 1 / 60, np.inf)
    too_fast = (knots > scene.limits.max_knots) & (length_m > scene.limits.metres("min_jump"))
    for line, rows in scene.by_line(np.isin(scene.track.row, records.index[hours < 0])):
        message = tr("The line ends before it starts. Correct its times.")
        yield scene.finding("time_backwards", line, message, rows=rows)
    for line, rows in scene.by_line(np.isin(scene.track.row, records.index[too_fast])):
        scene.blamed[line] = True
        message = tr(
            "Sailing between the line's ends in its time needs over {knots:g} knots. Correct a "
            "position or a time.",
            knots=scene.limits.max_knots,
        )
        yield scene.finding("position_jump", line, message, rows=rows)
