"""An index at length and at age, by whichever estimator gave the index in total."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.ages.keys import length_class
from geostrata.ages.mortality import catch_curves, cohort_consistency, sinclair_z
from geostrata.ages.series import spay
from geostrata.indices.conversion import add_conversion_error, conversion_cv
from geostrata.indices.estimate import crossed, ratio
from geostrata.indices.lengths import AtAge, AtLength
from geostrata.language import tr
from geostrata.notes import inform, warn

Estimator = Callable[[np.ndarray, np.ndarray], tuple[dict[str, np.ndarray], np.ndarray]]
"""From a choice of hauls and their numbers, to columns by year and part and each haul's weight."""


@dataclass(frozen=True)
class HaulDesign:
    """The hauls of one index: which rows of the numbers they are, and their position in years."""

    rows: np.ndarray
    years: np.ndarray
    year: np.ndarray
    estimator: Estimator
    interval: str

    def estimate(
        self, numbers: np.ndarray, lengths: AtLength, errors: Iterable[np.ndarray] | None
    ) -> tuple[dict[str, np.ndarray], Callable[[np.ndarray], np.ndarray]]:
        """Estimate the columns. Return too a function that adds up any table by haul weight."""
        known = lengths.known[self.rows]
        rows, year = self.rows[known], self.year[known]
        columns, weights = self.estimator(known, numbers[rows])

        def add(table: np.ndarray) -> np.ndarray:
            sums = np.zeros((len(self.years), table.shape[1]))
            np.add.at(sums, year, np.nan_to_num(weights)[:, None] * table[rows])
            return sums.ravel()

        columns["lent_share"] = ratio(add(numbers * lengths.lent[:, None]), add(numbers))
        if errors is not None:
            cv = conversion_cv(add(numbers), map(add, errors))
            columns |= add_conversion_error(columns, cv, self.interval)
        return columns, add


def at_length_table(design: HaulDesign, lengths: AtLength, class_cm: float) -> pd.DataFrame:
    """Estimate the index for each year and length class."""
    edges, into = lengths.classes(class_cm)
    errors = None if lengths.errors is None else ((own @ into).toarray() for own in lengths.errors)
    columns, _ = design.estimate((lengths.numbers @ into).toarray(), lengths, errors)
    table = pd.DataFrame(crossed(year=design.years, length_cm=edges) | columns)
    return _tidy(table, table["length_cm"].isna())


def at_age_table(
    design: HaulDesign, lengths: AtLength, aged: AtAge, depth_m: np.ndarray | None
) -> pd.DataFrame:
    """Estimate the index for each year and age, with the population's mean length and weight."""
    columns, add = design.estimate(aged.numbers, lengths, aged.errors)
    number = add(aged.numbers)
    for name, at in (("filled_share", 3), ("mean_length_cm", 1), ("mean_weight_kg", 2)):
        columns[name] = ratio(add(aged.sums[at]), number)
    if depth_m is not None:
        sounded = aged.numbers * ~np.isnan(depth_m)[:, None]
        by_depth = add(sounded * np.nan_to_num(depth_m)[:, None])
        columns["occupied_depth_m"] = ratio(by_depth, add(sounded))
    table = pd.DataFrame(crossed(year=design.years, age=aged.ages) | columns)
    unaged = table["age"].isna()
    table.loc[unaged, ["mean_length_cm", "mean_weight_kg"]] = np.nan
    keyless = table["year"].isin(aged.keys["year"][aged.keys["level"] == 0])
    table.loc[keyless & ~unaged, list(columns)] = np.nan
    shares = spay(table[~unaged].rename(columns={"mean": "number"}))[["year", "age", "spay"]]
    table = table.merge(
        shares.astype(table.dtypes[["year", "age"]].to_dict() | {"spay": float}), "left"
    )
    return _tidy(table, unaged).astype({"age": "Int64"})


def _tidy(table: pd.DataFrame, unknown: pd.Series) -> pd.DataFrame:
    """Drop the rows of unknown length or age that hold no fish."""
    table.loc[table["mean"].isna(), "imputed_share"] = np.nan
    return table[~unknown | (table["mean"] > 0)].reset_index(drop=True)


def key_counts(fish: pd.DataFrame, by: list[str], class_cm: float, plus_group: int) -> pd.DataFrame:
    """Count the aged fish that the keys are made of, by length class and age."""
    fish = fish.dropna(subset=["length_cm", "age"])
    fish = fish.assign(
        length_cm=length_class(fish["length_cm"], class_cm),
        age=fish["age"].clip(upper=plus_group).astype(int),
    )
    counts = fish.groupby([*by, "length_cm", "age"], dropna=False)["count"].sum()
    return counts.rename("n_fish").reset_index().astype({"year": int})


def mortality_tables(
    at_age: pd.DataFrame, ages: tuple[int, int], n_years: int, plus_group: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimate total mortality by both methods, and cohort consistency, without the plus group."""
    rows = at_age[["year", "age", "mean"]].dropna().astype({"age": int})
    rows = rows[rows["age"] < plus_group]
    if ages[1] >= plus_group:
        text = tr("Z leaves out age {age} and over, which is the plus group.", age=plus_group)
        inform("z_without_plus_group", text)
    fits = {
        "sinclair": sinclair_z(rows, ages=ages, n_years=n_years),
        "catch_curve": catch_curves(rows, ages=ages),
    }
    table = pd.concat({name: own.astype(float) for name, own in fits.items()}, names=["method"])
    table = table.reset_index("method").reset_index(drop=True)
    table = table.astype(dict.fromkeys(["first_year", "last_year", "n_points", "n_zeros"], int))
    if table["n_zeros"].any():
        text = tr(
            "Some ages of {@z_ages} have an index of 0, which has no logarithm. Leaving them out "
            "lowers Z. See n_zeros in mortality.csv."
        )
        warn("z_with_zeros", text)
    return table, cohort_consistency(rows)
