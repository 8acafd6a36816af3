"""Dates and times: ISO, day first, month first, with month names, or as Excel's day numbers."""

import datetime
import re
import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.errors import AmbiguousInputError
from geostrata.io.cells import Field, flags, is_missing, matches, parts, to_floats
from geostrata.language import N_, tr
from geostrata.notes import inform, warn
from geostrata.options import ReadOptions

_CLOCK = (
    r"(?:(?P<date>.*?)[ t_,]+(?:à |at )?)??(?P<hour>\d{1,2}) ?[:h] ?(?P<minute>\d{2})"
    r"(?::(?P<second>\d{2}(?:[.,]\d+)?))? ?(?P<half>[ap]?)(?:\.? ?m\.?)? ?"
    r"(?:z|utc|gmt)?(?:(?P<zone_hour>[+-]\d{2}):?(?P<zone_minute>\d{2})?)?"
)
_MONTHS = (
    "jan", "feb|fev", "mar", "apr|avr", "may|mai", "jun|juin", "jul|juil", "aug|aou",
    "sep", "oct", "nov", "dec",
)  # fmt: skip
_MONTH_NAMES = (
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin",
    "july juillet", "august aout", "september septembre", "october octobre", "november novembre",
    "december decembre",
)  # fmt: skip
_EXCEL_EPOCH = np.datetime64("1899-12-30", "ms")
_DAY_MS = 86_400_000
_NOT_A_TIME = N_(
    "is not a date or a time. Write it as 2021-10-03 21:15, or set the column aside with "
    "{@reading.columns:time=}."
)


def parse_times(time: Field | None, date: Field | None, options: ReadOptions) -> np.ndarray:
    """Give instants, from one column or from a date column and a time column.

    Times with a zone are brought to UTC. The others are kept as written.
    """
    if time is not None and (instants := _plain_instants(time)) is not None:
        return instants
    days, clock = _parse(time or date, options)  # type: ignore[arg-type]
    if time is not None and date is not None:
        days = np.where(np.isnat(days), _parse(date, options)[0], days)
    if time is not None and (np.isnat(days) & ~np.isnan(clock)).any():
        warn(
            "time_without_date",
            tr(
                "{file}, column {header!r}: times with no date cannot be put in order across "
                "midnight, and were read as unknown. Add a date column.",
                file=time.source,
                header=time.header,
            ),
        )
    return days + np.round(np.nan_to_num(clock)).astype("timedelta64[ms]")


def month_number(name: str) -> int | None:
    """Read a month's name in English or French, whole or cut short.

    >>> month_number("Févr."), month_number("AUG"), month_number("jui"), month_number("marine")
    (2, 8, None, None)
    """
    stem = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = stem.strip(". ")
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(stem) > 2 and any(whole.startswith(stem) for whole in names.split())
    ]
    return months[0] if len(months) == 1 else None


def months_as_numbers(field: Field) -> Field:
    """Put its number in place of each month's name."""
    if not pa.types.is_string(field.values.type) and not pa.types.is_large_string(
        field.values.type
    ):
        return field
    written = pc.unique(field.values)
    months = [month_number(name or "") for name in written.to_pylist()]
    if not any(months):
        return field
    numbers = pc.coalesce(pc.cast(pa.array(months), written.type), written)
    return replace(field, values=pc.take(numbers, pc.index_in(field.values, value_set=written)))


def _plain_instants(field: Field) -> np.ndarray | None:
    """Convert timestamps and ISO text, fast."""
    values = field.values
    if pa.types.is_string(values.type) and len(values):
        first = str(values[0])
        zone = "UTC" if re.search(r"\d:\d\d.*(Z|[+-]\d\d:?\d\d)$", first) else None
        try:
            values = pc.cast(values, pa.timestamp("us", zone)) if ":" in first else values
        except pa.ArrowInvalid:
            return None
    if not pa.types.is_timestamp(values.type):
        return None
    return np.asarray(pc.cast(values, pa.timestamp("ms"), safe=False))


