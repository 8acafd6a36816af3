"""The small tables that steer ``catch``: gears, neighbours, levels, regions and an older series."""

import os
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geostrata.catch.gears import Gears, gear_key, sector_named
from geostrata.catch.levels import RULES, dfo_hierarchy
from geostrata.catch.regions import OUTSIDE, SOUTHERN_GULF
from geostrata.errors import InputError
from geostrata.io.ids import loose, respell, spelt_as
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY
from geostrata.jobs.fishery.fishing_areas import DIVISIONS, UNITS, Waters
from geostrata.language import tr
from geostrata.notes import WHOLE, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.layers import load_neighbours
from geostrata.spatial.locating import lies_in
from geostrata.spatial.neighbours import COLUMNS, TOLERANCE_M, adjacency, edit_pairs

_WORDS = {
    "same": "same meme", "adjacent": "adjacent adjacente adjacents voisin voisine voisins",
    "any": "any all tout toute tous toutes", "type": "type", "sector": "sector secteur",
    "division": "division", "add": "add ajouter ajout", "remove": "remove retirer supprimer",
}  # fmt: skip
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_ALLOWED = {
    "year": ("same", "adjacent", "within N", "any"),
    "month": ("same", "adjacent", "within N", "any"),
    "area": ("same", "adjacent", "division", "any"),
    "gear": ("type", "sector", "any"),
    "action": ("add", "remove"),
}


def is_named(source: object, name: str) -> bool:
    """Tell whether an option holds a keyword in place of a file."""
    return isinstance(source, str | os.PathLike) and str(source).casefold() == name.casefold()


def _words(table: Table, column: str) -> pd.Series:
    """Read a column of keywords, in either language."""
    words = []
    for text in table.frame[column]:
        reach = re.fullmatch(r"(?:within|±|\+/?-) ?(\d{1,3})", loose(text))
        word = f"within {int(reach[1])}" if reach else _MEANINGS.get(loose(text), "")
        words.append("type" if (column, word) == ("gear", "same") else word)
    table.refuse(
        column,
        np.array([re.sub(r"\d+", "N", word) not in _ALLOWED[column] for word in words]),
        tr("is not allowed here. Choose one of: {names}.", names=", ".join(_ALLOWED[column])),
    )
    return pd.Series(words, table.frame.index, dtype="str")


def read_hierarchy(reader: Reader, source: Source | None) -> pd.DataFrame:
    """Give the user's levels, else DFO's. Without a ``year`` column, each stays within the year."""
    if source is None:
        return dfo_hierarchy()
    table = reader.read(source, FISHERY["hierarchy"])
    level = table.frame["level"]
    table.refuse(
        "level",
        level.duplicated() | (level > len(level)),
        tr("is out of sequence. Number the levels 1, 2, 3 and so on."),
    )
    rules = {name: _words(table, name) if name in table.frame else "same" for name in RULES}
    return pd.DataFrame({"level": level.astype(int), **rules}).sort_values(
        "level", ignore_index=True
    )


def read_gears(reader: Reader, source: Source | None) -> Gears:
    """Give the built-in gears under the user's rows, or with ``none`` no table at all."""
    if source is None or is_named(source, "none"):
        return Gears() if source is None else Gears({}, {})
    table = reader.read(source, FISHERY["gears"])
    table = table.keep(table.frame["gear"].notna().to_numpy())
    rows = table.frame.reindex(columns=["gear", "type", "sector"]).astype("str")
    kinds = rows["type"].fillna("").map(gear_key)
    table.refuse(
        "gear",
        kinds.groupby(rows["gear"].map(gear_key)).transform("nunique") > 1,
        tr("is given two types. Keep only one."),
    )
    sectors = rows["sector"].map(sector_named, na_action="ignore")
    table.refuse(
        "type",
        sectors.groupby(kinds).transform("nunique") > 1,
        tr("is given two sectors. Keep only one."),
    )
    return Gears().overridden(rows)


