"""The tables of ``echo``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geostrata.io.echo.blocks import Arrays
from geostrata.jobs.echo.echo_running import Entry
from geostrata.jobs.echo.echo_track import Track
from geostrata.units import NASC_PER_SA

_ENDS = ("lon_start", "lat_start", "lon_end", "lat_end")
_OPTIONAL = ("dead_zone_sa", "dead_zone_m", "rejected_sa")


def _named(codes: np.ndarray, names: Sequence[str] | pd.Series) -> pd.Categorical:
    own, categories = pd.factorize(pd.array(names, "str"), sort=True)
    return pd.Categorical.from_codes(np.append(own, -1).astype(np.int32)[codes], categories)


def intervals_table(
    track: Track, line: np.ndarray, lines: pd.DataFrame, entries: Sequence[Entry], khz: float | None
) -> pd.DataFrame:
    """Give a row an interval. Those on no transect stay, marked as transit."""
    own = track.intervals
    columns = {name: _named(line, lines[name]) for name in lines}
    columns["event"] = _named((line < 0).astype(np.int8), ["transect", "transit"])
    columns |= {name: own[name] for name in ("time", "lon", "lat", "length_m", "sa")}
    columns["nasc"] = own["sa"] * NASC_PER_SA
    if "lon_end" in own:  # intervals beside whole regions are pieces of no extent
        columns |= {end: np.where(np.isnan(own[end]), own[end[:3]], own[end]) for end in _ENDS}
    columns |= {name: own[name] for name in _OPTIONAL if name in own}
    columns |= {name: own[name] for name in ("bottom_m", "n_cells", "n_missing", "bad_fix")}
    columns["frequency_khz"] = np.full(len(line), khz or np.nan)
    columns["file"] = _named(own["file"], [entry.export.label for entry in entries])
    return pd.DataFrame(columns, copy=False)


def transects_table(intervals: Arrays, line: np.ndarray, lines: pd.DataFrame) -> pd.DataFrame:
    """Give each transect's means, weighted by length over the intervals that have data."""
    slot, sa = line + 1, intervals["sa"]

    def total(values: np.ndarray | None) -> np.ndarray:
        weights = None if values is None else np.where(np.isnan(values), 0.0, values)
        return np.bincount(slot, weights, len(lines) + 1)[1:]

    def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        return above / np.where(below > 0, below, np.nan)

    length_m = weight = intervals["length_m"]
    n_lengths = total(~np.isnan(length_m))
    if np.isnan(length_m).any():
        usual_m = np.r_[1.0, np.nan_to_num(ratio(total(length_m), n_lengths), nan=1.0)]
        weight = np.where(np.isnan(length_m), usual_m[slot], length_m)
    summed, sampled = total(sa * weight), total(weight * ~np.isnan(sa))
    time = pd.Series(intervals["time"], copy=False).groupby(line).agg(["min", "max"])
    if "time_end" in intervals:
        time["max"] = (
            pd.Series(np.fmax(intervals["time"], intervals["time_end"])).groupby(line).max()
        )
    time = time.reindex(lines.index)
    table = lines.assign(
        time_start=time["min"],
        time_end=time["max"],
        n_intervals=total(None),
        length_m=np.where(n_lengths > 0, total(weight), np.nan),
        no_data_share=1 - ratio(sampled, total(weight)),
        mean_sa=ratio(summed, sampled),
        mean_nasc=ratio(summed, sampled) * NASC_PER_SA,
        dead_zone_share=np.nan,
        kept_share=np.nan,
    )
    added = np.zeros(len(lines))
    if "dead_zone_sa" in intervals:
        added = total(intervals["dead_zone_sa"] * weight)
        is_known = total(~np.isnan(intervals["dead_zone_sa"])) > 0
        table["dead_zone_share"] = np.where(is_known, ratio(added, summed), np.nan)
    if "rejected_sa" in intervals:
        rejected = total(intervals["rejected_sa"] * weight)
        table["kept_share"] = ratio(summed - added, summed - added + rejected)
    return table


def left_out_table(track: Track, line: np.ndarray, entries: Sequence[Entry]) -> pd.DataFrame:
    """Give a row for each stretch that is on no transect, or that another export gave first."""
    rows = np.flatnonzero(line < 0)
    transit = {name: track.intervals[name][rows] for name in track.repeats}
    stretches = [
        _stretches(transit, np.diff(rows, prepend=-2) > 1, "transit"),
        _stretches(track.repeats, np.zeros(len(track.repeats["file"]), bool), "exported twice"),
    ]
    table = pd.concat(stretches).sort_values(["time_start", "file"], ignore_index=True)
    labels = np.array([entry.export.label for entry in entries], object)
    return table.assign(file=pd.array(labels[table["file"].to_numpy()], "str"))


def _stretches(rows: Arrays, opens: np.ndarray, reason: str) -> pd.DataFrame:
    runs = pd.DataFrame(rows).groupby(np.cumsum(opens | (np.diff(rows["file"], prepend=-1) != 0)))
    table = runs.agg(
        file=("file", "first"),
        time_start=("time", "min"),
        time_end=("time", "max"),
        n_intervals=("time", "size"),
    )
    return table.assign(length_m=runs["length_m"].sum(min_count=1), reason=reason)


def exports_table(entries: Sequence[Entry], file: np.ndarray) -> pd.DataFrame:
    """Say what each file is, and what became of it."""
    n_intervals = np.bincount(file, minlength=len(entries))
    rows = [
        {
            "file": entry.export.label,
            "format": entry.known and entry.known.form,
            "status": entry.status,
            "frequencies_khz": entry.part
            and " ".join(f"{f:g}" for f in sorted(entry.part.seen.khz)),
            "categories": entry.part and "; ".join(sorted(entry.part.seen.categories)),
            "n_cells": entry.part.n_cells if entry.part and entry.status == "read" else np.nan,
            "n_intervals": n if entry.status == "read" else np.nan,
            "message": entry.message,
        }
        for entry, n in zip(entries, n_intervals, strict=True)
    ]
    return pd.DataFrame(rows).replace("", None).astype({"n_cells": "Int64", "n_intervals": "Int64"})
