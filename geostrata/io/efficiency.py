"""Read the efficiency tables that convert catches, and the gear of each tow or set."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.gear_tables import EFFICIENCY, EFFORTS
from geostrata.io.haul_columns import hook_name
from geostrata.io.hauls import Hauls
from geostrata.io.reader import Reader
from geostrata.io.schema import header_key
from geostrata.io.table import Table
from geostrata.io.values import id_key
from geostrata.language import tr
from geostrata.notes import inform, name_some, warn
from geostrata.options import Source

_PER = {
    header_key(name): per
    for per, column in EFFORTS.items()
    for name in (column.name, *column.aliases.split())
}
_PUBLISHED = pd.DataFrame(
    {"from_gear": "J", "to_gear": "circle", "age": [3, 4, 5, 9, 10],
     "rho": [0.90, 1.16, 1.295, 1.295, 1.15]}
)  # fmt: skip
"""Northern Gulf cod (DFO Res. Doc. 2022/049), which gives ages 5 to 9 only as 26 to 33% more."""


@dataclass(frozen=True)
class EfficiencyCurve:
    """The ``rows`` that convert one gear to another, in the order of their length or age."""

    source: str
    from_gear: str
    to_gear: str
    rows: pd.DataFrame


@dataclass(frozen=True)
class EfficiencyTables:
    """The tables as read, the ``column`` of the hauls that names their gear, and the target."""

    tables: Sequence[Table]
    column: str
    to_gear: str | None

    @property
    def _name(self) -> Callable[[str], str]:
        return hook_name if self.column == "hook" else str

    def gears(self, hauls: Hauls, positions: pd.Index) -> tuple[pd.Series, str]:
        """Read the gear of some hauls, and choose the target: by default the last year's."""
        table = hauls.table
        if self.column not in table.frame:
            raise InputError(
                tr(
                    "{file} has no column {name!r} to say which rows {@efficiency} converts. Name "
                    "it with {@reading.columns:{name}=HEADER}.",
                    file=table.source,
                    name=self.column,
                )
            )
        blank = table.frame[self.column].isna() & np.isin(np.arange(len(table.frame)), positions)
        table.refuse_blank(self.column, blank)
        rows = table.frame.iloc[positions].set_axis(positions)
        gear = rows[self.column].astype("str").map(self._name)
        if self.to_gear is not None:
            return gear, self._spelt(self.to_gear, list(gear.unique()))
        if len(last := sorted(set(gear[rows["year"] == rows["year"].max()]))) > 1:
            if "circle" in last:
                return gear, "circle"
            text = tr(
                "The last year has several gears ({names}). Choose the one to convert to with "
                "{@to_gear}.",
                names=name_some(last),
            )
            raise InputError(text)
        return gear, last[0]

    def _spelt(self, written: str, known: Sequence[str]) -> str:
        name = self._name(written)
        return (
            name if name in known else next((k for k in known if id_key(k) == id_key(name)), name)
        )

    def curves(self, gears: Sequence[str], species: str, hauls: Hauls) -> Iterator[EfficiencyCurve]:
        """List one species' curves, with their gears spelt as in ``gears``."""
        known = list(gears)
        for table in (_of_species(own, species, hauls) for own in self.tables):
            ends = table.frame[["from_gear", "to_gear"]].astype("str")
            for name in sorted(set(ends.to_numpy().ravel())):
                known.append(self._spelt(name, known))
            ends = ends.map(lambda name: self._spelt(name, known))
            for one, other in sorted(set(map(tuple, ends.to_numpy()))):
                own = table.keep((ends == [one, other]).all(axis=1).to_numpy())
                yield _check_curve(own, one, other)

    def check_effort(self, column: str | None) -> None:
        """Warn where ρ is per distance and catches are per swept area, or the like."""
        stated, used = set(), column and column.rpartition("_")[0]
        for table in (own for own in self.tables if "per" in own.frame):
            written = table.frame["per"].astype("str")
            per = written.map(lambda text: _PER.get(header_key(text)), na_action="ignore")
            problem = tr("is not one of {names}. Correct it.", names=name_some(EFFORTS))
            table.refuse("per", written.notna() & per.isna(), problem)
            stated |= set(per.dropna())
        if used is not None and (others := sorted(stated - {used})):
            text = tr(
                "The efficiency is per {other}, but catches were standardised by {used}. A "
                "difference in wing spread or speed is then counted twice, or not at all. Use one "
                "measure of effort for both.",
                other=others[0],
                used=used,
            )
            warn("other_effort", text)


