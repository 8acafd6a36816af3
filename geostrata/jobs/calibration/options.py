"""The options of the ``calibrate`` jobs."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal, TypeAlias

from geostrata.errors import InputError, check_choice
from geostrata.jobs.indices.options import (
    Catches,
    FishOptions,
    Key,
    Species,
    Value,
    split_commas,
)
from geostrata.jobs.options import Geography, JobOptions, LengthClass, PlusGroup, Seed
from geostrata.language import name_option, tr
from geostrata.options import Distance, Option, Options, Source, option_group, refuse_form
from geostrata.units import parse_distance_m, parse_length_class_cm

MODEL_NAMES = (*(f"BI{n}" for n in range(5)), *(f"BB{n}" for n in range(8)))
# The weeks of each fishery in DFO Research Document 2021/030.
_WEEKS = {"spring": (9, 22), "fall": (27, 43)}
_SEASONS = {"printemps": "spring", "autumn": "fall", "automne": "fall"}
_MM_PER = {"mm": 1.0, "in": 25.4, "po": 25.4}
_Regions: TypeAlias = Annotated[
    Source | None,
    Option(
        "A table of area and region.",
        details="Without it, a row's region is its region column, or else all.",
    ),
]


def _parse_season(written: str) -> str:
    """Read a season in either language."""
    name = _SEASONS.get(str(written).lower(), str(written).lower())
    check_choice(name_option("season"), name, list(_WEEKS))
    return name


def _parse_hours(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(min|h)", str(text).strip().lower())
    hours = float(found[1].replace(",", ".")) / (60 if found[2] == "min" else 1) if found else 0
    if not 0 < hours < 10_000:
        refuse_form("within_time", text, "2h")
    return hours


def _parse_weeks(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+) ?[-–:] ?(\d+)", str(text).strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= 53:
        refuse_form("weeks", text, "9-22")
    return int(found[1]), int(found[2])


def _parse_mesh_mm(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(mm|in|po)", str(text).strip().lower())
    size_mm = float(found[1].replace(",", ".")) * _MM_PER[found[2]] if found else 0
    if not size_mm:
        refuse_form("fish_mesh", text, "67mm")
    return round(size_mm, 9)


@option_group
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

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("gear_a", "gear_b"):
            object.__setattr__(self, name, str(getattr(self, name)))
        object.__setattr__(self, "key", split_commas(self.key))
        object.__setattr__(self, "models", [name.upper() for name in split_commas(self.models)])
        for name in self.models:
            check_choice(name_option("models"), name, MODEL_NAMES)
        if self.lengths is not None and self.stations is not None:
            raise InputError(tr("With {@lengths} the tows give the places. Leave out {@stations}."))
        self.pairing_limits()

    def pairing_limits(self) -> tuple[float, float]:
        """Read ``within`` and ``within_time``, as metres and hours."""
        return parse_distance_m(self.within, "within"), _parse_hours(self.within_time)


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

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "key", split_commas(self.key))
        if not 0 <= self.first_age <= self.plus_group:
            raise InputError(tr("{@first_age} must be a whole number from 0 to {@plus_group}."))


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

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "key", split_commas(self.key))
        if self.add is not None and not 0 <= self.add < math.inf:
            raise InputError(tr("{@add} must be a number of 0 or more."))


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
    zeros: Annotated[
        Literal["leave-out", "keep"],
        Option(
            "Trips with no catch.",
            "RULE",
            details=(
                "Left out, the log rate is fitted by least squares. Kept, the model is "
                "quasi-Poisson."
            ),
        ),
    ] = "leave-out"
    regions: _Regions = None
    catch_at_age: Annotated[
        Source | None, Option("This fishery's catch at age, for the index at age.")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period()[0] == "spring" and self.regions is not None:
            raise InputError(tr("The spring index is for the whole stock. Leave out {@regions}."))

    def period(self) -> tuple[str, tuple[int, int]]:
        """Read the season, as ``spring`` or ``fall``, and its first and last week."""
        season = _parse_season(self.season)
        return season, _WEEKS[season] if self.weeks is None else _parse_weeks(self.weeks)


@dataclass(frozen=True)
class NetsOptions(JobOptions, heading="Experimental gillnets"):
    """Estimate the proportions at age in experimental gillnets, and each mesh's selectivity."""

    nets: Annotated[Source, Option("Counts at length by day and mesh.")]
    _: KW_ONLY
    fish: Annotated[
        Source | None,
        Option(
            "Aged fish, for the keys.",
            details=(
                "It has year, length_cm, age, and maybe area or region. With a date or a month, "
                "only the fish of the nets' season count."
            ),
        ),
    ] = None
    regions: _Regions = None
    season: Annotated[
        str | None,
        Option(
            "Keep spring or fall only.",
            details="Spring is January to June. By default both are pooled, with a warning.",
        ),
    ] = None
    selectivity: Annotated[
        Source | None,
        Option(
            "Selectivity by mesh and length (default: fitted).",
            details=(
                "It has mesh_mm, length_cm and selectivity. Each curve keeps its end values "
                "outside the table."
            ),
        ),
    ] = None
    fish_mesh: Annotated[
        str | None,
        Option(
            "The mesh that caught {@fish} (default: all).",
            "SIZE",
            details="Such as 67mm or 2.625in. By default, it is the experimental nets together.",
        ),
    ] = None
    length_class: LengthClass = "1cm"
    plus_group: Annotated[
        int, Option("The age that takes in all older fish.", "AGE", between=(1, 200))
    ] = 11

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_length_class_cm(self.length_class)
        self.season_name()
        self.fish_mesh_mm()

    def season_name(self) -> str | None:
        """Read the season as ``spring`` or ``fall``."""
        return None if self.season is None else _parse_season(self.season)

    def fish_mesh_mm(self) -> float | None:
        """Read ``fish_mesh`` in millimetres."""
        return None if self.fish_mesh is None else _parse_mesh_mm(self.fish_mesh)
