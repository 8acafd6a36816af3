"""The options of ``plan``."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from geostrata.errors import InputError
from geostrata.jobs.options import Geography, JobOptions, Seed
from geostrata.language import tr
from geostrata.options import Design, Distance, FilePath, Option, Options, Source, parse_by_key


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


@dataclass(frozen=True, kw_only=True)
class _Lines(Options, heading="Lines"):
    seed: Seed
    design: Annotated[Design, Option("How to lay the lines.")] = "systematic"
    earlier: Annotated[
        Source | None, Option("An earlier strata.csv, to share time by variance.")
    ] = None
    bearing: Annotated[
        float | Mapping[str, float] | None,
        Option(
            "True bearing (default: square to the coast); for one stratum: 01=120.",
            "DEGREES",
            parse=_parse_bearings,
        ),
    ] = None
    min_transects: Annotated[int, Option("Fewest lines in a stratum.")] = 2
    separation: Annotated[Distance, Option("Least distance between lines.")] = "400m"
    depth: Annotated[FilePath | None, Option("A raster of depths in metres.")] = None
    min_depth: Annotated[Distance | None, Option("Lines stop at this depth, such as 20m.")] = None
    clearance: Annotated[Distance, Option("Lines stop this far from land.")] = "25m"


@dataclass(frozen=True)
class PlanOptions(_Lines, Geography, JobOptions, heading="Time"):
    """Lay transects that fit the ship time, and order them into a route."""

    strata: Annotated[Source, Option("Polygons: a layer, or a table of vertices.")]
    _: KW_ONLY
    hours: Annotated[float, Option("Hours of work, margin included.", "H")]
    knots: Annotated[float, Option("Speed on transects.", "V")]
    margin: Annotated[float, Option("Share of the time kept spare.", "SHARE")] = 0.3
    transit_knots: Annotated[
        float | None, Option("Speed between lines (default: {@knots}).", "V")
    ] = None
    start: Annotated[
        tuple[float, float] | None,
        Option("Where the route begins, such as -58.7,48.5.", "LON,LAT", parse=_parse_position),
    ] = None
