"""From a survey's rows to the points that are interpolated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.grids.points import Points, merge_repeats, to_support, usual_support_m
from geostrata.language import tr
from geostrata.notes import WHOLE, name_some

_FEWEST_STACKED = 10


@dataclass(frozen=True)
class Sample:
    """One survey. ``raw`` has a point for each of the ``rows``, and ``points`` are their averages.

    ``first_row`` is the lowest row of the file in each of the ``points``. ``n_repeats`` counts the
    points that were merged with another at the same place.
    """

    rows: pd.DataFrame
    raw: Points
    points: Points
    first_row: np.ndarray
    support_m: float | None
    n_repeats: int


def group_order(rows: pd.DataFrame) -> tuple[str, ...]:
    """Name the groups, with the whole last. A lone group is its own whole."""
    names = sorted(rows["group"].unique()) if "group" in rows else [WHOLE]
    return (*(name for name in names if name != WHOLE), WHOLE) if len(names) > 1 else tuple(names)


def take_sample(
    rows: pd.DataFrame, groups: tuple[str, ...], support_m: float | None, north_deg: float
) -> Sample:
    """Put the groups side by side, average to the support, and merge repeated places.

    ``rows`` has ``x``, ``y``, ``value`` and ``weight``, and may have ``line`` and ``group``.
    """
    # One order, whatever that of the file, gives the same sums to the last digit.
    keys = [name for name in ("line", "x", "y", "weight", "value") if name in rows]
    rows = rows.iloc[np.lexsort([rows[name].to_numpy() for name in keys[::-1]])]
    rows, values = _side_by_side(rows, groups)
    line = rows["line"].to_numpy() if "line" in rows else None
    xy, weight = np.ascontiguousarray(rows[["x", "y"]]), rows["weight"].to_numpy(float)
    raw = points = Points(xy, values, weight, line, north_deg)
    if support_m is None:
        _refuse_stacked(raw)
    into = np.arange(len(rows))
    support_m = usual_support_m(raw) if support_m is None else support_m or None
    if support_m is not None:
        points, into = to_support(raw, support_m)
    distinct, merged = merge_repeats(points)
    first_row = rows.index.to_series().groupby(merged[into]).min().to_numpy()
    return Sample(rows, raw, distinct, first_row, support_m, len(merged) - len(distinct.xy))


def _refuse_stacked(raw: Points) -> None:
    """Stop where most places have several rows: species or layers must be chosen or added."""
    places = raw.xy @ (1, 1j)
    if len(places) < _FEWEST_STACKED or len(pd.unique(places)) > 0.6 * len(places):
        return
    if len(pd.DataFrame({"at": places, "value": raw.values[:, -1]}).drop_duplicates()) > len(
        pd.unique(places)
    ):
        raise AmbiguousInputError(
            tr(
                "Most places have several rows, with different values. If they are species, "
                "sizes, layers or years, choose with {@reading.where} or add them up, and give "
                "every place with no fish its 0. To average them, give {@support}, such as 10m."
            )
        )


def _side_by_side(rows: pd.DataFrame, groups: tuple[str, ...]) -> tuple[pd.DataFrame, np.ndarray]:
    if len(groups) == 1:
        return rows, rows[["value"]].to_numpy(float)
    parts = [rows[rows["group"] == name] for name in groups]
    is_summed = parts[-1].empty
    parts = parts[:-1] if is_summed else parts
    places = parts[-1][["x", "y"]].to_numpy()
    if not all(np.array_equal(part[["x", "y"]], places) for part in parts):
        raise InputError(
            tr(
                "The groups {names} do not each have a value at every place, so they cannot be "
                "added. Write 0 for no fish, choose one with {@reading.where:group=NAME}, or set "
                "the column aside with {@reading.columns:group=}.",
                names=name_some(groups[:-1]),
            )
        )
    values = np.column_stack([part["value"] for part in parts])
    is_sum = np.isclose(2 * values, values.sum(axis=1, keepdims=True), rtol=0.01).all(axis=0)
    if is_summed and len(parts) > 2 and (is_sum & ((values > 0).any(axis=0).sum() > 2)).any():
        raise AmbiguousInputError(
            tr(
                "The group {name} is the sum of the others, and would count twice. Rename it all.",
                name=groups[is_sum.argmax()],
            )
        )
    return parts[-1], np.c_[values, values.sum(axis=1)] if is_summed else values
