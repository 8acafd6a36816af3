"""From a model's tables to arrays by year and age, with every gap named."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import pandas as pd

from geostrata.assessment.model import fill_from_nearest_years, mean_weights
from geostrata.errors import InputError
from geostrata.io.model_tables import refuse_rows
from geostrata.io.table import Table
from geostrata.jobs.assessment import assess_checks as checks
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_some, warn

_MUCH = 0.05


def on_grid(values: pd.Series, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Lay out a series indexed by year and age. A cell with no row is NaN."""
    cells = pd.MultiIndex.from_product([years.astype(float), ages.astype(float)])
    return values.reindex(cells).to_numpy(float, copy=True).reshape(len(years), len(ages))


def require(table: Table, name: str, wanted: np.ndarray, remedy: str) -> None:
    """Stop if some years or ages have no row."""
    if lacking := sorted(set(wanted.tolist()) - set(table.frame[name].dropna())):
        raise InputError(
            tr(
                "{file} has no row for the {name} {names}. {remedy}",
                file=table.source,
                name=tr("year") if name == "year" else tr("age"),
                names=name_some(lacking),
                remedy=remedy,
            )
        )


def _other_ages() -> str:
    return tr("Correct the table, or ages in the model file.")


def numbers_at_age(
    table: Table, value: str, years: np.ndarray, ages: np.ndarray, plus_group: int, remedy: str
) -> tuple[np.ndarray, np.ndarray]:
    """Give a table's numbers and their mean weights. ``remedy`` is that of a missing year.

    Older fish join the plus group. Unaged fish are shared among their year's ages.
    """
    require(table, "year", years, remedy)
    checks.check_ages(table, value, years, ages, plus_group)
    require(table, "age", ages, _other_ages())
    rows = table.frame[table.frame["year"].isin(years)]
    age = rows["age"].clip(upper=plus_group)
    blank = rows[value].isna() & age.isin(ages)
    refuse_rows(table, value, blank, tr("is not allowed here. {remedy}", remedy=remedy))
    if (rows["age"] > plus_group).any() and ages[-1] == plus_group:
        text = tr("{file}: older fish join age {age}.", file=table.source, age=plus_group)
        inform("plus_group", text)
    if rows["age"].max() == ages[-1] < plus_group:
        inform(
            "last_age",
            tr(
                "{file} ends at age {age}, which is read as that age alone. If it is a plus "
                "group, leave it out of ages.",
                file=table.source,
                age=ages[-1],
            ),
        )
    number = rows[value].fillna(0.0) * _raising(rows, value, table.source)
    weight = rows.get("mean_weight_kg", np.nan * number).where(lambda w: w > 0)
    parts = pd.DataFrame({"n": number, "w": weight, "nw": number * weight})
    parts["weighed"] = number.where(weight.notna(), 0.0)
    cells = parts.groupby([rows["year"], age])
    sums = cells.sum()
    mean = (sums["nw"] / sums["weighed"]).fillna(cells["w"].mean())
    numbers = on_grid(sums["n"], years, ages)
    checks.tell_of_absent_ages(numbers, years, ages, table.source)
    return np.nan_to_num(numbers), on_grid(mean, years, ages)


def _raising(rows: pd.DataFrame, value: str, source: str) -> pd.Series | float:
    unaged = rows[value].where(rows["age"].isna(), 0.0).groupby(rows["year"]).sum()
    if not unaged.any():
        return 1.0
    share = (unaged / rows.groupby("year")[value].sum()).fillna(0.0)
    if (share == 1).any():
        text = tr("{file} has no aged fish in {year}.", file=source, year=int(share.idxmax()))
        raise InputError(text)
    (warn if share.max() > _MUCH else inform)(
        "unaged",
        tr(
            "{file}: fish of no age, at most {share:.1%} of a year, are shared among its ages.",
            file=source,
            share=share.max(),
        ),
    )
    return rows["year"].map(1 / (1 - share))


