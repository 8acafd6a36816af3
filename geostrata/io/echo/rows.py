"""A stream of rows, cut so that each interval is whole, in order of depth, with no cell twice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.cells import BLANKS, Cells, Field, flags, matches
from geostrata.io.dates import parse_times
from geostrata.io.echo.blocks import Seen
from geostrata.io.echo.spill import regroup
from geostrata.io.ids import loose, parse_ids
from geostrata.io.numbers import NumberParser
from geostrata.io.schema import find_named
from geostrata.language import tr
from geostrata.options import ReadOptions


class ScatteredError(Exception):
    """An interval came back after others. The file must be read again, and regrouped."""


@dataclass(frozen=True)
class Rows:
    """Columns under our names, with the file's own headers for messages."""

    label: str
    headers: Mapping[str, str]
    options: ReadOptions
    table: pa.Table = None
    typed: bool = False

    def __contains__(self, name: str) -> bool:
        return name in self.headers

    def __len__(self) -> int:
        return len(self.table)

    def take(self, index: np.ndarray) -> "Rows":
        """Select rows."""
        return replace(self, table=self.table.take(index))

    def field(self, name: str) -> Field:
        """Give a column with what a message needs."""
        values = self.table[name]
        if pa.types.is_string(values.type):
            values = pc.utf8_trim(values, BLANKS + '"')
        return Field(self.label, self.headers[name], values, self._cells.rows)

    @cached_property
    def _cells(self) -> Cells:
        """The columns of text, which are the evidence for the decimal mark."""
        names = [name for name in self.headers if pa.types.is_string(self.table[name].type)]
        headers, columns = (
            tuple(own[name] for name in names) for own in (self.headers, self.table)
        )
        return Cells(self.label, headers, columns, self.table["row"].to_numpy(), typed=self.typed)

    @cached_property
    def _parser(self) -> NumberParser:
        return NumberParser(self._cells, self.options)

    def numbers(self, name: str | None) -> np.ndarray:
        """Give a column as numbers: NaN where it is blank, and throughout if the file lacks it."""
        if name is None or name not in self:
            return np.full(len(self), np.nan)
        if self.table[name].type == pa.float64() and not self.options.missing:
            return self.table[name].to_numpy()
        return self._parser.parse(self.field(name))

    def ids(self, name: str) -> pd.Categorical:
        """Give a column of names."""
        if name not in self:
            return pd.Categorical.from_codes(np.full(len(self), -1), pd.Index([], dtype="str"))
        return parse_ids(self.field(name), "id", self.options)

    def times(self, time: str, date: str | None = None) -> np.ndarray:
        """Give instants, from one column or from two."""
        clock = self.field(time)
        day = self.field(date) if date and date in self else None
        if day is not None and (instants := _plain_times(day, clock)) is not None:
            return instants
        clock.refuse(
            matches(clock.text(), r"\d\d:\d\d[.,]\d+"),
            tr("has lost its hours, as Excel does when it saves. Use the original export."),
        )
        instants = parse_times(clock, day, self.options).astype("datetime64[ms]")
        (day or clock).refuse(np.isnat(instants), tr("is not allowed here. Fill it in."))
        return instants

    def hashes(self, names: Iterable[str]) -> np.ndarray:
        """Give each row one number for its values in these columns."""
        key = np.zeros(len(self), np.uint64)
        for name in names:
            column = self.table[name]
            is_text = pa.types.is_string(column.type)
            values = (pc.utf8_trim(column, BLANKS + '"') if is_text else column).to_numpy()
            key = pd.util.hash_array(key ^ pd.util.hash_array(values))
        return key

    def changes(self, names: Iterable[str]) -> np.ndarray:
        """Mark the rows that differ from the row before in any of these columns."""
        changed = np.zeros(len(self), bool)
        changed[:1] = True
        for column in (self.table[name] for name in names):
            if column.type == pa.float64():
                bits = column.to_numpy().view(np.int64)  # so that NaN equals NaN
                changed[1:] |= bits[1:] != bits[:-1]
            elif len(column) > 1:
                changed[1:] |= flags(pc.not_equal(column[1:], column[:-1]))
        return changed


def _plain_times(day: Field, clock: Field) -> np.ndarray | None:
    """Convert ``20240804`` and ``19:55:39.2290`` fast."""
    dashed = pc.binary_replace_slice(pc.binary_replace_slice(day.values, 6, 6, "-"), 4, 4, "-")
    try:
        whole = pc.cast(pc.binary_join_element_wise(dashed, clock.values, " "), pa.timestamp("us"))
    except pa.ArrowException:
        return None
    return (whole.to_numpy() + np.timedelta64(500, "us")).astype("datetime64[ms]")


