"""Read individual fish, and catch the wrong units that would change a biomass."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.values import match_season_names
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import tr
from geostrata.notes import WHOLE, name_rows, name_some, warn
from geostrata.options import Source

# Fulton's K, 100 × grams / cm³, is about this in a lumpfish, and lower in most fish.
_FATTEST = 3.0
# In a sample of fewer rows, true counts may all differ by chance.
_FEWEST_NUMBERED = 8


def read_fish(reader: Reader, source: Source, near: tuple[float, float]) -> Table:
    """Read fish that have a length. Each gets a ``group`` and a ``count``."""
    table = reader.read(
        source, SCHEMAS["fish"].without("month", "area", "gear"), shapes=("Point",), near=near
    )
    frame = table.frame
    if isinstance(frame, gpd.GeoDataFrame):
        points = frame.geometry.representative_point()
        frame = pd.DataFrame(frame.drop(columns="geometry")).assign(lon=points.x, lat=points.y)
    refuse_several_species(table)
    frame = frame.assign(count=frame.get("count", 1.0), group=groups_of(table))
    if "year" not in frame and "date" in frame:
        years = frame["date"].str.extract(r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)")[0]
        frame["date_year"] = years.astype(float)
    measured = (frame[["length_cm", "count"]] > 0).all(axis=1).to_numpy()
    weighed = measured & (frame["weight_kg"] > 0).to_numpy()
    if not weighed.any():
        raise InputError(
            tr(
                "{file} has no fish with both a length and a weight. Fill them in.",
                file=table.source,
            )
        )
    if not measured.all():
        warn(
            "incomplete_fish",
            tr(
                "{file}: {rows} left out: a length or a count is blank or 0.",
                file=table.source,
                rows=name_rows(frame.index[~measured]),
            ),
        )
    table = replace(table, frame=frame)
    check_fish(table, weighed)
    return table.keep(measured)


def check_fish(table: Table, weighed: np.ndarray) -> None:
    """Stop at wrong units among the fish that have a length and a weight, and at coded ages."""
    _refuse_serial_counts(table)
    if weighed.any():
        _refuse_total_weights(table.keep(weighed))
        _check_condition(table.keep(weighed))
    if "age" in table.frame:
        refuse_coded_ages(table)


def refuse_coded_ages(table: Table) -> None:
    """Stop at an age of 99, which stands for a fish that could not be aged."""
    problem = tr("looks like a code. Use {@reading.missing:99}.")
    table.refuse("age", table.frame["age"] == 99, problem)


def refuse_several_species(table: Table) -> None:
    """Stop where rows of different species would be taken together."""
    if "species" in table.frame and table.frame["species"].nunique() > 1:
        raise InputError(
            tr(
                "{file} holds several species ({names}). Choose one with "
                "{@reading.where:species=NAME}.",
                file=table.source,
                names=name_some(table.frame["species"].dropna().unique()),
            )
        )


def _refuse_serial_counts(table: Table) -> None:
    """Stop where the count only numbers the fish: in each sample it goes up by one, unrepeated."""
    if "count" not in table.fields or "count" in table.stated:
        return
    keys = [name for name in ("survey", "year", "sample") if name in table.frame]
    counts = table.frame.groupby(keys, observed=True, dropna=False)["count"]
    own = counts.agg(["size", "nunique", "min", "max"])
    own = own[own["size"] >= _FEWEST_NUMBERED]
    is_serial = (own["nunique"] == own["size"]) & (own["max"] - own["min"] < 1.2 * own["size"])
    if is_serial.sum() > len(own) / 2:
        raise AmbiguousInputError(
            tr(
                "{file}: column {header!r} seems to number the fish, and not to count them. Set "
                "it aside with {@reading.columns:count=}, or confirm it with "
                '{@reading.columns:count="{header}"}.',
                file=table.source,
                header=table.fields["count"].header,
            )
        )


def _refuse_total_weights(table: Table) -> None:
    """Stop where a row's weight is that of all its fish: condition then grows with the count."""
    frame = table.frame
    number = frame["count"].to_numpy()
    if not (number > 1).any():
        return
    condition = (1e5 * frame["weight_kg"] / frame["length_cm"] ** 3).to_numpy()
    steadier = np.log(condition / number).std() < 0.6 * np.log(condition).std() - 1e-9
    fatter = np.median(condition) > _FATTEST > np.median(condition / number) > 0.2
    if steadier or fatter:
        table.refuse(
            "weight_kg",
            number > 1,
            tr("looks like the weight of all the row's fish. Divide it by their count."),
        )


def groups_of(table: Table) -> pd.Series | str:
    """Read each fish's spawning group: ``all`` if the file has none, and ``unknown`` if blank."""
    if "group" not in table.frame or table.frame["group"].isna().all():
        return WHOLE
    groups = table.frame["group"].astype("str")
    groups = match_season_names(groups, groups.dropna().unique())
    if groups.nunique(dropna=False) > 1:
        table.refuse(
            "group", groups == WHOLE, tr("is the name of the sum of the groups. Rename it.")
        )
    if groups.isna().any():
        warn(
            "unknown_group",
            tr(
                "{file}: {rows}: no spawning group. These fish form the group 'unknown'.",
                file=table.source,
                rows=name_rows(groups.index[groups.isna()]),
            ),
        )
    return groups.fillna("unknown")


def _check_condition(table: Table) -> None:
    """Catch a wrong unit, which is 1000 times off.

    Fulton's K, 100 × grams / cm³, is 0.1 in an eel and 3 in a lumpfish.
    """
    length_cm, weight_kg = (table.frame[name].to_numpy() for name in ("length_cm", "weight_kg"))
    condition = 1e5 * weight_kg / length_cm**3
    usual = float(np.median(condition))
    if not 0.03 < usual < 10:
        raise InputError(
            tr(
                "{file}: no fish weighs {weight_kg:g} kg at {length_cm:g} cm. State the true unit "
                "with {@reading.columns:weight_g=HEADER}, {@reading.columns:weight_kg=HEADER} or "
                "{@reading.columns:length_mm=HEADER}.",
                file=table.source,
                weight_kg=np.median(weight_kg),
                length_cm=np.median(length_cm),
            )
        )
    table.refuse(
        "weight_kg",
        (condition > 30 * usual) | (condition < usual / 30),
        tr("is impossible at this fish's length. Correct its length or its weight."),
    )
    if (odd := (condition > 2.5 * usual) | (condition < usual / 2.5)).any():
        warn(
            "odd_weight",
            tr(
                "{file}: {rows}: the weight is odd for the length. These fish were kept.",
                file=table.source,
                rows=name_rows(table.frame.index[odd]),
            ),
        )
    if np.median(length_cm) > 120:
        warn(
            "odd_length",
            tr(
                "{file}: the usual fish is {length_cm:g} cm long. If lengths are in mm and "
                "weights in g, say so with {@reading.columns:length_mm=HEADER} and "
                "{@reading.columns:weight_g=HEADER}.",
                file=table.source,
                length_cm=np.median(length_cm),
            ),
        )
