"""Longitudes and latitudes in any of the ways that logbooks write them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.io.cells import Cells, Field, flags, is_missing, matches, parts, to_floats
from geostrata.io.numbers import blank_codes, plain_floats
from geostrata.language import tr
from geostrata.options import ReadOptions

_NUMBER = r"\d+(?:[.,]\d*)?"
_ANGLE = (
    r"(?P<before>[NSEWO]?) *(?P<sign>[+-]?) *"
    rf"(?P<degrees>(?:{_NUMBER}|[.,]\d+)(?:E[+-]?\d+)?)"
    rf"(?:(?: *[°:-] *| +)(?P<minutes>{_NUMBER})"
    rf"(?:(?: *[':-] *| +)(?P<seconds>{_NUMBER}))?)?"
    r" *(?:°|''|'|\")? *(?P<after>[NSEWO]?)"
)
_SPELLINGS = (
    ("[º˚]|DEG", "°"),
    ("[′’‘´`]", "'"),
    ("[″”“]", '"'),
    ("[−–]", "-"),
    ("[\u00a0\u202f\u2009]", " "),
    ("^'", ""),
    ("OUEST|WEST", "W"),
    ("EAST|EST", "E"),
    ("NORTH|NORD", "N"),
    ("SOUTH|SUD", "S"),
    (r"'([.,]\d+)", r"\1'"),  # 47°30'.25, as on charts
)
_NEGATIVE_HEADER = {
    "lon": r"(^|[\W_])(w|o|west|ouest)($|[\W_])",
    "lat": r"[(\[][^)\]]*\b(s|south|sud)\b",
}
_PART_OF_ANGLE = re.compile(
    r"((?:lat|lon).*?)[\W_]*(?:(d|deg|degr[eé]e?s?)|(m|min|minutes?)|(s|sec|seconde?s?))\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Angles:
    """A column of coordinates, in degrees unless the file packs them or gives metres.

    ``bare`` marks the cells written as one number, the only ones that can be packed.
    ``signed`` tells whether the column says its hemisphere anywhere.
    """

    field: Field
    values: np.ndarray
    bare: np.ndarray
    signed: bool


def parse_angles(field: Field, axis: str, options: ReadOptions) -> Angles:
    """Read one column of longitudes (``axis="lon"``) or latitudes."""
    values = plain_floats(field)
    if values is None:
        angles = _parse_text(field, axis, options)
    else:
        values = blank_codes(values, options)
        angles = Angles(field, values, np.ones(len(values), dtype=bool), False)
    if not angles.signed and re.search(_NEGATIVE_HEADER[axis], field.header, re.IGNORECASE):
        return replace(angles, values=-np.abs(angles.values), signed=True)
    return angles


def _parse_text(field: Field, axis: str, options: ReadOptions) -> Angles:
    missing = is_missing(field.text(), options.missing)
    text = pc.utf8_upper(pc.if_else(pa.array(missing), "", field.text()))
    for pattern, spelling in _SPELLINGS:
        text = pc.replace_substring_regex(text, pattern, spelling)
    found, part = parts(text, _ANGLE)
    field.refuse(
        ~found & ~missing,
        tr("is not a coordinate. Write it as -58.25, 58 15.0 W or 58°15'00\"W, or leave it blank."),
    )
    degrees, minutes, seconds = (to_floats(part[key]) for key in ("degrees", "minutes", "seconds"))
    field.refuse(
        (minutes >= 60) | (seconds > 60), tr("has 60 or more minutes or seconds. Correct it.")
    )
    field.refuse(
        (~np.isnan(minutes) & (np.floor(degrees) != degrees))
        | (~np.isnan(seconds) & (np.floor(minutes) != minutes)),
        tr("has decimals before its last part. Correct it."),
    )
    kind = "longitude" if axis == "lon" else "latitude"
    letter = pc.binary_join_element_wise(part["before"], part["after"], "")
    field.refuse(
        ~matches(letter, "[EWO]?" if axis == "lon" else "[NS]?"),
        tr(
            "is not a {kind}. If the axes are swapped, exchange the headers or use "
            "{@reading.axes:swapped}.",
            kind=kind,
        ),
    )
    minus = flags(pc.equal(part["sign"], "-"))
    field.refuse(minus & matches(letter, "[NE]"), tr("has a minus sign and N or E. Remove one."))
    values = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    values = np.where(minus | matches(letter, "[SWO]"), -values, values)
    signed = bool(flags(pc.not_equal(letter, "")).any() or matches(part["sign"], r"\+").any())
    return Angles(field, blank_codes(values, options), np.isnan(minutes), signed)


def unpack_angles(values: np.ndarray, form: str) -> np.ndarray:
    """Turn DDMM.mm, DD.MMmm or DDMMSS into degrees, with NaN where minutes or seconds reach 60.

    >>> unpack_angles(np.array([4730.0, -5815.6, 999.0]), "ddmm").round(2).tolist()
    [47.5, -58.26, nan]
    """
    size, seconds = np.abs(values), np.zeros(len(values))
    if form == "dd.mm":
        size = np.round(size * 100, 9)
    if form == "ddmmss":
        size, seconds = np.divmod(size, 100)
    degrees, minutes = np.divmod(size, 100)
    unpacked = np.sign(values) * (degrees + minutes / 60 + seconds / 3600)
    return np.where((minutes < 60) & (seconds < 60), unpacked, np.nan)


def join_split_angles(cells: Cells) -> Cells:
    """Add one column for each angle spread over several, such as ``lat_d, lat_m, lat_s``."""
    split: dict[str, dict[int, Field]] = {}
    for index, header in enumerate(cells.headers):
        if found := _PART_OF_ANGLE.fullmatch(header):
            split.setdefault(found[1].lower(), {})[found.lastindex or 0] = cells.field(index)
    for name, fields in split.items():
        if 2 not in fields or 3 not in fields or name in map(str.lower, cells.headers):
            continue
        pieces = [fields[key].text() for key in sorted(fields)]
        blank = is_missing(pieces[0]) | is_missing(pieces[1])
        pieces = [pc.if_else(pa.array(blank | is_missing(piece)), "", piece) for piece in pieces]
        joined = pc.binary_join_element_wise(*pieces, " ")
        spent = {field.header for field in fields.values()}
        kept = [index for index, header in enumerate(cells.headers) if header not in spent]
        cells = replace(
            cells,
            headers=(*(cells.headers[index] for index in kept), name),
            columns=(*(cells.columns[index] for index in kept), joined),
        )
    return cells
