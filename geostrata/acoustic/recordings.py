"""Put the stretches that were exported into sailing order, and find those exported twice.

A recording is a run of rows, sorted by time, that one export gives for one vessel.
"""

from dataclasses import dataclass

import numpy as np

from geostrata.acoustic.integration import Arrays

_M_PER_DEGREE = 111_200
_SAME_SHIP_M = 100.0
_GAP_STEPS = 4


@dataclass(frozen=True)
class Overlap:
    """Rows of a later recording that an earlier one covers.

    ``is_conflict`` says that the two tell the same water differently, so that keeping either would
    be a guess. Exports that only run into each other differ in their end intervals at most.
    """

    earlier: int
    later: int
    rows: np.ndarray
    is_conflict: bool


def find_overlaps(intervals: Arrays, edges: np.ndarray) -> list[Overlap]:
    """Compare the recordings between ``edges``, which are in order of their starts."""
    time = intervals["time"].view(np.int64)
    end = np.fmax(intervals["time"], intervals.get("time_end", intervals["time"])).view(np.int64)
    last = np.maximum.reduceat(end, edges[:-1])
    found: list[Overlap] = []
    open_ones: list[int] = []
    for later, first in enumerate(time[edges[:-1]]):
        open_ones = [earlier for earlier in open_ones if last[earlier] >= first]
        rows = np.arange(edges[later], edges[later + 1]) if open_ones else np.arange(0)
        for earlier in open_ones:
            own = slice(edges[earlier], edges[earlier + 1])
            covered = _covered(intervals, own, rows, end)
            if covered.any():
                is_conflict = _conflict(intervals, own, rows, covered)
                found.append(Overlap(earlier, later, rows[covered], is_conflict))
        open_ones.append(later)
    return found


def _covered(intervals: Arrays, own: slice, rows: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Mark the rows that fall in a recording's time, unless they are another vessel's."""
    time = intervals["time"].view(np.int64)
    start, middle = time[own], (time[rows] + end[rows]) // 2
    before = np.clip(np.searchsorted(start, middle, "right") - 1, 0, None)
    steps = np.diff(start)
    usual = np.median(steps) if len(steps) else 0
    wait = np.append(steps, np.inf)[before]
    until = np.where(wait <= _GAP_STEPS * usual, start[before] + wait, start[before] + usual / 2)
    within = (middle >= start[0]) & (middle <= np.maximum(until, end[own][before]))
    known = ~np.isnan(intervals["lon"][own])
    if not known.any():
        return within
    lon = np.interp(middle, start[known], np.unwrap(intervals["lon"][own][known], period=360))
    lat = np.interp(middle, start[known], intervals["lat"][own][known])
    other = intervals["lon"][rows], intervals["lat"][rows]
    apart_m = np.abs(_offset_m(lon, lat, *other))
    reach_m = 0.6 * np.fmax(intervals["length_m"][own][before], intervals["length_m"][rows])
    if "lon_end" in intervals:  # a whole region is a line, and its middle says little
        lines = (
            _from_piece_m(intervals, rows, lon, lat),
            _from_piece_m(intervals, own.start + before, *other),
        )
        to_line_m = np.fmin(*lines)
        apart_m = np.where(np.isnan(to_line_m), apart_m, to_line_m)
        reach_m = np.where(np.isnan(to_line_m), reach_m, 0)
    return within & ~(apart_m > np.fmax(reach_m, _SAME_SHIP_M))


def _from_piece_m(
    intervals: Arrays, rows: np.ndarray, lon: np.ndarray, lat: np.ndarray
) -> np.ndarray:
    """Give the distance from places to pieces, NaN where a row has no ends."""
    start, end = (
        _offset_m(lon, lat, intervals[f"lon_{e}"][rows], intervals[f"lat_{e}"][rows])
        for e in ("start", "end")
    )
    way = end - start
    share = np.clip(-(start * way.conj()).real / np.fmax(np.abs(way) ** 2, 1), 0, 1)
    return np.abs(start + share * way)


def _conflict(intervals: Arrays, own: slice, rows: np.ndarray, covered: np.ndarray) -> bool:
    time, sa = intervals["time"], intervals["sa"]
    twin = own.start + np.searchsorted(time[own], time[rows[covered]]).clip(0, len(time[own]) - 1)
    is_twin = time[twin] == time[rows[covered]]
    is_equal = np.isclose(sa[twin], sa[rows[covered]], rtol=1e-3, atol=0, equal_nan=True)
    if is_twin.mean() > 0.5:
        # Only an interval that one export cuts, and that the other runs on past, may differ.
        ours, theirs = time[own], time[rows]
        is_cut = (rows[covered] == rows[0]) & (theirs[0] > ours[0])
        is_cut |= (rows[covered] == rows[-1]) & (theirs[-1] < ours[-1])
        is_cut |= (twin == own.stop - 1) & (theirs[-1] > ours[-1])
        differs = is_twin & ~is_equal
        return bool((differs & ~is_cut).any() or 2 * differs.sum() >= is_twin.sum())
    return bool(covered.mean() > 0.5 or len(time[own]) == 1)


def _offset_m(
    lon: np.ndarray, lat: np.ndarray, lon_to: np.ndarray, lat_to: np.ndarray
) -> np.ndarray:
    east = ((lon_to - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return (east + 1j * (lat_to - lat)) * _M_PER_DEGREE


def chain_recordings(intervals: Arrays, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Number the vessel of each recording: it goes on from the nearest one that has ended."""
    time, lon, lat = (intervals[name] for name in ("time", "lon", "lat"))
    vessel, ends = np.zeros(len(first), int), np.zeros(0, int)
    for index in np.argsort(time[first], kind="stable"):
        row = first[index]
        apart_m = np.nan_to_num(
            np.abs(_offset_m(lon[ends], lat[ends], lon[row], lat[row])), nan=1e8
        )
        apart_m[time[ends] > time[row]] = np.inf
        if np.isfinite(apart_m).any():
            vessel[index] = apart_m.argmin()
            ends[vessel[index]] = last[index]
        else:
            vessel[index], ends = len(ends), np.append(ends, last[index])
    return vessel
