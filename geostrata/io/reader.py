"""The one reader: any table or layer, from a file or from memory, to a tidy table."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from geostrata.errors import InputError
from geostrata.io import formats, vector
from geostrata.io.cells import RawTable, cells_from_frame, data_rows
from geostrata.io.echo.echoview import as_transects
from geostrata.io.files import check_rows, read_bytes, to_utf8, unpack
from geostrata.io.positions import join_split_angles
from geostrata.io.schema import Schema, find_named
from geostrata.io.table import Table, lengths_to_rows, report_unused, tidy
from geostrata.io.values import id_key, parse_ids
from geostrata.io.vocabulary import FISHERY, SCHEMAS
from geostrata.io.wide import landings_to_rows
from geostrata.language import count, name_option, tr
from geostrata.notes import collect_notes, inform, name_some, warn
from geostrata.options import ReadOptions, Source, choice_for, conform

_T = TypeVar("_T")
# The inputs' names. Before a dot, any other word is part of a header, as in R's "Lat.start".
_ROLES = (
    *SCHEMAS, *FISHERY, "splice", "land", "depth", "points", "at", "zones", "catches", "sets",
    "sites", "tows", "cells", "event_log", "polygon", "pairs", "stations", "efficiency", "logbooks",
    "catch_at_age", "nets", "selectivity",
)  # fmt: skip
_ANY_SHAPE = ("Point", "LineString", "Polygon")


class Reader:
    """Reads a run's inputs with one set of options, and remembers what it read."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options: ReadOptions = conform("reading", options, ReadOptions | None) or ReadOptions()
        self.paths: list[Path] = []
        self._checksums: list[tuple[str, str, Future[str]]] = []
        self._used: set[str] = set()

    def read(
        self,
        source: Source,
        schema: Schema,
        *,
        role: str | None = None,
        shapes: tuple[str, ...] = _ANY_SHAPE,
        near: tuple[float, float] | None = None,
        keep_others: bool = False,
    ) -> Table:
        """Read a table or a layer. Geometry comes back in longitude and latitude.

        ``role`` is the input's name in options and in ``run.json``. ``shapes`` picks among a
        file's layers. ``near`` is a position that the data should be close to.
        """
        role = role or schema.name
        stated = {
            name: header
            for name, header in _for_role(self.options.columns, role).items()
            if schema.column_for(name) is not None
        }
        cells, layer = self._open(source, role, schema, stated, shapes)
        if not len(cells.rows):
            raise InputError(
                tr("{file} has a header but no rows. Save or export it again.", file=cells.source)
            )
        wanted = self._wanted_rows(cells, role, schema, stated)
        cells = cells.keep(wanted)
        if schema.name == "transects" and layer is None:
            cells, stated = as_transects(cells, schema, stated, self.options)
        if layer is not None:  # the geometry says where things are, whatever the attributes say
            placing = (c.name for c in schema.columns if c.kind in ("lon", "lat", "text"))
            stated = stated | dict.fromkeys(placing, "")
        found = schema.match(cells.headers, stated, cells.source)
        self._used |= {
            f"column {n}"
            for n, h in stated.items()
            if not h or find_named(cells.headers, h) is not None
        }
        schema.require(found, cells.headers, cells.source, given=() if layer is None else ("wkt",))
        if not keep_others:
            report_unused(cells, schema, found)
        options = replace(self.options, axes=choice_for(role, self.options.axes)[0])
        table = tidy(cells, schema, found, options, near)
        frame = table.frame
        if keep_others:
            used = {match.index for match in found.values()}
            for index in (i for i in range(len(cells.headers)) if i not in used):
                name = cells.headers[index] or f"column_{index + 1}"
                while name in frame:
                    name += "_"
                frame[name] = cells.columns[index].to_pandas().to_numpy()
        if layer is not None or ("wkt" in found and "lon" not in found):
            geometry = _parse_wkt(table) if layer is None else layer.geometry.to_numpy()[wanted]
            label = None if layer is None else layer.crs
            geometry = vector.to_lonlat(geometry, label, cells.source, options, near)
            frame = gpd.GeoDataFrame(frame, geometry=geometry, crs=4326)
        return replace(table, frame=frame, cells=cells if keep_others else None)

    def inputs(self) -> list[dict[str, str]]:
        """List each input's role, name and SHA-256, for ``run.json``."""
        read = dict.fromkeys((role, name, job.result()) for role, name, job in self._checksums)
        return [{"role": role, "name": name, "sha256": sha256} for role, name, sha256 in read]

    def check_options_used(self) -> None:
        """Refuse a reading option that matched no input or column: it is a typing mistake."""
        roles = sorted({role for role, _, _ in self._checksums})
        for option in ("sheet", "layer", "axes"):
            chosen = getattr(self.options, option)
            for role in sorted(set(chosen) - {"", *roles}) if isinstance(chosen, Mapping) else ():
                raise InputError(
                    tr(
                        "{option} names the input {name}, but the inputs are: {names}.",
                        option=name_option(f"reading.{option}"),
                        name=role,
                        names=name_some(roles, 20),
                    )
                )
        for option, name, given in (
            ("column", "reading.columns", self.options.columns),
            ("where", "reading.where", self.options.where),
        ):
            for key, value in given.items():
                asked = name_some(value) if isinstance(value, list | tuple) else value
                if not {f"{option} {key}", f"{option} {key.partition('.')[2]}"} & self._used:
                    raise InputError(
                        tr(
                            "{option} matches no column of any input. Check its spelling.",
                            option=name_option(name, f"{key}={asked}"),
                        )
                    )

    def _open(
        self,
        source: Source,
        role: str,
        schema: Schema,
        stated: Mapping[str, str],
        shapes: tuple[str, ...],
    ) -> tuple[RawTable, gpd.GeoDataFrame | None]:
        if isinstance(source, pd.DataFrame):
            frame, label = source, tr("the {role} table", role=role)
            self._checksum(role, "(in memory)", partial(_frame_digest, frame.copy()))
        elif not isinstance(source, str | os.PathLike):
            raise InputError(
                tr(
                    "The {role} must be a path or a DataFrame, not {kind}.",
                    role=role,
                    kind=type(source).__name__,
                )
            )
        elif vector.is_layer(path := Path(source), self.options):
            frame, label = vector.open_layer(path, role, shapes, self.options), path.name
            for file in vector.layer_files(path):
                self.remember(role, file)
        else:
            return self._open_table(path, role, schema, stated), None
        check_rows(label, len(frame), self.options.max_rows)
        if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None:
            attributes = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
            return cells_from_frame(label, attributes), frame
        return self._reshape(cells_from_frame(label, frame), schema, stated), None

    def _open_table(
        self, path: Path, role: str, schema: Schema, stated: Mapping[str, str]
    ) -> RawTable:
        form, data = unpack(self.remember(role, path), path.name, self.options.max_bytes)
        recognise = partial(schema.recognise, stated=stated)
        reshape = partial(self._reshape, schema=schema, stated=stated)
        if form == "parquet":
            return reshape(formats.read_parquet(data, path.name, self.options))
        if form == "text":
            text = to_utf8(data, path.name, self.options.encoding)
            cells = formats.read_delimited(text, path.name, recognise, self.options.max_rows)
            return reshape(data_rows(cells))

        def sheet(name: str) -> RawTable | None:
            cells = formats.read_sheet(data, path.name, name, recognise, self.options)
            return cells and reshape(data_rows(cells))

        names = formats.sheet_names(data, path.name, self.options)
        wanted, for_this_input = choice_for(role, self.options.sheet)
        if wanted is not None and wanted not in names and (for_this_input or len(names) > 1):
            raise InputError(
                tr(
                    "{file} has no sheet {wanted!r}. It has: {names}. Choose one with "
                    "{@reading.sheet}.",
                    file=path.name,
                    wanted=wanted,
                    names=name_some(names),
                )
            )
        if wanted not in names and len(names) > 1:
            with collect_notes(pass_on=False):
                filled = {name: own for name in names if (own := sheet(name))}
            suitable = [name for name, c in filled.items() if schema.suits(c.headers, stated)]
            wanted = formats.choose_sheet(path.name, list(filled), suitable, role)
        chosen = sheet(wanted if wanted in names else names[0]) if names else None
        if chosen is None:
            raise InputError(tr("{file} is empty. Save or export it again.", file=path.name))
        return chosen

    def _reshape(self, cells: RawTable, schema: Schema, stated: Mapping[str, str]) -> RawTable:
        cells = join_split_angles(cells)
        if schema.name == "landings":
            return landings_to_rows(cells, schema, stated, self.options)
        return lengths_to_rows(cells) if schema.name in ("length_frequencies", "lengths") else cells

    def remember(self, role: str, path: Path) -> bytes:
        """Read a file's bytes, and record it as an input."""
        data = read_bytes(path, self.options.max_bytes)
        self.paths.append(path)
        self._checksum(role, path.name, lambda: hashlib.sha256(data).hexdigest())
        return data

    def streamed(self, role: str, path: Path | None, name: str, sha256: str) -> None:
        """Record an input that is too large to hold, and was read by other means."""
        self.paths += [] if path is None else [path]
        done: Future[str] = Future()
        done.set_result(sha256)
        self._checksums.append((role, name, done))

    def applied(self, options: Iterable[str]) -> None:
        """Record the options, as ``"column NAME"`` or ``"where NAME"``, used by another parser."""
        self._used.update(options)

    def _checksum(self, role: str, name: str, digest: Callable[[], str]) -> None:
        # Hashing a large file takes as long as parsing it, so the two run side by side.
        pool = ThreadPoolExecutor(1)
        self._checksums.append((role, name, pool.submit(digest)))
        pool.shutdown(wait=False)

    def _wanted_rows(
        self, cells: RawTable, role: str, schema: Schema, stated: Mapping[str, str]
    ) -> np.ndarray:
        """Mark the rows that ``ReadOptions.where`` keeps, by the columns that this table has."""
        wanted = np.ones(len(cells.rows), dtype=bool)
        for name, values in _for_role(self.options.where, role).items():
            index = find_named(cells.headers, name)
            if index is None and (column := schema.column_for(name)) is not None:
                match = schema.match(cells.headers, stated, cells.source).get(column.name)
                index = match.index if match else None
            if index is None:
                continue
            self._used.add(f"where {name}")
            ids = parse_ids(cells.field(index), "id", self.options)
            is_one = isinstance(values, str) or not isinstance(values, Iterable)
            asked = [values] if is_one else values
            keys = {id_key(str(value)) for value in asked}
            kept = np.asarray(ids.isin([one for one in ids.categories if id_key(one) in keys]))
            if not (wanted & kept).any():
                raise InputError(
                    tr(
                        "{file}: {@reading.where:{name}={asked}} leaves no row. That column "
                        "holds: {names}.",
                        file=cells.source,
                        name=name,
                        asked=name_some(asked),
                        names=name_some(ids.categories),
                    )
                )
            present = {id_key(one) for one in ids.categories}
            if absent := [value for value in asked if id_key(str(value)) not in present]:
                text = tr(
                    "{file}: {@reading.where:{name}} asks for {names}, which no row has.",
                    file=cells.source,
                    name=name,
                    names=name_some(absent),
                )
                warn("where_absent", text)
            wanted &= kept
            inform(
                "where",
                tr(
                    "{file}: {@reading.where:{name}} left out {count}.",
                    file=cells.source,
                    name=name,
                    count=count(int((~kept).sum()), "row", "rows"),
                ),
            )
        return wanted


