"""Put the stretches that were exported into sailing order, and find those exported twice.

A recording is a run of rows, sorted by time, that one export gives for one vessel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geostrata.acoustic.integration import Arrays
from geostrata.errors import AmbiguousInputError
from geostrata.language import count, tr
from geostrata.notes import name_some, warn
from geostrata.units import M_PER_DEGREE

# Positions further apart than this at one time are those of two ships.
SAME_SHIP_M = 100.0
# A wait this many times the usual one is a gap, which another export may fill.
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


def join_recordings(parts: Mapping[int, Arrays], labels: Sequence[str]) -> tuple[Arrays, Arrays]:
    """Join the files' intervals into one track. Return it, and the intervals exported twice.

    The keys of ``parts`` index ``labels``, and become the column ``file``. ``row`` is an interval's
    place in its own file. The parts are emptied on the way, so that each value is held once.
    """
    sizes = {file: len(part["time"]) for file, part in parts.items()}
    recordings = []
    for file, part in parts.items():
        edges = np.flatnonzero(np.diff(part.pop("source"), prepend=-1, append=-1))
        part |= {
            "file": np.full(sizes[file], file, np.int32),
            "row": np.arange(sizes[file], dtype=np.int32),
        }
        time = part["time"].view(np.int64)
        recordings += [(time[a], -time[b - 1], file, a, b) for a, b in pairwise(edges)]
    recordings.sort()  # by start, and the longer first, so that it is the one kept
    intervals = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part):
        blank = np.datetime64("NaT", "ms") if name == "time_end" else np.nan
        own = {f: p.pop(name) if name in p else np.full(sizes[f], blank) for f, p in parts.items()}
        intervals[name] = np.concatenate([own[file][a:b] for *_, file, a, b in recordings])
    edges = np.cumsum([0, *(b - a for *_, a, b in recordings)])
    is_repeat = _mark_repeats(intervals, edges, [labels[file] for _, _, file, _, _ in recordings])
    repeats = {name: intervals[name][is_repeat] for name in ("file", "time", "length_m")}
    _put_in_sailing_order(intervals, edges, is_repeat)
    return intervals, repeats


def _mark_repeats(intervals: Arrays, edges: np.ndarray, labels: list[str]) -> np.ndarray:
    is_repeat = np.zeros(edges[-1], bool)
    pairs: dict[str, None] = {}
    for overlap in _find_overlaps(intervals, edges):
        names = labels[overlap.earlier], labels[overlap.later]
        if overlap.is_conflict:
            raise AmbiguousInputError(
                tr(
                    "{file} and {other} cover the same water from {time}, with different values "
                    "or intervals. Give one of them. If they are two frequencies, put these in "
                    "their names, as in T01_38kHz.csv. If they are two depth ranges or two "
                    "classes, export these together.",
                    file=names[0],
                    other=names[1],
                    time=str(intervals["time"][overlap.rows[0]])[:19].replace("T", " "),
                )
            )
        is_repeat[overlap.rows], pairs[tr(" and ").join(names)] = True, None
    if pairs:
        warn(
            "overlap",
            tr(
                "Exports overlap: {names}. The earlier one was kept, and {count} left out. See "
                "left_out.csv.",
                names=name_some(pairs, 4, "; "),
                count=count(int(is_repeat.sum()), "interval", "intervals"),
            ),
        )
    return is_repeat


def _put_in_sailing_order(intervals: Arrays, edges: np.ndarray, is_repeat: np.ndarray) -> None:
    kept = np.flatnonzero(~is_repeat)
    edges = np.unique(np.searchsorted(kept, edges))
    first, last = kept[edges[:-1]], kept[edges[1:] - 1]
    vessel = _number_vessels(intervals, first, last)
    order = np.lexsort((intervals["time"][first], vessel))
    if is_repeat.any() or (np.diff(order) != 1).any():
        rows = np.concatenate([kept[edges[index] : edges[index + 1]] for index in order])
        for name in intervals:
            intervals[name] = intervals[name][rows]
    intervals["vessel"] = np.repeat(vessel[order].astype(np.int16), np.diff(edges)[order])


def _find_overlaps(intervals: Arrays, edges: np.ndarray) -> list[Overlap]:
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
    return within & ~(apart_m > np.fmax(reach_m, SAME_SHIP_M))


def _from_piece_m(
    intervals: Arrays, rows: np.ndarray, lon: np.ndarray, lat: np.ndarray
) -> np.ndarray:
    """Measure the distance from places to pieces of track. It is NaN where a row has no ends."""
    start, end = (
        _offset_m(lon, lat, intervals[f"lon_{e}"][rows], intervals[f"lat_{e}"][rows])
        for e in ("start", "end")
    )
    way = end - start
    share = np.clip(-(start * way.conj()).real / np.fmax(np.abs(way) ** 2, 1), 0, 1)
    return np.abs(start + share * way)


def _conflict(intervals: Arrays, own: slice, rows: np.ndarray, covered: np.ndarray) -> bool:
    """Tell whether two recordings give the same water different values or intervals."""
    time, sa = intervals["time"], intervals["sa"]
    match = own.start + np.searchsorted(time[own], time[rows[covered]]).clip(0, len(time[own]) - 1)
    is_matched = time[match] == time[rows[covered]]
    is_equal = np.isclose(sa[match], sa[rows[covered]], rtol=1e-3, atol=0, equal_nan=True)
    if is_matched.mean() > 0.5:
        # Only an interval that one export cuts, and that the other runs on past, may differ.
        ours, theirs = time[own], time[rows]
        is_cut = (rows[covered] == rows[0]) & (theirs[0] > ours[0])
        is_cut |= (rows[covered] == rows[-1]) & (theirs[-1] < ours[-1])
        is_cut |= (match == own.stop - 1) & (theirs[-1] > ours[-1])
        differs = is_matched & ~is_equal
        return bool((differs & ~is_cut).any() or 2 * differs.sum() >= is_matched.sum())
    return bool(covered.mean() > 0.5 or len(time[own]) == 1)


def _offset_m(
    lon: np.ndarray, lat: np.ndarray, lon_to: np.ndarray, lat_to: np.ndarray
) -> np.ndarray:
    east = ((lon_to - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return (east + 1j * (lat_to - lat)) * M_PER_DEGREE


def _number_vessels(intervals: Arrays, first: np.ndarray, last: np.ndarray) -> np.ndarray:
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
