"""Each job's sections of the report."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from geostrata.acoustic.target_strength import TargetStrength
from geostrata.jobs.result import ConsoleLine, ConsoleTable, Summary
from geostrata.jobs.transects.checking import name_finding
from geostrata.language import count, number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot.words import VALUES, tally
from geostrata.report.parts import Headline, Section, table
from geostrata.spatial.checks.findings import CHECKS

_MOST_HEADLINES = 6
_TOTALS = "survey group biomass_t se_t cv ci_low_t ci_high_t boot_low_t boot_high_t"


def _of_survey(label: str, survey: str) -> str:
    return label if survey == WHOLE else f"{label}, {survey}"


def areas(rows: pd.DataFrame) -> Section:
    """Report the area of each stratum."""
    headlines = []
    for survey, own in list(rows.groupby("survey"))[-_MOST_HEADLINES:]:
        detail = tr(
            "{lines}; an area for {n} of {strata}",
            lines=count(own["n_transects"].sum(), "transect", "transects"),
            n=own["area_km2"].notna().sum(),
            strata=count(len(own), "stratum", "strata"),
        )
        area = f"{rounded(own['area_km2'].sum(min_count=1))} km²"
        headlines.append(Headline(_of_survey(tr("Area"), str(survey)), area, detail))
    columns = "survey stratum n_transects transect_km spacing_m area_km2 geodesic_km2 design_km2"
    method = tr(
        "A covered outline runs through the ends of the transects and half a spacing beyond the "
        "outer two, less land (DFO Res. Doc. 2024/026). A zigzag fills the triangles between its "
        "legs. Water that two strata claim counts once. Areas are taken as exact."
    )
    return Section(
        heading=tr("Areas"),
        headlines=headlines,
        tables=[table(rows, f"{columns} method", "areas.csv")],
        method=[method],
    )


def left_out(rows: pd.DataFrame) -> list[Section]:
    """Report the rows that do not count, if there are any."""
    if rows.empty:
        return []
    columns = "survey stratum transect reason first_row last_row n_rows"
    return [Section(heading=tr("Rows left out"), tables=[table(rows, columns, "left_out.csv")])]


def biomass(
    strata: pd.DataFrame,
    totals: pd.DataFrame,
    without: pd.DataFrame | None,
    strength: TargetStrength | float,
) -> Section:
    """Report totals and strata, with their errors."""
    columns = _TOTALS + (" partial_se_t" if (totals["se_status"] == "partial").any() else "")
    both = " design_based_t design_based_se_t" if "design_based_t" in totals else ""
    labels = {"design_based_t": tr("Design-based ({unit})", unit="t")}
    labels["design_based_se_t"] = tr("Design-based SE ({unit})", unit="t")
    tables = [table(totals, columns + both, "totals.csv", tr("Totals"), labels)]
    if without is not None:
        caption = tr("Totals without {names}", names=without["without"].iloc[0])
        tables.append(table(without, columns + both, "totals_without.csv", caption, labels))
    columns = "survey stratum group area_km2 n_transects mean_nasc density_kg_m2 biomass_t se_t cv"
    tables.append(table(strata, columns + both, "strata.csv", tr("Strata"), labels))
    whole = totals[totals["group"] == WHOLE].tail(_MOST_HEADLINES)
    errors = tr(
        "A stratum's mean weighs each transect by its length, and its standard error (SE) is that "
        "between transects (Jolly and Hampton 1990). The bootstrap resamples transects and fish "
        "samples. Neither holds the error of target strength, calibration or echo classification."
    )
    return Section(
        heading=tr("Biomass"),
        headlines=[_with_reduced(_total(row), row.survey, without) for row in whole.itertuples()],
        tables=tables,
        method=[_strength(strength), errors],
    )


def _with_reduced(line: Headline, survey: str, without: pd.DataFrame | None) -> Headline:
    """Add the total less some strata, since that is often the index."""
    if without is None:
        return line
    rows = without[(without["survey"] == survey) & (without["group"] == WHOLE)]
    said = [
        tr(
            "; without {names}: {total} t",
            names=row.without.replace(";", ","),
            total=rounded(row.biomass_t),
        )
        for row in rows.itertuples()
    ]
    return replace(line, detail=line.detail + "".join(said))


def _total(row: "pd.Series") -> Headline:
    if pd.notna(row.se_t):
        detail = tr("SE {se} t", se=rounded(row.se_t))
        if pd.notna(row.ci_low_t):
            detail += tr(
                "; 95% limits {low} to {high} t",
                low=rounded(row.ci_low_t),
                high=rounded(row.ci_high_t),
            )
    elif pd.notna(row.partial_se_t):
        detail = tr("SE unknown, and at least {se} t", se=rounded(row.partial_se_t))
    else:
        detail = tr("SE unknown")
    if pd.notna(row.unsampled_strata) and row.unsampled_strata:
        detail += tr("; not sampled: {names}", names=row.unsampled_strata)
    return Headline(_of_survey(tr("Biomass"), row.survey), f"{rounded(row.biomass_t)} t", detail)


def _strength(strength: TargetStrength | float) -> str:
    if isinstance(strength, TargetStrength):
        return tr(
            "Backscatter is turned into density with a target strength of {slope:g} log10(length "
            "in cm) − {intercept:g} dB, at each group's mean length and weight.",
            slope=strength.slope_db,
            intercept=-strength.intercept_db,
        )
    return tr(
        "Backscatter is turned into density with a target strength of {db:g} dB/kg.", db=strength
    )


def at_age(rows: pd.DataFrame) -> Section:
    """Report numbers and biomass by age."""
    columns = "survey group age number biomass_t mean_weight_kg"
    return Section(heading=tr("Ages"), tables=[table(rows, columns, "totals_at_age.csv")])


def samples(rows: pd.DataFrame) -> Section:
    """Report which samples each stratum took."""
    columns = "survey stratum sample source distance_km n_fish weight"
    return Section(heading=tr("Fish samples"), tables=[table(rows, columns, "attachments.csv")])


def coverage(rows: pd.DataFrame, findings: pd.DataFrame) -> Section:
    """Report how many findings there are, and how well each stratum is covered."""
    errors, warnings = (int((findings["severity"] == s).sum()) for s in ("error", "warning"))
    checked = number(rows["n_transects"].sum()), f"{rounded(rows['transect_km'].sum())} km"
    columns = "survey stratum n_transects transect_km area_km2 design_km2 design_share"
    method = tr(
        "The degree of coverage is the length sailed over the square root of the area (Aglen "
        "1989). Areas here leave out bad fixes and lines that are not transects of their stratum, "
        "and are not shared between strata, so they may differ from those of geostrata areas."
    )
    return Section(
        heading=tr("Coverage"),
        headlines=[
            Headline(tr("Errors"), number(errors), tr("Correct or exclude these.")),
            Headline(tr("Warnings"), number(warnings), tr("Look at these.")),
            Headline(tr("Transects"), *checked),
        ],
        tables=[table(rows, f"{columns} degree_of_coverage", "coverage.csv")],
        method=[method],
    )


_MOST_FINDINGS = 4  # of each kind, on the console


def summarise_areas(result: Any, options: Any) -> Summary:
    """Show each stratum's area."""
    yield ConsoleTable(result.areas.loc[:, "survey":"method"], tr("Areas"), "areas.csv")


