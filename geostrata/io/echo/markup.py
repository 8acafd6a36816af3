"""ICES and LSSS XML, parsed one log interval at a time, with no DOCTYPE and so no entities."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import pyarrow as pa

from geostrata.errors import InputError
from geostrata.io.echo.blocks import Block, Seen, Wanted
from geostrata.io.echo.finding import Export, damaged
from geostrata.io.echo.logs import HEADERS, read_logs
from geostrata.io.echo.rows import Rows, filter_columns
from geostrata.language import tr

_ROWS_AT_ONCE = 30_000
_NASC = "m2nmi-2"
_Row = tuple[str, ...]
"""The values of ``HEADERS``, in its order."""


def read_xml(
    export: Export, form: str, wanted: Wanted, seen: Seen, *, scattered: bool
) -> Iterator[Block]:
    """Stream either format. In messages, the row is the line where the interval opens."""
    instruments: dict[str, str] = {}
    rows = (_ices_rows if form == "ices-xml" else _lsss_rows)(export, instruments)
    names = list(HEADERS)
    filters = filter_columns(list(HEADERS.values()), wanted.options, HEADERS["category"])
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
        if len(held) >= (_ROWS_AT_ONCE if line else 1):
            values = list(zip(*held, strict=True))
            texts = {name: pa.array(values[i], pa.string()) for name, i in columns.items()}
            parsed = replace(blank, table=pa.table(texts | {"row": lines}))
            depths = {name: parsed.numbers(name) for name in ("top", "lower")}
            yield pa.table(texts | depths | {"row": lines})
            held, lines = [], []


def _elements(export: Export, tags: set[str]) -> Iterator[tuple[int, Element]]:
    """Give each outermost element with one of these tags, and its line. Nothing else is kept."""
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
                raise damaged(export.label, error) from None
            yield from done
            done.clear()


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _ices_rows(export: Export, instruments: dict[str, str]) -> Iterator[tuple[int, list[_Row]]]:
    codes: dict[str, str] = {}
    cruise = ""

    def code(element: Element, tag: str) -> str:
        """Give a value that is written out, or that refers to the file's vocabulary."""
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
    head = (cruise, *(code(log, tag) for tag in tags.split()))
    nothing = ("", "", _NASC, "0")
    rows = []
    for sample in log.findall("Sample"):
        tags = (
            "ChannelDepthUpper ChannelDepthLower PingAxisInterval PingAxisIntervalUnit Instrument"
        )
        channel = head + tuple(code(sample, tag) for tag in tags.split())
        values = [
            tuple(code(data, tag) for tag in ("SaCategory", "EchoType", "Unit", "Value"))
            for data in sample.findall("Data")
        ]
        rows += [channel + value for value in values or [nothing]]
    return rows or [(*head, "0", "0", "", "", "", *nothing)]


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
