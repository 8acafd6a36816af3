"""The ICES acoustic format, as CSV or XML, and the XML of LSSS.

All three are read into the ICES data table. A row is the NASC of one category in one depth channel
of one log interval. Writers leave out channels and categories with no backscatter, so an absent
row is no fish. XML is parsed one interval at a time, with no DOCTYPE and so no entities.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.echo.blocks import (
    Arrays,
    Block,
    FileContents,
    Selection,
    add_layers,
    blank_special_values,
    from_linear,
    take,
)
from geostrata.io.echo.finding import Export, damaged_error
from geostrata.io.echo.rows import Rows, TextLayout, read_chunks, where_columns, whole_intervals
from geostrata.io.schema import find_named, header_key
from geostrata.io.values import id_key
from geostrata.language import tr
from geostrata.notes import name_some
from geostrata.units import METRES_PER, NASC_PER_SA

HEADERS = {
    "cruise": "CruiseLocalID", "distance": "LogDistance", "time": "LogTime",
    "lat": "LogLatitude", "lon": "LogLongitude", "origin": "LogOrigin", "lat2": "LogLatitude2",
    "lon2": "LogLongitude2", "validity": "LogValidity", "bottom": "LogBottomDepth",
    "top": "SampleChannelDepthUpper", "lower": "SampleChannelDepthLower",
    "length": "SamplePingAxisInterval", "length_unit": "SamplePingAxisIntervalUnit",
    "instrument": "InstrumentID", "category": "DataSaCategory", "echo_type": "EchoTypeID",
    "unit": "DataUnit", "value": "DataValue",
}  # fmt: skip
_NEEDED = ("time", "lat", "lon", "top", "lower", "unit", "value")
_PER_SA = {"m2nmi2": NASC_PER_SA, "m2nm2": NASC_PER_SA, "m2m2": 1.0}
_ORIGINS = {"start": -1, "middle": 0, "end": 1}
# Rows are held as Python strings until they become a table, so they are kept few.
_XML_ROWS_AT_ONCE = 30_000
_NASC = "m2nmi-2"
_Row = tuple[str, ...]
"""The values of ``HEADERS``, in its order."""


def is_ices_header(names: list[str]) -> bool:
    """Recognise the header of the data table, which follows the other tables of the file."""
    return [name.casefold() for name in names[:2]] == ["data", "header"]


def read_ices_csv(
    export: Export, layout: TextLayout, wanted: Selection, seen: FileContents, *, scattered: bool
) -> Generator[Block]:
    """Stream an ICES file in CSV as blocks of whole intervals."""
    found = {name: find_named(layout.headers, header) for name, header in HEADERS.items()}
    if found["echo_type"] is None:
        found["echo_type"] = find_named(layout.headers, "DataEchoType")
    if lacking := [HEADERS[name] for name in _NEEDED if found[name] is None]:
        raise InputError(
            tr(
                "{file} has no column {names}. Export it again.",
                file=export.label,
                names=name_some(lacking),
            )
        )
    columns = {name: index for name, index in found.items() if index is not None}
    columns |= where_columns(layout.headers, wanted.options, HEADERS["category"])
    blank = Rows(export.label, {n: layout.headers[i] for n, i in columns.items()}, wanted.options)
    tables = read_chunks(export, layout, columns, ("top", "lower"), wanted.options)
    return read_logs(blank, tables, _instruments(layout), wanted, seen, scattered=scattered)


def _instruments(layout: TextLayout) -> dict[str, str]:
    rows = [row for row in layout.above if row and row[0].casefold() == "instrument"]
    at = [find_named(rows[0], n) for n in ("InstrumentID", "InstrumentFrequency")] if rows else []
    if len(known := [index for index in at if index is not None]) < 2:
        return {}
    return {row[known[0]]: row[known[1]] for row in rows[1:] if len(row) > max(known)}


def read_logs(
    blank: Rows,
    tables: Iterable[pa.Table],
    instruments: Mapping[str, str],
    wanted: Selection,
    seen: FileContents,
    *,
    scattered: bool,
) -> Generator[Block]:
    """Turn rows into blocks. ``instruments`` gives each instrument's frequency in kHz."""
    seen.is_sparse = True
    keys = [name for name in ("cruise", "distance", "time") if name in blank]
    order = [n for n in ("top", "lower", "instrument", "category", "echo_type") if n in blank]
    for rows, starts in whole_intervals(blank, tables, keys, order, seen, scattered=scattered):
        interval = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
        intervals = _intervals(rows.take(starts))
        is_valid = _each(rows.ids("validity"), {"i": 0.0}, 1.0) > 0
        seen.counts["invalid_logs"] += int((~is_valid[starts]).sum())
        top, lower = (blank_special_values(rows.numbers(name)) for name in ("top", "lower"))
        wet_m = intervals["bottom_m"][interval] - top
        cells = {
            "interval": interval,
            "top_m": top,
            "lower_m": lower,
            "thickness_m": np.where(wet_m > 0, np.fmin(wet_m, lower - top), lower - top),
            "sa": np.where(is_valid, _backscatter(rows, wanted, seen), np.nan),
        }
        cells = take(cells, _of_frequency(rows, interval, instruments, wanted, seen))
        yield Block.of(intervals, add_layers(cells))


