"""Delimited text of any size, a few megabytes at a time.

Clean numbers are converted by pyarrow. A chunk with anything else in it goes through the number
parser that every other table does.
"""

import codecs
import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geostrata.errors import InputError
from geostrata.io.cells import BLANKS, Cells, flags
from geostrata.io.echo.finding import Export
from geostrata.io.encoding import _wide_encoding, to_utf8
from geostrata.io.numbers import NumberParser
from geostrata.language import tr
from geostrata.notes import collect_notes, warn
from geostrata.options import ReadOptions

CHUNK_BYTES = 8 << 20
HEAD_BYTES = 1 << 17
_SLACK = 64
_DELIMITERS = "\t;|,"
_LINE_END = re.compile(rb"\r\r\n|\r\n|\r|\n")


@dataclass(frozen=True)
class Layout:
    """A file's header, and the rows above it."""

    delimiter: str
    headers: tuple[str, ...]
    above: tuple[tuple[str, ...], ...]


def find_layout(
    head: bytes, is_header: Callable[[list[str]], bool], encoding: str | None = None
) -> Layout | None:
    """Find the header in a file's first bytes."""
    if encoding := _wide_encoding(head) or encoding:
        head = head.decode(encoding, "replace").encode()
    with collect_notes(pass_on=False):
        lines = to_utf8(head.replace(b"\0", b" "), "").decode().split("\n")[:500]
    for index, line in enumerate(lines):
        for mark in _DELIMITERS:
            if line.count(mark) > 1 and is_header(names := _split(line, mark)):
                above = tuple(tuple(_split(one, mark)) for one in lines[:index])
                return Layout(mark, tuple(names), above)
    return None


def _split(line: str, mark: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(BLANKS) for cell in cells]


def read_chunks(
    export: Export,
    layout: Layout,
    columns: Mapping[str, int],
    numeric: Collection[str],
    options: ReadOptions,
) -> Iterator[pa.Table]:
    """Give the named columns, as numbers or as text, and ``row``, the number of each line."""
    parser = _Parser(export.label, layout, columns, numeric, options)
    row, to_skip = len(layout.above) + 2, len(layout.above) + 1
    with export.stream() as stream:
        for chunk in _chunks(_as_narrow(stream, options.encoding)):
            while to_skip:
                end = _LINE_END.search(chunk)
                chunk, to_skip = chunk[end.end() if end else len(chunk) :], to_skip - 1
            if len(chunk):
                table, n_lines = parser.parse(chunk, row)
                row += n_lines
                if chunk[-1] not in b"\r\n\x1a":
                    warn(
                        "no_line_end",
                        tr(
                            "{file} stops with no line end. Check that it is not cut short.",
                            file=export.label,
                        ),
                    )
                yield table