def read_conversions(
    reader: Reader, given: Source | Sequence[Source], to_gear: str | None, column: str
) -> EfficiencyTables | None:
    """Read the efficiency tables. For hooks, ``published`` is that of northern Gulf cod."""
    sources = [given] if isinstance(given, str | os.PathLike | pd.DataFrame) else given
    if not sources:
        if to_gear is not None:
            raise InputError(tr("{@to_gear} needs the tables of {@efficiency}."))
        return None
    tables = []
    for source in sources:
        if column == "hook" and isinstance(source, str) and source == "published":
            text = tr(
                "The published hook conversion is for northern Gulf cod. Ages 5 to 9 take the "
                "middle of the printed range, 26 to 33% more."
            )
            inform("published_hooks", text)
            tables.append(replace(Reader().read(_PUBLISHED, EFFICIENCY), source=source))
        else:
            tables.append(reader.read(source, EFFICIENCY))
    return EfficiencyTables(tables, column, None if to_gear is None else str(to_gear))


def _of_species(table: Table, species: str, hauls: Hauls) -> Table:
    """Keep a species' rows. A survey of one catch column takes a table of any one species."""
    ids = table.frame.get("species", pd.Series(None, table.frame.index)).astype("str")
    names, is_alone = sorted(ids.dropna().unique()), hauls.catches.shape[1] == 1
    if not names and is_alone:
        return table
    if not names:
        text = tr(
            "{file} does not say which of {names} it converts. Add a species column, or run one "
            "species at a time.",
            file=table.source,
            names=name_some(hauls.catches.columns),
        )
        raise InputError(text)
    table.refuse_blank("species", ids.isna())
    spelt, column = ids.map(id_key), id_key(species)
    own = spelt == column
    if not (own.any() or hauls.by_species):  # cod is the species of the column cod_kg
        own = spelt == re.sub(r"([ _](kg|g|t|n|number|std))+$", "", column)
    if not own.any() and is_alone and len(names) == 1 and not hauls.by_species:
        text = tr(
            "{file} is for species {name}, and was applied to {column}.",
            file=table.source,
            name=names[0],
            column=species,
        )
        warn("efficiency_species", text)
        return table
    if not own.any() and is_alone:
        text = tr(
            "{file} has no efficiency for species {name}. It has: {names}.",
            file=table.source,
            name=species,
            names=name_some(names),
        )
        raise InputError(text)
    return table.keep(own.to_numpy())


def _check_curve(table: Table, from_gear: str, to_gear: str) -> EfficiencyCurve:
    rows = table.frame.dropna(axis=1, how="all")
    kinds = [name for name in ("length_cm", "age") if name in rows]
    if len(kinds) > 1 or (not kinds and len(rows) > 1):
        text = tr(
            "{file} needs either length_cm or age, or else a single row for two gears.",
            file=table.source,
        )
        raise InputError(text)
    for name in (name for name in (*kinds, "se_log_rho") if name in rows):
        table.refuse_blank(name, rows[name].isna())
    table.refuse("rho", rows["rho"] == 0, tr("is not above 0. Correct it."))
    if kinds:
        table.refuse(kinds[0], rows.duplicated(kinds), tr("is listed twice for these two gears."))
        rows = rows.sort_values(kinds)
    return EfficiencyCurve(table.source, from_gear, to_gear, rows)