def read_neighbours(
    reader: Reader, source: Source | None, waters: Waters, tolerance_m: float
) -> pd.DataFrame:
    """Give the pairs of neighbours from the polygons, with the user's additions and removals."""
    areas = waters.areas
    if areas.polygons is None:
        pairs = pd.DataFrame(columns=COLUMNS)
    elif waters.layer in (UNITS, DIVISIONS) and tolerance_m == TOLERANCE_M:
        pairs = load_neighbours(waters.layer)
    else:
        layer = areas.polygons.rename_axis("area").reset_index()
        pairs = adjacency(layer, tolerance_m=tolerance_m, land=areas.land)
    edits = pd.DataFrame(columns=["area_a", "area_b", "action"])
    if source is not None:
        table = reader.read(source, FISHERY["neighbours"], role="neighbour_pairs")
        edits = _read_edits(table, areas.names, pairs)
    return edit_pairs(pairs, edits)


def _read_edits(table: Table, names: pd.Index, pairs: pd.DataFrame) -> pd.DataFrame:
    edits = pd.DataFrame(
        {n: respell(table.frame[n], names, tr("areas")).astype("str") for n in COLUMNS[:2]}
    )
    for column in edits:
        table.refuse(
            column,
            ~edits[column].isin(names),
            tr("is not one of the areas ({names}). Correct it.", names=name_some(names, 30)),
        )
    table.refuse(
        "area_b", edits["area_a"] == edits["area_b"], tr("is paired with itself. Correct it.")
    )
    edits["action"] = _words(table, "action") if "action" in table.frame else "add"
    pair = pd.Series([tuple(sorted(own)) for own in edits[COLUMNS[:2]].to_numpy()], edits.index)
    table.refuse(
        "area_a",
        edits.groupby(pair)["action"].transform("nunique") > 1,
        tr("is in a pair that is both added and removed. Keep only one."),
    )
    known = set(zip(pairs["area_a"], pairs["area_b"], strict=True))
    if (idle := (edits["action"] == "remove") & ~pair.isin(known)).any():
        warn(
            "not_neighbours",
            tr(
                "{file}: {rows}: these areas were not neighbours, so nothing was removed.",
                file=table.source,
                rows=name_rows(edits.index[idle]),
            ),
        )
    return edits


def read_regions(reader: Reader, source: Source, names: pd.Index) -> Mapping[str, str]:
    """Give each area's region: those of 4T, or the user's."""
    if is_named(source, "4T"):
        return SOUTHERN_GULF
    table = reader.read(source, FISHERY["regions"])
    area = respell(table.frame["area"], names, tr("areas")).astype("str")
    region = table.frame["region"].astype("str")
    region = region.mask(region.map(loose).isin(["outside", "exterieur", "hors"]), OUTSIDE)
    table.refuse(
        "area",
        np.array([not any(lies_in(name, scope) for name in names) for scope in area]),
        tr("is not one of the areas ({names}). Correct it.", names=name_some(names, 30)),
    )
    table.refuse(
        "area",
        region.groupby(area).transform("nunique") > 1,
        tr("is listed in two regions. Keep only one."),
    )
    return dict(zip(area, region, strict=True))


def read_series(reader: Reader, source: Source, new: pd.DataFrame, plus_group: int) -> pd.DataFrame:
    """Read an older catch at age, with the groups and the plus group of the new one."""
    table = reader.read(source, FISHERY["compare"], role="against")
    old = table.frame.assign(group=table.frame.get("group", WHOLE))
    old["group"] = respell(old["group"], new["group"].unique(), tr("groups")).astype("str")
    old["group"] = spelt_as(old["group"], new["group"].unique())
    table.refuse(
        "age",
        old.duplicated(["year", "group", "age"]),
        tr(
            "is given twice for one year and group. Sum these rows, or choose with "
            "{@reading.where}."
        ),
    )
    if old["group"].nunique() > 1:
        old = old[old["group"] != WHOLE]  # the sum of the others
    if not {WHOLE} & {*old["group"], *new["group"]}:
        table.refuse(
            "group",
            ~table.frame.index.isin(old.index[old["group"].isin(new["group"])])
            & table.frame.index.isin(old.index),
            tr(
                "is not one of the groups ({names}). Correct it.",
                names=name_some(new["group"].unique()),
            ),
        )
    if not old["year"].isin(new["year"]).any():
        raise InputError(
            tr(
                "{file} has no year in common with the catch. Leave out {@against}.",
                file=table.source,
            )
        )
    return old.assign(age=old["age"].clip(upper=plus_group)).astype({"year": int, "age": int})
