"""The records of a fishery: landings, port samples and their length frequencies."""

from collections.abc import Collection
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.io.fish import check_fish, groups_of, refuse_several_species
from geostrata.io.ids import respell, season_named, spelt_as
from geostrata.io.numbers import plain_floats
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY, SCHEMAS
from geostrata.language import tr
from geostrata.notes import name_rows, warn
from geostrata.options import Source

Near = tuple[float, float] | None
CONTEXT = ["year", "month", "area", "gear", "port", "lon", "lat", "boat_length_ft"]
_LABELS = ("area", "gear", "port")
_NEEDS = {"month": "month | date", "area": "area | lon lat | port | wkt", "gear": "gear"}
_WILDEST, _HEAVIEST_KG = 30.0, 20.0
_CODES = (-9, -99, -999, -9999, -99999, -9.9, -99.9, -999.9, -9999.9)


def read_records(
    reader: Reader,
    source: Source,
    schema: Schema,
    near: Near,
    *,
    role: str | None = None,
    keep_others: bool = False,
) -> Table:
    """Read a table or a point layer. It gets every column of ``CONTEXT``, blank if it has none."""
    table = reader.read(
        source, schema, role=role, shapes=("Point",), near=near, keep_others=keep_others
    )
    frame = table.frame
    known = {column.name for column in schema.columns} & set(table.fields)
    own = pd.DataFrame(frame[[name for name in frame if name in known]])
    if isinstance(frame, gpd.GeoDataFrame):
        points = shapely.point_on_surface(frame.geometry.to_numpy())
        points[shapely.is_empty(points)] = None
        own = own.assign(lon=shapely.get_x(points), lat=shapely.get_y(points))
    elif ("lon" in known) != ("lat" in known):
        raise InputError(
            tr(
                "{file} has only one of lon and lat. Name the other with {@reading.columns}.",
                file=table.source,
            )
        )
    nothing = pd.Categorical.from_codes(np.full(len(own), -1), pd.Index([], dtype="str"))
    own = own.assign(**{n: nothing if n in _LABELS else np.nan for n in CONTEXT if n not in own})
    if {"area", "wider_area"} <= known:  # ZIFF gives the division where it lacks the unit area
        own["area"] = (
            own["area"].astype("str").fillna(own.pop("wider_area").astype("str")).astype("category")
        )
    if "date" in own:
        for name in ("year", "month"):
            own[name] = own[name].fillna(getattr(own["date"].dt, name))
    table = replace(table, frame=own)
    refuse_several_species(table)
    return table


def read_seasons(table: Table) -> pd.Series:
    """Give each row's ``spring`` or ``fall``, blank where it names no season."""
    written = table.frame.reindex(columns=["season"])["season"].astype("str")
    seasons = written.map(season_named, na_action="ignore").astype("str")
    if "season" in table.fields:
        table.refuse("season", seasons.isna() & written.notna(), tr("is neither spring nor fall."))
    return seasons


def _needing(schema: Schema, matched: Collection[str], *more: str) -> Schema:
    return replace(schema, needs=(*schema.needs, *(_NEEDS[name] for name in matched), *more))


def read_landings(
    reader: Reader, source: Source, near: Near, matched: Collection[str], role: str
) -> Table:
    """Read landings. ``matched`` names what samples are matched on, and the file must have."""
    schema = _needing(SCHEMAS["landings"], [name for name in matched if name != "month"])
    table = read_records(reader, source, schema, near, role=role)
    landed_t = table.frame["landed_t"].to_numpy()
    if (negative := landed_t < 0).any():
        written = plain_floats(table.keep(negative).fields["landed_t"])
        coded = negative.copy()
        coded[negative] = np.isin(landed_t[negative] if written is None else written, _CODES)
        table.refuse(
            "landed_t",
            coded,
            tr(
                "is negative ({tonnes:,.3f} t in all), and looks like a code for no value. Name "
                "it with {@reading.missing}, or correct it.",
                tonnes=landed_t[coded].sum(),
            ),
        )
    table.refuse("landed_t", np.abs(landed_t) > 1e8, tr("is not a possible weight. Correct it."))
    return table


def read_port_fish(
    reader: Reader, source: Source, near: Near, matched: Collection[str], *, needs_weights: bool
) -> Table:
    """Read sampled fish. A length or a weight of 0 is unknown, and a row of no fish is dropped."""
    schema = _needing(FISHERY["fish"], matched, "weight_kg" if needs_weights else "length_cm")
    table = _with_counts(read_records(reader, source, schema, near))
    frame = table.frame
    _refuse_no_year(table)
    sizes = frame.reindex(columns=["length_cm", "weight_kg"])
    frame = frame.assign(**sizes.where(sizes > 0))
    table = replace(table, frame=frame)
    check_fish(table, (sizes > 0).all(axis=1).to_numpy())
    _screen_weights(table)
    _screen_lengths(table, table)
    aged = frame["age"].notna().to_numpy()
    if not aged.any():
        raise InputError(tr("{file} has no fish with an age. Fill them in.", file=table.source))
    groups = groups_of(table.keep(aged))
    if not isinstance(groups, str):  # the laboratory gives no group to a fish that it does not age
        given = spelt_as(frame["group"].astype("str"), frame["group"].dropna().unique())
        groups = given.mask(aged & given.isna(), "unknown")
    return replace(table, frame=frame.assign(group=groups))


