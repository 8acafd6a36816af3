"""From the files' parts to one track: in sailing order, counted once, and cut into transects."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
import pandas as pd
import pyproj

from geostrata.acoustic import naming
from geostrata.acoustic.recordings import chain_recordings, find_overlaps
from geostrata.crs import project
from geostrata.errors import AmbiguousInputError
from geostrata.io.echo.blocks import Arrays
from geostrata.io.reader import Reader
from geostrata.jobs.echo.echo_running import Entry
from geostrata.language import count, tr
from geostrata.notes import WHOLE, name_some, warn
from geostrata.options import Source
from geostrata.units import parse_distance_m

IDS = ["survey", "stratum", "transect"]
_WEEK = pd.Timedelta(7, "D")


@dataclass
class Track:
    """Every interval that counts, and those left out as a second export of the same water.

    ``file`` indexes the entries. ``row`` is an interval's place in its own part.
    """

    intervals: Arrays
    repeats: Arrays


def assemble(entries: Sequence[Entry]) -> Track:
    """Join the parts, which are emptied on the way, so that each value is held once."""
    parts = {i: e.part.intervals for i, e in enumerate(entries) if e.part and e.status == "read"}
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
    recordings.sort()
    intervals = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part):
        blank = np.datetime64("NaT", "ms") if name == "time_end" else np.nan
        own = {f: p.pop(name) if name in p else np.full(sizes[f], blank) for f, p in parts.items()}
        intervals[name] = np.concatenate([own[file][a:b] for *_, file, a, b in recordings])
    edges = np.cumsum([0, *(b - a for *_, a, b in recordings)])
    is_repeat = _repeats(
        intervals, edges, [entries[file].export.label for _, _, file, _, _ in recordings]
    )
    repeats = {name: intervals[name][is_repeat] for name in ("file", "time", "length_m")}
    _put_in_sailing_order(intervals, edges, is_repeat)
    return Track(intervals, repeats)


def _repeats(intervals: Arrays, edges: np.ndarray, labels: list[str]) -> np.ndarray:
    is_repeat = np.zeros(edges[-1], bool)
    pairs: dict[str, None] = {}
    for overlap in find_overlaps(intervals, edges):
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
    vessel = chain_recordings(intervals, first, last)
    order = np.lexsort((intervals["time"][first], vessel))
    if is_repeat.any() or (np.diff(order) != 1).any():
        rows = np.concatenate([kept[edges[index] : edges[index + 1]] for index in order])
        for name in intervals:
            intervals[name] = intervals[name][rows]
    intervals["vessel"] = np.repeat(vessel[order].astype(np.int16), np.diff(edges)[order])


def name_from_files(
    intervals: Arrays, entries: Sequence[Entry], *, by_name: bool
) -> tuple[np.ndarray, pd.DataFrame]:
    """Take names from the files' regions or transect column, or from their own names."""
    names = [
        [re.sub(r"(?i)[ _.-]*\d+[ _-]?khz", "", e.export.stem).strip(" _.-") or e.export.stem]
        if by_name
        else e.part.names
        if e.part
        else []
        for e in entries
    ]
    offsets = np.cumsum([0, *map(len, names)])[intervals["file"]]
    own = 0 if by_name else intervals["transect"]
    lines = pd.DataFrame({"transect": pd.array([name for some in names for name in some], "str")})
    return np.where(own >= 0, offsets + own, -1), lines


