from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from geostrata.jobs.options import JobOptions
from geostrata.options import Option, Source


@dataclass(frozen=True)
class ToyOptions(JobOptions, heading="Toy"):
    """Add up the areas of strata."""

    strata: Annotated[Source, Option("A table of areas.")]
    _: KW_ONLY
    scale_by: Annotated[float, Option("Multiply each area by this.", between=(0, 10))] = 1.0
    statistic: Annotated[Literal["sum", "max"], Option("What to take, after {@scale_by}.")] = "sum"
