"""The report of ``compare``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geostrata.acoustic.revision import CAUSES
from geostrata.language import later, number, tr
from geostrata.notes import WHOLE
from geostrata.report.document import Report
from geostrata.report.numbers import rounded
from geostrata.report.parts import Headline, Section, Table, table
from geostrata.report.webmap import NO_MAP

LABELS = {
    "step": later("Step"),
    "kind": later("Kind"),
    "name": later("Name"),
    "old": later("Old"),
    "new": later("New"),
    "file": later("File"),
    "status": later("Status"),
    "key": later("Row"),
    "column": later("Column"),
    "old_value": later("Old"),
    "new_value": later("New"),
    "old_text": later("Old"),
    "new_text": later("New"),
    "change": later("Change"),
    "ratio": later("New / old"),
    "factor": later("New / old"),
    "n_changed": later("Rows changed"),
    "n_added": later("Rows added"),
    "n_removed": later("Rows removed"),
    "dropped_strata": later("Strata dropped"),
    "added_strata": later("Strata added"),
    "backscatter": later("Backscatter"),
    "target_strength": later("Target strength"),
    "areas": later("Areas"),
}
_VALUES = {
    "input": later("input"),
    "renamed": later("same input, renamed"),
    "option": later("option"),
    "settled": later("settled by the run"),
    "version": later("version"),
    "step": later("step"),
    "same": later("same"),
    "changed": later("changed"),
    "added": later("added"),
    "removed": later("removed"),
}
_MAIN = {
    "stock_status.csv": "zone",
    "reference_points.csv": "ssb_t f",
    "areas.csv": "area_km2",
    "totals.csv": "biomass_t se_t total total_se",
    "index.csv": "mean se total index",
    "catch_at_age.csv": "number",
    "efficiency.csv": "rho",
    "population.csv": "ssb_t recruits f",
    "rebuilding.csv": "status years_to_rebuild",
}
"""The results that go on to advice, by file."""
_MOST_HEADLINES = 4


def main_changes(changes: pd.DataFrame) -> pd.DataFrame:
    """Keep the changes to the results that go on to advice, the latest years first."""
    wanted = [(file, column) for file, columns in _MAIN.items() for column in columns.split()]
    main = changes[pd.MultiIndex.from_frame(changes[["file", "column"]]).isin(wanted)]
    is_adopted = main["key"].str.contains(r"name=(?:limit|upper|target|removal)$")
    main = main[is_adopted | (main["file"] != "reference_points.csv")]
    year = main["key"].str.extract(r"\b(?:year|survey)=(\d{4})", expand=False).astype(float)
    order = np.lexsort([main["file"].map(list(_MAIN).index), -year.fillna(np.inf)])
    return main.iloc[order]


def compare_report(tables: Mapping[str, pd.DataFrame], title: str | None) -> Report:
    """Report what differs, then the revision of biomass, then the other results."""
    differences, outputs = tables["differences"], tables["outputs"]
    changed = outputs[outputs["status"] != "same"]
    among = tr("in inputs, options and versions"), tr("of {n:,} files", n=len(outputs))
    headlines = [
        Headline(tr("Differences"), number(len(differences)), among[0]),
        Headline(tr("Results that differ"), number(len(changed)), among[1]),
    ]
    method = tr(
        "The two runs are compared through their run.json and their tables. Rows are matched by "
        "the columns that name them, and numbers that agree to nine digits are the same."
    )
    sections = [
        Section(
            heading=tr("What differs"),
            headlines=headlines,
            tables=_shown(differences, "step kind name old new", "differences.csv"),
            method=[method],
        )
    ]
    if "revision" in tables:
        sections.append(_revision(tables["revision"], tables["revision_by_stratum"]))
    columns = "step file key column old_value new_value change ratio old_text new_text"
    shown = _shown(main_changes(tables["changes"]), columns, "changes.csv", tr("Main results"))
    columns = "step file status n_changed n_added n_removed"
    shown += _shown(changed, columns, "outputs.csv", tr("Results that differ"))
    sections.append(Section(heading=tr("What that did"), tables=shown))
    return Report(title=title or tr("Comparison of two runs"), map=NO_MAP, sections=sections)


def _shown(rows: pd.DataFrame, columns: str, file: str, caption: str = "") -> list[Table]:
    labels = {name: tr(text) for name, text in LABELS.items()}
    labels |= {f"{name}_t": f"{labels[name]} (t)" for name in ("old", *CAUSES, "new")}
    words = {code: tr(text) for code, text in _VALUES.items()}
    rows = rows.assign(
        **{name: rows[name].map(words) for name in ("kind", "status") if name in rows}
    )
    return [table(rows, columns, file, caption, labels)] if len(rows) else []


def _revision(totals: pd.DataFrame, strata: pd.DataFrame) -> Section:
    steps = [f"{cause}_t" for cause in CAUSES]
    shown = [name for name in steps if "_strata" not in name or totals[name].any()]
    amounts = f"old_t {' '.join(shown)} new_t"
    revised = totals[(totals["group"] == WHOLE) & (totals[steps] != 0).any(axis=1)]
    headlines = [
        Headline(
            tr("Biomass") + ("" if row.survey == WHOLE else f", {row.survey}"),
            f"{rounded(row.new_t)} t",
            tr("was {old} t, in {step}", old=rounded(row.old_t), step=row.step),
        )
        for row in revised.tail(_MOST_HEADLINES).itertuples()
    ]
    strata = strata[(strata["group"] == WHOLE) & (strata[steps] != 0).any(axis=1)]
    tables = _shown(totals, f"step survey group {amounts} factor", "revision.csv", tr("Totals"))
    tables += _shown(
        strata, f"step survey stratum {amounts}", "revision_by_stratum.csv", tr("Strata")
    )
    method = tr(
        "A biomass is revised step by step, each on top of the last: new backscatter, new target "
        "strength, new areas. The target strength step holds all that turns echoes into weight: "
        "the relation, and the fish's lengths, weights and groups. Strata that only one run "
        "sampled are taken off first, or added last. Another order would "
        "split the same change differently."
    )
    return Section(heading=tr("Revision"), headlines=headlines, tables=tables, method=[method])
