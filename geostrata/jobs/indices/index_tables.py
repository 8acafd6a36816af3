"""What ``trawl`` and ``sentinel`` share: the tables at length and at age, and their gathering."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.estimators.efficiency import Chains
from geostrata.indices import at_age
from geostrata.indices.caveats import name_years
from geostrata.indices.conversion import Factors, check_plus_group, convert_fish
from geostrata.indices.estimate import stack
from geostrata.indices.lengths import (
    SENTINEL_POOLING,
    AtAge,
    AtLength,
    Pooling,
    numbers_at_age,
    numbers_at_length,
)
from geostrata.indices.sentinel_caveats import without_months
from geostrata.io.catch_header import read_catch_header
from geostrata.io.hauls import Hauls
from geostrata.io.outputs import Writer, write_csv
from geostrata.jobs.indices.raising import raised_numbers
from geostrata.jobs.indices.survey_fish import AgeRules, SurveyFish
from geostrata.language import name_option, tr
from geostrata.notes import inform, name_some, warn

Tables = dict[str, pd.DataFrame]


class Gathered:
    """The tables of several series, each headed by the ids of its series."""

    def __init__(self) -> None:
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, tables: Mapping[str, pd.DataFrame], **ids: str) -> None:
        """Take in the tables of one series."""
        for name, table in tables.items():
            for at, (column, value) in enumerate(ids.items()):
                table.insert(at, column, value)
            self._parts[name].append(table)

    def tables(self) -> Tables:
        """Give each table whole."""
        return {name: stack(parts) for name, parts in self._parts.items()}


@dataclass(frozen=True)
class Composition:
    """The fish of one species in each haul, and the tables of its keys."""

    lengths: AtLength
    aged: AtAge | None
    keys: Tables
    hauls: pd.DataFrame
    relations: pd.DataFrame
    rules: AgeRules

    @classmethod
    def of(
        cls, fish: SurveyFish, hauls: pd.DataFrame, rules: AgeRules, pooling: Pooling
    ) -> "Composition":
        """Raise the measured fish, and age them if there are keys."""
        relations = fish.relations(np.unique(hauls["year"]))
        raised = raised_numbers(fish, hauls, relations, rules.raise_to)
        lengths = numbers_at_length(raised, hauls, hauls["catch"].to_numpy())
        if fish.fish is None or not fish.fish.frame[["length_cm", "age"]].notna().all(axis=1).any():
            return cls(lengths, None, {}, hauls, relations, rules)
        aged = numbers_at_age(
            lengths,
            hauls,
            fish.fish.frame,
            relations,
            pooling=pooling,
            class_cm=rules.class_cm,
            plus_group=rules.plus_group,
        )
        by = list(pooling.levels[0])
        keys = {
            "keys": aged.keys.join(relations[["a", "b"]], on="year").astype({"year": int}),
            "key_counts": at_age.key_counts(fish.fish.frame, by, rules.class_cm, rules.plus_group),
        }
        return cls(lengths, aged, keys, hauls, relations, rules)

    def tables(self, design: at_age.Design) -> Tables:
        """Give the tables at length and at age of any design."""
        rules = self.rules
        own = {"at_length": at_age.at_length_table(design, self.lengths, rules.class_cm)}
        if self.aged is not None:
            depth_m = self.hauls["depth_m"].to_numpy() if "depth_m" in self.hauls else None
            own["at_age"] = at_age.at_age_table(design, self.lengths, self.aged, depth_m)
            own["mortality"], own["consistency"] = at_age.mortality_tables(
                own["at_age"], rules.z_ages, rules.z_years, rules.plus_group
            )
        return own


def aged_sets(fish: SurveyFish, hauls: Hauls, sets: pd.DataFrame, rules: AgeRules) -> Composition:
    """Raise and age the fish of fixed-gear sets, with keys pooled by month and gear."""
    if (own := fish.of(hauls.catches.columns[0], hauls)) is None:
        raise InputError(tr("{@lengths} has no fish of this species. Check its species column."))
    pooling = SENTINEL_POOLING if "month" in sets else without_months()
    return Composition.of(own, sets, rules, pooling)


def convert(
    fish: Composition | None, hauls: pd.DataFrame, chains: Chains, header: str
) -> tuple[Composition | None, Factors]:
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


def _weight_exponent(fish: Composition, header: str) -> np.ndarray:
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


def tables_of(result: Any) -> Tables:
    """Give the tables that a result holds, by the name of their file."""
    every = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: own for name, own in every.items() if isinstance(own, pd.DataFrame)}


def csv_writers(tables: Tables) -> dict[str, Writer]:
    """Give a writer for each table."""
    return {f"{name}.csv": partial(write_csv, table) for name, table in tables.items()}


def as_list(given: object) -> list[str]:
    """Take one name or several."""
    if given is None:
        return []
    several = given if isinstance(given, list | tuple | set | np.ndarray | pd.Index) else [given]
    return list(dict.fromkeys(map(str, several)))


def key_headers(given: object) -> list[str]:
    """Take the headers of ``--key``, as a list or with commas between them."""
    return [name.strip() for item in as_list(given) for name in item.split(",") if name.strip()]
