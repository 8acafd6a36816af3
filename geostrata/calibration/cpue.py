"""Commercial catch rates, standardised by a multiplicative model (Gavaris 1980), and at age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import kl_div, stdtrit

from geostrata.calibration.gillnets import assign_regions
from geostrata.errors import InputError
from geostrata.indices.estimate import Tables, TableStack, name_years
from geostrata.io.gear_tables import HEAVIEST_FISH_KG, warn_left_out
from geostrata.io.table import Table
from geostrata.io.values import match_spelling
from geostrata.language import N_, tr
from geostrata.notes import WHOLE, inform, name_rows, warn

STANDARD_NET_M = 25.6032
"""14 fathoms."""
# Far more steps than a quasi-Poisson fit takes if it has a best fit.
_MOST_STEPS = 100
# The last week of the spring half of the year.
_MIDYEAR_WEEK = 26
# Above this share of a season's rows, those outside the weeks get a warning, and not only a note.
_MOST_OUTSIDE = 0.2
# With fewer rows, one trip can move a year's index.
_FEW_ROWS = 10
_CELL = ["year", "region"]
_ROW = [*_CELL, "group", "age"]
_REASONS = {
    "no area": N_("the area is blank"),
    "no catch": N_("the catch is blank (if that means no fish, write 0)"),
    "no effort": N_("the effort is blank or 0"),
    "zero catch": N_("a catch of 0 has no logarithm (to keep it, give {@zeros:keep})"),
}


def standard_effort(rows: pd.DataFrame) -> pd.Series:
    """Compute hauls of a standard net: trips × nets × hauls × net length / 14 fathoms.

    An absent column counts as 1, or as the standard length. A blank leaves the effort unknown.

    >>> standard_effort(pd.DataFrame({"nets": [5], "hauls": 2, "net_length_m": 51.2064})).item()
    20.0
    """
    effort = rows.filter(["trips", "nets", "hauls"]).prod(axis=1, skipna=False)
    return effort * (rows.get("net_length_m", STANDARD_NET_M) / STANDARD_NET_M)


def screen_logbooks(
    table: Table, season: str, span: tuple[int, int], zeros: str, regions: Mapping[str, str] | None
) -> pd.DataFrame:
    """Add to each row its effort, its region and the first ``reason`` to leave it out, if any."""
    frame, source = table.frame, table.source
    rows = frame.reindex(columns=["year", "week", "area", "catch_kg"])
    rows = rows.astype({"year": int, "week": int, "area": "str"})
    inside = rows["week"].between(*span)
    if not inside.any():
        text = tr(
            "{file} has no row in weeks {first} to {last}. Check {@season} and {@weeks}.",
            file=source,
            first=span[0],
            last=span[1],
        )
        raise InputError(text)
    in_season = inside | ((rows["week"] <= _MIDYEAR_WEEK) == (season == "spring"))
    rows["effort"], rows["region"] = standard_effort(frame), WHOLE
    if season == "fall":
        rows["region"] = assign_regions(table.keep(in_season.to_numpy()), regions)
    if "area" not in frame or (rows["region"].dropna() != WHOLE).any():
        rows["area"] = WHOLE
    faults = {
        "other season": ~in_season,
        "repeated trip": _repeated_trips(table),
        "no region": rows["region"].isna(),
        "other week": ~inside,
        "no area": rows["area"].isna(),
        "no catch": rows["catch_kg"].isna(),
        "no effort": ~(rows["effort"] > 0),
        "zero catch": (rows["catch_kg"] == 0) & (zeros != "keep"),
    }
    rows["reason"] = pd.Series(
        np.select(list(faults.values()), list(faults), np.array(None)), rows.index, "str"
    )
    if n := int((~inside).sum()):
        text = tr("Rows outside weeks {first} to {last}: {n:,}.", first=span[0], last=span[1], n=n)
        is_much = (in_season & ~inside).sum() > _MOST_OUTSIDE * in_season.sum()
        (warn if is_much else inform)("other_weeks", text)
    for reason, said in _REASONS.items():
        warn_left_out(source, rows.index[rows["reason"] == reason], reason, said)
    return rows.sort_values(list(rows.columns))


def _repeated_trips(table: Table) -> pd.Series:
    """Mark the copies of a row with a trip's id. Rows with no id may be alike by chance."""
    frame = table.frame
    alike = frame.duplicated()
    named = frame["trip"].notna() if "trip" in frame else pd.Series(False, frame.index)
    if (alike & named).any():
        text = tr(
            "{file}: {rows}: the trip is written more than once, and counts once.",
            file=table.source,
            rows=name_rows(frame.index[alike & named]),
        )
        warn("repeated_trip", text)
    if (maybe_copied := alike & ~named & (frame["catch_kg"] > 0)).any():
        text = tr(
            "{file}: {rows} repeat other rows, and all count. If they are copies, remove them.",
            file=table.source,
            rows=name_rows(frame.index[maybe_copied]),
        )
        warn("repeated_rows", text)
    trips = frame[named & ~alike & (frame["catch_kg"] > 0)].drop(columns="catch_kg")
    if (split := trips.duplicated(keep=False)).any():
        text = tr(
            "{file}: {rows} give one trip and effort with different catches, and each counts that "
            "effort. If they are parts of one landing, add them up.",
            file=table.source,
            rows=name_rows(trips.index[split]),
        )
        warn("split_trip", text)
    return alike & named


