"""The options of the ``calibrate`` jobs."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal, TypeAlias

from geostrata.jobs.indices.options import Catches, Fish, FishOptions, Key, Species, Value
from geostrata.jobs.options import Geography, JobOptions, LengthClass, PlusGroup, Seed
from geostrata.options import Distance, Option, Options, Source

_Regions: TypeAlias = Annotated[Source | None, Option("A table of area and region.")]


@dataclass(frozen=True, kw_only=True)
class _Pairing(Options, heading="Tows that are not yet paired"):
    lengths: Annotated[Source | None, Option("Length frequencies by tow.")] = None
    key: Key = ()
    within: Annotated[Distance, Option("Pair tows this close.")] = "5km"
    within_time: Annotated[str, Option("Pair tows this close in time.", "TIME")] = "2h"


@dataclass(frozen=True)
class TowsOptions(_Pairing, Geography, JobOptions, heading="Calibration"):
    """Estimate one trawl's efficiency relative to another's, at length, from paired tows."""

    pairs: Annotated[
        Source, Option("Both gears' counts by station and length; with {@lengths}, tows.")
    ]
    _: KW_ONLY
    gear_a: Annotated[str, Option("The gear to convert to.")] = "A"
    gear_b: Annotated[str, Option("The gear to convert from.")] = "B"
    species: Species = None
    stations: Annotated[Source | None, Option("Each station's position, depth and time.")] = None
    models: Annotated[
        str | Sequence[str], Option("Such as BI0,BB4 (default: all 13).", "NAMES", repeat=False)
    ] = ()
    seed: Seed = 1


@dataclass(frozen=True)
class HooksOptions(FishOptions, JobOptions, heading="Calibration"):
    """Estimate one hook's efficiency relative to another's, at age."""

    sets: Annotated[Source, Option("A row a set and age; with {@lengths}, a set.")]
    _: KW_ONLY
    value: Value
    to_gear: Annotated[str, Option("The hook to convert to.")] = "circle"
    species: Species = None
    key: Key = ()
    first_age: Annotated[int, Option("Younger fish are left out.", "AGE")] = 3
    plus_group: PlusGroup = 10


@dataclass(frozen=True)
class SoakOptions(JobOptions, heading="Calibration"):
    """Show how catch rates change with soak time."""

    sets: Annotated[Source, Option("A row a set of one fixed gear.")]
    _: KW_ONLY
    value: Value
    catches: Catches = None
    species: Species = None
    key: Key = ()
    add: Annotated[float | None, Option("Add to each catch (default: 0.1 for gillnets).")] = None


@dataclass(frozen=True)
class CpueOptions(JobOptions, heading="Catch rates"):
    """Standardise a gillnet fleet's catch rates, in total and at age."""

    logbooks: Annotated[Source, Option("Gillnet trips, with catch and effort.")]
    _: KW_ONLY
    season: Annotated[str, Option("spring, or fall by region.")]
    weeks: Annotated[
        str | None,
        Option("Weeks that count (default: 9-22 in spring, 27-43 in fall).", "FIRST-LAST"),
    ] = None
    zeros: Annotated[Literal["leave-out", "keep"], Option("Trips with no catch.", "RULE")] = (
        "leave-out"
    )
    regions: _Regions = None
    catch_at_age: Annotated[
        Source | None, Option("This fishery's catch at age, for the index at age.")
    ] = None


@dataclass(frozen=True)
class NetsOptions(JobOptions, heading="Experimental gillnets"):
    """Give the proportions at age in experimental gillnets, and each mesh's selectivity."""

    nets: Annotated[Source, Option("Counts at length by day and mesh.")]
    _: KW_ONLY
    fish: Fish = None
    regions: _Regions = None
    season: Annotated[str | None, Option("Keep spring or fall only.")] = None
    selectivity: Annotated[
        Source | None, Option("Selectivity by mesh and length (default: fitted).")
    ] = None
    fish_mesh: Annotated[
        str | None, Option("The mesh that caught {@fish} (default: all).", "SIZE")
    ] = None
    length_class: LengthClass = "1cm"
    plus_group: PlusGroup = 11
