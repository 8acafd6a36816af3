"""Split numbers and biomass by age."""

import pandas as pd

from geostrata.ages.keys import length_class
from geostrata.language import count, tr
from geostrata.notes import WHOLE, inform, warn

_CELL = ["survey", "stratum", "group"]


def biomass_at_age(
    strata: pd.DataFrame, attached: pd.DataFrame, fish: pd.DataFrame
) -> pd.DataFrame:
    """Share each stratum's number by the ages of its fish, and its biomass by their weights.

    The rows with an empty age hold the fish that could not be aged, so totals are kept.
    """
    aged = _with_ages(fish[fish["haul"].isin(attached["haul"])])
    links = attached[["stratum", "haul"]].assign(scale=attached["weight"] / attached["n_fish"])
    used = aged.merge(links, on="haul")
    used["n"] = used["count"] * used["scale"]
    used["kg"] = used["n"] * used["weight_kg"]
    ages = used.groupby([*_CELL, "age"], dropna=False)[["n", "kg"]].sum()
    ages = ages[ages["n"] > 0]
    ages = (ages / ages.groupby(_CELL).transform("sum")).reset_index()
    ages = ages.merge(strata[[*_CELL, "number", "biomass_t"]], on=_CELL)
    ages = ages.assign(number=ages["number"] * ages["n"], biomass_t=ages["biomass_t"] * ages["kg"])
    if (ages["group"] != WHOLE).any():
        ages = pd.concat([ages, ages.assign(group=WHOLE)])
    return sum_at_age(ages, _CELL)


def sum_at_age(ages: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add numbers and biomass over all but ``keys`` and age."""
    sums = ages.groupby([*keys, "age"], dropna=False)[["number", "biomass_t"]].sum().reset_index()
    mean_weight_kg = 1000 * sums["biomass_t"] / sums["number"].where(sums["number"] > 0)
    return sums.assign(age=sums["age"].astype("Int64"), mean_weight_kg=mean_weight_kg)


def _with_ages(fish: pd.DataFrame) -> pd.DataFrame:
    """Spread each fish with no age over the ages of its survey, group and 1 cm length class.

    Otoliths are often taken by length class, so the aged fish alone misstate the ages.
    """
    key = ["survey", "group", "length_class"]
    fish = (
        fish[["survey", "haul", "group", "age", "count", "weight_kg"]]
        .assign(length_class=length_class(fish["length_cm"]))
        .astype({"survey": "str", "group": "str"})
    )
    aged, unaged = fish[fish["age"].notna()], fish[fish["age"].isna()]
    if unaged.empty:
        return aged
    counts = aged.groupby([*key, "age"])["count"].sum()
    shares = (counts / counts.groupby(key).transform("sum")).rename("share").reset_index()
    spread = unaged.drop(columns="age").merge(shares, on=key, how="left")
    spread["count"] *= spread["share"].fillna(1.0)
    keyed = round(spread.loc[spread["age"].notna(), "count"].sum())
    if keyed:
        inform(
            "aged_by_key",
            tr(
                "{count} with no age took the ages of their length class.",
                count=count(keyed, "fish", "fish"),
            ),
        )
    if lost := round(unaged["count"].sum()) - keyed:
        warn(
            "unaged_fish",
            tr(
                "{count} with no age had no aged fish in their length class. Their share stands "
                "under an empty age.",
                count=count(lost, "fish", "fish"),
            ),
        )
    return pd.concat([aged, spread.drop(columns="share")])