def name_from_log(intervals: Arrays, spells: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Take names from an event log. Its other events interrupt a transect that they lie in."""
    is_line = spells["transect"].notna()
    lines, time = spells[is_line], intervals["time"]
    line = naming.by_time(time, lines["time"].to_numpy(), lines["time_end"].to_numpy())
    breaks = spells[~is_line].sort_values("time")
    if len(breaks):
        until = breaks["time_end"].cummax().to_numpy() - np.timedelta64(1, "ms")
        line[naming.by_time(time, breaks["time"].to_numpy(), until) >= 0] = -1
    if intervals["vessel"].max() > 0:
        warn(
            "several_vessels",
            tr(
                "Some exports were made at the same time in different places, and one event log "
                "named them all. Run each vessel with its own log."
            ),
        )
    return line, lines.filter(IDS)


def name_from_track(
    intervals: Arrays,
    reader: Reader,
    plan: Source | None,
    crs: pyproj.CRS | None,
    options: Mapping[str, Any],
) -> tuple[np.ndarray, pd.DataFrame]:
    """Take names from the planned lines, or number the straight runs."""
    line = np.full(len(intervals["time"]), -1)
    if crs is None:
        return line, pd.DataFrame({"transect": pd.array([], "str")})
    is_placed = ~np.isnan(intervals["lon"])
    placed = slice(None) if is_placed.all() else is_placed
    x, y = project(intervals["lon"][placed], intervals["lat"][placed], crs)
    place, length_m = x + 1j * y, intervals["length_m"][placed]
    del x, y
    piece = naming.unbroken_pieces(place, length_m, intervals["vessel"][placed])
    if "lon_end" in intervals:  # a whole region has no course in common with the next
        piece = np.arange(len(piece))
    if plan is not None:
        lines = _planned(reader, plan, intervals, place, crs)
        within_m = parse_distance_m(options["plan_distance"], "plan_distance")
        line[placed] = naming.by_plan(
            place, piece, length_m, lines["geometry"].to_numpy(), within_m
        )
        return line, pd.DataFrame(
            lines.filter(["transect"] if (lines["stratum"] == WHOLE).all() else IDS[1:])
        )
    least_m = parse_distance_m(options["min_length"], "min_length")
    line[placed] = naming.by_straight_runs(place, piece, least_m)
    if (n_lines := line.max() + 1) > 0:
        warn(
            "named_from_track",
            tr(
                "Transects were guessed from the track's straight runs. Check them in track.png, "
                "or give {@event_log} or {@plan}."
            ),
        )
    names = [f"T{number + 1:0{max(len(str(n_lines)), 2)}}" for number in range(n_lines)]
    return line, pd.DataFrame({"transect": pd.array(names, "str")})


def _planned(
    reader: Reader, plan: Source, intervals: Arrays, place: np.ndarray, crs: pyproj.CRS
) -> pd.DataFrame:
    """Read the plan as ``check`` does, for a survey of one stratum."""
    from geostrata.jobs.places import no_strata
    from geostrata.jobs.transects.planned import planned_lines
    from geostrata.jobs.transects.survey import Survey

    some, first = place[:: len(place) // 20_000 + 1], np.argmax(~np.isnan(intervals["lon"]))
    records = pd.DataFrame({"x": some.real, "y": some.imag, "survey": WHOLE, "stratum": WHOLE})
    survey = SimpleNamespace(
        centre=(intervals["lon"][first], intervals["lat"][first]),
        crs=crs,
        strata=no_strata(crs),
        years={WHOLE: str(intervals["time"].min().astype("datetime64[Y]"))},
        records=records.astype({"stratum": "category"}),
    )
    return planned_lines(reader, plan, cast(Survey, survey))


def distinct_lines(line: np.ndarray, lines: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Give each transect one row, in sailing order."""
    lines = lines.astype("str").reset_index(drop=True)
    group = np.append(lines.groupby(list(lines), dropna=False, sort=False).ngroup().to_numpy(), -1)
    line = group.astype(np.int32)[line]
    sailed = pd.unique(line[line >= 0])
    rank = np.full(len(group), -1, np.int32)
    rank[sailed] = np.arange(len(sailed))
    return rank[line], lines.drop_duplicates().iloc[sailed].reset_index(drop=True)


def warn_of_shared_names(intervals: Arrays, line: np.ndarray, lines: pd.DataFrame) -> None:
    """Tell of a name that two vessels or two surveys both use, since their lines become one."""
    edges = np.flatnonzero(np.diff(line, prepend=-2) | np.diff(intervals["vessel"], prepend=-1))
    time = intervals["time"]
    runs = pd.DataFrame(
        {
            "vessel": intervals["vessel"][edges],
            "first": np.minimum.reduceat(time, edges),
            "last": np.maximum.reduceat(time, edges),
        }
    ).groupby(line[edges])
    is_shared = (runs["vessel"].nunique() > 1) | (runs["last"].max() - runs["first"].min() > _WEEK)
    if "time_end" in intervals:  # one vessel cannot be in two regions at once
        pieces = pd.DataFrame({"line": line, "start": time, "end": intervals["time_end"]})
        pieces = pieces.sort_values("start")
        is_early = pieces["start"] < pieces.groupby("line")["end"].shift()
        is_shared |= is_early.groupby(pieces["line"]).any()
    if shared := [lines["transect"][at] for at in is_shared.index[is_shared] if at >= 0]:
        warn(
            "shared_name",
            tr(
                "Transect {names}: one name for several vessels, or for dates over a week apart. "
                "They were put together. Rename them, or run each vessel or survey on its own.",
                names=name_some(shared),
            ),
        )


def fix_to_fix(intervals: Arrays, line: np.ndarray) -> None:
    """With no logged lengths, let a transect measure from fix to fix, as ``acoustic`` does."""
    is_measured, length_m = intervals.pop("is_measured"), intervals["length_m"]
    if not is_measured.any():
        return
    edges = np.flatnonzero(np.diff(line, prepend=-2, append=-2))
    first, last = edges[:-1], edges[1:] - 1
    total_m = np.add.reduceat(np.nan_to_num(length_m), first)
    beyond_m = np.nan_to_num(length_m[first] + length_m[last]) / 2
    applies = np.logical_and.reduceat(is_measured, first) & (line[first] >= 0) & (last > first)
    factor = np.where(applies, 1 - beyond_m / np.maximum(total_m, 1e-9), 1.0)
    length_m *= np.repeat(factor, np.diff(edges))