def _parse(field: Field, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Give each cell's day (NaT if it has none) and milliseconds since midnight (or NaN)."""
    missing = is_missing(field.text(), options.missing)
    text = pc.utf8_lower(pc.if_else(pa.array(missing), "", field.text()))
    text = pc.replace_substring_regex(text, "[\\s\u00a0\u202f]+", " ")
    has_clock, part = parts(text, _CLOCK)
    clock = _clock_ms(field, part)

    # Excel counts days from 1900. A fraction alone is a time of day.
    serial = to_floats(text, matches(text, r"[1-7]\d{4}([.,]\d+)?|0([.,]\d+)?"))
    is_serial = ~np.isnan(serial)
    clock = np.where(is_serial, np.round(serial % 1 * 86_400) * 1000, clock)
    written = pc.if_else(pa.array(has_clock), part["date"], text)
    days = _days(field, pc.if_else(pa.array(is_serial), "", written), options)
    dated = serial >= 1
    days[dated] = _EXCEL_EPOCH + (serial[dated] // 1 * _DAY_MS).astype("timedelta64[ms]")
    return days, clock


def _clock_ms(field: Field, part: dict[str, pa.ChunkedArray]) -> np.ndarray:
    hour, minute = to_floats(part["hour"]), to_floats(part["minute"])
    second, zone_hour, zone_minute = (
        np.nan_to_num(to_floats(part[name])) for name in ("second", "zone_hour", "zone_minute")
    )
    twelve = flags(pc.not_equal(part["half"], ""))
    field.refuse(
        (hour > np.where(twelve, 12, 24)) | (minute > 59) | (second >= 61), tr(_NOT_A_TIME)
    )
    hour = np.where(twelve, hour % 12 + 12 * flags(pc.equal(part["half"], "p")), hour)
    offset_minutes = zone_hour * 60 + np.copysign(zone_minute, zone_hour)
    return ((hour * 60 + minute - offset_minutes) * 60 + second) * 1000


def _days(field: Field, text: pa.ChunkedArray, options: ReadOptions) -> np.ndarray:
    distinct = pc.unique(text)
    codes = np.asarray(pc.index_in(text, value_set=distinct))
    written = distinct.to_pylist()
    by_order = {
        order: np.array([_day(cell, order) for cell in written], dtype="datetime64[ms]")
        for order in (N_("day-first"), N_("month-first"))
    }
    filled = np.array([bool(cell) for cell in written])
    fails = {order: filled & np.isnat(days) for order, days in by_order.items()}
    field.refuse((fails["day-first"] & fails["month-first"])[codes], tr(_NOT_A_TIME))
    differ = filled & (by_order["day-first"] != by_order["month-first"])
    order: str | None = options.dates
    if order is None and differ.any():
        if not fails["day-first"].any() and not fails["month-first"].any():
            field.fail(
                differ[codes],
                tr(
                    "could be day first or month first, and no other date shows which. Use "
                    "{@reading.dates:day-first} or {@reading.dates:month-first}."
                ),
                AmbiguousInputError,
            )
        order = min(fails, key=lambda name: fails[name][codes].sum())
        inform(
            "date_order",
            tr(
                "{file}: dates are {order}, as those past the 12th show.",
                file=field.source,
                order=tr(order),
            ),
        )
    order = order or "day-first"
    field.refuse(
        fails[order][codes],
        tr("is not a {order} date. Write all dates in one order.", order=tr(order)),
    )
    return by_order[order][codes]


def _day(text: str, order: str) -> datetime.date | None:
    """Read one date. ``order`` matters only where the month is a number and the year is last.

    >>> _day("03/04/2021", "day-first"), _day("3 août 2021", "month-first")
    (datetime.date(2021, 4, 3), datetime.date(2021, 8, 3))
    """
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(er|st|nd|rd|th)\b", "", text))
    if len(words) == 1 and re.fullmatch(r"(19|20)\d{6}", words[0]):
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) == 4 and words[0].isalpha():
        words = words[1:]  # the day of the week
    if len(words) != 3:
        return None
    if len(words[0]) == 4 and words[0].isdigit():
        year, month, day = words
    elif words[0].isalpha() or (order == "month-first" and words[1].isdigit()):
        month, day, year = words
    else:
        day, month, year = words
    named = [str(number) for number, stem in enumerate(_MONTHS, 1) if re.match(stem, month)]
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    try:
        date = datetime.date(int(year), int(named[0] if named else month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if 1800 <= date.year <= 2200 else None
