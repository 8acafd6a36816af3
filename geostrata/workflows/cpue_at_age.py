"""The catch-rate index at age: catch at age over standardised effort."""

import pandas as pd

from geostrata.errors import InputError
from geostrata.indices.caveats import name_years
from geostrata.io.gear_columns import CATCH_AT_AGE
from geostrata.io.ids import respell
from geostrata.io.reader import Reader, Source
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_some, warn

_CELL = ["year", "region"]


def read_catch_at_age(reader: Reader, source: Source) -> Table:
    """Read one spawning group's catch, with a row for each year, region and age."""
    table = reader.read(source, CATCH_AT_AGE)
    frame = table.frame
    if "group" in frame and frame["group"].nunique() > 1:
        text = tr(
            "{file} has several groups ({names}). Choose one with --where group=NAME.",
            file=table.source, names=name_some(frame["group"].cat.categories),
        )  # fmt: skip
        raise InputError(text)
    twice = frame.filter([*_CELL, "age"]).duplicated()
    table.refuse("age", twice, tr("is listed twice for this year and region. Keep one row."))
    if "mean_weight_kg" in frame:
        unweighed = ~(frame["mean_weight_kg"] > 0) & (frame["number"] > 0)
        table.refuse("mean_weight_kg", unweighed, tr("is not a weight above 0. Fill it in."))
    return table


def index_at_age(index: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Give fish per haul of a standard net: number / (catch / index).

    The catch is the weight of those same fish where the table has it, so that logbooks may be a
    sample of the fishery. Otherwise it is the logbooks' own.
    """
    rows = table.frame.astype({"year": int, "age": int})
    if (index["region"] == WHOLE).all():
        rows["region"] = WHOLE
    elif "region" not in rows:
        text = tr("{file} has no column 'region', and the index is by region.", file=table.source)
        raise InputError(text)
    else:
        rows["region"] = respell(rows["region"], index["region"], "region").astype("str")
    rows["kg"] = rows["number"] * rows.get("mean_weight_kg", 0.0)
    rows = rows.sort_values([*_CELL, "age", "number", "kg"])
    rows = rows.groupby([*_CELL, "age"], as_index=False)[["number", "kg"]].sum()
    rows = rows.merge(index[[*_CELL, "index", "catch_kg"]])
    if rows.empty:
        text = tr("{file} has no year and region in common with the logbooks.", file=table.source)
        raise InputError(text)
    lacking = index.merge(rows[_CELL].drop_duplicates(), how="left", indicator=True)
    if len(years := lacking["year"][lacking["_merge"] == "left_only"]):
        text = tr(
            "{file} lacks {years} in some region, which then has no index at age.",
            file=table.source, years=name_years(years),
        )  # fmt: skip
        warn("no_catch_at_age", text)
    if "mean_weight_kg" in table.frame:
        rows["catch_kg"] = rows.groupby(_CELL)["kg"].transform("sum")
        text = tr("For the index at age, effort is the weight of the catch at age over the index.")
        inform("effort_at_age", text)
    else:
        text = tr(
            "{file} has no mean_weight_kg, so the logbooks were taken to hold its whole catch.",
            file=table.source,
        )
        warn("effort_at_age", text)
    rate = rows["index"] / rows["catch_kg"].where(rows["catch_kg"] > 0)
    rows = rows.assign(index=rows["number"] * rate, standard_effort=1 / rate.where(rate > 0))
    columns = [*_CELL, "age", "index", "number", "standard_effort"]
    return rows.sort_values(["region", "year", "age"], ignore_index=True)[columns]