def summarise_acoustic(result: Any, options: Any) -> Summary:
    """Show the biomass by stratum and in total."""
    whole = result.strata[result.strata["group"] == WHOLE]
    columns = "survey stratum area_km2 n_transects mean_nasc biomass_t se_t cv"
    shown = whole[[*columns.split(), *whole.filter(like="design_based")]]
    yield ConsoleTable(shown, tr("Strata"), "strata.csv")
    yield ConsoleTable(_console_totals(result.totals), tr("Totals, with 95% limits"), "totals.csv")
    if result.totals_without is not None:
        heading = tr("Totals without {names}", names=result.totals_without["without"].iloc[0])
        yield ConsoleTable(_console_totals(result.totals_without), heading, "totals_without.csv")


def _console_totals(totals: pd.DataFrame) -> pd.DataFrame:
    """Choose the columns to show, with a partial standard error marked as such."""
    shown = totals[["survey", "group", "biomass_t", "se_t", "cv", "ci_low_t", "ci_high_t"]]
    if (totals["se_status"] == "partial").any():
        shown = shown.assign(partial_se_t=totals["partial_se_t"])
    return shown.join(totals.filter(like="design_based"))


def summarise_check(result: Any, options: Any) -> Summary:
    """Show the first few findings of each kind, the gravest first, and count them all."""
    for (severity, check), own in result.findings.groupby(["severity", "check"], sort=False):
        title = f"{tr(CHECKS[check][1])} ({check})"
        label = tr("{name}: {text}", name=tr(VALUES[severity]), text=title)
        yield ConsoleLine(f"\n{label}", severity)
        for row in own.head(_MOST_FINDINGS).itertuples():
            text = row.message
            if isinstance(row.rows, str):
                text += f" [{tr('Rows')} {textwrap.shorten(row.rows, 40)}]"
            yield ConsoleLine(tr("{name}: {text}", name=name_finding(row), text=text), "item")
        if (more := len(own) - _MOST_FINDINGS) > 0:
            rest = count(more, "more row", "more rows")
            yield ConsoleLine(
                tr("... and {count} in {file}", count=rest, file="findings.csv"), "item"
            )
    yield ConsoleLine(f"\n{tally(result.findings['severity'])}.", "info")


def biomass_layer(
    name: str, layer: gpd.GeoDataFrame, tables: Mapping[str, pd.DataFrame]
) -> tuple[str, gpd.GeoDataFrame]:
    """Join each stratum's biomass to its outline, for a project's GeoPackage."""
    if name != "areas":
        return name, layer
    strata = tables["strata.csv"]
    columns = ["survey", "stratum", "density_kg_m2", "biomass_t", "se_t", "cv"]
    whole = strata.loc[strata["group"] == WHOLE, columns]
    return "biomass", layer.merge(whole, how="left", on=["survey", "stratum"])
