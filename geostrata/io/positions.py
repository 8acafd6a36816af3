"""Longitudes and latitudes as logbooks write them, and the usual mistakes in them.

Each column is read first, then each pair: packed or projected forms, codes for a missing fix, lost
minus signs and swapped axes.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.crs import from_lonlat, parse_crs
from geostrata.errors import AmbiguousInputError
from geostrata.io.cells import (
    Field,
    RawTable,
    extract_groups,
    is_missing,
    matches,
    to_floats,
    to_mask,
)
from geostrata.io.values import blank_codes, plain_floats
from geostrata.language import tr
from geostrata.notes import inform, name_rows, warn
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

LOST_SIGN, SWAPPED = 1, 2
# Within 2° of the others, or of zero, a wrong sign cannot be told from a true position.
_LEAST_DEG = 2.0
# A position is far from the rest past so many median deviations. The edge of a survey is nearer.
_DEVIATIONS = 10

# The only place where a file's own numbers can prove a mistake. Mirrored or swapped, this box
# lies in Central Asia or the Southern Ocean.
_EASTERN_CANADA = (-72.0, 41.0, -54.5, 60.0)
# What loggers and databases write for a missing fix.
_CODES = (999.0, 9999.0, 99999.0, 999.9, 999.99, 999.999, 9999.9, 9999.99)
# Two inputs of one survey come this close somewhere. A mirrored or swapped one seldom does.
_NEAR_DEG = 5.0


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
    found, part = extract_groups(text, _ANGLE)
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
    minus = to_mask(pc.equal(part["sign"], "-"))
    field.refuse(minus & matches(letter, "[NE]"), tr("has a minus sign and N or E. Remove one."))
    values = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    values = np.where(minus | matches(letter, "[SWO]"), -values, values)
    signed = bool(to_mask(pc.not_equal(letter, "")).any() or matches(part["sign"], r"\+").any())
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


def join_split_angles(cells: RawTable) -> RawTable:
    """Join the columns that hold one angle between them, such as ``lat_d, lat_m, lat_s``."""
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


@dataclass(frozen=True)
class PositionErrors:
    """Each position's ``kind`` of error (0 for none), and the position that was probably meant."""

    kind: np.ndarray
    lon: np.ndarray
    lat: np.ndarray


def is_compact(lon: np.ndarray, lat: np.ndarray) -> bool:
    """Tell whether positions are too close together for any to have a wrong sign or axis."""
    return not max(np.fmax.reduce(axis) - np.fmin.reduce(axis) for axis in (lon, lat)) > _LEAST_DEG


