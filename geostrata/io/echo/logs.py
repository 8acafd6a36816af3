"""The ICES acoustic format's data table, which its XML and that of LSSS are also read into.

A row is the NASC of one category in one depth channel of one log interval. Writers leave out
channels and categories with no backscatter, so an absent row is no fish.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.echo.blocks import (
    Arrays,
    Block,
    Seen,
    Wanted,
    add_layers,
    from_linear,
    take,
    without_codes,
)
from geostrata.io.echo.chunks import Layout, read_chunks
from geostrata.io.echo.finding import Export
from geostrata.io.echo.rows import Rows, filter_columns, whole_intervals
from geostrata.io.echo.variables import fixes
from geostrata.io.ids import loose
from geostrata.io.schema import find_named, header_key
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


def is_ices_header(names: list[str]) -> bool:
    """Tell the header of the data table, which follows the other tables of the file."""
    return [name.casefold() for name in names[:2]] == ["data", "header"]


def read_ices_csv(
    export: Export, layout: Layout, wanted: Wanted, seen: Seen, *, scattered: bool
) -> Iterator[Block]:
    """Stream the CSV form."""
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
    columns |= filter_columns(layout.headers, wanted.options, HEADERS["category"])
    blank = Rows(export.label, {n: layout.headers[i] for n, i in columns.items()}, wanted.options)
    tables = read_chunks(export, layout, columns, ("top", "lower"), wanted.options)
    return read_logs(blank, tables, _instruments(layout), wanted, seen, scattered=scattered)


def _instruments(layout: Layout) -> dict[str, str]:
    rows = [row for row in layout.above if row and row[0].casefold() == "instrument"]
    at = [find_named(rows[0], n) for n in ("InstrumentID", "InstrumentFrequency")] if rows else []
    if len(known := [index for index in at if index is not None]) < 2:
        return {}
    return {row[known[0]]: row[known[1]] for row in rows[1:] if len(row) > max(known)}


def read_logs(
    blank: Rows,
    tables: Iterable[pa.Table],
    instruments: Mapping[str, str],
    wanted: Wanted,
    seen: Seen,
    *,
    scattered: bool,
) -> Iterator[Block]:
    """Turn rows into blocks. ``instruments`` gives each instrument's frequency in kHz."""
    seen.is_sparse = True
    keys = [name for name in ("cruise", "distance", "time") if name in blank]
    order = [n for n in ("top", "lower", "instrument", "category", "echo_type") if n in blank]
    for rows, starts in whole_intervals(blank, tables, keys, order, seen, scattered=scattered):
        head = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
        heads = _heads(rows.take(starts))
        is_valid = _each(rows.ids("validity"), {"i": 0.0}, 1.0) > 0
        seen.tally["invalid_logs"] += int((~is_valid[starts]).sum())
        top, lower = (without_codes(rows.numbers(name)) for name in ("top", "lower"))
        wet_m = heads["bottom_m"][head] - top
        cells = {
            "head": head,
            "top_m": top,
            "lower_m": lower,
            "thickness_m": np.where(wet_m > 0, np.fmin(wet_m, lower - top), lower - top),
            "sa": np.where(is_valid, _backscatter(rows, wanted, seen), np.nan),
        }
        cells = take(cells, _of_frequency(rows, head, instruments, wanted, seen))
        yield Block.of(heads, add_layers(cells))


def _each(ids: pd.Categorical, values: Mapping[str, float], otherwise: float) -> np.ndarray:
    """Look up each row's code, whatever its case and punctuation."""
    known = [values.get(header_key(name), otherwise) for name in ids.categories]
    return np.array([*known, otherwise])[ids.codes]


def _heads(rows: Rows) -> Arrays:
    heads = {"time": rows.times("time"), "number": rows.numbers("distance")}
    heads["lon"], heads["lat"] = fixes(rows, "lon", "lat")
    heads["origin"] = _each(rows.ids("origin"), _ORIGINS, 0).astype(np.int8)
    # A second position is the other end only if the first is an end too.
    ends = fixes(rows, "lon2", "lat2")
    heads["lon_end"], heads["lat_end"] = (np.where(heads["origin"], end, np.nan) for end in ends)
    length = without_codes(rows.numbers("length"))
    heads["length_m"] = np.where(length >= 0, length, np.nan)
    heads["length_m"] *= _each(rows.ids("length_unit"), METRES_PER, np.nan)  # or pings, or seconds
    bottom = without_codes(rows.numbers("bottom"))
    heads["bottom_m"] = np.where(bottom > 0, bottom, np.nan)
    heads["source"] = rows.hashes(["cruise"] if "cruise" in rows else [])
    return heads


def _backscatter(rows: Rows, wanted: Wanted, seen: Seen) -> np.ndarray:
    per_sa = _each(rows.ids("unit"), _PER_SA, np.nan)
    values = rows.numbers("value")
    rows.field("unit").refuse(
        np.isnan(per_sa) & ~np.isnan(without_codes(values)),
        tr("is not a unit of area backscatter. Export NASC, in m2nmi-2."),
    )
    sa = from_linear(values, rows.field("value"), per_sa)
    names, echo_types = rows.ids("category"), rows.ids("echo_type")
    if len(echo_types.categories):
        names = pd.Categorical(np.where(names.isna(), echo_types.to_numpy(), names.to_numpy()))
    seen.categories |= set(names.categories)
    if asked := {loose(name) for name in wanted.categories}:
        is_asked = names.isin([name for name in names.categories if loose(name) in asked])
        sa[~is_asked & ~(names.isna() & np.isnan(sa))] = 0.0
    return sa


def _of_frequency(
    rows: Rows, head: np.ndarray, instruments: Mapping[str, str], wanted: Wanted, seen: Seen
) -> np.ndarray:
    """Mark the rows of the wanted frequency, and refuse two instruments at it in one interval."""
    ids = rows.ids("instrument")
    stated = [instruments.get(name, "").replace(",", ".") for name in ids.categories]
    khz = np.append(pd.to_numeric(np.array(stated, object), errors="coerce"), np.nan)
    khz = np.where(khz >= 2000, khz / 1000, khz)[ids.codes]
    seen.khz |= set(khz[~np.isnan(khz)].tolist())
    kept = wanted.takes(khz)
    head, code = head[kept], ids.codes[kept]
    mixed = (head[1:] == head[:-1]) & (code[1:] != code[:-1])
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
