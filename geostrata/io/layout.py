"""Find the table among a sheet's rows: its header, and the rows that are not data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.io.cells import BLANKS, Cells, flags
from geostrata.language import count, tr
from geostrata.notes import inform, name_rows, warn

Recogniser = Callable[[Sequence[str]], int]
"""Counts the cells of a row that name a column which the caller wants."""

HEAD_ROWS = 200
_TOTAL_WORDS = ("total", "totals", "totaux", "grand total", "total général", "sum", "somme")
_TOTALS = [
    form + end
    for word in _TOTAL_WORDS
    for form in (word, word.upper(), word.capitalize(), word.title())
    for end in ("", ":", " :")
]
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kcm]?m|nmi?|k?g|t|db|khz|°[nsewo]?|deg(r[eé]e?s)?|km[2²]|m[2²]/(m|nmi?)[2²]",
    re.IGNORECASE,
)


def find_header(head: Sequence[Sequence[str]], recognise: Recogniser) -> tuple[int, int]:
    """Give the index of the header among the first rows, and how many names it has in common.

    It is the row that names the most wanted columns. Failing that, it is the first row about as
    full as the fullest, since titles are short.

    >>> find_header([["Survey 2021", ""], ["", ""], ["a", "b"], ["1", "2"]], lambda row: 0)
    (2, 0)
    """
    scores = [recognise(row) for row in head]
    if max(scores) >= 2:
        return scores.index(max(scores)), max(scores)
    filled = [sum(bool(cell.strip(BLANKS)) for cell in row) for row in head]
    first = next(index for index, n in enumerate(filled) if n >= 0.7 * max(filled))
    return first, scores[first]


def report_titles(source: str, above: Sequence[Sequence[str]]) -> None:
    """Say that rows above the header were passed over."""
    if n_titles := sum(any(cell.strip(BLANKS) for cell in row) for row in above):
        inform(
            "title_rows",
            tr(
                "{file}: skipped {count} above the header.",
                file=source,
                count=count(n_titles, "title row", "title rows"),
            ),
        )


def data_rows(cells: Cells) -> Cells:
    """Drop blank rows, repeated headers, totals and footnotes, and fold in a row of units."""
    cells = _without_blank_columns(cells)
    if not cells.columns or not len(cells.rows):
        return cells
    cells = cells.keep(~_not_data(cells))
    return _fold_units(_without_footnotes(cells))


def _without_blank_columns(cells: Cells) -> Cells:
    used = [
        index
        for index, header in enumerate(cells.headers)
        if header or flags(pc.not_equal(cells.field(index).text(), "")).any()
    ]
    return replace(
        cells,
        headers=tuple(cells.headers[index] for index in used),
        columns=tuple(cells.columns[index] for index in used),
    )


def _not_data(cells: Cells) -> np.ndarray:
    # Only rows with a telling first cell are looked at whole, which keeps long files fast.
    first = cells.columns[0]
    names = pc.unique(first)
    bare = pc.utf8_trim(names, BLANKS)
    telling = pc.is_in(bare, value_set=pa.array(["", cells.headers[0], *_TOTALS]))
    telling = names.filter(pc.or_(telling, pc.starts_with(bare, "#")))
    suspect = (
        flags(pc.is_in(first, value_set=telling)) if len(telling) else np.zeros(len(first), bool)
    )
    if not suspect.any():
        return suspect
    some = cells.keep(suspect)
    grid = np.column_stack([np.asarray(some.field(i).text()) for i in range(len(some.headers))])
    filled = grid != ""
    leading = grid[np.arange(len(grid)), filled.argmax(axis=1)]
    header = (grid == np.array(cells.headers, dtype=object)).all(axis=1)
    total = np.isin(leading, _TOTALS)
    comment = np.char.startswith(grid[:, 0].astype(str), "#") & (filled.sum(axis=1) == 1)
    if header.any():
        inform(
            "repeated_header",
            tr(
                "{file}: {rows}: header again.",
                file=cells.source,
                rows=name_rows(some.rows[header]),
            ),
        )
    if comment.any():
        inform(
            "comment_rows",
            tr(
                "{file}: {rows}: comment skipped.",
                file=cells.source,
                rows=name_rows(some.rows[comment]),
            ),
        )
    if total.any():
        warn(
            "total_rows",
            tr(
                "{file}: {rows}: left out as a total.",
                file=cells.source,
                rows=name_rows(some.rows[total]),
            ),
        )
    dropped = np.zeros(len(cells.rows), dtype=bool)
    dropped[suspect] = ~filled.any(axis=1) | header | total | comment
    return dropped


def _row_text(cells: Cells, index: int) -> list[str]:
    return [str(column[index].as_py() or "").strip(BLANKS) for column in cells.columns]


def _without_footnotes(cells: Cells) -> Cells:
    """Drop last rows that hold a phrase in their first cell and nothing else."""
    end = len(cells.rows)
    while end > 1 and len(cells.headers) > 1:
        first, *others = _row_text(cells, end - 1)
        after_blank = cells.rows[end - 1] - cells.rows[end - 2] > 1
        if any(others) or not (after_blank or ":" in first or len(first.split()) > 2):
            break
        end -= 1
    if end == len(cells.rows):
        return cells
    warn(
        "footnote_rows",
        tr(
            "{file}: {rows}: left out as a footnote ({text!r}).",
            file=cells.source,
            rows=name_rows(cells.rows[end:]),
            text=_row_text(cells, end)[0][:60],
        ),
    )
    return cells.keep(np.arange(len(cells.rows)) < end)


def _fold_units(cells: Cells) -> Cells:
    units = _row_text(cells, 0) if len(cells.rows) > 1 else []
    stated = [unit for unit in units if unit not in ("", "-")]
    if not stated or not all(_UNIT.fullmatch(unit) for unit in stated):
        return cells
    inform(
        "unit_row",
        tr(
            "{file}: row {row} was read as the columns' units.",
            file=cells.source,
            row=cells.rows[0],
        ),
    )
    headers = tuple(
        f"{header} ({unit.strip('()[]')})" if unit in stated else header
        for header, unit in zip(cells.headers, units, strict=True)
    )
    return replace(cells.keep(np.arange(len(cells.rows)) > 0), headers=headers)
