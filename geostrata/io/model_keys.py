"""The keys of a population model's file. Each is described in ``docs/assessment.md``."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Strict, model_validator

from geostrata.io.settings import Settings
from geostrata.language import tr


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(tr("Write the first, then the last."))
    return span


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
Weight = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=1800, le=2200)]
Age = Annotated[int, Strict(), Field(ge=0, le=200)]
Horizon = Annotated[int, Strict(), Field(ge=1, le=200)]
Years = Annotated[tuple[Year, Year], AfterValidator(_ordered)]
Ages = Annotated[tuple[Age, Age], AfterValidator(_ordered)]
Values = Annotated[tuple[str | int | float, ...], BeforeValidator(_listed)]
Limit = Literal[
    "bmsy_productive", "bmsy_f01", "bmsy_maximum", "b0", "b_recover", "ices_type_1", "ricker",
    "beverton_holt", "hockey_stick",
]  # fmt: skip


class TableEntry(Settings):
    """A table: its path alone, or with what ``--where``, ``--column`` and ``--sheet`` say."""

    file: str
    where: dict[str, Values] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if min(self.file, default=" ") < " ":  # TOML reads the \n of "data\new.csv" as a new line
            raise ValueError(tr("Write the path with /, or between single quotes."))
        return self

    def path(self, folder: Path) -> Path:
        """Give the file's place. A model written on Windows then runs anywhere."""
        return folder / self.file.replace("\\", "/")


class Priors(Settings):
    """Each pair is a centre and a standard deviation, the latter on the log scale but for a50."""

    recruitment_sd: Positive = 0.5
    initial_f: tuple[Positive, Positive] = (0.2, 1.0)
    selectivity_a50: tuple[Number, Positive] | None = None
    selectivity_width: tuple[Positive, Positive] = (2.0, 1.0)


class MortalityEntry(Settings):
    """Natural mortality of some ages: fixed, estimated (``prior_sd``), walking (``walk_sd``)."""

    ages: Ages
    m: Annotated[Positive, Field(le=5)]
    prior_sd: Positive | None = None
    walk_sd: Positive | None = None


class SeriesEntry(Settings):
    """What a fleet and an index have in common."""

    name: str
    regions: tuple[str, ...] = ()
    selectivity: Literal["logistic", "flat"] | tuple[Share, ...] = "logistic"
    blocks: tuple[Year, ...] = ()
    relative_selectivity: TableEntry | None = None
    mesh_shares: TableEntry | None = None
    weights: TableEntry | None = None
    composition_weight: Weight = 1.0

    @model_validator(mode="after")
    def _check_selectivity(self) -> Self:
        if self.blocks and self.selectivity != "logistic":
            raise ValueError(tr("blocks need a logistic selectivity."))
        if any(later <= first for first, later in pairwise(self.blocks)):
            raise ValueError(tr("blocks must list the first year of each block, in order."))
        if self.mesh_shares and not self.relative_selectivity:
            raise ValueError(tr("{name} is missing.", name="relative_selectivity"))
        if not any(self.selectivity):
            raise ValueError(tr("selectivity must be above 0 at some age."))
        return self


class FleetEntry(SeriesEntry):
    """A fleet. The tables of ``catch`` are added together."""

    catch: Annotated[tuple[TableEntry, ...], BeforeValidator(_listed), Field(min_length=1)]
    catch_sd: Positive = 0.02


class IndexEntry(SeriesEntry):
    """An index. Its total is that of ``total``, or else the sum of ``at_age``."""

    at_age: TableEntry | None = None
    total: TableEntry | None = None
    measure: Literal["biomass", "number", "proportions"] = "biomass"
    years: Years
    skip_years: tuple[Year, ...] = ()
    ages: Ages
    timing: Share
    shared: bool = False
    weight: Positive = 1.0
    sd: Positive | None = None
    min_sd: Positive = 0.05
    q_walk_sd: Positive | None = None

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if not self.at_age and (not self.total or self.measure == "proportions"):
            raise ValueError(tr("{name} is missing.", name="at_age"))
        if self.measure == "proportions" and (self.total or self.q_walk_sd or self.sd):
            raise ValueError(tr("An index of proportions takes no total, sd or q_walk_sd."))
        if self.total and "measure" not in self.model_fields_set:
            raise ValueError(tr('Say what the total is, with measure = "biomass" or "number".'))
        if self.selectivity == "logistic" and (not self.at_age or self.ages[0] == self.ages[1]):
            text = tr('With no proportions at age, give selectivity = "flat" or a list by age.')
            raise ValueError(text)
        return self


class ReferenceEntry(Settings):
    """How reference points are found. ``reference-points`` has an option for each key."""

    limit: Limit = "bmsy_productive"
    limit_t: Positive | None = None
    upper_t: Positive | None = None
    removal_f: Positive | None = None
    productive_years: Years | None = None
    removal_years: Years | None = None
    recover_years: Years | None = None
    regimes: tuple[Year, ...] = ()
    large_quantile: Share = 0.9
    recruit_errors: Literal["normal", "lognormal"] = "normal"
    oldest_age: Age = 20


class ReferenceOptions(ReferenceEntry):
    """The options of ``reference-points``, which has no model to take these two from."""

    recruit_age: Age
    spawning_time: Share


class ProjectionEntry(Settings):
    """The risk table and the rebuilding scenarios."""

    catches_t: tuple[Weight, ...] | None = None
    years: Horizon = 10
    recent_years: Horizon = 5
    m_years: Horizon = 2
    max_f: Positive = 5.0
    high_years: Years | None = None
    higher_m: Positive = 1.25
    lower_m: Annotated[Positive, Field(le=1)] = 0.9808434
    rebuilding_years: Horizon = 30
    rebuilding_probability: Annotated[Positive, Field(le=1)] = 0.75
    consecutive_years: Horizon = 1


class ModelFile(Settings):
    """A whole model file."""

    format_version: Annotated[int, Strict(), Field(ge=1)]
    name: str = ""
    years: Years
    ages: Ages
    regions: tuple[str, ...] = ()
    maturity: tuple[Share, ...]
    spawning_time: Share
    f_ages: Ages
    min_proportion: Annotated[Positive, Field(le=0.25)] = 0.01
    pooling: Literal["older", "younger", "cumulative"] = "older"
    likelihood_scale: Positive = 1.0
    stock_weights: TableEntry | None = None
    priors: Priors = Priors()
    mortality: tuple[MortalityEntry, ...]
    fleet: tuple[FleetEntry, ...]
    index: tuple[IndexEntry, ...]
    reference_points: ReferenceEntry = ReferenceEntry()
    projections: ProjectionEntry = ProjectionEntry()

    def series(self) -> Iterator[tuple[str, FleetEntry | IndexEntry]]:
        """Give each fleet and index, with its place in the file."""
        yield from ((f"fleet[{n}]", entry) for n, entry in enumerate(self.fleet, 1))
        yield from ((f"index[{n}]", entry) for n, entry in enumerate(self.index, 1))

    def tables(self) -> list[TableEntry]:
        """List every table that the file names."""
        values = [self.stock_weights, *(v for _, entry in self.series() for _, v in entry)]
        flat = (one for v in values for one in (v if isinstance(v, tuple) else [v]))
        return [one for one in flat if isinstance(one, TableEntry)]
