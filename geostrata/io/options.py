"""The options that settle how a file is read."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from geostrata.errors import InputError, check_choice
from geostrata.language import tr


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read files that do not say it themselves. Each field has a flag of the same name.

    The keys of ``columns`` and ``where`` apply to every input that has the column. A prefix such
    as ``"fish.stratum"`` limits one to a single input. ``sheet``, ``layer`` and ``axes`` take one
    value, or a mapping from input to value.

    >>> ReadOptions(columns={"stratum": "Secteur"}, dates="day-first").dates
    'day-first'
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    sheet: str | Mapping[str, str] | None = None
    layer: str | Mapping[str, str] | None = None
    missing: Sequence[str | float] = ()
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    angles: Literal["degrees", "ddmm", "ddmmss", "dd.mm"] | None = None
    longitudes: Literal["west", "east"] | None = None
    axes: str | Mapping[str, str] | None = None
    input_crs: str | None = None
    max_rows: int = 20_000_000
    max_bytes: int = 2_000_000_000
    max_vertices: int = 20_000_000

    def __post_init__(self) -> None:
        check_choice("--decimal", self.decimal, (None, "point", "comma"))
        check_choice("--dates", self.dates, (None, "day-first", "month-first"))
        check_choice("--angles", self.angles, (None, "degrees", "ddmm", "ddmmss", "dd.mm"))
        check_choice("--longitudes", self.longitudes, (None, "west", "east"))
        for axes in self.axes.values() if isinstance(self.axes, Mapping) else [self.axes]:
            check_choice("--axes", axes, (None, "swapped", "as-labelled"))
        if isinstance(self.missing, str | int | float):
            object.__setattr__(self, "missing", (self.missing,))
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    tr(
                        "--encoding {encoding!r} is unknown. Try utf-8, cp1252 or utf-16.",
                        encoding=self.encoding,
                    )
                ) from None


def choice_for(table: str, choice: str | Mapping[str, str] | None) -> tuple[str | None, bool]:
    """Give the sheet, layer or axes asked for, and whether it was asked for this very table."""
    if choice is None or isinstance(choice, str):
        return choice, False
    return (choice[table], True) if table in choice else (choice.get(""), False)
