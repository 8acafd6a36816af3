"""What the user must know of a sentinel index: the sets removed, the gaps, and drifts."""

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.indices.estimate import name_places, name_years, on_gaps, on_stray_years
from geostrata.io.haul_columns import GEARS
from geostrata.io.sentinel import Definition
from geostrata.language import N_, number, tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, warn

FILTERS = {
    "gear": N_("another gear"),
    "no_site": N_("no zone or no site"),
    "zone": N_("another zone or site"),
    "days": N_("outside the days"),
    "effort": N_("effort blank or out of range"),
    "soak": N_("soak time blank or out of range"),
    "no_catch": N_("blank catch"),
}
_MOST_DRIFT = 1.25


def on_filters(
    sets: pd.DataFrame, reason: pd.Series, filters: pd.DataFrame, definition: Definition, file: str
) -> None:
    """Count what each filter removed, and name the sets that were removed for a blank."""
    removed = filters[filters["n_removed"] > 0]
    counts = name_some(
        f"{tr(FILTERS[name])} ({number(n)})" for name, n in removed[["filter", "n_removed"]].values
    )
    text = tr(
        "{file}: {n:,} of {total:,} sets count for this index.",
        file=file,
        n=int(reason.isna().sum()),
        total=len(sets),
    )
    if counts:
        text += " " + tr("Removed: {names}.", names=counts)
    for column, said in (
        ("gear", N_("Other gears: {names}.")),
        ("zone", N_("Zones left out, whole or in part: {names}.")),
    ):
        if len(others := sets.loc[reason == column, column].dropna().unique()):
            text += " " + tr(said, names=name_some(sorted(others)))
    if reason.notna().all():
        raise InputError(text + " " + tr("Check {@index} and the units of the columns."))
    inform("filters", text)
    if (odd := (reason == "gear") & sets["gear"].notna() & ~sets["gear"].isin(GEARS)).any():
        text = tr(
            "{file}: {rows} left out as another gear: {names}. Check the spelling.",
            file=file,
            rows=name_rows(sets["row"][odd]),
            names=name_some(sorted(set(sets["gear"][odd]))),
        )
        warn("unknown_gear", text)
    columns = {"gear": "gear", "effort": "effort", "soak": "soak_h", "days": "day_of_year"}
    blank = reason.isin(["no_site", "no_catch"])
    for name, column in columns.items():
        blank |= (reason == name) & (sets[column].isna() if column in sets else False)
    if blank.any():
        text = tr(
            "{file}: {rows} left out for a blank, or for want of a site nearby. See left_out.csv.",
            file=file,
            rows=name_rows(sets["row"][blank]),
        )
        warn("incomplete_sets", text)
    if lost := set(sets["year"]) - set(sets["year"][reason.isna()]):
        warn("year_without_sets", tr("No set counts in {years}.", years=name_years(lost)))
    if not definition.gear and len(gears := sets["gear"][reason.isna()].dropna().unique()) > 1:
        text = tr(
            "The index mixes gears ({names}). To keep one, name it in the definition.",
            names=name_some(sorted(gears)),
        )
        warn("mixed_gears", text)


def name_strata(rows: pd.DataFrame) -> pd.Series:
    """Name strata or sites by their zone, site and block, less what the index does not have."""
    parts = [
        said + " " + rows[column].astype("str")
        for column, said in (("zone", tr("zone")), ("site", tr("site")), ("block", tr("block")))
        if column in rows and not rows[column].isin([WHOLE, 1]).all()
    ]
    if not parts:
        return pd.Series(tr("all"), rows.index)
    return parts[0].str.cat(parts[1:], sep=" ") if len(parts) > 1 else parts[0]


def on_index(
    index: pd.DataFrame,
    strata: pd.DataFrame,
    sites: pd.DataFrame,
    sets: pd.DataFrame,
    definition: Definition,
) -> None:
    """Name the gaps, and warn of changes in effort or in sites that could pass for a trend."""
    rows = pd.concat([strata[strata["n_sets"] == 0], sites], ignore_index=True)
    place = pd.concat([name_strata(strata)[strata["n_sets"] == 0], name_strata(sites)])
    on_gaps(index, rows, place.reset_index(drop=True), "strata.csv, site_means.csv")
    on_stray_years(sets["year"])
    if (single := sites["status"] == "single").any():
        text = tr(
            "A single set, and too few other data to impute from: {names}. The standard error is "
            "unknown. Add years, or pool the sites in the definition.",
            names=name_places(name_strata(sites)[single], sites["year"][single]),
        )
        warn("single_set", text)
    if "effort" in sets and not definition.standard_effort:
        effort = sets.groupby("year")["effort"].mean()
        if effort.max() > _MOST_DRIFT * effort.min():
            text = tr(
                "The index is per set, and a set's mean effort goes from {low:.4g} in {first} to "
                "{high:.4g} in {second}. To correct for that, add standard_effort to the "
                "definition.",
                low=effort.min(),
                first=effort.idxmin(),
                high=effort.max(),
                second=effort.idxmax(),
            )
            warn("effort_drifts", text)
    fished = sites.groupby(["zone", "site"])["year"].nunique()
    if definition.pool == "none" and (n := int(np.sum(fished < len(index)))):
        text = tr(
            "Sites not fished every year: {n:,} of {total:,}. A rich or a poor site that comes or "
            "goes moves its zone's mean.",
            n=n,
            total=len(fished),
        )
        inform("sites_change", text)
