"""Raise the fish measured in each tow or set to its standard catch."""

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.io.catch_header import read_catch_header
from geostrata.io.table import Table
from geostrata.jobs.indices.survey_fish import SurveyFish
from geostrata.language import tr
from geostrata.notes import inform, name_rows, warn

_HEAVIEST_SAMPLE = 1.1


def raised_numbers(
    fish: SurveyFish, hauls: pd.DataFrame, relations: pd.DataFrame, raise_to: str | None
) -> pd.DataFrame:
    """Give the ``number`` in a standard haul by ``haul`` and ``length_cm``.

    ``hauls`` is indexed by position among all the hauls, and has a ``year``, a standard ``catch``
    and the ``factor`` that brings raw counts to the standard.
    """
    at = hauls.index.get_indexer(fish.lengths.frame["haul"])
    wanted = (at >= 0) & (fish.lengths.frame["count"] > 0).to_numpy()
    table, at = fish.lengths.keep(wanted), at[wanted]
    rows, catch = table.frame, hauls["catch"].to_numpy()
    number = rows["count"].to_numpy() * sampled_inverse(table)
    if raise_to in ("number", "kg"):
        each = 1.0 if raise_to == "number" else _weights_kg(table, at, hauls, relations, number)
        catch = catch * _unit_factor(fish.catch_header, raise_to)
        number = number * catch[at] / np.bincount(at, number * each)[at]
    else:
        number = number * hauls["factor"].to_numpy()[at]
        if np.isnan(number).any():
            raise InputError(
                tr(
                    "{file}: {rows}: these counts cannot be brought to the unit of the catch. "
                    "Give {@raise_to:number} or {@raise_to:kg}, whichever the catch is in.",
                    file=table.source,
                    rows=name_rows(rows.index[np.isnan(number)]),
                )
            )
        is_whole = np.allclose(np.bincount(at, number)[at], catch[at], rtol=0.01)
        if raise_to is None and not is_whole and not {"sample_kg", "catch_kg"} <= set(rows):
            text = tr(
                "{file}: its fish were taken as the whole catch. If they are a sample, add "
                "sample_kg and catch_kg, or give {@raise_to:number} or {@raise_to:kg}.",
                file=table.source,
            )
            warn("lengths_not_raised", text)
    return pd.DataFrame({"haul": at, "length_cm": rows["length_cm"].to_numpy(), "number": number})


def _unit_factor(header: str, raise_to: str) -> float:
    """Give what brings the catch column to kilograms. Stop if it is not what --raise-to says."""
    said = read_catch_header(header)
    if said.measure not in (None, raise_to):
        raise InputError(
            tr(
                "The header {header!r} does not go with {@raise_to:{given}}. Give "
                "{@raise_to:{other}}, or rename the column.",
                header=header,
                given=raise_to,
                other=said.measure,
            )
        )
    if raise_to == "number" or said.kg_per_unit == 1:
        return 1.0
    text = tr(
        "To raise the lengths, a unit of {header!r} was taken as {kg:.6g} kg.",
        header=header,
        kg=said.kg_per_unit,
    )
    inform("catch_unit", text)
    return said.kg_per_unit


def sampled_inverse(table: Table) -> np.ndarray | float:
    """Give catch weight / sample weight. A row with neither is from a catch measured whole."""
    if not {"sample_kg", "catch_kg"} <= set(table.frame):
        return 1.0
    sample_kg, catch_kg = table.frame["sample_kg"], table.frame["catch_kg"]
    whole = sample_kg.isna() & catch_kg.isna()
    for name in ("sample_kg", "catch_kg"):
        problem = tr("is not a weight above 0. Fill it in.")
        table.refuse(name, ~(table.frame[name] > 0) & ~whole, problem)
    problem = tr("is more than the weight of the catch. Check that the two are not swapped.")
    table.refuse("sample_kg", sample_kg > _HEAVIEST_SAMPLE * catch_kg, problem)
    return (catch_kg / sample_kg).fillna(1.0).to_numpy()


def _weights_kg(
    table: Table, at: np.ndarray, hauls: pd.DataFrame, relations: pd.DataFrame, number: np.ndarray
) -> np.ndarray:
    """Give the weight of one fish of each row: from the sample's weight, else from its length."""
    rows = table.frame
    if "sample_kg" in rows and "catch_kg" not in rows:
        varies = rows["sample_kg"].groupby(at).transform("nunique") != 1
        problem = tr("is not the one weight of this sample. Correct it, or add catch_kg.")
        table.refuse("sample_kg", varies | ~(rows["sample_kg"] > 0), problem)
        return rows["sample_kg"].to_numpy() / np.bincount(at, number)[at]
    a, b = relations.loc[hauls["year"].to_numpy()[at], ["a", "b"]].to_numpy().T
    each = a * rows["length_cm"].to_numpy() ** b
    known = np.bincount(at, number * ~np.isnan(each))[at]
    if not known.all():
        raise InputError(
            tr(
                "{file}: {rows}: {@raise_to:kg} needs the weight of these samples. Add sample_kg, "
                "or give weighed fish in {@fish}.",
                file=table.source,
                rows=name_rows(rows.index[known == 0]),
            )
        )
    return np.where(np.isnan(each), np.bincount(at, number * np.nan_to_num(each))[at] / known, each)
