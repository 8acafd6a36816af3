"""The tables of a population model, read so that no fish is counted twice or in a wrong unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.ids import loose
from geostrata.io.model_keys import TableEntry
from geostrata.io.reader import Reader
from geostrata.io.schema import Column, Schema, header_key
from geostrata.io.table import Table
from geostrata.io.vocabulary import AGE, GEAR, GROUP, SPECIES, YEAR
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE, collect_notes, inform, name_rows, name_some, warn

_MANY = {"": 1.0, "thousands": 1e3, "milliers": 1e3, "000": 1e3, "000s": 1e3, "millions": 1e6}
_KG = {"kg": 1.0, "g": 1e-3}
_TONNES = {"t": 1.0, "tonnes": 1.0, "kt": 1e3, "kg": 1e-3}
_MULTIPLE = re.compile(r"thousand|milli|billion|000|10\^?[369]|\bkt\b|\bg\b|\blbs?\b", re.I)
_HEAVIEST_KG = 1000

# The acoustic tables name each survey by its year.
_YEAR = replace(YEAR, fallbacks="survey releve")
_NUMBER = Column(
    "number", "number", "number numbers nombre", _MANY, lowest=0, coded={"catch_thousands": 1e3}
)
_WEIGHT = Column(
    "mean_weight_kg", "number", "mean_weight weight poids poids_moyen", _KG, lowest=0,
    highest=_HEAVIEST_KG,
)  # fmt: skip
_CATCH_T = Column("catch_t", "number", "catch captures prises landed landings", _TONNES, lowest=0)
_MESH = Column("mesh", "words", "mesh_in mesh_mm maille maillage")
_SELECTIVITY = Column(
    "selectivity", "number", "selectivite relative_selectivity selectivite_relative", lowest=0
)
_IDS = (
    Column("region", "label"), GROUP, SPECIES, GEAR, Column("strata_set", "label"),
    Column("stratum", "label", "strate"),  # its usual names take in n_strata, a count
    Column("area", "label", "zone"), Column("fleet", "label", "flottille"),
)  # fmt: skip
IDS = [column.name for column in _IDS]


def _schema(name: str, *needed: Column, optional: Sequence[Column] = (), filled: str) -> Schema:
    needs = tuple(column.name for column in needed)
    return Schema(name, (*needed, *optional, *_IDS), needs=needs, filled=filled)


def _index(fallbacks: str) -> Column:
    return Column("index", "number", "indice", fallbacks=fallbacks, lowest=0)


CATCH = _schema("catch", _YEAR, AGE, _NUMBER, optional=[_WEIGHT, _CATCH_T], filled="year")
WEIGHTS = _schema("weights", _YEAR, AGE, _WEIGHT, filled="year age")
AT_AGE = _schema(
    "at_age", _YEAR, AGE,
    _index("number nombre number_thousands nombre_milliers mean moyenne proportion"),
    filled="year",
)  # fmt: skip
TOTAL = _schema("total", _YEAR, _index("biomass_t biomasse_t mean moyenne total"), filled="year")
RELATIVE = _schema(
    "relative_selectivity", _YEAR, AGE, _SELECTIVITY, optional=[_MESH], filled="year age mesh"
)
SHARES = _schema(
    "mesh_shares", _YEAR, _MESH, Column("share", "number", "part proportion", lowest=0, highest=1),
    filled="year mesh share",
)  # fmt: skip
_M = Column("m", "number", "natural_mortality mortalite_naturelle", lowest=0, highest=10)
POPULATION = _schema(
    "population", YEAR,
    Column("ssb_t", "number", "ssb bsr spawning_biomass biomasse_reproductrice", _TONNES, lowest=0),
    Column("recruits", "number", "recruits recruitment recrues recrutement", _MANY, lowest=0),
    optional=[
        _CATCH_T, Column("biomass_t", "number", "biomass biomasse", _TONNES, lowest=0), _M,
        Column("f", "number", "fbar fishing_mortality mortalite_par_peche", lowest=0, highest=20),
        Column("fit_status", "words"),
    ],
    filled="year ssb_t",
)  # fmt: skip
BIOLOGY = _schema(
    "at_age", AGE, replace(_WEIGHT, name="weight_kg"),
    Column("maturity", "number", "maturite", lowest=0, highest=1), _M, _SELECTIVITY,
    optional=[
        replace(_WEIGHT, name="catch_weight_kg", aliases="catch_weight poids_captures"), YEAR
    ],
    filled="age weight_kg maturity m selectivity catch_weight_kg",
)  # fmt: skip


def read_entry(
    reader: Reader, entry: TableEntry, folder: Path, schema: Schema, *, by: Sequence[str] = ()
) -> Table:
    """Read a table of a model file. Its rows differ by year, age, ``by``, or a list in ``where``.

    Rows come back sorted, so that their order in the file cannot change a sum.
    """
    where = {name: [str(value) for value in values] for name, values in entry.where.items()}
    sheet = entry.sheet or reader.options.sheet
    own = Reader(replace(reader.options, where=where, columns=entry.columns, sheet=sheet))
    path = entry.path(folder)
    reader.remember(schema.name, path)
    with collect_notes(pass_on=False) as notes:
        table = own.read(path, schema)
    # The other commands' tables have many more columns and groups, as the model file expects.
    for note in (note for note in notes if note.code not in ("unused_columns", "where")):
        if note.code == "where_absent":  # a misspelt gear would take its catch out of the stock
            raise InputError(note.message)
        (warn if note.level == "warning" else inform)(note.code, note.message)
    own.check_options_used()
    check_units(table, schema, entry.columns)
    chosen = [c.name for name in where if (c := schema.column_for(name)) and c.name in IDS]
    summed = chosen if schema in (CATCH, AT_AGE, TOTAL) else []
    keys = refuse_mixtures(table, by, summed)
    return replace(table, frame=table.frame.sort_values(keys, key=_sortable))


def _sortable(values: pd.Series) -> pd.Series:
    return values if values.dtype.kind in "if" else values.astype("str")


def check_units(table: Table, schema: Schema, stated: Mapping[str, str]) -> None:
    """Refuse a header that may state another unit than the one that it was read in."""
    names = {c.name: name for name in stated if (c := schema.column_for(name))}
    for column in (c for c in schema.columns if c.units and c.name in table.fields):
        header = table.fields[column.name].header
        if column.name not in names:
            doubted = column.unread_remark(header) is not None
        elif (own := column.factor(header)) is not None:
            doubted = own != column.factor(names[column.name])
        else:
            doubted = column.factor(names[column.name]) == 1 and bool(
                _MULTIPLE.search(header.replace("_", " "))
            )
        if doubted:
            stem = column.aliases.split()[0]
            accepted = (f"{stem}_{unit}".rstrip("_") for unit in column.units if unit[:1] != "0")
            raise InputError(
                tr(
                    "{file}: the unit of the column {header!r} is in doubt. Name it one of: "
                    "{names}.",
                    file=table.source,
                    header=header,
                    names=name_some(accepted),
                )
            )


def refuse_mixtures(table: Table, by: Sequence[str], summed: Sequence[str]) -> list[str]:
    """Stop at several groups, species or the like in one table, and at repeated rows.

    Only the columns ``by`` and ``summed`` may vary. Gives those that tell the rows apart.
    """
    frame = table.frame
    ids = [name for name in (*IDS, "mesh") if name in frame]
    for name in (name for name in ids if name not in by):
        values = sorted(frame[name].astype("str").fillna("").unique())
        if len(values) > 1 and name not in summed:
            raise InputError(
                tr(
                    "{file} holds several values of {name}: {names}. Choose with {remedy}.",
                    file=table.source,
                    name=name,
                    names=name_some(values),
                    remedy=name_option(
                        "reading.where", f"{name}={WHOLE if WHOLE in values else values[-1]}"
                    ),
                )
            )
    refuse_totals_with_parts(frame.drop(columns=list(by), errors="ignore"), table.source)
    keys = [name for name in ("year", "age", *ids) if name in frame]
    if (again := frame.duplicated(keys, keep=False)).any():
        first = next(iter(frame[again].groupby(keys, dropna=False, observed=True)))[1]
        raise InputError(
            tr(
                "{file}: {rows} have the same {names}. Keep one, or add them up.",
                file=table.source,
                rows=name_rows(first.index),
                names=name_some(keys),
            )
        )
    return keys


def refuse_totals_with_parts(frame: pd.DataFrame, source: str) -> None:
    """Stop if rows that are to be added hold both a total, such as group ``all``, and others."""
    for name in frame.columns.intersection(IDS):
        values = sorted(frame[name].astype("str").fillna("").unique())
        if len(values) > 1 and any(header_key(v) in (WHOLE, "total", "tous") for v in values):
            raise InputError(
                tr(
                    "{file}: {name} = {names} would add a total to its own parts. Choose either.",
                    file=source,
                    name=name,
                    names=name_some(values),
                )
            )


def rows_of_region(table: Table, region: str, *, or_common: bool = False) -> Table:
    """Keep one region's rows. With ``or_common``, a table of no region serves them all."""
    frame = table.frame
    given = frame["region"].astype("str").fillna("").map(loose) if "region" in frame else None
    if given is not None and (given == loose(region)).any():
        return replace(table, frame=frame[given == loose(region)])
    if or_common and (given is None or (given == WHOLE).all()):
        return table
    raise InputError(
        tr(
            "{file} has no row of the region {name}. An index of the regions' sum takes "
            "shared = true.",
            file=table.source,
            name=region,
        )
    )


def refuse_rows(table: Table, name: str, bad: pd.Series, problem: str) -> None:
    """Stop at the bad rows of a table whose frame was sorted or cut."""
    field = table.fields[name]
    field.refuse(np.isin(field.rows, bad.index[bad]), problem)
