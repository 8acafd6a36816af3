"""Summaries of an allocation: what each cell took, from how far, and where to sample next."""

import numpy as np
import pandas as pd

from geostrata.catch.ledger import CELL
from geostrata.estimators.borrowing import Borrowed

_MOST_PRIORITIES = 10


def cell_samples(cells: pd.DataFrame, samples: pd.DataFrame, taken: Borrowed) -> pd.DataFrame:
    """Give a row for each cell and each sample that it took."""
    cell = np.repeat(np.arange(len(cells)), taken.n_samples)
    named = cells[CELL].astype({"area": "category", "gear": "category"})
    return (
        named.iloc[cell]
        .reset_index(drop=True)
        .assign(
            sample=samples["sample"].astype("category").array[taken.links.indices],
            sample_year=samples["year"].to_numpy()[taken.links.indices],
        )
    )


def sample_tonnes(cells: pd.DataFrame, taken: Borrowed) -> np.ndarray:
    """Give the tonnes that each sample stands for, a cell's being split equally among its own."""
    return taken.links.T @ (cells["landed_t"].to_numpy() / np.maximum(taken.n_samples, 1))


def borrowing(cells: pd.DataFrame, samples: pd.DataFrame, taken: Borrowed) -> pd.DataFrame:
    """Give each year's tonnes of an ``area`` that the samples of ``from_area`` stand for."""
    origin, names = pd.factorize(samples["area"], sort=True, use_na_sentinel=False)
    by_origin = taken.links @ (origin[:, None] == np.arange(len(names))).astype(float)
    cell, column = np.nonzero(by_origin)
    rows = (
        cells[["year", "area"]]
        .iloc[cell]
        .assign(
            from_area=names[column].array,
            landed_t=cells["landed_t"].to_numpy()[cell]
            * by_origin[cell, column]
            / taken.n_samples[cell],
        )
    )
    return (
        _with_landings(rows)
        .groupby(["year", "area", "from_area"], as_index=False, dropna=False)
        .sum()
    )


def _with_landings(cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out cells of 0 t: a table padded with zeros must give the same summaries."""
    return cells[cells["landed_t"] > 0]


def level_table(allocation: pd.DataFrame, hierarchy: pd.DataFrame) -> pd.DataFrame:
    """Give the cells and the tonnes of each level, as in table 4 of DFO Res. Doc. 2025/065."""
    sums = (
        _with_landings(allocation).groupby("level")["landed_t"].agg(n_cells="size", landed_t="sum")
    )
    table = hierarchy.join(sums.reindex(hierarchy["level"], fill_value=0), on="level")
    for name, values in (("cells", table["n_cells"]), ("landed", table["landed_t"])):
        table[f"{name}_share"] = values / values.sum()
        table[f"cumulative_{name}_share"] = values.cumsum() / values.sum()
    return table


def mean_levels(allocation: pd.DataFrame) -> pd.DataFrame:
    """Give each year's mean level, plain and weighted by the landings."""
    rows = _with_landings(allocation).eval("product = level * landed_t").groupby("year")
    return pd.DataFrame(
        {
            "n_cells": rows.size(),
            "mean_level": rows["level"].mean(),
            "weighted_level": rows["product"].sum() / rows["landed_t"].sum(),
        }
    ).reset_index()


def priorities(
    cells: pd.DataFrame, level: np.ndarray, at_first: np.ndarray, min_samples: int, n_levels: int
) -> pd.DataFrame:
    """Rank each year's cells by what one more sample in them is worth.

    gain = (the cell's share of the year's tonnes) × (level − 1) / (samples that level 1 lacks).
    It is the fall in the year's weighted mean level, for each sample, once the cell has enough of
    its own. ``at_first`` counts those that it has. A cell with none anywhere is one level past
    the last.
    """
    needed = np.maximum(min_samples - at_first, 1)
    share = cells["landed_t"] / cells.groupby("year")["landed_t"].transform("sum")
    table = cells[[*CELL, "landed_t"]].assign(
        level=np.where(level > 0, level, np.nan),
        samples_needed=needed,
        gain=share * np.where(level > 0, level - 1, n_levels) / needed,
    )
    table = table[table["gain"] > 0].dropna(subset=CELL)
    table = table.sort_values(["year", "gain"], ascending=[True, False], kind="stable")
    table.insert(1, "rank", table.groupby("year").cumcount() + 1)
    return table[table["rank"] <= _MOST_PRIORITIES].reset_index(drop=True)
