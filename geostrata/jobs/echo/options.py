"""The options of ``echo``."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from geostrata.jobs.options import Events, Geography, JobOptions
from geostrata.options import Distance, Option, Options, Source


@dataclass(frozen=True, kw_only=True)
class _DeadZone(Options, heading="Dead zone"):
    dead_zone: Annotated[bool, Option("Add the fish hidden above the seabed.")] = False
    transducer_depth: Annotated[
        Distance | None, Option("Depth of the transducer (default: 2.4m).", "DEPTH")
    ] = None
    beam_angle: Annotated[
        float | None, Option("The beam's whole width at 3 dB (default: 6.9).", "DEGREES")
    ] = None
    sound_speed: Annotated[float | None, Option("Speed of sound (default: 1470).", "M/S")] = None
    pulse_ms: Annotated[float | None, Option("Pulse length (default: 1.024).", "MS")] = None
    backstep: Annotated[
        Distance | None, Option("Height of the bottom line above the seabed (default: 0.2m).")
    ] = None


@dataclass(frozen=True, kw_only=True)
class _Transects(Options, heading="Transects"):
    transects_from: Annotated[
        Literal["region", "file-name", "track"] | None,
        Option("What names the transects (default: region, else track).", "WAY"),
    ] = None
    event_log: Annotated[Source | None, Option("Name transects by time.")] = None
    events: Events = ("transect",)
    plan: Annotated[Source | None, Option("Name transects by planned line.")] = None
    plan_distance: Annotated[
        Distance, Option("Furthest that a transect is from its planned line.")
    ] = "500m"
    min_length: Annotated[Distance, Option("Shortest straight run that is a transect.")] = "1km"


@dataclass(frozen=True, kw_only=True)
class _Running(Options, heading="Running"):
    scheduler: Annotated[str | None, Option("Run on this Dask cluster.", "ADDRESS")] = None
    skip_unreadable: Annotated[bool, Option("List unreadable files, and go on.")] = False


@dataclass(frozen=True)
class EchoOptions(
    _DeadZone, _Transects, _Running, Geography, JobOptions, heading="What to integrate"
):
    """Integrate echosounder exports into the intervals that acoustic reads."""

    cells: Annotated[
        Source | Sequence[Source],
        Option(
            "Exports: files, folders, patterns or zip files.",
            "CELLS...",
            reads="geostrata.io.echo.finding:export_files",
        ),
    ]
    _: KW_ONLY
    frequency: Annotated[float | None, Option("The frequency to integrate.", "KHZ")] = None
    category: Annotated[
        str | Sequence[str], Option("The categories or region classes to keep.")
    ] = ()
    min_depth: Annotated[Distance | None, Option("Integrate from here, such as 10m.", "DEPTH")] = (
        None
    )
    max_depth: Annotated[Distance | None, Option("Integrate down to here.", "DEPTH")] = None
    polygon: Annotated[
        Source | None, Option("Keep the cells in this polygon of dB differences.")
    ] = None
    cell_length: Annotated[Distance, Option("Length of the cells made of echopype's pings.")] = (
        "25m"
    )
    cell_height: Annotated[Distance, Option("Height of the cells made of echopype's pings.")] = "2m"
