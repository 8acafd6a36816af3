"""A table as its file holds it, before any value is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.errors import InputError
from geostrata.language import count, tr

BLANKS = " \t\n\u00a0\u202f\u2009\u200b"
MISSING_WORDS = ("", "na", "n/a", "#n/a", "nan", "null", "nd", "n.d.", "n/d", "s.o.", "-", "–", ".")


@dataclass(frozen=True)
class Field:
    """One column, with what is needed to say where a bad value is."""

    source: str
    header: str
    values: pa.ChunkedArray
    rows: np.ndarray

    @property
    def is_numeric(self) -> bool:
        """Whether the file itself stores these values as numbers."""
        return pa.types.is_integer(self.values.type) or pa.types.is_floating(self.values.type)

    def text(self) -> pa.ChunkedArray:
        """Give the values as trimmed text, empty where they are null."""
        try:
            text = _as_text(self.values)
        except pa.ArrowException:
            raise InputError(
                tr(
                    "{file}, column {header!r} holds {kind}, which is neither text nor numbers. "
                    "Save it as one of these.",
                    file=self.source,
                    header=self.header,
                    kind=self.values.type,
                )
            ) from None
        text = pc.fill_null(text, "") if text.null_count else text
        return pc.utf8_trim(text, BLANKS)

    def keep(self, wanted: np.ndarray) -> "Field":
        """Keep the rows where ``wanted`` is true."""
        return replace(self, values=self.values.filter(pa.array(wanted)), rows=self.rows[wanted])

    def refuse(self, bad: np.ndarray, problem: str, error: type[InputError] = InputError) -> None:
        """Stop if any value is bad, naming the first one."""
        if bad.any():
            self.fail(bad, problem, error)

    def fail(self, bad: np.ndarray, problem: str, error: type[InputError] = InputError) -> NoReturn:
        """Stop at the first bad value, and count the others."""
        first, others = int(np.argmax(bad)), int(bad.sum()) - 1
        value = str(self.text()[first])
        shown = repr(value if len(value) <= 60 else value[:57] + "...") if value else tr("a blank")
        more = (
            tr(" The same holds for {count}.", count=count(others, "other row", "other rows"))
            if others
            else ""
        )
        raise error(
            tr(
                "{file}, row {row}, column {header!r}: {shown} {problem}{more}",
                file=self.source,
                row=self.rows[first],
                header=self.header,
                shown=shown,
                problem=problem,
                more=more,
            )
        )


@dataclass(frozen=True)
class Cells:
    """Headers and columns. ``rows`` numbers the rows as a spreadsheet would show them.

    ``typed`` is true for formats that store numbers, where a point is always a decimal mark.
    """

    source: str
    headers: tuple[str, ...]
    columns: tuple[pa.ChunkedArray, ...]
    rows: np.ndarray
    typed: bool = False

    def field(self, index: int) -> Field:
        """Give one column."""
        return Field(self.source, self.headers[index], self.columns[index], self.rows)

    def keep(self, wanted: np.ndarray) -> "Cells":
        """Keep the rows where ``wanted`` is true."""
        if wanted.all():
            return self
        columns = tuple(column.filter(pa.array(wanted)) for column in self.columns)
        return replace(self, columns=columns, rows=self.rows[wanted])


def cells_from_rows(
    source: str, header: Sequence[str], body: Sequence[Sequence[str]], rows: Sequence[int]
) -> Cells:
    """Build cells from rows of text that are all as wide as the header."""
    columns = zip(*body, strict=True) if body else [() for _ in header]
    arrays = tuple(pa.chunked_array([pa.array(column, pa.string())]) for column in columns)
    headers = tuple(name.strip(BLANKS) for name in header)
    return Cells(source, headers, arrays, np.array(rows, dtype=np.int64))


def cells_from_frame(source: str, frame: pd.DataFrame) -> Cells:
    """Wrap a table that is already in memory. Its rows are numbered from 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = tuple(_to_arrow(frame.iloc[:, index]) for index in range(frame.shape[1]))
    headers = tuple(str(name).strip(BLANKS) for name in frame.columns)
    return Cells(source, headers, columns, np.arange(1, len(frame) + 1), typed=True)


def _to_arrow(values: pd.Series) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        array = pa.array([None if pd.isna(cell) else str(cell) for cell in values], pa.string())
    if pa.types.is_dictionary(array.type):
        array = pc.cast(array, array.type.value_type)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _as_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (pa.types.is_timestamp(values.type) and values.type.tz):
        return pc.cast(values, pa.string())
    # Arrow needs a database of time zones to write these, and Windows has none.
    written = pa.array(
        values.to_pandas().astype("str").to_numpy(object, na_value=None), pa.string()
    )
    return pa.chunked_array([written])


def flags(values: pa.ChunkedArray) -> np.ndarray:
    """Turn Arrow booleans into a NumPy mask, false where null."""
    return np.asarray(pc.fill_null(values, False), dtype=bool)


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Tell which cells match a whole pattern."""
    return flags(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def is_missing(text: pa.ChunkedArray, codes: Sequence[str | float] = ()) -> np.ndarray:
    """Tell which cells are blank, a usual word for 'no value', or one of the user's codes."""
    words = [*MISSING_WORDS, *(str(code).strip().lower() for code in codes)]
    return flags(pc.is_in(pc.utf8_lower(text), value_set=pa.array(words)))


def parts(text: pa.ChunkedArray, pattern: str) -> tuple[np.ndarray, dict[str, pa.ChunkedArray]]:
    """Split cells by a pattern's named groups. Give which matched, and the groups' text."""
    found = pc.extract_regex(text, f"^(?:{pattern})$")
    groups = {f.name: pc.fill_null(pc.struct_field(found, f.name), "") for f in found.type}
    return flags(pc.is_valid(found)), groups


def to_floats(text: pa.ChunkedArray, wanted: np.ndarray | None = None) -> np.ndarray:
    """Convert cells already known to be plain numbers. Blank and unwanted cells give NaN."""
    usable = flags(pc.not_equal(text, ""))
    if wanted is not None:
        usable = usable & wanted
    plain = pc.replace_substring(pc.if_else(pa.array(usable), text, "nan"), ",", ".")
    return np.asarray(pc.cast(plain, pa.float64())).copy()
