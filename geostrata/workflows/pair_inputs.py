"""Read both gears' counts at length by station, with their offsets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.gear_columns import EFFORTS, PAIRS, STATIONS, of_gear
from geostrata.io.haul_keys import find_hauls, name_hauls
from geostrata.io.reader import Reader, Source
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.workflows.calibrating import one_species

PLACE = ["lon", "lat", "depth_m", "time"]
_ODD_OFFSET = np.log(100)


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
    reader: Reader, source: Source, stations: Source | None, species: str | None
) -> Pairs:
    """Read a row for each station and length. Sexes are added up."""
    table = reader.read(source, PAIRS)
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
                file=table.source, rows=name_rows(frame.index[repeated]),
            )
        )  # fmt: skip
    offset, per = _offsets(table)
    if (odd := offset.abs() > _ODD_OFFSET).any():
        text = tr(
            "{file}: {rows}: one gear's effort and sampled fraction come to over 100 times the "
            "other's. Check their units, and that an offset is a logarithm.",
            file=table.source, rows=name_rows(frame.index[odd]),
        )  # fmt: skip
        warn("odd_offset", text)
    rows = frame.assign(station=name_hauls(frame, key), offset=offset)
    places = _places(table, key)
    if stations is not None:
        places = _listed_places(reader.read(stations, STATIONS), table, key).combine_first(places)
    return Pairs(rows, places.rename_axis("station").reset_index(), species, per)


def _offsets(table: Table) -> tuple[pd.Series, str | None]:
    """Give the log of A's effort × sampled fraction over B's."""
    frame = table.frame
    if "offset" in frame:
        text = tr("The offset was taken as log(effort × sampled fraction) of A, less that of B.")
        inform("offset", text)
        return frame["offset"], None
    both = {per: [of_gear(own, gear).name for gear in "ab"] for per, own in EFFORTS.items()}
    per = next((per for per, names in both.items() if set(names) & set(frame)), None)
    offset = pd.Series(0.0, frame.index)
    for names in ([] if per is None else both[per], ["fraction_a", "fraction_b"]):
        if len(found := [name for name in names if name in frame]) == 1:
            raise InputError(
                tr(
                    "{file} has {name} for one gear only. Add the other's.",
                    file=table.source, name=found[0],
                )
            )  # fmt: skip
        for name, sign in zip(found, (1, -1), strict=False):
            table.refuse(name, ~(frame[name] > 0), tr("is not above 0. Correct it."))
            offset += sign * np.log(frame[name])
    report_effort(table.source, per)
    if "fraction_a" not in frame:
        text = tr(
            "{file} has no fraction_a and fraction_b, so its fish were taken as the whole catch.",
            file=table.source,
        )
        warn("lengths_not_raised", text)
    return offset, per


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
            file=listed.source, names=name_some(sorted(names[found < 0])),
        )  # fmt: skip
        warn("unlisted_station", text)
    return with_time(listed.frame).iloc[found[found >= 0]].set_axis(names[found >= 0])
