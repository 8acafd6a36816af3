"""The report's sections on a population, its reference points and its projections."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from geostrata.jobs.result import ConsoleTable, Summary
from geostrata.language import number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot import assessment_words as words
from geostrata.report.parts import Headline, Section, Table, table

Tables = Mapping[str, pd.DataFrame]


def _table(frame: pd.DataFrame, columns: str, file: str, caption: str = "") -> Table:
    names = [name for name in columns.split() if name != "region" or frame[name].nunique() > 1]
    # The report writes a column as a percentage by the ending of its name.
    shown = {name: f"{name}_share" if name.startswith("p_") else name for name in names}
    labels = {shown[name]: tr(words.COLUMNS[name]) for name in names}
    frame = words.in_words(frame).replace({"region": {WHOLE: tr("all")}}).rename(columns=shown)
    return table(frame, " ".join(shown.values()), f"{file}.csv", caption, labels)


def failure_sections(banner: str) -> list[Section]:
    """Give a first headline that says that the fit failed, if it did."""
    line = Headline(tr("Checks of the fit"), tr("FAILED"), banner)
    return [Section(heading=banner, headlines=[line])] if banner else []


def population_section(tables: Tables, interval: str) -> Section:
    """Describe the fitted population and the checks of its fit."""
    population = tables["population"]
    last = population[population["region"] == WHOLE].iloc[-1]
    limits = tr(words.INTERVALS[interval])
    if interval != "none":
        span = f"{rounded(last['ssb_ci_low_t'])} – {rounded(last['ssb_ci_high_t'])} t"
        limits = tr("{name}: {text}", name=limits, text=span)
    columns = "year region ssb_t ssb_ci_low_t ssb_ci_high_t ssb_jan1_t recruits f m catch_t"
    residuals = "series region residual_sd autocorrelation composition_sd"
    return Section(
        heading=tr("Population"),
        headlines=[
            Headline(tr("SSB in {year}", year=last["year"]), f"{rounded(last['ssb_t'])} t", limits),
            Headline(tr("F in {year}", year=last["year"]), rounded(last["f"], 2)),
        ],
        tables=[
            _table(
                tables["diagnostics"],
                "check value lowest highest result",
                "diagnostics",
                tr("Checks of the fit"),
            ),
            _table(tables["series"], residuals, "series", tr("Residuals")),
            _table(population[::-1], columns, "population", tr(words.INTERVALS[interval])),
        ],
        method=[
            tr(
                "A statistical catch-at-age model follows each cohort under fishing mortality (F) "
                "and natural mortality (M). Totals are lognormal, and proportions at age are "
                "multivariate logistic. SSB is the spawning biomass at spawning time."
            ),
            tr("Estimates are the medians of the posterior, sampled by NUTS.")
            if interval == "mcmc"
            else tr("Estimates are those of the best fit. No MCMC was run."),
        ],
    )


def reference_section(tables: Tables) -> Section:
    """Describe the reference points, and where the stock stands against them."""
    points, status = tables["reference_points"], tables["stock_status"]
    years = points["first_year"].astype("str") + "–" + points["last_year"].astype("str")
    points = points.assign(years=years.where(points["first_year"].notna()))
    adopted, last = points["kind"] == "adopted", status.iloc[-1]
    headlines = []
    if pd.notna(last["zone"]):
        said = tr("{share:.0%} of the limit", share=last["limit_ratio"])
        year = tr("Status in {year}", year=last["year"])
        headlines.append(Headline(year, tr(words.ZONES[last["zone"]]), said))
    if pd.notna(limit_t := points["ssb_t"].iloc[0]):
        said = tr("A reimplementation: not DFO's advice")
        headlines.append(Headline(tr("Limit reference"), f"{rounded(limit_t)} t", said))
    columns = "name years ssb_t f status"
    yearly = "year ssb_t zone f rule_f scaled_rule_f production_t"
    return Section(
        heading=tr("Reference points"),
        headlines=headlines,
        tables=[
            _table(points[adopted], columns, "reference_points", tr("Adopted")),
            _table(points[~adopted], columns, "reference_points", tr("Candidate limits")),
            _table(status[::-1], yearly, "stock_status", tr("Status")),
        ],
        method=[
            tr(
                "The upper reference is 0.8 BMSY and the target is BMSY, unless stated. The "
                "harvest rule rises in a line from no fishing at the limit to the removal "
                "reference at the upper reference. A stock-recruit curve's candidate is the SSB "
                "that gives half of its most recruits."
            ),
            tr(words.NOT_ADVICE),
        ],
    )


def first_and_last_years(projections: pd.DataFrame) -> pd.DataFrame:
    """Keep the years of a risk table that advice quotes: the second, the third and the last."""
    years = projections["year"].unique()
    return projections[projections["year"].isin([*years[1:3], years[-1]])]


def projection_section(tables: Tables, probability: float) -> Section:
    """Give the risk of each catch, and the years to rebuild."""
    risk = "resampling catch_t year ssb_t ssb_ci_low_t ssb_ci_high_t f p_above_limit p_rise"
    rebuilding = tables["rebuilding"]
    needed = rebuilding["years_to_rebuild"].map(lambda n: None if pd.isna(n) else number(int(n)))
    return Section(
        heading=tr("Projections"),
        tables=[
            _table(
                first_and_last_years(tables["projections"]),
                f"{risk} capped_share",
                "projections",
                tr("Risk by yearly catch"),
            ),
            _table(
                rebuilding.assign(years_to_rebuild=needed),
                "recruitment mortality status years_to_rebuild p_highest",
                "rebuilding",
                tr("Rebuilding with no catch"),
            ),
        ],
        method=[
            tr(
                "Each draw is projected under a fixed yearly catch, with recruits and weights "
                "drawn from past years. A stock is rebuilt once it is at or above the limit with "
                "a probability of {share:.0%}.",
                share=probability,
            )
        ],
    )


_CONSOLE_YEARS = 5


def summarise_assess(result: Any, options: Any) -> Summary:
    """Show the checks of the fit, the last years, the adopted points and the risk table."""
    checks = result.diagnostics[["check", "value", "result"]]
    yield ConsoleTable(checks, tr("Checks of the fit"), "diagnostics.csv")
    whole = result.population[result.population["region"] == WHOLE].tail(_CONSOLE_YEARS)
    columns = ["year", "ssb_t", "ssb_ci_low_t", "ssb_ci_high_t", "ssb_jan1_t", "recruits", "f"]
    heading = f"{tr('Population')} ({tr(words.INTERVALS[whole['interval'].iloc[0]])})"
    yield ConsoleTable(whole[columns], heading, "population.csv")
    yield from _summarise_points(result.reference_points.head(4), result.stock_status)
    columns = ["resampling", "catch_t", "year", "ssb_t", "f", "p_above_limit", "capped_share"]
    risk = first_and_last_years(result.projections)[columns]
    yield ConsoleTable(risk, tr("Risk by yearly catch"), "projections.csv")


def summarise_reference_points(result: Any, options: Any) -> Summary:
    """Show every candidate, and the stock's last status."""
    yield from _summarise_points(result.reference_points, result.stock_status)


def _summarise_points(points: pd.DataFrame, status: pd.DataFrame) -> Summary:
    years = points[["first_year", "last_year"]].astype("str").fillna("-")
    shown = points[["name"]].join(years).join(points[["ssb_t", "f", "status"]])
    yield ConsoleTable(shown, tr("Reference points"), "reference_points.csv")
    last = status[["year", "ssb_t", "limit_ratio", "zone", "rule_f"]].tail(1).fillna({"zone": "-"})
    yield ConsoleTable(last, tr("Status"), "stock_status.csv")
