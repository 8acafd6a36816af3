"""The ``grid`` command, and its options that ``acoustic`` shares."""

from pathlib import Path
from typing import Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr

_GRID, _FIT = "Grid", "Variogram"

Variogram = Annotated[
    str | None,
    o.option("auto, a model to fit, or exponential:nugget=0.5,psill=2,scale=40km.", "MODEL", _FIT),
]
Neighbours = Annotated[
    str | None, o.option("Points that each cell is predicted from, or all.", "N", _GRID)
]
Support = Annotated[
    str | None, o.option("Average the rows over this length first, or none.", "DISTANCE", _GRID)
]
Negatives = Annotated[str | None, o.option("Predictions below 0: keep, or zero.", "RULE", _GRID)]
Barrier = Annotated[bool, o.option("Measure distances over water.", None, _GRID)]


@o.job
def grid(
    points: Annotated[
        Path, typer.Argument(metavar="POINTS", help="Intervals, tows or any points with a value.")
    ],
    *,
    value: Annotated[
        str, o.option("The column that holds the density.", "COLUMN", _GRID, "--value")
    ],
    unit: Annotated[
        str | None, o.option("Its unit, such as t/km2 or kg/0.0235km2.", "AMOUNT/AREA", _GRID)
    ] = None,
    strata: Annotated[
        Path | None, o.option("Polygons to fill, or the areas.gpkg of a run.", "FILE", _GRID)
    ] = None,
    zones: Annotated[
        str | None,
        o.option("Also total by these polygons, nafo_unit_areas or nafo_divisions.", "FILE", _GRID),
    ] = None,
    at: Annotated[Path | None, o.option("Also predict at these places.", "POINTS", _GRID)] = None,
    cell: Annotated[str | None, o.option("Side of a cell, such as 2km.", "DISTANCE", _GRID)] = None,
    method: Annotated[str, o.option("kriging, idw or nearest.", "NAME", _GRID)] = "kriging",
    neighbours: Neighbours = None,
    drift: Annotated[
        Path | None, o.option("A raster that the density follows, such as depth.", "FILE", _GRID)
    ] = None,
    barrier: Barrier = True,
    support: Support = None,
    negatives: Negatives = "keep",
    far: Annotated[
        str | None, o.option("Flag the cells this far from any data.", "DISTANCE", _GRID)
    ] = None,
    power: Annotated[float, o.number("Power of the inverse distance.", "P", _GRID)] = 2.0,
    max_cells: Annotated[int, o.option("Most cells in a run.", "N", _GRID)] = 25_000_000,
    variogram: Variogram = "auto",
    robust: Annotated[
        bool, o.option("Fit to the robust estimates.", None, _FIT, "--robust")
    ] = False,
    lag: Annotated[str | None, o.option("Width of even lag classes.", "DISTANCE", _FIT)] = None,
    cutoff: Annotated[str | None, o.option("Longest lag.", "DISTANCE", _FIT)] = None,
    land: o.Land = None,
    events: o.Events = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/grid"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Map a density over water, and total it with its error."""
    with running():
        from geostrata.workflows.grid import run_grid

        result = run_grid(
            points, value=value, unit=unit, strata=strata, zones=zones, at=at, cell=cell,
            method=method, variogram=variogram or "auto", neighbours=neighbours, drift=drift,
            barrier=barrier, support=support, negatives=negatives or "keep", far=far, power=power,
            robust=robust, lag=lag, cutoff=cutoff, max_cells=max_cells, land=land,
            events=events or ["transect"], crs=crs, reading=reading, out=out, maps=maps,
            report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    if len(result.variograms):
        chosen = result.variograms[result.variograms["chosen"]]
        scores = chosen[["survey", "variogram", "rmse", "mean_z_squared"]]
        print_table(scores, tr("Variogram"), "variograms.csv")
    whole, unit = result.totals["group"].iloc[-1], result.totals["total_unit"].iloc[0]
    both = ["total", "total_se", "design_based_total", "design_based_total_se"]
    if result.strata["stratum"].nunique() > 1:
        rows = result.strata[result.strata["group"] == whole]
        columns = ["survey", "stratum", "area_km2", "mean", *both]
        print_table(rows[columns], tr("Strata ({unit})", unit=unit), "strata.csv")
    if result.zones is not None:
        rows = result.zones[result.zones["group"] == whole]
        columns = ["survey", "zone", "area_km2", "mean", *both[:2]]
        print_table(rows[columns], tr("Zones ({unit})", unit=unit), "zones.csv")
    sampled = ["sampled_strata_total"] if (result.strata["n_units"] == 0).any() else []
    columns = ["survey", "group", *both[:2], "total_ci_low", "total_ci_high", *sampled, *both[2:]]
    print_table(result.totals[columns], tr("Totals ({unit})", unit=unit), "totals.csv")
    print_ending(result.notes, result.files)