def _for_role(given: Mapping[str, _T], role: str) -> dict[str, _T]:
    """Keep the keys that have no prefix or this input's, which wins."""
    own = {
        key.removeprefix(f"{role}."): v for key, v in given.items() if key.startswith(f"{role}.")
    }
    others = {
        key: value
        for key, value in given.items()
        if key.partition(".")[0] not in _ROLES or "." not in key
    }
    return others | own


def _parse_wkt(table: Table) -> np.ndarray:
    # StoX files can carry a name after the last bracket.
    text = pc.replace_substring_regex(table.fields["wkt"].text(), r"\),\pL[^()]*$", ")")
    shapes = shapely.from_wkt(np.asarray(text), on_invalid="ignore")
    table.refuse(
        "wkt", shapely.is_missing(shapes), tr("is not a geometry in WKT. Export it again.")
    )
    return shapes


def _frame_digest(frame: pd.DataFrame) -> str:
    if isinstance(frame, gpd.GeoDataFrame):
        frame = frame.to_wkb(hex=True)
    digest = hashlib.sha256(repr(list(frame.columns)).encode())
    try:
        rows = pd.util.hash_pandas_object(frame, index=False)
    except TypeError:
        rows = pd.util.hash_pandas_object(frame.astype(str), index=False)
    digest.update(rows.to_numpy().tobytes())
    return digest.hexdigest()
