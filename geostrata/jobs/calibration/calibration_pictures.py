"""The figures and the reports of the ``calibrate`` jobs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from geostrata.crs import project
from geostrata.io.outputs import Writer
from geostrata.jobs.calibration import report as sections
from geostrata.jobs.indices.index_tables import Tables
from geostrata.language import tr
from geostrata.plot.base import paged
from geostrata.plot.calibration_plots import CalibrationPlots
from geostrata.plot.index_maps import IndexMaps
from geostrata.plot.webmap import NO_MAP
from geostrata.report.document import Report

_PLACE = ["depth_m", "hour"]


def pictures(
    job: str, tables: Tables, options: Mapping[str, Any]
) -> tuple[dict[str, Writer], Report | None]:
    """Give a job's figures, each drawn from the tables that it names, and its report."""
    plots = CalibrationPlots(options["title"], options.get("plus_group", -1))
    drawn: dict[str, list[tuple[str, Any, str]]] = {
        "tows": [
            ("efficiency", plots.at_length, "efficiency curves residuals"),
            ("residuals", plots.residuals, "residuals stations"),
        ],
        "hooks": [("efficiency", plots.at_age, "efficiency units")],
        "soak": [("soak", plots.soak, "soak residuals")],
        "cpue": [
            ("index", plots.catch_rates, "index"),
            ("effects", plots.effects, "effects"),
            ("index_at_age", partial(plots.by_age, "index", tr("Index at age")), "index_at_age"),
        ],
        "nets": [
            ("at_length", plots.net_lengths, "at_length"),
            ("selectivity_at_length", plots.mesh_curves, "selectivity_at_length"),
            ("selectivity_at_age", plots.mesh_ages, "selectivity_at_age"),
            (
                "proportions_at_age",
                partial(plots.by_age, "proportion", tr("Proportions at age")),
                "proportions_at_age",
            ),
        ],
    }
    figures: dict[str, Writer] = {
        f"{name}.png": partial(draw, *(tables[own] for own in used.split()))
        for name, draw, used in drawn[job]
        if set(used.split()) <= set(tables)
    }
    if job == "tows" and tables["stations"].dropna(subset="station_effect")[_PLACE].count().any():
        figures["station_effects.png"] = partial(plots.station_effects, tables["stations"])
    maps = _pair_maps(tables["stations"], options) if options.get("ground") else None
    if maps is not None:
        figures |= paged("pairs_map", [options["gear_a"], options["gear_b"]], maps.catches)
    report = None
    if options["report"]:
        section = sections.SECTIONS[job](tables, options)
        report = Report(
            title=options["title"] or section.heading,
            sections=[section],
            map=NO_MAP if maps is None else maps.web_map(),
        )
    return figures if options["maps"] else {}, report


def _pair_maps(stations: pd.DataFrame, options: Mapping[str, Any]) -> IndexMaps:
    """Map each gear's fish at the stations, where an index would have a panel a year."""
    ground, stations = options["ground"], stations.dropna(subset=["lon", "lat"])
    x, y = project(stations["lon"].to_numpy(), stations["lat"].to_numpy(), ground.crs)
    sides = [
        pd.DataFrame(
            {"year": options[f"gear_{g}"], "x": x, "y": y, "catch": stations[f"count_{g}"]}
        )
        for g in "ab"
    ]
    return IndexMaps(
        pd.concat(sides, ignore_index=True),
        pd.Series([], dtype=object),
        ground.crs,
        ground.land(),
        options["title"],
        tr("Fish measured at each pair of tows"),
    )
