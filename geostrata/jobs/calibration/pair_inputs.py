"""Read both gears' counts at length by station, with their offsets."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.gear_columns import EFFORTS, STATIONS, of_gear, pairs_of
from geostrata.io.haul_keys import find_hauls, name_hauls
from geostrata.io.ids import loose
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.jobs.calibration.calibrating import one_species
from geostrata.language import name_option, tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.options import Source

PLACE = ["lon", "lat", "depth_m", "time"]
_ODD_OFFSET = np.log(100)
_ROUNDING = 0.02
_HEAVIEST_SAMPLE = 1.1


@dataclass(frozen=True)
class Pairs:
    """``rows`` of ``station, length_cm, count_a, count_b, offset``, and a table of the stations.

    ``per`` is the measure of effort in the offset, where it is known.
    """

    rows: pd.DataFrame
    stations: pd.DataFrame
    species: str | None
    per: str | None
    left_out: pd.DataFrame | None = None


def read_pairs(
    reader: Reader,
    source: Source,
    stations: Source | None,
    species: str | None,
    gears: tuple[str, str],
) -> Pairs:
    """Read a row for each station and length. Sexes are added up."""
    table = reader.read(source, pairs_of(*gears))
    _refuse_crossed(table, gears)
    wanted, species = one_species(table, species)
    table = table.keep(wanted)
    frame = table.frame
    table.refuse("length_cm", frame["length_cm"] == 0, tr("is not above 0. Correct it."))
    key = [name for name in ("year", "station") if name in frame]
    if (repeated := frame.filter([*key, "sex", "length_cm"]).duplicated(keep=False)).any():
        raise InputError(
            tr(
                "{file}: {rows} repeat a station and a length. Remove copies, add up parts of one "
                "catch, or tell them apart with a column year, sex or species.",
                file=table.source,
                rows=name_rows(frame.index[repeated]),
            )
        )
    for name in (of_gear(own, gear).name for own in EFFORTS.values() for gear in "ab"):
        if name in frame:
            varies = frame[name].groupby(name_hauls(frame, key)).transform("nunique") > 1
            problem = tr(
                "differs between the rows of one station. Correct it, or add a year column."
            )
            table.refuse(name, varies, problem)
    offset, per = _stated_offsets(table) if "offset" in frame else _offsets(table)
    if (odd := offset.abs() > _ODD_OFFSET).any():
        text = tr(
            "{file}: {rows}: one gear's effort and sampled fraction come to over 100 times the "
            "other's. Check their units, and that an offset is a logarithm.",
            file=table.source,
            rows=name_rows(frame.index[odd]),
        )
        warn("odd_offset", text)
    rows = frame.assign(station=name_hauls(frame, key), offset=offset)
    places = _places(table, key)
    if stations is not None:
        places = _listed_places(reader.read(stations, STATIONS), table, key).combine_first(places)
    return Pairs(rows, places.rename_axis("station").reset_index(), species, per)


def _refuse_crossed(table: Table, gears: tuple[str, str]) -> None:
    """Stop where the counts of A have a header that names B, which would give 1 / ρ."""
    for letter, own, other in zip("ab", gears, gears[::-1], strict=True):
        header = table.fields[f"count_{letter}"].header
        words = re.findall(r"[^\W_]+", loose(header))
        if loose(other) in words and loose(own) not in words:
            text = tr(
                "{file}: column {header!r} was read as the catch of {option}, "
                "which would turn the conversion round. Swap {@gear_a} and {@gear_b}, or the "
                "columns.",
                file=table.source,
                header=header,
                option=name_option(f"gear_{letter}", own),
            )
            raise InputError(text)


def _efforts(table: Table) -> tuple[list[str], str | None]:
    """Give the two columns of the best measure of effort in a table, and its name."""
    for per, column in EFFORTS.items():
        if set(names := [of_gear(column, gear).name for gear in "ab"]) & set(table.frame):
            return names, per
    return [], None


def _both(table: Table, names: list[str]) -> bool:
    """Tell whether a table has some columns of both gears. One gear's alone is a fault."""
    found = [name for name in names if name in table.frame]
    if len(found) == 1:
        raise InputError(
            tr(
                "{file} has {name} for one gear only. Add the other's.",
                file=table.source,
                name=found[0],
            )
        )
    return bool(found)


def _log_ratio(table: Table, names: list[str]) -> pd.Series:
    for name in names:
        table.refuse(name, ~(table.frame[name] > 0), tr("is not above 0. Correct it."))
    return np.log(table.frame[names[0]]) - np.log(table.frame[names[1]])


