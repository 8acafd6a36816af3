"""The options of ``grid``, some of which ``acoustic`` shares."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, TypeAlias

from geostrata.jobs.options import NAFO_LAYERS, Events, Geography, JobOptions
from geostrata.options import (
    Distance,
    FilePath,
    GridMethod,
    Negatives,
    Option,
    Options,
    Source,
    deferred,
)

if TYPE_CHECKING:
    from geostrata.grids.variogram import Variogram
else:
    Variogram = deferred("geostrata.grids.variogram", "Variogram")

Neighbours: TypeAlias = Annotated[
    int | str | None, Option("Points that each cell is predicted from, or all.")
]
Support: TypeAlias = Annotated[
    Distance | None, Option("Average the rows over this length first, or none.")
]
Barrier: TypeAlias = Annotated[bool, Option("Measure distances over water.")]


@dataclass(frozen=True, kw_only=True)
class _Fitting(Options, heading="Variogram"):
    variogram: Annotated[
        str | Variogram,
        Option("auto, a model to fit, or exponential:nugget=0.5,psill=2,scale=40km.", "MODEL"),
    ] = "auto"
    robust: Annotated[bool, Option("Fit to the robust estimates.")] = False
    lag: Annotated[Distance | None, Option("Width of even lag classes.")] = None
    cutoff: Annotated[Distance | None, Option("Longest lag.")] = None


@dataclass(frozen=True)
class GridOptions(_Fitting, Geography, JobOptions, heading="Grid"):
    """Map a density over water, and total it with its error."""

    points: Annotated[Source, Option("Intervals, tows or any points with a value.")]
    _: KW_ONLY
    value: Annotated[str, Option("The column that holds the density.", "COLUMN")]
    unit: Annotated[
        str | None, Option("Its unit, such as t/km2 or kg/0.0235km2.", "AMOUNT/AREA")
    ] = None
    strata: Annotated[Source | None, Option("Polygons to fill, or the areas.gpkg of a run.")] = None
    zones: Annotated[
        Source | None,
        Option(
            "Also total by these polygons, nafo_unit_areas or nafo_divisions.", words=NAFO_LAYERS
        ),
    ] = None
    at: Annotated[Source | None, Option("Also predict at these places.")] = None
    cell: Annotated[Distance | None, Option("Side of a cell, such as 2km.")] = None
    method: Annotated[GridMethod, Option("How to interpolate.")] = "kriging"
    neighbours: Neighbours = None
    drift: Annotated[
        FilePath | None, Option("A raster that the density follows, such as depth.")
    ] = None
    barrier: Barrier = True
    support: Support = None
    negatives: Annotated[Negatives, Option("Predictions below 0.", "RULE")] = "keep"
    far: Annotated[Distance | None, Option("Flag the cells this far from any data.")] = None
    power: Annotated[float, Option("Power of the inverse distance.", "P")] = 2.0
    max_cells: Annotated[int, Option("Most cells in a run.")] = 25_000_000
    events: Events = ("transect",)
