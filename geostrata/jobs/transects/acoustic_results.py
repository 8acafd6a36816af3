"""The files, figures and report of ``acoustic``."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from geostrata.acoustic.densities import track_densities
from geostrata.acoustic.target_strength import TargetStrength
from geostrata.io.outputs import Writer, write_csv
from geostrata.jobs.transects import report as sections
from geostrata.jobs.transects.survey import Survey
from geostrata.language import tr
from geostrata.report.document import Report
from geostrata.spatial.transects import Transects

if TYPE_CHECKING:
    from geostrata.acoustic.kriged import Kriged

Tables = Mapping[str, Any]


def biomass_writers(
    survey: Survey,
    built: Transects,
    areas: gpd.GeoDataFrame,
    tables: Tables,
    options: dict[str, Any],
) -> dict[str, Writer]:
    """Give a writer for each table of biomass, for the densities and for the map."""
    writers: dict[str, Writer] = {
        f"{name}.csv": partial(write_csv, table)
        for name, table in tables.items()
        if table is not None
    }
    densities = track_densities(built, tables["strata"])
    writers["densities.parquet"] = partial(densities.to_parquet, index=False)
    if options["maps"]:
        from geostrata.plot.biomass_map import biomass_pages
        from geostrata.plot.survey_maps import SurveyMaps

        maps = SurveyMaps(areas, built.lines, survey.strata, survey.land, options["title"])
        writers |= biomass_pages(maps, built, tables["strata"], tables["totals"])
    return writers


def kriging_writers(kriged: "Kriged", *, maps: bool) -> dict[str, Writer]:
    """Give the writers of the variograms."""
    writers: dict[str, Writer] = {"variograms.csv": partial(write_csv, kriged.gridded.variograms)}
    if maps:
        from geostrata.plot.variogram_plot import variogram_pages

        writers |= variogram_pages(kriged.gridded.models, "sa (m²/m²)")
    return writers


def biomass_report(
    on_areas: Report,
    tables: Tables,
    kriged: "Kriged | None",
    strength: TargetStrength | float,
    title: str | None,
) -> Report:
    """Put the sections on biomass before those on areas."""
    own = [sections.biomass(tables["strata"], tables["totals"], tables["totals_without"], strength)]
    if kriged is not None:
        from geostrata.jobs.grid.report import method_text, variogram_section

        own[0] = replace(own[0], method=[own[0].method[0], *method_text(kriged.gridded)])
        own += variogram_section(kriged.gridded.variograms)
    if tables["totals_at_age"] is not None:
        own.append(sections.at_age(tables["totals_at_age"]))
    if tables["attachments"] is not None:
        own.append(sections.samples(tables["attachments"]))
    areas = [replace(section, headlines=()) for section in on_areas.sections]
    return replace(on_areas, title=title or tr("Acoustic biomass"), sections=[*own, *areas])
