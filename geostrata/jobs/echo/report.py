"""The section of the report on echo integration."""

from typing import Any

import numpy as np
import pandas as pd

from geostrata.acoustic.integration import Integration
from geostrata.jobs.result import ConsoleTable, Summary
from geostrata.language import N_, count, number, rounded, tr
from geostrata.report.parts import Headline, Section, table

_LABELS = {
    "time_start": N_("Start time"),
    "time_end": N_("End time"),
    "n_intervals": N_("Intervals"),
    "n_cells": N_("Depth cells"),
    "length_km": N_("Length (km)"),
    "no_data_share": N_("No data"),
    "dead_zone_share": N_("Dead zone"),
    "kept_share": N_("In the polygon"),
    "file": N_("File"),
    "format": N_("Format"),
    "status": N_("Status"),
    "why": N_("Reason"),
    "frequencies_khz": N_("Frequencies (kHz)"),
    "message": N_("Message"),
}
_VALUES = {
    "read": N_("integrated"),
    "classifies": N_("used to classify"),
    "other frequency": N_("other frequency"),
    "given twice": N_("given twice"),
    "not an export": N_("not an export"),
    "no rows": N_("no rows"),
    "unreadable": N_("unreadable"),
    "transit": N_("in transit"),
    "exported twice": N_("exported twice"),
}


def echo_section(
    transects: pd.DataFrame,
    left_out: pd.DataFrame,
    files: pd.DataFrame,
    rules: Integration,
    *,
    is_classified: bool,
) -> Section:
    """Give the headlines, the three tables and the method."""
    labels = {name: tr(text) for name, text in _LABELS.items()}
    words = {name: tr(text) for name, text in _VALUES.items()}
    ids = " ".join(transects.filter(["survey", "stratum", "transect"]))
    stretch = "time_start time_end n_intervals length_km"
    shares = "no_data_share mean_nasc dead_zone_share kept_share"
    left_out = _for_people(left_out).assign(why=left_out["reason"].map(words))
    files = files.assign(status=files["status"].map(words), n_cells=files["n_cells"].astype(float))
    tables = [
        table(
            _for_people(transects),
            f"{ids} {stretch} {shares}",
            "transect_summary.csv",
            tr("Transects"),
            labels,
        ),
        table(left_out, f"file {stretch} why", "left_out.csv", tr("Left out"), labels),
        table(
            files,
            "file format status frequencies_khz n_cells message",
            "exports.csv",
            tr("Exports"),
            labels,
        ),
    ]
    return Section(
        heading=tr("Echo integration"),
        headlines=_headlines(transects, files),
        tables=[one for one in tables if one.rows],
        method=_method(rules, is_classified=is_classified),
    )


def _for_people(frame: pd.DataFrame) -> pd.DataFrame:
    times = {n: frame[n].dt.strftime("%Y-%m-%d %H:%M") for n in ("time_start", "time_end")}
    return frame.assign(**times, length_km=frame["length_m"] / 1000)


def _headlines(transects: pd.DataFrame, files: pd.DataFrame) -> list[Headline]:
    read = files["n_cells"].dropna()
    lines = [
        Headline(
            tr("Cells integrated"), number(int(read.sum())), count(len(read), "file", "files")
        ),
        Headline(
            tr("Transects"),
            number(len(transects)),
            f"{rounded(transects['length_m'].sum() / 1000)} km",
        ),
    ]
    weight = transects["length_m"] * (1 - transects["no_data_share"])
    total = transects["mean_nasc"] * weight
    if weight.sum() > 0:
        basis = tr("m²/nmi², weighted by length")
        lines.append(Headline(tr("Mean NASC"), rounded(total.sum() / weight.sum()), basis))
    if transects["dead_zone_share"].notna().any():
        share = (transects["dead_zone_share"] * total).sum() / total.sum()
        lines.append(
            Headline(tr("Dead zone"), number(share, ".1%"), tr("of the corrected backscatter"))
        )
    return lines


def _method(rules: Integration, *, is_classified: bool) -> list[str]:
    method = [
        tr(
            "An interval's area backscatter is the sum over its cells of volume backscatter times "
            "thickness, in linear units. A cell below the threshold has no fish. A cell with no "
            "data adds nothing, and an interval with only such cells is left out of the means."
        )
    ]
    if rules.has_range:
        limits = (rules.min_depth_m, rules.max_depth_m)
        top, lower = (f"{number(m, 'g')} m" if np.isfinite(m) else "" for m in limits)
        method.append(
            tr(
                "Cells count from {top} to {lower}, and in proportion where a limit cuts them.",
                top=top or tr("the surface"),
                lower=lower or tr("the seabed"),
            )
        )
    if is_classified:
        method.append(
            tr("Only the cells whose two dB differences lie in the user's polygon count.")
        )
    if rules.dead_zone is not None:
        method.append(
            tr(
                "The dead zone is the lost height of Ona and Mitson (1996), filled at the density "
                "of the lowest cell with data."
            )
        )
    return method


def summarise_echo(result: Any, options: Any) -> Summary:
    """Show the transects."""
    shown = result.transects.drop(columns=["time_start", "time_end", "mean_sa"])
    if len(shown):
        yield ConsoleTable(shown.dropna(axis=1, how="all"), tr("Transects"), "transect_summary.csv")