def find_position_errors(lon: np.ndarray, lat: np.ndarray) -> PositionErrors:
    """Find far-off positions that would join the others with a sign changed or axes swapped.

    >>> errors = find_position_errors(np.array([-58.0, 58.1, 48.2, -58.3, -58.4]),
    ...                      np.array([48.0, 48.1, -58.2, 48.3, 48.4]))
    >>> errors.kind.tolist(), errors.lon.tolist()
    ([0, 1, 2, 0, 0], [-58.0, -58.1, -58.2, -58.3, -58.4])
    """
    kind = np.zeros(len(lon), dtype=np.int8)
    if is_compact(lon, lat):
        return PositionErrors(kind, lon, lat)
    (mid_lon, reach_lon), (mid_lat, reach_lat) = _usual_range(lon), _usual_range(lat)

    def is_near(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (np.abs(x - mid_lon) <= reach_lon) & (np.abs(y - mid_lat) <= reach_lat)

    far = np.flatnonzero(~is_near(lon, lat))
    x, y = lon[far], lat[far]
    # Across Greenwich, the equator or the antimeridian, both signs are right.
    flips_lon = (np.abs(x) > _LEAST_DEG) & (np.abs(x) < 170) & (lon[np.abs(lon) < 1].size == 0)
    flips_lat = (np.abs(y) > _LEAST_DEG) & (lat[np.abs(lat) < 1].size == 0)
    lon, lat = lon.copy(), lat.copy()
    for error, possible, meant in (
        (SWAPPED, True, (y, x)),
        (SWAPPED, True, (-y, x)),
        (LOST_SIGN, flips_lat, (x, -y)),
        (LOST_SIGN, flips_lon, (-x, y)),
    ):
        fits = is_near(*meant) & possible
        kind[far[fits]], lon[far[fits]], lat[far[fits]] = error, meant[0][fits], meant[1][fits]
    return PositionErrors(kind, lon, lat)


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """Compute the median, and how far from it correct values may lie.

    The lower median is a value of the data, so an even split still picks a side: the west.
    """
    known = values[~np.isnan(values)]
    known = known[:: len(known) // 50_000 + 1]
    middle = np.quantile(known, 0.5, method="lower")
    deviation = np.quantile(np.abs(known - middle), 0.5, method="lower")
    return float(middle), float(np.clip(_DEVIATIONS * deviation, 2 * _LEAST_DEG, 40))


class SwappedAxesError(AmbiguousInputError):
    """A whole file's longitudes and latitudes look exchanged."""


def to_positions(
    lon: Angles,
    lat: Angles,
    options: ReadOptions,
    near: tuple[float, float] | None,
    *,
    keep_swapped: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Convert pairs of coordinates to degrees. Both are NaN where a fix is missing or impossible.

    ``near`` is a position that the data should lie close to, known from another input. With
    ``keep_swapped``, a latitude past 90° is left for the caller if it looks like a longitude.
    """
    source = lon.field.source
    x, y = lon.values, lat.values
    coded = _is_code(x) | _is_code(y) | ((x == 0) & (y == 0))
    if coded.any():
        x, y = np.where(coded, np.nan, x), np.where(coded, np.nan, y)
    if options.angles != "degrees":
        x, y = _to_degrees(lon, lat, x, y, options)
    if lacks_west_sign(x, y, source, options, near, signed=lon.signed):
        x = -np.abs(x)
    bad = ~((np.abs(y) <= 90) & (x >= -180) & (x <= 360))
    if keep_swapped and bad.any() and not bad.all():
        bad[bad] = find_position_errors(x, y).kind[bad] != SWAPPED
    if bad.any():
        x, y = np.where(bad, np.nan, x), np.where(bad, np.nan, y)
        if not bad.all():
            warn(
                "bad_position",
                tr(
                    "{file}: {rows}: the position is blank, a code or impossible, and was read as "
                    "unknown.",
                    file=source,
                    rows=name_rows(lon.field.rows[bad]),
                ),
            )
        elif not np.isnan(lon.values + lat.values).all():
            lat.field.fail(
                bad,
                tr(
                    "is not part of a possible position. Check {@reading.angles} and "
                    "{@reading.axes}."
                ),
            )
    if (x > 180).any():
        x = np.where(x > 180, x - 360, x)
    return x, y


def _is_code(values: np.ndarray) -> np.ndarray:
    coded = np.abs(values) >= min(_CODES)
    coded[coded] = np.isin(np.abs(values[coded]), _CODES) | (np.abs(values[coded]) > 1e30)
    return coded


def _to_degrees(
    lon: Angles, lat: Angles, x: np.ndarray, y: np.ndarray, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Unpack or unproject, if most latitudes are too large to be degrees."""
    large = np.abs(y) > 180
    form = options.angles
    if form is None and large.sum() <= 0.5 * np.isfinite(y).sum():
        if _look_like_minutes(x, y):
            text = tr(
                "{file}: the decimals of the positions never pass .60, as if 48.37 meant 48°37′. "
                "If so, use {@reading.angles:dd.mm}; if not, {@reading.angles:degrees}.",
                file=lon.field.source,
            )
            warn("minutes_as_decimals", text)
        return x, y
    if form is None and options.input_crs is not None:
        crs = parse_crs(options.input_crs, "reading.input_crs")
        if crs.is_projected:
            return from_lonlat(crs).transform(x, y, direction="INVERSE")
    if form is None:
        fits = (np.abs(unpack_angles(y, "ddmm")) <= 180) & (np.abs(unpack_angles(x, "ddmm")) <= 180)
        # A few packed positions may be mistyped. If many do not unpack, it is another form.
        if fits.sum() < 0.95 * np.isfinite(x + y).sum():
            lat.field.fail(
                large,
                tr(
                    "is not a latitude in degrees. If positions are in metres, name their system "
                    "with {@reading.input_crs}. If they are packed, use {@reading.angles:ddmm} or "
                    "{@reading.angles:ddmmss}."
                ),
                AmbiguousInputError,
            )
        form = "ddmm"
        inform(
            "packed_angles", tr("{file}: positions were read as DDMM.mm.", file=lon.field.source)
        )
    lat.field.refuse(
        lat.bare & (np.abs(y) <= 90) & (np.abs(y) > 0) & (np.nanmedian(np.abs(y)) > 1000),
        tr("is in degrees, among packed positions. Write them all in one way."),
    )
    return (
        np.where(lon.bare, unpack_angles(x, form), x),
        np.where(lat.bare, unpack_angles(y, form), y),
    )


def _look_like_minutes(x: np.ndarray, y: np.ndarray) -> bool:
    """Tell whether positions run up to .60 and go on from the next whole degree, as minutes do."""
    sizes = np.abs([axis[:: len(x) // 20_000 + 1] for axis in (x, y)])
    degrees, decimals = np.divmod(sizes[:, np.isfinite(sizes).all(axis=0)], 1)
    if decimals.shape[1] < 20 or decimals.max() >= 0.6:
        return False
    return any(
        np.isin(whole[part > 0.57] + 1, whole[(part > 0) & (part < 0.03)]).any()
        for whole, part in zip(degrees, decimals, strict=True)
    )


def lacks_west_sign(
    x: np.ndarray,
    y: np.ndarray,
    source: str,
    options: ReadOptions,
    near: tuple[float, float] | None,
    *,
    signed: bool = False,
) -> bool:
    """Tell from where the data lie if longitudes lack their sign. Stop if axes look swapped."""
    known = np.isfinite(x + y)
    if not known.any():
        return False
    x, y = (x, y) if known.all() else (x[known], y[known])
    if options.longitudes == "west" and not signed and x.max() <= 180:
        return True
    unsigned = not signed and options.longitudes is None and x.min() >= 0
    if _mostly_near(x, y, near):
        return False
    if unsigned and _mostly_near(-x, y, near):
        warn(
            "west_longitudes",
            tr(
                "{file}: longitudes have no sign and were read as west, which is where the data "
                "make sense. If they are east, use {@reading.longitudes:east}.",
                file=source,
            ),
        )
        return True
    impossible = np.mean(np.abs(y) > 90) > 0.5 and np.mean(np.abs(x) <= 90) > 0.5
    swapped = impossible or _mostly_near(y, x, near) or _mostly_near(-np.abs(y), x, near)
    if swapped and options.axes == "swapped":
        raise AmbiguousInputError(
            tr(
                "{file}: its axes look right as labelled, but {@reading.axes:swapped} exchanges "
                "them in every input. Name the input that needs it, as in "
                "{@reading.axes:transects=swapped}.",
                file=source,
            )
        )
    if swapped and options.axes is None:
        raise SwappedAxesError(
            tr(
                "{file}: longitude and latitude look swapped (longitude {lon:g}, latitude "
                "{lat:g}). Exchange the two headers or use {@reading.axes:swapped}. If the "
                "positions are right, use {@reading.axes:as-labelled}.",
                file=source,
                lon=x[0],
                lat=y[0],
            )
        )
    if unsigned and x.max() <= 180:
        inform(
            "east_longitudes",
            tr(
                "{file}: longitudes are positive and were read as east. If they are west, use "
                "{@reading.longitudes:west}.",
                file=source,
            ),
        )
    return False


def _mostly_near(lon: np.ndarray, lat: np.ndarray, near: tuple[float, float] | None) -> bool:
    if near is None:
        west, south, east, north = _EASTERN_CANADA
        return bool(np.mean((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)) > 0.5)
    apart = np.abs((lon - near[0] + 180) % 360 - 180)
    return bool(((apart < _NEAR_DEG) & (np.abs(lat - near[1]) < _NEAR_DEG)).any())


def refuse_lost_signs(lon: Field, x: np.ndarray) -> None:
    """Stop at longitudes on both sides of the world, away from where the sign really changes."""
    east, west = (x > 20) & (x < 150), (x < -20) & (x > -150)
    if east.any() and west.any() and not (np.abs(x) <= 20).any():
        lon.fail(
            east if east.sum() <= west.sum() else west,
            tr(
                "has the opposite sign to the other longitudes. Correct it, or use "
                "{@reading.longitudes:west} if all are west."
            ),
        )
