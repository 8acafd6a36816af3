"""The options of ``locate`` and ``catch``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from geostrata.errors import InputError
from geostrata.jobs.options import NAFO_LAYERS, Geography, JobOptions, LengthClass, PlusGroup, Seed
from geostrata.language import tr
from geostrata.options import AgeMethod, Distance, Option, Options, RaisingRule, Source


def _parse_relation(text: str) -> tuple[float, float]:
    try:
        a, b = map(float, text.split(","))
    except ValueError:
        raise InputError(
            tr("{@length_weight} takes two numbers with decimal points, such as 6e-6,3.1.")
        ) from None
    return a, b


def _split_splice(text: str) -> tuple[str, str]:
    path, _, years = text.rpartition("=")
    return path, years


@dataclass(frozen=True, kw_only=True)
class AreaOptions(Options, heading="Areas"):
    """The areas that records are placed in."""

    zones: Annotated[
        Source | None,
        Option(
            "Your polygons, or nafo_unit_areas, nafo_divisions or none.",
            words=(*NAFO_LAYERS, "none"),
        ),
    ] = None
    ports: Annotated[Source | None, Option("Each port's area or position.")] = None
    shore_tolerance: Annotated[
        Distance, Option("A position this far ashore goes to the nearest water.")
    ] = "2km"


@dataclass(frozen=True)
class LocateOptions(AreaOptions, Geography, JobOptions):
    """Give each record its area: from its code, else its position, else its port."""

    records: Annotated[Source, Option("Rows with an area code, a position or a port.")]


@dataclass(frozen=True, kw_only=True)
class _Samples(Options, heading="Samples"):
    raising: Annotated[RaisingRule, Option("How samples are raised to landings.", "RULE")] = (
        "published"
    )
    hierarchy: Annotated[Source | None, Option("Your own levels, in place of the 14.")] = None
    min_samples: Annotated[int, Option("Samples that a level must offer.")] = 2
    min_fish: Annotated[int, Option("Fewest fish in a sample that is used.")] = 1
    plus_group: PlusGroup = 11
    bootstrap: Annotated[int, Option("Number of replicates; 0 for none.")] = 500
    seed: Seed = 1
    against: Annotated[Source | None, Option("An older catch at age, to compare with.")] = None


@dataclass(frozen=True, kw_only=True)
class _Keys(Options, heading="Age-length keys"):
    method: Annotated[AgeMethod, Option("direct if all fish are aged, else key.")] = "auto"
    lengths: Annotated[Source | None, Option("Length frequencies.")] = None
    min_key_samples: Annotated[
        int | None, Option("Samples in a key (default: {@min_samples}).")
    ] = None
    min_key_fish: Annotated[int, Option("Aged fish in a key.")] = 30
    length_class: LengthClass = "1cm"
    length_weight: Annotated[
        tuple[float, float] | None,
        Option("kg = A × cm ^ B (default: fitted).", "A,B", parse=_parse_relation),
    ] = None


@dataclass(frozen=True, kw_only=True)
class _Landings(Options, heading="Landings"):
    gears: Annotated[
        Source | None, Option("Types and sectors of gears, or none.", words=("none",))
    ] = None
    splice: Annotated[
        str | Sequence[str | tuple[Source, str]],
        Option(
            "Another source for some years: old.csv=1973-1992:4R.",
            "FILE=YEARS",
            split_path=_split_splice,
        ),
    ] = ()
    totals: Annotated[Source | None, Option("Corrected totals by year and gear.")] = None
    bait: Annotated[Source | None, Option("Removals known only as a total.")] = None
    regions: Annotated[Source | None, Option("Each area's region, or 4T.", words=("4T",))] = None


@dataclass(frozen=True, kw_only=True)
class _Neighbours(Options, heading="Areas"):
    neighbour_pairs: Annotated[Source | None, Option("Pairs of areas to add or remove.")] = None
    neighbour_tolerance: Annotated[Distance, Option("Widest sliver between neighbours.")] = "100m"


@dataclass(frozen=True)
class CatchOptions(_Samples, _Keys, _Landings, AreaOptions, _Neighbours, Geography, JobOptions):
    """Allocate port samples to landings, and give the catch at age."""

    landings: Annotated[Source, Option("Weights by year, month, area and gear.")]
    fish: Annotated[Source | None, Option("Sampled fish. Without them, landings alone.")] = None
