"""Raise samples to the landings: numbers at age, under both rules, with their bootstrap."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.ages.series import start_of_year_weights
from geostrata.catch.composition import Composition
from geostrata.estimators.bootstrap import widening

RULES = ("published", "numbers")


def fish_per_kg(share: np.ndarray, weight_kg: np.ndarray, rule: str) -> np.ndarray:
    """Give the fish of each class, down the rows, in a kilogram of catch.

    ``published`` is p / w (DFO Res. Doc. 2025/065). It applies shares by number to a weight, and
    so overcounts light fish. ``numbers`` is p / Σ p w. Under both, Σ N w is the catch.

    >>> share, weight_kg = np.array([0.5, 0.5]), np.array([0.1, 0.3])
    >>> [(1000 * fish_per_kg(share, weight_kg, rule)).round().tolist() for rule in RULES]
    [[5000.0, 1667.0], [2500.0, 2500.0]]
    """
    return share / (weight_kg if rule == "published" else (share * weight_kg).sum(axis=0))


@dataclass(frozen=True)
class Raised:
    """Fish by cell and class under each rule, their mean weight, and the years' standard errors."""

    cells: pd.DataFrame
    classes: pd.DataFrame
    rule: str
    number: dict[str, np.ndarray]
    weight_kg: np.ndarray
    se: np.ndarray
    filled: np.ndarray

    def by(self, keys: list[str]) -> pd.DataFrame:
        """Sum the cells. A group and age with no fish has no row."""
        grouped = self.cells.groupby(keys, dropna=False)
        owner, places = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
        per_cell = {f"number_{rule}": number for rule, number in self.number.items()}
        per_cell["catch_t"] = self.number[self.rule] * self.weight_kg / 1000
        sums = {
            name: pd.DataFrame(v).groupby(owner).sum().to_numpy() for name, v in per_cell.items()
        }
        place, kind = np.nonzero(sums["catch_t"] > 0)
        number = sums[f"number_{self.rule}"][place, kind]
        return pd.concat(
            [
                places.iloc[place].reset_index(drop=True),
                self.classes.iloc[kind].reset_index(drop=True),
            ],
            axis=1,
        ).assign(
            number=number,
            mean_weight_kg=1000 * sums["catch_t"][place, kind] / number,
            catch_t=sums["catch_t"][place, kind],
            **({"se": self.se[place, kind]} if keys == ["year"] else {}),
            **{f"number_{rule}": sums[f"number_{rule}"][place, kind] for rule in RULES},
        )


def raise_catch(
    cells: pd.DataFrame, classes: pd.DataFrame, compositions: Iterable[Composition], rule: str
) -> Raised:
    """Raise each cell's ``landed_t``. The standard errors are those of ``rule``."""
    shape = (len(cells), len(classes))
    number, weight_kg = {name: np.zeros(shape) for name in RULES}, np.zeros(shape)
    landed_kg, filled = cells["landed_t"].to_numpy() * 1000, np.zeros(len(cells))
    years, year = np.unique(cells["year"], return_inverse=True)
    deviations = np.zeros((len(years), len(classes), 0))
    unknown = np.zeros(len(years), dtype=bool)
    for own in compositions:
        at = (own.cells[:, None], own.classes)
        for name in RULES:
            per_kg = fish_per_kg(own.share[:, 0], own.weight_kg[:, 0], name)
            number[name][at] = landed_kg[own.cells, None] * per_kg
        weight_kg[at], filled[own.cells] = own.weight_kg[:, 0], own.filled
        if own.n_samples == 1:
            unknown[year[own.cells[landed_kg[own.cells] > 0]]] = True
        elif replicates := own.share.shape[1] - 1:
            if not deviations.size:
                deviations = np.zeros((len(years), len(classes), replicates))
            per_kg = fish_per_kg(own.share, own.weight_kg, rule)
            spread = (per_kg[:, 1:] - per_kg[:, :1]) * widening(own.n_samples)
            kg_by_year = np.bincount(year[own.cells], landed_kg[own.cells])
            for index in np.flatnonzero(kg_by_year):
                deviations[index, own.classes] += kg_by_year[index] * spread
    se = (
        deviations.std(axis=2, ddof=1) if deviations.size else np.full(deviations.shape[:2], np.nan)
    )
    se[unknown] = np.nan
    return Raised(cells, classes, rule, number, weight_kg, se, filled)


def catch_at_age(raised: Raised) -> pd.DataFrame:
    """Give the catch by year, group and age, with its CV and the gap between the two rules."""
    table = raised.by(["year"])
    table.insert(table.columns.get_loc("se") + 1, "cv", table["se"] / table["number"])
    table["rule_difference"] = table["number_published"] / table["number_numbers"] - 1
    return table.assign(jan1_weight_kg=start_of_year_weights(table))


def group_shares(at_age: pd.DataFrame) -> pd.DataFrame:
    """Give each spawning group's fish and tonnes, and its ``share`` of the year's numbers."""
    table = at_age.groupby(["year", "group"], as_index=False)[["number", "catch_t"]].sum()
    return table.assign(share=table["number"] / table.groupby("year")["number"].transform("sum"))
