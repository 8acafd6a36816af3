"""Make pairs from two gears' tows and their length frequencies."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration.pairing import apart, nearest_pairs
from geostrata.errors import InputError
from geostrata.io.gear_columns import EFFORTS, UNPAIRED
from geostrata.io.haul_keys import name_hauls
from geostrata.io.hauls import Hauls, read_hauls
from geostrata.io.ids import loose
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.jobs.calibration.calibrating import name_left_out, one_species, require
from geostrata.jobs.calibration.pair_inputs import Pairs, report_effort, with_time
from geostrata.jobs.indices.raising import sampled_inverse
from geostrata.jobs.indices.survey_fish import read_survey_fish
from geostrata.language import N_, name_option, tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.units import parse_distance_m

_WEIGHTS = ("sample_kg", "catch_kg")


def make_pairs(reader: Reader, tows: Source, lengths: Source, options: Mapping[str, Any]) -> Pairs:
    """Pair tows by their ``pair`` column, else by distance and time. No fish is a zero."""
    limits = parse_distance_m(options["within"], "within"), _hours(options["within_time"])
    hauls = read_hauls(reader, tows, UNPAIRED, [], key=options["key"])
    frame = hauls.table.frame
    every = with_time(frame).assign(
        tow=name_hauls(frame, hauls.key),
        haul=np.arange(len(frame)),
        pair=name_hauls(frame, [n for n in ("year", "pair") if n in frame or n == "pair"]).where(
            frame["pair"].notna()
        )
        if "pair" in frame
        else None,
    )
    a, b = (every[_of_gear(hauls, options[name], name)] for name in ("gear_a", "gear_b"))
    a, b = a.sort_values("tow"), b.sort_values("tow")
    a, b = _stated(hauls, a, b) if "pair" in frame else _nearest(a, b, *limits)
    _report_unpaired(hauls, np.r_[a["haul"], b["haul"]], options)
    effort, per = _effort(hauls, np.r_[a["haul"], b["haul"]])
    counts, fraction, species = _counts(reader, hauls, lengths, options["species"])
    a, b = _measured(hauls, a, b, fraction)
    metres, hours = apart(a, b)
    stations = a.drop(columns=["tow", "haul", "pair"]).assign(
        station=a["pair"] if "pair" in frame else a["tow"],
        tow_a=a["tow"],
        tow_b=b["tow"].to_numpy(),
        apart_km=metres / 1000,
        apart_h=hours,
    )
    if (far := (metres > limits[0]) | (hours > limits[1])).any():
        text = tr(
            "The tows of pair {names} are further apart than {@within} or {@within_time}. They "
            "were kept as paired.",
            names=name_some(stations["station"][far]),
        )
        warn("distant_pair", text)
    fished = np.log(effort * fraction)
    paired = stations[["station"]].assign(offset=fished[a["haul"]] - fished[b["haul"]])
    sides = [
        paired.assign(haul=own["haul"].to_numpy()).merge(counts).rename(columns={"count": name})
        for name, own in (("count_a", a), ("count_b", b))
    ]
    rows = pd.concat(sides).fillna({"count_a": 0.0, "count_b": 0.0})
    return Pairs(rows, stations, species, per, hauls.left_out_table())


def _hours(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(min|h)", str(text).strip().lower())
    hours = float(found[1].replace(",", ".")) / (60 if found[2] == "min" else 1) if found else 0
    if not 0 < hours < 10_000:
        raise InputError(
            tr(
                "{option} cannot be {text!r}. Write it as {option} {form}.",
                option=name_option("within_time"),
                text=text,
                form="2h",
            )
        )
    return hours


def _of_gear(hauls: Hauls, gear: str, option: str) -> np.ndarray:
    vessels = hauls.table.frame["vessel"].astype("str")
    if not (own := vessels.map(loose) == loose(gear)).any():
        raise InputError(
            tr(
                "{file} has no tow of {gear}. Give {option} one of: {names}.",
                file=hauls.table.source,
                gear=gear,
                option=name_option(option),
                names=name_some(sorted(set(vessels))),
            )
        )
    return own.to_numpy()


def _stated(hauls: Hauls, a: pd.DataFrame, b: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    a, b = (own.dropna(subset="pair").sort_values("pair") for own in (a, b))
    for own in (a, b):
        twice = hauls.table.frame.index.isin(own.index[own["pair"].duplicated()])
        hauls.table.refuse("pair", twice, tr("has two tows of one gear. Renumber one."))
    return a[a["pair"].isin(b["pair"])], b[b["pair"].isin(a["pair"])]


def _nearest(
    a: pd.DataFrame, b: pd.DataFrame, within_m: float, within_h: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    a, b = (own.dropna(subset=["lon", "lat", "time"]) for own in (a, b))
    one, other = nearest_pairs(a, b, within_m, within_h)
    return a.iloc[one], b.iloc[other]


def _report_unpaired(hauls: Hauls, paired: np.ndarray, options: Mapping[str, Any]) -> None:
    source, rows = hauls.table.source, hauls.table.frame.index.delete(paired)
    if not len(paired):
        text = tr(
            "{file}: no two tows make a pair. Check their positions and times, and widen "
            "{@within} ({distance}) or {@within_time} ({time}).",
            file=source,
            distance=options["within"],
            time=options["within_time"],
        )
        raise InputError(text)
    inform("paired", tr("Pairs of tows: {n:,}. See stations.csv.", n=len(paired) // 2))
    if len(rows):
        text = tr("{file}: {rows}: in no pair, and left out.", file=source, rows=name_rows(rows))
        warn("unpaired", text + " " + tr("See left_out.csv."))
        hauls.set_aside(source, rows, "no pair")


def _effort(hauls: Hauls, paired: np.ndarray) -> tuple[np.ndarray, str | None]:
    frame = hauls.table.frame.dropna(axis=1, how="all")
    per = next((per for per, column in EFFORTS.items() if column.name in frame), None)
    report_effort(hauls.table.source, per)
    if per is None:
        return np.ones(len(frame)), None
    effort, counts = frame[EFFORTS[per].name], np.isin(np.arange(len(frame)), paired)
    hauls.table.refuse(effort.name, ~(effort > 0) & counts, tr("is not above 0. Correct it."))
    return effort.where(counts, 1.0).to_numpy(), per


def _measured(
    hauls: Hauls, a: pd.DataFrame, b: pd.DataFrame, fraction: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Leave out the pairs with a catch that was weighed and not measured, which is no zero."""
    kept = (fraction[a["haul"]] > 0) & (fraction[b["haul"]] > 0)
    rows = a.index[~kept].union(b.index[~kept])
    said = N_("a tow of the pair has a catch but no measured fish")
    name_left_out(hauls.table.source, rows, "not measured", said)
    hauls.set_aside(hauls.table.source, rows, "not measured")
    return a[kept], b[kept]


