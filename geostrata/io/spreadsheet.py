"""An Excel workbook: a sheet of contents, a sheet of warnings, and a sheet a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from geostrata.language import tr

MOST_ROWS = 1_048_575
"""What a sheet holds below its header. A longer table goes on over further sheets."""
# Excel's own limits, in characters.
_NAME_LENGTH = 31
_CELL_LENGTH = 32_767


@dataclass(frozen=True)
class Sheet:
    """A step's table, with the unit of each column, or None where it has none."""

    step: str
    file: str
    table: pd.DataFrame
    units: Sequence[str | None]


def write_workbook(
    title: str, sheets: Sequence[Sheet], warnings: Sequence[tuple[str, str]], path: Path
) -> None:
    """Write the tables. Text is stored as text, so ``01`` stays and ``=1+1`` never runs."""
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            # A fixed date gives the same results the same bytes.
            book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
            _fill(book, title, sheets, warnings)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


def _fill(
    book: Any, title: str, sheets: Sequence[Sheet], warnings: Sequence[tuple[str, str]]
) -> None:
    header = book.add_format({"bold": True, "bg_color": "#F1F6FA", "bottom": 1, "valign": "top"})
    taken = [tr("Contents"), tr("Warnings")]
    contents, warned = (book.add_worksheet(name) for name in taken)
    contents.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    contents.write_string(1, 0, tr("A blank cell is unknown, not 0. Read the Warnings sheet."))
    contents.write_row(3, 0, [tr("Sheet"), tr("Step"), tr("File"), tr("Rows")], header)
    contents.set_column(0, 2, 34)
    warned.set_column(0, 0, 20)
    warned.set_column(1, 1, 130, book.add_format({"text_wrap": True}))
    warned.write_row(0, 0, [tr("Step"), tr("Warning")], header)
    for row, texts in enumerate(warnings, 1):
        for column, text in enumerate(texts):
            warned.write_string(row, column, text[:_CELL_LENGTH])
    for row, (sheet, rows) in enumerate(_pieces(sheets), 4):
        taken.append(name := sheet_name(f"{sheet.step} {Path(sheet.file).stem}", taken))
        contents.write_url(row, 0, f"internal:'{name}'!A1", string=name)
        contents.write_string(row, 1, sheet.step)
        contents.write_string(row, 2, sheet.file)
        contents.write_number(row, 3, len(rows))
        _write_table(book.add_worksheet(name), rows, sheet.units, header)


def _pieces(sheets: Sequence[Sheet]) -> Iterator[tuple[Sheet, pd.DataFrame]]:
    for sheet in sheets:
        for start in range(0, max(len(sheet.table), 1), MOST_ROWS):
            yield sheet, sheet.table.iloc[start : start + MOST_ROWS]


def sheet_name(wanted: str, taken: Sequence[str]) -> str:
    """Fit a name to Excel's 31 characters, and number it if it is taken.

    >>> sheet_name("catch catch_at_age_by_area_and_gear", ["catch catch_at_age_by_area_and_"])
    'catch catch_at_age_by_area_an 2'
    """
    wanted, used = re.sub(r"[\[\]:*?/\\']", "_", wanted), {name.casefold() for name in taken}
    endings = ("", *(f" {n}" for n in range(2, len(taken) + 2)))
    names = (wanted[: _NAME_LENGTH - len(ending)] + ending for ending in endings)
    return next(name for name in names if name.casefold() not in used)


def _write_table(page: Any, rows: pd.DataFrame, units: Sequence[str | None], header: Any) -> None:
    writers, columns = [], []
    for at, ((name, values), unit) in enumerate(zip(rows.items(), units, strict=True)):
        text = f"{name} ({unit})" if unit else str(name)
        page.set_column(at, at, min(max(len(text) + 4, 12), 40))
        page.write_string(0, at, text, header)
        if values.dtype.kind == "f" and np.isinf(values).any():  # Excel has no such number
            values = values.astype(object).mask(np.isinf(values), values.astype("str"))
            writers.append(page.write)
        else:
            kinds = {"i": page.write_number, "f": page.write_number, "b": page.write_boolean}
            writers.append(kinds.get(values.dtype.kind, page.write_string))
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    for row, cells in enumerate(zip(*columns, strict=True), 1):
        for at, value in enumerate(cells):
            if value is not None:
                writers[at](row, at, value)
    page.freeze_panes(1, 0)
    if rows.shape[1]:
        page.autofilter(0, 0, len(rows), rows.shape[1] - 1)
