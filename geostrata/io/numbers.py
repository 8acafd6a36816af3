"""Numbers as people type them: either decimal mark, and separators between thousands."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.errors import AmbiguousInputError
from geostrata.io.cells import Cells, Field, flags, is_missing, matches, to_floats
from geostrata.language import tr
from geostrata.notes import inform
from geostrata.options import ReadOptions

_MARKS = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}
_SPACED = r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?"
_INTEGER = r"[+-]?\d+([eE][+-]?\d+)?"


def _decimal(mark: str) -> str:
    return rf"[+-]?(\d+[{mark}]\d*|[{mark}]\d+)([eE][+-]?\d+)?"


def _grouped(separator: str, mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?"


class _Forms:
    """Which cells of a column are numbers under each decimal mark."""

    def __init__(self, text: pa.ChunkedArray) -> None:
        text = pc.replace_substring_regex(text, "[\u00a0\u202f\u2009]", " ")
        text = pc.replace_substring_regex(text, "^[−–]", "-")
        text = pc.replace_substring_regex(text, "^'", "")
        packed = pc.replace_substring_regex(text, "[ '’]", "")
        self.text = pc.if_else(pa.array(matches(text, _SPACED)), packed, text)
        self.integer = matches(self.text, _INTEGER)
        self.valid = {
            name: matches(self.text, f"{_decimal(mark)}|{_grouped(_MARKS[_OTHER[name]], mark)}")
            for name, mark in _MARKS.items()
        }
        self.doubtful = self.valid["point"] & self.valid["comma"]

    def evidence(self) -> set[str]:
        """Give the decimal marks that some cell proves."""
        return {name for name, valid in self.valid.items() if (valid & ~self.doubtful).any()}

    def values(self, mark_if_doubtful: str) -> np.ndarray:
        """Convert the cells, with NaN for those that are not numbers."""
        values = to_floats(self.text, self.integer)
        for name, valid in self.valid.items():
            chosen = valid if name == mark_if_doubtful else valid & ~self.doubtful
            if chosen.any():
                bare = pc.replace_substring(self.text, _MARKS[_OTHER[name]], "")
                values[chosen] = to_floats(bare, chosen)[chosen]
        return values


class NumberParser:
    """Reads a table's numeric columns, settling ``1,234`` from the rest of the table."""

    def __init__(self, cells: Cells, options: ReadOptions) -> None:
        self._cells = cells
        self._options = options

    def parse(self, field: Field) -> np.ndarray:
        """Give a column as floats, NaN where a value is missing."""
        values = plain_floats(field)
        if values is None or (not field.is_numeric and self._points_may_group(values)):
            values = self._parse_text(field)
        values = blank_codes(values, self._options)
        field.refuse(np.isinf(values), tr("is not a finite number. Correct it, or leave it blank."))
        return values

    def _points_may_group(self, values: np.ndarray) -> bool:
        """Tell whether 1.234 could mean 1234, as it does in some files with decimal commas."""
        if self._cells.typed or self._options.decimal == "point":
            return False
        if not ((np.abs(values) >= 1) & (np.abs(values) < 1000)).any():
            return False
        return self._options.decimal == "comma" or self._has_commas

    @cached_property
    def _has_commas(self) -> bool:
        # Looking at the buffers is far faster than looking at each cell.
        return any(
            (chunk.buffers()[2] is not None)
            and (np.frombuffer(chunk.buffers()[2], np.uint8) == ord(",")).any()
            for column in self._cells.columns
            for chunk in column.chunks
        )

    @cached_property
    def _table_evidence(self) -> set[str]:
        marks: set[str] = set()
        for index in range(len(self._cells.columns)):
            field = self._cells.field(index)
            if not pa.types.is_nested(field.values.type):
                marks |= _Forms(pa.chunked_array([pc.unique(field.text())])).evidence()
        return marks

    def _parse_text(self, field: Field) -> np.ndarray:
        text = field.text()
        missing = is_missing(text, self._options.missing)
        forms = _Forms(pc.if_else(pa.array(missing), "", text))
        if self._cells.typed:
            points = forms.doubtful & flags(pc.match_substring(text, "."))
            forms.valid["comma"] = forms.valid["comma"] & ~points
            forms.doubtful = forms.doubtful & ~points
        field.refuse(
            ~(missing | forms.integer | forms.valid["point"] | forms.valid["comma"]),
            tr(
                "is not a number. Correct it, or name it with {@reading.missing} if it stands for "
                "no value."
            ),
        )
        return forms.values(self._settle(field, forms) if forms.doubtful.any() else "point")

    def _settle(self, field: Field, forms: _Forms) -> str:
        if self._options.decimal is not None:
            return self._options.decimal
        with_comma = (forms.doubtful & flags(pc.match_substring(forms.text, ","))).any()
        own = set() if self._cells.typed and forms.evidence() == {"point"} else forms.evidence()
        marks = own or (set() if self._cells.typed else self._table_evidence)
        if not with_comma and (own == {"point"} or "comma" not in marks):
            return "point"
        # A column of 1.234 beside decimal commas may as well be pasted from an English file.
        if len(marks) != 1 or not (own or with_comma):
            field.fail(
                forms.doubtful,
                tr(
                    "could be a decimal or a number of thousands, and the file does not show "
                    "which. Say which mark is the decimal one with {@reading.decimal:comma} or "
                    "{@reading.decimal:point}."
                ),
                AmbiguousInputError,
            )
        (mark,) = marks
        inform(
            "decimal_mark",
            tr(
                "{file}, column {header!r}: the decimal mark is the {mark}, as other values show.",
                file=field.source,
                header=field.header,
                mark=tr("point") if mark == "point" else tr("comma"),
            ),
        )
        return mark


def plain_floats(field: Field) -> np.ndarray | None:
    """Convert a column that needs no interpretation, fast. Give None if it needs some."""
    if not (field.is_numeric or pa.types.is_string(field.values.type)):
        return None
    try:
        return np.asarray(pc.cast(field.values, pa.float64(), safe=False))
    except pa.ArrowInvalid:
        return None


def blank_codes(values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Blank the user's missing-value codes, so that -9 also covers -9.0."""
    for code in options.missing:
        try:
            values = np.where(values == float(str(code).replace(",", ".")), np.nan, values)
        except ValueError:
            continue  # a code made of letters was already matched as text
    return values