def _each(ids: pd.Categorical, values: Mapping[str, float], otherwise: float) -> np.ndarray:
    """Look up each row's code, whatever its case and punctuation."""
    known = [values.get(header_key(name), otherwise) for name in ids.categories]
    return np.array([*known, otherwise])[ids.codes]


def _intervals(rows: Rows) -> Arrays:
    intervals = {"time": rows.times("time"), "number": rows.numbers("distance")}
    intervals["lon"], intervals["lat"] = rows.positions("lon", "lat")
    intervals["origin"] = _each(rows.ids("origin"), _ORIGINS, 0).astype(np.int8)
    # A second position is the other end only if the first is an end too.
    ends = rows.positions("lon2", "lat2")
    intervals["lon_end"], intervals["lat_end"] = (
        np.where(intervals["origin"], end, np.nan) for end in ends
    )
    length = blank_special_values(rows.numbers("length"))
    intervals["length_m"] = np.where(length >= 0, length, np.nan)
    intervals["length_m"] *= _each(
        rows.ids("length_unit"), METRES_PER, np.nan
    )  # or pings, or seconds
    bottom = blank_special_values(rows.numbers("bottom"))
    intervals["bottom_m"] = np.where(bottom > 0, bottom, np.nan)
    intervals["source"] = rows.hashes(["cruise"] if "cruise" in rows else [])
    return intervals


def _backscatter(rows: Rows, wanted: Selection, seen: FileContents) -> np.ndarray:
    per_sa = _each(rows.ids("unit"), _PER_SA, np.nan)
    values = rows.numbers("value")
    rows.field("unit").refuse(
        np.isnan(per_sa) & ~np.isnan(blank_special_values(values)),
        tr("is not a unit of area backscatter. Export NASC, in m2nmi-2."),
    )
    sa = from_linear(values, rows.field("value"), per_sa)
    names: pd.Categorical[Any]
    names, echo_types = rows.ids("category"), rows.ids("echo_type")
    if len(echo_types.categories):
        names = pd.Categorical(np.where(names.isna(), echo_types.to_numpy(), names.to_numpy()))
    seen.categories |= set(names.categories)
    if asked := {id_key(name) for name in wanted.categories}:
        is_asked = names.isin([name for name in names.categories if id_key(name) in asked])
        sa[~is_asked & ~(names.isna() & np.isnan(sa))] = 0.0
    return sa


