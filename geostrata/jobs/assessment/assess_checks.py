"""Faults of a model's tables and fit that raise no error, and would still give a wrong stock."""

import numpy as np
import pandas as pd
from scipy.stats import linregress

from geostrata.assessment.model import Series
from geostrata.errors import InputError
from geostrata.io.model_tables import IDS, refuse_rows
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_some, warn

_AGE_CODES = (99, 999)
_USUAL_SHARE = 0.1
# A wrong unit is a factor of 1,000. These are well short of it, and beyond what nature does.
_WEIGHT_FACTOR, _STEP_FACTOR = 30, 200
_LEAST_COPIED_ROWS = 10
_DRIFT_FACTOR, _DRIFT_P, _LEAST_DRIFT_YEARS = 2, 0.01, 5


def _parts(frame: pd.DataFrame) -> list[str]:
    """Name the columns whose values are added up, such as the gears."""
    return [name for name in IDS if name in frame and frame[name].nunique(dropna=False) > 1]


def absent_parts(table: Table, years: np.ndarray) -> str:
    """Word which of the parts that are added up lack which years, if any does."""
    rows = table.frame[table.frame["year"].isin(years)]
    said = [
        f"{value} ({name_some(lacking)})"
        for name in _parts(table.frame)
        for value, own in table.frame.groupby(name, observed=True)["year"]
        if (lacking := sorted({int(year) for year in set(rows["year"]) - set(own)}))
    ]
    text = tr(
        "{file}: a part of the sum has no row in some years: {names}.",
        file=table.source,
        names=name_some(said),
    )
    return text if said else ""


def check_index_years(table: Table, span: np.ndarray, years: np.ndarray, remedy: str) -> None:
    """An index must sum the same parts in all its ``years``. Tell of those outside its ``span``."""
    if text := absent_parts(table, years):
        raise InputError(f"{text} {remedy}")
    if others := sorted({int(year) for year in table.frame["year"]} - set(span.tolist())):
        text = tr(
            "{file}: the index's years leave out {names}.",
            file=table.source,
            names=name_some(others),
        )
        inform("other_index_years", text)


def check_ages(table: Table, value: str, years: np.ndarray, ages: np.ndarray, last: int) -> None:
    """Refuse rows that are not the age that they seem. ``last`` is the model's plus group."""
    frame, field = table.frame, table.fields["age"]
    age, inside = frame["age"], frame["year"].isin(years)
    if not age.between(_AGE_CODES[0] - 10, _AGE_CODES[0] - 1).any():
        text = tr(
            "looks like a code for no age. Leave it blank, or name it with {@reading.missing}."
        )
        refuse_rows(table, "age", inside & age.isin(_AGE_CODES) & (age > last), text)
    written = pd.Series(field.text().to_pylist(), field.rows, dtype="str").reindex(frame.index)
    early = written.str.endswith("+", na=False) & (age < last) & (age <= ages[-1])
    text = tr("is a plus group, but the model's is {age}. Correct the table, or ages.", age=last)
    refuse_rows(table, "age", inside & early, text)
    by = [frame[name] for name in ("year", *_parts(frame))]
    aged = frame[value].where(age.notna()).groupby(by, observed=True).transform("sum")
    unaged = inside & age.isna() & (frame[value] > 0)
    totals = unaged & np.isclose(frame[value], aged, rtol=0.005)
    if totals.sum() > max(unaged.sum() / 2, 1):
        text = tr("has no age and is the sum of its year's ages. Remove the rows of totals.")
        refuse_rows(table, value, totals, text)


