"""The results of ``catch``: its tables, and the files, figures and report made of them."""

from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geostrata.io.outputs import Writer, write_csv
from geostrata.jobs.fishery import report as catch_sections
from geostrata.jobs.result import Result
from geostrata.language import tr
from geostrata.notes import Note
from geostrata.report.document import Report
from geostrata.spatial.locating import Areas

_WHOLE_NUMBERS = ("year", "month", "age", "level", "sample_year", "n_cells", "n_samples")


@dataclass(frozen=True, kw_only=True, repr=False)
class CatchResult(Result):
    """The tables of ``run_catch``. ``docs/catch.md`` describes their columns.

    A table is None where the run had no input for it.
    """

    landings_used: pd.DataFrame
    set_aside: pd.DataFrame
    years: pd.DataFrame
    gears: pd.DataFrame
    neighbours: pd.DataFrame
    sources: pd.DataFrame | None = None
    landings_by_region: pd.DataFrame | None = None
    allocation: pd.DataFrame | None = None
    levels: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    cell_samples: pd.DataFrame | None = None
    borrowing: pd.DataFrame | None = None
    priorities: pd.DataFrame | None = None
    length_weight: pd.DataFrame | None = None
    catch_at_age: pd.DataFrame | None = None
    catch_at_age_by_area: pd.DataFrame | None = None
    catch_at_age_by_region: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    spay: pd.DataFrame | None = None
    comparison: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Make years and the like whole numbers, which may be blank, and labels text."""
    kinds = {
        name: "Int64" if table[name].isna().any() else "int64"
        for name in _WHOLE_NUMBERS
        if name in table and (table[name].dtype.kind == "f" or table.empty)
    }
    return table.astype(kinds | dict.fromkeys(table.select_dtypes("category"), "str"))


def tables_of(result: CatchResult) -> dict[str, pd.DataFrame]:
    """Give the tables that a run made, by name."""
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: table for name, table in values.items() if isinstance(table, pd.DataFrame)}


def table_writers(result: CatchResult) -> dict[str, Writer]:
    """Give a writer for each table."""
    return {f"{name}.csv": partial(write_csv, table) for name, table in tables_of(result).items()}


def figure_writers(
    result: CatchResult, areas: Areas, title: str | None, plus_group: int
) -> dict[str, Writer]:
    """Give a writer for each figure, those that matter most to the report first."""
    from geostrata.plot.catch_plots import Plots
    from geostrata.plot.fishery_maps import AreaMaps

    tables, plots = tables_of(result), Plots(title, plus_group)
    tables["landings_used"] = result.landings_used[result.landings_used["landed_t"] > 0]
    if "spay" in tables and tables["spay"]["spay"].isna().all():
        del tables["spay"]  # one year has no mean to differ from
    maps = AreaMaps(areas, title, plus_group) if areas.polygons is not None else None
    figures: dict[str, tuple[Any, list[str]]] = {
        "numbers_at_age": (plots.numbers, ["catch_at_age"]),
        "spay": (plots.spay, ["spay"]),
        "levels": (plots.levels, ["levels", "years"]),
        "borrowing": (maps and maps.borrowing, ["borrowing"]),
        "catch_at_age": (maps and maps.at_age, ["catch_at_age_by_area"]),
        "landings": (plots.landings, ["landings_used"]),
        "landings_by_gear": (maps and maps.by_gear, ["landings_used"]),
        "weights_at_age": (plots.weights, ["catch_at_age"]),
        "comparison": (plots.comparison, ["comparison"]),
        "sources": (plots.sources, ["sources"]),
        "landings_by_year": (maps and maps.by_year, ["landings_used"]),
        "neighbours": (maps and maps.neighbours, ["neighbours"]),
    }
    return {
        f"{name}.png": partial(draw, *(tables[own] for own in needs))
        for name, (draw, needs) in figures.items()
        if draw and all(own in tables and len(tables[own]) for own in needs)
    }


def report_of(result: CatchResult, areas: Areas, title: str | None, raising: str) -> Report:
    """Give the report."""
    tables = tables_of(result)
    return Report(
        title=title or (tr("Landings") if result.allocation is None else tr("Catch at age")),
        map=catch_sections.area_map(areas, result.landings_used["area"], tables),
        sections=catch_sections.catch(tables, raising),
    )
