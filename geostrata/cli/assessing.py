"""The commands on a stock's population and its reference points."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr
from geostrata.notes import WHOLE, Note

if TYPE_CHECKING:
    import pandas as pd

_FIT, _SERIES, _ADOPTED, _CANDIDATES = "Fit", "Series", "Adopted points", "Candidates"
_YEARS = "FIRST-LAST"
_LAST_YEARS = 5

Plots = Annotated[bool, o.option("Draw the plots.", None, "Output")]


@o.job
def assess(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model's TOML file, or sgsl_spring.")
    ],
    *,
    mcmc: Annotated[
        bool, o.option("Sample the posterior, or take limits from the Hessian.", None, _FIT)
    ] = True,
    draws: Annotated[int, o.option("Draws kept, over all the chains.", "N", _FIT)] = 4000,
    chains: Annotated[int, o.option("Chains of the MCMC.", "N", _FIT)] = 4,
    warmup: Annotated[int, o.option("Steps that each chain discards.", "N", _FIT)] = 300,
    jitters: Annotated[int, o.option("Fits from other starting values.", "N", _FIT)] = 5,
    peels: Annotated[int, o.option("Years of the retrospective analysis.", "N", _FIT)] = 4,
    seed: o.Seed = 1,
    copy_to: Annotated[
        Path | None, o.option("Copy a shipped model and its tables here, and stop.", "DIR")
    ] = None,
    out: o.Out = Path("results/assess"),
    maps: Plots = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Fit a catch-at-age model, with reference points and projections. It is not DFO's advice."""
    with running():
        from geostrata.workflows.assess import copy_model, run_assess

        if copy_to is not None:
            print_ending((), copy_model(str(model), copy_to))
            return
        result = run_assess(
            model, mcmc=mcmc, draws=draws, chains=chains, warmup=warmup, jitters=jitters,
            peels=peels, seed=seed, reading=reading, out=out, maps=maps, report=report,
            title=title, lang=lang,
        )  # fmt: skip
    from geostrata.report.assessment_sections import first_and_last_years
    from geostrata.report.assessment_words import INTERVALS

    _print_notes(result.notes)
    checks = result.diagnostics[["check", "value", "result"]]
    print_table(checks, tr("Checks of the fit"), "diagnostics.csv")
    whole = result.population[result.population["region"] == WHOLE].tail(_LAST_YEARS)
    columns = ["year", "ssb_t", "ssb_ci_low_t", "ssb_ci_high_t", "ssb_jan1_t", "recruits", "f"]
    heading = f"{tr('Population')} ({tr(INTERVALS[whole['interval'].iloc[0]])})"
    print_table(whole[columns], heading, "population.csv")
    _print_points(result.reference_points.head(4), result.stock_status)
    columns = ["resampling", "catch_t", "year", "ssb_t", "f", "p_above_limit", "capped_share"]
    risk = first_and_last_years(result.projections)[columns]
    print_table(risk, tr("Risk by yearly catch"), "projections.csv")
    print_ending(result.notes, result.files)


@o.job
def reference_points(
    population: Annotated[
        Path, typer.Argument(metavar="POPULATION", help="A row a year: year, ssb_t, recruits.")
    ],
    *,
    recruit_age: Annotated[
        int, o.option("Age of a row's recruits; 0 if its own SSB spawned them.", "AGE", _SERIES)
    ],
    at_age: Annotated[
        Path | None, o.option("age, weight_kg, maturity, m, selectivity.", "FILE", _SERIES)
    ] = None,
    spawning_time: Annotated[
        float, o.number("Share of the year before spawning, with --at-age.", "SHARE", _SERIES)
    ] = 0.0,
    limit: Annotated[
        str, o.option("The candidate to adopt as the limit.", "NAME", _ADOPTED)
    ] = "bmsy_productive",
    limit_t: Annotated[float | None, o.number("A limit of your own.", "TONNES", _ADOPTED)] = None,
    upper_t: Annotated[
        float | None, o.number("An upper reference of your own.", "TONNES", _ADOPTED)
    ] = None,
    removal_f: Annotated[
        float | None, o.number("A removal reference of your own.", "F", _ADOPTED)
    ] = None,
    productive_years: Annotated[
        str | None, o.option("Their mean SSB stands for BMSY.", _YEARS, _CANDIDATES)
    ] = None,
    removal_years: Annotated[
        str | None, o.option("Their mean F is the removal reference.", _YEARS, _ADOPTED)
    ] = None,
    recover_years: Annotated[
        str | None, o.option("Their four lowest SSB give B recover.", _YEARS, _CANDIDATES)
    ] = None,
    regimes: Annotated[
        list[int] | None,
        o.option("First year class of a new regime. Repeat it.", "YEAR", _CANDIDATES, "--regime"),
    ] = None,
    large_quantile: Annotated[
        float, o.number("The quantile from which a year class is large.", "SHARE", _CANDIDATES)
    ] = 0.9,
    recruit_errors: Annotated[
        str, o.option("normal or lognormal, about the curves.", "KIND", _CANDIDATES)
    ] = "normal",
    oldest_age: Annotated[int, o.option("Last age of yield per recruit.", "AGE", _CANDIDATES)] = 20,
    out: o.Out = Path("results/reference-points"),
    maps: Plots = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Find reference points and zones from your own series of biomass and recruits."""
    with running():
        from geostrata.workflows.reference_points import run_reference_points

        result = run_reference_points(
            population, recruit_age=recruit_age, at_age=at_age, spawning_time=spawning_time,
            limit=limit, limit_t=limit_t, upper_t=upper_t, removal_f=removal_f,
            productive_years=productive_years, removal_years=removal_years,
            recover_years=recover_years, regimes=regimes or (), large_quantile=large_quantile,
            recruit_errors=recruit_errors, oldest_age=oldest_age, reading=reading, out=out,
            maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    _print_notes(result.notes)
    _print_points(result.reference_points, result.stock_status)
    print_ending(result.notes, result.files)


def _print_notes(notes: Sequence[Note]) -> None:
    """Print a failed fit before all else."""
    print_notes([note for note in notes if note.code == "fit_failed"])
    print_notes([note for note in notes if note.code != "fit_failed"])


def _print_points(points: "pd.DataFrame", status: "pd.DataFrame") -> None:
    years = points[["first_year", "last_year"]].astype("str").fillna("-")
    shown = points[["name"]].join(years).join(points[["ssb_t", "f", "status"]])
    print_table(shown, tr("Reference points"), "reference_points.csv")
    last = status[["year", "ssb_t", "limit_ratio", "zone", "rule_f"]].tail(1).fillna({"zone": "-"})
    print_table(last, tr("Status"), "stock_status.csv")


COMMANDS: tuple[Callable[..., None], ...] = (assess, reference_points)
