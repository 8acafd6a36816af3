"""``report.html``: one file that needs no network."""

import base64
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostrata.language import current_language, later, tr
from geostrata.notes import WHOLE
from geostrata.report.parts import Section
from geostrata.report.words import VALUES, tally
from geostrata.spatial.checks.findings import CHECKS, SEVERITIES

_PAGE = Path(__file__).parent / "page"
_MOST_FIGURE_BYTES = 2_500_000
_MOST_ROW_CHARACTERS = 200
_WORDS = {
    "warnings": later("Warnings"),
    "map": later("Map"),
    "findings": later("Findings"),
    "figures": later("Figures"),
    "method": later("Method"),
    "provenance": later("Provenance"),
    "notes": later("What the run settled"),
    "inputs": later("Inputs"),
    "options": later("Options"),
    "severity": later("Severity"),
    "survey": later("Survey"),
    "all_surveys": later("All surveys"),
    "stratum": later("Stratum"),
    "transect": later("Transect"),
    "finding": later("Finding"),
    "rows": later("Rows"),
    "zoom_in": later("Zoom in"),
    "zoom_out": later("Zoom out"),
    "whole": later("Whole map"),
    "graticule": later("Graticule"),
    "filter": later("Filter the findings"),
    "more": later("Show more"),
    "map_help": later("Drag to move, and scroll to zoom. Not for navigation."),
    "finding_help": later("Click a finding to see its place."),
    "no_script": later("The map and the findings need JavaScript."),
}
_CHECK_METHOD = later(
    "Findings come from rules on positions, lines, strata, values and times, with the thresholds "
    "listed below. They change no data. The map may thin the track, but shows every finding."
)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a job puts in its report. ``findings`` is None where nothing was checked."""

    title: str
    map: Mapping[str, Any]
    sections: Sequence[Section]
    findings: gpd.GeoDataFrame | None = None


def write_report(
    report: Report, record: Mapping[str, Any], figures: Sequence[str], path: Path
) -> None:
    """Write the page. ``record`` is that of ``run.json``, and the figures are beside ``path``."""
    import jinja2

    style = (_PAGE / "report.css").read_text("utf-8")
    script = "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in ("map", "tables"))
    words = {key: tr(text) for key, text in _WORDS.items()}
    method = [text for section in report.sections for text in section.method]
    findings = report.findings
    data = {**report.map, "words": words, **({} if findings is None else _findings(findings))}
    pictures, unshown = _pictures(path.parent, figures)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string((_PAGE / "report.html").read_text("utf-8")).render(
        lang=current_language(),
        report=report,
        headlines=[line for section in report.sections for line in section.headlines],
        tally=None if findings is None else tally(findings["severity"]),
        method=method if findings is None else [*method, tr(_CHECK_METHOD)],
        record=record,
        options=list(_flat({**record["options"], **record["settled"]})),
        pictures=pictures,
        unshown=unshown and tr("Also in the folder: {names}.", names=", ".join(unshown)),
        words=words,
        style=style,
        script=script,
        # The browser runs these two and nothing else, and asks no network for anything.
        style_hash=_sha256(style),
        script_hash=_sha256(script),
        data=json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c"),
    )
    path.write_bytes(page.encode("utf-8", "replace"))


def _findings(findings: gpd.GeoDataFrame) -> dict[str, Any]:
    """Give every finding as a short list. Many share a message, which is then stored once."""
    message, messages = pd.factorize(findings["message"])
    ids = findings[["survey", "stratum", "transect", "rows"]].fillna("")
    ids["stratum"] = ids["stratum"].replace(WHOLE, "")
    long = ids["rows"].str.len() > _MOST_ROW_CHARACTERS
    ids.loc[long, "rows"] = ids.loc[long, "rows"].str[:_MOST_ROW_CHARACTERS] + "…"
    xy = np.c_[findings.geometry.x, findings.geometry.y].round()
    rows = zip(
        findings["severity"].map(SEVERITIES.index).tolist(),
        findings["check"].map(list(CHECKS).index).tolist(),
        message.tolist(),
        *(ids[name].tolist() for name in ids),
        *([None if np.isnan(v) else int(v) for v in axis] for axis in xy.T),
        strict=True,
    )
    return {
        "findings": list(rows),
        "messages": list(messages),
        "checks": [(name, tr(title)) for name, (_, title) in CHECKS.items()],
        "severities": [tr(VALUES[name]) for name in SEVERITIES],
    }


def _pictures(folder: Path, names: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Take in the figures that fit, so that the report can still be sent by email."""
    pictures, room = {}, _MOST_FIGURE_BYTES
    for name in names:
        if (size := (folder / name).stat().st_size) <= room:
            pictures[name] = base64.b64encode((folder / name).read_bytes()).decode()
            room -= size
    return pictures, [name for name in names if name not in pictures]


def _flat(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in options.items():
        if name in ("thresholds", "reading"):
            yield from _flat(value)
        elif value not in (None, [], {}):
            yield name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _sha256(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