def _weighed_fraction(table: Table, gear: str) -> pd.Series:
    """Give sample weight / catch weight. With neither, the catch was measured whole or is none."""
    names = [f"sample_{gear}_kg", f"catch_{gear}_kg"]
    sample_kg, catch_kg = (table.frame[name] for name in names)
    whole = ~(sample_kg > 0) & ~(catch_kg > 0)
    for name in names:
        problem = tr("is not a weight above 0. Fill it in.")
        table.refuse(name, ~(table.frame[name] > 0) & ~whole, problem)
    problem = tr("is more than the weight of the catch. Check that the two are not swapped.")
    table.refuse(names[0], sample_kg > _HEAVIEST_SAMPLE * catch_kg, problem)
    return (sample_kg / catch_kg).mask(whole, 1.0)


def _offsets(table: Table) -> tuple[pd.Series, str | None]:
    """Give the log of A's effort × sampled fraction over B's."""
    efforts, per = _efforts(table)
    offset = pd.Series(0.0, table.frame.index)
    if _both(table, efforts):
        offset += _log_ratio(table, efforts)
    report_effort(table.source, per)
    if _both(table, fractions := ["fraction_a", "fraction_b"]):
        offset += _log_ratio(table, fractions)
    elif _both(table, ["sample_a_kg", "sample_b_kg"]) and _both(
        table, ["catch_a_kg", "catch_b_kg"]
    ):
        offset += np.log(_weighed_fraction(table, "a") / _weighed_fraction(table, "b"))
    else:
        text = tr(
            "{file} has no fraction_a and fraction_b, so its fish were taken as the whole catch.",
            file=table.source,
        )
        warn("lengths_not_raised", text)
    return offset, per


def _stated_offsets(table: Table) -> tuple[pd.Series, str | None]:
    """Give the table's own offsets, checked against any efforts and fractions beside them."""
    frame, (efforts, per) = table.frame, _efforts(table)
    text = tr("The offset was taken as log(effort × sampled fraction) of A, less that of B.")
    inform("offset", text)
    positive = frame.filter([*efforts, "fraction_a", "fraction_b"])
    logs = np.log(positive.where(positive > 0))
    given = [n for n in (efforts, ["fraction_a", "fraction_b"]) if n and set(n) <= set(frame)]
    if not given:
        return frame["offset"], None
    worked = sum(logs[a] - logs[b] for a, b in given)
    if not (differs := (frame["offset"] - worked).abs() > _ROUNDING).any():
        return frame["offset"], per if efforts in given else None
    if not ((frame["offset"] + worked).abs() > _ROUNDING).any():
        text = tr(
            "{file}: by its efforts and fractions, the offset is that of B less that of A. Swap "
            "the gears, change its sign, or remove it.",
            file=table.source,
        )
        raise InputError(text)
    text = tr(
        "{file}: {rows}: the offset is not what {names} give. It was used in their place, so it "
        "must hold both the effort and the sampled fraction.",
        file=table.source,
        rows=name_rows(frame.index[differs]),
        names=name_some([table.fields[name].header for both in given for name in both]),
    )
    warn("offset_differs", text)
    return frame["offset"], None


def report_effort(source: str, per: str | None) -> None:
    """Warn that tows with no effort were taken as equal."""
    if per is None:
        text = tr(
            "{file} gives no offset, swept area, distance or duration, so the tows of a pair were "
            "taken as equal in effort.",
            file=source,
        )
        warn("no_effort", text)


def with_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the columns of a place, unknown where the table has none."""
    places = frame.reindex(columns=PLACE)
    return places.assign(time=pd.to_datetime(places["time"]).astype("datetime64[s]"))


def _places(table: Table, key: list[str]) -> pd.DataFrame:
    places = with_time(table.frame).groupby(name_hauls(table.frame, key))
    for name in (name for name in PLACE if name in table.fields):
        problem = tr("differs between the rows of one station. Correct it, or add a year column.")
        table.refuse(name, places[name].transform("nunique") > 1, problem)
    return places.first()


def _listed_places(listed: Table, pairs: Table, key: list[str]) -> pd.DataFrame:
    shared = [name for name in key if name in listed.frame]
    problem = tr("is listed twice. Keep one row a station.")
    listed.refuse("station", listed.frame.duplicated(shared), problem)
    stations = pairs.frame.drop_duplicates(key)
    found, names = find_hauls(stations, listed.frame, shared), name_hauls(stations, key)
    if (found < 0).any():
        text = tr(
            "{file} lacks station {names}, which counts but has no place.",
            file=listed.source,
            names=name_some(sorted(names[found < 0])),
        )
        warn("unlisted_station", text)
    return with_time(listed.frame).iloc[found[found >= 0]].set_axis(names[found >= 0])