def filter_columns(
    headers: Sequence[str], options: ReadOptions, category: str | None
) -> dict[str, int]:
    """Find the columns that ``--where`` names, as ``{"where HEADER": index}``."""
    found = {
        f"where {key}": find_named(headers, key.removeprefix("cells.")) for key in options.where
    }
    if category in [headers[index] for index in found.values() if index is not None]:
        raise AmbiguousInputError(
            tr(
                "{@reading.where:{header}} would drop the intervals with no fish. Use {@category}.",
                header=category,
            )
        )
    return {name: index for name, index in found.items() if index is not None}


def _filtered(rows: Rows, seen: Seen) -> Rows:
    for name in (name for name in rows.headers if name.startswith("where ")):
        seen.used.add(name)
        asked = rows.options.where[name.removeprefix("where ")]
        keys = {loose(str(v)) for v in (asked if isinstance(asked, list | tuple) else [asked])}
        ids = rows.ids(name)
        kept = ids.isin([one for one in ids.categories if loose(one) in keys])
        seen.tally["where"] += int((~kept).sum())
        rows = rows.take(np.flatnonzero(kept)) if len(rows) else rows
    return rows


def whole_intervals(
    blank: Rows,
    tables: Iterable[pa.Table],
    keys: Sequence[str],
    order: Sequence[str],
    seen: Seen,
    *,
    scattered: bool,
) -> Iterator[tuple[Rows, np.ndarray]]:
    """Give rows, and the first row of each interval among them.

    ``keys`` are the columns that identify an interval, and ``order`` a cell within it.
    """
    chunks = (rows for t in tables if len(rows := _filtered(replace(blank, table=t), seen)))
    whole: Iterator[Rows]
    if scattered:
        keyed = (rows.table.append_column("key", [rows.hashes(keys)]) for rows in chunks)
        whole = (replace(blank, table=table.drop_columns("key")) for table in regroup(keyed))
    else:
        whole = _carried(chunks, keys)
    met: set[int] = set()
    for rows in whole:
        opens = rows.changes(keys)
        starts = np.flatnonzero(opens)
        key = replace(rows, table=rows.table.select([*keys, "row"])).take(starts).hashes(keys)
        distinct = set(key.tolist())
        if not scattered:
            if not met.isdisjoint(distinct):
                raise ScatteredError
            met |= distinct
        if len(distinct) < len(key) or not _descends(rows, opens, order):
            rows, starts = _sorted(
                rows, np.repeat(key, np.diff(starts, append=len(rows))), order, seen
            )
        yield rows, starts


def _carried(chunks: Iterator[Rows], keys: Sequence[str]) -> Iterator[Rows]:
    """Move the last interval of each chunk on to the next, where it may go on."""
    held = next(chunks, None)
    for rows in chunks:
        assert held is not None
        cut = _last_interval(held, keys)
        if cut:
            yield replace(held, table=held.table[:cut])
        held = replace(rows, table=pa.concat_tables([held.table[cut:], rows.table]))
    yield from [] if held is None else [held]


def _last_interval(rows: Rows, keys: Sequence[str]) -> int:
    for start in (max(len(rows) - 4096, 0), 0):
        if cut := np.flatnonzero(replace(rows, table=rows.table[start:]).changes(keys))[-1]:
            return start + int(cut)
    return 0


def _descends(rows: Rows, opens: np.ndarray, order: Sequence[str]) -> bool:
    if len(order) != 1 or rows.table[order[0]].type != pa.float64():
        return bool(opens.all())
    depth = rows.table[order[0]].to_numpy()
    return bool(((depth[1:] > depth[:-1]) | opens[1:]).all())


def _sorted(
    rows: Rows, key: np.ndarray, order: Sequence[str], seen: Seen
) -> tuple[Rows, np.ndarray]:
    table = rows.table.append_column("key", [key])
    rows = replace(rows, table=table.sort_by([(n, "ascending") for n in ("key", *order, "row")]))
    again = ~rows.changes(["key", *order])
    if again.any():
        _refuse_conflicts(rows, again)
        seen.tally["repeated_rows"] += int(again.sum())
        rows = rows.take(np.flatnonzero(~again))
    return rows, np.flatnonzero(rows.changes(["key"]))


def _refuse_conflicts(rows: Rows, again: np.ndarray) -> None:
    later = np.flatnonzero(again)
    differ = rows.take(later).hashes(rows.headers) != rows.take(later - 1).hashes(rows.headers)
    if differ.any():
        first, second = rows.table["row"].to_numpy()[later[differ][0] + np.array([-1, 0])]
        raise InputError(
            tr(
                "{file}: rows {first} and {second} give the same cell different values. Keep one, "
                "or put each export in its own file.",
                file=rows.label,
                first=first,
                second=second,
            )
        )
