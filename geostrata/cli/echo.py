"""The command that integrates echosounder exports."""

from pathlib import Path
from typing import Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr

_WHAT, _ZONE, _LINES, _RUN = "What to integrate", "Dead zone", "Transects", "Running"


@o.job
def echo(
    cells: Annotated[
        list[str],
        typer.Argument(metavar="CELLS...", help="Exports: files, folders, patterns or zip files."),
    ],
    *,
    frequency: Annotated[
        float | None, o.number("The frequency to integrate.", "KHZ", _WHAT)
    ] = None,
    category: Annotated[
        list[str] | None,
        o.option("A category or region class. Repeat it to add more.", "NAME", _WHAT),
    ] = None,
    min_depth: Annotated[
        str | None, o.option("Integrate from here, such as 10m.", "DEPTH", _WHAT)
    ] = None,
    max_depth: Annotated[str | None, o.option("Integrate down to here.", "DEPTH", _WHAT)] = None,
    polygon: Annotated[
        Path | None, o.option("Keep the cells in this polygon of dB differences.", "FILE", _WHAT)
    ] = None,
    cell_length: Annotated[
        str, o.option("Of cells made of echopype's pings.", "DISTANCE", _WHAT)
    ] = "25m",
    cell_height: Annotated[
        str, o.option("Of cells made of echopype's pings.", "DISTANCE", _WHAT)
    ] = "2m",
    dead_zone: Annotated[
        bool, o.option("Add the fish hidden above the seabed.", None, _ZONE, "--dead-zone")
    ] = False,
    transducer_depth: Annotated[str | None, o.option("Default: 2.4m.", "DEPTH", _ZONE)] = None,
    beam_angle: Annotated[
        float | None, o.number("The beam's whole width at 3 dB (default: 6.9).", "DEGREES", _ZONE)
    ] = None,
    sound_speed: Annotated[float | None, o.number("Default: 1470.", "M/S", _ZONE)] = None,
    pulse_ms: Annotated[
        float | None, o.number("Pulse length (default: 1.024).", "MS", _ZONE)
    ] = None,
    backstep: Annotated[str | None, o.option("Default: 0.2m.", "DISTANCE", _ZONE)] = None,
    transects_from: Annotated[
        str | None,
        o.option("region, file-name or track (default: region, else track).", "WAY", _LINES),
    ] = None,
    event_log: Annotated[Path | None, o.option("Name transects by time.", "FILE", _LINES)] = None,
    events: Annotated[
        list[str] | None,
        o.option("Events of the log that count (default: transect).", "NAME", _LINES, "--event"),
    ] = None,
    plan: Annotated[
        Path | None, o.option("Name transects by planned line.", "FILE", _LINES)
    ] = None,
    plan_distance: Annotated[
        str, o.option("Furthest that a transect is from its planned line.", "DISTANCE", _LINES)
    ] = "500m",
    min_length: Annotated[
        str, o.option("Shortest straight run that is a transect.", "DISTANCE", _LINES)
    ] = "1km",
    scheduler: Annotated[str | None, o.option("Run on this Dask cluster.", "ADDRESS", _RUN)] = None,
    skip_unreadable: Annotated[
        bool, o.option("List unreadable files, and go on.", None, _RUN, "--skip-unreadable")
    ] = False,
    land: o.Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/echo"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Integrate echosounder exports into the intervals that acoustic reads."""
    with running():
        from geostrata.workflows.echo import run_echo

        result = run_echo(
            cells, frequency=frequency, category=category or (), min_depth=min_depth,
            max_depth=max_depth, polygon=polygon, cell_length=cell_length, cell_height=cell_height,
            dead_zone=dead_zone, transducer_depth=transducer_depth, beam_angle=beam_angle,
            sound_speed=sound_speed, pulse_ms=pulse_ms, backstep=backstep,
            transects_from=transects_from, event_log=event_log, events=events or ("transect",),
            plan=plan, plan_distance=plan_distance, min_length=min_length, scheduler=scheduler,
            skip_unreadable=skip_unreadable, land=land, crs=crs, reading=reading, out=out,
            maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    shown = result.transects.drop(columns=["time_start", "time_end", "mean_sa"])
    if len(shown):
        print_table(shown.dropna(axis=1, how="all"), tr("Transects"), "transect_summary.csv")
    print_ending(result.notes, result.files)