def _with_weights(lengths: Table, hauls: Hauls) -> tuple[Table, np.ndarray]:
    """Take from the tows the weights that the lengths lack, and mark the tows with a catch."""
    tows, haul = hauls.table, lengths.frame["haul"].to_numpy()
    lacking = [name for name in _WEIGHTS if name not in lengths.frame]
    caught = np.zeros(len(tows.frame), dtype=bool)
    if not set(lacking) <= set(tows.frame):
        return lengths, caught
    frame, fields = lengths.frame.copy(), dict(lengths.fields)
    for name in lacking:
        own = tows.fields[name]
        frame[name] = tows.frame[name].to_numpy()[haul]
        fields[name] = replace(own, values=own.values.take(haul), rows=own.rows[haul])
        caught |= (tows.frame[name] > 0).to_numpy()
    return replace(lengths, frame=frame, fields=fields), caught


def _counts(
    reader: Reader, hauls: Hauls, lengths: Source, species: str | None
) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    """Give the fish measured by haul and length, and the share of each haul that was measured."""
    fish = read_survey_fish(reader, hauls, lengths, None, by_month=False)
    assert fish is not None
    wanted, species = one_species(fish.lengths, species)
    table, caught = fish.lengths.keep(wanted), np.zeros(len(hauls.table.frame), dtype=bool)
    if wanted.all():  # a tow's one weight cannot be that of each of several species
        table, caught = _with_weights(table, hauls)
    if "catch_kg" in table.frame:
        caught[table.frame["haul"][table.frame["catch_kg"] > 0]] = True
    table = table.keep((table.frame["count"] > 0).to_numpy())
    rows = table.frame
    require(table, "length_cm")
    if "count" in table.fields:
        problem = tr("is not a whole number. Give the fish measured, not raised numbers.")
        table.refuse("count", rows["count"] % 1 > 0, problem)
        if (copies := rows.duplicated()).any():
            text = tr(
                "{file}: {rows} repeat other rows, and all count. If they are copies, remove them.",
                file=table.source,
                rows=name_rows(rows.index[copies]),
            )
            warn("repeated_rows", text)
    if not set(_WEIGHTS) <= set(rows):
        text = tr(
            "{file} has no sample_kg and catch_kg, so its fish were taken as the whole catch.",
            file=table.source,
        )
        warn("lengths_not_raised", text)
    sampled = pd.Series(1 / sampled_inverse(table), rows.index)
    if (varies := sampled.round(9).groupby(rows["haul"]).transform("nunique") > 1).any():
        problem = tr("gives this tow a second sampled fraction. Give paired counts with offsets.")
        table.refuse("sample_kg", varies, problem)
    fraction = np.where(caught, np.nan, 1.0)
    fraction[rows["haul"]] = sampled
    return rows[["haul", "length_cm", "count"]], fraction, species
