"""What the attached samples say of each stratum's fish."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_place

SAMPLE_WEIGHTS = ("fish", "equal", "density")


@dataclass(frozen=True)
class Composition:
    """The samples of each stratum, ready to be added up or resampled.

    ``sums[survey, stratum]`` has shape (sample, group, 3): the number of fish, their summed
    lengths in cm and their summed weights in kg, each times the sample's weight.
    ``hauls[survey, stratum]`` names those samples.
    """

    groups: tuple[str, ...]
    sums: dict[tuple[str, str], np.ndarray]
    hauls: dict[tuple[str, str], tuple[str, ...]]


def weigh_samples(
    attached: pd.DataFrame, fish: pd.DataFrame, mean_sa: pd.Series, rule: str
) -> pd.DataFrame:
    """Add each sample's ``n_fish``, and its ``weight``: its share of the stratum's fish.

    ``fish`` pools all fish, so large samples weigh more. ``equal`` weighs samples alike.
    ``density`` weighs each by the mean backscatter of the stratum that it came from, shared
    among that stratum's samples, as the 4T survey does (DFO Res. Doc. 2021/030, annex B).
    """
    attached = attached.assign(
        n_fish=fish.groupby("haul")["count"].sum()[attached["haul"]].to_numpy()
    )
    place = [attached["survey"], attached["stratum"]]
    weight = attached["n_fish"] if rule == "fish" else pd.Series(1.0, index=attached.index)
    if rule == "density":
        home = pd.MultiIndex.from_frame(attached[["survey", "sample_stratum"]])
        density = pd.Series(mean_sa.reindex(home).to_numpy(), index=attached.index)
        pooled = attached.groupby(place)["sample_stratum"].transform("nunique", dropna=False) > 1
        if len(lacking := attached[pooled & density.isna()]):
            raise InputError(
                tr(
                    "Sample {name} is from no stratum with transects, so "
                    "{@sample_weights:density} has no backscatter to weigh it by. Give it a "
                    "stratum, or choose another rule.",
                    name=name_place(*lacking[["survey", "sample"]].iloc[0]),
                )
            )
        sharing = weight.groupby([*place, attached["sample_stratum"]], dropna=False).transform(
            "sum"
        )
        weight = (density / sharing).where(
            pooled & (density.groupby(place).transform("sum") > 0), 1.0
        )
    return attached.assign(weight=weight / weight.groupby(place).transform("sum"))


def compose(attached: pd.DataFrame, fish: pd.DataFrame) -> Composition:
    """Sum each attached sample's fish by group."""
    group, groups = pd.factorize(fish["group"].astype("str"), sort=True)
    by_haul = np.zeros((fish["haul"].max() + 1, len(groups), 3))
    measures = np.column_stack([np.ones(len(fish)), fish["length_cm"], fish["weight_kg"]])
    np.add.at(by_haul, (fish["haul"].to_numpy(), group), measures * fish[["count"]].to_numpy())
    attached = attached[attached["weight"] > 0]
    weighted = (
        by_haul[attached["haul"]]
        * (attached["weight"] / attached["n_fish"]).to_numpy()[:, None, None]
    )
    names = attached["sample"].to_numpy()
    members = attached.groupby(["survey", "stratum"]).indices
    homes = attached["sample_stratum"].fillna("").to_numpy()
    return Composition(
        tuple(groups),
        {place: weighted[rows] for place, rows in members.items()},
        {place: tuple(homes[rows] + "\x00" + names[rows]) for place, rows in members.items()},
    )
