"""The options of ``assess`` and ``reference-points``."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal, TypeAlias

from geostrata.jobs.options import JobOptions, Seed
from geostrata.options import FilePath, Limit, Option, Options, Source

_Years: TypeAlias = str | Sequence[int] | None


def _years(text: str) -> Option:
    return Option(text, "FIRST-LAST", repeat=False)


@dataclass(frozen=True)
class AssessOptions(JobOptions, heading="Fit"):
    """Fit a catch-at-age model, with reference points and projections. It is not DFO's advice."""

    model: Annotated[
        FilePath,
        Option(
            "A model's TOML file, or sgsl_spring.",
            words=("sgsl_spring",),
            refers_to="geostrata.io.model_file:model_inputs",
        ),
    ]
    _: KW_ONLY
    mcmc: Annotated[bool, Option("Sample the posterior, or take limits from the Hessian.")] = True
    draws: Annotated[int, Option("Draws kept, over all the chains.")] = 4000
    chains: Annotated[int, Option("Chains of the MCMC.")] = 4
    warmup: Annotated[int, Option("Steps that each chain discards.")] = 300
    jitters: Annotated[int, Option("Fits from other starting values.")] = 5
    peels: Annotated[int, Option("Years of the retrospective analysis.")] = 4
    seed: Seed = 1


@dataclass(frozen=True, kw_only=True)
class _Adopted(Options, heading="Adopted points"):
    limit: Annotated[Limit, Option("The candidate to adopt as the limit.")] = "bmsy_productive"
    limit_t: Annotated[float | None, Option("A limit of your own.", "TONNES")] = None
    upper_t: Annotated[float | None, Option("An upper reference of your own.", "TONNES")] = None
    removal_f: Annotated[float | None, Option("A removal reference of your own.", "F")] = None
    removal_years: Annotated[_Years, _years("Their mean F is the removal reference.")] = None


@dataclass(frozen=True, kw_only=True)
class _Candidates(Options, heading="Candidates"):
    productive_years: Annotated[_Years, _years("Their mean SSB stands for BMSY.")] = None
    recover_years: Annotated[_Years, _years("Their four lowest SSB give B recover.")] = None
    regimes: Annotated[
        Sequence[int], Option("First year class of each new regime.", "YEAR", flag="--regime")
    ] = ()
    large_quantile: Annotated[
        float, Option("The quantile from which a year class is large.", "SHARE")
    ] = 0.9
    recruit_errors: Annotated[
        Literal["normal", "lognormal"], Option("Errors about the curves.", "KIND")
    ] = "normal"
    oldest_age: Annotated[int, Option("Last age of yield per recruit.", "AGE")] = 20


@dataclass(frozen=True)
class ReferencePointsOptions(_Adopted, _Candidates, JobOptions, heading="Series"):
    """Find reference points and zones from your own series of biomass and recruits."""

    population: Annotated[Source, Option("A row a year: year, ssb_t, recruits.")]
    _: KW_ONLY
    recruit_age: Annotated[
        int, Option("Age of a row's recruits; 0 if its own SSB spawned them.", "AGE")
    ]
    at_age: Annotated[Source | None, Option("age, weight_kg, maturity, m, selectivity.")] = None
    spawning_time: Annotated[
        float, Option("Share of the year before spawning, with {@at_age}.", "SHARE")
    ] = 0.0
