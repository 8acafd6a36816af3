"""Cells from Excel and OpenDocument workbooks, and from Parquet."""

import datetime
import io
import re
import zipfile
from dataclasses import replace

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.cells import Cells, cells_from_frame, cells_from_rows
from geostrata.io.containers import check_bytes, check_rows
from geostrata.io.layout import HEAD_ROWS, Recogniser, find_header, report_titles
from geostrata.language import tr
from geostrata.notes import inform, name_some
from geostrata.options import ReadOptions

_BYTES_PER_CELL = 32
_MERGED_ID = re.compile(
    r"^(?!.*(length|longueur|weight|poids|km|nmi|m2|m²|_t$))"
    r".*(strat|transect|radiale|survey|relev|sample|chantillon|year|ann|group"
    r"|area|zone|nafo|opano|gear|engin|month|mois|date|\bport)",
    re.IGNORECASE,
)


def sheet_names(data: bytes, source: str, options: ReadOptions) -> list[str]:
    """List a workbook's sheets, without its charts."""
    sheets = _open(data, source, options).sheets_metadata
    return [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]


def read_sheet(
    data: bytes, source: str, name: str, recognise: Recogniser, options: ReadOptions
) -> Cells | None:
    """Read one sheet, or give None if it is empty."""
    try:
        sheet = _open(data, source, options).get_sheet_by_name(name)
        check_rows(source, sheet.height - 1, options.max_rows)
        grid = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    except CalamineError as error:
        raise _unreadable(source, error) from None
    if not any(any(row) for row in grid):
        return None
    index, _ = find_header(grid[:HEAD_ROWS], recognise)
    # An id merged down a column stands for each of its rows. A merged number would count twice.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        is_column = index < top < len(grid) and left == right < len(grid[top])
        if is_column and recognise([grid[index][left]]) and _MERGED_ID.search(grid[index][left]):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    report_titles(source, grid[:index])
    rows = range(index + 2, len(grid) + 1)
    return replace(cells_from_rows(source, grid[index], grid[index + 1 :], rows), typed=True)


def choose_sheet(source: str, filled: list[str], suitable: list[str], table: str) -> str:
    """Take the one sheet that has the wanted columns, or ask."""
    if not filled:
        raise InputError(tr("{file} is empty. Save or export it again.", file=source))
    if len(filled) == 1:
        return filled[0]
    if len(suitable) != 1:
        raise AmbiguousInputError(
            tr(
                "{file} has several sheets ({names}). Name the one to read with "
                "{@reading.sheet:{table}=NAME}.",
                file=source,
                names=name_some(suitable or filled),
                table=table,
            )
        )
    inform(
        "sheet",
        tr(
            "{file}: read sheet {name!r}, the one with the {table} columns.",
            file=source,
            name=suitable[0],
            table=table,
        ),
    )
    return suitable[0]


def _open(data: bytes, source: str, options: ReadOptions) -> CalamineWorkbook:
    try:
        if data.startswith(b"PK"):
            check_bytes(source, _largest_sheet(data) * _BYTES_PER_CELL, options.max_bytes)
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except InputError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust parser is not an Exception
        raise _unreadable(source, error) from None


def _unreadable(source: str, error: BaseException) -> InputError:
    return InputError(
        tr(
            "{file} cannot be read as a workbook ({error}). Remove any password and save it again.",
            file=source,
            error=error,
        )
    )


def _largest_sheet(data: bytes) -> int:
    """Count the cells that a sheet spans: one stray far-off cell makes a small file huge."""
    largest = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                span = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            if span:
                width = sum((code - 64) * 26**power for power, code in enumerate(span[1][::-1]))
                largest = max(largest, width * int(span[2]))
    return largest


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


def read_parquet(data: bytes, source: str, options: ReadOptions) -> Cells:
    """Read a Parquet table."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_rows(source, file.metadata.num_rows, options.max_rows)
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        check_bytes(source, sum(group.total_byte_size for group in groups), options.max_bytes)
        return cells_from_frame(source, file.read().to_pandas())
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            tr(
                "{file} cannot be read as Parquet ({error}). Copy or save it again.",
                file=source,
                error=error,
            )
        ) from None