def estimate_index(rows: pd.DataFrame, zeros: str) -> Tables:
    """Standardise the screened rows of each region. Return the index, effects and models."""
    by_region = TableStack()
    rows = rows[~rows["reason"].isin(["other season", "repeated trip", "no region"])]
    for region, own in rows.groupby("region"):
        try:
            by_region.add(_of_region(own, zeros), region=str(region))
        except InputError as error:
            if region == WHOLE:
                raise
            raise InputError(tr("{name}: {text}", name=region, text=error)) from None
    tables = by_region.tables()
    index = tables["index"] = tables["index"][["year", *tables["index"].columns.drop("year")]]
    if len(years := index["year"][index["n_rows"] < _FEW_ROWS]):
        text = tr(
            "In {years} an index rests on fewer than {n} rows, and is empty if on none.",
            years=name_years(years),
            n=_FEW_ROWS,
        )
        warn("few_rows", text)
    return tables


def _of_region(rows: pd.DataFrame, zeros: str) -> Tables:
    used = rows[rows["reason"].isna()]
    factors = ["week"] if (rows["area"] == WHOLE).all() else ["area", "week"]
    # A year, area or week with no fish at all has an effect of 0, and tells nothing of the others.
    has_fish = [used.groupby(name)["catch_kg"].transform("any") for name in ("year", *factors)]
    if (fitted := used[np.logical_and.reduce(has_fish)]).empty:
        raise InputError(tr("No row has both a catch above 0 and an effort."))
    fit = standardise(fitted, factors, zeros=zeros == "keep")
    fished = rows[rows["reason"].isna() | (rows["reason"] == "zero catch")]
    sums = fished.groupby("year")[["catch_kg", "effort"]].sum()
    index = fit.index.set_index("year").reindex(np.unique(rows["year"])).rename_axis("year")
    index.loc[sorted(set(used["year"]) - set(fitted["year"])), "index"] = 0.0
    index["raw_mean"] = sums["catch_kg"] / sums["effort"]
    index["catch_kg"] = rows.groupby("year")["catch_kg"].sum(min_count=1)
    index["standard_effort"] = index["catch_kg"] / index["index"].where(index["index"] > 0)
    for name, own in (
        ("n_rows", used),
        ("n_zero", fished[fished["catch_kg"] == 0]),
        ("n_no_effort", rows[rows["reason"] == "no effort"]),
    ):
        index[name] = own["year"].value_counts().reindex(index.index, fill_value=0)
    model = {"model": " + ".join(["year", *factors]), "zeros": zeros, **fit.summary}
    return {"index": index.reset_index(), "effects": fit.effects, "models": pd.DataFrame([model])}


