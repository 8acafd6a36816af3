"""The options and the inputs of ``catch``, read and checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import pandas as pd

from geostrata.catch.gears import Gears
from geostrata.catch.levels import matched_on
from geostrata.catch.raising import RULES
from geostrata.errors import InputError, check_choice
from geostrata.estimators.bootstrap import check_replicates, check_seed
from geostrata.io.fishery import Near, read_landings, read_lengths, read_port_fish
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.jobs.fishery import catch_tables
from geostrata.jobs.fishery import fishing_areas as places
from geostrata.language import name_option, tr
from geostrata.units import parse_distance_m, parse_length_class_cm

_MOST_REPLICATES = 10_000
_LEAST = {"min_fish": 1, "min_samples": 1, "min_key_samples": 1, "min_key_fish": 0, "plus_group": 1}


@dataclass(frozen=True)
class Inputs:
    """What a run works from.

    ``landings`` are the main table, then those spliced in. ``sampled`` are the fish, then their
    length frequencies. ``matched`` names what samples are matched on, besides the year.
    """

    landings: list[Table]
    sampled: list[Table]
    hierarchy: pd.DataFrame
    matched: list[str]
    gears: Gears
    waters: places.Waters
    neighbours: pd.DataFrame


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that is out of range, before any file is read."""
    check_choice(name_option("raising"), options["raising"], RULES)
    check_choice(name_option("method"), options["method"], ("auto", "direct", "key"))
    check_seed(options["seed"])
    for name, least in _LEAST.items():
        value = least if name == "min_key_samples" and options[name] is None else options[name]
        if not isinstance(value, Integral) or int(value) < least:
            raise InputError(
                tr(
                    "{option} cannot be {value}. Give a whole number of {least} or more.",
                    option=name_option(name),
                    value=value,
                    least=least,
                )
            )
    check_replicates(options["bootstrap"], _MOST_REPLICATES)
    parse_length_class_cm(options["length_class"])
    if (stated := options["length_weight"]) is not None:
        # Fulton's K at 30 cm shows a relation in grams or in millimetres.
        a, b = stated if len(stated) == 2 else (math.nan, math.nan)
        if not (2 <= b <= 4 and 0.03 < 1e5 * a * 30 ** (b - 3) < 10):
            raise InputError(
                tr(
                    "{@length_weight} gives no possible fish. Give A,B of weight in kg = A × "
                    "(length in cm) ^ B, such as 6e-6,3.1."
                )
            )


def read_inputs(reader: Reader, sources: Mapping[str, Any], options: Mapping[str, Any]) -> Inputs:
    """Read the records, and the areas and tables that they are seen through."""
    tolerance_m = parse_distance_m(options["neighbour_tolerance"], "neighbour_tolerance")
    hierarchy = catch_tables.read_hierarchy(reader, sources["hierarchy"])
    gears = catch_tables.read_gears(reader, sources["gears"])
    matched = [] if sources["fish"] is None else matched_on(hierarchy)
    waters = None
    if sources["zones"] is not None:
        waters = places.read_waters(reader, sources["zones"], sources["land"], options)
    near = waters.near if waters else None
    landings = [
        read_landings(reader, source, near, matched, "splice" if n else "landings")
        for n, source in enumerate(sources["landings"])
    ]
    sampled = _read_samples(reader, sources, options, near, matched)
    if waters is None:
        layer = places.layer_for(landings, has_ports=sources["ports"] is not None)
        waters = places.read_waters(reader, layer, sources["land"], options)
    waters = places.with_names(waters, [*landings, *sampled])
    waters = places.with_ports(waters, reader, sources["ports"])
    neighbours = catch_tables.read_neighbours(
        reader, sources["neighbour_pairs"], waters, tolerance_m
    )
    return Inputs(landings, sampled, hierarchy, matched, gears, waters, neighbours)


def _read_samples(
    reader: Reader,
    sources: Mapping[str, Any],
    options: Mapping[str, Any],
    near: Near,
    matched: list[str],
) -> list[Table]:
    """Give the fish, then the length frequencies, as far as there are any."""
    if sources["fish"] is None:
        return []
    needs_weights = options["length_weight"] is None
    fish = read_port_fish(reader, sources["fish"], near, matched, needs_weights=needs_weights)
    if sources["lengths"] is None:
        return [fish]
    return [fish, read_lengths(reader, sources["lengths"], near, fish)]