def check_catch(table: Table, years: np.ndarray, first_age: int) -> None:
    """Check a catch's weights against its tonnes, and say what the model leaves out of it."""
    frame = table.frame
    if "mean_weight_kg" in frame:
        weightless = (frame["mean_weight_kg"] == 0) & (frame["number"] > 0)
        text = tr("is not the weight of a fish. Leave it blank.")
        refuse_rows(table, "mean_weight_kg", weightless, text)
        if "catch_t" in frame:
            ratio = frame["number"] * frame["mean_weight_kg"] / 1000 / frame["catch_t"]
            text = tr("is not number × weight. Check the units of all three.")
            refuse_rows(
                table, "catch_t", (frame["catch_t"] > 0) & ((ratio < 0.2) | (ratio > 5)), text
            )
    if text := checks.absent_parts(table, years):
        advice = tr("It counts as no catch. Write 0 if that is so.")
        warn("absent_part", f"{text} {advice}")
    inside = frame["year"].isin(years)
    if not inside.all():
        names = name_some(sorted({int(year) for year in frame["year"][~inside]}))
        text = tr("{file}: the model's years leave out {names}.", file=table.source, names=names)
        inform("other_years", text)
    number = frame["number"][inside]
    if (young := number[frame["age"] < first_age].sum()) > 0:
        share = young / number.sum()
        (warn if share > _MUCH else inform)(
            "young_fish",
            tr(
                "{file}: fish under age {age}, {share:.1%} of the numbers, are left out.",
                file=table.source,
                age=first_age,
                share=share,
            ),
        )


def complete_weights(
    weights: np.ndarray, years: np.ndarray, ages: np.ndarray, name: str
) -> np.ndarray:
    """Fill the weights that are missing from the nearest years, and say which they are."""
    gaps = np.isnan(weights)
    if (never := gaps.all(axis=0)).any():
        raise InputError(
            tr(
                "{name} has no weight at age {names} in any year. Give its table a column "
                "mean_weight_kg, or give weights.",
                name=name,
                names=name_some(ages[never]),
            )
        )
    checks.check_weights(weights, weights, years, ages, name)
    if gaps.any():
        cells = [f"{years[t]} ({ages[a]})" for t, a in np.argwhere(gaps)]
        (warn if gaps.mean() > 0.25 else inform)(
            "filled_weights",
            tr(
                "{name}: these years (and ages) have no weight, and take that of the same age in "
                "the nearest years: {names}.",
                name=name,
                names=name_some(cells),
            ),
        )
    return fill_from_nearest_years(weights)


def weights_at_age(table: Table, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Give a table of weights, with NaN for those that it lacks."""
    require(table, "age", ages, _other_ages())
    weight = table.frame.set_index(["year", "age"])["mean_weight_kg"]
    return on_grid(weight.where(weight > 0), years, ages)


def pooled(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Add up the numbers of several catches, and average their weights."""
    numbers, weights = (np.array(own) for own in zip(*parts, strict=True))
    return numbers.sum(axis=0), mean_weights(numbers, weights)


def relative_selectivity(
    table: Table, shares: Table | None, years: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """Give each year's selectivity at age: one mesh's, or several mixed by their shares."""
    require(table, "age", ages, _other_ages())
    if shares is None:
        return _selectivity(table.frame, table.source, years, ages)
    share = shares.frame.assign(mesh=shares.frame["mesh"].map(_mesh))
    share = share.pivot_table("share", "year", "mesh", "sum", fill_value=0.0)
    if (wrong := (share.sum(axis=1) - 1).abs() > 0.011).any():
        text = tr(
            "{file}: the shares of {year} do not add up to 1.",
            file=shares.source,
            year=int(wrong.idxmax()),
        )
        raise InputError(text)
    meshes = table.frame.get("mesh", pd.Series(WHOLE, table.frame.index)).map(_mesh)
    if lacking := [name for name in share if name not in set(meshes)]:
        text = tr("{file} has no mesh {names}.", file=table.source, names=name_some(lacking))
        raise InputError(text)
    mixed = _borrow_years(share.reindex(years).to_numpy(), years, shares.source)
    curves = [_selectivity(table.frame[meshes == one], table.source, years, ages) for one in share]
    return np.einsum("tm,mta->ta", mixed, curves)


def _mesh(name: str) -> str:
    """Write 2.625, 2,625 and 2 5/8 alike."""
    try:
        return f"{float(sum(map(Fraction, name.replace(',', '.').split()))):g}"
    except (ValueError, ZeroDivisionError):
        return name.casefold()


def _selectivity(
    rows: pd.DataFrame, source: str, years: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    values = rows.set_index(["year", "age"])["selectivity"]
    if values.index.has_duplicates:
        raise InputError(tr("{file} spells one mesh in two ways.", file=source))
    return _borrow_years(on_grid(values, years, ages), years, source)


def _borrow_years(values: np.ndarray, years: np.ndarray, source: str) -> np.ndarray:
    gaps = np.isnan(values)
    if gaps.all(axis=0).any():
        raise InputError(tr("{file} lacks some age or mesh in every year needed.", file=source))
    if gaps.any():
        warn(
            "borrowed_selectivity",
            tr(
                "{file} lacks values in {names}. They are taken from the nearest years.",
                file=source,
                names=name_some(years[gaps.any(axis=1)]),
            ),
        )
    return fill_from_nearest_years(values)