@dataclass(frozen=True)
class Standardised:
    """The index by year, the other factors' effects, and a summary of the fit."""

    index: pd.DataFrame
    effects: pd.DataFrame
    summary: dict[str, float]


def standardise(rows: pd.DataFrame, factors: Sequence[str], *, zeros: bool) -> Standardised:
    """Fit ``catch_kg / effort ~ year + factors``, and predict each year's rate.

    Without ``zeros`` the fit is least squares on the log rate, and the index is
    exp(prediction + s² / 2). With them it is a quasi-Poisson model of the rate, with sandwich
    errors. Either way the prediction is at the mean effect of all the rows' areas and weeks.

    >>> rows = pd.DataFrame({"year": [1, 1, 2, 2, 2], "week": [1, 2, 2, 2, 1], "effort": 1})
    >>> rows["catch_kg"] = 3.0 ** rows["year"] * rows["week"]
    >>> index = standardise(rows, ["week"], zeros=False).index["index"]
    >>> round(float(index[1] / index[0]), 9)
    3.0
    """
    levels = {name: pd.factorize(rows[name], sort=True) for name in ("year", *factors)}
    blocks = [sparse.eye_array(len(ids), format="csr")[at] for at, ids in levels.values()]
    design = sparse.hstack([blocks[0], *(own[:, 1:] for own in blocks[1:])], format="csr")
    n_years, freedom = blocks[0].shape[1], design.shape[0] - design.shape[1]
    if np.linalg.matrix_rank((design.T @ design).toarray()) < design.shape[1] or freedom < 1:
        raise InputError(
            tr(
                "The years cannot be told from the areas or weeks: the rows are too few, or some "
                "years share no area or week with the others. Add rows, or join areas."
            )
        )
    rate = (rows["catch_kg"] / rows["effort"]).to_numpy()
    beta, covariance, variance, explained = (_quasi_poisson if zeros else _lognormal)(design, rate)
    usual = np.r_[np.zeros(n_years), design.mean(axis=0)[n_years:]]

    def contrasts(matrix: np.ndarray, name: str, shift: float = 0) -> pd.DataFrame:
        value = np.exp(matrix @ beta + shift)
        cv = np.sqrt(np.einsum("ij,jk,ik->i", matrix, covariance, matrix).clip(0))
        reach = np.exp(stdtrit(freedom, 0.975) * cv)
        return pd.DataFrame(
            {
                name: value,
                "se": value * cv,
                "cv": cv,
                "ci_low": value / reach,
                "ci_high": value * reach,
            }
        )

    index = contrasts(np.eye(n_years, len(beta)) + usual, "index", variance / 2)
    index.insert(0, "year", levels["year"][1])
    effects, first = [], n_years
    for name in factors:
        at, ids = levels[name]
        matrix = np.zeros((len(ids), len(beta)))
        matrix[:, first : first + len(ids) - 1] = np.eye(len(ids))[:, 1:]
        first += len(ids) - 1
        n_rows = np.bincount(at)
        own = contrasts(matrix - n_rows @ matrix / len(at), "effect")
        named = pd.DataFrame({"factor": name, "level": ids.astype("str"), "n_rows": n_rows})
        effects.append(named.join(own))
    summary = {"n_rows": len(rows), "n_parameters": len(beta), "explained_share": explained}
    return Standardised(index, pd.concat(effects, ignore_index=True), summary)


