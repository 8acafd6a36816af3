"""The commands for before and during a survey: ``plan`` and ``check``."""

from pathlib import Path
from typing import Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_findings, print_notes, print_table, running
from geostrata.errors import InputError
from geostrata.io.options import ReadOptions
from geostrata.language import tr
from geostrata.thresholds import Thresholds

_TIME, _LINES = "Time", "Lines"


@o.job
def check(
    transects: o.Transects,
    *,
    strata: o.Strata = None,
    plan: o.Plan = None,
    exclude: o.Exclude = None,
    strict: Annotated[
        bool, o.option("Exit with 1 if there is an error or a warning.", None, "Checks", "--strict")
    ] = False,
    land: o.Land = None,
    design: o.Design = "systematic",
    repeat_distance: o.RepeatDistance = None,
    events: o.Events = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/check"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    thresholds: Thresholds,
    reading: ReadOptions,
) -> None:
    """Find faults of positions, lines, strata, values and times. It changes no data."""
    with running():
        from geostrata.workflows.check import run_check

        result = run_check(
            transects, strata=strata, plan=plan, exclude=exclude, thresholds=thresholds, land=land,
            design=design, repeat_distance=repeat_distance, events=events or ["transect"], crs=crs,
            reading=reading, out=out, maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_findings(result.findings)
    print_ending(result.notes, result.files)
    if strict and not result.passed:
        raise typer.Exit(1)


@o.job
def plan(
    strata: Annotated[
        Path, typer.Argument(metavar="STRATA", help="Polygons: a layer, or a table of vertices.")
    ],
    *,
    hours: Annotated[float, o.number("Hours of work, margin included.", "H", _TIME)],
    knots: Annotated[float, o.number("Speed on transects.", "V", _TIME)],
    seed: o.Seed,
    margin: Annotated[float, o.number("Share of the time kept spare.", "SHARE", _TIME)] = 0.3,
    transit_knots: Annotated[
        float | None, o.number("Speed between lines (default: --knots).", "V", _TIME)
    ] = None,
    start: Annotated[
        str | None, o.option("Where the route begins, such as -58.7,48.5.", "LON,LAT", _TIME)
    ] = None,
    design: Annotated[
        str, o.option("systematic, random or zigzag.", "NAME", _LINES)
    ] = "systematic",
    earlier: Annotated[
        Path | None, o.option("An earlier strata.csv, to share time by variance.", "FILE", _LINES)
    ] = None,
    bearing: Annotated[
        list[str] | None,
        o.option(
            "True bearing (default: square to the coast); for one stratum: 01=120.",
            "DEGREES",
            _LINES,
        ),
    ] = None,
    min_transects: Annotated[int, o.option("Fewest lines in a stratum.", "N", _LINES)] = 2,
    separation: Annotated[
        str, o.option("Least distance between lines.", "DISTANCE", _LINES)
    ] = "400m",
    depth: Annotated[Path | None, o.option("A raster of depths in metres.", "FILE", _LINES)] = None,
    min_depth: Annotated[
        str | None, o.option("Lines stop at this depth, such as 20m.", "DISTANCE", _LINES)
    ] = None,
    clearance: Annotated[
        str, o.option("Lines stop this far from land.", "DISTANCE", _LINES)
    ] = "25m",
    land: o.Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/plan"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Lay transects that fit the ship time, and order them into a route."""
    bearings, origin = _bearings(bearing or []), None if start is None else _position(start)
    with running():
        from geostrata.workflows.plan import run_plan

        result = run_plan(
            strata, hours=hours, knots=knots, seed=seed, design=design, margin=margin,
            earlier=earlier, bearing=bearings, min_transects=min_transects, separation=separation,
            depth=depth, min_depth=min_depth, clearance=clearance, transit_knots=transit_knots,
            start=origin, land=land, crs=crs, reading=reading, out=out, maps=maps, report=report,
            title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.strata.loc[:, "stratum":"hours"], tr("Plan"), "strata.csv")
    typer.echo(
        "\n" + tr("{used:,.1f} h under way, of {hours:g} h.", used=result.hours, hours=hours)
    )
    print_ending(result.notes, result.files)


def _bearings(items: list[str]) -> dict[str, float] | None:
    """Read ``DEGREES`` and ``STRATUM=DEGREES``. The first kind goes under the empty id."""
    pairs = [item.rpartition("=")[::2] for item in items]
    try:
        return {name.strip(): float(value.replace(",", ".")) for name, value in pairs} or None
    except ValueError:
        raise InputError(tr("--bearing takes degrees, such as 120 or STRATUM=120.")) from None


def _position(text: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, text.split(","))
    except ValueError:
        raise InputError(
            tr("--start must be a longitude and a latitude, such as -58.6,48.5.")
        ) from None
    return lon, lat
