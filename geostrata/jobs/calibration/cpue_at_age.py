"""The catch-rate index at age: catch at age over standardised effort."""

import pandas as pd

from geostrata.errors import InputError
from geostrata.indices.caveats import name_years
from geostrata.io.gear_columns import CATCH_AT_AGE
from geostrata.io.ids import respell
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, warn
from geostrata.options import Source

_CELL = ["year", "region"]
_ROW = [*_CELL, "group", "age"]
_HEAVIEST_KG = 40


def read_catch_at_age(reader: Reader, source: Source) -> Table:
    """Read a fishery's catch, with a row for each year, region, spawning group and age."""
    table = reader.read(source, CATCH_AT_AGE)
    frame = table.frame
    twice = frame.filter([*_CELL, "group", "age"]).duplicated()
    table.refuse("age", twice, tr("is listed twice for this year and region. Keep one row."))
    if "mean_weight_kg" in frame:
        unweighed = ~(frame["mean_weight_kg"] > 0) & (frame["number"] > 0)
        table.refuse("mean_weight_kg", unweighed, tr("is not a weight above 0. Fill it in."))
        problem = tr("is too heavy for one fish. If it is in grams, name the column mean_weight_g.")
        table.refuse("mean_weight_kg", frame["mean_weight_kg"] > _HEAVIEST_KG, problem)
    if "group" in frame:
        is_total = frame["group"] == WHOLE
        has_parts = (~is_total).groupby(frame["year"]).transform("any")
        problem = tr("would count the fish of the other groups twice. Remove these rows.")
        table.refuse("group", is_total & has_parts, problem)
    return table


def index_at_age(index: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Give fish per haul of a standard net: number / (catch / index).

    The catch is the weight of all the table's fish where it has weights, so that logbooks may be a
    sample of the fishery. Otherwise it is the logbooks' own. The groups share one effort, since
    the logbooks' catch rate is that of them all.
    """
    rows = table.frame.astype({"year": int, "age": int})
    rows["group"] = rows["group"].astype("str") if "group" in rows else WHOLE
    if (index["region"] == WHOLE).all():
        rows["region"] = WHOLE
    elif "region" not in rows:
        text = tr("{file} has no column 'region', and the index is by region.", file=table.source)
        raise InputError(text)
    else:
        rows["region"] = respell(rows["region"], index["region"], "region").astype("str")
    rows["kg"] = rows["number"] * rows.get("mean_weight_kg", 0.0)
    rows = rows.sort_values([*_ROW, "number", "kg"])
    rows = rows.groupby(_ROW, as_index=False)[["number", "kg"]].sum()
    rows = rows.merge(index[[*_CELL, "index", "catch_kg"]])
    if rows.empty:
        text = tr("{file} has no year and region in common with the logbooks.", file=table.source)
        raise InputError(text)
    lacking = index.merge(rows[_CELL].drop_duplicates(), how="left", indicator=True)
    if len(years := lacking["year"][lacking["_merge"] == "left_only"]):
        text = tr(
            "{file} lacks {years} in some region, which then has no index at age.",
            file=table.source,
            years=name_years(years),
        )
        warn("no_catch_at_age", text)
    if "mean_weight_kg" in table.frame:
        rows["catch_kg"] = rows.groupby(_CELL)["kg"].transform("sum")
        text = tr("For the index at age, effort is the weight of the catch at age over the index.")
        inform("effort_at_age", text)
        _doubt_one_group(rows, table.source)
    else:
        text = tr(
            "{file} has no mean_weight_kg, so the logbooks were taken to hold its whole catch.",
            file=table.source,
        )
        warn("effort_at_age", text)
        _doubt_thousands(rows, table.source)
    rate = rows["index"] / rows["catch_kg"].where(rows["catch_kg"] > 0)
    rows = rows.assign(index=rows["number"] * rate, standard_effort=1 / rate.where(rate > 0))
    columns = [*_ROW, "index", "number", "standard_effort"]
    return rows.sort_values(["region", "group", "year", "age"], ignore_index=True)[columns]


def _doubt_one_group(rows: pd.DataFrame, source: str) -> None:
    if len(groups := rows["group"].unique()) == 1 and groups[0] != WHOLE:
        text = tr(
            "{file} gives group {name} alone, which was taken as the whole catch. If the nets "
            "caught other groups, its index at age is too high: give them all.",
            file=source,
            name=groups[0],
        )
        warn("one_group", text)


def _doubt_thousands(rows: pd.DataFrame, source: str) -> None:
    sums = rows.groupby(_CELL).agg({"catch_kg": "first", "number": "sum"})
    if (each_kg := (sums["catch_kg"] / sums["number"]).median()) > _HEAVIEST_KG:
        text = tr(
            "The logbooks hold {weight:,.0f} kg for each fish of {file}. If its numbers are "
            "thousands, name the column number_thousands.",
            weight=each_kg,
            file=source,
        )
        warn("numbers_in_thousands", text)
