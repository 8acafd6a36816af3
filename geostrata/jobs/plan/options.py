"""The options of ``plan``."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from geostrata.errors import InputError
from geostrata.jobs.options import Geography, JobOptions, Seed
from geostrata.language import tr
from geostrata.options import (
    Design,
    Distance,
    FilePath,
    Option,
    Options,
    Source,
    option_group,
    parse_by_key,
)
from geostrata.units import parse_distance_m

# Waypoints are written to about 2 m, so an end much nearer to land could be rounded onto it.
_LEAST_CLEARANCE_M = 10.0


def _parse_bearings(texts: list[str]) -> dict[str, float]:
    """Read ``DEGREES`` and ``STRATUM=DEGREES``. The first kind goes under the empty id."""
    given = parse_by_key("bearing", texts)
    try:
        return {name.strip(): float(value.replace(",", ".")) for name, value in given.items()}
    except ValueError:
        raise InputError(tr("{@bearing} takes degrees, such as 120 or STRATUM=120.")) from None


def _parse_position(text: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, text.split(","))
    except ValueError:
        raise InputError(
            tr("{@start} must be a longitude and a latitude, such as -58.6,48.5.")
        ) from None
    return lon, lat


@option_group
class _Lines(Options, heading="Lines"):
    seed: Seed
    design: Annotated[Design, Option("How to lay the lines.")] = "systematic"
    earlier: Annotated[
        Source | None,
        Option(
            "An earlier strata.csv, to share time by variance.",
            details="Any table with `stratum`, `se_t` and `transect_km` will do. Several surveys "
            "are averaged. By default, time is shared by area.",
        ),
    ] = None
    bearing: Annotated[
        float | Mapping[str, float] | None,
        Option(
            "True bearing (default: square to the coast); for one stratum: 01=120.",
            "DEGREES",
            details="A zigzag's legs lie on both sides of it. Python takes a dict by stratum.",
            parse=_parse_bearings,
        ),
    ] = None
    min_transects: Annotated[int, Option("Fewest lines in a stratum.", between=(1, 1000))] = 2
    separation: Annotated[Distance, Option("Least distance between lines.")] = "400m"
    depth: Annotated[
        FilePath | None,
        Option(
            "A raster of depths in metres.",
            details="Negative heights serve too. It goes with {@min_depth}.",
        ),
    ] = None
    min_depth: Annotated[Distance | None, Option("Lines stop at this depth, such as 20m.")] = None
    clearance: Annotated[Distance, Option("Lines stop this far from land.")] = "25m"


@dataclass(frozen=True)
class PlanOptions(_Lines, Geography, JobOptions, heading="Time"):
    """Lay transects that fit the ship time, and order them into a route."""

    strata: Annotated[Source, Option("Polygons: a layer, or a table of vertices.")]
    _: KW_ONLY
    hours: Annotated[
        float,
        Option(
            "Hours of work, margin included.",
            "H",
            details="For ten nights from 17:00 to 07:00, give 140.",
            between=(0.01, 10_000),
        ),
    ]
    knots: Annotated[float, Option("Speed on transects.", "V", between=(0.1, 50))]
    margin: Annotated[
        float, Option("Share of the time kept for weather and fishing.", "SHARE", between=(0, 0.95))
    ] = 0.3
    transit_knots: Annotated[
        float | None, Option("Speed between lines (default: {@knots}).", "V", between=(0.1, 50))
    ] = None
    start: Annotated[
        tuple[float, float] | None,
        Option(
            "Where the route begins, such as -58.7,48.5.",
            "LON,LAT",
            details="It must be on water, and the way back is not counted. By default the route "
            "begins with its first line.",
            parse=_parse_position,
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if parse_distance_m(self.clearance, "clearance") < _LEAST_CLEARANCE_M:
            raise InputError(tr("{@clearance} must be 10m or more, or rounding puts ends on land."))
        if (self.depth is None) != (self.min_depth is None):
            raise InputError(tr("{@depth} and {@min_depth} go together. Give both."))
        if self.min_depth is not None:
            parse_distance_m(self.min_depth, "min_depth")
