"""From the files of landings to one ledger: spliced, located, corrected, with nothing lost."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.catch import ledger as book
from geostrata.catch.gears import SEINER, Gears, gear_key, sector_named
from geostrata.catch.ledger import CELL, REASONS, Scope, season_of
from geostrata.errors import InputError
from geostrata.io.fishery import read_records, read_seasons
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY
from geostrata.jobs.fishery.fishing_areas import (
    Waters,
    amount,
    listed,
    locate_table,
    tell_located,
    tonnes,
)
from geostrata.language import N_, tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.locating import division_of

_SCOPE = re.compile(r"\s*(\d{4})?\s*(-)?\s*(\d{4})?\s*(?::(.+))?")
_ROLES = ("landings", "splice")
_MOST_OTHER = 0.05
_DRASTIC = 2.0
_SET_ASIDE = {
    "no_weight": N_("{file}: {amount}: set aside, since the weight is unknown."),
    "negative_weight": N_("{file}: {amount}: set aside, since the weight is negative."),
    "no_year": N_("{file}: {amount}: set aside, since the year is unknown."),
    "unknown_area": N_(
        "{file}: {amount}: set aside, since the area is unknown ({names}). Give positions, "
        "{@ports} or other {@zones}."
    ),
}


@dataclass(frozen=True)
class Landings:
    """The ledger, how each gear was read, and the sources side by side if there are several."""

    ledger: pd.DataFrame
    gears: pd.DataFrame
    sources: pd.DataFrame | None


def parse_scopes(texts: Sequence[str]) -> list[Scope]:
    """Read the years and areas of each spliced source, such as ``1973-1992:4R``."""
    scopes: list[Scope] = []
    for text in texts:
        found = _SCOPE.fullmatch(str(text))
        first, dash, last, areas = found.groups() if found else (None,) * 4
        scope = Scope(
            int(first or 0),
            int(last or (9999 if dash else first or 0)),
            tuple(area.strip() for area in areas.split(",")) if areas else (),
        )
        if not (first or last) or (last and not dash) or scope.first_year > scope.last_year:
            raise InputError(
                tr(
                    "{@splice} cannot cover {text!r}. Write FILE=1973-1992, or with areas "
                    "FILE=1973-1992:4R,4Sw.",
                    text=text,
                )
            )
        if any(scope.overlaps(other) for other in scopes):
            raise InputError(
                tr("{@splice} gives {text!r} to two sources. Keep them apart.", text=text)
            )
        scopes.append(scope)
    return scopes


def build_ledger(
    tables: Sequence[Table], scopes: Sequence[Scope], waters: Waters, gears: Gears, *, by_area: bool
) -> Landings:
    """Sum up the main table, then those spliced in. Without ``by_area``, an area may be unknown."""
    # A table in memory is named in the run's language, which must not reach the results.
    names = [
        "table" if table.source in map(_in_memory, _ROLES) else table.source for table in tables
    ]
    names = [f"{name} ({n + 1})" if name in names[:n] else name for n, name in enumerate(names)]
    ledgers, readings = [], []
    for n, table in enumerate(tables):
        frame, found = table.frame, locate_table(table, waters)
        area = _area_or_code(found["area"], frame["area"])
        covered = [scope.covers(frame["year"], area) for scope in scopes]
        used = covered[n - 1] if n else ~np.any([np.zeros(len(frame), bool), *covered], axis=0)
        if n and not used.any():
            raise InputError(
                tr(
                    "{file} has no landings in the years and areas of {@splice}. Its rows need an "
                    "area too.",
                    file=table.source,
                )
            )
        weight_t, lost = frame["landed_t"], found["area"].isna() & by_area
        faults = [~used, weight_t.isna(), weight_t < 0, frame["year"].isna(), lost]
        records = frame.assign(
            reason=pd.Categorical.from_codes(np.select(faults, list(range(5)), -1), REASONS),
            type=gears.classify(frame["gear"], frame["boat_length_ft"].to_numpy()),
        )
        matters = used & (weight_t != 0).to_numpy()
        tell_located(table.source, records[matters], found[matters])
        _tell_faults(table.source, records[matters], gears)
        readings.append(book.add_up(records[used], ["gear", "type"]))
        records = records.assign(area=area, gear=records["type"])
        records = records[(weight_t != 0) | records["reason"].isna()]
        ledgers.append(book.add_up(records, [*CELL, "reason"]).assign(source=names[n]))
    ledger = pd.concat(ledgers, ignore_index=True)
    ledger = ledger.assign(
        sector=gears.sector_of(ledger["gear"]),
        reported_t=ledger["landed_t"],
        correction_t=0.0,
        bait_t=0.0,
    )
    read = pd.concat(readings).groupby(["gear", "type"], dropna=False, as_index=False).sum()
    read.insert(2, "sector", gears.sector_of(read["type"]))
    return Landings(ledger, read, _spliced(ledger, names) if scopes else None)


def _in_memory(role: str) -> str:
    return tr("the {role} table", role=role)


def _area_or_code(area: pd.Series, code: pd.Series) -> pd.Series:
    names = area.cat.categories.union(code.cat.categories)
    located, written = (own.cat.set_categories(names).cat.codes for own in (area, code))
    codes = np.where(located >= 0, located, written)
    return pd.Series(pd.Categorical.from_codes(codes, names), area.index)


def _tell_faults(source: str, records: pd.DataFrame, gears: Gears) -> None:
    for reason, text in _SET_ASIDE.items():
        if len(own := records[records["reason"] == reason]):
            warn(reason, tr(text, file=source, amount=amount(own), names=listed(own, "area")))
    counted = records[records["reason"].isna()]
    if len(own := counted[counted["month"].isna()]):
        warn(
            "no_month",
            tr(
                "{file}: {amount}: the month is unknown, so only levels that take any month apply.",
                file=source,
                amount=amount(own),
            ),
        )
    tell_gears(source, counted, gears)
    other = counted[counted["type"] == "other"]
    if (
        other["gear"].nunique() > 1
        and other["landed_t"].sum() > _MOST_OTHER * counted["landed_t"].sum()
    ):
        warn(
            "much_other_gear",
            tr(
                "{file}: {names} all count as the gear 'other', as for herring. To keep them "
                "apart, give {@gears:FILE} or {@gears:none}.",
                file=source,
                names=listed(other, "gear"),
            ),
        )


def tell_gears(source: str, records: pd.DataFrame, gears: Gears) -> None:
    """Name the records whose ``gear`` gives no ``type``, or only a doubtful one."""
    strange = [name for name in records["gear"].cat.categories if not gears.knows(name)]
    for code, own, text in (
        (
            "unknown_gear",
            records["gear"].isin(strange if gears.types else []),
            N_(
                "{file}: {amount}: unknown gear ({names}), kept as a type and a sector of its "
                "own. To group it with others, give {@gears}."
            ),
        ),
        (
            "no_gear",
            records["type"].isna(),
            N_(
                "{file}: {amount}: the gear is not stated ({names}), so only levels that take any "
                "gear apply."
            ),
        ),
        (
            "seiner_size",
            (records["type"] == SEINER) & bool(gears.types),
            N_(
                "{file}: {amount}: seiners with no boat_length_ft ({names}) are neither large nor "
                "small, and form the type 'seiner'. {@gears} can give them a size."
            ),
        ),
    ):
        if len(rows := records[own.to_numpy()]):
            warn(code, tr(text, file=source, amount=amount(rows), names=listed(rows, "gear")))


def _spliced(ledger: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Compare the sources, and say what each gave."""
    unused = ledger["reason"] == "other_source"
    for name in names:
        own = ledger["source"] == name
        inform(
            "spliced",
            tr(
                "{file} gave {used}. Another source stands for its other {unused}.",
                file=name,
                used=tonnes(ledger.loc[own & ~unused, "landed_t"].sum()),
                unused=tonnes(ledger.loc[own & unused, "landed_t"].sum()),
            ),
        )
    places = ledger.assign(division=ledger["area"].map(division_of, na_action="ignore"))
    places = places[places["landed_t"] > 0].dropna(subset=["year", "division"])
    is_unused = places["reason"] == "other_source"
    bare = places[is_unused.groupby([places["year"], places["division"]]).transform("all")]
    if len(bare):
        years = bare.groupby("division")["year"].agg(["min", "max"]).astype(int)
        warn(
            "splice_gap",
            tr(
                "{@splice} leaves no landings in {names}, where an unused source has {tonnes}.",
                names=name_some(
                    f"{d} ({a}{f'–{b}' if b > a else ''})" for d, a, b in years.itertuples()
                ),
                tonnes=tonnes(bare["landed_t"].sum()),
            ),
        )
    compared = book.compare_sources(ledger, names[0])
    for name, own in compared.groupby("source"):
        inform(
            "sources_compared",
            tr(
                "Where they overlap, {file} has {own} and {main} has {theirs}. See sources.csv.",
                file=name,
                own=tonnes(own["source_t"].sum()),
                main=names[0],
                theirs=tonnes(own["main_t"].sum()),
            ),
        )
    return compared


