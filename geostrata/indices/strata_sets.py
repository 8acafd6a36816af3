"""Named sets of strata, and the conversion of a reduced series to the full one."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.estimators.stratified import log_limits
from geostrata.indices.estimate import Tables, TableStack
from geostrata.language import tr
from geostrata.notes import WHOLE, name_some, warn

# The northern Gulf cod index, and its series without the shallow strata (DFO Res. Doc. 2022/049).
_PRESETS = {"ngsl_cod": "801-824,827-839,841", "ngsl_cod_reduced": "801-824,827-834"}
# A line through fewer years leaves under two degrees of freedom for its error.
_LEAST_YEARS = 4
# A longer range is a typing mistake, and would fill the memory.
_LONGEST_RANGE = 100_000


def choose_strata(specs: Sequence[str], strata: np.ndarray) -> dict[str, np.ndarray]:
    """Mark the strata of each set: ``all``, a preset, or ``NAME=801-824,830``.

    >>> choose_strata(["deep=2-3,X"], np.array(["01", "02", "03", "X"]))["deep"].tolist()
    [False, True, True, True]
    """
    sets: dict[str, np.ndarray] = {}
    for spec in specs or [WHOLE]:
        name, _, members = (part.strip() for part in str(spec).partition("="))
        members = members or _PRESETS.get(name.lower().replace("-", "_"), "")
        if not name or name in sets or not (members or name == WHOLE):
            raise InputError(
                tr(
                    "{@strata_sets} cannot be {text!r}. Give each set once, as one of {names} or "
                    "as NAME=801-824,830.",
                    text=spec,
                    names=name_some([WHOLE, *_PRESETS]),
                )
            )
        sets[name] = _members(name, members, strata) if members else np.ones(len(strata), bool)
    return sets


def _plain(stratum: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", stratum.strip().casefold())


def _members(name: str, members: str, strata: np.ndarray) -> np.ndarray:
    known, wanted = [_plain(stratum) for stratum in strata], set()
    for item in filter(None, map(_plain, re.split("[,;]", members))):
        ends = None if item in known else re.fullmatch(r"(\d+) ?[-–] ?(\d+)", item)
        spanned = range(int(ends[1]), int(ends[2]) + 1) if ends else range(0)
        wanted |= set(map(str, spanned)) if 0 < len(spanned) < _LONGEST_RANGE else {item}
    if absent := sorted(wanted - set(known)):
        text = tr(
            "The set {name} lists stratum {names}, which the strata do not have.",
            name=name,
            names=name_some(absent),
        )
        if len(absent) == len(wanted):
            raise InputError(text + " " + tr("They are: {names}.", names=name_some(strata)))
        warn("absent_strata", text)
    return np.isin(known, list(wanted))


def convert_series(
    reduced: np.ndarray, full: np.ndarray, complete: np.ndarray
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Regress log(full) on log(reduced) over the ``complete`` years, and convert every year.

    ``converted`` is exp(prediction + s² / 2). Its limits are those of a new year's prediction.
    ``spliced`` is the full index where it is complete, and the converted one elsewhere.

    >>> reduced = np.array([1.0, 2, 4, 8, 16])
    >>> rows, fit = convert_series(reduced, 3 * reduced, np.arange(5) > 0)
    >>> round(float(rows["spliced"][0]), 6), round(fit["slope"], 6)
    (3.0, 1.0)
    """
    x, y = (np.log(np.where(series > 0, series, np.nan)) for series in (reduced, full))
    used = complete & ~np.isnan(x + y)
    n = int(used.sum())
    fit = {"n_years": n} | dict.fromkeys(("intercept", "slope", "residual_sd", "r2"), np.nan)
    converted, se, low, high = np.full((4, len(x)), np.nan)
    if n >= _LEAST_YEARS and np.ptp(x[used]) > 1e-9 and np.ptp(y[used]) > 1e-9:
        slope, intercept = np.polyfit(x[used], y[used], 1)
        variance = ((y - intercept - slope * x)[used] ** 2).sum() / (n - 2)
        leverage = (1 + (x - x[used].mean()) ** 2 / x[used].var()) / n
        median, log_se = np.exp(intercept + slope * x), np.sqrt(variance * (1 + leverage))
        converted = median * np.exp(variance / 2)
        se = converted * np.sqrt(np.expm1(log_se**2))
        low, high = log_limits(median, median * log_se, np.array(n - 2))
        fit |= {
            "intercept": float(intercept),
            "slope": float(slope),
            "residual_sd": variance**0.5,
            "r2": 1 - variance * (n - 2) / (n * y[used].var()),
        }
    rows = {
        "reduced": reduced,
        "full": full,
        "complete": complete,
        "converted": converted,
        "converted_se": se,
        "ci_low": low,
        "ci_high": high,
        "spliced": np.where(complete, full, converted),
    }
    return pd.DataFrame(rows), fit


def parse_sets(text: str, sets: Mapping[str, np.ndarray]) -> tuple[str, str]:
    """Read ``REDUCED:FULL``, two sets of which the first lies within the second."""
    reduced, _, full = (name.strip() for name in str(text).partition(":"))
    if not {reduced, full} <= set(sets) or not (
        (sets[reduced] <= sets[full]).all() and (sets[reduced] < sets[full]).any()
    ):
        raise InputError(
            tr(
                "{@reduced_to_full} cannot be {text!r}. Write it as REDUCED:FULL, with two sets "
                "of {@strata_sets}, the first a part of the second. The sets are: {names}.",
                text=text,
                names=name_some(sets),
            )
        )
    return reduced, full


def reduced_to_full_tables(tables: Tables, reduced: str, full: str) -> Tables:
    """Convert the reduced series, in total and at each age.

    A year is complete if it covers as much of the full set as any does, and has tows outside the
    reduced set: a full index that is only imputed there teaches nothing.
    """
    stacked, failed = TableStack(), []
    series = [tables["index"].assign(age=np.nan)]
    if "at_age" in tables:
        series.append(tables["at_age"].dropna(subset="age").astype({"age": float}))
    means = pd.concat(own[["species", "age", "year", "strata_set", "mean"]] for own in series)
    index = tables["index"].set_index(["species", "year"]).sort_index()
    whole, part = (index[index["strata_set"] == name] for name in (full, reduced))
    covered = whole["sampled_share"]
    is_covered = covered > covered.groupby("species").transform("max") - 1e-9
    complete = is_covered & (whole["n_tows"] > part["n_tows"])
    for _, own in means.groupby(["species", "age"], dropna=False, sort=False):
        species, age = own["species"].iloc[0], own["age"].iloc[0]
        both = own.pivot(index="year", columns="strata_set", values="mean")
        rows, fit = convert_series(
            both[reduced].to_numpy(), both[full].to_numpy(), complete[species].to_numpy()
        )
        parts = {"reduced_to_full": rows, "reduced_to_full_fits": pd.DataFrame([fit])}
        rows.insert(0, "year", both.index)
        for table in parts.values():
            table.insert(0, "age", pd.Series(age, table.index).astype("Int64"))
        stacked.add(parts, species=species)
        if np.isnan(fit["slope"]):
            failed.append(species if np.isnan(age) else f"{species} ({age:.0f})")
    if failed:
        text = tr(
            "Not converted, for want of {n} complete years with fish: {names}.",
            n=_LEAST_YEARS,
            names=name_some(failed),
        )
        warn("not_converted", text)
    return stacked.tables()
