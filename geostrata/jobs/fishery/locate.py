"""The ``locate`` job: give each record its area, and say where that came from."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from geostrata.errors import InputError
from geostrata.io.fishery import read_records
from geostrata.io.outputs import Writer, write_csv
from geostrata.io.reader import Reader
from geostrata.io.schema import header_key
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY
from geostrata.jobs.fishery import fishing_areas as places
from geostrata.jobs.fishery import report as catch_sections
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import tr
from geostrata.notes import Note, step, warn
from geostrata.options import ReadOptions, Source
from geostrata.report.document import Report
from geostrata.spatial.locating import SOURCES

_N_RESULTS = 5


@dataclass(frozen=True, kw_only=True, repr=False)
class LocateResult(Result):
    """The tables of ``run_locate``. ``docs/landings.md`` describes their columns."""

    located: pd.DataFrame
    counts: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_locate(
    records: Source,
    *,
    zones: Source | None = None,
    ports: Source | None = None,
    shore_tolerance: str = "2km",
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> LocateResult:
    """Take each record's area from its code, else its position, else its port.

    Each input is a path or a DataFrame. The keywords are the options of ``geostrata locate``,
    described in ``docs/landings.md``. Files are written only if ``out`` is given.

    >>> records = pd.DataFrame({"nafo": ["4RB", "4R"], "lon": [None, -58.9], "lat": [None, 48.35]})
    >>> run_locate(records).located[["nafo", "area", "area_source"]]
      nafo area area_source
    0  4RB  4Rb        code
    1   4R  4Rd    position
    """
    with old_job(lang) as notes:
        options = {
            "shore_tolerance": shore_tolerance,
            "crs": crs,
            "maps": maps,
            "report": report,
            "title": title,
            "lang": lang,
        }
        reader = Reader(reading)
        step(tr("Reading"))
        waters = places.read_waters(reader, places.UNITS if zones is None else zones, land, options)
        if waters.areas.polygons is None:
            raise InputError(tr("locate needs polygons. Leave out {@zones:none}."))
        waters = places.with_ports(waters, reader, ports)
        table = read_records(reader, records, FISHERY["records"], waters.near, keep_others=True)
        reader.check_options_used()
        step(tr("Locating"))
        found = places.locate_table(table, waters)
        places.tell_located(table.source, table.frame, found)
        if (lost := found["area"].isna().to_numpy()).any():
            amount = places.amount(table.frame[lost])
            text = tr(
                "{file}: {amount}: no area. For codes such as 4R, give {@zones:nafo_divisions}. "
                "For positions under other headers, give {@reading.columns:lon=HEADER} "
                "{@reading.columns:lat=HEADER}.",
                file=table.source,
                amount=amount,
            )
            warn("not_located", text)
        result = LocateResult(located=_beside(records, table, found), counts=_counts(found))
        if out is not None:
            writers: dict[str, Writer] = {
                "located.csv": partial(write_csv, _as_text(result.located)),
                "counts.csv": partial(write_csv, result.counts),
            }
            positions = found.assign(lon=table.frame["lon"], lat=table.frame["lat"])
            if maps:
                from geostrata.plot.fishery_maps import AreaMaps

                writers["located.png"] = partial(AreaMaps(waters.areas, title).located, positions)
            page = Report(
                title=title or tr("Areas of the records"),
                map=catch_sections.area_map(waters.areas, result.counts["area"]) if report else {},
                sections=[catch_sections.located(result.counts)],
            )
            files = save_run(
                out,
                writers,
                command="locate",
                options=options,
                reader=reader,
                notes=notes,
                settled=waters.settled,
                report=page if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _beside(records: Source, table: Table, found: pd.DataFrame) -> pd.DataFrame:
    """Put the results after the input as it was written. A column in their way gets ``_given``."""
    assert table.cells is not None
    columns: dict[str, object] = {}
    taken = {header_key(name) for name in found}
    for n, (header, cells) in enumerate(zip(table.cells.headers, table.cells.columns, strict=True)):
        name = header or f"column_{n + 1}"
        while name in columns or header_key(name) in taken:
            name += "_given"
        columns[name] = cells.to_pandas().array
    if "lon" not in table.fields and table.frame["lon"].notna().any():  # a layer's geometry
        for name in ("lon", "lat"):
            if name in columns:
                columns[f"{name}_given"] = columns.pop(name)
            columns[name] = table.frame[name].array
    for name, values in found.items():
        is_label = isinstance(values.dtype, pd.CategoricalDtype)
        columns[name] = _spelt_out(values.array) if is_label else values.array
    located = pd.DataFrame(columns, copy=False)
    if isinstance(records, pd.DataFrame):
        return located.set_axis(records.index[table.cells.rows - 1])
    return located.set_axis(found.index)


def _spelt_out(labels: pd.Categorical) -> object:
    """Give labels as text, many times faster than ``astype`` does."""
    return labels.categories.array.take(labels.codes, allow_fill=True)


def _as_text(located: pd.DataFrame) -> pd.DataFrame:
    """Keep every digit of the input's numbers, and write its dates and the like as text."""
    inputs = located.iloc[:, :-_N_RESULTS]
    texts = {n: v.astype("str") for n, v in inputs.items() if v.dtype == object}
    for name, values in inputs.select_dtypes("floating").items():
        texts[name] = values.astype("str").str.removesuffix(".0")
    return located.assign(**texts)


def _counts(found: pd.DataFrame) -> pd.DataFrame:
    """Count each area's records by where the area came from."""
    ways = {f"n_{way}": found["area_source"] == way for way in SOURCES[:-1]}
    rows = found[["area"]].assign(n_records=1, **ways, n_flagged=found["flag"].notna())
    counts = rows.groupby("area", observed=True, dropna=False).sum().reset_index()
    return counts.astype({"area": "str"})