def adjust(
    ledger: pd.DataFrame, reader: Reader, source: Source | None, role: str, gears: Gears
) -> pd.DataFrame:
    """Spread corrected ``totals``, or add ``bait``, in the proportions of the landings."""
    if source is None:
        return ledger
    table = read_records(reader, source, FISHERY[role], None)
    rows = table.frame.astype({"area": "str", "gear": "str"})
    rows = rows.assign(season=read_seasons(table)).sort_values([*CELL, "season"])
    sectors = {gear_key(sector): sector for sector in ledger["sector"].dropna().unique()}
    change_t, seen = np.zeros(len(ledger)), np.zeros(len(ledger), dtype=bool)
    season, drastic = season_of(ledger["month"]), []
    for row in rows.itertuples():
        gear = None
        if pd.notna(row.gear):
            gear = gears.types.get(gear_key(row.gear)) or sectors.get(
                gear_key(sector_named(row.gear)), row.gear.casefold()
            )
        within = book.within_total(ledger, row.year, None if pd.isna(row.area) else row.area, gear)
        within &= (ledger["month"] == row.month) | pd.isna(row.month)
        within &= (season == row.season) | pd.isna(row.season)
        former_t = ledger["landed_t"].where(within, 0.0).to_numpy()
        _refuse_total(table.source, row.Index, former_t, seen & (role == "totals"))
        factor = row.landed_t / former_t.sum() + (role == "bait")
        change_t += former_t * (factor - 1)
        seen |= former_t > 0
        drastic += [] if 1 / _DRASTIC <= factor <= _DRASTIC else [row.Index]
    _doubt_changes(table.source, drastic, change_t[ledger["reason"].notna()].sum())
    text = (
        N_("{file}: corrected totals change the landings by {tonnes}.")
        if role == "totals"
        else N_("{file}: {tonnes} of bait were added to the landings.")
    )
    inform(role, tr(text, file=table.source, tonnes=tonnes(change_t.sum())))
    column = "correction_t" if role == "totals" else "bait_t"
    return ledger.assign(landed_t=ledger["landed_t"] + change_t, **{column: change_t})


def _doubt_changes(source: str, drastic: list[int], aside_t: float) -> None:
    if drastic:
        text = tr(
            "{file}: {rows}: the landings are more than doubled or halved. Check the unit, and "
            "that no column that narrows the total was left unused.",
            file=source,
            rows=name_rows(drastic),
        )
        warn("drastic_total", text)
    if aside_t:
        text = tr(
            "{file}: {tonnes} of the change fall on landings of unknown area, and are set aside.",
            file=source,
            tonnes=tonnes(aside_t),
        )
        warn("change_set_aside", text)


def _refuse_total(source: str, row: int, former_t: np.ndarray, corrected: np.ndarray) -> None:
    if not former_t.any():
        raise InputError(
            tr(
                "{file}: {rows}: no landings have this year, area and gear, so there are no "
                "proportions to follow. Correct it, or make it a row of the landings.",
                file=source,
                rows=name_rows([row]),
            )
        )
    if corrected[former_t > 0].any():
        raise InputError(
            tr(
                "{file}: {rows}: another row corrects the same landings. Keep only one.",
                file=source,
                rows=name_rows([row]),
            )
        )
