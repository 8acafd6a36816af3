"""The groups of options that jobs of several families share."""

import math
from collections.abc import Sequence
from typing import Annotated, TypeAlias

from geostrata.language import Language
from geostrata.options import FilePath, Option, Options, ReadOptions, Source, option_group

Seed: TypeAlias = Annotated[int, Option("Seed of everything random.", between=(0, math.inf))]
Events: TypeAlias = Annotated[
    Sequence[str], Option("Values of the event column that count.", flag="--event")
]
Crs: TypeAlias = Annotated[
    object,
    Option("A projection in metres (default: EPSG:32198 in the Gulf, else equal-area).", "CODE"),
]
Lang: TypeAlias = Annotated[
    Language, Option("Language of messages, figures and report. Langue : en ou fr.", "CODE")
]
Maps: TypeAlias = Annotated[bool, Option("Draw the maps and the plots.")]
LengthClass: TypeAlias = Annotated[str, Option("Width of a length class.", "LENGTH")]
PlusGroup: TypeAlias = Annotated[int, Option("The age that takes in all older fish.", "AGE")]
NAFO_LAYERS = ("nafo_unit_areas", "nafo_divisions")


@option_group
class Geography(Options, heading="Land and projection"):
    """The land and the projection of a job that has places."""

    land: Annotated[
        Source | None,
        Option(
            "A polygon layer, or gulf, world or none (default: gulf in the Gulf, else world).",
            details="`world` needs the `coast` extra.",
            words=("gulf", "world", "none"),
        ),
    ] = None
    crs: Crs = None


@option_group
class OutputOptions(Options, heading="Output"):
    """What a job writes, and in which language."""

    out: Annotated[
        FilePath | None,
        Option(
            "Folder for the results.",
            "DIR",
            details="Without it, Python writes no file.",
            command_default="results/{job}",
        ),
    ] = None
    maps: Maps = True
    report: Annotated[bool, Option("Write report.html.")] = True
    title: Annotated[str | None, Option("Title for the figures and the report.", "TEXT")] = None
    lang: Lang = "en"


@option_group
class JobOptions(OutputOptions):
    """Base of the options of every job that reads users' files."""

    reading: Annotated[
        ReadOptions | None, Option("How to read files that do not say it themselves.")
    ] = None