def tell_of_absent_ages(
    numbers: np.ndarray, years: np.ndarray, ages: np.ndarray, source: str
) -> None:
    """Name the cells with no row. A rare age may well have no fish, but hardly a common one."""
    if not (absent := np.isnan(numbers)).any():
        return
    table = pd.DataFrame(numbers)
    usual = table.div(table.sum(axis=1), axis=0).median().to_numpy()
    common = absent & (usual > _USUAL_SHARE) & (table.sum(axis=1).to_numpy() > 0)[:, None]
    cells = [*np.argwhere(common), *np.argwhere(absent & ~common)]
    (warn if common.any() else inform)(
        "absent_ages",
        tr(
            "{file}: these years (and ages) have no row, and count as no fish: {names}.",
            file=source,
            names=name_some(f"{years[t]} ({ages[a]})" for t, a in cells),
        ),
    )


def check_weights(
    weights: np.ndarray, like: np.ndarray, years: np.ndarray, ages: np.ndarray, name: str
) -> None:
    """Refuse weights that are far from the median of their age in ``like``."""
    usual = pd.DataFrame(like).median().to_numpy()
    if (far := np.abs(np.log(weights / usual)) > np.log(_WEIGHT_FACTOR)).any():
        t, a = np.argwhere(far)[0]
        raise InputError(
            tr(
                "{name}: a fish of age {age} weighs {weight:.4g} kg in {year}, against "
                "{usual:.4g} kg elsewhere. Check the units: grams go in a column mean_weight_g.",
                name=name,
                age=ages[a],
                weight=weights[t, a],
                year=years[t],
                usual=usual[a],
            )
        )


def tell_of_steps(series: Series, years: np.ndarray, name: str) -> None:
    """Warn where a total leaps as it would if some years were in another unit."""
    seen = np.flatnonzero(series.total > 0)
    if (leaps := np.abs(np.diff(np.log(series.total[seen]))) > np.log(_STEP_FACTOR)).any():
        warn(
            "unit_step",
            tr(
                "{name} changes more than {factor}-fold in {names}. Check that all its years "
                "have the same unit.",
                name=name,
                factor=_STEP_FACTOR,
                names=name_some(years[seen[1:][leaps]]),
            ),
        )


def refuse_copy(table: Table, other: Table) -> None:
    """Stop if all the fish of one table of catches are also in the other."""
    few, many = sorted((_catches(table), _catches(other)), key=len)
    if len(few) >= _LEAST_COPIED_ROWS and few <= many:
        raise InputError(
            tr(
                "{file} repeats the numbers of {other}, which would double the catch.",
                file=table.source,
                other=other.source,
            )
        )


def _catches(table: Table) -> set[tuple[float, ...]]:
    rows = table.frame.loc[table.frame["number"] > 0, ["year", "age", "number"]].dropna()
    return set(map(tuple, rows.to_numpy().tolist()))


def tell_of_twins(indices: list[Series]) -> None:
    """Warn of two indices that hold the same observations, as after a copied entry."""
    for at, one in enumerate(indices):
        for other in (own for own in indices[:at] if own.regions == one.regions):
            pairs = (one.total, other.total), (one.at_age, other.at_age)
            if any(_agree(*pair) for pair in pairs):
                text = tr(
                    "The indices {first} and {second} hold the same values, which count twice.",
                    first=other.name,
                    second=one.name,
                )
                warn("same_index", text)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    both = (one > 0) & (other > 0)
    return both.sum() > 2 and np.array_equal(one[both], other[both])


def tell_of_drifts(fits: pd.DataFrame) -> None:
    """Warn of an index whose trend the fit does not follow. Such a fit may pass every check."""
    for (name, region), own in fits.groupby(["series", "region"], sort=False):
        rows = own[np.isfinite(own["residual"])]
        if len(rows) < _LEAST_DRIFT_YEARS:
            continue
        line = linregress(rows["year"], rows["residual"])
        drift = abs(line.slope) * (rows["year"].max() - rows["year"].min())
        if drift > np.log(_DRIFT_FACTOR) and line.pvalue < _DRIFT_P:
            text = tr(
                "The fit does not follow the trend of {name}: they drift apart by a factor of "
                "{factor:.1f}. See fits.csv before you use the stock's trend.",
                name=name if region == WHOLE else f"{name} ({region})",
                factor=np.exp(drift),
            )
            warn("index_drift", text)
