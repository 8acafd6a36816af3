"""What tells one haul from another, within a file and between files, and when it was made."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.reader import Reader
from geostrata.io.schema import Column, Schema, header_key
from geostrata.io.table import Table
from geostrata.io.values import match_spelling, parse_times
from geostrata.language import name_option, tr
from geostrata.notes import collect_notes, name_rows, name_some
from geostrata.options import ReadOptions, Source

TRIP = ("survey", "year", "vessel")


def column_name(header: str, option: str) -> str:
    """Turn a header that the user names into a name that ``ReadOptions.columns`` can take."""
    if not header_key(str(header)):
        raise InputError(tr("{option} must name a column.", option=option))
    return header if re.fullmatch(r"\w+", header) else header_key(header)


def with_key(
    schema: Schema, headers: Sequence[str], options: ReadOptions
) -> tuple[Schema, list[str]]:
    """Add the columns of ``key``, and return their names in the tidy table."""
    mapped = {header_key(h): name.rpartition(".")[2] for name, h in options.columns.items()}
    names = []
    for header in headers:
        column = schema.column_for(mapped.get(header_key(header), header))
        if column is None:
            column = Column(column_name(header, name_option("key")), "id")
            schema = replace(schema, columns=(*schema.columns, column))
        names.append(column.name)
    return schema, list(dict.fromkeys(names))


def with_years(table: Table, options: ReadOptions, *, days: bool = False) -> Table:
    """Take the year from the date where it is lacking. With ``days``, add the month and the day.

    ``day_of_year`` counts from 1 January, so after February a leap year's dates come a day later.
    """
    frame = table.frame
    if "date" in frame and (days or "year" not in frame):
        dates = pd.DatetimeIndex(_dates(table, options, days))
        if "year" in frame:
            differs = (
                (frame["year"] != dates.year) & frame["year"].notna() & np.asarray(dates.notna())
            )
            table.refuse("date", differs, tr("is not in the row's year. Correct one of them."))
        years = pd.Series(dates.year.to_numpy(float), frame.index)
        frame = frame.assign(year=frame["year"].fillna(years) if "year" in frame else years)
    elif days and {"year", "month", "day"} <= set(frame):
        parts = frame[["year", "month", "day"]]
        dates = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
        wrong = parts.notna().all(axis=1) & np.asarray(dates.isna())
        table.refuse("day", wrong, tr("is not a day of that month. Correct it."))
    else:
        return table
    if days:
        frame = frame.assign(
            month=dates.month.to_numpy(float), day_of_year=dates.day_of_year.to_numpy(float)
        )
    return replace(table, frame=frame)


def _dates(table: Table, options: ReadOptions, days: bool) -> np.ndarray:
    field = table.fields["date"]
    for order in () if days or options.dates else ("day-first", "month-first"):
        with suppress(InputError):  # either order gives the same year
            return parse_times(None, field, replace(options, dates=order))
    return parse_times(None, field, options)


def number_hauls(frame: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """Number the rows by their haul, in the order in which the hauls first appear."""
    return frame.groupby(list(key), observed=True, dropna=False, sort=False).ngroup().to_numpy()


def shared_key(rows: Table, hauls: Table, stated: Sequence[str], noun: str) -> list[str]:
    """Choose the columns that join two files: ``key``, else the id and what both say of it."""
    key = list(stated) or [*(n for n in TRIP if n in rows.frame and n in hauls.frame), noun]
    for table in (rows, hauls):
        if absent := [name for name in key if name not in table.frame]:
            raise InputError(
                tr(
                    "{file} has no column {name!r}, which joins {first} to {second}. Name the "
                    "columns that both files have, as in {@key:cruise,station}.",
                    file=table.source,
                    name=absent[0],
                    first=rows.source,
                    second=hauls.source,
                )
            )
    if (repeated := hauls.frame.duplicated(key, keep=False)).any():
        raise InputError(
            tr(
                "{file}: {rows} have the same {names}, so the rows of {other} cannot be told "
                "apart. Add a year column to it, or name the columns that join them with {@key}.",
                file=hauls.source,
                rows=name_rows(hauls.frame.index[repeated]),
                names=name_some(key),
                other=rows.source,
            )
        )
    return key


def find_hauls(rows: pd.DataFrame, hauls: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """Find the position of each row's haul, or -1."""
    wanted, known = {}, {}
    for name in key:
        own, theirs = rows[name], hauls[name]
        if isinstance(theirs.dtype, pd.CategoricalDtype):
            with collect_notes(pass_on=len(theirs.cat.categories) < 50):
                own = match_spelling(own, theirs.cat.categories, name)
            codes = np.r_[theirs.cat.categories.get_indexer(own.cat.categories), -2]
            # A blank matches a blank, and an id that the hauls lack matches nothing.
            wanted[name] = np.where(own.isna(), -1, np.where(codes < 0, -2, codes)[own.cat.codes])
            known[name] = theirs.cat.codes.to_numpy()
        else:
            wanted[name], known[name] = own.to_numpy(), theirs.to_numpy()
    first = pd.DataFrame(known).assign(_at=np.arange(len(hauls))).drop_duplicates(list(key))
    return pd.DataFrame(wanted).merge(first, how="left")["_at"].fillna(-1).to_numpy(int)


def unfiltered(
    reader: Reader, source: Source, schema: Schema, key: Sequence[str]
) -> pd.DataFrame | None:
    """Read the key of every row, those that ``where`` left out too. Without it, return None."""
    if not reader.options.where:
        return None
    kept = tuple(c for c in schema.columns if c.name in (*key, "date", "lon", "lat"))
    options = replace(reader.options, where={})
    with collect_notes(pass_on=False), suppress(InputError):
        table = Reader(options).read(source, Schema(schema.name, kept), shapes=("Point",))
        frame = with_years(table, options).frame
        return pd.DataFrame(frame) if set(key) <= set(frame) else None
    return None


def name_hauls(frame: pd.DataFrame, key: Sequence[str]) -> pd.Series:
    """Write each row's key for people, as in 2015/39/12."""
    parts = [
        frame[name].map("{:.10g}".format) if frame[name].dtype.kind in "if" else frame[name]
        for name in key
    ]
    texts = [part.astype("str").fillna("") for part in parts]
    return reduce(lambda left, right: left + "/" + right, texts)
