"""What ``trawl`` and ``sentinel`` share: the tables at length and at age, and their gathering."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.estimators.efficiency import Chains
from geostrata.indices.conversion import Factors, check_plus_group, convert_fish
from geostrata.indices.estimate import name_years
from geostrata.indices.raising import RaisedFish
from geostrata.io.haul_columns import read_catch_header
from geostrata.language import name_option, tr
from geostrata.notes import inform, name_some, warn


def convert(
    fish: RaisedFish | None, hauls: pd.DataFrame, chains: Chains, header: str
) -> tuple[RaisedFish | None, Factors]:
    """Convert the fish of hauls that have a ``from_gear``, and give their catches' factors."""
    gear = pd.Index(chains.gears).get_indexer(hauls["from_gear"])
    if chains.by is not None and (fish is None or (chains.by == "age" and fish.aged is None)):
        raise InputError(
            tr(
                "The efficiency changes with {name}, so converting a catch needs {options}.",
                name=chains.by,
                options=name_some(
                    map(name_option, ["lengths", "fish"] if chains.by == "age" else ["lengths"])
                ),
            )
        )
    if fish is None:
        return None, Factors.flat(chains, gear)
    if chains.by == "age" and fish.aged is not None:
        check_plus_group(chains, fish.aged, fish.rules.plus_group)
    exponent = _weight_exponent(fish, header) if chains.by else np.zeros(len(gear))
    lengths, aged, factors = convert_fish(fish.lengths, fish.aged, chains, gear, exponent)
    unmeasured = (fish.lengths.numbers.sum(axis=1) == 0) & (hauls["catch"] > 0)
    if chains.by and len(years := hauls["year"][unmeasured & chains.signs[gear].any(axis=1)]):
        text = tr(
            "In {years} no fish was measured, so catches were converted as their gear's were on "
            "the whole.",
            years=name_years(years),
        )
        warn("converted_without_lengths", text)
    return replace(fish, lengths=lengths, aged=aged), factors


def _weight_exponent(fish: RaisedFish, header: str) -> np.ndarray:
    """Give the power of its length by which a fish counts in each haul's catch."""
    measure = fish.rules.raise_to
    if measure not in ("number", "kg"):
        measure = read_catch_header(header).measure
    if measure is None:
        raise InputError(
            tr(
                "A weight and a number are not converted alike, and {header!r} could be either. "
                "Give {@raise_to:number} or {@raise_to:kg}.",
                header=header,
            )
        )
    if measure == "number":
        return np.zeros(len(fish.hauls))
    b = fish.relations["b"].loc[fish.hauls["year"]]
    if b.isna().any():
        text = tr("To convert weights with no weighed fish, weight was taken as length cubed.")
        inform("weight_as_cube", text)
    return b.fillna(3.0).to_numpy()
