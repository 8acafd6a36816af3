"""From a row for each haul and species caught, to every haul's catch of each species."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.ids import loose
from geostrata.io.table import Table
from geostrata.language import count, tr
from geostrata.notes import inform, name_rows, name_some, warn

if TYPE_CHECKING:
    from geostrata.io.hauls import Hauls


def doubt_lone_species(table: Table, value: str) -> None:
    """Warn of a table that seems to list only the hauls that caught its species."""
    if table.frame["species"].nunique(dropna=False) == 1 and not (table.frame[value] == 0).any():
        text = tr(
            "{file} has one species and no catch of 0. If the tows or sets that caught none are "
            "missing, the index is too high: give them all, with this file in {@catches}.",
            file=table.source,
        )
        warn("no_zeros", text)


def choose_species(rows: Table, asked: Sequence[str]) -> list[str]:
    """Spell the species asked for as the file does, or give them all."""
    present = list(rows.frame["species"].cat.categories) if "species" in rows.frame else []
    spelt = {loose(name): name for name in present}
    if absent := [name for name in asked if loose(str(name)) not in spelt]:
        raise InputError(
            tr(
                "{file} has no species {name}. Its species column holds: {names}. Correct "
                "{@species}, or name that column with {@reading.columns:species=HEADER}.",
                file=rows.source,
                name=absent[0],
                names=name_some(present, 20) or "-",
            )
        )
    return list(dict.fromkeys(spelt[loose(str(name))] for name in asked)) or present


def fill_zeros(
    hauls: "Hauls", rows: Table, haul: np.ndarray, values: list[str], asked: Sequence[str]
) -> None:
    """Add up the rows of each haul and species. No row is a zero, and a blank stays unknown."""
    frame, names = rows.frame, choose_species(rows, asked)
    if "species" not in frame:
        names, species = values, np.zeros(len(frame), dtype=int)
    elif len(values) > 1:
        text = tr("{file} has a row a species, so give one {@value} at a time.", file=rows.source)
        raise InputError(text)
    else:
        nameless = frame["species"].isna() & ((frame[values[0]] > 0) | (not names))
        rows.refuse("species", nameless, tr("is not allowed here. Fill it in."))
        species = pd.Index(names).get_indexer(frame["species"].astype("str"))
    used, hauls.by_species = (haul >= 0) & (species >= 0), "species" in frame
    shape = (len(hauls.table.frame), len(names) // len(values))
    cell, size = (haul * shape[1] + species)[used], shape[0] * shape[1]
    sums = np.array([np.bincount(cell, frame[name][used], size) for name in values], dtype=float)
    hauls.catches = pd.DataFrame(sums.T.reshape(shape[0], -1), hauls.table.frame.index, names)
    hauls.headers = {n: rows.fields[n if n in values else values[0]].header for n in names}
    _report_sums(hauls, rows.source, frame.loc[used, values].assign(_cell=cell))
    text = tr(
        "{file}: a species with no row in a tow or set is a zero there ({count}).",
        file=rows.source,
        count=count(size - len(np.unique(cell)), "zero", "zeros"),
    )
    inform("zeros_filled", text)
    year = hauls.table.frame["year"].to_numpy(int)
    if bare := sorted(set(year) - set(year[haul[haul >= 0]])):
        text = tr(
            "{file} has no row for {years}, so every catch then counts as 0. If the catches are "
            "only missing, leave these years out with {@reading.where}.",
            file=rows.source,
            years=name_some(bare),
        )
        warn("year_without_catches", text)


def _report_sums(hauls: "Hauls", source: str, rows: pd.DataFrame) -> None:
    if not len(shared := rows[rows.duplicated("_cell", keep=False)]):
        return
    # In a file of catches, a species' rows that differ are size classes. Others are in doubt.
    has_classes = hauls.by_species and source != hauls.table.source
    alike = shared[shared.duplicated(keep=False)] if has_classes else shared
    text = tr(
        "{file}: {rows} share their tow or set and their species, and were added up as size "
        "classes. Check that none is a repeat, or another species.",
        file=source,
        rows=name_rows((alike if len(alike) else shared).index),
    )
    (warn if len(alike) else inform)("catches_added", text)