def read_lengths(reader: Reader, source: Source, near: Near, fish: Table) -> Table:
    """Read length frequencies. A column that they lack comes from the sample's aged fish."""
    table = _with_counts(read_records(reader, source, FISHERY["lengths"], near))
    frame = table.frame
    frame = frame.assign(
        sample=respell(frame["sample"], fish.frame["sample"].unique(), tr("samples")),
        length_cm=frame["length_cm"].where(frame["length_cm"] > 0),
    )
    parts = [["year"], ["month"], ["area", "port", "lon", "lat"], ["gear", "boat_length_ft"]]
    lacking = [name for part in parts if frame[part].isna().all(axis=None) for name in part]
    if lacking:
        keys = ["sample"] if "year" in lacking else ["year", "sample"]
        known = fish.frame.astype({"sample": "str"}).sort_values(CONTEXT)
        known = known.drop_duplicates(["year", "sample"])
        repeated = known["sample"][known.duplicated(keys)]
        table.refuse(
            "sample",
            frame["sample"].isin(repeated),
            tr("is the id of samples of several years. Add a year column."),
        )
        wanted = frame[keys].astype({"sample": "str"})
        found = wanted.merge(known[[*keys, *lacking]].drop_duplicates(keys), how="left")
        frame = frame.assign(**{name: found[name].array for name in lacking})
    table = replace(table, frame=frame)
    _refuse_no_year(table)
    _refuse_other_unit(table, fish)
    _screen_lengths(table, fish)
    if "count" not in table.fields and not frame.duplicated(["year", "sample", "length_cm"]).any():
        warn(
            "no_count",
            tr(
                "{file} has no column 'count', so each row was taken as one fish, but no length "
                "comes twice. If it holds frequencies, give "
                "{@reading.columns:lengths.count=HEADER}.",
                file=table.source,
            ),
        )
    return table


def _screen_weights(table: Table) -> None:
    """Catch a slip of unit in a weight that has no length to be held against."""
    frame = table.frame
    unchecked = frame["weight_kg"].where(frame["length_cm"].isna())
    if unchecked.isna().all():
        return
    ratio = unchecked / frame.groupby("age")["weight_kg"].transform("median")
    table.refuse(
        "weight_kg",
        (ratio > _WILDEST) | (ratio < 1 / _WILDEST),
        tr("is far from the weight of the other fish of this age. Correct it, or leave it blank."),
    )
    if unchecked.median() > _HEAVIEST_KG:
        warn(
            "odd_weight",
            tr(
                "{file}: the usual fish weighs {weight:,.0f} kg. If weights are in grams, say so "
                "with {@reading.columns:weight_g=HEADER}.",
                file=table.source,
                weight=unchecked.median(),
            ),
        )


def _screen_lengths(table: Table, fish: Table) -> None:
    """Catch a mistyped length: ten times too long, one fish would weigh as much as a thousand."""
    lengths = fish.frame["length_cm"]
    weighed = lengths[fish.frame["weight_kg"].notna()].dropna()
    longest_cm = weighed.max() if len(weighed) else 2 * lengths.median()
    ratio = table.frame["length_cm"] / longest_cm
    if (ratio > 2).any():
        table.refuse(
            "length_cm",
            ratio > 4,
            tr(
                "is far longer than the other fish. Correct it, or name it with {@reading.missing}."
            ),
        )
        warn(
            "odd_length",
            tr(
                "{file}: {rows}: far longer than the other fish, and kept. Check the length.",
                file=table.source,
                rows=name_rows(table.frame.index[ratio > 2]),
            ),
        )


def _refuse_other_unit(lengths: Table, fish: Table) -> None:
    frame = lengths.frame.dropna(subset="length_cm")
    usual_cm = (frame["length_cm"] * frame["count"]).sum() / max(frame["count"].sum(), 1e-9)
    aged_cm = fish.frame["length_cm"].mean()
    if len(frame) and (usual_cm > 4 * aged_cm or usual_cm < aged_cm / 4):
        raise InputError(
            tr(
                "The fish of {file} are {usual:,.1f} cm long, and those of {other} {aged:,.1f} "
                "cm. State the true unit, as with {@reading.columns:lengths.length_mm=HEADER}.",
                file=lengths.source,
                usual=usual_cm,
                other=fish.source,
                aged=aged_cm,
            )
        )


def _with_counts(table: Table) -> Table:
    frame = table.frame.assign(count=table.frame.get("count", 1.0))
    if (blank := frame["count"].isna()).any():
        warn(
            "incomplete_fish",
            tr(
                "{file}: {rows} left out: the count is blank.",
                file=table.source,
                rows=name_rows(frame.index[blank]),
            ),
        )
    return replace(table, frame=frame).keep((frame["count"] > 0).to_numpy())


def _refuse_no_year(table: Table) -> None:
    column = next(name for name in ("year", "date", "sample") if name in table.fields)
    table.refuse(column, table.frame["year"].isna(), tr("leaves a sample with no year. Give one."))