def _of_frequency(
    rows: Rows,
    interval: np.ndarray,
    instruments: Mapping[str, str],
    wanted: Selection,
    seen: FileContents,
) -> np.ndarray:
    """Mark the rows of the wanted frequency, and refuse two instruments at it in one interval."""
    ids = rows.ids("instrument")
    stated = [instruments.get(name, "").replace(",", ".") for name in ids.categories]
    khz = np.append(pd.to_numeric(np.array(stated, object), errors="coerce"), np.nan)
    khz = np.where(khz >= 2000, khz / 1000, khz)[ids.codes]
    seen.khz |= set(khz[~np.isnan(khz)].tolist())
    kept = wanted.takes(khz)
    interval, code = interval[kept], ids.codes[kept]
    mixed = (interval[1:] == interval[:-1]) & (code[1:] != code[:-1])
    if mixed.any() and (wanted.khz is not None or len(seen.khz) < 2):
        raise AmbiguousInputError(
            tr(
                "{file} holds several instruments at one frequency: {names}. Choose one with "
                "{@reading.where:InstrumentID=NAME}.",
                file=rows.label,
                names=name_some(ids.categories[np.unique(code[code >= 0])]),
            )
        )
    return kept


def read_xml(
    export: Export, form: str, wanted: Selection, seen: FileContents, *, scattered: bool
) -> Generator[Block]:
    """Stream ICES or LSSS XML. In messages, the row is the line where the interval opens."""
    instruments: dict[str, str] = {}
    rows = (_ices_rows if form == "ices-xml" else _lsss_rows)(export, instruments)
    names = list(HEADERS)
    filters = where_columns(list(HEADERS.values()), wanted.options, HEADERS["category"])
    headers = HEADERS | {name: HEADERS[names[index]] for name, index in filters.items()}
    blank = Rows(export.label, headers, replace(wanted.options, decimal="point"))
    tables = _tables(rows, {name: index for index, name in enumerate(names)} | filters, blank)
    return read_logs(blank, tables, instruments, wanted, seen, scattered=scattered)


def _tables(
    logs: Iterator[tuple[int, list[_Row]]], columns: dict[str, int], blank: Rows
) -> Iterator[pa.Table]:
    held: list[_Row] = []
    lines: list[int] = []
    for line, rows in chain(logs, [(0, [])]):
        held += rows
        lines += [line] * len(rows)
        if len(held) >= (_XML_ROWS_AT_ONCE if line else 1):
            values = list(zip(*held, strict=True))
            texts = {name: pa.array(values[i], pa.string()) for name, i in columns.items()}
            parsed = replace(blank, table=pa.table(texts | {"row": lines}))
            depths = {name: parsed.numbers(name) for name in ("top", "lower")}
            yield pa.table(texts | depths | {"row": lines})
            held, lines = [], []


def _elements(export: Export, tags: set[str]) -> Iterator[tuple[int, Element]]:
    """Stream each outermost element with one of these tags, and its line. Nothing else is kept."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    done: list[tuple[int, Element]] = []
    builder, depth, line = TreeBuilder(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal builder, depth, line
        tag = tag.rpartition(":")[2]
        if not depth and tag in tags:
            builder, line = TreeBuilder(), parser.CurrentLineNumber
            parser.CharacterDataHandler = builder.data
        if depth or tag in tags:
            builder.start(tag, attributes)
            depth += 1

    def end(tag: str) -> None:
        nonlocal depth
        if depth:
            element, depth = builder.end(tag.rpartition(":")[2]), depth - 1
            if not depth:
                done.append((line, element))
                parser.CharacterDataHandler = None

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            tr(
                "{file} has a DOCTYPE, which may define entities and is not read. Remove it.",
                file=export.label,
            )
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = refuse_doctype
    with export.stream() as stream:
        for data in chain(iter(lambda: stream.read(1 << 18), b""), [b""]):
            try:
                parser.Parse(data, not data)
            except InputError:
                raise
            except (expat.ExpatError, LookupError, ValueError) as error:
                raise damaged_error(export.label, error) from None
            yield from done
            done.clear()


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _ices_rows(export: Export, instruments: dict[str, str]) -> Iterator[tuple[int, list[_Row]]]:
    codes: dict[str, str] = {}
    cruise = ""

    def code(element: Element, tag: str) -> str:
        """Read a value that is written out, or that refers to the file's vocabulary."""
        child = element.find(tag)
        if child is None or (reference := child.get("IDREF")) is None:
            return _text(element, tag)
        bare = reference.split("_", 2)[-1] if reference.startswith("AC_") else reference
        return codes.get(reference, bare)

    for line, element in _elements(export, {"Instrument", "Vocabulary", "LocalID", "Log"}):
        if element.tag == "Instrument":
            instruments[element.get("ID", "")] = _text(element, "Frequency")
        elif element.tag == "Vocabulary":
            codes |= {c.get("ID", ""): (c.text or "").strip() for c in element.iter("Code")}
        elif element.tag == "LocalID":
            cruise = (element.text or "").strip()
        else:
            yield line, _ices_log(element, cruise, code)


