"""What the figures and the report of a fishery call its columns and its coded values."""

import textwrap

import pandas as pd

from geostrata.language import later, tr

COLUMNS = {
    "year": later("Year"), "month": later("Month"), "area": later("Fishing area"),
    "gear": later("Gear"), "type": later("Type"), "sector": later("Sector"),
    "division": later("Division"), "region": later("Region"), "level": later("Level"),
    "rank": later("Rank"), "landed_t": later("Landed (t)"), "read_t": later("Read (t)"),
    "correction_t": later("Corrections (t)"), "bait_t": later("Bait (t)"),
    "allocated_t": later("Allocated (t)"), "set_aside_t": later("Set aside (t)"),
    "catch_t": later("Catch (t)"), "own_t": later("Own (t)"), "shared_t": later("Shared (t)"),
    "main_t": later("Main source (t)"), "source_t": later("This source (t)"),
    "difference_t": later("Difference (t)"), "n_records": later("Records"),
    "n_cells": later("Cells"), "n_samples": later("Samples"), "mean_level": later("Mean level"),
    "weighted_level": later("Weighted level"), "cells_share": later("Share of cells"),
    "landed_share": later("Share of tonnes"), "cumulative_landed_share": later("Cumulative"),
    "samples_needed": later("Samples needed"), "gain": later("Gain in level per sample"),
    "rule_difference": later("published against numbers"), "file": later("Source"),
    "jan1_weight_kg": later("Weight on 1 January (kg)"), "n_code": later("By code"),
    "n_position": later("By position"), "n_nearest_water": later("By nearest water"),
    "n_port": later("By port"), "n_flagged": later("Flagged"), "why": later("Reason"),
    "group": later("Group"),
}  # fmt: skip
GEARS = {
    "large_seiner": later("large seiner"), "small_seiner": later("small seiner"),
    "seiner": later("seiner"), "tuck_seine": later("tuck seine"), "gillnet": later("gillnet"),
    "trap": later("trap"), "other": later("other"), "fixed": later("fixed gear"),
    "mobile": later("mobile gear"),
}  # fmt: skip
GROUPS = {
    "spring": later("spring spawners"), "fall": later("fall spawners"), "all": later("all fish"),
    "unknown": later("not stated"),
}  # fmt: skip
RULES = {
    "same": later("same"), "adjacent": later("adjacent"), "any": later("any"),
    "type": later("same type"), "sector": later("same sector"), "division": later("same division"),
}  # fmt: skip
REASONS = {
    "other_source": later("another source is used"), "no_weight": later("no weight"),
    "negative_weight": later("negative weight"), "no_year": later("no year"),
    "unknown_area": later("unknown area"), "no_sample": later("no sample"),
}  # fmt: skip


def say(value: str, words: dict[str, str] | None = None) -> str:
    """Put a code into words. The user's own text stays as it is, and a blank is named."""
    if pd.isna(value):
        return tr("not stated")
    return tr(words[value]) if words and value in words else str(value).replace("within ", "±")


def label(value: str, words: dict[str, str] | None = None) -> str:
    """Say a value briefly enough for a figure. Matplotlib hides labels that start with _."""
    text = textwrap.shorten(say(value, words), 200)
    return (text if len(text) <= 26 else text[:25] + "…").replace("_", " ")


def labels(values: pd.Series, words: dict[str, str] | None = None) -> pd.Series:
    """Label a whole column."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.Series([label(value, words) for value in distinct]).take(codes).set_axis(values.index)


def span(years: pd.Series) -> str:
    """Name a run of years.

    >>> span(pd.Series([2021, 2019])), span(pd.Series([2021]))
    ('2019–2021', '2021')
    """
    first, last = int(years.min()), int(years.max())
    return str(first) if first == last else f"{first}–{last}"
