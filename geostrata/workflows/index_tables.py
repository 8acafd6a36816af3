"""What ``trawl`` and ``sentinel`` share: the tables at length and at age, and their gathering."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geostrata.indices import at_age
from geostrata.indices.estimate import stack
from geostrata.indices.lengths import Pooling, numbers_at_age, numbers_at_length
from geostrata.io.outputs import Writer, write_csv
from geostrata.workflows.raising import raised_numbers
from geostrata.workflows.survey_fish import AgeRules, SurveyFish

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


def composition_tables(
    fish: SurveyFish, hauls: pd.DataFrame, rules: AgeRules, pooling: Pooling
) -> tuple[Tables, Callable[[at_age.Design], Tables]]:
    """Age the hauls of one species. Give its keys, and a function for the tables of any design."""
    relations = fish.relations(np.unique(hauls["year"]))
    raised = raised_numbers(fish, hauls, relations, rules.raise_to)
    lengths = numbers_at_length(raised, hauls, hauls["catch"].to_numpy())
    aged, keys = None, {}
    if fish.fish is not None and fish.fish.frame[["length_cm", "age"]].notna().all(axis=1).any():
        aged = numbers_at_age(
            lengths, hauls, fish.fish.frame, relations, pooling=pooling, class_cm=rules.class_cm,
            plus_group=rules.plus_group,
        )  # fmt: skip
        by = list(pooling.levels[0])
        keys["keys"] = aged.keys.join(relations[["a", "b"]], on="year").astype({"year": int})
        keys["key_counts"] = at_age.key_counts(
            fish.fish.frame, by, rules.class_cm, rules.plus_group
        )

    def tables(design: at_age.Design) -> Tables:
        own = {"at_length": at_age.at_length_table(design, lengths, rules.class_cm)}
        if aged is not None:
            depth_m = hauls["depth_m"].to_numpy() if "depth_m" in hauls else None
            own["at_age"] = at_age.at_age_table(design, lengths, aged, depth_m)
            own["mortality"], own["consistency"] = at_age.mortality_tables(
                own["at_age"], rules.z_ages, rules.z_years, rules.plus_group
            )
        return own

    return keys, tables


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