class _Recoded:
    """A stream in some encoding, read as UTF-8."""

    def __init__(self, stream: Any, encoding: str) -> None:
        self._stream, self._decoder = stream, codecs.getincrementaldecoder(encoding)("replace")

    def readinto(self, room: memoryview) -> int:
        """Fill some of the room. No byte grows to more than three."""
        data = b""
        while not data and (raw := self._stream.read(len(room) // 4)):
            data = self._decoder.decode(raw).encode()
        room[: len(data)] = data
        return len(data)


def _as_narrow(stream: Any, encoding: str | None) -> Any:
    encoding = _wide_encoding(stream.peek(400)[:400]) or encoding
    return stream if encoding is None else _Recoded(stream, encoding)


def _chunks(stream: Any) -> Iterator[memoryview]:
    """Give whole lines. Each view is good until the next is asked for: one buffer serves all."""
    view, size = np.empty(CHUNK_BYTES, np.uint8).data, 0
    while True:
        while size < len(view) - _SLACK and (n_read := stream.readinto(view[size:])):
            size += n_read
        if size < len(view) - _SLACK:
            yield view[:size]
            return
        tail = bytes(view[max(size - HEAD_BYTES, 0) : size])
        rest = tail[(tail.rfind(b"\n") + 1) or (tail.rfind(b"\r") + 1) or len(tail) :]
        yield view[: size - len(rest)]
        view[: len(rest)], size = rest, len(rest)


@dataclass(frozen=True)
class _Parser:
    label: str
    layout: Layout
    columns: Mapping[str, int]
    numeric: Collection[str]
    options: ReadOptions

    def parse(self, chunk: memoryview, first_row: int) -> tuple[pa.Table, int]:
        """Give a chunk's rows, and the number of lines that it had."""
        marks = {"point": ".", "comma": ",", None: "." if self.layout.delimiter == "," else ".,"}
        for mark in marks[self.options.decimal] if self.numeric else "":
            table = self._by_arrow(chunk, self.numeric, mark)
            if table is not None and not any(table[name].null_count for name in self.numeric):
                rows = np.arange(first_row, first_row + len(table))
                return table.append_column("row", pa.array(rows)), len(table)
        data = to_utf8(bytes(chunk), self.label)
        table = self._by_arrow(data, (), ".") if data else None
        if table is None:
            table = self._by_row(data.decode(), first_row)
        return self._with_numbers(table, first_row), len(table)

    def _by_arrow(self, data: Any, numeric: Collection[str], mark: str) -> pa.Table | None:
        names = {f"_{index}": name for name, index in self.columns.items()}
        types = {own: pa.float64() if n in numeric else pa.string() for own, n in names.items()}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)),
                pyarrow.csv.ReadOptions(
                    column_names=[f"_{index}" for index in range(len(self.layout.headers))]
                ),
                pyarrow.csv.ParseOptions(delimiter=self.layout.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    decimal_point=mark,
                    null_values=[""],
                ),
            )
        except pa.ArrowInvalid:
            return None
        return pa.table({name: table[f"_{index}"] for name, index in self.columns.items()})

    def _by_row(self, text: str, first_row: int) -> pa.Table:
        """Split lines one by one, so that a row that is too short or too long can be named."""
        width = max(index + 1 for index, name in enumerate(self.layout.headers) if name)
        kept = []
        for row, line in enumerate(text.removesuffix("\n").split("\n"), first_row):
            cells = [] if line.startswith("#") else _split(line, self.layout.delimiter)
            if any(cells[width:]) or (any(cells) and len(cells) < width):
                raise InputError(
                    tr(
                        "{file}, row {row} has {n} cells, but the header has {width}. The file is "
                        "cut short or damaged: export or copy it again.",
                        file=self.label,
                        row=row,
                        n=len(cells),
                        width=width,
                    )
                )
            kept.append([cells[i] if any(cells) else "" for i in self.columns.values()])
        columns = (pa.array(values, pa.string()) for values in zip(*kept, strict=True))
        return pa.table(dict(zip(self.columns, columns, strict=True)))

    def _with_numbers(self, table: pa.Table, first_row: int) -> pa.Table:
        """Drop blank rows and the header of each file that was joined on, and parse the rest."""
        headers = tuple(self.layout.headers[index] for index in self.columns.values())
        texts = tuple(pc.utf8_trim(column, BLANKS) for column in table.columns)
        is_blank = np.all([flags(pc.equal(text, "")) for text in texts], axis=0)
        is_header = np.all(
            [flags(pc.equal(text, name)) for text, name in zip(texts, headers, strict=True)], axis=0
        )
        cells = Cells(self.label, headers, texts, np.arange(first_row, first_row + len(table)))
        cells = cells.keep(~is_blank & ~is_header)
        numbers = NumberParser(cells, self.options)
        parsed = {
            name: pa.array(numbers.parse(cells.field(i)) if len(cells.rows) else [], pa.float64())
            if name in self.numeric
            else cells.columns[i]
            for i, name in enumerate(self.columns)
        }
        return pa.table(parsed | {"row": cells.rows})
