"""What the figures and the report of a fishery call its columns and its coded values."""

import textwrap

import numpy as np
import pandas as pd

from geostrata.language import N_, tr

COLUMNS = {
    "year": N_("Year"), "month": N_("Month"), "area": N_("Fishing area"),
    "gear": N_("Gear"), "type": N_("Type"), "sector": N_("Sector"),
    "division": N_("Division"), "region": N_("Region"), "level": N_("Level"),
    "rank": N_("Rank"), "landed_t": N_("Landed (t)"), "read_t": N_("Read (t)"),
    "correction_t": N_("Corrections (t)"), "bait_t": N_("Bait (t)"),
    "allocated_t": N_("Allocated (t)"), "set_aside_t": N_("Set aside (t)"),
    "catch_t": N_("Catch (t)"), "own_t": N_("Own (t)"), "shared_t": N_("Shared (t)"),
    "main_t": N_("Main source (t)"), "source_t": N_("This source (t)"),
    "difference_t": N_("Difference (t)"), "n_records": N_("Records"),
    "n_cells": N_("Cells"), "n_samples": N_("Samples"), "mean_level": N_("Mean level"),
    "weighted_level": N_("Weighted level"), "cells_share": N_("Share of cells"),
    "landed_share": N_("Share of tonnes"), "cumulative_landed_share": N_("Cumulative"),
    "samples_needed": N_("Samples needed"), "gain": N_("Gain in level per sample"),
    "rule_difference": N_("published against numbers"), "file": N_("Source"),
    "jan1_weight_kg": N_("Weight on 1 January (kg)"), "n_code": N_("By code"),
    "n_position": N_("By position"), "n_nearest_water": N_("By nearest water"),
    "n_port": N_("By port"), "n_flagged": N_("Flagged"), "why": N_("Reason"),
    "group": N_("Group"),
}  # fmt: skip
GEARS = {
    "large_seiner": N_("large seiner"), "small_seiner": N_("small seiner"),
    "seiner": N_("seiner"), "tuck_seine": N_("tuck seine"), "gillnet": N_("gillnet"),
    "trap": N_("trap"), "other": N_("other"), "fixed": N_("fixed gear"),
    "mobile": N_("mobile gear"),
}  # fmt: skip
GROUPS = {
    "spring": N_("spring spawners"), "fall": N_("fall spawners"), "all": N_("all fish"),
    "unknown": N_("not stated"),
}  # fmt: skip
RULES = {
    "same": N_("same"), "adjacent": N_("adjacent"), "any": N_("any"),
    "type": N_("same type"), "sector": N_("same sector"), "division": N_("same division"),
}  # fmt: skip
REASONS = {
    "other_source": N_("another source is used"), "no_weight": N_("no weight"),
    "negative_weight": N_("negative weight"), "no_year": N_("no year"),
    "unknown_area": N_("unknown area"), "no_sample": N_("no sample"),
}  # fmt: skip


def say(value: object, words: dict[str, str] | None = None) -> str:
    """Put a code into words. The user's own text stays as it is, and a blank is named."""
    if pd.isna(value):
        return tr("not stated")
    code = str(value)
    return tr(words[code]) if words and code in words else code.replace("within ", "±")


def label(value: object, words: dict[str, str] | None = None) -> str:
    """Shorten a value's words for a figure. Matplotlib hides labels that start with _."""
    text = textwrap.shorten(say(value, words), 200)
    return (text if len(text) <= 26 else text[:25] + "…").replace("_", " ")


def labels(values: pd.Series, words: dict[str, str] | None = None) -> pd.Series:
    """Label a whole column."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.Series([label(value, words) for value in distinct]).take(codes).set_axis(values.index)


def span(years: pd.Series | np.ndarray) -> str:
    """Name a run of years.

    >>> span(pd.Series([2021, 2019])), span(pd.Series([2021]))
    ('2019–2021', '2021')
    """
    first, last = int(years.min()), int(years.max())
    return str(first) if first == last else f"{first}–{last}"
