"""The catches of experimental gillnets, and the aged fish that go with them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.fish import refuse_several_species
from geostrata.io.gear_columns import NET_FISH, NETS
from geostrata.io.haul_keys import with_years
from geostrata.io.ids import respell
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.jobs.calibration.calibrating import region_of, require
from geostrata.jobs.indices.raising import sampled_inverse
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_rows, warn
from geostrata.options import Source

_LAST_SPRING_MONTH = 6
_SLIP_OF_UNIT = 3


def read_nets(
    reader: Reader, source: Source, regions: Mapping[str, str] | None, season: str | None
) -> pd.DataFrame:
    """Give the ``number`` caught by ``panel`` and length. A ``string`` is one day and place."""
    table = with_years(reader.read(source, NETS, role="nets"), reader.options, days=True)
    refuse_several_species(table)
    require(table, "year", "day_of_year")
    require(table, "length_cm", rows=table.frame["count"] > 0)
    for name in ("mesh_mm", "length_cm"):
        table.refuse(name, table.frame[name] == 0, tr("is not above 0. Correct it."))
    in_spring = (table.frame["month"] <= _LAST_SPRING_MONTH).to_numpy()
    if season is None and in_spring.any() and not in_spring.all():
        text = tr(
            "{file} has catches of both spring and fall, which were pooled. Give {@season} for "
            "one.",
            file=table.source,
        )
        warn("two_seasons", text)
    if season is not None and not (wanted := in_spring == (season == "spring")).all():
        n = table.frame.index[~wanted].nunique()
        inform("other_season", tr("Rows of the other season, left out: {n:,}.", n=n))
        table = table.keep(wanted)
    if not table.frame["count"].any():
        raise InputError(tr("{file} has no fish in the season asked for.", file=table.source))
    if not {"sample_kg", "catch_kg"} <= set(table.frame):
        text = tr(
            "{file} has no sample_kg and catch_kg, so its fish were taken as the whole catch.",
            file=table.source,
        )
        warn("lengths_not_raised", text)
    number = table.frame["count"] * sampled_inverse(table)
    rows = table.frame.assign(region=region_of(table, regions).to_numpy(), number=number.to_numpy())
    rows = rows.dropna(subset="region").astype({"year": int})
    place = [name for name in ("year", "day_of_year", "region", "area", "site") if name in rows]
    panel = [*place, *(name for name in ("mesh_mm", "sample") if name in rows)]
    if (repeated := rows.duplicated([*panel, "length_cm"])).any():
        raise InputError(
            tr(
                "{file}: {rows}: a length is counted twice for one day, place and mesh. Remove "
                "copies, or tell the nets apart with a column 'sample'.",
                file=table.source,
                rows=name_rows(rows.index[repeated]),
            )
        )
    for name, columns in (("string", place), ("panel", panel)):
        rows[name] = rows.groupby(columns, dropna=False, observed=True).ngroup().to_numpy()
    return rows.sort_values(["panel", "length_cm"], ignore_index=True)


def _of_season(table: Table, season: str) -> Table:
    """Keep the aged fish of one season: by fall, a fish of the same age has grown."""
    if "month" not in table.frame:
        text = tr(
            "{file} has no date or month, so all its fish are in the keys.", file=table.source
        )
        inform("fish_of_any_season", text)
        return table
    require(table, "month")
    wanted = ((table.frame["month"] <= _LAST_SPRING_MONTH) == (season == "spring")).to_numpy()
    if not wanted.any():
        raise InputError(tr("{file} has no fish in the season asked for.", file=table.source))
    if n := int((~wanted).sum()):
        inform(
            "fish_of_other_season", tr("Aged fish of the other season, left out: {n:,} rows.", n=n)
        )
    return table.keep(wanted)


def read_net_fish(
    reader: Reader, source: Source, regions: Mapping[str, str] | None, nets: pd.DataFrame
) -> pd.DataFrame:
    """Give the aged fish of the nets' season, each with its ``region`` if the file places it."""
    in_spring, table = nets["month"] <= _LAST_SPRING_MONTH, reader.read(source, NET_FISH)
    is_one_season = in_spring.nunique() == 1
    table = with_years(table, reader.options, days=is_one_season and "month" not in table.frame)
    refuse_several_species(table)
    require(table, "year")
    if is_one_season:
        table = _of_season(table, "spring" if in_spring.all() else "fall")
    table.refuse(
        "age", table.frame["age"] == 99, tr("looks like a code. Use {@reading.missing:99}.")
    )
    table.refuse("length_cm", table.frame["length_cm"] == 0, tr("is not above 0. Correct it."))
    fish = table.frame.assign(count=table.frame.get("count", 1.0), region=WHOLE)
    is_placed = "region" in table.frame or (regions is not None and "area" in table.frame)
    if is_placed and (nets["region"] != WHOLE).any():
        region = respell(region_of(table, regions), nets["region"].unique(), "region")
        fish = fish.assign(region=region.astype("str")).dropna(subset="region")
    if (partial := fish[["length_cm", "age"]].isna().any(axis=1)).any():
        text = tr(
            "{file}: {rows}: no length or no age, so the fish is in no key.",
            file=table.source,
            rows=name_rows(fish.index[partial]),
        )
        warn("incomplete_fish", text)
    fish = fish[~partial & (fish["count"] > 0)].astype({"year": int, "age": int})
    if not fish["year"].isin(nets["year"][nets["number"] > 0]).any():
        raise InputError(tr("{file} has no aged fish in the years of the nets.", file=table.source))
    usual_cm = nets["length_cm"][nets["number"] > 0].median()
    if abs(np.log(fish["length_cm"].median() / usual_cm)) > np.log(_SLIP_OF_UNIT):
        text = tr(
            "{file}: the median length is {length:.0f} cm, against {usual:.0f} cm in the nets. "
            "Check the units of both.",
            file=table.source,
            length=fish["length_cm"].median(),
            usual=usual_cm,
        )
        raise InputError(text)
    columns = ["year", "region", "age", "length_cm", "count"]
    return fish[columns].sort_values(columns, ignore_index=True)
