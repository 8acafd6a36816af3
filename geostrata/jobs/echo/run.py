"""The ``echo`` job: from echosounder exports to backscatter along named transects."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyproj

from geostrata.crs import choose_crs, lonlat_bounds
from geostrata.errors import InputError
from geostrata.io.echo.blocks import Arrays
from geostrata.io.echo.finding import find_exports
from geostrata.io.echo.side_tables import read_event_log
from geostrata.io.outputs import Writer, write_csv
from geostrata.io.reader import Reader
from geostrata.jobs.echo import echo_notes, echo_tables, echo_track
from geostrata.jobs.echo.echo_parts import Rules
from geostrata.jobs.echo.echo_resume import Shelf
from geostrata.jobs.echo.echo_running import Entry, Run, workers
from geostrata.jobs.echo.inputs import echo_rules
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import count, tr
from geostrata.notes import Note, inform, name_some, step, warn
from geostrata.options import ReadOptions, Source
from geostrata.units import parse_distance_m

_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True, kw_only=True, repr=False)
class EchoResult(Result):
    """The tables of ``run_echo``, each described in ``docs/echo.md``.

    ``intervals`` is what ``run_acoustic`` takes. ``transects`` is ``transect_summary.csv``.
    """

    intervals: pd.DataFrame
    transects: pd.DataFrame
    left_out: pd.DataFrame
    exports: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_echo(
    cells: Source | Sequence[Source],
    *,
    frequency: float | None = None,
    category: str | Sequence[str] = (),
    min_depth: str | None = None,
    max_depth: str | None = None,
    polygon: Source | None = None,
    cell_length: str = "25m",
    cell_height: str = "2m",
    dead_zone: bool = False,
    transducer_depth: str | None = None,
    beam_angle: float | None = None,
    sound_speed: float | None = None,
    pulse_ms: float | None = None,
    backstep: str | None = None,
    transects_from: str | None = None,
    event_log: Source | None = None,
    events: Sequence[str] = ("transect",),
    plan: Source | None = None,
    plan_distance: str = "500m",
    min_length: str = "1km",
    scheduler: str | None = None,
    skip_unreadable: bool = False,
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> EchoResult:
    """Integrate exports by depth cell into intervals, as ``geostrata echo`` does.

    ``cells`` are files, folders, patterns, zip archives, or DataFrames with Echoview's columns.
    The keywords are the command's options, described in ``docs/echo.md``. Files are written, and
    a stopped run resumed, only if ``out`` is given.

    >>> cells = pd.DataFrame({
    ...     "Interval": [1, 1, 2, 2], "Layer": [1, 2, 1, 2], "Sv_mean": [-60, -70, -999, -999],
    ...     "Thickness_mean": 2, "Date_M": 20211003, "Time_M": ["21:00:00"] * 2 + ["21:00:05"] * 2,
    ...     "Lat_M": 48.0, "Lon_M": [-62.0] * 2 + [-62.0003] * 2, "Transect": "T1",
    ... })
    >>> run_echo(cells).intervals["sa"].round(9).tolist()
    [2.2e-06, 0.0]
    """
    options: dict[str, Any] = {
        "frequency": frequency,
        "category": _texts(category),
        "min_depth": min_depth,
        "max_depth": max_depth,
        "cell_length": cell_length,
        "cell_height": cell_height,
        "dead_zone": dead_zone,
        "transducer_depth": transducer_depth,
        "beam_angle": beam_angle,
        "sound_speed": sound_speed,
        "pulse_ms": pulse_ms,
        "backstep": backstep,
        "transects_from": transects_from,
        "events": _texts(events),
        "plan_distance": plan_distance,
        "min_length": min_length,
        "scheduler": scheduler,
        "skip_unreadable": skip_unreadable,
        "crs": crs,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        reader = Reader(reading)
        _check_naming(options, event_log, plan)
        rules = echo_rules(reader, polygon, options, sketches=maps and out is not None)
        spells = None if event_log is None else read_event_log(reader, event_log, options["events"])
        exports, shelf = find_exports(cells), Shelf(out, rules)
        with workers(scheduler) as pool:
            entries = Run(pool, rules, shelf, skip_unreadable=skip_unreadable).read(exports)
        pa.default_memory_pool().release_unused()  # the tables need the room that parsing had
        khz = _account_for(entries, reader, rules)
        step(tr("Naming transects"))
        track = echo_track.assemble(entries)
        system = _projection(track.intervals, crs)
        line, lines, named_by = _name(
            track.intervals, entries, reader, spells, plan, system, options
        )
        reader.check_options_used()
        echo_notes.on_intervals(track.intervals, (line >= 0) | lines.empty)
        result = EchoResult(
            intervals=echo_tables.intervals_table(track, line, lines, entries, khz),
            transects=echo_tables.transects_table(track.intervals, line, lines),
            left_out=echo_tables.left_out_table(track, line, entries),
            exports=echo_tables.exports_table(entries, track.intervals["file"]),
        )
        if out is not None:
            writers, page = _writers(result), None
            if maps or report:
                from geostrata.jobs.echo.echo_pictures import Scene

                scene = Scene(result, track.intervals, line, entries, shelf, rules, title)
                figures, page = scene.pictures(reader, land, system, maps=maps, report=report)
                writers |= figures
            settled = {"crs": system, "frequency_khz": khz, "transects_from": named_by}
            files = save_run(
                out,
                writers,
                command="echo",
                options=options,
                reader=reader,
                notes=notes,
                settled=settled | {"dead_zone": rules.integration.dead_zone},
                report=page,
            )
            shelf.tidy()
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _texts(given: Any) -> list[str]:
    return [str(one) for one in (given if isinstance(given, list | tuple) else [given])]


def _check_naming(
    options: Mapping[str, Any], event_log: Source | None, plan: Source | None
) -> None:
    """Refuse now what would otherwise stop the run after all its reading."""
    # With a log or a plan, "region" still says that regions are not schools.
    ways = (
        event_log is not None,
        plan is not None,
        options["transects_from"] not in (None, "region"),
    )
    if sum(ways) > 1:
        raise InputError(
            tr("{@event_log}, {@plan} and {@transects_from} each name the transects. Keep one.")
        )
    parse_distance_m(options["plan_distance"], "plan_distance")
    parse_distance_m(options["min_length"], "min_length")


def _account_for(entries: list[Entry], reader: Reader, rules: Rules) -> float | None:
    """Record the inputs, and tell what became of them. Give the frequency integrated."""
    for entry in entries:
        if entry.known is not None and entry.known.form is not None:
            path = entry.export.path if entry.export.data is None else None
            reader.streamed("cells", path, entry.export.label, entry.known.sha256)
        reader.applied(entry.part.seen.used if entry.part else ())
    khz = echo_notes.settle_choices(entries, rules)
    echo_notes.on_files(entries)
    if not any(entry.status == "read" for entry in entries):
        reasons = " ".join(entry.message for entry in entries[:3])
        raise InputError(f"{tr('No export is left to integrate.')} {reasons}".strip())
    return khz


def _projection(intervals: Arrays, crs: object) -> pyproj.CRS | None:
    if np.isnan(intervals["lon"]).all():
        return None
    return choose_crs(lonlat_bounds(intervals["lon"], intervals["lat"]), crs)


def _name(
    intervals: Arrays,
    entries: list[Entry],
    reader: Reader,
    spells: pd.DataFrame | None,
    plan: Source | None,
    crs: pyproj.CRS | None,
    options: Mapping[str, Any],
) -> tuple[np.ndarray, pd.DataFrame, str]:
    """Give each interval's transect as an index into a table of ids, and how they were named."""
    way = options["transects_from"] or ("region" if (intervals["transect"] >= 0).any() else "track")
    way = "event-log" if spells is not None else "plan" if plan is not None else way
    if spells is not None:
        line, offered = echo_track.name_from_log(intervals, spells)
    elif way in ("plan", "track"):
        line, offered = echo_track.name_from_track(intervals, reader, plan, crs, options)
    else:
        line, offered = echo_track.name_from_files(intervals, entries, by_name=way == "file-name")
    line, lines = echo_track.distinct_lines(line, offered)
    echo_track.fix_to_fix(intervals, line)
    if way in ("region", "file-name"):
        echo_track.warn_of_shared_names(intervals, line, lines)
    unsailed = sorted(set(offered["transect"]) - set(lines["transect"]))
    if lines.empty:
        warn(
            "no_transect",
            tr(
                "No interval is on a transect, so acoustic has nothing to read. Check that times "
                "are in one time zone, or name transects another way: {@event_log}, {@plan} or "
                "{@transects_from}."
            ),
        )
    elif unsailed and way in ("event-log", "plan"):
        warn("unsailed", tr("No interval is on transect {names}.", names=name_some(unsailed)))
    if (n_transit := int((line < 0).sum())) and not lines.empty:
        text = tr(
            "Left out as transit: {count}, or {share:.0%}. See left_out.csv.",
            count=count(n_transit, "interval", "intervals"),
            share=n_transit / len(line),
        )
        (warn if way == "region" else inform)("transit", text)
    return line, lines, way


def _writers(result: EchoResult) -> dict[str, Writer]:
    tables = {
        "transect_summary": result.transects,
        "left_out": result.left_out,
        "exports": result.exports,
    }
    return {"intervals.parquet": partial(_write_parquet, result.intervals)} | {
        f"{name}.csv": partial(write_csv, table) for name, table in tables.items()
    }


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Write some rows at a time, so that no second copy of the table is held."""
    names = list(frame.select_dtypes("category"))

    def rows(at: int) -> pa.Table:
        own = frame.iloc[at : at + _ROWS_AT_ONCE].astype(dict.fromkeys(names, "str"))
        return pa.Table.from_pandas(own, preserve_index=False)

    first = rows(0)
    with pyarrow.parquet.ParquetWriter(path, first.schema, use_dictionary=names) as writer:
        for at in range(0, len(frame), _ROWS_AT_ONCE):
            writer.write_table(rows(at) if at else first)