def _weighted(design: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    return (design.T @ design.multiply(weights[:, None])).toarray()


def _explained(left: float, whole: float) -> float:
    return 1 - left / whole if whole > 0 else np.nan


def _lognormal(
    design: sparse.csr_array, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    y, inverse = np.log(rate), np.linalg.inv((design.T @ design).toarray())
    beta = inverse @ (design.T @ y)
    squares = np.sum((y - design @ beta) ** 2)
    variance = squares / (len(y) - len(beta))
    return beta, variance * inverse, variance, _explained(squares, len(y) * y.var())


def _quasi_poisson(
    design: sparse.csr_array, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    eta = np.log((rate + rate.mean()) / 2)
    for _ in range(_MOST_STEPS):
        mean = np.exp(eta)
        inverse = np.linalg.pinv(_weighted(design, mean), hermitian=True)
        beta = inverse @ (design.T @ (mean * eta + rate - mean))
        if np.abs(design @ beta - eta).max() < 1e-9:
            break
        eta = design @ beta
    else:
        text = tr("With its zeros kept, the model has no best fit. Give {@zeros:leave-out}.")
        raise InputError(text)
    spread = _weighted(design, (rate - mean) ** 2) * len(rate) / (len(rate) - len(beta))
    explained = _explained(kl_div(rate, mean).sum(), kl_div(rate, rate.mean()).sum())
    return beta, inverse @ spread @ inverse, 0.0, explained


def index_at_age(index: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Compute fish per haul of a standard net: number / (catch / index).

    The catch is the weight of all the table's fish where it has weights, so that logbooks may be a
    sample of the fishery. Otherwise it is the logbooks' own. The groups share one effort, since
    the logbooks' catch rate is that of them all.
    """
    rows = table.frame.astype({"year": int, "age": int})
    rows["group"] = rows["group"].astype("str") if "group" in rows else WHOLE
    if (index["region"] == WHOLE).all():
        rows["region"] = WHOLE
    elif "region" not in rows:
        text = tr("{file} has no column 'region', and the index is by region.", file=table.source)
        raise InputError(text)
    else:
        rows["region"] = match_spelling(rows["region"], index["region"], "region").astype("str")
    rows["kg"] = rows["number"] * rows.get("mean_weight_kg", 0.0)
    rows = rows.sort_values([*_ROW, "number", "kg"])
    rows = rows.groupby(_ROW, as_index=False)[["number", "kg"]].sum()
    rows = rows.merge(index[[*_CELL, "index", "catch_kg"]])
    if rows.empty:
        text = tr("{file} has no year and region in common with the logbooks.", file=table.source)
        raise InputError(text)
    lacking = index.merge(rows[_CELL].drop_duplicates(), how="left", indicator=True)
    if len(years := lacking["year"][lacking["_merge"] == "left_only"]):
        text = tr(
            "{file} lacks {years} in some region, which then has no index at age.",
            file=table.source,
            years=name_years(years),
        )
        warn("no_catch_at_age", text)
    if "mean_weight_kg" in table.frame:
        rows["catch_kg"] = rows.groupby(_CELL)["kg"].transform("sum")
        text = tr("For the index at age, effort is the weight of the catch at age over the index.")
        inform("effort_at_age", text)
        _warn_if_one_group(rows, table.source)
    else:
        text = tr(
            "{file} has no mean_weight_kg, so the logbooks were taken to hold its whole catch.",
            file=table.source,
        )
        warn("effort_at_age", text)
        _warn_if_thousands(rows, table.source)
    rate = rows["index"] / rows["catch_kg"].where(rows["catch_kg"] > 0)
    rows = rows.assign(index=rows["number"] * rate, standard_effort=1 / rate.where(rate > 0))
    columns = [*_ROW, "index", "number", "standard_effort"]
    return rows.sort_values(["region", "group", "year", "age"], ignore_index=True)[columns]


def _warn_if_one_group(rows: pd.DataFrame, source: str) -> None:
    if len(groups := rows["group"].unique()) == 1 and groups[0] != WHOLE:
        text = tr(
            "{file} gives group {name} alone, which was taken as the whole catch. If the nets "
            "caught other groups, its index at age is too high: give them all.",
            file=source,
            name=groups[0],
        )
        warn("one_group", text)


def _warn_if_thousands(rows: pd.DataFrame, source: str) -> None:
    sums = rows.groupby(_CELL).agg({"catch_kg": "first", "number": "sum"})
    if (each_kg := (sums["catch_kg"] / sums["number"]).median()) > HEAVIEST_FISH_KG:
        text = tr(
            "The logbooks hold {weight:,.0f} kg for each fish of {file}. If its numbers are "
            "thousands, name the column number_thousands.",
            weight=each_kg,
            file=source,
        )
        warn("numbers_in_thousands", text)
