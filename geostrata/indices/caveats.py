"""What the user must know of an index's gaps, said once for all its years and species."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geostrata.language import tr
from geostrata.notes import inform, name_some, warn

_HEAVY_SHARE = 1 / 3
_FEW_TOWS = 10
_MOST_SHIFT = 0.1


def name_years(years: Iterable[float]) -> str:
    """Write years as runs.

    >>> name_years([1993, 1990, 1991, 1992, 2004])
    '1990–1993, 2004'
    """
    distinct = np.unique(np.fromiter(years, int))
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return name_some((f"{r[0]}–{r[-1]}" if len(r) > 1 else r[0] for r in runs if len(r)), 6)


def name_places(place: pd.Series, year: pd.Series) -> str:
    """Name places, each with its years."""
    years: dict[str, list[int]] = {}
    for name, own in zip(place.tolist(), year.tolist(), strict=True):
        years.setdefault(name, []).append(own)
    shown = [f"{n} ({name_years(years[n])})" if i < 8 else n for i, n in enumerate(sorted(years))]
    return name_some(shown)


def on_gaps(index: pd.DataFrame, rows: pd.DataFrame, place: pd.Series, files: str) -> None:
    """Name the places that were left out or imputed. ``rows`` has their ``year`` and ``status``."""
    status = rows["status"].to_numpy()
    if (own := np.isin(status, ("unsampled", "dropped"))).any():
        text = tr(
            "Left out for want of data, and not counted as zero: {names}. The index stands for as "
            "little as {share:.0%} of the strata, so years may not compare. See {file}.",
            names=name_places(place[own], rows["year"][own]),
            share=np.floor(100 * index["sampled_share"].min() + 1e-9) / 100,
            file=files,
        )
        warn("strata_left_out", text)
    if (own := status == "imputed").any():
        most = index.loc[index["imputed_share"].idxmax()]
        text = tr(
            "Imputed from a model of nearby years: {names}. That makes up to {share:.1%} of the "
            "index, in {year}. See {file}.",
            names=name_places(place[own], rows["year"][own]),
            share=most["imputed_share"],
            year=int(most["year"]),
            file=files,
        )
        warn("imputed", text)
    shift = (index["mean"] / index["observed_mean"] - 1).abs()
    if (own := (shift > _MOST_SHIFT).to_numpy()).any():
        text = tr(
            "In {years} the index moves by over 10% because imputed means replace catches that "
            "were made. Compare it with observed_mean in index.csv.",
            years=name_years(index["year"][own]),
        )
        warn("imputation_shifts", text)
    if (own := rows["rescaled"].to_numpy(bool)).any():
        text = tr(
            "In {years} the catches are too far from lognormal for exp(s²/2), so the imputed "
            "means were scaled to the catches that the model was fitted to.",
            years=name_years(rows["year"][own]),
        )
        inform("imputation_rescaled", text)


def on_surveys(hauls: pd.DataFrame) -> None:
    """Warn where a year holds several surveys, which may be of different seasons."""
    if "survey" in hauls and (mixed := hauls.groupby("year")["survey"].nunique() > 1).any():
        text = tr(
            "Several surveys were taken together in {years}. To keep one, use {@reading.where}.",
            years=name_years(mixed.index[mixed]),
        )
        warn("mixed_surveys", text)


def on_stray_years(years: pd.Series) -> None:
    """Warn of a year with almost no tows or sets, which may be a slip in typing it."""
    n = years.value_counts()
    if (stray := (n < n.median() / 10) | ((n == 1) & (n.max() > 2))).any():
        text = tr(
            "Almost no tows or sets are dated {years}. Check that the year is not mistyped.",
            years=name_years(n.index[stray]),
        )
        warn("stray_year", text)


def on_single_tows(strata: pd.DataFrame, gaps: str) -> None:
    """Name the strata that keep a single tow, and what became of their variance."""
    if not len(own := strata[strata["status"] == "single"]):
        return
    names = name_places(own["stratum"], own["year"])
    if gaps == "impute":
        text = tr(
            "A single tow, and too few other data to impute from: {names}. The standard error is "
            "unknown until you choose {@gaps:certainty}, adjust, average or drop.",
            names=names,
        )
    else:
        text = tr(
            "A single tow, whose variance comes from {@gaps:{rule}}: {names}.",
            rule=gaps,
            names=names,
        )
    warn("single_tow", text)


def on_skew(index: pd.DataFrame, heaviest: pd.DataFrame, interval: str) -> None:
    """Warn of years that rest on one tow, and say that skewed catches defeat intervals."""
    ids = ["strata_set", "species", "year"]
    heavy = heaviest[heaviest["index_share"] > _HEAVY_SHARE]
    if len(heavy := heavy.merge(index.loc[index["n_tows"] >= _FEW_TOWS, ids])):
        series = heavy["species"].astype("str")
        if index["strata_set"].nunique() > 1:
            series += " " + heavy["strata_set"].astype("str")
        text = tr(
            "One tow makes more than a third of the index: {names}. See influence.csv.",
            names=name_places(series, heavy["year"]),
        )
        warn("heavy_tow", text)
    if interval != "pooled" and (index["cv"] > 0.15).any():
        text = tr(
            "With skewed catches, 95% limits hold the truth less often than that, and mostly fall "
            "too low. On cod, {@interval:pooled} did best."
        )
        inform("skewed_catches", text)
