"""The summary and the report of ``plan``."""

from typing import Any

import pandas as pd

from geostrata.jobs.result import ConsoleLine, ConsoleTable, Summary
from geostrata.language import number, rounded, tr
from geostrata.report.parts import Headline, Section, table


def summarise_plan(result: Any, options: Any) -> Summary:
    """Show each stratum's lines, and the time that they take."""
    yield ConsoleTable(result.strata.loc[:, "stratum":"hours"], tr("Plan"), "strata.csv")
    used = tr("{used:,.1f} h under way, of {hours:g} h.", used=result.hours, hours=options.hours)
    yield ConsoleLine(f"\n{used}")


def plan(strata: pd.DataFrame, waypoints: pd.DataFrame, hours: float) -> Section:
    """Report a plan's time, its strata and its waypoints."""
    used = strata["hours"].sum()
    lengths = tr(
        "{transect} km, and {transit} km of transit",
        transect=rounded(strata["transect_km"].sum()),
        transit=rounded(strata["transit_km"].sum()),
    )
    spare = tr("of {hours:g} h, which leaves {share:.0%}", hours=hours, share=1 - used / hours)
    columns = "stratum area_km2 n_transects spacing_m bearing_deg transect_km transit_km hours"
    method = tr(
        "Lines are laid from a random start, as close as the time allows once the margin and the "
        "transits are taken off. Transits go round land, and take no account of depth, weather or "
        "traffic. The plan is not for navigation."
    )
    return Section(
        heading=tr("Plan"),
        headlines=[
            Headline(tr("Time under way"), f"{number(used, ',.1f')} h", spare),
            Headline(tr("Transects"), number(strata["n_transects"].sum()), lengths),
        ],
        tables=[
            table(strata, f"{columns} degree_of_coverage", "strata.csv", tr("Strata")),
            table(waypoints, " ".join(waypoints), "transects.csv", tr("Waypoints")),
        ],
        method=[method],
    )