def _ices_log(log: Element, cruise: str, code: Callable[[Element, str], str]) -> list[_Row]:
    tags = "Distance Time Latitude Longitude Origin Latitude2 Longitude2 Validity BottomDepth"
    shared = (cruise, *(code(log, tag) for tag in tags.split()))
    nothing = ("", "", _NASC, "0")
    rows = []
    for sample in log.findall("Sample"):
        tags = (
            "ChannelDepthUpper ChannelDepthLower PingAxisInterval PingAxisIntervalUnit Instrument"
        )
        channel = shared + tuple(code(sample, tag) for tag in tags.split())
        values = [
            tuple(code(data, tag) for tag in ("SaCategory", "EchoType", "Unit", "Value"))
            for data in sample.findall("Data")
        ]
        rows += [channel + value for value in values or [nothing]]
    return rows or [(*shared, "0", "0", "", "", "", *nothing)]


def _lsss_rows(export: Export, instruments: dict[str, str]) -> Iterator[tuple[int, list[_Row]]]:
    cruise = ""
    for line, element in _elements(export, {"cruise", "distance"}):
        if element.tag == "cruise":
            cruise = (element.text or "").strip()
            continue
        try:
            yield line, _lsss_distance(element, cruise, instruments)
        except ValueError:
            raise InputError(
                tr(
                    "{file}, line {row}: a depth or a channel is not a number. Export it again.",
                    file=export.label,
                    row=line,
                )
            ) from None


def _lsss_distance(distance: Element, cruise: str, instruments: dict[str, str]) -> list[_Row]:
    """Read the pelagic channels. Bottom channels are the same echoes, counted from the seabed."""
    start, stop = (
        [_text(distance, f"{a}_{end}") for a in ("lat", "lon")] for end in ("start", "stop")
    )
    log: _Row = (cruise, distance.get("log_start", ""), distance.get("start_time", ""))
    log += (*start, "start", *stop, "I" if _text(distance, "include_estimate") == "0" else "V")
    length = (_text(distance, "integrator_dist"), "nmi")
    bands = distance.findall("frequency")
    if not bands:
        return [(*log, "", "0", "0", *length, "", "", "", _NASC, "")]
    # An unknown shallowest depth is written as 0.
    depths = [float(_text(bands[0], f"{end}_bot_depth") or 0) for end in ("min", "max")]
    log += (str(sum(depths) / 2 if min(depths) > 0 else depths[1]),)
    rows: list[_Row] = []
    for band in bands:
        instrument = f"{band.get('freq', '')}/{band.get('transceiver', '')}"
        instruments[instrument] = band.get("freq", "")
        values = [
            (int(sa.get("ch", "")), category.get("acocat", ""), sa.text or "")
            for category in band.iterfind("ch_type[@type='P']/sa_by_acocat")
            for sa in category.findall("sa")
        ]
        # Channel 0 is the sum of the others.
        values = [value for value in values if value[0] > 0]
        has_only_bottom = band.find("ch_type/sa_by_acocat/sa") is not None
        step_m = float(_text(distance, "pel_ch_thickness") or ("" if values else 0))
        rows += [
            (
                *log,
                str((ch - 1) * step_m),
                str(ch * step_m),
                *length,
                instrument,
                name,
                "",
                _NASC,
                sa,
            )
            for ch, name, sa in values or [(1, "", "" if has_only_bottom else "0")]
        ]
    return rows
